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

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.loops import centre_of_symmetry
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.raster import Raster
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.texture.data.grid import Grid

# Pixels are divided until the domain is this many cells across, but into no more than the second number.
_CELLS_ACROSS, _MOST_DIVISIONS = 100, 6
# Of the raster, relative to a cell. It is no simple ratio, so that the errors of interpolation average out.
_PITCH = 0.87
# In cells: the most blur that is taken in closed form, and the distance at which an edge is then not felt.
_WIDEST_EDGE, _EDGE_REACH = 0.6, 3.3
# In standard deviations.
_BLUR_REACH = 4.0
# A block whose pixels' middle is further than this share of it from its own has lost some of them.
_OFF_CENTRE = 1e-3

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
    """The cells that are worth working out for one pose."""

    columns: range
    rows: range
    interpolation: csr_array
    depth: Floats


class PointImager:
    """Reads the raster at single points, with no blur and no edge."""

    def __init__(self, space: TriangleSpace, points: Floats) -> None:
        # A third of the nodes' spacing keeps the interpolation's error well below the mesh's own.
        self.raster = Raster(space.mesh, _PITCH * space.cell_size / space.degree / 3)
        self._middle, self._points = middle_of(space.mesh), points @ np.array([1, 1j])

    def record(self, channels: Floats, pose: Pose, blur: float) -> Floats:
        """Return the channels, which have a column for each node, shaped (channel, 1, point)."""
        places = _in_domain(self._points, pose, self._middle)
        return (self.raster.interpolation(places.real, places.imag) @ channels.T).T[:, None]

    def coverage(self, pose: Pose, blur: float) -> Floats:
        """Return 1 for each point that lies in the domain, and 0 for the others."""
        return (self.record(self.raster.depth[None], pose, blur)[0, 0] > -self.raster.pitch).astype(float)


class PictureImager:
    """Blurs the raster and averages it over each pixel or block, or over its parts."""

    def __init__(self, mesh: Mesh, grid: Grid, points: Floats, *, has_edge: bool, parts: Parts) -> None:
        """With `has_edge` all channels are zero outside the domain; without, they go on as they were."""
        self._grid, self._has_edge, self._parts = grid, has_edge, parts
        self._count_of_parts = 1 if parts == "whole" else 2
        wanted = min(_CELLS_ACROSS * grid.spacing / mesh.extent, _MOST_DIVISIONS)
        self._divisions = self._count_of_parts * int(np.ceil(wanted / self._count_of_parts))
        self._cell = grid.spacing / self._divisions
        self.raster, self._middle = Raster(mesh, _PITCH * self._cell), middle_of(mesh)
        (left, bottom), (right, top) = mesh.bounds
        self._corners = np.array([left, right, left, right]) + 1j * np.array([bottom, bottom, top, top])

        cells = grid.cells(points)
        self._first, self._shape = cells.min(axis=0), np.ptp(cells, axis=0) + 1
        self._columns, self._rows = (cells - self._first).T
        offsets = grid.position(points) - cells
        self._partial = np.flatnonzero(np.abs(offsets).max(axis=1) > _OFF_CENTRE * (grid.block > 1 or np.inf))
        self._offsets = offsets[self._partial].T
        # A fit changes one thing at a time, and returns to where it was.
        self._layout = lru_cache(2)(self._build_layout)
        self._weights = lru_cache(4)(self._build_weights)

    def record(self, channels: Floats, pose: Pose, blur: float) -> Floats:
        """Return the channels as blurred by `blur` pixels, shaped (channel, part, point).

        Four parts are in the order of their rows, and then of their columns.
        """
        width = blur * self._divisions / self._grid.block
        # The split is smooth, and leaves almost nothing for the cells while the blur is below their size.
        edge_width = width / (1 + (width / _WIDEST_EDGE) ** 4) ** 0.25
        layout = self._layout(pose, int(np.ceil(_BLUR_REACH * width)) + 2)
        values = np.array([layout.interpolation @ channel for channel in channels])
        values = values.reshape(len(channels), *layout.depth.shape)
        share = _share_inside(layout.depth, edge_width) if self._has_edge else np.ones(layout.depth.shape)
        # The cell and the first part of the blur smooth the inside too. Interpolating has done some of that.
        variance = 1 / 12 + edge_width**2 - (_PITCH * abs(pose.factor)) ** 2 / 6
        rest = max(width**2 - edge_width**2, 0.0)
        across, up = self._weights(0, layout.columns, rest), self._weights(1, layout.rows, rest)
        return self._at_points(up @ _smoothed_within(values, share, variance) @ across.T)

    def coverage(self, pose: Pose, blur: float) -> Floats:
        """Return the share of each point's light that comes from the domain."""
        return self.record(np.ones((1, len(self.raster.points))), pose, blur)[0].mean(axis=0)

    def _build_layout(self, pose: Pose, margin: int) -> _Layout:
        grid, divisions = self._grid, self._divisions
        lower, upper = np.full(2, -margin), self._shape * divisions + margin
        if self._has_edge:
            corners = self._middle + pose.shift + pose.factor * (self._corners - self._middle)
            reached = (
                grid.position(np.column_stack([corners.real, corners.imag])) - self._first + 0.5
            ) * divisions
            lower = np.maximum(lower, np.floor(reached.min(axis=0) - _EDGE_REACH - 1).astype(int))
            upper = np.minimum(upper, np.ceil(reached.max(axis=0) + _EDGE_REACH + 1).astype(int))
        columns, rows = (range(low, max(high, low + 2)) for low, high in zip(lower, upper, strict=True))
        steps = grid.steps @ np.array([1, 1j]) / pose.factor
        start = _in_domain(grid.origin @ np.array([1, 1j]), pose, self._middle)
        across = start + steps[0] * (self._first[0] + (np.array(columns) + 0.5) / divisions - 0.5)
        up = steps[1] * (self._first[1] + (np.array(rows) + 0.5) / divisions - 0.5)
        interpolation = self.raster.interpolation(
            np.add.outer(up.real, across.real), np.add.outer(up.imag, across.imag)
        )
        depth = (interpolation @ self.raster.depth).reshape(len(rows), -1) * (abs(pose.factor) / self._cell)
        return _Layout(columns, rows, interpolation, depth)

    def _build_weights(self, axis: int, cells: range, variance: float) -> Floats:
        """The share of each cell in each part of each pixel, along an axis."""
        divisions, count = self._divisions, self._shape[axis]
        period = 2 ** int(np.ceil(np.log2(2 * (divisions * count + len(cells)))))
        frequencies = fft.rfftfreq(period)
        # A part is every other one of some even strips, or all of just one.
        strips = self._grid.block if self._parts == "mosaic" else self._count_of_parts
        centres = ((np.arange(strips) + 0.5) * divisions / strips - 0.5).reshape(-1, self._count_of_parts)
        aperture = np.exp(-2j * np.pi * centres[..., None] * frequencies).mean(axis=0)
        aperture *= np.sinc(frequencies * divisions / strips) / np.sinc(frequencies)
        kernels = fft.irfft(aperture * np.exp(-variance / 2 * (2 * np.pi * frequencies) ** 2), period)
        weights = kernels.take(np.array(cells) - divisions * np.arange(count)[:, None], axis=1, mode="wrap")
        return weights.transpose(1, 0, 2).reshape(-1, len(cells))

    def _at_points(self, picture: Floats) -> Floats:
        (columns, rows), parts = self._shape, self._count_of_parts
        picture = picture.reshape(-1, rows, parts, columns, parts).transpose(0, 2, 4, 1, 3)
        flat = picture.reshape(-1, parts**2, rows * columns)

        def at(row: Integers, column: Integers) -> Floats:
            return flat.take(row * columns + column, axis=2)

        values = at(self._rows, self._columns)
        if len(self._partial):
            # A block that has lost pixels is read where those that are left lie.
            row, column = self._rows[self._partial], self._columns[self._partial]
            left, right = np.maximum(column - 1, 0), np.minimum(column + 1, columns - 1)
            below, above = np.maximum(row - 1, 0), np.minimum(row + 1, rows - 1)
            by_column = (at(row, right) - at(row, left)) / np.maximum(right - left, 1)
            by_row = (at(above, column) - at(below, column)) / np.maximum(above - below, 1)
            values[..., self._partial] += by_column * self._offsets[0] + by_row * self._offsets[1]
        return values


def middle_of(mesh: Mesh) -> complex:
    """Return the point about which a domain is turned: a disc's centre, or the middle of its bounds."""
    centre = centre_of_symmetry(mesh)
    return complex(*(mesh.bounds.mean(axis=0) if centre is None else centre))


def _in_domain(places: np.ndarray, pose: Pose, middle: complex) -> np.ndarray:
    return middle + (places - pose.shift - middle) / pose.factor


def _share_inside(depth: Floats, width: float) -> Floats:
    """A unit step, blurred by a Gaussian of sd `width` and averaged over a cell at each depth."""
    share = (depth > 0).astype(float)
    near = np.flatnonzero(np.abs(depth) < 0.5 + (_EDGE_REACH - 0.5) * width / _WIDEST_EDGE)
    width = max(width, 1e-6)
    ends = (depth.flat[near] + np.array([[0.5], [-0.5]])) / width
    integrals = ends * ndtr(ends) + np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    share.flat[near] = width * (integrals[0] - integrals[1])
    return share


def _smoothed_within(values: Floats, share: Floats, variance: float) -> Floats:
    """The values times their share, with the smoothing by `variance` that the share has had already."""
    padded = np.zeros((len(values) + 1, share.shape[0] + 2, share.shape[1] + 2))
    padded[0, 1:-1, 1:-1] = share
    np.multiply(values, share, out=padded[1:, 1:-1, 1:-1])
    around = padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1]
    around += padded[:, 1:-1, :-2]
    around += padded[:, 1:-1, 2:]
    around *= variance / 2
    values *= share - around[0]
    values += around[1:]
    return values
