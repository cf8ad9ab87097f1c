"""The section `parameters`."""

from pydantic import ConfigDict

from ldg_fenicsx.config.priors import Setting, SignedSetting
from ldg_fenicsx.config.shared import SharedSection


class Parameters(SharedSection):
    """What is fixed and what is inferred. Models, observers and noise models each add their own names."""

    path = ("parameters",)
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, SignedSetting | None]

    @property
    def settings(self) -> dict[str, Setting]:
        """The number or the prior of each parameter that has one."""
        return {name: setting for name, setting in self if setting is not None}
