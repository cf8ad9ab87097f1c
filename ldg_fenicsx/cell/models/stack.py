"""The thickness of a cell, meshed once for each of many voltages, so that one solve gives a whole curve.

A *drive* is a reduced voltage: the voltage over the cell's Fréedericksz threshold. The copies are at fixed
drives, which crowd round 1, where the curve has its corner. No copy ever crosses the threshold, so the field
is smooth in the material's constants.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.interval_space import IntervalSpace
from ldg_fenicsx.geometry.space import Space, StoredSpace

# The copies are evenly spaced in the stretched drive, asinh((drive - 1) / `_CORNER_WIDTH`).
_CORNER_WIDTH = 0.02
_STRETCHED_SPACING = 0.3
_COPIES_BELOW_THRESHOLD = 17
_SPARE_COPIES = 2
_SPLINE_DEGREE = 7
_INSIDE_LAST_COPY = 1e-10

# Each copy spans 1, and the next one begins this far on.
_COPY_PITCH = 2
# Those of two-point Gauss-Legendre quadrature on [0, 1].
_GAUSS_POINTS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2


@dataclass(frozen=True, eq=False)
class Stack(IntervalSpace):
    """P2 on some copies of [0, 1], laid end to end with gaps.

    Attributes:
        is_tapered: Whether light is to meet an index that changes smoothly through the `slabs`. That costs
            half as much again as uniform slabs do, and is ten times as accurate.
    """

    is_tapered: bool = False

    @classmethod
    def up_to(cls, drive: float, cells: int) -> "Stack":
        """Return the stack that reaches well beyond this drive, with `cells` intervals in each copy."""
        return cls.of(_copies_up_to(drive) + _SPARE_COPIES, cells)

    @classmethod
    def restored(cls, stored: StoredSpace) -> "Stack":
        """Return the stack that `stored` gave."""
        return cls(stored.vertices, stored.cells, stored.record.get("is_tapered", False))

    @classmethod
    def of(cls, count: int, cells: int, *, is_tapered: bool = False) -> "Stack":
        """Return the stack of `count` copies, with `cells` intervals in each."""
        # A strong field leaves thin boundary layers at the plates, so a tanh map crowds the vertices there.
        strength = np.hypot(_drives(count), 0.5)
        grading = 0.75 * np.arcsinh(0.8 * strength)[:, None]
        even = np.linspace(-1, 1, cells + 1)
        graded = np.tanh(grading * even) / np.tanh(grading)
        heights = (1 + graded) / 2

        copy = np.arange(count)[:, None]
        vertices = (heights + _COPY_PITCH * copy).reshape(-1, 1)
        first_vertex = copy * (cells + 1)
        starts = (first_vertex + np.arange(cells)).ravel()
        intervals = np.column_stack([starts, starts + 1])
        return cls(vertices, intervals, is_tapered)

    @cached_property
    def drives(self) -> Floats:
        """The drive of each copy. The lowest may be negative, which is the same to a nematic."""
        # Each copy has one vertex more than it has intervals.
        count = len(self.vertices) - len(self.cells)
        return _drives(count)

    @property
    def intervals_in_a_copy(self) -> int:
        """The number of intervals through the cell."""
        return len(self.cells) // len(self.drives)

    @cached_property
    def copies(self) -> Integers:
        """The copy that each node is in."""
        return (self.nodes[:, 0] // _COPY_PITCH).astype(np.int64)

    @property
    def heights(self) -> Floats:
        """Each node's height in its copy, from 0 to 1."""
        return self.nodes[:, 0] - _COPY_PITCH * self.copies

    @cached_property
    def slabs(self) -> tuple[csr_array, Floats]:
        """The matrix from a field to the Gauss points, and the quadrature's weights, (copy, point)."""
        starts, widths = self._starts_and_widths()
        points = starts[:, None] + np.outer(widths, _GAUSS_POINTS)
        sampling = self.sampling(points.reshape(-1, 1))
        weights = np.repeat(widths / 2, 2)
        return sampling, weights.reshape(len(self.drives), -1)

    def at_heights(self, values: Floats, heights: Floats) -> Floats:
        """Return one component of a field at some heights in each copy, (copy, height)."""
        copy = np.arange(len(self.drives))[:, None]
        points = heights + _COPY_PITCH * copy
        sampled = self.evaluate(values, points.reshape(-1, 1))
        return sampled.reshape(points.shape)

    def weights_at(self, drives: Floats) -> Floats:
        """Return the weight of each copy in a value at some drives (...), as (..., copy)."""
        return self._cardinal_splines(self._places_of(drives))

    def across_drives(self, values: Floats) -> Callable[[Floats], Floats]:
        """Return the splines that carry values from the copies, (case, copy), to drives, (case, drive).

        They are laid end to end as one, since each call of a spline costs as much as hundreds of points.
        """
        cardinal = self._cardinal_splines
        repeats = cardinal.k + 1
        shifts = np.ptp(cardinal.t) * np.arange(len(values) + 1)[:, None]
        knots = (cardinal.t[:-repeats] + shifts).ravel()[: values.size + repeats]
        spline = BSpline.construct_fast(knots, (values @ cardinal.c.T).ravel(), cardinal.k)
        return lambda drives: spline(self._places_of(drives) + shifts[:-1])

    def refined(self) -> "Stack":
        """Return the stack with twice as many intervals in each copy."""
        return Stack.of(len(self.drives), 2 * self.intervals_in_a_copy, is_tapered=self.is_tapered)

    def cut_at(self, drive: float) -> "Stack":
        """Return the stack without the copies that are not needed to reach a drive."""
        count = min(_copies_up_to(drive) + 1, len(self.drives))
        return Stack.of(count, self.intervals_in_a_copy, is_tapered=self.is_tapered)

    def stored(self) -> StoredSpace:
        stored = super().stored()
        return stored._replace(record=stored.record | {"is_tapered": self.is_tapered})

    def is_same(self, other: Space) -> bool:
        return super().is_same(other) and isinstance(other, Stack) and self.is_tapered == other.is_tapered

    def _places_of(self, drives: Floats) -> Floats:
        """Return the stretched drives, kept just within the span of the copies."""
        knots = self._cardinal_splines.t
        return _stretched(drives).clip(knots[0], knots[-1] - _INSIDE_LAST_COPY)

    @cached_property
    def _cardinal_splines(self) -> BSpline:
        """Splines of the stretched drive, of which each is 1 at one copy, and 0 at the others."""
        identity = np.eye(len(self.drives))
        return make_interp_spline(_stretched(self.drives), identity, _SPLINE_DEGREE)


def _drives(count: int) -> Floats:
    """Return the drives of the first `count` copies. The threshold lies midway between two of them."""
    steps_from_threshold = np.arange(count) - _COPIES_BELOW_THRESHOLD + 0.5
    return 1 + _CORNER_WIDTH * np.sinh(_STRETCHED_SPACING * steps_from_threshold)


def _copies_up_to(drive: float) -> int:
    """Return the number of copies whose last lies within half a spacing of a drive."""
    return _COPIES_BELOW_THRESHOLD + int(np.ceil(_stretched(drive) / _STRETCHED_SPACING))


def _stretched(drives: Floats | float) -> Floats:
    return np.arcsinh((drives - 1) / _CORNER_WIDTH)
