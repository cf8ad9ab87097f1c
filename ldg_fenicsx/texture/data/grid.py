"""The regular grid on which a picture's values lie."""

from dataclasses import dataclass, replace

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers

# Scattered points have about as many distinct x, and y, as there are points.
SPARSEST_GRID = 20
# As a share of the spacing: room for coordinates that were rounded when they were saved.
_ROUNDING = 0.05
_FEWEST_LINES = 4


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in rows and columns, each of which is a pixel or a square block of pixels.

    Attributes:
        origin: The centre of the cell in column 0 and row 0.
        steps: The vector from one column to the next, and that from one row to the next.
        block: The number of pixels along a side of a cell.
    """

    origin: Floats
    steps: Floats
    block: int = 1

    @property
    def spacing(self) -> float:
        """The side of a square with the area of a cell."""
        return float(np.sqrt(abs(np.linalg.det(self.steps))))

    def position(self, points: Floats) -> Floats:
        """Return the column and the row of each point, with their fractions."""
        return (points - self.origin) @ np.linalg.inv(self.steps)

    def cells(self, points: Floats) -> Integers:
        """Return the column and the row of the cell that holds each point."""
        return np.rint(self.position(points)).astype(np.int64)

    def binned(self, side: int, first: Integers) -> "Grid":
        """Return the grid of blocks of `side` × `side` cells, which begin with the cell `first`."""
        return Grid(self.origin + (first + (side - 1) / 2) @ self.steps, side * self.steps, side * self.block)

    def mapped(self, matrix: Floats, offset: Floats) -> "Grid":
        """Return the grid of the points `points @ matrix + offset`."""
        return replace(self, origin=self.origin @ matrix + offset, steps=self.steps @ matrix)


def find_grid(points: Floats) -> Grid | None:
    """Return the upright grid that has each of the points in a cell of its own, if there is one."""
    lines = [_even_lines(along) for along in points.T]
    if lines[0] is None or lines[1] is None:
        return None
    (left, across, columns), (bottom, up, rows) = lines[0], lines[1]
    if columns * rows > SPARSEST_GRID * len(points):
        return None
    grid = Grid(np.array([left, bottom]), np.diag([across, up]))
    return grid if np.bincount(grid.cells(points) @ np.array([rows, 1])).max() == 1 else None


def _even_lines(along: Floats) -> tuple[float, float, int] | None:
    """The first of some evenly spaced coordinates, their spacing, and their number with any gaps."""
    levels = np.unique(along)
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-9 * np.ptp(levels)]
    if len(gaps) + 1 < _FEWEST_LINES:
        return None
    intervals = int(np.rint(gaps / np.median(gaps)).sum())
    spacing = float(np.ptp(levels)) / intervals
    numbers = (levels - levels[0]) / spacing
    is_even = np.abs(numbers - np.rint(numbers)).max() < _ROUNDING
    return (float(levels[0]), spacing, intervals + 1) if is_even else None
