"""Reading a camera's counts from files, as arrays of the shape (frame, row, column)."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Table
from ldg_fenicsx.io.opening import open_table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.config.microscope import Microscope
from ldg_fenicsx.texture.data.layers import Shape, named_axis

# No picture is narrower than this, in pixels.
_MIN_SIDE = 8


class Stack(NamedTuple):
    """The counts, (frame, row, column), and the table of the first file that they came from."""

    frames: NDArray[Any]
    table: Table


def read_stack(path: Path, microscope: Microscope, data: TextureData) -> Stack:
    """Return all the frames that `microscope` describes, from `path` and from its `more_files`."""
    expected = None if microscope.more_files else microscope.frame_count
    frames, table = _read_file(path, data, expected)
    for other in microscope.more_files:
        frames = np.concatenate([frames, frames_like(other, frames.shape[1:], data)])
    if len(frames) != microscope.frame_count:
        raise InputError(
            f"{path}: there are {len(frames)} frames, but data.microscope describes {microscope.frame_count}."
            " List one angle for each frame."
        )
    return Stack(frames, table)


def frames_like(path: Path, shape: Shape, data: TextureData) -> NDArray[Any]:
    """Return the frames of a further file, each of which must have the data's `shape`."""
    frames = _read_file(path, data, expected=None).frames
    if frames.shape[1:] != shape:
        raise InputError(
            f"{path}: has {frames.shape[1:]} rows and columns, but the data has {shape}. Match them."
        )
    return frames


def split_mosaics(frames: NDArray[Any], side: int) -> NDArray[Any]:
    """Return each mosaic as four frames of half the size, in the order in which its analysers are listed.

    With a `side` of 1 the frames are no mosaics, and stay as they are.
    """
    count, height, width = frames.shape
    rows = height // side
    columns = width // side
    blocks = frames.reshape(count, rows, side, columns, side)
    return blocks.transpose(0, 2, 4, 1, 3).reshape(-1, rows, columns)


def _read_file(path: Path, data: TextureData, expected: int | None) -> Stack:
    """Return a file's frames. The number that is `expected` may show which axis counts them."""
    with open_table(path) as table:
        column = table.columns[0]
        is_one_array = table.matrix is not None or len(table.columns) == 1
        load = table.matrix or column.counts or column.load
        array = load() if is_one_array else np.empty(0)
    if "S" in column.axes:
        raise InputError(f"{path}: is in colour. Save one channel, or use light of one wavelength.")
    if array.ndim == 3:
        if data.time_axis is None:
            axis = _frame_axis(path, array.shape, column.axes, expected)
        else:
            axis = min(named_axis(data.time_axis, ndim=3), 2)
        array = np.moveaxis(array, axis, 0)
    picture_shape = array.shape[-2:]
    if array.ndim not in (2, 3) or min(picture_shape) < _MIN_SIDE:
        raise InputError(
            f"{path}: expected one greyscale picture or one stack of them. Save it as TIFF or .npy."
        )
    return Stack(array.reshape(-1, *picture_shape), table)


def _frame_axis(path: Path, shape: Shape, axes: str, expected: int | None) -> int:
    """Return the axis that counts the frames, from the letters of the `axes` or else from their sizes."""
    candidates = [axis for axis, letter in enumerate(axes) if letter not in "XY"]
    if not candidates:
        candidates = [axis for axis, size in enumerate(shape) if size == expected or size < _MIN_SIDE]
    if len(candidates) != 1:
        raise InputError(
            f"{path}: has the shape {shape}. Say which axis counts the frames with data.time_axis: first or"
            " last."
        )
    return candidates[0]
