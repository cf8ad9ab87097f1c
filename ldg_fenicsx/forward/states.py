"""Finding the anchor of a state: by its name, or near a given field."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.states import Start
from ldg_fenicsx.errors import Notice, SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver

# At this multiple of the stiffness only the elastic term is left.
_ELASTIC_LIMIT = 1e8
# A field with a smaller residual than this, relative to its size, is a solution already.
_SOLVED_RESIDUAL = 1e-5
# How far from the anchor, in any coordinate, the parameters of a given field are looked for.
_WIDEST_SEARCH = 12
# A noisy field is tried at each of these multiples of the anchor's stiffness.
_STIFFNESS_LADDER = 2.0 ** np.arange(-4, 6)
# A model's other anchors are tried at this multiple alone.
_STIFFNESS_OF_OTHERS = 4.0
_MAX_BRANCHES = 3


def named_branch(solver: Solver, name: str) -> Branch:
    """Return the branch of one of the model's named states, or of `relaxed`."""
    model = solver.model
    for start in model.states.starts(name):
        anchor = relax(solver, _first_field(solver, start, start.point), start.point)
        if anchor is None:
            continue
        if not start.is_checked or model.states.name_of(anchor.field) == name:
            return Branch(solver, name, anchor, stable=start.stable)
    raise SolveError(f"State {name} was not found on this mesh. Raise domain.cells, or choose another state.")


def branches_near(solver: Solver, name: str, field: Floats) -> list[Branch]:
    """Find the branches, of saddles or minimisers, that come nearest a field at any likely parameters.

    Args:
        solver: The model on its mesh.
        name: What to call them.
        field: A saved solution, or a noisy picture of one.

    Returns:
        A few branches, with the nearest first.

    Raises:
        SolveError: If there is none.
    """
    found = _solutions_near(solver, field)
    anchors = sorted(found, key=lambda solution: np.linalg.norm(solution.field - field))
    if not anchors:
        raise SolveError(
            f"No solution was found near the field of state '{name}'. Try 'state: search' or 'state:"
            " relaxed'."
        )
    kept = anchors[:_MAX_BRANCHES]
    # At the wrong parameters a saddle may come nearest, though a sample at rest is in a minimiser.
    if not any(anchor.is_stable for anchor in kept):
        kept[-1] = next((anchor for anchor in anchors if anchor.is_stable), kept[-1])
    return [Branch(solver, name, anchor, stable=anchor.is_stable) for anchor in kept]


def solve_state(branch: Branch, point: Floats) -> tuple[Solution, list[Notice]]:
    """Return a branch's solution at a point. Beyond the end of `relaxed`, relax afresh and say so."""
    try:
        return branch.solve(point), []
    except SolveError:
        solver = branch.solver
        if branch.name != "relaxed":
            raise
        solution = relax(
            solver, _first_field(solver, next(solver.model.states.starts("relaxed")), point), point
        )
        if solution is None:
            raise
    message = (
        "The relaxed state's branch ends before these parameters, as when the mesh pins a defect. "
        "This is the minimiser reached by relaxing afresh at them."
    )
    return solution, [Notice("branch_restarted", message)]


def harmonic_field(solver: Solver, point: Floats) -> Floats:
    """Return the solution as the stiffness grows without bound."""
    zero = solver.constrained(np.zeros(solver.model.field_shape), point)
    solver.factorise(zero, solver.model.states.stiffened(point, _ELASTIC_LIMIT))
    return zero + solver.newton_step()


def _first_field(solver: Solver, start: Start, point: Floats) -> Floats:
    return harmonic_field(solver, point) if start.field is None else start.field


def _solutions_near(solver: Solver, field: Floats) -> Iterator[Solution]:
    model = solver.model
    anchor = model.states.anchor
    if model.states.stiffness is None:
        # With no core to size, the anchor's parameters serve for any field.
        if solution := relax(solver, field, anchor):
            yield solution
        return
    # The parameters that leave the least residual. They are exact for a solution on this mesh,
    # and useless for a noisy field.
    fitted = least_squares(
        lambda point: solver.residual(field, point).ravel(),
        anchor,
        bounds=(anchor - _WIDEST_SEARCH, anchor + _WIDEST_SEARCH),
        gtol=1e-14,
    )
    is_solution = np.sqrt(2 * fitted.cost) < _SOLVED_RESIDUAL * model.order
    ladder = [] if is_solution else [model.states.stiffened(anchor, factor) for factor in _STIFFNESS_LADDER]
    for point in [fitted.x, *ladder]:
        if solution := solver.solve_from(field, point, damped=True):
            yield solution
    # Going downhill costs more than Newton's method, so it is tried at every third rung.
    others = [model.states.stiffened(other, _STIFFNESS_OF_OTHERS) for other in model.states.other_anchors]
    for point in [] if is_solution else [*ladder[2::3], *others]:
        if solution := relax(solver, field, point):
            yield solution
