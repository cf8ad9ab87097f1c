"""Weak anchoring: the wall pulls Q towards its own value, but does not fix it."""

from typing import Any

from ldg_fenicsx.models.terms import energy_term
from ldg_fenicsx.parameters.parameter import Parameter, Values

ANCHORING = Parameter("anchoring", typical=100.0, broad=(0.1, 1e5), limits=(1e-3, 1e8), symbol="w")


@energy_term(ANCHORING, length_power=1, replaces_dirichlet=True)
def weak_anchoring(q: Any, q_wall: Any, values: Values, dx: Any, ds: Any) -> Any:
    """Return w ∮ |Q - Qb|²."""
    return values["anchoring"] * (q - q_wall) ** 2 * ds
