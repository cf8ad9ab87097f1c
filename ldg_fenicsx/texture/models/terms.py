"""Terms that a config adds to an energy by naming their parameter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.texture.config.schema import TextureConfig


@dataclass(frozen=True)
class EnergyTerm:
    """A term of the reduced model's energy.

    Attributes:
        parameter: Its strength, with the range that it has on a domain of extent 1.
        form: Returns the term as a UFL form, given what `Model.energy` is given. Among its values
            is the whole `config`.
        length_power: The power of the domain's size that the parameter is proportional to.
        replaces_dirichlet: Whether the wall then acts through this term alone.
        adapted: Returns the parameter for one config, if its range depends on that.
    """

    parameter: Parameter
    form: Callable[..., Any]
    length_power: int = 0
    replaces_dirichlet: bool = False
    adapted: Callable[[TextureConfig], Parameter] | None = None

    def parameter_on(self, config: TextureConfig, extent: float) -> Parameter:
        """Return the parameter, with its range for a config on a domain of this size."""
        parameter = self.adapted(config) if self.adapted else self.parameter
        return parameter.times(extent**-self.length_power)


ENERGY_TERMS: list[EnergyTerm] = []


def energy_term(parameter: Parameter, **options: Any) -> Callable[[Callable[..., Any]], EnergyTerm]:
    """Register the decorated function as the `form` of an `EnergyTerm`, whose other fields are `options`."""

    def register(form: Callable[..., Any]) -> EnergyTerm:
        term = EnergyTerm(parameter, form, **options)
        ENERGY_TERMS.append(term)
        return term

    return register
