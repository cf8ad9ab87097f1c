"""The director's angle on the wall: at its nodes, and made continuous along each loop."""

from collections.abc import Sequence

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
_RIGHT_ANGLE = np.pi / 2 - 1e-6


def node_angles(mesh: Mesh, angles: EdgeAngles) -> tuple[Floats, Floats]:
    """Return θ at every vertex of the wall, and by how much it may be shifted there.

    A director is the same after π. In a corner it is halfway between the two sides', going either way
    round, so there the period is π/2.
    """
    tails, heads = mesh.boundary_edges.T
    arriving, leaving = np.full((2, len(mesh.vertices)), np.nan)
    arriving[heads], leaving[tails] = angles.at_head, angles.at_tail
    is_corner = np.zeros(len(mesh.vertices), dtype=bool)
    is_corner[tails] = angles.begins_at_corner
    theta = np.where(np.isnan(arriving), leaving, arriving + np.nan_to_num(wrapped(leaving - arriving)) / 2)
    return theta, np.where(is_corner, np.pi / 2, np.pi)


def turns_round(loop: Loop, mesh: Mesh, angles: EdgeAngles, centres: Sequence[Centre]) -> float:
    """Return how often the wall's director, less the winding part, turns along a loop; 0 if some is free."""
    if np.isnan(angles.at_tail[loop.edges]).any():
        return 0.0
    return _turns(*_steps(loop.edges, mesh, angles, centres)[1:])


def continuous_start(
    mesh: Mesh, loops: Sequence[Loop], angles: EdgeAngles, centres: Sequence[Centre]
) -> Floats:
    """Return a smooth u at the vertices that has the wall's director on the wall.

    Raises:
        InputError: If the wall's director turns round a loop more often than the defects account for.
    """
    nodes: list[Integers] = []
    values: list[Floats] = []
    for loop in loops:
        # Begin after a free stretch if there is one, which then takes up whatever the loop lacks to close.
        is_free = np.isnan(angles.at_tail[loop.edges])
        edges = np.roll(loop.edges, -int(is_free.argmax()))
        edges = edges[~np.isnan(angles.at_tail[edges])]
        if not len(edges):
            continue
        first, at_vertices, along_edges = _steps(edges, mesh, angles, centres)
        if not is_free.any():
            _close(at_vertices, along_edges, angles.begins_at_corner[edges], loop)
        leaving = first + np.cumsum(at_vertices + along_edges) - along_edges - at_vertices[0]
        u = leaving - at_vertices / 2 * (not is_free.any())
        nodes.append(mesh.boundary_edges[edges, 0])
        values.append(u - np.pi * np.rint((u.mean() - values[0].mean()) / np.pi) if values else u)
    return smooth_extension(mesh, np.concatenate(nodes), np.concatenate(values))


def _steps(
    edges: Integers, mesh: Mesh, angles: EdgeAngles, centres: Sequence[Centre]
) -> tuple[float, Floats, Floats]:
    """u where the first edge begins, its jump at the start of each edge, and its change along each."""
    tails, heads = mesh.vertices[mesh.boundary_edges[edges].T]
    at_tail = angles.at_tail[edges] - winding_angle(centres, tails, {})
    at_head = angles.at_head[edges] - winding_angle(centres, heads, {})
    at_vertices = wrapped(at_tail - np.roll(at_head, 1))
    # Right angles go either way in turn, which is how a square's lowest state has them.
    in_doubt = np.flatnonzero(np.abs(at_vertices) > _RIGHT_ANGLE)
    at_vertices[in_doubt] = np.pi / 2 * (-1.0) ** np.arange(len(in_doubt))
    return float(at_tail[0]), at_vertices, wrapped(at_head - at_tail)


def _turns(at_vertices: Floats, along_edges: Floats) -> float:
    return float(np.rint((at_vertices + along_edges).sum() / np.pi) / 2)


def _close(at_vertices: Floats, along_edges: Floats, is_corner: Booleans, loop: Loop) -> None:
    """Take the largest jumps in corners the other way round, until the angle comes back to where it began."""
    turns = _turns(at_vertices, along_edges)
    corners = np.flatnonzero(is_corner & (np.sign(turns) * at_vertices > 0))
    if len(corners) < 2 * abs(turns):
        # A hole's rim runs the other way round.
        where, missing = ("in the hole at", -turns) if loop.is_hole else ("inside the wall round", turns)
        raise InputError(
            f"defects: the director on the wall needs a further charge of {missing:+g} {where}"
            f" {point_text(loop.middle)}. List the defects, as in 'defects: [{{centre: [0.3, 0.5], charge:"
            " 0.5}, ...]', or correct their charges."
        )
    largest = corners[np.argsort(-np.abs(at_vertices[corners]), kind="stable")[: round(2 * abs(turns))]]
    at_vertices[largest] -= np.sign(turns) * np.pi
