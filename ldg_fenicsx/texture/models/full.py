"""The whole Landau-de Gennes model, whose unknown is a symmetric, traceless 3 × 3 tensor."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.kinds import register
from ldg_fenicsx.nematic.elastic import BEND_OVER_SPLAY
from ldg_fenicsx.nematic.landau import bulk_order
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.anchoring import ANCHORING
from ldg_fenicsx.texture.models.constants import FullConstants
from ldg_fenicsx.texture.models.elasticity import splay_and_bend
from ldg_fenicsx.texture.models.parameters import BETA, TAU
from ldg_fenicsx.texture.models.reduced import ReducedModel
from ldg_fenicsx.texture.models.terms import ENERGY_TERMS
from ldg_fenicsx.texture.models.wall import TextureWall

# Where a fit of tau starts above T*, where tau is negative.
_TYPICAL_TAU_ABOVE_SUPERCOOLING = -0.05
# The columns of a field are Q11, Q12, q3, Q13 and Q23.
_IN_PLANE = slice(2)
_Q3 = 2
# The weights of the components' squares in ½ tr Q².
_WEIGHTS = (1, 1, 3, 1, 1)
# What data cannot show if it has none of some components.
_GAPS = {
    ("q3",): "Without q3, tau barely shows, so L, B and C may be weak or undetermined",
    ("Q12",): "Without Q12, a state cannot be told from its mirror image",
    ("Q11", "Q12"): "Without Q11 and Q12, the director is not seen, so set 'state' if you know it",
    ("Q13", "Q23"): "Without Q13 and Q23, a director that leaves the plane looks like a lower order",
}


@register
class FullModel(ReducedModel):
    """E = ∫ ½ |∇Q|² + (g(Q) - g(bulk)) / (2 alpha), with g = -⅔ tau beta tr Q² - ⅔ √beta tr Q³ + ¼ (tr Q²)².

    The walls hold the director in the plane. So do the plates of a deep well, which leave its angle free.
    """

    name = "full"
    family = "full"
    description = "the five-component Landau-de Gennes model"
    constants_class = FullConstants
    components = COMPONENTS
    example = "alpha: 0.004, beta: 1, tau: 1"

    def __init__(self, config: TextureConfig, space: TriangleSpace, measured: Texture | None = None) -> None:
        _refuse_reduced_terms(config)
        super().__init__(config, space, measured)

        known = config.material.constants() if config.material else {}
        tau = TAU
        if known.get("A", 0) > 0:
            tau = replace(TAU, typical=_TYPICAL_TAU_ABOVE_SUPERCOOLING)
        # Results list the parameters in this order, so tau goes straight after alpha and beta.
        settings = list(self.settings.items())
        settings.insert(2, (tau, config.settings[TAU.name]))
        self.settings = dict(settings)
        self.wall_parameters |= {BETA.name, TAU.name}

    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        from ufl import grad, sqrt

        beta = values["beta"]
        tau = values["tau"]

        def g(trace_of_square: Any, trace_of_cube: Any) -> Any:
            quadratic = -2 / 3 * tau * beta * trace_of_square
            cubic = 2 / 3 * sqrt(beta) * trace_of_cube
            quartic = trace_of_square**2 / 4
            return quadratic - cubic + quartic

        # For a traceless tensor, tr Q³ = 3 det Q.
        g_of_field = g(2 * _half_square(field), 3 * _determinant(field))
        order = bulk_order(beta, tau)
        g_of_bulk = g(2 * order**2 / 3, 2 * order**3 / 9)

        gradients = [grad(component) for component in field]
        total = _half_square(gradients) * dx(degree=2 * self.space.degree - 2)
        total += (g_of_field - g_of_bulk) * (0.5 / values["alpha"]) * dx
        if ANCHORING.name in values:
            total += values[ANCHORING.name] * _half_square(field - wall_field) * ds
        if BEND_OVER_SPLAY.name in values:
            # Only the check for what was left out asks for this. The term takes beta as |(Q11, Q12)|².
            as_reduced = {**values, "beta": order**2 / 4}
            total += splay_and_bend.form(field, wall_field, as_reduced, dx, ds)
        return total

    @property
    def held_entries(self) -> Integers:
        """Those of the walls, and q3, Q13 and Q23 on the plates of a deep well."""
        heights = self.space.nodes[:, 2:]  # A flat space has no such column, and so no plates.
        is_on_plate = (heights == 0) | (heights == heights.max(initial=0))
        plate_nodes = np.flatnonzero(is_on_plate.any(axis=1))
        count = len(self.components)
        on_plates = count * plate_nodes[:, None] + np.arange(_Q3, count)
        return np.union1d(super().held_entries, on_plates)

    @property
    def _dirichlet_nodes(self) -> Integers:
        plate_nodes = self.wall.nodes[self.wall.plate_rows]
        return np.setdiff1d(super()._dirichlet_nodes, plate_nodes)

    def bulk_amplitude(self, values: Values) -> float:
        return float(bulk_order(values["beta"], values["tau"]) / 2)

    def field_from(self, q: Floats) -> Floats:
        if q.shape[1] == len(self.components):
            return q
        field = np.zeros(self.field_shape)
        field[:, _IN_PLANE] = q
        field[:, _Q3] = -np.linalg.norm(q, axis=1).max() / 3
        return field

    def shown(self, field: Floats, values: Values) -> Floats:
        return field

    def caveats(self, observations: Texture, *, has_amplitude: bool) -> Iterator[Notice]:
        observed = set(observations.components)
        gaps = [sentence for needed, sentence in _GAPS.items() if observed.isdisjoint(needed)]
        if gaps:
            yield Notice("partial_tensor", ". ".join(gaps) + ".")
        yield from super().caveats(observations, has_amplitude=has_amplitude)

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        found = []
        for omission in super().omissions(field, values):
            if omission.term == BEND_OVER_SPLAY:
                omission = replace(omission, line="model: reduced, with parameters: {bend_over_splay: {}}")
            found.append(omission)
        return found

    def _values_of(self, wall: TextureWall, values: Values) -> Floats:
        on_wall = np.zeros((len(wall.nodes), len(self.components)))
        on_wall[:, _IN_PLANE] = super()._values_of(wall, values)
        on_wall[:, _Q3] = -self.bulk_amplitude(values) / 3
        return on_wall


def _refuse_reduced_terms(config: TextureConfig) -> None:
    for term in ENERGY_TERMS:
        parameter = term.parameter
        if parameter.name in config.settings and parameter != ANCHORING:
            raise InputError(
                f"{parameter.key} is a term of the reduced model alone, and 'model: full' has one"
                " elastic constant and no field. Remove one of the two."
            )


def _half_square(components: Any) -> Any:
    """Return ½ tr Q² from the five components of Q, or ½ |∇Q|² from their gradients."""
    return sum(weight * components[number] ** 2 for number, weight in enumerate(_WEIGHTS))


def _determinant(components: Any) -> Any:
    q11, q12, q3, q13, q23 = components
    determinant = 2 * q3 * (q3**2 - q11**2 - q12**2) + 2 * q12 * q13 * q23
    determinant += q11 * (q13**2 - q23**2) + q3 * (q13**2 + q23**2)
    return determinant
