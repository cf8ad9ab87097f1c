"""Observations made by the model itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.measurement.parts import choose
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.simulator import SolvedTruth
from ldg_fenicsx.texture.config.instrument import PERFECT, Instrument
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.config.synthetic import TextureSynthetic
from ldg_fenicsx.texture.data.stacks import with_rough_q
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.effects import NOISE_LENGTH, diffraction_limit
from ldg_fenicsx.texture.measurement.instrument import InstrumentProbe
from ldg_fenicsx.texture.measurement.light import (
    BRIGHTNESS,
    RETARDANCE,
    STRAY_LIGHT,
    LightObserver,
    modulation,
)
from ldg_fenicsx.texture.measurement.observers import SCALE
from ldg_fenicsx.texture.measurement.probes import ORIENTATION
from ldg_fenicsx.texture.measurement.smearing import Cells, filter_weights
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.reading.blanks import FULL_LIGHT, blank_picture, blank_points
from ldg_fenicsx.texture.reading.reader import TextureSetup

# The share of the full light's variance that a dark pixel has.
_DARK_VARIANCE = 0.1
# A pixel with less than this share of its light from the domain has a random angle.
_MIN_COVERAGE = 0.5


def observations_of(
    setup: TextureSetup,
    settings: TextureSynthetic,
    solved: SolvedTruth[TextureModel],
    rng: np.random.Generator,
) -> Texture:
    """Make synthetic data, with its noise.

    Args:
        setup: The experiment, whose mesh sets the places of the data.
        settings: What is observed, and with how much noise.
        solved: The true solution, which may be on a finer mesh.
        rng: Draws the noise, and any random places.
    """
    if settings.pixels:
        return _picture(setup, settings, solved, rng)

    blank = blank_points(setup.model, settings, rng)
    exact = _exact_q(blank, settings, solved, is_own_mesh=solved.model is setup.model)
    q = _as_observed(replace(blank, q=exact), settings, solved)
    if settings.observe == "tensor":
        return replace(blank, q=q + rng.normal(0, settings.noise, q.shape))
    double_angle = np.arctan2(q[:, 1], q[:, 0])
    if settings.noise:
        concentration = 1 / (2 * settings.noise) ** 2
        double_angle += rng.vonmises(0, concentration, len(q))
    return replace(blank, q=_unit_vectors(double_angle))


def true_effects(config: TextureConfig, settings: TextureSynthetic, picture: Texture) -> dict[str, float]:
    """Return each effect in a synthetic picture: as `synthetic` gives it, or `instrument` fixes it."""
    instrument = config.instrument or Instrument()
    effects = dict(PERFECT)
    if instrument.wavelength:
        effects["blur"] = diffraction_limit(config, picture)
    given = instrument.given | settings.true_instrument.given
    effects |= {name: value for name, value in given.items() if not isinstance(value, Inferred)}
    if settings.microscope:
        effects[RETARDANCE.name] = float(settings.microscope.retardance or RETARDANCE.typical)
    return effects


def _exact_q(
    blank: Texture, settings: TextureSynthetic, solved: SolvedTruth[TextureModel], *, is_own_mesh: bool
) -> Floats:
    """Return the solution's Q at the blank's places, (point, component). At nodes it is not interpolated."""
    model, field, truth = solved
    if model.view(blank.points[:1]):
        is_at_nodes = is_own_mesh and not settings.points
        return model.q_of(field, truth, None if is_at_nodes else blank.points)
    is_at_nodes = np.array_equal(blank.places, model.space.nodes)
    samples = field if is_at_nodes else model.space.evaluate(field, blank.places)
    columns = [model.components.index(name) for name in blank.components]
    return samples[:, columns]


def _as_observed(exact: Texture, settings: TextureSynthetic, solved: SolvedTruth[TextureModel]) -> Floats:
    """Return what the observer makes of the solution; or the exact Q, if none of its parameters is given."""
    model, field, truth = solved
    config = model.config
    observer_class = choose(config.kind.observers, config, exact)
    names = [parameter.name for parameter in observer_class.parameters]
    own_values = _true_observer_values(config, settings, names)
    if not own_values:
        return exact.q
    observer = observer_class(config, exact, model)
    values = {SCALE.name: 1.0, **truth, **own_values}
    predicted = observer.predict(observer.operator @ field.ravel(), values)
    return observer.as_data(predicted)


def _picture(
    setup: TextureSetup,
    settings: TextureSynthetic,
    solved: SolvedTruth[TextureModel],
    rng: np.random.Generator,
) -> Texture:
    """Make a picture of Q or of the angle, or a microscope's frames, through the true instrument."""
    config = setup.model.config
    blank = blank_picture(settings, setup.model.space.mesh)
    values = {**solved.values, **true_effects(config, settings, blank)}
    values |= _true_observer_values(config, settings, [SCALE.name, ORIENTATION.name])
    noise = _smeared_noise(blank, settings.noise, values[NOISE_LENGTH], rng)
    with_camera = config.model_copy(update={"instrument": Instrument(pixels=True)})

    if settings.microscope:
        light = _exact_light(with_camera, blank, solved, values)
        # Shot noise, on a floor of read noise.
        relative_variance = _DARK_VARIANCE + (1 - _DARK_VARIANCE) * light / FULL_LIGHT
        sds = FULL_LIGHT * np.sqrt(relative_variance)
        noisy_light = light + sds * noise
        sigma = (settings.noise or 1.0) * sds.T
        return with_rough_q(replace(blank, light=noisy_light.T, sigma=sigma), settings.microscope)

    probe = InstrumentProbe(with_camera, blank, solved.model)
    samples = probe.operator @ solved.field.ravel()
    q = values.get(SCALE.name, 1.0) * probe.q(samples, values)[:, 0]
    if settings.observe == "tensor":
        return replace(blank, q=(q + noise).T)

    noisy_angles = np.arctan2(q[1], q[0]) / 2 + noise[0]
    random_angles = rng.uniform(0, np.pi, len(blank))
    is_empty = probe.coverage(values) < _MIN_COVERAGE
    angles = np.where(is_empty, random_angles, noisy_angles)
    return replace(blank, q=_unit_vectors(2 * angles))


def _exact_light(
    config: TextureConfig, blank: Texture, solved: SolvedTruth[TextureModel], values: Values
) -> Floats:
    """Return the counts (frame, pixel) with no noise and no stray light."""
    assert blank.frames is not None
    brightness = FULL_LIGHT * modulation(blank.frames, values[RETARDANCE.name])
    values = {**values, BRIGHTNESS.name: brightness, STRAY_LIGHT.name: 0.0}
    observer = LightObserver(config, blank, solved.model)
    return observer.predict(observer.operator @ solved.field.ravel(), values)


def _smeared_noise(blank: Texture, sd: float, length: float, rng: np.random.Generator) -> Floats:
    """Draw Gaussian noise for a picture, (channel, pixel).

    Args:
        blank: The picture, which has every pixel of its grid, row by row.
        sd: The noise's standard deviation.
        length: The width in pixels over which it is smeared.
        rng: Draws it.
    """
    weights = filter_weights(length)
    # Noise is drawn beyond the border too, so that the pixels there are like the rest.
    pad = len(weights) // 2
    row_count, column_count = Cells.of(blank).shape
    channel_count = blank.fitted.shape[1]
    noise = sd * rng.standard_normal((channel_count, row_count + 2 * pad, column_count + 2 * pad))
    for axis in (1, 2):
        noise = ndimage.correlate1d(noise, weights, axis)
    return noise[:, pad:-pad, pad:-pad].reshape(channel_count, -1)


def _unit_vectors(double_angles: Floats) -> Floats:
    return np.column_stack([np.cos(double_angles), np.sin(double_angles)])


def _true_observer_values(
    config: TextureConfig, settings: TextureSynthetic, names: Sequence[str]
) -> dict[str, float]:
    """Return the true values of those among the observer's parameters `names` that have one.

    One that `synthetic` does not give is as the config fixes it, except that the true scale is then 1.
    """
    given = config.settings
    values = {}
    for name in names:
        default = None if name == SCALE.name else given.get(name)
        value = settings.true_values.get(name, default)
        if isinstance(value, Inferred):
            raise InputError(f"data.synthetic.{name} needs a number: the true value.")
        if value is not None:
            values[name] = value
    return values
