"""The curves in one table: finding them, choosing among them, and refusing to pool those that differ."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.cell.config.data import CellData, listed
from ldg_fenicsx.cell.data.conditions import Meaning, RowCondition
from ldg_fenicsx.cell.data.ramps import ramp_numbers, repeat_numbers
from ldg_fenicsx.cell.data.repeats import MIN_VOLTAGES_COMPARED, find_disagreement
from ldg_fenicsx.errors import InputError, Notice, suggest
from ldg_fenicsx.io.columns import Table
from ldg_fenicsx.io.names import name_and_unit, plain_name

# In kelvin. A thermometer's readings may wander by this much while the oven holds one temperature.
_MAX_WANDER = 0.5
# Relative. A step that equals the wander that was seen must not pass it by rounding.
_WANDER_MARGIN = 1e-6
# Relative. A counter's readings of one frequency differ by less.
_FREQUENCY_TOLERANCE = 0.01
# Relative. A value in a config finds one in the table that differs by no more.
_ROUNDING_TOLERANCE = 1e-9
# A condition makes curves only if this share of the rows lies in groups that are large enough to be curves.
_MIN_SHARE_IN_CURVES = 0.8
# Rows in no order seem to be ramps too, but shorter ones than this.
_MIN_ROWS_IN_PASS = 8

# What a message calls one group of each condition that is no column.
_GROUP_NOUNS = {
    "ramp": "ramp of the voltage",
    "repeat": "repeat of a voltage",
    "block": "block of rows",
}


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


class _Order(NamedTuple):
    """The two conditions that the order of the rows gives. They are counted among the rows that are meant."""

    ramp: RowCondition
    repeat: RowCondition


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
        """Find one condition. Of several that fit, it is the first that varies among the rows.

        Args:
            key: Its name, its meaning, or the number from 1 of its column.
            config_key: The key of the config that asks for it, for the message if there is none.
        """
        name = str(key)
        if name.isdecimal() and 1 <= int(name) <= len(self.table.columns):
            column = self.table.columns[int(name) - 1]
            name = column.name or name
        found = self._conditions_named(name)
        if not found:
            known = [condition.name for condition in self._all_conditions]
            raise InputError(f"{self.table.path}: has no '{key}' for {config_key}. {suggest(name, known)}")
        for condition in found:
            if len(self.groups(condition)) > 1:
                return condition
        return found[0]

    def groups(self, condition: RowCondition) -> list[Group]:
        """Return the rows for each value of a condition. Numbers come in rising order."""
        values = condition.values[self.rows]
        if not condition.is_numeric:
            texts = dict.fromkeys(values)
            return [Group(str(text), self.rows[values == text]) for text in texts]

        order = np.argsort(values, kind="stable")
        rising = values[order]
        is_step = np.diff(rising) > self._tolerance(condition, rising[1:])
        parts = np.split(order, 1 + np.flatnonzero(is_step))
        return [Group(_label_of(values[part]), self.rows[np.sort(part)]) for part in parts]

    def only(self, is_kept: Booleans) -> "Readings":
        """Return those of the rows at which `is_kept`, which has an entry for each row of the table."""
        return replace(self, rows=self.rows[is_kept[self.rows]])

    def selected(self, data: CellData, *, by_order: bool = True) -> "Readings":
        """Return the rows that `data.select` keeps. Without `by_order`, it may choose no ramp or repeat."""
        of_order = [name for name in data.select if name.lower() in _Order._fields]
        names = [name for name in data.select if name not in of_order]
        if by_order:
            # These come last, since they are counted among the rows that the others leave.
            names += of_order

        readings = self
        for name in names:
            condition = readings.condition(name, "data.select")
            chosen = data.select[name]
            labels = chosen if isinstance(chosen, list) else [chosen]
            rows = np.concatenate([readings._rows_with(condition, label) for label in labels])
            readings = replace(readings, rows=np.unique(rows))
        return readings

    def splits(self, data: CellData) -> Iterator[Split]:
        """Yield each reason why the rows are several curves, the plainest first."""
        selected_names = [self.condition(name, "data.select").name for name in data.select]
        candidates = {}
        for condition in self._all_conditions:
            if groups := self._possible_curves(condition):
                candidates[condition] = groups

        for condition, groups in candidates.items():
            # Rows that the config pools by name need only agree.
            is_pooled = condition.name in selected_names
            if condition.meaning and not is_pooled and self._overlap(groups):
                reason = f"it holds a curve for each {condition.meaning} in '{condition.name}'"
                yield _split(condition, groups, reason)
        for condition, groups in candidates.items():
            yield from self._disagreements(condition, groups)

    def refuse_several_curves(self, data: CellData) -> None:
        """Raise `InputError` if the rows are not one curve."""
        split = next(self.splits(data), None)
        if split is None:
            return
        example = f"'data.select: {{{split.name}: {listed(split.labels[:1])}}}'"
        advice = f"choose one of {listed(split.labels)}, as in {example}"
        if not data.split_by:
            advice = f"fit each with 'data.split_by: {split.name}', or {advice}"
        raise InputError(
            f"{self.table.path}: cannot be fitted as one curve, since {split.reason}. Instead, {advice}."
        )

    def temperature(self) -> float | None:
        """Return the rows' mean temperature in kelvin, if the table gives it with its unit."""
        for condition in self.conditions:
            kelvin = condition.kelvin(self.rows)
            if kelvin is not None:
                return float(np.mean(kelvin))
        return None

    def drift_notices(self) -> Iterator[Notice]:
        """Yield a note if a temperature changes along the curve."""
        for condition in self.conditions:
            kelvin = condition.kelvin(self.rows)
            if kelvin is not None and np.ptp(kelvin) > _MAX_WANDER:
                yield Notice(
                    "temperature_varies",
                    f"{condition.name} in {self.table.path.name} changes by {np.ptp(kelvin):.2g} K along the"
                    " curve, and the fit takes the constants to be the same all along it.",
                )

    @cached_property
    def _order(self) -> _Order:
        """The number of each row's ramp, and of its repeat; 0 for the rows that are not meant."""
        voltages = self.voltages[self.rows]
        ramps = np.zeros(len(self.voltages), dtype=np.int64)
        repeats = np.zeros_like(ramps)
        ramps[self.rows] = ramp_numbers(voltages)
        repeats[self.rows] = repeat_numbers(voltages, ramps[self.rows])
        return _Order(RowCondition("ramp", ramps), RowCondition("repeat", repeats))

    @property
    def _all_conditions(self) -> list[RowCondition]:
        return [*self.conditions, *self._order]

    def _conditions_named(self, name: str) -> list[RowCondition]:
        """Return the conditions of exactly this name, or else of its plain form, or else of this meaning."""
        without_unit, _unit = name_and_unit(name)
        plain = plain_name(without_unit)
        conditions = self._all_conditions
        return (
            [each for each in conditions if each.name == name]
            or [each for each in conditions if plain_name(each.name) == plain]
            or [each for each in conditions if each.meaning == plain]
        )

    def _tolerance(self, condition: RowCondition, values: Floats) -> float | Floats:
        """Return how far a number may lie below each of `values`, and be the same value of the condition."""
        if condition.meaning == "frequency":
            return _FREQUENCY_TOLERANCE * np.abs(values)
        if condition.meaning == "temperature":
            # A set point does not wander, and two of them may be a hundredth of a kelvin apart.
            return min(self._wander(condition) * (1 + _WANDER_MARGIN), _MAX_WANDER)
        return 0.0

    def _wander(self, condition: RowCondition) -> float:
        """Return the largest range of a condition within one pass, which is one repeat of one ramp."""
        ramps = self._order.ramp.values[self.rows]
        repeats = self._order.repeat.values[self.rows]
        pass_numbers = ramps * (repeats.max() + 1) + repeats
        by_pass = np.argsort(pass_numbers, kind="stable")
        starts = 1 + np.flatnonzero(np.diff(pass_numbers[by_pass]))
        passes = np.split(condition.values[self.rows][by_pass], starts)
        # The row at a turn may have been given to the wrong ramp.
        ranges = [np.ptp(values[1:-1]) for values in passes if len(values) >= _MIN_ROWS_IN_PASS]
        return float(max(ranges, default=0.0))

    def _possible_curves(self, condition: RowCondition) -> list[Group]:
        """Return the groups of a condition, if it sorts most rows into several that could each be a curve."""
        distinct = len(np.unique(condition.values[self.rows]))
        is_another_reading = not condition.meaning and distinct > len(self.rows) / 2
        if distinct < 2 or is_another_reading:
            return []
        groups = self.groups(condition)
        sizes = [len(group.rows) for group in groups]
        curve_sizes = [size for size in sizes if size >= MIN_VOLTAGES_COMPARED]
        if len(curve_sizes) < 2 or sum(curve_sizes) < _MIN_SHARE_IN_CURVES * len(self.rows):
            return []
        return groups

    def _overlap(self, groups: list[Group]) -> bool:
        """Say whether two of the groups cover some of the same voltages."""
        voltages = [self.voltages[group.rows] for group in groups]
        spans = sorted((each.min(), each.max()) for each in voltages)
        return any(next_start < end for (_, end), (next_start, _) in pairwise(spans))

    def _disagreements(self, condition: RowCondition, groups: list[Group]) -> Iterator[Split]:
        """Yield a split for each channel in which the groups of a condition clearly differ."""
        rows = [group.rows for group in groups]
        noun = _GROUP_NOUNS.get(condition.name, f"value of '{condition.name}'")
        for channel, values in self.channels.items():
            found = find_disagreement(self.voltages, values, rows)
            if found:
                reason = (
                    f"its {channel} differs from one {noun} to another, by {100 * found.share:.2g}% of its"
                    f" range near {found.voltage:.3g} V"
                )
                yield _split(condition, groups, reason)

    def _rows_with(self, condition: RowCondition, label: float | str) -> Integers:
        """Return the rows that have a value which `data.select` gives, or refuse it."""
        groups = self.groups(condition)
        text = listed([label])
        if condition.is_numeric:
            found = _groups_near(condition, groups, condition.number_of(label))
        else:
            found = [group for group in groups if str(group.label).casefold() == text.casefold()]
        if not found:
            labels = [group.label for group in groups]
            choices = f"{listed(labels)} {condition.unit}".strip()
            raise InputError(
                f"{self.table.path}: no row has {text} in '{condition.name}'. Correct data.select to one of"
                f" {choices}."
            )
        return np.concatenate([group.rows for group in found])


def _split(condition: RowCondition, groups: list[Group], reason: str) -> Split:
    labels = [group.label for group in groups]
    return Split(condition.name, condition.meaning, labels, reason)


def _groups_near(condition: RowCondition, groups: list[Group], number: float | None) -> list[Group]:
    """Return the one group that a number stands for, if any. A set point of 25 finds 25.03 to 25.05."""
    if number is None:
        return []
    values = [condition.values[group.rows] for group in groups]
    is_exact = not any(np.ptp(each) for each in values)
    if is_exact:
        tolerance = _ROUNDING_TOLERANCE * abs(number)
    elif condition.meaning == "temperature":
        tolerance = _MAX_WANDER
    else:
        tolerance = _FREQUENCY_TOLERANCE * abs(number)

    distances = [np.abs(each - number).min() for each in values]
    nearest = groups[int(np.argmin(distances))]
    return [nearest] if min(distances) <= tolerance else []


def _label_of(values: Floats) -> float:
    """Return the lower median. Some row really has it, so that it finds the group again."""
    middle = (len(values) - 1) // 2
    median = float(np.sort(values)[middle])
    return int(median) if median.is_integer() else median
