"""The equations of a model: all that the solver needs to know of it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from typing_extensions import TypeVar

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.constants import Constants
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.equations.states import States
from ldg_fenicsx.equations.wall import Wall
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.parameters.parameter import Settings, Values
from ldg_fenicsx.parameters.space import ParameterSpace


class Model(ABC):
    """A model as one config sets it up on one mesh. A field holds its `components` at the space's nodes.

    A subclass sets `wall` and `settings` as it is made. Its states and constants have their own classes.

    Class attributes:
        name: What a config calls it.
        title: The heading of a run's report.
        description: What a methods section calls it.
        example: Sound values of its parameters, as YAML, for messages to suggest.
        components: The names of its unknowns.
        states_class: Names its states, and says how to find them.
        constants_class: Relates its parameters to physical constants.
        is_banded: Whether its Jacobian is so narrow a band that the plainest factorisation is the fastest.
            Solves are then so cheap that its surrogate always has scattered nodes.
        can_be_graded: Whether its mesh can be refined in places, and not only as a whole.
        residual_allowance: How many times the usual residual a surrogate's prediction may have.

    Attributes:
        wall: Where the boundary holds the field.
        settings: The parameters of its equations, each with its number or its prior.
        order: The size of the field on the wall, at typical parameters. Tolerances are relative to it.
        is_anchored_weakly: Whether the wall acts through the energy, and so fixes no node.
        wall_parameters: The names of those parameters that change the wall's values.
        wall_periods: If the field is an angle, by how much its value at each node of the wall may be shifted.
        maximised_count: The number of free unknowns in which a stable state is a maximum, as in a potential.
        coefficients: A field that never changes, and that `energy` finds among its values by this name.
        form_constants: Numbers that `energy` finds among its values. Other numbers need no new compilation.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    description: ClassVar[str]
    example: ClassVar[str]
    components: ClassVar[tuple[str, ...]]
    states_class: ClassVar[type[States]] = States
    constants_class: ClassVar[type[Constants]] = Constants
    is_banded: ClassVar[bool] = False
    can_be_graded: ClassVar[bool] = False
    residual_allowance: ClassVar[float] = 1.0

    wall: Wall
    settings: Settings

    def __init__(self, config: Config, space: Space) -> None:
        self.config = config
        self.space = space
        self.order = 1.0
        self.is_anchored_weakly = False
        self.wall_parameters: frozenset[str] = frozenset()
        self.wall_periods: Floats | None = None
        self.maximised_count = 0
        self.coefficients: Floats | None = None
        self.form_constants: dict[str, float] = {}

    @abstractmethod
    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        """Return the energy as a UFL form. The weak form, the Jacobian and the sensitivities follow from it.

        Args:
            field: The unknowns, as a UFL vector with one entry for each of the `components`.
            wall_field: A like vector, which has the wall's values on the wall.
            values: The parameters and the `form_constants`, as UFL constants by their names.
            dx: The measure of the domain.
            ds: The measure of the wall.
        """

    @abstractmethod
    def wall_values(self, values: Values) -> Floats:
        """Return the field that the wall imposes at its nodes, (wall node, component)."""

    @abstractmethod
    def refined(self) -> Self:
        """Return the same model on a mesh whose size is halved."""

    def on(self, space: Space) -> Self:
        """Return the same model on another mesh."""
        return type(self)(self.config, space)

    @cached_property
    def parameters(self) -> ParameterSpace:
        """The parameters of the equations, fixed ones included."""
        return ParameterSpace(self.settings)

    @cached_property
    def states(self) -> States:
        """Its states on this mesh."""
        return self.states_class(self)

    @property
    def field_shape(self) -> tuple[int, int]:
        """The number of nodes, and of components."""
        return len(self.space.nodes), len(self.components)

    @property
    def size(self) -> Size:
        """Its size on its mesh."""
        node_count, component_count = self.field_shape
        return Size(node_count * component_count, component_count, dimension=self.space.nodes.shape[1])

    @property
    def held_entries(self) -> Integers:
        """The entries of the flat field that are held: at the wall's values, or off the wall at zero."""
        count = len(self.components)
        return (count * self._dirichlet_nodes[:, None] + np.arange(count)).ravel()

    def amplitude(self, values: Values) -> float:
        """Return the size of the field, against which the length of a step is judged."""
        return 1.0

    def wall_stiffness(self, values: Values) -> float:
        """Return how many times stiffer a weakly anchoring wall is than the bulk, and at least 1."""
        return 1.0

    def shown(self, field: Floats, values: Values) -> Floats:
        """Return what is stored and drawn of a field, with a row for each node."""
        return field

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        """Return what a fit that ended in this field should test for, unless it has inferred it."""
        return []

    @property
    def _dirichlet_nodes(self) -> Integers:
        """The nodes at which every component has the wall's value."""
        return self.wall.nodes[:0] if self.is_anchored_weakly else self.wall.nodes


# The model of a record, such as an `Experiment`. The engine leaves it out, and a kind names its own.
ModelT = TypeVar("ModelT", bound=Model, default=Model, covariant=True)
