"""From a cell's config to its set-up, as the engine asks for it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ldg_fenicsx.cell.config.cell import CHANNELS, Cell
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.data.reading import read_curve
from ldg_fenicsx.cell.models.circuit import gap_capacitance
from ldg_fenicsx.cell.models.constants import threshold_of
from ldg_fenicsx.cell.models.parameters import CELL_PARAMETERS, WALL_TILT, cell_inputs
from ldg_fenicsx.cell.models.stack import Stack
from ldg_fenicsx.cell.models.systematics import IDEAL
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.config.priors import Assumed, Inferred
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.space import Space, StoredSpace
from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.nematic.material import Material
from ldg_fenicsx.parameters.parameter import Parameter, Settings
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.problem.reader import Reader
from ldg_fenicsx.problem.setup import Reading, Setup, refuse_missing_values

# With so many intervals a capacitance is right to 2e-5, which is finer than a bridge reads.
_INTERVALS_IN_A_FIT = 20
# The stack reaches this many times the highest drive that is expected.
_HEADROOM = 2.5
# A drive is a voltage over the threshold.
_MIN_HIGHEST_DRIVE = 4.0
_USUAL_COPIES = 45
# A common factor on these leaves the tilt as it is.
_OF_ONE_SCALE = {"K1", "K3", "eps_parallel", "eps_perpendicular"}


class CellSetup(Setup[CellModel, Curve]):
    """A cell is solved at values of its physical inputs, from which its equations' parameters follow."""

    @property
    def adjustable(self) -> ParameterSpace:
        inputs = cell_inputs(self.model.config, CHANNELS)
        return ParameterSpace([*(CELL_PARAMETERS[each.name] for each in inputs), *self._own_parameters])

    @property
    def _own_parameters(self) -> Settings:
        """Those that a model adds to the usual ones, and that a config gives under `parameters`."""
        derived = {quantity.name for quantity in self.config.constants.derived()}
        return {each: setting for each, setting in self.model.settings.items() if each.name not in derived}

    def values(self, *, truth_first: bool, given: Mapping[str, float] | None = None) -> dict[str, float]:
        config = self.model.config
        inputs = cell_inputs(config, CHANNELS)
        truth = config.synthetic.true_values if config.synthetic else {}
        for name in sorted((truth.keys() & CELL_PARAMETERS.keys()) - {each.name for each in inputs}):
            raise InputError(
                f"data.synthetic.{name} needs '{CELL_PARAMETERS[name].key}', as a number or as {{}}."
            )

        # A prior that says where an input lies stands for its centre.
        known = {
            parameter.name: parameter.typical
            for parameter, setting in inputs.items()
            if not isinstance(setting, Inferred) or (setting.is_informative and not _is_stand_in(setting))
        }
        if not truth_first:
            # A single solve is of the cell that the config describes, with no other fault.
            assumed = [each.name for each, setting in inputs.items() if isinstance(setting, Assumed)]
            known |= {name: IDEAL[name] for name in assumed if name in IDEAL}
        known |= {name: value for name, value in config.settings.items() if not isinstance(value, Inferred)}
        values = known | truth if truth_first else truth | known
        values |= given or {}

        channels = config.synthetic.channels if config.synthetic and truth_first else ()
        refuse_missing_values(
            cell_inputs(config, channels) | self._own_parameters, values, is_truth=truth_first
        )
        for constraint in config.constants.constraints():
            if constraint.notice and constraint.margin(values) <= 0:
                raise InputError(constraint.notice.message)

        if not config.cell.has_no_pretilt:
            values["pretilt"] = max(values["pretilt"], WALL_TILT.limits[0])
        derived = [each for each in config.constants.derived() if each.name in self.model.parameters.names]
        return values | {quantity.name: float(quantity(values)) for quantity in derived}


class CellReader(Reader[CellConfig, CellModel, Curve]):
    """Reads one curve, and meshes the cell for voltages well beyond its highest."""

    def size_of(self, config: CellConfig) -> Size:
        components = len(model_named(config.model).components)
        nodes_in_a_copy = 2 * config.domain.first_cells * 2**config.domain.refine
        return Size(_USUAL_COPIES * nodes_in_a_copy * components, components, dimension=1)

    def read(self, config: CellConfig, cache: dict[str, Any]) -> list[Reading[Curve]]:
        if config.data and config.data.file:
            return [Reading(read_curve(config.data, config.cell))]
        return [Reading()]

    def set_up(self, config: CellConfig, reading: Reading[Curve]) -> CellSetup:
        if reading.data is not None:
            _refuse_impossible_permittivity(config, reading.data)
        model_class = model_named(config.model)
        assert issubclass(model_class, CellModel)
        return CellSetup(model_class(config, _stack_for(config, reading.data)), reading.data)

    def blank(self, setup: Setup[CellModel, Curve]) -> Curve:
        config = setup.model.config
        assert config.synthetic is not None
        return blank_curve(config.cell, config.synthetic.channels)

    def restore_space(self, stored: StoredSpace) -> Space:
        return Stack.restored(stored)

    def refuse_priors(self, priors: Mapping[Parameter, Inferred], data: Sequence[Curve]) -> None:
        unknown = {
            plain_name(parameter.name) for parameter, prior in priors.items() if not prior.is_informative
        }
        has_capacitance = any("capacitance" in curve.channels for curve in data)
        if unknown >= _OF_ONE_SCALE and not has_capacitance:
            raise InputError(
                "material.eps_perpendicular is missing. Without a capacitance, the curve gives only the"
                " ratios of K1, K3 and the permittivities. Add it with its error, as in 'material:"
                " {eps_perpendicular: {mean: 6, sd: 20%}}'. The threshold voltage, K3/K1 and Δε/ε⊥ do not"
                " rest on it."
            )


def blank_curve(cell: Cell, channels: Collection[str]) -> Curve:
    """Return a curve of ones, in some channels at each of `cell.voltages`."""
    if not cell.voltages:
        raise InputError(
            "cell.voltages is missing. List the rms voltages, as in 'voltages: [0.5, 1, 2, 5]', or write"
            " 'voltages: {lower: 0.2, upper: 10, count: 50}'."
        )
    voltages = np.array(cell.listed_voltages)
    return Curve.of_values(voltages, dict.fromkeys(channels, np.ones(len(voltages))))


def _is_stand_in(prior: Inferred) -> bool:
    return isinstance(prior, Assumed) and prior.is_stand_in


def _stack_for(config: CellConfig, measured: Curve | None) -> Stack:
    if measured is None:
        values = {parameter.name: parameter.typical for parameter in config.constants.inputs()}
        values |= config.synthetic.true_values if config.synthetic else {}
        highest_voltage = max(config.cell.listed_voltages, default=0.0)
        threshold = threshold_of(config.cell, values)
    else:
        highest_voltage = float(measured.readings.voltages.max())
        threshold = measured.rough_threshold

    domain = config.domain
    intervals = _INTERVALS_IN_A_FIT if config.data and domain.is_automatic else domain.first_cells
    highest_drive = max(_HEADROOM * highest_voltage / threshold, _MIN_HIGHEST_DRIVE)
    return Stack.up_to(highest_drive, intervals * 2**domain.refine)


def _refuse_impossible_permittivity(config: CellConfig, measured: Curve) -> None:
    """Refuse a capacitance that no usual nematic gives in this cell, as when a unit is wrong."""
    cell = config.cell
    material = config.material or Material()
    could_explain_it = (
        material.eps_parallel,
        material.eps_perpendicular,
        cell.stray_capacitance,
        cell.layer_capacitance,
    )
    has_gap = cell.empty_capacitance or (cell.area and cell.thickness)
    if (
        "capacitance" not in measured.channels
        or not has_gap
        or any(each is not None for each in could_explain_it)
    ):
        return
    capacitance = float(np.median(measured.channels["capacitance"].values))
    sizes = {parameter.name: parameter.typical for parameter in cell_inputs(config, measured.channels)}
    permittivity = capacitance / gap_capacitance(sizes)
    lowest, highest = CELL_PARAMETERS["eps_parallel"].broad
    if not lowest <= permittivity <= highest:
        keys = "cell.empty_capacitance" if cell.empty_capacitance else "cell.area, cell.thickness"
        raise InputError(
            f"A capacitance of {capacitance / 1e-12:.4g} pF means a permittivity of {permittivity:.3g} in"
            f" this cell. Check {keys} and the unit of the capacitance. If they are right,"
            " give material.eps_parallel and eps_perpendicular priors that allow it."
        )
