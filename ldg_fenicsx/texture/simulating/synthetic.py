"""Observations made by the model itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.measurement.parts import choose
from ldg_fenicsx.problem.simulator import SolvedTruth
from ldg_fenicsx.texture.config.instrument import PERFECT, Instrument
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.config.synthetic import TextureSynthetic
from ldg_fenicsx.texture.data.stacks import with_rough_q
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.correlated_noise import smearing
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
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.reading.blanks import FULL_LIGHT, blank_picture, blank_points
from ldg_fenicsx.texture.reading.reader import TextureSetup

# The share of the full light's variance that a dark pixel has.
_DARK_VARIANCE = 0.1


def observations_of(
    setup: TextureSetup,
    settings: TextureSynthetic,
    solved: SolvedTruth[TextureModel],
    rng: np.random.Generator,
) -> Texture:
    """Return the data that `settings` describes, with its noise."""
    config = setup.model.config
    if settings.pixels:
        blank = blank_picture(settings, setup.model.space.mesh)
        return _picture(config, settings, blank, solved.model, solved.field, solved.values, rng)

    blank = blank_points(setup.model, settings, rng)
    q = _seen_at_points(blank, settings, solved, is_own_mesh=solved.model is setup.model)
    if settings.observe == "tensor":
        return replace(blank, q=q + rng.normal(0, settings.noise, q.shape))
    double_angle = np.arctan2(q[:, 1], q[:, 0])
    if settings.noise:
        double_angle += rng.vonmises(0, 1 / (2 * settings.noise) ** 2, len(q))
    return replace(blank, q=np.column_stack([np.cos(double_angle), np.sin(double_angle)]))


def _seen_at_points(
    blank: Texture, settings: TextureSynthetic, solved: SolvedTruth[TextureModel], *, is_own_mesh: bool
) -> Floats:
    """The exact Q at the points; or what the observer makes of it, if the config gives that any parameter."""
    model, field, truth = solved
    config = model.config
    if model.view(blank.points[:1]):
        is_at_nodes = is_own_mesh and not settings.points
        q = model.q_of(field, truth, None if is_at_nodes else blank.points)
    else:
        is_at_nodes = np.array_equal(blank.places, model.space.nodes)
        samples = field if is_at_nodes else model.space.evaluate(field, blank.places)
        q = samples[:, [model.components.index(name) for name in blank.components]]

    exact = replace(blank, q=q)
    observer_class = choose(config.kind.observers, config, exact)
    own_values = _of_observer(config, settings, [parameter.name for parameter in observer_class.parameters])
    if not own_values:
        return q
    observer = observer_class(config, exact, model)
    values = {SCALE.name: 1.0, **truth, **own_values}
    return observer.as_data(observer.predict(observer.operator @ field.ravel(), values))


def true_effects(config: TextureConfig, settings: TextureSynthetic, picture: Texture) -> dict[str, float]:
    """Return each effect in a synthetic picture: as `synthetic` gives it, or `instrument` fixes it."""
    instrument = config.instrument or Instrument()
    given = instrument.given | settings.true_instrument.given
    effects = PERFECT | ({"blur": diffraction_limit(config, picture)} if instrument.wavelength else {})
    effects |= {name: value for name, value in given.items() if not isinstance(value, Inferred)}
    if settings.microscope:
        effects[RETARDANCE.name] = float(settings.microscope.retardance or RETARDANCE.typical)
    return effects


def _picture(
    config: TextureConfig,
    settings: TextureSynthetic,
    blank: Texture,
    model: TextureModel,
    field: Floats,
    truth: Mapping[str, float],
    rng: np.random.Generator,
) -> Texture:
    values = {**truth, **true_effects(config, settings, blank)}
    values |= _of_observer(config, settings, [SCALE.name, "orientation"])
    config = config.model_copy(update={"instrument": Instrument(pixels=True)})
    assert blank.grid is not None
    shape = tuple(np.ptp(blank.grid.cells(blank.points), axis=0)[::-1] + 1)
    weights = smearing(values[NOISE_LENGTH])
    noise, pad = (
        settings.noise * rng.standard_normal((blank.fitted.shape[1], *np.add(shape, len(weights) - 1))),
        len(weights) // 2,
    )
    for axis in (1, 2):
        noise = ndimage.correlate1d(noise, weights, axis)
    noise = noise[:, pad:-pad, pad:-pad].reshape(len(noise), -1)

    if settings.microscope and blank.frames:
        brightness = FULL_LIGHT * modulation(blank.frames, values[RETARDANCE.name])
        observer = LightObserver(config, blank, model)
        values |= {BRIGHTNESS.name: brightness, STRAY_LIGHT.name: 0.0}
        light = observer.predict(observer.operator @ field.ravel(), values)
        sds = FULL_LIGHT * np.sqrt(_DARK_VARIANCE + (1 - _DARK_VARIANCE) * light / FULL_LIGHT)
        made = replace(blank, light=(light + sds * noise).T, sigma=(settings.noise or 1.0) * sds.T)
        return with_rough_q(made, settings.microscope)
    probe = InstrumentProbe(config, blank, model)
    q = values.get(SCALE.name, 1.0) * probe.q(probe.operator @ field.ravel(), values)[:, 0]
    if settings.observe == "tensor":
        return replace(blank, q=(q + noise).T)
    is_empty = probe.coverage(values) < 0.5
    theta = np.where(is_empty, rng.uniform(0, np.pi, len(is_empty)), np.arctan2(q[1], q[0]) / 2 + noise[0])
    return replace(blank, q=np.column_stack([np.cos(2 * theta), np.sin(2 * theta)]))


def _of_observer(config: TextureConfig, settings: TextureSynthetic, names: Sequence[str]) -> dict[str, float]:
    """The true values of the observer's parameters. The true scale is 1 unless `synthetic` gives it."""
    given = config.settings
    values = {}
    for name in names:
        value = settings.true_values.get(name, None if name == SCALE.name else given.get(name))
        if isinstance(value, Inferred):
            raise InputError(f"data.synthetic.{name} needs a number: the true value.")
        if value is not None:
            values[name] = value
    return values
