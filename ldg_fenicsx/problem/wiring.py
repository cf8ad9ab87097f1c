"""How each experiment's parameters, and the material's constants, follow from the values of the whole fit.

An experiment knows a parameter by its plain name. The fit knows it by the same name if the experiments
share it, and as `noise[2]` if it is the second experiment's own. A shared value is that of the first
experiment that shares it; in the others it is scaled as the model says, with their length for instance.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.parameters.parameter import Constraint, Quantity
from ldg_fenicsx.parameters.wording import own_name, plain_name


def as_quantity(name: str) -> Quantity:
    """Return one of the fit's parameters as a quantity."""
    return Quantity(name, _unchanged, (name,))


@dataclass(frozen=True, eq=False)
class Wiring:
    """The links between a fit and its experiments. It needs no data or mesh, so a stored run can rebuild it.

    Attributes:
        configs: Each experiment's whole config.
        sources: For each experiment, the fit's name of each of its parameters and inputs.
        fixed: The values that are not inferred, by the fit's names.
    """

    configs: Sequence[Config]
    sources: Sequence[Mapping[str, str]]
    fixed: Mapping[str, float]

    def local(self, index: int, name: str) -> Quantity:
        """Return a parameter of one experiment as a function of the fit's values."""
        if name not in self.sources[index]:
            derived = self.of_experiment(index, self._derived[index][name])
            assert derived is not None
            return derived

        source = self.sources[index][name]
        first = next(other for other, sources in enumerate(self.sources) if sources.get(name) == source)
        own_scaling = self._scaling(index, name)
        first_scaling = self._scaling(first, name)
        if own_scaling and not first_scaling:
            raise _unscalable(name, own_scaling, lacking=first)
        if first_scaling and not own_scaling:
            raise _unscalable(name, first_scaling, lacking=index)
        if own_scaling and first_scaling and own_scaling.needs != first_scaling.needs:
            return _composed(Quantity(name, _rescaled, ()), [as_quantity(source), own_scaling, first_scaling])
        return replace(as_quantity(source), name=name)

    def sources_of(self, index: int, names: Iterable[str]) -> set[str]:
        """Return the fit's names for some of an experiment's parameters, or for what they follow from."""
        sources = self.sources[index]
        needs: list[str] = []
        for name in names:
            needs += [name] if name in sources else self._derived[index][name].needs
        return {sources[need] for need in needs}

    def of_experiment(self, index: int, quantity: Quantity) -> Quantity | None:
        """Return a function of one experiment's parameters as one of the fit's, or None if it lacks some."""
        if not self.sources[index].keys() | self._derived[index].keys() >= set(quantity.needs):
            return None
        return _composed(quantity, [self.local(index, name) for name in quantity.needs])

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        """What is reported beside the parameters, by the fit's names."""
        return {name: quantity for name, (quantity, is_shown) in self._all_quantities.items() if is_shown}

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The models' limits on what is inferred. One that the fixed values break raises `InputError`."""
        constraints = []
        for index, config in enumerate(self.configs):
            for constraint in config.constants.constraints():
                if not (margin := self.of_experiment(index, constraint.margin)):
                    continue
                if self.is_inferred(margin):
                    constraints.append(replace(constraint, margin=margin))
                elif constraint.notice and margin(self.fixed) <= 0:
                    raise InputError(f"parameters: {constraint.notice.message}")
        return constraints

    def is_inferred(self, quantity: Quantity) -> bool:
        """Tell whether a quantity depends on anything that is inferred."""
        return not self.fixed.keys() >= set(quantity.needs)

    def with_consequences(self, known: Mapping[str, float]) -> dict[str, float]:
        """Return known values, such as the truth, with every quantity that they and the fixed ones give."""
        values = {**self.fixed, **known}
        found = {}
        for name, (quantity, _) in self._all_quantities.items():
            if values.keys() >= set(quantity.needs) and known.keys() & set(quantity.needs):
                found[name] = float(quantity(values))
        return {**known, **found}

    @cached_property
    def _derived(self) -> list[dict[str, Quantity]]:
        return [
            {each.name: each for each in config.constants.derived() if sources.keys() >= set(each.needs)}
            for config, sources in zip(self.configs, self.sources, strict=True)
        ]

    @cached_property
    def _all_quantities(self) -> dict[str, tuple[Quantity, bool]]:
        """Each with whether it is worth showing. One that rests on shared parameters alone is listed once."""
        found: dict[str, tuple[Quantity, bool]] = {}
        for index, config in enumerate(self.configs):
            inputs = {parameter.name for parameter in config.constants.inputs() if parameter.owner == "input"}
            for local in config.constants.quantities():
                quantity = self.of_experiment(index, local)
                if quantity is None:
                    continue
                rests_on = self.sources_of(index, set(local.needs) - inputs)
                is_shared = all(name == plain_name(name) for name in rests_on)
                name = local.name if is_shared else own_name(local.name, index)
                has_fixed = bool(self.sources_of(index, local.needs) & self.fixed.keys())
                is_shown = not (local.is_combination and has_fixed)
                found.setdefault(name, (replace(quantity, name=name), is_shown))
        return found

    def _scaling(self, index: int, name: str) -> Quantity | None:
        config = self.configs[index]
        scalings = {scaling.name: scaling for scaling in config.constants.scalings()}
        return self.of_experiment(index, scalings[name]) if name in scalings else None


def _composed(outer: Quantity, parts: Sequence[Quantity]) -> Quantity:
    """`outer`, with each of its arguments given by one of `parts`."""
    needs = tuple(dict.fromkeys(name for part in parts for name in part.needs))

    def formula(*arguments: Any) -> Any:
        values = dict(zip(needs, arguments, strict=True))
        return outer.formula(*(part(values) for part in parts))

    return replace(outer, formula=formula, needs=needs)


def _unscalable(name: str, scaling: Quantity, lacking: int) -> InputError:
    inputs = ", ".join(map(plain_name, scaling.needs))
    return InputError(
        f"experiment {lacking + 1}: {name} is shared, and follows {inputs}. Give that under 'material' for"
        " every experiment, or for none."
    )


def _unchanged(value: Any) -> Any:
    return value


def _rescaled(value: Any, own_scale: Any, first_scale: Any) -> Any:
    return value * own_scale / first_scale
