"""Lagrange finite elements of degree 1 or 2 (P1 or P2) on triangles, and their values at any points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.space import Space, StoredSpace, weighted_rows

# In heights of the nearest triangle: room for rounded coordinates, and for a curve beyond its chord.
_OUTSIDE_TOLERANCE = 0.05
# The search for a point's triangle ends when none of its barycentric coordinates is further below zero.
_ROUND_OFF = 1e-10
# That search tries the nearest centroid, and then this many.
_CANDIDATE_TRIANGLES = 8
_POINTS_AT_ONCE = 100_000

# The corners that follow and precede each corner of a triangle.
_NEXT = [1, 2, 0]
_PREVIOUS = [2, 0, 1]


@dataclass(frozen=True)
class Located:
    """Where some points are in a mesh.

    Attributes:
        triangles: Each point's triangle, or the nearest one if it is outside.
        weights: The values of that triangle's basis functions at the point, (point, 3 or 6).
        inside: Whether the point is in the domain, to a tolerance.
    """

    triangles: Integers
    weights: Floats
    inside: Booleans


@dataclass(frozen=True, eq=False)
class TriangleSpace(Space):
    """A P1 or P2 on the triangles of a mesh."""

    mesh: Mesh
    degree: int = 1

    @property
    def vertices(self) -> Floats:
        return self.mesh.vertices

    @property
    def cells(self) -> Integers:
        return self.mesh.triangles

    @property
    def nodes(self) -> Floats:
        """The vertices, followed for P2 by the midpoints of the edges."""
        return self.node_mesh.vertices

    @cached_property
    def triangle_nodes(self) -> Integers:
        """The three or six nodes of each triangle: its corners, and then the midpoints opposite them."""
        if self.degree == 1:
            return self.mesh.triangles
        midpoints = len(self.mesh.vertices) + self.mesh.triangle_edges
        return np.hstack([self.mesh.triangles, midpoints])

    @cached_property
    def node_mesh(self) -> Mesh:
        """A mesh with a vertex at every node, for pictures."""
        if self.degree == 1:
            return self.mesh
        return self.mesh.refined()

    @property
    def node_cells(self) -> Integers:
        """Simplices that have a corner at every node, for pictures."""
        return self.node_mesh.triangles

    @property
    def node_shares(self) -> Floats:
        """The fraction of the domain that belongs to each node: a third of each triangle at it."""
        mesh = self.node_mesh
        corner_areas = np.repeat(mesh.areas, 3)
        adjacent_areas = np.bincount(mesh.triangles.ravel(), corner_areas)
        return adjacent_areas / (3 * mesh.areas.sum())

    @property
    def plan(self) -> "TriangleSpace":
        """The space as it is seen from above."""
        return self

    def from_above(self, field: Floats) -> Floats:
        """Return a field's mean through the thickness, at the nodes of the `plan`."""
        if self.plan is self:
            return field
        return self.evaluate(field, self.plan.nodes)

    @cached_property
    def cell_size(self) -> float:
        """The side of a square that two triangles of the mean area make up."""
        return float(np.sqrt(2 * self.mesh.areas.mean()))

    def cell_size_near(self, points: Floats) -> float:
        """Return that size for the largest of the triangles at some points and next to those."""
        triangles = self.mesh.triangles
        corners = triangles[self.locate(points).triangles]
        is_near = np.isin(triangles, corners).any(axis=1)
        largest_area = self.mesh.areas[is_near].max()
        return float(np.sqrt(2 * largest_area))

    @property
    def extent(self) -> float:
        return self.mesh.extent

    def stored(self) -> StoredSpace:
        record = {"kind": "Space", "degree": self.degree}
        return StoredSpace(record, self.mesh.vertices, self.mesh.triangles, self.mesh.groups)

    def locate(self, points: Floats) -> Located:
        """Find the triangle of each point, and the weights of its nodes there. Any z is ignored."""
        count = len(points)
        triangles = np.empty(count, dtype=np.int64)
        barycentric = np.empty((count, 3))
        for start in range(0, count, _POINTS_AT_ONCE):
            chunk = slice(start, start + _POINTS_AT_ONCE)
            triangles[chunk], barycentric[chunk] = self._nearest_triangles(points[chunk, :2])
        return Located(
            triangles=triangles,
            weights=self._basis_values(barycentric),
            inside=barycentric.min(axis=1) >= -_OUTSIDE_TOLERANCE,
        )

    def sampling(self, points: Floats) -> csr_array:
        located = self.locate(points)
        return self.operator(located.triangles, located.weights)

    def continuation(self, inside: Floats, points: Floats) -> csr_array:
        """Return the matrix that extrapolates a field to `points` from the triangles of those `inside`."""
        triangles = self.locate(inside).triangles
        return self.within(triangles, points)

    def within(self, triangles: Integers, points: Floats) -> csr_array:
        """Return the matrix that gives, at each point, the polynomial of the triangle listed for it."""
        barycentric = self._barycentric(points, triangles)
        return self.operator(triangles, self._basis_values(barycentric))

    def operator(self, triangles: Integers, weights: Floats) -> csr_array:
        """Return the matrix whose rows combine the nodes of `triangles` with `weights`, (row, 3 or 6)."""
        return weighted_rows(self.triangle_nodes[triangles], weights, len(self.nodes))

    def _basis_values(self, barycentric: Floats) -> Floats:
        """Return the values of a triangle's basis functions, in the order of `triangle_nodes`."""
        if self.degree == 1:
            return barycentric
        of_corners = barycentric * (2 * barycentric - 1)
        of_midpoints = 4 * barycentric[:, _NEXT] * barycentric[:, _PREVIOUS]
        return np.hstack([of_corners, of_midpoints])

    def _barycentric(self, points: Floats, triangles: Integers) -> Floats:
        """Return the barycentric coordinates of each point in the triangle listed for it, (point, 3)."""
        corners = self.mesh.vertices[self.mesh.triangles[triangles]]
        offsets = corners - points[:, None]
        x = offsets[..., 0]
        y = offsets[..., 1]
        # A corner's coordinate is the area between the point and the opposite side, over the whole.
        twice_areas = x[:, _NEXT] * y[:, _PREVIOUS] - x[:, _PREVIOUS] * y[:, _NEXT]
        return twice_areas / (2 * self.mesh.areas[triangles, None])

    def _nearest_triangles(self, points: Floats) -> tuple[Integers, Floats]:
        """Return the triangle that each point is in, or is least outside, and its coordinates there."""
        triangles = np.zeros(len(points), dtype=np.int64)
        barycentric = np.full((len(points), 3), -np.inf)
        pending = np.arange(len(points))

        def keep_better(candidates: Integers) -> None:
            trial = self._barycentric(points[pending], candidates)
            is_better = trial.min(axis=1) > barycentric[pending].min(axis=1)
            improved = pending[is_better]
            triangles[improved] = candidates[is_better]
            barycentric[improved] = trial[is_better]

        tree = self._centroid_tree
        for count in (1, _CANDIDATE_TRIANGLES):
            _, nearest = tree.query(points[pending], k=min(count, tree.n))
            for candidates in nearest.reshape(len(pending), -1).T:
                keep_better(candidates)
            is_outside = barycentric[pending].min(axis=1) < -_ROUND_OFF
            pending = pending[is_outside]
            if not len(pending):
                return triangles, barycentric

        # On a graded mesh a point's own triangle may not be among those with the nearest centroids.
        x, y = points[pending].T
        exact = self._exact_finder(x, y)
        keep_better(np.where(exact >= 0, exact, triangles[pending]))
        return triangles, barycentric

    @cached_property
    def _centroid_tree(self) -> KDTree:
        corners = self.mesh.vertices[self.mesh.triangles]
        return KDTree(corners.mean(axis=1))

    @cached_property
    def _exact_finder(self) -> Callable[..., Any]:
        """A function from x and y to the triangle there, or to -1 outside the mesh."""
        from matplotlib.tri import Triangulation

        x, y = self.mesh.vertices.T
        return Triangulation(x, y, self.mesh.triangles).get_trifinder()
