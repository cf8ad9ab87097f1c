"""A fine square grid over a domain, from which a field can be read quickly at points that move."""

import numpy as np
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.geometry.triangle_space import TriangleSpace

# How far the raster reaches beyond the domain, in pitches.
_PADDING = 6
# How far a field is extrapolated beyond the domain, in pitches. Further out it stays as it is there.
_EXTRAPOLATION = 3
# A coordinate stops this many pitches before the last node, so that there is always a next one.
_END_MARGIN = 1.000001


class Raster:
    """Nodes in rows, as a picture has them but with y rising from row to row.

    Attributes:
        pitch: The distance between neighbouring nodes.
        points: The nodes, (node, 2).
        depth: Their distances from the boundary, which are negative outside.
    """

    def __init__(self, mesh: Mesh, pitch: float) -> None:
        self.pitch = pitch
        self._origin = mesh.bounds[0] - _PADDING * pitch
        pitches_across = np.ceil(mesh.box_size / pitch)
        counts = pitches_across + 2 * _PADDING + 1
        self._column_count = int(counts[0])
        self._row_count = int(counts[1])

        columns, rows = np.meshgrid(
            np.arange(self._column_count),
            np.arange(self._row_count),
        )
        indices = np.column_stack([columns.ravel(), rows.ravel()])
        self.points = self._origin + pitch * indices
        self.depth, self._nearest_on_boundary = depth_inside(mesh, self.points)

    def sampling(self, space: TriangleSpace) -> csr_array:
        """Return the matrix from a field to its values at the nodes, extrapolated a little outwards."""
        distance_outside = np.maximum(-self.depth, 0)[:, None]
        nearest_inside = np.where(distance_outside > 0, self._nearest_on_boundary, self.points)
        outwards = self.points - nearest_inside
        reach = _EXTRAPOLATION * self.pitch
        within_reach = outwards * reach / np.maximum(distance_outside, reach)
        return space.continuation(nearest_inside, nearest_inside + within_reach)

    def interpolation(self, x: Floats, y: Floats) -> csr_array:
        """Return the bilinear map from the nodes to some points, which are clipped to the raster.

        This runs for every pose of the camera, so it writes into its arrays and uses 32-bit indices.
        """
        x_origin, y_origin = self._origin
        column, across = self._node_and_fraction(x.ravel() - x_origin, self._column_count)
        row, up = self._node_and_fraction(y.ravel() - y_origin, self._row_count)
        count = len(row)

        # The corners of a square are in the order lower left, lower right, upper left, upper right.
        nodes = np.empty((count, 4), dtype=np.int32)
        lower_left = row * self._column_count + column
        offsets = (0, 1, self._column_count, self._column_count + 1)
        for corner, offset in enumerate(offsets):
            np.add(lower_left, offset, out=nodes[:, corner])

        weights = np.empty((count, 4))
        upper_right = across * up
        upper_left = up - upper_right
        np.subtract(1 - across, upper_left, out=weights[:, 0])
        np.subtract(across, upper_right, out=weights[:, 1])
        weights[:, 2] = upper_left
        weights[:, 3] = upper_right

        row_starts = np.arange(0, weights.size + 1, 4, dtype=np.int32)
        entries = (weights.ravel(), nodes.ravel(), row_starts)
        return csr_array(entries, shape=(count, len(self.points)))

    def _node_and_fraction(self, offsets: Floats, node_count: int) -> tuple[np.ndarray, Floats]:
        """Return the node before each offset along one axis, and the fraction of a pitch that is left."""
        pitches = (offsets / self.pitch).clip(0, node_count - _END_MARGIN)
        node = pitches.astype(np.int32)
        pitches -= node
        return node, pitches
