"""The Landau-de Gennes law of the order against the temperature, fitted to a quantity that follows it.

With A = alpha_0 (T - T*), its order is S = (B / 4C) (1 + √((T** - T) / (T** - T*))), where T** is the highest
temperature at which the nematic can exist, and T** - T* = B² / (24 alpha_0 C).
"""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats

FEWEST_TEMPERATURES = 4
UNDETERMINED = (
    "Δε gives the order only up to a factor, so B/C is not determined, and nothing here sets the scale of the"
    " energy, so neither are B, C and alpha_0 themselves. The theory is an expansion about the transition,"
    " and seldom holds far below it."
)
# In kelvin: how far above the warmest temperature T** is looked for.
_NEAREST, _FURTHEST = 1e-3, 100.0
_TRIALS, _DRAWS = 2000, 20_000
# The transition lies this share of the way from T* to T**.
_TRANSITION = 8 / 9


@dataclass(frozen=True, eq=False)
class OrderFit:
    """The law `base + rise * √(limit - T)`, as draws of its three numbers; and how well it fits.

    Attributes:
        base: Its value at the limit.
        rise: The factor of the root.
        limit: T**, in kelvin.
        scatter: The residuals' rms in their own sds. Where it is over 1, those were widened by it.
    """

    base: Floats
    rise: Floats
    limit: Floats
    scatter: float

    def at(self, temperatures: Floats) -> Floats:
        """Return the law for each draw, (draw, temperature)."""
        return self.base[:, None] + self.rise[:, None] * np.sqrt(
            np.maximum(self.limit[:, None] - temperatures, 0)
        )

    def constants(self) -> dict[str, Floats] | None:
        """Return draws of what the law determines, in kelvin; or None if the data does not have its shape."""
        is_possible = (self.base > 0) & (self.rise > 0)
        if is_possible.mean() < 0.9:
            return None
        width, limit = (self.base / self.rise)[is_possible] ** 2, self.limit[is_possible]
        return {
            "T*": limit - width,
            "transition": limit - (1 - _TRANSITION) * width,
            "T**": limit,
            "B²/(alpha_0 C)": 24 * width,
        }


def fit_order(temperatures: Floats, values: Floats, sds: Floats) -> OrderFit:
    """Return the posterior of the law, under flat priors on its sizes and on log(T** - the highest T)."""
    limits = temperatures.max() + np.geomspace(_NEAREST, _FURTHEST, _TRIALS)
    roots = np.sqrt(limits[:, None] - temperatures)
    designs = np.stack([np.ones_like(roots), roots], axis=2) / sds[:, None]
    covariances = np.linalg.inv(designs.mT @ designs)
    sizes = covariances @ designs.mT @ (values / sds)
    squares = ((np.einsum("tpi,ti->tp", designs, sizes) - values / sds) ** 2).sum(axis=1)
    scatter = float(np.sqrt(squares.min() / (len(values) - 3)))
    widening = max(scatter, 1.0)
    log_weights = -squares / (2 * widening**2) + np.linalg.slogdet(covariances)[1] / 2
    weights, rng = np.exp(log_weights - log_weights.max()), np.random.default_rng(0)
    chosen = rng.choice(_TRIALS, _DRAWS, p=weights / weights.sum())
    errors = widening * np.linalg.cholesky(covariances[chosen]) @ rng.standard_normal((_DRAWS, 2, 1))
    base, rise = (sizes[chosen] + errors[..., 0]).T
    return OrderFit(base, rise, limits[chosen], scatter)
