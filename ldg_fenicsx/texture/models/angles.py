"""The director's angle, which is defined modulo π, as a continuous field on a mesh."""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.sparse.linalg import spsolve

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh

_RIGHT_ANGLE = np.pi / 2


def director_angle(q: Floats) -> Floats:
    """Return θ, from -π/2 to π/2, for each row of a Q that begins with (Q11, Q12)."""
    return np.arctan2(q[:, 1], q[:, 0]) / 2


def wrapped(angle: Floats) -> Floats:
    """Return a difference of directors in (-π/2, π/2]."""
    return _RIGHT_ANGLE - (_RIGHT_ANGLE - angle) % np.pi


def unwrapped(mesh: Mesh, theta: Floats) -> Floats:
    """Return directors at the vertices with multiples of π added, so that neighbours differ least.

    This is phase unwrapping along a minimum spanning tree, which avoids the largest and most doubtful jumps.
    """
    count = len(theta)
    first, second = mesh.edges.T.astype(np.int32)  # SciPy 1.15's spanning tree takes no other indices
    jumps = np.abs(wrapped(theta[first] - theta[second]))
    weights = jumps + 1  # A weight of zero would be no edge.
    graph = coo_array((weights, (first, second)), shape=(count, count))
    tree = minimum_spanning_tree(graph)
    order, parents = breadth_first_order(tree, 0, directed=False)

    # The root has no parent, and keeps its angle. Lists are faster than arrays in this loop.
    parents = parents.clip(0)
    steps = wrapped(theta - theta[parents]).tolist()
    parent_of = parents.tolist()
    continuous = theta.tolist()
    for vertex in order[1:].tolist():
        continuous[vertex] = continuous[parent_of[vertex]] + steps[vertex]
    return np.array(continuous)


def smooth_extension(mesh: Mesh, nodes: Integers, values: Floats) -> Floats:
    """Return the harmonic extension of some values, under the graph Laplacian of the mesh's edges.

    Args:
        mesh: The mesh.
        nodes: The vertices whose values are given.
        values: Those values, (node,).

    Returns:
        A value for every vertex, which at each of the others is the mean of its neighbours'.
    """
    count = len(mesh.vertices)
    first, second = mesh.edges.T
    ones = np.ones(len(mesh.edges))
    one_way = coo_array((ones, (first, second)), shape=(count, count))
    adjacency = csr_array(one_way + one_way.T)
    degrees = diags_array(adjacency.sum(axis=1))
    laplacian = csr_array(degrees - adjacency)

    field = np.zeros(count)
    field[nodes] = values
    free = np.setdiff1d(np.arange(count), nodes)
    if len(free):
        matrix = laplacian[free][:, free].tocsc()
        load = -(laplacian @ field)[free]
        field[free] = spsolve(matrix, load)
    return field
