"""Whether readings that cover the same voltages lie on one curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import PchipInterpolator

from ldg_fenicsx.arrays import Booleans, Floats, Integers

# Two curves are compared over runs of so many voltages.
_RUN_LENGTHS = (5, 9, 15)
MIN_VOLTAGES_COMPARED = _RUN_LENGTHS[0]
_MAX_CURVES_COMPARED = 50
# A curve is not interpolated across a gap in which the other has more readings than this.
_MAX_READINGS_IN_GAP = 3

# The noise near a voltage is judged from this many of its neighbours.
_NOISE_WINDOW = 11
# The standard deviation of Gaussian noise over its median absolute deviation.
_SD_OVER_MAD = 1.4826
# In standard deviations: a run's mean difference is clear of the noise above this.
_MIN_RUN_SCORE = 10.0
# In standard deviations: one reading's difference counts for no more, so that no slip decides alone.
_MAX_READING_SCORE = 6.0

# A gross difference is this many times the noise of the quietest stretch.
_MIN_GROSS_SCORE = 20.0
# Gross differences are no slips if they are this many, and at this share of the voltages.
_MIN_GROSS_COUNT = 3
_MIN_GROSS_SHARE = 0.1

# These three are shares of the curve's range. A difference of 0.002 is about 1% in K1.
_MIN_NOISE = 1e-6
_MAX_HARMLESS_DIFFERENCE = 0.002
_MIN_GROSS_DIFFERENCE = 0.06

# Readings that differ at one voltage are judged by those at this many voltages on either side.
_NEIGHBOURS = 2


@dataclass(frozen=True)
class Disagreement:
    """Where two curves differ most, and by what share of their range."""

    voltage: float
    share: float


class _MeanCurve(NamedTuple):
    """Distinct voltages in rising order, and the mean reading at each."""

    voltages: Floats
    values: Floats


class _Difference(NamedTuple):
    """One curve less a reference that was interpolated to its voltages.

    Attributes:
        voltages: Those at which the two are compared.
        values: The difference at each.
        excess: Its size, less what the interpolation could explain.
        span: The range of the curve that has the larger one.
    """

    voltages: Floats
    values: Floats
    excess: Floats
    span: float

    @property
    def roughness(self) -> Floats:
        """The sizes of the second differences, scaled so that white noise keeps its standard deviation."""
        return np.abs(np.diff(self.values, 2)) / np.sqrt(6)


def find_disagreement(voltages: Floats, values: Floats, groups: Sequence[Integers]) -> Disagreement | None:
    """Compare each group of rows with the largest, and return the first clear difference.

    Args:
        voltages: The voltage of each row.
        values: Its reading in one channel.
        groups: The indices of the rows in each group.
    """
    curves = [_mean_curve(voltages[rows], values[rows]) for rows in groups]
    curves = [curve for curve in curves if len(curve.voltages) >= MIN_VOLTAGES_COMPARED]
    if len(curves) < 2:
        return None
    reference = max(curves, key=lambda curve: len(curve.voltages))
    others = [curve for curve in curves if curve is not reference]
    stride = 1 + len(others) // _MAX_CURVES_COMPARED
    # From the last, which has drifted the furthest from the first.
    for curve in others[::-stride]:
        difference = _difference(curve, reference)
        if difference is None:
            continue
        found = _one_sided_run(difference) or _gross_differences(difference, reference)
        if found:
            return found
    return None


def contradicted(voltages: Floats, values: Floats) -> Booleans:
    """Mark each reading that is far both from another at its voltage and from those at the next voltages."""
    distinct, places, counts = np.unique(voltages, return_inverse=True, return_counts=True)
    is_wrong = np.zeros(len(values), dtype=bool)
    if len(distinct) < MIN_VOLTAGES_COMPARED:
        return is_wrong
    by_voltage = np.argsort(places, kind="stable")
    rows_at = np.split(by_voltage, np.cumsum(counts)[:-1])
    gross = _MIN_GROSS_DIFFERENCE * np.ptp(values)

    for place in np.flatnonzero(counts > 1).tolist():
        rows = rows_at[place]
        if np.ptp(values[rows]) < gross:
            continue
        below = rows_at[max(place - _NEIGHBOURS, 0) : place]
        above = rows_at[place + 1 : place + 1 + _NEIGHBOURS]
        neighbours = values[np.concatenate(below + above)]
        distances = np.abs(values[rows] - np.median(neighbours))
        allowed = max(gross, 2 * np.ptp(neighbours))
        is_wrong[rows] = distances > distances.min() + allowed
    return is_wrong


def _mean_curve(voltages: Floats, values: Floats) -> _MeanCurve:
    is_read = np.isfinite(values)
    distinct, places = np.unique(voltages[is_read], return_inverse=True)
    sums = np.bincount(places, values[is_read])
    return _MeanCurve(distinct, sums / np.bincount(places))


def _difference(curve: _MeanCurve, reference: _MeanCurve) -> _Difference | None:
    """Return `curve` less `reference`, or None if they overlap too little or the reference is flat."""
    is_inside = (reference.voltages[0] <= curve.voltages) & (curve.voltages <= reference.voltages[-1])
    gaps = np.searchsorted(reference.voltages, curve.voltages)
    readings_in_gap = np.bincount(gaps)[gaps]
    is_covered = is_inside & (readings_in_gap <= _MAX_READINGS_IN_GAP)
    voltages = curve.voltages[is_covered]
    values = curve.values[is_covered]
    reference_span = np.ptp(reference.values)
    if len(voltages) < MIN_VOLTAGES_COMPARED or not reference_span:
        return None

    cubic = PchipInterpolator(reference.voltages, reference.values)(voltages)
    linear = np.interp(voltages, reference.voltages, reference.values)
    interpolation_error = np.abs(cubic - linear)
    difference = values - cubic
    excess = np.maximum(np.abs(difference) - interpolation_error, 0)
    return _Difference(voltages, difference, excess, span=max(reference_span, np.ptp(values)))


def _noise(difference: _Difference) -> Floats:
    """Estimate the noise at each voltage from the roughness, to which a smooth difference adds little."""
    roughness = difference.roughness
    # The second differences lack one entry at either end.
    padded = np.pad(roughness, 1 + _NOISE_WINDOW // 2, mode="reflect")
    nearby = np.median(sliding_window_view(padded, _NOISE_WINDOW), axis=1)
    noise = _SD_OVER_MAD * np.maximum(nearby, np.median(roughness))
    return np.maximum(noise, _MIN_NOISE * difference.span)


def _one_sided_run(difference: _Difference) -> Disagreement | None:
    """Find a run of differences of one sign, which is clear of the noise and large enough to matter."""
    signs = np.sign(difference.values)
    scores = np.minimum(difference.excess / _noise(difference), _MAX_READING_SCORE)
    for length in _RUN_LENGTHS:
        if length > len(difference.voltages):
            break
        sign_sums = sliding_window_view(signs, length).sum(axis=1)
        score_sums = sliding_window_view(scores, length).sum(axis=1)
        is_one_sided = np.abs(sign_sums) == length
        is_clear = score_sums > _MIN_RUN_SCORE * np.sqrt(length)

        medians = np.median(sliding_window_view(difference.excess, length), axis=1)
        shares = np.where(is_one_sided & is_clear, medians / difference.span, 0.0)
        worst = shares.argmax()
        if shares[worst] > _MAX_HARMLESS_DIFFERENCE:
            middle = difference.voltages[worst + length // 2]
            return Disagreement(float(middle), float(shares[worst]))
    return None


def _gross_differences(difference: _Difference, reference: _MeanCurve) -> Disagreement | None:
    """Find many large differences at voltages that both curves have.

    Where fringes pass between one voltage and the next, the difference is as rough as noise, but gross.
    """
    voltages = difference.voltages
    quietest = np.quantile(difference.roughness, 0.25)
    gross = max(_MIN_GROSS_DIFFERENCE * difference.span, _MIN_GROSS_SCORE * quietest)
    is_gross = np.isin(voltages, reference.voltages) & (difference.excess > gross)
    if is_gross.sum() < max(_MIN_GROSS_COUNT, _MIN_GROSS_SHARE * len(voltages)):
        return None
    worst = np.argmax(np.where(is_gross, difference.excess, 0.0))
    share = difference.excess[worst] / difference.span
    return Disagreement(float(voltages[worst]), float(share))
