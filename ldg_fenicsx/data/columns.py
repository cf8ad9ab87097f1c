"""Named columns or grids of numbers: what every kind of file is first read into."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import InputError

MAX_VALUES = 2**25

_GREEK = str.maketrans({"θ": "theta", "ε": "eps", "σ": "sigma", "μ": "u"})


def plain_name(name: str) -> str:
    """A name without its case, spacing and typography: `Q₁₁`, `q_11` and `Q11` are one."""
    return re.sub(r"[\s_{}$\\'\"“”.-]", "", unicodedata.normalize("NFKC", name).casefold().translate(_GREEK))


def check_size(path: Path, name: str, shape: Sequence[int]) -> None:
    if prod(shape) > MAX_VALUES:
        raise InputError(
            f"{path}: {name} has {prod(shape):,} values, over the limit of {MAX_VALUES:,}. Crop or bin it."
        )


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Libraries raise all sorts of exceptions at a damaged file. To the user they are one."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: cannot be read as {kind} ({error}). Copy or save it again.") from error


@dataclass(frozen=True)
class Column:
    """Loaded only when asked for, so that a column nobody uses may be huge or hold text."""

    name: str  # empty if the file gives none
    load: Callable[[], NDArray[Any]]
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Table(Mapping[str, Floats]):
    """`table["Q11"]` finds a column whatever its case and spacing. Missing values are NaN."""

    path: Path
    columns: Sequence[Column]
    lines: Integers | None = None  # of each row, in a text file
    image_tags: Mapping[str, Any] | None = None  # if the file is an image

    def __iter__(self) -> Iterator[str]:
        return (column.name for column in self.columns if column.name)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return bool(self._matches(str(name)))

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            raise KeyError(name)
        return self.column(name).load().astype(float)

    def column(self, key: str | int) -> Column:
        """By name, by number from 1, or as `name:2` for the second column or layer of an array."""
        if isinstance(key, int):
            if self.lines is not None:
                return self.columns[self._index(key, len(self.columns), "the table")]
            if len(self.columns) > 1:
                raise InputError(
                    f"{self.path}: holds several arrays, so write 'name:{key}'. {self.listing()}"
                )
            return self._layer(self.columns[0], key)
        matches = self._matches(key)
        if not matches and (layer := re.fullmatch(r"(.+):([0-9]{1,9})", key)):
            return self._layer(self.column(layer[1]), int(layer[2]))
        if not matches:
            raise InputError(f"{self.path}: has no '{key}'. {self.listing()}")
        if len(matches) > 1:
            raise InputError(
                f"{self.path}: '{key}' could be any of {', '.join(column.name for column in matches)}. "
                "Rename all but one, or choose with data.columns."
            )
        return matches[0]

    def listing(self) -> str:
        """A sentence that says what the file has."""
        names = list(self)
        if not names:
            return "It names no columns."
        return f"It has: {', '.join(name[:40] for name in names[:30])}{', ...' if names[30:] else ''}."

    def _matches(self, name: str) -> list[Column]:
        """Those of exactly this name, or else of a like one, or else of a like one inside a group."""
        wanted = plain_name(name).strip("/")
        return (
            [column for column in self.columns if column.name == name]
            or [column for column in self.columns if plain_name(column.name) == wanted]
            or [column for column in self.columns if plain_name(column.name).endswith(f"/{wanted}")]
        )

    def _layer(self, column: Column, number: int) -> Column:
        def load() -> NDArray[Any]:
            array = column.load()
            array = np.array(array, ndmin=2 if self.image_tags is None else 3, copy=None)
            shortest = array.ndim - 1 - int(np.argmin(array.shape[::-1]))
            axis = shortest if self.image_tags is None else 0
            return array.take(self._index(number, array.shape[axis], column.name or "the array"), axis)

        return Column(f"{column.name}:{number}", load, column.unit)

    def _index(self, number: int, count: int, what: str) -> int:
        if not 1 <= number <= count:
            raise InputError(f"{self.path}: {what} has columns or layers 1 to {count}, and no {number}.")
        return number - 1
