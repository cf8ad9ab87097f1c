"""The priors of those inputs of a cell that its config omits. docs/real-cells.md has the reasons."""

from ldg_fenicsx.cell.config.cell import USUAL_LAYER_PERMITTIVITY
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.config.overrides import sets_key
from ldg_fenicsx.config.priors import Assumed
from ldg_fenicsx.nematic.material import Material

# Those of `systematics: typical`, in SI units. Most rigs have small offsets, and a few have far larger ones.
_TYPICAL = {
    "layer_thickness": Assumed(mean=35e-9, sd=30e-9, lower=0.0),
    "stray_capacitance": Assumed(mean=0.0, sd=5e-12),
    "voltage_offset": Assumed(mean=0.0, sd=0.02, has_heavy_tails=True),
    "voltage_gain": Assumed(mean=1.0, sd=0.005),
    "polar_anchoring": Assumed(prior="log-uniform", lower=1e-4, upper=1e-2, start=1e-3),
    "retardance_offset": Assumed(mean=0.0, sd=5e-9, has_heavy_tails=True),
    "thickness_spread": Assumed(prior="log-uniform", lower=1e-3, upper=0.1, start=0.005),
}
# What an ideal cell has in their place. So strong an anchoring is as good as infinite.
IDEAL = dict.fromkeys(_TYPICAL, 0.0) | {"voltage_gain": 1.0, "polar_anchoring": 1e2}

# In degrees. With no threshold to blur, a pretilt hardly shows, though it moves K1.
_PRETILT_OF_HYBRID = Assumed(mean=2.5, sd=2.0, lower=0.01)
_LAYER_PERMITTIVITY = Assumed(mean=USUAL_LAYER_PERMITTIVITY, sd=0.3)
# These hold nearly all cells and nematics.
_ANY_THICKNESS = Assumed(prior="log-uniform", lower=1e-6, upper=1e-4, start=6e-6, is_stand_in=True)
_ANY_BIREFRINGENCE = Assumed(mean=0.16, sd=0.05, lower=0.04, is_stand_in=True)
# This one acts only beside the layers and the anchoring, whose own priors are far wider than its range.
_ANY_PERMITTIVITY = Assumed(mean=5.5, sd=0.03, is_stand_in=True)

# An experiment of a joint fit that gives one of these has a cell of its own.
_KEYS_OF_A_CELL = ("cell.thickness", "cell.area", "cell.empty_capacitance", "cell.alignment")


def assumed_priors(config: CellConfig) -> dict[str, Assumed]:
    """Return the priors by the inputs' names. An input that the config gives has no use for its own."""
    cell = config.cell
    priors = dict(_TYPICAL) if cell.systematics == "typical" else {}
    if cell.systematics == "typical" and cell.alignment == "hybrid":
        priors["pretilt"] = _PRETILT_OF_HYBRID
    if cell.layer_capacitance is not None:
        priors.pop("layer_thickness", None)
    if cell.alignment_layers:
        priors["layer_permittivity"] = _LAYER_PERMITTIVITY
    if cell.thickness is None:
        priors["thickness"] = _ANY_THICKNESS

    # Curves of one cell have the same faults, which therefore do not average down.
    entries = config.experiments or []
    if any(sets_key(entry, key) for entry in entries for key in _KEYS_OF_A_CELL):
        return {name: prior.model_copy(update={"own": True}) for name, prior in priors.items()}
    return priors | (_stand_ins_for_material(config) if cell.thickness is None else {})


def _stand_ins_for_material(config: CellConfig) -> dict[str, Assumed]:
    """A curve's shape rests a little on the sizes of these, which an unknown thickness leaves open."""
    material = config.material or Material()
    has_several_colours = any(sets_key(entry, "cell.wavelength") for entry in config.experiments or [])
    priors = {"birefringence": _ANY_BIREFRINGENCE.model_copy(update={"own": has_several_colours})}
    of_one_scale = (material.K1, material.K3, material.eps_parallel, material.eps_perpendicular)
    if not config.cell.has_size and all(each is None for each in of_one_scale):
        priors["eps_perpendicular" if config.cell.sign > 0 else "eps_parallel"] = _ANY_PERMITTIVITY
    return priors
