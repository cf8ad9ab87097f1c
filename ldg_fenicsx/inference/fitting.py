"""The best fit, by Gauss-Newton steps in a trust region."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.posterior import Posterior

# The sd in the logarithm that stands in where the data says nothing.
_WIDEST_SD = 2.0


@dataclass(frozen=True, eq=False)
class Fit:
    point: Floats
    value: float
    gradient: Floats
    information: Floats

    @property
    def covariance(self) -> Floats:
        """Laplace's approximation. Against a bound the density falls off with the gradient instead."""
        precision = self.information + np.eye(len(self.point)) / _WIDEST_SD**2
        pressing = self.gradient**2 > np.diag(precision)
        return np.linalg.inv(precision + np.diag(pressing * self.gradient**2))

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


class Objective:
    """The log-likelihood, within the model's limits.

    `with_prior`, it keeps within the prior's bounds and gains its normal factors. Flat priors thus pull
    neither way, and the best fit is the MAP point in the measure that makes them flat.
    """

    def __init__(self, posterior: Posterior, *, with_prior: bool) -> None:
        self.posterior, self._with_prior = posterior, with_prior
        self.bounds = posterior.prior.bounds if with_prior else posterior.prior.limits
        self._is_noise = np.array(posterior.names) == "noise"
        self._last: tuple[Floats, Floats, Floats] | None = None

    def at(self, point: Floats, *, fit_noise: bool = True) -> Fit:
        """The noise, if inferred, moves to its best value."""
        model_point = point[: self.posterior.model_count]
        if self._last is None or not np.array_equal(self._last[0], model_point):
            self._last = (model_point, *self.posterior.forward.linearise(model_point))
        return self.of_field(point, *self._last[1:], fit_noise=fit_noise)

    def of_field(self, point: Floats, field: Floats, tangents: Floats, *, fit_noise: bool = True) -> Fit:
        posterior, likelihood, point = self.posterior, self.posterior.likelihood, point.copy()
        columns = posterior.value_of("scale", point) * (
            likelihood.operator @ np.vstack([tangents.reshape(-1, field.size), field.ravel()]).T
        )
        # The prediction is also its own derivative by the logarithm of the scale.
        count = len(point) - int(self._is_noise.sum())
        predicted, jacobian = columns[:, -1], columns[:, :count]
        gradient, information = np.zeros(len(point)), np.zeros((len(point), len(point)))
        if count < len(point) and fit_noise:
            point[-1] = likelihood.best_log_noise(predicted, *self.bounds[:, -1])
        noise = posterior.value_of("noise", point)
        value = likelihood.log_density(predicted, noise)
        gradient[:count], information[:count, :count] = likelihood.derivatives(predicted, jacobian, noise)
        if count < len(point):
            step = 1e-3
            below, above = (likelihood.log_density(predicted, noise * np.exp(each)) for each in (-step, step))
            gradient[-1], information[-1, -1] = (
                (above - below) / (2 * step),
                max(2 * value - above - below, 0) / step**2,
            )
        if self._with_prior:
            log_normal, pull, stiffness = posterior.prior.normal_part(point)
            return Fit(point, value + log_normal, gradient + pull, information + stiffness)
        return Fit(point, value, gradient, information)

    def maximise(self, start: Floats, *, hold: Floats | None = None, tolerance: float = 1e-4) -> Fit:
        """With `hold @ point` kept as it is; `hold` picks one parameter, or the ratio of two."""
        hold = np.zeros(len(start)) if hold is None else hold
        fit_noise = not hold[self._is_noise].any()
        fit = self.at(start.clip(*self.bounds), fit_noise=fit_noise)
        radius, setbacks = 1.0, 0
        for _ in range(60):
            step = self.step(fit, radius, hold)
            gain = fit.gradient @ step - step @ fit.information @ step / 2
            if gain < tolerance or setbacks >= 12:
                break
            try:
                trial = self.at((fit.point + step).clip(*self.bounds), fit_noise=fit_noise)
            except SolveError:
                trial, setbacks = fit, setbacks + 1
            if trial.value <= fit.value:
                radius, setbacks = np.abs(step).max() / 4, setbacks + 1
                continue
            # Gauss-Newton overshoots where the model is far from the data.
            radius = min(2 * radius, 2) if trial.value - fit.value > gain / 4 else np.abs(step).max() / 2
            fit = trial
        return fit

    def step(self, fit: Fit, radius: float, hold: Floats) -> Floats:
        """The top of the quadratic model within the bounds and `radius`."""
        is_held = hold != 0
        moves = [
            *np.eye(len(hold), dtype=bool)[~is_held & ~self._is_noise],
            *([is_held] if is_held.sum() == 2 else []),
        ]
        room = (self.bounds - fit.point).clip(-radius, radius)
        moves = [move for move in moves if room[0, move].max() < room[1, move].min()]
        if not moves:
            return np.zeros(len(hold))
        basis = np.array(moves, dtype=float)
        information = basis @ fit.information @ basis.T + 1e-9 * np.eye(len(moves))
        size = np.sqrt(np.diag(information))
        factor = np.linalg.cholesky(information / np.outer(size, size) + 1e-13 * np.eye(len(moves)))
        limits = np.array([[room[0, move].max(), room[1, move].min()] for move in moves]).T * size
        scaled = lsq_linear(
            factor.T, np.linalg.solve(factor, basis @ fit.gradient / size), tuple(limits), method="bvls"
        ).x
        return (scaled / size) @ basis
