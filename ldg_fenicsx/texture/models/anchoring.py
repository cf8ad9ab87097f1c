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
# The longest extrapolation length to look for, as a fraction of the domain's extent.
_MAX_EXTRAPOLATION = 0.1
# The slope at the wall is taken over a step into the domain of this fraction of the nodes' spacing.
_INWARD_STEP = 0.4


@energy_term(ANCHORING, length_power=1, replaces_dirichlet=True)
def weak_anchoring(q: Any, q_wall: Any, values: Values, dx: Any, ds: Any) -> Any:
    """Return w ∮ |Q - Qb|²."""
    return values["anchoring"] * (q - q_wall) ** 2 * ds


def finite_anchoring(model: TextureModel, values: Values, field_at: Callable[[Floats], Floats]) -> Omission:
    """Return the anchoring as something to test a fit for.

    If it was weak already, a size is a change of log w. If it was strong, a size is the extrapolation
    length 1/w. To first order in that, the wall takes the value that the field had so far inside.

    Args:
        model: The model that was fitted.
        values: The best fit's parameters.
        field_at: Returns the best fit's field, given one point near each node of the wall.
    """
    line = "parameters: {anchoring: {}}"
    if model.is_anchored_weakly:
        return Omission(
            ANCHORING.name,
            line,
            sizes=(-1.5, 1.5),
            value=lambda size: values[ANCHORING.name] * np.exp(size),
            term=ANCHORING,
        )

    space = model.space
    step = _INWARD_STEP * model.wall.edge_length
    on_wall = space.nodes[model.wall.nodes]
    inside = on_wall + step * inward_normals(space.node_mesh, model.wall.nodes)
    slopes = (field_at(inside) - field_at(on_wall)) / step
    return Omission(
        ANCHORING.name,
        line,
        sizes=(0.0, _MAX_EXTRAPOLATION * space.extent),
        value=lambda size: 1 / size if size else np.inf,
        wall_change=slopes,
    )
