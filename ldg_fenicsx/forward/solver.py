"""One SNES, and the linear algebra around it."""

import itertools
import math
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.assembly import Assembler
from ldg_fenicsx.forward.energy import energy as ldg_energy
from ldg_fenicsx.geometry.boundary import BoundaryValues
from ldg_fenicsx.geometry.space import Space

# The residual norm of a full solve, relative to the order on the boundary.
TOLERANCE = 1e-11

_SNES_OPTIONS = {"snes_linesearch_type": "none", "snes_rtol": 0, "snes_stol": 1e-13, "snes_max_it": 80}
# Cholesky is the fastest factorisation here, and gives the Morse index for nothing. MUMPS is kept from
# ordering or scaling by the first matrix's values, which would make results depend on earlier solves.
_MUMPS_OPTIONS = {
    "pc_factor_mat_solver_type": "mumps",
    **{
        f"mat_mumps_icntl_{key}": value
        for key, value in {6: 0, 7: 2, 8: 0, 12: 1, 13: 1, 14: 100, 24: 1}.items()
    },
}
_serial_numbers = itertools.count()


@dataclass(frozen=True, eq=False)
class Solution:
    log_values: Floats  # of the parameters, in the order of `Solver.names`
    field: Floats
    tangents: Floats  # the field's derivatives by `log_values`
    morse_index: int

    def extrapolate(self, log_values: Floats) -> Floats:
        return self.field + np.tensordot(log_values - self.log_values, self.tangents, 1)


class Solver:
    """Owns the mesh, the forms and one SNES, all built once. Every method is collective.

    No result depends on earlier calls: a factorisation is reused only where the caller names it.
    """

    def __init__(
        self,
        space: Space,
        boundary: BoundaryValues,
        names: Sequence[str],
        *,
        comm: MPI.Intracomm = MPI.COMM_SELF,
        petsc_options: Mapping[str, Any] | None = None,
        energy: Callable[..., ufl.Form] = ldg_energy,
    ) -> None:
        self.space, self.boundary, self.names = space, boundary, tuple(names)
        self.order = float(np.linalg.norm(boundary.values, axis=1).max()) or 1.0
        self.assembler = Assembler(space, boundary, names, energy, comm)
        self.matrix = self.assembler.new_matrix()
        self._x, self._right_side = self.matrix.createVecs()
        self._step, self._snes_residual = self.matrix.createVecs()
        self._iteration = _Iteration(self.assembler)
        self._build_solvers(comm, dict(petsc_options or {}))

    def newton(
        self,
        guess: Floats,
        log_values: Floats,
        *,
        tolerance: float = TOLERANCE,
        reuse: Solution | None = None,
        damped: bool = False,
    ) -> Floats | None:
        """The solution that SNES reaches from `guess`, or None. Saddles attract as minimisers do.

        `reuse` names a nearby solution whose factorisation serves for as long as it works well.
        Unless `damped`, a guess that is far from any solution is given up quickly.
        """
        self.assembler.set_parameters(log_values)
        self.assembler.scatter(guess, self._x)
        self._iteration.begin(log_values, reuse, damped, 0.4 * self.amplitude(log_values))
        self.snes.atol = self._user_tolerance or tolerance * self.order
        self.snes.solve(None, self._x)
        if self.snes.reason <= 0:
            return None
        return self.assembler.gather(self._x)

    def linearise(self, field: Floats, log_values: Floats) -> Solution:
        index = self.factorise(field, log_values)
        tangents = []
        for direction in -np.eye(len(log_values)):
            self.assembler.residual_change(direction, self._right_side)
            tangents.append(self._back_substitute())
        return Solution(log_values, field, np.array(tangents), index)

    def factorise(self, field: Floats, log_values: Floats, *, shift: float = 0.0) -> int:
        """Factorise the Jacobian plus `shift` times the mass, and count its negative eigenvalues."""
        self._load(field, log_values)
        self.assembler.jacobian(self.matrix)
        self._iteration.factorised = None
        if shift:
            self.matrix.axpy(shift, self.mass, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.direct.setOperators(self.matrix)
        self.direct.setUp()
        return self.direct.getPC().getFactorMatrix().getInertia()[0]

    def newton_step(self) -> Floats:
        """From the field that was last factorised."""
        self.assembler.residual(self._right_side)
        return -self._back_substitute()

    def residual(self, field: Floats, log_values: Floats) -> Floats:
        self._load(field, log_values)
        self.assembler.residual(self._right_side)
        return self.assembler.gather(self._right_side)

    def energy(self, field: Floats, log_values: Floats) -> float:
        self._load(field, log_values)
        return self.assembler.energy()

    def constrained(self, field: Floats) -> Floats:
        """With the Dirichlet values in place."""
        self.assembler.scatter(field, self._x)
        return self.assembler.gather(self._x)

    def amplitude(self, log_values: Floats) -> float:
        """The size of Q, against which steps are judged."""
        return max(self.order, math.exp(log_values[self.names.index("beta")] / 2))

    @cached_property
    def mass(self) -> PETSc.Mat:
        matrix = self.assembler.new_matrix()
        self.assembler.mass(matrix)
        return matrix

    def _load(self, field: Floats, log_values: Floats) -> None:
        self.assembler.set_parameters(log_values)
        self.assembler.scatter(field, self._x)
        self.assembler.set_field(self._x)

    def _back_substitute(self) -> Floats:
        self.direct.solve(self._right_side, self._step)
        return self.assembler.gather(self._step)

    def _build_solvers(self, comm: MPI.Intracomm, given: dict[str, Any]) -> None:
        direct: dict[str, Any] = {"ksp_type": "preonly", "pc_type": "cholesky"}
        direct |= (
            _MUMPS_OPTIONS if PETSc.Sys.hasExternalPackage("mumps") else {"pc_factor_mat_ordering_type": "nd"}
        )
        prefix = f"ldg{next(_serial_numbers)}_"
        changes_linear_solver = any(not key.startswith("snes_") for key in given)
        options = _SNES_OPTIONS | (
            {"ksp_type": "preonly", "pc_type": "lu"} if changes_linear_solver else direct
        )
        if changes_linear_solver:
            if "pc_type" in given and given["pc_type"] not in ("lu", "cholesky"):
                options["ksp_type"] = "gmres"
            options |= {f"direct_{key}": value for key, value in direct.items()}
        options |= given
        database = PETSc.Options(prefix)
        for key, value in options.items():
            database[key] = value
        weakref.finalize(self, _remove_options, database, list(options))

        self.snes = PETSc.SNES().create(comm)
        self.snes.setOptionsPrefix(prefix)
        self.snes.setFunction(self._iteration.residual, self._snes_residual)
        self.snes.setJacobian(self._iteration.jacobian, self.matrix)
        self.direct = self.snes.getKSP()
        if changes_linear_solver:
            self.direct = PETSc.KSP().create(comm)
            self.direct.setOptionsPrefix(f"{prefix}direct_")
            self.direct.setFromOptions()
        try:
            self.snes.setFromOptions()
            self.snes.setLineSearchPreCheck(self._iteration.limit_step)
            self._user_tolerance = self.snes.atol if "snes_atol" in given else None
            if given:
                # Many options are read only in the first solve.
                self.newton(np.zeros_like(self.space.nodes), np.zeros(len(self.names)), damped=True)
        except PETSc.Error as error:
            reason = next(
                (line for line in str(error).splitlines() if "Un" in line), str(error).splitlines()[-1]
            )
            raise InputError(f"solver.petsc: PETSc refused {given}: {reason.split('] ', 1)[-1]}") from None
        for key in given:
            if not PETSc.Options().used(prefix + key):
                raise InputError(
                    f"solver.petsc.{key}: PETSc did not use this option. Check its spelling, without a dash."
                )


class _Iteration:
    """The callbacks of SNES. They decide when a factorisation has stopped paying its way."""

    def __init__(self, assembler: Assembler) -> None:
        self._assembler = assembler
        self.factorised: Solution | None = None

    def begin(self, log_values: Floats, reuse: Solution | None, damped: bool, longest_step: float) -> None:
        self._log_values, self._reuse, self._damped, self._longest_step = (
            log_values,
            reuse,
            damped,
            longest_step,
        )
        self._factorisations_left = 40 if damped else 8
        self._last_norm = 0.0
        self._lost = False

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        self._assembler.set_field(x)
        self._assembler.residual(out)

    def jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, matrix: PETSc.Mat, _: PETSc.Mat) -> None:
        """Leaving the matrix untouched makes PETSc keep its factorisation."""
        norm, last_norm = snes.norm, self._last_norm
        self._last_norm = norm
        if snes.its == 0:
            if self._reuse:
                self._assemble_reused(self._reuse, matrix)
                return
        elif norm < last_norm * (0.4 if self.factorised else 0.15):
            return
        if self._lost or not self._factorisations_left:
            snes.reason = PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT
            return
        self._factorisations_left -= 1
        self._assembler.set_field(x)
        self._assembler.jacobian(matrix)
        self.factorised = None

    def limit_step(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        length = step.norm(PETSc.NormType.INFINITY)
        if length <= self._longest_step:
            return False
        step.scale(self._longest_step / length)
        self._lost = not self._damped
        return True

    def _assemble_reused(self, solution: Solution, matrix: PETSc.Mat) -> None:
        if self.factorised is solution:
            return
        vector = matrix.createVecRight()
        self._assembler.scatter(solution.field, vector)
        self._assembler.set_field(vector)
        vector.destroy()
        self._assembler.set_parameters(solution.log_values)
        self._assembler.jacobian(matrix)
        self._assembler.set_parameters(self._log_values)
        self.factorised = solution


def _remove_options(database: PETSc.Options, keys: list[str]) -> None:
    for key in keys:
        del database[key]
