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
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.fitting.types import TextureChoice, TextureExperiment
from ldg_fenicsx.texture.measurement.correlated_noise import Correlated
from ldg_fenicsx.texture.measurement.effects import NOISE_LENGTH
from ldg_fenicsx.texture.measurement.instrument import InstrumentProbe
from ldg_fenicsx.texture.measurement.noise import inliers
from ldg_fenicsx.texture.measurement.smearing import length_for, neighbour_correlation
from ldg_fenicsx.texture.models.model import TextureModel

# An angle counts only if more than this share of its pixel's light comes from the domain.
_MIN_COVERAGE = 0.7
# As a share of the domain: how far from its stated place a wall is likely to lie.
_RIM = 0.08


def first_likelihood(
    model: TextureModel, observations: Texture, parameters: ParameterSpace
) -> tuple[Texture, Likelihood]:
    """Return the observations and the likelihood by which to choose a state. Its noise is independent.

    Args:
        model: The experiment's model.
        observations: All its data, with any margin round the domain.
        parameters: The experiment's own parameters.
    """
    if not _has_meaningless_margin(model, observations):
        return observations, build_likelihood(model, observations, parameters)
    depth, _ = depth_inside(model.space.mesh, observations.points)
    observations = observations.select(depth > -1e-9)
    # Some of these pixels may prove to lie outside, and have any angle.
    noise = build_noise(model.config, observations, outliers=True)
    observer = build_observer(model.config, observations, model)
    return observations, Likelihood(observer, noise, parameters)


def settle_instrument(choice: TextureChoice, observations: Texture, prior: Prior) -> TextureChoice:
    """Return the experiment with its final pixels, its final noise model and its new fit.

    Args:
        choice: The state that was chosen by the `first_likelihood`, and its fit.
        observations: All the data, with any margin round the domain.
        prior: The prior of the whole fit.
    """
    experiment = choice.experiment
    model = experiment.model
    config = model.config
    point = choice.alone.point.copy()
    values = experiment.values(point)
    is_smeared = bool(values.get(NOISE_LENGTH))
    has_margin = _has_meaningless_margin(model, observations)
    if not (is_smeared or has_margin):
        return choice

    observer = build_observer(config, observations, model) if has_margin else experiment.likelihood.observer
    samples = observer.operator @ experiment.solution(point).field.ravel()
    predicted = observer.predict(samples, values)

    if has_margin:
        is_kept = _is_inside(experiment, observations, predicted, values)
    else:
        is_kept = np.ones(len(observations), dtype=bool)
    if is_smeared and config.outliers:
        # Correlated noise has no heavy tails, so its outliers are left out instead.
        is_inlier = _inliers_among(is_kept, config, observations, predicted)
        is_kept[np.flatnonzero(is_kept)] = is_inlier
        observations = _with_outliers_noted(observations, is_inlier)
    if not is_kept.all():
        observations = observations.select(is_kept)
        predicted = predicted[:, is_kept]
        observer = build_observer(config, observations, model)

    noise = build_noise(config, observations, outliers=config.outliers and not is_smeared)
    if is_smeared:
        length = values[NOISE_LENGTH]
        index = experiment.link.copies.get(NOISE_LENGTH)
        if index is not None:
            transform = prior.space.parameters[index].transform
            longest = transform.value(prior.bounds[1, index])
            length = _rough_noise_length(observations, noise.residuals(predicted, UNIT_NOISE), longest)
            point[index] = transform.coordinate(length)
        noise = Correlated(noise, observations, length)

    likelihood = Likelihood(observer, noise, experiment.link.local)
    experiment = replace(experiment, observations=observations, likelihood=likelihood)
    fit = Objective(prior, [experiment], with_prior=True, free=choice.free).maximise(point)
    return replace(choice, experiment=experiment, alone=fit)


def ideal_likelihood(
    model: TextureModel, observations: Texture, parameters: ParameterSpace, truth: Values
) -> tuple[Texture, Likelihood]:
    """Return the observations and the likelihood that a fit would settle on, if it found the truth.

    Args:
        model: The experiment's model.
        observations: All its data, with any margin round the domain.
        parameters: The experiment's own parameters.
        truth: The values from which the data was made.
    """
    config = model.config
    if _has_meaningless_margin(model, observations):
        observations = observations.select(_is_covered(model, observations, truth))
    noise = build_noise(config, observations, outliers=False)
    if NOISE_LENGTH in parameters.names and truth.get(NOISE_LENGTH):
        noise = Correlated(noise, observations, truth[NOISE_LENGTH])
    observer = build_observer(config, observations, model)
    return observations, Likelihood(observer, noise, parameters)


def _has_meaningless_margin(model: TextureModel, observations: Texture) -> bool:
    """Tell whether the data has angles beyond the wall, where there is no director."""
    config = model.config
    return bool(config.imaging) and observations.needs_director and not config.boundary.uses_data


def _is_covered(model: TextureModel, observations: Texture, values: Values) -> Booleans:
    """Tell which pixels have most of their light from the domain, when the instrument has these values."""
    probe = InstrumentProbe(model.config, observations, model)
    return probe.coverage(values) > _MIN_COVERAGE


def _is_inside(
    experiment: TextureExperiment, observations: Texture, predicted: Floats, values: Values
) -> Booleans:
    """Tell which angles are the domain's. An outlier beside the wall lies beyond it after all.

    Args:
        experiment: The experiment of the first fit.
        observations: All the data, with its margin.
        predicted: What the first fit predicts of all that.
        values: The first fit's values.
    """
    model = experiment.model
    is_inside = _is_covered(model, observations, values)
    if is_inside.sum() < len(experiment.observations) / 10:
        raise InputError(
            "instrument: the first fit leaves almost no pixel in the domain. Check the placement."
        )
    depth, _ = depth_inside(model.space.mesh, observations.points[is_inside])
    is_deep = depth > _RIM * model.space.extent
    is_inlier = _inliers_among(is_inside, model.config, observations, predicted)
    is_inside[np.flatnonzero(is_inside)] = is_deep | is_inlier
    return is_inside


def _inliers_among(
    is_chosen: Booleans, config: TextureConfig, observations: Texture, predicted: Floats
) -> Booleans:
    """Tell, for each of the chosen observations alone, whether it is near its prediction."""
    plain = build_noise(config, observations.select(is_chosen), outliers=False)
    return inliers(plain, predicted[:, is_chosen])


def _with_outliers_noted(observations: Texture, is_inlier: Booleans) -> Texture:
    if is_inlier.all():
        return observations
    message = f"Left out {(~is_inlier).sum():,} of {len(is_inlier):,} pixels, as far from the first fit."
    return replace(observations, notices=(*observations.notices, Notice("bad_pixels", message)))


def _rough_noise_length(observations: Texture, residuals: Floats, longest: float) -> float:
    """Return the `noise_length`, up to `longest`, that the residuals of neighbours suggest."""
    assert observations.grid is not None
    correlation = neighbour_correlation(observations, residuals).correlation
    return length_for(correlation, observations.grid.block, longest)
