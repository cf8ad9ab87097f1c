"""The patches that predict one state's fields."""

from dataclasses import dataclass, replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import TOLERANCE
from ldg_fenicsx.forward.surrogate.patch import Patch


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Interpolants on regions of the parameters. With no patches, it predicts nothing.

    Attributes:
        patches: The best first. A point belongs to the first that covers it.
        tolerance: The residual norm that the accurate ones were built for, relative to the field.
        centre: The solution at the best fit, whose factorised Jacobian corrects the predictions near it.
        may_extrapolate: Whether the state keeps its stability well beyond the patches.
    """

    patches: tuple[Patch, ...] = ()
    tolerance: float = TOLERANCE
    centre: Solution | None = None
    may_extrapolate: bool = False

    @property
    def is_accurate(self) -> bool:
        """Whether SNES should accept the fields of all its patches as they are."""
        return all(patch.accurate for patch in self.patches)

    def without_rough_patches(self) -> "Surrogate":
        """Return it with only the patches whose fields SNES accepts."""
        return replace(self, patches=tuple(patch for patch in self.patches if patch.accurate))

    def accurate_patch(self, point: Floats) -> Patch | None:
        """Return the first accurate patch that covers a point, if there is one."""
        for patch in self.patches:
            if patch.accurate and patch.contains(point):
                return patch
        return None

    def predictions(self, points: Floats) -> list[Floats | None]:
        """Return the flat field at each point, or None where no accurate patch covers it."""
        predictions: list[Floats | None] = [None] * len(points)
        # From the last, so that a better patch overwrites a worse one.
        for patch in reversed(self.patches):
            rows = np.flatnonzero(patch.accurate & patch.contains(points))
            if len(rows):
                for row, field in zip(rows, patch.field(points[rows]), strict=True):
                    predictions[row] = field
        return predictions

    def patch_for_slopes(self, point: Floats) -> Patch | None:
        """Return the patch whose derivatives may stand for the field's, where it holds or a little beyond."""
        if not self.may_extrapolate or self.centre is None or len(self.patches) != 1:
            return None
        patch = self.patches[0]
        return patch if patch.accurate and patch.is_near(point) else None
