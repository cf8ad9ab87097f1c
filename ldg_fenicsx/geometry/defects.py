"""Point defects of a piecewise linear Q."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.validity import components, cross, nearest_to_origin

# Below this share of the largest |Q|, the direction of Q is taken to be solver noise.
VANISHING = 1e-6


@dataclass(frozen=True)
class Defect:
    """A point round which the director turns."""

    x: float
    y: float
    charge: float  # the director's: half the winding number of Q


def find_defects(mesh: Mesh, q: Floats) -> list[Defect]:
    """The interior zeros of Q around which the director turns, ordered by x and then y.

    Zeros within about an edge's length count as one, since the mesh does not resolve them. Zeros on the
    boundary, and lines of zeros that reach it, are not point defects.
    """
    q = q / (np.abs(q).max() or 1.0)
    start, end = q[mesh.edges].transpose(1, 0, 2)
    along = nearest_to_origin(start, end)
    vanishes = np.hypot(*(start + along * (end - start)).T) <= VANISHING

    # An edge turns its two triangles oppositely, so the arbitrary turn along an edge on which Q
    # vanishes cancels from their sum.
    phases = np.arctan2(q[:, 1], q[:, 0])[mesh.edges]
    turns = (phases[:, 1] - phases[:, 0] + np.pi) % (2 * np.pi) - np.pi
    forward = mesh.edges[mesh.triangle_edges, 0] == np.roll(mesh.triangles, -1, axis=1)
    windings = np.rint((np.where(forward, 1, -1) * turns[mesh.triangle_edges]).sum(axis=1) / (2 * np.pi))

    count, zero_sides = len(mesh.triangles), vanishes[mesh.triangle_edges]
    owners, zero_edges = np.nonzero(zero_sides)[0], mesh.triangle_edges[zero_sides]
    patches = components(np.column_stack([owners, count + zero_edges]), count + len(mesh.edges))[:count]
    at_boundary = np.isin(zero_edges, mesh.edge_numbers(mesh.boundary_edges))
    interior = ~np.isin(patches, patches[owners[at_boundary]])
    owners, zero_edges = owners[interior[owners]], zero_edges[interior[owners]]
    a, b = mesh.vertices[mesh.edges[zero_edges]].transpose(1, 0, 2)
    on_edges = a + along[zero_edges] * (b - a)

    around = np.flatnonzero((windings != 0) & ~zero_sides.any(axis=1))
    values = q[mesh.triangles[around]]
    weights = cross(np.roll(values, -1, axis=1), np.roll(values, 1, axis=1))[..., None]
    within = (weights * mesh.vertices[mesh.triangles[around]]).sum(axis=1) / weights.sum(axis=1)

    return _merged(mesh, np.vstack([on_edges, within]), np.concatenate([owners, around]), windings)


def _merged(mesh: Mesh, zeros: Floats, owners: Integers, windings: Floats) -> list[Defect]:
    """One defect for each cluster of zeros whose triangles, `owners`, have a net winding."""
    if not len(zeros):
        return []
    corners = mesh.vertices[mesh.triangles[owners]]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    # Interpolation splits a double zero into two that are up to an edge apart.
    near = KDTree(zeros).query_ball_point(zeros, 1.25 * longest)
    cores = components(np.array([(i, j) for i, found in enumerate(near) for j in found]), len(zeros))
    defects = []
    for core in np.unique(cores):
        if winding := windings[np.unique(owners[cores == core])].sum():
            x, y = zeros[cores == core].mean(axis=0).tolist()
            defects.append(Defect(x, y, float(winding) / 2))
    return sorted(defects, key=lambda defect: (defect.x, defect.y))
