"""The instrument's effects as parameters, and which of them a fit of some data can have."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Booleans
from ldg_fenicsx.config.priors import Inferred, Setting
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.coverage import spacing_of
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.parameters.parameter import Parameter, Settings
from ldg_fenicsx.parameters.transforms import Linear, Width
from ldg_fenicsx.texture.config.instrument import BACKGROUNDS, PLACEMENT
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.grid import Grid
from ldg_fenicsx.texture.data.texture import Texture

_EFFECT = Parameter("", 0.0, (-0.3, 0.3), (-3, 3), Linear(0.1), owner="instrument", section="instrument")
_ANGLE = replace(_EFFECT, broad=(-10, 10), limits=(-180, 180), transform=Linear(3.0), unit="degrees")
_SHIFT = replace(_EFFECT, broad=(-8, 8), limits=(-64, 64), transform=Linear(2.0), unit="pixels")
# A width cannot be inferred down to zero, where its value has no slope.
_WIDTH = replace(_EFFECT, typical=0.7, broad=(0.05, 4), limits=(0.05, 16), transform=Width(), unit="pixels")
# The ranges in pixels are those for a domain of at most `_USUAL_PIXELS` across, and grow with a larger one.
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
_USUAL_PIXELS = 64
# The sd of the Gaussian that best fits Airy's pattern, in wavelengths over the numerical aperture.
AIRY_WIDTH = 0.21
# The sides of a pixel may differ by this factor.
_MOST_OBLONG = 1.1
# As a share of the spacing. So near the wall, a point is on it.
_ON_WALL = 0.02
# As a share of a block: how far the middle of its pixels may be from its own.
_MOST_OFF_CENTRE = 0.15


def pixel_grid(config: TextureConfig, observations: Texture, mesh: Mesh) -> Grid | None:
    """Return the data's grid if each value is the mean over one of its cells; otherwise None."""
    grid, stated = observations.grid, config.instrument and config.instrument.pixels
    if grid is None or stated is False:
        return None
    sides = np.linalg.norm(grid.steps, axis=1)
    if sides.max() > _MOST_OBLONG * sides.min():
        return None
    if stated or observations.light is not None or config.domain.shape == "data":
        return grid
    # A simulation's nodes run from wall to wall, as no camera's pixels would.
    ends = np.array([observations.points.min(axis=0), observations.points.max(axis=0)])
    return None if np.abs(ends - mesh.bounds).max() < _ON_WALL * grid.spacing else grid


def pixel_length(observations: Texture) -> float:
    """Return the side of a pixel before any binning; or for scattered points, their usual distance."""
    grid = observations.grid
    return grid.spacing / grid.block if grid else spacing_of(observations.points)


def pixel_scale(observations: Texture, mesh: Mesh) -> float:
    """Return the factor by which sizes in pixels are larger here than in a small picture."""
    return max(mesh.extent / pixel_length(observations) / _USUAL_PIXELS, 1.0)


def obstacles(config: TextureConfig, observations: Texture, mesh: Mesh) -> dict[str, str]:
    """Return the effects that this fit cannot have, each with the reason."""
    if not observations.is_picture:
        return dict.fromkeys(EFFECTS, "it needs a picture, which has Q11 and Q12 and no z")
    found: dict[str, str] = {}
    if pixel_grid(config, observations, mesh) is None:
        reason = "it needs a picture with square pixels, and this data is taken at single points"
        found |= dict.fromkeys(["blur", NOISE_LENGTH], reason)
    if config.noise_setting == "empirical":
        found[NOISE_LENGTH] = "it needs a noise model, such as 'noise: infer'"
    if config.boundary.uses_data:
        found |= dict.fromkeys(PLACEMENT, "a boundary that is taken from the data has no place of its own")
    if "orientation" in config.settings:
        found["rotation"] = "parameters.orientation already turns the sample"
    return found


def effect_settings(config: TextureConfig, observations: Texture, mesh: Mesh) -> Settings:
    """Return the effects that the config gives or asks to have inferred, each with its number or prior."""
    instrument = config.imaging
    if instrument is None:
        return {}
    given, impossible = instrument.given, obstacles(config, observations, mesh)
    if instrument.wavelength:
        given["blur"] = diffraction_limit(config, observations)
    for name in given.keys() & impossible.keys():
        raise InputError(f"instrument.{name} cannot be used: {impossible[name]}. Remove it.")
    # A well that has been found is placed only to a fraction of a pixel.
    is_found = config.data is not None and config.data.find_domain
    inferred = EFFECTS if instrument.auto else PLACEMENT if is_found else ()
    wanted: dict[str, Setting] = {name: Inferred() for name in inferred if name not in impossible}
    wanted |= given
    scale = pixel_scale(observations, mesh)
    return {
        _fitted_to(EFFECTS[name], wanted[name], scale): wanted[name] for name in EFFECTS if name in wanted
    }


def usable_pixels(config: TextureConfig, observations: Texture, mesh: Mesh) -> Booleans | None:
    """Tell which pixels lie in the domain or show its edge; None if the fit has no use for a margin.

    A block that the picture's border or a mask has cut is left out, since it may be cut across the wall.
    """
    grid = pixel_grid(config, observations, mesh) if config.imaging else None
    if grid is None or config.boundary.uses_data:
        return None
    reach = _SHIFT.broad[1] * pixel_scale(observations, mesh) * pixel_length(observations)
    cells = grid.cells(observations.points)
    is_last = (cells == cells.min(axis=0)) | (cells == cells.max(axis=0))
    is_cut = np.abs(grid.position(observations.points) - cells) > np.where(is_last, 1e-3, _MOST_OFF_CENTRE)
    is_near = depth_inside(mesh, observations.points)[0] > -max(reach, 3 * grid.spacing)
    return is_near & ~(is_cut.any(axis=1) & (grid.block > 1))


def _fitted_to(effect: Parameter, setting: Setting, scale: float) -> Parameter:
    """The effect with its range for a larger picture, starting from what its prior says."""
    if effect.unit == "pixels":
        # The smallest width stands for none, and so does not grow.
        broad, limits = (
            (lowest if lowest > 0 else lowest * scale, highest * scale)
            for lowest, highest in (effect.broad, effect.limits)
        )
        effect = replace(effect.times(scale), broad=broad, limits=limits)
    if not isinstance(setting, Inferred):
        return effect
    return replace(effect, typical=float(np.clip(setting.centre(effect.typical), *effect.limits)))


def diffraction_limit(config: TextureConfig, observations: Texture) -> float:
    """Return the blur in pixels that the instrument's wavelength and numerical aperture give."""
    instrument = config.instrument
    assert instrument and instrument.wavelength and instrument.numerical_aperture
    assert config.material and config.material.length
    metres = AIRY_WIDTH * instrument.wavelength / instrument.numerical_aperture
    return metres / (pixel_length(observations) * config.material.length)
