"""Building a problem on meshes whose error no longer matters to its estimates."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.mesh import best_solved, judged_directions, observed_on, pull_between, step_of
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.grading import Error, Solved, grade
from ldg_fenicsx.problem.problem import Observed, Problem, build_problem, observe
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.problem.solving import build_solver

log = logging.getLogger(__name__)

# In posterior sds. The whole error is up to 4/3 of the shift on halving the mesh size, so this keeps it
# below a quarter.
_LARGEST_SHIFT = 0.18
# A new mesh aims at this share of that, so that it still passes once the fit has moved.
_MARGIN = 0.7
_MOST_FITS = 4


def meshed_problem(setups: Sequence[Setup], ranks: Ranks, stored: Sequence[Space] | None = None) -> Problem:
    """Return the problem, with every automatic mesh refined for it, or as it is `stored`. Collective.

    The last fit starts afresh on its meshes, so that a resumed run repeats it exactly.
    """
    observed = observe(setups, ranks)
    automatic = [index for index, setup in enumerate(setups) if setup.config.refines_mesh]
    if stored:
        spaces = {index: stored[index] for index in automatic}
        return build_problem(_on_spaces(observed, spaces, ranks), ranks)
    problem = build_problem(observed, ranks)
    for _ in range(_MOST_FITS - 1):
        if not (spaces := _better_spaces(problem, automatic, ranks)):
            break
        observed = _on_spaces(observed, spaces, ranks)
        sizes = ", ".join(f"{observed[index].setup.model.size.unknowns:,.0f}" for index in spaces)
        log.info("Fitting again on a better mesh, with %s unknowns", sizes)
        problem = build_problem(observed, ranks)
    return problem


def _on_spaces(observed: Sequence[Observed], spaces: dict[int, Space], ranks: Ranks) -> list[Observed]:
    moved = []
    for index, part in enumerate(observed):
        model = part.setup.model
        if index in spaces and not spaces[index].is_same(model.space):
            mesh = replace(spaces[index].mesh, notices=model.space.mesh.notices)
            model = model.on(replace(spaces[index], mesh=mesh))
        # A solver whose wall has been fitted would carry that over into the next fit.
        if model is not part.setup.model or part.solver.assembler.held_wall is not None:
            solver = build_solver(model, ranks.group)
            part = replace(part, setup=replace(part.setup, model=model), solver=solver, true_branch=None)
        moved.append(part)
    return moved


def _better_spaces(problem: Problem, automatic: Sequence[int], ranks: Ranks) -> dict[int, Space]:
    """The new spaces of those experiments whose present ones move an estimate too far."""
    directions = np.reshape(list(judged_directions(problem).values()), (-1, len(problem.best.point)))
    if not (automatic and len(directions)):
        return {}
    sds = np.sqrt((directions @ problem.best.covariance * directions).sum(axis=1))
    # The shifts of several experiments add up.
    yardsticks = directions / (sds[:, None] * _LARGEST_SHIFT / len(automatic))
    found = ranks.share(lambda index: _better_space(problem, index, yardsticks, ranks), automatic)
    return {index: space for index, space in zip(automatic, found, strict=True) if space}


def _better_space(problem: Problem, index: int, yardsticks: Floats, ranks: Ranks) -> Space | None:
    experiment, point = problem.experiments[index], problem.best.point
    first = best_solved(problem, index)

    def measure(coarse: Solved, fine: Solved) -> Error:
        ranks.check()
        before, after = observed_on(experiment, coarse), observed_on(experiment, fine)
        shifts = yardsticks @ step_of(problem, pull_between(problem, index, (before, coarse), (after, fine)))
        goals = _goals(after, fine, point, yardsticks @ problem.best.covariance)
        return Error(float(np.abs(shifts).max()) / (1 if coarse is first else _MARGIN), goals)

    last = grade(first, measure).coarse
    return None if last is first else last.solver.model.space.bare()


def _goals(experiment: Experiment, fine: Solved, point: Floats, moves: Floats) -> Floats:
    """For each estimate, the field whose dot product with an error of the model is about its shift.

    That is the data's weight at each node, times the change of the field as the estimate moves. The
    observer is taken to see every sample alike, which is good enough to say where to refine.
    """
    tangents, operator = fine.solution.tangents, experiment.likelihood.observer.operator
    local = moves @ experiment.link.jacobian(point)[:, : len(tangents)]
    changes = local @ tangents.reshape(len(tangents), -1)
    return (operator.T @ (operator @ changes.T)).T.reshape(-1, *fine.solution.field.shape)
