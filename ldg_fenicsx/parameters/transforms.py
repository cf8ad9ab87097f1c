"""Rising maps between a parameter's value and its coordinate."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Transform(ABC):
    """A map that takes numbers and arrays alike."""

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
        return replace(self, **{name: size * factor for name, size in asdict(self).items()})

    def record(self) -> dict[str, Any]:
        """Return the transform as JSON holds it, for `transform_from`."""
        return {"kind": type(self).__name__} | asdict(self)


@dataclass(frozen=True)
class Logarithm(Transform):
    """For a positive value, whose size matters by its factors."""

    def coordinate(self, value: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.log(value)

    def value(self, coordinate: Any) -> Any:
        return np.exp(coordinate)

    def slope(self, coordinate: Any) -> Any:
        return np.exp(coordinate)


@dataclass(frozen=True)
class Below(Transform):
    """For a value below `ceiling`, whose distance from it matters by its factors: A, or T below T*."""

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
    """For a value above `floor`, whose distance from it matters by its factors."""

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
    """For a value of either sign, in which `large` is a large change."""

    large: float = 1.0

    def coordinate(self, value: Any) -> Any:
        return value / self.large

    def value(self, coordinate: Any) -> Any:
        return coordinate * self.large

    def slope(self, coordinate: Any) -> Any:
        return np.full_like(coordinate, self.large)


@dataclass(frozen=True)
class SignedLogarithm(Transform):
    """For a value of either sign that matters by its factors once it is larger than `small`."""

    small: float = 1.0

    def coordinate(self, value: Any) -> Any:
        return np.arcsinh(value / self.small)

    def value(self, coordinate: Any) -> Any:
        return self.small * np.sinh(coordinate)

    def slope(self, coordinate: Any) -> Any:
        return self.small * np.cosh(coordinate)


@dataclass(frozen=True)
class Width(Transform):
    """For a width, which acts by its square while it is below `small`, and then by its factors."""

    small: float = 1.0

    def coordinate(self, value: Any) -> Any:
        return np.where(np.asarray(value) < 0, np.nan, np.log1p((value / self.small) ** 2))

    def value(self, coordinate: Any) -> Any:
        return self.small * np.sqrt(np.expm1(np.maximum(coordinate, 0)))

    def slope(self, coordinate: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self.small**2 * np.exp(coordinate) / (2 * self.value(coordinate))


LOGARITHM = Logarithm()


def transform_from(record: dict[str, Any]) -> Transform:
    """Return the transform that `Transform.record` described."""
    kinds: dict[str, Any] = {kind.__name__: kind for kind in Transform.__subclasses__()}
    return kinds[record["kind"]](**{key: value for key, value in record.items() if key != "kind"})
