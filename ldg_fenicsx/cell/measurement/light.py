"""The light that passes a cell between polarisers, at normal incidence."""

import numpy as np

from ldg_fenicsx.arrays import Complexes, Floats
from ldg_fenicsx.cell.config.cell import Cell
from ldg_fenicsx.optics.berreman import (
    characteristic_matrix,
    in_series,
    normal_transmission,
    reversed_stack,
    tapered_matrix,
)
from ldg_fenicsx.parameters.parameter import Values


class Polariscope:
    """A cell between a polariser at 45° to the director's plane, and a crossed or a parallel analyser.

    Args:
        cell: Its optics.
        is_tapered: Whether the index changes smoothly through the slabs, or is uniform in each.
    """

    def __init__(self, cell: Cell, *, is_tapered: bool) -> None:
        self._cell = cell
        self._is_tapered = is_tapered
        self._sign = 1 if cell.analyser == "parallel" else -1
        wavenumber = 2 * np.pi / cell.light_wavelength
        indices = np.array([coating.index for coating in cell.coatings])
        phases = wavenumber * indices * [coating.thickness for coating in cell.coatings]
        # The matrices of the coatings on the lower and on the upper plate.
        self._coatings: list[Floats] = []
        if cell.coatings:
            self._coatings = [characteristic_matrix(indices[::way], phases[::way]) for way in (1, -1)]

    def transmittance(self, indices: Floats, widths: Floats, values: Values, *, is_half: bool) -> Floats:
        """Return the share of the polarised light that passes the analyser, (case, voltage).

        Args:
            indices: The index that the extraordinary wave meets in each slab, (slab, case, voltage).
            widths: Each slab's share of the thickness, likewise.
            values: The cell's inputs, as numbers or as columns (case, 1).
            is_half: Whether the slabs end in the middle, and the rest of the cell is their mirror image.
        """
        wavelength = self._cell.light_wavelength
        vacuum_phase = 2 * np.pi * values["thickness"] / wavelength
        offset = np.exp(-2j * np.pi * values.get("retardance_offset", 0.0) / wavelength)
        phases = vacuum_phase * indices * widths
        extraordinary = offset * self._amplitudes(indices, phases, is_half)
        # The ordinary wave meets one index throughout, so two halves serve as its slabs.
        n_o = np.broadcast_to(values["n_o"], (2, indices.shape[1], 1))
        ordinary = self._amplitudes(n_o, vacuum_phase * n_o / 2, is_half=False)

        intensities = np.abs(extraordinary + self._sign * ordinary) ** 2
        if "thickness_spread" in values:
            lag = phases.sum(axis=0) * (2 if is_half else 1) - vacuum_phase * values["n_o"]
            interference = 2 * self._sign * (extraordinary * ordinary.conj()).real
            intensities -= (1 - _contrast(lag, values)) * interference
        return np.mean(intensities, axis=0) / 4

    def without_reflections(self, retardances: Floats, values: Values) -> Floats:
        """Return what `transmittance` does by Jones's calculus, from the nematic's retardance in metres."""
        wavenumber = 2 * np.pi / self._cell.light_wavelength
        contrast = _contrast(wavenumber * retardances, values)
        lag = wavenumber * (retardances + values.get("retardance_offset", 0.0))
        return (1 + self._sign * contrast * np.cos(lag)) / 2

    def _amplitudes(self, indices: Floats, phases: Floats, is_half: bool) -> Complexes:
        """Return one wave's amplitudes behind the cell, and behind one thicker by a quarter of a wave.

        No cell is flat to that, and the mean of the two intensities has no fringes from reflections between
        the plates.

        Args:
            indices: Each slab's refractive index, (slab, case, voltage).
            phases: The phase that the wave gains in each slab, likewise.
            is_half: As for `transmittance`.

        Returns:
            The complex amplitudes, (2, case, voltage).
        """
        # The quarter wave goes in the middle, so the two cells share the matrices of both halves.
        middle = len(phases) if is_half else len(phases) // 2
        matrix_of = tapered_matrix if self._is_tapered else characteristic_matrix
        if self._is_tapered:
            indices = _at_faces(indices)
        # Tapered slabs have one face more than their number.
        extra_faces = len(indices) - len(phases)
        lower = matrix_of(indices[: middle + extra_faces], phases[:middle])
        upper = reversed_stack(lower) if is_half else matrix_of(indices[middle:], phases[middle:])
        if self._coatings:
            lower = in_series(self._coatings[0], lower)
            upper = in_series(upper, self._coatings[1])
        middle_index = indices[-1 if is_half else middle]
        zeros = np.zeros(middle_index.shape)
        quarter_wave = np.array([zeros, 1 / middle_index, middle_index, zeros])

        thinner = in_series(lower, upper)
        thicker = in_series(in_series(lower, quarter_wave), upper)
        return normal_transmission(np.stack([thinner, thicker], axis=1), self._cell.plate_index)


def _contrast(lag: Floats, values: Values) -> Floats:
    """Return the share of the fringes that a normal spread of the gap leaves, at a lag in radians."""
    return np.exp(-((values.get("thickness_spread", 0.0) * lag) ** 2) / 2)


def _at_faces(indices: Floats) -> Floats:
    """Return the index at each face of the slabs, (slab + 1, ...), from that at each slab's Gauss point.

    Each pair of slabs is one interval of the mesh, and gives a straight line. Where two of those meet, their
    mean is taken.
    """
    first = indices[0::2]
    second = indices[1::2]
    middles = (first + second) / 2
    # The Gauss points lie 1/√3 of the way from the middle to the ends.
    half_rises = (second - first) * (np.sqrt(3) / 2)
    starts = middles - half_rises
    ends = middles + half_rises

    faces = np.empty((len(indices) + 1, *indices.shape[1:]))
    faces[1::2] = middles
    faces[2:-1:2] = (ends[:-1] + starts[1:]) / 2
    faces[0] = starts[0]
    faces[-1] = ends[-1]
    return faces
