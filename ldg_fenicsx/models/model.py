"""What the rest of the package needs to know of a model."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.boundary import Wall
from ldg_fenicsx.geometry.defects import Defect
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.parameters.parameter import Parameter, Quantity, Settings, Values
from ldg_fenicsx.parameters.space import ParameterSpace


@dataclass(frozen=True, eq=False)
class Start:
    """One way to look for a named state: downhill in energy from a field.

    Attributes:
        point: The model's parameters at which to look.
        field: Where to begin; None for the solution with the elastic term alone.
        stable: Whether the state is followed only while it is a minimiser.
        is_checked: Whether what is found must have the state's name by `Model.state_of`.
    """

    point: Floats
    field: Floats | None = None
    stable: bool = True
    is_checked: bool = False


class Model(ABC):
    """A model as one config sets it up on one mesh. A field holds its `components` at the space's nodes.

    Attributes:
        wall: Where the boundary holds the field.
        settings: The parameters of its equations, each with its number or its prior.
        is_anchored_weakly: Whether the wall acts through the energy, and so fixes no node.
        wall_parameters: The names of those parameters that change the wall's values.
        order: The size of the field on the wall, at typical parameters.
    """

    components: ClassVar[tuple[str, ...]]
    # The parameter that smooths the field as it grows. Bifurcation diagrams are drawn along it.
    stiffness: ClassVar[str]
    # Sound values of the parameters, as YAML, for messages to suggest.
    example: ClassVar[str]

    wall: Wall
    settings: Settings
    is_anchored_weakly: bool
    wall_parameters: frozenset[str]
    order: float

    def __init__(self, config: Config, space: Space, measured: Observations | None = None) -> None:
        """`measured` is needed only by a boundary that is taken from the data."""
        self.config, self.space, self.measured = config, space, measured

    def on(self, space: Space) -> "Model":
        """Return the same model on another mesh."""
        return type(self)(self.config, space, self.measured)

    @cached_property
    def parameters(self) -> ParameterSpace:
        """The parameters of the equations, fixed ones included."""
        return ParameterSpace(self.settings)

    @property
    def field_shape(self) -> tuple[int, int]:
        """The number of nodes, and of components."""
        return len(self.space.nodes), len(self.components)

    # The equations.

    @abstractmethod
    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        """Return the energy as a UFL form. The residual, Jacobian and sensitivities are derived from it.

        `ds` covers the wall, where `wall_field` has the wall's values.
        """

    @abstractmethod
    def wall_values(self, values: Values) -> Floats:
        """Return the field that the wall imposes at its nodes."""

    @abstractmethod
    def amplitude(self, values: Values) -> float:
        """Return the size of the field, against which the length of a step is judged."""

    def stiffened(self, point: Floats, factor: float) -> Floats:
        """Return the point at which the `stiffness` is `factor` times as large."""
        return point + np.log(factor) * self.parameters.axis(self.stiffness)

    @property
    def bifurcation_direction(self) -> Floats:
        """The direction among the coordinates in which a state's stability changes fastest."""
        return self.parameters.axis(self.stiffness)

    # The states.

    @property
    @abstractmethod
    def named_states(self) -> tuple[str, ...]:
        """The states that have names on this domain, besides `relaxed`.

        Where two of them have merged, a fit reports the earlier name.
        """

    @property
    def default_state(self) -> str:
        """The state of synthetic data and of a single solve, unless the config names one."""
        return "D1" if "D1" in self.named_states else "relaxed"

    @property
    @abstractmethod
    def anchor(self) -> Floats:
        """The point at which states are found, and from which they are followed."""

    @abstractmethod
    def starts(self, state: str) -> Iterator[Start]:
        """Yield the ways to look for a state, in the order to try them."""

    @abstractmethod
    def state_of(self, field: Floats) -> str | None:
        """Return which of the `named_states` a field is most like, or None if there are none."""

    def merger(self, state: str, field: Floats) -> tuple[str, list[Notice]]:
        """Return what a state's branch has become at `field`, with a note if that is another state."""
        return state, []

    # The Q that it shows.

    @abstractmethod
    def q_of(self, field: Floats) -> Floats:
        """Return (Q11, Q12) at the nodes."""

    @abstractmethod
    def field_from(self, q: Floats) -> Floats:
        """Return a field that shows about this (Q11, Q12) at the nodes."""

    @abstractmethod
    def defects(self, field: Floats) -> list[Defect]:
        """Return the point defects inside the domain."""

    def assumptions(self, *, has_amplitude: bool) -> list[Notice]:
        """Return notes on what the results rest on, for data that does or does not give the size of Q."""
        return []

    # Its constants. Stored runs are summarised by these too, so they need no mesh.

    @classmethod
    @abstractmethod
    def catalogue(cls) -> list[Parameter]:
        """Return every parameter that a config can give this model under `parameters`."""

    @classmethod
    @abstractmethod
    def inputs(cls, config: Config) -> Settings:
        """Return the physical inputs that turn the parameters into constants, each with its setting."""

    @classmethod
    @abstractmethod
    def quantities(cls, config: Config) -> list[Quantity]:
        """Return what is reported beside the parameters, as far as the config gives what that needs."""

    @classmethod
    @abstractmethod
    def scalings(cls, config: Config) -> list[Quantity]:
        """Return what some parameters are proportional to, from one sample of a material to the next.

        Each quantity has the name of its parameter.
        """

    @classmethod
    def conditions(cls, config: Config) -> list[Quantity]:
        """Return the quantities that must be positive for the model to hold."""
        return []

    @classmethod
    def refuse_mismatch(cls, first: Config, other: Config, own_priors: Collection[str]) -> str | None:
        """Return why two experiments cannot be of one material, or None if they can.

        `own_priors` names what the second infers for itself alone.
        """
        return None

    @classmethod
    @abstractmethod
    def taken_as_exact(cls, config: Config) -> dict[str, float]:
        """Return the inputs whose errors are in no interval."""

    @classmethod
    def implied_values(cls, config: Config) -> dict[str, float]:
        """Return the values of the parameters that follow from the constants in the config."""
        return {}
