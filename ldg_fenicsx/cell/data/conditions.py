"""What tells the curves of one table apart: a column, or the titles over its blocks of rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.cell.data.columns import OVERLOAD
from ldg_fenicsx.cell.data.temperatures import in_kelvin, temperature_in_name
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.names import name_and_unit, plain_name
from ldg_fenicsx.io.numbers import is_missing

type Meaning = Literal["temperature", "frequency", "direction"]

_NAMES: dict[Meaning, re.Pattern[str]] = {
    "temperature": re.compile(r"T(?![^\W_])|T(set|sample)|(?i:.*\btemp|temp|.*temperatur)"),
    "frequency": re.compile(r"(?i)f(?![^\W_])|.*freq"),
    "direction": re.compile(r"(?i)dir(?![^\W_])|.*direction"),
}
_DIRECTIONS = re.compile(
    r"(?i)\b(up|down|(in|de)creasing|rising|falling|forward|backward|reverse|fwd|rev|(a|de)scending)\b"
)
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
_NUMBER = r"[-+−]?(?:[0-9]+(?:[.,][0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_UNIT = r"(?:[°º]|deg) ?C|[^\W\d_]+|℃"
_QUANTITY = re.compile(rf"({_NUMBER})\s*({_UNIT})?")
# `Frequency (Hz): 1000`, `T = 25 °C`, or a name and a number in two cells.
_SETTING = re.compile(
    rf"(?P<name>[^\W\d_][\w .]*?(?:\s*[(\[][^()\[\]]*[)\]])?)\s*(?:[:=][\s,;|\"]*|[\s,;|\"]+)"
    rf"(?P<value>{_NUMBER})(?![\w.]*[:/-][0-9])[ \t]*(?P<unit>(?:{_UNIT})(?![\w ]*[:=(]))?"
)
_FREQUENCY = re.compile(rf"({_NUMBER})\s*([kM]?Hz)\b", re.IGNORECASE)
_TRAILING_UNIT = re.compile(r"(?i)(.+?)(?:[ _]in[ _]|[ _/])((?:°|deg)?C|K|[kM]?Hz)")
_LONGEST_TITLE = 500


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

    def number_of(self, label: float | str) -> float | None:
        """Return a label such as 25 or `1 kHz` in the unit of the values, or None if it is no such number."""
        if not isinstance(label, str):
            return label
        parts = _QUANTITY.fullmatch(label.strip())
        return None if parts is None else _converted(_as_float(parts[1]), parts[2] or self.unit, self.unit)

    def kelvin(self, rows: Booleans | Integers) -> Floats | None:
        """Return the temperatures of some rows, if it is a temperature whose unit is known."""
        zero = in_kelvin(0.0, self.unit) if self.meaning == "temperature" else None
        return None if zero is None else zero + self.values[rows]


def conditions_of(
    table: Table, used: Sequence[Column], rows: int, temperature_unit: str
) -> list[RowCondition]:
    """Return the conditions of a table's other columns and of its titles.

    Args:
        table: The table.
        used: The columns of the curve itself.
        rows: The length of those.
        temperature_unit: The unit of a temperature for which the table gives none.
    """
    found = list(_of_titles(table, rows))
    for number, column in enumerate(table.columns, 1):
        values = None if column in used else _values_of(column, rows)
        if values is not None:
            found.append(_condition(column.name or str(number), values, column.unit or column.noted_unit))
    if len(table.blocks) > 1:
        found.append(RowCondition("block", _by_block(table, rows, range(1, len(table.blocks) + 1))))
    return [_with_temperature_unit(table, condition, temperature_unit) for condition in found]


def _condition(name: str, values: np.ndarray, unit: str) -> RowCondition:
    if not unit and (parts := _TRAILING_UNIT.fullmatch(name)):
        unit = parts[2]
    if values.dtype.kind != "f":
        is_direction = _NAMES["direction"].match(name) or all(map(_DIRECTIONS.search, np.unique(values)))
        return RowCondition(name, values, meaning="direction" if is_direction else None)
    meaning = next((meaning for meaning, pattern in _NAMES.items() if pattern.match(name)), None)
    if unit.lower() in _HERTZ:
        meaning = "frequency"
    elif in_kelvin(0.0, unit) is not None:
        meaning = "temperature"
    elif unit and meaning != "direction":
        meaning = None  # T (%) is a transmission
    return RowCondition(name, values, unit, meaning)


def _with_temperature_unit(table: Table, condition: RowCondition, unit: str) -> RowCondition:
    if condition.meaning != "temperature" or not unit:
        return condition
    if in_kelvin(0.0, unit) is None:
        raise InputError(f"data.units: '{unit}' is no unit of temperature that is known here. Write °C or K.")
    if condition.unit and in_kelvin(0.0, condition.unit) != in_kelvin(0.0, unit):
        raise InputError(
            f"{table.path}: gives {condition.name} in {condition.unit}, not {unit}. Correct data.units."
        )
    return RowCondition(condition.name, condition.values, unit, "temperature")


def _values_of(column: Column, rows: int) -> np.ndarray | None:
    """A cell that is empty has the value above it, as where a sheet names each curve in its first row."""
    try:
        values = np.asarray(column.load(), dtype=float).squeeze()
        is_given = np.abs(values) < OVERLOAD
    except (InputError, TypeError, ValueError):
        if column.texts is None:
            return None
        values = np.array(column.texts())
        is_given = ~np.array([is_missing(text) for text in values])
    if values.shape != (rows,) or not is_given.any():
        return None
    return values[np.maximum.accumulate(np.where(is_given, np.arange(rows), is_given.argmax()))]


def _of_titles(table: Table, rows: int) -> Iterator[RowCondition]:
    """A setting holds until a later title changes it."""
    by_block = [dict(each for title in block.titles for each in _settings(title)) for block in table.blocks]
    for name in dict.fromkeys(name for settings in by_block for name in settings):
        if name not in by_block[0]:
            continue
        first_unit = by_block[0][name][1]
        values: list[float | str | None] = []
        for settings in by_block:
            if name not in settings:
                values.append(values[-1])
                continue
            value, unit = settings[name]
            values.append(value if isinstance(value, str) else _converted(value, unit, first_unit))
        if None not in values:
            yield _condition(name, _by_block(table, rows, values), first_unit)


def _settings(title: str) -> Iterator[tuple[str, tuple[float | str, str]]]:
    """Each name in a title, with its value and its unit. A bare `25 °C` or `1 kHz` names itself."""
    title = " ".join(title[:_LONGEST_TITLE].split())
    meanings = set()
    for parts in _SETTING.finditer(title):
        name, unit = name_and_unit(parts["name"])
        setting = _condition(name, np.zeros(1), unit or parts["unit"] or "")
        # In `8CB at 25 °C`, the words before the number are no name of it.
        is_prose = setting.meaning and not _NAMES[setting.meaning].match(name)
        if not is_prose:
            meanings.add(setting.meaning)
            yield name, (_as_float(parts["value"]), setting.unit)
    if "temperature" not in meanings and (kelvin := temperature_in_name(title)):
        yield "temperature", (_converted(kelvin, "K", "°C") or 0.0, "°C")
    if "frequency" not in meanings and (frequency := _FREQUENCY.search(title)):
        yield "frequency", (_as_float(frequency[1]), frequency[2])
    if len(directions := _DIRECTIONS.findall(title)) == 1:
        yield "direction", (directions[0][0].lower(), "")


def _by_block(table: Table, rows: int, values: Sequence[object]) -> np.ndarray:
    starts = [block.first_row for block in table.blocks]
    return np.repeat(np.array(values), np.diff([*starts, rows]))


def _converted(value: float, unit: str, wanted: str) -> float | None:
    if plain_name(unit) == plain_name(wanted):
        return value
    if unit.lower() in _HERTZ and wanted.lower() in _HERTZ:
        return value * _HERTZ[unit.lower()] / _HERTZ[wanted.lower()]
    kelvin, zero = in_kelvin(value, unit), in_kelvin(0.0, wanted)
    return None if kelvin is None or zero is None else round(kelvin - zero, 9)


def _as_float(number: str) -> float:
    return float(number.replace(",", ".").replace("−", "-"))
