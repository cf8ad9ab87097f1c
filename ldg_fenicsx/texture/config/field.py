"""The schema of `field` and `defects`."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ldg_fenicsx.config.base import AngleUnit, Number, Point, Positive, Section
from ldg_fenicsx.config.priors import KEEP_PRIOR, needs_a_centre, with_prior

# The keys of each kind of field: its strength, and the anisotropy that it acts on.
_PHYSICAL_KEYS = (("magnetic", "delta_chi"), ("electric", "delta_eps"))


def _not_zero(anisotropy: float) -> float:
    if not anisotropy:
        raise ValueError("with no anisotropy the field does nothing. Remove 'field'.")
    return anisotropy


def _half_integer(charge: float) -> float:
    if (2 * charge) % 1:
        raise ValueError(f"a director's charge is a multiple of 0.5, not {charge:g}.")
    return charge


_ROUGHLY_KNOWN = AfterValidator(needs_a_centre)
Tesla = Annotated[Positive, with_prior("T", 1.0), KEEP_PRIOR, _ROUGHLY_KNOWN]
VoltsPerMetre = Annotated[Positive, with_prior("V/m", 1e5), KEEP_PRIOR, _ROUGHLY_KNOWN]
Anisotropy = Annotated[Number, with_prior("", 1.0), KEEP_PRIOR, _ROUGHLY_KNOWN, AfterValidator(_not_zero)]
Susceptibility = Annotated[
    Number, with_prior("", 1e-6), KEEP_PRIOR, _ROUGHLY_KNOWN, AfterValidator(_not_zero)
]


class AppliedField(Section):
    """A uniform field in the plane of the cell."""

    angle: Number = Field(description="The field's direction, counterclockwise from x.")
    angle_unit: AngleUnit | None = Field(None, description="Unit of `angle`.")
    magnetic: Tesla | None = Field(
        None, description="The strength of a magnetic field in tesla, or its prior."
    )
    delta_chi: Susceptibility | None = Field(
        None, description="The anisotropy of the volume susceptibility in SI, which is 4π times that in cgs."
    )
    electric: VoltsPerMetre | None = Field(
        None, description="The rms strength of an electric field in V/m, or its prior."
    )
    delta_eps: Anisotropy | None = Field(None, description="The anisotropy Δε of the relative permittivity.")

    @property
    def radians(self) -> float:
        """Its direction in radians."""
        return math.radians(self.angle) if self.angle_unit == "degrees" else self.angle

    @property
    def physical(self) -> dict[str, float]:
        """Its strength and then the anisotropy, by their keys; or nothing if it is given only as f."""
        values = {
            "magnetic": self.magnetic,
            "delta_chi": self.delta_chi,
            "electric": self.electric,
            "delta_eps": self.delta_eps,
        }
        return {key: value for key, value in values.items() if value is not None}

    @model_validator(mode="after")
    def _is_one_field(self) -> Self:
        if self.angle and self.angle_unit is None:
            raise ValueError("add 'angle_unit: degrees' or 'angle_unit: radians'.")
        if self.physical and tuple(self.physical) not in _PHYSICAL_KEYS:
            raise ValueError("give 'magnetic' with 'delta_chi', or 'electric' with 'delta_eps'.")
        return self


class GivenDefect(Section):
    """A point round which the director winds."""

    centre: Point = Field(description="The defect's position. In a hole it sets the winding round that hole.")
    charge: Annotated[Number, AfterValidator(_half_integer)] = Field(
        description="The director's turns round it, such as 0.5 or -0.5."
    )
    fixed: bool = Field(
        False, description="Take the position as exact; otherwise a fit infers it from there."
    )
