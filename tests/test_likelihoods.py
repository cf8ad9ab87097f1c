"""Priors and likelihoods against SciPy's distributions, and the misfit test on known residuals."""

import numpy as np
import pytest
from scipy import stats

from ldg_fenicsx.config.parameters import MODEL_RANGES, Inferred
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.geometry.mesh import rectangle_mesh
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.inference.likelihoods import choose_likelihood
from ldg_fenicsx.inference.misfit import judge_fit
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.profiles import Profile


def test_priors_match_scipy():
    settings = {
        "alpha": Inferred(prior="normal", mean=0.004, sd=0.002),
        "beta": Inferred(prior="normal", mean=1, sd=0.3),
        "anchoring": Inferred(prior="log-uniform", lower=2, upper=50),
    }
    values = np.random.default_rng(0).uniform([0.001, 0.5, 2], [0.01, 2, 50], (20, 3))
    normal = stats.multivariate_normal([0.004, 1], [[4e-6, 3e-4], [3e-4, 0.09]])
    expected = (
        normal.logpdf(values[:, :2])
        + stats.loguniform(2, 50).logpdf(values[:, 2])
        + np.log(values).sum(axis=1)
    )
    prior = Prior(settings, MODEL_RANGES, 0.5)
    assert np.ptp(prior.log_density(np.log(values)) - expected) < 1e-10
    assert prior.log_density(np.log([0.004, 1, 51])) == -np.inf


def reference(kind, outliers, data, predicted, sd):
    if kind == "angle":
        turn = np.angle((data @ [1, 1j]) / (predicted @ [1, 1j]))
        density = stats.vonmises(1 / (2 * sd[:, 0]) ** 2).pdf(turn)
        return np.log(0.95 * density + 0.05 / (2 * np.pi) if outliers else density).sum()
    if outliers:
        return stats.multivariate_t([0, 0], df=4).logpdf((data - predicted) / sd).sum() - np.log(sd).sum()
    return stats.norm(predicted, sd).logpdf(data).sum()


@pytest.mark.parametrize(("count", "degree"), [(30, 1), (3000, 1), (400, 2)])
@pytest.mark.parametrize("outliers", [False, True])
@pytest.mark.parametrize("kind", ["tensor", "angle"])
def test_likelihoods_and_their_gradients_match_scipy(kind, outliers, count, degree):
    rng, space = np.random.default_rng(0), Space(rectangle_mesh((1, 1), 3, "right"), degree)
    points, q = rng.random((count, 2)) ** 2, rng.normal(1, 0.3, (count, 2))
    sigma = rng.uniform(0.5, 2, (count, 2))
    if kind == "angle":
        q, sigma = q / np.linalg.norm(q, axis=1, keepdims=True), sigma[:, [0, 0]]
    likelihood = choose_likelihood(
        Observations(points, q, sigma, kind), space, space.locate(points), outliers=outliers
    )
    fields, noises = rng.normal(1, 0.1, (4, *space.nodes.shape)), rng.uniform(0.1, 0.3, 4)

    def expected(field, noise):
        return reference(kind, outliers, q, space.evaluate(field, points), noise * sigma)

    ours = [
        likelihood.log_density(likelihood.operator @ field.ravel(), noise)
        for field, noise in zip(fields, noises, strict=True)
    ]
    assert np.ptp(np.subtract(ours, list(map(expected, fields, noises)))) < 1e-7
    assert likelihood.on_basis(fields.reshape(4, -1))(np.eye(4), noises) == pytest.approx(ours)
    predicted, change = (likelihood.operator @ fields.reshape(4, -1)[:2].T).T
    slope = (expected(fields[0] + 1e-6 * fields[1], 0.2) - expected(fields[0] - 1e-6 * fields[1], 0.2)) / 2e-6
    assert likelihood.derivatives(predicted, change[:, None], 0.2)[0] == pytest.approx(
        slope, rel=1e-5, abs=1e-5
    )
    if (kind, outliers) == ("tensor", False):
        assert len(predicted) <= 2 * space.triangle_nodes.size


def test_misfit_is_rare_for_white_noise_and_found_for_large_or_correlated_residuals():
    rng = np.random.default_rng(0)
    points, model = rng.random((1000, 2)), np.ones((1000, 2))

    def problems(errors, noise=0.1):
        return " ".join(
            judge_fit(Observations(points, model + errors, model), model, noise, outliers=False).problems
        )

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
    curve = Profile(np.exp(x), -drops, ("fell", "limit"))
    assert curve.verdict == verdict
    assert curve.interval == pytest.approx((np.exp(-0.392), None if plateau < 1.92 else np.exp(0.392)))
