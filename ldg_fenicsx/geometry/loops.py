"""The closed loops of a mesh's boundary, and angles that must be made continuous along them or inside."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.validity import cross

_TRIALS_ACROSS_HOLE = 41


@dataclass(frozen=True, eq=False)
class Loop:
    """One closed piece of the boundary, which has the domain on its left.

    Attributes:
        edges: Its rows of the mesh's `boundary_edges`, in order.
        points: The places at which those edges begin.
    """

    edges: Integers
    points: Floats

    @property
    def is_hole(self) -> bool:
        """Whether it runs clockwise, as the rim of a hole does."""
        return bool(cross(self.points, np.roll(self.points, -1, axis=0)).sum() < 0)

    def encloses(self, points: Floats) -> Booleans:
        """Tell which points it goes round."""
        from matplotlib.path import Path

        return Path(self.points).contains_points(points)

    @property
    def middle(self) -> Floats:
        """The point inside it that is furthest from it."""
        sides = np.linspace(self.points.min(axis=0), self.points.max(axis=0), _TRIALS_ACROSS_HOLE)
        trials = np.dstack(np.meshgrid(*sides.T)).reshape(-1, 2)
        rim = np.vstack([self.points, (self.points + np.roll(self.points, 1, axis=0)) / 2])
        return trials[np.argmax(KDTree(rim).query(trials)[0] * self.encloses(trials))]


def boundary_loops(mesh: Mesh) -> list[Loop]:
    """Return the outline, and then the rim of each hole."""
    tails, heads = mesh.boundary_edges.T
    leaving = dict(zip(tails.tolist(), range(len(tails)), strict=True))
    loops = []
    while leaving:
        edges, vertex = [], next(iter(leaving))
        while vertex in leaving:
            edges.append(leaving.pop(vertex))
            vertex = heads[edges[-1]]
        loops.append(Loop(np.array(edges), mesh.vertices[tails[edges]]))
    return sorted(loops, key=lambda loop: loop.is_hole)


def wrapped(angle: Floats) -> Floats:
    """Return a difference of directors in (-π/2, π/2]."""
    return np.pi / 2 - (np.pi / 2 - angle) % np.pi


def unwrapped(mesh: Mesh, theta: Floats) -> Floats:
    """Return directors at the vertices with multiples of π added, so that neighbours differ least."""
    first, second = mesh.edges.T.astype(np.int32)  # SciPy 1.15's spanning tree takes no other indices
    # The tree avoids the largest jumps, which are the ones in doubt. No weight may be zero.
    jumps = coo_array((np.abs(wrapped(theta[first] - theta[second])) + 1, (first, second)), (len(theta),) * 2)
    order, parents = breadth_first_order(minimum_spanning_tree(jumps), 0, directed=False)
    steps, lifted = wrapped(theta - theta[parents.clip(0)]).tolist(), theta.tolist()
    for vertex, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
        lifted[vertex] = lifted[parent] + steps[vertex]
    return np.array(lifted)


def smooth_extension(mesh: Mesh, nodes: Integers, values: Floats) -> Floats:
    """Return values at all vertices that match those at `nodes`, and elsewhere their neighbours' mean."""
    count = len(mesh.vertices)
    links = coo_array((np.ones(len(mesh.edges)), tuple(mesh.edges.T)), (count, count))
    links = csr_array(links + links.T)
    laplacian = csr_array(diags_array(links.sum(axis=1)) - links)
    field, inner = np.zeros(count), np.setdiff1d(np.arange(count), nodes)
    field[nodes] = values
    if len(inner):
        field[inner] = spsolve(laplacian[inner][:, inner].tocsc(), -(laplacian @ field)[inner])
    return field


def centre_of_symmetry(mesh: Mesh, tolerance: float = 0.01) -> Floats | None:
    """Return the centre of a disc or a ring, whose loops are all circles round it; otherwise None."""
    loops = boundary_loops(mesh)
    outline = loops[0].points
    # The centre of the best circle is linear in the points.
    equations = np.column_stack([2 * outline, np.ones(len(outline))])
    centre = np.linalg.lstsq(equations, (outline**2).sum(axis=1))[0][:2]
    for loop in loops:
        radii = np.linalg.norm(loop.points - centre, axis=1)
        if len(radii) < 12 or np.ptp(radii) > tolerance * mesh.extent:
            return None
    return centre
