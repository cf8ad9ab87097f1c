"""The part of the boundary at which a model's field is held, or anchored."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.space import Space


@dataclass(frozen=True)
class Wall:
    """The nodes and the edges of a wall. On a line, an edge is a single node.

    Attributes:
        nodes: Its nodes.
        edge_midpoints: The middle of each of its edges, as it is seen from above, (edge, axis).
        edge_parts: For each edge, the number from 0 of its part. An energy reaches part k as `ds(k + 1)`.
    """

    nodes: Integers
    edge_midpoints: Floats
    edge_parts: Integers

    @property
    def data_rows(self) -> Integers:
        """The places in `nodes` whose values are fitted to the data."""
        return self.nodes[:0]


def wall_on_a_line(space: Space, nodes: Integers) -> Wall:
    """Return the wall, all in one part, that is made of some nodes of a one-dimensional space."""
    return Wall(nodes, space.nodes[nodes], np.zeros(len(nodes), dtype=np.int64))
