"""A wall whose values come from the data: fitting them with the parameters, and integrating them out.

Every value on it is an unknown, with a broad normal prior about the smoothed data. Gauss-Newton steps take
them to their best fit, where the solver holds them. The likelihood then sums over their linear effects.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.measurement.parts import NoiseModel
from ldg_fenicsx.problem.experiment import build_noise
from ldg_fenicsx.texture.fitting.types import TextureChoice, TextureExperiment
from ldg_fenicsx.texture.measurement.correlated_noise import Correlated
from ldg_fenicsx.texture.measurement.marginalised_noise import Marginalised
from ldg_fenicsx.texture.measurement.noise import inliers

# The prior sd of each wall value, relative to the size of the field: far more than smoothing errs by.
PRIOR_SD = 0.3
_MAX_STEPS = 15
_MAX_HALVINGS = 5
# In log-likelihood. The steps end once the wall has less than this to gain.
_MIN_GAIN = 0.05
# The effects of the wall's values on the observations are a dense matrix of at most this many numbers.
_MAX_MATRIX_SIZE = 5e7
_UNSETTLED = Notice(
    "boundary_from_data",
    "The boundary's values did not settle at a best fit, so their error is only roughly in the intervals."
    " That is usual where the model does not describe the data.",
)


class _Move(NamedTuple):
    """The share of a step of the wall's values that was taken, and the solution at its end."""

    share: float
    solution: Solution


def settle_wall(choice: TextureChoice, prior: Prior) -> tuple[TextureChoice, list[Notice]]:
    """Return the experiment with its wall's values fitted and marginalised, and its new fit alone."""
    experiment = choice.experiment
    if obstacle := _obstacle(experiment):
        message = f"The boundary's values were taken as exact, so the intervals are too narrow: {obstacle}."
        return choice, [Notice("boundary_from_data", message)]

    plain = experiment.likelihood.noise
    if not isinstance(plain, Correlated):
        plain = build_noise(experiment.model.config, experiment.observations, outliers=False)
    solver = experiment.forward.solver
    fit = choice.alone
    solution = experiment.solution(fit.point)
    # The unknowns are the wall's departures from its prior mean, in prior sds.
    prior_mean = solver.wall_values(solution)
    prior_sd = PRIOR_SD * solver.model.order
    unknowns = np.zeros(prior_mean.size)
    solver.hold_wall(prior_mean)

    for steps_left in reversed(range(_MAX_STEPS)):
        tangents = prior_sd * solver.wall_tangents(solution)
        experiment = _linearised(experiment, solution, fit.point, tangents, plain, unknowns)
        fit = Objective(prior, [experiment], with_prior=True, free=choice.free).maximise(fit.point)
        solution = experiment.solution(fit.point)

        noise = experiment.likelihood.noise
        assert isinstance(noise, Marginalised)
        values = experiment.values(fit.point)
        predicted = experiment.likelihood.predict(solution.field, values)
        change = noise.best_change(predicted, values)
        if noise.gain(change, values) < _MIN_GAIN:
            return replace(choice, experiment=experiment, alone=fit), []
        if not steps_left:
            break

        held = prior_mean + prior_sd * unknowns.reshape(prior_mean.shape)
        move = _move_wall(solver, solution, tangents, change, held)
        if move is None:
            break
        solution = move.solution
        unknowns = unknowns + move.share * change
    return replace(choice, experiment=experiment, alone=fit), [_UNSETTLED]


def _obstacle(experiment: TextureExperiment) -> str | None:
    """Return why the wall's values cannot be integrated out, or None if they can."""
    noise_parameters = experiment.likelihood.noise.parameters
    if noise_parameters:
        return f"they cannot be fitted beside parameters.{noise_parameters[0].name}"
    model = experiment.model
    unknown_count = len(model.wall.data_rows) * len(model.components)
    data = experiment.observations.fitted
    if unknown_count * data.size > _MAX_MATRIX_SIZE:
        return (
            f"{unknown_count:,} of them are too many to fit to {len(data):,} points. Raise data.bin, or lower"
            " domain.cells"
        )
    return None


def _linearised(
    experiment: TextureExperiment,
    solution: Solution,
    point: Floats,
    tangents: Floats,
    plain: NoiseModel,
    unknowns: Floats,
) -> TextureExperiment:
    """Return the experiment on the branch through `solution`, with the wall's linear effects integrated out.

    Args:
        experiment: The experiment as it is so far.
        solution: Its solution with the wall's present values.
        point: The point of the whole fit at which that was solved.
        tangents: The field's derivative by each unknown.
        plain: The noise model without the unknowns, and without heavy tails.
        unknowns: Their present values.
    """
    likelihood = experiment.likelihood
    values = experiment.values(point)
    predicted = likelihood.predict(solution.field, values)
    modes = likelihood.changes(solution.field, tangents, values)
    # Correlated noise has lost its outliers already.
    if experiment.model.config.outliers and not isinstance(plain, Correlated):
        is_kept = inliers(plain, predicted)
    else:
        is_kept = np.ones(predicted.shape[1], dtype=bool)
    noise = Marginalised(plain, predicted, values, modes, unknowns, is_kept)
    return replace(
        experiment,
        forward=experiment.forward.with_anchor(solution),
        likelihood=Likelihood(likelihood.observer, noise, likelihood.parameters),
    )


def _move_wall(
    solver: Solver, solution: Solution, tangents: Floats, change: Floats, held: Floats
) -> _Move | None:
    """Move the solver's wall by as large a share of a step as keeps the state, halving it until one does.

    Args:
        solver: It holds the wall.
        solution: The solution before the step.
        tangents: The field's derivative by each unknown.
        change: The whole step of the unknowns.
        held: The wall's values before the step.

    Returns:
        The move; or None if no share keeps the state, and the wall is back where it was.
    """
    wall_change = change.reshape(held.shape)
    field_change = np.tensordot(change, tangents, 1)
    for share in 0.5 ** np.arange(_MAX_HALVINGS):
        solver.hold_wall(held + share * PRIOR_SD * solver.model.order * wall_change)
        field = solver.newton(solution.field + share * field_change, solution.point)
        if field is None:
            continue
        moved = solver.linearise(field, solution.point)
        if moved.morse_index <= solution.morse_index:
            return _Move(share, moved)
    solver.hold_wall(held)
    return None
