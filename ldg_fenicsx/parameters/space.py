"""An ordered set of parameters, whose coordinates make up a point."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.parameters.parameter import Parameter, Values
from ldg_fenicsx.parameters.transforms import LOGARITHM

# The step of central differences in a coordinate, which balances their truncation error against round-off.
DIFFERENCE_STEP = 1e-5


class ParameterSpace:
    """Converts between the coordinates of d parameters and their values.

    A point has the shape (d,). Every conversion also takes many points, (..., d), and keeps that shape.

    Attributes:
        parameters: The parameters, in the order of the coordinates.
        names: Their names.
        is_of_noise: Which of them belong to a noise model, and so change no prediction.
    """

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.names = tuple(parameter.name for parameter in self.parameters)
        self.is_of_noise: Booleans = np.array([each.owner == "noise" for each in self.parameters], dtype=bool)
        # Every proposal is converted, and most transforms are the logarithm. So that is applied to the whole
        # array at once, and only these columns are then done again.
        self._other_transforms = [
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
        values = {parameter.name: parameter.typical for parameter in self}
        return self.point(values)

    def axis(self, name: str) -> Floats:
        """Return the unit vector (d,) along the parameter `name`, or zeros if there is no such parameter."""
        is_named = np.array(self.names) == name
        return is_named.astype(float)

    def values(self, point: Floats) -> Floats:
        """Return the values at a point, in the order of `names`."""
        return self._transformed(point, np.exp, "value")

    def slopes(self, point: Floats) -> Floats:
        """Return the derivative of each value by its coordinate."""
        return self._transformed(point, np.exp, "slope")

    def log_slopes(self, point: Floats) -> Floats:
        """Return the logarithms of `slopes`. Their sum is the log-Jacobian from values to coordinates."""
        if not self._other_transforms:
            return point  # Every slope is exp(coordinate).
        return np.log(self.slopes(point))

    def coordinates(self, values: Floats) -> Floats:
        """Return the point that has these values. An impossible value has no finite coordinate."""
        values = np.asarray(values, dtype=float)
        return self._transformed(values, LOGARITHM.coordinate, "coordinate")

    def point(self, values: Values) -> Floats:
        """Return the one point (d,) that has these values by name. Further names are ignored."""
        in_order = [values[name] for name in self.names]
        return self.coordinates(np.array(in_order, dtype=float))

    def named(self, point: Floats) -> dict[str, Any]:
        """Return the values at a point by name: numbers for one point, and arrays for many."""
        values = self.values(point)
        by_parameter = values.tolist() if values.ndim == 1 else np.moveaxis(values, -1, 0)
        return dict(zip(self.names, by_parameter, strict=True))

    def describe(self, point: Floats, digits: int = 4) -> str:
        """Return the values at one point as text, with so many significant digits."""
        phrases = []
        for name, value in self.named(point).items():
            phrases.append(f"{name} = {value:.{digits}g}")
        return ", ".join(phrases)

    def _transformed(self, array: Floats, logarithmic: Callable[[Floats], Floats], method: str) -> Floats:
        """Apply one method of each parameter's transform to that parameter's column.

        Args:
            array: Coordinates or values, (..., d).
            logarithmic: What the method does if the transform is the logarithm.
            method: The name of the method of `Transform`.

        Returns:
            A new array of the same shape.
        """
        if not self._other_transforms:
            return logarithmic(array)
        # An overflow may come of a column that is about to be replaced.
        with np.errstate(over="ignore"):
            result = logarithmic(array)
        for index, transform in self._other_transforms:
            convert = getattr(transform, method)
            result[..., index] = convert(array[..., index])
        return result


def differentiate(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """Differentiate a function by central differences.

    Args:
        function: Takes many points (n, d) at once, and returns one row for each, (n, ...).
        point: Where to differentiate it, (d,).

    Returns:
        Its derivative by each coordinate, (d, ...).
    """
    steps = DIFFERENCE_STEP * np.eye(len(point))
    ahead = function(point + steps)
    behind = function(point - steps)
    return (ahead - behind) / (2 * DIFFERENCE_STEP)
