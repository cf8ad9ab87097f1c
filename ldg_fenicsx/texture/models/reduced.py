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
REFERENCE_VALUES = {"alpha": 0.004, "beta": 1.0}
REFERENCE_ENERGY = 51.236626

# The ramp's kink passes from node to node, so its effect is differenced over this fraction of its length.
_RAMP_STEP = 0.3
# The wall's Q counts as zero, as it is in a corner, below this fraction of its largest order.
_VANISHING = 1e-9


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
        boundary = config.boundary
        smoother = None
        if measured and boundary.uses_data:
            smoother = smoother_of(measured.of_components(IN_PLANE))
        self.wall = build_wall(space, boundary, smoother)
        wall_orders = np.linalg.norm(self.wall.q(), axis=1)
        self.order = float(wall_orders.max()) or 1.0
        self._has_bulk_order = any(condition.order == "bulk" for condition in boundary.conditions)

        given = config.settings
        terms = [term for term in ENERGY_TERMS if term.parameter.name in given]
        self.is_anchored_weakly = any(term.replaces_dirichlet for term in terms)

        extent = space.mesh.extent
        order = self._nominal_order
        parameters = [ALPHA.times(extent**2 * order**2), BETA.times(order**2)]
        parameters += [term.parameter_on(config, extent) for term in terms]
        self.settings = {parameter: given[parameter.name] for parameter in parameters}

        wall_priors = self._wall_priors()
        self.settings |= wall_priors
        self.wall_parameters = frozenset(parameter.name for parameter in wall_priors)
        if self._has_bulk_order:
            self.wall_parameters |= {BETA.name}

    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        from ufl import grad, inner

        q = field
        alpha = values["alpha"]
        beta = values["beta"]
        # Each term has the fewest quadrature points that are exact for it.
        elastic = inner(grad(q), grad(q)) * dx(degree=2 * self.space.degree - 2)
        bulk = (inner(q, q) - beta) ** 2 * (0.5 / alpha) * dx
        total = elastic + bulk

        with_config = {**values, "config": self.config}
        for term in ENERGY_TERMS:
            if term.parameter.name in values:
                total += term.form(q, wall_field, with_config, dx, ds)
        return total

    @property
    def held_entries(self) -> Integers:
        if "orientation" not in self.config.settings or not turns_freely(self):
            return super().held_entries
        # Holding Q12 = 0 at one node stops the state from turning. Some turn of any state satisfies that,
        # so it costs no energy.
        q12_entry = len(self.components) * node_to_hold(self) + 1
        return np.append(super().held_entries, q12_entry)

    def wall_values(self, values: Values) -> Floats:
        return self._values_of(self.wall, values)

    def bulk_amplitude(self, values: Values) -> float:
        """Return the length of (Q11, Q12) far from any wall."""
        return math.sqrt(values["beta"])

    def amplitude(self, values: Values) -> float:
        bulk = self.bulk_amplitude(values)
        boundary = self.config.boundary
        if boundary.order == "bulk" and not boundary.groups:
            return bulk
        return max(values.get("order", self.order), bulk)

    def field_from(self, q: Floats) -> Floats:
        return q

    def defects(self, field: Floats, values: Values) -> list[Defect]:
        mesh = self.space.node_mesh
        is_corner = np.abs(self.wall.q()).max(axis=1) < _VANISHING * self.order
        is_corner[self.wall.plate_rows] = False
        corners = self.space.nodes[self.wall.nodes[is_corner], :2]
        cell_size = np.sqrt(np.median(mesh.areas))

        # Weak anchoring can move the zero of a corner a fraction of a cell inwards, where it is no defect.
        q = self.space.from_above(field)[:, :2]
        defects = []
        for defect in find_defects(mesh, q):
            distances = np.linalg.norm(corners - (defect.x, defect.y), axis=1)
            if (distances > cell_size).all():
                defects.append(defect)
        return defects

    def core_radius(self, values: Values) -> float:
        return math.sqrt(values["alpha"]) / self.bulk_amplitude(values)

    def caveats(self, observations: Texture, *, has_amplitude: bool) -> Iterator[Notice]:
        if has_amplitude or self._has_bulk_order or "order" in self.wall_parameters:
            return
        message = (
            "The data does not give the size of Q. alpha and beta (and B and C) rest on taking the order"
            f" on the boundary as {self._nominal_order:.3g}, and scale with its square. Only alpha/beta"
            " (and L) is free of that."
        )
        yield Notice("order_assumed", message)

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        boundary = self.config.boundary
        found = [unequal_splay_and_bend(values)]
        if boundary.uses_data:
            return found
        is_flat = self.space.plan is self.space
        if self.is_anchored_weakly or is_flat:
            found.append(finite_anchoring(self, values, lambda points: self.space.evaluate(field, points)))
        found.append(self._order_omission(values))
        if self.wall.has_ramp and boundary.ramp and "ramp" not in values:
            found.append(self._ramp_omission(values))
        return found

    @property
    def _nominal_order(self) -> float:
        """The highest order on the wall: as the config states it, or as the data has it."""
        boundary = self.config.boundary
        return self.order if boundary.uses_data else boundary.largest_order

    def _order_omission(self, values: Values) -> Omission:
        """Return the wall's order as something to test for. A size is its relative change."""
        is_in_plane = np.arange(len(self.components)) < len(IN_PLANE)
        in_plane_q = self.wall_values(values) * is_in_plane
        order = float(np.linalg.norm(in_plane_q, axis=1).max())
        return Omission(
            "order",
            line="boundary: {order: {}}",
            sizes=(-0.5, 0.5),
            value=lambda size: order * (1 + size),
            wall_change=in_plane_q,
        )

    def _ramp_omission(self, values: Values) -> Omission:
        """Return the ramp's length as something to test for. A size is its relative change."""
        boundary = self.config.boundary

        def ramp_at(size: float) -> float:
            return boundary.ramp * (1 + size)

        def wall_values_at(size: float) -> Floats:
            changed = boundary.model_copy(update={"ramp": ramp_at(size)})
            return self._values_of(build_wall(self.space, changed), values)

        difference = wall_values_at(_RAMP_STEP) - wall_values_at(-_RAMP_STEP)
        return Omission(
            "ramp",
            line="boundary: {ramp: {}}",
            sizes=(-1, 2),
            value=ramp_at,
            wall_change=difference / (2 * _RAMP_STEP),
        )

    def _values_of(self, wall: TextureWall, values: Values) -> Floats:
        return wall.q(bulk=self.bulk_amplitude(values), order=values.get("order"), ramp=values.get("ramp"))

    def _wall_priors(self) -> Settings:
        """Return the wall's order and its ramp, as far as the config gives them a prior."""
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
            if boundary.ramp:
                ramp = replace(ramp, typical=boundary.ramp)
            settings[ramp] = boundary.ramp.prior
        return settings
