"""The forward map of one state, with a start so good that SNES only has to check it."""

from collections.abc import Callable

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.snes import Solution
from ldg_fenicsx.forward.solver import TOLERANCE
from ldg_fenicsx.surrogate.interpolant import Patch

# The largest change that SNES may make to a prediction, relative to the field, without suspicion of a jump.
_TRUSTED_CORRECTION = 0.02
# Within this distance in every coordinate, the factorisation at the centre is still a good one.
_REACH_OF_FACTORISATION = 0.8


class Predictor:
    """Solves at points of the model's parameters. Every method is collective over the solver's ranks.

    Where no accurate patch covers a point, the branch's continuation solves it.

    Attributes:
        patches: The interpolants that `tiling.cover` has built, the best first.
        tolerance: The residual norm that they were built for.
        centre: The solution whose factorisation corrects nearby predictions.
        solves: How often SNES or continuation has been asked.
    """

    def __init__(self, branch: Branch, *, before_solve: Callable[[], None] = lambda: None) -> None:
        self.branch, self.solver, self._before_solve = branch, branch.solver, before_solve
        self.patches: list[Patch] = []
        self.tolerance = TOLERANCE
        self.centre: Solution | None = None
        self.solves = 0
        self._last: Solution | None = None

    def on(self, branch: Branch) -> "Predictor":
        """Return a predictor of another branch, which goes on counting solves from here."""
        predictor = Predictor(branch, before_solve=self._before_solve)
        predictor.solves = self.solves
        return predictor

    def solution(self, point: Floats) -> Solution:
        """Return the solution by continuation, with its tangents. Raise `SolveError` where there is none."""
        # A fit often moves only what the field does not depend on.
        if self._last is None or not np.array_equal(self._last.point, point):
            self._count_solve()
            self._last = self.branch.solve(point)
        return self._last

    def solve(self, point: Floats, *, fully: bool = False) -> Floats:
        """Return the field to the patches' tolerance, or `fully`, to that of continuation."""
        tolerance = TOLERANCE if fully else self.tolerance
        for patch in self.patches:
            if patch.accurate and patch.box.contains(point):
                field = self.correct(patch.field(point), point, tolerance)
                if field is not None:
                    return field
        self._count_solve()
        return self.branch.solve(point).field

    def correct(self, guess: Floats, point: Floats, tolerance: float) -> Floats | None:
        """Return what SNES makes of a flat prediction, or None if it fails or may have changed branch."""
        self._count_solve()
        centre = self.centre
        is_near = centre is not None and np.abs(point - centre.point).max() < _REACH_OF_FACTORISATION
        field = self.solver.newton(guess, point, tolerance=tolerance, reuse=centre if is_near else None)
        if field is None or not self.solver.snes.its:
            return field
        correction = np.abs(field.ravel() - guess).max()
        return field if correction <= _TRUSTED_CORRECTION * self.solver.model.order else None

    def drop_rough_patches(self) -> None:
        """Keep only the patches whose fields SNES accepts."""
        self.patches = [patch for patch in self.patches if patch.accurate]

    def _count_solve(self) -> None:
        self._before_solve()
        self.solves += 1
