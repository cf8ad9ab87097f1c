"""What a file's format says about its numbers, as defaults for the options of `data`."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ldg_fenicsx.arrays import Booleans
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.columns import Column, Table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data import orientationj
from ldg_fenicsx.texture.data.layers import chosen_values

# Arrays this narrow are more likely columns than images, and so are tables this long for their width.
_MOST_COLUMNS = 6
_MOST_ROWS_PER_COLUMN = 20
_OPENQMIN_COLUMNS = ("x", "y", "z", "Q11", "Q12", "Q13", "Q22", "Q23", "object")
_OPENQMIN_LARGEST_Q = 2
_AS_DISPLAYED = {"angle_unit": "degrees", "y_axis": "down", "angle_sense": "counterclockwise"}


@dataclass(frozen=True)
class Format:
    """A format's conventions.

    Attributes:
        columns: The file's name or number for each quantity that it does not name plainly.
        options: Defaults for the keys of `data`.
        lattice: Set where x and y count pixels: the `centres` of cells, or `sites` from edge to edge.
        fixed: Whether `options` are facts that the config may not contradict.
        in_counts: Whether `options` refer to a camera's counts, of which the highest is saturated.
        shift: What to add to x and y for the middle of a cell.
        picture: The width and height of the picture that the points came from.
        unreliable: The rows to drop, by the reason.
        notices: What was assumed.
    """

    columns: dict[str, str | int] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    lattice: Literal["centres", "sites"] | None = None
    fixed: bool = False
    in_counts: bool = False
    shift: float = 0.0
    picture: tuple[int, int] | None = None
    unreliable: dict[str, Booleans] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


def as_picture(table: Table, data: TextureData) -> Table:
    """Return a wide table with no header, and no columns chosen, as the picture that its cells make."""
    if table.matrix is None or table.lines is None or data.format != "auto":
        return table
    width, height = len(table.columns), len(table.lines)
    if width <= _MOST_COLUMNS or height > _MOST_ROWS_PER_COLUMN * width:
        return table
    if not data.columns:
        return (
            table if _is_openqmin(table) else replace(table, columns=[Column("", table.matrix)], lines=None)
        )
    message = (
        f"{table.path.name} was read as {height} points, but with {width} columns it may be a picture. If it "
        "is, remove data.columns."
    )
    return replace(table, notices=(Notice("column_unused", message),)) if height <= 2 * width else table


def recognise(table: Table, data: TextureData) -> Format:
    """Return the conventions of the format that the config names, or that the file shows."""
    is_polscope = table.image is not None and "Retardance Ceiling (nm)" in table.image.polscope
    if data.format == "polscope" or (data.format == "auto" and is_polscope):
        return _polscope(table, data)
    is_plain = data.format == "auto" and not data.columns
    if data.format == "orientationj" or (is_plain and "Orientation" in table and "Coherency" in table):
        return _orientationj(table, data)
    if data.format == "openqmin" or (is_plain and _is_openqmin(table)):
        return _openqmin(table)
    if "c4n" in table and "p1" in table and "q1" in table and not data.columns:
        return Format({"x": "c4n:1", "y": "c4n:2", "Q11": "p1", "Q12": "q1"})
    return Format(_lone_image(table, data), {} if table.image is None else {"y_axis": "down"})


def _lone_image(table: Table, data: TextureData) -> dict[str, str | int]:
    """A file with one nameless picture holds angles."""
    if len(table.columns) == 1 and not len(table) and not data.columns:
        shape = chosen_values(table.path, table.columns[0], data, None)[0].shape
        if len(shape) == 2 and (table.image is not None or min(shape) > _MOST_COLUMNS):
            return {"theta": ""}
    return {}


def _orientationj(table: Table, data: TextureData) -> Format:
    theta = np.radians(table.column("Orientation").load())
    if "DX" in table and "DY" in table:
        with np.errstate(invalid="ignore"):
            gap = np.abs(np.sin(theta - np.arctan2(table["DY"], -table["DX"])))
        if 2 * np.count_nonzero(gap > 0.05) > gap.size:
            raise InputError(
                f"{table.path}: Orientation is not atan2(DY, -DX) in degrees, as in OrientationJ's tables. "
                "Read it as a plain table: 'columns: {theta: Orientation}', with angle_unit and y_axis."
            )
    columns: dict[str, str | int] = {"theta": "Orientation"}
    if "Slice" in table:
        columns["z"] = "Slice"
    if data.amplitude in ("arbitrary", "absolute"):
        columns["s"] = "Coherency"
    short = orientationj.short_vectors(table)
    unreliable = {} if short is None else {"with a short (DX, DY), whose angle is wrong near ±90°": short}
    form = Format(columns, dict(_AS_DISPLAYED), "centres", fixed=True, unreliable=unreliable)
    grid = orientationj.find_grid(table)
    if grid is None:
        return form
    return replace(
        form,
        shift=grid.size % 2 / 2,
        picture=grid.picture,
        unreliable={"in cells that overhang the picture": grid.overhanging} | unreliable,
        notices=_picture_notices(table, grid, data),
    )


def _picture_notices(table: Table, grid: orientationj.VectorGrid, data: TextureData) -> tuple[Notice, ...]:
    """The table does not give the picture's size, so say what was taken where it places the points."""
    if data.crop or data.origin or grid.size == 1:
        return ()
    if grid.picture is None:
        taken = "does not begin at its picture's corner, so its cells were taken as the whole picture"
    else:
        taken = f"was taken to come from a picture of {grid.picture[0]} × {grid.picture[1]} pixels"
    message = (
        f"{table.path.name} {taken}. If that is not so, give the picture as 'data.crop: "
        "{x: [0, WIDTH], y: [0, HEIGHT]}'."
    )
    return (Notice("picture_size_assumed", message),)


def _is_openqmin(table: Table) -> bool:
    if len(table) or len(table.columns) != len(_OPENQMIN_COLUMNS) + 1:
        return False
    values = {name: table.column(number).load() for number, name in enumerate(_OPENQMIN_COLUMNS, 1)}
    is_whole = all((values[name] == np.rint(values[name])).all() for name in ("x", "y", "z", "object"))
    return is_whole and not (np.abs(values["Q12"]) > _OPENQMIN_LARGEST_Q).any()


def _openqmin(table: Table) -> Format:
    if table.lines is None or len(table.columns) != len(_OPENQMIN_COLUMNS) + 1:
        raise InputError(f"{table.path}: open-Qmin writes ten columns, x y z Qxx Qxy Qxz Qyy Qyz type order.")
    columns: dict[str, str | int] = {name: number for number, name in enumerate(_OPENQMIN_COLUMNS, 1)}
    return Format(columns, {"y_axis": "up"}, "sites", fixed=True)


def _polscope(table: Table, data: TextureData) -> Format:
    """PolScope has applied its azimuth reference and its mirror to the stored values already."""
    column = table.columns[0]
    pixels = (column.counts or column.load)()
    if table.image is None or pixels.dtype.kind != "u" or pixels.itemsize > 2:
        raise InputError(
            f"{table.path}: a PolScope azimuth is an 8- or 16-bit image, and this is not. "
            "Remove 'format', and give angle_unit and angle_sense."
        )
    half_turn = 18000 if pixels.itemsize == 2 else 180
    if pixels.ndim == 2 and pixels.max() > half_turn:
        raise InputError(
            f"{table.path}: has values up to {pixels.max()}, but a PolScope azimuth ends at {half_turn}. "
            "Give the azimuth as data.file, and the retardance as data.retardance."
        )
    columns: dict[str, str | int] = {"theta": ""} if pixels.ndim == 2 else _lone_image(table, data)
    return Format(columns, _AS_DISPLAYED | {"angle_scale": 180 / half_turn}, in_counts=True)
