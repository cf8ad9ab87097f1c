"""A step of a fit, against SciPy's general solver."""

import numpy as np
import pytest
from scipy.optimize import minimize

from ldg_fenicsx.inference.trust_region import best_step


@pytest.mark.parametrize("seed", range(20))
def test_a_held_step_reaches_the_top_of_a_thin_ridge_within_its_bounds(seed):
    rng = np.random.default_rng(seed)
    effects = rng.normal(size=(8, 8)) * np.geomspace(1, 1e3, 8)[:, None]
    information = effects.T @ effects
    gradient = effects.T @ rng.normal(0, 3, 8)
    # Some coordinates begin on a bound.
    room = np.array([-rng.choice([0, 0.05, 1], 8), rng.choice([0.05, 1], 8)])
    hold = rng.normal(size=8) * (np.arange(8) < 3)

    def loss(step):
        return step @ information @ step / 2 - gradient @ step

    step = best_step(gradient, information, np.full(8, 0.25), room, hold)
    reference = minimize(
        loss,
        np.zeros(8),
        jac=lambda step: information @ step - gradient,
        bounds=room.T,
        constraints={"type": "eq", "fun": lambda step: hold @ step},
        method="SLSQP",
        options={"ftol": 1e-10, "maxiter": 1000},
    )
    assert hold @ step == pytest.approx(0, abs=1e-12)
    assert np.all((room[0] - 1e-12 <= step) & (step <= room[1] + 1e-12))
    assert loss(step) <= min(reference.fun, 0) + 1e-4


def test_a_steep_slope_with_no_curvature_is_followed_to_the_bound():
    along = np.array([1.0, -1.0, 0.0])
    information = 1e4 * (np.eye(3) - np.outer(along, along) / 2)
    step = best_step(1e4 * along + [0, 0, 5e3], information, np.ones(3), np.outer([-1, 1], np.ones(3)), None)
    assert step == pytest.approx([1, -1, 0.5], abs=1e-5)
