"""A log-likelihood to second order in the coordinates."""

from typing import NamedTuple

from ldg_fenicsx.arrays import Floats


class Expansion(NamedTuple):
    """The value and the gradient at a point, with the information in place of the curvature."""

    point: Floats
    value: float
    gradient: Floats
    information: Floats

    def moved_to(self, point: Floats) -> "Expansion":
        """Return the same quadratic, expanded about another point."""
        offset = point - self.point
        bend = self.information @ offset
        value = self.value + float((self.gradient - bend / 2) @ offset)
        return Expansion(point, value, self.gradient - bend, self.information)
