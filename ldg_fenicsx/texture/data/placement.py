"""From a file's coordinates to the domain's."""

from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.names import plain_name
from ldg_fenicsx.io.units import METRES, length_text
from ldg_fenicsx.texture.data.source import Source
from ldg_fenicsx.texture.data.stated_units import conflict
from ldg_fenicsx.texture.data.texture import Texture

# Stretching a picture by more than this would put its angles visibly at odds with its shape.
_MOST_STRETCH = 0.03
# Data that a stated unit makes this many times the domain's size, or this part of it, is not in that unit.
_ABSURD_RATIO = 100


@dataclass(frozen=True)
class Placement:
    """The file's point `anchor` lands on `target`. `scale` is negative along a y that points down.

    `metres` is the size of the unit in which the points then are, if the domain is yet to be found in them
    and the file or the config gives it.
    """

    anchor: Floats
    target: Floats
    scale: Floats
    notices: tuple[Notice, ...] = ()
    metres: float | None = None

    def apply(self, observations: Texture) -> Texture:
        """Return observations with their points in the domain's coordinates."""
        return observations.mapped(np.eye(2), -self.anchor).mapped(np.diag(self.scale), self.target)


def find_placement(source: Source, bounds: Floats | None, length: float | None) -> Placement:
    """Place the samples in a domain with these `bounds`, whose unit of length is `length` metres.

    With no bounds the data makes the domain. A picture of unknown size then gets a shorter side of 1.
    """
    data, samples = source.data, source.samples
    if data.y_axis is None and samples.is_image:
        raise InputError(
            f"{samples.path}: is read as a picture with no coordinates, so the direction of y is unknown. "
            "Set data.y_axis: down if the first row is the top of the picture, or up if it is the bottom. If "
            "it is a table of points, give data.columns."
        )
    down = data.y_axis == "down"
    if down and data.angle_sense is None:
        raise InputError(
            f"{samples.path}: y points down, so the sign of the angles is unknown. Set data.angle_sense: "
            "counterclockwise if 45° points to the upper right of the picture, or clockwise if to the lower "
            "right. For a PolScope image, set 'format: polscope' instead."
        )
    signs = np.array([1.0, -1.0 if down else 1.0])
    if data.find_domain:
        return _upright(source, signs)
    frame = _frame(source)
    lower_left = np.array([frame[0, 0], frame[int(down), 1]])
    size, fills = np.ptp(frame, axis=0), data.fill_domain
    if bounds is None:
        stated = _stated_metres(source)
        fills |= source.is_in_pixels and not data.pixel_size and (stated is None or length is None)
        shape = size if stated is None else size * stated / stated[0]
        bounds = np.array([[0, 0], shape / (shape.min() or 1.0) if fills else size])
    wanted = np.ptp(bounds, axis=0)
    if fills:
        scale = _filling_scale(source, size, wanted)
        return Placement(lower_left, bounds[0], signs * scale, _filling_notices(source, scale, length))
    scale, notices = (
        _given_scale(source, length) if data.pixel_size else _stated_scale(source, size, wanted, length)
    )
    placement = Placement(np.array(data.origin or (0.0, 0.0)), np.zeros(2), signs * scale, notices)
    if data.origin is None and source.is_in_pixels:
        return replace(placement, anchor=lower_left, target=bounds[0])
    if data.origin is None and down:
        raise InputError(
            f"{samples.path}: y points down, so give data.origin, the domain's (0, 0) in the file's "
            "coordinates. Or set 'data.fill_domain: true' if the points span the domain."
        )
    return placement


def placed_heights(source: Source, placement: Placement, z: Floats, height: float) -> Floats:
    """Return the heights above the lower plate. A lattice, or data that fills the domain, begins on it."""
    fills, scale = source.data.fill_domain, abs(float(placement.scale[0]))
    lowest, highest = np.nanmin(source.samples["z"]), np.nanmax(source.samples["z"])
    start = lowest if fills or source.is_in_pixels else 0.0
    bottom, top = scale * (lowest - start), scale * (highest - start)
    is_outside = bottom < -_MOST_STRETCH * height or top > (1 + _MOST_STRETCH) * height
    if is_outside or (fills and top < (1 - _MOST_STRETCH) * height):
        raise InputError(
            f"{source.samples.path}: on the scale of x and y, its z runs from {bottom:.4g} to {top:.4g}, but"
            f" the well from 0 to {height:g}. Correct domain.height, or measure z from the lower plate."
        )
    return np.clip((z - start) * (height / (highest - start) if fills else scale), 0, height)


def _upright(source: Source, signs: Floats) -> Placement:
    """The picture as it is displayed, with square pixels, in the file's unit of x."""
    data, stated = source.data, _stated_metres(source)
    metres = None if stated is None else float(stated[0])
    if data.length_unit:
        metres = (data.pixel_size or 1.0) * METRES[data.length_unit]
    return Placement(
        np.zeros(2), np.zeros(2), signs * (1 if stated is None else stated / stated[0]), (), metres
    )


def _frame(source: Source) -> Floats:
    """The corners of the crop, or else of the picture, masked parts included."""
    crop, samples, form = source.data.crop, source.samples, source.form
    if crop:
        return np.array([crop.x, crop.y]).T
    if form.picture:
        return np.array([(0, 0), form.picture], dtype=float)
    ends = []
    for name in "xy":
        along = samples[name]
        if samples.is_image:
            ends.append([0, along.max() + 0.5])
            continue
        levels = np.unique(along[np.isfinite(along)])
        margin = np.median(np.diff(levels)) / 2 if form.lattice == "centres" and len(levels) > 1 else 0
        ends.append([levels[0] - margin, levels[-1] + margin])
    return np.array(ends).T


def _stated_metres(source: Source) -> Floats | None:
    """The metres in one unit of the file's x and of its y, if it states them."""
    if source.samples.is_image:
        return None if source.pixel_size is None else np.array(source.pixel_size)
    lengths = source.lengths
    return np.full(2, lengths.unit.size) if lengths and lengths.unit.dimension == "length" else None


def _statement(source: Source) -> str:
    """What the file says of its lengths, as the start of a sentence."""
    name = source.samples.path.name
    if source.samples.is_image and source.pixel_size:
        return f"{name} has pixels of {' × '.join(dict.fromkeys(map(length_text, source.pixel_size)))}"
    return f"{name} gives x and y in {source.lengths.label if source.lengths else 'no unit'}"


def _filling_scale(source: Source, size: Floats, wanted: Floats) -> Floats:
    metres = _stated_metres(source)
    shape = size if metres is None else size * metres / metres[0]
    if not size.all() or abs(np.log(shape[0] / shape[1] * wanted[1] / wanted[0])) > _MOST_STRETCH:
        oblong = "" if np.allclose(shape, size) else f" ({_statement(source)})"
        raise InputError(
            f"{source.samples.path}: spans {shape[0]:g} × {shape[1]:g}{oblong}, which cannot fill a domain "
            f"of {wanted[0]:g} × {wanted[1]:g} without distortion. Give a data.crop of the domain's shape, "
            "or data.pixel_size."
        )
    return wanted / size


def _filling_notices(source: Source, scale: Floats, length: float | None) -> tuple[Notice, ...]:
    """Filling the domain needs no unit, but one that is stated says what material.length must be."""
    metres = _stated_metres(source)
    if metres is None:
        return ()
    implied = float(np.sqrt(np.prod(metres / scale)))
    message = (
        f"{_statement(source)}. As it fills the domain, the domain's unit of length is {length_text(implied)}"
    )
    if length is None:
        return (Notice("unit_unused", f"{message}. Give that as material.length for constants in SI units."),)
    if abs(np.log(implied / length)) <= _MOST_STRETCH:
        return ()
    message += (
        f", but material.length is {length_text(length)}, and was used. Correct it; or if the file is wrong, "
        "replace data.fill_domain by data.pixel_size."
    )
    return (Notice("length_mismatch", message),)


def _given_scale(source: Source, length: float | None) -> tuple[Floats, tuple[Notice, ...]]:
    """The scale that data.pixel_size gives, whatever the file states."""
    data, stated = source.data, _stated_metres(source)
    scale = np.full(2, data.pixel_size, dtype=float)
    if data.length_unit:
        scale *= METRES[data.length_unit] / _needed(source, length, data.length_unit)
    if stated is None or (length and np.allclose(stated / length / scale, 1, rtol=0, atol=1e-3)):
        return scale, ()
    return scale, (Notice("unit_unused", f"{_statement(source)}, but data.pixel_size was used instead."),)


def _stated_scale(
    source: Source, size: Floats, wanted: Floats, length: float | None
) -> tuple[Floats, tuple[Notice, ...]]:
    """The scale that follows from data.length_unit or from the file, for data of this `size`."""
    data, path, lengths = source.data, source.samples.path, source.lengths
    stated = _stated_metres(source)
    if source.samples.is_image and stated is not None and data.length_unit is None:
        return stated / _needed(source, length, f"pixels of {length_text(stated[0])}"), ()
    if source.is_in_pixels or (lengths and lengths.unit.dimension == "pixel"):
        raise InputError(
            f"{path}: x and y are in pixels. Set 'data.fill_domain: true' if the picture or its crop is the "
            "domain. Otherwise give data.pixel_size."
        )
    if data.length_unit:
        metres = METRES[data.length_unit]
        scale = np.full(2, metres / _needed(source, length, data.length_unit))
        if lengths is None or isclose(lengths.unit.size, metres):
            return scale, ()
        if lengths.is_firm:
            raise InputError(
                f"{path}: its length_unit is {lengths.label}, not {data.length_unit}. "
                "Remove data.length_unit."
            )
        return scale, (
            conflict(path.name, "lengths", lengths.label, f"data.length_unit: {data.length_unit}"),
        )
    if lengths is None or stated is None:
        return np.ones(2), ()
    # COMSOL states a unit even for a model that has none.
    ratio = (size / wanted).max()
    fits_as_it_is = 1 / _ABSURD_RATIO < ratio < 1 + _MOST_STRETCH
    fits_in_unit = length is not None and 1 / _ABSURD_RATIO < ratio * stated[0] / length < _ABSURD_RATIO
    if fits_as_it_is and not fits_in_unit and not _has_symbol_in_heading(source):
        reason = (
            "there is no material.length" if length is None else "in that unit they are far from its size"
        )
        message = f"{_statement(source)}, but they were taken in the domain's unit, since {reason}."
        is_harmless = length is None or stated[0] == METRES["m"]
        notice = Notice("unit_unused", message) if is_harmless else Notice("length_mismatch", message)
        return np.ones(2), (notice,)
    return stated / _needed(source, length, lengths.label), ()


def _has_symbol_in_heading(source: Source) -> bool:
    """Whether the heading is such as `x (µm)`, which is always taken at its word."""
    lengths = source.lengths
    return lengths is not None and lengths.is_firm and plain_name(lengths.label) in METRES


def _needed(source: Source, length: float | None, unit: str) -> float:
    if length is None:
        raise InputError(
            f"{source.samples.path}: lengths are in {unit}, so give material.length, the domain's unit of "
            "length in metres. Or set 'data.fill_domain: true' if the points span the domain."
        )
    return length
