"""What a table of curves shows of itself, before there is any config for it."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.data import CellData
from ldg_fenicsx.cell.data.columns import SPELLINGS, columns_named, readings_of, split_heading
from ldg_fenicsx.cell.data.comments import waveforms
from ldg_fenicsx.cell.data.conversion import LARGEST_IN_SI, noted_units
from ldg_fenicsx.cell.data.grouping import Readings, Split
from ldg_fenicsx.cell.data.reading import as_readings, is_compensated
from ldg_fenicsx.cell.data.repeats import ramp_numbers
from ldg_fenicsx.cell.data.units import is_unit_of, voltage_kinds
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.units import is_farad

_OF_A_CURVE = re.compile(r"(?i)volt|capacit|spannung|kapazit|tension")
_FEWEST_ROWS_IN_RAMP = 8
# A wider table with no header is a picture.
_MOST_UNNAMED_COLUMNS = 6
# As a share of a column's range: how far a typical reading of a curve may lie off its neighbours' line.
_SMOOTH = 0.03


@dataclass(frozen=True)
class CurveSurvey:
    """What could be learnt of a table of curves.

    Attributes:
        ranges: A line for each column of numbers, with its number, its heading and its range.
        units: For the voltage and each channel that a heading names, the unit that the file gives it. It is
            empty if the config must give one.
        voltage_kind: The kind of voltage that the file names, if it names just one.
        names_waveform: Whether the file says what shape the drive has.
        splits: What tells its curves apart, if it has several.
        needs_temperature_unit: Whether one of those is a temperature with no unit.
        may_be_compensated: Whether its retardance, or a column that could be it, goes below zero.
        has_stokes_vectors: Whether it has S1, S2 and S3, by which twisted cells are measured.
    """

    ranges: list[str]
    units: dict[str, str]
    voltage_kind: str | None
    names_waveform: bool
    splits: list[Split]
    needs_temperature_unit: bool
    may_be_compensated: bool
    has_stokes_vectors: bool


def looks_like_curves(table: Table) -> bool:
    """Say whether a table seems to hold readings against a voltage, by its headings or its numbers."""
    if table.image is not None or ("x" in table and "y" in table):
        return False
    with suppress(InputError):
        if columns_named(table, "voltage") and table.lines is None:
            return len(table.columns) > 1 and np.squeeze(table.columns[0].load()).ndim == 1
        if table.lines is None:
            return False
        if columns_named(table, "voltage") or columns_named(table, "capacitance"):
            return True
    if any(_OF_A_CURVE.search(column.name) or is_farad(column.unit) for column in table.columns):
        return True
    is_picture = table.matrix is not None and len(table.columns) > _MOST_UNNAMED_COLUMNS
    return not is_picture and _has_the_shape_of_curves(list(_numbers(table).values()))


def survey_curves(table: Table) -> CurveSurvey:
    """Return what a table says of its columns, their units and its curves."""
    columns = {name: found[0] for name in SPELLINGS if len(found := columns_named(table, name)) == 1}
    values = {name: readings_of(table, name, column) for name, column in columns.items()}
    splits: list[Split] = []
    kinds: set[str] = set()
    needs_temperature_unit = False
    if voltage := columns.get("voltage"):
        noted = [each.label for each in noted_units(table, voltage, "voltage") if each.is_plain]
        kinds |= voltage_kinds(f"{voltage.name} ({voltage.unit})") or voltage_kinds(" ".join(noted))
        readings = as_readings(table, columns, values | {"voltage": np.abs(values["voltage"])})
        splits = _all_splits(readings)
        conditions = [readings.condition(split.name, "data.split_by") for split in splits]
        needs_temperature_unit = any(each.meaning == "temperature" and not each.unit for each in conditions)
    numbers = _numbers(table)
    has_stokes_vectors = all(name in table for name in ("S1", "S2", "S3"))
    retardances = [values["retardance"]] if "retardance" in values else []
    if not values.keys() - {"voltage"}:
        retardances = list(numbers.values())[1:]
    return CurveSurvey(
        ranges=[_range_of(number, table.columns[number - 1], each) for number, each in numbers.items()],
        units={name: _stated_unit(table, name, column, values[name]) for name, column in columns.items()},
        voltage_kind=kinds.pop() if len(kinds) == 1 else None,
        names_waveform=len(waveforms(table.notes)) == 1,
        splits=splits,
        needs_temperature_unit=needs_temperature_unit,
        may_be_compensated=not has_stokes_vectors and any(map(is_compensated, retardances)),
        has_stokes_vectors=has_stokes_vectors,
    )


def _stated_unit(table: Table, quantity: str, column: Column, values: Floats) -> str:
    if quantity == "intensity":
        return "any"
    if heading := split_heading(column, quantity)[1]:
        return heading if is_unit_of(quantity, heading) else ""
    for mention in noted_units(table, column, quantity):
        if mention.is_plain and is_unit_of(quantity, mention.label):
            return mention.label
    could_be_volts = np.abs(values).max(initial=0, where=np.isfinite(values)) <= LARGEST_IN_SI["voltage"]
    return "V" if quantity == "voltage" and could_be_volts else ""


def _all_splits(readings: Readings) -> list[Split]:
    """Each split is looked for within the first curve of those before it."""
    splits: list[Split] = []
    data = CellData(file=readings.table.path)
    while split := next(readings.selected(data).splits(data), None):
        if split.name in data.select:
            break
        splits.append(split)
        data = data.model_copy(update={"select": data.select | {split.name: split.labels[0]}})
    return splits


def _numbers(table: Table) -> dict[int, Floats]:
    """The columns that hold numbers, by their own numbers from 1."""
    found = {}
    for number, column in enumerate(table.columns, 1):
        with suppress(InputError, TypeError, ValueError):
            values = readings_of(table, column.label, column)
            if np.isfinite(values).any():
                found[number] = values
    return found


def _range_of(number: int, column: Column, values: Floats) -> str:
    finite = values[np.isfinite(values)]
    heading = f"{column.name} ({column.unit})" if column.unit else column.name or "no heading"
    return f"{number}: {heading}, from {finite.min():.5g} to {finite.max():.5g}"


def _has_the_shape_of_curves(columns: list[Floats]) -> bool:
    """The first column is ramped, and the second follows it smoothly.

    Of the x and y of a grid, one stands still while the other is ramped.
    """
    if len(columns) < 2:
        return False
    is_whole = np.isfinite(columns[0] + columns[1])
    first, second = columns[0][is_whole], columns[1][is_whole]
    if len(first) < _FEWEST_ROWS_IN_RAMP * ramp_numbers(first).max(initial=1):
        return False
    both_move = min(np.mean(np.diff(first) != 0), np.mean(np.diff(second) != 0)) > 0.5
    return bool(both_move and np.median(np.abs(np.diff(second, 2))) < _SMOOTH * np.ptp(second))
