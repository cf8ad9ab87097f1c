"""The curves in one table: finding them, choosing among them, and refusing to pool those that differ."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.cell.config.data import CellData, listed
from ldg_fenicsx.cell.data.conditions import Meaning, RowCondition
from ldg_fenicsx.cell.data.repeats import FEWEST_COMPARED, find_disagreement, ramp_numbers, repeat_numbers
from ldg_fenicsx.errors import InputError, Notice, suggest
from ldg_fenicsx.io.columns import Table
from ldg_fenicsx.io.names import name_and_unit, plain_name

# The order of the rows gives these two conditions. They are counted among the rows that the others leave.
_OF_THE_ORDER = ("ramp", "repeat")
# In kelvin. A thermometer's readings may wander by this much while the oven holds one temperature.
_MOST_WANDER = 0.5
# Relative. A counter's readings of one frequency differ by less.
_SAME_FREQUENCY = 0.01
# A condition makes curves only if this share of the rows lies in groups that are large enough to be curves.
_SHARE_IN_CURVES = 0.8
# Rows in no order seem to be ramps too, but shorter ones than this.
_FEWEST_ROWS_IN_PASS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Group:
    """The rows that have one value of a condition, and that value as a config would write it."""

    label: float | str
    rows: Integers


@dataclass(frozen=True)
class Split:
    """A reason why some rows are not one curve: the condition that tells them apart, and its values."""

    name: str
    meaning: Meaning | None
    labels: list[float | str]
    reason: str


@dataclass(frozen=True, eq=False)
class Readings:
    """Some rows of a table of curves.

    Attributes:
        table: The table.
        voltages: The voltage of each of its rows.
        channels: Their readings in each channel.
        conditions: What else each row has a value of.
        rows: The indices of the rows that are meant.
    """

    table: Table
    voltages: Floats
    channels: Mapping[str, Floats]
    conditions: list[RowCondition]
    rows: Integers

    def condition(self, key: str | int, config_key: str) -> RowCondition:
        """Return the condition of this name, or in the column of this number, which `config_key` asks for."""
        name = str(key)
        if name.isdecimal() and 1 <= int(name) <= len(self.table.columns):
            name = self.table.columns[int(name) - 1].name or name
        everything = self._all_conditions
        bare = plain_name(name_and_unit(name)[0])
        found = (
            [each for each in everything if each.name == name]
            or [each for each in everything if plain_name(each.name) == bare]
            or [each for each in everything if each.meaning == bare]
        )
        if not found:
            raise InputError(
                f"{self.table.path}: has no '{key}' for {config_key}."
                f" {suggest(name, [each.name for each in everything])}"
            )
        return max(found, key=lambda each: len(self.groups(each)) > 1)

    def groups(self, condition: RowCondition) -> list[Group]:
        """Return the rows for each value of a condition. Numbers come in rising order."""
        values = condition.values[self.rows]
        if not condition.is_numeric:
            return [Group(str(text), self.rows[values == text]) for text in dict.fromkeys(values)]
        order = np.argsort(values, kind="stable")
        is_step = np.diff(values[order]) > self._tolerance(condition, values[order][1:])
        parts = np.split(order, 1 + np.flatnonzero(is_step))
        return [Group(_middle(values[part]), self.rows[np.sort(part)]) for part in parts]

    def only(self, is_kept: Booleans) -> "Readings":
        """Return those of the rows at which `is_kept`, which has an entry for each row of the table."""
        return replace(self, rows=self.rows[is_kept[self.rows]])

    def selected(self, data: CellData, *, by_order: bool = True) -> "Readings":
        """Return the rows that `data.select` keeps. Without `by_order`, it may choose no ramp or repeat."""
        readings = self
        for name in sorted(data.select, key=lambda name: name.lower() in _OF_THE_ORDER):
            if by_order or name.lower() not in _OF_THE_ORDER:
                chosen = data.select[name]
                condition = readings.condition(name, "data.select")
                labels = chosen if isinstance(chosen, list) else [chosen]
                rows = np.concatenate([readings._rows_with(condition, label) for label in labels])
                readings = replace(readings, rows=np.unique(rows))
        return readings

    def splits(self, data: CellData) -> Iterator[Split]:
        """Yield each reason why the rows are several curves, the plainest first."""
        chosen = [self.condition(name, "data.select").name for name in data.select]
        candidates = [(each, groups) for each in self._all_conditions if (groups := self._curves(each))]
        for condition, groups in candidates:
            # Rows that the config pools by name need only agree.
            if condition.meaning and condition.name not in chosen and self._overlap(groups):
                labels = [group.label for group in groups]
                reason = f"it holds a curve for each {condition.meaning} in '{condition.name}'"
                yield Split(condition.name, condition.meaning, labels, reason)
        for condition, groups in candidates:
            for channel, values in self.channels.items():
                if found := find_disagreement(self.voltages, values, [group.rows for group in groups]):
                    reason = (
                        f"its {channel} differs from one {_one_of(condition)} to another, by"
                        f" {100 * found.share:.2g}% of its range near {found.voltage:.3g} V"
                    )
                    yield Split(condition.name, condition.meaning, [group.label for group in groups], reason)

    def refuse_several_curves(self, data: CellData) -> None:
        """Raise `InputError` if the rows are not one curve."""
        if split := next(self.splits(data), None):
            to_split = "" if data.split_by else f"fit each with 'data.split_by: {split.name}', or "
            example = f"'data.select: {{{split.name}: {listed(split.labels[:1])}}}'"
            raise InputError(
                f"{self.table.path}: cannot be fitted as one curve, since {split.reason}. Instead,"
                f" {to_split}choose one of {listed(split.labels)}, as in {example}."
            )

    def temperature(self) -> float | None:
        """Return the rows' mean temperature in kelvin, if the table gives it with its unit."""
        found = (condition.kelvin(self.rows) for condition in self.conditions)
        return next((float(np.mean(kelvin)) for kelvin in found if kelvin is not None), None)

    def drift_notices(self) -> Iterator[Notice]:
        """Yield a note if a temperature changes along the curve."""
        for condition in self.conditions:
            kelvin = condition.kelvin(self.rows)
            if kelvin is not None and np.ptp(kelvin) > _MOST_WANDER:
                yield Notice(
                    "temperature_varies",
                    f"{condition.name} in {self.table.path.name} changes by {np.ptp(kelvin):.2g} K along the"
                    " curve, and the fit takes the constants to be the same all along it.",
                )

    @cached_property
    def _order(self) -> tuple[Integers, Integers]:
        """The number of each row's ramp, and of its repeat; 0 for the rows that are not meant."""
        ramps, repeats = np.zeros((2, len(self.voltages)), dtype=np.int64)
        ramps[self.rows] = ramp_numbers(self.voltages[self.rows])
        repeats[self.rows] = repeat_numbers(self.voltages[self.rows], ramps[self.rows])
        return ramps, repeats

    @cached_property
    def _all_conditions(self) -> list[RowCondition]:
        return [*self.conditions, *map(RowCondition, _OF_THE_ORDER, self._order)]

    def _tolerance(self, condition: RowCondition, values: Floats) -> float | Floats:
        """How far two numbers may lie apart and be one value."""
        if condition.meaning == "frequency":
            return _SAME_FREQUENCY * np.abs(values)
        if condition.meaning != "temperature":
            return 0.0
        # A set point does not wander, and two of them may be a hundredth of a kelvin apart.
        ramps, repeats = (numbers[self.rows] for numbers in self._order)
        passes = ramps * (repeats.max() + 1) + repeats
        order = np.argsort(passes, kind="stable")
        runs = np.split(condition.values[self.rows][order], 1 + np.flatnonzero(np.diff(passes[order])))
        # The row at a turn may have been given to the wrong ramp.
        wander = max((np.ptp(run[1:-1]) for run in runs if len(run) >= _FEWEST_ROWS_IN_PASS), default=0.0)
        return min(float(wander) * (1 + 1e-6), _MOST_WANDER)

    def _curves(self, condition: RowCondition) -> list[Group]:
        """The groups of a condition, if it sorts most rows into several that could each be a curve."""
        distinct = len(np.unique(condition.values[self.rows]))
        if distinct < 2 or (not condition.meaning and distinct > len(self.rows) / 2):
            return []
        groups = self.groups(condition)
        sizes = [len(group.rows) for group in groups if len(group.rows) >= FEWEST_COMPARED]
        return groups if len(sizes) > 1 and sum(sizes) >= _SHARE_IN_CURVES * len(self.rows) else []

    def _overlap(self, groups: list[Group]) -> bool:
        """Whether two of the groups cover some of the same voltages."""
        spans = sorted((self.voltages[group.rows].min(), self.voltages[group.rows].max()) for group in groups)
        return any(later[0] < earlier[1] for earlier, later in pairwise(spans))

    def _rows_with(self, condition: RowCondition, label: float | str) -> Integers:
        groups = self.groups(condition)
        if condition.is_numeric:
            found = _nearest(condition, groups, condition.number_of(label))
        else:
            found = [group for group in groups if str(group.label).casefold() == listed([label]).casefold()]
        if not found:
            choices = f"{listed([group.label for group in groups])} {condition.unit}".strip()
            raise InputError(
                f"{self.table.path}: no row has {listed([label])} in '{condition.name}'. Correct data.select"
                f" to one of {choices}."
            )
        return np.concatenate([group.rows for group in found])


def _nearest(condition: RowCondition, groups: list[Group], number: float | None) -> list[Group]:
    """The group that a number stands for, if any. A set point of 25 finds readings of 25.03 to 25.05."""
    if number is None:
        return []
    values = [condition.values[group.rows] for group in groups]
    distances = [np.abs(each - number).min() for each in values]
    allowed = _ROUNDING * abs(number)
    if any(np.ptp(each) for each in values):
        allowed = _MOST_WANDER if condition.meaning == "temperature" else _SAME_FREQUENCY * abs(number)
    return [groups[int(np.argmin(distances))]] if min(distances) <= allowed else []


def _middle(values: Floats) -> float:
    """A value that some row really has, so that it finds the group again."""
    middle = float(np.sort(values)[(len(values) - 1) // 2])
    return int(middle) if middle.is_integer() else middle


def _one_of(condition: RowCondition) -> str:
    words = {"ramp": "ramp of the voltage", "repeat": "repeat of a voltage", "block": "block of rows"}
    return words.get(condition.name, f"value of '{condition.name}'")
