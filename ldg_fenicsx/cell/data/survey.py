"""What a table of curves shows of itself, before there is any config for it."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.data import CellData, VoltageKind
from ldg_fenicsx.cell.data.columns import (
    SPELLINGS,
    columns_named,
    largest_magnitude,
    readings_of,
    split_heading,
)
from ldg_fenicsx.cell.data.comments import noted_units, waveforms
from ldg_fenicsx.cell.data.conversion import MAX_WITHOUT_UNIT
from ldg_fenicsx.cell.data.grouping import Readings, Split
from ldg_fenicsx.cell.data.ramps import ramp_numbers
from ldg_fenicsx.cell.data.reading import as_readings, is_compensated
from ldg_fenicsx.cell.data.units import is_unit_of, voltage_kinds
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.units import is_farad

# Parts of a heading, in English, German and French.
_ELECTRICAL_WORD = re.compile(r"(?i)volt|capacit|spannung|kapazit|tension")
# A wider table with no header is a picture.
_MAX_UNNAMED_COLUMNS = 6
_MIN_ROWS_IN_RAMP = 8
# As a share of a column's range: how far a typical reading of a curve may lie off its neighbours' line.
_MAX_ROUGHNESS = 0.03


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
    voltage_kind: VoltageKind | None
    names_waveform: bool
    splits: list[Split]
    needs_temperature_unit: bool
    may_be_compensated: bool
    has_stokes_vectors: bool


def looks_like_curves(table: Table) -> bool:
    """Say whether a table seems to hold readings against a voltage, by its headings or its numbers."""
    has_coordinates = "x" in table and "y" in table
    if table.image is not None or has_coordinates:
        return False
    with suppress(InputError):
        has_voltage = bool(columns_named(table, "voltage"))
        if table.lines is None:
            return has_voltage and _holds_vectors(table)
        if has_voltage or columns_named(table, "capacitance"):
            return True

    for column in table.columns:
        if _ELECTRICAL_WORD.search(column.name) or is_farad(column.unit):
            return True
    is_picture = table.matrix is not None and len(table.columns) > _MAX_UNNAMED_COLUMNS
    if is_picture:
        return False
    return _has_the_shape_of_curves(list(_numeric_columns(table).values()))


def survey_curves(table: Table) -> CurveSurvey:
    """Return what a table says of its columns, their units and its curves."""
    columns = _unambiguous_columns(table)
    values = {name: readings_of(table, name, column) for name, column in columns.items()}

    voltage_kind = None
    splits = []
    needs_temperature_unit = False
    if "voltage" in columns:
        voltage_kind = _stated_kind(table, columns["voltage"])
        unsigned = values | {"voltage": np.abs(values["voltage"])}
        readings = as_readings(table, columns, unsigned)
        splits = _all_splits(readings)
        conditions = [readings.condition(split.name, "data.split_by") for split in splits]
        needs_temperature_unit = any(condition.lacks_temperature_unit for condition in conditions)

    numeric = _numeric_columns(table)
    has_stokes_vectors = all(name in table for name in ("S1", "S2", "S3"))
    retardances = _possible_retardances(values, list(numeric.values()))
    return CurveSurvey(
        ranges=[_range_line(table, number, each) for number, each in numeric.items()],
        units={name: _stated_unit(table, name, column, values[name]) for name, column in columns.items()},
        voltage_kind=voltage_kind,
        names_waveform=len(waveforms(table.notes)) == 1,
        splits=splits,
        needs_temperature_unit=needs_temperature_unit,
        may_be_compensated=not has_stokes_vectors and any(map(is_compensated, retardances)),
        has_stokes_vectors=has_stokes_vectors,
    )


def _holds_vectors(table: Table) -> bool:
    """Say whether a file of arrays has several, of which the first has one dimension."""
    if len(table.columns) < 2:
        return False
    return np.squeeze(table.columns[0].load()).ndim == 1


def _unambiguous_columns(table: Table) -> dict[str, Column]:
    """Return the voltage and the channels that exactly one heading names."""
    columns = {}
    for name in SPELLINGS:
        found = columns_named(table, name)
        if len(found) == 1:
            columns[name] = found[0]
    return columns


def _stated_kind(table: Table, voltage: Column) -> VoltageKind | None:
    """Return the kind of voltage that the heading or else the comments name, if they name just one."""
    kinds = voltage_kinds(f"{voltage.name} ({voltage.unit})")
    if not kinds:
        mentions = noted_units(table, voltage, "voltage")
        plain_labels = [mention.label for mention in mentions if mention.is_plain]
        kinds = voltage_kinds(" ".join(plain_labels))
    return kinds.pop() if len(kinds) == 1 else None


def _stated_unit(table: Table, quantity: str, column: Column, values: Floats) -> str:
    """Return the unit in which a column would be read. It is empty if the config must give one."""
    if quantity == "intensity":
        return "any"
    if in_heading := split_heading(column, quantity).unit:
        return in_heading if is_unit_of(quantity, in_heading) else ""
    for mention in noted_units(table, column, quantity):
        if mention.is_plain and is_unit_of(quantity, mention.label):
            return mention.label
    if quantity == "voltage" and largest_magnitude(values) <= MAX_WITHOUT_UNIT["voltage"]:
        return "V"
    return ""


def _possible_retardances(named: dict[str, Floats], numeric_columns: list[Floats]) -> list[Floats]:
    """Return the retardance; or, if no heading names any channel, every column of numbers but the first."""
    if "retardance" in named:
        return [named["retardance"]]
    if "capacitance" in named or "intensity" in named:
        return []
    return numeric_columns[1:]


def _all_splits(readings: Readings) -> list[Split]:
    """Return all that tells the curves apart. Each split is sought in the first curve of those before it."""
    splits: list[Split] = []
    data = CellData(file=readings.table.path)
    while True:
        split = next(readings.selected(data).splits(data), None)
        if split is None or split.name in data.select:
            return splits
        splits.append(split)
        select = data.select | {split.name: split.labels[0]}
        data = data.model_copy(update={"select": select})


def _numeric_columns(table: Table) -> dict[int, Floats]:
    """Return the columns that hold numbers, by their own numbers from 1."""
    found = {}
    for number, column in enumerate(table.columns, 1):
        with suppress(InputError, TypeError, ValueError):
            values = readings_of(table, column.label, column)
            if np.isfinite(values).any():
                found[number] = values
    return found


def _range_line(table: Table, number: int, values: Floats) -> str:
    """Describe the column that has this number from 1, and these values."""
    column = table.columns[number - 1]
    if column.unit:
        heading = f"{column.name} ({column.unit})"
    else:
        heading = column.name or "no heading"
    finite = values[np.isfinite(values)]
    return f"{number}: {heading}, from {finite.min():.5g} to {finite.max():.5g}"


def _has_the_shape_of_curves(columns: list[Floats]) -> bool:
    """Say whether the first column is ramped, and the second follows it smoothly."""
    if len(columns) < 2:
        return False
    has_both = np.isfinite(columns[0] + columns[1])
    first = columns[0][has_both]
    second = columns[1][has_both]
    ramp_count = ramp_numbers(first).max(initial=1)
    if len(first) < _MIN_ROWS_IN_RAMP * ramp_count:
        return False
    # Of the x and y of a grid, one stands still while the other is ramped.
    if not (_mostly_moves(first) and _mostly_moves(second)):
        return False
    roughness = np.median(np.abs(np.diff(second, 2)))
    return bool(roughness < _MAX_ROUGHNESS * np.ptp(second))


def _mostly_moves(values: Floats) -> bool:
    """Say whether most rows differ from the one before."""
    return bool(np.mean(np.diff(values) != 0) > 0.5)
