"""Taking a movie's frame, or an array's layer, along an axis that is known and never guessed."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column
from ldg_fenicsx.texture.config.data import TextureData

_PLACE_AXES = "XYP"
_UNKNOWN = "?"
_UNNAMED_PAGES = "Q"
# No picture is as narrow as a vector's components. One may be as narrow as a tensor's, if it is small.
_VECTOR_LAYERS = 3
_TENSOR_LAYERS = 9
_PICTURE_OVER_LAYERS = 4

type Shape = tuple[int, ...]


def chosen_values(
    path: Path, column: Column, data: TextureData, grid: Shape | None
) -> tuple[NDArray[Any], bool]:
    """Return a column's frame and layer, and whether it was a movie that the config spoke of.

    `grid` is the shape that x and y give to one frame, if the file has them.
    """
    array = np.atleast_1d(column.load())
    axes = column.axes or _UNKNOWN * array.ndim
    if data.time_axis is not None and _UNNAMED_PAGES in axes:
        axes = _UNKNOWN * array.ndim  # an array that was saved as TIFF has its first axis as pages
    layers = list(column.layers)
    time = _time_axis(path, column, array.shape, axes, data, grid)
    if time is not None:
        if data.frame is None and not layers:
            raise InputError(
                f"{path}: {_title(column)} has {array.shape[time]} frames. Choose one with data.frame."
            )
        frame = layers.pop(0) if data.frame is None else data.frame
        array = array.take(_index(path, column, frame, array.shape[time], "frames"), time)
        axes = axes[:time] + axes[time + 1 :]
    for number in layers:
        if _UNKNOWN in axes:
            array = np.array(array, ndmin=2, copy=None)
            axis = _layer_axis(path, column, array.shape, grid)
        else:
            array, axes = _layers_first(array, axes)
            axis = 0
        array = array.take(_index(path, column, number, array.shape[axis], "columns or layers"), axis)
    return np.atleast_1d(array), time is not None


def _title(column: Column) -> str:
    return column.name or ("the image" if column.axes else "the array")


def _index(path: Path, column: Column, number: float, count: int, what: str) -> int:
    if number % 1 or not 1 <= number <= count:
        raise InputError(f"{path}: {_title(column)} has {what} 1 to {count}, and no {number:g}.")
    return int(number) - 1


def _time_axis(
    path: Path, column: Column, shape: Shape, axes: str, data: TextureData, grid: Shape | None
) -> int | None:
    """The axis of frames, if the config asks for a frame and this array is more than one picture."""
    if data.time_axis is None and data.frame is None:
        return None
    free = [axis for axis, letter in enumerate(axes) if letter not in _PLACE_AXES]
    is_one_frame = len(shape) <= (len(grid) if grid else 2) if _UNKNOWN in axes else not free or "P" in axes
    if is_one_frame:
        return None
    described = f"{path}: {_title(column)} has the shape {shape}"
    if data.time_axis is None:
        if "T" in axes:
            return axes.index("T")
        if len(free) == 1:
            return None if column.layers else free[0]
        if column.layers and len(shape) - len(column.layers) == (len(grid) if grid else 2):
            return None
        raise InputError(
            f"{described}. Say which axis is time with data.time_axis: first, last or its number."
        )
    if isinstance(data.time_axis, int):
        axis = data.time_axis - 1
    else:
        axis = 0 if data.time_axis == "first" else len(shape) - 1
    if axis not in free:
        raise InputError(f"{described}, and its axis {axis + 1} cannot be time. Correct data.time_axis.")
    return axis


def _layers_first(array: NDArray[Any], axes: str) -> tuple[NDArray[Any], str]:
    """All the pages or components along the first axis, and the letters of the other axes."""
    free = [axis for axis, letter in enumerate(axes) if letter not in _PLACE_AXES]
    array = np.moveaxis(array, free, range(len(free)))
    places = "".join(letter for letter in axes if letter in _PLACE_AXES)
    return array.reshape(-1, *array.shape[len(free) :]), places


def _layer_axis(path: Path, column: Column, shape: Shape, grid: Shape | None) -> int:
    """The axis that `name:2` counts along, where the file does not say what its axes are."""
    if grid:
        fitting = [axis for axis in range(len(shape)) if sorted(np.delete(shape, axis)) == sorted(grid)]
        if len(fitting) == 1:
            return fitting[0]
    fewest = min(shape)
    shortest = [axis for axis, size in enumerate(shape) if size == fewest]
    others = [size for size in shape if size > fewest]
    if fewest <= _VECTOR_LAYERS:
        # The two indices of a tensor lie side by side, and either may come first.
        is_plain = shortest[-1] - shortest[0] <= 1
    elif len(shape) == 2:
        is_plain = bool(others) or fewest <= _TENSOR_LAYERS
    else:
        is_plain = len(shortest) == 1 and fewest <= min(_TENSOR_LAYERS, min(others) / _PICTURE_OVER_LAYERS)
    if not is_plain:
        raise InputError(
            f"{path}: {_title(column)} has the shape {shape}, which does not show the axis of its frames or "
            "layers. Name that axis with data.time_axis: first, last or its number."
        )
    return shortest[-1]
