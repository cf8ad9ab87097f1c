"""From values on a raster over the domain to what a camera's pixels, or single points, record of them.

A picture is formed on cells that divide its pixels evenly. The step at the domain's edge is too sharp for
those cells, so their share of the domain, and the first part of the blur, are taken in closed form.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft
from scipy.sparse import csr_array
from scipy.special import ndtr

from ldg_fenicsx.arrays import Complexes, Floats, Integers
from ldg_fenicsx.geometry.loops import centre_of_symmetry
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.raster import Raster
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.texture.data.grid import Grid

# Pixels are divided until the domain is this many cells across.
_CELLS_ACROSS = 100
# The most cells along a side of a pixel.
_MAX_DIVISIONS = 6
# Of the raster, relative to a cell. It is no simple ratio, so that the errors of interpolation average out.
_PITCH = 0.87
# In cells: the most blur that is taken in closed form.
_MAX_EDGE_WIDTH = 0.6
# In cells: the distance at which an edge with that blur is no longer felt.
_EDGE_REACH = 3.3
# In standard deviations.
_BLUR_REACH = 4.0
# A block whose pixels' middle is further than this share of it from its own has lost some of them.
_MAX_OFF_CENTRE = 1e-3

# What is recorded of a block: its mean; that of each quarter; or that of the pixels under each of a
# mosaic's four analysers.
type Parts = Literal["whole", "quarters", "mosaic"]


class Pose(NamedTuple):
    """Where the domain appears: scaled and turned about its middle by `factor`, and then moved by `shift`.

    Both are complex numbers, and the shift is in the domain's units.
    """

    factor: complex = 1
    shift: complex = 0


class _Layout(NamedTuple):
    """The cells that are worth working out for one pose.

    Attributes:
        columns: Their columns, counted in cells from the picture's first.
        rows: Their rows, likewise.
        interpolation: The matrix from the raster's nodes to the cells, row by row.
        depth: How many cells inside the domain each lies, (row, column).
    """

    columns: range
    rows: range
    interpolation: csr_array
    depth: Floats


class PointImager:
    """Reads the raster at single points, with no blur and no edge."""

    def __init__(self, space: TriangleSpace, points: Floats) -> None:
        # A third of the nodes' spacing keeps the interpolation's error well below the mesh's own.
        self.raster = Raster(space.mesh, _PITCH * space.cell_size / space.degree / 3)
        self._middle = middle_of(space.mesh)
        self._points = _as_complex(points)

    def record(self, channels: Floats, pose: Pose, blur: float) -> Floats:
        """Return the channels (channel, node of the raster) at the points, shaped (channel, 1, point)."""
        places = _in_domain(self._points, pose, self._middle)
        interpolation = self.raster.interpolation(places.real, places.imag)
        return (interpolation @ channels.T).T[:, None]

    def coverage(self, pose: Pose, blur: float) -> Floats:
        """Return 1 for each point that lies in the domain, and 0 for the others."""
        depth = self.record(self.raster.depth[None], pose, blur)[0, 0]
        return (depth > -self.raster.pitch).astype(float)


class PictureImager:
    """Blurs the raster and averages it over each pixel or block, or over its parts."""

    def __init__(self, mesh: Mesh, grid: Grid, points: Floats, *, has_edge: bool, parts: Parts) -> None:
        """Divide the blocks into cells, and lay a raster over the domain.

        Args:
            mesh: The domain.
            grid: The grid of the blocks. A pixel that is not binned is a block of one.
            points: The middle of the pixels in each block that was observed, (point, 2).
            has_edge: Whether all channels are zero outside the domain. Otherwise they go on as they were.
            parts: What is recorded of a block.
        """
        self._grid = grid
        self._has_edge = has_edge
        self._parts = parts
        self._parts_per_side = 1 if parts == "whole" else 2
        wanted_divisions = min(_CELLS_ACROSS * grid.spacing / mesh.extent, _MAX_DIVISIONS)
        self._divisions = self._parts_per_side * int(np.ceil(wanted_divisions / self._parts_per_side))
        self._cell_size = grid.spacing / self._divisions

        self.raster = Raster(mesh, _PITCH * self._cell_size)
        self._middle = middle_of(mesh)
        (left, bottom), (right, top) = mesh.bounds
        self._corners = np.array([left, right, left, right]) + 1j * np.array([bottom, bottom, top, top])

        blocks = grid.cells(points)
        self._first_block = blocks.min(axis=0)
        self._block_counts = np.ptp(blocks, axis=0) + 1
        self._columns, self._rows = (blocks - self._first_block).T

        offsets = grid.position(points) - blocks
        tolerance = _MAX_OFF_CENTRE if grid.block > 1 else np.inf
        self._partial_blocks = np.flatnonzero(np.abs(offsets).max(axis=1) > tolerance)
        self._partial_offsets = offsets[self._partial_blocks].T

        # A fit changes one thing at a time, and returns to where it was.
        self._layout = lru_cache(2)(self._build_layout)
        self._weights = lru_cache(4)(self._build_weights)

    def record(self, channels: Floats, pose: Pose, blur: float) -> Floats:
        """Form the picture of some channels.

        Args:
            channels: Their values, (channel, node of the raster).
            pose: Where the domain appears.
            blur: The sd of the Gaussian point spread function, in pixels.

        Returns:
            What is recorded, (channel, part, point). Four parts are in the order of their rows, and then of
            their columns.
        """
        width = blur * self._divisions / self._grid.block
        margin = int(np.ceil(_BLUR_REACH * width)) + 2
        layout = self._layout(pose, margin)
        values = np.array([layout.interpolation @ channel for channel in channels])
        values = values.reshape(len(channels), *layout.depth.shape)

        # The split is smooth, and leaves almost nothing for the cells while the blur is below their size.
        edge_width = width / (1 + (width / _MAX_EDGE_WIDTH) ** 4) ** 0.25
        if self._has_edge:
            share = _share_inside(layout.depth, edge_width)
        else:
            share = np.ones(layout.depth.shape)
        # The cell and the first part of the blur smooth the inside too. Interpolating has done some of that.
        interpolation_variance = (_PITCH * abs(pose.factor)) ** 2 / 6
        first_variance = 1 / 12 + edge_width**2 - interpolation_variance
        cells = _smoothed_within(values, share, first_variance)

        remaining_variance = max(width**2 - edge_width**2, 0.0)
        across = self._weights(0, layout.columns, remaining_variance)
        up = self._weights(1, layout.rows, remaining_variance)
        return self._at_points(up @ cells @ across.T)

    def coverage(self, pose: Pose, blur: float) -> Floats:
        """Return the share of each point's light that comes from the domain."""
        uniform = np.ones((1, len(self.raster.points)))
        return self.record(uniform, pose, blur)[0].mean(axis=0)

    def _build_layout(self, pose: Pose, margin: int) -> _Layout:
        """Find the cells that matter, up to `margin` cells beyond the picture, in the domain."""
        columns, rows = self._cells_reached(pose, margin)
        column_step, row_step = _as_complex(self._grid.steps) / pose.factor
        origin = _in_domain(_as_complex(self._grid.origin), pose, self._middle)
        across = origin + column_step * self._cell_centres(0, columns)
        up = row_step * self._cell_centres(1, rows)

        x = np.add.outer(up.real, across.real)
        y = np.add.outer(up.imag, across.imag)
        interpolation = self.raster.interpolation(x, y)
        depth = (interpolation @ self.raster.depth).reshape(len(rows), -1)
        cells_per_length = abs(pose.factor) / self._cell_size
        return _Layout(columns, rows, interpolation, depth * cells_per_length)

    def _cells_reached(self, pose: Pose, margin: int) -> tuple[range, range]:
        """Return the columns and the rows of cells that the domain reaches, and at least two of each."""
        lower = np.full(2, -margin)
        upper = self._block_counts * self._divisions + margin
        if self._has_edge:
            corners = self._middle + pose.shift + pose.factor * (self._corners - self._middle)
            in_blocks = self._grid.position(np.column_stack([corners.real, corners.imag]))
            in_cells = (in_blocks - self._first_block + 0.5) * self._divisions
            first_reached = np.floor(in_cells.min(axis=0) - _EDGE_REACH - 1).astype(int)
            last_reached = np.ceil(in_cells.max(axis=0) + _EDGE_REACH + 1).astype(int)
            lower = np.maximum(lower, first_reached)
            upper = np.minimum(upper, last_reached)
        upper = np.maximum(upper, lower + 2)
        return range(lower[0], upper[0]), range(lower[1], upper[1])

    def _cell_centres(self, axis: int, cells: range) -> Floats:
        """Return the centres of some cells along an axis, as fractional indices of the grid."""
        return self._first_block[axis] + (np.array(cells) + 0.5) / self._divisions - 0.5

    def _build_weights(self, axis: int, cells: range, variance: float) -> Floats:
        """Return the share of each cell in each part of each block along an axis, (block × part, cell).

        Args:
            axis: 0 for the columns, and 1 for the rows.
            cells: The cells along that axis.
            variance: That of the blur which is still to be applied, in squared cells.
        """
        block_count = self._block_counts[axis]
        # The period is so long that no kernel wraps round onto a cell.
        span = self._divisions * block_count + len(cells)
        period = 2 ** int(np.ceil(np.log2(2 * span)))
        frequencies = fft.rfftfreq(period)
        gaussian = np.exp(-variance / 2 * (2 * np.pi * frequencies) ** 2)
        kernels = fft.irfft(self._apertures(frequencies) * gaussian, period)

        block_starts = self._divisions * np.arange(block_count)
        weights = kernels.take(np.array(cells) - block_starts[:, None], axis=1, mode="wrap")
        return weights.transpose(1, 0, 2).reshape(-1, len(cells))

    def _apertures(self, frequencies: Floats) -> Complexes:
        """Return the transfer function from the cells' means to each part's mean, (part, frequency)."""
        # A part is every other one of some even strips, or all of just one.
        strips = self._grid.block if self._parts == "mosaic" else self._parts_per_side
        centres = (np.arange(strips) + 0.5) * self._divisions / strips - 0.5
        centres_by_part = centres.reshape(-1, self._parts_per_side, 1)
        phases: Complexes = np.exp(-2j * np.pi * centres_by_part * frequencies)
        of_strip = np.sinc(frequencies * self._divisions / strips)
        of_cell = np.sinc(frequencies)
        return phases.mean(axis=0) * (of_strip / of_cell)

    def _at_points(self, picture: Floats) -> Floats:
        """Pick the observed blocks out of a picture (channel, row × part, column × part)."""
        column_count, row_count = self._block_counts
        side = self._parts_per_side
        picture = picture.reshape(-1, row_count, side, column_count, side)
        by_part = picture.transpose(0, 2, 4, 1, 3)
        flat = by_part.reshape(-1, side**2, row_count * column_count)

        def at(row: Integers, column: Integers) -> Floats:
            return flat.take(row * column_count + column, axis=2)

        values = at(self._rows, self._columns)
        partial = self._partial_blocks
        if len(partial):
            # A block that has lost pixels is read where those that are left lie, by central differences.
            row = self._rows[partial]
            column = self._columns[partial]
            left, right = _neighbours(column, column_count)
            below, above = _neighbours(row, row_count)
            by_column = (at(row, right) - at(row, left)) / np.maximum(right - left, 1)
            by_row = (at(above, column) - at(below, column)) / np.maximum(above - below, 1)
            column_offset, row_offset = self._partial_offsets
            values[..., partial] += by_column * column_offset + by_row * row_offset
        return values


def middle_of(mesh: Mesh) -> complex:
    """Return the point about which a domain is turned: a disc's centre, or the middle of its bounds."""
    centre = centre_of_symmetry(mesh)
    if centre is None:
        centre = mesh.bounds.mean(axis=0)
    return complex(*centre)


def _as_complex(points: Floats) -> Complexes:
    return points @ np.array([1, 1j])


def _in_domain(places: Complexes, pose: Pose, middle: complex) -> Complexes:
    """Return the points of the domain that appear at `places`, if it is turned about `middle`."""
    return middle + (places - pose.shift - middle) / pose.factor


def _neighbours(indices: Integers, count: int) -> tuple[Integers, Integers]:
    """Return the index before each and the one after it, or the index itself at an end."""
    return np.maximum(indices - 1, 0), np.minimum(indices + 1, count - 1)


def _share_inside(depth: Floats, width: float) -> Floats:
    """Return a unit step, blurred by a Gaussian of sd `width` and averaged over a cell at each depth."""
    share = (depth > 0).astype(float)
    reach = 0.5 + (_EDGE_REACH - 0.5) * width / _MAX_EDGE_WIDTH
    near = np.flatnonzero(np.abs(depth) < reach)

    width = max(width, 1e-6)
    ends = (depth.flat[near] + np.array([[0.5], [-0.5]])) / width
    # The integral of the normal distribution function Φ(x) is x Φ(x) + φ(x).
    density = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    at_inner_end, at_outer_end = ends * ndtr(ends) + density
    share.flat[near] = width * (at_inner_end - at_outer_end)
    return share


def _smoothed_within(values: Floats, share: Floats, variance: float) -> Floats:
    """Multiply values by their share, and give them the smoothing that the share has had already.

    It is one explicit step of diffusion, in which each neighbour counts by its own share.

    Args:
        values: The channels in each cell, (channel, row, column). They are overwritten.
        share: How much of each cell lies in the domain, (row, column).
        variance: That of the smoothing along each axis, in squared cells.
    """
    # The share is the first layer, and the values times the share are the others.
    row_count, column_count = share.shape
    padded = np.zeros((len(values) + 1, row_count + 2, column_count + 2))
    inner = slice(1, -1)
    padded[0, inner, inner] = share
    np.multiply(values, share, out=padded[1:, inner, inner])

    around = padded[:, :-2, inner] + padded[:, 2:, inner]
    around += padded[:, inner, :-2]
    around += padded[:, inner, 2:]
    around *= variance / 2
    values *= share - around[0]
    values += around[1:]
    return values
