"""A triangle mesh, and the structured meshes of the paper."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import Notice

MAX_TRIANGLES = 8_400_000


@dataclass(frozen=True, eq=False)
class Mesh:
    """Counter-clockwise triangles that use every vertex. `groups` names sets of boundary edges."""

    vertices: Floats  # (n, 2)
    triangles: Integers  # (m, 3)
    groups: dict[str, Integers] = field(default_factory=dict)  # each (k, 2), vertex numbers
    notices: tuple[Notice, ...] = ()  # what the user should know of how the mesh was read

    @cached_property
    def bounds(self) -> Floats:
        """[[x min, y min], [x max, y max]]."""
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @property
    def extent(self) -> float:
        """The shorter side of the bounding box: the length that default ranges scale with."""
        return float(np.ptp(self.bounds, axis=0).min())

    @cached_property
    def _sides(self) -> Integers:
        """The directed sides of every triangle; side i lies opposite vertex i."""
        return self.triangles[:, [[1, 2], [2, 0], [0, 1]]].reshape(-1, 2)

    @cached_property
    def _edge_keys(self) -> Integers:
        return np.unique(self._key(self._sides))

    def _key(self, pairs: Integers) -> Integers:
        return pairs.min(axis=1) * len(self.vertices) + pairs.max(axis=1)

    def edge_numbers(self, pairs: Integers) -> Integers:
        """The row of `edges` that joins each pair of vertices."""
        return np.searchsorted(self._edge_keys, self._key(pairs))

    @cached_property
    def edges(self) -> Integers:
        return np.column_stack(np.divmod(self._edge_keys, len(self.vertices)))

    @cached_property
    def triangle_edges(self) -> Integers:
        return self.edge_numbers(self._sides).reshape(-1, 3)

    @cached_property
    def boundary_edges(self) -> Integers:
        """Directed so that the domain lies to their left."""
        numbers = self.triangle_edges.ravel()
        return self._sides[np.bincount(numbers)[numbers] == 1]

    @cached_property
    def areas(self) -> Floats:
        a, b, c = self.vertices[self.triangles].transpose(1, 2, 0)
        return ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2

    def refined(self) -> "Mesh":
        """Each triangle cut in four. The vertices keep their numbers, and the edges' midpoints follow."""
        six = np.hstack([self.triangles, len(self.vertices) + self.triangle_edges])
        return self.with_middles(six[:, [[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]].reshape(-1, 3))

    def with_middles(self, triangles: Integers) -> "Mesh":
        """Return the mesh of `triangles`, whose corners number the vertices and then the edges' midpoints."""
        count = len(self.vertices)
        places = np.vstack([self.vertices, self.vertices[self.edges].mean(axis=1)])
        is_used = np.bincount(triangles.ravel(), minlength=len(places)) > 0
        numbers, groups = np.cumsum(is_used) - 1, {}
        for name, pairs in self.groups.items():
            three = np.column_stack([pairs[:, 0], count + self.edge_numbers(pairs), pairs[:, 1]])
            halves = three[is_used[three[:, 1]]][:, [[0, 1], [1, 2]]].reshape(-1, 2)
            groups[name] = numbers[np.vstack([halves, pairs[~is_used[three[:, 1]]]])]
        corners = numbers[triangles]
        is_clockwise = Mesh(places[is_used], corners).areas[:, None] < 0
        return Mesh(places[is_used], np.where(is_clockwise, corners[:, ::-1], corners), groups, self.notices)


def rectangle_mesh(size: tuple[float, float], cells: int, diagonal: Literal["left", "right"]) -> Mesh:
    """[0, width] × [0, height], with `cells` squares along the shorter side, each cut in two."""
    nx, ny = (round(cells * side / min(size)) for side in size)
    x, y = np.meshgrid(np.linspace(0, size[0], nx + 1), np.linspace(0, size[1], ny + 1))
    number = np.arange(x.size).reshape(x.shape)
    corners = np.stack([number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]], axis=-1)
    halves = [[0, 1, 2], [0, 2, 3]] if diagonal == "right" else [[0, 1, 3], [1, 2, 3]]
    sides = {"left": number[:, 0], "right": number[:, -1], "bottom": number[0], "top": number[-1]}
    return Mesh(
        np.column_stack([x.ravel(), y.ravel()]),
        corners[..., halves].reshape(-1, 3),
        {name: np.column_stack([line[:-1], line[1:]]) for name, line in sides.items()},
    )
