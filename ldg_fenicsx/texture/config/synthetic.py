"""The keys of `data.synthetic` for a texture."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from ldg_fenicsx.config.base import Count, Positive, Whole
from ldg_fenicsx.config.data import Synthetic
from ldg_fenicsx.config.priors import with_unit
from ldg_fenicsx.optics.config import Metres
from ldg_fenicsx.texture.config.instrument import EFFECT_KEYS, EFFECT_UNITS, Instrument
from ldg_fenicsx.texture.config.microscope import Microscope

StateName = Literal["D1", "D2", "R1", "R2", "R3", "R4", "WORS", "relaxed"]
Components = Annotated[tuple[Literal["Q11", "Q12", "q3", "Q13", "Q23"], ...], Field(min_length=1)]
_OF_A_REAL_CAMERA = {"more_files", "dark", "flat", "read_noise", "counts_per_electron"}


class TextureSynthetic(Synthetic):
    """Data that the model makes. Any parameter's name is a key, and gives its true value."""

    true_inputs = {name: EFFECT_UNITS.get(name, "") for name in EFFECT_KEYS}  # noqa: RUF012

    alpha: Positive | None = Field(
        None, description="The true alpha. By default it comes from `parameters` or `material`."
    )
    beta: Positive | None = Field(
        None, description="The true beta. By default it comes from `parameters` or `material`."
    )
    anchoring: Positive | None = Field(
        None, description="The true anchoring strength w. By default it comes from `parameters`."
    )
    extrapolation_length: Metres | None = Field(
        None, description="The true K/W, in place of `anchoring`, which then follows from `material.length`."
    )
    K: Annotated[Positive, with_unit("N")] | None = Field(
        None, description="The true (K1 + K3)/2, from which a field in physical units gets its strength f."
    )
    state: StateName | None = Field(None, description="True state, where it is not the config's `state`.")
    observe: Literal["tensor", "angle"] = Field(
        "tensor", description="Observe Q, or the director angle alone."
    )
    points: Count | None = Field(
        None, le=5_000_000, description="Observe at this many random points, not at the nodes."
    )
    pixels: Whole | None = Field(
        None,
        ge=8,
        le=4096,
        description=(
            "Make a picture with so many pixels across the domain. It may have any effect of `instrument`."
        ),
    )
    margin: Whole = Field(0, ge=0, le=1024, description="Further pixels on every side of the domain.")
    microscope: Microscope | None = Field(
        None, description="Make the picture as these frames. `noise` is then relative to the full light."
    )
    components: Components | None = Field(
        None,
        description=(
            "For `model: full`: the components to observe. By default they are all five, or a picture's two."
        ),
    )
    averaged: bool = Field(
        False, description="With `domain.height`: observe means through the thickness, as a picture does."
    )

    @property
    def true_values(self) -> dict[str, float]:
        """The true value of each parameter that has one here, but for the instrument's."""
        named = {"alpha": self.alpha, "beta": self.beta, "anchoring": self.anchoring}
        given = named | (self.model_extra or {})
        return {name: value for name, value in given.items() if value is not None and name not in EFFECT_KEYS}

    @property
    def true_instrument(self) -> Instrument:
        """The effects that the picture is to have."""
        extra = self.model_extra or {}
        effects = {key: value for key, value in extra.items() if key in EFFECT_KEYS}
        return Instrument(**effects)

    @model_validator(mode="after")
    def _is_one_kind_of_data(self) -> Self:
        try:
            effects = self.true_instrument.given
        except ValidationError as error:
            first = error.errors()[0]
            key = first["loc"][0]
            raise ValueError(f"{key}: {first['msg'].lower()}.") from None
        if self.anchoring:
            self.refuse_unused({"extrapolation_length"}, "beside 'anchoring'")
        if "field" in self.true_values:
            self.refuse_unused({"K"}, "beside 'field'")
        if self.pixels:
            self.refuse_unused({"points"}, "beside 'pixels'")
        elif effects or self.margin or self.microscope:
            raise ValueError(
                "a margin, a microscope and an instrument's effects need a picture. Add 'pixels: 64'."
            )
        if self.pixels or self.observe == "angle":
            self.refuse_unused({"components"}, "on a picture or on angles")
        if self.microscope:
            self.refuse_unused({"observe"}, "on a microscope's frames")
            self.microscope.refuse_unused(_OF_A_REAL_CAMERA, "on synthetic data")
        return self
