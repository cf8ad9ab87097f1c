"""The thickness of a cell, meshed once for each of many voltages, so that one solve gives a whole curve.

A *drive* is a voltage over the cell's threshold. The copies are at fixed drives, which crowd round 1, where
the curve has its corner. No copy ever crosses the threshold, so the field is smooth in the material.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.space import Space

# The copies are evenly spaced in asinh((drive - 1) / `_CORNER`), and so many of them lie below the threshold.
_CORNER, _SPACING, _BELOW = 0.02, 0.3, 17
_SPLINE_DEGREE = 7
# Each copy spans 1, and the next one begins this far on.
_PITCH = 2
_GAUSS_POINTS = (1 + np.array([-1, 1]) / np.sqrt(3)) / 2


@dataclass(frozen=True, eq=False)
class Stack(Space):
    """P2 on some copies of [0, 1], laid end to end with gaps. The mesh's `triangles` are their intervals."""

    @classmethod
    def up_to(cls, drive: float, cells: int) -> "Stack":
        """Return the stack that reaches this drive."""
        return cls.of(_BELOW + int(np.ceil(_coordinate(drive) / _SPACING)) + 2, cells)

    @classmethod
    def of(cls, count: int, cells: int) -> "Stack":
        """Return the stack of `count` copies, each graded for the thin layers that its drive makes."""
        grading = 0.75 * np.arcsinh(0.8 * np.hypot(_drives(count), 0.5))[:, None]
        heights = (1 + np.tanh(grading * np.linspace(-1, 1, cells + 1)) / np.tanh(grading)) / 2
        first = (np.arange(count)[:, None] * (cells + 1) + np.arange(cells)).ravel()
        vertices = (heights + _PITCH * np.arange(count)[:, None]).reshape(-1, 1)
        return cls(Mesh(vertices, np.column_stack([first, first + 1])), degree=2)

    @cached_property
    def drives(self) -> Floats:
        """The drive of each copy. The lowest may be negative, which is the same to a nematic."""
        return _drives(len(self.mesh.vertices) - len(self.cells))

    @cached_property
    def nodes(self) -> Floats:
        """The vertices, followed by the middles of the intervals."""
        return np.vstack([self.mesh.vertices, self.mesh.vertices[self.cells].mean(axis=1)])

    @cached_property
    def copies(self) -> Integers:
        """The copy that each node is in."""
        return (self.nodes[:, 0] // _PITCH).astype(np.int64)

    @property
    def heights(self) -> Floats:
        """Each node's place in its copy, from 0 to 1."""
        return self.nodes[:, 0] - _PITCH * self.copies

    @property
    def node_shares(self) -> Floats:
        return np.full(len(self.nodes), 1 / len(self.nodes))

    @cached_property
    def slabs(self) -> tuple[csr_array, Floats]:
        """The matrix from a field to Gauss's points; and their shares of the thickness, (copy, point)."""
        starts, ends = self.mesh.vertices[self.cells, 0].T
        points = starts[:, None] + np.outer(ends - starts, _GAUSS_POINTS)
        shares = np.repeat((ends - starts) / 2, 2).reshape(len(self.drives), -1)
        return self.sampling(points.reshape(-1, 1)), shares

    def at_heights(self, values: Floats, heights: Floats) -> Floats:
        """Return one component of a field at some heights in each copy, (copy, height)."""
        points = heights + _PITCH * np.arange(len(self.drives))[:, None]
        return self.evaluate(values, points.reshape(-1, 1)).reshape(points.shape)

    def mixing(self, drives: Floats) -> Floats:
        """Return the weights that carry values from the copies to other drives, (drive, copy)."""
        return self._spline(_coordinate(np.minimum(drives, self.drives[-1])))

    def sampling(self, points: Floats) -> csr_array:
        starts, ends = self.mesh.vertices[self.cells, 0].T
        cell = np.searchsorted(starts, points[:, 0] + 1e-9, side="right") - 1
        share = (points[:, 0] - starts[cell]) / (ends - starts)[cell]
        weights = np.column_stack(
            [(1 - share) * (1 - 2 * share), share * (2 * share - 1), 4 * share * (1 - share)]
        )
        nodes = np.column_stack([self.cells[cell], len(self.mesh.vertices) + cell])
        shape = (len(points), len(self.nodes))
        return csr_array((weights.ravel(), nodes.ravel(), np.arange(0, weights.size + 1, 3)), shape=shape)

    def refined(self) -> "Stack":
        """Return the stack with twice as many intervals in each copy."""
        count = len(self.drives)
        return Stack.of(count, 2 * len(self.cells) // count)

    @cached_property
    def _spline(self) -> BSpline:
        return make_interp_spline(_coordinate(self.drives), np.eye(len(self.drives)), _SPLINE_DEGREE)


def _drives(count: int) -> Floats:
    return 1 + _CORNER * np.sinh(_SPACING * (np.arange(count) - _BELOW + 0.5))


def _coordinate(drives: Floats | float) -> Floats:
    return np.arcsinh((drives - 1) / _CORNER)
