"""The observer of a cell's capacitance, retardance and light, at any voltages.

`models/stack.py` says what the copies and their drives are. A *slab* is the part of a copy's thickness that
one Gauss point stands for. A *case* is one field with its values, and several are worked out together: an
array of values is then a column, (case, 1).
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import batched
from typing import Any

import numpy as np
from scipy.sparse import csr_array, kron

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.measurement.light import Polariscope
from ldg_fenicsx.cell.models.circuit import has_layers, layers_over_gap, measured_capacitance, true_voltages
from ldg_fenicsx.cell.models.constants import threshold_of, threshold_share
from ldg_fenicsx.cell.models.parameters import cell_inputs
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.kinds import register
from ldg_fenicsx.measurement.parts import Observer
from ldg_fenicsx.parameters.parameter import Parameter, Settings, Values
from ldg_fenicsx.parameters.transforms import Linear

# These ranges are relative to the range of the measured light.
LIGHT_GAIN = Parameter("light_gain", 1.0, (0.1, 100), (1e-3, 1e4), owner="instrument")
LIGHT_OFFSET = Parameter("light_offset", 0.0, (-3, 3), (-30, 30), Linear(0.3), "instrument")

# The drive under alignment layers is first read from a table, and then refined by the chord method.
_TABLE_SIZE = 400
_CHORD_STEPS = 2
# In radians. Up to this, the turn from the plates' direction is interpolated as its square.
_MAX_SMALL_TURN = 1.0
# Relative to the largest delay of a slab. A smaller difference between a cell's halves is the solver's error.
_MAX_ASYMMETRY = 1e-7
# So many cases are worked out together that each array has about this size, and stays in the cache.
_NUMBERS_AT_ONCE = 40_000

# What is recorded of the best fit.
_CURVE_POINTS = 500
_PROFILES = 7
_PROFILE_POINTS = 81
# The voltage of the first profile, as a share of the threshold.
_FIRST_PROFILE = 0.9


@register
class CellObserver(Observer[CellConfig, Curve, CellModel]):
    """Integrates each copy of the stack through the thickness, and interpolates between their drives."""

    # Loose inputs move the fringes of its light too far.
    can_be_interpolated = False

    def __init__(self, config: CellConfig, observations: Curve, model: CellModel) -> None:
        self._cell = config.cell
        self._stack = model.space
        self._polariscope = Polariscope(config.cell, is_tapered=self._stack.is_tapered)

        sampling, widths = self._stack.slabs
        # As shares of the thickness, (slab, 1, copy).
        self._widths = widths.T[:, None]
        # Only the first of the field's two components, which is the tilt, is sampled.
        self.operator = csr_array(kron(sampling, np.array([[1.0, 0.0]])))
        self.operator.eliminate_zeros()

        # Every channel is predicted at all the distinct voltages, and each reading then picks its own.
        self._voltages, self._voltage_numbers = np.unique(observations.readings.voltages, return_inverse=True)
        self._channels = tuple(observations.channels)
        self._channel_numbers = observations.channel_numbers

        self._table_drives = _drives_between(self._stack.drives)
        self._copies_to_table = self._stack.weights_at(self._table_drives).T

    @classmethod
    def settings(cls, config: CellConfig, observations: Curve, model: CellModel) -> Settings:
        cell = config.cell
        channels = observations.channels
        needs_area = "capacitance" in channels or cell.layer_capacitance is not None
        if needs_area and not cell.has_size:
            raise InputError(
                "cell.area is missing, and a capacitance needs it. Add it, as in 'area: 1 cm^2', or give"
                " cell.empty_capacitance."
            )
        settings = cell_inputs(config, channels) | super().settings(config, observations, model)
        if "intensity" not in channels:
            return settings
        has_retardance_as_length = "retardance" in channels or cell.retardance_offset is not None
        if cell.coatings and not cell.has_reflections:
            raise InputError(
                "cell.coatings needs cell.thickness and cell.wavelength. Add them, or remove it."
            )
        if cell.wavelength is None and (config.synthetic or has_retardance_as_length):
            raise InputError(
                "cell.wavelength is missing, and this intensity needs it. Add it, as in 'wavelength: 633 nm'."
            )
        return settings | _detector_settings(channels["intensity"].values)

    @property
    def is_costly(self) -> bool:
        return True

    @property
    def is_slow(self) -> bool:
        return "intensity" in self._channels and self._cell.has_reflections

    def predict(self, samples: Floats, values: Values) -> Floats:
        (readings,) = self._readings([(samples, values)])
        return readings

    def predict_each(self, cases: Iterable[tuple[Floats, Values]]) -> Iterator[Floats]:
        if type(self) is not CellObserver:
            # A subclass may predict something else.
            yield from super().predict_each(cases)
            return
        slabs, _, copies = self._widths.shape
        rows = max(copies, len(self._voltages)) if "intensity" in self._channels else copies
        for batch in batched(cases, 1 + _NUMBERS_AT_ONCE // (slabs * rows)):
            yield from self._readings(batch)

    def curves(
        self, samples: Floats, values: Values, voltages: Floats, channels: Collection[str]
    ) -> dict[str, Floats]:
        """Return what would be measured at some voltages, by channel.

        Args:
            samples: The tilt in each slab of each copy, as `operator` gives it.
            values: The cell's inputs.
            voltages: In rms volts.
            channels: The names of the channels that are wanted.
        """
        curves = self._curves(samples[None], values, voltages, channels)
        return {channel: of_only_case for channel, (of_only_case,) in curves.items()}

    def tilts(self, field: Floats, values: Values, voltages: Floats, heights: Floats) -> Floats:
        """Return the tilt in degrees, (voltage, height).

        Args:
            field: The solution on the stack, (node, component).
            values: The cell's inputs.
            voltages: In rms volts.
            heights: As shares of the thickness.
        """
        permittivities = None
        if has_layers(values):
            sin_squared = self._sin_squared(self.operator @ field.ravel())
            permittivities = self._permittivities(sin_squared, values)
        (drives,) = self._drives(voltages[None], permittivities, values)
        weights = self._stack.weights_at(drives)

        at_rest = np.pi / 2 if self._cell.alignment == "homeotropic" else 0.0
        turns_of_copies = np.abs(self._stack.at_heights(field[:, 0], heights) - at_rest)
        direct = weights @ turns_of_copies
        # Past a threshold the turn rises as a square root, which a spline follows badly.
        squares = weights @ turns_of_copies**2
        from_squares = np.sqrt(np.maximum(squares, 0))
        turns = np.where(direct > _MAX_SMALL_TURN, direct, from_squares)
        return np.degrees(np.abs(at_rest - turns))

    def highest_drive(self, values: Values) -> float:
        """Return the highest voltage over the threshold, before any is lost in the alignment layers."""
        return float(self._voltages[-1] * values.get("voltage_gain", 1.0) / self._threshold(values))

    def record(self, field: Floats, values: Values) -> dict[str, Any]:
        """Return the best fit between the measured voltages, and some tilt profiles."""
        return {
            "curves": self._recorded_curves(field, values),
            "profiles": self._recorded_profiles(field, values),
        }

    def _recorded_curves(self, field: Floats, values: Values) -> dict[str, list[float]]:
        positive = self._voltages[self._voltages > 0]
        between = np.geomspace(positive.min(), positive.max(), _CURVE_POINTS)
        voltages = np.union1d(between, self._voltages)
        curves = self.curves(self.operator @ field.ravel(), values, voltages, self._channels)
        listed = {name: curve.tolist() for name, curve in curves.items()}
        return {"voltage": voltages.tolist(), **listed}

    def _recorded_profiles(self, field: Floats, values: Values) -> dict[str, list[Any]]:
        highest = self._voltages[-1]
        lowest = min(_FIRST_PROFILE * threshold_of(self._cell, values), highest / 2)
        voltages = np.geomspace(lowest, highest, _PROFILES)
        # Chebyshev points crowd at the plates, where the boundary layers are.
        heights = (1 - np.cos(np.linspace(0, np.pi, _PROFILE_POINTS))) / 2
        tilts = self.tilts(field, values, voltages, heights)
        return {
            "voltages": voltages.tolist(),
            "heights": heights.tolist(),
            "tilts": tilts.round(4).tolist(),
        }

    def _readings(self, cases: Sequence[tuple[Floats, Values]]) -> Floats:
        """Return the prediction in each case, (case, 1, reading)."""
        samples, each_values = zip(*cases, strict=True)
        table = np.array([list(values.values()) for values in each_values])
        columns = dict(zip(each_values[0], table.T[..., None], strict=True))
        curves = self._curves(np.array(samples), columns, self._voltages, self._channels)
        by_channel = np.stack(list(curves.values()), axis=1)
        return by_channel[:, None, self._channel_numbers, self._voltage_numbers]

    def _curves(
        self, samples: Floats, values: Values, voltages: Floats, channels: Collection[str]
    ) -> dict[str, Floats]:
        """Do what `curves` does for the samples of several cases. Each curve is then (case, voltage)."""
        sin_squared = self._sin_squared(samples)
        permittivities = None
        if "capacitance" in channels or has_layers(values):
            permittivities = self._permittivities(sin_squared, values)
        drives = self._drives(voltages[None], permittivities, values)

        def at_voltages(of_copies: Floats) -> Floats:
            return self._stack.across_drives(of_copies)(drives)

        curves = {}
        if "capacitance" in channels and permittivities is not None:
            curves["capacitance"] = measured_capacitance(at_voltages(permittivities), values)
        if "retardance" in channels or "intensity" in channels:
            # Each slab's retardance over the cell's thickness, (slab, case, copy).
            delays = _effective_birefringence(sin_squared, values) * self._widths
            of_nematic = values["thickness"] * at_voltages(delays.sum(axis=0))
            if "retardance" in channels:
                curves["retardance"] = of_nematic + values.get("retardance_offset", 0.0)
            if "intensity" in channels:
                if self._cell.has_reflections:
                    transmittance = self._transmittance(delays, drives, values)
                else:
                    transmittance = self._polariscope.without_reflections(of_nematic, values)
                gain = values.get(LIGHT_GAIN.name, 1.0)
                curves["intensity"] = values.get(LIGHT_OFFSET.name, 0.0) + gain * transmittance
        return curves

    def _sin_squared(self, samples: Floats) -> Floats:
        """Return sin² of the tilt, (slab, case, copy)."""
        slabs, _, copies = self._widths.shape
        tilts = samples.reshape(-1, copies, slabs).transpose(2, 0, 1)
        # NumPy's tangent is several times as fast as its sine.
        tan_squared = np.tan(tilts) ** 2
        return tan_squared / (1 + tan_squared)

    def _threshold(self, values: Values) -> float:
        """Return the voltage across the nematic at which the drive is 1."""
        return threshold_of(self._cell, values) * threshold_share(values)

    def _permittivities(self, sin_squared: Floats, values: Values) -> Floats:
        """Return each copy's permittivity as a whole, (case, copy), which is that of its slabs in series."""
        delta_eps = values["eps_parallel"] - values["eps_perpendicular"]
        eps_zz = values["eps_perpendicular"] + delta_eps * sin_squared
        return 1 / (self._widths / eps_zz).sum(axis=0)

    def _transmittance(self, delays: Floats, drives: Floats, values: Values) -> Floats:
        """Return the share of the light that passes at some drives, from each copy's delay in each slab."""
        weights = self._stack.weights_at(drives).mT

        def at_voltages(of_copies: Floats) -> Floats:
            return (of_copies.swapaxes(0, 1) @ weights).swapaxes(0, 1)

        # Most cells are their own mirror image, which halves the work. Each half must have whole intervals.
        widths = self._widths
        mirrored = delays[::-1]
        is_half = len(delays) % 4 == 0 and np.abs(delays - mirrored).max() < _MAX_ASYMMETRY * delays.max()
        if is_half:
            middle = len(delays) // 2
            widths = widths[:middle]
            delays = (delays[:middle] + mirrored[:middle]) / 2

        widths = at_voltages(widths)
        indices = values["n_o"] + at_voltages(delays) / widths
        return self._polariscope.transmittance(indices, widths, values, is_half=is_half)

    def _drives(self, voltages: Floats, permittivities: Floats | None, values: Values) -> Floats:
        """Return the drive across the nematic at each stated voltage, (case, voltage).

        Args:
            voltages: In rms volts, (1, voltage).
            permittivities: The nematic's in each copy. Only alignment layers need them.
            values: The cell's inputs.
        """
        applied = true_voltages(voltages, values) / self._threshold(values)
        if permittivities is None or not has_layers(values):
            return applied
        divisors = 1 + permittivities * layers_over_gap(values)
        return self._drives_under_layers(applied, divisors)

    def _drives_under_layers(self, applied: Floats, divisors: Floats) -> Floats:
        """Solve `drive * divisor(drive) = applied` for the drives.

        The alignment layers and the nematic are a capacitive divider. The layers' share of the voltage grows
        as the nematic's capacitance does.

        Args:
            applied: The voltages across the whole cell, over the threshold.
            divisors: For each copy, the voltage across the whole cell over that across the nematic.
        """
        table = self._table_drives
        applied_in_table = table * (divisors @ self._copies_to_table)
        drives = np.array([np.interp(*pair, table) for pair in zip(applied, applied_in_table, strict=True)])
        below = np.searchsorted(table[1:-1], drives)
        slopes = np.take_along_axis(np.diff(applied_in_table) / np.diff(table), below, axis=1)

        divisors_at = self._stack.across_drives(divisors)
        for _ in range(_CHORD_STEPS):
            mismatch = drives * divisors_at(drives) - applied
            drives -= mismatch / slopes
        return drives


def _drives_between(drives_of_copies: Floats) -> Floats:
    """Return many drives from 0 up to the last copy's, which crowd where the copies do."""
    copies = np.arange(len(drives_of_copies))
    places = np.linspace(0, copies[-1], _TABLE_SIZE)
    drives = np.interp(places, copies, drives_of_copies)
    return np.append(0.0, drives[drives > 0])


def _detector_settings(light: Floats) -> Settings:
    """Return the gain and the offset as parameters to infer, on the scale of the measured light."""
    span = float(np.ptp(light)) or 1.0
    darkest = float(light.min())
    gain = LIGHT_GAIN.times(span)
    offset = replace(LIGHT_OFFSET.times(span + abs(darkest)), typical=darkest)
    return {gain: Inferred(), offset: Inferred()}


def _effective_birefringence(sin_squared: Floats, values: Values) -> Floats:
    """Return the extraordinary wave's index less the ordinary one's, for light along the cell's normal."""
    n_o = values["n_o"]
    n_e = n_o + values["birefringence"]
    n_effective = n_o * n_e / np.sqrt(n_o**2 + (n_e**2 - n_o**2) * sin_squared)
    return n_effective - n_o
