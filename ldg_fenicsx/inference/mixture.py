"""A proposal shaped like the posterior: normals fitted by importance sampling, and a heavy tail."""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Approximate, Proposal

_TAIL_SHARE = 0.04
_TAIL_FREEDOM = 4
_COMPONENTS = 6
# In more dimensions, the noise in so many components' covariances costs more than their shape gains.
_MOST_DIMENSIONS_FOR_MIXTURE = 8
_SAMPLES_PER_DIMENSION, _MOST_ATTEMPTS, _EM_STEPS, _RESAMPLED = 1000, 8, 25, 32
# Efficiencies: one that needs no improving; one that will do if the last attempt gained little; that gain;
# and one so low that a few weights rule.
_EXCELLENT, _GOOD, _SMALL_GAIN, POOR_EFFICIENCY = 0.95, 0.7, 0.03, 0.05
# For a costly target: an efficiency that is not worth improving, and the draws of each attempt.
_FAIR, _COSTLY_SAMPLES = 0.6, (200, 800, 1200, 1200)
_MOST_REDRAWS, _WIDENING = 100, 1.05


@dataclass(frozen=True, eq=False)
class Mixture:
    """Normal components, and a Student t with the mean and covariance of them all."""

    shares: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d)
    bounds: Floats | None = None  # if given, a draw outside them is drawn again

    @cached_property
    def mean(self) -> Floats:
        """The mean of the normal components together."""
        return self.shares @ self.means

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the normal components together."""
        offsets = self.means - self.mean
        return np.tensordot(self.shares, self.covariances, 1) + offsets.T @ (offsets * self.shares[:, None])

    @cached_property
    def _components(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Shares, means, Cholesky factors and their inverses; the Student t tail comes last."""
        factors = np.linalg.cholesky(np.vstack([self.covariances, self.covariance[None]]))
        shares = np.append((1 - _TAIL_SHARE) * self.shares, _TAIL_SHARE)
        return shares, np.vstack([self.means, self.mean]), factors, np.linalg.inv(factors)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` independent draws."""
        points = self._sample_unbounded(rng, count)
        if self.bounds is None:
            return points
        for _ in range(_MOST_REDRAWS):
            is_outside = (points != points.clip(*self.bounds)).any(axis=1)
            if not is_outside.any():
                break
            points[is_outside] = self._sample_unbounded(rng, int(is_outside.sum()))
        return points

    def _sample_unbounded(self, rng: np.random.Generator, count: int) -> Floats:
        shares, means, factors, _ = self._components
        chosen = np.searchsorted(shares.cumsum()[:-1], rng.random(count))
        offsets = (factors[chosen] @ rng.standard_normal((count, len(self.mean), 1)))[..., 0]
        stretch = np.where(
            chosen == len(self.shares), np.sqrt(_TAIL_FREEDOM / rng.chisquare(_TAIL_FREEDOM, count)), 1
        )
        return means[chosen] + stretch[:, None] * offsets

    def log_density(self, points: Floats) -> Floats:
        """Return the log-density at each point, which is normalised unless there are bounds."""
        return np.logaddexp.reduce(self.log_parts(points))

    def log_parts(self, points: Floats) -> Floats:
        """Return the logarithm of each component's part in the density, (k + 1, m)."""
        shares, means, _, inverses = self._components
        size, freedom = len(self.mean), _TAIL_FREEDOM
        distances = ((inverses @ (points.T - means[..., None])) ** 2).sum(axis=1)
        parts = -distances / 2 - size / 2 * np.log(2 * np.pi)
        parts[-1] = -(freedom + size) / 2 * np.log1p(distances[-1] / freedom)
        parts[-1] += lgamma((freedom + size) / 2) - lgamma(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        return parts + (np.log(shares) + np.log(inverses.diagonal(axis1=1, axis2=2)).sum(axis=1))[:, None]


@dataclass(frozen=True)
class FittedProposal:
    """A mixture, and how well it matches the target."""

    mixture: Proposal
    efficiency: float  # effective share of importance samples: 1 is a perfect fit
    draws: Floats  # from the approximate posterior, by resampling


def fit_proposal(target: Approximate, mixture: Mixture, rng: np.random.Generator) -> FittedProposal:
    """Improve a first guess against the target's approximation."""
    count = _SAMPLES_PER_DIMENSION * len(mixture.mean)
    best = FittedProposal(mixture, 0.0, np.empty((0, len(mixture.mean))))
    for attempt in range(_MOST_ATTEMPTS):
        trial = _Trial.of(target, mixture, rng, count)
        if trial is None:
            break
        has_settled = attempt > 1 and _GOOD < trial.efficiency < best.efficiency + _SMALL_GAIN
        if trial.efficiency > best.efficiency:
            best = trial.proposal(rng)
        if has_settled or trial.efficiency > _EXCELLENT:
            break
        mixture = _fit_mixture(trial.points, trial.tempered_weights, rng)
    return best


def fit_costly_proposal(target: Approximate, guess: Mixture, rng: np.random.Generator) -> FittedProposal:
    """Do what `fit_proposal` does with few evaluations: keep a fair guess, and else reweigh and move it."""
    best = FittedProposal(guess, 0.0, np.empty((0, len(guess.mean))))
    for count in _COSTLY_SAMPLES:
        trial = _Trial.of(target, guess, rng, count)
        if trial is None:
            break
        if trial.efficiency > best.efficiency or count == _COSTLY_SAMPLES[1]:
            best = trial.proposal(rng)
        if trial.efficiency > _FAIR:
            break
        guess = _nudged(guess, trial.points, trial.tempered_weights)
    return best


@dataclass(frozen=True, eq=False)
class _Trial:
    """Draws from a mixture, with their importance weights; `count` includes those that have none."""

    mixture: Mixture
    points: Floats
    weights: Floats
    count: int

    @classmethod
    def of(
        cls, target: Approximate, mixture: Mixture, rng: np.random.Generator, count: int
    ) -> "_Trial | None":
        points = mixture.sample(rng, count)
        log_weights = target.approximate(points) - mixture.log_density(points)
        usable = np.isfinite(log_weights)
        if usable.sum() < count / 20:
            return None
        return cls(mixture, points[usable], np.exp(log_weights[usable] - log_weights[usable].max()), count)

    @property
    def efficiency(self) -> float:
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights) / self.count)

    @property
    def tempered_weights(self) -> Floats:
        """Weights that add up to 1. A few huge ones would shrink the next fit to a point, and are cut."""
        weights = self.weights
        if self.efficiency < POOR_EFFICIENCY:
            weights = np.minimum(weights, max(np.sort(weights)[-self.count // 25], 1e-300))
        return weights / weights.sum()

    def proposal(self, rng: np.random.Generator) -> FittedProposal:
        draws = rng.choice(self.points, _RESAMPLED, p=self.weights / self.weights.sum())
        return FittedProposal(self.mixture, self.efficiency, draws)


def _nudged(mixture: Mixture, points: Floats, weights: Floats) -> Mixture:
    """One step of expectation-maximisation, in which each component counts for some draws of its own."""
    parts = mixture.log_parts(points)[:-1]
    membership = np.exp(parts - np.logaddexp.reduce(parts)) * weights
    # A covariance has many more numbers to learn than a mean.
    inertia = (weights @ weights) * len(mixture.mean) * np.array([0.5, 3.0])
    shares = membership.sum(axis=1)
    means = (membership @ points + inertia[0] * mixture.means) / (shares + inertia[0])[:, None]
    offsets = points - means[:, None]
    scatter = (offsets * membership[..., None]).transpose(0, 2, 1) @ offsets
    covariances = (_WIDENING**2 * scatter + inertia[1] * mixture.covariances) / (shares + inertia[1])[
        :, None, None
    ]
    shares = shares + inertia[0] * mixture.shares
    return Mixture(shares / shares.sum(), means, covariances, mixture.bounds)


def _fit_mixture(points: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    """Expectation-maximisation, with each covariance drawn a little towards the whole one."""
    whole = np.atleast_2d(np.cov(points.T, aweights=weights, bias=True)) + 1e-28 * np.eye(points.shape[1])
    if points.shape[1] > _MOST_DIMENSIONS_FOR_MIXTURE:
        return Mixture(np.ones(1), (weights @ points)[None], whole[None])
    mixture = Mixture(
        np.full(_COMPONENTS, 1 / _COMPONENTS),
        rng.choice(points, _COMPONENTS, p=weights),
        np.array([whole / 2] * _COMPONENTS),
    )
    prior_weight = 0.1 * (weights @ weights)
    for _ in range(_EM_STEPS):
        parts = mixture.log_parts(points)[:-1]
        membership = np.exp(parts - parts.max(axis=0))
        membership = membership / membership.sum(axis=0) * weights + 1e-300
        shares = membership.sum(axis=1)
        means = membership @ points / shares[:, None]
        offsets = points - means[:, None]
        scatter = (offsets * membership[..., None]).transpose(0, 2, 1) @ offsets
        mixture = Mixture(
            shares / shares.sum(),
            means,
            (scatter + prior_weight * whole) / (shares + prior_weight)[:, None, None],
        )
    return mixture
