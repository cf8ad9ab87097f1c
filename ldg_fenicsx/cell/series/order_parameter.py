"""The Landau-de Gennes law of the order against the temperature, fitted to a quantity that follows it.

With A = alpha_0 (T - T*), its order is S = (B / 4C) (1 + √((T** - T) / (T** - T*))), where T** is the highest
temperature at which the nematic can exist, and T** - T* = B² / (24 alpha_0 C).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats

_LAW_PARAMETERS = 3
MIN_TEMPERATURES = _LAW_PARAMETERS + 1

# In kelvin: how far above the warmest temperature T** is looked for.
_MIN_LIMIT_GAP = 1e-3
_MAX_LIMIT_GAP = 100.0
_TRIAL_LIMITS = 2000
_DRAWS = 20_000
# The data has the law's shape if this share of the draws has a positive base and a positive rise.
_MIN_PHYSICAL_SHARE = 0.9
# The transition lies this share of the way from T* to T**.
_TRANSITION = 8 / 9


@dataclass(frozen=True, eq=False)
class OrderFit:
    """The law `base + rise * √(limit - T)`, as draws of its three numbers; and how well it fits.

    Attributes:
        base: Its value at the limit.
        rise: The factor of the root.
        limit: T**, the superheating limit, in kelvin.
        scatter: The residuals' rms in their own sds. Where it is over 1, those were widened by it.
    """

    base: Floats
    rise: Floats
    limit: Floats
    scatter: float

    def at(self, temperatures: Floats) -> Floats:
        """Return the law for each draw, (draw, temperature)."""
        below_limit = np.maximum(self.limit[:, None] - temperatures, 0)
        return self.base[:, None] + self.rise[:, None] * np.sqrt(below_limit)

    def constants(self) -> dict[str, Floats] | None:
        """Return draws of what the law determines, in kelvin; or None if the data does not have its shape."""
        is_physical = (self.base > 0) & (self.rise > 0)
        if is_physical.mean() < _MIN_PHYSICAL_SHARE:
            return None
        limit = self.limit[is_physical]
        width = (self.base / self.rise)[is_physical] ** 2  # T** - T*
        return {
            "T*": limit - width,
            "transition": limit - (1 - _TRANSITION) * width,
            "T**": limit,
            "B²/(alpha_0 C)": 24 * width,
        }


class _LinearFits(NamedTuple):
    """The weighted least-squares fit of the base and the rise, at each trial T**.

    Attributes:
        coefficients: The base and the rise, (trial, 2).
        covariances: Theirs, (trial, 2, 2).
        chi_squared: The sum of the squared residuals in their sds, (trial,).
    """

    coefficients: Floats
    covariances: Floats
    chi_squared: Floats


def fit_order(temperatures: Floats, values: Floats, sds: Floats) -> OrderFit:
    """Return the posterior of the law, under flat priors on the base, the rise and log(T** - the highest T).

    At a given T** the law is linear in the other two, which integrate out exactly. So T** is drawn from its
    marginal posterior on a grid, and they from their Gaussian at that T**.

    Args:
        temperatures: In kelvin, at least `MIN_TEMPERATURES` of them.
        values: A quantity that is in proportion to the order, at each temperature.
        sds: The standard deviation of each value.
    """
    limits = temperatures.max() + np.geomspace(_MIN_LIMIT_GAP, _MAX_LIMIT_GAP, _TRIAL_LIMITS)
    fits = _fit_at_each_limit(limits, temperatures, values, sds)
    degrees_of_freedom = len(values) - _LAW_PARAMETERS
    scatter = float(np.sqrt(fits.chi_squared.min() / degrees_of_freedom))
    widening = max(scatter, 1.0)

    log_determinants = np.linalg.slogdet(fits.covariances).logabsdet
    log_marginal = -fits.chi_squared / (2 * widening**2) + log_determinants / 2
    marginal = np.exp(log_marginal - log_marginal.max())

    rng = np.random.default_rng(0)
    trials = rng.choice(_TRIAL_LIMITS, _DRAWS, p=marginal / marginal.sum())
    factors = widening * np.linalg.cholesky(fits.covariances[trials])
    errors = factors @ rng.standard_normal((_DRAWS, 2, 1))
    base, rise = (fits.coefficients[trials] + errors[..., 0]).T
    return OrderFit(base, rise, limits[trials], scatter)


def _fit_at_each_limit(limits: Floats, temperatures: Floats, values: Floats, sds: Floats) -> _LinearFits:
    roots = np.sqrt(limits[:, None] - temperatures)
    basis = np.stack([np.ones_like(roots), roots], axis=2)  # (trial, temperature, 2)
    designs = basis / sds[:, None]
    targets = values / sds

    covariances = np.linalg.inv(designs.mT @ designs)
    coefficients = covariances @ designs.mT @ targets
    residuals = np.einsum("tpi,ti->tp", designs, coefficients) - targets
    return _LinearFits(coefficients, covariances, (residuals**2).sum(axis=1))
