"""Which columns of a table hold the voltage and the channels."""

import re

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.cell import CHANNELS
from ldg_fenicsx.cell.config.data import CellData
from ldg_fenicsx.cell.data.units import is_unit_of, without_voltage_kind
from ldg_fenicsx.errors import InputError, suggest
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import name_and_unit, plain_name
from ldg_fenicsx.io.units import is_farad

SPELLINGS = {
    "voltage": ("voltage", "volt", "volts", "v", "u"),
    "capacitance": ("capacitance", "cap", "c", "cp"),
    "retardance": ("retardance", "retardation"),
    "intensity": ("intensity", "transmission", "transmittance"),
}
# A meter writes about 9.9e37 when a reading is beyond its range.
OVERLOAD = 1e30
_NAMES = (*SPELLINGS, *(f"sigma_{name}" for name in CHANNELS))
_OTHER_VOLTAGE = re.compile(r"(?i)(p|pk|peak|ss|eff|ac|dc)$|^[mk]V$")
_TRAILING_UNIT = re.compile(r"(.+?)(?:[ _]in[ _]|[ _/])(\S+)")


def find_columns(table: Table, data: CellData) -> dict[str, Column]:
    """Return the voltage, the channels and their uncertainties, as the config or their headings name them."""
    _refuse_unknown_names("columns", set(data.columns), _NAMES)
    _refuse_unknown_names("units", set(data.units), (*_NAMES, "temperature"))
    columns = {name: table.column(key) for name, key in data.columns.items()}
    # Naming a channel chooses it, and leaves out the others.
    channels = [name for name in CHANNELS if name in columns] or list(CHANNELS)
    for name in ["voltage", *channels, *(f"sigma_{name}" for name in channels)]:
        found = [] if name in columns else columns_named(table, name)
        if len(found) > 1:
            listed = ", ".join(f"{table.columns.index(column) + 1} ({column.label})" for column in found)
            raise InputError(
                f"{table.path}: the {name} could be any of the columns {listed}. Choose with data.columns."
            )
        if found:
            columns[name] = found[0]
    if "voltage" not in columns or not columns.keys() & CHANNELS.keys():
        raise InputError(
            f"{table.path}: needs a voltage and a capacitance, retardance or intensity. {table.listing()}"
            " Name them in data.columns."
        )
    return columns


def columns_named(table: Table, name: str) -> list[Column]:
    """Return the columns whose headings say that they hold `name`. Copies of one column count once."""
    prefix, _, quantity = name.rpartition("_")
    spellings = [prefix + spelling for spelling in SPELLINGS[quantity]]
    found = [
        column for column in table.columns if plain_name(split_heading(column, quantity)[0]) in spellings
    ]
    # Beside a plain or an rms voltage, a column such as Vdc or Vpp is something else, or the same again.
    plain = [column for column in found if not _OTHER_VOLTAGE.search(column.name)]
    found = plain if quantity == "voltage" and plain else found
    if len(found) > 1 and all(_is_copy(column, found[0]) for column in found[1:]):
        return found[:1]
    return found


def split_heading(column: Column, quantity: str) -> tuple[str, str]:
    """Return a column's bare name, and what stands in the place of its unit, as `pF` does in `cap_pF`."""
    name, unit = name_and_unit(column.name)
    if quantity == "voltage":
        name = without_voltage_kind(name)
    if (quantity == "capacitance" and is_farad(name)) or (quantity == "voltage" and name in ("mV", "kV")):
        return quantity, name
    parts = _TRAILING_UNIT.fullmatch(name)
    if parts and is_unit_of(quantity, parts[2]):
        name, unit = parts[1], parts[2]
    # Of `C (1 kHz) (pF)` and `C (pF) (1 kHz)` alike, the unit is the one that is a unit.
    labels = [label for label in (unit, column.unit) if label]
    if quantity == "voltage":
        labels = [label for label in labels if without_voltage_kind(label)]
    units = [label for label in labels if is_unit_of(quantity, label)]
    return name, next(iter(units + labels), "")


def readings_of(table: Table, name: str, column: Column) -> Floats:
    """Return a column's numbers in its own unit, with one for each row. An overload mark becomes infinite."""
    values = np.asarray(column.load(), dtype=float).squeeze()
    if values.shape != (np.size(table.lines) if table.lines is not None else values.size,):
        raise InputError(f"{table.path}: {name} has the shape {values.shape}, and should be one column.")
    return np.where(np.abs(values) > OVERLOAD, np.inf, values)


def _is_copy(column: Column, first: Column) -> bool:
    if (column.name, column.unit) != (first.name, first.unit):
        return False
    return np.array_equal(column.load(), first.load(), equal_nan=True)


def _refuse_unknown_names(key: str, given: set[str], known: tuple[str, ...]) -> None:
    if unknown := sorted(given - set(known)):
        raise InputError(f"data.{key}: '{unknown[0]}' is not known for a cell. {suggest(unknown[0], known)}")
