"""The value of Q at the nodes on the boundary."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.config.domain import Boundary, Condition, Vortex
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.smoothing import Smoother
from ldg_fenicsx.geometry.space import Space

# Q11 + i Q12 = s exp(2iθ), so that turning the director is a product.
type Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class BoundaryValues:
    """Qb on the part of the boundary that is not free."""

    nodes: Integers
    values: Floats
    edge_midpoints: Floats


def boundary_values(space: Space, boundary: Boundary, data: Smoother | None = None) -> BoundaryValues:
    """Where two conditions meet, the node takes their mean."""
    mesh = space.node_mesh
    edges, condition_numbers = mesh.boundary_edges, _condition_numbers(mesh, boundary)
    total, count = np.zeros(len(mesh.vertices), dtype=complex), np.zeros(len(mesh.vertices))
    for number, condition in enumerate(boundary.conditions):
        nodes = np.unique(edges[condition_numbers == number])
        if condition.kind != "free" and len(nodes):
            total[nodes] += condition.order * _values(mesh, nodes, condition, boundary.corner_degrees, data)
            count[nodes] += 1
    nodes = np.flatnonzero(count)
    if not len(nodes):
        raise InputError(
            "boundary: every edge is free, so nothing fixes the director. Anchor some part of it."
        )
    values = total[nodes] / count[nodes]
    is_free = np.array([condition.kind == "free" for condition in boundary.conditions])
    anchored = space.mesh.boundary_edges[~is_free[_condition_numbers(space.mesh, boundary)]]
    return BoundaryValues(
        nodes, np.column_stack([values.real, values.imag]), mesh.vertices[anchored].mean(axis=1)
    )


def _condition_numbers(mesh: Mesh, boundary: Boundary) -> Integers:
    """For each boundary edge, its place in `boundary.conditions`. Later groups win."""
    edges = mesh.edge_numbers(mesh.boundary_edges)
    numbers = np.zeros(len(edges), dtype=np.int64)
    for number, name in enumerate(boundary.groups, start=1):
        if name not in mesh.groups:
            present = (
                f"Its groups are: {', '.join(mesh.groups)}." if mesh.groups else "It has no boundary groups."
            )
            raise InputError(f"boundary.groups: the mesh has no group '{name}'. {present}")
        numbers[np.isin(edges, mesh.edge_numbers(mesh.groups[name]))] = number
    return numbers


def _values(
    mesh: Mesh, nodes: Integers, condition: Condition, corner_degrees: float, data: Smoother | None
) -> Complex:
    points = mesh.vertices[nodes]
    if condition.kind in ("tangent", "normal"):
        tangent = _tangent(mesh, condition.ramp, corner_degrees)[nodes]
        return tangent if condition.kind == "tangent" else -tangent
    if condition.kind == "data":
        assert data is not None
        return data.at(points, condition.neighbours or data.best_neighbours(points)) @ np.array([1, 1j])
    angle = (condition.angle or 0) * (np.pi / 180 if condition.angle_unit == "degrees" else 1)
    values = np.full(len(nodes), np.exp(2j * angle))
    if condition.kind == "vortex":
        for vortex in condition.vortices or [Vortex(centre=condition.centre, degree=condition.degree)]:
            offsets = (points - vortex.centre) @ np.array([1, 1j])
            if np.abs(offsets).min() < 1e-9 * mesh.extent:
                raise InputError(
                    f"boundary: the vortex at {list(vortex.centre)} lies on the boundary. Move it."
                )
            values *= (offsets / np.abs(offsets)) ** vortex.degree
    return values


def _tangent(mesh: Mesh, ramp: float, corner_degrees: float) -> Complex:
    """At every vertex; meaningful on the boundary."""
    size = len(mesh.vertices)
    tails, heads = mesh.boundary_edges.T
    steps = (mesh.vertices[heads] - mesh.vertices[tails]) @ np.array([1, 1j])
    arriving, leaving = np.ones((2, size), dtype=complex)
    arriving[heads] = leaving[tails] = steps / np.abs(steps)
    # The slack keeps all corners of a regular polygon alike when they turn by the threshold itself.
    is_corner = np.abs(np.angle(leaving / arriving)) > np.radians(corner_degrees) + 1e-9
    values = np.where(is_corner, (arriving**2 + leaving**2) / 2, arriving * leaving)
    if ramp and is_corner.any():
        outline = csr_array((np.abs(steps), (tails, heads)), shape=(size, size))
        distance = dijkstra(outline, directed=False, indices=np.flatnonzero(is_corner), min_only=True)
        values *= np.minimum(distance / ramp, 1)
    return values
