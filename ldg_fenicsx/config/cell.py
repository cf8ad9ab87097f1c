"""The schema of `cell`: a nematic between two electrodes."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ldg_fenicsx.config.base import NonNegative, Number, Positive, Section
from ldg_fenicsx.config.material import Kelvin
from ldg_fenicsx.config.optics import Coating, Metres, RefractiveIndex, Thickness
from ldg_fenicsx.config.priors import KEEP_PRIOR, needs_a_centre, with_prior, with_unit

# What a table may hold beside the voltage, with the SI unit of each.
CHANNELS = {"capacitance": "F", "retardance": "m", "intensity": ""}
CURVE_UNITS = {"voltage": "V", "mid_tilt": "degrees", **CHANNELS}
Channel = Literal["capacitance", "retardance", "intensity"]
# The values that a cell's fit may have, with their units.
CELL_VALUES = {
    **dict.fromkeys(["K1", "K3"], "N"),
    **dict.fromkeys(["eps_parallel", "eps_perpendicular", "birefringence", "n_o", "order_parameter"], ""),
    **dict.fromkeys(["layer_capacitance", "stray_capacitance"], "F"),
    **dict.fromkeys(["voltage_offset", "bias_voltage"], "V"),
    **{"pretilt": "degree", "polar_anchoring": "J/m²", "thickness": "m", "area": "m²"},
}


def _in_square_metres(area: float) -> float:
    if area > 0.1:
        raise ValueError(f"{area:g} m² is no cell's area. Give square metres, or a unit: '1.5 cm^2'.")
    return area


def _in_farads(capacitance: float) -> float:
    if abs(capacitance) > 1e-3:
        raise ValueError(f"{capacitance:g} F is no cell's capacitance. Give farads, or a unit: '20 nF'.")
    return capacitance


_FARADS = AfterValidator(_in_farads)
Area = Annotated[
    Positive,
    AfterValidator(_in_square_metres),
    with_prior("m²", 1e-4),
    KEEP_PRIOR,
    AfterValidator(needs_a_centre),
]
Pretilt = Annotated[Number, Field(ge=0, le=45), with_prior("degree", 2.0), KEEP_PRIOR]
Anchoring = Annotated[Positive, with_prior("J/m²", 3e-4), KEEP_PRIOR]
Layers = Annotated[Positive, _FARADS, with_prior("F", 1e-7), KEEP_PRIOR]
Stray = Annotated[Number, _FARADS, with_prior("F", 0.0), KEEP_PRIOR]
Offset = Annotated[Number, with_prior("V", 0.0), KEEP_PRIOR]
Bias = Annotated[NonNegative, with_prior("V", 0.1), KEEP_PRIOR]
Volts = Annotated[NonNegative, with_unit("V")]


class Cell(Section):
    """A cell with no twist, under a voltage across its thickness."""

    thickness: Thickness = Field(description="The nematic's thickness in metres, or its prior.")
    area: Area | None = Field(
        None, description="The electrodes' overlap in m², or its prior; for a capacitance."
    )
    alignment: Literal["planar", "homeotropic", "hybrid"] = Field(
        "planar", description="The director at the plates. A hybrid cell has one plate of each kind."
    )
    anisotropy: Literal["positive", "negative"] | None = Field(
        None, description="The sign of Δε. Default: the one at which a planar or homeotropic cell switches."
    )
    pretilt: Pretilt | None = Field(
        None, description="In degrees from the planar plates, or else from the normal. Default: inferred."
    )
    polar_anchoring: Anchoring | None = Field(
        None,
        description="W of the energy (W/2) sin² in J/m², or its prior. Without it the anchoring is strong.",
    )
    layer_capacitance: Layers | None = Field(
        None, description="That of both alignment layers together, in series with the nematic; or its prior."
    )
    stray_capacitance: Stray | None = Field(
        None, description="That of the leads and edges, in parallel; likewise."
    )
    voltage_offset: Offset | None = Field(
        None, description="What must be added to every stated rms voltage, in volts; or its prior."
    )
    bias_voltage: Bias | None = Field(
        None, description="The rms of a dc level or a bridge's own signal, which adds in squares; likewise."
    )
    wavelength: Metres | None = Field(None, description="The light's, in vacuum; for an intensity.")
    analyser: Literal["crossed", "parallel"] = Field(
        "crossed", description="Its direction against the polariser, which is at 45° to the director's plane."
    )
    plate_index: RefractiveIndex = Field(1.52, description="The refractive index of the plates.")
    coatings: tuple[Coating, ...] = Field(
        (), description="Thin layers on each plate, from the glass inwards."
    )
    temperature: Annotated[Kelvin, with_unit("K")] | None = Field(
        None,
        description=(
            "In kelvin. A sweep over it ends in a [temperature series](cell.md#a-temperature-series)."
        ),
    )
    voltages: list[Volts] | None = Field(
        None,
        min_length=1,
        max_length=10_000,
        description="The rms voltages of `solve` and of synthetic data.",
    )

    @property
    def sign(self) -> int:
        """The sign of Δε."""
        return -1 if self.anisotropy == "negative" or self.alignment == "homeotropic" else 1

    @model_validator(mode="before")
    @classmethod
    def _has_no_twist(cls, given: Any) -> Any:
        if isinstance(given, dict) and (
            "twist" in given or given.get("alignment") in ("twisted", "TN", "STN")
        ):
            raise ValueError("the model has no twist, so it can neither fit a twisted cell nor give K2.")
        return given

    @model_validator(mode="after")
    def _can_switch(self) -> Self:
        if self.alignment == "hybrid" and self.anisotropy is None:
            raise ValueError(
                "a hybrid cell responds to either sign of Δε. Set 'anisotropy' to positive or negative."
            )
        if (self.alignment, self.anisotropy) in (("planar", "negative"), ("homeotropic", "positive")):
            raise ValueError(
                f"a voltage only holds a {self.alignment} cell with a {self.anisotropy} Δε in place, so its"
                " curve says nothing of K. Check 'alignment' and 'anisotropy'."
            )
        return self
