"""Increasing maps between a parameter's value and its coordinate.

Each is chosen so that a step of 1 in the coordinate is a large change of the value.
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Transform(ABC):
    """A change of variable for one parameter. Its methods take numbers and arrays alike.

    Every field of a subclass is in the units of the value. Stored runs name the subclass and its fields.
    """

    @abstractmethod
    def coordinate(self, value: Any) -> Any:
        """Return the coordinate of a value, or NaN if the parameter cannot have that value."""

    @abstractmethod
    def value(self, coordinate: Any) -> Any:
        """Return the value at a coordinate."""

    @abstractmethod
    def slope(self, coordinate: Any) -> Any:
        """Return the derivative of the value by the coordinate."""

    def times(self, factor: float) -> "Transform":
        """Return the transform for a value that is `factor` times as large."""
        scaled = {name: size * factor for name, size in asdict(self).items()}
        return replace(self, **scaled)

    def record(self) -> dict[str, Any]:
        """Return the transform as JSON holds it, for `transform_from`."""
        return {"kind": type(self).__name__} | asdict(self)


@dataclass(frozen=True)
class Logarithm(Transform):
    """The coordinate log(value), for a positive value."""

    def coordinate(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.log(value)

    def value(self, coordinate: Any) -> Any:
        return np.exp(coordinate)

    def slope(self, coordinate: Any) -> Any:
        return np.exp(coordinate)


@dataclass(frozen=True)
class Below(Transform):
    """The coordinate -log(ceiling - value), for a value below `ceiling`: a negative A, or T below T*."""

    ceiling: float = 0.0

    def coordinate(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return -np.log(self.ceiling - value)

    def value(self, coordinate: Any) -> Any:
        return self.ceiling - np.exp(-coordinate)

    def slope(self, coordinate: Any) -> Any:
        return np.exp(-coordinate)


@dataclass(frozen=True)
class Above(Transform):
    """The coordinate log(value - floor), for a value above `floor`."""

    floor: float = 0.0

    def coordinate(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.log(value - self.floor)

    def value(self, coordinate: Any) -> Any:
        return self.floor + np.exp(coordinate)

    def slope(self, coordinate: Any) -> Any:
        return np.exp(coordinate)


@dataclass(frozen=True)
class Linear(Transform):
    """The coordinate value / large, for a value of either sign of which `large` is a large change."""

    large: float = 1.0

    def coordinate(self, value: Any) -> Any:
        return value / self.large

    def value(self, coordinate: Any) -> Any:
        return coordinate * self.large

    def slope(self, coordinate: Any) -> Any:
        return np.full_like(coordinate, self.large)


@dataclass(frozen=True)
class SignedLogarithm(Transform):
    """The coordinate asinh(value / small), for a value of either sign that may span decades.

    It is linear where the value is smaller than `small`, and logarithmic where it is larger.
    """

    small: float = 1.0

    def coordinate(self, value: Any) -> Any:
        return np.arcsinh(value / self.small)

    def value(self, coordinate: Any) -> Any:
        return self.small * np.sinh(coordinate)

    def slope(self, coordinate: Any) -> Any:
        return self.small * np.cosh(coordinate)


@dataclass(frozen=True)
class Width(Transform):
    """The coordinate log(1 + (value / small)²), for a width that may be zero, such as that of a blur.

    A width below `small` acts by its square, so the likelihood has a slope at zero in this coordinate.
    """

    small: float = 1.0

    def coordinate(self, value: Any) -> Any:
        squared_ratio = (value / self.small) ** 2
        is_negative = np.asarray(value) < 0
        return np.where(is_negative, np.nan, np.log1p(squared_ratio))

    def value(self, coordinate: Any) -> Any:
        squared_ratio = np.expm1(np.maximum(coordinate, 0))
        return self.small * np.sqrt(squared_ratio)

    def slope(self, coordinate: Any) -> Any:
        slope_of_square = self.small**2 * np.exp(coordinate)
        with np.errstate(divide="ignore"):
            return slope_of_square / (2 * self.value(coordinate))


@dataclass(frozen=True)
class Saturating(Transform):
    """The coordinate -2 asinh(√(large / value)), for a positive value that acts by its reciprocal.

    It is logarithmic where the value is below `large`, and reaches zero as the value grows without bound.
    A positive coordinate has the value of its negative, so a box of coordinates may reach beyond zero.
    """

    large: float = 1.0

    def coordinate(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return -2 * np.arcsinh(np.sqrt(self.large / value))

    def value(self, coordinate: Any) -> Any:
        return self.large / np.sinh(coordinate / 2) ** 2

    def slope(self, coordinate: Any) -> Any:
        return -self.value(coordinate) / np.tanh(coordinate / 2)


LOGARITHM = Logarithm()


def transform_from(record: dict[str, Any]) -> Transform:
    """Return the transform that `Transform.record` described."""
    kinds: dict[str, Any] = {kind.__name__: kind for kind in Transform.__subclasses__()}
    fields = dict(record)
    kind = kinds[fields.pop("kind")]
    return kind(**fields)
