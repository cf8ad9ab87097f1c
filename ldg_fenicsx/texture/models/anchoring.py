"""Weak anchoring: the wall pulls Q towards its own value, but does not fix it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.geometry.outline import inward_normals
from ldg_fenicsx.parameters.parameter import Parameter, Values
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.models.terms import energy_term

ANCHORING = Parameter("anchoring", typical=100.0, broad=(0.1, 1e5), limits=(1e-3, 1e8), symbol="w")
# The longest extrapolation length to look for, as a share of the domain; and the step into the domain by
# which the slope at the wall is taken, as a share of the nodes' spacing.
_LONGEST_EXTRAPOLATION, _INWARD_STEP = 0.1, 0.4


@energy_term(ANCHORING, length_power=1, replaces_dirichlet=True)
def weak_anchoring(q: Any, q_wall: Any, values: Values, dx: Any, ds: Any) -> Any:
    """Return w ∮ |Q - Qb|²."""
    return values["anchoring"] * (q - q_wall) ** 2 * ds


def finite_anchoring(model: TextureModel, values: Values, field_at: Callable[[Floats], Floats]) -> Omission:
    """Return the anchoring as something to test for, given the field at a point near each wall node.

    Where it was taken as strong, a size is the extrapolation length 1/w. To first order in that, the wall
    takes the value that the field had so far inside.
    """
    name, line = ANCHORING.name, "parameters: {anchoring: {}}"
    if model.is_anchored_weakly:
        return Omission(name, line, (-1.5, 1.5), lambda size: values[name] * np.exp(size), ANCHORING)
    step, places = _INWARD_STEP * model.wall.edge_length, model.space.nodes[model.wall.nodes]
    inside = places + step * inward_normals(model.space.node_mesh, model.wall.nodes)
    sizes = (0.0, _LONGEST_EXTRAPOLATION * model.space.extent)
    slopes = (field_at(inside) - field_at(places)) / step
    return Omission(name, line, sizes, lambda size: 1 / size if size else np.inf, None, slopes)
