"""The observer of a cell's capacitance, retardance and light, at any voltages."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.constants import epsilon_0
from scipy.sparse import csr_array, kron

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.models.constants import threshold_of, threshold_share
from ldg_fenicsx.cell.models.parameters import cell_inputs
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.kinds import register
from ldg_fenicsx.measurement.parts import Observer
from ldg_fenicsx.optics.berreman import normal_transmission
from ldg_fenicsx.parameters.parameter import Parameter, Settings, Values
from ldg_fenicsx.parameters.transforms import Linear

# These ranges are relative to the range of the measured light.
LIGHT_GAIN = Parameter("light_gain", 1.0, (0.1, 100), (1e-3, 1e4), owner="instrument")
LIGHT_OFFSET = Parameter("light_offset", 0.0, (-3, 3), (-30, 30), Linear(0.3), "instrument")
_LAYER_STEPS = 3
# Steps of the table from which the drive under alignment layers is first guessed.
_TABLE_STEPS = 400


@register
class CellObserver(Observer[CellConfig, Curve, CellModel]):
    """Integrates each copy of the stack through the thickness, and interpolates between their drives."""

    def __init__(self, config: CellConfig, observations: Curve, model: CellModel) -> None:
        self._cell, self._stack = config.cell, model.space
        sampling, self._shares = model.space.slabs
        self.operator = csr_array(kron(sampling, np.array([[1.0, 0.0]])))
        self.operator.eliminate_zeros()
        self._voltages, self._rows = np.unique(observations.readings.voltages, return_inverse=True)
        self._channels = tuple(observations.channels)
        self._columns = observations.channel_numbers
        wavenumber = 2 * np.pi / (config.cell.wavelength or np.inf)
        # Each coating's index, and the phase that light gains in it.
        self._coatings = np.array(
            [[coat.index, wavenumber * coat.index * coat.thickness] for coat in config.cell.coatings]
        ).T
        copies = np.arange(len(self._shares))
        table = np.interp(np.linspace(0, copies[-1], _TABLE_STEPS), copies, self._stack.drives)
        self._table = np.append(0.0, table[table > 0])
        self._table_mixing = self._stack.mixing(self._table)

    @classmethod
    def settings(cls, config: CellConfig, observations: Curve, model: CellModel) -> Settings:
        cell, channels = config.cell, observations.channels
        if cell.area is None and ("capacitance" in channels or cell.layer_capacitance is not None):
            raise InputError(
                "cell.area is missing, and a capacitance needs it. Add it, as in 'area: 1 cm^2'."
            )
        settings = cell_inputs(config, channels) | super().settings(config, observations, model)
        if "intensity" not in channels:
            return settings
        if cell.wavelength is None:
            raise InputError(
                "cell.wavelength is missing, and an intensity needs it. Add it, as in 'wavelength: 633 nm'."
            )
        light = channels["intensity"].values
        span, lowest = float(np.ptp(light)) or 1.0, float(light.min())
        offset = LIGHT_OFFSET.times(span + abs(lowest))
        return settings | {LIGHT_GAIN.times(span): Inferred(), replace(offset, typical=lowest): Inferred()}

    @property
    def is_costly(self) -> bool:
        return True

    def predict(self, samples: Floats, values: Values) -> Floats:
        curves = self.curves(samples, values, self._voltages, self._channels)
        return np.array(list(curves.values()))[self._columns, self._rows][None]

    def curves(
        self, samples: Floats, values: Values, voltages: Floats, channels: Collection[str]
    ) -> dict[str, Floats]:
        """Return each of `channels` at some rms voltages."""
        along_z = np.sin(samples.reshape(self._shares.shape)) ** 2
        has_area = "capacitance" in channels or "layer_capacitance" in values
        capacitances = self._capacitances(along_z, values) if has_area else None
        mixing = self._stack.mixing(self._drives(voltages, capacitances, values))
        curves = {}
        if "capacitance" in channels and capacitances is not None:
            in_series = 1 / (1 / (mixing @ capacitances) + 1 / values.get("layer_capacitance", np.inf))
            curves["capacitance"] = in_series + values.get("stray_capacitance", 0.0)
        if {"retardance", "intensity"} & set(channels):
            n_o, n_e = values["n_o"], values["n_o"] + values["birefringence"]
            excess = n_o * n_e / np.sqrt(n_o**2 + (n_e**2 - n_o**2) * along_z) - n_o
            if "retardance" in channels:
                of_nematic = values["thickness"] * (mixing @ (excess * self._shares).sum(axis=1))
                curves["retardance"] = of_nematic + values.get("retardance_offset", 0.0)
            if "intensity" in channels:
                shares = mixing @ self._shares
                light = self._light(n_o + (mixing @ (excess * self._shares)) / shares, shares, values)
                curves["intensity"] = (
                    values.get(LIGHT_OFFSET.name, 0.0) + values.get(LIGHT_GAIN.name, 1.0) * light
                )
        return curves

    def tilts(self, field: Floats, values: Values, voltages: Floats, heights: Floats) -> Floats:
        """Return the tilt in degrees, (voltage, height), with heights as shares of the thickness."""
        along_z = np.sin((self.operator @ field.ravel()).reshape(self._shares.shape)) ** 2
        capacitances = self._capacitances(along_z, values) if "layer_capacitance" in values else None
        mixing = self._stack.mixing(self._drives(voltages, capacitances, values))
        # Past a threshold the turn from the plates' direction rises as a root, so small ones are squared
        # first.
        at_rest = np.pi / 2 * (self._cell.alignment == "homeotropic")
        turns = np.abs(self._stack.at_heights(field[:, 0], heights) - at_rest)
        turns = np.where(mixing @ turns > 1, mixing @ turns, np.sqrt(np.maximum(mixing @ turns**2, 0)))
        return np.degrees(np.abs(at_rest - turns))

    def highest_drive(self, values: Values) -> float:
        """Return the highest voltage over the threshold, before any is lost in the alignment layers."""
        return float(self._voltages[-1] / (threshold_of(self._cell, values) * threshold_share(values)))

    def record(self, field: Floats, values: Values) -> dict[str, Any]:
        """Return the best fit between the measured voltages, and some tilt profiles."""
        lowest, highest = self._voltages[self._voltages > 0].min(), self._voltages[-1]
        voltages = np.union1d(np.geomspace(lowest, highest, 500), self._voltages)
        curves = self.curves(self.operator @ field.ravel(), values, voltages, self._channels)
        shown = np.geomspace(min(0.9 * threshold_of(self._cell, values), highest / 2), highest, 7)
        heights = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2
        return {
            "curves": {name: curve.tolist() for name, curve in {"voltage": voltages, **curves}.items()},
            "profiles": {
                "voltages": shown.tolist(),
                "heights": heights.tolist(),
                "tilts": self.tilts(field, values, shown, heights).round(4).tolist(),
            },
        }

    def _capacitances(self, along_z: Floats, values: Values) -> Floats:
        eps = values["eps_perpendicular"] + (values["eps_parallel"] - values["eps_perpendicular"]) * along_z
        return epsilon_0 * values["area"] / values["thickness"] / (self._shares / eps).sum(axis=1)

    def _drives(self, voltages: Floats, capacitances: Floats | None, values: Values) -> Floats:
        """The alignment layers take a share of the voltage, which grows as the nematic's capacitance does."""
        felt = np.hypot(voltages + values.get("voltage_offset", 0.0), values.get("bias_voltage", 0.0))
        wanted = felt / (threshold_of(self._cell, values) * threshold_share(values))
        if capacitances is None or "layer_capacitance" not in values:
            return wanted
        ratios = 1 + capacitances / values["layer_capacitance"]
        needed = self._table * (self._table_mixing @ ratios)
        drives = np.interp(wanted, needed, self._table)
        slopes = np.interp(drives, self._table, np.gradient(needed, self._table))
        for _ in range(_LAYER_STEPS):
            drives -= (drives * (self._stack.mixing(drives) @ ratios) - wanted) / slopes
        return drives

    def _light(self, indices: Floats, shares: Floats, values: Values) -> Floats:
        """The share of the polarised light that passes the analyser, from each slab's extraordinary index."""
        assert self._cell.wavelength is not None
        wavenumber = 2 * np.pi * values["thickness"] / self._cell.wavelength
        extraordinary = self._transmitted(indices, wavenumber * indices * shares)
        extraordinary *= np.exp(-2j * np.pi * values.get("retardance_offset", 0.0) / self._cell.wavelength)
        ordinary = self._transmitted(
            np.full((1, 1), values["n_o"]), np.full((1, 1), wavenumber * values["n_o"])
        )
        sign = 1 if self._cell.analyser == "parallel" else -1
        return np.mean(np.abs(extraordinary + sign * ordinary) ** 2, axis=0) / 4

    def _transmitted(self, indices: Floats, phases: Floats) -> np.ndarray:
        """One wave's amplitudes behind the cell, and behind one that is thicker by a quarter of a wave.

        No cell is flat to that, and their mean has no fringes from reflections between the plates.
        """
        layers = np.array([[indices, indices], [phases, phases]])
        layers[1, 1, :, phases.shape[1] // 2] += np.pi / 2
        if self._coatings.size:
            coatings = np.broadcast_to(
                self._coatings[:, None, None], (*layers.shape[:3], self._coatings.shape[1])
            )
            layers = np.concatenate([coatings, layers, coatings[..., ::-1]], axis=-1)
        return normal_transmission(layers[0], layers[1], self._cell.plate_index)
