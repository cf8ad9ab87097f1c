"""Reading one curve from `data.file`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.cell.config.cell import CHANNELS, Cell
from ldg_fenicsx.cell.config.data import CellData
from ldg_fenicsx.cell.data.columns import find_columns, readings_of
from ldg_fenicsx.cell.data.conditions import conditions_of
from ldg_fenicsx.cell.data.conversion import Conversion
from ldg_fenicsx.cell.data.curve import Channel, Curve
from ldg_fenicsx.cell.data.grouping import Readings
from ldg_fenicsx.cell.data.repeats import contradicted
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.blocks import quote
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.opening import open_table, sheet_names

_FEWEST_VOLTAGES = 8
_MOST_NAMED = 8
# As a share of the highest retardance.
_CLEARLY_NEGATIVE = 0.02
_OF_LABVIEW = ("X_Value", "Comment")


@dataclass(frozen=True, eq=False)
class CurveTable:
    """A table of one or more curves, in SI units and rms volts.

    Attributes:
        readings: The rows that have a voltage and are not hidden.
        values: The voltage, each channel and any uncertainties, for all the rows. An overload is infinite.
        notices: What the user should know about how it was read.
    """

    readings: Readings
    values: dict[str, Floats]
    notices: list[Notice]


def read_curve(data: CellData, cell: Cell) -> Curve:
    """Return each value of `data.file` in SI units, at its rms voltage."""
    whole = read_curve_table(data, cell.wavelength)
    readings = whole.readings.selected(data)
    table, voltages = readings.table, readings.voltages
    lowest, highest = data.voltage_range or (0.0, np.inf)
    readings = readings.only((lowest <= voltages) & (voltages <= highest))
    if len(np.unique(voltages[readings.rows])) < _FEWEST_VOLTAGES:
        raise _too_few_voltages(table, next(iter(readings.channels)))
    readings.refuse_several_curves(data)

    notices = [*whole.notices, *readings.drift_notices()]
    channels = {}
    for name in CHANNELS:
        if name in readings.channels:
            sigma = whole.values.get(f"sigma_{name}", np.ones_like(voltages))
            rows = _usable_rows(readings, name, sigma, notices)
            if name == "retardance" and cell.retardance_offset is None:
                notices += _below_zero(table, readings.channels[name][rows])
            channels[name] = Channel(voltages[rows], whole.values[name][rows], sigma[rows])
    has_sigma = any(name.startswith("sigma") for name in whole.values)
    return Curve(channels, has_sigma, tuple(notices))


def read_curve_table(data: CellData, wavelength: float | None) -> CurveTable:
    """Read all the rows of `data.file`, whichever curves they belong to."""
    assert data.file is not None
    _refuse_several_tables(data)
    with open_table(data.file, data.sheet) as table:
        columns = find_columns(table, data)
        conversion = Conversion(table, data, wavelength)
        values = {}
        for name, column in columns.items():
            values[name] = conversion.in_si(name, column, readings_of(table, name, column))
        if len({len(each) for each in values.values()}) > 1:
            raise InputError(f"{table.path}: {' and '.join(values)} differ in length. Check data.columns.")
        values["voltage"] = np.abs(values["voltage"]) * conversion.rms_factor(columns["voltage"])
        readings = as_readings(table, columns, values, data.units.get("temperature", ""))
    notices = [*table.notices, *conversion.notices, *_notices_of_rows(readings)]
    notices += _unused_columns(readings, columns, data)
    return CurveTable(readings, values, notices)


def as_readings(
    table: Table, columns: dict[str, Column], values: dict[str, Floats], temperature_unit: str = ""
) -> Readings:
    """Return the rows that have a voltage and are not hidden, given the `values` of the curve's `columns`."""
    voltages = values["voltage"]
    is_shown = np.isfinite(voltages)
    if table.lines is not None:
        is_shown &= ~np.isin(table.lines, table.hidden_lines)
    if not is_shown.any():
        raise _too_few_voltages(table, "curve")
    channels = {name: values[name] for name in CHANNELS if name in values}
    conditions = conditions_of(table, list(columns.values()), len(voltages), temperature_unit)
    return Readings(table, voltages, channels, conditions, np.flatnonzero(is_shown))


def is_compensated(retardances: Floats) -> bool:
    """Say whether a retardance starts above zero, and goes further below it than noise would take it."""
    lowest, highest = np.quantile(retardances[np.isfinite(retardances)], [0.05, 0.95])
    return bool(highest > 0 and lowest < -_CLEARLY_NEGATIVE * highest)


def _refuse_several_tables(data: CellData) -> None:
    assert data.file is not None
    if data.file.is_dir():
        raise InputError(f"{data.file}: is a folder. Name a file, or fit each with 'data.split_by: file'.")
    if data.sheet is None and len(sheets := sheet_names(data.file)) > 1:
        raise InputError(
            f"{data.file}: has numbers in the sheets {', '.join(sheets)}. Fit each with 'data.split_by:"
            " sheet', or choose one with data.sheet."
        )


def _usable_rows(readings: Readings, name: str, sigma: Floats, notices: list[Notice]) -> Integers:
    """The rows that hold a reading of one channel, by rising voltage. It adds to `notices`."""
    table, voltages, values = readings.table, readings.voltages, readings.channels[name]
    is_meant = np.isin(np.arange(len(voltages)), readings.rows)
    if (is_wrong := is_meant & (sigma <= 0)).any():
        raise InputError(f"An uncertainty must be positive: see {_rows(table, is_wrong)}.")
    is_kept = is_meant & np.isfinite(values + sigma)
    notices += _dropped(table, name, np.where(is_meant, values + sigma, 0.0))
    if len(np.unique(voltages[is_kept])) < _FEWEST_VOLTAGES or not np.ptp(values[is_kept]):
        raise _too_few_voltages(table, name)

    is_contradicted = np.zeros_like(is_kept)
    is_contradicted[is_kept] = contradicted(voltages[is_kept], values[is_kept])
    if is_contradicted.any():
        message = (
            f"The {name} in {_rows(table, is_contradicted)} was dropped. It is far from another reading at"
            " the same voltage, and from those at the next voltages."
        )
        notices.append(Notice("points_dropped", message))
    rows = np.flatnonzero(is_kept & ~is_contradicted)
    return rows[np.argsort(voltages[rows], kind="stable")]


def _notices_of_rows(readings: Readings) -> Iterator[Notice]:
    table = readings.table
    if table.hidden_lines:
        message = f"What is hidden was left out: {table.name_lines(table.hidden_lines)}. Unhide it to fit it."
        yield Notice("hidden_rows", message)
    yield from _dropped(table, "voltage", readings.voltages)
    # A title that names a block's conditions has been used.
    is_titled = any(len(np.unique(each.values)) > 1 for each in readings.conditions if each.meaning)
    if table.interruptions and not is_titled:
        lines = [line for line, _ in table.interruptions]
        first = quote(table.interruptions[0][1])
        yield Notice("lines_skipped", f"Text such as {first} was skipped: {table.name_lines(lines)}.")


def _below_zero(table: Table, retardances: Floats) -> Iterator[Notice]:
    if is_compensated(retardances):
        yield Notice(
            "retardance_negative",
            f"The retardance in {table.path.name} falls to {1e9 * retardances.min():.3g} nm, and a nematic's"
            " own stays above zero. For a compensator, add 'cell.retardance_offset: {}'.",
        )


def _dropped(table: Table, name: str, values: Floats) -> Iterator[Notice]:
    for is_lost, reason in ((np.isnan(values), "missing"), (np.isinf(values), "the meter's overload mark")):
        if is_lost.any():
            yield Notice("points_dropped", f"Dropped {_rows(table, is_lost)}, where the {name} is {reason}.")


def _unused_columns(readings: Readings, columns: dict[str, Column], data: CellData) -> Iterator[Notice]:
    table = readings.table
    used = {column.label for column in columns.values()}
    used |= {readings.condition(name, "data.select").name for name in data.select}
    # Neither a known condition nor a column of words could be a channel.
    used |= {each.name for each in readings.conditions if each.meaning or not each.is_numeric}
    used |= set(_OF_LABVIEW)
    if others := [name for name in table if name not in used]:
        yield Notice(
            "column_unused",
            f"{', '.join(others[:_MOST_NAMED])} in {table.path.name} was not read. To fit it, name every"
            " channel that you want, as in 'data.columns: {capacitance: cap, intensity: photo}'.",
        )


def _too_few_voltages(table: Table, name: str) -> InputError:
    return InputError(
        f"{table.path}: the {name} must change over at least {_FEWEST_VOLTAGES} voltages."
        " Check data.columns and data.voltage_range."
    )


def _rows(table: Table, is_meant: Booleans) -> str:
    lines = np.arange(1, len(is_meant) + 1) if table.lines is None else table.lines
    return table.name_lines(lines[is_meant].tolist())
