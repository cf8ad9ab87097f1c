"""Berreman's 4 × 4 matrix method for a plane wave that crosses uniform, transparent layers.

Fields vary as exp(iωt - ik·r), and the light travels towards +z. Jones vectors are (p, s), with p in the
plane of incidence and p × s along the ray. docs/optics.md has the conventions in full.

Two symbols recur. X = (Ex, Z₀Hy, Ey, -Z₀Hx) holds the tangential fields, which are continuous at every
interface. `xi` is the refractive index times the sine of the ray's angle to z, which by Snell's law is the
same in every layer.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import factorial
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Complexes, Floats
from ldg_fenicsx.errors import InputError

_GRAZING_COSINE = 1e-6

# The Taylor coefficients of cos x (first row) and of sin(x) / x (second row), in powers of -x².
_SERIES_TERMS = 7
_SERIES_COEFFICIENTS = [
    [1 / factorial(2 * k) for k in range(_SERIES_TERMS)],
    [1 / factorial(2 * k + 1) for k in range(_SERIES_TERMS)],
]
_COFACTOR_SIGNS = np.array([[1, -1], [-1, 1]])

# In radians. It keeps the matrix of a layer with no thickness finite.
_LEAST_TURN = 1e-9


@dataclass(frozen=True)
class Layer:
    """A uniform, transparent layer.

    Attributes:
        dielectric: Its relative permittivity, which is real and symmetric, (..., 3, 3).
        thickness: Its thickness, in the unit of the wavelength.
    """

    dielectric: Floats
    thickness: float


class Jones(NamedTuple):
    """Jones matrices, (..., 2, 2), scaled so that squared amplitudes are fractions of the incident power."""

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
    """Return the transmission and reflection of a stack of layers, with all its multiple reflections.

    The two angles broadcast against the leading axes of the dielectric tensors.

    Args:
        layers: The layers, in the order the light meets them.
        wavelength: The wavelength in vacuum.
        incidence: The angle of the ray to z in the incident medium, in radians.
        azimuth: The angle of the plane of incidence from x towards y, in radians.
        incident_index: The refractive index of the medium that the light comes from.
        exit_index: That of the medium that it leaves into.

    Returns:
        The two Jones matrices, each (..., 2, 2).

    Raises:
        InputError: If the incidence is grazing, or the light is totally reflected.
    """
    xi = incident_index * np.sin(np.asarray(incidence))
    is_grazing = np.cos(incidence) < _GRAZING_COSINE
    is_totally_reflected = np.abs(xi) >= exit_index
    if np.any(is_grazing) or np.any(is_totally_reflected):
        raise InputError("No light crosses the layers: the incidence is grazing, or totally reflected.")

    # Beyond the stack there are only forward waves. Carry a unit p wave and a unit s wave back from there.
    exit_waves = _plane_waves(exit_index, xi)
    fields = exit_waves[..., :2].astype(complex)
    for layer in reversed(layers):
        dielectric = _in_plane_of_incidence(layer.dielectric, azimuth)
        matrix = _berreman_matrix(dielectric, xi)
        vacuum_phase = 2 * np.pi * layer.thickness / wavelength
        cosine, sine = _cosine_and_sine(vacuum_phase * matrix)
        fields = _real_times_complex(cosine, fields) + 1j * _real_times_complex(sine, fields)

    entrance_waves = _plane_waves(incident_index, xi)
    amplitudes = _real_times_complex(np.linalg.inv(entrance_waves), fields)
    incident = amplitudes[..., :2, :]
    reflected = amplitudes[..., 2:, :]
    transmission = _inverse_2x2(incident)
    reflection = np.einsum("...ij,...jk->...ik", reflected, transmission)
    return Jones(transmission, reflection)


def characteristic_matrix(indices: Floats, phases: Floats) -> Floats:
    """Return the matrix of thin-film optics that carries one polarisation across a stack of layers.

    At normal incidence and with every optic axis in one plane, the two polarisations do not mix. Berreman's
    4 × 4 matrix then falls into two of these 2 × 2 blocks.

    Args:
        indices: Each layer's refractive index for this polarisation, (layer, ...).
        phases: The phase that the wave gains in each layer, in radians, (layer, ...).

    Returns:
        The real numbers a, b, c and d of the matrix [[a, ib], [ic, d]], as (4, ...).
    """
    cos, sin = _cos_and_sin(phases)
    return np.array(_product_of_layers([cos, sin / indices, sin * indices, cos]))


def tapered_matrix(indices: Floats, phases: Floats) -> Floats:
    """Return the `characteristic_matrix` of a stack whose index changes with no step.

    Through each layer the index is exponential in the phase, for which the matrix has a closed form. Uniform
    layers reflect at every step between them, and need to be far thinner than a wavelength.

    Args:
        indices: The refractive index at each face of the layers, (layer + 1, ...).
        phases: The phase that the wave gains in each layer, in radians, (layer, ...).
    """
    # These matrices carry the fields E √n and H / √n, whose equations have constant coefficients.
    tapers = np.diff(np.log(indices), axis=0) / 2
    turns = np.sqrt(np.maximum(phases**2 - tapers**2, _LEAST_TURN**2))
    cos, sin = _cos_and_sin(turns)
    sinc = sin / turns
    across = sinc * phases
    along = sinc * tapers
    a, b, c, d = _product_of_layers([cos - along, across, across, cos + along])

    first = np.sqrt(indices[0])
    last = np.sqrt(indices[-1])
    return np.array([a * last / first, b / (first * last), c * first * last, d * first / last])


def in_series(first: Floats, second: Floats) -> Floats:
    """Return the `characteristic_matrix` of one stack followed by another, from theirs."""
    return np.array(_product(first, second))


def reversed_stack(matrix: Floats) -> Floats:
    """Return the `characteristic_matrix` of a stack with its layers in the opposite order."""
    a, b, c, d = matrix
    return np.array([d, b, c, a])


def _cos_and_sin(angles: Floats) -> tuple[Floats, Floats]:
    """NumPy's tangent takes a fraction of the time of its sine and cosine."""
    tan_of_half = np.tan(angles / 2)
    twice_cos_squared = 2 / (1 + tan_of_half**2)
    return twice_cos_squared - 1, twice_cos_squared * tan_of_half


def _product_of_layers(matrices: list[Floats]) -> list[Floats]:
    """Multiply the matrices of some layers, whose four entries are each shaped (layer, ...)."""
    # Multiplying neighbours in pairs halves their number in each pass.
    unpaired = []
    while len(matrices[0]) > 1:
        if len(matrices[0]) % 2:
            unpaired.append([entry[-1] for entry in matrices])
        matrices = _product([entry[:-1:2] for entry in matrices], [entry[1::2] for entry in matrices])
    return reduce(_product, reversed(unpaired), [entry[0] for entry in matrices])


def _product(first: Iterable[Floats], second: Iterable[Floats]) -> list[Floats]:
    a, b, c, d = first
    e, f, g, h = second
    return [a * e - b * g, a * f + b * h, c * e + d * g, d * h - c * f]


def normal_transmission(matrix: Floats, outer_index: float) -> Complexes:
    """Return the amplitude behind a stack, from its `characteristic_matrix` and the index on both sides."""
    a, b, c, d = matrix
    off_diagonal = b * outer_index + c / outer_index
    return 2 / (a + d + 1j * off_diagonal)


def _in_plane_of_incidence(dielectric: Floats, azimuth: Floats | float) -> Floats:
    """Return the tensor in axes whose x lies in the plane of incidence."""
    cos = np.cos(azimuth)
    sin = np.sin(azimuth)
    rotation = np.zeros((*np.shape(azimuth), 3, 3))
    rotation[..., 0, 0] = cos
    rotation[..., 0, 1] = -sin
    rotation[..., 1, 0] = sin
    rotation[..., 1, 1] = cos
    rotation[..., 2, 2] = 1
    return rotation.mT @ dielectric @ rotation


def _berreman_matrix(dielectric: Floats, xi: Floats) -> Floats:
    """Return M in dX/dz = -ikMX, (..., 4, 4)."""
    e11 = dielectric[..., 0, 0]
    e12 = dielectric[..., 0, 1]
    e13 = dielectric[..., 0, 2]
    e22 = dielectric[..., 1, 1]
    e23 = dielectric[..., 1, 2]
    e33 = dielectric[..., 2, 2]

    shape = np.broadcast_shapes(e33.shape, np.shape(xi))
    matrix = np.zeros((*shape, 4, 4))
    matrix[..., 0, 0] = -xi * e13 / e33
    matrix[..., 0, 1] = 1 - xi**2 / e33
    matrix[..., 0, 2] = -xi * e23 / e33
    matrix[..., 1, 0] = e11 - e13**2 / e33
    matrix[..., 1, 2] = e12 - e13 * e23 / e33
    matrix[..., 2, 3] = 1
    matrix[..., 3, 2] = e22 - e23**2 / e33 - xi**2
    # These repeat because the dielectric tensor is symmetric.
    matrix[..., 1, 1] = matrix[..., 0, 0]
    matrix[..., 3, 0] = matrix[..., 1, 2]
    matrix[..., 3, 1] = matrix[..., 0, 2]
    return matrix


def _cosine_and_sine(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the cosine and sine of matrices, (..., 4, 4), by scaling, a Taylor series and angle doubling.

    Eigenvectors are ill-defined where the medium is isotropic, and SciPy's `expm` loops in Python.
    """
    # The bound on the square's norm is much tighter than the matrix's own.
    square = matrix @ matrix
    norm_bound = 4 * np.abs(square).max(initial=0)
    excess_bits = np.log2(max(norm_bound, 1)) / 2
    doublings = int(np.ceil(excess_bits)) + 1

    square *= -(4.0**-doublings)
    identity = np.broadcast_to(np.eye(4), square.shape)
    powers = [identity, square]
    while len(powers) < _SERIES_TERMS:
        powers.append(powers[-1] @ square)
    cosine, sinc = np.tensordot(_SERIES_COEFFICIENTS, powers, axes=1)
    sine = sinc @ matrix * 2.0**-doublings

    for _ in range(doublings):
        doubled_cosine = (cosine - sine) @ (cosine + sine)
        sine = 2 * (sine @ cosine)
        cosine = doubled_cosine
    return cosine, sine


def _plane_waves(index: float, xi: Floats) -> Floats:
    """Return X of the waves of unit power in an isotropic medium, (..., 4, 4).

    The columns are the forward p and s waves, and then the backward p and s waves.
    """
    cosine = np.sqrt(1 - (xi / index) ** 2)
    waves = np.zeros((*np.shape(xi), 4, 4))
    for p, direction in ((0, 1), (2, -1)):
        s = p + 1
        waves[..., 0, p] = direction * cosine
        waves[..., 1, p] = index
        waves[..., 2, s] = 1
        waves[..., 3, s] = direction * index * cosine
    power = index * cosine
    return waves / np.sqrt(power)[..., None, None]


def _real_times_complex(real: Floats, other: Complexes) -> Complexes:
    """Return `real @ other`. A real product on the interleaved parts is several times faster."""
    product = real @ other.view(float)
    return product.view(complex)


def _inverse_2x2(matrix: Complexes) -> Complexes:
    a = matrix[..., 0, 0]
    b = matrix[..., 0, 1]
    c = matrix[..., 1, 0]
    d = matrix[..., 1, 1]
    determinant = a * d - b * c
    adjugate = matrix[..., ::-1, ::-1].mT * _COFACTOR_SIGNS
    return adjugate / determinant[..., None, None]
