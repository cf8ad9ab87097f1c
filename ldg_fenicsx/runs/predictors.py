"""Interpolating what a slow observer predicts, so that a draw costs about as little as with a plain one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.surrogate.scattered import ScatteredNodes
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.experiment import Experiment, Predictor
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.progress import stage

# In log-likelihood. A predictor holds as far from its nodes as none of so many draws errs by more.
_MAX_ERROR = 0.1
_DRAWS_TESTED = 60
# Within that reach its root mean square error must be below this, which then bounds the shift of any mean in
# standard deviations.
_RMS_ERROR = 0.02
# It is finished once it holds at this share of the draws, and is of no use below that one.
_ENOUGH_COVERED = 0.95
_LEAST_COVERED = 0.4
# It is given up if half of the draws err by more than this after the first round.
_HOPELESS_ERROR = 0.5

_NODES_IN_A_ROUND = 10
# Of the values and slopes together, each of which takes one prediction.
_MAX_PREDICTIONS = 600
# A larger prediction would take too much memory in a basis.
_MAX_SIZE = 100_000
# In the posterior's standard deviations: the first guess of the kernel's length, and the basis's cutoff.
_LENGTH = 30.0
_CUTOFF = 2e-4
_DRAWS_FOR_AXES = 500


@stage("Tabulating the predictions")
def with_predictors(problem: Problem, draw: Callable[[int], Floats], ranks: Ranks) -> Problem:
    """Give a predictor to each experiment whose observer is slow, if one is accurate enough. Collective.

    Args:
        problem: The fit, with its surrogates.
        draw: Returns about so many new points, from near the posterior.
        ranks: They share the predictions.
    """
    for index, experiment in enumerate(problem.experiments):
        observer = experiment.likelihood.observer
        if observer.is_slow and observer.can_be_interpolated:
            predictor = _predictor(problem, experiment, draw, ranks)
            problem = problem.with_experiment(index, replace(experiment, predictor=predictor))
    return problem


def _predictor(
    problem: Problem, experiment: Experiment, draw: Callable[[int], Floats], ranks: Ranks
) -> Predictor | None:
    best = problem.best.point
    predicted, slopes = experiment.prediction(best)
    cloud = draw(_DRAWS_FOR_AXES)
    if predicted.size > _MAX_SIZE or len(cloud) < _LEAST_COVERED * _DRAWS_FOR_AXES:
        return None
    axes = _whitening(problem, experiment, cloud)
    changes_by_sd = np.linalg.pinv(axes).T @ slopes.reshape(len(best), -1)
    nodes = ScatteredNodes(axes, _LENGTH, _CUTOFF * np.linalg.norm(changes_by_sd, axis=1).max())

    def add(point: Floats, value: Floats, derivatives: Floats) -> None:
        nodes.add(point[None], value.reshape(1, -1), derivatives.reshape(1, len(point), -1))

    add(best, predicted, slopes)
    patch = nodes.patch(reach=np.inf)
    points = _covered_draws(experiment, draw)
    while len(points) > _LEAST_COVERED * _DRAWS_TESTED:
        chosen = list(points[patch.most_remote(points, _NODES_IN_A_ROUND)])
        for point, found in zip(chosen, ranks.share(partial(_prediction, experiment), chosen), strict=True):
            if found:
                add(point, *found)
        patch = nodes.patch(reach=np.inf)

        points = _covered_draws(experiment, draw)
        exact = experiment.approximate(points)
        interpolated = replace(experiment, predictor=Predictor(patch, predicted.shape))
        errors = np.abs(interpolated.approximate(points) - exact)
        distances = patch.distances(points)
        is_covered = _within_reach(distances, errors)

        is_spent = (len(nodes) + _NODES_IN_A_ROUND) * (1 + len(axes)) > _MAX_PREDICTIONS
        wanted = _LEAST_COVERED if is_spent else _ENOUGH_COVERED
        if is_covered.any() and is_covered.mean() >= wanted:
            return Predictor(replace(patch, reach=distances[is_covered].max()), predicted.shape)
        if is_spent or np.median(errors) > _HOPELESS_ERROR:
            break
    return None


def _within_reach(distances: Floats, errors: Floats) -> Booleans:
    """Tell which draws lie within the longest distance that leaves their errors small enough."""
    order = np.argsort(distances)
    rms_errors = np.sqrt(np.cumsum(errors[order] ** 2) / np.arange(1, len(order) + 1))
    is_good = (rms_errors <= _RMS_ERROR) & (np.maximum.accumulate(errors[order]) <= _MAX_ERROR)
    return distances <= distances[order][is_good].max(initial=-np.inf)


def _whitening(problem: Problem, experiment: Experiment, points: Floats) -> Floats:
    """Return axes along which the draws have an sd of 1, in the coordinates that a prediction rests on."""
    is_of_noise = problem.prior.space.is_of_noise
    used = np.eye(len(is_of_noise))[experiment.depends_on & ~is_of_noise]
    variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(used @ points.T)))
    return (directions / np.sqrt(variances)).T @ used


def _covered_draws(experiment: Experiment, draw: Callable[[int], Floats]) -> Floats:
    points = draw(_DRAWS_TESTED)
    return points[experiment.is_covered(points)]


def _prediction(experiment: Experiment, point: Floats) -> tuple[Floats, Floats] | None:
    with suppress(SolveError):
        return experiment.prediction(point)
    return None
