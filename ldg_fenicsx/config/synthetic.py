"""The schema of `data.synthetic`."""

from typing import Literal

from pydantic import ConfigDict, Field

from ldg_fenicsx.config.base import Count, NonNegative, Number, Positive, Section, Whole

StateName = Literal["D1", "D2", "R1", "R2", "R3", "R4", "WORS", "relaxed"]


class Synthetic(Section):
    """Data that the model makes. Any parameter's name is a key, and gives its true value."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Number | None]

    alpha: Positive | None = Field(None, description="True alpha; else from `parameters` or `material`.")
    beta: Positive | None = Field(None, description="True beta; else from `parameters` or `material`.")
    anchoring: Positive | None = Field(None, description="True anchoring strength w; else from `parameters`.")
    state: StateName | None = Field(None, description="True state, where it is not the config's `state`.")
    observe: Literal["tensor", "angle"] = Field(
        "tensor", description="Observe Q, or the director angle alone."
    )
    noise: NonNegative = Field(
        0.0, description="Standard deviation added to Q11 and Q12, or to the angle in radians."
    )
    points: Count | None = Field(
        None, le=5_000_000, description="Observe at this many random points, not at the nodes."
    )
    refine: Whole = Field(0, ge=0, le=4, description="Make the data on a mesh refined this many times.")
    seed: Whole = Field(0, ge=0, description="Seed of the noise and the points.")

    @property
    def true_values(self) -> dict[str, float]:
        """The true value of each parameter that has one here."""
        named = {"alpha": self.alpha, "beta": self.beta, "anchoring": self.anchoring}
        return {
            name: value for name, value in (named | (self.model_extra or {})).items() if value is not None
        }
