"""The instrument's effects as parameters, and which of them a fit of some data can have."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.config.priors import Inferred, Setting
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.parameters.parameter import Parameter, Settings
from ldg_fenicsx.parameters.transforms import Linear, Width
from ldg_fenicsx.texture.config.instrument import BACKGROUNDS, PLACEMENT
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.pixels import MAX_SHIFT, pixel_grid, pixel_length, pixel_scale

_EFFECT = Parameter(
    "",
    typical=0.0,
    broad=(-0.3, 0.3),
    limits=(-3, 3),
    transform=Linear(0.1),
    owner="instrument",
    section="instrument",
)
_ANGLE = replace(_EFFECT, broad=(-10, 10), limits=(-180, 180), transform=Linear(3.0), unit="degrees")
_SHIFT = replace(
    _EFFECT, broad=(-MAX_SHIFT, MAX_SHIFT), limits=(-64, 64), transform=Linear(2.0), unit="pixels"
)
# A width cannot be inferred down to zero, where its value has no slope.
_WIDTH = replace(_EFFECT, typical=0.7, broad=(0.05, 4), limits=(0.05, 16), transform=Width(), unit="pixels")

# The ranges in pixels are those for a small picture. They grow with `pixel_scale`.
EFFECTS = {
    "blur": replace(_WIDTH, name="blur"),
    "shift_x": replace(_SHIFT, name="shift_x"),
    "shift_y": replace(_SHIFT, name="shift_y"),
    "zoom": replace(
        _EFFECT, name="zoom", typical=1.0, broad=(0.85, 1.15), limits=(0.5, 2), transform=Linear(0.05)
    ),
    "rotation": replace(_ANGLE, name="rotation"),
    "angle_offset": replace(_ANGLE, name="angle_offset"),
    **{name: replace(_EFFECT, name=name) for name in BACKGROUNDS},
    "noise_length": replace(_WIDTH, name="noise_length", owner="noise"),
}
NOISE_LENGTH = EFFECTS["noise_length"].name
# The sd of the Gaussian that best fits Airy's pattern, in wavelengths over the numerical aperture.
AIRY_WIDTH = 0.21


def obstacles(config: TextureConfig, observations: Texture, mesh: Mesh) -> dict[str, str]:
    """Return the effects that this fit cannot have, each with the reason."""
    if not observations.is_picture:
        return dict.fromkeys(EFFECTS, "it needs a picture, which has Q11 and Q12 and no z")
    reasons: dict[str, str] = {}
    if pixel_grid(config, observations, mesh) is None:
        reason = "it needs a picture with square pixels, and this data is taken at single points"
        reasons |= dict.fromkeys(["blur", NOISE_LENGTH], reason)
    if config.noise_setting == "empirical":
        reasons[NOISE_LENGTH] = "it needs a noise model, such as 'noise: infer'"
    if config.boundary.uses_data:
        reasons |= dict.fromkeys(PLACEMENT, "a boundary that is taken from the data has no place of its own")
    if "orientation" in config.settings:
        reasons["rotation"] = "parameters.orientation already turns the sample"
    return reasons


def effect_settings(config: TextureConfig, observations: Texture, mesh: Mesh) -> Settings:
    """Return the effects that the config gives or asks to have inferred, each with its number or prior.

    Raises:
        InputError: The config gives an effect that this fit cannot have.
    """
    instrument = config.imaging
    if instrument is None:
        return {}
    given = instrument.given
    if instrument.wavelength:
        given["blur"] = diffraction_limit(config, observations)
    impossible = obstacles(config, observations, mesh)
    for name in given.keys() & impossible.keys():
        raise InputError(f"instrument.{name} cannot be used: {impossible[name]}. Remove it.")

    inferred: list[str] = []
    if instrument.auto:
        inferred += EFFECTS
    elif config.data is not None and config.data.find_domain:
        # A well that has been found is placed only to a fraction of a pixel.
        inferred += PLACEMENT
    wanted: dict[str, Setting] = {name: Inferred() for name in inferred if name not in impossible}
    wanted |= given

    scale = pixel_scale(observations, mesh)
    return {
        _adapted(effect, wanted[name], scale): wanted[name]
        for name, effect in EFFECTS.items()
        if name in wanted
    }


def diffraction_limit(config: TextureConfig, observations: Texture) -> float:
    """Return the blur in pixels that the instrument's wavelength and numerical aperture give."""
    instrument = config.instrument
    assert instrument and instrument.wavelength and instrument.numerical_aperture
    assert config.material and config.material.length
    blur_in_metres = AIRY_WIDTH * instrument.wavelength / instrument.numerical_aperture
    pixel_in_metres = pixel_length(observations) * config.material.length
    return blur_in_metres / pixel_in_metres


def _adapted(effect: Parameter, setting: Setting, scale: float) -> Parameter:
    """Adapt an effect's ranges to the size of the picture, and its start to its prior.

    Args:
        effect: The effect as `EFFECTS` has it.
        setting: Its number or prior.
        scale: The picture's `pixel_scale`.
    """
    if effect.unit == "pixels":
        broad = _scaled_range(*effect.broad, scale)
        limits = _scaled_range(*effect.limits, scale)
        effect = replace(effect.times(scale), broad=broad, limits=limits)
    if not isinstance(setting, Inferred):
        return effect
    start = np.clip(setting.centre(effect.typical), *effect.limits)
    return replace(effect, typical=float(start))


def _scaled_range(lowest: float, highest: float, scale: float) -> tuple[float, float]:
    if lowest > 0:
        # The smallest width stands for none, and so does not grow.
        return lowest, highest * scale
    return lowest * scale, highest * scale
