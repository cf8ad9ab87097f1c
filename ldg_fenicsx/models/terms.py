"""Terms that a config adds to an energy by naming their parameter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ldg_fenicsx.parameters.parameter import Parameter


@dataclass(frozen=True)
class EnergyTerm:
    """A term of the reduced model's energy.

    Attributes:
        parameter: Its strength, with the range that it has on a domain of extent 1.
        form: Returns the term as a UFL form, given what `Model.energy` is given.
        length_power: The power of the domain's size that the parameter is proportional to.
        replaces_dirichlet: Whether the wall then acts through this term alone.
    """

    parameter: Parameter
    form: Callable[..., Any]
    length_power: int = 0
    replaces_dirichlet: bool = False


ENERGY_TERMS: list[EnergyTerm] = []


def energy_term(parameter: Parameter, **options: Any) -> Callable[[Callable[..., Any]], EnergyTerm]:
    """Register the decorated function as the `form` of an `EnergyTerm`, whose other fields are `options`."""

    def register(form: Callable[..., Any]) -> EnergyTerm:
        ENERGY_TERMS.append(EnergyTerm(parameter, form, **options))
        return ENERGY_TERMS[-1]

    return register
