"""The conditions of a table's rows, such as a temperature or a frequency, which may tell its curves apart."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.cell.data.columns import OVERLOAD
from ldg_fenicsx.cell.data.temperatures import in_kelvin, kelvin_at_zero
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import plain_name
from ldg_fenicsx.io.numbers import is_missing

type Meaning = Literal["temperature", "frequency", "direction"]

# How the name of each begins.
NAME_PATTERNS: dict[Meaning, re.Pattern[str]] = {
    "temperature": re.compile(r"T(?![^\W_])|T(set|sample)|(?i:.*\btemp|temp|.*temperatur)"),
    "frequency": re.compile(r"(?i)f(?![^\W_])|.*freq"),
    "direction": re.compile(r"(?i)dir(?![^\W_])|.*direction"),
}
DIRECTION_WORD = re.compile(
    r"(?i)\b(up|down|(in|de)creasing|rising|falling|forward|backward|reverse|fwd|rev|(a|de)scending)\b"
)
# The parts from which patterns are built. A number may have a decimal comma.
NUMBER = r"[-+−]?(?:[0-9]+(?:[.,][0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
UNIT = r"(?:[°º]|deg) ?C|[^\W\d_]+|℃"

_NUMBER_AND_UNIT = re.compile(rf"(?P<number>{NUMBER})\s*(?P<unit>{UNIT})?")
# `T_degC`, `f/kHz` or `T in K`.
_TRAILING_UNIT = re.compile(r"(?i).+?(?:[ _]in[ _]|[ _/])(?P<unit>(?:°|deg)?C|K|[kM]?Hz)")
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
# A converted temperature is rounded, so that 298.15 K is exactly 25 °C.
_TEMPERATURE_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class RowCondition:
    """Something that each row has a value of, and that may tell curves apart.

    Attributes:
        name: What the config calls it.
        values: A number or a text for each row.
        unit: The unit of numbers, as the file spells it.
        meaning: What it is, if it is known to change a curve.
    """

    name: str
    values: np.ndarray
    unit: str = ""
    meaning: Meaning | None = None

    @property
    def is_numeric(self) -> bool:
        """Whether its values are numbers."""
        return self.values.dtype.kind in "fi"

    @property
    def lacks_temperature_unit(self) -> bool:
        """Whether it is a temperature with no unit."""
        return self.meaning == "temperature" and not self.unit

    def number_of(self, label: float | str) -> float | None:
        """Return a label such as 25 or `1 kHz` in the unit of the values, or None if it is no such number."""
        if not isinstance(label, str):
            return label
        parts = _NUMBER_AND_UNIT.fullmatch(label.strip())
        if parts is None:
            return None
        unit = parts["unit"] or self.unit
        return converted(as_float(parts["number"]), unit, self.unit)

    def kelvin(self, rows: Booleans | Integers) -> Floats | None:
        """Return the temperatures of some rows, if it is a temperature whose unit is known."""
        if self.meaning != "temperature":
            return None
        zero = kelvin_at_zero(self.unit)
        if zero is None:
            return None
        return zero + self.values[rows]


def column_conditions(
    table: Table, curve_columns: Sequence[Column], row_count: int
) -> Iterator[RowCondition]:
    """Yield a condition for each of a table's other columns.

    Args:
        table: The table.
        curve_columns: The columns of the curve itself.
        row_count: The length of those.
    """
    for number, column in enumerate(table.columns, 1):
        if column in curve_columns:
            continue
        values = _filled_values(column, row_count)
        if values is not None:
            name = column.name or str(number)
            yield recognise_condition(name, values, column.unit or column.noted_unit)


def recognise_condition(name: str, values: np.ndarray, unit: str) -> RowCondition:
    """Return a condition with the meaning that its name, its values or its unit show.

    Args:
        name: Its name in the file.
        values: A float or a text for each row.
        unit: The unit that the file gives it. If that is empty, one is looked for at the end of the name.
    """
    if values.dtype.kind != "f":
        return RowCondition(name, values, meaning=_meaning_of_texts(name, values))
    trailing = _TRAILING_UNIT.fullmatch(name)
    if trailing and not unit:
        unit = trailing["unit"]
    return RowCondition(name, values, unit, _meaning_of_numbers(name, unit))


def with_temperature_unit(table: Table, condition: RowCondition, unit: str) -> RowCondition:
    """Return a condition of `table` in the config's `unit` of temperature, if it is one and there is one."""
    if condition.meaning != "temperature" or not unit:
        return condition
    zero = kelvin_at_zero(unit)
    if zero is None:
        raise InputError(f"data.units: '{unit}' is no unit of temperature that is known here. Write °C or K.")
    if condition.unit and kelvin_at_zero(condition.unit) != zero:
        raise InputError(
            f"{table.path}: gives {condition.name} in {condition.unit}, not {unit}. Correct data.units."
        )
    return replace(condition, unit=unit)


def converted(value: float, unit: str, wanted: str) -> float | None:
    """Return a `value` that is in `unit` in the `wanted` one, or None if the two do not convert."""
    if plain_name(unit) == plain_name(wanted):
        return value
    if unit.lower() in _HERTZ and wanted.lower() in _HERTZ:
        hertz = value * _HERTZ[unit.lower()]
        return hertz / _HERTZ[wanted.lower()]
    kelvin = in_kelvin(value, unit)
    zero = kelvin_at_zero(wanted)
    if kelvin is None or zero is None:
        return None
    return round(kelvin - zero, _TEMPERATURE_DECIMALS)


def as_float(number: str) -> float:
    """Return the value of a text that matches `NUMBER`."""
    return float(number.replace(",", ".").replace("−", "-"))


def _meaning_of_texts(name: str, texts: np.ndarray) -> Meaning | None:
    if NAME_PATTERNS["direction"].match(name):
        return "direction"
    if all(DIRECTION_WORD.search(text) for text in np.unique(texts)):
        return "direction"
    return None


def _meaning_of_numbers(name: str, unit: str) -> Meaning | None:
    if unit.lower() in _HERTZ:
        return "frequency"
    if kelvin_at_zero(unit) is not None:
        return "temperature"
    for meaning, pattern in NAME_PATTERNS.items():
        if pattern.match(name):
            # Any other unit overrules the name: T (%) is a transmission.
            is_overruled = unit and meaning != "direction"
            return None if is_overruled else meaning
    return None


def _filled_values(column: Column, row_count: int) -> np.ndarray | None:
    """Return a column's numbers or else its texts, or None if it has no value for each row.

    An empty cell has the value above it, as where a sheet names each curve in its first row.
    """
    try:
        values = np.asarray(column.load(), dtype=float).squeeze()
        is_given = np.abs(values) < OVERLOAD
    except (InputError, TypeError, ValueError):
        if column.texts is None:
            return None
        values = np.array(column.texts())
        is_given = ~np.array([is_missing(text) for text in values])
    if values.shape != (row_count,) or not is_given.any():
        return None

    first_given = is_given.argmax()
    given_rows = np.where(is_given, np.arange(row_count), first_given)
    latest_given = np.maximum.accumulate(given_rows)
    return values[latest_given]
