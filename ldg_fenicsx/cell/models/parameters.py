"""The physical inputs of a cell, and the three numbers by which they enter its equations."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from scipy.constants import epsilon_0

from ldg_fenicsx.cell.config.cell import Cell
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.nematic.elastic import K1, K3, ORDER_PARAMETER, as_input, elastic_inputs
from ldg_fenicsx.nematic.material import Material
from ldg_fenicsx.parameters.parameter import Parameter, Settings
from ldg_fenicsx.parameters.transforms import Linear, SignedLogarithm, Width

# Those of the equations, beside K3/K1.
# The larger permittivity over the smaller, less 1.
CONTRAST = Parameter("contrast", typical=1.0, broad=(0.01, 100), limits=(1e-3, 1e3))
# W d / K.
REDUCED_ANCHORING = Parameter("anchoring", typical=200.0, broad=(1, 1e6), limits=(0.1, 1e9))
# The pretilt, in the coordinate in which the copies next to the threshold are smooth.
WALL_TILT = Parameter("wall_tilt", typical=2.0, broad=(0.01, 45), limits=(1e-4, 90))

_of_material = partial(Parameter, section="material")
_of_cell = partial(Parameter, section="cell")
_of_rig = partial(_of_cell, owner="instrument")
_of_build = partial(_of_cell, owner="input")

_INPUTS = (
    K1,
    K3,
    ORDER_PARAMETER,
    _of_material("eps_parallel", typical=12.0, broad=(1, 300), limits=(0.01, 1e5), symbol="ε∥"),
    _of_material("eps_perpendicular", typical=6.0, broad=(1, 300), limits=(0.01, 1e5), symbol="ε⊥"),
    _of_material("birefringence", typical=0.15, broad=(0.01, 0.8), limits=(1e-3, 2), symbol="Δn"),
    _of_material(
        "n_o",
        typical=1.52,
        broad=(1.3, 1.9),
        limits=(1, 3),
        transform=Linear(0.1),
        owner="input",
        symbol="nₒ",
    ),
    _of_cell(
        "polar_anchoring", typical=3e-4, broad=(1e-6, 1e-1), limits=(1e-7, 1e2), unit="J/m²", symbol="W"
    ),
    _of_rig(
        "pretilt",
        typical=2.0,
        broad=(0.01, 20),
        limits=(0.01, 45),
        transform=SignedLogarithm(1.0),
        unit="degrees",
    ),
    _of_rig(
        "voltage_offset", typical=0.0, broad=(-0.5, 0.5), limits=(-50, 50), transform=Linear(0.1), unit="V"
    ),
    _of_rig(
        "bias_voltage", typical=0.1, broad=(0.005, 2), limits=(0.005, 50), transform=Width(0.3), unit="V"
    ),
    _of_rig(
        "retardance_offset",
        typical=0.0,
        broad=(-3e-7, 3e-7),
        limits=(-1e-4, 1e-4),
        transform=Linear(1e-7),
        unit="m",
    ),
    _of_build("layer_capacitance", typical=1e-7, broad=(1e-10, 1e-4), limits=(1e-13, 1e-1), unit="F"),
    # These two ranges are relative to the value that the config gives.
    _of_build("thickness", typical=1.0, broad=(0.2, 5), limits=(1e-3, 1e3), unit="m", symbol="d"),
    _of_build("area", typical=1.0, broad=(0.2, 5), limits=(1e-3, 1e3), unit="m²"),
    # This one is relative to the cell's own capacitance.
    _of_build(
        "stray_capacitance", typical=0.0, broad=(-1, 1), limits=(-10, 10), transform=Linear(0.2), unit="F"
    ),
)
CELL_PARAMETERS = {parameter.name: parameter for parameter in _INPUTS}

# What is taken of an input that the config does not mention. Any other is then absent.
_DEFAULTS = {
    "eps_parallel": Inferred(),
    "eps_perpendicular": Inferred(),
    "pretilt": Inferred(),
    "birefringence": Inferred(),
    # It matters little, and this holds nearly all nematics.
    "n_o": Inferred(prior="normal", mean=1.52, sd=0.04),
}
# The inputs that the tilt rests on, and so every channel.
_OF_THE_TILT = (
    *("eps_parallel", "eps_perpendicular", "pretilt", "thickness", "polar_anchoring"),
    *("layer_capacitance", "voltage_offset", "bias_voltage"),
)
# That by which the range of the stray capacitance is scaled.
_USUAL_PERMITTIVITY = 3.0


def cell_inputs(config: CellConfig, channels: Collection[str]) -> Settings:
    """Return all that a cell's curves in these channels rest on, each with its number or its prior."""
    cell = config.cell
    material = config.material or Material()
    names = list(_OF_THE_TILT)
    if "capacitance" in channels or cell.layer_capacitance is not None:
        names.append("area")
    if "capacitance" in channels:
        names.append("stray_capacitance")
    if "retardance" in channels or "intensity" in channels:
        names += ["birefringence", "n_o", "retardance_offset"]

    settings = elastic_inputs(material)
    for name in names:
        section = material if CELL_PARAMETERS[name].section == "material" else cell
        given = getattr(section, name)
        given = _DEFAULTS.get(name) if given is None else given
        if given is not None:
            settings |= as_input(_with_range_for(cell, name), given)
    return settings


def _with_range_for(cell: Cell, name: str) -> Parameter:
    parameter = CELL_PARAMETERS[name]
    if name in ("thickness", "area"):
        return parameter.times(getattr(cell, name))
    if name == "stray_capacitance" and cell.area:
        return parameter.times(_USUAL_PERMITTIVITY * epsilon_0 * cell.area / cell.thickness)
    if name.startswith("eps") and cell.sign < 0:
        other = "eps_parallel" if name == "eps_perpendicular" else "eps_perpendicular"
        return replace(parameter, typical=CELL_PARAMETERS[other].typical)
    return parameter
