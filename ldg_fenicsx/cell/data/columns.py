"""Which columns of a table hold the voltage and the channels."""

import re
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.cell import CHANNELS
from ldg_fenicsx.cell.config.data import CellData
from ldg_fenicsx.cell.data.units import is_unit_of, without_voltage_kind
from ldg_fenicsx.errors import InputError, suggest
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import name_and_unit, plain_name
from ldg_fenicsx.io.units import is_farad

# What a heading may call each quantity.
SPELLINGS = {
    "voltage": ("voltage", "volt", "volts", "v", "u"),
    "capacitance": ("capacitance", "cap", "c", "cp"),
    "retardance": ("retardance", "retardation"),
    "intensity": ("intensity", "transmission", "transmittance"),
}
# A meter writes about 9.9e37 when a reading is beyond its range.
OVERLOAD = 1e30

_COLUMN_KEYS = (*SPELLINGS, *(f"sigma_{name}" for name in CHANNELS))
# A heading such as `Vpp`, `Vdc` or `mV`.
_OTHER_VOLTAGE = re.compile(r"(?i)(p|pk|peak|ss|eff|ac|dc)$|^[mk]V$")
# `cap_pF`, `C/pF` or `C in pF`.
_TRAILING_UNIT = re.compile(r"(?P<name>.+?)(?:[ _]in[ _]|[ _/])(?P<unit>\S+)")


class Heading(NamedTuple):
    """A column's bare name, and whatever stands in the place of its unit, as `pF` does in `cap_pF`."""

    name: str
    unit: str


def find_columns(table: Table, data: CellData) -> dict[str, Column]:
    """Return the voltage, the channels and their uncertainties, as the config or their headings name them."""
    _refuse_unknown_names("columns", set(data.columns), _COLUMN_KEYS)
    _refuse_unknown_names("units", set(data.units), (*_COLUMN_KEYS, "temperature"))
    columns = {name: table.column(key) for name, key in data.columns.items()}

    # Naming a channel chooses it, and leaves out the others.
    named_channels = [name for name in CHANNELS if name in columns]
    channels = named_channels or list(CHANNELS)
    uncertainties = [f"sigma_{name}" for name in channels]
    for name in ["voltage", *channels, *uncertainties]:
        if name in columns:
            continue
        found = columns_named(table, name)
        if len(found) > 1:
            raise _ambiguity_error(table, name, found)
        if found:
            columns[name] = found[0]

    has_channel = any(name in columns for name in CHANNELS)
    if "voltage" not in columns or not has_channel:
        raise InputError(
            f"{table.path}: needs a voltage and a capacitance, retardance or intensity. {table.listing()}"
            " Name them in data.columns."
        )
    return columns


def columns_named(table: Table, name: str) -> list[Column]:
    """Return the columns whose headings say that they hold `name`. Copies of one column count once."""
    prefix, _, quantity = name.rpartition("_")
    spellings = [prefix + spelling for spelling in SPELLINGS[quantity]]
    found = []
    for column in table.columns:
        heading = split_heading(column, quantity)
        if plain_name(heading.name) in spellings:
            found.append(column)

    if quantity == "voltage":
        # Beside a plain or an rms voltage, a column such as Vdc or Vpp is something else, or the same again.
        plain = [column for column in found if not _OTHER_VOLTAGE.search(column.name)]
        found = plain or found
    if all(_is_copy(column, found[0]) for column in found[1:]):
        return found[:1]
    return found


def split_heading(column: Column, quantity: str) -> Heading:
    """Return the heading of a column that is taken to hold `quantity`."""
    name, unit = name_and_unit(column.name)
    if quantity == "voltage":
        name = without_voltage_kind(name)
    if _is_bare_unit(name, quantity):
        return Heading(quantity, name)
    trailing = _TRAILING_UNIT.fullmatch(name)
    if trailing and is_unit_of(quantity, trailing["unit"]):
        name = trailing["name"]
        unit = trailing["unit"]

    labels = [label for label in (unit, column.unit) if label]
    if quantity == "voltage":
        labels = [label for label in labels if without_voltage_kind(label)]
    # Of `C (1 kHz) (pF)` and `C (pF) (1 kHz)` alike, the unit is the one that is a unit.
    for label in labels:
        if is_unit_of(quantity, label):
            return Heading(name, label)
    return Heading(name, labels[0] if labels else "")


def readings_of(table: Table, name: str, column: Column) -> Floats:
    """Return a column's numbers in its own unit, with one for each row. An overload mark becomes infinite.

    Args:
        table: The table.
        name: What a message calls the column.
        column: One of the table's columns.
    """
    values = np.asarray(column.load(), dtype=float).squeeze()
    row_count = values.size if table.lines is None else np.size(table.lines)
    if values.shape != (row_count,):
        raise InputError(f"{table.path}: {name} has the shape {values.shape}, and should be one column.")
    return np.where(np.abs(values) > OVERLOAD, np.inf, values)


def largest_magnitude(readings: Floats) -> float:
    """Return the largest absolute value among the finite readings, or 0 if there are none."""
    return np.abs(readings).max(initial=0, where=np.isfinite(readings))


def _is_bare_unit(name: str, quantity: str) -> bool:
    """Say whether a heading is only a unit, such as `pF`, which shows by itself what was measured."""
    if quantity == "capacitance":
        return is_farad(name)
    return quantity == "voltage" and name in ("mV", "kV")


def _is_copy(column: Column, first: Column) -> bool:
    if column.name != first.name or column.unit != first.unit:
        return False
    return np.array_equal(column.load(), first.load(), equal_nan=True)


def _ambiguity_error(table: Table, name: str, candidates: list[Column]) -> InputError:
    numbered = [f"{table.columns.index(column) + 1} ({column.label})" for column in candidates]
    return InputError(
        f"{table.path}: the {name} could be any of the columns {', '.join(numbered)}. Choose with"
        " data.columns."
    )


def _refuse_unknown_names(key: str, given: set[str], known: tuple[str, ...]) -> None:
    unknown = given - set(known)
    if unknown:
        first = min(unknown)
        raise InputError(f"data.{key}: '{first}' is not known for a cell. {suggest(first, known)}")
