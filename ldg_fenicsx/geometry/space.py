"""A finite element space, as the engine sees it: on intervals, triangles or tetrahedra."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats, Integers


class StoredSpace(NamedTuple):
    """All that is needed to build a space again, in a file or in another process.

    Attributes:
        record: Its `kind`, its `degree` and any further numbers, as JSON holds them.
        vertices: Those of its mesh; for a mesh of layers, those of the plan.
        cells: The vertices of each cell of that mesh.
        groups: Named sets of boundary edges.
    """

    record: dict[str, Any]
    vertices: Floats
    cells: Integers
    groups: Mapping[str, Integers]


class Space(ABC):
    """Lagrange elements on simplices. A field is an array with a row for each of the `nodes`.

    Attributes:
        degree: That of the elements: 1 or 2.
    """

    degree: int

    @property
    @abstractmethod
    def vertices(self) -> Floats:
        """The coordinates of the `cells`' corners, (vertex, axis)."""

    @property
    @abstractmethod
    def cells(self) -> Integers:
        """The vertices of each simplex. A solver needs no more than these and their coordinates."""

    @property
    @abstractmethod
    def nodes(self) -> Floats:
        """The places at which a field has its values, (node, axis)."""

    @property
    def node_cells(self) -> Integers:
        """Simplices whose corners are rows of `nodes`, for pictures."""
        return self.cells

    @property
    def node_shares(self) -> Floats:
        """The fraction of the domain that belongs to each node."""
        count = len(self.nodes)
        return np.full(count, 1 / count)

    @property
    def extent(self) -> float:
        """The shortest side of the bounding box: the length that default ranges scale with."""
        return float(np.ptp(self.vertices, axis=0).min())

    @abstractmethod
    def sampling(self, points: Floats) -> csr_array:
        """Return the matrix that takes values at the nodes to values at `points`, (point, node)."""

    def evaluate(self, field: Floats, points: Floats) -> Floats:
        """Return a field's values at any points."""
        return self.sampling(points) @ field

    @abstractmethod
    def stored(self) -> StoredSpace:
        """Return it with nothing cached. `Reader.restore_space` builds it again."""

    def is_same(self, other: "Space") -> bool:
        """Tell whether another space has the same cells and nodes."""
        return np.array_equal(self.cells, other.cells) and np.array_equal(self.nodes, other.nodes)


def weighted_rows(nodes: Integers, weights: Floats, node_count: int) -> csr_array:
    """Return the sparse matrix in which each row is a weighted sum of a few nodes.

    Args:
        nodes: The nodes of each row, (row, entry).
        weights: Their weights, (row, entry).
        node_count: The number of columns.
    """
    row_count, row_length = weights.shape
    row_starts = np.arange(0, weights.size + 1, row_length)
    entries = (weights.ravel(), nodes.ravel(), row_starts)
    return csr_array(entries, shape=(row_count, node_count))
