"""What is known of a parameter before any data is seen, and of the quantities that follow from several."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from ldg_fenicsx.config.priors import Setting
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parameters.transforms import LOGARITHM, Transform
from ldg_fenicsx.parameters.wording import plain_name

# Values by name: each a number, or an array of draws.
type Values = Mapping[str, Any]
# Whose a parameter is, as `Parameter.owner` explains.
type Owner = Literal["material", "experiment", "instrument", "noise", "input"]


@dataclass(frozen=True)
class Parameter:
    """A number that a model, an observer or a noise model needs.

    Attributes:
        name: Its key in a config and in results.
        typical: Where a fit starts.
        broad: The bounds of the default prior, which is flat in the coordinate.
        limits: Nothing is inferred beyond these, whatever the prior.
        transform: The map to its coordinate.
        owner: Whose it is. The experiments of a joint fit share the `material`'s, and each has its own
            of the `experiment`'s, the `instrument`'s and the `noise`'s. An `input` is known from
            elsewhere, and its prior counts as a measurement of it.
        unit: Its SI unit, if it has one.
        symbol: Its label in figures, if that is not its name.
        description: One sentence for the config reference.
        section: The part of a config that sets it.
        given_as: Its dotted key, if that is not its name in that section.
        trials: Values to try before a fit, if the likelihood has many local maxima in it.
    """

    name: str
    typical: float
    broad: tuple[float, float]
    limits: tuple[float, float]
    transform: Transform = LOGARITHM
    owner: Owner = "material"
    unit: str = ""
    symbol: str = ""
    description: str = ""
    section: str = "parameters"
    trials: tuple[float, ...] = ()
    given_as: str = ""

    @property
    def key(self) -> str:
        """The dotted key that sets it in a config."""
        if self.given_as:
            return self.given_as
        name = plain_name(self.name)
        return f"{self.section}.{name}" if self.section else name

    @property
    def is_nuisance(self) -> bool:
        """Whether it describes the instrument, and so matters only through what it does to the others."""
        return self.owner == "instrument" or self.section == "instrument"

    def times(self, factor: float) -> "Parameter":
        """Return the parameter with its range multiplied, as for a larger domain or larger data."""
        low, high = self.broad
        lowest, highest = self.limits
        return replace(
            self,
            typical=self.typical * factor,
            broad=(low * factor, high * factor),
            limits=(lowest * factor, highest * factor),
            transform=self.transform.times(factor),
        )


# Each parameter with the number that fixes it, or the prior under which it is inferred.
type Settings = dict[Parameter, Setting]


@dataclass(frozen=True)
class Quantity:
    """A derived quantity: a function of parameters that is reported beside them.

    Attributes:
        name: Its key in results.
        formula: Takes the values of `needs`, in that order, as numbers or arrays.
        needs: The names of the parameters that it rests on.
        group: Where summary.json lists it: under `derived`, or under `material` if it is in SI units.
        unit: Its SI unit, if it has one.
        symbol: Its label in figures, if that is not its name.
        is_combination: Whether it is worth reporting only if all that it needs is inferred.
        plausible: The range that it has in all real materials, if a value outside is a sign of a fault.
    """

    name: str
    formula: Callable[..., Any]
    needs: tuple[str, ...]
    group: Literal["derived", "material"] = "material"
    unit: str = ""
    symbol: str = ""
    is_combination: bool = False
    plausible: tuple[float, float] | None = None

    def __call__(self, values: Values) -> Any:
        """Return the quantity at `values`, which must hold all that it needs."""
        arguments = [values[name] for name in self.needs]
        return self.formula(*arguments)

    def then(self, name: str, formula: Callable[..., Any], *others: str, **fields: Any) -> "Quantity":
        """Derive a further quantity from this one.

        Args:
            name: The new quantity's name.
            formula: Takes the value of this quantity, and then those of `others`.
            others: The names of further parameters that the formula needs.
            fields: The new quantity's other attributes, such as `unit`. None is inherited.

        Returns:
            The new quantity, as a function of the parameters alone.
        """
        all_needs = [*self.needs, *others]
        needs = tuple(dict.fromkeys(all_needs))  # Each once, in order.

        def composed(*arguments: Any) -> Any:
            values = dict(zip(needs, arguments, strict=True))
            other_values = [values[other] for other in others]
            return formula(self(values), *other_values)

        return Quantity(name, composed, needs, **fields)


@dataclass(frozen=True)
class Constraint:
    """An inequality that the parameters must meet for a model to hold. The prior is zero where it fails.

    Attributes:
        margin: A quantity that is positive where the model holds.
        notice: The warning that explains the condition, if users may come up against it.
    """

    margin: Quantity
    notice: Notice | None = None
