"""Reading one curve from `data.file`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.cell.config.cell import CHANNELS, Cell
from ldg_fenicsx.cell.config.data import CellData
from ldg_fenicsx.cell.data.columns import find_columns, readings_of
from ldg_fenicsx.cell.data.conditions import column_conditions, with_temperature_unit
from ldg_fenicsx.cell.data.conversion import Conversion
from ldg_fenicsx.cell.data.curve import Channel, Curve
from ldg_fenicsx.cell.data.grouping import Readings
from ldg_fenicsx.cell.data.repeats import contradicted
from ldg_fenicsx.cell.data.titles import block_condition, title_conditions
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.blocks import quote
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.opening import open_table, sheet_names

_MIN_VOLTAGES = 8
_MAX_COLUMNS_LISTED = 8
# As a share of the highest retardance: noise takes none further below zero.
_MAX_NOISE_BELOW_ZERO = 0.02
# LabVIEW writes these columns whatever was measured.
_LABVIEW_COLUMNS = ("X_Value", "Comment")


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
    readings = _rows_to_fit(whole.readings, data)
    notices = [*whole.notices, *readings.drift_notices()]

    channels = {}
    for name, values in readings.channels.items():
        sigma = whole.values.get(f"sigma_{name}", np.ones_like(values))
        rows, of_dropped = _usable_rows(readings, name, sigma)
        notices += of_dropped
        if name == "retardance" and cell.retardance_offset is None:
            notices += _compensator_notices(readings.table, values[rows])
        channels[name] = Channel(readings.voltages[rows], values[rows], sigma[rows])
    has_uncertainties = any(name.startswith("sigma") for name in whole.values)
    return Curve(channels, has_uncertainties, tuple(notices))


def read_curve_table(data: CellData, wavelength: float | None) -> CurveTable:
    """Read all the rows of `data.file`, whichever curves they belong to."""
    assert data.file is not None
    _refuse_several_tables(data)
    with open_table(data.file, data.sheet) as table:
        columns = find_columns(table, data)
        conversion = Conversion(table, data, wavelength)
        values = {}
        for name, column in columns.items():
            as_saved = readings_of(table, name, column)
            values[name] = conversion.in_si(name, column, as_saved)
        lengths = {len(each) for each in values.values()}
        if len(lengths) > 1:
            raise InputError(f"{table.path}: {' and '.join(values)} differ in length. Check data.columns.")
        values["voltage"] = np.abs(values["voltage"]) * conversion.rms_factor(columns["voltage"])
        readings = as_readings(table, columns, values, data.units.get("temperature", ""))
    notices = [
        *table.notices,
        *conversion.notices,
        *_skipped_row_notices(readings),
        *_unused_column_notices(readings, columns, data),
    ]
    return CurveTable(readings, values, notices)


def as_readings(
    table: Table, columns: dict[str, Column], values: dict[str, Floats], temperature_unit: str = ""
) -> Readings:
    """Return the rows that have a voltage and are not hidden, with their conditions.

    Args:
        table: The table.
        columns: The columns of the curve itself, by what they hold.
        values: The numbers in those, under the same names.
        temperature_unit: The unit of a temperature for which the table gives none.
    """
    voltages = values["voltage"]
    is_shown = np.isfinite(voltages)
    if table.lines is not None:
        is_shown &= ~np.isin(table.lines, table.hidden_lines)
    if not is_shown.any():
        raise _too_few_voltages(table, "curve")

    row_count = len(voltages)
    conditions = [
        *title_conditions(table, row_count),
        *column_conditions(table, list(columns.values()), row_count),
    ]
    if len(table.blocks) > 1:
        conditions.append(block_condition(table, row_count))
    conditions = [with_temperature_unit(table, condition, temperature_unit) for condition in conditions]

    channels = {name: values[name] for name in CHANNELS if name in values}
    return Readings(table, voltages, channels, conditions, np.flatnonzero(is_shown))


def is_compensated(retardances: Floats) -> bool:
    """Say whether a retardance starts above zero, and goes further below it than noise would take it."""
    finite = retardances[np.isfinite(retardances)]
    low, high = np.quantile(finite, [0.05, 0.95])
    return bool(high > 0 and low < -_MAX_NOISE_BELOW_ZERO * high)


def _refuse_several_tables(data: CellData) -> None:
    assert data.file is not None
    if data.file.is_dir():
        raise InputError(f"{data.file}: is a folder. Name a file, or fit each with 'data.split_by: file'.")
    if data.sheet is not None:
        return
    sheets = sheet_names(data.file)
    if len(sheets) > 1:
        raise InputError(
            f"{data.file}: has numbers in the sheets {', '.join(sheets)}. Fit each with 'data.split_by:"
            " sheet', or choose one with data.sheet."
        )


def _rows_to_fit(readings: Readings, data: CellData) -> Readings:
    """Return the rows that `data.select` and `data.voltage_range` keep, which must be one curve."""
    voltages = readings.voltages
    lowest, highest = data.voltage_range or (0.0, np.inf)
    is_in_range = (lowest <= voltages) & (voltages <= highest)
    kept = readings.selected(data).only(is_in_range)
    if len(np.unique(voltages[kept.rows])) < _MIN_VOLTAGES:
        first_channel = next(iter(kept.channels))
        raise _too_few_voltages(kept.table, first_channel)
    kept.refuse_several_curves(data)
    return kept


def _usable_rows(readings: Readings, channel: str, sigma: Floats) -> tuple[Integers, list[Notice]]:
    """Return the rows that hold a reading of one channel by rising voltage, and notices of the others.

    Args:
        readings: The rows of one curve.
        channel: The channel's name.
        sigma: Its uncertainty in each row of the table.
    """
    table = readings.table
    voltages = readings.voltages
    values = readings.channels[channel]
    is_meant = np.isin(np.arange(len(voltages)), readings.rows)
    has_bad_sigma = is_meant & (sigma <= 0)
    if has_bad_sigma.any():
        raise InputError(f"An uncertainty must be positive: see {_name_rows(table, has_bad_sigma)}.")

    # The sum is missing or infinite wherever either of the two is.
    either = values + sigma
    notices = list(_dropped_notices(table, channel, np.where(is_meant, either, 0.0)))
    is_kept = is_meant & np.isfinite(either)
    if len(np.unique(voltages[is_kept])) < _MIN_VOLTAGES or not np.ptp(values[is_kept]):
        raise _too_few_voltages(table, channel)

    is_contradicted = np.zeros_like(is_kept)
    is_contradicted[is_kept] = contradicted(voltages[is_kept], values[is_kept])
    if is_contradicted.any():
        message = (
            f"The {channel} in {_name_rows(table, is_contradicted)} was dropped. It is far from another"
            " reading at the same voltage, and from those at the next voltages."
        )
        notices.append(Notice("points_dropped", message))
    rows = np.flatnonzero(is_kept & ~is_contradicted)
    by_voltage = np.argsort(voltages[rows], kind="stable")
    return rows[by_voltage], notices


def _skipped_row_notices(readings: Readings) -> Iterator[Notice]:
    """Yield notices of the rows that are hidden, that have no voltage, or that are text."""
    table = readings.table
    if table.hidden_lines:
        message = f"What is hidden was left out: {table.name_lines(table.hidden_lines)}. Unhide it to fit it."
        yield Notice("hidden_rows", message)
    yield from _dropped_notices(table, "voltage", readings.voltages)

    # A title that names a block's conditions has been used.
    known = [condition for condition in readings.conditions if condition.meaning]
    is_titled = any(len(np.unique(condition.values)) > 1 for condition in known)
    if table.interruptions and not is_titled:
        lines, texts = zip(*table.interruptions, strict=True)
        message = f"Text such as {quote(texts[0])} was skipped: {table.name_lines(lines)}."
        yield Notice("lines_skipped", message)


def _dropped_notices(table: Table, name: str, values: Floats) -> Iterator[Notice]:
    """Yield notices of the rows in which `values`, the readings of `name`, are missing or infinite."""
    reasons = {"missing": np.isnan(values), "the meter's overload mark": np.isinf(values)}
    for reason, is_dropped in reasons.items():
        if is_dropped.any():
            rows = _name_rows(table, is_dropped)
            yield Notice("points_dropped", f"Dropped {rows}, where the {name} is {reason}.")


def _compensator_notices(table: Table, retardances: Floats) -> Iterator[Notice]:
    if is_compensated(retardances):
        yield Notice(
            "retardance_negative",
            f"The retardance in {table.path.name} falls to {1e9 * retardances.min():.3g} nm, and a nematic's"
            " own stays above zero. For a compensator, add 'cell.retardance_offset: {}'.",
        )


def _unused_column_notices(
    readings: Readings, columns: dict[str, Column], data: CellData
) -> Iterator[Notice]:
    """Yield a notice of the columns that could be channels, and are not among the curve's `columns`."""
    table = readings.table
    used = set(_LABVIEW_COLUMNS)
    used |= {column.label for column in columns.values()}
    used |= {readings.condition(name, "data.select").name for name in data.select}
    # Neither a known condition nor a column of words could be a channel.
    used |= {each.name for each in readings.conditions if each.meaning or not each.is_numeric}
    unused = [name for name in table if name not in used]
    if unused:
        names = ", ".join(unused[:_MAX_COLUMNS_LISTED])
        yield Notice(
            "column_unused",
            f"{names} in {table.path.name} was not read. To fit it, name every channel that you want, as in"
            " 'data.columns: {capacitance: cap, intensity: photo}'.",
        )


def _too_few_voltages(table: Table, name: str) -> InputError:
    return InputError(
        f"{table.path}: the {name} must change over at least {_MIN_VOLTAGES} voltages."
        " Check data.columns and data.voltage_range."
    )


def _name_rows(table: Table, is_meant: Booleans) -> str:
    """Return a phrase such as `lines 3, 4 of curve.csv`."""
    if table.lines is None:
        numbers = 1 + np.flatnonzero(is_meant)
    else:
        numbers = table.lines[is_meant]
    return table.name_lines(numbers.tolist())
