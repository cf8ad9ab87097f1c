"""A fine square grid over a domain, from which a field can be read quickly at points that move."""

import numpy as np
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.geometry.space import Space

# In pitches: how far the raster reaches beyond the domain, and how far a field is continued beyond it.
_PADDING, _CONTINUED = 6, 3


class Raster:
    """Nodes in rows, as a picture has them but with y rising from row to row.

    Attributes:
        points: The nodes.
        depth: Their distances from the boundary, which are negative outside.
    """

    def __init__(self, mesh: Mesh, pitch: float) -> None:
        self.pitch, self._corner = pitch, mesh.bounds[0] - _PADDING * pitch
        self._columns, self._rows = (np.ceil(np.ptp(mesh.bounds, axis=0) / pitch) + 2 * _PADDING + 1).astype(
            int
        )
        x, y = np.meshgrid(np.arange(self._columns), np.arange(self._rows))
        self.points = self._corner + pitch * np.column_stack([x.ravel(), y.ravel()])
        self.depth, self._feet = depth_inside(mesh, self.points)

    def sampling(self, space: Space) -> csr_array:
        """Return the matrix from a field to its values at the nodes, continued a little outwards."""
        outside = np.maximum(-self.depth, 0)[:, None]
        nearest = np.where(outside > 0, self._feet, self.points)
        reach = _CONTINUED * self.pitch
        return space.continuation(
            nearest, nearest + (self.points - nearest) * reach / np.maximum(outside, reach)
        )

    def interpolation(self, x: Floats, y: Floats) -> csr_array:
        """Return the bilinear map from the nodes to some places, which are clipped to the raster."""
        across = ((x.ravel() - self._corner[0]) / self.pitch).clip(0, self._columns - 1.000001)
        up = ((y.ravel() - self._corner[1]) / self.pitch).clip(0, self._rows - 1.000001)
        column, row = across.astype(np.int32), up.astype(np.int32)
        across -= column
        up -= row
        weights, nodes = np.empty((len(up), 4)), np.empty((len(up), 4), dtype=np.int32)
        first = row * int(self._columns) + column
        for corner, offset in enumerate((0, 1, self._columns, self._columns + 1)):
            np.add(first, int(offset), out=nodes[:, corner])
        both = weights[:, 3] = across * up
        weights[:, 2] = upper_left = up - both
        np.subtract(across, both, out=weights[:, 1])
        np.subtract(1 - across, upper_left, out=weights[:, 0])
        starts = np.arange(0, weights.size + 1, 4, dtype=np.int32)
        return csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(up), len(self.points)))
