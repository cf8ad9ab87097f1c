"""A wall whose values come from the data: fitting them with the parameters, and integrating them out.

Every value on it is an unknown, with a broad normal prior about the smoothed data. Gauss-Newton steps take
them to their best fit, where the solver holds them. The likelihood then sums over their linear effects.
"""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.measurement.parts import NoiseModel
from ldg_fenicsx.problem.experiment import build_noise
from ldg_fenicsx.texture.fitting.types import TextureChoice, TextureExperiment
from ldg_fenicsx.texture.measurement.correlated_noise import Correlated
from ldg_fenicsx.texture.measurement.noise import inliers
from ldg_fenicsx.texture.measurement.nuisance import Marginalised

# The prior sd of each wall value, relative to the size of the field: far more than smoothing errs by.
PRIOR_SD = 0.3
_MOST_STEPS, _MOST_HALVINGS = 15, 5
# In log-likelihood. The steps end once the wall has less than this to gain.
_SETTLED = 0.05
# The effects of the wall's values on the observations are a dense matrix of at most this many numbers.
_LARGEST_MATRIX = 5e7
_UNSETTLED = Notice(
    "boundary_from_data",
    "The boundary's values did not settle at a best fit, so their error is only roughly in the intervals."
    " That is usual where the model does not describe the data.",
)


def settle_wall(choice: TextureChoice, prior: Prior) -> tuple[TextureChoice, list[Notice]]:
    """Return the experiment with its wall's values fitted and marginalised, and its new fit alone."""
    experiment, fit = choice.experiment, choice.alone
    if obstacle := _obstacle(experiment):
        message = f"The boundary's values were taken as exact, so the intervals are too narrow: {obstacle}."
        return choice, [Notice("boundary_from_data", message)]
    solver, plain = experiment.forward.solver, experiment.likelihood.noise
    if not isinstance(plain, Correlated):
        plain = build_noise(experiment.model.config, experiment.observations, outliers=False)
    solution = experiment.solution(fit.point)
    centre = solver.wall_values(solution)
    unknowns, scale = np.zeros(centre.size), PRIOR_SD * solver.model.order
    solver.hold_wall(centre)
    for steps_left in reversed(range(_MOST_STEPS)):
        tangents = scale * solver.wall_tangents(solution)
        experiment = _linearised(experiment, solution, fit.point, tangents, plain, unknowns)
        fit = Objective(prior, [experiment], with_prior=True, free=choice.free).maximise(fit.point)
        noise, values = experiment.likelihood.noise, experiment.values(fit.point)
        assert isinstance(noise, Marginalised)
        solution = experiment.solution(fit.point)
        change = noise.best_change(experiment.likelihood.predict(solution.field, values), values)
        if noise.gain(change, values) < _SETTLED:
            return replace(choice, experiment=experiment, alone=fit), []
        held = centre + scale * unknowns.reshape(centre.shape)
        moved = _moved_wall(experiment, solution, tangents, change, held) if steps_left else None
        if moved is None:
            break
        solution, unknowns = moved[0], unknowns + moved[1] * change
    return replace(choice, experiment=experiment, alone=fit), [_UNSETTLED]


def _obstacle(experiment: TextureExperiment) -> str | None:
    """Why the wall's values cannot be integrated out, or None if they can."""
    if own := experiment.likelihood.noise.parameters:
        return f"they cannot be fitted beside parameters.{own[0].name}"
    unknowns, q = (
        len(experiment.model.wall.data_rows) * len(experiment.model.components),
        experiment.observations.fitted,
    )
    if unknowns * q.size > _LARGEST_MATRIX:
        return (
            f"{unknowns:,} of them are too many to fit to {len(q):,} points. Raise data.bin, or lower"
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
    """The experiment on the branch through `solution`, with the wall's linear effects integrated out."""
    likelihood, values = experiment.likelihood, experiment.values(point)
    predicted = likelihood.predict(solution.field, values)
    modes = likelihood.changes(solution.field, tangents, values)
    # Correlated noise has lost its outliers already.
    is_robust = experiment.model.config.outliers and not isinstance(plain, Correlated)
    is_kept = inliers(plain, predicted) if is_robust else np.ones(predicted.shape[1], dtype=bool)
    noise = Marginalised(plain, predicted, values, modes, unknowns, is_kept)
    return replace(
        experiment,
        forward=experiment.forward.with_anchor(solution),
        likelihood=Likelihood(likelihood.observer, noise, likelihood.parameters),
    )


def _moved_wall(
    experiment: TextureExperiment, solution: Solution, tangents: Floats, change: Floats, held: Floats
) -> tuple[Solution, float] | None:
    """The solution after as large a share of `change` as keeps the state, and that share; or None."""
    solver = experiment.forward.solver
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        solver.hold_wall(held + share * PRIOR_SD * solver.model.order * change.reshape(held.shape))
        field = solver.newton(solution.field + share * np.tensordot(change, tangents, 1), solution.point)
        if (
            field is not None
            and (moved := solver.linearise(field, solution.point)).morse_index <= solution.morse_index
        ):
            return moved, share
    solver.hold_wall(held)
    return None
