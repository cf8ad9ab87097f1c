"""A domain of the plane, extruded between two plates into layers of tetrahedra."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.space import Space

# A prism's corners 0 to 2 are its lower triangle's, by rising number, and 3 to 5 those above them. Cutting
# every prism so makes neighbours agree on the diagonal of the face between them.
_TETRAHEDRA = np.array([[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]])


@dataclass(frozen=True, eq=False)
class Layers(Space):
    """P1 or P2 from z = 0 to `height`. Its `mesh` is the plan, whose nodes it repeats level by level.

    A point with no z stands for the mean through the thickness there, which is what a microscope sees.
    """

    height: float = 1.0
    layers: int = 1

    @cached_property
    def plan(self) -> Space:
        return Space(self.mesh, self.degree)

    @property
    def levels(self) -> Floats:
        """The heights at which there are nodes."""
        return np.linspace(0, self.height, self.degree * self.layers + 1)

    @cached_property
    def nodes(self) -> Floats:
        return _stacked(self.plan.nodes, self.levels)

    @cached_property
    def vertices(self) -> Floats:
        return _stacked(self.mesh.vertices, self.levels[:: self.degree])

    @cached_property
    def cells(self) -> Integers:
        return _tetrahedra(self.mesh.triangles, len(self.mesh.vertices), self.layers)

    @property
    def node_cells(self) -> Integers:
        return _tetrahedra(self.node_mesh.triangles, len(self.plan.nodes), len(self.levels) - 1)

    @property
    def node_shares(self) -> Floats:
        return np.tile(self.plan.node_shares, len(self.levels)) / len(self.levels)

    def record(self) -> dict[str, Any]:
        return super().record() | {"height": self.height, "layers": self.layers}

    def sampling(self, points: Floats) -> csr_array:
        located = self.locate(points)
        if points.shape[1] == 2:
            return self.within(located.triangles, points)
        return self._at(located.triangles, self._barycentric(points[:, :2], located.triangles), points[:, 2])

    def within(self, triangles: Integers, points: Floats) -> csr_array:
        barycentric = self._barycentric(points, triangles)
        # A vertical line passes through a prism's three tetrahedra in turn, the highest corner's first.
        shares = _shares(np.take_along_axis(barycentric, self._ranking[triangles], axis=1))[:, ::-1]
        starts, (places, weights) = (
            shares.cumsum(axis=1) - shares,
            np.polynomial.legendre.leggauss(self.degree),
        )
        mean = csr_array((len(points), len(self.nodes)))
        for layer in range(self.layers):
            for start, share in zip(starts.T, shares.T, strict=True):
                for place, weight in zip((places + 1) / 2, weights / (2 * self.layers), strict=True):
                    heights = (layer + start + place * share) * self.height / self.layers
                    mean += self._at(triangles, barycentric, heights).multiply((weight * share)[:, None])
        return csr_array(mean)

    @cached_property
    def _ranking(self) -> Integers:
        return np.argsort(self.mesh.triangles, axis=1)

    def _at(self, triangles: Integers, barycentric: Floats, heights: Floats) -> csr_array:
        ranking, scaled = self._ranking[triangles], heights * self.layers / self.height
        layer = np.clip(np.floor(scaled), 0, self.layers - 1).astype(np.int64)
        in_plan = np.take_along_axis(barycentric, ranking, axis=1)
        # Going up, each corner in turn hands its weight to the one above it.
        shares = _shares(in_plan)
        before = shares[:, ::-1].cumsum(axis=1)[:, ::-1] - shares
        upper = np.clip((scaled - layer)[:, None] - before, 0, shares)
        weights, count = np.hstack([in_plan - upper, upper]), len(self.plan.nodes)
        own_nodes, rows = self.plan.triangle_nodes[triangles], np.arange(len(triangles))
        values, nodes = [], []
        for corners in combinations_with_replacement(range(6), self.degree):
            first, second = ranking[:, corners[0] % 3], ranking[:, corners[-1] % 3]
            # The node between two corners is numbered by the third.
            in_triangle = np.where(first == second, first, 6 - first - second)
            level = self.degree * layer + sum(corner // 3 for corner in corners)
            nodes.append(level * count + own_nodes[rows, in_triangle])
            values.append(_basis(weights, corners))
        starts = np.arange(0, len(rows) * len(values) + 1, len(values))
        entries = (np.column_stack(values).ravel(), np.column_stack(nodes).ravel(), starts)
        matrix = csr_array(entries, shape=(len(rows), len(self.nodes)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


def _basis(weights: Floats, corners: tuple[int, ...]) -> Floats:
    """The function of the node at one corner, or for P2 between two."""
    first, second = weights[:, corners[0]], weights[:, corners[-1]]
    if len(corners) == 1:
        return first
    return first * (2 * first - 1) if corners[0] == corners[1] else 4 * first * second


def _shares(barycentric: Floats) -> Floats:
    """Just outside a triangle, a point takes the shares of one on its edge."""
    positive = np.maximum(barycentric, 0)
    return positive / positive.sum(axis=1, keepdims=True)


def _stacked(points: Floats, heights: Floats) -> Floats:
    return np.column_stack([np.tile(points, (len(heights), 1)), np.repeat(heights, len(points))])


def _tetrahedra(triangles: Integers, count: int, layers: int) -> Integers:
    ranked = np.sort(triangles, axis=1)
    lowest = np.hstack([ranked, ranked + count])[:, _TETRAHEDRA].reshape(-1, 4)
    return (lowest + count * np.arange(layers)[:, None, None]).reshape(-1, 4)
