"""The reduced Landau-de Gennes model of the paper, whose unknown is Q = (Q11, Q12)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.config.priors import Uncertain
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.defects import Defect, find_defects
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.kinds import register
from ldg_fenicsx.parameters.parameter import Settings, Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.smoothing import smoother_of
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.models.anchoring import finite_anchoring
from ldg_fenicsx.texture.models.constants import ReducedConstants, TextureConstants
from ldg_fenicsx.texture.models.elasticity import unequal_splay_and_bend
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.models.parameters import ALPHA, BETA, ORDER, RAMP
from ldg_fenicsx.texture.models.states import LandauStates
from ldg_fenicsx.texture.models.symmetry import node_to_hold, turns_freely
from ldg_fenicsx.texture.models.terms import ENERGY_TERMS
from ldg_fenicsx.texture.models.wall import TextureWall, build_wall

# D1 on the paper's mesh has this energy at these values, by a separate solver. `ldg doctor` checks it.
REFERENCE_VALUES, REFERENCE_ENERGY = {"alpha": 0.004, "beta": 1.0}, 51.236626

# The ramp's kink passes from node to node, so its effect is taken over this share of it.
_RAMP_STEP = 0.3


@register
class ReducedModel(TextureModel):
    """E = ∫ |∇Q|² + (|Q|² - beta)² / (2 alpha), plus the registered terms whose parameters the config has."""

    name = "reduced"
    family = "reduced"
    title = "Landau-de Gennes parameters"
    description = "the reduced two-dimensional Landau-de Gennes model"
    states_class = LandauStates
    constants_class: ClassVar[type[TextureConstants]] = ReducedConstants
    components: ClassVar[tuple[str, ...]] = ("Q11", "Q12")
    example = "alpha: 0.004, beta: 1"

    def __init__(self, config: TextureConfig, space: TriangleSpace, measured: Texture | None = None) -> None:
        super().__init__(config, space, measured)
        boundary, given = config.boundary, config.settings
        smoother = smoother_of(measured.of_components(IN_PLANE)) if measured and boundary.uses_data else None
        self.wall = build_wall(space, boundary, smoother)
        self.order = float(np.linalg.norm(self.wall.q(), axis=1).max()) or 1.0
        terms = [term for term in ENERGY_TERMS if term.parameter.name in given]
        self._has_bulk_order = any(condition.order == "bulk" for condition in boundary.conditions)
        self.is_anchored_weakly = any(term.replaces_dirichlet for term in terms)

        extent, order = space.mesh.extent, self.order if boundary.uses_data else boundary.largest_order
        parameters = [ALPHA.times(extent**2 * order**2), BETA.times(order**2)]
        parameters += [term.parameter_on(config, extent) for term in terms]
        of_wall = self._uncertain_wall()
        self.settings = {parameter: given[parameter.name] for parameter in parameters} | of_wall
        self.wall_parameters = frozenset(
            [*(parameter.name for parameter in of_wall), *(["beta"] if self._has_bulk_order else [])]
        )

    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        from ufl import grad, inner

        q, alpha, beta = field, values["alpha"], values["beta"]
        # Each term has the fewest quadrature points that are exact for it.
        total = inner(grad(q), grad(q)) * dx(degree=2 * self.space.degree - 2)
        total += (inner(q, q) - beta) ** 2 * (0.5 / alpha) * dx
        for term in ENERGY_TERMS:
            if term.parameter.name in values:
                total += term.form(q, wall_field, {**values, "config": self.config}, dx, ds)
        return total

    @property
    def held_entries(self) -> Integers:
        if "orientation" not in self.config.settings or not turns_freely(self):
            return super().held_entries
        # Q12 at one node. Some turn of any state satisfies that, so it costs no energy.
        return np.append(super().held_entries, len(self.components) * node_to_hold(self) + 1)

    def wall_values(self, values: Values) -> Floats:
        return self._values_of(self.wall, values)

    def bulk_amplitude(self, values: Values) -> float:
        """Return the length of (Q11, Q12) far from any wall."""
        return math.sqrt(values["beta"])

    def amplitude(self, values: Values) -> float:
        bulk = self.bulk_amplitude(values)
        if self.config.boundary.order == "bulk" and not self.config.boundary.groups:
            return bulk
        return max(values.get("order", self.order), bulk)

    def field_from(self, q: Floats) -> Floats:
        return q

    def defects(self, field: Floats, values: Values) -> list[Defect]:
        # Weak anchoring can move the zero of a corner a fraction of a cell inwards, where it is no defect.
        mesh = self.space.node_mesh
        is_corner = np.abs(self.wall.q()).max(axis=1) < 1e-9 * self.order
        is_corner[self.wall.plate_rows] = False
        corners, cell = self.space.nodes[self.wall.nodes[is_corner], :2], np.sqrt(np.median(mesh.areas))
        return [
            defect
            for defect in find_defects(mesh, self.space.from_above(field)[:, :2])
            if (np.linalg.norm(corners - (defect.x, defect.y), axis=1) > cell).all()
        ]

    def core_radius(self, values: Values) -> float:
        return math.sqrt(values["alpha"]) / self.bulk_amplitude(values)

    def caveats(self, observations: Texture, *, has_amplitude: bool) -> Iterator[Notice]:
        if has_amplitude or self._has_bulk_order or "order" in self.wall_parameters:
            return
        order = self.order if self.config.boundary.uses_data else self.config.boundary.largest_order
        message = (
            "The data does not give the size of Q. alpha and beta (and B and C) rest on taking the order"
            f" on the boundary as {order:.3g}, and scale with its square. Only alpha/beta (and L) is free"
            " of that."
        )
        yield Notice("order_assumed", message)

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        found = [unequal_splay_and_bend(values)]
        if self.config.boundary.uses_data:
            return found
        if self.is_anchored_weakly or self.space.plan is self.space:
            found.append(finite_anchoring(self, values, lambda points: self.space.evaluate(field, points)))
        boundary, on_wall = self.config.boundary, self.wall_values(values) * (np.arange(field.shape[1]) < 2)
        order = float(np.linalg.norm(on_wall, axis=1).max())
        found.append(
            Omission(
                "order", "boundary: {order: {}}", (-0.5, 0.5), lambda size: order * (1 + size), None, on_wall
            )
        )
        if self.wall.has_ramp and boundary.ramp and "ramp" not in values:
            longer = boundary.model_copy(update={"ramp": boundary.ramp * (1 + _RAMP_STEP)})
            shorter = boundary.model_copy(update={"ramp": boundary.ramp * (1 - _RAMP_STEP)})
            ends = [self._values_of(build_wall(self.space, each), values) for each in (longer, shorter)]
            change = (ends[0] - ends[1]) / (2 * _RAMP_STEP)
            found.append(
                Omission(
                    "ramp",
                    "boundary: {ramp: {}}",
                    (-1, 2),
                    lambda size: boundary.ramp * (1 + size),
                    None,
                    change,
                )
            )
        return found

    def _values_of(self, wall: TextureWall, values: Values) -> Floats:
        return wall.q(bulk=self.bulk_amplitude(values), order=values.get("order"), ramp=values.get("ramp"))

    def _uncertain_wall(self) -> Settings:
        boundary = self.config.boundary
        settings: Settings = {}
        if isinstance(boundary.order, Uncertain):
            settings[ORDER.times(boundary.order)] = boundary.order.prior
        if isinstance(boundary.ramp, Uncertain):
            if not self.wall.has_ramp:
                raise InputError(
                    "boundary.ramp has no effect on an outline with no corners. Remove its prior."
                )
            ramp = RAMP.times(self.space.mesh.extent)
            settings[replace(ramp, typical=boundary.ramp or ramp.typical)] = boundary.ramp.prior
        return settings
