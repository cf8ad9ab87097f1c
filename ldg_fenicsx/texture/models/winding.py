"""The part of the director's angle that winds round defects and holes, and so is no finite element function.

The director model's θ is its unknown u plus Σ charge × the polar angle about each of these centres.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.defects import Defect
from ldg_fenicsx.parameters.parameter import Values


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


def winding_angle(centres: Sequence[Centre], points: Floats, values: Values) -> Floats:
    """Return the winding part of θ at some points. It jumps only by multiples of π."""
    angle = np.zeros(len(points))
    for centre in centres:
        x, y = centre.position(values)
        angle += centre.charge * np.arctan2(points[:, 1] - y, points[:, 0] - x)
    return angle


def winding_constants(centres: Sequence[Centre], core: float) -> dict[str, float]:
    """Return what `with_winding` needs among its values, for defects that fade over the radius `core`."""
    constants = {"core": core}
    for number, centre in enumerate(centres):
        constants |= {f"centre{number}_x": centre.x, f"centre{number}_y": centre.y}
    return constants


def with_winding(centres: Sequence[Centre], u: Any, values: Values) -> tuple[Any, Any, Any]:
    """Return, in UFL, (cos 2θ, sin 2θ), ∇θ, and an order that fades in the core of each defect.

    A defect's own part of ∇θ fades likewise. That keeps the energy finite, and if K1 = K3 it changes
    no solution.
    """
    import ufl

    core = values["core"]
    place = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(u))
    q, gradient, order = (ufl.cos(2 * u), ufl.sin(2 * u)), ufl.grad(u), 1
    for number, centre in enumerate(centres):
        name = centre.name or f"centre{number}"
        offset = place - ufl.as_vector([values[f"{name}_x"], values[f"{name}_y"]])
        # The small number keeps a quadrature point that falls on a centre finite.
        squared = offset**2 + (1e-6 * core) ** 2
        q = turned(q, offset / ufl.sqrt(squared), round(2 * centre.charge))
        fading = 1 - ufl.exp(-squared / core**2) if centre.is_inside else 1
        gradient += fading * centre.charge * ufl.perp(offset) / squared
        order *= fading
    return q, gradient, order


def turned(pair: Any, unit: Any, times: int) -> tuple[Any, Any]:
    """Return a vector turned `times` by the angle of a unit vector."""
    first, second = pair[0], pair[1]
    cos, sin = unit[0], unit[1] if times > 0 else -unit[1]
    for _ in range(abs(times)):
        first, second = first * cos - second * sin, first * sin + second * cos
    return first, second
