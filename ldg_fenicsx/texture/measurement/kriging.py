"""Filling the gaps in a picture of correlated noise by simple kriging, each from its nearest pixels."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.texture.measurement.smearing import Cells

# A gap is filled from this many pixels.
_NEIGHBOURS = 24
# The share of a pixel's variance that counts as independent, which keeps the equations well conditioned.
_NUGGET = 2e-3
_GAPS_AT_ONCE = 2000


def filling_matrix(cells: Cells, covariances: Floats) -> csr_array:
    """Return the matrix from the observations to a whole, flat picture.

    A gap that is too far from any observation to be correlated with it is left at zero.

    Args:
        cells: Where the observations lie in the picture.
        covariances: Those of cells that are 0, 1, 2 and more apart along a row or a column.
    """
    count = len(cells.rows)
    width = cells.shape[1]
    known = np.column_stack([cells.rows, cells.columns])
    tree = KDTree(known)
    correlations = np.append(covariances / covariances[0], 0.0)

    is_gap = np.ones(cells.shape, dtype=bool)
    is_gap[cells.rows, cells.columns] = False
    gaps = np.argwhere(is_gap)
    if len(gaps):
        distances, _ = tree.query(gaps)
        reach = np.count_nonzero(correlations > _NUGGET)
        gaps = gaps[distances < reach]

    # Each observation fills its own cell.
    weights = [np.ones(count)]
    targets = [cells.rows * width + cells.columns]
    sources = [np.arange(count)]
    neighbour_count = min(_NEIGHBOURS, count)
    for start in range(0, len(gaps), _GAPS_AT_ONCE):
        batch = gaps[start : start + _GAPS_AT_ONCE]
        _, nearest = tree.query(batch, k=neighbour_count)
        weights.append(_kriging_weights(batch, known[nearest], correlations).ravel())
        targets.append(np.repeat(batch @ (width, 1), neighbour_count))
        sources.append(nearest.ravel())

    indices = (np.concatenate(targets), np.concatenate(sources))
    return csr_array((np.concatenate(weights), indices), shape=(is_gap.size, count))


def _kriging_weights(gaps: Integers, neighbours: Integers, correlations: Floats) -> Floats:
    """Return the weight of each neighbour in the likeliest value of its gap, (gap, neighbour, 1).

    Args:
        gaps: The row and the column of each gap, (gap, 2).
        neighbours: Those of the observations about it, (gap, neighbour, 2).
        correlations: The correlation at each distance along an axis. The last holds for all that are larger.
    """

    def between(first: Integers, second: Integers) -> Floats:
        along_axes = correlations.take(np.abs(first - second), mode="clip")
        return along_axes.prod(axis=-1)

    nugget = _NUGGET * np.eye(neighbours.shape[1])
    among_neighbours = between(neighbours[:, :, None], neighbours[:, None]) + nugget
    with_gap = between(neighbours, gaps[:, None])
    return np.linalg.solve(among_neighbours, with_gap[..., None])
