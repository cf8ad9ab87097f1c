"""Adaptive multiple importance sampling (Cornuet et al. 2012), which shapes a proposal like the posterior.

Each round draws from a mixture in warped coordinates. The draws of all rounds are weighted together by the
ratio of the posterior's density to the mixtures', and the next mixture is fitted to them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.special import logsumexp

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.inference.mixture import Mixture, fit_mixture
from ldg_fenicsx.inference.warping import WarpedMixture

# The largest weights, one in so many, are cut down to the least of them if the efficiency is below this.
_POOR_EFFICIENCY = 0.05
_TRUNCATED_ONE_IN = 25
# No mixture is fitted unless one draw in so many has a weight.
_USABLE_ONE_IN = 20
# How many draws from the posterior come with a fitted proposal.
_RESAMPLED_DRAWS = 1000
_NEARLY_ALL = 0.99
# It keeps a weight from overflowing.
_MAX_LOG_WEIGHT = 100

# An approximation errs most where it is least tested. So up to so many weights in a round are checked, if
# their logarithms are so far above that quantile.
_MAX_SUSPECTS = 20
_SUSPECT_EXCESS = 2.0
_USUAL_HIGH_QUANTILE = 0.9

# From the third round on, a smaller gain than this ends the rounds, once the efficiency is fair.
_SMALL_GAIN = 0.03
_FAIR_EFFICIENCY = 0.35


@dataclass(frozen=True)
class Effort:
    """How hard to try.

    Attributes:
        rounds: The number of draws in each round.
        efficiency: One that is not worth improving.
    """

    rounds: Sequence[int]
    efficiency: float


@dataclass(frozen=True)
class FittedProposal:
    """A proposal, and how well it matches the posterior.

    Attributes:
        proposal: The proposal.
        efficiency: The effective sample size of its importance weights, over the number of draws. It is 1
            for a perfect match, and 0 if too few draws had a weight.
        draws: Draws from the posterior (n, d), by importance resampling. There are none if the efficiency
            is 0.
        log_mean_weight: The logarithm of the mean importance weight, without any few that are huge.
        high_weight: The weight, over that mean, below which nearly all of the posterior's mass lies.
    """

    proposal: WarpedMixture
    efficiency: float
    draws: Floats
    log_mean_weight: float = 0.0
    high_weight: float = 1.0


def fit_proposal(
    log_densities: Callable[[Floats], Floats],
    guess: WarpedMixture,
    shaped: int,
    effort: Effort,
    rng: np.random.Generator,
    exact_log_densities: Callable[[Floats], Floats] | None = None,
) -> FittedProposal:
    """Fit a mixture to a posterior, in warped coordinates.

    Args:
        log_densities: Gives the posterior's (n,) at points (n, d). They may be approximate, or NaN.
        guess: The proposal of the first round. Its warp is kept.
        shaped: The number of warped coordinates, from the first, in which the posterior may not be normal.
        effort: How many points to evaluate.
        rng: The source of all draws.
        exact_log_densities: If the others are approximate, it checks the few draws with huge weights.

    Returns:
        The most efficient proposal of any round.
    """
    warp = guess.warp
    mixture = guess.mixture
    sample = _PooledSample(mixture.dimension)
    for round_number, count in enumerate(effort.rounds, start=1):
        warped = mixture.sample(rng, count)
        points, log_jacobians = warp.unwarped(warped)
        found = log_densities(points)
        suspects = _heaviest(found + log_jacobians - mixture.log_density(warped))
        if exact_log_densities and len(suspects):
            found[suspects] = exact_log_densities(points[suspects])
        sample.add(mixture, warped, found + log_jacobians)
        if not sample.is_usable:
            return FittedProposal(guess, efficiency=0.0, draws=np.empty((0, mixture.dimension)))

        *earlier, latest = sample.efficiencies()
        best_so_far = max(earlier, default=0)
        has_levelled_off = round_number >= 3 and _FAIR_EFFICIENCY < latest < best_so_far + _SMALL_GAIN
        if latest > effort.efficiency or has_levelled_off or round_number == len(effort.rounds):
            break
        mixture = fit_mixture(sample.points, sample.truncated_weights(), shaped, rng)

    efficiencies = sample.efficiencies()
    best = int(np.argmax(efficiencies))
    draws, _ = warp.unwarped(rng.choice(sample.points, _RESAMPLED_DRAWS, p=sample.weights()))
    proposal = WarpedMixture(sample.mixtures[best], warp)
    return FittedProposal(
        proposal, efficiencies[best], draws, sample.log_mean_weight, sample.high_weight(best)
    )


def _heaviest(log_weights: Floats) -> Integers:
    """Return the rows of the few weights that are far above the usual high ones."""
    known = np.flatnonzero(np.isfinite(log_weights))
    if not len(known):
        return known
    limit = np.quantile(log_weights[known], _USUAL_HIGH_QUANTILE) + _SUSPECT_EXCESS
    heaviest = known[np.argsort(-log_weights[known])[:_MAX_SUSPECTS]]
    return heaviest[log_weights[heaviest] > limit]


class _PooledSample:
    """The draws of all rounds, taken as one sample from the blend of their mixtures.

    Attributes:
        mixtures: That of each round.
        points: The draws at which the posterior's density is known and positive, (n, d).
    """

    def __init__(self, dimension: int) -> None:
        self.mixtures: list[Mixture] = []
        self.points = np.empty((0, dimension))
        self._counts: list[int] = []
        self._log_densities = np.empty(0)

    @property
    def is_usable(self) -> bool:
        """Whether enough of the draws have a weight."""
        return len(self.points) >= sum(self._counts) / _USABLE_ONE_IN

    def add(self, mixture: Mixture, points: Floats, log_densities: Floats) -> None:
        """Add a round: its mixture, its draws (n, d), and the posterior's log-densities (n,) at them."""
        has_weight = np.isfinite(log_densities)
        self.mixtures.append(mixture)
        self.points = np.vstack([self.points, points[has_weight]])
        self._counts.append(len(points))
        self._log_densities = np.append(self._log_densities, log_densities[has_weight])

        # Each mixture's own log-weights (round, n), and those of the blend, whose sum estimates the mass.
        of_mixtures = np.array([each.log_density(self.points) for each in self.mixtures])
        of_blend = np.logaddexp.reduce(of_mixtures + np.log(self._counts)[:, None])
        self._own_log_weights = self._log_densities - of_mixtures
        self._log_weights = self._log_densities - of_blend

    @property
    def log_mass(self) -> float:
        """The logarithm of the posterior's integral."""
        return float(logsumexp(self._log_weights))

    @property
    def log_mean_weight(self) -> float:
        """The same, with the weights truncated."""
        return self.log_mass + float(np.log(self._truncated().sum()))

    def high_weight(self, index: int) -> float:
        """Return `FittedProposal.high_weight` for the mixture at an index."""
        own = self._own_log_weights[index] - self.log_mean_weight
        logarithm = np.quantile(own, _NEARLY_ALL, weights=self.weights(), method="inverted_cdf")
        return float(np.exp(min(logarithm, _MAX_LOG_WEIGHT)))

    def weights(self) -> Floats:
        """Return the points' weights (n,), which add up to 1."""
        return np.exp(self._log_weights - self.log_mass)

    def truncated_weights(self) -> Floats:
        """Return `weights`, but for a few huge ones, which would shrink the next fit to a point."""
        weights = self._truncated()
        return weights / weights.sum()

    def efficiencies(self) -> list[float]:
        """Estimate each mixture's efficiency, (∫ p)² / ∫ p²/q, from the draws of all of them."""
        log_squares = logsumexp(self._log_weights + self._own_log_weights, axis=1)
        return np.minimum(np.exp(2 * self.log_mass - log_squares), 1).tolist()

    def _truncated(self) -> Floats:
        weights = self.weights()
        count = sum(self._counts)
        if 1 / (weights @ weights) >= _POOR_EFFICIENCY * count:
            return weights
        cap = np.sort(weights)[-ceil(count / _TRUNCATED_ONE_IN)]
        return np.minimum(weights, max(cap, np.finfo(float).tiny))
