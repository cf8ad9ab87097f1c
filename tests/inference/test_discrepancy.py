"""A discrepancy against a dense Gaussian process, and a prior with heavy tails against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from ldg_fenicsx.config.priors import Assumed
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.discrepancy import Discrepant, Series
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.transforms import Linear

PLACES = np.linspace(-1, 2.5, 50)
SDS = 0.3 * np.linspace(1, 2, 50)
VALUES = {"discrepancy": 1.0, "discrepancy_length": 0.4}
NOTHING = np.zeros((1, 50))


def matern(first, second):
    distances = np.sqrt(3) * np.abs(first[:, None] - second) / VALUES["discrepancy_length"]
    return (1 + distances) * np.exp(-distances)


COVARIANCE = matern(PLACES, PLACES) + np.diag(SDS**2)
DATA = np.random.default_rng(0).multivariate_normal(np.zeros(50), COVARIANCE)


def noise_for(data):
    return Discrepant(data, lambda values: SDS, [Series(np.ones(50, dtype=bool), PLACES, "")])


def test_the_density_and_the_score_are_those_of_a_dense_gaussian_process():
    noise = noise_for(DATA)
    dense = stats.multivariate_normal(cov=COVARIANCE).logpdf(DATA) + 25 * np.log(2 * np.pi)
    # The shortest waves are left out, and the longest are reflected at the ends.
    assert noise.log_density(NOTHING, VALUES) == pytest.approx(dense, abs=0.2)

    changes = np.array([np.ones(50), PLACES, np.sin(3 * PLACES)])
    gradient, information = noise.score(NOTHING, changes[:, None], VALUES)
    weighted = np.linalg.solve(COVARIANCE, changes.T).T
    np.testing.assert_allclose(gradient, weighted @ DATA, atol=0.02)
    np.testing.assert_allclose(information, weighted @ changes.T, atol=0.03)
    of_discrepancy = weighted @ matern(PLACES, PLACES) @ weighted.T
    np.testing.assert_allclose(
        noise.information_of_discrepancy(changes[:, None], VALUES), of_discrepancy, atol=0.03
    )

    effects = noise.effects(NOTHING, changes[:, None], VALUES)
    np.testing.assert_allclose(effects @ noise.errors(NOTHING, VALUES), gradient, atol=1e-6)


def test_its_estimate_between_the_readings_is_that_of_kriging():
    between = np.linspace(-0.9, 2.4, 7)
    found = noise_for(DATA).estimate(0, between, NOTHING, DATA[None, None], VALUES)
    weights = np.linalg.solve(COVARIANCE, matern(PLACES, between)).T
    np.testing.assert_allclose(found.mean, weights @ DATA, atol=0.03)
    np.testing.assert_allclose(
        found.variance, 1 - (weights * matern(between, PLACES)).sum(axis=1), atol=0.005
    )
    np.testing.assert_allclose(found.slopes[0], -found.mean, atol=1e-9)


def test_only_a_slip_is_set_aside():
    assert not noise_for(DATA).without_slips(NOTHING, VALUES).is_slip.any()
    slipped = DATA + 8 * (np.arange(50) == 20)
    assert np.flatnonzero(noise_for(slipped).without_slips(NOTHING, VALUES).is_slip).tolist() == [20]


def test_a_prior_with_heavy_tails_is_student_s_t():
    offset = Parameter("offset", 0.0, (-1, 1), (-50, 50), Linear(0.1), owner="input")
    prior = Prior({offset: Assumed(mean=0.01, sd=0.02, has_heavy_tails=True)})
    points = np.linspace(-3, 3, 13)[:, None]
    expected = stats.t(3, loc=0.01, scale=0.02).logpdf(0.1 * points[:, 0])
    assert np.ptp(prior.log_density(points) - expected) < 1e-10

    part = prior.normal_part(np.array([0.9]))
    slope = (prior.log_density(np.array([0.9001])) - prior.log_density(np.array([0.8999]))) / 0.0002
    assert part.gradient[0] == pytest.approx(slope, rel=1e-6)
