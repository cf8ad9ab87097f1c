"""Between the reduced Q, the 3D Q and the dielectric tensor."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError

COMPONENTS = ("Q11", "Q12", "q3", "Q13", "Q23")

_BASIS = np.array(
    [
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[-1, 0, 0], [0, -1, 0], [0, 0, 2]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ],
    dtype=float,
)


def tensor_from_components(components: Floats) -> Floats:
    """The 3D Q, (..., 3, 3), from `COMPONENTS`, (..., 5)."""
    return np.tensordot(components, _BASIS, axes=1)


def components_from_tensor(tensor: Floats) -> Floats:
    """`COMPONENTS` of the traceless part of a 3D tensor. The first two are the reduced Q."""
    return np.tensordot(tensor, _BASIS, axes=([-2, -1], [1, 2])) / (_BASIS**2).sum(axis=(1, 2))


def tensor_from_reduced(q: Floats, q3: Floats | float) -> Floats:
    """Return the 3D Q of (Q11, Q12), (..., 2). At the special temperature, q3 = -B/(6C)."""
    return np.tensordot(q, _BASIS[:2], axes=1) + np.multiply.outer(q3, _BASIS[2])


def director_and_order(components: Floats) -> tuple[Floats, Floats]:
    """Return the director, which is the axis of the largest eigenvalue, and s, which is 3/2 of that."""
    eigenvalues, axes = np.linalg.eigh(tensor_from_components(components))
    return axes[..., -1], 1.5 * eigenvalues[..., -1]


def biaxiality(components: Floats) -> Floats:
    """Return 1 - 6 (tr Q³)² / (tr Q²)³, which is 0 for a uniaxial tensor and at most 1."""
    tensor = tensor_from_components(components)
    square = (tensor**2).sum(axis=(-2, -1))
    return np.clip((square**3 - 54 * np.linalg.det(tensor) ** 2) / np.maximum(square**3, 1e-100), 0, 1)


@dataclass(frozen=True)
class Permittivities:
    """Relative permittivities along and across the director, where the 3D order parameter is 1."""

    parallel: float
    perpendicular: float

    def __post_init__(self) -> None:
        if not (0 < self.parallel < np.inf and 0 < self.perpendicular < np.inf):
            raise InputError("'eps_parallel' and 'eps_perpendicular' must be positive and finite.")
        if abs(self.anisotropy) < 1e-9 * self.mean:
            raise InputError(
                f"'eps_parallel' and 'eps_perpendicular' are both {self.parallel:g}, so the dielectric "
                "tensor says nothing about Q. Give the permittivities along and across the director."
            )

    @property
    def mean(self) -> float:
        return (self.parallel + 2 * self.perpendicular) / 3

    @property
    def anisotropy(self) -> float:
        return self.parallel - self.perpendicular

    def dielectric(self, tensor: Floats) -> Floats:
        """The dielectric tensor of a 3D Q."""
        return self.mean * np.eye(3) + self.anisotropy * tensor

    def order_tensor(self, dielectric: Floats) -> Floats:
        """The 3D Q of a dielectric tensor, whatever its trace."""
        return tensor_from_components(components_from_tensor(dielectric)) / self.anisotropy
