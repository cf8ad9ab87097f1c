"""What a file's format says about its numbers, as defaults for the options of `data`."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.columns import Table
from ldg_fenicsx.errors import InputError

# Arrays this narrow are more likely columns than images.
_MOST_COLUMNS = 6


@dataclass(frozen=True)
class Format:
    """`lattice` is set where x and y count pixels: the `centres` of cells, or `sites` from edge to edge."""

    columns: dict[str, str | int] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    lattice: Literal["centres", "sites"] | None = None
    fixed: bool = False  # whether `options` are facts that the config may not contradict
    saturates: bool = False


def recognise(table: Table, data: Data) -> Format:
    tags = table.image_tags
    if data.format == "polscope" or (data.format == "auto" and tags and "Retardance Ceiling (nm)" in tags):
        return _polscope(table)
    is_plain = data.format == "auto" and not data.columns
    if data.format == "orientationj" or (is_plain and "Orientation" in table and "Coherency" in table):
        return _orientationj(table, data)
    if data.format == "openqmin" or (is_plain and _is_openqmin(table)):
        return _openqmin(table)
    if "c4n" in table and "p1" in table and "q1" in table and not data.columns:
        return Format({"x": "c4n:1", "y": "c4n:2", "Q11": "p1", "Q12": "q1"})
    return Format({} if data.columns else _lone_image(table), {} if tags is None else {"y_axis": "down"})


def _lone_image(table: Table) -> dict[str, str | int]:
    """A file with one nameless picture holds angles."""
    if len(table.columns) == 1 and not len(table):
        shape = table.columns[0].load().shape
        if len(shape) == 2 and (table.image_tags is not None or min(shape) > _MOST_COLUMNS):
            return {"theta": ""}
    return {}


def _orientationj(table: Table, data: Data) -> Format:
    theta = np.radians(table.column("Orientation").load())
    if "DX" in table and "DY" in table:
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
    return Format(columns, _as_displayed(), "centres", fixed=True)


def _as_displayed() -> dict[str, Any]:
    return {"angle_unit": "degrees", "y_axis": "down", "angle_sense": "counterclockwise"}


def _is_openqmin(table: Table) -> bool:
    if len(table) or len(table.columns) != 10:
        return False
    return all((table.column(number).load() % 1 == 0).all() for number in (1, 2, 3, 9))


def _openqmin(table: Table) -> Format:
    if table.lines is None or len(table.columns) != 10:
        raise InputError(f"{table.path}: open-Qmin writes ten columns, x y z Qxx Qxy Qxz Qyy Qyz type order.")
    columns: dict[str, str | int] = {"x": 1, "y": 2, "z": 3, "Q11": 4, "Q12": 5, "Q22": 7, "object": 9}
    return Format(columns, {"y_axis": "up"}, "sites", fixed=True)


def _polscope(table: Table) -> Format:
    tags, pixels = table.image_tags, table.columns[0].load()
    if tags is None or pixels.dtype.kind != "u" or pixels.itemsize > 2:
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
    try:
        reference = float(tags.get("Azimuth Reference (degrees)", 0))
    except ValueError:
        reference = np.nan
    if not np.isfinite(reference):
        raise InputError(f"{table.path}: its '~ Azimuth Reference (degrees)' is not a number. Correct it.")
    options = _as_displayed() | {"angle_scale": 180 / half_turn}
    if tags.get("Mirror", "no").lower() in ("yes", "true", "1"):
        options |= {"angle_sense": "clockwise", "angle_offset_degrees": -reference}
    else:
        options |= {"angle_offset_degrees": reference}
    return Format(_lone_image(table), options, saturates=True)
