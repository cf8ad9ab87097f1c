"""The light that passes a cell between polarisers, at normal incidence."""

import numpy as np

from ldg_fenicsx.arrays import Complexes, Floats
from ldg_fenicsx.cell.config.cell import Cell
from ldg_fenicsx.optics.berreman import normal_transmission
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

        extraordinary = self._amplitudes(indices, vacuum_phase * indices * widths)
        extraordinary *= np.exp(-2j * np.pi * values.get("retardance_offset", 0.0) / wavelength)
        # To the ordinary wave the nematic is one slab, which is the same at every voltage.
        n_o = np.full((1, 1), values["n_o"])
        ordinary = self._amplitudes(n_o, vacuum_phase * n_o)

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
        # Its axes are: index or phase, which of the two cells, voltage, layer.
        layers = np.array([[indices, indices], [phases, phases]])
        middle_slab = phases.shape[1] // 2
        layers[1, 1, :, middle_slab] += np.pi / 2
        if self._coatings.size:
            shape = (*layers.shape[:3], self._coatings.shape[1])
            coatings = np.broadcast_to(self._coatings[:, None, None], shape)
            layers = np.concatenate([coatings, layers, coatings[..., ::-1]], axis=-1)
        return normal_transmission(layers[0], layers[1], self._cell.plate_index)
