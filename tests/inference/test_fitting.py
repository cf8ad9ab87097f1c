"""The optimiser and the profiles, on least-squares problems whose answers SciPy or algebra gives."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.profiles import INTERVAL_DROP, half_profile, whole_profile
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.quadratic import Expansion
from ldg_fenicsx.parameters.space import differentiate
from ldg_fenicsx.parameters.transforms import Linear

RNG = np.random.default_rng(0)
MATRIX, TARGET = 20 * RNG.normal(size=(8, 3)) * [1, 10, 0.3], 10 * RNG.normal(size=8)
COVARIANCE, BEST = np.linalg.inv(MATRIX.T @ MATRIX), np.linalg.lstsq(MATRIX, TARGET)[0]


class Squares:
    """Half the sum of squares of `residuals`, negated.

    It has no state beyond `edge` in the first coordinate.
    """

    def __init__(self, residuals, depends_on=(True, True, True), edge=np.inf):
        self.residuals, self.depends_on, self.edge, self.calls = residuals, np.array(depends_on), edge, 0

    def following(self):
        return self

    def bend(self, start, end, movable):
        return end

    def across(self, point, movable):
        return None

    def expand(self, point, bounds, is_free):
        self.calls += 1
        if point[0] > self.edge:
            raise SolveError("no state")
        errors = self.residuals(point)
        jacobian = differentiate(lambda points: np.array([self.residuals(row) for row in points]), point)
        return Expansion(point, -errors @ errors / 2, -jacobian @ errors, jacobian @ jacobian.T)


def linear(point):
    return MATRIX @ point - TARGET


def valley(point):
    x, y, z = point
    return np.array([30 * (y - x**2), 3 * (1 - x), 5 * np.sin(z - y)])


def prior(**settings):
    return Prior(
        {Parameter(name, 0, (-4, 4), (-9, 9), Linear()): settings.get(name, Inferred()) for name in "xyz"}
    )


def profile(objective, best, direction):
    halves = [half_profile(objective, best, sign * direction) for sign in (-1, 1)]
    return whole_profile(objective.prior, best, direction, *halves)


def test_a_curved_valley_is_followed_to_its_bottom():
    fit = Objective(prior(), [Squares(valley)], with_prior=True).maximise(
        np.array([-1.2, 1, 0.5]), tolerance=1e-12
    )
    np.testing.assert_allclose(fit.point, 1, atol=1e-5)


def test_bounds_and_normal_priors_give_scipy_s_answer():
    bounded = prior(x=Inferred(upper=0.6), z=Inferred(mean=0, sd=0.1))
    fit = Objective(bounded, [Squares(valley)], with_prior=True).maximise(np.zeros(3), tolerance=1e-12)
    theirs = least_squares(
        lambda point: [*valley(point), point[2] / 0.1], np.zeros(3), bounds=(-9, [0.6, 9, 9])
    )
    np.testing.assert_allclose(fit.point, theirs.x, atol=1e-5)
    unbounded = Objective(bounded, [Squares(valley)], with_prior=False).maximise(fit.point, tolerance=1e-12)
    np.testing.assert_allclose(unbounded.point, 1, atol=1e-5)


@pytest.mark.parametrize("hold", [[0, 1, 0], [1, -1, 0], [0.3, 2, -1]])
def test_a_held_direction_gives_lagrange_s_answer(hold):
    hold, start = np.array(hold, dtype=float), np.array([0.2, -0.1, 0.4])
    fit = Objective(prior(), [Squares(linear)], with_prior=True).maximise(start, hold=hold, tolerance=1e-10)
    expected = BEST + COVARIANCE @ hold * (hold @ (start - BEST)) / (hold @ COVARIANCE @ hold)
    np.testing.assert_allclose(fit.point, expected, atol=1e-7)


def test_the_fit_stops_where_the_state_ends():
    fit = Objective(prior(), [Squares(valley, edge=0.5)], with_prior=True).maximise(np.zeros(3))
    assert 0.45 < fit.point[0] <= 0.5


def test_a_gaussian_s_profile_gives_its_exact_interval_and_laplace_its_covariance():
    objective, direction = Objective(prior(), [Squares(linear)], with_prior=False), np.array([1, 2, -0.5])
    best = objective.maximise(np.zeros(3), tolerance=1e-10)
    np.testing.assert_allclose(best.covariance, COVARIANCE, rtol=0.02)
    found = profile(objective, best, direction)
    ends = [direction @ found.crossing(side, INTERVAL_DROP) for side in (0, 1)]
    sd = np.sqrt(direction @ COVARIANCE @ direction)
    assert ends == pytest.approx(direction @ BEST + np.array([-1.96, 1.96]) * sd, abs=0.01 * sd)


def profile_of_x(residuals):
    objective = Objective(prior(), [Squares(residuals)], with_prior=False)
    return profile(objective, objective.maximise(np.zeros(3)), np.eye(3)[0])


def test_a_ridge_that_runs_into_another_parameter_s_limit_gives_no_bound():
    found = profile_of_x(lambda point: 30 * np.array([2 * point[0] - point[1], point[2]]))
    assert found.verdict == "unidentifiable" and found.endings == ("limit", "limit")
    assert all(found.crossing(side, INTERVAL_DROP) is None for side in (0, 1))


def test_a_bound_holds_where_another_parameter_meets_its_limit_on_a_plateau():
    """Beyond x = 0 the best y is infinite, but its limit does as well. The bound is where exp(x) = 2.96."""
    found = profile_of_x(lambda point: np.array([np.exp(point[0]) - 1 + np.exp(-point[1] / 2), point[2]]))
    assert found.points[-1, 1] == pytest.approx(9) and found.crossing(0, INTERVAL_DROP) is None
    assert found.crossing(1, INTERVAL_DROP)[0] == pytest.approx(np.log(2.96), abs=0.05)


def test_a_walk_along_one_term_s_own_parameter_never_evaluates_the_other():
    own = Squares(lambda point: 10 * np.array([point[2] - point[0]]), (True, False, True))
    other = Squares(lambda point: 5 * (point[:2] - 1), (True, True, False))
    objective = Objective(prior(), [own, other], with_prior=False)
    best = objective.maximise(np.zeros(3), tolerance=1e-10)
    expansions, calls = [term.expand(best.point, None, None) for term in (own, other)], other.calls
    direction = np.eye(3)[2]
    found = profile(objective.focused(direction, expansions), best, direction)
    assert other.calls == calls
    assert found.reach(1, INTERVAL_DROP) == pytest.approx(1.96 * np.hypot(0.1, 0.2), rel=0.01)
