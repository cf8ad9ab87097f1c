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

_TYPICAL_ABOVE_SUPERCOOLING = -0.05
# The weights of the components' squares in ½ tr Q².
_WEIGHTS = (1, 1, 3, 1, 1)
_IN_PLANE, _Q3 = slice(2), 2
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
        for term in ENERGY_TERMS:
            if term.parameter.name in config.settings and term.parameter != ANCHORING:
                raise InputError(
                    f"{term.parameter.key} is a term of the reduced model alone, and 'model: full' has one"
                    " elastic constant and no field. Remove one of the two."
                )
        super().__init__(config, space, measured)
        known = config.material.constants() if config.material else {}
        tau = replace(TAU, typical=_TYPICAL_ABOVE_SUPERCOOLING) if known.get("A", 0) > 0 else TAU
        alpha, beta, *others = self.settings.items()
        self.settings = dict([alpha, beta, (tau, config.settings[TAU.name]), *others])
        self.wall_parameters |= {BETA.name, TAU.name}

    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        from ufl import grad, sqrt

        def half_square(parts: Any) -> Any:
            return sum(weight * parts[number] ** 2 for number, weight in enumerate(_WEIGHTS))

        beta, tau = values["beta"], values["tau"]

        def bulk(square: Any, cube: Any) -> Any:
            return -2 / 3 * tau * beta * square - 2 / 3 * sqrt(beta) * cube + square**2 / 4

        q11, q12, q3, q13, q23 = field
        # The determinant of a traceless tensor is a third of tr Q³.
        determinant = 2 * q3 * (q3**2 - q11**2 - q12**2) + 2 * q12 * q13 * q23
        determinant += q11 * (q13**2 - q23**2) + q3 * (q13**2 + q23**2)
        order = bulk_order(beta, tau)
        excess = bulk(2 * half_square(field), 3 * determinant) - bulk(2 * order**2 / 3, 2 * order**3 / 9)
        total = half_square([grad(part) for part in field]) * dx(degree=2 * self.space.degree - 2)
        total += excess * (0.5 / values["alpha"]) * dx
        if ANCHORING.name in values:
            total += values[ANCHORING.name] * half_square(field - wall_field) * ds
        if BEND_OVER_SPLAY.name in values:
            # Only the check for what was left out asks for this.
            total += splay_and_bend.form(field, wall_field, {**values, "beta": order**2 / 4}, dx, ds)
        return total

    @property
    def held_entries(self) -> Integers:
        count, heights = len(self.components), self.space.nodes[:, 2:]
        plates = np.flatnonzero(((heights == 0) | (heights == heights.max(initial=0))).any(axis=1))
        return np.union1d(super().held_entries, count * plates[:, None] + np.arange(_Q3, count))

    @property
    def _dirichlet_nodes(self) -> Integers:
        return np.setdiff1d(super()._dirichlet_nodes, self.wall.nodes[self.wall.plate_rows])

    def bulk_amplitude(self, values: Values) -> float:
        return float(bulk_order(values["beta"], values["tau"]) / 2)

    def field_from(self, q: Floats) -> Floats:
        if q.shape[1] == len(self.components):
            return q
        field = np.zeros(self.field_shape)
        field[:, _IN_PLANE], field[:, _Q3] = q, -np.linalg.norm(q, axis=1).max() / 3
        return field

    def shown(self, field: Floats, values: Values) -> Floats:
        return field

    def caveats(self, observations: Texture, *, has_amplitude: bool) -> Iterator[Notice]:
        has = set(observations.components)
        lacks = [sentence for needed, sentence in _GAPS.items() if not has.intersection(needed)]
        if lacks:
            yield Notice("partial_tensor", ". ".join(lacks) + ".")
        yield from super().caveats(observations, has_amplitude=has_amplitude)

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        line = "model: reduced, with parameters: {bend_over_splay: {}}"
        return [
            replace(omission, line=line) if omission.term == BEND_OVER_SPLAY else omission
            for omission in super().omissions(field, values)
        ]

    def _values_of(self, wall: TextureWall, values: Values) -> Floats:
        on_wall = np.zeros((len(wall.nodes), len(self.components)))
        on_wall[:, _IN_PLANE], on_wall[:, _Q3] = (
            super()._values_of(wall, values),
            -self.bulk_amplitude(values) / 3,
        )
        return on_wall
