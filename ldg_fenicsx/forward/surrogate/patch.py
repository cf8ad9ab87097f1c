"""What every kind of interpolant offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ldg_fenicsx.arrays import Booleans, Floats


@dataclass(frozen=True, eq=False)
class Patch(ABC):
    """An interpolant in a small basis: the flat field at a point is `coefficients(point) @ basis`.

    Attributes:
        weights: Each of its terms' share in each field of the basis, (terms, rank).
        basis: Flat fields, (rank, size).
        accurate: Whether SNES should accept its fields as they are, or they only serve to screen proposals.
    """

    weights: Floats
    basis: Floats
    accurate: bool

    @abstractmethod
    def contains(self, points: Floats) -> Booleans:
        """Tell at which points it holds."""

    @abstractmethod
    def is_near(self, point: Floats) -> bool:
        """Tell whether it is still a fair guess at a point, which may lie a little beyond where it holds."""

    @abstractmethod
    def coefficients(self, points: Floats) -> Floats:
        """Return the coefficients of the basis at each point."""

    @abstractmethod
    def slopes(self, point: Floats) -> Floats:
        """Return the flat field's derivative by each coordinate, which is zero for one that is fixed."""

    def field(self, point: Floats) -> Floats:
        """Return the flat field at a point, or at each of several."""
        return self.coefficients(point) @ self.basis
