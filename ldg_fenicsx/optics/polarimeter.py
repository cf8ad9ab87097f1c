"""A slab of liquid crystal in a polarimeter: from the components of Q to Stokes vectors.

`components` is always (point, 5), in the order of `COMPONENTS`.
"""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Booleans, Complexes, Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics.berreman import Layer, jones_matrices
from ldg_fenicsx.optics.config import Coating, Optics
from ldg_fenicsx.optics.tensors import COMPONENTS, Permittivities, tensor_from_components

BEAM_ANGLES = ("incidence", "polariser", "azimuth", "ellipticity")

_MAX_INCIDENCE = np.radians(89)
# Beams whose transverse wave vectors differ by less than this, in vacuum wavenumbers, have one direction.
_SAME_DIRECTION = 0.05
# How far every principal permittivity must exceed xi², to keep clear of total reflection.
_PROPAGATION_MARGIN = 0.1
# Small enough for the work arrays to stay in the cache.
_MATRICES_AT_ONCE = 800
# A combination of components is unseen if its sensitivity is below this fraction of the greatest.
_MIN_SENSITIVITY = 1e-6
# A component is undetermined if more than this fraction of it lies in unseen combinations.
_MAX_UNSEEN_FRACTION = 1e-3


@dataclass(frozen=True, eq=False)
class Polarimeter:
    """The slab, and the beams with which each of its points is measured.

    Attributes:
        optics: The wavelength, the slab's thickness, and the media round it.
        permittivities: Those of the liquid crystal.
        beams: The `BEAM_ANGLES` in radians, (beam, 4).

    Raises:
        InputError: If a beam is grazing, or is totally reflected.
    """

    optics: Optics
    permittivities: Permittivities
    beams: Floats

    def __post_init__(self) -> None:
        optics = self.optics
        indices = [optics.exit_index, self.permittivities.mean_index]
        if optics.plate_index:
            indices.append(optics.plate_index)
        for coating in optics.layers_before + optics.layers_after:
            indices.append(coating.index)

        steepest = np.abs(self._angle("incidence")).max()
        is_totally_reflected = np.abs(self.xi).max() >= min(indices)
        if steepest >= _MAX_INCIDENCE or is_totally_reflected:
            raise InputError(
                f"No light crosses the cell at an incidence of {np.degrees(steepest):.4g}°. "
                "Check 'angle_unit' and the refractive indices in 'data.optics'."
            )

    @property
    def xi(self) -> Floats:
        """Snell's invariant of each beam: the refractive index times the sine of the angle to z."""
        return self.optics.incident_index * np.sin(self._angle("incidence"))

    @property
    def has_one_direction(self) -> bool:
        """Whether the beams differ only in their polarisation."""
        wave_vectors = self.xi * np.exp(1j * self._angle("azimuth"))
        differences = np.abs(wave_vectors - wave_vectors[0])
        return bool(differences.max() < _SAME_DIRECTION)

    @property
    def thickness_in_waves(self) -> float:
        """The slab's thickness in vacuum wavelengths."""
        return self.optics.thickness / self.optics.wavelength

    def dielectric(self, components: Floats) -> Floats:
        """Return the dielectric tensor at each point, (point, 3, 3)."""
        tensor = tensor_from_components(components)
        return self.permittivities.dielectric(tensor)

    def transmits(self, components: Floats) -> Booleans:
        """Tell at which points every beam propagates in both polarisations."""
        principal_values = np.linalg.eigvalsh(self.dielectric(components))
        lowest_allowed = (self.xi**2).max() + _PROPAGATION_MARGIN
        return principal_values[:, 0] > lowest_allowed

    def retardance(self, components: Floats) -> Floats:
        """Return each point's retardance at normal incidence, in waves."""
        eps = self.dielectric(components)
        in_plane = eps[:, :2, :2]
        z_column = eps[:, :2, 2:]
        z_row = eps[:, 2:, :2]
        zz = eps[:, 2:, 2:]
        # Dz vanishes, which eliminates Ez and leaves a 2 × 2 tensor across the ray.
        transverse = in_plane - z_column * z_row / zz
        indices = np.sqrt(np.linalg.eigvalsh(transverse))
        birefringence = np.ptp(indices, axis=1)
        return self.thickness_in_waves * birefringence

    def stokes(self, components: Floats) -> Floats:
        """Return (S1, S2, S3) / S0 of the transmitted light, (point, beam, 3)."""
        optics = self.optics
        # Thick plates make no fringes, so Berreman's method starts and ends inside them.
        index_before = optics.plate_index or optics.incident_index
        index_after = optics.plate_index or optics.exit_index
        coatings_before = [_isotropic_layer(coating) for coating in optics.layers_before]
        coatings_after = [_isotropic_layer(coating) for coating in optics.layers_after]

        # Beams of one direction share a Jones matrix.
        refracted = np.arcsin(self.xi / index_before)
        beam_directions = np.column_stack([refracted, self._angle("azimuth")])
        directions, direction_of_beam = np.unique(beam_directions, axis=0, return_inverse=True)
        incidences, azimuths = directions.T

        p_in, s_in = self._input_jones_vectors()
        s_in *= self._fresnel_ratio(optics.incident_index, index_before)
        exit_ratio = self._fresnel_ratio(index_after, optics.exit_index)

        point_count = len(components)
        stokes = np.empty((point_count, len(self.beams), 3))
        chunk_size = max(_MATRICES_AT_ONCE // len(directions), 1)
        for start in range(0, point_count, chunk_size):
            chunk = slice(start, start + chunk_size)
            dielectric = self.dielectric(components[chunk])
            slab = Layer(dielectric[:, None], optics.thickness)
            response = jones_matrices(
                [*coatings_before, slab, *coatings_after],
                optics.wavelength,
                incidences,
                azimuths,
                incident_index=index_before,
                exit_index=index_after,
            )
            jones = response.transmission[:, direction_of_beam]
            from_p = jones[..., 0] * p_in[:, None]
            from_s = jones[..., 1] * s_in[:, None]
            transmitted = from_p + from_s
            p_out = transmitted[..., 0]
            s_out = transmitted[..., 1] * exit_ratio
            stokes[chunk] = _normalised_stokes(p_out, s_out)
        return stokes

    def undetermined(self) -> tuple[str, ...]:
        """Return the components that these directions cannot determine, however precise the measurements.

        A ray senses only the anisotropy across it. Fringes carry a trace more, but rest on the thickness
        being known to a small part of a wavelength, so they do not count.
        """
        p, s = self._transverse_axes()
        circular = p + 1j * s
        # Contracted with Q, this gives Qpp - Qss + 2i Qps: the anisotropy across the ray.
        projector = circular[:, :, None] * circular[:, None, :]
        basis = tensor_from_components(np.eye(len(COMPONENTS)))
        sensed = np.einsum("mij,cij->mc", projector, basis)

        gram = (sensed.conj().T @ sensed).real
        sensitivities, combinations = np.linalg.eigh(gram)
        is_unseen = sensitivities < _MIN_SENSITIVITY * sensitivities[-1]
        unseen_fractions = (combinations[:, is_unseen] ** 2).sum(axis=1)
        return tuple(
            name
            for name, fraction in zip(COMPONENTS, unseen_fractions, strict=True)
            if fraction > _MAX_UNSEEN_FRACTION
        )

    def _angle(self, name: str) -> Floats:
        """Return one of the `BEAM_ANGLES` of every beam."""
        return self.beams[:, BEAM_ANGLES.index(name)]

    def _input_jones_vectors(self) -> tuple[Complexes, Complexes]:
        """Return the p and the s amplitude of each beam, from its polarisation ellipse."""
        ellipticity = self._angle("ellipticity")
        major = np.cos(ellipticity)
        minor = 1j * np.sin(ellipticity)

        orientation = self._angle("polariser")
        cos = np.cos(orientation)
        sin = np.sin(orientation)
        p = cos * major - sin * minor
        s = sin * major + cos * minor
        return p, s

    def _transverse_axes(self) -> tuple[Floats, Floats]:
        """Return the unit vectors p and s of each ray inside the slab, both (beam, 3)."""
        sin_polar = self.xi / self.permittivities.mean_index
        cos_polar = np.sqrt(1 - sin_polar**2)
        azimuth = self._angle("azimuth")
        cos = np.cos(azimuth)
        sin = np.sin(azimuth)
        p = np.column_stack([cos_polar * cos, cos_polar * sin, -sin_polar])
        s = np.column_stack([-sin, cos, np.zeros_like(azimuth)])
        return p, s

    def _fresnel_ratio(self, index: float, next_index: float) -> Floats:
        """Return Fresnel's t_s / t_p for each beam, at the outer face of a thick plate."""
        xi = self.xi
        incidence = np.arcsin(xi / index)
        refraction = np.arcsin(xi / next_index)
        return np.cos(incidence - refraction)


def _isotropic_layer(coating: Coating) -> Layer:
    dielectric = coating.index**2 * np.eye(3)
    return Layer(dielectric, coating.thickness)


def _normalised_stokes(p: Complexes, s: Complexes) -> Floats:
    """Return (S1, S2, S3) / S0 of Jones vectors, along a new last axis."""
    p_power = np.abs(p) ** 2
    s_power = np.abs(s) ** 2
    coherence = 2 * p.conj() * s
    s0 = p_power + s_power
    s1 = p_power - s_power
    stokes = np.stack([s1, coherence.real, coherence.imag], axis=-1)
    return stokes / s0[..., None]
