"""Finding where the posterior has its mass, and which kind of surrogate suits each experiment there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.forward.pitchfork import Softening, find_softening
from ldg_fenicsx.forward.surrogate.interpolant import Box
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.ridge import walk
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.crossings import pitchfork_of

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
# One whose sides add up to more than this takes many solves to fill, and is mostly empty.
_WIDE_BOX = 3.0
# It keeps a box from having no width where the data is exact.
_SLACK = 1e-10


@dataclass(frozen=True)
class Region:
    """Where one experiment's model has to be solved.

    Attributes:
        box: One that holds the posterior, in the model's coordinates. It is only Laplace's guess if the
            region is scattered and far from any pitchfork.
        is_scattered: Whether its surrogate is to have its nodes at draws, and not on a grid in the box.
        softening: Where its state may lose its stability, if it can.
    """

    box: Box
    is_scattered: bool
    softening: Softening | None

    @property
    def near_softening(self) -> Softening | None:
        """The softening, if that is in the box or just outside it."""
        return self.softening if self.softening and self.softening.is_near(self.box) else None


@dataclass(frozen=True)
class Survey:
    """What is known of the posterior's extent before any draw.

    Attributes:
        regions: That of each experiment.
        ridge: The best fit, and fits along some of the models' parameters out to where the mass ends.
    """

    regions: Sequence[Region]
    ridge: Sequence[Fit]


def survey(problem: Problem, ranks: Ranks, *, scatters_wide: bool = True) -> Survey:
    """Trace the ridge along the parameters of each experiment that needs a box. Collective.

    Args:
        problem: The fit.
        ranks: They share the walks.
        scatters_wide: Whether every wide region is to be scattered, and not only those of a model on a line.
    """
    softenings = [_softening(problem, index) for index in range(len(problem.experiments))]

    def regions_of(ridge: Sequence[Fit], walked: list[int]) -> list[Region]:
        regions = []
        for experiment, softening in zip(problem.experiments, softenings, strict=True):
            box = _box(experiment, problem.best, np.array([fit.point for fit in ridge]), walked)
            sds = np.sqrt(np.abs(np.linalg.eigvalsh(_covariance_of_model(experiment, problem.best))))
            is_wide = max(box.widths.sum(), 2 * _REACH_IN_SDS * sds.sum()) > _WIDE_BOX
            # On a line a solve is cheap, and a cell's fields have kinks that no polynomial follows.
            is_scattered = experiment.model.is_banded or bool(scatters_wide and is_wide)
            regions.append(Region(box, is_scattered, softening))
        return regions

    is_needed = np.zeros(len(problem.best.point), dtype=bool)
    for index, guess in enumerate(regions_of([problem.best], [])):
        if not guess.is_scattered or _has_pitchfork(problem, index, guess.near_softening):
            is_needed |= problem.experiments[index].depends_on
    walked = _worth_walking(problem.best, is_needed & problem.is_of_models)
    axes = np.eye(len(is_needed))[walked]
    sides = walks(problem, ranks, [*axes, *-axes], stride=_STRIDE)
    ridge = [problem.best, *(fit for fits in sides for fit in fits)]
    if problem.is_costly:
        ridge = [fit for fit in ridge if not problem.best.value - fit.value > _DROP_OFF_RIDGE]
    return Survey(regions_of(ridge, walked), ridge)


def _softening(problem: Problem, index: int) -> Softening | None:
    """The experiment's own fit has found it already, unless other experiments have moved the best fit."""
    known = problem.choices[index].softening
    centre = problem.solutions[index]
    if known is not None and np.array_equal(known.point, centre.point):
        return known
    experiment = problem.experiments[index]
    return find_softening(experiment.forward.branch, centre, experiment.model_varies)


def _has_pitchfork(problem: Problem, index: int, softening: Softening | None) -> bool:
    return bool(softening and pitchfork_of(problem, index, softening))


def _worth_walking(best: Fit, is_wanted: Booleans) -> list[int]:
    """Return the wanted coordinates, less each whose ridge is that of a wider one."""
    correlations = best.covariance / np.outer(best.sd, best.sd)
    walked: list[int] = []
    for index in sorted(np.flatnonzero(is_wanted).tolist(), key=lambda index: -best.sd[index]):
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
    unexplained_sds = np.sqrt(np.maximum(variances - explained.max(axis=1, initial=0), 0))
    beyond_walks = np.minimum(_REACH_IN_SDS * unexplained_sds, _MAX_REACH)

    offsets = (experiment.model_point(ridge) - centre) @ axes.T
    position = centre @ axes.T
    lower = position - np.hypot(offsets.min(axis=0), beyond_walks) - _SLACK
    upper = position + np.hypot(offsets.max(axis=0), beyond_walks) + _SLACK
    return Box(lower, upper, axes, origin=np.where(experiment.model_varies, 0.0, centre))


def _covariance_of_model(experiment: Experiment, best: Fit) -> Floats:
    jacobian = experiment.link.jacobian(best.point)[:, : len(experiment.model.parameters)]
    return jacobian.T @ best.covariance @ jacobian


def _axes_of_box(varies: Booleans, jacobian: Floats, covariance: Floats) -> Floats:
    """The coordinates that vary; or the posterior's principal axes, if it lies aslant of those."""
    upright_axes = np.eye(len(varies))[varies]
    of_model = upright_axes @ jacobian.T @ covariance @ jacobian @ upright_axes.T
    variances, directions = np.linalg.eigh(of_model)
    upright_variances = np.diag(directions * variances @ directions.T)
    squared_gain = np.prod(upright_variances / np.maximum(variances, np.finfo(float).tiny))
    return directions.T @ upright_axes if squared_gain > _WORTH_TURNING**2 else upright_axes
