"""An ordered set of parameters, whose coordinates make up a point."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.parameters.parameter import Parameter, Values
from ldg_fenicsx.parameters.transforms import LOGARITHM

# For central differences in a coordinate: it balances their error against round-off.
DIFFERENCE_STEP = 1e-5


class ParameterSpace:
    """Converts between points and values. Every method also takes many points, along leading axes."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.names = tuple(parameter.name for parameter in self.parameters)
        # Every proposal is converted, and nearly always by the logarithm alone.
        self._others = [
            (index, parameter.transform)
            for index, parameter in enumerate(self.parameters)
            if parameter.transform != LOGARITHM
        ]

    def __len__(self) -> int:
        return len(self.parameters)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.parameters)

    def __getitem__(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    @property
    def typical(self) -> Floats:
        """The point at which every parameter has its typical value."""
        return self.point({parameter.name: parameter.typical for parameter in self})

    def axis(self, name: str) -> Floats:
        """Return the direction in which only the parameter `name` rises."""
        return (np.array(self.names) == name).astype(float)

    def values(self, point: Floats) -> Floats:
        """Return the values at a point, in the order of `names`."""
        return self._mapped(point, np.exp, "value")

    def slopes(self, point: Floats) -> Floats:
        """Return the derivative of each value by its coordinate."""
        return self._mapped(point, np.exp, "slope")

    def log_slopes(self, point: Floats) -> Floats:
        """Return the logarithms of `slopes`, which carry a density from values to coordinates."""
        return np.log(self.slopes(point)) if self._others else point

    def coordinates(self, values: Floats) -> Floats:
        """Return the point that has these values. An impossible value has no finite coordinate."""
        return self._mapped(np.asarray(values, dtype=float), LOGARITHM.coordinate, "coordinate")

    def point(self, values: Values) -> Floats:
        """Return the point at which the parameters have the values of their names."""
        return self.coordinates(np.array([values[name] for name in self.names], dtype=float))

    def named(self, point: Floats) -> dict[str, Any]:
        """Return the values at a point by name: numbers for one point, and arrays for many."""
        values = self.values(point)
        return dict(
            zip(self.names, values.tolist() if values.ndim == 1 else np.moveaxis(values, -1, 0), strict=True)
        )

    def describe(self, point: Floats, digits: int = 4) -> str:
        """Return the values at a point as text."""
        return ", ".join(f"{name} = {value:.{digits}g}" for name, value in self.named(point).items())

    def _mapped(self, array: Floats, logarithmic: Callable[[Floats], Floats], method: str) -> Floats:
        if not self._others:
            return logarithmic(array)
        with np.errstate(over="ignore"):
            result = logarithmic(array)
        for index, transform in self._others:
            result[..., index] = getattr(transform, method)(array[..., index])
        return result


def differentiate(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Return the derivatives by each coordinate, as rows, of a function that takes many points at once."""
    steps = DIFFERENCE_STEP * np.eye(len(point))
    return (function(point + steps) - function(point - steps)) / (2 * DIFFERENCE_STEP)
