"""Berreman's 4 × 4 model of a plane wave crossing uniform, transparent layers.

Fields vary as exp(iωt - ik·r), and the light travels towards +z. Jones vectors are (p, s), with p in the
plane of incidence and p × s along the ray. docs/optics.md has the conventions in full.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError

type Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Layer:
    """`dielectric` is real and symmetric, (..., 3, 3). `thickness` is in the unit of the wavelength."""

    dielectric: Floats
    thickness: float


class Jones(NamedTuple):
    """Matrices (..., 2, 2), scaled so that squared amplitudes are shares of the incident power."""

    transmission: Complexes
    reflection: Complexes


def jones_matrices(
    layers: Sequence[Layer],
    wavelength: float,
    incidence: Floats | float = 0.0,
    azimuth: Floats | float = 0.0,
    *,
    incident_index: float = 1.0,
    exit_index: float = 1.0,
) -> Jones:
    """The response of `layers`, in the order the light meets them, with all their multiple reflections.

    `incidence` and the `azimuth` of the plane of incidence are in radians, and broadcast against the
    leading axes of the dielectric tensors.
    """
    xi = incident_index * np.sin(np.asarray(incidence))
    if np.any(np.cos(incidence) < 1e-6) or np.any(np.abs(xi) >= exit_index):
        raise InputError("No light crosses the layers: the incidence is grazing, or totally reflected.")
    leaving = _plane_waves(exit_index, xi)[..., :2]
    fields = leaving.astype(complex)
    for layer in reversed(layers):
        matrix = _berreman_matrix(_turned(layer.dielectric, azimuth), xi)
        cosine, sine = _cosine_and_sine(2 * np.pi * layer.thickness / wavelength * matrix)
        # Real products on the interleaved parts are several times faster than complex ones.
        parts = fields.view(float)
        fields = (cosine @ parts).view(complex) + 1j * (sine @ parts).view(complex)
    amplitudes = (np.linalg.inv(_plane_waves(incident_index, xi)) @ fields.view(float)).view(complex)
    transmission = _inverse(amplitudes[..., :2, :])
    return Jones(transmission, np.einsum("...ij,...jk->...ik", amplitudes[..., 2:, :], transmission))


def normal_transmission(indices: Floats, phases: Floats, outer_index: float) -> Complexes:
    """Return the amplitude that crosses some layers between like media, for one of two unmixed waves.

    At normal incidence, with every optic axis in one plane, the 4 × 4 matrices fall into two 2 × 2 blocks.
    Each layer along the last axis then needs only that wave's index, and the phase that it gains there.
    """
    cos, sin = np.cos(phases), np.sin(phases)
    # Each matrix is [[a, ib], [ic, d]] with real entries. Neighbours are multiplied in pairs.
    matrices = np.array([cos, sin / indices, sin * indices, cos])
    while (count := matrices.shape[-1]) > 1:
        (a, b, c, d), (e, f, g, h) = matrices[..., 0 : count - 1 : 2], matrices[..., 1::2]
        products = np.array([a * e - b * g, a * f + b * h, c * e + d * g, d * h - c * f])
        matrices = np.concatenate([products, matrices[..., -1:]], axis=-1) if count % 2 else products
    a, b, c, d = matrices[..., 0]
    return 2 / (a + d + 1j * (b * outer_index + c / outer_index))


def _turned(dielectric: Floats, azimuth: Floats | float) -> Floats:
    """The tensor in axes whose x lies in the plane of incidence."""
    axes = np.zeros((*np.shape(azimuth), 3, 3))
    axes[..., 0, 0] = axes[..., 1, 1] = np.cos(azimuth)
    axes[..., 1, 0], axes[..., 0, 1], axes[..., 2, 2] = np.sin(azimuth), -np.sin(azimuth), 1
    return axes.mT @ dielectric @ axes


def _berreman_matrix(eps: Floats, xi: Floats) -> Floats:
    """M in dX/dz = -ikMX, for X = (Ex, Z₀Hy, Ey, -Z₀Hx)."""
    e13, e23, e33 = eps[..., 0, 2], eps[..., 1, 2], eps[..., 2, 2]
    matrix = np.zeros((*np.broadcast_shapes(e33.shape, np.shape(xi)), 4, 4))
    matrix[..., 0, 0] = matrix[..., 1, 1] = -xi * e13 / e33
    matrix[..., 0, 1] = 1 - xi**2 / e33
    matrix[..., 0, 2] = matrix[..., 3, 1] = -xi * e23 / e33
    matrix[..., 1, 0] = eps[..., 0, 0] - e13**2 / e33
    matrix[..., 1, 2] = matrix[..., 3, 0] = eps[..., 0, 1] - e13 * e23 / e33
    matrix[..., 2, 3] = 1
    matrix[..., 3, 2] = eps[..., 1, 1] - e23**2 / e33 - xi**2
    return matrix


def _cosine_and_sine(matrix: Floats) -> tuple[Floats, Floats]:
    """By a series and angle doubling.

    Eigenvectors are ill-defined where the medium is isotropic, and SciPy's `expm` loops in Python.
    """
    # The bound on the square's norm is much tighter than the matrix's own.
    square = matrix @ matrix
    doublings = int(np.ceil(np.log2(max(4 * np.abs(square).max(initial=0), 1)) / 2)) + 1
    square *= -(4.0**-doublings)
    powers = [np.broadcast_to(np.eye(4), square.shape), square]
    while len(powers) < 7:
        powers.append(powers[-1] @ square)
    coefficients = [[1 / factorial(2 * k + odd) for k in range(len(powers))] for odd in (0, 1)]
    cosine, sine = np.tensordot(coefficients, powers, axes=1)
    sine = sine @ matrix * 2.0**-doublings
    for _ in range(doublings):
        cosine, sine = (cosine - sine) @ (cosine + sine), 2 * (sine @ cosine)
    return cosine, sine


def _plane_waves(index: float, xi: Floats) -> Floats:
    """X of the waves of unit power in an isotropic medium: forward p and s, then backward p and s."""
    cosine = np.sqrt(1 - (xi / index) ** 2)
    waves = np.zeros((*np.shape(xi), 4, 4))
    for p, s, sign in ((0, 1, 1), (2, 3, -1)):
        waves[..., 0, p], waves[..., 1, p] = sign * cosine, index
        waves[..., 2, s], waves[..., 3, s] = 1, sign * index * cosine
    return waves / np.sqrt(index * cosine)[..., None, None]


def _inverse(matrix: Complexes) -> Complexes:
    determinant = matrix[..., 0, 0] * matrix[..., 1, 1] - matrix[..., 0, 1] * matrix[..., 1, 0]
    return matrix[..., ::-1, ::-1].mT * np.array([[1, -1], [-1, 1]]) / determinant[..., None, None]
