"""Going downhill in energy to a minimiser."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.solver import Solution, Solver
from ldg_fenicsx.forward.stability import lowest_modes


def relax(solver: Solver, field: Floats, log_values: Floats) -> Solution | None:
    """Implicit steps of the gradient flow, which lengthen into Newton's as the minimiser nears."""
    amplitude = solver.amplitude(log_values)
    field = solver.constrained(field)
    energy = solver.energy(field, log_values)
    smallest_shift = 0.01 / solver.space.mesh.extent**2
    shift = 1000 * smallest_shift
    for _ in range(400):
        if solver.factorise(field, log_values, shift=shift) > 0:
            shift = 3 * max(shift, smallest_shift)
            continue
        step = solver.newton_step()
        length = np.abs(step).max() / amplitude
        if length < 1e-3 and (solved := solver.newton(field + step, log_values)) is not None:
            solution = solver.linearise(solved, log_values)
            if solution.morse_index == 0:
                return solution
            # A symmetric start stays symmetric, and so can come to rest on a saddle.
            field = solved + 0.1 * amplitude * lowest_modes(solver, solution, 1)[1][0]
            energy = solver.energy(field, log_values)
            continue
        trial = field + step * min(1, 0.5 / max(length, 1e-300))
        if (trial_energy := solver.energy(trial, log_values)) <= energy:
            field, energy, shift = trial, trial_energy, shift / 2
        else:
            shift = 4 * max(shift, smallest_shift)
    return None
