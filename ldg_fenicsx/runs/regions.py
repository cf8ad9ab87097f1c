"""Finding where the posterior has its mass: along its ridges, and as a box for each experiment."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.forward.surrogate.interpolant import BentBox, Box
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.ridge import sds_of_drop, walk
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.problem import Problem

# A ridge is traced until the log-density has fallen by this much.
_DEPTH = 10
# A stride that falls by this much has left the ridge, as at a prior's bound. A costly posterior cannot afford
# the rough surrogate that covering it would take.
_DROP_OFF_RIDGE = 60
# In standard deviations: the stride along a model's parameter.
_STRIDE = 4.8
# Two parameters with this correlation have one ridge.
_SAME_RIDGE = 0.99
# In a coordinate.
_INSIDE_BOUND = 1e-3

# Where no walk has gone, a box reaches this many standard deviations, up to a limit in a coordinate.
_REACH_IN_SDS = 4.5
_MAX_REACH = 0.6
# A box is turned to lie along the posterior if that makes it this many times smaller.
_WORTH_TURNING = 4
# One that is this long is bent along the ridge, by polynomials, if that makes it so many times smaller.
_MIN_BENT_LENGTH = 1.0
_DEGREE_OF_BEND = 4
_WORTH_BENDING = 2
# It keeps a box from having no width where the data is exact.
_SLACK = 1e-10


def trace_ridge(problem: Problem, ranks: Ranks) -> list[Fit]:
    """Return the best fit, and fits along each of the models' parameters out to where the mass ends."""
    axes = np.eye(len(problem.best.point))[_worth_walking(problem)]
    sides = walks(problem, ranks, [*axes, *-axes], stride=_STRIDE)
    ridge = [problem.best, *(fit for fits in sides for fit in fits)]
    if problem.is_costly:
        return [fit for fit in ridge if not problem.best.value - fit.value > _DROP_OFF_RIDGE]
    return ridge


def _worth_walking(problem: Problem) -> list[int]:
    """Return the models' parameters, less each whose ridge is that of a wider one."""
    best = problem.best
    correlations = best.covariance / np.outer(best.sd, best.sd)
    walked: list[int] = []
    for index in sorted(np.flatnonzero(problem.is_of_models).tolist(), key=lambda index: -best.sd[index]):
        if (np.abs(correlations[index, walked]) < _SAME_RIDGE).all():
            walked.append(index)
    return sorted(walked)


def walks(problem: Problem, ranks: Ranks, directions: Sequence[Floats], *, stride: float) -> list[list[Fit]]:
    """Return the fits along the posterior's ridge in each direction, `stride` sds apart. Collective."""
    prior = problem.prior
    objective = Objective(prior, problem.experiments, with_prior=True)
    lowest, highest = prior.bounds

    def log_weight(point: Floats) -> Floats:
        # A prior's density may be infinite on its bound.
        return prior.log_jacobian(point.clip(lowest + _INSIDE_BOUND, highest - _INSIDE_BOUND))

    def fits_along(direction: Floats) -> list[Fit]:
        focused = objective.focused(direction, problem.expansions)
        return walk(focused, problem.best, direction, depth=_DEPTH, stride=stride, log_weight=log_weight).fits

    return ranks.share(fits_along, directions, stage="Exploring the posterior")


def enclose(problem: Problem, ridge: Sequence[Fit]) -> list[Box]:
    """Return, for each experiment, a box of its model's parameters that holds the posterior."""
    points = np.array([fit.point for fit in ridge])
    walked = _worth_walking(problem)
    boxes = []
    for experiment in problem.experiments:
        straight = _box(experiment, problem.best, points, walked)
        bent = _bent_box(experiment, straight, ridge)
        is_smaller = bent and _WORTH_BENDING * np.prod(bent.widths) < np.prod(straight.widths)
        boxes.append(bent if bent and is_smaller else straight)
    return boxes


def widened(box: Box, points: Floats, quantile: float) -> Box:
    """Return a box that also holds all but this share of `points` on each side."""
    lower, upper = np.quantile(box.position(points), [quantile, 1 - quantile], axis=0)
    return replace(box, lower=np.minimum(box.lower, lower), upper=np.maximum(box.upper, upper))


def _box(experiment: Experiment, best: Fit, ridge: Floats, walked: list[int]) -> Box:
    centre = experiment.model_point(best.point)
    # The derivatives of the model's coordinates by those of the fit.
    jacobian = experiment.link.jacobian(best.point)[:, : len(centre)]
    axes = _axes_of_box(experiment.model_varies, jacobian, best.covariance)

    # The walks reach the ends of an axis only so far as it is correlated with one of theirs.
    covariances = axes @ jacobian.T @ best.covariance
    variances = np.diag(covariances @ jacobian @ axes.T)
    explained = covariances[:, walked] ** 2 / np.diag(best.covariance)[walked]
    unexplained_sds = np.sqrt(np.maximum(variances - explained.max(axis=1), 0))
    beyond_walks = np.minimum(_REACH_IN_SDS * unexplained_sds, _MAX_REACH)

    offsets = (experiment.model_point(ridge) - centre) @ axes.T
    position = centre @ axes.T
    lower = position - np.hypot(offsets.min(axis=0), beyond_walks) - _SLACK
    upper = position + np.hypot(offsets.max(axis=0), beyond_walks) + _SLACK
    return Box(lower, upper, axes, origin=np.where(experiment.model_varies, 0.0, centre))


def _bent_box(experiment: Experiment, straight: Box, ridge: Sequence[Fit]) -> BentBox | None:
    """Return the box that follows the ridge along the longest side of a straight one, if that is long."""
    if len(straight.axes) < 2 or straight.widths.max() < _MIN_BENT_LENGTH:
        return None
    order = np.argsort(straight.widths)
    axes = straight.axes[order]
    positions = experiment.model_point(np.array([fit.point for fit in ridge])) @ axes.T
    drops = np.array([max(ridge[0].value - fit.value, 0) for fit in ridge])
    lengthwise = positions[:, -1]
    if len(np.unique(lengthwise)) <= 2 * _DEGREE_OF_BEND:
        return None
    bend = polyfit(lengthwise, positions, _DEGREE_OF_BEND, w=1 / (1 + drops)).astype(float)
    bend[:, -1] = 0
    offsets = positions - polyval(lengthwise, bend).T

    # Across the ridge, each fit reaches as far as its own Laplace approximation does before the mass ends.
    reaches = []
    for fit, drop in zip(ridge, drops, strict=True):
        jacobian = experiment.link.jacobian(fit.point)[:, : axes.shape[1]] @ axes.T
        covariance = jacobian.T @ fit.covariance @ jacobian
        variances = np.diag(covariance) - covariance[-1] ** 2 / covariance[-1, -1]
        reach = sds_of_drop(max(_DEPTH - drop, 0)) * np.sqrt(np.maximum(variances, 0))
        reaches.append(np.minimum(reach, _MAX_REACH) + _SLACK)
    lower = (offsets - reaches).min(axis=0)
    upper = (offsets + reaches).max(axis=0)
    lower[-1] = straight.lower[order[-1]]
    upper[-1] = straight.upper[order[-1]]
    return BentBox(lower, upper, axes, straight.origin, bend)


def _axes_of_box(varies: Booleans, jacobian: Floats, covariance: Floats) -> Floats:
    """The coordinates that vary; or the posterior's principal axes, if it lies aslant of those."""
    upright_axes = np.eye(len(varies))[varies]
    of_model = upright_axes @ jacobian.T @ covariance @ jacobian @ upright_axes.T
    variances, directions = np.linalg.eigh(of_model)
    upright_variances = np.diag(directions * variances @ directions.T)
    squared_gain = np.prod(upright_variances / np.maximum(variances, np.finfo(float).tiny))
    return directions.T @ upright_axes if squared_gain > _WORTH_TURNING**2 else upright_axes
