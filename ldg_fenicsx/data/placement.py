"""From a file's coordinates to the domain's."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.formats import Format
from ldg_fenicsx.data.samples import Samples
from ldg_fenicsx.data.units import METRES
from ldg_fenicsx.errors import InputError

# Stretching a picture by more than this would put its angles visibly at odds with its shape.
_MOST_STRETCH = 0.03


@dataclass(frozen=True)
class Placement:
    """The file's point `anchor` lands on `target`. `scale` is negative along a y that points down."""

    anchor: Floats
    target: Floats
    scale: Floats

    def apply(self, points: Floats) -> Floats:
        return (points - self.anchor) * self.scale + self.target


def find_placement(
    samples: Samples, data: Data, form: Format, bounds: Floats, length: float | None
) -> Placement:
    path, in_pixels = samples.path, samples.is_image or form.lattice is not None
    if data.y_axis is None and samples.is_image:
        raise InputError(
            f"{path}: has no coordinates, so the direction of y is unknown. Set data.y_axis: down if the "
            "first row is the top of the picture, or up if it is the bottom."
        )
    down = data.y_axis == "down"
    if down and data.angle_sense is None:
        raise InputError(
            f"{path}: y points down, so the sign of the angles is unknown. Set data.angle_sense: "
            "counterclockwise if 45° points to the upper right of the picture, or clockwise if to the lower "
            "right. For a PolScope image, set 'format: polscope' instead."
        )
    signs = np.array([1.0, -1.0 if down else 1.0])
    frame = _frame(samples, data, form)
    lower_left = np.array([frame[0, 0], frame[int(down), 1]])
    if data.fill_domain:
        return Placement(lower_left, bounds[0], signs * _filling_scale(samples, frame, bounds))
    if in_pixels and data.pixel_size is None:
        raise InputError(
            f"{path}: it is in pixels. Set 'data.fill_domain: true' if the picture or its crop "
            "is the domain. Otherwise give data.pixel_size."
        )
    scale = signs * (data.pixel_size or 1.0)
    if data.length_unit:
        if length is None:
            raise InputError(
                f"{path}: lengths are in {data.length_unit}, so give material.length, the domain's unit of "
                "length in metres. Or set 'data.fill_domain: true' if the points span the domain."
            )
        scale *= METRES[data.length_unit] / length
    if data.origin is None and in_pixels:
        return Placement(lower_left, bounds[0], scale)
    if data.origin is None and down:
        raise InputError(
            f"{path}: y points down, so give data.origin, the domain's (0, 0) in the file's coordinates. "
            "Or set 'data.fill_domain: true' if the points span the domain."
        )
    return Placement(np.array(data.origin or (0.0, 0.0)), np.zeros(2), scale)


def _frame(samples: Samples, data: Data, form: Format) -> Floats:
    """The corners of the crop, or else of the picture, masked parts included."""
    if data.crop:
        return np.array([data.crop.x, data.crop.y]).T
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


def _filling_scale(samples: Samples, frame: Floats, bounds: Floats) -> Floats:
    size, wanted = np.ptp(frame, axis=0), np.ptp(bounds, axis=0)
    if not size.all() or abs(np.log(size[0] / size[1] * wanted[1] / wanted[0])) > _MOST_STRETCH:
        raise InputError(
            f"{samples.path}: spans {size[0]:g} × {size[1]:g}, which cannot fill a domain of {wanted[0]:g} × "
            f"{wanted[1]:g} without distortion. Give a data.crop of the domain's shape, or data.pixel_size."
        )
    return wanted / size
