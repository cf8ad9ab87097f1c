"""The grid of an OrientationJ vector field, and the cells in it that cannot be trusted.

For a picture `width` pixels wide and cells of `size`, the first cell begins at `(width % size) // 2`, and
cells follow for as long as they begin inside the picture. A cell's X is its first pixel plus `size // 2`.
"""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.io.columns import Table
from ldg_fenicsx.io.guards import MAX_VALUES

# (DX, DY) is the mean of unit vectors, which point both ways where the angle wraps at ±90°. At this length
# one in twenty points the other way, and the angle is still right to a degree or so.
_MIN_LENGTH = 0.9
# A table with a longer (DX, DY) does not hold means of unit vectors.
_MAX_LENGTH = 1.01
# A cell with one line of pixels has less than this many times that line's share of the coherency.
_SLIVER_MARGIN = 1.5


@dataclass(frozen=True)
class VectorGrid:
    """The cells of a vector field.

    Attributes:
        size: The side of a cell, in pixels.
        picture: The picture's width and height, or None if the table is only a part of the field.
        overhanging: Which cells reach beyond the picture.
    """

    size: int
    picture: tuple[int, int] | None
    overhanging: Booleans


def find_grid(table: Table) -> VectorGrid | None:
    """Return the grid that has the table's X and Y, or None if they are not whole pixels in equal steps."""
    if table.lines is None or "X" not in table or "Y" not in table:
        return None
    x = table["X"]
    y = table["Y"]
    coherency = table.get("Coherency")
    size = _cell_size(x, y)
    if size is None:
        return None
    starts = [int(centres.min()) - size // 2 for centres in (x, y)]
    begins_at_corner = all(0 <= 2 * start < size for start in starts)
    if not begins_at_corner:
        return VectorGrid(size, picture=None, overhanging=np.zeros(x.shape, dtype=bool))
    width = _picture_side(x, coherency, size)
    height = _picture_side(y, coherency, size)
    centre_to_end = size - size // 2
    overhanging = (x + centre_to_end > width) | (y + centre_to_end > height)
    return VectorGrid(size, (width, height), overhanging)


def short_vectors(table: Table) -> Booleans | None:
    """Return which cells have a short (DX, DY), or None if the table has no means of unit vectors."""
    if "DX" not in table or "DY" not in table:
        return None
    length = np.hypot(table["DX"], table["DY"])
    longest = length[np.isfinite(length)].max(initial=0)
    if _MIN_LENGTH < longest < _MAX_LENGTH:
        return length < _MIN_LENGTH
    return None


def _cell_size(x: Floats, y: Floats) -> int | None:
    """Return the whole number of pixels by which x and y both advance, if there is one."""
    if not (np.abs([x, y]) < MAX_VALUES).all():
        return None
    gaps = []
    for centres in (x, y):
        levels = np.unique(centres)
        if len(levels) < 2 or (levels % 1).any():
            return None
        gaps.append(np.diff(levels))
    steps = np.concatenate(gaps)
    size = steps.min()
    return None if (steps % size).any() else int(size)


def _picture_side(centres: Floats, coherency: Floats | None, size: int) -> int:
    """Return the picture's side along X or Y. Two lengths give the same cells, and this is the likelier."""
    last = centres.max()
    first_start = int(centres.min()) - size // 2
    last_start = int(last) - size // 2
    if first_start > 0:
        shorter = last_start + first_start
        # An even side is the commoner.
        return shorter + shorter % 2
    if coherency is None or size <= 2:
        return last_start + size
    # Outside the picture the coherency counts as zero, so cells with just one line of pixels have little.
    outer = coherency[centres == last]
    inner = coherency[centres == last - size]
    is_sliver = inner.size > 0 and np.median(outer) < _SLIVER_MARGIN * np.median(inner) / size
    return last_start + (1 if is_sliver else size)
