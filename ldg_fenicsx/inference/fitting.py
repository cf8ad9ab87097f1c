"""The best fit, by Gauss-Newton steps in a trust region, and Laplace's approximation about it.

The Fisher information stands in for minus the Hessian throughout, so only first derivatives are needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.posterior import Term
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.trust_region import best_step
from ldg_fenicsx.parameters.quadratic import Expansion

# In log-density. A point that is this much higher than a fit shows another peak.
NEW_PEAK = 1.0

_MAX_STEPS = 60
# A step that gains nothing is one setback, and one at whose end a solve fails is two.
_MAX_SETBACKS = 12
# The trust region is a box, whose radius is the largest change of any coordinate.
_FIRST_RADIUS = 1.0
_MAX_RADIUS = 2.0
# Within this one, a step is trusted with no trial.
_SHORT_RADIUS = 0.05
# A straight step that has left a thin, curved ridge gets up to this many corrections. They are damped along
# any direction whose sd is over this share of the step, and are made only for a gain of at least this.
_MAX_CORRECTIONS = 3
_CORRECTED_SHARE = 0.1
_MIN_GAIN_OF_CORRECTION = 0.5
# A fit that is below a rival stops once it could close no more than this share of the gap.
_SHARE_OF_GAP = 0.05


@dataclass(frozen=True, eq=False)
class Fit:
    """An objective to second order at one point, which is usually its maximum.

    Attributes:
        point: The point, (d,).
        value: The objective there.
        gradient: Its gradient, (d,).
        information: The Fisher information (d, d), with that of the normal priors in the objective.
        least_precision: What is added to the information's diagonal to keep every variance finite, (d,).
    """

    point: Floats
    value: float
    gradient: Floats
    information: Floats
    least_precision: Floats

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of Laplace's approximation, (d, d)."""
        precision = self.information + np.diag(self.least_precision)
        # A maximum has a steep gradient only against a bound. The density falls off from there
        # exponentially, with a variance of 1 / gradient².
        squared_gradient = self.gradient**2
        is_at_bound = squared_gradient > np.diag(precision)
        bound_precision = np.where(is_at_bound, squared_gradient, 0.0)
        return np.linalg.inv(precision + np.diag(bound_precision))

    @property
    def sd(self) -> Floats:
        """The standard deviation of each coordinate by Laplace's approximation, (d,)."""
        return np.sqrt(np.diag(self.covariance))

    def predicted_gain(self, step: Floats) -> float:
        """Return how much the quadratic model says that a step (d,) would raise the value."""
        linear = self.gradient @ step
        quadratic = step @ self.information @ step
        return float(linear - quadratic / 2)


@dataclass(frozen=True, eq=False)
class Objective:
    """What a fit maximises: the sum of some log-likelihoods, and of the priors that count as measurements.

    Several methods take `hold`, a direction (d,) or None. They then keep `hold @ point` unchanged, as a
    profile likelihood needs.

    Attributes:
        prior: The prior, which also gives the parameters and their limits.
        terms: The experiments that are evaluated exactly.
        with_prior: Whether to keep within the prior's bounds and add all its normal factors. Flat priors
            pull neither way, so the best fit is then the MAP point in the measure that makes them flat.
        quadratics: Further experiments, for which an expansion at one point is good enough.
        free: Which coordinates may move, (d,). By default all may.
    """

    prior: Prior
    terms: Sequence[Term]
    with_prior: bool
    quadratics: Sequence[Expansion] = ()
    free: Booleans | None = None

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest point that a fit may reach, (2, d)."""
        return self.prior.bounds if self.with_prior else self.prior.limits

    def at(self, point: Floats, *, hold: Floats | None = None, may_raise_noise: bool = True) -> Fit:
        """Evaluate the objective to second order.

        Args:
            point: Where to evaluate it, (d,).
            hold: A direction whose coordinates may not move.
            may_raise_noise: If false, a noise level may only fall. One that rose would hide how far a step
                has missed, and give the priors too much weight in the next.

        Returns:
            The fit at the point, but with each noise level that may move at its best value.

        Raises:
            SolveError: The model does not hold at the point, or an experiment's state does not exist.
        """
        prior = self.prior
        if not prior.is_possible(point):
            raise SolveError(f"The model does not hold at {prior.space.describe(point)}.")
        is_free = self._is_free
        if hold is not None:
            is_free = is_free & (hold == 0)

        lowest, highest = self.bounds
        noise_bounds = np.array([lowest, highest if may_raise_noise else point])
        expansions = []
        for term in self.terms:
            expansion = term.expand(point, noise_bounds, is_free)
            expansions.append(expansion)
            point = expansion.point  # The term may have moved its noise level.
        for quadratic in self.quadratics:
            expansions.append(quadratic.moved_to(point))

        value, gradient, information = prior.normal_part(point, measured_only=not self.with_prior)
        for expansion in expansions:
            value += expansion.value
            gradient = gradient + expansion.gradient
            information = information + expansion.information
        return Fit(point, value, gradient, information, prior.least_precision)

    def maximise(
        self,
        start: Floats,
        *,
        hold: Floats | None = None,
        tolerance: float = 1e-4,
        rival: float = -np.inf,
        predicted_from: Fit | None = None,
    ) -> Fit:
        """Climb to the nearest maximum.

        Args:
            start: Where to begin, (d,). A start outside the bounds is moved onto them.
            hold: A direction along which the point may not move.
            tolerance: The fit ends once a step is predicted to gain less than this.
            rival: The value of another fit. One that stays far below it is only taken far enough to say
                how far.
            predicted_from: A fit on the same ridge, if `start` is the end of a straight step from it.

        Returns:
            The highest fit that was reached, even if the steps ran out before it converged.

        Raises:
            SolveError: The objective cannot be evaluated at the start.
        """
        start = self._clipped(start)
        if predicted_from is None:
            fit = self.at(start, hold=hold)
        else:
            fit = self._corrected(predicted_from, start, hold, enough=predicted_from.value)
        radius = _FIRST_RADIUS
        setbacks = 0
        for _ in range(_MAX_STEPS):
            step = self._step(fit, radius, hold)
            predicted_gain = fit.predicted_gain(step)
            if predicted_gain < tolerance or setbacks >= _MAX_SETBACKS:
                break
            if self._is_beaten(fit, rival, hold):
                break

            length = np.abs(step).max()
            try:
                end = self.end_of_step(fit.point, fit.point + step, hold)
                trial = self._corrected(fit, end, hold, enough=fit.value + predicted_gain / 4)
            except SolveError:
                trial = fit
                setbacks += 1

            if trial.value <= fit.value:
                radius = length / 4
                setbacks += 1
                continue
            # Gauss-Newton overshoots where the model is far from the data.
            gain = trial.value - fit.value
            is_well_predicted = gain > predicted_gain / 4
            radius = min(2 * radius, _MAX_RADIUS) if is_well_predicted else length / 2
            fit = trial
        return fit

    def extrapolated(self, fit: Fit, *, hold: Floats, max_gain: float) -> Fit:
        """Take one more step of a fit on its quadratic model alone, unless that gains over `max_gain`."""
        step = self._step(fit, _SHORT_RADIUS, hold)
        gain = fit.predicted_gain(step)
        if gain > max_gain:
            return fit
        gradient = fit.gradient - fit.information @ step
        return replace(fit, point=self._clipped(fit.point + step), value=fit.value + gain, gradient=gradient)

    def following(self) -> "Objective":
        """Return a copy for one path of fits, which is cheaper since each starts near the last."""
        return replace(self, terms=[term.following() for term in self.terms])

    def focused(self, direction: Floats, expansions: Sequence[Expansion]) -> "Objective":
        """Make the objective cheaper for a walk along one direction.

        A walk along one experiment's own parameter then costs the solves of that experiment alone.

        Args:
            direction: The direction of the walk, (d,).
            expansions: The expansion of each term about the best fit.

        Returns:
            The objective in which each term that `direction` does not touch is replaced by its expansion.
        """
        terms = []
        quadratics = list(self.quadratics)
        for term, expansion in zip(self.terms, expansions, strict=True):
            if direction[term.depends_on].any():
                terms.append(term)
            else:
                quadratics.append(expansion)
        return replace(self, terms=terms, quadratics=quadratics)

    def end_of_step(self, start: Floats, end: Floats, hold: Floats | None) -> Floats:
        """Let each term bend a step along its critical curve, if it has one.

        Args:
            start: Where the step begins, (d,).
            end: Where a straight step would end, (d,).
            hold: A direction along which the end may not be moved.

        Returns:
            The end of the bent step (d,), within the bounds.
        """
        for term in self.terms:
            movable = self._movable(end, hold)
            end = term.bend(start, self._clipped(end), movable)
        return self._clipped(end)

    def best_across_pitchforks(self, fit: Fit, *, hold: Floats, tolerance: float) -> Fit:
        """Fit again on the other side of each term's critical curve, which no climb would cross.

        Args:
            fit: The best fit on this side.
            hold: A direction along which the point may not move.
            tolerance: As for `maximise`.

        Returns:
            The highest of these fits and `fit`.
        """
        for term in self.terms:
            movable = self._movable(fit.point, hold)
            start = term.across(fit.point, movable)
            if start is None:
                continue
            try:
                other = self.maximise(start, hold=hold, tolerance=tolerance)
            except SolveError:
                continue
            if other.value > fit.value:
                fit = other
        return fit

    @property
    def _is_free(self) -> Booleans:
        if self.free is None:
            return np.ones(len(self.prior.space), dtype=bool)
        return self.free

    def _corrected(self, origin: Fit, end: Floats, hold: Floats | None, *, enough: float) -> Fit:
        """Evaluate the end of a step, and bring it back to the ridge by Levenberg-Marquardt steps.

        Args:
            origin: Where the step began.
            end: Where it has ended, (d,).
            hold: A direction along which the point may not move.
            enough: A value at which no correction is needed.
        """
        trial = self.at(end, hold=hold, may_raise_noise=False)
        length = np.abs(end - origin.point).max()
        is_of_noise = self.prior.space.is_of_noise
        with_noise_held = replace(self, free=self._is_free & ~is_of_noise)
        for _ in range(_MAX_CORRECTIONS):
            if trial.value >= enough or length == 0:
                break
            # Heavy-tailed noise takes a large miss for outliers, and so has less information there.
            traces = [np.diag(fit.information)[~is_of_noise].sum() for fit in (trial, origin)]
            share_left = traces[0] / max(*traces, np.finfo(float).tiny)
            damping = share_left / (_CORRECTED_SHARE * length) ** 2 * np.eye(len(end))
            damped = replace(trial, information=trial.information + damping)
            step = with_noise_held._step(damped, length, hold)
            if damped.predicted_gain(step) < _MIN_GAIN_OF_CORRECTION:
                break
            end = self.end_of_step(trial.point, trial.point + step, hold)
            try:
                corrected = self.at(end, hold=hold, may_raise_noise=False)
            except SolveError:
                break
            if corrected.value <= trial.value:
                break
            trial = corrected
        return trial

    def _clipped(self, point: Floats) -> Floats:
        return point.clip(*self.bounds)

    def _movable(self, point: Floats, hold: Floats | None) -> Floats:
        """Return the projection (d, d) onto the steps that change nothing fixed, held or at a bound."""
        lowest, highest = self.bounds
        is_inside = (lowest < point) & (point < highest)
        may_move = self._is_free & is_inside
        projection = np.diag(may_move.astype(float))
        if hold is None:
            return projection
        held = np.where(may_move, hold, 0.0)
        if held.any():
            projection -= np.outer(held, held) / (held @ held)
        return projection

    def _is_beaten(self, fit: Fit, rival: float, hold: Floats | None) -> bool:
        """Tell whether even a step with no trust region would leave a fit far below the value `rival`."""
        if fit.value >= rival:
            return False
        full_step = self._step(fit, np.inf, hold)
        gap = rival - fit.value
        return fit.predicted_gain(full_step) < _SHARE_OF_GAP * gap

    def _step(self, fit: Fit, radius: float, hold: Floats | None) -> Floats:
        """Find the Gauss-Newton step from a fit.

        Args:
            fit: Gives the quadratic model.
            radius: The largest change of any coordinate.
            hold: A direction along which the point may not move.

        Returns:
            The step (d,) to the top of the model, within the bounds and the radius.
        """
        room = (self.bounds - fit.point).clip(-radius, radius)
        may_move = self._is_free & (room[0] < room[1])
        if hold is not None and np.count_nonzero(hold[may_move]) <= 1:
            # To hold a single coordinate is to fix it.
            may_move &= hold == 0
            hold = None

        step = np.zeros(len(may_move))
        if may_move.any():
            step[may_move] = best_step(
                gradient=fit.gradient[may_move],
                information=fit.information[np.ix_(may_move, may_move)],
                least_precision=fit.least_precision[may_move],
                room=room[:, may_move],
                hold=None if hold is None else hold[may_move],
            )
        return step
