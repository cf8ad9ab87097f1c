"""Point defects of a piecewise linear Q."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.validity import components, cross, nearest_to_origin

# Below this share of the largest |Q|, the direction of Q is taken to be solver noise.
VANISHING = 1e-6


@dataclass(frozen=True)
class Defect:
    x: float
    y: float
    charge: float  # the director's: half the winding number of Q


def find_defects(mesh: Mesh, q: Floats) -> list[Defect]:
    """The interior zeros of Q around which the director turns, ordered by x and then y.

    Zeros in triangles that touch count as one, since the mesh does not resolve them. Zeros on the
    boundary, and lines of zeros that reach it, are not point defects.
    """
    q = q / (np.abs(q).max() or 1.0)
    start, end = q[mesh.edges].transpose(1, 0, 2)
    along = nearest_to_origin(start, end)
    vanishes = np.hypot(*(start + along * (end - start)).T) <= VANISHING

    # An edge turns its two triangles oppositely, so the arbitrary turn along an edge on which Q
    # vanishes cancels from their sum.
    turns = np.arctan2(cross(start, end), np.vecdot(start, end))
    forward = mesh.edges[mesh.triangle_edges, 0] == np.roll(mesh.triangles, -1, axis=1)
    windings = np.rint((np.where(forward, 1, -1) * turns[mesh.triangle_edges]).sum(axis=1) / (2 * np.pi))

    count, zero_sides = len(mesh.triangles), vanishes[mesh.triangle_edges]
    owners, zero_edges = np.nonzero(zero_sides)[0], mesh.triangle_edges[zero_sides]
    patches = _linked(owners, zero_edges, count)
    at_boundary = np.isin(zero_edges, mesh.edge_numbers(mesh.boundary_edges))
    interior = ~np.isin(patches, patches[owners[at_boundary]])
    owners, zero_edges = owners[interior[owners]], zero_edges[interior[owners]]
    a, b = mesh.vertices[mesh.edges[zero_edges]].transpose(1, 0, 2)
    on_edges = a + along[zero_edges] * (b - a)

    around = np.flatnonzero((windings != 0) & ~zero_sides.any(axis=1))
    values = q[mesh.triangles[around]]
    weights = cross(np.roll(values, -1, axis=1), np.roll(values, 1, axis=1))[..., None]
    within = (weights * mesh.vertices[mesh.triangles[around]]).sum(axis=1) / weights.sum(axis=1)

    owners, zeros = np.concatenate([owners, around]), np.vstack([on_edges, within])
    cores = _linked(np.repeat(owners, 3), mesh.triangles[owners].ravel(), count)
    charges = np.bincount(cores, windings) / 2
    defects = []
    for core in np.intersect1d(cores[owners], np.flatnonzero(charges)):
        x, y = zeros[cores[owners] == core].mean(axis=0).tolist()
        defects.append(Defect(x, y, float(charges[core])))
    return sorted(defects, key=lambda defect: (defect.x, defect.y))


def _linked(triangles: Integers, parts: Integers, count: int) -> Integers:
    """A label for each of `count` triangles, equal for those listed with a common part (edge or vertex)."""
    pairs = np.column_stack([triangles, count + parts])
    return components(pairs, count + int(parts.max(initial=0)) + 1)[:count]
