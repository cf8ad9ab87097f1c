"""A disc or a ring whose walls look the same from every side, so that any state may turn in it."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.loops import boundary_loops, centre_of_symmetry
from ldg_fenicsx.geometry.plane import as_complex, as_points
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.models.model import TextureModel

# As fractions of the wall's order: the most that Q may vary round a wall that counts as symmetric, and the
# least that a turn must change a state that counts as pointing somewhere.
_MAX_WALL_VARIATION = 0.1
_MIN_STATE_CHANGE = 0.2
# In radians. No state looks the same after this turn unless it does after any.
_TEST_TURN = 1.0


def turns_freely(model: TextureModel) -> bool:
    """Tell whether turning a state about the domain's centre costs no energy."""
    config = model.config
    centre = centre_of_symmetry(model.space.mesh)
    if centre is None or config.field or config.boundary.uses_data or config.domain.height:
        return False

    # Each node's Q11 + i Q12 in its own polar axes, or 0 where the boundary is free.
    mesh = model.space.node_mesh
    offsets = as_complex(mesh.vertices[model.wall.nodes] - centre)
    to_polar_axes = (np.abs(offsets) / offsets) ** 2
    polar_q = np.zeros(len(mesh.vertices), dtype=complex)
    polar_q[model.wall.nodes] = as_complex(model.wall.q()) * to_polar_axes

    for loop in boundary_loops(mesh):
        on_rim = polar_q[mesh.boundary_edges[loop.edges, 0]]
        variation = np.abs(on_rim - on_rim.mean()).max()
        if variation >= _MAX_WALL_VARIATION * model.order:
            return False
    return True


def node_to_hold(model: TextureModel) -> int:
    """Return the node nearest a disc's centre, or the middle of a ring's width to the right of its centre."""
    mesh = model.space.mesh
    centre = centre_of_symmetry(mesh)
    assert centre is not None
    radii = [np.linalg.norm(loop.points[0] - centre) for loop in boundary_loops(mesh)]
    is_ring = len(radii) > 1
    offset = np.mean(radii) if is_ring else 0
    target = centre + np.array([offset, 0])
    distances = np.linalg.norm(model.space.nodes - target, axis=1)
    return int(distances.argmin())


def symmetry_notices(model: TextureModel, field: Floats, values: Values) -> list[Notice]:
    """Return a note if only the mesh fixes the direction in which a state points.

    Args:
        model: The model on its mesh.
        field: The state.
        values: The parameters at which it was solved.
    """
    if not model.has_order:
        # The director model's defects stay where the config or the data puts them.
        return []
    if "orientation" in model.config.settings or not turns_freely(model):
        return []
    if _change_on_turning(model, field, values) < _MIN_STATE_CHANGE * model.order:
        return []
    message = (
        "This state can turn about the centre at no cost, so only the mesh fixes where it points. To fit a"
        " picture, add 'parameters: {orientation: {}}'."
    )
    return [Notice("state_turns_freely", message)]


def _change_on_turning(model: TextureModel, field: Floats, values: Values) -> float:
    """Return the largest change of Q at any node when a state is turned about the domain's centre."""
    centre = centre_of_symmetry(model.space.mesh)
    assert centre is not None
    turn = np.exp(1j * _TEST_TURN)
    offsets = as_complex(model.space.nodes - centre)
    sources = centre + as_points(offsets / turn)
    # Q turns by twice the angle of the director.
    turned_q = as_complex(model.q_of(field, values, sources)) * turn**2
    q = as_complex(model.q_of(field, values))
    return np.abs(turned_q - q).max()
