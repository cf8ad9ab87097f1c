"""Unequal splay and bend: the reduced model's cubic term, and the limit that it sets."""

from typing import Any

import numpy as np

from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.nematic.elastic import BEND_OVER_SPLAY, anisotropy
from ldg_fenicsx.parameters.parameter import Constraint, Quantity, Values
from ldg_fenicsx.texture.models.terms import energy_term

# The share of the way to where the cubic term makes the energy unbounded that a fit may go.
_SAFE_SHARE = 0.95
_UNBOUNDED = Notice(
    "elastic_limit",
    "K3/K1 is so far from 1 that the reduced model's energy is close to having no minimum: that needs"
    " |K3 - K1| / (K3 + K1) times the wall's order to stay below √beta. Use 'boundary: {order: bulk}', or"
    " 'model: director', which has no such limit.",
)


def along_director(q: Any, gradient: Any) -> Any:
    """Return g · M(Q) g, where M(Q) = [[Q11, Q12], [Q12, -Q11]]: bend less splay, if g is ∇θ."""
    return q[0] * (gradient[0] ** 2 - gradient[1] ** 2) + 2 * q[1] * gradient[0] * gradient[1]


@energy_term(BEND_OVER_SPLAY)
def splay_and_bend(q: Any, q_wall: Any, values: Values, dx: Any, ds: Any) -> Any:
    """Return (delta / √beta) ∫ Σ ∇Qᵢ · M(Q) ∇Qᵢ, which is the cubic L3 term."""
    from ufl import grad, sqrt

    density = along_director(q, grad(q[0])) + along_director(q, grad(q[1]))
    return anisotropy(values["bend_over_splay"]) / sqrt(values["beta"]) * density * dx


def unequal_splay_and_bend(values: Values) -> Omission:
    """Return K3/K1 as something to test for, about the value that it has or else about 1."""
    ratio = values.get(BEND_OVER_SPLAY.name, 1.0)
    line = "parameters: {bend_over_splay: {}}"
    return Omission(
        BEND_OVER_SPLAY.name, line, (-1.2, 1.2), lambda size: ratio * np.exp(size), BEND_OVER_SPLAY
    )


def bounded_energy(wall_order: float | None) -> Constraint:
    """Return the condition |delta| |Q| < √beta, for a wall of this order, or None if that is inferred."""

    def margin(ratio: Any, beta: Any, order: Any = wall_order) -> Any:
        return _SAFE_SHARE - np.abs(anisotropy(ratio)) * np.maximum(order / np.sqrt(beta), 1)

    needs = ("bend_over_splay", "beta", *(["order"] if wall_order is None else []))
    return Constraint(Quantity("elastic margin", margin, needs), _UNBOUNDED)
