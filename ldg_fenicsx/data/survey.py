"""What a data file shows of itself, before there is any config for it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.columns import Table
from ldg_fenicsx.data.curves import curve_columns
from ldg_fenicsx.data.files import open_table
from ldg_fenicsx.data.source import Source, load_source
from ldg_fenicsx.errors import InputError

_FEWEST_FRAMES = 3
_KEY_IN_MESSAGE = re.compile(r"\bdata\.(\w+)")


@dataclass(frozen=True)
class Survey:
    """What could be learnt of a file.

    Attributes:
        kind: A cell's `curve`, a stack of `frames`, a `field` that reads as it is, or `unclear`.
        names: Its columns or arrays, as a config would name them.
        units: For a curve, the unit that each column states, by what the column holds.
        shape: For images, their pages, rows and columns.
        source: For a field, its samples and conventions.
        open_keys: The keys of `data` without which it cannot be read, each with the reader's reason.
    """

    kind: Literal["curve", "frames", "field", "unclear"]
    names: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)
    shape: tuple[int, ...] = ()
    source: Source | None = None
    open_keys: dict[str, str] = field(default_factory=dict)


def survey(path: Path) -> Survey:
    """Return what a file holds. Raise `InputError` if no config could make it readable."""
    try:
        with open_table(path) as table:
            names, units, shape = tuple(table), curve_columns(table), _image_shape(table)
    except InputError as error:
        if "sheet" not in (open_keys := _keys_asked_for(error, path)):
            raise
        return Survey("unclear", open_keys=open_keys)
    if "voltage" in units and not {"x", "y"} <= {name.lower() for name in names}:
        return Survey("curve", names, units)
    try:
        return Survey("field", names, shape=shape, source=load_source(Data(file=path)))
    except InputError as error:
        if len(shape) == 3 and shape[0] >= _FEWEST_FRAMES:
            return Survey("frames", shape=shape)
        if not (open_keys := _keys_asked_for(error, path)):
            raise
        return Survey("unclear", names, shape=shape, open_keys=open_keys)


def _image_shape(table: Table) -> tuple[int, ...]:
    return () if table.image is None else np.shape(table.columns[0].load())


def _keys_asked_for(error: InputError, path: Path) -> dict[str, str]:
    reason = str(error).replace(f"{path.absolute()}: ", "").replace(f"{path}: ", "")
    keys = [key for key in _KEY_IN_MESSAGE.findall(reason) if key in Data.model_fields]
    return dict.fromkeys(keys[:1], reason)
