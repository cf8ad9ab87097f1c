"""A Gaussian mixture with a heavy tail, and its fit to weighted points by expectation-maximisation (EM).

In the shapes of arrays, k is the number of normal components.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import lgamma
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats

# A product of Student t's takes this share of the mass, so that no importance weight in the tails is huge.
# A multivariate t would not do: a posterior's tail runs far along one coordinate, and not along all at once.
_TAIL_SHARE = 0.15
_TAIL_DEGREES_OF_FREEDOM = 3

_MAX_COMPONENTS = 8
# A component is added for so many effective draws for each number that it has to learn.
_DRAWS_PER_NUMBER = 8
_EM_STEPS = 25
# Each covariance is shrunk towards that of all the points, which counts for this many effective draws.
_SHRINKAGE_DRAWS = 0.1
# A proposal that is too narrow is worse than one too wide. So a variance is raised by this many times the
# number of coordinates over that of the effective draws, which is about how far a fit underrates it.
_INFLATION = 4
# These keep a covariance definite, and a component's share above zero.
_MIN_VARIANCE = 1e-28
_MIN_RESPONSIBILITY = 1e-300


class _Components(NamedTuple):
    """The k normal components of a mixture, and then its Student t.

    Attributes:
        shares: Their shares of the mass, (k + 1,).
        means: Their centres, (k + 1, d).
        choleskys: The Cholesky factors of their scale matrices, (k + 1, d, d).
        inverse_choleskys: The inverses of those factors.
    """

    shares: Floats
    means: Floats
    choleskys: Floats
    inverse_choleskys: Floats


@dataclass(frozen=True, eq=False)
class Mixture:
    """A distribution of normal components, and a Student t that is scaled to cover them all.

    Attributes:
        shares: The normal components' shares (k,), which add up to 1.
        means: Their means, (k, d).
        covariances: Their covariances, (k, d, d).
    """

    shares: Floats
    means: Floats
    covariances: Floats

    @property
    def dimension(self) -> int:
        """The number of coordinates, d."""
        return self.means.shape[1]

    @cached_property
    def mean(self) -> Floats:
        """The mean of the normal components together, (d,)."""
        return self.shares @ self.means

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the normal components together, (d, d)."""
        within = np.tensordot(self.shares, self.covariances, 1)
        offsets = self.means - self.mean
        between = offsets.T @ (offsets * self.shares[:, None])
        return within + between

    def sample(self, rng: np.random.Generator, count: int, *, with_tail: bool = True) -> Floats:
        """Return independent draws (count, d), which may be from the normal components alone."""
        shares, means, choleskys, _ = self._components
        thresholds = (shares if with_tail else self.shares).cumsum()[:-1]
        chosen = np.searchsorted(thresholds, rng.random(count))
        whitened = rng.standard_normal((count, self.dimension))
        is_from_tail = chosen == len(self.shares)
        whitened[is_from_tail] = rng.standard_t(_TAIL_DEGREES_OF_FREEDOM, whitened[is_from_tail].shape)
        return means[chosen] + np.einsum("nij,nj->ni", choleskys[chosen], whitened)

    def log_density(self, points: Floats) -> Floats:
        """Return the log-densities (n,) at points (n, d)."""
        return np.logaddexp.reduce(self.log_contributions(points))

    def log_contributions(self, points: Floats) -> Floats:
        """Return the logarithm of each component's share times its density, (k + 1, n). The t is last."""
        shares, means, _, inverse_choleskys = self._components
        offsets = points.T - means[..., None]
        whitened = inverse_choleskys @ offsets
        log_densities = _log_standard_normal(whitened)
        log_densities[-1] = _log_standard_t(whitened[-1])

        diagonals = inverse_choleskys.diagonal(axis1=1, axis2=2)
        log_determinants = np.log(diagonals).sum(axis=1)
        log_factors = np.log(shares) + log_determinants
        return log_densities + log_factors[:, None]

    @cached_property
    def _components(self) -> _Components:
        normal_shares = (1 - _TAIL_SHARE) * self.shares
        scale_matrices = np.vstack([self.covariances, self.covariance[None]])
        choleskys = np.linalg.cholesky(scale_matrices)
        return _Components(
            shares=np.append(normal_shares, _TAIL_SHARE),
            means=np.vstack([self.means, self.mean]),
            choleskys=choleskys,
            inverse_choleskys=np.linalg.inv(choleskys),
        )


def fit_mixture(points: Floats, weights: Floats, shaped: int, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to weighted points, with as many components as they can support.

    Args:
        points: The points, (n, d).
        weights: Their weights (n,), which add up to 1.
        shaped: The number of coordinates, from the first, in which the components differ. In the others the
            points should be nearly standard normal, and all components share one normal.
        rng: Chooses the points at which the components start.
    """
    of_shaped = slice(shaped)
    of_rest = slice(shaped, None)
    mixture = _fit_components(points[:, of_shaped], weights, rng)
    mean_of_rest, covariance_of_rest = _nearly_standard_normal(points[:, of_rest], weights)

    count = len(mixture.shares)
    means = np.hstack([mixture.means, np.tile(mean_of_rest, (count, 1))])
    covariances = np.zeros((count, points.shape[1], points.shape[1]))
    covariances[:, of_shaped, of_shaped] = mixture.covariances
    covariances[:, of_rest, of_rest] = covariance_of_rest
    return Mixture(mixture.shares, means, covariances)


def _nearly_standard_normal(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return a mean and a covariance, shrunk towards 0 and 1 as far as their noise explains the difference.

    This is James and Stein's estimator.
    """
    dimension = points.shape[1]
    noise = _weight_of_effective_draw(weights)
    mean, covariance = _moments(points, weights)

    def shrunk(difference: Floats, variance_of_noise: float) -> Floats:
        size = float(np.sum(difference**2))
        return difference * (1 - variance_of_noise / size if size > variance_of_noise else 0)

    identity = np.eye(dimension)
    excess = shrunk(covariance - identity, dimension * (dimension + 1) * noise)
    return shrunk(mean, dimension * noise), identity + excess


def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = weights @ points
    (covariance,) = _scatter(points, mean[None], weights[None])
    return mean, covariance + _MIN_VARIANCE * np.eye(len(mean))


def _fit_components(points: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to weighted points by EM."""
    dimension = points.shape[1]
    mean, overall = _moments(points, weights)
    effective_draws = 1 / _weight_of_effective_draw(weights)
    numbers = dimension * (dimension + 3) / 2
    count = int(min(effective_draws / (_DRAWS_PER_NUMBER * numbers), _MAX_COMPONENTS)) if dimension else 1
    inflation = 1 + _INFLATION * max(count, 1) * dimension / effective_draws
    if count <= 1:
        return Mixture(np.ones(1), mean[None], inflation * overall[None])

    mixture = Mixture(
        shares=np.full(count, 1 / count),
        means=rng.choice(points, count, p=weights),
        covariances=np.array([overall / 2] * count),
    )
    shrinkage = _SHRINKAGE_DRAWS * _weight_of_effective_draw(weights)
    for _ in range(_EM_STEPS):
        # Expectation: divide each point's weight among the normal components.
        log_contributions = mixture.log_contributions(points)[:-1]
        relative = np.exp(log_contributions - log_contributions.max(axis=0))
        fractions = relative / relative.sum(axis=0)
        responsibilities = fractions * weights + _MIN_RESPONSIBILITY

        # Maximisation: give each component the moments of its part of the points.
        masses = responsibilities.sum(axis=1)
        means = responsibilities @ points / masses[:, None]
        scatter = _scatter(points, means, responsibilities) + shrinkage * overall
        covariances = scatter / (masses + shrinkage)[:, None, None]
        mixture = Mixture(masses / masses.sum(), means, covariances)
    return replace(mixture, covariances=inflation * mixture.covariances)


def _weight_of_effective_draw(weights: Floats) -> float:
    """Return 1 over the effective sample size, for weights that add up to 1."""
    return float(weights @ weights)


def _scatter(points: Floats, means: Floats, responsibilities: Floats) -> Floats:
    """Sum the outer products of the points' offsets from each component's mean.

    Args:
        points: The points, (n, d).
        means: The components' means, (k, d).
        responsibilities: The weight of each point in each component, (k, n).

    Returns:
        The weighted sums, (k, d, d).
    """
    offsets = points - means[:, None]
    weighted = offsets * responsibilities[..., None]
    return weighted.transpose(0, 2, 1) @ offsets


def _log_standard_normal(whitened: Floats) -> Floats:
    """Return the log-density (..., n) of independent standard normals, at points (..., d, n)."""
    return -(whitened**2 + np.log(2 * np.pi)).sum(axis=-2) / 2


def _log_standard_t(whitened: Floats) -> Floats:
    """Return the log-density (n,) of the tail's independent Student t's, at points (d, n)."""
    freedom = _TAIL_DEGREES_OF_FREEDOM
    power = (freedom + 1) / 2
    log_constant = lgamma(power) - lgamma(freedom / 2) - np.log(freedom * np.pi) / 2
    return (log_constant - power * np.log1p(whitened**2 / freedom)).sum(axis=0)
