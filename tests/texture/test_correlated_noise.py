"""Smeared noise, against dense linear algebra and SciPy's filter."""

import numpy as np
import pytest

from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.texture.data.binning import bin_observations
from ldg_fenicsx.texture.data.grid import find_grid
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.additive_noise import Gaussian
from ldg_fenicsx.texture.measurement.correlated_noise import Correlated
from ldg_fenicsx.texture.measurement.smearing import covariances, length_for, neighbour_correlation
from reference.microscope import smeared_noise

ROW, COLUMN = np.indices((40, 48))
MASKS = {
    "none": ROW >= 0,
    "disc": np.hypot(ROW - 20, COLUMN - 24) < 19,
    "dead pixels": np.random.default_rng(0).uniform(size=ROW.shape) > 0.1,
}


def noise_alone(rng, length, is_kept, block=1):
    points = np.column_stack([COLUMN[is_kept], ROW[is_kept]]).astype(float)
    q = np.column_stack([smeared_noise(rng, ROW.shape, length)[is_kept] for _ in range(2)])
    return bin_observations(Texture(points, q, np.ones_like(q), grid=find_grid(points)), block, is_grid=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("length", "mask", "block"),
    [(0.7, "none", 1), (1.5, "disc", 1), (1.5, "dead pixels", 1), (1.5, "none", 2)],
)
def test_the_error_of_a_fitted_pattern_is_the_stated_one(length, mask, block):
    rng, estimates, levels = np.random.default_rng(1), [], []
    values = {"noise": 1.0, "noise_length": length}
    first = noise_alone(rng, length, MASKS[mask], block)
    noise, (x, y) = Correlated(Gaussian(Config(), first), first, length), first.points.T
    # One is smooth, and the other has a sharp edge, as a well has.
    patterns = np.array([[np.cos(x / 9), 0 * x], [0 * x, x + y / 3 > 30]])
    for _ in range(400):
        predicted = (first.q - noise_alone(rng, length, MASKS[mask], block).q).T
        gradient, information = noise.score(predicted, patterns, values)
        estimates.append(gradient / np.sqrt(np.diag(information)))
        levels.append(np.exp(noise.best_level(predicted, values, np.array([-9, 9]))))
    assert np.std(estimates, axis=0) == pytest.approx(1, abs=0.11)
    assert np.mean(levels) == pytest.approx(1, abs=0.04)


def test_with_no_smearing_it_is_the_independent_likelihood():
    observations = noise_alone(np.random.default_rng(2), 0, MASKS["disc"])
    plain, predicted = Gaussian(Config(), observations), np.zeros_like(observations.q.T)
    found = Correlated(plain, observations, 0).log_density(predicted, {"noise": 1.0, "noise_length": 0})
    assert found == pytest.approx(plain.log_density(predicted, {"noise": 1.0}))


@pytest.mark.parametrize(("length", "block"), [(0.8, 1), (2.0, 1), (2.0, 4)])
def test_neighbours_give_the_filter_s_length(length, block):
    rng = np.random.default_rng(3)
    sets = [noise_alone(rng, length, MASKS["none"], block) for _ in range(60)]
    correlation = np.mean([neighbour_correlation(each, each.q.T)[0] for each in sets])
    assert length_for(correlation, block, 9) == pytest.approx(length, rel=0.04)
    variance = np.mean([np.mean((each.q / each.sigma) ** 2) for each in sets])
    assert covariances(length, block)[0] ** 2 == pytest.approx(variance, rel=0.05)
