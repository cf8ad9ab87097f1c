"""A file's columns or grids as one value of each quantity at each point, in the file's own coordinates."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.opening import open_table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.layers import Shape, chosen_values

# Larger numbers are fill values, and their squares would overflow.
_LARGEST = 1e30
_MAY_BE_CONSTANT = ("z", "time", "q3", "Q33", "Q13", "Q23")


@dataclass(frozen=True)
class Samples:
    """`values` has x, y and the quantities, all of one shape. Constant rows are not stored."""

    path: Path
    values: dict[str, NDArray[Any]]
    lines: Integers | None
    is_image: bool  # x and y count pixels, and pixel (0, 0) covers [0, 1] × [0, 1]

    def refuse(self, wrong: Booleans, name: str, problem: str) -> None:
        """Name the first value that is `wrong`, if there is one."""
        if not wrong.any():
            return
        index = np.unravel_index(np.argmax(wrong), wrong.shape)
        x, y, value = (self.values[key][index] for key in ("x", "y", name))
        place = f"at ({x:g}, {y:g})" if self.lines is None else f"line {self.lines[index]}"
        raise InputError(f"{self.path}, {place}: {name} is {value:g}, {problem}")

    def select(self, keep: Booleans) -> "Samples":
        """Return the samples where `keep` is true, as lists."""
        values = {name: array[keep] for name, array in self.values.items()}
        chosen = replace(self, values=values, lines=None if self.lines is None else self.lines[keep])
        for name, array in values.items():
            if array.dtype.kind == "f":
                chosen.refuse(
                    np.abs(array) > _LARGEST, name, "which is no measurement. Write NaN if missing."
                )
        return chosen

    def __getitem__(self, name: str) -> Floats:
        return self.values[name].astype(float, copy=False)


def gather_samples(table: Table, columns: dict[str, Column], measured: str, data: TextureData) -> Samples:
    """Bring the frame and layer of each of `columns` to the shape of the one named `measured`."""
    values = _load(table, columns, data)
    shape = values[measured].shape
    if len(shape) > 2 or (len(shape) == 2 and "P" in columns[measured].axes):
        raise InputError(
            f"{table.path}: {measured} has the shape {shape}. Choose a layer, as in "
            f"'columns: {{{measured}: \"{columns[measured].label}:1\"}}', or a movie's frame with "
            "data.time_axis and data.frame."
        )
    is_image = "x" not in values and "y" not in values and len(shape) == 2
    if is_image:
        axes = [np.arange(size) + 0.5 for size in shape]
        values["x"], values["y"] = axes if data.transpose else axes[::-1]
    elif "x" not in values or "y" not in values:
        raise InputError(f"{table.path}: needs both x and y. {table.listing()} Name them in data.columns.")
    if len(shape) == 2 and values["x"].ndim == values["y"].ndim == 1:
        values["x"], values["y"] = _spread_axes(table.path, values["x"], values["y"], shape, data, is_image)
    elif data.transpose is not None:
        raise InputError(
            f"{table.path}: data.transpose has no effect, as each value has its x and y. Remove it."
        )
    for name, array in values.items():
        if array.size == 1 and (name in _MAY_BE_CONSTANT or name.startswith("sigma")):
            values[name] = np.broadcast_to(array, shape)
        elif array.shape != shape:
            raise InputError(
                f"{table.path}: {name} has shape {array.shape}, but {measured} has {shape}. Match them."
            )
    if table.image and table.image.visible is not None:
        values["keep"] = np.where(table.image.visible, values.get("keep", True), False)
    return Samples(table.path, values, table.lines if len(shape) == 1 else None, is_image)


def read_image(path: Path, data: TextureData, *, as_counts: bool) -> tuple[NDArray[Any], Table]:
    """Return the one picture in a file, with NaN where it is transparent, and the table it came from.

    A movie gives the frame that `data` asks for. With `as_counts`, no calibration is applied.
    """
    with open_table(path) as table:
        column = Column("", table.matrix, axes="YX") if table.matrix else table.columns[0]
        if as_counts and column.counts:
            column = replace(column, load=column.counts)
        is_alone = table.matrix is not None or len(table.columns) == 1
        pixels = chosen_values(path, column, data, None)[0] if is_alone else np.empty(0)
    if pixels.ndim != 2:
        raise InputError(
            f"{path}: expected one greyscale image or one 2D array. Save it alone, as TIFF or .npy."
        )
    if table.image and table.image.visible is not None:
        pixels = np.where(table.image.visible, pixels, np.nan)
    return pixels, table


def matching_image(
    path: Path, data: TextureData, shape: Shape, *, as_counts: bool
) -> tuple[NDArray[Any], Table]:
    """Return what `read_image` does, if the picture has this `shape`."""
    if len(shape) != 2:
        raise InputError(
            f"{path}: an image cannot be matched to a list of points. Add a column to the table instead: "
            "'s' for the amplitude, or 'keep' for a mask."
        )
    pixels, table = read_image(path, data, as_counts=as_counts)
    if pixels.shape != shape:
        raise InputError(
            f"{path}: has {pixels.shape} rows and columns, but the data has {shape}. Match them."
        )
    return pixels, table


def _load(table: Table, columns: dict[str, Column], data: TextureData) -> dict[str, NDArray[Any]]:
    """The values of each column. Those of x and y come first, as they show the shape of one frame."""
    loaded = {name: chosen_values(table.path, columns[name], data, None) for name in "xy" if name in columns}
    grid = None
    if len(loaded) == 2:
        x, y = loaded["x"][0], loaded["y"][0]
        grid = (len(y), len(x)) if x.ndim == y.ndim == 1 and _are_axes(x, y) else x.shape
    loaded |= {
        name: chosen_values(table.path, column, data, grid)
        for name, column in columns.items()
        if name not in loaded
    }
    is_movie = any(has_frames for _, has_frames in loaded.values())
    has_times = "time" in columns or any(column.time is not None for column in columns.values())
    if data.time_axis is not None and not is_movie:
        raise InputError(
            f"{table.path}: its arrays have no axis to spare, so data.time_axis has no effect. Remove it."
        )
    if data.frame is not None and not (is_movie or has_times):
        raise InputError(
            f"{table.path}: has no frames, so data.frame has no effect. Remove it, or name the table's "
            "column of times, as in 'data.columns: {time: step}'."
        )
    return {name: loaded[name][0] for name in columns}


def _are_axes(x: NDArray[Any], y: NDArray[Any]) -> bool:
    """Whether x and y are the axes of a grid, and not a list of points, which would turn or repeat."""
    return all((along[1:] > along[:-1]).all() or (along[1:] < along[:-1]).all() for along in (x, y))


def _spread_axes(
    path: Path, x: NDArray[Any], y: NDArray[Any], shape: tuple[int, ...], data: TextureData, is_image: bool
) -> tuple[NDArray[Any], NDArray[Any]]:
    transpose = data.transpose
    if transpose is None and not is_image:
        if shape[0] == shape[1]:
            raise InputError(
                f"{path}: the grids are square, so their index order is unknown. Set data.transpose: "
                "false for [y, x], as in images and meshgrid, or true for [x, y]."
            )
        transpose = shape == (len(x), len(y))
    if shape != ((len(x), len(y)) if transpose else (len(y), len(x))):
        raise InputError(
            f"{path}: x has {len(x)} values and y has {len(y)}, but the grids have the shape {shape}. "
            "Check data.columns and data.transpose."
        )
    x, y = (x[:, None], y) if transpose else (x, y[:, None])
    return np.broadcast_to(x, shape), np.broadcast_to(y, shape)
