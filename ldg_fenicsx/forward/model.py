"""The forward model: the class that a Markov chain calls for each proposal."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.pitchfork import CriticalCurve
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import TOLERANCE, Solver
from ldg_fenicsx.forward.surrogate.patch import Patch
from ldg_fenicsx.forward.surrogate.surrogate import Surrogate

# Relative to the field. If SNES changes a prediction by more, it may have jumped to another branch.
_MAX_CORRECTION = 0.02
# Relative to the field. A patch that is this close to the solution also has good slopes.
_MAX_ERROR_FOR_SLOPES = 1e-4
# Within this distance in every coordinate, the Jacobian at the surrogate's centre is still a good one.
_REACH_OF_FACTORISATION = 0.8
# With more parameters a node of the branch's lattice seldom serves twice, so a solve starts from that centre.
_MAX_DIMENSIONS_OF_LATTICE = 2
_PREDICTIONS_AT_ONCE = 25


class CheckedField(NamedTuple):
    """What became of one proposal.

    Attributes:
        field: The solution, or None if the state does not exist there.
        is_as_predicted: Whether SNES accepted the surrogate's prediction with no change.
    """

    field: Floats | None
    is_as_predicted: bool


@dataclass
class SolveCounter:
    """Counts the solves of a forward model, and of all those that are made from it.

    Attributes:
        before_solve: Is called before each one, and may stop the job by raising an error.
        count: How many there have been.
    """

    before_solve: Callable[[], None] = lambda: None
    count: int = 0

    def add(self) -> None:
        """Count a solve that is about to begin."""
        self.before_solve()
        self.count += 1


class ForwardModel:
    """The map from a model's parameters to its equilibrium field, in one state and on one mesh.

    Every field that it returns has been accepted by PETSc's SNES, on the residual of the model's UFL energy.
    There are two ways to give SNES its start:

    1. The `surrogate` predicts the field, so well that SNES seldom has to take a step.
    2. Where the surrogate has no patch, or its prediction fails, the `branch` is continued to the point.

    A result depends on the point alone, and never on earlier calls. That is why a run has the same draws on
    any number of ranks, and after a resume. For the same reason a forward model is never changed: the methods
    that begin with `with_` return a new one. All methods are collective over the solver's ranks.

    Args:
        branch: The state, as the solutions that are joined to one known solution.
        counter: Where to count the solves.
        surrogate: The interpolant of the fields. Without one, every solve is by continuation.
        critical_curve: Where the state merges into a more symmetric one, if that is near the best fit.
        is_following: Whether it is the copy that `following` makes.
    """

    def __init__(
        self,
        branch: Branch,
        counter: SolveCounter | None = None,
        *,
        surrogate: Surrogate | None = None,
        critical_curve: CriticalCurve | None = None,
        is_following: bool = False,
    ) -> None:
        self.branch = branch
        self.surrogate = surrogate or Surrogate()
        self.critical_curve = critical_curve
        self._counter = counter or SolveCounter()
        self._is_following = is_following
        self._last_solution: Solution | None = None

    @property
    def solver(self) -> Solver:
        """The mesh, the compiled forms and the SNES."""
        return self.branch.solver

    @property
    def model(self) -> Model:
        """The equations."""
        return self.branch.solver.model

    @property
    def solves(self) -> int:
        """How often SNES or continuation has been asked for a solution."""
        return self._counter.count

    def field_at(self, point: Floats, *, fully: bool = False) -> Floats:
        """Return the field for one proposal.

        Args:
            point: The coordinates of the model's parameters.
            fully: Whether to solve to the last digits, and not only to the surrogate's tolerance.

        Raises:
            SolveError: If the state does not exist at the point.
        """
        tolerance = TOLERANCE if fully else self.surrogate.tolerance
        field = self._corrected_prediction(point, tolerance)
        if field is None:
            return self.by_continuation(point).field
        return field

    def fields_at(self, points: Floats) -> Iterator[CheckedField]:
        """Yield the field for each of many proposals. Predicting them together takes less time."""
        for start in range(0, len(points), _PREDICTIONS_AT_ONCE):
            batch = points[start : start + _PREDICTIONS_AT_ONCE]
            for point, prediction in zip(batch, self.surrogate.predictions(batch), strict=True):
                yield self._checked(point, prediction)

    def solution_at(self, point: Floats) -> Solution:
        """Return the field with its derivatives by the parameters and its Morse index.

        Raises:
            SolveError: If the state does not exist at the point.
        """
        # A fit often moves only what the field does not depend on, such as the noise.
        if self._last_solution is not None and np.array_equal(self._last_solution.point, point):
            return self._last_solution
        field = self._corrected_prediction(point, self.surrogate.tolerance)
        solution = self.by_continuation(point) if field is None else self.solver.linearise(field, point)
        self._last_solution = solution
        return solution

    def quick_solution_at(self, point: Floats) -> Solution:
        """Return a solution for a step of a fit, if possible with no factorisation.

        Its field is exact. Its tangents may be the surrogate's, and its Morse index that of the centre.
        """
        patch = self.surrogate.patch_for_slopes(point)
        if patch is None:
            return self.solution_at(point)
        solution = self._with_slopes_of(patch, point)
        if solution is None:
            return self.solution_at(point)
        if self._is_following:
            self._last_solution = solution
        return solution

    def by_continuation(self, point: Floats) -> Solution:
        """Return the solution with no help from the surrogate, or raise `SolveError` if there is none."""
        self._counter.add()
        if self.critical_curve is not None:
            solution = self.critical_curve.solve_beside(point)
            if solution is not None:
                return solution
            return self.branch.solve(point)
        if self._is_following:
            return self.branch.solve(point, near=self._last_solution or self.surrogate.centre)
        uses_lattice = len(point) <= _MAX_DIMENSIONS_OF_LATTICE
        return self.branch.solve(point, near=None if uses_lattice else self.surrogate.centre)

    def correct(self, prediction: Floats, point: Floats, tolerance: float) -> Floats | None:
        """Return what SNES makes of a prediction.

        Args:
            prediction: A flat field.
            point: The coordinates of the model's parameters.
            tolerance: The residual norm to reach, relative to the size of the field.

        Returns:
            The field, or None if SNES fails or may have changed branch.
        """
        self._counter.add()
        centre = self.surrogate.centre
        is_near_centre = centre is not None and np.abs(point - centre.point).max() < _REACH_OF_FACTORISATION
        reused = centre if is_near_centre else None
        field = self.solver.newton(prediction, point, tolerance=tolerance, reuse=reused)
        if field is None or self.solver.last_step_count == 0:
            return field
        correction = np.abs(field.ravel() - prediction).max()
        return field if correction <= _MAX_CORRECTION * self.model.order else None

    def following(self) -> "ForwardModel":
        """Return a copy that continues from its own last solution, which is soonest along a path of fits.

        Its last digits depend on that path. So each path must have a copy of its own.
        """
        return ForwardModel(
            self.branch,
            self._counter,
            surrogate=self.surrogate,
            critical_curve=self.critical_curve,
            is_following=True,
        )

    def with_surrogate(self, surrogate: Surrogate) -> "ForwardModel":
        """Return the same forward model with another surrogate."""
        return ForwardModel(
            self.branch, self._counter, surrogate=surrogate, critical_curve=self.critical_curve
        )

    def with_critical_curve(self, curve: CriticalCurve) -> "ForwardModel":
        """Return the same forward model, knowing where its state merges into another."""
        return ForwardModel(self.branch, self._counter, surrogate=self.surrogate, critical_curve=curve)

    def with_branch(self, branch: Branch) -> "ForwardModel":
        """Return the forward model of another branch, which may be on another mesh. It has no surrogate."""
        return ForwardModel(branch, self._counter)

    def with_anchor(self, anchor: Solution, solver: Solver | None = None) -> "ForwardModel":
        """Return the same state as continued from another of its solutions, on the mesh of any `solver`."""
        old = self.branch
        return self.with_branch(Branch(solver or old.solver, old.name, anchor, stable=old.stable))

    def _corrected_prediction(self, point: Floats, tolerance: float) -> Floats | None:
        patch = self.surrogate.accurate_patch(point)
        if patch is None:
            return None
        return self.correct(patch.field(point), point, tolerance)

    def _checked(self, point: Floats, prediction: Floats | None) -> CheckedField:
        if prediction is not None:
            field = self.correct(prediction, point, self.surrogate.tolerance)
            if field is not None:
                return CheckedField(field, is_as_predicted=self.solver.last_step_count == 0)
        with suppress(SolveError):
            return CheckedField(self.by_continuation(point).field, is_as_predicted=False)
        return CheckedField(None, is_as_predicted=False)

    def _with_slopes_of(self, patch: Patch, point: Floats) -> Solution | None:
        assert self.surrogate.centre is not None
        prediction = patch.field(point)
        field = self.correct(prediction, point, self.surrogate.tolerance)
        if field is None:
            return None
        error = np.abs(field.ravel() - prediction).max()
        if error >= _MAX_ERROR_FOR_SLOPES * self.model.order:
            return None
        tangents = patch.slopes(point).reshape(-1, *field.shape)
        return Solution(point, field, tangents, self.surrogate.centre.morse_index)
