"""The prior: a density in the coordinates of the inferred parameters."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.priors import PRIOR_DEGREES_OF_FREEDOM, Assumed, Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.parameters.transforms import LOGARITHM, Below

# The sd that Laplace's approximation gives to a coordinate of which the data says nothing.
_WIDEST_SD = 2.0
# How many values of each coordinate are tried, in the search for a start at which the model holds.
_START_TRIALS = 60
# A log-uniform prior is flat in the coordinate, which must therefore be ± the logarithm of ± the value.
_LOGARITHMIC_TRANSFORMS = (LOGARITHM, Below(0.0))

# Correlation coefficients, by the names of two parameters with normal priors.
type Correlations = Mapping[tuple[str, str], float]


class NormalPart(NamedTuple):
    """The logarithm of a prior's normal factors, to second order in the coordinates.

    Attributes:
        value: The logarithm, which is 0 at their means.
        gradient: Its gradient, (d,).
        information: The Gauss-Newton approximation of minus its Hessian, (d, d).
    """

    value: float
    gradient: Floats
    information: Floats


class Prior:
    """A product of uniform, log-uniform and normal factors on a box, up to a constant.

    Attributes:
        space: The inferred parameters.
        settings: The prior of each, as the config has it.
        bounds: The lowest and the highest point of the box, (2, d).
        is_measured: Which parameters are known from elsewhere, so that their prior counts as data, (d,).
        is_assumed: Which of those have a prior of the package's, since the config has none, (d,).
        is_stand_in: Which of those have a prior that only stands in for a missing input, (d,).
        has_heavy_tails: Which have Student's t in place of a normal prior, (d,).
        is_nuisance: Which describe the instrument, (d,).
        has_model_limits: Which are neither, (d,). A fit that ignores the prior lets these leave the box.
        limits: The bounds of such a fit (2, d): the model's limits for those, and the box for the others.
        least_precision: What Laplace's approximation adds to the diagonal of the Fisher information, so
            that every variance is finite, (d,).
    """

    def __init__(
        self,
        settings: Mapping[Parameter, Inferred],
        correlations: Correlations | None = None,
        is_possible: Callable[[Floats], Booleans] | None = None,
    ) -> None:
        """Build the joint prior from those of the parameters.

        Args:
            settings: Each inferred parameter with its prior, in the order of the coordinates.
            correlations: Those between normal priors. By default there are none.
            is_possible: Tells at which points (..., d) the model holds. The density is zero at the others.

        Raises:
            InputError: A prior does not suit its parameter.
        """
        self.space = ParameterSpace(settings)
        self.settings = tuple(settings.values())
        self._is_possible = is_possible
        pairs = settings.items()

        self.is_measured = np.array([_is_measured(*pair) for pair in pairs])
        self.is_assumed = np.array([isinstance(prior, Assumed) for prior in self.settings])
        self.is_stand_in = np.array([getattr(prior, "is_stand_in", False) for prior in self.settings])
        self.has_heavy_tails = np.array([getattr(prior, "has_heavy_tails", False) for prior in self.settings])
        self.is_nuisance = np.array([parameter.is_nuisance for parameter in settings])
        self.has_model_limits = ~(self.is_measured | self.is_nuisance)

        self.bounds = self._box([_value_bounds(*pair) for pair in pairs])
        model_limits = self._box([parameter.limits for parameter in settings])
        self.limits = np.where(self.has_model_limits, model_limits, self.bounds)

        kinds = [prior.prior for prior in self.settings]
        is_normal = np.array([kind == "normal" for kind in kinds])
        is_uniform = np.array([kind == "uniform" for kind in kinds])
        self._has_normal = bool(is_normal.any())
        self._mean = np.array([prior.mean or 0.0 for prior in self.settings])
        self._precision = self._normal_precision(correlations or {})
        # Those with heavy tails are independent of the rest, and are kept apart from the normal ones.
        self._heavy = np.flatnonzero(self.has_heavy_tails)
        self._heavy_precisions = self._precision[self._heavy, self._heavy]
        self._precision[self._heavy, self._heavy] = 0
        # These two kinds are densities in the value. The others are flat in the coordinate.
        self._needs_jacobian = np.where(is_uniform | is_normal, 1.0, 0.0)

        # A uniform distribution's variance is a twelfth of its squared width.
        widths = np.ptp(self.bounds, axis=0)
        box_precision = 12 / widths**2
        is_measured_by_box = self.is_measured & ~is_normal
        self.least_precision = np.where(is_measured_by_box, box_precision, 1 / _WIDEST_SD**2)

    def log_density(self, points: Floats) -> Floats:
        """Return the log-density in the coordinates, at one point (d,) or at many (n, d)."""
        # Far outside the box a value may overflow, so the density is evaluated at the nearest point in it.
        raised = np.maximum(points, self.bounds[0])
        nearest = np.minimum(raised, self.bounds[1])
        is_inside = (nearest == points).all(axis=-1)
        if self._is_possible:
            is_inside &= self._is_possible(nearest)

        log_density = self.log_jacobian(nearest)
        if self._has_normal:
            offset = self.space.values(nearest) - self._mean
            chi_squared = (offset @ self._precision * offset).sum(axis=-1)
            log_density = log_density - chi_squared / 2
            if len(self._heavy):
                log_density += self._log_heavy_part(offset)
        return np.where(is_inside, log_density, -np.inf)

    def log_jacobian(self, points: Floats) -> Floats:
        """Return the part of the log-density that carries uniform and normal priors into the coordinates."""
        return self.space.log_slopes(points) @ self._needs_jacobian

    def normal_part(self, point: Floats, *, measured_only: bool = False) -> NormalPart:
        """Expand the logarithm of the normal factors about a point.

        Args:
            point: The point, (d,).
            measured_only: Whether to leave out the priors that do not count as measurements.

        Returns:
            The expansion, with no Jacobian in it.
        """
        precision = self._precision
        if measured_only:
            is_kept = np.outer(self.is_measured, self.is_measured)
            precision = np.where(is_kept, precision, 0.0)
        offset = self.space.values(point) - self._mean
        slopes = self.space.slopes(point)
        value = -float(precision @ offset @ offset) / 2
        if len(self._heavy):
            value += float(self._log_heavy_part(offset))
            # Student's t is a normal factor whose precision falls with the distance from its mean.
            squares = self._heavy_precisions * offset[self._heavy] ** 2
            weights = (PRIOR_DEGREES_OF_FREEDOM + 1) / (PRIOR_DEGREES_OF_FREEDOM + squares)
            precision = precision.copy()
            precision[self._heavy, self._heavy] = weights * self._heavy_precisions
        weighted_offset = precision @ offset
        return NormalPart(
            value=value,
            gradient=-weighted_offset * slopes,
            information=precision * np.outer(slopes, slopes),
        )

    def contains(self, points: Floats) -> Booleans:
        """Tell which points have a density above zero."""
        return self.log_density(points) > -np.inf

    def is_possible(self, point: Floats) -> bool:
        """Tell whether the model holds at a point, whatever the bounds."""
        if self._is_possible is None:
            return True
        return bool(self._is_possible(point))

    def possible_start(self) -> Floats:
        """Return the typical point, with one coordinate changed if the model does not hold there."""
        lowest, highest = self.bounds
        typical = self.space.typical.clip(lowest, highest)
        if self.is_possible(typical):
            return typical
        for index in range(len(typical)):
            line = np.tile(typical, (_START_TRIALS, 1))
            line[:, index] = np.linspace(lowest[index], highest[index], _START_TRIALS)
            possible = line[self.contains(line)]
            if len(possible):
                return possible[len(possible) // 2]
        return typical

    def is_open(self, index: int, side: int) -> bool:
        """Tell whether one parameter's prior, as the config states it, is improper on one side.

        Args:
            index: The parameter's place in a point.
            side: 0 for low values, and 1 for high ones.

        Returns:
            Whether the prior would have infinite mass on that side, but for the model's limits.
        """
        prior = self.settings[index]
        if prior.prior not in ("uniform", "log-uniform"):
            return False
        bound = prior.bounds[side]
        if np.isfinite(bound):
            return prior.prior == "log-uniform" and bound == 0
        if prior.prior == "log-uniform":
            return True
        # The values may end although the coordinate does not, as positive ones do at zero.
        transform = self.space.parameters[index].transform
        return bool(np.isinf(transform.value(bound)))

    def _log_heavy_part(self, offset: Floats) -> Floats:
        """Return the logarithm of the factors with heavy tails, given the values less the means, (..., d)."""
        squares = self._heavy_precisions * offset[..., self._heavy] ** 2
        return -np.log1p(squares / PRIOR_DEGREES_OF_FREEDOM).sum(axis=-1) * (PRIOR_DEGREES_OF_FREEDOM + 1) / 2

    def _box(self, ranges: list[tuple[float, float]]) -> Floats:
        """Return the lowest and the highest point (2, d), given each parameter's range of values."""
        return self.space.coordinates(np.transpose(ranges))

    def _normal_precision(self, correlations: Correlations) -> Floats:
        """Return the inverse covariance (d, d) of the values, with zeros where a prior is not normal."""
        names = self.space.names
        correlation_matrix = np.eye(len(names))
        for pair, correlation in correlations.items():
            first, second = map(names.index, pair)
            correlation_matrix[first, second] = correlation
            correlation_matrix[second, first] = correlation

        inverse_sd = np.zeros(len(names))
        for index, prior in enumerate(self.settings):
            if prior.sd:
                inverse_sd[index] = 1 / prior.sd
        return np.linalg.inv(correlation_matrix) * np.outer(inverse_sd, inverse_sd)


def _is_measured(parameter: Parameter, prior: Inferred) -> bool:
    """Tell whether a prior stands for a measurement of an input, or for a calibration of the instrument."""
    if parameter.owner == "input" or parameter.is_nuisance or isinstance(prior, Assumed):
        return prior.is_informative
    return False


def _value_bounds(parameter: Parameter, prior: Inferred) -> tuple[float, float]:
    """Return the lowest and the highest value that a prior allows, within the model's limits.

    Raises:
        InputError: The parameter cannot have such a prior, or no value or start is left within the bounds.
    """
    if prior.prior == "log-uniform" and parameter.transform not in _LOGARITHMIC_TRANSFORMS:
        raise InputError(f"{parameter.key}: it cannot have a log-uniform prior. Use uniform or normal.")

    lowest, highest = parameter.limits
    # A prior of a stated kind reaches to the limits. The default prior keeps to the broad range.
    default_lower, default_upper = parameter.limits if prior.prior else parameter.broad
    lower = default_lower if prior.lower is None else prior.lower
    upper = default_upper if prior.upper is None else prior.upper
    lower = max(lower, lowest)
    upper = min(upper, highest)

    holds_start = prior.start is None or lower <= prior.start <= upper
    if lower >= upper or not holds_start:
        raise InputError(
            f"{parameter.key}: its bounds and start must fit the range {default_lower:g} to "
            f"{default_upper:g}, which 'lower' and 'upper' can widen as far as {lowest:g} to {highest:g}."
        )
    return lower, upper
