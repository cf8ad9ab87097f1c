"""Building a problem on meshes whose error no longer matters to its estimates."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.mesh import best_solved, compare_meshes, judged_directions, observed_on, step_of
from ldg_fenicsx.geometry.space import Space, StoredSpace
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.grading import MeshError, Refinement, Solved, grade
from ldg_fenicsx.problem.observed import Observed, observe
from ldg_fenicsx.problem.problem import Problem, build_problem
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.problem.solving import build_solver
from ldg_fenicsx.progress import stage

log = logging.getLogger(__name__)

# In posterior sds. The whole error is up to 4/3 of the shift on halving the mesh size, so this keeps it
# below a quarter.
_MAX_SHIFT = 0.18
# A new mesh aims at this share of that, so that it still passes once the fit has moved.
_MARGIN = 0.7
_MAX_FITS = 4


class _Verdict(NamedTuple):
    """What became of one experiment's mesh.

    Attributes:
        better_space: The space to take in its place, or None if it stays.
        refinement: What a finer mesh changes, unless the state was not found on one.
    """

    better_space: StoredSpace | None
    refinement: Refinement | None


def meshed_problem(setups: Sequence[Setup], ranks: Ranks, stored: Sequence[Space] | None = None) -> Problem:
    """Return the problem, with every automatic mesh refined for it, or as it is `stored`. Collective.

    Each fit starts from that on the first meshes alone, so that a resumed run repeats the last one exactly.
    """
    observed = observe(setups, ranks)
    automatic = [index for index, setup in enumerate(setups) if setup.config.refines_mesh]
    first = build_problem(observed, ranks)
    if stored:
        changed = [index for index in automatic if not stored[index].is_same(setups[index].model.space)]
        if not changed:
            return first
        spaces = {index: stored[index].stored() for index in changed}
        return build_problem(_on_spaces(observed, spaces, ranks), ranks, first)

    problem = first
    if spaces := _cut_spaces(first, automatic):
        observed = _on_spaces(observed, spaces, ranks)
        problem = build_problem(observed, ranks, first)
    for _ in range(_MAX_FITS - 1):
        verdicts = _judge_meshes(problem, automatic, ranks)
        spaces = {index: verdict.better_space for index, verdict in verdicts.items() if verdict.better_space}
        if not spaces:
            # The check of the mesh would make just these solves again.
            known = {index: verdict.refinement for index, verdict in verdicts.items() if verdict.refinement}
            return replace(problem, refinements=known)
        observed = _on_spaces(observed, spaces, ranks)
        sizes = ", ".join(f"{observed[index].setup.model.size.unknowns:,.0f}" for index in spaces)
        log.info("Fitting again on a better mesh, with %s unknowns", sizes)
        problem = build_problem(observed, ranks, first)
    return problem


def _cut_spaces(problem: Problem, automatic: Sequence[int]) -> dict[int, StoredSpace]:
    """Return the smaller space of each experiment whose first one has parts that the fit has no use for."""
    spaces = {}
    for index in automatic:
        experiment = problem.experiments[index]
        if space := experiment.config.kind.fitter.cut_space(experiment, problem.best):
            spaces[index] = space.stored()
    return spaces


def _on_spaces(
    observed: Sequence[Observed], spaces: Mapping[int, StoredSpace], ranks: Ranks
) -> list[Observed]:
    moved = []
    for index, part in enumerate(observed):
        model = part.setup.model
        if index in spaces:
            space = model.config.kind.reader.restore_space(spaces[index])
            model = model if space.is_same(model.space) else model.on(space)
        # A solver whose wall has been fitted would carry that over into the next fit.
        if model is not part.setup.model or part.solver.assembler.held_wall is not None:
            solver = build_solver(model, ranks.group)
            part = replace(part, setup=replace(part.setup, model=model), solver=solver, true_branch=None)
        moved.append(part)
    return moved


@stage("Choosing the mesh")
def _judge_meshes(problem: Problem, automatic: Sequence[int], ranks: Ranks) -> dict[int, _Verdict]:
    """Refine the mesh of each experiment at `automatic` that moves some estimate too far."""
    directions = np.reshape(list(judged_directions(problem).values()), (-1, len(problem.best.point)))
    if not (automatic and len(directions)):
        return {}
    sds = np.sqrt((directions @ problem.best.covariance * directions).sum(axis=1))
    # The shifts of several experiments add up.
    yardsticks = directions / (sds[:, None] * _MAX_SHIFT / len(automatic))
    verdicts = ranks.share(lambda index: _judge_mesh(problem, index, yardsticks, ranks), automatic)
    return dict(zip(automatic, verdicts, strict=True))


def _judge_mesh(problem: Problem, index: int, yardsticks: Floats, ranks: Ranks) -> _Verdict:
    """`yardsticks` turn a step of the fit into each estimate's shift, in units of what is allowed."""
    experiment = problem.experiments[index]
    first = best_solved(problem, index)
    refinements = []

    def measure(coarse: Solved, fine: Solved) -> MeshError:
        ranks.check()
        before = observed_on(experiment, coarse)
        after = observed_on(experiment, fine)
        refinements.append(compare_meshes(problem, index, (before, coarse), (after, fine)))
        shifts = yardsticks @ step_of(problem, refinements[-1].pull)
        allowed = 1 if coarse is first else _MARGIN
        goals = _goals(after, fine, problem.best.point, yardsticks @ problem.best.covariance)
        return MeshError(float(np.abs(shifts).max()) / allowed, goals, is_of_fit=True)

    last = grade(first, measure).coarse
    better_space = None if last is first else last.solver.model.space.stored()
    return _Verdict(better_space, refinements[0] if refinements else None)


def _goals(experiment: Experiment, fine: Solved, point: Floats, moves: Floats) -> Floats:
    """For each estimate, the field whose dot product with an error of the model is about its shift.

    That is the data's weight at each node, times the change of the field as the estimate moves. The
    observer is taken to see every sample alike, which is good enough to say where to refine.
    """
    tangents, operator = fine.solution.tangents, experiment.likelihood.observer.operator
    local = moves @ experiment.link.jacobian(point)[:, : len(tangents)]
    changes = local @ tangents.reshape(len(tangents), -1)
    return (operator.T @ (operator @ changes.T)).T.reshape(-1, *fine.solution.field.shape)
