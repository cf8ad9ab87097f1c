"""A domain of the plane, extruded between two plates into layers of tetrahedra.

Each triangle makes a prism in each layer. A prism's corners 0 to 2 are its lower triangle's, *ranked* by
rising vertex number, and 3 to 5 are those above them.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.space import StoredSpace, weighted_rows
from ldg_fenicsx.geometry.triangle_space import TriangleSpace

# Cutting every prism so makes neighbours agree on the diagonal of the face between them.
_TETRAHEDRA = np.array(
    [
        [0, 1, 2, 5],
        [0, 1, 4, 5],
        [0, 3, 4, 5],
    ]
)


@dataclass(frozen=True, eq=False)
class Layers(TriangleSpace):
    """P1 or P2 from z = 0 to `height`. Its `mesh` is the plan, whose nodes it repeats level by level.

    A point with no z stands for the mean through the thickness there, which is what a microscope sees.
    """

    height: float = 1.0
    layers: int = 1

    @cached_property
    def plan(self) -> TriangleSpace:
        return TriangleSpace(self.mesh, self.degree)

    @property
    def levels(self) -> Floats:
        """The heights at which there are nodes."""
        count = self.degree * self.layers + 1
        return np.linspace(0, self.height, count)

    @cached_property
    def nodes(self) -> Floats:
        return _at_each_height(self.plan.nodes, self.levels)

    @cached_property
    def vertices(self) -> Floats:
        return _at_each_height(self.mesh.vertices, self.levels[:: self.degree])

    @cached_property
    def cells(self) -> Integers:
        return _tetrahedra(self.mesh.triangles, len(self.mesh.vertices), self.layers)

    @property
    def node_cells(self) -> Integers:
        layer_count = len(self.levels) - 1
        return _tetrahedra(self.node_mesh.triangles, len(self.plan.nodes), layer_count)

    @property
    def node_shares(self) -> Floats:
        level_count = len(self.levels)
        return np.tile(self.plan.node_shares, level_count) / level_count

    def stored(self) -> StoredSpace:
        plan = super().stored()
        record = plan.record | {"kind": "Layers", "height": self.height, "layers": self.layers}
        return plan._replace(record=record)

    def sampling(self, points: Floats) -> csr_array:
        """Return the matrix to values at `points`, (point, 3), or to means along z if it is (point, 2)."""
        triangles = self.locate(points).triangles
        if points.shape[1] == 2:
            return self.within(triangles, points)
        barycentric = self._barycentric(points[:, :2], triangles)
        return self._sampling_at(triangles, barycentric, points[:, 2])

    def within(self, triangles: Integers, points: Floats) -> csr_array:
        """Return the matrix that gives the mean through the thickness, above each point in its triangle."""
        barycentric = self._barycentric(points, triangles)
        # A vertical line passes through a prism's three tetrahedra in turn. The fraction of the layer that
        # it spends in each is one of its barycentric coordinates, the highest-ranked corner's first.
        ranked = np.take_along_axis(barycentric, self._ranking[triangles], axis=1)
        spans = _clamped(ranked)[:, ::-1]
        starts = spans.cumsum(axis=1) - spans

        # Gauss-Legendre quadrature is exact on each of those stretches.
        abscissae, weights = np.polynomial.legendre.leggauss(self.degree)
        abscissae = (abscissae + 1) / 2
        weights = weights / (2 * self.layers)

        mean = csr_array((len(points), len(self.nodes)))
        for layer in range(self.layers):
            for start, span in zip(starts.T, spans.T, strict=True):
                for abscissa, weight in zip(abscissae, weights, strict=True):
                    in_layers = layer + start + abscissa * span
                    heights = in_layers * self.height / self.layers
                    sampling = self._sampling_at(triangles, barycentric, heights)
                    mean += sampling.multiply((weight * span)[:, None])
        return csr_array(mean)

    @cached_property
    def _ranking(self) -> Integers:
        """The corners of each triangle, by rising vertex number."""
        return np.argsort(self.mesh.triangles, axis=1)

    def _sampling_at(self, triangles: Integers, barycentric: Floats, heights: Floats) -> csr_array:
        """Return the matrix that takes values at the nodes to values at some points.

        Args:
            triangles: The triangle of the plan that each point is above.
            barycentric: Its coordinates in that triangle, (point, 3).
            heights: Its z.
        """
        in_layers = heights * self.layers / self.height
        top_layer = self.layers - 1
        layer = np.floor(in_layers).clip(0, top_layer).astype(np.int64)
        ranking = self._ranking[triangles]
        ranked = np.take_along_axis(barycentric, ranking, axis=1)
        in_prism = _prism_coordinates(ranked, in_layers - layer)

        plan_nodes = self.plan.triangle_nodes[triangles]
        nodes_per_level = len(self.plan.nodes)
        rows = np.arange(len(triangles))
        nodes = []
        values = []
        # A P1 node is at one corner of the prism. A P2 node is midway between two, which may be the same.
        for corners in combinations_with_replacement(range(6), self.degree):
            first = ranking[:, corners[0] % 3]
            second = ranking[:, corners[-1] % 3]
            # In `triangle_nodes`, the midpoint between two corners is number 3 plus the third corner.
            third = 3 - first - second
            in_triangle = np.where(first == second, first, 3 + third)
            upper_corner_count = sum(corner // 3 for corner in corners)
            level = self.degree * layer + upper_corner_count
            nodes.append(level * nodes_per_level + plan_nodes[rows, in_triangle])
            values.append(_basis_value(in_prism, corners))

        matrix = weighted_rows(
            nodes=np.column_stack(nodes),
            weights=np.column_stack(values),
            node_count=len(self.nodes),
        )
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


def _prism_coordinates(ranked: Floats, height: Floats) -> Floats:
    """Return points' barycentric coordinates in their tetrahedra, as weights of a prism's six corners.

    Args:
        ranked: Their coordinates in the lower triangle, by the rank of its corners, (point, 3).
        height: Their heights in the layer, from 0 to 1.
    """
    # Going up, each corner in turn hands its weight to the one above it, the highest-ranked first.
    spans = _clamped(ranked)
    highest_first = np.fliplr(spans)
    ends = np.fliplr(highest_first.cumsum(axis=1))
    starts = ends - spans
    climbed = height[:, None] - starts
    upper = np.clip(climbed, 0, spans)
    lower = ranked - upper
    return np.hstack([lower, upper])


def _basis_value(in_prism: Floats, corners: tuple[int, ...]) -> Floats:
    """Return the basis function of the node at one corner, or for P2 between two."""
    first = in_prism[:, corners[0]]
    if len(corners) == 1:
        return first
    if corners[0] == corners[1]:
        return first * (2 * first - 1)
    second = in_prism[:, corners[1]]
    return 4 * first * second


def _clamped(barycentric: Floats) -> Floats:
    """Give a point just outside its triangle the coordinates of one on the edge."""
    positive = np.maximum(barycentric, 0)
    return positive / positive.sum(axis=1, keepdims=True)


def _at_each_height(points: Floats, heights: Floats) -> Floats:
    """Return the x, y and z of points of the plane, repeated at one height after another."""
    xy = np.tile(points, (len(heights), 1))
    z = np.repeat(heights, len(points))
    return np.column_stack([xy, z])


def _tetrahedra(triangles: Integers, vertices_per_level: int, layer_count: int) -> Integers:
    """Return the vertices of the tetrahedra above some triangles, layer by layer, (tetrahedron, 4).

    Args:
        triangles: Those of the lowest level, (triangle, 3).
        vertices_per_level: The amount by which a vertex's number rises from one level to the next.
        layer_count: The number of layers.
    """
    ranked = np.sort(triangles, axis=1)
    prisms = np.hstack([ranked, ranked + vertices_per_level])
    lowest_layer = prisms[:, _TETRAHEDRA].reshape(-1, 4)
    offsets = vertices_per_level * np.arange(layer_count)
    all_layers = lowest_layer + offsets[:, None, None]
    return all_layers.reshape(-1, 4)
