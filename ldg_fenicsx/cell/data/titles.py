"""The conditions that a table gives in the titles over its blocks of rows."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.cell.data.conditions import (
    DIRECTION_WORD,
    NAME_PATTERNS,
    NUMBER,
    UNIT,
    RowCondition,
    as_float,
    converted,
    recognise_condition,
)
from ldg_fenicsx.cell.data.temperatures import temperature_in_name
from ldg_fenicsx.io.columns import RowBlock, Table
from ldg_fenicsx.io.names import name_and_unit

_MAX_TITLE_LENGTH = 500

# `Frequency (Hz): 1000`, `T = 25 °C`, or a name and a number in two cells.
_SETTING = re.compile(
    # A name, with any unit in brackets.
    r"(?P<name>[^\W\d_][\w .]*?(?:\s*[(\[][^()\[\]]*[)\]])?)"
    # A colon, an equals sign, or the end of a cell.
    r"\s*(?:[:=][\s,;|\"]*|[\s,;|\"]+)"
    # A number that does not begin a date or a time.
    rf"(?P<value>{NUMBER})(?![\w.]*[:/-][0-9])"
    # A unit, unless it is the name of the next setting.
    rf"[ \t]*(?P<unit>(?:{UNIT})(?![\w ]*[:=(]))?"
)
_FREQUENCY = re.compile(rf"(?P<value>{NUMBER})\s*(?P<unit>[kM]?Hz)\b", re.IGNORECASE)


class _Setting(NamedTuple):
    """Something that a title gives a value, such as 25 °C or `up`."""

    name: str
    value: float | str
    unit: str


def title_conditions(table: Table, row_count: int) -> Iterator[RowCondition]:
    """Yield a condition for each setting in the first block's titles, in the unit that it has there."""
    by_block = [_settings_of_block(block) for block in table.blocks]
    if not by_block:
        return
    for first in by_block[0].values():
        values = _value_in_each_block(first, by_block)
        if None not in values:
            yield recognise_condition(first.name, _spread_over_rows(table, values, row_count), first.unit)


def block_condition(table: Table, row_count: int) -> RowCondition:
    """Return the number from 1 of the block that each row is in."""
    numbers = range(1, len(table.blocks) + 1)
    return RowCondition("block", _spread_over_rows(table, numbers, row_count))


def _value_in_each_block(first: _Setting, by_block: list[dict[str, _Setting]]) -> list[float | str | None]:
    """Follow a setting through the blocks. A value is None if it does not convert to the first's unit."""
    values: list[float | str | None] = []
    setting = first
    for settings in by_block:
        # A setting holds until a later title changes it.
        setting = settings.get(first.name, setting)
        if isinstance(setting.value, str):
            values.append(setting.value)
        else:
            values.append(converted(setting.value, setting.unit, first.unit))
    return values


def _settings_of_block(block: RowBlock) -> dict[str, _Setting]:
    settings = {}
    for title in block.titles:
        single_spaced = " ".join(title[:_MAX_TITLE_LENGTH].split())
        for setting in _settings_in(single_spaced):
            settings[setting.name] = setting
    return settings


def _settings_in(title: str) -> Iterator[_Setting]:
    """Yield the settings of one title. A bare `25 °C`, `1 kHz` or `up` names itself."""
    meanings = set()
    for parts in _SETTING.finditer(title):
        name, bracketed_unit = name_and_unit(parts["name"])
        value = as_float(parts["value"])
        unit = bracketed_unit or parts["unit"] or ""
        condition = recognise_condition(name, np.array([value]), unit)
        # In `8CB at 25 °C`, the words before the number are no name of it.
        is_prose = condition.meaning and not NAME_PATTERNS[condition.meaning].match(name)
        if not is_prose:
            meanings.add(condition.meaning)
            yield _Setting(name, value, condition.unit)

    kelvin = temperature_in_name(title)
    if kelvin and "temperature" not in meanings:
        celsius = converted(kelvin, "K", "°C") or 0.0
        yield _Setting("temperature", celsius, "°C")

    frequency = _FREQUENCY.search(title)
    if frequency and "frequency" not in meanings:
        yield _Setting("frequency", as_float(frequency["value"]), frequency["unit"])

    directions = [word[0].lower() for word in DIRECTION_WORD.finditer(title)]
    if len(directions) == 1:
        yield _Setting("direction", directions[0], "")


def _spread_over_rows(table: Table, values: Sequence[object], row_count: int) -> np.ndarray:
    """Return a value for each row, given one for each block."""
    starts = [block.first_row for block in table.blocks]
    lengths = np.diff([*starts, row_count])
    return np.repeat(np.array(values), lengths)
