"""The permittivities and the thickness by which a measurement was turned into Q."""

from dataclasses import replace

from ldg_fenicsx.config.priors import Uncertain
from ldg_fenicsx.parameters.parameter import Parameter, Settings
from ldg_fenicsx.texture.config.schema import TextureConfig

# These ranges are relative to the value by which the data was read.
_PERMITTIVITY = Parameter("", typical=1.0, broad=(0.5, 2), limits=(0.1, 10), owner="input", section="data")
_OPTICAL_INPUTS = {
    "eps_parallel": replace(_PERMITTIVITY, name="eps_parallel", symbol="ε∥"),
    "eps_perpendicular": replace(_PERMITTIVITY, name="eps_perpendicular", symbol="ε⊥"),
    "thickness": replace(_PERMITTIVITY, name="thickness", unit="m", section="data.optics"),
}


def optical_inputs(config: TextureConfig) -> dict[str, float]:
    """Return the permittivities and the thickness by which the data was turned into Q, as far as it was."""
    data = config.data
    if data is None or data.eps_parallel is None or data.eps_perpendicular is None:
        return {}
    inputs = {"eps_parallel": data.eps_parallel, "eps_perpendicular": data.eps_perpendicular}
    if data.optics:
        inputs["thickness"] = data.optics.thickness
    return inputs


def uncertain_optics(config: TextureConfig) -> Settings:
    """Return those of the `optical_inputs` that have a prior."""
    settings: Settings = {}
    for name, value in optical_inputs(config).items():
        if isinstance(value, Uncertain):
            parameter = _OPTICAL_INPUTS[name].times(value)
            settings[parameter] = value.prior
    return settings
