"""Setting up one SNES, and the callbacks that decide when it factorises."""

import itertools
import weakref
from collections.abc import Callable, Mapping
from typing import Any, Literal

from petsc4py import PETSc

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.assembly import Assembler
from ldg_fenicsx.forward.band import BandCholesky
from ldg_fenicsx.forward.solution import Solution

_SNES_OPTIONS = {"snes_linesearch_type": "none", "snes_rtol": 0, "snes_stol": 1e-13, "snes_max_it": 80}
# Cholesky is the fastest factorisation here, and gives the Morse index for nothing.
_DIRECT_OPTIONS = {"ksp_type": "preonly", "pc_type": "cholesky"}
# MUMPS is kept from ordering or scaling by the first matrix's values, which would make results depend on
# earlier solves.
_MUMPS_OPTIONS = {
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_6": 0,  # no permutation by the values
    "mat_mumps_icntl_7": 2,  # approximate minimum fill, the fastest ordering here
    "mat_mumps_icntl_8": 0,  # no scaling
    "mat_mumps_icntl_12": 1,  # no ordering by the values
    "mat_mumps_icntl_13": 1,  # no ScaLAPACK, with which the inertia would be wrong
    "mat_mumps_icntl_14": 100,  # per cent of spare workspace, for the pivoting at saddles
    "mat_mumps_icntl_24": 1,  # survive a zero pivot, as at a bifurcation
}
# For a mesh whose factors would be too large. MINRES also takes the indefinite Jacobian of a saddle.
_ITERATIVE_OPTIONS = {
    "ksp_type": "minres",
    "ksp_rtol": 1e-9,
    "ksp_max_it": 3000,
    "pc_type": "bjacobi",
    "sub_pc_type": "icc",
    "sub_pc_factor_shift_type": "positive_definite",
}
_MAX_FACTORISATIONS = 8
_MAX_FACTORISATIONS_IF_DAMPED = 40
# A factorisation is kept while each step shrinks the residual by this factor.
_CONTRACTION_TO_KEEP = 0.15
# One that serves many solves is worth keeping for longer.
_CONTRACTION_TO_KEEP_IF_SHARED = 0.4
_serial_numbers = itertools.count()

# PETSc's own factorisation in the order of the nodes; a band by LAPACK; MUMPS; or MINRES.
type Method = Literal["line", "band", "sparse", "iterative"]


class Iteration:
    """The callbacks of SNES. They make it a chord method, which keeps a factorisation while it works well."""

    def __init__(self, assembler: Assembler) -> None:
        self._assembler = assembler
        # The solution whose Jacobian the matrix holds, if it is one that many solves share.
        self._shared_jacobian: Solution | None = None

    def begin(
        self, point: Floats, reuse: Solution | None, damped: bool, longest_step: float, tolerance: float
    ) -> None:
        """Prepare for one solve.

        Args:
            point: The coordinates of the model's parameters.
            reuse: A nearby solution, whose Jacobian to begin with.
            damped: Whether to go on after a step that had to be shortened.
            longest_step: The most by which one step may change the field anywhere.
            tolerance: The residual norm to reach.
        """
        self._tolerance = tolerance
        self._point = point
        self._reuse = reuse
        self._damped = damped
        self._longest_step = longest_step
        self._factorisations_left = _MAX_FACTORISATIONS_IF_DAMPED if damped else _MAX_FACTORISATIONS
        self._last_norm = 0.0
        self._is_lost = False

    def forget_jacobian(self) -> None:
        """Note that the matrix no longer holds a Jacobian that another solve could reuse."""
        self._shared_jacobian = None

    def residual(self, snes: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        """Assemble the residual at `x`, and set the norm at which SNES is to accept it."""
        self._assembler.set_field(x)
        self._assembler.residual(out)
        share = self._assembler.share_from_errors(out)
        if share > 0:  # It is NaN once the iteration has diverged.
            snes.atol = self._tolerance / share

    def jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, matrix: PETSc.Mat, _: PETSc.Mat) -> None:
        """Assemble the Jacobian, or leave the matrix untouched so that PETSc keeps its factorisation."""
        last_norm = self._last_norm
        self._last_norm = snes.norm
        is_first_step = snes.its == 0
        if is_first_step and self._reuse:
            self._assemble_reused(self._reuse, matrix)
            return
        needed = _CONTRACTION_TO_KEEP_IF_SHARED if self._shared_jacobian else _CONTRACTION_TO_KEEP
        if not is_first_step and snes.norm < last_norm * needed:
            return
        if self._is_lost or not self._factorisations_left:
            snes.reason = PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT
            return
        self._factorisations_left -= 1
        self._assembler.set_field(x)
        self._assembler.jacobian(matrix)
        self.forget_jacobian()

    def limit_step(self, x: PETSc.Vec, step: PETSc.Vec) -> bool:
        """Shorten a step that is too long, and tell whether it was."""
        length = step.norm(PETSc.NormType.INFINITY)
        if length <= self._longest_step:
            return False
        step.scale(self._longest_step / length)
        self._is_lost = not self._damped
        return True

    def _assemble_reused(self, solution: Solution, matrix: PETSc.Mat) -> None:
        if self._shared_jacobian is solution:
            return
        vector = matrix.createVecRight()
        self._assembler.set_point(solution.point)
        self._assembler.scatter(solution.field, vector)
        self._assembler.set_field(vector)
        vector.destroy()
        self._assembler.jacobian(matrix)
        self._assembler.set_point(self._point)
        self._shared_jacobian = solution


class PetscSolvers:
    """A SNES with the user's options, and a linear solver for the tangents and the Morse index.

    Args:
        iteration: The callbacks.
        matrix: Where the Jacobian is assembled.
        residual: Where the residual is assembled.
        given: The config's `solver.petsc`.
        method: Which linear solver suits the mesh.

    Attributes:
        snes: The nonlinear solver.
        linear: The SNES's own linear solver, unless the user has changed that.
        user_tolerance: The user's `snes_atol`, if there is one.
    """

    def __init__(
        self,
        iteration: Iteration,
        matrix: PETSc.Mat,
        residual: PETSc.Vec,
        given: Mapping[str, Any],
        *,
        method: Method,
    ) -> None:
        self._given = dict(given)
        # PETSc's options are global, so each solver has its own under a prefix.
        self._prefix = f"ldg{next(_serial_numbers)}_"
        options = _options(given, method)
        database = PETSc.Options(self._prefix)
        for key, value in options.items():
            database[key] = value
        weakref.finalize(self, _remove_options, database, list(options))

        self.snes = PETSc.SNES().create(matrix.comm)
        self.snes.setOptionsPrefix(self._prefix)
        self.snes.setFunction(iteration.residual, residual)
        self.snes.setJacobian(iteration.jacobian, matrix)
        self.linear = self.snes.getKSP()
        if changes_linear_solver(given):
            self.linear = PETSc.KSP().create(matrix.comm)
            self.linear.setOptionsPrefix(f"{self._prefix}direct_")
            self.linear.setFromOptions()
        self._refusing_bad_options(self.snes.setFromOptions)
        self._band = self._use_band(matrix) if method == "band" else None
        self.snes.setLineSearchPreCheck(iteration.limit_step)
        self.user_tolerance = self.snes.atol if "snes_atol" in given else None

    @property
    def negative_count(self) -> int:
        """The number of negative eigenvalues of the matrix that `linear` has last factorised."""
        if self._band:
            return self._band.negative_count
        count, _, _ = self.linear.getPC().getFactorMatrix().getInertia()
        return count

    def try_options(self, solve: Callable[[], object]) -> None:
        """Refuse the user's options if they fail in one solve, or go unused. Many are read only then."""
        if self._given:
            self._refusing_bad_options(solve)
        for key in self._given:
            if not PETSc.Options().used(self._prefix + key):
                raise InputError(
                    f"solver.petsc.{key}: PETSc did not use this option. Check its spelling, without a dash."
                )

    def _use_band(self, matrix: PETSc.Mat) -> BandCholesky:
        fallback = PETSc.PC().create(matrix.comm)
        fallback.setOptionsPrefix(f"{self._prefix}direct_")
        fallback.setFromOptions()
        band = BandCholesky(matrix.block_size, fallback)
        self.linear.setPC(PETSc.PC().createPython(band, matrix.comm))
        return band

    def _refusing_bad_options(self, work: Callable[[], object]) -> None:
        try:
            work()
        except PETSc.Error as error:
            lines = str(error).splitlines()
            # The line with the reason has "Unable" or "Unknown" in it, after the rank in brackets.
            line = next((line for line in lines if "Un" in line), lines[-1])
            reason = line.split("] ", 1)[-1]
            raise InputError(f"solver.petsc: PETSc refused {self._given}: {reason}") from None


def changes_linear_solver(given: Mapping[str, Any]) -> bool:
    """Tell whether a user's options for PETSc go beyond the SNES itself."""
    return any(not key.startswith("snes_") for key in given)


def _options(given: Mapping[str, Any], method: Method) -> dict[str, Any]:
    """The user's options over ours. Behind their linear solver or a band, ours goes on under `direct_`."""
    ours = _linear_options(method)
    behind = {f"direct_{key}": value for key, value in ours.items()}
    if method == "band":
        return _SNES_OPTIONS | {"ksp_type": "preonly"} | behind | dict(given)
    if not changes_linear_solver(given):
        return _SNES_OPTIONS | ours | dict(given)
    is_iterative = given.get("pc_type", "lu") not in ("lu", "cholesky")
    for_snes = {"ksp_type": "gmres" if is_iterative else "preonly", "pc_type": "lu"}
    return _SNES_OPTIONS | for_snes | behind | dict(given)


def _linear_options(method: Method) -> dict[str, Any]:
    if method == "iterative":
        return _ITERATIVE_OPTIONS
    if method == "line":
        return _DIRECT_OPTIONS | {
            "pc_factor_mat_solver_type": "petsc",
            "pc_factor_mat_ordering_type": "natural",
        }
    if PETSc.Sys.hasExternalPackage("mumps"):
        return _DIRECT_OPTIONS | _MUMPS_OPTIONS
    return _DIRECT_OPTIONS | {"pc_factor_mat_ordering_type": "nd"}


def _remove_options(database: PETSc.Options, keys: list[str]) -> None:
    for key in keys:
        del database[key]
