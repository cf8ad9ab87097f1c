"""The value of Q at the nodes on the boundary."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.config.domain import Boundary, Condition
from ldg_fenicsx.config.priors import Uncertain
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.layers import Layers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.smoothing import Smoother
from ldg_fenicsx.geometry.space import Space

# Q11 + i Q12 = s exp(2iθ), so that turning the director is a product.
type Complex = NDArray[np.complex128]

# Taken at the nodes, the kink at the end of the ramp would make the field a jagged function of its length.
# So a ramp that is inferred has the kink rounded over this share of a boundary edge.
_ROUNDING = 0.25


@dataclass(frozen=True)
class _Part:
    """The nodes under one condition."""

    condition: Condition
    rows: Integers  # among the nodes of the whole wall
    pattern: Complex  # Q there at an order of 1 and with no ramp, halved where two conditions meet
    distance: Floats | None  # along the wall to the nearest corner, if the order ramps up from it


@dataclass(frozen=True)
class Wall:
    """The part of the boundary that is not free, and the Q that it imposes.

    Attributes:
        nodes: Its nodes.
        edge_midpoints: The middle of each of its edges, as it is seen from above.
        edge_parts: The number in `parts` of each of its edges.
        parts: Its stretches under one condition.
        edge_length: The usual distance between its nodes.
    """

    nodes: Integers
    edge_midpoints: Floats
    edge_parts: Integers
    parts: tuple[_Part, ...]
    edge_length: float

    def q(self, *, bulk: float = 1.0, order: float | None = None, ramp: float | None = None) -> Floats:
        """Return Q at `nodes`.

        Args:
            bulk: The order of the bulk, for the parts that take it.
            order: The value of a `boundary.order` that has a prior; by default the prior's centre.
            ramp: Likewise for `boundary.ramp`.
        """
        total = np.zeros(len(self.nodes), dtype=complex)
        for part in self.parts:
            own_order, own_ramp = part.condition.order, part.condition.ramp
            if isinstance(own_order, Uncertain):
                own_order = order or own_order
            values = part.pattern * (bulk if own_order == "bulk" else own_order)
            if part.distance is not None and isinstance(own_ramp, Uncertain):
                values *= _rounded_ramp(part.distance, ramp or own_ramp, self.edge_length)
            elif part.distance is not None and own_ramp:
                values *= np.minimum(part.distance / own_ramp, 1)
            total[part.rows] += values
        return np.column_stack([total.real, total.imag])

    @property
    def plate_rows(self) -> Integers:
        """The places in `nodes` that are under no condition, as those on a deep well's plates are."""
        return np.setdiff1d(np.arange(len(self.nodes)), np.concatenate([part.rows for part in self.parts]))

    @property
    def data_rows(self) -> Integers:
        """The places in `nodes` whose values are taken from the data."""
        rows = [part.rows for part in self.parts if part.condition.kind == "data"]
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *rows]))

    def corners(self, space: Space) -> Floats:
        """Return the corners at which a director that follows the outline jumps."""
        rows = [part.rows[part.distance == 0] for part in self.parts if part.distance is not None]
        return space.nodes[self.nodes[np.concatenate([np.empty(0, dtype=np.int64), *rows])]]

    @property
    def has_ramp(self) -> bool:
        """Whether there is a corner from which the order ramps up."""
        return any(part.distance is not None for part in self.parts)


def build_wall(space: Space, boundary: Boundary, data: Smoother | None = None) -> Wall:
    """Return the wall that `boundary` describes. Where two conditions meet, the node takes their mean."""
    if isinstance(space, Layers):
        return _extruded(build_wall(space.plan, boundary, data), space)
    mesh, conditions = space.node_mesh, boundary.conditions
    edges, condition_numbers = mesh.boundary_edges, _condition_numbers(mesh, boundary)
    is_free = np.array([condition.kind == "free" for condition in conditions])
    present = [number for number in np.unique(condition_numbers) if not is_free[number]]
    if not present:
        raise InputError(
            "boundary: every edge is free, so nothing fixes the director. Anchor some part of it."
        )
    members = [np.unique(edges[condition_numbers == number]) for number in present]
    nodes, counts = np.unique(np.concatenate(members), return_counts=True)
    tangent, distance = _tangent(mesh, boundary.corner_degrees)
    parts = []
    for number, own_nodes in zip(present, members, strict=True):
        condition, rows = conditions[number], np.searchsorted(nodes, own_nodes)
        if follows_outline := condition.kind in ("tangent", "normal"):
            pattern = tangent[own_nodes] if condition.kind == "tangent" else -tangent[own_nodes]
        else:
            pattern = _pattern(mesh, own_nodes, condition, data)
        own_distance = distance[own_nodes] if follows_outline and distance is not None else None
        parts.append(_Part(condition, rows, pattern / counts[rows], own_distance))
    numbers = _condition_numbers(space.mesh, boundary)
    anchored = space.mesh.boundary_edges[~is_free[numbers]]
    edge_parts = np.searchsorted(present, numbers[~is_free[numbers]])
    edge_length = np.median(np.linalg.norm(np.diff(mesh.vertices[edges], axis=1), axis=2))
    return Wall(nodes, mesh.vertices[anchored].mean(axis=1), edge_parts, tuple(parts), float(edge_length))


def _extruded(wall: Wall, space: Layers) -> Wall:
    """The same wall at every level, followed by the plates' other nodes, where its Q is zero."""
    count, levels = len(space.plan.nodes), np.arange(len(space.levels))[:, None]
    parts = tuple(
        _Part(
            part.condition,
            (part.rows + len(wall.nodes) * levels).ravel(),
            np.tile(part.pattern, len(levels)),
            None if part.distance is None else np.tile(part.distance, len(levels)),
        )
        for part in wall.parts
    )
    plates = np.setdiff1d(np.arange(count), wall.nodes) + count * levels[[0, -1]]
    return replace(wall, nodes=np.append(wall.nodes + count * levels, plates), parts=parts)


@dataclass(frozen=True, eq=False)
class EdgeAngles:
    """The director's angle at both ends of each boundary edge between nodes, which is NaN where it is free.

    `begins_at_corner` marks the edges at whose tail the director jumps.
    """

    at_tail: Floats
    at_head: Floats
    begins_at_corner: Booleans


def edge_angles(space: Space, boundary: Boundary, data: Smoother | None = None) -> EdgeAngles:
    """Return the wall's director edge by edge, for a model that has no order to melt in the corners."""
    mesh = space.node_mesh
    edges, numbers = mesh.boundary_edges, _condition_numbers(mesh, boundary)
    steps = np.diff(mesh.vertices[edges], axis=1)[:, 0] @ np.array([1, 1j])
    q = np.full(edges.shape, np.nan, dtype=complex)
    for number, condition in enumerate(boundary.conditions):
        here = numbers == number
        if condition.kind in ("tangent", "normal"):
            q[here] = (steps[here, None] ** 2) * (1 if condition.kind == "tangent" else -1)
        elif condition.kind != "free" and here.any():
            nodes, places = np.unique(edges[here], return_inverse=True)
            q[here] = _pattern(mesh, nodes, condition, data)[places.reshape(-1, 2)]
    arriving = np.empty(len(mesh.vertices), dtype=complex)
    arriving[edges[:, 1]] = q[:, 1]
    jumps = np.abs(np.angle(q[:, 0] * arriving[edges[:, 0]].conj())) / 2
    at_tail, at_head = np.angle(q).T / 2
    return EdgeAngles(at_tail, at_head, jumps > np.radians(min(boundary.corner_degrees, 89)) + 1e-9)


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


def _pattern(mesh: Mesh, nodes: Integers, condition: Condition, data: Smoother | None) -> Complex:
    points = mesh.vertices[nodes]
    if condition.kind == "data":
        assert data is not None
        return data.at(points, condition.neighbours or data.best_neighbours(points)) @ np.array([1, 1j])
    values = np.full(len(nodes), np.exp(2j * condition.radians))
    for vortex in condition.all_vortices:
        offsets = (points - vortex.centre) @ np.array([1, 1j])
        if np.abs(offsets).min() < 1e-9 * mesh.extent:
            raise InputError(f"boundary: the vortex at {list(vortex.centre)} lies on the boundary. Move it.")
        values *= (offsets / np.abs(offsets)) ** vortex.degree
    return values


def _tangent(mesh: Mesh, corner_degrees: float) -> tuple[Complex, Floats | None]:
    """Q of a director along the outline, and the distance to a corner if there is one, at every vertex."""
    size = len(mesh.vertices)
    tails, heads = mesh.boundary_edges.T
    steps = (mesh.vertices[heads] - mesh.vertices[tails]) @ np.array([1, 1j])
    arriving, leaving = np.ones((2, size), dtype=complex)
    arriving[heads] = leaving[tails] = steps / np.abs(steps)
    # The slack keeps all corners of a regular polygon alike when they turn by the threshold itself.
    is_corner = np.abs(np.angle(leaving / arriving)) > np.radians(corner_degrees) + 1e-9
    values = np.where(is_corner, (arriving**2 + leaving**2) / 2, arriving * leaving)
    if not is_corner.any():
        return values, None
    outline = csr_array((np.abs(steps), (tails, heads)), shape=(size, size))
    return values, dijkstra(outline, directed=False, indices=np.flatnonzero(is_corner), min_only=True)


def _rounded_ramp(distance: Floats, ramp: float, edge_length: float) -> Floats:
    """min(distance / ramp, 1), with its kink rounded. It is still 0 in the corner."""
    width = _ROUNDING * edge_length
    # Rounding takes order from the wall, and so do the chords between nodes. A shorter ramp gives it back.
    lost = (np.pi * width) ** 2 / 3 + edge_length**2 / 6
    shorter = ramp**2 / np.sqrt(ramp**2 + lost)
    return 1 - np.logaddexp(0, (shorter - distance) / width) / np.logaddexp(0, shorter / width)
