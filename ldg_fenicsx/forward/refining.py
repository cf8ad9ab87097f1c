"""Refining a mesh where it matters: measuring each triangle's part in an error, and splitting the worst."""

import numpy as np
from dolfinx import mesh as dolfinx_mesh
from mpi4py import MPI
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.forward.assembly import distribute
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace


def error_shares(
    coarse: TriangleSpace, field: Floats, solver: Solver, fine: Solution, goals: Floats
) -> Floats:
    """Return how much each triangle adds to the error of some goals, by dual-weighted residuals. Collective.

    Args:
        coarse: The space whose triangles are judged.
        field: The solution on it.
        solver: That of the same model on `coarse` with every triangle cut in four.
        fine: The solution there.
        goals: Fields on the finer mesh, (goal, node, component). A goal is its dot product with a solution.
    """
    refined = TriangleSpace(coarse.mesh.refined(), coarse.degree)
    to_fine = coarse.sampling(refined.nodes)
    # The coarse nodes come first among the fine ones.
    coarse_count = len(coarse.nodes)
    residual = solver.residual(to_fine @ field, fine.point)
    # A coarse solution leaves no residual on its own mesh, but for its wall's values and its quadrature.
    on_coarse_mesh = to_fine.T @ residual

    solver.factorise(fine.field, fine.point)
    at_nodes = np.zeros(len(refined.nodes))
    for goal in goals:
        dual = solver.response_to(goal)
        coarse_dual = dual[:coarse_count]
        parts = (residual * (dual - to_fine @ coarse_dual)).sum(axis=1)
        parts[:coarse_count] += (on_coarse_mesh * coarse_dual).sum(axis=1)
        at_nodes += np.abs(parts)

    # Each node's part is shared among its triangles, and four fine triangles make a coarse one.
    nodes = refined.triangle_nodes
    per_triangle = at_nodes / np.bincount(nodes.ravel())
    of_fine_triangles = per_triangle[nodes].sum(axis=1)
    return of_fine_triangles.reshape(-1, 4).sum(axis=1)


def worst_triangles(shares: Floats, part: float, least_share: float = 0.0) -> Integers:
    """Return the fewest triangles that hold this part of the error, which is Dörfler's marking.

    At least `least_share` of all are marked. So are any that tie with the last, so that a symmetric mesh
    stays symmetric.
    """
    falling = np.sort(shares)[::-1]
    enough = int(np.searchsorted(falling.cumsum(), part * falling.sum()))
    last = max(enough, int(least_share * len(shares)))
    return np.flatnonzero(shares >= (1 - 1e-6) * falling[last])


def split(mesh: Mesh, triangles: Integers) -> Mesh:
    """Return the mesh with some triangles cut in four, and their neighbours cut to match."""
    old = distribute(TriangleSpace(mesh), MPI.COMM_SELF)
    old.topology.create_connectivity(1, 2)
    middles = mesh.vertices[mesh.edges].mean(axis=1)
    # DOLFINx numbers the edges in its own way, so they are matched by their midpoints.
    all_edges = np.arange(len(middles), dtype=np.int32)
    their_middles = dolfinx_mesh.compute_midpoints(old, 1, all_edges)[:, :2]
    edges_to_cut = np.unique(mesh.triangle_edges[triangles])
    _, marked = KDTree(their_middles).query(middles[edges_to_cut])
    new = dolfinx_mesh.refine(old, np.sort(marked).astype(np.int32))[0]
    # Each of its vertices is one of the old ones, or the middle of an edge.
    candidates = np.vstack([mesh.vertices, middles])
    _, numbers = KDTree(candidates).query(new.geometry.x[:, :2])
    return mesh.with_middles(numbers[new.geometry.dofmaps[0]])
