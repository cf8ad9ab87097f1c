"""One SNES for one model, and the linear algebra around it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.forward.assembly import Assembler
from ldg_fenicsx.forward.snes import Iteration, Method, PetscSolvers, changes_linear_solver
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.parameters.space import DIFFERENCE_STEP

# The residual norm of a full solve, relative to the size of the field on the wall.
TOLERANCE = 1e-11
# Relative to the field. A longer step of Newton's may land in another solution's basin.
LONGEST_STEP = 0.4
# For one-sided differences in the wall's values.
_WALL_STEP = 1e-7
# Far below the share of a random load that one mode has.
_PROBE_TOLERANCE = 1e-7
_MAX_UNKNOWNS_IN_A_BAND = 10_000


class Solver:
    """Owns the mesh, the forms and one SNES, all built once. Every method is collective.

    A `point` holds the coordinates of the model's parameters. No result depends on earlier calls: a
    factorisation is reused only where the caller names it.

    Args:
        model: The equations, on their mesh.
        comm: The ranks that share each solve.
        petsc_options: The user's own options for the SNES.
    """

    def __init__(
        self,
        model: Model,
        *,
        comm: MPI.Intracomm = MPI.COMM_SELF,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.assembler = Assembler(model, comm)
        petsc_options = petsc_options or {}
        method = _method_for(model, comm, petsc_options)
        self._has_blocks = method == "band"
        self.matrix = self.assembler.new_matrix(has_blocks=self._has_blocks)
        self._x, self._right_side = self.matrix.createVecs()
        self._step, snes_residual = self.matrix.createVecs()
        self._iteration = Iteration(self.assembler)
        self.is_iterative = model.size.is_solved_iteratively
        self._petsc = PetscSolvers(self._iteration, self.matrix, snes_residual, petsc_options, method=method)
        self.snes = self._petsc.snes
        self.linear = self._petsc.linear
        self._keeps_factors = not (self.is_iterative or changes_linear_solver(petsc_options))
        self._petsc.try_options(
            lambda: self.newton(np.zeros(model.field_shape), model.states.anchor, damped=True)
        )

    @property
    def last_step_count(self) -> int:
        """How many steps the last call of `newton` took. With none, its guess was a solution already."""
        return int(self.snes.its)

    def newton(
        self,
        guess: Floats,
        point: Floats,
        *,
        tolerance: float = TOLERANCE,
        reuse: Solution | None = None,
        damped: bool = False,
    ) -> Floats | None:
        """Return the solution that SNES reaches from `guess`, or None. Saddles attract as minimisers do.

        Args:
            guess: The field to start from.
            point: The parameters.
            tolerance: The residual norm to reach, relative to the size of the field on the wall.
            reuse: A nearby solution, whose factorisation serves for as long as it works well.
            damped: Whether to go on from a guess that is far from any solution, or give up quickly.
        """
        self.assembler.set_point(point)
        self.assembler.scatter(guess, self._x)
        wanted_norm = self._petsc.user_tolerance or tolerance * self.model.order
        self._iteration.begin(point, reuse, damped, LONGEST_STEP * self.amplitude(point), wanted_norm)
        self.snes.solve(None, self._x)
        if self.snes.reason <= 0:
            return None
        return self.assembler.gather(self._x)

    def solve_from(self, guess: Floats, point: Floats, *, damped: bool = False) -> Solution | None:
        """Return what `newton` reaches with the same arguments, as a linearised solution; or None."""
        field = self.newton(guess, point, damped=damped)
        return None if field is None else self.linearise(field, point)

    def linearise(self, field: Floats, point: Floats) -> Solution:
        """Return a solved field with its Morse index, and its tangents by the implicit function theorem."""
        morse_index = self.factorise(field, point)
        parameters = self.model.parameters
        tangents = []
        for name, slope in zip(parameters.names, parameters.slopes(point), strict=True):
            if name in self.model.wall_parameters:
                tangents.append(self._tangent_by_differences(field, point, parameters.axis(name)))
            else:
                self.assembler.residual_change(-slope * parameters.axis(name), self._right_side)
                tangents.append(self._back_substitute())
        return Solution(point, field, np.reshape(tangents, (-1, *field.shape)), morse_index)

    def linearise_roughly(self, field: Floats, point: Floats, direction: Floats) -> Solution:
        """Do what `linearise` does for the field that `newton` has just returned, with no new factorisation.

        The Morse index is that of Newton's last Jacobian, and the tangents hold only along the `direction`.
        """
        if not (self._keeps_factors and self.last_step_count):
            return self.linearise(field, point)
        axis = direction / np.linalg.norm(direction)
        tangents = np.multiply.outer(axis, self._tangent_by_differences(field, point, axis))
        return Solution(point, field, tangents, self._petsc.negative_count - self.model.maximised_count)

    def responses(self, solution: Solution, omissions: Sequence[Omission]) -> list[Floats]:
        """Return the field's derivative by the size of each omission."""
        field = solution.field
        point = solution.point
        names = self.model.parameters.names
        self.factorise(field, point)
        unshifted = field + self.newton_step()
        responses = []
        for omission in omissions:
            if omission.term is None:
                shifted = self._with_wall_shifted(solution, omission.wall_change)
                responses.append((shifted - unshifted) / _WALL_STEP)
            elif omission.name in names:
                responses.append(solution.tangents[names.index(omission.name)])
            else:
                neutral_value = omission.value(0.0)
                transform = omission.term.transform
                slope = transform.slope(transform.coordinate(neutral_value))
                self._load(field, point)
                self.assembler.residual_by_absent(omission.name, neutral_value, self._right_side)
                responses.append(-slope * self._back_substitute())
        return responses

    def wall_values(self, solution: Solution) -> Floats:
        """Return the values that a solution's wall has at those of its nodes that follow the data."""
        if self.assembler.held_wall is not None:
            return self.assembler.held_wall
        values = self.model.parameters.named(solution.point)
        return self.model.wall_values(values)[self.model.wall.data_rows]

    def hold_wall(self, values: Floats) -> None:
        """Give those nodes these values from now on.

        Earlier solutions, and their branches, then no longer hold.
        """
        self._iteration.forget_jacobian()
        self.assembler.hold_wall(values)

    def wall_tangents(self, solution: Solution) -> Floats:
        """Return the field's derivatives by each value that `hold_wall` has set, in their flat order."""
        field = solution.field
        point = solution.point
        held = self.wall_values(solution)
        self.factorise(field, point)
        unshifted = field + self.newton_step()
        tangents = []
        for direction in np.eye(held.size).reshape(-1, *held.shape):
            self.hold_wall(held + _WALL_STEP * direction)
            shifted = self.constrained(field, point) + self.newton_step()
            tangents.append((shifted - unshifted) / _WALL_STEP)
        self.hold_wall(held)
        return np.array(tangents)

    def factorise(self, field: Floats, point: Floats, *, shift: float = 0.0) -> int:
        """Factorise the Jacobian plus `shift` times the mass, and count the directions of instability.

        Args:
            field: Where the Jacobian is taken.
            point: The coordinates of the model's parameters.
            shift: The multiple of the mass matrix to add.

        Returns:
            The number of negative eigenvalues, by Sylvester's law of inertia, less those of a potential. An
            iterative solver only tells whether there are any, and then counts 1.
        """
        self._load(field, point)
        self.assembler.jacobian(self.matrix)
        self._iteration.forget_jacobian()
        if shift:
            self.matrix.axpy(shift, self.mass, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        self.linear.setOperators(self.matrix)
        self.linear.setUp()
        if self.is_iterative:
            return int(not self._is_positive_definite())
        return self._petsc.negative_count - self.model.maximised_count

    def newton_step(self) -> Floats:
        """Return Newton's step from the field that was last factorised."""
        self.assembler.residual(self._right_side)
        return -self._back_substitute()

    def response_to(self, load: Floats) -> Floats:
        """Return the change of the field that a load causes, by the Jacobian that was last factorised."""
        self.assembler.scatter_load(load, self._right_side)
        return self._back_substitute()

    def residual(self, field: Floats, point: Floats) -> Floats:
        """Return the energy's gradient at a field, after giving it the wall's values."""
        self._load(field, point)
        self.assembler.residual(self._right_side)
        return self.assembler.gather(self._right_side)

    def residual_norm(self, field: Floats, point: Floats) -> float:
        """Return what `newton` compares with its tolerance."""
        norm = float(np.linalg.norm(self.residual(field, point)))
        return norm * self.assembler.share_from_errors(self._right_side) / self.model.order

    def energy(self, field: Floats, point: Floats) -> float:
        """Return the energy of a field, after giving it the wall's values."""
        self._load(field, point)
        return self.assembler.energy()

    def constrained(self, field: Floats, point: Floats) -> Floats:
        """Return a field with the wall's values on its Dirichlet nodes."""
        self._load(field, point)
        return self.assembler.gather(self._x)

    def amplitude(self, point: Floats) -> float:
        """Return the size of the field, against which steps are judged."""
        return self.model.amplitude(self.model.parameters.named(point))

    @cached_property
    def mass(self) -> PETSc.Mat:
        """The matrix against which eigenvalues are taken."""
        matrix = self.assembler.new_matrix(has_blocks=self._has_blocks)
        self.assembler.mass(matrix)
        return matrix

    def _is_positive_definite(self) -> bool:
        """Conjugate gradients cannot solve for a random load without meeting any negative curvature."""
        probe = PETSc.KSP().create(self.assembler.comm)
        probe.setType(PETSc.KSP.Type.CG)
        probe.setPC(self.linear.getPC())
        probe.setTolerances(rtol=_PROBE_TOLERANCE)
        load = np.random.default_rng(0).normal(size=self.model.field_shape)
        self.assembler.scatter_load(load, self._right_side)
        probe.solve(self._right_side, self._step)
        has_converged = probe.reason > 0
        probe.destroy()
        return bool(has_converged)

    def _tangent_by_differences(self, field: Floats, point: Floats, axis: Floats) -> Floats:
        """The wall's values are no UFL expression, so the residual is differenced along with them."""
        above = point + DIFFERENCE_STEP * axis
        below = point - DIFFERENCE_STEP * axis
        change_of_wall = self.constrained(field, above) - self.constrained(field, below)
        change_of_residual = self.residual(field, above) - self.residual(field, below)
        self._load(field, point)
        return (change_of_wall - self.response_to(change_of_residual)) / (2 * DIFFERENCE_STEP)

    def _with_wall_shifted(self, solution: Solution, direction: Floats | None) -> Floats:
        assert direction is not None
        with self.assembler.wall_shifted(_WALL_STEP * direction, solution.point):
            return self.constrained(solution.field, solution.point) + self.newton_step()

    def _load(self, field: Floats, point: Floats) -> None:
        self.assembler.set_point(point)
        self.assembler.scatter(field, self._x)
        self.assembler.set_field(self._x)

    def _back_substitute(self) -> Floats:
        self.linear.solve(self._right_side, self._step)
        return self.assembler.gather(self._step)


def _method_for(model: Model, comm: MPI.Intracomm, petsc_options: Mapping[str, Any]) -> Method:
    size = model.size
    if size.is_solved_iteratively:
        return "iterative"
    if model.is_banded:
        return "line"
    is_small = size.dimension == 2 and size.unknowns <= _MAX_UNKNOWNS_IN_A_BAND
    is_ours_alone = comm.size == 1 and not changes_linear_solver(petsc_options)
    return "band" if is_small and is_ours_alone else "sparse"
