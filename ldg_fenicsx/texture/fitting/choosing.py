"""Choosing an experiment's state, by how well each candidate fits its data alone."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.choice import Choice, RivalState
from ldg_fenicsx.texture.fitting.types import TextureChoice, TextureExperiment

# So many of the states that score best at their starts are fitted,
_ALWAYS_FITTED = 3
# and any whose log-likelihood is within this of the best.
_SCREENING_MARGIN = 25.0
# In log-likelihood for each value: a state whose residuals are half as large again as the best one's.
_HOPELESS = 0.4
# In log-likelihood. Of two fits that differ by less, the earlier stays.
_TIE = 1
# Two fitted fields that differ by less than this share of the wall's order are one state.
_SAME_FIELD = 0.01
# Where a state does not exist at its first starts, these shifts of the first coordinate are tried.
_SHIFTS = (-2, 2, -4, 4)


class _Started(NamedTuple):
    """A candidate, and its objective at the point from which it is to be fitted."""

    experiment: TextureExperiment
    fit: Fit


class _Fitted(NamedTuple):
    """A candidate's best fit, and its Q at the nodes there."""

    fit: Fit
    q: Floats


def choose_state(candidates: Sequence[TextureExperiment], prior: Prior, ranks: Ranks) -> TextureChoice:
    """Return the candidate that fits best. Of two that end in one field, the earlier stays. Collective.

    Args:
        candidates: The same experiment on each of several branches.
        prior: The prior of the whole fit.
        ranks: Share the fits.

    Raises:
        SolveError: No candidate's state exists at any of the starts.
    """
    fitted = _fit_each(_screened(candidates, prior), prior, ranks)
    tolerance = _SAME_FIELD * candidates[0].model.order
    fits: dict[TextureExperiment, Fit] = {}
    for candidate in candidates:
        if candidate not in fitted:
            continue
        earlier = [fitted[other] for other in fits]
        if not any(_repeats(fitted[candidate], other, tolerance) for other in earlier):
            fits[candidate] = fitted[candidate].fit

    winner, *beaten = sorted(fits, key=lambda candidate: -fits[candidate].value)
    best = fits[winner]
    rivals = [RivalState(state=rival.state, margin=best.value - fits[rival].value) for rival in beaten]
    return Choice(winner, best, winner.link.feeds, rivals)


def _objective(experiment: TextureExperiment, prior: Prior) -> Objective:
    return Objective(prior, [experiment], with_prior=True, free=experiment.link.feeds)


def _screened(candidates: Sequence[TextureExperiment], prior: Prior) -> list[_Started]:
    """Return the candidates that score well enough at their starts to be worth a fit."""
    started = []
    for candidate in candidates:
        if fit := _first_fit(candidate, prior):
            started.append(_Started(candidate, fit))
    if not started:
        states = f"State {candidates[0].state} does not exist" if len(candidates) == 1 else "No state exists"
        raise SolveError(
            f"{states} at the parameters that the config allows. Widen the priors, refine the mesh or"
            " choose another 'state'."
        )

    scores = sorted((each.fit.value for each in started), reverse=True)
    top_scores = scores[:_ALWAYS_FITTED]
    threshold = min(top_scores[-1], top_scores[0] - _SCREENING_MARGIN)
    return [each for each in started if each.fit.value >= threshold]


def _fit_each(started: list[_Started], prior: Prior, ranks: Ranks) -> dict[TextureExperiment, _Fitted]:
    """Fit the candidates, and leave out any costly one that has no hope. Collective."""
    # The likeliest goes first, since a state that is far behind it needs no exact fit.
    favourite = max(started, key=lambda each: each.fit.value)
    leader = _maximised(favourite, prior)
    others = [each for each in started if each is not favourite]
    if favourite.experiment.is_costly:
        # A wrong state would take many costly steps, as the instrument's effects try to make up for it.
        threshold = leader.fit.value - _HOPELESS * favourite.experiment.observations.fitted.size
        restarted = [_with_better_start(each, leader.fit.point, prior) for each in others]
        others = [each for each in restarted if each.fit.value > threshold]

    fit_rival = partial(_maximised, prior=prior, rival=leader.fit.value)
    results = ranks.share(fit_rival, others, stage="Fitting the other states")
    fitted = {favourite.experiment: leader}
    for each, result in zip(others, results, strict=True):
        fitted[each.experiment] = result
    return fitted


def _maximised(started: _Started, prior: Prior, rival: float = -np.inf) -> _Fitted:
    """Fit one candidate; only roughly, if it stays far below the value `rival`."""
    experiment = started.experiment
    best = _objective(experiment, prior).maximise(started.fit.point, rival=rival)
    field = experiment.solution(best.point).field
    return _Fitted(best, experiment.model.q_of(field, experiment.values(best.point)))


def _repeats(later: _Fitted, earlier: _Fitted, tolerance: float) -> bool:
    """Tell whether a state ends in an earlier one's field and fits no better, as D1 and the WORS may."""
    is_same_field = np.abs(later.q - earlier.q).max() < tolerance
    return bool(is_same_field and later.fit.value < earlier.fit.value + _TIE)


def _with_better_start(started: _Started, point: Floats, prior: Prior) -> _Started:
    """Start a candidate from the `point` that another has found, if it scores higher there."""
    with suppress(SolveError):
        fit = _objective(started.experiment, prior).at(point)
        if fit.value > started.fit.value:
            return _Started(started.experiment, fit)
    return started


def _first_fit(experiment: TextureExperiment, prior: Prior) -> Fit | None:
    """Evaluate the objective at the first start at which the state exists."""
    objective = _objective(experiment, prior)
    for start in _starts(experiment, prior):
        with suppress(SolveError):
            fit = objective.at(start.clip(*objective.bounds))
            return _best_of_trials(objective, fit)
    return None


def _best_of_trials(objective: Objective, fit: Fit) -> Fit:
    """Try each parameter's `trials`. Of those that fit alike, as a symmetry makes them, the earlier stays."""
    assert objective.free is not None
    for index in np.flatnonzero(objective.free):
        parameter = objective.prior.space.parameters[index]
        lowest, highest = objective.bounds[:, index]
        for value in parameter.trials:
            point = fit.point.copy()
            point[index] = np.clip(parameter.transform.coordinate(value), lowest, highest)
            trial = objective.at(point)
            if trial.value > fit.value + _TIE:
                fit = trial
    return fit


def _starts(experiment: TextureExperiment, prior: Prior) -> Iterator[Floats]:
    """Yield the branch's anchor; then where the config hints at; then points on either side of the anchor."""
    free = experiment.link.feeds
    at_anchor = prior.possible_start()
    offset = experiment.forward.branch.anchor.point - experiment.model_point(at_anchor)
    jacobian = experiment.link.jacobian(at_anchor)[free, : len(offset)]
    at_anchor[free] += np.linalg.lstsq(jacobian.T, offset)[0]
    yield at_anchor

    hints = [setting.mean if setting.start is None else setting.start for setting in prior.settings]
    hinted = prior.space.coordinates(np.array(hints, dtype=float))
    yield np.where(free & np.isfinite(hinted), hinted, at_anchor)

    first_free_axis = np.eye(len(free))[np.argmax(free)]
    for shift in _SHIFTS:
        yield at_anchor + shift * first_free_axis
    yield prior.possible_start()
