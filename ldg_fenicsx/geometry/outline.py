"""How far points are from a mesh's boundary."""

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh

_CANDIDATE_EDGES = 4
_POINTS_AT_ONCE = 100_000


def depth_inside(mesh: Mesh, points: Floats) -> tuple[Floats, Floats]:
    """Return each point's distance from the boundary, negative outside, and the nearest point on it."""
    tails, heads = (mesh.vertices[mesh.boundary_edges] @ np.array([1, 1j])).T
    # Long edges are cut up, so that the nearest edge is among those with the nearest middles.
    pieces = np.ceil(np.abs(heads - tails) / (1.5 * np.median(np.abs(heads - tails)))).astype(int)
    edges = np.repeat(np.arange(len(tails)), pieces)
    shares = (np.arange(len(edges)) - (pieces.cumsum() - pieces)[edges] + 0.5) / pieces[edges]
    middles = tails[edges] + shares * (heads - tails)[edges]
    tree = KDTree(np.column_stack([middles.real, middles.imag]))
    depths, feet = [], []
    for part in np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE):
        near = edges[tree.query(part, k=min(_CANDIDATE_EDGES, len(edges)))[1]]
        steps = (heads - tails)[near]
        relative = ((part @ np.array([1, 1j]))[:, None] - tails[near]) / steps
        along, lengths = relative.real.clip(0, 1), np.abs(steps)
        distances = np.abs(relative - along) * lengths
        # Of two edges that meet at the nearest point, the one that faces the point says on which side it is.
        best = np.arange(len(part)), (distances - 1e-9 * np.abs(relative.imag) * lengths).argmin(axis=1)
        depths.append(np.copysign(distances[best], relative.imag[best]))
        feet.append(tails[near[best]] + along[best] * steps[best])
    foot = np.concatenate(feet)
    return np.concatenate(depths), np.column_stack([foot.real, foot.imag])


def inward_normals(mesh: Mesh, vertices: Integers) -> Floats:
    """Return the unit vector that points into the domain from each of some vertices on its boundary."""
    tails, heads = mesh.boundary_edges.T
    steps = (mesh.vertices[heads] - mesh.vertices[tails]) @ np.array([1, 1j])
    normals = np.zeros(len(mesh.vertices), dtype=complex)
    for ends in (tails, heads):
        np.add.at(normals, ends, 1j * steps / np.abs(steps))
    unit = np.exp(1j * np.angle(normals[vertices]))
    return np.column_stack([unit.real, unit.imag])
