"""Choosing an experiment's state, by how well each candidate fits its data alone."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import branches_near, named_branch
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.choice import Choice, RivalState
from ldg_fenicsx.texture.data.smoothing import smoothed_at
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.fitting.searching import search_states
from ldg_fenicsx.texture.fitting.types import TextureChoice, TextureExperiment
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.simulating.simulator import state_branch

# So many of the states that score best at their anchors are fitted, and any within this margin of the best.
_ALWAYS_FITTED, _SCREENING_MARGIN = 3, 25.0
# In log-likelihood for each value: a state whose residuals are half as large again as the best one's.
_HOPELESS = 0.4
# Two fitted fields that differ by less than this share of the wall's order are one state.
_SAME_FIELD = 0.01
# Where a state does not exist at its first starts, these shifts of the first coordinate are tried.
_SHIFTS = (-2, 2, -4, 4)


def candidate_branches(
    model: TextureModel, solver: Solver, observations: Texture | None, ranks: Ranks
) -> list[Branch]:
    """Return the branches among which the config's `state` leaves the choice.

    `observations` is None if the data does not show the director by itself.
    """
    state = model.config.state
    if state == "search":
        found = search_states(model, solver, model.states.point_with_fixed_values(), ranks)
        return [
            Branch(solver, f"solution-{number:02}", solution, stable=not solution.morse_index)
            for number, solution in enumerate(found, 1)
        ]
    if state is not None and state not in ("auto", "data"):
        return [state_branch(model, solver, state)]

    def anchor_of(name: str) -> tuple[str, Solution, bool] | None:
        ranks.check()
        with suppress(SolveError):
            branch = named_branch(solver, name)
            return name, branch.anchor, branch.stable
        return None

    anchors = ranks.share(anchor_of, () if state == "data" else model.states.names or ("relaxed",))
    branches = [Branch(solver, name, anchor, stable=stable) for name, anchor, stable in filter(None, anchors)]
    if observations and (state == "data" or not model.states.names):
        with suppress(SolveError):
            branches += branches_near(solver, "data", _smoothed_field(model, observations))
    return branches


def choose_state(candidates: Sequence[TextureExperiment], prior: Prior, ranks: Ranks) -> TextureChoice:
    """Return the candidate that fits best. Of two that end in one field, the earlier stays. Collective."""

    def objective(candidate: TextureExperiment) -> Objective:
        return Objective(prior, [candidate], with_prior=True, free=candidate.link.feeds)

    started = [
        (candidate, fit) for candidate in candidates if (fit := _first_fit(candidate, objective(candidate)))
    ]
    if not started:
        states = f"State {candidates[0].state} does not exist" if len(candidates) == 1 else "No state exists"
        raise SolveError(
            f"{states} at the parameters that the config allows. Widen the priors, refine the mesh or"
            " choose another 'state'."
        )
    scores = sorted((fit.value for _, fit in started), reverse=True)
    lowest = min(scores[:_ALWAYS_FITTED][-1], scores[0] - _SCREENING_MARGIN)
    started = [(candidate, fit) for candidate, fit in started if fit.value >= lowest]

    def fitted(pair: tuple[TextureExperiment, Fit], rival: float = -np.inf) -> tuple[Fit, Floats]:
        candidate, start = pair
        best = objective(candidate).maximise(start.point, rival=rival)
        return best, candidate.model.q_of(candidate.solution(best.point).field, candidate.values(best.point))

    # The likeliest goes first, since a state that is far behind it needs no exact fit.
    favourite = max(started, key=lambda pair: pair[1].value)
    leader, others = fitted(favourite), [pair for pair in started if pair is not favourite]
    if candidates[0].is_costly:
        # A wrong state would wander far, with the instrument at its heels.
        lowest = leader[0].value - _HOPELESS * candidates[0].observations.fitted.size
        others = [(rival, _beside(objective(rival), own, leader[0])) for rival, own in others]
        others = [(rival, fit) for rival, fit in others if fit.value > lowest]
    results = [leader, *ranks.share(lambda pair: fitted(pair, leader[0].value), others)]
    by_candidate = dict(zip([candidate for candidate, _ in (favourite, *others)], results, strict=True))
    finalists = [candidate for candidate in candidates if candidate in by_candidate]
    fits, fields = zip(*(by_candidate[candidate] for candidate in finalists), strict=True)
    tolerance = _SAME_FIELD * candidates[0].model.order
    distinct: list[int] = []
    for number, field in enumerate(fields):
        # Two states may be one at their best fits, as D1 and the WORS are.
        twins = [other for other in distinct if np.abs(field - fields[other]).max() < tolerance]
        if not any(fits[number].value < fits[other].value + 1 for other in twins):
            distinct.append(number)
    best, *beaten = sorted(distinct, key=lambda number: -fits[number].value)
    margins = [
        RivalState(state=finalists[other].state, margin=fits[best].value - fits[other].value)
        for other in beaten
    ]
    winner = finalists[best]
    return Choice(winner, fits[best], winner.link.feeds, margins)


def _beside(objective: Objective, own: Fit, leader: Fit) -> Fit:
    """The better of a state's own first fit, and its fit at the parameters that another state has found."""
    with suppress(SolveError):
        return max(own, objective.at(leader.point), key=lambda fit: fit.value)
    return own


def _smoothed_field(model: TextureModel, observations: Texture) -> Floats:
    q = smoothed_at(model.space, observations)
    return model.field_from(q if observations.kind == "tensor" else q * model.order)


def _first_fit(experiment: TextureExperiment, objective: Objective) -> Fit | None:
    """The fit at the first start at which the state exists."""
    assert objective.free is not None
    for start in _starts(experiment, objective.prior, objective.free):
        with suppress(SolveError):
            return _best_of_trials(objective, objective.at(start.clip(*objective.bounds)))
    return None


def _best_of_trials(objective: Objective, fit: Fit) -> Fit:
    """Of trials that fit alike, as a symmetry makes them, the earlier stays."""
    assert objective.free is not None
    for index in np.flatnonzero(objective.free):
        parameter = objective.prior.space.parameters[index]
        for value in parameter.trials:
            point = fit.point.copy()
            point[index] = np.clip(parameter.transform.coordinate(value), *objective.bounds[:, index])
            trial = objective.at(point)
            fit = trial if trial.value > fit.value + 1 else fit
    return fit


def _starts(experiment: TextureExperiment, prior: Prior, free: Booleans) -> Iterator[Floats]:
    """The branch's anchor; then where the config hints at; then points on either side of the anchor."""
    at_anchor = prior.possible_start()
    offset = experiment.forward.branch.anchor.point - experiment.model_point(at_anchor)
    jacobian = experiment.link.jacobian(at_anchor)[free, : len(offset)]
    at_anchor[free] += np.linalg.lstsq(jacobian.T, offset)[0]
    yield at_anchor
    hints = [setting.mean if setting.start is None else setting.start for setting in prior.settings]
    hinted = prior.space.coordinates(np.array(hints, dtype=float))
    yield np.where(free & np.isfinite(hinted), hinted, at_anchor)
    for shift in _SHIFTS:
        yield at_anchor + shift * np.eye(len(free))[np.argmax(free)]
    yield prior.possible_start()
