"""The part of the director's angle that winds round defects and holes, and so is no finite element function.

The director model's θ is its unknown u plus Σ charge × the polar angle about each of these centres.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.defects import Defect
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.models.elasticity import along_director

# As a fraction of the core's radius. It keeps the integrand finite if a quadrature point falls on a centre.
_SOFTENING = 1e-6
# A +½ defect has a head and a tail. If K1 ≠ K3, the fading would move it along that axis by 1.47 delta cores.
# This multiple of a bump in the core cancels that, to second order in delta: it is -1.47 / (3 √π / 8).
_CENTRING = -2.21


@dataclass(frozen=True)
class Centre:
    """A point round which θ winds.

    Attributes:
        x: Its position, or where a fit starts to look for it.
        y: Likewise.
        charge: The director's turns round it.
        is_inside: Whether it is a defect in the domain, and not in a hole or beyond the outline.
        name: What comes before `_x` and `_y` in the names of its position, if that is inferred.
    """

    x: float
    y: float
    charge: float
    is_inside: bool = False
    name: str | None = None

    def position(self, values: Values) -> tuple[Any, Any]:
        """Return its position at these values of the model's parameters."""
        if self.name is None or not values:
            return self.x, self.y
        return values[f"{self.name}_x"], values[f"{self.name}_y"]

    def as_defect(self, values: Values) -> Defect:
        """Return it as a solution lists it."""
        x, y = self.position(values)
        return Defect(float(x), float(y), self.charge)


class DirectorField(NamedTuple):
    """The whole director, winding part included, as UFL expressions.

    Attributes:
        q: (cos 2θ, sin 2θ).
        gradient: ∇θ. Each defect's own part of it fades in that defect's core.
        order: A factor that is 1 far from all defects, and fades to 0 in each core.
        centring: The energy density, over delta, that keeps each +½ defect at its centre.
    """

    q: tuple[Any, Any]
    gradient: Any
    order: Any
    centring: Any


def positions_of(centres: Sequence[Centre | Defect]) -> Floats:
    """Return the (x, y) of each centre, (centre, 2). There may be none."""
    return np.reshape([(centre.x, centre.y) for centre in centres], (-1, 2))


def winding_angle(centres: Sequence[Centre], points: Floats, values: Values) -> Floats:
    """Return the winding part of θ, (point,). It jumps only by multiples of π.

    Args:
        centres: The points round which θ winds.
        points: Where to evaluate it, (point, 2).
        values: The model's parameters. If it is empty, each centre is where it starts.
    """
    angle = np.zeros(len(points))
    for centre in centres:
        x, y = centre.position(values)
        polar_angle = np.arctan2(points[:, 1] - y, points[:, 0] - x)
        angle += centre.charge * polar_angle
    return angle


def winding_constants(centres: Sequence[Centre], core: float) -> dict[str, float]:
    """Return what `with_winding` needs among its values, for defects that fade over the radius `core`."""
    constants = {"core": core}
    for number, centre in enumerate(centres):
        constants[f"centre{number}_x"] = centre.x
        constants[f"centre{number}_y"] = centre.y
    return constants


def with_winding(centres: Sequence[Centre], u: Any, values: Values) -> DirectorField:
    """Return the director whose angle is u plus the winding part.

    The fading in the cores keeps the energy finite, and if K1 = K3 it changes no solution.

    Args:
        centres: The points round which θ winds.
        u: The model's unknown, as a UFL scalar.
        values: The model's parameters and the `winding_constants`, as UFL constants.
    """
    import ufl

    core = values["core"]
    place = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(u))
    q = (ufl.cos(2 * u), ufl.sin(2 * u))
    gradient = ufl.grad(u)
    order = 1
    bumps = []
    for number, centre in enumerate(centres):
        name = centre.name or f"centre{number}"
        position = ufl.as_vector([values[f"{name}_x"], values[f"{name}_y"]])
        offset = place - position
        squared_distance = offset**2 + (_SOFTENING * core) ** 2
        radial = offset / ufl.sqrt(squared_distance)
        q = turned(q, radial, times=round(2 * centre.charge))

        fading = 1
        if centre.is_inside:
            fading = 1 - ufl.exp(-squared_distance / core**2)
        gradient += fading * centre.charge * ufl.perp(offset) / squared_distance
        order *= fading
        if centre.is_inside and centre.charge == 0.5:
            bumps.append((_CENTRING * (1 - fading) / core**4, offset))
    centring = sum(along_director(q, offset) * weight for weight, offset in bumps)
    return DirectorField(q, gradient, order, centring)


def turned(vector: Any, unit: Any, times: int) -> tuple[Any, Any]:
    """Return a vector turned by a multiple of the polar angle of another, with no trigonometric function.

    Args:
        vector: The two components to turn.
        unit: The cosine and the sine of the angle.
        times: How often to turn by it. A negative number turns the other way.
    """
    x, y = vector[0], vector[1]
    cos = unit[0]
    sin = unit[1] if times > 0 else -unit[1]
    for _ in range(abs(times)):
        x, y = x * cos - y * sin, x * sin + y * cos
    return x, y
