"""Finding the anchor of a state: by its name, or near a given field."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice, SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.snes import Solution
from ldg_fenicsx.forward.solver import Solver

# At this multiple of the stiffness only the elastic term is left.
_ELASTIC_LIMIT = 1e8
# A field with a smaller residual than this, relative to its size, is a solution already.
_SOLVED = 1e-5
# How far from the anchor, in any coordinate, the parameters of a given field are looked for.
_WIDEST_SEARCH = 12
_STIFFNESS_LADDER = 2.0 ** np.arange(-4, 6)
_MOST_BRANCHES = 3


def named_branch(solver: Solver, name: str) -> Branch:
    """Return the branch of one of the model's named states, or of `relaxed`."""
    model = solver.model
    for start in model.starts(name):
        field = harmonic_field(solver, start.point) if start.field is None else start.field
        anchor = relax(solver, field, start.point)
        if anchor and not (start.is_checked and model.state_of(anchor.field) != name):
            return Branch(solver, name, anchor, stable=start.stable)
    raise SolveError(f"State {name} was not found on this mesh. Raise domain.cells, or choose another state.")


def branches_near(solver: Solver, name: str, field: Floats) -> list[Branch]:
    """Return the branches, of saddles or minimisers, that come nearest `field` at any likely parameters."""
    found = _solutions_near(solver, field)
    anchors = sorted(found, key=lambda solution: np.linalg.norm(solution.field - field))
    if not anchors:
        raise SolveError(
            f"No solution was found near the field of state '{name}'. Try 'state: search' or 'state:"
            " relaxed'."
        )
    return [
        Branch(solver, name, anchor, stable=not anchor.morse_index) for anchor in anchors[:_MOST_BRANCHES]
    ]


def solve_state(branch: Branch, point: Floats) -> tuple[Solution, list[Notice]]:
    """Return a branch's solution at a point. Beyond the end of `relaxed`, relax afresh and say so."""
    try:
        return branch.solve(point), []
    except SolveError:
        solver = branch.solver
        if branch.name != "relaxed":
            raise
        start = next(solver.model.starts("relaxed")).field
        if not (solution := relax(solver, harmonic_field(solver, point) if start is None else start, point)):
            raise
    message = (
        "The relaxed state's branch ends before these parameters, as when the mesh pins a defect. "
        "This is the minimiser reached by relaxing afresh at them."
    )
    return solution, [Notice("branch_restarted", message)]


def harmonic_field(solver: Solver, point: Floats) -> Floats:
    """Return the solution as the stiffness grows without bound."""
    zero = solver.constrained(np.zeros(solver.model.field_shape), point)
    solver.factorise(zero, solver.model.stiffened(point, _ELASTIC_LIMIT))
    return zero + solver.newton_step()


def _solutions_near(solver: Solver, field: Floats) -> Iterator[Solution]:
    model, anchor = solver.model, solver.model.anchor
    if model.stiffness is None:
        # With no core to size, the anchor's parameters serve for any field.
        if solution := relax(solver, field, anchor):
            yield solution
        return
    # Exact for a solution on this mesh, and useless for a noisy field.
    fitted = least_squares(
        lambda point: solver.residual(field, point).ravel(),
        anchor,
        bounds=(anchor - _WIDEST_SEARCH, anchor + _WIDEST_SEARCH),
        gtol=1e-14,
    )
    is_solution = np.sqrt(2 * fitted.cost) < _SOLVED * model.order
    ladder = [] if is_solution else [model.stiffened(anchor, factor) for factor in _STIFFNESS_LADDER]
    for point in [fitted.x, *ladder]:
        if (solved := solver.newton(field, point, damped=True)) is not None:
            yield solver.linearise(solved, point)
    for point in ladder[2::3]:
        if solution := relax(solver, field, point):
            yield solution
