"""The energy. The residual, the Jacobian and the sensitivities are all derived from it."""

from collections.abc import Mapping
from typing import Any

import ufl
from ufl import grad, inner


def energy(
    q: Any, q_boundary: Any, parameters: Mapping[str, Any], dx: ufl.Measure, ds: ufl.Measure
) -> ufl.Form:
    """`ds` covers the anchored part of the boundary. UFL picks exact quadrature for polynomials."""
    alpha, beta = parameters["alpha"], parameters["beta"]
    total = (inner(grad(q), grad(q)) + (inner(q, q) - beta) ** 2 / (2 * alpha)) * dx
    if "anchoring" in parameters:
        total += parameters["anchoring"] * inner(q - q_boundary, q - q_boundary) * ds
    return total
