"""The units of length and angle that a file may name."""

import re

from ldg_fenicsx.config.base import AngleUnit
from ldg_fenicsx.data.columns import plain_name

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}

_LENGTHS = {name: name for name in METRES} | {"micron": "um", "microns": "um", "px": "px", "pixels": "px"}
_ANGLES: dict[str, AngleUnit] = {
    "°": "degrees",
    "deg": "degrees",
    "degree": "degrees",
    "degrees": "degrees",
    "rad": "radians",
    "radian": "radians",
    "radians": "radians",
}


def length_unit(label: str) -> str | None:
    """A key of `METRES`, or `px`."""
    return _LENGTHS.get(plain_name(label))


def angle_unit(label: str) -> AngleUnit | None:
    return _ANGLES.get(plain_name(label))


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return bool(length_unit(cell) or angle_unit(cell) or re.fullmatch(r"-?|a\.?u\.?|[(\[].*[)\]]", cell))
