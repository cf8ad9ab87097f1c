"""The prior. Throughout `inference`, a point holds the logarithms of the inferred parameters."""

from collections.abc import Mapping

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.parameters import Inferred, Range
from ldg_fenicsx.errors import InputError


class Prior:
    """Uniform, log-uniform and normal factors on a box, up to a constant."""

    def __init__(
        self, settings: Mapping[str, Inferred], ranges: Mapping[str, Range], correlation: float = 0.0
    ) -> None:
        self.names = tuple(settings)
        self.settings = dict(settings)
        self.typical = np.log([ranges[name].typical for name in settings])
        self.limits = np.log([ranges[name].limits for name in settings]).T
        self.bounds = np.log([_bounds(name, each, ranges[name]) for name, each in settings.items()]).T
        # 1 where the density in the logarithm carries the Jacobian of exp.
        self.tilt = np.array([float(each.prior in ("uniform", "normal")) for each in settings.values()])
        self._mean = np.array([each.mean or 0.0 for each in settings.values()])
        inverse_sd = np.array([1 / each.sd if each.sd else 0.0 for each in settings.values()])
        correlations = np.eye(len(settings))
        if correlation:
            pair = [self.names.index("alpha"), self.names.index("beta")]
            correlations[pair, pair[::-1]] = correlation
        self._precision = np.linalg.inv(correlations) * np.outer(inverse_sd, inverse_sd)

    def log_density(self, points: Floats) -> Floats:
        inside = ((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=-1)
        offset = np.exp(np.minimum(points, self.bounds[1])) - self._mean
        return np.where(
            inside, points @ self.tilt - (offset @ self._precision * offset).sum(axis=-1) / 2, -np.inf
        )

    def normal_part(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The logarithm of the normal factors, its gradient, and its Gauss-Newton information."""
        values = np.exp(point)
        pull = self._precision @ (values - self._mean)
        return (
            -float(pull @ (values - self._mean)) / 2,
            -pull * values,
            self._precision * np.outer(values, values),
        )

    def is_open(self, name: str, side: int) -> bool:
        """Whether the prior has infinite mass below (`side` 0) or above (1) any value."""
        each = self.settings[name]
        if side:
            return each.prior in ("uniform", "log-uniform") and each.upper is None
        return each.prior == "log-uniform" and not each.lower


def _bounds(name: str, setting: Inferred, span: Range) -> tuple[float, float]:
    default = span.limits if setting.prior else span.broad
    lower = max(default[0] if setting.lower is None else setting.lower, span.limits[0])
    upper = min(setting.upper or default[1], span.limits[1])
    if lower >= upper or not lower <= (setting.start or lower) <= upper:
        raise InputError(
            f"parameters.{name}: its bounds and start must fit the range {default[0]:g} to {default[1]:g}, "
            f"which 'lower' and 'upper' can widen as far as {span.limits[0]:g} to {span.limits[1]:g}."
        )
    return lower, upper
