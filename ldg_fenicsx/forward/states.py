"""Finding the anchor of a state: by its name, or near a given field."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.solver import Solution, Solver

# The director's angle on the left, right, bottom and top edges, in quarter turns.
EDGE_ANGLES = {
    "D1": (1, 1, 0, 0),
    "D2": (1, 1, 2, 2),
    "R1": (1, 1, 2, 0),
    "R2": (1, 1, 0, 2),
    "R3": (3, 1, 2, 2),
    "R4": (1, 3, 2, 2),
}


def named_branch(solver: Solver, name: str, typical: Floats) -> Branch:
    """`typical` holds the logarithms of parameters at which the state is looked for."""
    if name in EDGE_ANGLES:
        start = _edge_angle_field(solver, name)
        # In a long rectangle a rotated state is stable only at a smaller alpha.
        for factor in (1, 1 / 4, 1 / 16):
            anchor = relax(solver, start, with_alpha_times(solver, typical, factor))
            if anchor and well_state_name(solver, anchor.field) == name:
                return Branch(solver, name, anchor, stable=True)
    elif name == "WORS":
        # Where the elastic term rules, there is one solution.
        if anchor := relax(solver, np.zeros_like(solver.space.nodes), with_alpha_times(solver, typical, 250)):
            return Branch(solver, name, anchor, stable=False)
    elif anchor := relax(solver, harmonic_field(solver, typical), typical):
        return Branch(solver, name, anchor, stable=True)
    raise SolveError(f"State {name} was not found on this mesh. Raise domain.cells, or choose another state.")


def branches_near(solver: Solver, name: str, field: Floats, typical: Floats) -> list[Branch]:
    """Through the solutions, saddles or minimisers, that are most like `field` at any likely parameters."""
    found = _solutions_near(solver, solver.constrained(field), typical)
    anchors = sorted(found, key=lambda solution: np.linalg.norm(solution.field - field))
    if not anchors:
        raise SolveError(
            f"No solution was found near the field of state '{name}'. Try 'state: search' or 'state:"
            " relaxed'."
        )
    return [Branch(solver, name, anchor, stable=anchor.morse_index == 0) for anchor in anchors[:3]]


def harmonic_field(solver: Solver, typical: Floats) -> Floats:
    """The solution as alpha grows without bound."""
    zero = solver.constrained(np.zeros_like(solver.space.nodes))
    solver.factorise(zero, with_alpha_times(solver, typical, 1e8))
    return zero + solver.newton_step()


def well_state_name(solver: Solver, field: Floats) -> str:
    """Which of the six minimisers of a rectangular well a field is most like; WORS if Q12 vanishes."""
    if np.abs(field[:, 1]).max() < 1e-6 * solver.order:
        return "WORS"
    return max(EDGE_ANGLES, key=lambda name: np.vdot(_edge_angle_field(solver, name), field))


def _edge_angle_field(solver: Solver, name: str) -> Floats:
    """Inverse distances blend the edges' angles much as a harmonic function does."""
    (left, bottom), (right, top) = solver.space.mesh.bounds
    x, y = solver.space.nodes.T
    weights = 1 / (np.array([x - left, right - x, y - bottom, top - y]) + 1e-9 * (right - left))
    double_angle = np.pi * (EDGE_ANGLES[name] @ weights) / weights.sum(axis=0)
    return solver.order * np.column_stack([np.cos(double_angle), np.sin(double_angle)])


def _solutions_near(solver: Solver, field: Floats, typical: Floats) -> Iterator[Solution]:
    # Exact for a solution on this mesh, and useless for a noisy field.
    fitted = least_squares(
        lambda log_values: solver.residual(field, log_values).ravel(),
        typical,
        bounds=(typical - 12, typical + 12),
        gtol=1e-14,
    )
    is_solution = np.sqrt(2 * fitted.cost) < 1e-5 * solver.order
    ladder = [] if is_solution else [with_alpha_times(solver, typical, 2.0**power) for power in range(-4, 6)]
    for log_values in [fitted.x, *ladder]:
        if (solved := solver.newton(field, log_values, damped=True)) is not None:
            yield solver.linearise(solved, log_values)
    for log_values in ladder[2::3]:
        if solution := relax(solver, field, log_values):
            yield solution


def with_alpha_times(solver: Solver, log_values: Floats, factor: float) -> Floats:
    return log_values + np.log(factor) * (np.array(solver.names) == "alpha")
