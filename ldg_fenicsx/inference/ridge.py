"""Following a ridge: the path of the best fit as one combination of the coordinates is raised.

This is predictor-corrector continuation. Each step is predicted along the last one, and then corrected by a
fit that holds the combination. Lengths of steps are changes of that combination.

A ridge must end where it meets one of the model's limits. Beyond, the value falls because of the limit and
not because of the data, and that fall would be read as a bound. `Prior.has_model_limits` says which
coordinates this applies to: the bounds of the others are real knowledge. `walk` stops when a coordinate that
it raises meets its limit. Whether the limit of any other coordinate matters is known only once both sides
have been walked, and `cut_at_limits` then judges that.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.priors import Prior

# A long way in a coordinate: for a logarithm, a factor of ten.
DECADE = np.log(10)

_MAX_FITS = 60
_MAX_FAILED_SOLVES = 3
# The tolerance of each fit is this share of the squared stride, up to a limit. What is then left to gain is
# taken from the fit's quadratic model.
_RELATIVE_TOLERANCE = 0.08
_MAX_TOLERANCE = 0.25

# The longest step within a decade of the best fit, and further out.
_MAX_NEAR_STEP = 0.6
_MAX_FAR_STEP = 2.0
# A step is at most this many times the last, and shrinks by as much after a failed solve.
_STEP_FACTOR = 3
# Strides are doubled beyond this many standard deviations.
_TAIL_SDS = 3
# The last step aims this many standard deviations beyond the wanted depth, so as not to fall just short.
_OVERSHOOT_SDS = 0.4
# A step that falls this many standard deviations further than it should, as from the edge of a plateau, is
# taken again at half its length. That is done so many times, and only for a step longer than this.
_MAX_EXCESS_SDS = 1.5
_MAX_RETREATS = 3
_MIN_STEP_TO_RETREAT = 0.03
# On a plateau, a step is taken to have covered this many standard deviations.
_MIN_PROGRESS_SDS = 1e-9

# If the bounds leave less than this share of a step, a detour is tried.
_HINDERED_SHARE = 0.5
# If they leave less than this share of the detour too, the walk ends.
_BLOCKED_SHARE = 1e-3

# Why a walk ended: the value fell far enough, it met a limit, or the experiment's state ceased to exist.
type Ending = Literal["fell", "limit", "state"]


class Walk(NamedTuple):
    """One side of a ridge.

    Attributes:
        fits: The fits along it, outwards from the best fit, which is not among them.
        ending: Why it goes no further.
    """

    fits: list[Fit]
    ending: Ending


def walk(
    objective: Objective,
    best: Fit,
    direction: Floats,
    *,
    depth: float,
    stride: float,
    far_depth: float = np.inf,
    log_weight: Callable[[Floats], Any] = lambda point: 0.0,
) -> Walk:
    """Raise `direction @ point` step by step, fitting the rest, until the value has fallen by `depth`.

    Args:
        objective: What to maximise.
        best: Its best fit, from which the walk starts.
        direction: The combination of coordinates to raise, (d,).
        depth: How far the value must fall below the highest that the walk has met.
        stride: The number of standard deviations that a step aims at. A fall of z²/2 counts as z of them.
        far_depth: A smaller fall, which suffices once the walk is over a decade beyond that highest value.
        log_weight: What to add to the value at a point before its fall is judged, such as a prior's Jacobian.

    Returns:
        The fits and why they end. A walk that runs out of steps counts as having met a limit.
    """
    # The tangent is the change of the point for a unit step. Laplace's approximation gives the first.
    covariances = best.covariance @ direction
    variance = direction @ covariances
    tangent = covariances / variance
    step = stride * float(np.sqrt(variance))
    tolerance = min(_RELATIVE_TOLERANCE * stride**2, _MAX_TOLERANCE)

    objective = objective.following()
    fits = [best]
    highest = best.value + log_weight(best.point)
    peak = best
    last_sds = 0.0
    failures = 0
    retreats = 0
    # How far out a fall has been seen, and the longest step until that place is passed.
    cliff = 0.0
    longest_before_cliff = np.inf
    ending: Ending = "limit"
    while len(fits) < _MAX_FITS:
        last = fits[-1]
        travelled = float(direction @ (last.point - best.point))
        longest = _MAX_NEAR_STEP if travelled < DECADE else _MAX_FAR_STEP
        step = min(step, longest, longest_before_cliff if travelled < cliff else np.inf)
        predicted = _predict(objective, last, direction, tangent, step)
        if predicted is None:
            break

        try:
            start = objective.end_of_step(last.point, predicted, direction)
            fit = objective.maximise(start, hold=direction, tolerance=tolerance, predicted_from=last)
        except SolveError:
            failures += 1
            if failures > _MAX_FAILED_SOLVES:
                ending = "state"
                break
            step /= _STEP_FACTOR
            continue
        fit = objective.extrapolated(fit, hold=direction, max_gain=tolerance)
        fit = objective.best_across_pitchforks(fit, hold=direction, tolerance=tolerance)

        level = fit.value + log_weight(fit.point)
        drop = max(highest - level, 0)
        sds = sds_of_drop(drop)
        is_over_a_cliff = sds > last_sds + _wanted_sds(last_sds, stride, depth) + _MAX_EXCESS_SDS
        if is_over_a_cliff and step > _MIN_STEP_TO_RETREAT and retreats < _MAX_RETREATS:
            retreats += 1
            cliff = travelled + step
            step /= 2
            longest_before_cliff = step
            continue
        fits.append(fit)
        if level > highest:
            highest = level
            peak = fit
        is_far = direction @ (fit.point - peak.point) > DECADE
        if drop > depth or (is_far and drop > far_depth):
            ending = "fell"
            break

        change = fit.point - last.point
        last_step = float(direction @ change)
        tangent = change / last_step
        growth = _wanted_sds(sds, stride, depth) / max(sds - last_sds, _MIN_PROGRESS_SDS)
        # After a failed solve the end of the state may be near, so steps grow no more.
        max_growth = 1 if failures else _STEP_FACTOR
        step = last_step * min(growth, max_growth)
        last_sds = sds
    return Walk(fits[1:], ending)


def sds_of_drop(drop: float) -> float:
    """Return the number of standard deviations at which a Gaussian's logarithm has fallen by `drop`."""
    return np.sqrt(2 * drop)


def cut_at_limits(
    prior: Prior, best: Fit, direction: Floats, sides: tuple[Walk, Walk], interval_drop: float
) -> tuple[Walk, Walk]:
    """End a flat ridge where a coordinate that drifts along it meets one of the model's limits.

    This is the case of two parameters that the data can only tell together.

    Args:
        prior: Gives the limits.
        best: The best fit.
        direction: The combination of coordinates that was walked along, (d,).
        sides: The walks against `direction` and along it.
        interval_drop: The fall of the value that marks the end of an interval.

    Returns:
        The two walks, each cut short if a limit causes its fall.
    """
    below, above = sides
    points_in_interval = []
    for fit in (best, *below.fits, *above.fits):
        if best.value - fit.value < interval_drop:
            points_in_interval.append(fit.point)
    if np.ptp(points_in_interval @ direction) <= DECADE:
        return sides

    is_fitted = direction == 0
    goes_far = np.ptp(points_in_interval, axis=0) > DECADE
    is_drifting = is_fitted & goes_far & prior.has_model_limits

    def cut(side: Walk) -> Walk:
        for index, fit in enumerate(side.fits):
            is_at_limit = np.isclose(fit.point, prior.limits).any(axis=0)
            # On a plateau, such as that of strong anchoring, the limit costs nothing and the fall is real.
            gain_in_a_decade = np.abs(fit.gradient) * DECADE
            is_held_back = is_at_limit & (gain_in_a_decade > interval_drop)
            if (is_drifting & is_held_back).any():
                return Walk(side.fits[:index], "limit")
            if best.value - fit.value > interval_drop:
                break
        return side

    return cut(below), cut(above)


def _predict(
    objective: Objective, last: Fit, direction: Floats, tangent: Floats, step: float
) -> Floats | None:
    """Predict the next point of the ridge, with a detour if the bounds are in the way.

    Args:
        objective: Gives the bounds.
        last: The last fit on the ridge.
        direction: The combination of coordinates to raise, (d,).
        tangent: The change of the point for a unit step, (d,).
        step: How far to raise the combination.

    Returns:
        A point (d,) within the bounds, or None if the ridge ends here.
    """
    lowest, highest = objective.bounds
    has_room = np.where(direction > 0, last.point < highest, last.point > lowest)
    is_stopped = (direction != 0) & ~has_room
    if (is_stopped & objective.prior.has_model_limits).any():
        return None

    def step_along(path: Floats) -> tuple[Floats, float]:
        """Return the end of the step within the bounds, and the share of the step that they leave."""
        end = (last.point + step * path).clip(lowest, highest)
        achieved = direction @ (end - last.point)
        return end, float(achieved / step)

    end, share = step_along(tangent)
    if share >= _HINDERED_SHARE:
        return end

    # The detour divides the step among the coordinates that have room, by their variances.
    detour = np.where(has_room, last.sd**2 * direction, 0.0)
    rise = direction @ detour
    if rise != 0:
        detour = detour / rise
    detour_end, detour_share = step_along(detour)
    if detour_share > share:
        end, share = detour_end, detour_share
    return end if share >= _BLOCKED_SHARE else None


def _wanted_sds(sds: float, stride: float, depth: float) -> float:
    """Return the standard deviations that the next step should cover, after a fall of `sds` so far."""
    wanted = 2 * stride if sds > _TAIL_SDS else stride
    remaining = sds_of_drop(depth) + _OVERSHOOT_SDS - sds
    return min(wanted, remaining)
