"""A liquid crystal cell in a polarimeter: from the components of Q to Stokes vectors."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.optics import Coating, Optics
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics.berreman import Layer, jones_matrices
from ldg_fenicsx.optics.tensors import COMPONENTS, Permittivities, tensor_from_components

BEAM_ANGLES = ("incidence", "polariser", "azimuth", "ellipticity")

# Small enough for the work arrays to stay in the cache.
_MATRICES_AT_ONCE = 800


@dataclass(frozen=True, eq=False)
class Cell:
    """`beams` is (m, 4): `BEAM_ANGLES` in radians, one row for each measurement at a point."""

    optics: Optics
    permittivities: Permittivities
    beams: Floats

    def __post_init__(self) -> None:
        optics = self.optics
        indices = [layer.index for layer in optics.layers_before + optics.layers_after]
        lowest = min(optics.exit_index, optics.plate_index or np.inf, *indices, self.permittivities.mean**0.5)
        steepest = np.abs(self.beams[:, 0]).max()
        if steepest >= np.radians(89) or np.abs(self.xi).max() >= lowest:
            raise InputError(
                f"No light crosses the cell at an incidence of {np.degrees(steepest):.4g}°. "
                "Check 'angle_unit' and the refractive indices in 'data.optics'."
            )

    @property
    def xi(self) -> Floats:
        """Index times the sine of the angle to z, the same in every medium."""
        return self.optics.incident_index * np.sin(self.beams[:, 0])

    @property
    def has_one_direction(self) -> bool:
        ray = self.xi * np.exp(1j * self.beams[:, 2])
        return bool(np.abs(ray - ray[0]).max() < 0.05)

    @property
    def waves(self) -> float:
        """The thickness in vacuum wavelengths."""
        return self.optics.thickness / self.optics.wavelength

    def dielectric(self, components: Floats) -> Floats:
        return self.permittivities.dielectric(tensor_from_components(components))

    def transmits(self, components: Floats) -> Booleans:
        """Whether every beam propagates in both polarisations."""
        return np.linalg.eigvalsh(self.dielectric(components))[:, 0] > (self.xi**2).max() + 0.1

    def retardance(self, components: Floats) -> Floats:
        """At normal incidence, in waves."""
        eps = self.dielectric(components)
        transverse = eps[:, :2, :2] - eps[:, :2, 2:] * eps[:, 2:, :2] / eps[:, 2:, 2:]
        return self.waves * np.ptp(np.sqrt(np.linalg.eigvalsh(transverse)), axis=1)

    def stokes(self, components: Floats) -> Floats:
        """(S1, S2, S3) / S0 of the transmitted light, (n, m, 3), from (n, 5)."""
        optics = self.optics
        before, after = (optics.plate_index or index for index in (optics.incident_index, optics.exit_index))
        inside = np.column_stack([np.arcsin(self.xi / before), self.beams[:, 2]])
        directions, direction = np.unique(inside, axis=0, return_inverse=True)
        turn, ellipticity = self.beams[:, 1], self.beams[:, 3]
        major, minor = np.cos(ellipticity), 1j * np.sin(ellipticity)
        p_in = np.cos(turn) * major - np.sin(turn) * minor
        s_in = np.sin(turn) * major + np.cos(turn) * minor
        s_in *= self._face(optics.incident_index, before)

        stokes = np.empty((len(components), len(self.beams), 3))
        step = max(_MATRICES_AT_ONCE // len(directions), 1)
        for start in range(0, len(components), step):
            part = slice(start, start + step)
            crystal = Layer(self.dielectric(components[part])[:, None], optics.thickness)
            layers = [*map(_isotropic, optics.layers_before), crystal, *map(_isotropic, optics.layers_after)]
            jones = jones_matrices(
                layers, optics.wavelength, *directions.T, incident_index=before, exit_index=after
            ).transmission[:, direction]
            p, s = np.moveaxis(jones[..., 0] * p_in[:, None] + jones[..., 1] * s_in[:, None], -1, 0)
            s = s * self._face(after, optics.exit_index)
            along, across, product = np.abs(p) ** 2, np.abs(s) ** 2, 2 * p.conj() * s
            stokes[part] = np.stack([along - across, product.real, product.imag], axis=-1)
            stokes[part] /= (along + across)[..., None]
        return stokes

    def _face(self, index: float, next_index: float) -> Floats:
        """Fresnel's t_s / t_p at the outer face of a thick plate."""
        return np.cos(np.arcsin(self.xi / index) - np.arcsin(self.xi / next_index))

    def undetermined(self) -> tuple[str, ...]:
        """The components that these directions cannot determine, however precise the measurements.

        A ray senses only the anisotropy across it. Fringes carry a trace more, but rest on the thickness
        being known to a small part of a wavelength, so they do not count.
        """
        sine, azimuth = self.xi / self.permittivities.mean**0.5, self.beams[:, 2]
        cosine = np.sqrt(1 - sine**2)
        p = np.column_stack([cosine * np.cos(azimuth), cosine * np.sin(azimuth), -sine])
        s = np.column_stack([-np.sin(azimuth), np.cos(azimuth), 0 * azimuth])
        across = (p + 1j * s)[:, :, None] * (p + 1j * s)[:, None, :]
        sensed = np.einsum("mij,cij->mc", across, tensor_from_components(np.eye(len(COMPONENTS))))
        strengths, combinations = np.linalg.eigh((sensed.conj().T @ sensed).real)
        unseen = (combinations[:, strengths < 1e-6 * strengths[-1]] ** 2).sum(axis=1)
        return tuple(name for name, share in zip(COMPONENTS, unseen, strict=True) if share > 1e-3)


def _isotropic(coating: Coating) -> Layer:
    return Layer(coating.index**2 * np.eye(3), coating.thickness)
