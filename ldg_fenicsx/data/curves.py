"""Reading a cell's capacitance, retardance or light against the voltage."""

import re
from collections.abc import Iterator
from math import pi, sqrt

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.cell import CHANNELS, Cell
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.columns import Column, Table
from ldg_fenicsx.data.files import open_table
from ldg_fenicsx.data.names import name_and_unit, plain_name
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.data.units import parse_unit
from ldg_fenicsx.errors import InputError, Notice, suggest

_SPELLINGS = {
    "voltage": ("voltage", "volt", "volts", "v", "u", "vrms", "urms"),
    "capacitance": ("capacitance", "cap", "c", "cp"),
    "retardance": ("retardance", "retardation"),
    "intensity": ("intensity", "transmission", "transmittance"),
}
_NAMES = (*_SPELLINGS, *(f"sigma_{name}" for name in CHANNELS))
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_ELECTRICAL = {
    "voltage": re.compile(r"([mk]?)(?:[Vv]|[Vv]olts?)(?:[ _]?(?i:rms|eff))?"),
    "capacitance": re.compile(r"([fpnuµμmPNU]?)(?:[Ff]|[Ff]arads?)"),
}
_TRAILING_UNIT = re.compile(r"(.+?)(?:[ _]in[ _]|[ _/])(\S+)")
_TO_RMS = {"rms": 1.0, "amplitude": 1 / sqrt(2), "peak-to-peak": 1 / sqrt(8)}
# In SI units. A column with no unit is taken as it stands only if it is below this.
_LARGEST = {"voltage": np.inf, "capacitance": 1e-3, "retardance": 1e-3}
_FEWEST_VOLTAGES = 8


def read_curve(data: Data, cell: Cell) -> Observations:
    """Return each value of `data.file` in SI units, at its rms voltage and its channel's number."""
    assert data.file is not None
    with open_table(data.file, data.sheet) as table:
        columns = _find_columns(table, data)
        values = {name: _in_si(table, name, column, data, cell) for name, column in columns.items()}
        notices = [*table.notices, *_unused(table, columns), *_conflicts(table, data)]
    voltage = np.abs(values["voltage"]) * _TO_RMS[data.voltage_kind]
    lowest, highest = data.voltage_range or (0.0, np.inf)
    is_wanted = ~((voltage < lowest) | (voltage > highest))
    rows = []
    for number, name in enumerate(CHANNELS):
        if name not in values:
            continue
        sigma = values.get(f"sigma_{name}", np.ones_like(voltage))
        if (sigma <= 0).any():
            raise InputError(f"{table.path}{_line(table, sigma <= 0)}: an uncertainty must be positive.")
        is_kept = is_wanted & np.isfinite(voltage + values[name] + sigma)
        if lost := int(is_wanted.sum() - is_kept.sum()):
            notices.append(
                Notice("points_dropped", f"Dropped {lost} rows of {table.path.name} with no {name}.")
            )
        if len(np.unique(voltage[is_kept])) < _FEWEST_VOLTAGES or not np.ptp(values[name][is_kept]):
            raise InputError(
                f"{table.path}: the {name} must change over at least {_FEWEST_VOLTAGES} voltages."
                " Check data.columns and data.voltage_range."
            )
        order = np.flatnonzero(is_kept)[np.argsort(voltage[is_kept], kind="stable")]
        rows.append(np.column_stack([voltage, np.full(len(voltage), number), values[name], sigma])[order])
    whole, has_sigma = np.vstack(rows), any(name.startswith("sigma") for name in values)
    return Observations(whole[:, :2], whole[:, 2:3], whole[:, 3:], "curve", has_sigma, tuple(notices))


def curve_columns(table: Table) -> dict[str, str]:
    """Return which of the voltage and the channels a table has by name, each with any unit that it states."""
    found = {name: _named(table, name) for name in _SPELLINGS}
    return {name: _split(columns[0], name)[1] for name, columns in found.items() if columns}


def _named(table: Table, name: str) -> list[Column]:
    prefix, _, stem = name.rpartition("_")
    spellings = [prefix + spelling for spelling in _SPELLINGS[stem]]
    return [column for column in table.columns if plain_name(_split(column, stem)[0]) in spellings]


def _find_columns(table: Table, data: Data) -> dict[str, Column]:
    for key, names in (("columns", data.columns), ("units", data.units)):
        for name in sorted(names.keys() - set(_NAMES)):
            raise InputError(f"data.{key}: '{name}' is not known for a cell. {suggest(name, _NAMES)}")
    columns = {name: table.column(key) for name, key in data.columns.items()}
    # Naming a channel chooses it, and leaves out the others.
    wanted = [name for name in CHANNELS if name in columns] or list(CHANNELS)
    for name in ["voltage", *wanted, *(f"sigma_{name}" for name in wanted)]:
        found = _named(table, name)
        if len(found) > 1 and name not in columns:
            labels = ", ".join(column.label for column in found)
            raise InputError(f"{table.path}: the {name} could be any of {labels}. Choose with data.columns.")
        columns = dict.fromkeys([name], found[0]) | columns if found else columns
    if "voltage" not in columns or not columns.keys() & CHANNELS.keys():
        raise InputError(
            f"{table.path}: needs a voltage and a capacitance, retardance or intensity. {table.listing()}"
            " Name them in data.columns."
        )
    return columns


def _split(column: Column, quantity: str) -> tuple[str, str]:
    """A column's name and its unit, which may trail it as in `cap_pF`."""
    name, unit = name_and_unit(column.name)
    parts = _TRAILING_UNIT.fullmatch(name)
    if not unit and parts and _factor(quantity, parts[2], wavelength=1.0):
        name, unit = parts[1], parts[2]
    return name, unit or column.unit


def _in_si(table: Table, name: str, column: Column, data: Data, cell: Cell) -> Floats:
    values, quantity = np.asarray(column.load(), dtype=float).squeeze(), name.removeprefix("sigma_")
    if values.shape != (np.size(table.lines) if table.lines is not None else values.size,):
        raise InputError(f"{table.path}: {name} has the shape {values.shape}, and should be one column.")
    if quantity == "intensity":
        return values
    stated, given = _split(column, quantity)[1], data.units.get(name, data.units.get(quantity, ""))
    factors = {unit: _factor(quantity, unit, cell.wavelength) for unit in (stated, given) if unit}
    for unit in [unit for unit, factor in factors.items() if factor is None]:
        raise InputError(
            f"{table.path}: '{unit}' is no unit of {quantity} that is known here. Write one such as V, pF or"
            " nm; a phase needs cell.wavelength, and a voltage that is not rms needs data.voltage_kind."
        )
    if len(set(factors.values())) > 1:
        raise InputError(f"{table.path}: gives {name} in {stated}, not {given}. Remove it from data.units.")
    if not factors and np.nanmax(np.abs(values), initial=0) > _LARGEST[quantity]:
        example = "pF" if quantity == "capacitance" else "nm"
        raise InputError(
            f"{table.path}: {column.label or name} reaches {np.nanmax(values):g} and has no unit. Add one, as"
            f" in 'data.units: {{{quantity}: {example}}}'."
        )
    return values * (next(iter(factors.values()), None) or 1.0)


def _factor(quantity: str, unit: str, wavelength: float | None) -> float | None:
    if quantity in _ELECTRICAL:
        parts = _ELECTRICAL[quantity].fullmatch(unit.strip())
        return _PREFIXES[parts[1].lower()] if parts else None
    if quantity != "retardance":
        return None
    if plain_name(unit) in ("wave", "waves", "λ"):
        return wavelength
    known = parse_unit(unit)
    if known and known.dimension == "angle":
        return wavelength and wavelength * known.size / (2 * pi)
    return known.size if known and known.dimension == "length" else None


def _unused(table: Table, columns: dict[str, Column]) -> Iterator[Notice]:
    used = {column.label for column in columns.values()}
    if others := [name for name in table if name not in used]:
        yield Notice(
            "column_unused",
            f"{', '.join(others[:8])} in {table.path.name} was not read. To fit it, name every channel that"
            " you want, as in 'data.columns: {capacitance: cap, intensity: photo}'.",
        )


def _conflicts(table: Table, data: Data) -> Iterator[Notice]:
    """What the comments say of the units, where the config says otherwise."""
    notes = " ".join(table.notes)
    stated, given = set(re.findall(r"\b[pnuµμ]F\b", notes)), data.units.get("capacitance")
    if stated and given and given not in stated:
        yield Notice(
            "unit_conflict", f"{table.path.name} speaks of {min(stated)}, but data.units was followed."
        )
    if data.voltage_kind == "rms" and re.search(r"(?i)\bV_?p-?p\b|peak", notes):
        yield Notice(
            "unit_conflict",
            f"{table.path.name} speaks of peak voltages, which were taken as rms. See data.voltage_kind.",
        )


def _line(table: Table, is_wrong: np.ndarray) -> str:
    return "" if table.lines is None else f", line {table.lines[is_wrong.argmax()]}"
