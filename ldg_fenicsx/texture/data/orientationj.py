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
_SHORTEST_VECTOR = 0.9
_LONGEST_VECTOR = 1.01
_SLIVER_MARGIN = 1.5


@dataclass(frozen=True)
class VectorGrid:
    """The cells' size; the picture's width and height, if the cells show them; and which cells overhang."""

    size: int
    picture: tuple[int, int] | None
    overhanging: Booleans


def find_grid(table: Table) -> VectorGrid | None:
    """Return the grid that has the table's X and Y, or None if they are not whole pixels in equal steps."""
    if table.lines is None or "X" not in table or "Y" not in table:
        return None
    x, y = table["X"], table["Y"]
    coherency = table.get("Coherency")
    if not (np.abs([x, y]) < MAX_VALUES).all():
        return None
    levels = [np.unique(along) for along in (x, y)]
    steps = np.concatenate([np.diff(along) for along in levels])
    if min(map(len, levels)) < 2 or any((along % 1).any() for along in levels) or (steps % steps.min()).any():
        return None
    size = int(steps.min())
    starts = [int(along[0]) - size // 2 for along in levels]
    if not all(0 <= 2 * start < size for start in starts):
        return VectorGrid(size, None, np.zeros(x.shape, dtype=bool))  # a part of a table
    width, height = _side(x, coherency, size), _side(y, coherency, size)
    end = size - size // 2
    return VectorGrid(size, (width, height), (x + end > width) | (y + end > height))


def short_vectors(table: Table) -> Booleans | None:
    """Return which cells have a short (DX, DY), or None if the table has no means of unit vectors."""
    if "DX" not in table or "DY" not in table:
        return None
    length = np.hypot(table["DX"], table["DY"])
    longest = length[np.isfinite(length)].max(initial=0)
    return length < _SHORTEST_VECTOR if _SHORTEST_VECTOR < longest < _LONGEST_VECTOR else None


def _side(along: Floats, coherency: Floats | None, size: int) -> int:
    """The picture's side. Two lengths give the same cells, and this is the likelier."""
    first, last = along.min(), along.max()
    first_start, last_start = int(first) - size // 2, int(last) - size // 2
    if first_start > 0:
        shorter = last_start + first_start
        return shorter + shorter % 2
    if coherency is None or size <= 2:
        return last_start + size
    # Outside the picture the coherency counts as zero, so cells with just one line of pixels have little.
    outer, inner = (coherency[along == level] for level in (last, last - size))
    is_sliver = inner.size > 0 and np.median(outer) < _SLIVER_MARGIN * np.median(inner) / size
    return last_start + (1 if is_sliver else size)
