"""The best fit beside a pitchfork bifurcation, where straight steps stall against the critical curve."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.pitchfork import (
    CLEARANCE,
    Pitchfork,
    Softening,
    find_pitchfork,
    find_softening,
    trace_critical_curve,
)
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.surrogate.interpolant import Box
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.profiles import NEGLIGIBLE_DROP
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.problem.choice import Choice
from ldg_fenicsx.problem.experiment import Experiment

# These three are distances in a coordinate.
# A fit that has ended this near the curve may have been stopped by it.
_BESIDE_CURVE = 0.01
# The curve is traced this far from the fits.
_TRACED_LENGTH = 1.0
# The broken state's fit begins this far from the curve.
_BROKEN_START = 0.002

_FIT_TOLERANCE = 1e-3


def fit_near_pitchfork[M: Model, D: Observations](choice: Choice[M, D], prior: Prior) -> Choice[M, D]:
    """Return the experiment with the better of its fits on the two sides of any critical curve beside it."""
    experiment = choice.experiment
    centre = experiment.solution(choice.alone.point)
    softening = find_softening(experiment.forward.branch, centre, experiment.model_varies)
    choice = replace(choice, softening=softening)
    if softening is None or not _may_have_stalled(experiment, centre, softening):
        return choice
    pitchfork = find_pitchfork(experiment.forward.branch, centre, softening)
    if pitchfork is None:
        return choice

    fits = [choice.alone, *_symmetric_fit(choice, prior, pitchfork)]
    # Along the curve, the symmetric state's fit shows where the data points.
    reached = experiment.model_point(np.array([fit.point for fit in fits]))
    varies = experiment.model_varies
    reach = varies * _TRACED_LENGTH / max(int(varies.sum()) - 1, 1)
    curve = trace_critical_curve(pitchfork, reached.min(axis=0) - reach, reached.max(axis=0) + reach)
    if curve is None:
        return choice

    experiment = replace(experiment, forward=experiment.forward.with_critical_curve(curve))
    by_side = _best_on_each_side(replace(choice, experiment=experiment), prior, fits)
    best = max(by_side.values(), key=lambda fit: fit.value, default=choice.alone)
    has_rival = "symmetric" in by_side and by_side["symmetric"].value > best.value - NEGLIGIBLE_DROP
    return replace(choice, experiment=replace(experiment, has_symmetric_rival=has_rival), alone=best)


def _may_have_stalled(experiment: Experiment, centre: Solution, softening: Softening) -> bool:
    # A fit that has overshot into the symmetric state feels no pull back, however far it has gone.
    state_reached, _ = experiment.model.states.merger(experiment.state, centre.field)
    reach = _BESIDE_CURVE if state_reached == experiment.state else _TRACED_LENGTH
    varies = experiment.model_varies
    axes = np.eye(len(varies))[varies]
    position = axes @ centre.point
    return softening.is_near(Box(position - reach, position + reach, axes, ~varies * centre.point))


def _symmetric_fit(choice: Choice, prior: Prior, pitchfork: Pitchfork) -> list[Fit]:
    """The best fit in the symmetric state, whether that is stable there or not; if there is one."""
    symmetric = choice.experiment.on_branch(pitchfork.symmetric_branch)
    with suppress(SolveError):
        return [Objective(prior, [symmetric], with_prior=True, free=choice.free).maximise(choice.alone.point)]
    return []


def _best_on_each_side(choice: Choice, prior: Prior, fits: list[Fit]) -> dict[str, Fit]:
    """Fit again from each of `fits`, once on the `symmetric` side and once on the `broken` one."""
    experiment = choice.experiment
    curve = experiment.forward.critical_curve
    assert curve is not None
    objective = Objective(prior, [experiment], with_prior=True, free=choice.free)
    # A start is carried across the curve by those coordinates of the fit that move the pitchfork's axis.
    moves_axis = experiment.link.jacobian(choice.alone.point)[:, curve.pitchfork.axis] != 0
    movable = np.diag((choice.free & moves_axis).astype(float))

    by_side: dict[str, Fit] = {}
    for fit, wanted in product(fits, (-CLEARANCE, _BROKEN_START)):
        is_on_wanted_side = wanted * curve.distance(experiment.model_point(fit.point)) > 0
        moved = None if is_on_wanted_side else experiment.at_distance(fit.point, wanted, movable)
        try:
            found = objective.maximise(fit.point if moved is None else moved, tolerance=_FIT_TOLERANCE)
        except SolveError:
            continue
        distance = float(curve.distance(experiment.model_point(found.point)))
        # A broken fit that has run into the curve is the symmetric state, with slopes that mean nothing.
        if 0 < distance < 2 * CLEARANCE:
            continue
        side = "broken" if distance > 0 else "symmetric"
        if side not in by_side or found.value > by_side[side].value:
            by_side[side] = found
    return by_side
