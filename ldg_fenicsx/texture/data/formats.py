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

# The file's name or number for each quantity's column.
type ColumnKeys = dict[str, str | int]

# An array this narrow is more likely columns than a picture.
_MAX_COLUMNS = 6
# So is a table that is longer than this for its width.
_MAX_ROWS_PER_COLUMN = 20
# The sine of the angle by which OrientationJ's Orientation and its (DX, DY) may differ.
_MAX_DISAGREEMENT = 0.05
# A tenth column has the order, which is not read.
_OPENQMIN_COLUMNS = ("x", "y", "z", "Q11", "Q12", "Q13", "Q22", "Q23", "object")
_OPENQMIN_MAX_Q = 2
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

    columns: ColumnKeys = field(default_factory=dict)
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
    width = len(table.columns)
    height = len(table.lines)
    if width <= _MAX_COLUMNS or height > _MAX_ROWS_PER_COLUMN * width:
        return table
    if not data.columns:
        if _is_openqmin(table):
            return table
        return replace(table, columns=[Column("", table.matrix)], lines=None)
    if height > 2 * width:
        return table
    message = (
        f"{table.path.name} was read as {height} points, but with {width} columns it may be a picture. If it "
        "is, remove data.columns."
    )
    return replace(table, notices=(*table.notices, Notice("column_unused", message)))


def recognise(table: Table, data: TextureData) -> Format:
    """Return the conventions of the format that the config names, or that the file shows."""
    name = _detected_format(table, data) if data.format == "auto" else data.format
    if name == "polscope":
        return _polscope(table, data)
    if name == "orientationj":
        return _orientationj(table, data)
    if name == "openqmin":
        return _openqmin(table)
    # The MATLAB files of Disarò, Maity and Bacho (arXiv:2603.27936).
    if "c4n" in table and "p1" in table and "q1" in table and not data.columns:
        return Format(columns={"x": "c4n:1", "y": "c4n:2", "Q11": "p1", "Q12": "q1"})
    options = {} if table.image is None else {"y_axis": "down"}
    return Format(_lone_image(table, data), options)


def _detected_format(table: Table, data: TextureData) -> str | None:
    """Return the program that wrote the file. A table whose columns the config names counts as plain."""
    if table.image is not None and "Retardance Ceiling (nm)" in table.image.polscope:
        return "polscope"
    if data.columns:
        return None
    if "Orientation" in table and "Coherency" in table:
        return "orientationj"
    return "openqmin" if _is_openqmin(table) else None


def _lone_image(table: Table, data: TextureData) -> ColumnKeys:
    """A file with one nameless picture holds angles."""
    is_one_nameless_array = len(table.columns) == 1 and not len(table)
    if not is_one_nameless_array or data.columns:
        return {}
    shape = chosen_values(table.path, table.columns[0], data).values.shape
    is_picture = len(shape) == 2 and (table.image is not None or min(shape) > _MAX_COLUMNS)
    return {"theta": ""} if is_picture else {}


def _orientationj(table: Table, data: TextureData) -> Format:
    _check_orientation(table)
    columns: ColumnKeys = {"theta": "Orientation"}
    if "Slice" in table:
        columns["z"] = "Slice"
    if data.amplitude in ("arbitrary", "absolute"):
        columns["s"] = "Coherency"
    unreliable = {}
    is_short = orientationj.short_vectors(table)
    if is_short is not None:
        unreliable["with a short (DX, DY), whose angle is wrong near ±90°"] = is_short
    form = Format(columns, dict(_AS_DISPLAYED), lattice="centres", fixed=True, unreliable=unreliable)

    grid = orientationj.find_grid(table)
    if grid is None:
        return form
    return replace(
        form,
        shift=0.5 if grid.size % 2 else 0.0,
        picture=grid.picture,
        unreliable={"in cells that overhang the picture": grid.overhanging} | unreliable,
        notices=_picture_notices(table, grid, data),
    )


def _check_orientation(table: Table) -> None:
    """Refuse a table whose angles mostly disagree with its vectors, as OrientationJ's never do."""
    theta = np.radians(table.column("Orientation").load())
    if "DX" not in table or "DY" not in table:
        return
    with np.errstate(invalid="ignore"):
        theta_of_vectors = np.arctan2(table["DY"], -table["DX"])
        disagreement = np.abs(np.sin(theta - theta_of_vectors))
    if 2 * np.count_nonzero(disagreement > _MAX_DISAGREEMENT) > disagreement.size:
        raise InputError(
            f"{table.path}: Orientation is not atan2(DY, -DX) in degrees, as in OrientationJ's tables. "
            "Read it as a plain table: 'columns: {theta: Orientation}', with angle_unit and y_axis."
        )


def _picture_notices(table: Table, grid: orientationj.VectorGrid, data: TextureData) -> tuple[Notice, ...]:
    """The table does not give the picture's size, so say what was taken where it places the points."""
    if data.crop or data.origin or grid.size == 1:
        return ()
    if grid.picture is None:
        taken = "does not begin at its picture's corner, so its cells were taken as the whole picture"
    else:
        width, height = grid.picture
        taken = f"was taken to come from a picture of {width} × {height} pixels"
    message = (
        f"{table.path.name} {taken}. If that is not so, give the picture as 'data.crop: "
        "{x: [0, WIDTH], y: [0, HEIGHT]}'."
    )
    return (Notice("picture_size_assumed", message),)


def _is_openqmin(table: Table) -> bool:
    if len(table) or len(table.columns) != len(_OPENQMIN_COLUMNS) + 1:
        return False
    values = {name: table.column(number).load() for number, name in enumerate(_OPENQMIN_COLUMNS, 1)}
    integers = [values[name] for name in ("x", "y", "z", "object")]
    is_lattice = all((column == np.rint(column)).all() for column in integers)
    return is_lattice and not (np.abs(values["Q12"]) > _OPENQMIN_MAX_Q).any()


def _openqmin(table: Table) -> Format:
    if table.lines is None or len(table.columns) != len(_OPENQMIN_COLUMNS) + 1:
        raise InputError(f"{table.path}: open-Qmin writes ten columns, x y z Qxx Qxy Qxz Qyy Qyz type order.")
    columns: ColumnKeys = {name: number for number, name in enumerate(_OPENQMIN_COLUMNS, 1)}
    return Format(columns, {"y_axis": "up"}, lattice="sites", fixed=True)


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
    columns: ColumnKeys = {"theta": ""} if pixels.ndim == 2 else _lone_image(table, data)
    options = _AS_DISPLAYED | {"angle_scale": 180 / half_turn}
    return Format(columns, options, in_counts=True)
