"""From a file's coordinates to the domain's."""

from dataclasses import dataclass
from math import isclose
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.names import plain_name
from ldg_fenicsx.io.units import METRES, length_text
from ldg_fenicsx.texture.data.source import Source
from ldg_fenicsx.texture.data.stated_units import conflict
from ldg_fenicsx.texture.data.texture import Texture

# Stretching a picture by more than this would put its angles visibly at odds with its shape.
_MAX_STRETCH = 0.03
# Data that a stated unit makes this many times the domain's size, or this part of it, is not in that unit.
_ABSURD_RATIO = 100


@dataclass(frozen=True)
class Placement:
    """The map `(point - anchor) * scale + target`.

    Attributes:
        anchor: A point in the file's coordinates.
        target: Where it lands.
        scale: The factors of x and y. That of a y which points down is negative.
        notices: What was assumed or overruled.
        metres: The size of the unit in which the points then are, if the domain is yet to be found in them
            and the file or the config gives it.
    """

    anchor: Floats
    target: Floats
    scale: Floats
    notices: tuple[Notice, ...] = ()
    metres: float | None = None

    def apply(self, observations: Texture) -> Texture:
        """Return observations with their points in the domain's coordinates."""
        from_anchor = observations.mapped(np.eye(2), -self.anchor)
        return from_anchor.mapped(np.diag(self.scale), self.target)


class _Scale(NamedTuple):
    """The domain's units in one of the file's, along x and y, and any notices of how that was decided."""

    factors: Floats
    notices: tuple[Notice, ...] = ()


def find_placement(source: Source, bounds: Floats | None, length: float | None) -> Placement:
    """Place a file's points in the domain.

    Args:
        source: The file.
        bounds: The domain's lower left and upper right corners, (2, 2), or None if the data makes the
            domain. A picture of unknown size then gets a shorter side of 1.
        length: The domain's unit of length in metres, if it is known.
    """
    _require_orientation(source)
    data = source.data
    is_y_down = data.y_axis == "down"
    signs = np.array([1.0, -1.0 if is_y_down else 1.0])
    if data.find_domain:
        return _as_displayed(source, signs)

    corners = _corners(source)
    (x_min, y_min), (_, y_max) = corners
    lower_left = np.array([x_min, y_max if is_y_down else y_min])
    size = np.ptp(corners, axis=0)
    fills = data.fill_domain
    if bounds is None:
        fills = fills or _is_of_unknown_size(source, length)
        bounds = _own_bounds(source, size, fills=fills)
    domain_size = np.ptp(bounds, axis=0)
    if fills:
        scale = _filling_scale(source, size, domain_size, length)
        return Placement(lower_left, bounds[0], signs * scale.factors, scale.notices)

    if data.pixel_size:
        scale = _scale_from_pixel_size(source, length)
    else:
        scale = _scale_from_unit(source, size, domain_size, length)
    if data.origin is None and source.is_in_pixels:
        return Placement(lower_left, bounds[0], signs * scale.factors, scale.notices)
    if data.origin is None and is_y_down:
        raise InputError(
            f"{source.samples.path}: y points down, so give data.origin, the domain's (0, 0) in the file's "
            "coordinates. Or set 'data.fill_domain: true' if the points span the domain."
        )
    origin = np.array(data.origin or (0.0, 0.0))
    return Placement(origin, np.zeros(2), signs * scale.factors, scale.notices)


def placed_heights(source: Source, placement: Placement, z: Floats, height: float) -> Floats:
    """Return heights above the lower plate. A lattice, or data that fills the domain, begins on it.

    Args:
        source: The file, whose whole range of z must fit in the well.
        placement: That of x and y, whose scale z shares.
        z: The file's z of the points in use.
        height: The well's depth, in the domain's unit.
    """
    fills = source.data.fill_domain
    scale = abs(float(placement.scale[0]))
    lowest = np.nanmin(source.samples["z"])
    highest = np.nanmax(source.samples["z"])
    plate = lowest if fills or source.is_in_pixels else 0.0
    bottom = scale * (lowest - plate)
    top = scale * (highest - plate)
    is_outside = bottom < -_MAX_STRETCH * height or top > (1 + _MAX_STRETCH) * height
    falls_short = fills and top < (1 - _MAX_STRETCH) * height
    if is_outside or falls_short:
        raise InputError(
            f"{source.samples.path}: on the scale of x and y, its z runs from {bottom:.4g} to {top:.4g}, but"
            f" the well from 0 to {height:g}. Correct domain.height, or measure z from the lower plate."
        )
    if fills:
        scale = height / (highest - plate)
    return np.clip((z - plate) * scale, 0, height)


def _require_orientation(source: Source) -> None:
    """Refuse to guess which way y points, or which way the angles turn."""
    data = source.data
    path = source.samples.path
    if data.y_axis is None and source.samples.is_image:
        raise InputError(
            f"{path}: is read as a picture with no coordinates, so the direction of y is unknown. "
            "Set data.y_axis: down if the first row is the top of the picture, or up if it is the bottom. If "
            "it is a table of points, give data.columns."
        )
    if data.y_axis == "down" and data.angle_sense is None:
        raise InputError(
            f"{path}: y points down, so the sign of the angles is unknown. Set data.angle_sense: "
            "counterclockwise if 45° points to the upper right of the picture, or clockwise if to the lower "
            "right. For a PolScope image, set 'format: polscope' instead."
        )


def _as_displayed(source: Source, signs: Floats) -> Placement:
    """Return the picture as it is displayed, with square pixels, in the file's unit of x."""
    data = source.data
    stated = _stated_metres(source)
    scale = signs
    metres = None
    if stated is not None:
        scale = signs * (stated / stated[0])
        metres = float(stated[0])
    if data.length_unit:
        metres = (data.pixel_size or 1.0) * METRES[data.length_unit]
    return Placement(anchor=np.zeros(2), target=np.zeros(2), scale=scale, metres=metres)


def _corners(source: Source) -> Floats:
    """Return the least and the greatest (x, y) of the crop, or else of the picture, masked parts included."""
    if crop := source.data.crop:
        return np.array([crop.x, crop.y]).T
    if picture := source.form.picture:
        return np.array([(0, 0), picture], dtype=float)
    return np.array([_extent(source, "x"), _extent(source, "y")]).T


def _extent(source: Source, axis: str) -> tuple[float, float]:
    """Return where the data begins and ends along an axis, out to the edges of any pixels or cells."""
    coordinates = source.samples[axis]
    if source.samples.is_image:
        return 0, coordinates.max() + 0.5
    levels = np.unique(coordinates[np.isfinite(coordinates)])
    margin = 0.0
    if source.form.lattice == "centres" and len(levels) > 1:
        margin = np.median(np.diff(levels)) / 2
    return levels[0] - margin, levels[-1] + margin


def _is_of_unknown_size(source: Source, length: float | None) -> bool:
    """Whether x and y count pixels whose size in the domain's unit is not known."""
    if not source.is_in_pixels or source.data.pixel_size:
        return False
    return _stated_metres(source) is None or length is None


def _own_bounds(source: Source, size: Floats, *, fills: bool) -> Floats:
    """Return the bounds of a domain that the data makes. One that it `fills` has a shorter side of 1."""
    if not fills:
        return np.array([[0, 0], size])
    shape = _true_shape(source, size)
    shorter_side = shape.min() or 1.0
    return np.array([[0, 0], shape / shorter_side])


def _true_shape(source: Source, size: Floats) -> Floats:
    """Return a width and a height both in the file's unit of x, which matters if its pixels are oblong."""
    stated = _stated_metres(source)
    return size if stated is None else size * stated / stated[0]


def _stated_metres(source: Source) -> Floats | None:
    """Return the metres in one unit of the file's x and of its y, if it states them."""
    if source.samples.is_image:
        return None if source.pixel_size is None else np.array(source.pixel_size)
    lengths = source.lengths
    if lengths and lengths.unit.dimension == "length":
        return np.full(2, lengths.unit.size)
    return None


def _statement(source: Source) -> str:
    """Return what the file says of its lengths, as the start of a sentence."""
    name = source.samples.path.name
    if source.samples.is_image and source.pixel_size:
        width, height = map(length_text, source.pixel_size)
        sides = width if width == height else f"{width} × {height}"
        return f"{name} has pixels of {sides}"
    unit = source.lengths.label if source.lengths else "no unit"
    return f"{name} gives x and y in {unit}"


def _filling_scale(source: Source, size: Floats, domain_size: Floats, length: float | None) -> _Scale:
    """Return the scale at which data of this `size` just fills the domain."""
    shape = _true_shape(source, size)
    width, height = shape
    domain_width, domain_height = domain_size
    if not size.all() or abs(np.log(width / height * domain_height / domain_width)) > _MAX_STRETCH:
        oblong = "" if np.allclose(shape, size) else f" ({_statement(source)})"
        raise InputError(
            f"{source.samples.path}: spans {width:g} × {height:g}{oblong}, which cannot fill a domain "
            f"of {domain_width:g} × {domain_height:g} without distortion. Give a data.crop of the domain's "
            "shape, or data.pixel_size."
        )
    factors = domain_size / size
    return _Scale(factors, _filling_notices(source, factors, length))


def _filling_notices(source: Source, factors: Floats, length: float | None) -> tuple[Notice, ...]:
    """Filling the domain needs no unit, but one that is stated says what material.length must be."""
    stated = _stated_metres(source)
    if stated is None:
        return ()
    implied = float(np.sqrt(np.prod(stated / factors)))
    message = (
        f"{_statement(source)}. As it fills the domain, the domain's unit of length is {length_text(implied)}"
    )
    if length is None:
        return (Notice("unit_unused", f"{message}. Give that as material.length for constants in SI units."),)
    if abs(np.log(implied / length)) <= _MAX_STRETCH:
        return ()
    message += (
        f", but material.length is {length_text(length)}, and was used. Correct it; or if the file is wrong, "
        "replace data.fill_domain by data.pixel_size."
    )
    return (Notice("length_mismatch", message),)


def _scale_from_pixel_size(source: Source, length: float | None) -> _Scale:
    """Return the scale that data.pixel_size gives, whatever the file states."""
    data = source.data
    factors = np.full(2, data.pixel_size, dtype=float)
    if data.length_unit:
        factors *= METRES[data.length_unit] / _required_length(source, length, data.length_unit)
    stated = _stated_metres(source)
    if stated is None:
        return _Scale(factors)
    if length and np.allclose(stated / length / factors, 1, rtol=0, atol=1e-3):
        return _Scale(factors)
    notice = Notice("unit_unused", f"{_statement(source)}, but data.pixel_size was used instead.")
    return _Scale(factors, (notice,))


def _scale_from_unit(source: Source, size: Floats, domain_size: Floats, length: float | None) -> _Scale:
    """Return the scale that follows from data.length_unit, or else from the unit that the file states."""
    length_unit = source.data.length_unit
    lengths = source.lengths
    stated = _stated_metres(source)
    if source.samples.is_image and stated is not None and length_unit is None:
        return _Scale(stated / _required_length(source, length, f"pixels of {length_text(stated[0])}"))
    if source.is_in_pixels or (lengths and lengths.unit.dimension == "pixel"):
        raise InputError(
            f"{source.samples.path}: x and y are in pixels. Set 'data.fill_domain: true' if the picture or "
            "its crop is the domain. Otherwise give data.pixel_size."
        )
    if length_unit:
        return _scale_from_config(source, length_unit, length)
    if lengths is None or stated is None:
        return _Scale(np.ones(2))

    # COMSOL states a unit even for a model that has none.
    metres = stated[0]
    ratio = (size / domain_size).max()
    fits_as_it_is = 1 / _ABSURD_RATIO < ratio < 1 + _MAX_STRETCH
    fits_in_unit = length is not None and 1 / _ABSURD_RATIO < ratio * metres / length < _ABSURD_RATIO
    if fits_as_it_is and not fits_in_unit and not _has_symbol_in_heading(source):
        return _Scale(np.ones(2), (_ignored_unit_notice(source, metres, length),))
    return _Scale(stated / _required_length(source, length, lengths.label))


def _scale_from_config(source: Source, length_unit: str, length: float | None) -> _Scale:
    """Return the scale of data.length_unit, which overrules a note in the file but not a column's heading."""
    path = source.samples.path
    lengths = source.lengths
    metres = METRES[length_unit]
    factors = np.full(2, metres / _required_length(source, length, length_unit))
    if lengths is None or isclose(lengths.unit.size, metres):
        return _Scale(factors)
    if lengths.is_firm:
        raise InputError(
            f"{path}: its length_unit is {lengths.label}, not {length_unit}. Remove data.length_unit."
        )
    notice = conflict(path.name, "lengths", lengths.label, f"data.length_unit: {length_unit}")
    return _Scale(factors, (notice,))


def _ignored_unit_notice(source: Source, metres: float, length: float | None) -> Notice:
    reason = "there is no material.length" if length is None else "in that unit they are far from its size"
    message = f"{_statement(source)}, but they were taken in the domain's unit, since {reason}."
    is_harmless = length is None or metres == METRES["m"]
    return Notice("unit_unused" if is_harmless else "length_mismatch", message)


def _has_symbol_in_heading(source: Source) -> bool:
    """Whether the heading is such as `x (µm)`, which is always taken at its word."""
    lengths = source.lengths
    return lengths is not None and lengths.is_firm and plain_name(lengths.label) in METRES


def _required_length(source: Source, length: float | None, unit: str) -> float:
    """Return the domain's unit of `length`, without which data in a `unit` cannot be placed."""
    if length is None:
        raise InputError(
            f"{source.samples.path}: lengths are in {unit}, so give material.length, the domain's unit of "
            "length in metres. Or set 'data.fill_domain: true' if the points span the domain."
        )
    return length
