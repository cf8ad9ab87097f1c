"""Growing a scattered patch of fields: a node goes to each draw at which SNES would refuse the prediction."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Share
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import TOLERANCE
from ldg_fenicsx.forward.surrogate.growing import COST_OF_FAILURE
from ldg_fenicsx.forward.surrogate.scattered import ScatteredNodes
from ldg_fenicsx.forward.surrogate.surrogate import Surrogate

# In the coordinates: the first guess of the kernel's length, and how far from a node the patch holds.
_LENGTH = 3.0
_REACH = 0.8
# The basis is cut off at this share of the tolerance.
_MARGIN = 0.02

_DRAWS_IN_A_ROUND = 100
# A round adds this share of the nodes so far, and at least so many.
_GROWTH = 0.35
_MIN_NODES_IN_A_ROUND = 8
_MAX_SOLVES = 160


class Scattering:
    """The scattered patch of one forward model, while it grows. All methods are collective.

    Args:
        forward: The forward model whose fields are interpolated.
        centre: Its solution at the best fit.
        varies: Which of its coordinates are not fixed.
        tolerance: The residual norm that a prediction should have, relative to the field.
        may_extrapolate: As in `Surrogate`.
    """

    def __init__(
        self,
        forward: ForwardModel,
        centre: Solution,
        varies: Booleans,
        tolerance: float,
        may_extrapolate: bool,
    ) -> None:
        self._bare = forward
        self._centre = centre
        self._tolerance = tolerance
        self._may_extrapolate = may_extrapolate
        cutoff = _MARGIN * tolerance * forward.model.order
        self._nodes = ScatteredNodes(np.eye(len(varies))[varies], _LENGTH, cutoff)
        self._solves = 0
        self._add([centre])

    @property
    def forward(self) -> ForwardModel:
        """The forward model, with the patch as it is now."""
        surrogate = Surrogate((self._patch,), self._tolerance, self._centre, self._may_extrapolate)
        return self._bare.with_surrogate(surrogate)

    def grow(self, draw: Callable[[int], Floats], share_refused: float, share: Share) -> None:
        """Add nodes in rounds, until few predictions are refused or the budget is spent.

        Args:
            draw: Returns about so many new points of the model's parameters.
            share_refused: The share of them at which SNES may have to take a step.
            share: Maps a function over a round's nodes.
        """
        while self._solves < _MAX_SOLVES:
            points = draw(_DRAWS_IN_A_ROUND)
            is_refused = self._is_refused(points)
            if is_refused.sum() <= share_refused * len(points):
                return
            refused = points[is_refused]
            count = max(int(_GROWTH * len(self._nodes)), _MIN_NODES_IN_A_ROUND)
            chosen = refused[self._patch.most_remote(refused, count)]
            solutions = share(self._solved, list(chosen))
            self._solves += len(chosen)
            for point, solution in zip(chosen, solutions, strict=True):
                if solution is None:
                    self._nodes.add_failure(point)
                    self._solves += COST_OF_FAILURE
            self._add([solution for solution in solutions if solution])

    def _add(self, solutions: list[Solution]) -> None:
        if solutions:
            points = np.array([solution.point for solution in solutions])
            fields = np.array([solution.field.ravel() for solution in solutions])
            tangents = np.array([solution.tangents for solution in solutions])
            self._nodes.add(points, fields, tangents.reshape(*points.shape, -1))
        self._patch = self._nodes.patch(_REACH)

    def _is_refused(self, points: Floats) -> Booleans:
        is_refused = ~self._patch.contains(points)
        covered = np.flatnonzero(~is_refused)
        for row, field in zip(covered, self._patch.field(points[covered]), strict=True):
            is_refused[row] = self._bare.solver.residual_norm(field, points[row]) > self._tolerance
        return is_refused

    def _solved(self, point: Floats) -> Solution | None:
        if self._patch.contains(point):
            field = self._bare.correct(self._patch.field(point), point, TOLERANCE)
            solution = None if field is None else self._bare.solver.linearise(field, point)
            if solution and solution.morse_index == self._centre.morse_index:
                return solution
        # From the nearest node, a path across a pitchfork might return on its other prong.
        with suppress(SolveError):
            return self.forward.by_continuation(point)
        return None
