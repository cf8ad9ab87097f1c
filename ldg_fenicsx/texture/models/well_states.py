"""The named states of a rectangular well with tangent walls."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.texture.config.domain import Boundary

# The director's angle on the left, right, bottom and top edges, in quarter turns.
EDGE_ANGLES = {
    "D1": (1, 1, 0, 0),
    "D2": (1, 1, 2, 2),
    "R1": (1, 1, 2, 0),
    "R2": (1, 1, 0, 2),
    "R3": (3, 1, 2, 2),
    "R4": (1, 3, 2, 2),
}
# As a fraction of the well's width. It keeps the inverse distance finite on an edge.
_SOFTENING = 1e-9


def is_well(space: TriangleSpace, boundary: Boundary) -> bool:
    """Tell whether the domain is a rectangle with tangent walls, where the named states have a meaning."""
    mesh = space.mesh
    box_area = np.ptp(mesh.bounds, axis=0).prod()
    is_rectangle = bool(np.isclose(mesh.areas.sum(), box_area, rtol=1e-9, atol=0))
    return is_rectangle and all(condition.kind == "tangent" for condition in boundary.conditions)


def well_angle(space: TriangleSpace, state: str) -> Floats:
    """Return a state's rough θ at the nodes.

    It blends the edges' angles by inverse distance weighting, which comes close to the harmonic angle.
    """
    (left, bottom), (right, top) = space.mesh.bounds
    x, y = space.nodes.T[:2]
    distances = np.array([x - left, right - x, y - bottom, top - y])
    weights = 1 / (distances + _SOFTENING * (right - left))
    return np.pi / 2 * (EDGE_ANGLES[state] @ weights) / weights.sum(axis=0)


def well_q(space: TriangleSpace, state: str) -> Floats:
    """Return a state's rough Q at the nodes, with an order of 1."""
    double_angle = 2 * well_angle(space, state)
    return np.column_stack([np.cos(double_angle), np.sin(double_angle)])


def nearest_well_state(space: TriangleSpace, q: Floats) -> str:
    """Return which of the six minimisers this Q is most like."""
    return max(EDGE_ANGLES, key=lambda state: np.vdot(well_q(space, state), q))
