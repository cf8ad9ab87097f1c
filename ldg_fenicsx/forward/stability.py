"""The lowest eigenvalues of the energy's second variation."""

from typing import NamedTuple

import numpy as np
from slepc4py import SLEPc

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver

# More are slow to find, and say little.
MOST_MODES = 8


class Modes(NamedTuple):
    """Eigenvalues in rising order, and their fields, each scaled to a largest entry of +1."""

    eigenvalues: Floats
    fields: Floats


def lowest_modes(solver: Solver, solution: Solution, count: int) -> Modes:
    """Find the softest modes of a solution, by shift-and-invert Lanczos iteration. Collective.

    Args:
        solver: The model on its mesh.
        solution: Where the second variation is taken.
        count: How many modes.

    Raises:
        SolveError: If SLEPc does not find them.
    """
    count = min(count, solver.assembler.free_count)
    # Shifted until it is positive definite, so that the eigenvalues nearest zero are the lowest.
    shift = 1 / solver.model.space.extent**2
    while solver.factorise(solution.field, solution.point, shift=shift) > 0:
        shift *= 3
    problem = SLEPc.EPS().create(solver.assembler.comm)
    problem.setOperators(solver.matrix, solver.mass)
    problem.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    # A few more, since symmetry makes eigenvalues double and Lanczos finds the twin late.
    problem.setDimensions(min(count + 2, solver.assembler.free_count))
    problem.setTarget(0.0)
    problem.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    problem.setTolerances(1e-6 if solver.is_iterative else 1e-10)
    problem.getST().setType(SLEPc.ST.Type.SINVERT)
    problem.getST().setKSP(solver.linear)
    problem.solve()
    if problem.getConverged() < count:
        raise SolveError("SLEPc did not find the lowest eigenvalues. Try a finer mesh.")
    vector = solver.matrix.createVecRight()
    eigenvalues = []
    fields = []
    for number in range(count):
        eigenvalues.append(problem.getEigenpair(number, vector).real - shift)
        mode = solver.assembler.gather(vector)
        largest_entry = mode.flat[np.abs(mode).argmax()]
        fields.append(mode / largest_entry)
    vector.destroy()
    problem.destroy()
    return Modes(np.array(eigenvalues), np.array(fields))
