"""The physical inputs of a cell, and the three numbers by which they enter its equations."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from scipy.constants import epsilon_0

from ldg_fenicsx.cell.config.cell import USUAL_LAYER_PERMITTIVITY, Cell
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.models.systematics import assumed_priors
from ldg_fenicsx.config.priors import Inferred, Setting, Uncertain
from ldg_fenicsx.nematic.elastic import K1, K3, ORDER_PARAMETER, as_input, elastic_inputs
from ldg_fenicsx.nematic.material import Material
from ldg_fenicsx.parameters.parameter import Parameter, Settings
from ldg_fenicsx.parameters.transforms import Linear, Saturating, SignedLogarithm, Width

# Those of the equations, beside K3/K1.
# The larger permittivity over the smaller, less 1.
CONTRAST = Parameter("contrast", typical=1.0, broad=(0.01, 100), limits=(1e-3, 1e3))
# W d / K, in a coordinate in which all strong anchorings are close together, as their fields are.
REDUCED_ANCHORING = Parameter(
    "anchoring", typical=200.0, broad=(1, 1e6), limits=(0.1, 1e9), transform=Saturating(30.0)
)
# The pretilt, in the coordinate in which the copies next to the threshold are smooth.
WALL_TILT = Parameter("wall_tilt", typical=2.0, broad=(0.01, 45), limits=(1e-4, 90))

_of_material = partial(Parameter, section="material")
_of_cell = partial(Parameter, section="cell")
_of_rig = partial(_of_cell, owner="instrument")
_of_build = partial(_of_cell, owner="input")

_LIGHT = ("retardance", "intensity")
# That by which the range of the stray capacitance is scaled.
_USUAL_PERMITTIVITY = 3.0
# In metres. It scales the ranges if no thickness is given.
_USUAL_THICKNESS = 6e-6


class CellInput(NamedTuple):
    """One physical input of a cell's curves.

    Attributes:
        parameter: Its name, its section in a config, and its range.
        channels: Those that rest on it; or None if the tilt does, and so all of them.
        default: What is taken if the config does not mention it. With None it is then absent.
        is_fault: Whether an ideal cell does without it.
    """

    parameter: Parameter
    channels: tuple[str, ...] | None = None
    default: Setting | None = None
    is_fault: bool = False


# All but K1, K3 and the order parameter, which a picture can share. A fit has them in this order.
INPUTS = (
    CellInput(
        _of_material("eps_parallel", 12.0, broad=(1, 300), limits=(0.01, 1e5), symbol="ε∥"),
        default=Inferred(),
    ),
    CellInput(
        _of_material("eps_perpendicular", 6.0, broad=(1, 300), limits=(0.01, 1e5), symbol="ε⊥"),
        default=Inferred(),
    ),
    CellInput(
        _of_rig(
            "pretilt",
            2.0,
            broad=(0.01, 20),
            limits=(0.01, 45),
            transform=SignedLogarithm(1.0),
            unit="degrees",
        ),
        default=Inferred(),
    ),
    # This range, the area's and the empty capacitance's are relative to the value that the config gives.
    CellInput(_of_build("thickness", 1.0, broad=(0.2, 5), limits=(1e-3, 1e3), unit="m", symbol="d")),
    CellInput(
        _of_cell("polar_anchoring", 3e-4, broad=(1e-6, 1e-1), limits=(1e-7, 1e2), unit="J/m²", symbol="W")
    ),
    CellInput(
        _of_build("layer_capacitance", 1e-7, broad=(1e-10, 1e-4), limits=(1e-13, 1e-1), unit="F"),
        is_fault=True,
    ),
    CellInput(
        _of_build(
            "layer_thickness",
            3e-8,
            broad=(0, 2e-7),
            limits=(0, 2e-6),
            transform=Linear(5e-8),
            unit="m",
            given_as="cell.alignment_layers.thickness",
        ),
        is_fault=True,
    ),
    CellInput(
        _of_build(
            "layer_permittivity",
            USUAL_LAYER_PERMITTIVITY,
            broad=(2, 10),
            limits=(1, 1e3),
            given_as="cell.alignment_layers.permittivity",
        )
    ),
    CellInput(_of_build("voltage_gain", 1.0, broad=(0.2, 5), limits=(1e-3, 1e3))),
    CellInput(
        _of_rig("voltage_offset", 0.0, broad=(-0.5, 0.5), limits=(-50, 50), transform=Linear(0.1), unit="V"),
        is_fault=True,
    ),
    CellInput(
        _of_rig("bias_voltage", 0.1, broad=(0.005, 2), limits=(0.005, 50), transform=Width(0.3), unit="V"),
        is_fault=True,
    ),
    CellInput(
        _of_build("area", 1.0, broad=(0.2, 5), limits=(1e-3, 1e3), unit="m²"), channels=("capacitance",)
    ),
    CellInput(
        _of_build("empty_capacitance", 1.0, broad=(0.2, 5), limits=(1e-3, 1e3), unit="F"),
        channels=("capacitance",),
    ),
    # This range is relative to the cell's own capacitance.
    CellInput(
        _of_build("stray_capacitance", 0.0, broad=(-1, 1), limits=(-10, 10), transform=Linear(0.2), unit="F"),
        channels=("capacitance",),
        is_fault=True,
    ),
    CellInput(
        _of_material("birefringence", 0.15, broad=(0.01, 0.8), limits=(1e-3, 2), symbol="Δn"),
        channels=_LIGHT,
        default=Inferred(),
    ),
    CellInput(
        _of_material(
            "n_o", 1.52, broad=(1.3, 1.9), limits=(1, 3), transform=Linear(0.1), owner="input", symbol="nₒ"
        ),
        channels=_LIGHT,
        # It matters little, and this holds nearly all nematics.
        default=Inferred(prior="normal", mean=1.52, sd=0.04),
    ),
    CellInput(
        _of_rig(
            "retardance_offset",
            0.0,
            broad=(-3e-7, 3e-7),
            limits=(-1e-4, 1e-4),
            transform=Linear(1e-7),
            unit="m",
        ),
        channels=_LIGHT,
        is_fault=True,
    ),
    CellInput(
        _of_rig("thickness_spread", 0.005, broad=(1e-4, 0.2), limits=(1e-5, 0.5)),
        channels=("intensity",),
        is_fault=True,
    ),
)
CELL_PARAMETERS = {
    each.name: each for each in (K1, K3, ORDER_PARAMETER, *(each.parameter for each in INPUTS))
}
FAULTS = tuple(each.parameter.name for each in INPUTS if each.is_fault)


def cell_inputs(config: CellConfig, channels: Collection[str]) -> Settings:
    """Return all that a cell's curves in these channels rest on, each with its number or its prior."""
    cell = config.cell
    material = config.material or Material()
    settings = elastic_inputs(material)
    assumed = assumed_priors(config)
    for each in INPUTS:
        name = each.parameter.name
        if not _is_needed(each, cell, channels):
            continue
        parameter = _with_range_for(cell, name)
        given = getattr(material if parameter.section == "material" else cell, name)
        if name == "thickness_spread" and given == 0 and not isinstance(given, Uncertain):
            continue  # Its coordinate, a logarithm, cannot hold an even gap.
        if given is not None:
            settings |= as_input(parameter, given)
        elif name in assumed:
            settings |= as_input(replace(parameter, owner="input"), assumed[name])
        elif each.default is not None:
            settings |= as_input(parameter, each.default)
    return settings


def _is_needed(each: CellInput, cell: Cell, channels: Collection[str]) -> bool:
    if each.parameter.name in ("area", "empty_capacitance") and cell.layer_capacitance is not None:
        return True  # The voltage that the layers take rests on the nematic's capacitance.
    return each.channels is None or any(channel in channels for channel in each.channels)


def _with_range_for(cell: Cell, name: str) -> Parameter:
    parameter = CELL_PARAMETERS[name]
    thickness = cell.thickness or _USUAL_THICKNESS
    if name == "thickness":
        return parameter.times(thickness)
    if name in ("area", "empty_capacitance"):
        return parameter.times(getattr(cell, name) or 1.0)
    if name == "stray_capacitance" and cell.area:
        return parameter.times(_USUAL_PERMITTIVITY * epsilon_0 * cell.area / thickness)
    if name == "stray_capacitance" and cell.empty_capacitance:
        return parameter.times(_USUAL_PERMITTIVITY * cell.empty_capacitance)
    if name.startswith("eps") and cell.sign < 0:
        other = "eps_parallel" if name == "eps_perpendicular" else "eps_perpendicular"
        return replace(parameter, typical=CELL_PARAMETERS[other].typical)
    return parameter
