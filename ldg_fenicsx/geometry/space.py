"""Continuous piecewise polynomials on a mesh, and their values at any points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh

# In heights of the nearest triangle: room for rounded coordinates, and for a curve beyond its chord.
_OUTSIDE_TOLERANCE = 0.05
_CHUNK = 100_000


@dataclass(frozen=True)
class Located:
    """Points by their nearest triangle, with the values there of that triangle's basis functions."""

    triangles: Integers
    weights: Floats
    inside: Booleans


@dataclass(frozen=True, eq=False)
class Space:
    """P1 or P2. A field is an array with a row for each of the `nodes`."""

    mesh: Mesh
    degree: int = 1

    @cached_property
    def node_mesh(self) -> Mesh:
        """A mesh with a vertex at every node, for pictures."""
        return self.mesh if self.degree == 1 else self.mesh.refined()

    @property
    def nodes(self) -> Floats:
        """The vertices, followed for P2 by the midpoints of the edges."""
        return self.node_mesh.vertices

    @property
    def plan(self) -> "Space":
        """The space as it is seen from above."""
        return self

    @property
    def vertices(self) -> Floats:
        """The places of the `cells`' corners."""
        return self.mesh.vertices

    @property
    def node_cells(self) -> Integers:
        """Simplices that have a corner at every node, for pictures."""
        return self.node_mesh.triangles

    def from_above(self, field: Floats) -> Floats:
        """Return a field's mean through the thickness, at the nodes of the `plan`."""
        return field if self.plan is self else self.evaluate(field, self.plan.nodes)

    def record(self) -> dict[str, Any]:
        """Return what `geometry.domain.restored_space` needs beside the mesh, as JSON holds it."""
        return {"kind": type(self).__name__, "degree": self.degree}

    @property
    def cells(self) -> Integers:
        """The vertices of each simplex. A solver needs no more than these and their places."""
        return self.mesh.triangles

    @cached_property
    def cell_size(self) -> float:
        """The side of a square that two triangles of the mean area make up."""
        return float(np.sqrt(2 * self.mesh.areas.mean()))

    def cell_size_near(self, points: Floats) -> float:
        """Return that size for the largest of the triangles at some points and next to those."""
        corners = self.mesh.triangles[self.locate(points).triangles]
        return float(np.sqrt(2 * self.mesh.areas[np.isin(self.mesh.triangles, corners).any(axis=1)].max()))

    @property
    def node_shares(self) -> Floats:
        """The share of the domain that is nearest to each node."""
        mesh = self.node_mesh
        return np.bincount(mesh.triangles.ravel(), np.repeat(mesh.areas, 3)) / (3 * mesh.areas.sum())

    def bare(self) -> Self:
        """Return the same space with nothing cached, to send to another process."""
        return replace(self, mesh=replace(self.mesh))

    def is_same(self, other: "Space") -> bool:
        """Tell whether another space has the same cells and nodes."""
        return np.array_equal(self.cells, other.cells) and np.array_equal(self.nodes, other.nodes)

    @cached_property
    def triangle_nodes(self) -> Integers:
        """The three or six nodes of each triangle."""
        if self.degree == 1:
            return self.mesh.triangles
        return np.hstack([self.mesh.triangles, len(self.mesh.vertices) + self.mesh.triangle_edges])

    def locate(self, points: Floats) -> Located:
        """Find the triangle of each point, and the weights of its nodes there."""
        triangles, barycentric = np.empty(len(points), dtype=np.int64), np.empty((len(points), 3))
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            triangles[part], barycentric[part] = self._nearest_triangles(points[part, :2])
        return Located(triangles, self._weights(barycentric), barycentric.min(axis=1) >= -_OUTSIDE_TOLERANCE)

    def operator(self, triangles: Integers, weights: Floats) -> csr_array:
        """Return the matrix whose rows combine the nodes of `triangles` with `weights`."""
        starts = np.arange(0, weights.size + 1, weights.shape[1])
        return csr_array(
            (weights.ravel(), self.triangle_nodes[triangles].ravel(), starts),
            shape=(len(triangles), len(self.nodes)),
        )

    def sampling(self, points: Floats) -> csr_array:
        """Return the matrix that takes values at the nodes to values at `points`."""
        located = self.locate(points)
        return self.operator(located.triangles, located.weights)

    def continuation(self, inside: Floats, points: Floats) -> csr_array:
        """Return the matrix that continues a field to `points` from the triangles of those `inside`."""
        return self.within(self.locate(inside).triangles, points)

    def within(self, triangles: Integers, points: Floats) -> csr_array:
        """Return the matrix that gives, at each point, the polynomial of one triangle."""
        return self.operator(triangles, self._weights(self._barycentric(points, triangles)))

    def evaluate(self, field: Floats, points: Floats) -> Floats:
        """Return a field's values at any points."""
        return self.sampling(points) @ field

    def _weights(self, barycentric: Floats) -> Floats:
        if self.degree == 1:
            return barycentric
        on_edges = 4 * barycentric[:, [1, 2, 0]] * barycentric[:, [2, 0, 1]]
        return np.hstack([barycentric * (2 * barycentric - 1), on_edges])

    @cached_property
    def _centroids(self) -> KDTree:
        return KDTree(self.mesh.vertices[self.mesh.triangles].mean(axis=1))

    def _nearest_triangles(self, points: Floats) -> tuple[Integers, Floats]:
        found, barycentric = np.zeros(len(points), dtype=np.int64), np.full((len(points), 3), -np.inf)
        pending = np.arange(len(points))

        def keep_better(candidates: Integers) -> None:
            trial = self._barycentric(points[pending], candidates)
            better = trial.min(axis=1) > barycentric[pending].min(axis=1)
            found[pending[better]], barycentric[pending[better]] = candidates[better], trial[better]

        for count in (1, 8):
            _, nearest = self._centroids.query(points[pending], k=min(count, self._centroids.n))
            for candidates in nearest.reshape(len(pending), -1).T:
                keep_better(candidates)
            pending = pending[barycentric[pending].min(axis=1) < -1e-10]
            if not len(pending):
                return found, barycentric
        # On a graded mesh a point's own triangle may not be among those with the nearest centroids.
        exact = self._exact_finder(*points[pending].T)
        keep_better(np.where(exact >= 0, exact, found[pending]))
        return found, barycentric

    @cached_property
    def _exact_finder(self) -> Callable[..., Any]:
        from matplotlib.tri import Triangulation

        x, y = self.mesh.vertices.T
        return Triangulation(x, y, self.mesh.triangles).get_trifinder()

    def _barycentric(self, points: Floats, triangles: Integers) -> Floats:
        x, y = (self.mesh.vertices[self.mesh.triangles[triangles]] - points[:, None]).transpose(2, 0, 1)
        twice_areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
        return twice_areas / (2 * self.mesh.areas[triangles, None])
