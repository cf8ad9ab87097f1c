"""The schema of `parameters`."""

from typing import Self

from pydantic import Field, model_validator

from ldg_fenicsx.config.parameters import Parameters
from ldg_fenicsx.config.priors import Inferred, PositiveSetting

# The parameters of the Landau-de Gennes energy, which the director model does not have.
LANDAU_PAIR = ("alpha", "beta")


class TextureParameters(Parameters):
    """The parameters that are inferred by default, or that must be positive. Any other name may be added."""

    alpha: PositiveSetting = Field(
        Inferred(),
        description=(
            "L / (2 C λ²), where λ is `material.length`. A number fixes it, and by default it is inferred."
        ),
    )
    beta: PositiveSetting = Field(
        Inferred(),
        description="The square of the bulk's order. A number fixes it, and by default it is inferred.",
    )
    anchoring: PositiveSetting | None = Field(
        None,
        description=(
            "The anchoring strength w, which is `material.length` over the extrapolation length. A number"
            " fixes it, and `{}` infers it. Without it the anchoring is infinitely strong."
        ),
    )
    scale: PositiveSetting | None = Field(
        None,
        description=(
            "The data's amplitude where |Q| = 1. A number fixes it. By default it is inferred for a"
            " retardance, and is otherwise 1."
        ),
    )

    @model_validator(mode="after")
    def _priors_are_positive(self) -> Self:
        for name in self.settings.keys() & type(self).model_fields.keys():
            prior = self.settings[name]
            if isinstance(prior, Inferred) and not _is_positive(prior):
                raise ValueError(f"{name} is positive, and so must its bounds and its start be.")
        return self


def _is_positive(prior: Inferred) -> bool:
    if prior.lower is not None and prior.lower < 0:
        return False
    return all(value is None or value > 0 for value in (prior.upper, prior.start))
