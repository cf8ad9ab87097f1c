"""Taking a movie's frame, or an array's layer, along an axis that is known and never guessed."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column
from ldg_fenicsx.texture.config.data import TextureData

# Letters for axes, as in `Column.axes`.
_PLACE_AXES = "XYP"
_UNKNOWN = "?"
_UNNAMED_PAGES = "Q"
# No picture is as narrow as a vector's components. One may be as narrow as a tensor's, if it is small.
_MAX_VECTOR_LAYERS = 3
_MAX_TENSOR_LAYERS = 9
# A picture's side is at least this many times the number of a tensor's layers.
_MIN_SIDE_OVER_LAYERS = 4

type Shape = tuple[int, ...]


class Chosen(NamedTuple):
    """One frame and layer of a column, and whether the config had to choose that frame from a movie."""

    values: NDArray[Any]
    is_from_movie: bool


def chosen_values(path: Path, column: Column, data: TextureData, grid: Shape | None = None) -> Chosen:
    """Load a column, and take the frame and the layers that the config asks for.

    Args:
        path: The file, for messages.
        column: The array, with the numbers of any layers.
        data: The config's section, for `frame` and `time_axis`.
        grid: The shape that x and y give to one frame, if the file has them.
    """
    title = _title(path, column)
    array = np.atleast_1d(column.load())
    axes = column.axes or _UNKNOWN * array.ndim
    if data.time_axis is not None and _UNNAMED_PAGES in axes:
        # An array that was saved as TIFF has its first axis as pages, whatever that means.
        axes = _UNKNOWN * array.ndim
    layers = list(column.layers)

    time = _time_axis(title, array.shape, axes, len(layers), data, grid)
    if time is not None:
        if data.frame is None and not layers:
            raise InputError(f"{title} has {array.shape[time]} frames. Choose one with data.frame.")
        frame = layers.pop(0) if data.frame is None else data.frame
        array = _take(array, time, frame, f"{title} has frames")
        axes = axes[:time] + axes[time + 1 :]

    for number in layers:
        if _UNKNOWN in axes:
            array = np.atleast_2d(array)
            axis = _layer_axis(title, array.shape, grid)
        else:
            array, axes = _layers_first(array, axes)
            axis = 0
        array = _take(array, axis, number, f"{title} has columns or layers")
    return Chosen(np.atleast_1d(array), is_from_movie=time is not None)


def _title(path: Path, column: Column) -> str:
    """Return the words with which a message about the column begins."""
    if column.name:
        return f"{path}: {column.name}"
    return f"{path}: the image" if column.axes else f"{path}: the array"


def _take(array: NDArray[Any], axis: int, number: float, opening: str) -> NDArray[Any]:
    """Take the slice with this `number`, from 1. If there is none, the message begins with `opening`."""
    count = array.shape[axis]
    if number % 1 or not 1 <= number <= count:
        raise InputError(f"{opening} 1 to {count}, and no {number:g}.")
    return array.take(int(number) - 1, axis)


def _free_axes(axes: str) -> list[int]:
    """Return the axes that are not known to run over places."""
    return [axis for axis, letter in enumerate(axes) if letter not in _PLACE_AXES]


def _time_axis(
    title: str, shape: Shape, axes: str, layer_count: int, data: TextureData, grid: Shape | None
) -> int | None:
    """Return the axis of frames, if the config asks for a frame and the array is more than one picture.

    Args:
        title: How a message begins.
        shape: That of the whole array.
        axes: A letter for each of its axes.
        layer_count: How many axes the column's own numbers, as in `name:2`, will take away.
        data: The config's section.
        grid: The shape of one frame, if it is known.
    """
    if data.time_axis is None and data.frame is None:
        return None
    free = _free_axes(axes)
    frame_ndim = len(grid) if grid else 2
    if _UNKNOWN in axes:
        is_one_frame = len(shape) <= frame_ndim
    else:
        is_one_frame = not free or "P" in axes
    if is_one_frame:
        return None

    described = f"{title} has the shape {shape}"
    if data.time_axis is not None:
        axis = named_axis(data.time_axis, len(shape))
        if axis not in free:
            raise InputError(f"{described}, and its axis {axis + 1} cannot be time. Correct data.time_axis.")
        return axis
    if "T" in axes:
        return axes.index("T")
    if len(free) == 1:
        return None if layer_count else free[0]
    if layer_count and len(shape) - layer_count == frame_ndim:
        return None
    raise InputError(f"{described}. Say which axis is time with data.time_axis: first, last or its number.")


def named_axis(time_axis: str | int, ndim: int) -> int:
    """Return the index of the axis that `data.time_axis` calls first or last, or numbers from 1."""
    if isinstance(time_axis, int):
        return time_axis - 1
    return 0 if time_axis == "first" else ndim - 1


def _layers_first(array: NDArray[Any], axes: str) -> tuple[NDArray[Any], str]:
    """Return the array with all its pages or components along one first axis, and the other axes' letters."""
    free = _free_axes(axes)
    array = np.moveaxis(array, free, range(len(free)))
    layer_shape = array.shape[len(free) :]
    places = "".join(letter for letter in axes if letter in _PLACE_AXES)
    return array.reshape(-1, *layer_shape), places


def _layer_axis(title: str, shape: Shape, grid: Shape | None) -> int:
    """Return the axis that `name:2` counts along, where the file does not say what its axes are."""
    if grid:
        fitting = [axis for axis in range(len(shape)) if sorted(np.delete(shape, axis)) == sorted(grid)]
        if len(fitting) == 1:
            return fitting[0]

    layer_count = min(shape)
    shortest = [axis for axis, size in enumerate(shape) if size == layer_count]
    longer_sides = [size for size in shape if size > layer_count]
    if layer_count <= _MAX_VECTOR_LAYERS:
        # The two indices of a tensor lie side by side, and either may come first.
        is_plain = shortest[-1] - shortest[0] <= 1
    elif len(shape) == 2:
        is_plain = bool(longer_sides) or layer_count <= _MAX_TENSOR_LAYERS
    else:
        is_plain = (
            len(shortest) == 1
            and layer_count <= _MAX_TENSOR_LAYERS
            and min(longer_sides) >= _MIN_SIDE_OVER_LAYERS * layer_count
        )
    if not is_plain:
        raise InputError(
            f"{title} has the shape {shape}, which does not show the axis of its frames or "
            "layers. Name that axis with data.time_axis: first, last or its number."
        )
    return shortest[-1]
