"""A posterior beside or across a pitchfork: where its mass may be, and coordinates that straighten it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.pitchfork import (
    CriticalCurve,
    Pitchfork,
    Softening,
    find_pitchfork,
    trace_critical_curve,
)
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.warping import CurveWarp
from ldg_fenicsx.problem.problem import Problem

# In log-density. The symmetric side can be a thousand times as wide as the broken one, so it counts until it
# is this far below the best fit.
_NEGLIGIBLE_DROP = 20
# The patches reach this many times as far as the mass does, for the sake of the profiles.
_WIDENING = 1.8
# In a coordinate: the most that this may add, and the least that they reach from the curve.
_MAX_ADDED_WIDTH = 0.3
_MIN_WIDTH = 0.02
# Each fit stands for a cloud of random points.
_POINTS_IN_CLOUD = 400
_MAX_SD_OF_CLOUD = 0.3
# The distance below which the warp is linear, as a share of the broken side's width.
_LINEAR_SHARE = 1e-3
_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Crossing:
    """One experiment's critical curve, and what of it a fit needs.

    Attributes:
        curve: The curve, traced across the posterior.
        ends: The distances from it that the patches are to reach, on the symmetric and on the broken side.
        warp: The coordinates for a proposal, if one of the fit's own crosses the curve.
        clouds: Points of the fit that cover the mass on both sides, (cloud, point, coordinate).
    """

    curve: CriticalCurve
    ends: tuple[float, float]
    warp: CurveWarp | None
    clouds: Floats


def find_crossing(
    problem: Problem, index: int, softening: Softening, ridge: Sequence[Fit]
) -> Crossing | None:
    """Follow an experiment's softening to its critical curve. Collective over a group.

    Args:
        problem: The whole fit.
        index: Which of its experiments.
        softening: Where that one's state may lose its stability.
        ridge: Fits along the posterior.

    Returns:
        The crossing, or None if the state does not merge into another there.
    """
    experiment = problem.experiments[index]
    pitchfork = pitchfork_of(problem, index, softening)
    if pitchfork is None:
        return None

    symmetric = _symmetric_fit(problem, index, pitchfork)
    fits = [*ridge, *symmetric]
    rng = np.random.default_rng(0)
    clouds = np.array([_cloud(fit, rng) for fit in fits]).clip(*problem.prior.bounds)
    covered = experiment.model_point(clouds.reshape(-1, clouds.shape[-1]))
    lower = covered.min(axis=0)
    upper = covered.max(axis=0)
    added = np.minimum((_WIDENING - 1) * (upper - lower) / 2, _MAX_ADDED_WIDTH)
    curve = trace_critical_curve(pitchfork, lower - added, upper + added)
    if curve is None:
        return None

    distances = curve.distance(covered).reshape(clouds.shape[:2])
    # Only a fit of the ridge that lies on the broken side says how far that side's mass reaches.
    is_broken = curve.distance(experiment.model_point(np.array([fit.point for fit in fits]))) > 0
    is_broken[len(ridge) :] = False
    symmetric_width = _widened(-distances.min())
    broken_width = _widened(distances[is_broken].max(initial=0))
    warp = _warp(problem, index, curve, _LINEAR_SHARE * broken_width)
    if warp:
        clouds = _straightened(clouds, fits, warp, has_symmetric=bool(symmetric))
    return Crossing(curve, (-symmetric_width, broken_width), warp, clouds)


def pitchfork_of(problem: Problem, index: int, softening: Softening) -> Pitchfork | None:
    """Return where an experiment's state merges into another, if its softening leads there."""
    forward = problem.experiments[index].forward
    if forward.critical_curve is not None:
        return forward.critical_curve.pitchfork
    return find_pitchfork(forward.branch, problem.solutions[index], softening)


def _symmetric_fit(problem: Problem, index: int, pitchfork: Pitchfork) -> list[Fit]:
    """The best fit in the symmetric state, if it is a match for the best of all."""
    experiments = problem.experiments
    experiments[index] = experiments[index].on_branch(pitchfork.symmetric_branch)
    objective = Objective(problem.prior, experiments, with_prior=True)
    least_value = problem.best.value - _NEGLIGIBLE_DROP
    with suppress(SolveError):
        fit = objective.maximise(problem.best.point, rival=least_value)
        if fit.value > least_value:
            return [fit]
    return []


def _cloud(fit: Fit, rng: np.random.Generator) -> Floats:
    """Draws from Laplace's approximation about a fit."""
    zero = np.zeros(len(fit.point))
    offsets = rng.multivariate_normal(zero, fit.covariance, _POINTS_IN_CLOUD, method="eigh")
    return fit.point + offsets * np.minimum(_MAX_SD_OF_CLOUD / fit.sd, 1)


def _widened(distance: float) -> float:
    return max(min(_WIDENING * distance, distance + _MAX_ADDED_WIDTH), _MIN_WIDTH)


def _warp(problem: Problem, index: int, curve: CriticalCurve, scale: float) -> CurveWarp | None:
    """It needs a coordinate of the fit that is the pitchfork's axis itself."""
    experiment = problem.experiments[index]
    count = len(experiment.model.parameters)
    slopes = experiment.link.jacobian(problem.best.point)[:, :count]
    across = np.eye(count)[curve.pitchfork.axis]
    is_the_axis = np.isclose(slopes, across, atol=1e-6).all(axis=1) & experiment.link.feeds
    if problem.is_costly or not is_the_axis.any():
        return None

    def distance(points: Floats) -> Floats:
        return curve.distance(experiment.model_point(points))

    return CurveWarp(int(is_the_axis.argmax()), distance, curve.sign, scale)


def _straightened(clouds: Floats, fits: Sequence[Fit], warp: CurveWarp, *, has_symmetric: bool) -> Floats:
    """Bend each cloud along the curve. That of the symmetric fit is folded onto either side of it."""
    with_distances = []
    for cloud, fit in zip(clouds, fits, strict=True):
        steps = _DIFFERENCE_STEP * np.eye(len(fit.point))
        at_fit = warp.distance(fit.point[None])[0]
        slopes = (warp.distance(fit.point + steps) - at_fit) / _DIFFERENCE_STEP
        with_distances.append((cloud, at_fit + (cloud - fit.point) @ slopes))
    if has_symmetric:
        cloud, distances = with_distances.pop()
        on_symmetric_side = -np.abs(distances - max(distances.mean(), 0))
        on_broken_side = warp.scale * np.geomspace(0.1, 30, len(cloud))
        with_distances += [(cloud, on_symmetric_side), (cloud, on_broken_side)]
    return np.array([warp.at_distances(cloud, distances) for cloud, distances in with_distances])
