"""Every sampler against one closed-form target, with wrong samplers that must fail the same test."""

import numpy as np
import pytest
from scipy import stats

from ldg_fenicsx.inference.adaptive import Adaptive
from ldg_fenicsx.inference.diagnostics import statistics
from ldg_fenicsx.inference.importance_sampling import Effort, fit_proposal
from ldg_fenicsx.inference.independence import Independence, Thinned
from ldg_fenicsx.inference.metropolis import Metropolis
from ldg_fenicsx.inference.mixture import Mixture
from ldg_fenicsx.inference.warping import WarpedMixture
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.space import ParameterSpace

SPACE = ParameterSpace(Parameter(name, 1, (0.1, 10), (0.1, 10)) for name in "ab")
CENTRE, COVARIANCE = np.log([3.0, 3.0]), np.array([[0.3, 0.3], [0.3, 0.55]])


class Skewed:
    """a is Gamma(3) and b is a times a lognormal. The approximation is off by `error` times log a."""

    def __init__(self, error=0.0):
        self.error = error

    def log_density(self, point):
        a, b = point.T
        return 3 * a - np.exp(a) - (b - a) ** 2 / (2 * 0.5**2)

    def log_densities(self, points):
        return self.log_density(points)

    def approximate(self, points):
        # With a gap, as where no patch covers.
        return np.where(
            np.abs(points[:, 0] - 2) < 0.1, np.nan, self.log_density(points) + self.error * points[:, 0]
        )


class WithoutJacobian(Skewed):
    def log_density(self, point):
        return super().log_density(point) - point[..., 0]


class Unwarped:
    def warped(self, points):
        return points, np.zeros(len(points))

    unwarped = warped


def fitted(target):
    guess = WarpedMixture(Mixture(np.ones(1), CENTRE[None], COVARIANCE[None]), Unwarped())
    return fit_proposal(target.approximate, guess, 2, Effort([2000] * 6, 0.95), np.random.default_rng(0))


def proposal(target):
    return fitted(target).proposal


def thinned(target):
    """It keeps a tenth of the draws in a part of the bulk."""
    return Thinned(proposal(target), lambda points, _: np.where(points[:, 0] > 1.3, 0.1, 1.0))


def screened(target):
    """It keeps each draw of a poor proposal by its weight, as an approximation with a gap gives that."""
    poor = WarpedMixture(Mixture(np.ones(1), CENTRE[None] + 0.5, 3 * np.eye(2)[None]), Unwarped())

    def chances(points, log_densities):
        weights = np.exp(target.approximate(points) - log_densities)
        return np.nan_to_num(weights / 30, nan=0.02).clip(0.002, 1)

    return Thinned(poor, chances)


def draw(sampler, steps):
    rng = np.random.default_rng(1)
    state, _ = sampler.advance(sampler.init(rng), rng, 500)
    return sampler.advance(state, rng, steps)[1]


def is_right(block):
    a, b = block.points.T
    uniforms = (stats.gamma(3).cdf(np.exp(a)), stats.norm(0, 0.5).cdf(b - a))
    moments = [
        statistics(u[None] ** power) | {"exact": 1 / (power + 1)} for u in uniforms for power in (1, 2, 4)
    ]
    assert all(each["ess"] > 200 for each in moments)
    return all(abs(each["mean"] - each["exact"]) < 4 * each["mcse"] for each in moments)


SAMPLERS = {
    "metropolis": (lambda: Metropolis(Skewed(), SPACE, CENTRE, np.array([[6.0, 5], [5, 12]])), True),
    "independence": (lambda: Independence(Skewed(0.7), proposal(Skewed(0.7)), CENTRE), True),
    "adaptive": (lambda: Adaptive(Skewed(0.7), CENTRE, np.eye(2) / 50, 500), True),
    "surrogate": (lambda: Independence(Skewed(), proposal(Skewed()), CENTRE, exact=False), True),
    "thinned": (lambda: Independence(Skewed(), thinned(Skewed()), CENTRE), True),
    "screened": (lambda: Independence(Skewed(), screened(Skewed(0.7)), CENTRE), True),
    "no Jacobian": (
        lambda: Metropolis(WithoutJacobian(), SPACE, CENTRE, np.array([[3.0, 2.5], [2.5, 4]])),
        False,
    ),
    "uncorrected": (
        lambda: Independence(Skewed(0.7), proposal(Skewed()), CENTRE, exact=False),
        False,
    ),
}


@pytest.mark.parametrize("name", SAMPLERS)
def test_right_samplers_pass_and_wrong_ones_fail(name):
    build, expected = SAMPLERS[name]
    assert is_right(draw(build(), 15_000)) == expected


def test_adaptation_ends_with_the_burn_in():
    sampler, rng = Adaptive(Skewed(), CENTRE, COVARIANCE, 50), np.random.default_rng(0)
    first = sampler.init(rng)
    tuned, _ = sampler.advance(first, rng, 50)
    later, _ = sampler.advance(tuned, rng, 50)
    assert not np.allclose(first.tuning[1:], tuned.tuning[1:]) and np.array_equal(tuned.tuning, later.tuning)


def test_the_fitted_proposal_gives_almost_independent_draws():
    found = fitted(Skewed())
    assert found.efficiency > 0.85
    assert draw(Independence(Skewed(), found.proposal, CENTRE), 2000).accepted.mean() > 0.85


def test_the_mixture_s_density_matches_scipy():
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0.0, 1], [2, -1]]), np.array([COVARIANCE, np.eye(2)]))
    points = mixture.sample(np.random.default_rng(0), 50)
    normals = sum(
        share * stats.multivariate_normal(mean, covariance).pdf(points)
        for share, mean, covariance in zip(mixture.shares, mixture.means, mixture.covariances, strict=True)
    )
    cholesky = np.linalg.cholesky(mixture.covariance)
    whitened = np.linalg.solve(cholesky, (points - mixture.mean).T)
    tail = stats.t(3).pdf(whitened).prod(axis=0) / np.linalg.det(cholesky)
    np.testing.assert_allclose(mixture.log_density(points), np.log(0.85 * normals + 0.15 * tail))
