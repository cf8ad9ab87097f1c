"""Whether readings that cover the same voltages lie on one curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import PchipInterpolator

from ldg_fenicsx.arrays import Booleans, Floats, Integers

# Two curves are compared over runs of so many voltages.
_RUN_LENGTHS = (5, 9, 15)
FEWEST_COMPARED = _RUN_LENGTHS[0]
# The noise near a voltage is judged from this many of its neighbours.
_NOISE_WINDOW = 11
# In standard deviations: of a run's mean difference, and of one reading's, so that no slip decides alone.
_CLEAR_SCORE = 10.0
_LARGEST_SCORE = 6.0
# A gross difference is this many times the noise of the quietest stretch, and too common for a slip.
_GROSS_SCORE = 20.0
_FEWEST_GROSS = 3
_SHARE_GROSS = 0.1
# These three are shares of the curve's range. A difference of 0.002 is about 1% in K1.
_LEAST_NOISE = 1e-6
_HARMLESS_DIFFERENCE = 0.002
_GROSS_DIFFERENCE = 0.06
# As a share of all the voltages: a ramp has turned once it has gone back by this much.
_TURN = 0.1
_FEWEST_STEPS_BACK = 3
# A curve is not interpolated across a gap in which the other has more readings than this.
_MOST_IN_GAP = 3
_MOST_CURVES_COMPARED = 50
_SD_OVER_MEDIAN_SIZE = 1.4826


@dataclass(frozen=True)
class Disagreement:
    """Where two curves differ most, and by what share of their range."""

    voltage: float
    share: float


def ramp_numbers(voltages: Floats) -> Integers:
    """Number from 1 the stretches of rows in which the voltage only rises or only falls, but for jitter."""
    distinct, ranks = np.unique(voltages, return_inverse=True)
    least_turn = max(_FEWEST_STEPS_BACK, _TURN * len(distinct))
    starts = []
    direction, extreme, lowest, highest = 0, 0, 0, 0
    for row, rank in enumerate(ranks):
        if not direction:
            lowest = row if rank < ranks[lowest] else lowest
            highest = row if rank > ranks[highest] else highest
            if ranks[highest] - ranks[lowest] >= least_turn:
                direction, extreme = (1 if highest > lowest else -1), row
        elif direction * (rank - ranks[extreme]) > 0:
            extreme = row
        elif direction * (ranks[extreme] - rank) >= least_turn:
            starts.append(_start_after(ranks, extreme, least_turn))
            direction, extreme = -direction, row
    # A jump back to the first voltage is two turns, and one new ramp.
    return 1 + np.searchsorted(np.unique(starts), np.arange(len(voltages)), side="right")


def _start_after(ranks: Integers, turn: int, least_turn: float) -> int:
    """The first row of the ramp that follows a turning point."""
    was_jumped_to = turn > 0 and abs(ranks[turn] - ranks[turn - 1]) >= least_turn
    if was_jumped_to:
        return turn
    # Readings that dwell at the last voltage stay with their ramp, unless the next ramp begins there too.
    dwell = int(np.argmax(ranks[turn:] != ranks[turn]))
    jumps_away = abs(ranks[turn + dwell] - ranks[turn]) >= least_turn
    return turn + (dwell if jumps_away else (dwell + 1) // 2)


def repeat_numbers(voltages: Floats, ramps: Integers) -> Integers:
    """Number from 1 the readings that each ramp has at one and the same voltage."""
    order = np.lexsort((voltages, ramps))
    is_first = np.append(True, (np.diff(voltages[order]) != 0) | (np.diff(ramps[order]) != 0))
    places = np.arange(len(order))
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = 1 + places - np.maximum.accumulate(np.where(is_first, places, 0))
    return numbers


def find_disagreement(voltages: Floats, values: Floats, groups: Sequence[Integers]) -> Disagreement | None:
    """Compare each group of rows with the largest, and return the first clear difference."""
    curves = [_mean_curve(voltages[rows], values[rows]) for rows in groups]
    curves = [curve for curve in curves if len(curve[0]) >= FEWEST_COMPARED]
    if len(curves) < 2:
        return None
    reference = max(curves, key=lambda curve: len(curve[0]))
    others = [curve for curve in curves if curve is not reference]
    # From the last, which has drifted the furthest from the first.
    for curve in others[:: -1 - len(others) // _MOST_CURVES_COMPARED]:
        if found := _compare(reference, curve):
            return found
    return None


def contradicted(voltages: Floats, values: Floats) -> Booleans:
    """Mark each reading that is far both from another at its voltage and from those at the next voltages."""
    distinct, places, counts = np.unique(voltages, return_inverse=True, return_counts=True)
    is_wrong = np.zeros(len(values), dtype=bool)
    if len(distinct) < FEWEST_COMPARED:
        return is_wrong
    rows_at = np.split(np.argsort(places, kind="stable"), np.cumsum(counts)[:-1])
    gross = _GROSS_DIFFERENCE * np.ptp(values)
    for place in np.flatnonzero(counts > 1):
        rows = rows_at[place]
        if np.ptp(values[rows]) < gross:
            continue
        nearby = [
            other for other in range(place - 2, place + 3) if other != place and 0 <= other < len(distinct)
        ]
        neighbours = values[np.concatenate([rows_at[other] for other in nearby])]
        distances = np.abs(values[rows] - np.median(neighbours))
        allowed = max(gross, 2 * np.ptp(neighbours))
        is_wrong[rows] = distances > distances.min() + allowed
    return is_wrong


def _mean_curve(voltages: Floats, values: Floats) -> tuple[Floats, Floats]:
    is_read = np.isfinite(values)
    distinct, places = np.unique(voltages[is_read], return_inverse=True)
    return distinct, np.bincount(places, values[is_read]) / np.bincount(places)


def _compare(reference: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Disagreement | None:
    """The difference of two copies of one curve is noise, whose size shows in its second differences."""
    known, (voltages, values) = reference[0], other
    gaps = np.searchsorted(known, voltages)
    is_covered = (known[0] <= voltages) & (voltages <= known[-1]) & (np.bincount(gaps)[gaps] <= _MOST_IN_GAP)
    voltages, values = voltages[is_covered], values[is_covered]
    if len(voltages) < FEWEST_COMPARED or not np.ptp(reference[1]):
        return None
    expected = PchipInterpolator(*reference)(voltages)
    interpolation_error = np.abs(expected - np.interp(voltages, *reference))
    difference = values - expected

    roughness = np.abs(np.diff(difference, 2)) / np.sqrt(6)
    nearby = sliding_window_view(np.pad(roughness, 1 + _NOISE_WINDOW // 2, mode="reflect"), _NOISE_WINDOW)
    noise = _SD_OVER_MEDIAN_SIZE * np.maximum(np.median(nearby, axis=1), np.median(roughness))
    quietest = np.quantile(roughness, 0.25)
    span = max(np.ptp(reference[1]), np.ptp(values))
    excess = np.maximum(np.abs(difference) - interpolation_error, 0)
    scores = np.minimum(excess / np.maximum(noise, _LEAST_NOISE * span), _LARGEST_SCORE)

    # A run of differences of one sign, which is clear of the noise and large enough to matter.
    for length in (each for each in _RUN_LENGTHS if each <= len(voltages)):
        is_one_sided = np.abs(sliding_window_view(np.sign(difference), length).sum(axis=1)) == length
        is_clear = sliding_window_view(scores, length).sum(axis=1) > _CLEAR_SCORE * np.sqrt(length)
        shares = np.median(sliding_window_view(excess, length), axis=1) / span * (is_one_sided & is_clear)
        if shares.max() > _HARMLESS_DIFFERENCE:
            return Disagreement(float(voltages[shares.argmax() + length // 2]), float(shares.max()))

    # Where fringes pass between one voltage and the next, the difference is as rough as noise, but gross.
    is_gross = np.isin(voltages, known) & (excess > max(_GROSS_DIFFERENCE * span, _GROSS_SCORE * quietest))
    if is_gross.sum() >= max(_FEWEST_GROSS, _SHARE_GROSS * len(voltages)):
        worst = np.argmax(excess * is_gross)
        return Disagreement(float(voltages[worst]), float(excess[worst] / span))
    return None
