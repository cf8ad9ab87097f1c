"""The triangular map and its parts, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.importance_sampling import Effort, fit_proposal
from ldg_fenicsx.inference.marginals import Marginal
from ldg_fenicsx.inference.mixture import Mixture
from ldg_fenicsx.inference.posterior import Posterior
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.regression import BoxCox, fit_values, fit_values_and_slopes
from ldg_fenicsx.inference.ridge import walk
from ldg_fenicsx.inference.straightening import straighten
from ldg_fenicsx.inference.triangular_map import split_coordinates
from ldg_fenicsx.inference.warping import WarpedMixture
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.quadratic import Expansion
from ldg_fenicsx.parameters.transforms import Linear

STIFF_SD = 1e-4
PRIOR = Prior(
    {
        Parameter("flat", 0.0, (-1, 2), (-1, 2), Linear(1.0)): Inferred(),
        Parameter("normal", 0.0, (-9, 9), (-9, 9), Linear(1.0)): Inferred(),
        Parameter("stiff", 0.0, (-9, 9), (-9, 9), Linear(1.0)): Inferred(),
    }
)


class Ridge:
    """`flat` is uniform between its bounds, `normal` has an sd of 0.3, and `stiff` is tied to both."""

    depends_on = np.ones(3, dtype=bool)

    def residuals(self, points):
        flat, normal, stiff = np.moveaxis(points, -1, 0)
        crest = 0.05 * np.exp(-flat) + 0.1 * normal**2 + 0.02 * flat * normal
        return np.stack([normal / 0.3, (stiff - crest) / STIFF_SD], axis=-1)

    def approximate(self, points):
        return -(self.residuals(points) ** 2).sum(axis=-1) / 2

    def expand(self, point, bounds, is_free):
        steps = 1e-6 * np.eye(3)
        slopes = (self.residuals(point + steps) - self.residuals(point - steps)) / 2e-6
        return Expansion(point, self.approximate(point), -slopes @ self.residuals(point), slopes @ slopes.T)

    def following(self):
        return self

    def bend(self, start, end, movable):
        return end

    def across(self, point, movable):
        return None


@pytest.fixture(scope="module")
def objective():
    return Objective(PRIOR, [Ridge()], with_prior=True)


@pytest.fixture(scope="module")
def straightened(objective):
    best = objective.maximise(np.array([0.3, 0.2, 0.0]))

    def walker(directions):
        return [walk(objective, best, direction, depth=10, stride=1.3).fits for direction in directions]

    def share(work, items):
        return list(map(work, items))

    return best, straighten(objective, best, walker, share, np.random.default_rng(0))


def fitted(guess, shaped):
    posterior = Posterior(PRIOR, [Ridge()])
    return fit_proposal(
        posterior.approximate, guess, shaped, Effort([3000] * 3, 0.9), np.random.default_rng(1)
    )


def test_the_loose_coordinates_are_those_that_the_data_leaves_open(straightened):
    best, _ = straightened
    blocks = split_coordinates(best, PRIOR.bounds)
    assert blocks.loose.tolist() == [0, 1] and blocks.stiff.tolist() == [2]


def test_the_map_follows_a_ridge_that_is_a_thousand_times_longer_than_it_is_wide(straightened):
    best, (warp, guess, shaped, _) = straightened
    found = fitted(WarpedMixture(guess, warp), shaped)
    assert found.efficiency > 0.8

    flat, normal, _ = found.draws.T
    assert stats.kstest(flat, stats.uniform(-1, 3).cdf).statistic < 0.06
    assert stats.kstest(normal, stats.norm(0, 0.3).cdf).statistic < 0.06
    assert Ridge().residuals(found.draws)[:, 1].std() == pytest.approx(1, rel=0.1)

    laplace = Mixture(np.ones(1), best.point[None], best.covariance[None])
    draws = laplace.sample(np.random.default_rng(2), 3000)
    assert np.mean(np.abs(Ridge().residuals(draws)[:, 1]) < 3) < 0.1


def test_the_map_has_an_inverse_and_the_jacobian_that_it_states(straightened):
    _, (warp, *_) = straightened
    warped = np.random.default_rng(3).standard_t(3, (20, 3))
    points, log_jacobians = warp.unwarped(warped)
    again, same_log_jacobians = warp.warped(points)
    np.testing.assert_allclose(again, warped, atol=1e-5)
    np.testing.assert_allclose(same_log_jacobians, log_jacobians, atol=1e-8)

    for row, log_jacobian in zip(warped, log_jacobians, strict=True):
        steps = 1e-5 * np.eye(3)
        slopes = (warp.unwarped(row + steps)[0] - warp.unwarped(row - steps)[0]) / 2e-5
        assert np.linalg.slogdet(slopes)[1] == pytest.approx(log_jacobian, abs=1e-3)


@pytest.mark.parametrize(
    ("distribution", "knots", "bounds"),
    [
        (stats.norm(1, 2), np.linspace(-7, 9, 11), (-99, 99)),
        (stats.halfnorm(), np.linspace(0, 4, 7), (0, 99)),
        (stats.gumbel_l(), np.linspace(-6, 2.5, 12), (-99, 99)),
        (stats.uniform(0, 5), np.linspace(0, 5, 3), (0, 5)),
    ],
)
def test_a_marginal_s_scores_are_standard_normal(distribution, knots, bounds):
    marginal = Marginal.through(knots, distribution.logpdf(knots), np.array(bounds))
    scores = np.linspace(-2.5, 2.5, 11)
    quantiles = distribution.ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(marginal.scores(quantiles), scores, atol=0.04)


def test_slopes_make_a_regression_far_better():
    def function(points):
        return np.sin(points[:, :1]) * np.exp(points[:, 1:] / 2)

    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (15, 2))
    slopes = np.stack(
        [(function(points + step) - function(points - step)) / 2e-6 for step in 1e-6 * np.eye(2)], 1
    )
    with_slopes = fit_values_and_slopes(points, function(points), slopes, np.ones((15, 2)))
    without = fit_values(points, function(points))

    others = rng.uniform(-0.7, 0.7, (50, 2))
    errors = [np.abs(regression(others) - function(others)).max() for regression in (with_slopes, without)]
    assert errors[0] < 1e-3 and 10 * errors[0] < errors[1] < 0.1


def test_the_powers_of_an_input_and_of_its_reciprocal_are_found():
    points = np.random.default_rng(0).uniform(-3, 3, (40, 3))
    slopes = np.exp(points * [1, -1, 0])[..., None]
    np.testing.assert_allclose(BoxCox.fitted(points, slopes).exponents, [1, -1, 0], atol=0.01)
