"""Unequal splay and bend: the reduced model's cubic term, and the limit that it sets."""

from typing import Any

import numpy as np

from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.nematic.elastic import BEND_OVER_SPLAY, anisotropy
from ldg_fenicsx.parameters.parameter import Constraint, Quantity, Values
from ldg_fenicsx.texture.models.terms import energy_term

# The cubic term makes the energy unbounded where |delta| |Q| / √beta reaches 1. A fit stays below this.
_MAX_CUBIC_RATIO = 0.95
_UNBOUNDED = Notice(
    "elastic_limit",
    "K3/K1 is so far from 1 that the reduced model's energy is close to having no minimum: that needs"
    " |K3 - K1| / (K3 + K1) times the wall's order to stay below √beta. Use 'boundary: {order: bulk}', or"
    " 'model: director', which has no such limit.",
)


def along_director(q: Any, gradient: Any) -> Any:
    """Return g · M(Q) g, where M(Q) = [[Q11, Q12], [Q12, -Q11]]: bend less splay, if g is ∇θ."""
    g_x, g_y = gradient[0], gradient[1]
    return q[0] * (g_x**2 - g_y**2) + 2 * q[1] * g_x * g_y


@energy_term(BEND_OVER_SPLAY)
def splay_and_bend(q: Any, q_wall: Any, values: Values, dx: Any, ds: Any) -> Any:
    """Return (delta / √beta) ∫ Σ ∇Qᵢ · M(Q) ∇Qᵢ, which is the cubic L3 term."""
    from ufl import grad, sqrt

    density = along_director(q, grad(q[0])) + along_director(q, grad(q[1]))
    delta = anisotropy(values["bend_over_splay"])
    return delta / sqrt(values["beta"]) * density * dx


def unequal_splay_and_bend(values: Values) -> Omission:
    """Return K3/K1 as something to test for, about the value that it has or else about 1."""
    ratio = values.get(BEND_OVER_SPLAY.name, 1.0)
    return Omission(
        BEND_OVER_SPLAY.name,
        line="parameters: {bend_over_splay: {}}",
        sizes=(-1.2, 1.2),
        value=lambda size: ratio * np.exp(size),
        term=BEND_OVER_SPLAY,
    )


def bounded_energy(wall_order: float | None) -> Constraint:
    """Return the condition |delta| |Q| < √beta, under which the energy has a minimum.

    Args:
        wall_order: The highest order on the wall, or None if that is the inferred parameter `order`.
    """

    def margin(ratio: Any, beta: Any, order: Any = wall_order) -> Any:
        # |Q| is largest on the wall, or else in the bulk, where it is √beta.
        relative_order = np.maximum(order / np.sqrt(beta), 1)
        return _MAX_CUBIC_RATIO - np.abs(anisotropy(ratio)) * relative_order

    needs: tuple[str, ...] = ("bend_over_splay", "beta")
    if wall_order is None:
        needs += ("order",)
    return Constraint(Quantity("elastic margin", margin, needs), _UNBOUNDED)
