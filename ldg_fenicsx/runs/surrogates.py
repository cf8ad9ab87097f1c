"""Giving each experiment's forward model a surrogate that covers the posterior."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.pitchfork import Softening, find_softening
from ldg_fenicsx.forward.surrogate.building import build_surrogate, build_surrogate_across_curve
from ldg_fenicsx.forward.surrogate.interpolant import Box
from ldg_fenicsx.inference.fitting import Fit
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.progress import stage
from ldg_fenicsx.runs.crossings import Crossing, find_crossing

log = logging.getLogger(__name__)

# The solver's tolerance is this share of the posterior's narrowest width, within a range.
_TOLERANCE_OVER_WIDTH = 3e-5
_MIN_TOLERANCE = 1e-10
_MAX_TOLERANCE = 1e-6
# At this distance from a critical curve, the field changes about as fast as it does anywhere.
_USUAL_DISTANCE = 0.3


@stage("Tabulating the solutions")
def with_surrogates(
    problem: Problem,
    boxes: Sequence[Box],
    ridge: Sequence[Fit],
    ranks: Ranks,
    *,
    looseness: Sequence[float] | None = None,
) -> tuple[Problem, list[Crossing]]:
    """Build a surrogate for each experiment. Collective.

    Args:
        problem: The whole fit.
        boxes: For each experiment, the region of its model's parameters that holds the posterior.
        ridge: Fits along the posterior.
        ranks: They share the solves.
        looseness: For each experiment, a factor on the tolerance in place of its model's own.

    Returns:
        The problem with the surrogates, and the critical curves that they reach across.
    """
    looseness = looseness or [experiment.model.residual_allowance for experiment in problem.experiments]
    crossings = []
    for index, box in enumerate(boxes):
        tolerance = _tolerance(problem, index) * looseness[index]
        forward, crossing = _covered(problem, index, box, ridge, tolerance, ranks)
        problem = problem.with_forward_model(index, forward)
        if crossing:
            crossings.append(crossing)
    patches = [patch for each in problem.experiments for patch in each.forward.surrogate.patches]
    log.info("Surrogate: %d terms in %d patches", sum(len(patch.degrees) for patch in patches), len(patches))
    return problem, crossings


def without_rough_patches(problem: Problem) -> Problem:
    """Return the problem with only those patches whose fields SNES accepts."""
    for index, experiment in enumerate(problem.experiments):
        accurate = experiment.forward.surrogate.without_rough_patches()
        problem = problem.with_forward_model(index, experiment.forward.with_surrogate(accurate))
    return problem


def _tolerance(problem: Problem, index: int) -> float:
    """A narrow posterior gets a tolerance that is still far below its width."""
    experiment = problem.experiments[index]
    information = np.diag(problem.best.information) * problem.is_of_models
    largest = information[experiment.depends_on].max(initial=0)
    narrowest_width = 1 / np.sqrt(largest + np.finfo(float).tiny)
    return float(np.clip(_TOLERANCE_OVER_WIDTH * narrowest_width, _MIN_TOLERANCE, _MAX_TOLERANCE))


def _covered(
    problem: Problem, index: int, box: Box, ridge: Sequence[Fit], tolerance: float, ranks: Ranks
) -> tuple[ForwardModel, Crossing | None]:
    experiment = problem.experiments[index]
    forward = experiment.forward
    centre = experiment.model_point(problem.best.point)
    softening = _softening(problem, index)
    may_turn_unstable = softening is not None and softening.is_near(box)

    crossing = find_crossing(problem, index, softening, ridge) if softening and may_turn_unstable else None
    if crossing:
        forward = forward.with_critical_curve(crossing.curve)
        looser = tolerance * _steepness(crossing, centre)
        across = build_surrogate_across_curve(forward, crossing.ends, centre, looser, ranks.share)
        if across:
            return forward.with_surrogate(across), crossing
    surrogate = build_surrogate(forward, box, centre, tolerance, ranks.share)
    return forward.with_surrogate(replace(surrogate, may_extrapolate=not may_turn_unstable)), None


def _softening(problem: Problem, index: int) -> Softening | None:
    """The experiment's own fit has found it already, unless other experiments have moved the best fit."""
    known = problem.choices[index].softening
    centre = problem.solutions[index]
    if known is not None and np.array_equal(known.point, centre.point):
        return known
    experiment = problem.experiments[index]
    return find_softening(experiment.forward.branch, centre, experiment.model_varies)


def _steepness(crossing: Crossing, centre: Floats) -> float:
    """By how much the square root narrows a posterior at `centre`, which asks for no better a field."""
    distance = float(crossing.curve.distance(centre))
    if distance <= 0:
        return 1.0
    return max(np.sqrt(_USUAL_DISTANCE / distance), 1.0)
