"""The regular grid on which a picture's values lie."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers

# Scattered points have about as many distinct x, and y, as there are points.
MAX_CELLS_PER_POINT = 20
# As a share of the spacing: room for coordinates that were rounded when they were saved.
_ROUNDING = 0.05
_MIN_LINES = 4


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
        first_centre = first + (side - 1) / 2
        return Grid(
            origin=self.origin + first_centre @ self.steps,
            steps=side * self.steps,
            block=side * self.block,
        )

    def mapped(self, matrix: Floats, offset: Floats) -> "Grid":
        """Return the grid of the points `points @ matrix + offset`."""
        return replace(self, origin=self.origin @ matrix + offset, steps=self.steps @ matrix)


class _Lines(NamedTuple):
    """Evenly spaced coordinates. `total` includes the lines on which no point lies."""

    first: float
    spacing: float
    total: int


def find_grid(points: Floats) -> Grid | None:
    """Return the upright grid that has each of the points in a cell of its own, if there is one."""
    columns = _even_lines(points[:, 0])
    rows = _even_lines(points[:, 1])
    if columns is None or rows is None:
        return None
    if columns.total * rows.total > MAX_CELLS_PER_POINT * len(points):
        return None
    grid = Grid(
        origin=np.array([columns.first, rows.first]),
        steps=np.diag([columns.spacing, rows.spacing]),
    )
    column, row = grid.cells(points).T
    points_per_cell = np.bincount(column * rows.total + row)
    return grid if points_per_cell.max() == 1 else None


def _even_lines(coordinates: Floats) -> _Lines | None:
    """Return the evenly spaced lines on which all the coordinates lie, if there are such."""
    levels = np.unique(coordinates)
    span = np.ptp(levels)
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-9 * span]
    if len(gaps) + 1 < _MIN_LINES:
        return None
    intervals = int(np.rint(gaps / np.median(gaps)).sum())
    spacing = float(span) / intervals
    numbers = (levels - levels[0]) / spacing
    if np.abs(numbers - np.rint(numbers)).max() < _ROUNDING:
        return _Lines(float(levels[0]), spacing, intervals + 1)
    return None
