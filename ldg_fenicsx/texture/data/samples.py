"""A file's columns or grids as one value of each quantity at each point, in the file's own coordinates."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.layers import Shape, chosen_values

# The columns that a file may have, whatever it measures.
COMMON = ("x", "y", "z", "time", "keep")

# Larger numbers are fill values, and their squares would overflow.
_MAX_VALUE = 1e30
_MAY_BE_CONSTANT = ("z", "time", "q3", "Q33", "Q13", "Q23")


@dataclass(frozen=True)
class Samples:
    """The numbers of a file, before any of them is turned into Q.

    Attributes:
        path: The file.
        values: x, y and the quantities by name, all of one shape. Some are read-only broadcast views.
        lines: The line of the file that holds each point, if it is a table.
        is_image: Whether x and y count pixels. Pixel (0, 0) then covers [0, 1] × [0, 1].
    """

    path: Path
    values: dict[str, NDArray[Any]]
    lines: Integers | None
    is_image: bool

    def refuse(self, wrong: Booleans, name: str, problem: str) -> None:
        """Raise an `InputError` that names the first wrong value, if there is one.

        Args:
            wrong: Which points are wrong.
            name: The quantity whose value the message gives.
            problem: The end of the message.
        """
        if not wrong.any():
            return
        index = np.unravel_index(np.argmax(wrong), wrong.shape)
        if self.lines is None:
            x = self.values["x"][index]
            y = self.values["y"][index]
            place = f"at ({x:g}, {y:g})"
        else:
            place = f"line {self.lines[index]}"
        value = self.values[name][index]
        raise InputError(f"{self.path}, {place}: {name} is {value:g}, {problem}")

    def select(self, keep: Booleans) -> "Samples":
        """Return the samples where `keep` is true, as flat arrays. A fill value among them is refused."""
        values = {name: array[keep] for name, array in self.values.items()}
        lines = None if self.lines is None else self.lines[keep]
        chosen = replace(self, values=values, lines=lines)
        for name, array in values.items():
            if array.dtype.kind == "f":
                is_fill_value = np.abs(array) > _MAX_VALUE
                chosen.refuse(is_fill_value, name, "which is no measurement. Write NaN if missing.")
        return chosen

    @property
    def shape(self) -> Shape:
        """The shape of every array."""
        return self.values["x"].shape

    @property
    def points(self) -> Floats:
        """The x and y of flat samples, (point, 2)."""
        return np.column_stack([self["x"], self["y"]])

    def or_zeros(self, name: str) -> Floats:
        """Return a quantity, or zeros if the file has no column for it."""
        if name in self.values:
            return self[name]
        return np.zeros(self.shape)

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def __getitem__(self, name: str) -> Floats:
        return self.values[name].astype(float, copy=False)


def gather_samples(table: Table, columns: dict[str, Column], measured: str, data: TextureData) -> Samples:
    """Load the chosen frame and layer of each column, and bring them all to one shape.

    Args:
        table: The open file.
        columns: The column for each name.
        measured: The name of the column whose shape the others must take.
        data: The config's section.
    """
    values = _load(table, columns, data)
    shape = values[measured].shape
    is_grid = len(shape) == 2
    if len(shape) > 2 or (is_grid and "P" in columns[measured].axes):
        raise InputError(
            f"{table.path}: {measured} has the shape {shape}. Choose a layer, as in "
            f"'columns: {{{measured}: \"{columns[measured].label}:1\"}}', or a movie's frame with "
            "data.time_axis and data.frame."
        )

    is_image = is_grid and "x" not in values and "y" not in values
    if is_image:
        rows, across = (np.arange(size) + 0.5 for size in shape)
        x, y = (rows, across) if data.transpose else (across, rows)
        values |= _spread_axes(table.path, x, y, shape, transpose=bool(data.transpose))
    elif "x" not in values or "y" not in values:
        raise InputError(f"{table.path}: needs both x and y. {table.listing()} Name them in data.columns.")
    elif is_grid and values["x"].ndim == values["y"].ndim == 1:
        values |= _spread_axes(table.path, values["x"], values["y"], shape, transpose=data.transpose)
    elif data.transpose is not None:
        raise InputError(
            f"{table.path}: data.transpose has no effect, as each value has its x and y. Remove it."
        )

    for name, array in values.items():
        may_be_constant = name in _MAY_BE_CONSTANT or name.startswith("sigma")
        if array.size == 1 and may_be_constant:
            values[name] = np.broadcast_to(array, shape)
        elif array.shape != shape:
            raise InputError(
                f"{table.path}: {name} has shape {array.shape}, but {measured} has {shape}. Match them."
            )
    if table.image and table.image.visible is not None:
        values["keep"] = np.where(table.image.visible, values.get("keep", True), False)
    lines = None if is_grid else table.lines
    return Samples(table.path, values, lines, is_image)


def _load(table: Table, columns: dict[str, Column], data: TextureData) -> dict[str, NDArray[Any]]:
    """Return the values of each column."""
    # x and y are loaded first, as they show the shape of one frame.
    loaded = {name: chosen_values(table.path, columns[name], data) for name in "xy" if name in columns}
    grid = None
    if len(loaded) == 2:
        grid = _frame_shape(loaded["x"].values, loaded["y"].values)
    for name, column in columns.items():
        if name not in loaded:
            loaded[name] = chosen_values(table.path, column, data, grid)

    is_movie = any(chosen.is_from_movie for chosen in loaded.values())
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
    return {name: loaded[name].values for name in columns}


def _frame_shape(x: NDArray[Any], y: NDArray[Any]) -> Shape:
    # The axes of a grid run one way, whereas a list of points would turn or repeat.
    are_axes = x.ndim == y.ndim == 1 and _is_monotonic(x) and _is_monotonic(y)
    return (len(y), len(x)) if are_axes else x.shape


def _is_monotonic(values: NDArray[Any]) -> bool:
    rises = values[1:] > values[:-1]
    falls = values[1:] < values[:-1]
    return bool(rises.all() or falls.all())


def _spread_axes(
    path: Path, x: NDArray[Any], y: NDArray[Any], shape: Shape, *, transpose: bool | None
) -> dict[str, NDArray[Any]]:
    """Return the x and the y of every point of a grid.

    Args:
        path: The file, for messages.
        x: The grid's axis of x.
        y: The grid's axis of y.
        shape: That of the grid's values.
        transpose: Whether those are indexed [x, y], or None to tell from their shape.
    """
    x_first = (len(x), len(y))
    y_first = (len(y), len(x))
    if transpose is None:
        if shape[0] == shape[1]:
            raise InputError(
                f"{path}: the grids are square, so their index order is unknown. Set data.transpose: "
                "false for [y, x], as in images and meshgrid, or true for [x, y]."
            )
        transpose = shape == x_first
    if shape != (x_first if transpose else y_first):
        raise InputError(
            f"{path}: x has {len(x)} values and y has {len(y)}, but the grids have the shape {shape}. "
            "Check data.columns and data.transpose."
        )
    if transpose:
        x = x[:, None]
    else:
        y = y[:, None]
    return {"x": np.broadcast_to(x, shape), "y": np.broadcast_to(y, shape)}
