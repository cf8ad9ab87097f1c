"""What the models of a texture have in common: a domain in the plane, and a Q that can be seen there."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.defects import Defect
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.meshing import refined_space
from ldg_fenicsx.texture.models.wall import TextureWall

if TYPE_CHECKING:
    from ldg_fenicsx.texture.models.constants import TextureConstants

# Turns a field's samples at some points, shaped (component, point), into (Q11, Q12) there.
type View = Callable[[Floats, Values], Floats]


class TextureModel(Model):
    """A model of a texture on one mesh.

    Class attributes:
        family: The bundled model whose keys it takes: `reduced`, `director` or `full`.
        has_order: Whether the size of its Q means something. If not, data is always in arbitrary units.

    Attributes:
        measured: The data file's content, for a boundary or for defects that are taken from it.
        known_defects: The defects that it is set up with, before any solve.
    """

    family: ClassVar[str]
    has_order: ClassVar[bool] = True
    constants_class: ClassVar[type["TextureConstants"]]
    can_be_graded = True

    config: TextureConfig
    space: TriangleSpace
    wall: TextureWall

    def __init__(self, config: TextureConfig, space: TriangleSpace, measured: Texture | None = None) -> None:
        super().__init__(config, space)
        self.measured = measured
        self.known_defects: list[Defect] = []

    @classmethod
    def build(cls, config: TextureConfig, space: TriangleSpace, measured: Texture | None) -> Self:
        """Return the model for a config, after whatever it must first learn from the data."""
        return cls(config, space, measured)

    def on(self, space: Space) -> Self:
        assert isinstance(space, TriangleSpace)
        return type(self)(self.config, space, self.measured)

    def refined(self) -> Self:
        return self.on(refined_space(self.config.domain, self.space))

    def shown(self, field: Floats, values: Values) -> Floats:
        """Return (Q11, Q12) at the nodes, and any further components of Q."""
        return self.q_of(field, values)

    def view(self, points: Floats) -> View | None:
        """Return what gives Q from the field's samples at `points`; None if they begin with Q itself."""
        return None

    def q_of(self, field: Floats, values: Values, points: Floats | None = None) -> Floats:
        """Return (Q11, Q12), shaped (point, 2).

        Args:
            field: The model's unknowns, (node, component).
            values: The parameters at which it was solved.
            points: Where to evaluate Q. By default that is at the nodes.
        """
        if points is None:
            points = self.space.nodes
            samples = field
        else:
            samples = self.space.evaluate(field, points)
        view = self.view(points)
        if view is None:
            return samples[:, :2]
        return view(samples.T, values).T

    @abstractmethod
    def field_from(self, q: Floats) -> Floats:
        """Return a field that has about this Q at the nodes. It is (Q11, Q12), or what `shown` returned."""

    @abstractmethod
    def defects(self, field: Floats, values: Values) -> list[Defect]:
        """Return the point defects inside the domain."""

    def describes(self, observations: Texture) -> Booleans:
        """Tell which observations lie where the model holds."""
        return np.ones(len(observations), dtype=bool)

    def core_radius(self, values: Values) -> float | None:
        """Return the size of a defect's core, if the model has one."""
        return None

    def caveats(self, observations: Texture, *, has_amplitude: bool) -> Iterator[Notice]:
        """Yield notes on what a fit of this data rests on, and on what it cannot determine.

        Args:
            observations: The data.
            has_amplitude: Whether it gives the size of Q in the model's own units.
        """
        yield from ()
