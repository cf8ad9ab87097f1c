"""Observations from the director, given as an angle θ or as a vector, with or without the order s."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.units import RADIANS
from ldg_fenicsx.optics.tensors import components_from_tensor
from ldg_fenicsx.optics.tilt import out_of_plane_notices
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.tensors import enough_for_tilt
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.data.uncertainties import sigmas_of, with_sigmas

# Two turns, with room for rounding.
_MAX_ANGLE = 4.001 * np.pi
# A director that is tilted by 10°, and rounded, is this much shorter in the plane.
_LENGTH_TOLERANCE = 0.02
# The share of the directors that may have another length than 1 without a notice.
_MAX_SHARE_OFF_LENGTH = 0.05


def from_angle(samples: Samples, points: Floats, data: TextureData) -> Texture:
    """Return Q = s (cos 2θ, sin 2θ), or the angles alone if there is no s."""
    if data.angle_unit is None:
        hint = " For a PolScope image, set 'format: polscope' instead." if samples.is_image else ""
        raise InputError(
            f"{samples.path}: the unit of theta is unknown; it runs from {samples['theta'].min():g} to "
            f"{samples['theta'].max():g}. Set data.angle_unit to degrees or radians.{hint}"
        )
    radians_per_unit = data.angle_scale * RADIANS[data.angle_unit]
    theta = samples["theta"] * radians_per_unit
    samples.refuse(
        np.abs(theta) > _MAX_ANGLE,
        "theta",
        f"over two turns in {data.angle_unit}. Check data.angle_unit and data.angle_scale, or wrap it.",
    )
    notices = _unit_notices(samples, theta, data)

    offset = np.radians(data.angle_offset_degrees)
    # A clockwise Q is mirrored later, and its offset with it.
    theta += -offset if data.angle_sense == "clockwise" else offset
    # A picture may have many millions of pixels, so the arrays are changed in place.
    theta *= 2
    q = np.empty((len(theta), 2))
    np.cos(theta, out=q[:, 0])
    np.sin(theta, out=q[:, 1])

    sigmas = None
    if "s" not in samples:
        if given := sigmas_of(samples, ("theta",)):
            sigma_theta = radians_per_unit * given["theta"]
            sigmas = (sigma_theta, sigma_theta)
        return replace(with_sigmas(points, q, sigmas), content="angle", notices=notices)

    direction = None
    if "sigma" in samples and "sigma_theta" not in samples:
        sigma_q = sigmas_of(samples, ("Q",))["Q"]
        sigmas = (sigma_q, sigma_q)
    elif given := sigmas_of(samples, ("theta", "s")):
        sigmas = (radians_per_unit * given["theta"], given["s"])
        direction = q.copy()
    q *= samples["s"][:, None]
    return replace(with_sigmas(points, q, sigmas), direction=direction, notices=notices)


def from_director(samples: Samples, points: Floats, data: TextureData) -> Texture:
    """Return what `from_angle` does for the director's projection on the plane."""
    nx, ny = samples["nx"], samples["ny"]
    nz = samples.or_zeros("nz")
    in_plane = np.hypot(nx, ny)
    length = np.hypot(in_plane, nz)
    values = samples.values | {"theta": np.arctan2(ny, nx)}
    if "s" in samples:
        values["s"] = samples["s"] * (in_plane / length) ** 2

    # The uncertainty is the only angle in the file, so `angle_unit` is its unit.
    sigma_name = "sigma_theta" if "sigma_theta" in samples or "s" in samples else "sigma"
    if sigma_name in samples:
        if data.angle_unit is None:
            raise InputError(f"{samples.path}: the unit of its uncertainty is unknown. Set data.angle_unit.")
        values[sigma_name] = samples[sigma_name] * RADIANS[data.angle_unit]
    in_radians = data.model_copy(update={"angle_unit": "radians"})
    observations = from_angle(replace(samples, values=values), points, in_radians)

    some = enough_for_tilt(len(nx))
    director = np.column_stack([nx, ny, nz])[some] / length[some, None]
    components = components_from_tensor(director[:, :, None] * director[:, None, :])
    notices = (
        *observations.notices,
        *out_of_plane_notices(components, np.zeros_like(components)),
        *_length_notices(samples, length),
    )
    return replace(observations, notices=notices)


def _unit_notices(samples: Samples, theta: Floats, data: TextureData) -> tuple[Notice, ...]:
    """Angles in degrees that never pass 2π are likelier in radians."""
    if data.angle_unit == "degrees" and 0 < np.abs(theta).max() < np.radians(6.3):
        message = (
            f"No angle in {samples.path.name} is over 6.3°. If they are in radians, set data.angle_unit."
        )
        return (Notice("angle_unit_suspect", message),)
    return ()


def _length_notices(samples: Samples, length: Floats) -> tuple[Notice, ...]:
    is_off_length = np.abs(length - 1) > _LENGTH_TOLERANCE
    if is_off_length.mean() <= _MAX_SHARE_OFF_LENGTH:
        return ()
    message = (
        f"The director in {samples.path.name} has lengths from {length.min():.3g} to {length.max():.3g}, "
        "and only its direction was used. If it is short where it tilts, add nz. If its length is the "
        "order, add that as a column s."
    )
    return (Notice("director_length", message),)
