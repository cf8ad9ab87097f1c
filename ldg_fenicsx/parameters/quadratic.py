"""A log-likelihood to second order in the coordinates."""

from typing import NamedTuple

from ldg_fenicsx.arrays import Floats


class Expansion(NamedTuple):
    """A quadratic model of a log-likelihood in d coordinates.

    Attributes:
        point: The point that it is expanded about, (d,).
        value: The log-likelihood there.
        gradient: Its gradient, which statisticians call the score, (d,).
        information: The Fisher information (d, d), which stands in for minus the Hessian.
    """

    point: Floats
    value: float
    gradient: Floats
    information: Floats

    def moved_to(self, point: Floats) -> "Expansion":
        """Return the same quadratic, expanded about another point."""
        offset = point - self.point
        gradient_loss = self.information @ offset
        midpoint_gradient = self.gradient - gradient_loss / 2
        return Expansion(
            point=point,
            value=self.value + float(midpoint_gradient @ offset),
            gradient=self.gradient - gradient_loss,
            information=self.information,
        )
