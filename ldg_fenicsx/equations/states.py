"""The states of a model: which of its many solutions have names, and how each is found."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import Notice

if TYPE_CHECKING:
    from ldg_fenicsx.equations.model import Model


@dataclass(frozen=True, eq=False)
class Start:
    """One way to look for a named state: downhill in energy from a field.

    Attributes:
        point: The model's parameters at which to look.
        field: Where to begin; None for the solution with the elastic term alone.
        stable: Whether the state is followed only while it is a minimiser.
        is_checked: Whether what is found must have the state's name by `States.name_of`.
    """

    point: Floats
    field: Floats | None = None
    stable: bool = True
    is_checked: bool = False


class States:
    """The states of one model on one mesh. As it stands, it has only `relaxed`: the minimiser next to zero.

    Attributes:
        stiffness: The parameter that smooths the field as it grows, if there is one. States are looked for
            along it, and bifurcation diagrams are drawn against it.
    """

    stiffness: ClassVar[str | None] = None

    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    def names(self) -> tuple[str, ...]:
        """The states that have names on this domain, besides `relaxed`.

        Where two of them have merged, a fit reports the earlier name.
        """
        return ()

    @property
    def default(self) -> str:
        """The state of synthetic data and of a single solve, unless the config names one."""
        return "relaxed"

    @property
    def anchor(self) -> Floats:
        """The point at which states are found, and from which they are continued."""
        return self.point_with_fixed_values()

    @property
    def bifurcation_direction(self) -> Floats:
        """The direction among the coordinates in which a state's stability changes fastest."""
        return self.model.parameters.axis(self.stiffness or "")

    @property
    def other_anchors(self) -> list[Floats]:
        """Points at which a state may exist that does not at the anchor, whatever the stiffness."""
        return []

    def starts(self, state: str) -> Iterator[Start]:
        """Yield the ways to look for a state, in the order in which to try them."""
        yield Start(self.anchor, np.zeros(self.model.field_shape))

    def name_of(self, field: Floats) -> str | None:
        """Return which of the `names` a field is most like, or None if there are none."""
        return None

    def merger(self, state: str, field: Floats) -> tuple[str, list[Notice]]:
        """Return what a state's branch has become at `field`, with a note if that is another state."""
        return state, []

    def stiffened(self, point: Floats, factor: float) -> Floats:
        """Return the point at which the `stiffness` is `factor` times as large."""
        return point + np.log(factor) * self.model.parameters.axis(self.stiffness or "")

    def point_with_fixed_values(self, skipping: Collection[str] = ()) -> Floats:
        """Return the point with the config's fixed values, and typical ones for the rest and `skipping`."""
        values = {}
        for parameter, setting in self.model.settings.items():
            is_typical = isinstance(setting, Inferred) or parameter.name in skipping
            values[parameter.name] = parameter.typical if is_typical else setting
        return self.model.parameters.point(values)
