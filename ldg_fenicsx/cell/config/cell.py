"""The schema of `cell`: a nematic between two electrodes."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from ldg_fenicsx.config.base import NonNegative, Number, Positive, Section
from ldg_fenicsx.config.priors import KEEP_PRIOR, Uncertain, needs_a_centre, with_prior, with_unit
from ldg_fenicsx.nematic.material import Kelvin
from ldg_fenicsx.optics.config import Coating, Metres, RefractiveIndex, Thickness

# What a table may hold beside the voltage, with the SI unit of each.
CHANNELS = {"capacitance": "F", "retardance": "m", "intensity": ""}
CURVE_UNITS = {"voltage": "V", "mid_tilt": "degrees", **CHANNELS}
ChannelName = Literal["capacitance", "retardance", "intensity"]
# The inputs that `data.synthetic` takes a true value for, with their units. They are the `CELL_PARAMETERS`.
CELL_VALUES = {
    "K1": "N",
    "K3": "N",
    "eps_parallel": "",
    "eps_perpendicular": "",
    "birefringence": "",
    "n_o": "",
    "order_parameter": "",
    "layer_capacitance": "F",
    "stray_capacitance": "F",
    "voltage_offset": "V",
    "bias_voltage": "V",
    "pretilt": "degree",
    "polar_anchoring": "J/m²",
    "thickness": "m",
    "area": "m²",
    "retardance_offset": "m",
}

# In SI units. A larger number was surely meant in another unit.
_MAX_AREA = 0.1
_MAX_CAPACITANCE = 1e-3
_MAX_RETARDANCE = 1e-4

_MAX_VOLTAGE_COUNT = 10_000


def _in_square_metres(area: float) -> float:
    if area > _MAX_AREA:
        raise ValueError(f"{area:g} m² is no cell's area. Give square metres, or a unit: '1.5 cm^2'.")
    return area


def _in_farads(capacitance: float) -> float:
    if abs(capacitance) > _MAX_CAPACITANCE:
        raise ValueError(f"{capacitance:g} F is no cell's capacitance. Give farads, or a unit: '20 nF'.")
    return capacitance


def _in_metres(retardance: float) -> float:
    if abs(retardance) > _MAX_RETARDANCE:
        raise ValueError(f"{retardance:g} m is no retardance. Give metres, or a unit: '-110 nm'.")
    return retardance


Area = Annotated[
    Positive,
    AfterValidator(_in_square_metres),
    with_prior("m²", 1e-4),
    KEEP_PRIOR,
    AfterValidator(needs_a_centre),
]
Pretilt = Annotated[Number, Field(ge=0, le=45), with_prior("degree", 2.0), KEEP_PRIOR]
Anchoring = Annotated[Positive, with_prior("J/m²", 3e-4), KEEP_PRIOR]
LayerCapacitance = Annotated[Positive, AfterValidator(_in_farads), with_prior("F", 1e-7), KEEP_PRIOR]
StrayCapacitance = Annotated[Number, AfterValidator(_in_farads), with_prior("F", 0.0), KEEP_PRIOR]
VoltageOffset = Annotated[Number, with_prior("V", 0.0), KEEP_PRIOR]
RetardanceOffset = Annotated[Number, AfterValidator(_in_metres), with_prior("m", 0.0), KEEP_PRIOR]
BiasVoltage = Annotated[NonNegative, with_prior("V", 0.1), KEEP_PRIOR]
Volts = Annotated[NonNegative, with_unit("V")]


class VoltageSteps(Section):
    """Voltages from one to another, in equal steps or equal ratios."""

    lower: Volts = Field(description="The first rms voltage.")
    upper: Volts = Field(description="The last rms voltage.")
    count: int = Field(ge=2, le=_MAX_VOLTAGE_COUNT, strict=True, description="How many voltages there are.")
    spacing: Literal["linear", "logarithmic"] = Field(
        "linear", description="Whether they rise in equal steps or in equal ratios."
    )

    def listed(self) -> list[float]:
        """Return the voltages in rising order."""
        shares = [step / (self.count - 1) for step in range(self.count)]
        if self.spacing == "linear":
            return [self.lower + share * (self.upper - self.lower) for share in shares]
        return [self.lower * (self.upper / self.lower) ** share for share in shares]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("'upper' must be above 'lower'.")
        if self.spacing == "logarithmic" and not self.lower:
            raise ValueError("a logarithmic spacing cannot start from 0. Raise 'lower'.")
        return self


Voltages = Annotated[
    Annotated[list[Volts], Field(min_length=1, max_length=_MAX_VOLTAGE_COUNT), Tag("<list>")]
    | Annotated[VoltageSteps, Tag("<steps>")],
    Discriminator(lambda given: "<steps>" if isinstance(given, dict | VoltageSteps) else "<list>"),
]


class Cell(Section):
    """A cell with no twist, under a voltage across its thickness."""

    thickness: Thickness = Field(description="The nematic's thickness in metres, or its prior.")
    area: Area | None = Field(
        None,
        description="The area in which the electrodes overlap, in m², or its prior. A capacitance needs it.",
    )
    alignment: Literal["planar", "homeotropic", "hybrid"] = Field(
        "planar", description="The director at the plates. A hybrid cell has one plate of each kind."
    )
    anisotropy: Literal["positive", "negative"] | None = Field(
        None,
        description=(
            "The sign of Δε. By default it is the one at which a planar or homeotropic cell switches."
        ),
    )
    pretilt: Pretilt | None = Field(
        None,
        description=(
            "The director's tilt at the plates in degrees, or its prior. It is measured from a planar"
            " plate, or from the normal of a homeotropic one. By default it is inferred."
        ),
    )
    polar_anchoring: Anchoring | None = Field(
        None,
        description="W of the energy (W/2) sin² in J/m², or its prior. Without it the anchoring is strong.",
    )
    layer_capacitance: LayerCapacitance | None = Field(
        None,
        description=(
            "The capacitance of both alignment layers together, which are in series with the nematic, or"
            " its prior."
        ),
    )
    stray_capacitance: StrayCapacitance | None = Field(
        None,
        description=(
            "The capacitance of the leads and edges, which are in parallel with the cell, or its prior."
        ),
    )
    voltage_offset: VoltageOffset | None = Field(
        None, description="What must be added to every stated rms voltage, in volts; or its prior."
    )
    bias_voltage: BiasVoltage | None = Field(
        None,
        description=(
            "The rms of a dc level or of a bridge's own signal, or its prior. It adds to the voltage in"
            " squares."
        ),
    )
    retardance_offset: RetardanceOffset | None = Field(
        None,
        description=(
            "The retardance that a compensator or the windows add to the nematic's, or its prior. It is"
            " negative if their slow axis lies across the director."
        ),
    )
    wavelength: Metres | None = Field(
        None, description="The light's wavelength in vacuum. An intensity needs it."
    )
    analyser: Literal["crossed", "parallel"] = Field(
        "crossed",
        description="How the analyser lies to the polariser, which is at 45° to the director's plane.",
    )
    plate_index: RefractiveIndex = Field(1.52, description="The refractive index of the plates.")
    coatings: tuple[Coating, ...] = Field(
        (), description="Thin layers on each plate, from the glass inwards."
    )
    temperature: Annotated[Kelvin, with_unit("K")] | None = Field(
        None,
        description=(
            "The cell's temperature. A sweep over it ends in a [temperature"
            " series](cell.md#a-temperature-series)."
        ),
    )
    voltages: Voltages | None = Field(
        None, description="The rms voltages of `ldg solve` and of synthetic data, as a list or as steps."
    )

    @property
    def listed_voltages(self) -> list[float]:
        """The `voltages` in rising order, if there are any."""
        if isinstance(self.voltages, VoltageSteps):
            return sorted(self.voltages.listed())
        return sorted(self.voltages or [])

    @property
    def has_no_pretilt(self) -> bool:
        """Whether the pretilt is fixed at exactly zero."""
        return self.pretilt == 0 and not isinstance(self.pretilt, Uncertain)

    @property
    def sign(self) -> int:
        """The sign of Δε."""
        is_negative = self.anisotropy == "negative" or self.alignment == "homeotropic"
        return -1 if is_negative else 1

    @model_validator(mode="before")
    @classmethod
    def _has_no_twist(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if "twist" in given or given.get("alignment") in ("twisted", "TN", "STN"):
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
