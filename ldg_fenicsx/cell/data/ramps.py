"""What the order of a table's rows shows: the ramps of the voltage, and the repeats of a reading."""

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers

# A ramp has turned once it has gone back by this share of all the voltages, and by this many of them.
_MIN_SHARE_BACK = 0.1
_MIN_STEPS_BACK = 3


def ramp_numbers(voltages: Floats) -> Integers:
    """Number from 1 the stretches of rows in which the voltage only rises or only falls, but for jitter."""
    # Ranks serve for any spacing of the voltages.
    distinct, ranks = np.unique(voltages, return_inverse=True)
    min_turn = max(_MIN_STEPS_BACK, _MIN_SHARE_BACK * len(distinct))
    starts = [_start_after(ranks, turn, min_turn) for turn in _turning_points(ranks, min_turn)]
    # A jump back to the first voltage is two turns, and one new ramp.
    distinct_starts = np.unique(starts)
    rows = np.arange(len(voltages))
    return 1 + np.searchsorted(distinct_starts, rows, side="right")


def repeat_numbers(voltages: Floats, ramps: Integers) -> Integers:
    """Number from 1 the readings that each ramp has at one and the same voltage."""
    order = np.lexsort((voltages, ramps))
    is_new_voltage = np.diff(voltages[order]) != 0
    is_new_ramp = np.diff(ramps[order]) != 0
    is_first = np.append(True, is_new_voltage | is_new_ramp)

    places = np.arange(len(order))
    place_of_first = np.maximum.accumulate(np.where(is_first, places, 0))
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = 1 + places - place_of_first
    return numbers


def _turning_points(ranks: Integers, min_turn: float) -> list[int]:
    """Return the rows of the peaks and the troughs from which the rank goes back by `min_turn` or more."""
    lowest = np.minimum.accumulate(ranks)
    highest = np.maximum.accumulate(ranks)
    has_moved = highest - lowest >= min_turn
    if not has_moved.any():
        return []
    # The first ramp's direction shows at the row by which it has moved far enough.
    extreme = int(has_moved.argmax())
    direction = 1 if ranks[extreme] == highest[extreme] else -1

    turns = []
    for row in range(extreme + 1, len(ranks)):
        advance = direction * (ranks[row] - ranks[extreme])
        if advance > 0:
            extreme = row
        elif -advance >= min_turn:
            turns.append(extreme)
            direction = -direction
            extreme = row
    return turns


def _start_after(ranks: Integers, turn: int, min_turn: float) -> int:
    """Return the first row of the ramp that follows the turning point in row `turn`."""
    was_jumped_to = turn > 0 and abs(ranks[turn] - ranks[turn - 1]) >= min_turn
    if was_jumped_to:
        return turn
    # Readings that dwell at the last voltage stay with their ramp, unless the next ramp begins there too.
    dwell = int(np.argmax(ranks[turn:] != ranks[turn]))
    jumps_away = abs(ranks[turn + dwell] - ranks[turn]) >= min_turn
    if jumps_away:
        return turn + dwell
    return turn + (dwell + 1) // 2
