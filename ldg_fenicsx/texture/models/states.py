"""The states of a texture's models. Only a rectangular well with tangent walls has named ones."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.equations.states import Start, States
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.loops import centre_of_symmetry
from ldg_fenicsx.texture.models.anchoring import ANCHORING
from ldg_fenicsx.texture.models.applied_field import FIELD
from ldg_fenicsx.texture.models.well_states import (
    EDGE_ANGLES,
    is_well,
    nearest_well_state,
    well_angle,
    well_q,
)

if TYPE_CHECKING:
    from ldg_fenicsx.texture.models.director import DirectorModel
    from ldg_fenicsx.texture.models.reduced import ReducedModel

# States are found at the typical values of these even if they are fixed, and followed from there.
_FOLLOWED = ("alpha", "beta", "tau", "anchoring")
# In a long rectangle a rotated state is stable only at a smaller alpha than the typical one.
_WELL_STATE_FACTORS = (1, 1 / 4, 1 / 16)
# At this multiple of the typical alpha the elastic term rules, and the WORS is the only solution.
_WORS_FACTOR = 250
# In its coordinate: a field that is strong enough to turn a state in a disc.
_FIELD_THAT_TURNS = 1.0
_STRONG_FIELD = 1.5
# Below this fraction of the wall's order, Q12 is zero but for the solver's error.
_VANISHING = 1e-6


class _WellStates(States):
    @property
    def default(self) -> str:
        return "D1" if "D1" in self.names else "relaxed"

    @property
    def other_anchors(self) -> list[Floats]:
        if not isinstance(self.model.config.settings.get(FIELD.name), Inferred):
            return []
        # A field can hold a defect where it would not stay otherwise.
        change = _STRONG_FIELD * self.model.parameters.axis(FIELD.name)
        return [self.anchor + change, self.anchor - change]

    def _points_to_try(self) -> tuple[Floats, Floats]:
        """Return the anchor, and then the config's own values. A state may exist at only the second."""
        return self.anchor, self.point_with_fixed_values()


class LandauStates(_WellStates):
    """The diagonal and the rotated states, and the WORS into which they merge in a small well.

    The WORS is the well order reconstruction solution, in which Q12 is zero everywhere.
    """

    stiffness = "alpha"
    model: ReducedModel

    @cached_property
    def names(self) -> tuple[str, ...]:
        if not is_well(self.model.space, self.model.config.boundary):
            return ()
        return ("WORS", *EDGE_ANGLES)

    @property
    def anchor(self) -> Floats:
        model = self.model
        point = self.point_with_fixed_values(skipping=_FOLLOWED)
        along_field = model.parameters.axis(FIELD.name)
        is_inferred = isinstance(model.config.settings.get(FIELD.name), Inferred)
        has_no_field = is_inferred and point @ along_field == 0
        if has_no_field and centre_of_symmetry(model.space.mesh) is not None:
            # With no field a disc's state points wherever the mesh pins it, and could not follow a field.
            return point + _FIELD_THAT_TURNS * along_field
        return point

    @property
    def bifurcation_direction(self) -> Floats:
        return self.model.parameters.axis("alpha") - self.model.parameters.axis("beta")

    def starts(self, state: str) -> Iterator[Start]:
        model = self.model
        for point in self._points_to_try():
            if state in EDGE_ANGLES:
                field = model.field_from(model.order * well_q(model.space, state))
                for factor in _WELL_STATE_FACTORS:
                    yield Start(self.stiffened(point, factor), field, is_checked=True)
            elif state == "WORS":
                yield Start(self.stiffened(point, _WORS_FACTOR), np.zeros(model.field_shape), stable=False)
            else:
                yield Start(point)

    def name_of(self, field: Floats) -> str | None:
        if not self.names:
            return None
        if np.abs(field[:, 1]).max() < _VANISHING * self.model.order:
            return "WORS"
        return nearest_well_state(self.model.space, field[:, :2])

    def merger(self, state: str, field: Floats) -> tuple[str, list[Notice]]:
        if state not in EDGE_ANGLES or self.name_of(field) != "WORS":
            return state, []
        message = (
            f"State {state} does not exist at these parameters: it has merged into the WORS, which is given"
            " instead."
        )
        return "WORS", [Notice("state_merged", message)]


class DirectorStates(_WellStates):
    """The diagonal and the rotated states, where the director has no defect."""

    model: DirectorModel

    @cached_property
    def names(self) -> tuple[str, ...]:
        model = self.model
        if model.centres or not is_well(model.space, model.config.boundary):
            return ()
        return tuple(EDGE_ANGLES)

    @property
    def anchor(self) -> Floats:
        return self.point_with_fixed_values(skipping=[ANCHORING.name])

    @property
    def bifurcation_direction(self) -> Floats:
        return self.model.parameters.axis(FIELD.name)

    def starts(self, state: str) -> Iterator[Start]:
        for point in self._points_to_try():
            if state in EDGE_ANGLES:
                theta = well_angle(self.model.space, state)
                yield Start(point, theta[:, None], is_checked=True)
            else:
                yield Start(point, self.model.first_field)

    def name_of(self, field: Floats) -> str | None:
        if not self.names:
            return None
        return nearest_well_state(self.model.space, self.model.q_of(field, {}))
