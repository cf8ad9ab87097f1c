"""Checks that triangles, or the sides of a polygon, bound one plane region."""

from itertools import chain

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh

# Points nearer than this share of the mesh's size count as one.
COINCIDENT = 1e-9


def cross(a: Floats, b: Floats) -> Floats:
    """Return the cross products of two arrays of plane vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def nearest_to_origin(start: Floats, end: Floats) -> Floats:
    """How far along each segment, from 0 to 1, its point nearest the origin lies. Shaped (n, 1)."""
    step = end - start
    squared_length = np.maximum(np.vecdot(step, step), np.finfo(float).tiny)
    return np.clip(-np.vecdot(start, step), 0, squared_length)[:, None] / squared_length[:, None]


def components(pairs: Integers, count: int) -> Integers:
    """A label for each of `count` items, equal for those that `pairs` link."""
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def point_text(point: Floats) -> str:
    """Return a point as it is written in a message."""
    return f"({point[0]:.6g}, {point[1]:.6g})"


def first_contact(points: Floats, segments: Integers, tolerance: float) -> tuple[int, int, Floats] | None:
    """Two segments of closed loops that cross or touch other than at a shared end, and where."""
    ends = points[segments]
    middles = ends.mean(axis=1)
    # Of two segments that meet, the longer has the other's middle within its own length.
    near = KDTree(middles).query_ball_point(middles, np.hypot(*(ends[:, 1] - ends[:, 0]).T) + tolerance)
    i = np.repeat(np.arange(len(near)), [len(found) for found in near])
    j = np.fromiter(chain.from_iterable(near), dtype=np.int64)
    i, j = np.concatenate([i, j]), np.concatenate([j, i])
    a, b, c, d = ends[i, 0], ends[i, 1], ends[j, 0], ends[j, 1]

    gap = np.hypot(*(a - c + nearest_to_origin(a - c, b - c) * (b - a)).T)
    for k in np.flatnonzero((gap <= tolerance) & (segments[i] != segments[j, :1]).all(axis=1)):
        return int(i[k]), int(j[k]), c[k]

    # The margin keeps round-off from making collinear segments cross.
    margin = 1e-3 * tolerance * np.hypot(*(b - a).T)
    c_side, d_side = cross(b - a, c - a), cross(b - a, d - a)
    straddles = (c_side > margin) & (d_side < -margin)
    for k in np.flatnonzero(straddles & (cross(d - c, a - c) * cross(d - c, b - c) < 0)):
        return int(i[k]), int(j[k]), c[k] + (d[k] - c[k]) * c_side[k] / (c_side[k] - d_side[k])
    return None


def find_flaw(mesh: Mesh) -> str | None:
    """What keeps counter-clockwise triangles from being a conforming mesh of one region, if anything."""
    vertices, edges, boundary = mesh.vertices, mesh.edges, mesh.boundary_edges
    corners = vertices[mesh.triangles]
    tolerance = COINCIDENT * np.ptp(mesh.bounds, axis=0).max()

    for flat in corners[2 * mesh.areas <= tolerance * np.ptp(corners, axis=1).max(axis=1)]:
        return f"the triangle at {point_text(flat.mean(axis=0))} has no area"
    for twin in vertices[KDTree(vertices).query(vertices, k=[2])[0][:, 0] <= tolerance]:
        return f"two vertices coincide at {point_text(twin)}, so the triangles there are not joined"

    for crowded in edges[np.bincount(mesh.triangle_edges.ravel()) > 2]:
        middle = point_text(vertices[crowded].mean(axis=0))
        return f"the edge at {middle} is in three or more triangles, so some are duplicates or overlap"
    # Neighbours run through their common edge in opposite directions, unless one lies on the other.
    directions = np.sign(np.roll(mesh.triangles, -1, axis=1) - np.roll(mesh.triangles, 1, axis=1))
    for fold in edges[np.abs(np.bincount(mesh.triangle_edges.ravel(), directions.ravel())) > 1]:
        return f"the triangles at {point_text(vertices[fold].mean(axis=0))} are folded over each other"

    for pinch in np.flatnonzero(np.bincount(boundary[:, 0]) > 1):
        return f"the boundary is pinched: it passes twice through {point_text(vertices[pinch])}"
    if contact := first_contact(vertices, boundary, tolerance):
        return f"triangles overlap, or meet without sharing a vertex, at {point_text(contact[2])}"

    loops = components(boundary, len(vertices))[boundary[:, 0]]
    start, end = (vertices[boundary] - mesh.bounds[0]).transpose(1, 0, 2)
    outlines = np.count_nonzero(np.bincount(loops, cross(start, end)) > 0)
    if outlines > 1:
        return f"it is {outlines} separate or overlapping pieces, not one region"
    return None
