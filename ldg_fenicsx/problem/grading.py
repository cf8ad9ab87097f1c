"""`domain.cells: auto`: refining a model's mesh, a few cells at a time, until some error is small."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import solve_state

# With no data, halving the mesh size may change the field by this much in the root mean square, relative to
# the wall's order.
FIELD_TOLERANCE = 5e-4
# The mesh stops growing at so many unknowns. Each step solves with four times as many.
MOST_UNKNOWNS = 60_000
_MAX_STEPS = 20
# A step that leaves over this share of the error has stalled.
_STALLED_SHARE = 0.9


class Solved(NamedTuple):
    """A solution, with the solver of its mesh."""

    solver: Solver
    solution: Solution


class MeshError(NamedTuple):
    """How far a coarse solution is from a fine one.

    Attributes:
        size: In units of the tolerance.
        goals: The fields whose dot products with a solution show it.
        has_stalled: Whether the last refinement has hardly lowered it.
        is_of_fit: Whether it is that of a fit's estimates, and not of the field itself.
    """

    size: float
    goals: Floats
    has_stalled: bool = False
    is_of_fit: bool = False


class Graded(NamedTuple):
    """The last solution of a refinement, that on its mesh cut in four, and whether the two are close."""

    coarse: Solved
    fine: Solved | None
    has_converged: bool


def carried_over(solved: Solved, model: Model, point: Floats | None = None) -> Solved | None:
    """Return the same state in another model, or None if it is not found there. Collective.

    Args:
        solved: The state.
        model: Usually the same one, on another mesh.
        point: The coordinates of its parameters, if it has others.
    """
    old = solved.solver
    solver = Solver(model, comm=old.assembler.comm, petsc_options=model.config.solver.petsc)
    if old.assembler.held_wall is not None:
        solver.hold_wall(_held_wall_on(model, solved, old.assembler.held_wall))
    found = found_again(solved, solver, point)
    return Solved(solver, found) if found else None


def found_again(solved: Solved, solver: Solver, point: Floats | None = None) -> Solution | None:
    """Do what `carried_over` does, with a solver that is at hand."""
    solution = solved.solution
    point = solution.point if point is None else point
    guess = solved.solver.model.space.evaluate(solution.field, solver.model.space.nodes)
    found = solver.solve_from(guess, point, damped=True)
    if solution.is_stable and not (found and found.is_stable):
        return relax(solver, guess, point)
    return found


def grade(coarse: Solved, measure: Callable[[Solved, Solved], MeshError]) -> Graded:
    """Refine until `measure` finds a solution close to that with half the mesh size. Collective."""
    last_size = np.inf
    for steps_left in reversed(range(_MAX_STEPS)):
        model = coarse.solver.model
        fine = carried_over(coarse, model.refined())
        if fine is None:
            break
        error = measure(coarse, fine)
        has_converged = error.size <= 1
        if has_converged or steps_left == 0 or coarse.solution.field.size > MOST_UNKNOWNS:
            return Graded(coarse, fine, has_converged)
        error = error._replace(has_stalled=error.size > _STALLED_SHARE * last_size)
        last_size = error.size
        space = model.config.kind.fitter.graded_space(model, coarse, fine, error)
        if space is None:
            coarse = fine
            continue
        better = carried_over(fine, model.on(space))
        if better is None:
            return Graded(coarse, fine, has_converged=False)
        coarse = better
    return Graded(coarse, None, has_converged=False)


def graded_for_field(
    branch: Branch, point: Floats, *, finest: bool = False, tolerance: float = FIELD_TOLERANCE
) -> tuple[Branch, list[Notice]]:
    """Move a branch to a mesh that resolves its field at one point. Collective.

    Args:
        branch: The state, on the first mesh.
        point: The coordinates of the model's parameters.
        finest: Whether to take the mesh that the last one was compared with, which has half its size.
        tolerance: By how much halving the mesh size may change the field.

    Returns:
        The branch, and a warning if the mesh stopped growing too soon.
    """
    solution, notices = solve_state(branch, point)
    graded = grade(Solved(branch.solver, solution), partial(_field_error, tolerance))
    solver, anchor = graded.fine if finest and graded.fine else graded.coarse
    if not graded.has_converged:
        message = (
            f"The mesh stopped growing at {graded.coarse.solution.field.size:,} unknowns, before the field"
            f" had settled. Set domain.cells to a number, and compare two meshes."
        )
        notices.append(Notice("mesh_error", message))
    return Branch(solver, branch.name, anchor, stable=branch.stable), notices


def _held_wall_on(model: Model, solved: Solved, held: Floats) -> Floats:
    """The values that were fitted to a wall, at the nodes of another mesh's wall."""
    old = solved.solver.model
    field = solved.solution.field.copy()
    # A field that is anchored weakly does not have the wall's values itself.
    if model.is_anchored_weakly:
        field[old.wall.nodes[old.wall.data_rows]] = held
    places = model.space.nodes[model.wall.nodes[model.wall.data_rows]]
    return old.space.evaluate(field, places)


def _field_error(tolerance: float, coarse: Solved, fine: Solved) -> MeshError:
    model = fine.solver.model
    carried = coarse.solver.model.space.evaluate(coarse.solution.field, model.space.nodes)
    change = fine.solution.field - carried
    goal = model.space.node_shares[:, None] * change
    rms_change = np.sqrt(np.sum(goal * change))
    return MeshError(rms_change / (tolerance * model.order), goal[None])


class Refinement(NamedTuple):
    """What a refined mesh changes at the best fit: an experiment's gradient, and its prediction."""

    pull: Floats
    change: Floats
