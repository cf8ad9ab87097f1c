"""A mesh of the region that some points cover, and cutting discs out of it."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh import Mesh, rectangle_mesh

# In spacings of the points. A cell this near a point is covered, and a gap whose middle is no further from
# one than the second number is no mask, but a dead pixel or chance.
_COVERED, _SMALL_GAP = 0.8, 2.0
_MOST_PROBES = 5000
_FEWEST_CELLS = 4


def spacing_of(points: Floats) -> float:
    """Return the usual distance between points: a grid's pitch, and about as much for scattered ones."""
    distinct = np.unique(points, axis=0)
    probes = distinct[:: 1 + len(distinct) // _MOST_PROBES]
    # On a grid, the first four neighbours are one pitch away.
    distances, _ = KDTree(distinct).query(probes, k=[min(4, len(distinct) - 1) + 1])
    return float(np.median(distances))


def covering_mesh(points: Floats, cells: int, cores: Floats | None = None, radius: float = 0.0) -> Mesh:
    """Return the largest piece of a grid that the points cover, less discs of `radius` round the `cores`.

    The grid has `cells` squares across the shorter side of the points' bounding box.
    """
    lower, size = points.min(axis=0), np.ptp(points, axis=0)
    if size.min() * 1000 <= size.max():
        raise InputError(
            "domain: the data lies along a line, and covers no area. Check data.columns and data.crop."
        )
    grid = rectangle_mesh((size[0], size[1]), cells, "right")
    columns = len(np.unique(grid.vertices[:, 0])) - 1
    centres = lower + grid.vertices[grid.triangles].reshape(-1, columns, 6, 2).mean(axis=2)
    distance, spacing = KDTree(points).query(centres)[0], spacing_of(points)
    half_diagonal = size.min() / cells / np.sqrt(2)
    gaps, count = ndimage.label(distance > max(_COVERED * spacing, half_diagonal))
    depths = ndimage.maximum(distance, gaps, np.arange(count + 1))
    is_kept = (gaps == 0) | (depths[gaps] < _SMALL_GAP * spacing)
    if cores is not None and len(cores):
        is_kept &= KDTree(cores).query(centres)[0] > radius
    is_kept = _largest_piece(is_kept)
    if is_kept.sum() < _FEWEST_CELLS:
        raise InputError(
            "domain: almost nothing is left of the data's region without its gaps and its defects' cores."
            " Raise domain.cells, or lower domain.core_radius."
        )
    used, triangles = np.unique(grid.triangles[np.repeat(is_kept.ravel(), 2)], return_inverse=True)
    return Mesh(lower + grid.vertices[used], triangles.reshape(-1, 3))


def _largest_piece(is_kept: Booleans) -> Booleans:
    """Squares that touch only at a corner are dropped, since the boundary would pass twice through it."""
    while True:
        pieces, count = ndimage.label(is_kept)
        if not count:
            return is_kept
        is_kept = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
        below, above = is_kept[:-1], is_kept[1:]
        is_pinch = (
            (below[:, :-1] == above[:, 1:])
            & (below[:, 1:] == above[:, :-1])
            & (below[:, :-1] != below[:, 1:])
        )
        if not is_pinch.any():
            return is_kept
        below[:, :-1] &= ~is_pinch
        below[:, 1:] &= ~is_pinch
