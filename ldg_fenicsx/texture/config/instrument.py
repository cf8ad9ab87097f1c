"""The schema of `instrument`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ldg_fenicsx.config.base import NonNegative, Number, Positive, Section
from ldg_fenicsx.config.priors import KEEP_PRIOR, Setting, setting_of, with_prior
from ldg_fenicsx.optics.config import Metres

BACKGROUNDS = ("background_Q11", "background_Q12")
PLACEMENT = ("shift_x", "shift_y", "zoom", "rotation")
# The value of each effect in a perfect instrument.
PERFECT = {
    "blur": 0.0,
    "shift_x": 0.0,
    "shift_y": 0.0,
    "zoom": 1.0,
    "rotation": 0.0,
    "angle_offset": 0.0,
    "background_Q11": 0.0,
    "background_Q12": 0.0,
    "noise_length": 0.0,
}
EFFECT_KEYS = (*PERFECT, "background")
EFFECT_UNITS = {
    "blur": "pixel",
    "shift_x": "pixel",
    "shift_y": "pixel",
    "noise_length": "pixel",
    "rotation": "degree",
    "angle_offset": "degree",
}

Width = Annotated[NonNegative, with_prior("pixel", 0.5), KEEP_PRIOR]
Shift = Annotated[Number, with_prior("pixel", 0.0), KEEP_PRIOR]
Signed = Annotated[Number, with_prior("", 0.0), KEEP_PRIOR]
Degrees = Annotated[Number, with_prior("degree", 0.0), KEEP_PRIOR]
Zoom = Annotated[Number, Field(ge=0.5, le=2), with_prior("", 1.0), KEEP_PRIOR]


class Instrument(Section):
    """What the microscope and the camera do to the picture. Each effect is a number, `{}` or a prior."""

    auto: bool = Field(
        False, description="Infer every effect that is not given here. `instrument: auto` is short for this."
    )
    blur: Width | None = Field(None, description="The sd of a Gaussian blur, in pixels.")
    wavelength: Metres | None = Field(
        None, description="The light's wavelength, to work out the blur from. It needs material.length."
    )
    numerical_aperture: Positive | None = Field(
        None,
        le=1.7,
        description="The objective's numerical aperture, which gives the blur together with `wavelength`.",
    )
    shift_x: Shift | None = Field(
        None, description="How many pixels to the right of its stated place the domain appears."
    )
    shift_y: Shift | None = Field(
        None, description="How many pixels above its stated place the domain appears."
    )
    zoom: Zoom | None = Field(None, description="The size at which the domain appears, over its stated size.")
    rotation: Degrees | None = Field(
        None, description="How far the sample is turned about its middle, counterclockwise and in degrees."
    )
    angle_offset: Degrees | None = Field(None, description="What is added to every angle, in degrees.")
    background: Signed | None = Field(
        None, description="A constant that is added to each component of Q. `{}` infers the two apart."
    )
    background_Q11: Signed | None = Field(None, description="A constant that is added to Q11 alone.")
    background_Q12: Signed | None = Field(None, description="A constant that is added to Q12 alone.")
    noise_length: Width | None = Field(
        None, description="The sd in pixels of the Gaussian by which the noise is smeared."
    )
    pixels: bool | None = Field(
        None,
        description=(
            "Whether each value is a mean over a pixel. By default it is for data on a grid, unless that is"
            " the nodes of a mesh."
        ),
    )

    @property
    def given(self) -> dict[str, Setting]:
        """The number or the prior of each effect that has one here."""
        # `background` stands for each component that has no value of its own.
        values = dict.fromkeys(BACKGROUNDS, self.background)
        for name in PERFECT:
            value = getattr(self, name)
            if value is not None:
                values[name] = value
        return {name: setting_of(value) for name, value in values.items() if value is not None}

    @model_validator(mode="before")
    @classmethod
    def _auto_is_short(cls, given: Any) -> Any:
        if given == "auto":
            return {"auto": True}
        if isinstance(given, str | bool):
            raise ValueError(f"expected 'auto', or a mapping such as {{blur: {{}}}}, not {given!r:.60}.")
        return given

    @model_validator(mode="after")
    def _blur_is_given_once(self) -> Self:
        if (self.wavelength is None) != (self.numerical_aperture is None):
            raise ValueError("give both of 'wavelength' and 'numerical_aperture'.")
        if self.wavelength and self.blur is not None:
            raise ValueError("give 'blur', or 'wavelength' with 'numerical_aperture', but not both.")
        return self
