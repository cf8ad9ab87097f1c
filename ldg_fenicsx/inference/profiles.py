"""Profile likelihoods, and what they say about identifiability."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.fitting import Fit, Objective

INTERVAL_DROP = 1.96**2 / 2  # a two-sided 95% interval
DECISIVE_DROP = 5**2 / 2
# A plateau this low holds no mass to speak of, even under a flat prior out to the model's limits.
NEGLIGIBLE_DROP = 30.0

type Ending = Literal["fell", "limit", "state"]
type Verdict = Literal["identifiable", "weak", "unidentifiable"]


def walk(
    objective: Objective,
    best: Fit,
    direction: Floats,
    *,
    depth: float,
    stride: float,
    tilt: Floats | float = 0.0,
) -> tuple[list[Fit], Ending]:
    """Raise `direction @ point`, fitting the rest, until the value has fallen by `depth`.

    Steps aim at `stride` standard deviations. `tilt` adds a slope to the value, as a flat prior does.
    """
    heading = best.covariance @ direction
    step = stride * float(np.sqrt(direction @ heading))
    heading /= direction @ heading
    fits, top, sigmas, failures = [best], best.value + np.sum(tilt * best.point), 0.0, 0
    while len(fits) < 60:
        last = fits[-1]
        travelled = direction @ (last.point - best.point)
        step = min(step, 0.6 if travelled < np.log(10) else 2.0)
        start = (last.point + step * heading).clip(*objective.bounds)
        if direction @ (start - last.point) < 1e-3 * step:
            return fits[1:], "limit"
        try:
            fit = objective.maximise(start, hold=direction, tolerance=0.01 * stride**2)
        except SolveError:
            if (failures := failures + 1) > 3:
                return fits[1:], "state"
            step /= 3
            continue
        fits.append(fit)
        level = fit.value + np.sum(tilt * fit.point)
        top = max(top, level)
        if top - level > depth:
            return fits[1:], "fell"
        taken = direction @ (fit.point - last.point)
        heading = (fit.point - last.point) / taken
        last_sigmas, sigmas = sigmas, np.sqrt(2 * (top - level))
        wanted = min(stride * (1 + (sigmas > 3)), np.sqrt(2 * depth) + 0.4 - sigmas)
        step = taken * min(wanted / max(sigmas - last_sigmas, 1e-9), 1 if failures else 3)
    return fits[1:], "limit"


@dataclass(frozen=True)
class Profile:
    """The best log-likelihood at each of the rising `values` of one quantity, less its maximum."""

    values: Floats
    log_likelihood: Floats
    endings: tuple[Ending, Ending]

    @property
    def best(self) -> float:
        return float(self.values[self.log_likelihood.argmax()])

    def side(self, side: int) -> tuple[Floats, Floats]:
        """Below (0) or above (1) the best value: the distances from it in the logarithm, and the drops."""
        part = slice(int(self.log_likelihood.argmax()), None, 1 if side else -1)
        return np.abs(np.log(self.values[part] / self.best)), -self.log_likelihood[part]

    def reach(self, side: int, drop: float) -> float:
        """The distance in the logarithm beyond which the profile stays below `-drop`; else infinity."""
        distances, drops = self.side(side)
        last = np.flatnonzero(drops < drop)[-1]
        if last == len(drops) - 1:
            return np.inf
        return float(np.interp(np.sqrt(drop), np.sqrt(drops[last : last + 2]), distances[last : last + 2]))

    @property
    def interval(self) -> tuple[float | None, float | None]:
        """The 95% likelihood interval, with None for a side that stays open."""
        lower, upper = self.reach(0, INTERVAL_DROP), self.reach(1, INTERVAL_DROP)
        return (
            float(self.best / np.exp(lower)) if lower < np.inf else None,
            float(self.best * np.exp(upper)) if upper < np.inf else None,
        )

    @property
    def verdict(self) -> Verdict:
        if max(self.reach(side, INTERVAL_DROP) for side in (0, 1)) > np.log(1000):
            return "unidentifiable"
        if max(self.reach(side, DECISIVE_DROP) for side in (0, 1)) > np.log(10):
            return "weak"
        return "identifiable"


def profile(objective: Objective, best: Fit, direction: Floats) -> Profile:
    """Of the quantity `exp(direction @ point)`."""
    (below, lower_end), (above, upper_end) = (
        walk(objective, best, sign * direction, depth=NEGLIGIBLE_DROP, stride=0.7) for sign in (-1, 1)
    )
    fits = [*reversed(below), best, *above]
    values = np.array([fit.value for fit in fits])
    return Profile(
        np.exp([direction @ fit.point for fit in fits]), values - values.max(), (lower_end, upper_end)
    )
