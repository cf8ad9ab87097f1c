"""A file's columns or grids as one value of each quantity at each point, in the file's own coordinates."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.columns import Column, Table
from ldg_fenicsx.data.files import read_image
from ldg_fenicsx.errors import InputError

# Larger numbers are fill values, and their squares would overflow.
_LARGEST = 1e30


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


def gather_samples(table: Table, columns: dict[str, Column], measured: str, data: Data) -> Samples:
    """Bring `columns`, and the retardance image, to the shape of the one named `measured`."""
    values = {name: np.atleast_1d(column.load()) for name, column in columns.items()}
    shape = values[measured].shape
    if len(shape) > 2:
        raise InputError(
            f"{table.path}: {measured} has the shape {shape}. Choose a layer, as in "
            f"'columns: {{{measured}: \"{columns[measured].name}:1\"}}', or save one slice."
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
        if array.size == 1 and (name == "z" or name.startswith("sigma")):
            values[name] = np.broadcast_to(array, shape)
        elif array.shape != shape:
            raise InputError(
                f"{table.path}: {name} has shape {array.shape}, but {measured} has {shape}. Match them."
            )
    if data.retardance:
        values["s"] = matching_image(data.retardance, shape)
    return Samples(table.path, values, table.lines, is_image)


def matching_image(path: Path, shape: tuple[int, ...]) -> NDArray[Any]:
    if len(shape) != 2:
        raise InputError(
            f"{path}: an image cannot be matched to a list of points. Add a column to the table instead: "
            "'s' for the amplitude, or 'keep' for a mask."
        )
    pixels = read_image(path)
    if pixels.shape != shape:
        raise InputError(
            f"{path}: has {pixels.shape} rows and columns, but the data has {shape}. Match them."
        )
    return pixels


def _spread_axes(
    path: Path, x: NDArray[Any], y: NDArray[Any], shape: tuple[int, ...], data: Data, is_image: bool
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
