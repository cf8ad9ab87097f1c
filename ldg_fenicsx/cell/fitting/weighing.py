"""How readings are weighed, once a fit with independent noise has shown what the model misses."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.fitting.scan import CellExperiment
from ldg_fenicsx.cell.measurement.noise import CurveNoise, level_names, series_of
from ldg_fenicsx.errors import Notice, SolveError
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.discrepancy import SIZE, Discrepant
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.measurement.parts import NoiseModel
from ldg_fenicsx.problem.experiment import residual_runs

# A channel counts for less if its residuals run together more than they would with this chance.
_FALSE_ALARM_RATE_OF_RUNS = 0.01
_MAX_SLIPS_LISTED = 5


def weighed(
    experiment: CellExperiment, prior: Prior, point: Floats
) -> tuple[CellExperiment, Floats, list[Notice]]:
    """Return the experiment with its final noise model, a start for its fit, and any notes."""
    if experiment.config.discrepancy == "none":
        if prior.is_assumed.any():
            point = best_fit(experiment, prior, point).point
        experiment, notices = _discounted_for_runs(experiment, point)
        return experiment, point, notices

    noise = discrepant_noise(experiment)
    point = _with_residuals_shared_out(experiment, prior, point)
    if not experiment.config.outliers:
        return with_noise(experiment, noise), point, []

    # A discrepancy cannot be integrated out under heavy tails, so the slips are found and set aside.
    rough = noise.without_slips(_predicted(experiment, point), experiment.values(point))
    point = best_fit(with_noise(experiment, rough), prior, point).point
    noise = noise.without_slips(_predicted(experiment, point), experiment.values(point))
    return with_noise(experiment, noise), point, _slip_notices(experiment, noise)


def best_fit(experiment: CellExperiment, prior: Prior, start: Floats) -> Fit:
    """Return the fit of all that one experiment rests on."""
    objective = Objective(prior, [experiment], with_prior=True, free=experiment.depends_on)
    if prior.is_assumed.any():
        # Loose faults take the fit a long way, which is soonest gone from one solution to the next.
        with suppress(SolveError):
            return objective.maximise(objective.following().maximise(start).point)
    return objective.maximise(start)


def discrepant_noise(experiment: CellExperiment) -> Discrepant:
    """Return the experiment's independent noise, with a discrepancy along each channel."""
    independent = experiment.likelihood.noise
    assert isinstance(independent, CurveNoise)
    curve = experiment.observations
    return Discrepant(curve.readings.values, independent.sds, series_of(curve))


def with_noise(experiment: CellExperiment, noise: NoiseModel) -> CellExperiment:
    """Return the experiment with another noise model."""
    likelihood = experiment.likelihood
    return replace(experiment, likelihood=Likelihood(likelihood.observer, noise, likelihood.parameters))


def _predicted(experiment: CellExperiment, point: Floats) -> Floats:
    return experiment.likelihood.predict(experiment.solution(point).field, experiment.values(point))


def _with_residuals_shared_out(experiment: CellExperiment, prior: Prior, point: Floats) -> Floats:
    """Return the point with each level of noise from the steps between residuals, and the rest as a size."""
    curve = experiment.observations
    residuals = curve.readings.values - _predicted(experiment, point)[0]
    point = point.copy()
    for level, series in zip(level_names(curve.channels).values(), series_of(curve), strict=True):
        own = residuals[series.rows]
        steps = np.diff(own / curve.readings.sigma[series.rows])
        guesses = {level: np.abs(steps).mean(), SIZE.name + series.suffix: 2 * np.abs(own).mean()}
        for name, guess in guesses.items():
            if name in experiment.link.copies and guess > 0:
                point[experiment.link.copies[name]] = np.log(guess)
    return point.clip(*prior.bounds)


def _slip_notices(experiment: CellExperiment, noise: Discrepant) -> list[Notice]:
    where = experiment.observations.where
    slips = [
        f"{where['channel'][row]} at {where['voltage'][row]:.4g} V" for row in np.flatnonzero(noise.is_slip)
    ]
    if not slips:
        return []
    listed = ", ".join(slips[:_MAX_SLIPS_LISTED]) + (", …" if len(slips) > _MAX_SLIPS_LISTED else "")
    return [Notice("stray_reading", f"These readings were taken for slips, and count for little: {listed}.")]


def _discounted_for_runs(experiment: CellExperiment, point: Floats) -> tuple[CellExperiment, list[Notice]]:
    """The experiment with less weight on any channel whose residuals run together at a point."""
    curve = experiment.observations
    inflations = []
    notices = []
    for channel, runs in zip(
        curve.channels, residual_runs(experiment, point, curve.channel_numbers), strict=True
    ):
        if runs.p_value >= _FALSE_ALARM_RATE_OF_RUNS:
            inflations.append(1.0)
            continue
        inflations.append(runs.inflation)
        message = (
            f"Successive residuals of the {channel} run together, so {runs.inflation:.2g} of its points were"
            " counted as one, and the intervals are wider. The model leaves something out."
        )
        notices.append(Notice("residuals_correlated", message))

    noise = experiment.likelihood.noise
    assert isinstance(noise, CurveNoise)
    discounted = noise.discounted(np.array(inflations), _predicted(experiment, point))
    return with_noise(experiment, discounted), notices
