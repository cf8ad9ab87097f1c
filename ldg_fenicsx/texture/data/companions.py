"""Reading a second picture that goes with the data: a mask, or the retardance."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.io.opening import open_table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.layers import Shape, chosen_values


class Companion(NamedTuple):
    """A picture, with NaN where it is transparent, and the table that it came from."""

    pixels: NDArray[Any]
    table: Table


def read_image(path: Path, data: TextureData, *, as_counts: bool) -> Companion:
    """Return the one picture in a file.

    Args:
        path: The file.
        data: The config's section, which chooses the frame of a movie.
        as_counts: Whether to leave out any calibration.
    """
    pixels = None
    with open_table(path) as table:
        column = Column("", table.matrix, axes="YX") if table.matrix else table.columns[0]
        if as_counts and column.counts:
            column = replace(column, load=column.counts)
        if table.matrix is not None or len(table.columns) == 1:
            pixels = chosen_values(path, column, data).values
    if pixels is None or pixels.ndim != 2:
        raise InputError(
            f"{path}: expected one greyscale image or one 2D array. Save it alone, as TIFF or .npy."
        )
    if table.image and table.image.visible is not None:
        pixels = np.where(table.image.visible, pixels, np.nan)
    return Companion(pixels, table)


def matching_image(path: Path, data: TextureData, shape: Shape, *, as_counts: bool) -> Companion:
    """Return what `read_image` does, and refuse a picture that has not the data's `shape`."""
    if len(shape) != 2:
        raise InputError(
            f"{path}: an image cannot be matched to a list of points. Add a column to the table instead: "
            "'s' for the amplitude, or 'keep' for a mask."
        )
    image = read_image(path, data, as_counts=as_counts)
    if image.pixels.shape != shape:
        raise InputError(
            f"{path}: has {image.pixels.shape} rows and columns, but the data has {shape}. Match them."
        )
    return image
