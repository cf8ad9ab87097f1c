"""The director's angle on the wall: at its nodes, and made continuous along each loop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.loops import Loop
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.plane import point_text
from ldg_fenicsx.texture.models.angles import smooth_extension, wrapped
from ldg_fenicsx.texture.models.wall import EdgeAngles
from ldg_fenicsx.texture.models.winding import Centre, winding_angle

# A jump this close to a right angle could go either way round.
_NEARLY_RIGHT_ANGLE = np.pi / 2 - 1e-6


class _Steps(NamedTuple):
    """How u, which is θ less the winding part, changes along consecutive edges of the wall.

    Attributes:
        first: Its value where the first edge begins.
        at_vertices: Its jump at the start of each edge, (edge,). The first is from the end of the last edge.
        along_edges: Its change along each edge, (edge,).
    """

    first: float
    at_vertices: Floats
    along_edges: Floats

    @property
    def turns(self) -> float:
        """The sum of all steps, in whole turns. It is a multiple of ½."""
        total = (self.at_vertices + self.along_edges).sum()
        return float(np.rint(total / np.pi) / 2)


def node_angles(mesh: Mesh, angles: EdgeAngles) -> tuple[Floats, Floats]:
    """Return θ at every vertex, and the period by which it may be shifted there. θ is NaN off the wall.

    A director is the same after π. In a corner it is halfway between the two sides', going either way
    round, so there the period is π/2.
    """
    count = len(mesh.vertices)
    tails, heads = mesh.boundary_edges.T
    arriving = np.full(count, np.nan)
    arriving[heads] = angles.at_head
    leaving = np.full(count, np.nan)
    leaving[tails] = angles.at_tail

    # Beside a free edge, whose angle is NaN, a vertex takes the angle of its other edge.
    jumps = np.nan_to_num(wrapped(leaving - arriving))
    theta = np.where(np.isnan(arriving), leaving, arriving + jumps / 2)

    is_corner = np.zeros(count, dtype=bool)
    is_corner[tails] = angles.begins_at_corner
    periods = np.where(is_corner, np.pi / 2, np.pi)
    return theta, periods


def turns_round(loop: Loop, mesh: Mesh, angles: EdgeAngles, centres: Sequence[Centre]) -> float:
    """Return how often the wall's director, less the winding part, turns along a loop.

    Args:
        loop: A loop of the boundary. If any of it is free, the result is 0.
        mesh: A mesh with a vertex at every node.
        angles: The wall's director on that mesh.
        centres: The points round which θ is known to wind.
    """
    if np.isnan(angles.at_tail[loop.edges]).any():
        return 0.0
    return _steps_along(loop.edges, mesh, angles, centres).turns


def continuous_start(
    mesh: Mesh, loops: Sequence[Loop], angles: EdgeAngles, centres: Sequence[Centre]
) -> Floats:
    """Return a smooth u, (vertex,), that has the wall's director on the wall.

    Args:
        mesh: A mesh with a vertex at every node.
        loops: The loops of its boundary.
        angles: The wall's director on that mesh.
        centres: The points round which θ winds.

    Raises:
        InputError: If the wall's director turns round a loop more often than the defects account for.
    """
    nodes: list[Integers] = []
    values: list[Floats] = []
    for loop in loops:
        is_free = np.isnan(angles.at_tail[loop.edges])
        if is_free.all():
            continue
        # Begin after a free stretch if there is one, which then takes up whatever the loop lacks to close.
        first_free = int(is_free.argmax())
        edges = np.roll(loop.edges, -first_free)
        edges = edges[~np.isnan(angles.at_tail[edges])]

        steps = _steps_along(edges, mesh, angles, centres)
        if is_free.any():
            u = _values_at_tails(steps)
        else:
            steps = _closed(steps, angles.begins_at_corner[edges], loop)
            # Each vertex takes the middle of its jump.
            u = _values_at_tails(steps) - steps.at_vertices / 2

        if values:
            # Each further loop is shifted by the multiple of π that brings it nearest to the first.
            offset = u.mean() - values[0].mean()
            u = u - np.pi * np.rint(offset / np.pi)
        nodes.append(mesh.boundary_edges[edges, 0])
        values.append(u)
    return smooth_extension(mesh, np.concatenate(nodes), np.concatenate(values))


def _steps_along(edges: Integers, mesh: Mesh, angles: EdgeAngles, centres: Sequence[Centre]) -> _Steps:
    """Return the smallest steps of u that follow the wall's director along some boundary edges, in order."""
    tails, heads = mesh.vertices[mesh.boundary_edges[edges].T]
    at_tail = angles.at_tail[edges] - winding_angle(centres, tails, {})
    at_head = angles.at_head[edges] - winding_angle(centres, heads, {})
    along_edges = wrapped(at_head - at_tail)
    at_vertices = wrapped(at_tail - np.roll(at_head, 1))

    # Right angles go either way in turn, which is how a square's lowest state has them.
    in_doubt = np.flatnonzero(np.abs(at_vertices) > _NEARLY_RIGHT_ANGLE)
    alternating_signs = (-1.0) ** np.arange(len(in_doubt))
    at_vertices[in_doubt] = np.pi / 2 * alternating_signs
    return _Steps(float(at_tail[0]), at_vertices, along_edges)


def _values_at_tails(steps: _Steps) -> Floats:
    """Return u where each edge begins, which is after the jump there."""
    cumulative = np.cumsum(steps.at_vertices + steps.along_edges)
    return steps.first + cumulative - steps.along_edges - steps.at_vertices[0]


def _closed(steps: _Steps, is_corner: Booleans, loop: Loop) -> _Steps:
    """Return steps that sum to zero, by taking the largest jumps in corners the other way round.

    Args:
        steps: The steps round a whole loop.
        is_corner: Whether each of its edges begins at a corner.
        loop: The loop, for the message.

    Raises:
        InputError: If there are too few such corners. Each takes away half a turn.
    """
    turns = steps.turns
    sense = np.sign(turns)
    needed = round(2 * abs(turns))
    corners = np.flatnonzero(is_corner & (sense * steps.at_vertices > 0))
    if len(corners) < needed:
        raise InputError(_missing_charge_message(loop, turns))

    largest_first = np.argsort(-np.abs(steps.at_vertices[corners]), kind="stable")
    reversed_corners = corners[largest_first[:needed]]
    at_vertices = steps.at_vertices.copy()
    at_vertices[reversed_corners] -= sense * np.pi
    return steps._replace(at_vertices=at_vertices)


def _missing_charge_message(loop: Loop, turns: float) -> str:
    if loop.is_hole:
        where = "in the hole at"
        charge = -turns  # A hole's rim runs clockwise.
    else:
        where = "inside the wall round"
        charge = turns
    return (
        f"defects: the director on the wall needs a further charge of {charge:+g} {where}"
        f" {point_text(loop.middle)}. List the defects, as in 'defects: [{{centre: [0.3, 0.5], charge:"
        " 0.5}, ...]', or correct their charges."
    )
