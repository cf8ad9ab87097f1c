"""The schema of `data.optics` and `polarisers`."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ldg_fenicsx.config.base import AngleUnit, NonNegative, Number, Positive, Section
from ldg_fenicsx.config.priors import KEEP_PRIOR, needs_a_centre, with_prior, with_unit


def _in_metres(length: float) -> float:
    if length >= 1e-3:
        raise ValueError(
            f"{length:g} m is a millimetre or more. Give metres, or a unit, as in '8 um' or '633 nm'."
        )
    return length


Metres = Annotated[Positive, AfterValidator(_in_metres), with_unit("m")]
Thickness = Annotated[Metres, with_prior("m", 1e-6), KEEP_PRIOR, AfterValidator(needs_a_centre)]
Permittivity = Annotated[Positive, with_prior("", 2.5), KEEP_PRIOR, AfterValidator(needs_a_centre)]
RefractiveIndex = Annotated[Number, Field(ge=1, le=5)]
LowestWaves = Annotated[NonNegative, with_unit("waves")]
PositiveWaves = Annotated[Positive, with_unit("waves")]


class Coating(Section):
    """A thin layer beside the liquid crystal, such as an electrode."""

    thickness: Metres = Field(description="Thickness of a thin, isotropic, transparent layer, in metres.")
    index: RefractiveIndex = Field(description="Its refractive index.")


class Optics(Section):
    """The cell and the light of a Stokes measurement."""

    wavelength: Metres = Field(description="Wavelength in vacuum, in metres.")
    thickness: Thickness = Field(description="Thickness of the liquid crystal in metres, or its prior.")
    angle_unit: AngleUnit = Field(description="Unit of every angle in the Stokes table.")
    incident_index: RefractiveIndex = Field(1.0, description="Index of the medium the light comes from.")
    exit_index: RefractiveIndex = Field(1.0, description="Index of the medium the light leaves into.")
    plate_index: RefractiveIndex | None = Field(
        None, description="Index of thick glass plates on both sides, which make no fringes."
    )
    layers_before: tuple[Coating, ...] = Field(
        (), description="Thin layers before the liquid crystal, in the order the light meets them."
    )
    layers_after: tuple[Coating, ...] = Field(
        (), description="Thin layers after the liquid crystal, in the order the light meets them."
    )
    retardance_range: tuple[LowestWaves, PositiveWaves] | None = Field(
        None,
        description=(
            "Known bounds on the retardance, in waves. Without them, every order up to |Q| = 1.5 is tried."
        ),
    )
    q3: Number | None = Field(
        None, description="Take the director as in-plane with this q3, and fit only Q11 and Q12."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.retardance_range and self.retardance_range[0] >= self.retardance_range[1]:
            raise ValueError("'retardance_range' must be [lower, upper], with lower below upper.")
        return self


class Polarisers(Section):
    """The crossed polarisers of a simulated picture."""

    angle: Number = Field(0.0, description="Angle of the polariser from x towards y, in degrees.")
    retardance: PositiveWaves = Field(0.5, description="Retardance of the cell where |Q| = 1, in waves.")
