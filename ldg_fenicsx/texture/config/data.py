"""The keys of `data` for a texture."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ldg_fenicsx.config.base import (
    TEXT_WITH_UNIT,
    AngleUnit,
    Count,
    InputPath,
    Number,
    Point,
    Positive,
    Section,
)
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.io.quantities import has_unit, in_unit
from ldg_fenicsx.optics.config import Optics, Permittivity
from ldg_fenicsx.texture.config.microscope import Microscope
from ldg_fenicsx.texture.config.synthetic import Components, TextureSynthetic

LengthUnit = Literal["m", "cm", "mm", "um", "nm"]
# The keys that have no meaning for a microscope's frames of light.
_NOT_FOR_FRAMES = {
    "sheet",
    "format",
    "columns",
    "retardance",
    "slice",
    "frame",
    "angle_unit",
    "angle_scale",
    "amplitude",
    "eps_parallel",
    "eps_perpendicular",
    "optics",
    "transpose",
    "components",
}


class Crop(Section):
    """The rectangle of a file that is kept."""

    x: Point = Field(description="[from, to], in the file's own coordinates or pixels.")
    y: Point = Field(description="[from, to]; in an image, counted from the top.")

    @field_validator("x", "y")
    @classmethod
    def _ascending(cls, ends: Point) -> Point:
        if ends[0] >= ends[1]:
            raise ValueError("expected [from, to] with the smaller number first.")
        return ends


class TextureData(Data):
    """Where the observations come from, and the conventions that their file follows."""

    synthetic: TextureSynthetic | None = Field(None, description="Make the data from the model.")

    format: Literal["auto", "orientationj", "openqmin", "polscope"] = Field(
        "auto", description="Whose conventions the file follows, where it does not show them itself."
    )
    components: Components | None = Field(
        None,
        description="For `model: full`: the components to fit. By default they are all that the file gives.",
    )
    retardance: InputPath | None = Field(
        None, description="An image of the retardance, or of any other measure of |Q|, in any unit."
    )
    slice: Number | None = Field(None, description="The value of z to keep, in a table with several.")
    time_axis: Literal["first", "last"] | Count | None = Field(
        None, description="The axis of a movie's arrays that is time, by name or by its number from 1."
    )
    frame: Number | None = Field(
        None, description="The frame to keep: its number from 1 in a movie, or its time in a table."
    )

    angle_unit: AngleUnit | None = Field(None, description="The unit of theta. It is never guessed.")
    angle_scale: Positive = Field(1.0, description="The angle, in angle_unit, of a stored value of 1.")
    angle_sense: Literal["counterclockwise", "clockwise"] | None = Field(
        None, description="How angles turn in the picture as displayed. Needed where y points down."
    )
    angle_offset_degrees: Number = Field(
        0.0, description="The direction of theta = 0, counterclockwise from x as displayed."
    )
    amplitude: Literal["absolute", "arbitrary", "ignore"] | None = Field(
        None, description="Whether |Q| is in the model's units, in unknown units, or not to be used."
    )
    eps_parallel: Permittivity | None = Field(
        None, description="Permittivity along the director, or its prior."
    )
    eps_perpendicular: Permittivity | None = Field(
        None, description="Permittivity across the director, or its prior."
    )
    optics: Optics | None = Field(None, description="The cell and the light, for a table of Stokes vectors.")

    microscope: Microscope | None = Field(
        None, description="The polarisers and plates, if the file holds a microscope's frames of light."
    )

    y_axis: Literal["up", "down"] | None = Field(
        None, description="Where y, or the row number, points. Up in tables and down in images."
    )
    transpose: bool | None = Field(None, description="Whether the first index of a grid runs along x, not y.")
    fill_domain: bool = Field(False, description="Scale and move the data, or its crop, to fill the domain.")
    find_domain: bool = Field(
        False, description="Find the domain in a larger picture. Several wells are fitted jointly."
    )
    well: Count | None = Field(
        None, description="With find_domain: fit only this well, counted in rows from the top left."
    )
    pixel_size: Positive | None = Field(
        None,
        description="The length of a pixel or coordinate unit: `0.65 um`, or in length_unit or model units.",
        json_schema_extra={"also": TEXT_WITH_UNIT},
    )
    length_unit: LengthUnit | None = Field(
        None,
        description="The unit of pixel_size, or else of x and y. It needs material.length.",
        json_schema_extra={"also": {"enum": ["µm", "μm"]}},
    )
    origin: Point | None = Field(None, description="The domain's (0, 0), in the file's own coordinates.")
    crop: Crop | None = Field(None, description="Keep only this rectangle.")
    mask: InputPath | None = Field(None, description="An image that is zero at the pixels to leave out.")
    bin: Count | None = Field(
        None,
        le=4096,
        description=(
            "Average blocks of bin × bin grid points. By default only a [large"
            " grid](data.md#placing-the-data) is averaged."
        ),
    )

    @property
    def label(self) -> str:
        if self.well:
            return f"{super().label}, well {self.well}"
        return super().label

    @model_validator(mode="before")
    @classmethod
    def _pixel_size_with_unit(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and has_unit(given.get("pixel_size"))):
            return given
        if given.get("length_unit"):
            raise ValueError("'pixel_size' has its unit already. Remove 'length_unit'.")
        metres = in_unit(given["pixel_size"], "m")
        return given | {"pixel_size": metres, "length_unit": "m"}

    @field_validator("length_unit", mode="before")
    @classmethod
    def _micro_as_u(cls, unit: object) -> object:
        return "um" if unit in ("µm", "μm") else unit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fill_domain:
            self.refuse_unused({"pixel_size", "length_unit", "origin"}, "with fill_domain")
        if self.find_domain:
            self.refuse_unused({"fill_domain", "origin"}, "with find_domain")
            if self.pixel_size and not self.length_unit:
                raise ValueError("with find_domain, 'pixel_size' needs its unit, as in '0.65 um'.")
        else:
            self.refuse_unused({"well"}, "without 'find_domain: true'")
        if self.microscope:
            self.refuse_unused(_NOT_FOR_FRAMES, "on a microscope's frames")
        if (self.eps_parallel is None) != (self.eps_perpendicular is None):
            raise ValueError("give both of 'eps_parallel' and 'eps_perpendicular'.")
        if self.eps_parallel is not None and self.eps_parallel == self.eps_perpendicular:
            raise ValueError("'eps_parallel' equals 'eps_perpendicular', so the director leaves no trace.")
        return self
