"""The value of Q at the nodes on the boundary.

Here Q is the complex number Q11 + i Q12 = s exp(2iθ), so that turning the director is a product. The Q of a
director along a unit vector t = x + iy is then t².
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ldg_fenicsx.arrays import Booleans, Complexes, Floats, Integers
from ldg_fenicsx.config.priors import Uncertain
from ldg_fenicsx.equations.wall import Wall
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.layers import Layers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.outline import boundary_segments
from ldg_fenicsx.geometry.plane import as_complex, as_points
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.texture.config.domain import Boundary, Condition
from ldg_fenicsx.texture.data.smoothing import Smoother

# The kinds of condition whose director follows the outline.
_OUTLINE_KINDS = ("tangent", "normal")
# Taken at the nodes, the kink at the end of the ramp would make the field a jagged function of its length.
# So a ramp that is inferred has the kink rounded over this fraction of a boundary edge.
_KINK_WIDTH = 0.25
# In radians. It keeps all corners of a regular polygon alike when they turn by the threshold itself.
_CORNER_SLACK = 1e-9
# A director jumps by 90° at most, so a threshold for its jumps must stay below that.
_MAX_JUMP_DEGREES = 89
# A vortex nearer a node than this fraction of the mesh's extent lies on it.
_COINCIDENT = 1e-9


@dataclass(frozen=True)
class _Part:
    """The nodes under one boundary condition.

    Attributes:
        condition: The condition.
        rows: The places of its nodes among those of the whole wall.
        unit_q: Q there at an order of 1 and with no ramp, halved where two conditions meet.
        corner_distance: The distance along the wall to the nearest corner, if the order ramps up from one.
    """

    condition: Condition
    rows: Integers
    unit_q: Complexes
    corner_distance: Floats | None


@dataclass(frozen=True)
class TextureWall(Wall):
    """The part of the boundary that is not free, and the Q that it imposes.

    Attributes:
        parts: Its stretches under one condition, in the order in which `edge_parts` counts them.
        edge_length: The usual distance between its nodes.
    """

    parts: tuple[_Part, ...]
    edge_length: float

    def q(self, *, bulk: float = 1.0, order: float | None = None, ramp: float | None = None) -> Floats:
        """Return (Q11, Q12) at `nodes`, (node, 2).

        Args:
            bulk: The order of the bulk, for the parts that take it.
            order: The value of a `boundary.order` that has a prior; by default the prior's centre.
            ramp: Likewise for `boundary.ramp`.
        """
        total = np.zeros(len(self.nodes), dtype=complex)
        for part in self.parts:
            own_order = part.condition.order
            if own_order == "bulk":
                own_order = bulk
            elif order and isinstance(own_order, Uncertain):
                own_order = order
            values = part.unit_q * own_order

            if part.corner_distance is not None:
                own_ramp = part.condition.ramp
                if isinstance(own_ramp, Uncertain):
                    values *= _rounded_ramp(part.corner_distance, ramp or own_ramp, self.edge_length)
                elif own_ramp:
                    values *= np.minimum(part.corner_distance / own_ramp, 1)
            total[part.rows] += values
        return as_points(total)

    @property
    def plate_rows(self) -> Integers:
        """The places in `nodes` that are under no condition, as those on a deep well's plates are."""
        under_a_condition = _joined([part.rows for part in self.parts])
        return np.setdiff1d(np.arange(len(self.nodes)), under_a_condition)

    @property
    def data_rows(self) -> Integers:
        """The places in `nodes` whose values are taken from the data."""
        rows = [part.rows for part in self.parts if part.condition.kind == "data"]
        return np.unique(_joined(rows))

    @property
    def has_ramp(self) -> bool:
        """Whether there is a corner from which the order ramps up."""
        return any(part.corner_distance is not None for part in self.parts)

    def corners(self, space: TriangleSpace) -> Floats:
        """Return the corners at which a director that follows the outline jumps."""
        rows = []
        for part in self.parts:
            if part.corner_distance is not None:
                rows.append(part.rows[part.corner_distance == 0])
        corner_nodes = self.nodes[_joined(rows)]
        return space.nodes[corner_nodes]


def build_wall(space: TriangleSpace, boundary: Boundary, data: Smoother | None = None) -> TextureWall:
    """Return the wall that a config describes. Where two conditions meet, the node takes their mean.

    Args:
        space: The space whose nodes the wall holds.
        boundary: The config's boundary conditions.
        data: The observed Q, which a condition of kind `data` needs.

    Raises:
        InputError: If every edge is free, a group is not in the mesh, or a vortex lies on the boundary.
    """
    if isinstance(space, Layers):
        wall_of_plan = build_wall(space.plan, boundary, data)
        return _extruded(wall_of_plan, space)

    mesh = space.node_mesh
    conditions = boundary.conditions
    condition_of_edge = _condition_numbers(mesh, boundary)
    present = np.unique(condition_of_edge)
    anchoring = [number for number in present if conditions[number].kind != "free"]
    if not anchoring:
        raise InputError(
            "boundary: every edge is free, so nothing fixes the director. Anchor some part of it."
        )

    nodes_by_part = []
    for number in anchoring:
        own_edges = mesh.boundary_edges[condition_of_edge == number]
        nodes_by_part.append(np.unique(own_edges))
    nodes, part_counts = np.unique(np.concatenate(nodes_by_part), return_counts=True)

    tangent_q, corner_distance = _along_outline(mesh, boundary.corner_degrees)
    parts = []
    for number, own_nodes in zip(anchoring, nodes_by_part, strict=True):
        condition = conditions[number]
        own_distance = None
        if condition.kind in _OUTLINE_KINDS:
            unit_q = tangent_q[own_nodes]
            if condition.kind == "normal":
                unit_q = -unit_q
            if corner_distance is not None:
                own_distance = corner_distance[own_nodes]
        else:
            unit_q = _prescribed_q(mesh, own_nodes, condition, data)
        rows = np.searchsorted(nodes, own_nodes)
        shared_q = unit_q / part_counts[rows]
        parts.append(_Part(condition, rows, shared_q, own_distance))

    # A solver integrates over the edges of the mesh itself, each of which holds three nodes for P2.
    condition_of_facet = _condition_numbers(space.mesh, boundary)
    is_anchored = np.isin(condition_of_facet, anchoring)
    facets = space.mesh.boundary_edges[is_anchored]
    steps = np.diff(mesh.vertices[mesh.boundary_edges], axis=1)
    edge_lengths = np.linalg.norm(steps, axis=2)
    return TextureWall(
        nodes=nodes,
        edge_midpoints=mesh.vertices[facets].mean(axis=1),
        edge_parts=np.searchsorted(anchoring, condition_of_facet[is_anchored]),
        parts=tuple(parts),
        edge_length=float(np.median(edge_lengths)),
    )


def _extruded(wall: TextureWall, space: Layers) -> TextureWall:
    """Return the same wall at every level, followed by the plates' other nodes, where its Q is zero."""
    level_count = len(space.levels)
    level = np.arange(level_count)[:, None]
    parts = []
    for part in wall.parts:
        rows = part.rows + len(wall.nodes) * level
        unit_q = np.tile(part.unit_q, level_count)
        corner_distance = None
        if part.corner_distance is not None:
            corner_distance = np.tile(part.corner_distance, level_count)
        parts.append(_Part(part.condition, rows.ravel(), unit_q, corner_distance))

    nodes_per_level = len(space.plan.nodes)
    on_sides = wall.nodes + nodes_per_level * level
    off_wall = np.setdiff1d(np.arange(nodes_per_level), wall.nodes)
    bottom_and_top = level[[0, -1]]
    on_plates = off_wall + nodes_per_level * bottom_and_top
    return replace(wall, nodes=np.append(on_sides, on_plates), parts=tuple(parts))


@dataclass(frozen=True, eq=False)
class EdgeAngles:
    """The director on each boundary edge between nodes.

    Attributes:
        at_tail: Its angle where the edge begins, which is NaN if the edge is free.
        at_head: Its angle where the edge ends.
        begins_at_corner: Whether it jumps between the previous edge and this one.
    """

    at_tail: Floats
    at_head: Floats
    begins_at_corner: Booleans


def edge_angles(space: TriangleSpace, boundary: Boundary, data: Smoother | None = None) -> EdgeAngles:
    """Return the wall's director edge by edge, for a model that has no order to melt in the corners.

    Args:
        space: The space between whose nodes the edges run.
        boundary: The config's boundary conditions.
        data: The observed Q, which a condition of kind `data` needs.

    Raises:
        InputError: If a group is not in the mesh, or a vortex lies on the boundary.
    """
    mesh = space.node_mesh
    edges = mesh.boundary_edges
    condition_of_edge = _condition_numbers(mesh, boundary)
    _, steps = boundary_segments(mesh)

    # Q at the tail and head of each edge. Only its direction matters.
    q = np.full(edges.shape, np.nan, dtype=complex)
    for number, condition in enumerate(boundary.conditions):
        is_own = condition_of_edge == number
        if condition.kind == "free" or not is_own.any():
            continue
        if condition.kind in _OUTLINE_KINDS:
            sign = 1 if condition.kind == "tangent" else -1
            q[is_own] = steps[is_own, None] ** 2 * sign
        else:
            nodes, node_of_end = np.unique(edges[is_own], return_inverse=True)
            at_nodes = _prescribed_q(mesh, nodes, condition, data)
            q[is_own] = at_nodes[node_of_end.reshape(-1, 2)]

    tails, heads = edges.T
    q_at_tail, q_at_head = q.T
    arriving = np.empty(len(mesh.vertices), dtype=complex)
    arriving[heads] = q_at_head
    turns_of_q = np.angle(q_at_tail * arriving[tails].conj())
    jumps = np.abs(turns_of_q) / 2
    threshold = np.radians(min(boundary.corner_degrees, _MAX_JUMP_DEGREES))
    at_tail, at_head = np.angle(q).T / 2
    begins_at_corner = jumps > threshold + _CORNER_SLACK
    return EdgeAngles(at_tail, at_head, begins_at_corner)


def _condition_numbers(mesh: Mesh, boundary: Boundary) -> Integers:
    """Return, for each boundary edge, its place in `boundary.conditions`. Later groups win."""
    edges = mesh.edge_numbers(mesh.boundary_edges)
    numbers = np.zeros(len(edges), dtype=np.int64)
    for number, name in enumerate(boundary.groups, start=1):
        if name not in mesh.groups:
            present = "It has no boundary groups."
            if mesh.groups:
                present = f"Its groups are: {', '.join(mesh.groups)}."
            raise InputError(f"boundary.groups: the mesh has no group '{name}'. {present}")
        group_edges = mesh.edge_numbers(mesh.groups[name])
        numbers[np.isin(edges, group_edges)] = number
    return numbers


def _prescribed_q(mesh: Mesh, nodes: Integers, condition: Condition, data: Smoother | None) -> Complexes:
    """Return Q under a condition that does not follow the outline.

    Args:
        mesh: A mesh with a vertex at every node.
        nodes: The nodes under the condition.
        condition: A fixed angle, vortices, or the data.
        data: The observed Q.
    """
    points = mesh.vertices[nodes]
    if condition.kind == "data":
        assert data is not None
        neighbours = condition.neighbours or data.best_neighbours(points)
        return as_complex(data.at(points, neighbours))

    uniform_q = np.exp(2j * condition.radians)
    q = np.full(len(nodes), uniform_q)
    for vortex in condition.all_vortices:
        offsets = as_complex(points - vortex.centre)
        distances = np.abs(offsets)
        if distances.min() < _COINCIDENT * mesh.extent:
            raise InputError(f"boundary: the vortex at {list(vortex.centre)} lies on the boundary. Move it.")
        q *= (offsets / distances) ** vortex.degree
    return q


def _along_outline(mesh: Mesh, corner_degrees: float) -> tuple[Complexes, Floats | None]:
    """Return, at every vertex, Q of a director along the outline and the distance along it to a corner.

    Only the values on the boundary mean anything. The distances are None if there is no corner.
    """
    count = len(mesh.vertices)
    tails, heads = mesh.boundary_edges.T
    _, steps = boundary_segments(mesh)
    edge_lengths = np.abs(steps)
    tangents = steps / edge_lengths
    arriving = np.ones(count, dtype=complex)
    arriving[heads] = tangents
    leaving = np.ones(count, dtype=complex)
    leaving[tails] = tangents

    turns = np.abs(np.angle(leaving / arriving))
    is_corner = turns > np.radians(corner_degrees) + _CORNER_SLACK
    # A corner takes the mean of its edges' Q, which is less ordered. A curve takes their mean direction.
    mean_q = (arriving**2 + leaving**2) / 2
    q_of_bisector = arriving * leaving
    q = np.where(is_corner, mean_q, q_of_bisector)
    if not is_corner.any():
        return q, None

    outline = csr_array((edge_lengths, (tails, heads)), shape=(count, count))
    corners = np.flatnonzero(is_corner)
    return q, dijkstra(outline, directed=False, indices=corners, min_only=True)


def _rounded_ramp(distance: Floats, ramp: float, edge_length: float) -> Floats:
    """Return min(distance / ramp, 1), with its kink rounded by a softplus. It is still 0 in the corner.

    Args:
        distance: Each node's distance from the corner.
        ramp: The length of the ramp.
        edge_length: The usual distance between nodes.
    """
    width = _KINK_WIDTH * edge_length
    # Rounding takes order from the wall, and so do the chords between nodes. A shorter ramp gives it back.
    lost_to_rounding = (np.pi * width) ** 2 / 3
    lost_to_chords = edge_length**2 / 6
    lost = lost_to_rounding + lost_to_chords
    shorter = ramp**2 / np.sqrt(ramp**2 + lost)

    deficit = np.logaddexp(0, (shorter - distance) / width)
    deficit_in_corner = np.logaddexp(0, shorter / width)
    return 1 - deficit / deficit_in_corner


def _joined(rows: list[Integers]) -> Integers:
    """Concatenate arrays of indices, of which there may be none."""
    if not rows:
        return np.empty(0, dtype=np.int64)
    return np.concatenate(rows)
