"""A disc or a ring whose walls look the same from every side, so that any state may turn in it."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.loops import boundary_loops, centre_of_symmetry
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.models.model import TextureModel

# Shares of the wall's order: by how much the wall may vary as it is turned, and a state must.
_SAME_WALL, _OTHER_STATE = 0.1, 0.2
# In radians. No state looks the same after this turn unless it does after any.
_TEST_TURN = 1.0


def turns_freely(model: TextureModel) -> bool:
    """Tell whether turning a state about the domain's centre costs no energy."""
    config, mesh = model.config, model.space.node_mesh
    centre = centre_of_symmetry(model.space.mesh)
    if centre is None or config.field or config.boundary.uses_data or config.domain.height:
        return False
    # Each node's Q in its own polar axes, or 0 where the boundary is free.
    polar = np.zeros(len(mesh.vertices), dtype=complex)
    offsets = (mesh.vertices[model.wall.nodes] - centre) @ np.array([1, 1j])
    polar[model.wall.nodes] = model.wall.q() @ np.array([1, 1j]) * (np.abs(offsets) / offsets) ** 2
    rims = (polar[mesh.boundary_edges[loop.edges, 0]] for loop in boundary_loops(mesh))
    return all(np.abs(rim - rim.mean()).max() < _SAME_WALL * model.order for rim in rims)


def node_to_hold(model: TextureModel) -> int:
    """Return the node nearest a disc's centre, or the middle of a ring's width to the right of its centre."""
    centre = centre_of_symmetry(model.space.mesh)
    assert centre is not None
    radii = [np.linalg.norm(loop.points[0] - centre) for loop in boundary_loops(model.space.mesh)]
    place = centre + np.array([np.mean(radii) if len(radii) > 1 else 0, 0])
    return int(np.linalg.norm(model.space.nodes - place, axis=1).argmin())


def symmetry_notices(model: TextureModel, field: Floats, values: Values) -> list[Notice]:
    """Return a note if only the mesh fixes the direction in which a state points."""
    # The director model's defects stay where the config or the data puts them.
    if not model.has_order or "orientation" in model.config.settings or not turns_freely(model):
        return []
    centre, turn = centre_of_symmetry(model.space.mesh), np.exp(1j * _TEST_TURN)
    assert centre is not None
    before = (model.space.nodes - centre) @ np.array([1, 1j]) / turn
    moved = model.q_of(field, values, centre + np.column_stack([before.real, before.imag]))
    change = moved @ np.array([1, 1j]) * turn**2 - model.q_of(field, values) @ np.array([1, 1j])
    if np.abs(change).max() < _OTHER_STATE * model.order:
        return []
    message = (
        "This state can turn about the centre at no cost, so only the mesh fixes where it points. To fit a"
        " picture, add 'parameters: {orientation: {}}'."
    )
    return [Notice("state_turns_freely", message)]
