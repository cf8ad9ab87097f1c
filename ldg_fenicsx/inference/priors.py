"""The prior: a density in the coordinates of the inferred parameters."""

from collections.abc import Callable, Mapping

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.parameters.transforms import LOGARITHM, Below

# The sd in a coordinate that stands in where the data says nothing.
_WIDEST_SD = 2.0

_TRIED_ALONG_A_COORDINATE = 60


class Prior:
    """Uniform, log-uniform and normal factors on a box, up to a constant.

    Attributes:
        space: The inferred parameters.
        settings: The prior of each, as the config has it.
        bounds: The lowest and the highest point, (2, parameter).
        is_measured: Which are inputs or effects whose prior counts as a measurement of them.
        is_nuisance: Which describe the instrument.
        limits: The bounds of a fit that ignores the prior, but for those two kinds.
        least_precision: What Laplace's approximation adds to the information, to stay finite.
    """

    def __init__(
        self,
        settings: Mapping[Parameter, Inferred],
        correlations: Mapping[tuple[str, str], float] | None = None,
        is_possible: Callable[[Floats], Booleans] | None = None,
    ) -> None:
        """`correlations` joins pairs of normal priors, and `is_possible` cuts points out of the box."""
        self.space, self.settings = ParameterSpace(settings), tuple(settings.values())
        self._is_possible = is_possible
        self.bounds = self.space.coordinates(np.transpose([_bounds(*pair) for pair in settings.items()]))
        self.is_measured = np.array(
            [
                (parameter.owner == "input" or parameter.is_nuisance) and prior.is_informative
                for parameter, prior in settings.items()
            ]
        )
        limits = self.space.coordinates(np.transpose([parameter.limits for parameter in settings]))
        self.is_nuisance = np.array([parameter.is_nuisance for parameter in settings])
        self.limits = np.where(self.is_measured | self.is_nuisance, self.bounds, limits)
        self._is_normal = np.array([prior.prior == "normal" for prior in self.settings])
        # A uniform distribution's variance is a twelfth of its squared width.
        of_box = 12 / np.ptp(self.bounds, axis=0) ** 2
        self.least_precision = np.where(self.is_measured & ~self._is_normal, of_box, 1 / _WIDEST_SD**2)

        self._is_in_value = np.array([float(prior.prior in ("uniform", "normal")) for prior in self.settings])
        self._mean = np.array([prior.mean or 0.0 for prior in self.settings])
        inverse_sd = np.array([1 / prior.sd if prior.sd else 0.0 for prior in self.settings])
        matrix = np.eye(len(settings))
        for names, correlation in (correlations or {}).items():
            pair = [self.space.names.index(name) for name in names]
            matrix[pair, pair[::-1]] = correlation
        self._precision = np.linalg.inv(matrix) * np.outer(inverse_sd, inverse_sd)
        self._has_normal = bool(self._is_normal.any())

    def contains(self, points: Floats) -> Booleans:
        """Tell which points have a density above zero."""
        return self.log_density(points) > -np.inf

    def is_possible(self, point: Floats) -> bool:
        """Tell whether the model holds at a point, whatever the bounds."""
        return self._is_possible is None or bool(self._is_possible(point))

    def possible_start(self) -> Floats:
        """Return the typical point, with one coordinate changed if the model does not hold there."""
        typical = self.space.typical.clip(*self.bounds)
        for index in range(0 if self.is_possible(typical) else len(typical)):
            line = np.tile(typical, (_TRIED_ALONG_A_COORDINATE, 1))
            line[:, index] = np.linspace(self.bounds[0, index], self.bounds[1, index], len(line))
            if len(possible := line[self.contains(line)]):
                return possible[len(possible) // 2]
        return typical

    def log_density(self, points: Floats) -> Floats:
        """Return the log-density in the coordinates, for one point or many."""
        # Far outside the bounds a value may overflow.
        nearest = np.minimum(np.maximum(points, self.bounds[0]), self.bounds[1])
        is_inside = (nearest == points).all(axis=-1)
        if self._is_possible:
            is_inside &= self._is_possible(nearest)
        log_density = self.log_jacobian(nearest)
        if self._has_normal:
            offset = self.space.values(nearest) - self._mean
            log_density = log_density - (offset @ self._precision * offset).sum(axis=-1) / 2
        return np.where(is_inside, log_density, -np.inf)

    def log_jacobian(self, points: Floats) -> Floats:
        """Return the part of the log-density that comes of stating some priors in the values."""
        return self.space.log_slopes(points) @ self._is_in_value

    def normal_part(self, point: Floats, *, measured_only: bool = False) -> tuple[float, Floats, Floats]:
        """Return the logarithm of the normal factors, its gradient, and its Gauss-Newton information."""
        precision = self._precision
        if measured_only:
            precision = precision * np.outer(self.is_measured, self.is_measured)
        offset, slopes = self.space.values(point) - self._mean, self.space.slopes(point)
        pull = precision @ offset
        return -float(pull @ offset) / 2, -pull * slopes, precision * np.outer(slopes, slopes)

    def is_open(self, index: int, side: int) -> bool:
        """Tell whether a parameter's prior has infinite mass below (`side` 0) or above (1) any value."""
        prior, parameter = self.settings[index], self.space.parameters[index]
        if prior.prior not in ("uniform", "log-uniform"):
            return False
        bound = prior.bounds[side]
        if prior.prior == "log-uniform":
            return not np.isfinite(bound) or bound == 0
        # A transform may end at a finite value, as the logarithm does at zero.
        return not np.isfinite(bound) and np.isinf(parameter.transform.value(bound))


def _bounds(parameter: Parameter, prior: Inferred) -> tuple[float, float]:
    if prior.prior == "log-uniform" and parameter.transform not in (LOGARITHM, Below(0.0)):
        raise InputError(f"{parameter.key}: it cannot have a log-uniform prior. Use uniform or normal.")
    lowest, highest = parameter.limits
    default = parameter.limits if prior.prior else parameter.broad
    lower = max(default[0] if prior.lower is None else prior.lower, lowest)
    upper = min(default[1] if prior.upper is None else prior.upper, highest)
    if lower >= upper or not (prior.start is None or lower <= prior.start <= upper):
        raise InputError(
            f"{parameter.key}: its bounds and start must fit the range {default[0]:g} to {default[1]:g}, "
            f"which 'lower' and 'upper' can widen as far as {lowest:g} to {highest:g}."
        )
    return lower, upper
