"""Going downhill in energy to a minimiser, by pseudo-transient continuation of the gradient flow."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.stability import lowest_modes

_MAX_STEPS = 400
# A shift is the inverse of a time step, on a domain of extent 1.
_FIRST_SHIFT = 10.0
_MIN_SHIFT = 0.01
# These are lengths, relative to the field.
_MAX_STEP = 0.5
_STEP_FOR_NEWTON = 1e-3
_PUSH_OFF_SADDLE = 0.1


def relax(solver: Solver, field: Floats, point: Floats) -> Solution | None:
    """Follow the gradient flow in implicit steps, which lengthen into Newton's as the minimiser nears.

    Args:
        solver: The model on its mesh.
        field: Where to start.
        point: The coordinates of the model's parameters.

    Returns:
        The minimiser, or None if it finds none.
    """
    if solver.model.maximised_count:
        # Its energy has no minimum to flow to, so Newton's method goes alone.
        found = solver.solve_from(field, point, damped=True)
        return found if found and found.is_stable else None

    amplitude = solver.amplitude(point)
    area = solver.model.space.extent**2
    min_shift = _MIN_SHIFT / area
    shift = _FIRST_SHIFT / area
    field = solver.constrained(field, point)
    energy = solver.energy(field, point)
    for _ in range(_MAX_STEPS):
        unstable_directions = solver.factorise(field, point, shift=shift)
        if unstable_directions > 0:
            shift = 3 * max(shift, min_shift)
            continue
        step = solver.newton_step()
        length = np.abs(step).max() / amplitude

        solution = solver.solve_from(field + step, point) if length < _STEP_FOR_NEWTON else None
        if solution and solution.is_stable:
            return solution
        if solution:
            # A symmetric start stays symmetric, and so can come to rest on a saddle.
            softest_mode = lowest_modes(solver, solution, 1).fields[0]
            field = solution.field + _PUSH_OFF_SADDLE * amplitude * softest_mode
            energy = solver.energy(field, point)
            continue

        trial = field + step * _MAX_STEP / max(length, _MAX_STEP)
        trial_energy = solver.energy(trial, point)
        if trial_energy <= energy:
            field = trial
            energy = trial_energy
            shift /= 2
        else:
            shift = 4 * max(shift, min_shift)
    return None
