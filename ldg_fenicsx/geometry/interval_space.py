"""Quadratic Lagrange elements (P2) on intervals of a line."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.space import Space, StoredSpace, weighted_rows

# A point this near the start of an interval is in that interval.
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class IntervalSpace(Space):
    """P2 on some intervals, which are listed in rising order and need not touch.

    Attributes:
        ends: The places at which they start and end, (vertex, 1).
        intervals: The two vertices of each.
    """

    ends: Floats
    intervals: Integers
    degree = 2

    @classmethod
    def even(cls, count: int) -> Self:
        """Return the space of `count` equal intervals from 0 to 1."""
        first_vertices = np.arange(count)
        intervals = np.column_stack([first_vertices, first_vertices + 1])
        return cls(np.linspace(0, 1, count + 1)[:, None], intervals)

    @property
    def vertices(self) -> Floats:
        return self.ends

    @property
    def cells(self) -> Integers:
        return self.intervals

    @cached_property
    def nodes(self) -> Floats:
        """The vertices, followed by the midpoints of the intervals."""
        midpoints = self.ends[self.intervals].mean(axis=1)
        return np.vstack([self.ends, midpoints])

    def sampling(self, points: Floats) -> csr_array:
        starts, widths = self._starts_and_widths()
        z = points[:, 0]
        interval = np.searchsorted(starts, z + _ROUND_OFF, side="right") - 1
        t = (z - starts[interval]) / widths[interval]

        of_start = (1 - t) * (1 - 2 * t)
        of_end = t * (2 * t - 1)
        of_midpoint = 4 * t * (1 - t)
        weights = np.column_stack([of_start, of_end, of_midpoint])
        midpoint = len(self.vertices) + interval
        nodes = np.column_stack([self.cells[interval], midpoint])
        return weighted_rows(nodes, weights, len(self.nodes))

    def stored(self) -> StoredSpace:
        return StoredSpace(
            {"kind": type(self).__name__, "degree": self.degree}, self.ends, self.intervals, {}
        )

    def _starts_and_widths(self) -> tuple[Floats, Floats]:
        starts, ends = self.ends[self.intervals, 0].T
        return starts, ends - starts
