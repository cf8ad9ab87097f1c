"""Profile likelihoods, and what they say about practical identifiability (Raue et al. 2009).

The profile likelihood of a quantity is, at each of its values, the likelihood of the best fit of everything
else. A *drop* is a fall of its logarithm below the peak, and a *side* is 0 below the peak and 1 above it.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.ridge import DECADE, Ending, Walk, cut_at_limits, sds_of_drop, walk

# The drop at the ends of a two-sided 95% likelihood-ratio interval.
INTERVAL_DROP = 1.96**2 / 2
# The drop at five standard deviations, which rules a value out.
DECISIVE_DROP = 5**2 / 2
# A plateau this low holds no mass to speak of, even under a flat prior out to the model's limits.
NEGLIGIBLE_DROP = 30.0

# A distance in a coordinate: for a logarithm, a factor of 1000.
_THREE_DECADES = np.log(1000)
# The spacing of a profile's points, in standard deviations.
_STRIDE = 0.7
# A profile whose solves are costly has fewer points, and ends sooner.
_COSTLY_STRIDE = 1.1
_COSTLY_DEPTH = DECISIVE_DROP + 1
# A profile that has fallen so far is not expected to rise into the interval again.
_CLEAR_OF_INTERVAL = 2 * INTERVAL_DROP

type Verdict = Literal["identifiable", "weak", "unidentifiable"]


@dataclass(frozen=True, eq=False)
class Profile:
    """The profile likelihood of one combination of the coordinates.

    Attributes:
        positions: The values of that combination, in rising order, (n,).
        points: The best fit at each, (n, d).
        log_likelihood: Its log-likelihood less the highest of them, (n,).
        endings: Why the profile goes no further on each side.
    """

    positions: Floats
    points: Floats
    log_likelihood: Floats
    endings: tuple[Ending, Ending]

    @property
    def peak(self) -> int:
        """The index of the highest fit."""
        return int(self.log_likelihood.argmax())

    @property
    def verdict(self) -> Verdict:
        """How well the data determines the position, on the worse of its two sides."""
        if self._longer_reach(INTERVAL_DROP) > _THREE_DECADES:
            return "unidentifiable"
        if self._longer_reach(DECISIVE_DROP) > DECADE:
            return "weak"
        return "identifiable"

    def last_drop(self, side: int) -> float:
        """Return how far the profile has fallen at its lower (`side` 0) or upper (1) end."""
        end = -1 if side else 0
        return -float(self.log_likelihood[end])

    def crossing(self, side: int, drop: float) -> Floats | None:
        """Return the point (d,) on one side beyond which the profile stays below `-drop`, or else None."""
        return self._interpolate_at_drop(self.points, side, drop)

    def reach(self, side: int, drop: float) -> float:
        """Return the distance in position from the peak to `crossing`, or infinity if there is none."""
        position = self._interpolate_at_drop(self.positions, side, drop)
        if position is None:
            return np.inf
        return float(abs(position - self.positions[self.peak]))

    def _longer_reach(self, drop: float) -> float:
        return max(self.reach(0, drop), self.reach(1, drop))

    def _interpolate_at_drop(self, samples: Floats, side: int, drop: float) -> Floats | None:
        """Interpolate where the profile falls through a level for the last time.

        Args:
            samples: What to interpolate, with one row for each position.
            side: Which side of the peak to look on.
            drop: The depth of the level.

        Returns:
            The interpolated row, or None if the profile ends above that level.
        """
        outwards = slice(self.peak, None, 1 if side else -1)
        samples = samples[outwards]
        # The root of the drop is linear in the position where the likelihood is Gaussian.
        roots = np.sqrt(-self.log_likelihood[outwards])
        wanted_root = np.sqrt(drop)

        inside = np.flatnonzero(roots < wanted_root)[-1]
        outside = inside + 1
        if outside == len(roots):
            return None
        share = (wanted_root - roots[inside]) / (roots[outside] - roots[inside])
        change = samples[outside] - samples[inside]
        return samples[inside] + share * change


def half_profile(
    objective: Objective, best: Fit, direction: Floats, *, is_costly: bool = False, needs_tail: bool = True
) -> Walk:
    """Trace one side of a profile likelihood.

    Args:
        objective: The log-likelihood.
        best: Its best fit.
        direction: The combination of coordinates to raise, (d,). Its negative gives the other side.
        is_costly: Whether to take few steps, and to stop as soon as the drop is decisive.
        needs_tail: Whether to follow a plateau to its end, when the interval and the verdict are settled.

    Returns:
        The fits on that side, and why they end.
    """
    depth, stride = (_COSTLY_DEPTH, _COSTLY_STRIDE) if is_costly else (NEGLIGIBLE_DROP, _STRIDE)
    far_depth = np.inf if needs_tail else _CLEAR_OF_INTERVAL
    return walk(objective, best, direction, depth=depth, stride=stride, far_depth=far_depth)


def half_parabola(best: Fit, direction: Floats) -> Walk:
    """Return what `half_profile` would by Laplace's approximation, which takes no solve."""
    covariances = best.covariance @ direction
    sd = np.sqrt(direction @ covariances)
    change_per_sd = covariances / sd
    fits = []
    for drop in (INTERVAL_DROP, NEGLIGIBLE_DROP):
        point = best.point + sds_of_drop(drop) * change_per_sd
        fits.append(replace(best, point=point, value=best.value - drop))
    return Walk(fits, "fell")


def whole_profile(prior: Prior, best: Fit, direction: Floats, below: Walk, above: Walk) -> Profile:
    """Join the two sides of a profile likelihood.

    Args:
        prior: Gives the model's limits.
        best: The best fit, from which both sides start.
        direction: The combination of coordinates that is profiled, (d,).
        below: The side that was traced against `direction`.
        above: The side that was traced along it.

    Returns:
        The profile of `direction @ point`, without any fall that only a limit of the model causes.
    """
    below, above = cut_at_limits(prior, best, direction, (below, above), INTERVAL_DROP)
    fits = [*reversed(below.fits), best, *above.fits]
    points = np.array([fit.point for fit in fits])
    values = np.array([fit.value for fit in fits])
    return Profile(
        positions=points @ direction,
        points=points,
        log_likelihood=values - values.max(),
        endings=(below.ending, above.ending),
    )
