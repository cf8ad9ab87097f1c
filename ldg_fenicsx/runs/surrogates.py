"""Giving each experiment's forward model a surrogate that covers the posterior."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.surrogate.building import build_surrogate, build_surrogate_across_curve
from ldg_fenicsx.forward.surrogate.scattering import Scattering
from ldg_fenicsx.forward.surrogate.surrogate import Surrogate
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.progress import stage
from ldg_fenicsx.runs.crossings import Crossing, find_crossing
from ldg_fenicsx.runs.regions import Survey

# The solver's tolerance is this share of the posterior's narrowest width, within a range.
_TOLERANCE_OVER_WIDTH = 3e-5
_MIN_TOLERANCE = 1e-10
_MAX_TOLERANCE = 1e-6
# At this distance from a critical curve, the field changes about as fast as it does anywhere.
_USUAL_DISTANCE = 0.3


@dataclass(frozen=True)
class Tabulated:
    """A problem with its surrogates.

    Attributes:
        problem: The problem.
        crossings: The critical curves that they reach across.
        scatterings: Those that have their nodes at draws, and can still grow, by the experiment's index.
    """

    problem: Problem
    crossings: Sequence[Crossing]
    scatterings: Mapping[int, Scattering]

    @stage("Tabulating the solutions")
    def grown(self, draw: Callable[[int], Floats], share_refused: float, ranks: Ranks) -> "Tabulated":
        """Add nodes to the scattered surrogates. Collective.

        Args:
            draw: Returns about so many new points of the fit.
            share_refused: The share of them at which SNES may have to take a step.
            ranks: They share the solves.
        """
        problem = self.problem
        for index, scattering in self.scatterings.items():
            experiment = problem.experiments[index]
            scattering.grow(partial(_model_points, experiment, draw), share_refused, ranks.share)
            problem = problem.with_forward_model(index, scattering.forward)
        return replace(self, problem=problem)


@stage("Tabulating the solutions")
def with_surrogates(
    problem: Problem, survey: Survey, ranks: Ranks, *, looseness: Sequence[float] | None = None
) -> Tabulated:
    """Build the surrogate of each experiment that has a box, and begin those of the others. Collective.

    Args:
        problem: The whole fit.
        survey: Where its posterior lies.
        ranks: They share the solves.
        looseness: For each experiment, a factor on the tolerance in place of its model's own.
    """
    looseness = looseness or [experiment.model.residual_allowance for experiment in problem.experiments]
    crossings = []
    scatterings = {}
    for index, region in enumerate(survey.regions):
        experiment = problem.experiments[index]
        forward = experiment.forward
        centre = experiment.model_point(problem.best.point)
        tolerance = _tolerance(problem, index) * looseness[index]
        softening = region.near_softening
        is_stable_around = softening is None

        surrogate = None
        if softening and (crossing := find_crossing(problem, index, softening, survey.ridge)):
            forward = forward.with_critical_curve(crossing.curve)
            looser = tolerance * _steepness(crossing, centre)
            if surrogate := build_surrogate_across_curve(forward, crossing.ends, centre, looser, ranks.share):
                crossings.append(crossing)
        if surrogate is None and not region.is_scattered:
            on_box = build_surrogate(forward, region.box, centre, tolerance, ranks.share)
            surrogate = on_box and replace(on_box, may_extrapolate=is_stable_around)
        if surrogate is None:
            solution = forward.by_continuation(centre)
            varies = experiment.model_varies
            scatterings[index] = Scattering(forward, solution, varies, tolerance, is_stable_around)
            # It has no patch yet, but the fits that guess the proposal can start from its centre.
            surrogate = Surrogate(centre=solution)
        forward = forward.with_surrogate(surrogate)
        problem = problem.with_forward_model(index, forward)
    return Tabulated(problem, crossings, scatterings)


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


def _model_points(experiment: Experiment, draw: Callable[[int], Floats], count: int) -> Floats:
    return experiment.model_point(draw(count))


def _steepness(crossing: Crossing, centre: Floats) -> float:
    """By how much the square root narrows a posterior at `centre`, which asks for no better a field."""
    distance = float(crossing.curve.distance(centre))
    if distance <= 0:
        return 1.0
    return max(np.sqrt(_USUAL_DISTANCE / distance), 1.0)
