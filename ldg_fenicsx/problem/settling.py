"""What only a first fit through an instrument can settle: which pixels count, and how the noise is smeared."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.correlated_noise import Correlated, length_for, neighbour_correlation
from ldg_fenicsx.measurement.effects import NOISE_LENGTH
from ldg_fenicsx.measurement.instrument import InstrumentProbe
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.measurement.parts import UNIT_NOISE, inliers
from ldg_fenicsx.models.model import Model
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.problem.choosing import Choice
from ldg_fenicsx.problem.experiment import Experiment, build_likelihood, build_noise, build_observer

# An angle counts only if at least this share of its pixel's light comes from the domain.
_LEAST_COVERAGE = 0.7


def first_likelihood(
    model: Model, observations: Observations, parameters: ParameterSpace
) -> tuple[Observations, Likelihood]:
    """Return the observations and the likelihood by which to choose a state. Its noise is independent."""
    if not _has_meaningless_margin(model, observations):
        return observations, build_likelihood(model, observations, parameters)
    # Some of these pixels may prove to lie outside, and have any angle.
    observations = observations.select(depth_inside(model.space.mesh, observations.points)[0] > -1e-9)
    noise = build_noise(model.config, observations, outliers=True)
    return observations, Likelihood(build_observer(model.config, observations, model), noise, parameters)


def settle_instrument(choice: Choice, observations: Observations, prior: Prior) -> Choice:
    """Return the experiment with its final pixels, from all `observations`, its final noise and its new fit."""
    experiment, point = choice.experiment, choice.alone.point.copy()
    config, model, values = experiment.config, experiment.model, experiment.values(point)
    is_smeared = bool(values.get(NOISE_LENGTH))
    if not (is_smeared or _has_meaningless_margin(model, observations)):
        return choice
    field, observer = experiment.solution(point).field, experiment.likelihood.observer

    def keep(is_kept: Booleans) -> tuple[Observations, Floats]:
        nonlocal observer
        kept = observations.select(is_kept)
        if len(kept.points) != len(experiment.observations.points) or not is_kept.all():
            observer = build_observer(config, kept, model)
        return kept, observer.predict(observer.operator @ field.ravel(), values)

    observations, predicted = keep(_covered(experiment, observations, point))
    noise = build_noise(config, observations, outliers=config.outliers and not is_smeared)
    if is_smeared:
        if config.outliers and not (is_kept := inliers(noise, predicted)).all():
            message = f"Left out {(~is_kept).sum():,} of {len(is_kept):,} pixels, as far from the first fit."
            observations = replace(
                observations, notices=(*observations.notices, Notice("bad_pixels", message))
            )
            observations, predicted = keep(is_kept)
            noise = build_noise(config, observations, outliers=False)
        length = values[NOISE_LENGTH]
        if (index := experiment.link.copies.get(NOISE_LENGTH)) is not None:
            assert observations.grid is not None
            transform = prior.space.parameters[index].transform
            correlation = neighbour_correlation(observations, noise.residuals(predicted, UNIT_NOISE))[0]
            length = length_for(correlation, observations.grid.block, transform.value(prior.bounds[1, index]))
            point[index] = transform.coordinate(length)
        noise = Correlated(noise, observations, length)
    likelihood = Likelihood(observer, noise, experiment.link.local)
    experiment = replace(experiment, observations=observations, likelihood=likelihood)
    fit = Objective(prior, [experiment], with_prior=True, free=choice.free).maximise(point)
    return replace(choice, experiment=experiment, alone=fit)


def _has_meaningless_margin(model: Model, observations: Observations) -> bool:
    return bool(model.config.imaging) and observations.needs_director and not model.config.boundary.uses_data


def _covered(experiment: Experiment, observations: Observations, point: Floats) -> Booleans:
    if not _has_meaningless_margin(experiment.model, observations):
        return np.ones(len(observations.points), dtype=bool)
    probe = InstrumentProbe(experiment.config, observations, experiment.model)
    is_covered = probe.coverage(experiment.values(point)) > _LEAST_COVERAGE
    if is_covered.sum() < len(experiment.observations.points) / 10:
        raise InputError(
            "instrument: the first fit leaves almost no pixel in the domain. Check the placement."
        )
    return is_covered
