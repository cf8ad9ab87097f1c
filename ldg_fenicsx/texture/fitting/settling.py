"""What only a first fit through an instrument can settle: which pixels count, and the noise's smearing."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.measurement.parts import UNIT_NOISE
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.problem.experiment import build_likelihood, build_noise, build_observer
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.fitting.types import TextureChoice, TextureExperiment
from ldg_fenicsx.texture.measurement.correlated_noise import Correlated, length_for, neighbour_correlation
from ldg_fenicsx.texture.measurement.effects import NOISE_LENGTH
from ldg_fenicsx.texture.measurement.instrument import InstrumentProbe
from ldg_fenicsx.texture.measurement.noise import inliers
from ldg_fenicsx.texture.models.model import TextureModel

# An angle counts only if at least this share of its pixel's light comes from the domain.
_LEAST_COVERAGE = 0.7
# As a share of the domain: how far from its stated place a wall is likely to lie.
_RIM = 0.08


def first_likelihood(
    model: TextureModel, observations: Texture, parameters: ParameterSpace
) -> tuple[Texture, Likelihood]:
    """Return the observations and the likelihood by which to choose a state. Its noise is independent."""
    if not _has_meaningless_margin(model, observations):
        return observations, build_likelihood(model, observations, parameters)
    # Some of these pixels may prove to lie outside, and have any angle.
    observations = observations.select(depth_inside(model.space.mesh, observations.points)[0] > -1e-9)
    noise = build_noise(model.config, observations, outliers=True)
    return observations, Likelihood(build_observer(model.config, observations, model), noise, parameters)


def settle_instrument(choice: TextureChoice, observations: Texture, prior: Prior) -> TextureChoice:
    """Return the experiment with its final pixels out of `observations`, its final noise and its new fit."""
    experiment, point = choice.experiment, choice.alone.point.copy()
    config, model, values = experiment.model.config, experiment.model, experiment.values(point)
    is_smeared, has_margin = bool(values.get(NOISE_LENGTH)), _has_meaningless_margin(model, observations)
    if not (is_smeared or has_margin):
        return choice
    observer = build_observer(config, observations, model) if has_margin else experiment.likelihood.observer
    predicted = observer.predict(observer.operator @ experiment.solution(point).field.ravel(), values)
    is_kept = (
        _inside(experiment, observations, predicted, values)
        if has_margin
        else np.ones(predicted.shape[1], bool)
    )
    if is_smeared and config.outliers:
        plain = build_noise(config, observations.select(is_kept), outliers=False)
        is_sound = is_kept[is_kept.copy()] = inliers(plain, predicted[:, is_kept])
        message = f"Left out {(~is_sound).sum():,} of {len(is_sound):,} pixels, as far from the first fit."
        notices = [] if is_sound.all() else [Notice("bad_pixels", message)]
        observations = replace(observations, notices=(*observations.notices, *notices))
    if not is_kept.all():
        observations, predicted = observations.select(is_kept), predicted[:, is_kept]
        observer = build_observer(config, observations, model)

    noise = build_noise(config, observations, outliers=config.outliers and not is_smeared)
    if is_smeared:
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


def ideal_likelihood(
    model: TextureModel, observations: Texture, parameters: ParameterSpace, truth: Values
) -> tuple[Texture, Likelihood]:
    """Return the observations and the likelihood that a fit would settle on, if it found the `truth`."""
    config = model.config
    if _has_meaningless_margin(model, observations):
        coverage = InstrumentProbe(config, observations, model).coverage(truth)
        observations = observations.select(coverage > _LEAST_COVERAGE)
    noise = build_noise(config, observations, outliers=False)
    if NOISE_LENGTH in parameters.names and truth.get(NOISE_LENGTH):
        noise = Correlated(noise, observations, truth[NOISE_LENGTH])
    return observations, Likelihood(build_observer(config, observations, model), noise, parameters)


def _has_meaningless_margin(model: TextureModel, observations: Texture) -> bool:
    return bool(model.config.imaging) and observations.needs_director and not model.config.boundary.uses_data


def _inside(
    experiment: TextureExperiment, observations: Texture, predicted: Floats, values: Values
) -> Booleans:
    """Which angles are the domain's. An outlier beside the wall lies beyond it after all."""
    config, model = experiment.model.config, experiment.model
    is_inside = InstrumentProbe(config, observations, model).coverage(values) > _LEAST_COVERAGE
    if is_inside.sum() < len(experiment.observations.points) / 10:
        raise InputError(
            "instrument: the first fit leaves almost no pixel in the domain. Check the placement."
        )
    inside = observations.select(is_inside)
    is_deep = depth_inside(model.space.mesh, inside.points)[0] > _RIM * model.space.extent
    is_inside[is_inside.copy()] = is_deep | inliers(
        build_noise(config, inside, outliers=False), predicted[:, is_inside]
    )
    return is_inside
