"""The schema of `parameters`."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from ldg_fenicsx.config.base import Section
from ldg_fenicsx.config.priors import Inferred, PositiveSetting, Setting, SignedSetting

# The parameters that `prior_correlation` and `sampler.step_correlation` refer to.
CORRELATED_PAIR = ("alpha", "beta")


class Parameters(Section):
    """What is fixed and what is inferred. Energy terms, observers and noise models add further names."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, SignedSetting | None]

    alpha: PositiveSetting = Field(
        Inferred(), description="L / (2 C λ²). A number fixes it; a mapping with the keys below infers it."
    )
    beta: PositiveSetting = Field(Inferred(), description="The square of the bulk order, likewise.")
    anchoring: PositiveSetting | None = Field(
        None, description="Anchoring strength w, likewise. Without it the boundary is Dirichlet."
    )
    scale: PositiveSetting | None = Field(
        None, description="Factor from Q to the data's amplitude, likewise. Inferred for retardance, else 1."
    )

    @property
    def settings(self) -> dict[str, Setting]:
        """The number or the prior of each parameter that has one."""
        return {name: setting for name, setting in self if setting is not None}

    @model_validator(mode="after")
    def _priors_are_positive(self) -> Self:
        for name in self.settings.keys() & type(self).model_fields.keys():
            prior = self.settings[name]
            if isinstance(prior, Inferred) and not _is_positive(prior):
                raise ValueError(f"{name} is positive, and so must its bounds and its start be.")
        return self


def _is_positive(prior: Inferred) -> bool:
    return (prior.lower or 0) >= 0 and all(value is None or value > 0 for value in (prior.upper, prior.start))
