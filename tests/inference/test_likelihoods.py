"""Priors and likelihoods against SciPy's distributions, and the misfit test on known residuals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import ldg_fenicsx as ldg
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.profiles import Profile
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.parameters.transforms import Below, Linear
from ldg_fenicsx.problem.experiment import build_likelihood
from ldg_fenicsx.texture.checks.residuals import judge_fit
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.additive_noise import Gaussian
from ldg_fenicsx.texture.measurement.observers import SCALE
from ldg_fenicsx.texture.models.anchoring import ANCHORING
from ldg_fenicsx.texture.models.meshing import first_space
from ldg_fenicsx.texture.models.parameters import ALPHA, BETA
from ldg_fenicsx.texture.models.reduced import ReducedModel


def test_priors_match_scipy():
    settings = {
        ALPHA: Inferred(prior="normal", mean=0.004, sd=0.002),
        BETA: Inferred(mean=1, sd=0.3),
        ANCHORING: Inferred(prior="log-uniform", lower=2, upper=50),
        Parameter("negative", -1, (-9, -0.1), (-99, -0.01), Below(0)): Inferred(mean=-3, sd=0.5),
        Parameter("signed", 0, (-5, 5), (-9, 9), Linear(2)): Inferred(mean=-1, sd=2),
    }
    values = np.random.default_rng(0).uniform([0.001, 0.5, 2, -5, -4], [0.01, 2, 50, -1, 4], (20, 5))
    expected = (
        stats.multivariate_normal([0.004, 1], [[4e-6, 3e-4], [3e-4, 0.09]]).logpdf(values[:, :2])
        + stats.loguniform(2, 50).logpdf(values[:, 2])
        + stats.norm([-3, -1], [0.5, 2]).logpdf(values[:, 3:]).sum(axis=1)
        + np.log(np.abs(values[:, :4])).sum(axis=1)
    )
    prior = Prior(settings, {("alpha", "beta"): 0.5})
    assert np.ptp(prior.log_density(prior.space.coordinates(values)) - expected) < 1e-10
    assert prior.log_density(prior.space.coordinates([0.004, 1, 51, -3, 0])) == -np.inf


def turn(first, second):
    return np.angle((first @ [1, 1j]) / (second @ [1, 1j]))


def angle_reference(outliers, direction, predicted, sd):
    density = stats.vonmises(1 / (2 * sd) ** 2).pdf(turn(direction, predicted))
    return np.log(0.95 * density + 0.05 / (2 * np.pi) if outliers else density).sum()


def reference(data, outliers, predicted, noise):
    sd = noise * data.sigma
    if data.content == "angle":
        return angle_reference(outliers, data.q, predicted, sd[:, 0])
    if data.direction is not None:
        order = (
            stats.t(4, np.hypot(*predicted.T), sd[:, 1])
            if outliers
            else stats.norm(np.hypot(*predicted.T), sd[:, 1])
        )
        return angle_reference(outliers, data.direction, predicted, sd[:, 0]) + order.logpdf(data.order).sum()
    total, correlations = (
        -np.log(sd).sum(),
        np.zeros(len(sd)) if data.correlation is None else data.correlation,
    )
    for correlation in np.unique(correlations):
        shape = [[1, correlation], [correlation, 1]]
        density = (
            stats.multivariate_t(shape=shape, df=4) if outliers else stats.multivariate_normal(cov=shape)
        )
        total += density.logpdf(((data.q - predicted) / sd)[correlations == correlation]).sum()
    return total


def random_observations(kind, count, rng):
    points, q = rng.random((count, 2)) ** 2, rng.normal(1, 0.3, (count, 2))
    data, unit = Texture(points, q, rng.uniform(0.1, 2, (count, 2))), q / np.hypot(*q.T)[:, None]
    return {
        "tensor": data,
        "correlated": replace(data, correlation=rng.choice([-0.9, 0.2, 0.7], count)),
        "angle": replace(data, q=unit, sigma=data.sigma[:, [0, 0]], content="angle"),
        # Some orders are negative, as noise can make them.
        "polar": replace(data, q=unit * rng.normal(1, 0.7, (count, 1)), direction=unit),
    }[kind]


def likelihood_of(data, outliers=False, degree=1):
    config = ldg.load_config({"domain": {"cells": 3, "degree": degree}, "outliers": outliers})
    model = ReducedModel(config, first_space(config.domain))
    return model.space, build_likelihood(model, data, ParameterSpace([ALPHA, SCALE, NOISE]))


@pytest.mark.parametrize(("count", "degree"), [(30, 1), (3000, 1), (400, 2)])
@pytest.mark.parametrize("outliers", [False, True])
@pytest.mark.parametrize("kind", ["tensor", "correlated", "angle", "polar"])
def test_likelihoods_and_their_gradients_match_scipy(kind, outliers, count, degree):
    rng = np.random.default_rng(0)
    data = random_observations(kind, count, rng)
    space, likelihood = likelihood_of(data, outliers, degree)
    fields = rng.normal(1, 0.1, (4, *space.nodes.shape))
    values = {"scale": rng.uniform(0.8, 1.2, 4), "noise": rng.uniform(0.2, 0.3, 4)}

    def expected(field, scale, noise):
        return reference(data, outliers, scale * space.evaluate(field, data.points), noise)

    rows = list(zip(fields, *values.values(), strict=True))
    ours = [likelihood.log_density(field, {"scale": scale, "noise": noise}) for field, scale, noise in rows]
    assert np.ptp(np.subtract(ours, [expected(*row) for row in rows])) < 1e-5
    assert likelihood.on_basis(fields.reshape(4, -1))(np.eye(4), values) == pytest.approx(ours)

    def moved(step):
        return expected(fields[0] + step[0] * fields[1], 1.1 * np.exp(step[1]), 0.2 * np.exp(step[2]))

    slopes = [(moved(step) - moved(-step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    expansion = likelihood.expand(fields[0], fields[1:2], np.log([1, 1.1, 0.2]), np.ones(3, dtype=bool), None)
    assert expansion.gradient == pytest.approx(slopes, rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("kind", ["tensor", "correlated"])
def test_gaussian_data_is_compressed_to_the_size_of_the_mesh(kind):
    data = random_observations(kind, 3000, np.random.default_rng(0))
    space, likelihood = likelihood_of(data)
    operator, _ = likelihood.noise.compressed(likelihood.observer.operator)
    assert operator.shape[0] <= (2 if kind == "tensor" else 3) * space.triangle_nodes.size


@pytest.mark.parametrize("kind", ["tensor", "angle", "polar"])
def test_a_binned_prediction_is_the_mean_over_the_block_s_pixels(kind):
    offsets = 0.01 * (np.indices((5, 3)).reshape(2, -1).T - [2, 1])
    data = random_observations(kind, 20, np.random.default_rng(0))
    data = replace(data, points=0.1 + 0.8 * data.points, footprint=np.tile(offsets.std(axis=0), (20, 1)))
    space, likelihood = likelihood_of(data, degree=2)

    def field(x, y):
        return np.stack([0.5 + 3 * x**2 - y, 2 * y**2 + x * y], axis=-1)

    pixels = field(*(data.points[:, None] + offsets).transpose(2, 0, 1))
    order = np.linalg.norm(pixels, axis=2, keepdims=True)
    direction = (pixels / order).mean(axis=1)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    expected = {"tensor": pixels.mean(axis=1), "angle": direction, "polar": direction * order.mean(axis=1)}[
        kind
    ]
    predicted = likelihood.observer.as_data(likelihood.predict(field(*space.nodes.T), {"scale": 1}))
    at_centres = field(*data.points.T) / (
        np.hypot(*field(*data.points.T).T)[:, None] if kind == "angle" else 1
    )
    assert np.abs(predicted - expected).max() < 0.02 * np.abs(at_centres - expected).max()


def test_misfit_is_rare_for_white_noise_and_found_for_large_or_correlated_residuals():
    rng, config = np.random.default_rng(0), ldg.load_config({})
    points, model = rng.random((1000, 2)), np.ones((1000, 2))

    def problems(errors, noise=0.1):
        data = Texture(points, model + errors, model)
        return " ".join(judge_fit(data, Gaussian(config, data), model.T, model, {"noise": noise}).problems)

    assert sum(bool(problems(rng.normal(0, 0.1, model.shape))) for _ in range(300)) <= 4
    white = rng.normal(0, 0.1, model.shape)
    assert "times the noise level" in problems(white, 0.07) and "correlated" not in problems(white, 0.07)
    assert "correlated" in problems(white + 0.03 * np.sin(6 * points))


@pytest.mark.parametrize(
    ("plateau", "verdict"), [(1.0, "unidentifiable"), (6.0, "weak"), (20.0, "identifiable")]
)
def test_verdicts_follow_the_plateau_s_depth(plateau, verdict):
    x = np.linspace(-10, 10, 401)
    drops = np.where(x > 0, np.minimum(x**2 / 0.08, plateau), x**2 / 0.08)
    curve = Profile(x, x[:, None], -drops, ("fell", "limit"))
    assert curve.verdict == verdict
    reaches = [curve.reach(side, 1.96**2 / 2) for side in (0, 1)]
    assert reaches == pytest.approx([0.392, np.inf if plateau < 1.92 else 0.392])
