"""How a model's parameters are related to physical constants."""

from collections.abc import Collection
from typing import Any, ClassVar

from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.parameters.parameter import Constraint, Parameter, Quantity, Settings


class Constants:
    """The physical side of one model, for one config. As it stands, it has parameters and no constants.

    It needs no mesh and no data, so a stored run is summarised by it too.

    Attributes:
        implausibility_advice: What to check if a constant lies outside the range of all real materials.
    """

    implausibility_advice: ClassVar[str] = "Check the sample's size, and the units."

    def __init__(self, config: Config) -> None:
        self.config = config

    @classmethod
    def catalogue(cls) -> list[Parameter]:
        """Return every parameter that a config can give this model under `parameters`."""
        return []

    @property
    def has_unnamed_faults(self) -> bool:
        """Whether its fit allows for faults of real data that the config does not name one by one."""
        return self.config.discrepancy == "auto"

    def inputs(self) -> Settings:
        """Return the physical inputs that turn the parameters into constants, each with its setting."""
        return {}

    def quantities(self) -> list[Quantity]:
        """Return what is reported beside the parameters. One that lacks an input is left out later."""
        return []

    def derived(self) -> list[Quantity]:
        """Return those of the model's parameters that follow from the inputs, each under its own name."""
        return []

    def scalings(self) -> list[Quantity]:
        """Return what some parameters are proportional to, from one sample of a material to the next.

        Each quantity has the name of its parameter.
        """
        return []

    def constraints(self) -> list[Constraint]:
        """Return the limits within which the model holds."""
        return []

    def implied_values(self) -> dict[str, float]:
        """Return the values of those parameters that follow from constants in the config."""
        return {}

    def exact_inputs(self) -> dict[str, float]:
        """Return the inputs of the constants whose errors are in no interval."""
        inputs = self.inputs().items()
        return {parameter.name: value for parameter, value in inputs if not isinstance(value, Inferred)}

    def exact_calibration(self) -> dict[str, float]:
        """Return the values by which the data was converted, and whose errors are in no interval."""
        return {}

    def mismatch(self, first: Any, own_priors: Collection[str]) -> str | None:
        """Return why this experiment cannot be of the same material as another, or None if it can.

        Args:
            first: The config of the first experiment with the same model.
            own_priors: The names of what this experiment infers for itself alone.
        """
        return None
