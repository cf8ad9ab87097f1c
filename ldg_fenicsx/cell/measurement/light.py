"""The light that passes a cell between polarisers, at normal incidence."""

import numpy as np

from ldg_fenicsx.arrays import Complexes, Floats
from ldg_fenicsx.cell.config.cell import Cell
from ldg_fenicsx.optics.berreman import characteristic_matrix, in_series, normal_transmission
from ldg_fenicsx.parameters.parameter import Values


class Polariscope:
    """A cell between a polariser at 45° to the director's plane, and a crossed or a parallel analyser."""

    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        wavenumber = 2 * np.pi / (cell.wavelength or np.inf)
        indices = [coating.index for coating in cell.coatings]
        phases = [wavenumber * coating.index * coating.thickness for coating in cell.coatings]
        self._coatings = np.array([indices, phases])  # (2, coating)

    def transmittance(self, indices: Floats, widths: Floats, values: Values) -> Floats:
        """Return the share of the polarised light that passes the analyser, (voltage,).

        Args:
            indices: The index that the extraordinary wave meets in each slab of nematic, (voltage, slab).
            widths: Each slab's share of the thickness, (voltage, slab).
            values: The cell's inputs.
        """
        wavelength = self._cell.wavelength
        assert wavelength is not None
        vacuum_phase = 2 * np.pi * values["thickness"] / wavelength

        # The ordinary wave is the same at every voltage, and goes with the others as one more row.
        indices = np.vstack([indices, np.full_like(indices[0], values["n_o"])])
        widths = np.vstack([widths, widths[0]])
        amplitudes = self._amplitudes(indices, vacuum_phase * indices * widths)
        offset = np.exp(-2j * np.pi * values.get("retardance_offset", 0.0) / wavelength)
        extraordinary = amplitudes[:, :-1] * offset
        ordinary = amplitudes[:, -1:]

        sign = 1 if self._cell.analyser == "parallel" else -1
        intensities = np.abs(extraordinary + sign * ordinary) ** 2
        return np.mean(intensities, axis=0) / 4

    def _amplitudes(self, indices: Floats, phases: Floats) -> Complexes:
        """Return one wave's amplitudes behind the cell, and behind one thicker by a quarter of a wave.

        No cell is flat to that, and the mean of the two intensities has no fringes from reflections between
        the plates.

        Args:
            indices: Each slab's refractive index, (voltage, slab).
            phases: The phase that the wave gains in each slab, (voltage, slab).

        Returns:
            The complex amplitudes, (2, voltage).
        """
        # Its axes are: index or phase, voltage, layer.
        layers = np.array([indices, phases])
        if self._coatings.size:
            shape = (2, len(indices), self._coatings.shape[1])
            coatings = np.broadcast_to(self._coatings[:, None], shape)
            layers = np.concatenate([coatings, layers, coatings[..., ::-1]], axis=-1)
        # The quarter wave goes in the middle, so the two cells share the matrices of both halves.
        halves = characteristic_matrix(*layers.reshape(2, len(indices), 2, -1))
        lower = halves[..., 0]
        upper = halves[..., 1]
        middle_index = indices[:, indices.shape[1] // 2, None]
        quarter_wave = characteristic_matrix(middle_index, np.full_like(middle_index, np.pi / 2))

        thinner = in_series(lower, upper)
        thicker = in_series(in_series(lower, quarter_wave), upper)
        return normal_transmission(np.stack([thinner, thicker], axis=1), self._cell.plate_index)
