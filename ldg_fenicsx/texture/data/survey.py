"""What the file of a texture shows of itself, before there is any config for it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.columns import Table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.image_contents import is_mosaic, wraps_round
from ldg_fenicsx.texture.data.source import Source, load_source

type Appearance = Literal["field", "frames", "mosaic", "image", "unclear"]

_MIN_FRAMES = 3
_KEY_IN_MESSAGE = re.compile(r"\bdata\.(\w+)")


@dataclass(frozen=True)
class Survey:
    """What could be learnt of a file.

    Attributes:
        kind: A `field` that reads as it is; a stack of `frames`; a polarisation camera's
            `mosaic`; a lone `image` that may hold angles or light; or `unclear`.
        names: Its columns or arrays, as a config would name them.
        shape: For images, their pages, rows and columns.
        source: For a field or an image, its samples and conventions.
        open_keys: The keys of `data` without which it cannot be read, each with the reader's reason.
    """

    kind: Appearance
    names: tuple[str, ...] = ()
    shape: tuple[int, ...] = ()
    source: Source | None = None
    open_keys: dict[str, str] = field(default_factory=dict)


def survey(path: Path, sheet: str | None, table: Table) -> Survey:
    """Return what a file holds, given its open `table`. Raise `InputError` if no config could read it."""
    names = tuple(table)
    shape = _image_shape(table)
    kind = _kind_of_image(table)
    try:
        source = load_source(TextureData(file=path, sheet=sheet))
    except InputError as error:
        if len(shape) == 3 and shape[0] >= _MIN_FRAMES:
            return Survey("frames", shape=shape)
        open_keys = _keys_asked_for(error, path)
        if not open_keys:
            raise
        return Survey("unclear", names, shape=shape, open_keys=open_keys)
    return Survey(kind, names, shape=shape, source=source)


def _image_shape(table: Table) -> tuple[int, ...]:
    return () if table.image is None else np.shape(table.columns[0].load())


def _kind_of_image(table: Table) -> Appearance:
    """A lone image reads as angles, whatever it holds. It is a `field` only if it shows that it has them."""
    if table.image is None or table.image.polscope or table.columns[0].unit:
        return "field"
    pixels = np.asarray(table.columns[0].load(), dtype=float)
    if pixels.ndim != 2 or not np.isfinite(pixels).any():
        return "field"
    if is_mosaic(pixels):
        return "mosaic"
    return "field" if wraps_round(pixels) else "image"


def _keys_asked_for(error: InputError, path: Path) -> dict[str, str]:
    """Return the first key that the reader's message names, with that message.

    If the key is `file`, no config can read this file, and nothing is returned.
    """
    reason = str(error).replace(f"{path.absolute()}: ", "").replace(f"{path}: ", "")
    keys = [key for key in _KEY_IN_MESSAGE.findall(reason) if key in TextureData.model_fields]
    if not keys or keys[0] == "file":
        return {}
    return {keys[0]: reason}
