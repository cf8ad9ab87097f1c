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
    "layer_thickness": "m",
    "layer_permittivity": "",
    "stray_capacitance": "F",
    "voltage_offset": "V",
    "voltage_gain": "",
    "bias_voltage": "V",
    "pretilt": "degree",
    "polar_anchoring": "J/m²",
    "thickness": "m",
    "area": "m²",
    "empty_capacitance": "F",
    "retardance_offset": "m",
    "thickness_spread": "",
}
# In metres. It stands in for one that is not given, and then only sets the scale of the birefringence.
NOMINAL_WAVELENGTH = 589e-9
USUAL_LAYER_PERMITTIVITY = 3.5

# In SI units. A larger number was surely meant in another unit.
_MAX_AREA = 0.1
_MAX_CAPACITANCE = 1e-3
_MAX_RETARDANCE = 1e-4
_MAX_LAYER_THICKNESS = 2e-6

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


def _is_thin(thickness: float) -> float:
    if thickness > _MAX_LAYER_THICKNESS:
        raise ValueError(f"{thickness:g} m is no alignment layer. Give metres, or a unit: '30 nm'.")
    return thickness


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
EmptyCapacitance = Annotated[
    Positive, AfterValidator(_in_farads), with_prior("F", 1e-10), KEEP_PRIOR, AfterValidator(needs_a_centre)
]
LayerThickness = Annotated[NonNegative, AfterValidator(_is_thin), with_prior("m", 3e-8), KEEP_PRIOR]
LayerPermittivity = Annotated[Positive, with_prior("", USUAL_LAYER_PERMITTIVITY), KEEP_PRIOR]
VoltageGain = Annotated[Positive, with_prior("", 1.0), KEEP_PRIOR, AfterValidator(needs_a_centre)]
ThicknessSpread = Annotated[Number, Field(ge=0, le=0.5), with_prior("", 0.01), KEEP_PRIOR]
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


class AlignmentLayers(Section):
    """The insulating film on each plate, such as polyimide."""

    thickness: LayerThickness = Field(description="Its thickness on one plate in metres, or its prior.")
    permittivity: LayerPermittivity | None = Field(
        None, description="Its relative permittivity, or its prior. By default it is 3.5 ± 0.3."
    )


class Cell(Section):
    """A cell with no twist, under a voltage across its thickness."""

    thickness: Thickness | None = Field(
        None,
        description=(
            "The nematic's thickness in metres, or its prior. Without it, a fit gives only what does not rest"
            " on it."
        ),
    )
    area: Area | None = Field(
        None,
        description="The area in which the electrodes overlap, in m², or its prior. A capacitance needs it.",
    )
    empty_capacitance: EmptyCapacitance | None = Field(
        None,
        description="In place of `area`: the cell's capacitance before it was filled, less the leads'.",
    )
    systematics: Literal["typical", "none"] | None = Field(
        None,
        description=(
            "Whether each fault that the config does not mention gets a [typical prior](real-cells.md). It is"
            " `typical` by default for a measured file."
        ),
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
        description="W of the energy (W/2) sin² in J/m², or its prior.",
    )
    alignment_layers: AlignmentLayers | None = Field(
        None, description="The film on each plate, which takes a part of the voltage."
    )
    layer_capacitance: LayerCapacitance | None = Field(
        None,
        description=(
            "In place of `alignment_layers`: the capacitance of both together, which is in series with the"
            " nematic; or its prior."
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
    voltage_gain: VoltageGain | None = Field(
        None, description="The true voltage over the stated one, or its prior. No curve can show it."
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
    thickness_spread: ThicknessSpread | None = Field(
        None,
        description="The gap's relative sd across the beam, which washes out fringes; or its prior.",
    )
    wavelength: Metres | None = Field(
        None, description="The light's wavelength in vacuum. Without it, light gives the retardance in waves."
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
    def light_wavelength(self) -> float:
        """The wavelength at which light is worked out, even if none is given."""
        return self.wavelength or NOMINAL_WAVELENGTH

    @property
    def has_reflections(self) -> bool:
        """Whether the light's reflections can be worked out. They rest on the thickness in wavelengths."""
        return self.thickness is not None and self.wavelength is not None

    @property
    def layer_thickness(self) -> float | None:
        """That of `alignment_layers`."""
        return self.alignment_layers.thickness if self.alignment_layers else None

    @property
    def layer_permittivity(self) -> float | None:
        """That of `alignment_layers`."""
        return self.alignment_layers.permittivity if self.alignment_layers else None

    @property
    def has_size(self) -> bool:
        """Whether it says enough to turn a permittivity into a capacitance."""
        return bool(self.area or self.empty_capacitance)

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
    def _says_each_thing_once(self) -> Self:
        for first, second in (("area", "empty_capacitance"), ("alignment_layers", "layer_capacitance")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"'{first}' and '{second}' describe the same thing. Remove one of them.")
        if (
            self.empty_capacitance
            and self.layer_capacitance
            and self.layer_capacitance <= self.empty_capacitance
        ):
            raise ValueError("'layer_capacitance' must be far above 'empty_capacitance'. Check their units.")
        return self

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
