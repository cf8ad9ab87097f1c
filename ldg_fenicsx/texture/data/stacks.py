"""The frames of a polarising microscope, or a polarisation camera's mosaics, as a `Source`."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Booleans
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.config.microscope import Microscope
from ldg_fenicsx.texture.data.companions import matching_image
from ldg_fenicsx.texture.data.exposures import Exposures, calibrated
from ldg_fenicsx.texture.data.formats import Format
from ldg_fenicsx.texture.data.frame_optics import Frames
from ldg_fenicsx.texture.data.quantities import MeasuredQuantity
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.saturation import find_saturated
from ldg_fenicsx.texture.data.source import Source, stated_pixel_size
from ldg_fenicsx.texture.data.stack_files import frames_like, read_stack, split_mosaics
from ldg_fenicsx.texture.data.texture import Texture

# A pixel that gets less than this share of the flat frame's usual light is dead, or under dust.
_MIN_RESPONSE = 0.1
_DARKEST_QUANTILE = 0.01


def load_stack(data: TextureData) -> Source:
    """Read `data.file` as `data.microscope` describes it. A mosaic's four pixels become one point."""
    path = data.file
    microscope = data.microscope
    assert microscope is not None and path is not None
    raw, table = read_stack(path, microscope, data)
    _, height, width = raw.shape
    side = 2 if microscope.mosaic else 1
    if height % side or width % side:
        raise InputError(
            f"{path}: has {width} × {height} pixels, but a mosaic's sides are even. Save it whole."
        )
    exposures = calibrated(raw, microscope, side, data)
    if not np.nanmax(exposures.counts, initial=0) > 0:
        raise InputError(
            f"{path}: no pixel is brighter than the dark level. Check it and data.microscope.dark."
        )

    values = _sample_values(exposures)
    if data.mask:
        mask = matching_image(data.mask, data, (height, width), as_counts=True).pixels
        is_kept = np.nan_to_num(mask) != 0
        values["keep"] = split_mosaics(is_kept[None], side).all(axis=0)
    unreliable = _unreliable_points(raw, exposures, microscope, data)

    y_axis = data.y_axis
    if y_axis is None and table.image:
        y_axis = "down"
    return Source(
        # The mask has become the column `keep`.
        data=data.model_copy(update={"mask": None, "y_axis": y_axis}),
        form=Format(picture=(width, height), unreliable=unreliable),
        quantity=MeasuredQuantity(required=(), optional=(), options=set(), observe=exposures.observe),
        samples=Samples(path, values, lines=None, is_image=True),
        lengths=None,
        pixel_size=stated_pixel_size(table),
        notices=table.notices,
    )


def _sample_values(exposures: Exposures) -> dict[str, NDArray[Any]]:
    """Return each point's x and y in pixels, and its total light, which is NaN if any frame lacks it."""
    _, rows, columns = exposures.counts.shape
    row, column = np.ogrid[:rows, :columns]
    x = exposures.side * (column + 0.5)
    y = exposures.side * (row + 0.5)
    return {
        "x": np.broadcast_to(x, (rows, columns)),
        "y": np.broadcast_to(y, (rows, columns)),
        "light": exposures.counts.sum(axis=0),
    }


def _unreliable_points(
    raw: NDArray[Any], exposures: Exposures, microscope: Microscope, data: TextureData
) -> dict[str, Booleans]:
    """Return the points to drop, (row, column), by the reason."""
    is_saturated = find_saturated(split_mosaics(raw, exposures.side))
    responds = exposures.response > _MIN_RESPONSE
    unreliable = {
        "saturated": is_saturated.any(axis=0),
        "dark in the flat frame": ~responds.all(axis=0),
    }
    if microscope.flat:
        flats = frames_like(microscope.flat, raw.shape[1:], data)
        flats = split_mosaics(flats, exposures.side)
        # A flat of one value stands for a perfect camera, whatever that value is.
        if flats.min() != flats.max():
            unreliable["saturated in the flat frame"] = find_saturated(flats).any(axis=0)
    return unreliable


def with_rough_q(observations: Texture, microscope: Microscope) -> Texture:
    """Return observations of light with a first guess of Q, and a note on what settles their axis."""
    frames = observations.frames
    assert frames is not None and observations.light is not None
    light = observations.light
    if frames.are_crossed:
        # With no dark frame, the darkest that crossed polarisers get is the camera's own level.
        light = light - np.quantile(light, _DARKEST_QUANTILE)
    q, _brightness = frames.rough_plates(light)
    return replace(observations, q=q, notices=(*observations.notices, _axis_notice(frames, microscope)))


def _axis_notice(frames: Frames, microscope: Microscope) -> Notice:
    if not frames.tell_the_axes_apart:
        return Notice(
            "axis_from_model",
            "These frames look the same if the director turns by 90° everywhere. The model's walls settled"
            " that, so the answer rests on 'boundary'. One frame with a wave plate would check it.",
        )
    thickness = "as given" if microscope.retardance else "below half a wave"
    return Notice(
        "axis_from_plate",
        "The wave plate settled which of two perpendicular axes is the director, taking the birefringence as"
        f" {microscope.birefringence} and the cell's retardance {thickness}.",
    )
