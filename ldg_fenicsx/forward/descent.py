"""Going downhill in energy to a minimiser."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.snes import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.stability import lowest_modes

_MOST_STEPS = 400
# The inverse of the time step, on a domain of extent 1.
_SMALLEST_SHIFT, _FIRST_SHIFT = 0.01, 10.0
# Lengths of steps, relative to the field: the longest, one so short that Newton's method can take over, and
# the push off a saddle.
_LONGEST_STEP, _NEARLY_THERE, _PUSH = 0.5, 1e-3, 0.1


def relax(solver: Solver, field: Floats, point: Floats) -> Solution | None:
    """Return the minimiser that the gradient flow leads to from `field`, or None if it finds none.

    The flow's implicit steps lengthen into Newton's as the minimiser nears.
    """
    if solver.model.maximised_count:
        # Its energy has no minimum to flow to, so Newton's method goes alone.
        solved = solver.newton(field, point, damped=True)
        found = None if solved is None else solver.linearise(solved, point)
        return found if found and found.morse_index == 0 else None
    amplitude, area = solver.amplitude(point), solver.model.space.mesh.extent**2
    field = solver.constrained(field, point)
    energy = solver.energy(field, point)
    smallest_shift, shift = _SMALLEST_SHIFT / area, _FIRST_SHIFT / area
    for _ in range(_MOST_STEPS):
        if solver.factorise(field, point, shift=shift) > 0:
            shift = 3 * max(shift, smallest_shift)
            continue
        step = solver.newton_step()
        length = np.abs(step).max() / amplitude
        if length < _NEARLY_THERE and (solved := solver.newton(field + step, point)) is not None:
            solution = solver.linearise(solved, point)
            if solution.morse_index == 0:
                return solution
            # A symmetric start stays symmetric, and so can come to rest on a saddle.
            field = solved + _PUSH * amplitude * lowest_modes(solver, solution, 1)[1][0]
            energy = solver.energy(field, point)
            continue
        trial = field + step * _LONGEST_STEP / max(length, _LONGEST_STEP)
        if (trial_energy := solver.energy(trial, point)) <= energy:
            field, energy, shift = trial, trial_energy, shift / 2
        else:
            shift = 4 * max(shift, smallest_shift)
    return None
