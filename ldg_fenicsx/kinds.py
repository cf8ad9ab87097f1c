"""The kinds of experiment: the list of them, and the interface through which the engine uses one.

A config's `model` selects its kind. The engine, which is every package from `config` up to `report`, never
imports a kind. It asks `config.kind` for whatever differs from one kind to another.

A kind's module must import all its models, observers and noise models, so that `register` has seen them
before they are first asked for. docs/extending.md builds a small kind step by step.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache, cached_property
from importlib import import_module
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from ldg_fenicsx.checks.checker import Checker
    from ldg_fenicsx.config.schema import Config
    from ldg_fenicsx.equations.model import Model
    from ldg_fenicsx.measurement.observations import Observations
    from ldg_fenicsx.measurement.parts import NoiseModel, Observer
    from ldg_fenicsx.parameters.parameter import Parameter
    from ldg_fenicsx.problem.fitter import Fitter
    from ldg_fenicsx.problem.reader import Reader
    from ldg_fenicsx.problem.simulator import Simulator
    from ldg_fenicsx.report.figures import Figures
    from ldg_fenicsx.report.wording import Wording

# The one place that lists the kinds. Each of these modules has a `KIND`, and is imported on first use.
KIND_MODULES = [
    "ldg_fenicsx.texture.kind",
    "ldg_fenicsx.cell.kind",
]
DEFAULT_MODEL = "reduced"

_REGISTERED: list[type] = []


class Kind(ABC):
    """A kind of experiment, such as a picture of a texture or a curve of a cell.

    Every kind is loaded with any config, so it imports its larger parts only when they are asked for.
    `simulator`, `fitter` and `checker` need DOLFINx, and `figures` needs Matplotlib.

    Attributes:
        name: What it is called.
        config: The class of its configs.
        data: The class of its data.
        model_base: The class from which its models derive.
        observer_base: The class from which its observers derive.
        noise_base: The class from which its noise models derive.
        wording: The names and the sentences that tables use for it.
    """

    name: ClassVar[str]
    config: ClassVar[type[Config]]
    data: ClassVar[type[Observations]]
    model_base: ClassVar[type[Model]]
    observer_base: ClassVar[type[Observer]]
    noise_base: ClassVar[type[NoiseModel]]
    wording: ClassVar[Wording]

    @property
    @abstractmethod
    def reader(self) -> Reader:
        """Reads its files, and sets its model up on a mesh."""

    @property
    @abstractmethod
    def simulator(self) -> Simulator:
        """Makes its synthetic data, and describes a single solution."""

    @property
    @abstractmethod
    def fitter(self) -> Fitter:
        """Finds the best fit of one experiment, from which the engine goes on."""

    @property
    @abstractmethod
    def checker(self) -> Checker:
        """Tests the residuals of a fit, and lists what the fit may have left out."""

    @property
    @abstractmethod
    def figures(self) -> Figures:
        """Draws its data and its solutions."""

    @cached_property
    def models(self) -> dict[str, type[Model]]:
        """Its registered models, by their names in a config."""
        models: dict[str, type[Model]] = {}
        for model in _registered(self.model_base):
            if model.name in models:
                raise TypeError(f"{model.__name__} needs a `name` of its own: '{model.name}' is taken.")
            models[model.name] = model
        return models

    @cached_property
    def observers(self) -> list[type[Observer]]:
        """Its registered observers."""
        return _registered(self.observer_base)

    @cached_property
    def noise_models(self) -> list[type[NoiseModel]]:
        """Its registered noise models."""
        return _registered(self.noise_base)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """All that a config of this kind can name under `parameters`."""
        found: list[Parameter] = []
        for model in self.models.values():
            found += model.constants_class.catalogue()
        for observer in self.observers:
            found += observer.parameters
        for noise_model in self.noise_models:
            found += noise_model.parameters
        return {parameter.name: parameter for parameter in found}


def register[T: type](cls: T) -> T:
    """Make the decorated model, observer or noise model known to the kind whose base class it has."""
    _REGISTERED.append(cls)
    return cls


@cache
def all_kinds() -> tuple[Kind, ...]:
    """Return the kinds, in the order of their list."""
    return tuple(import_module(module).KIND for module in KIND_MODULES)


@cache
def kinds_by_model() -> dict[str, Kind]:
    """Return the kind of each model, by the model's name."""
    kinds: dict[str, Kind] = {}
    for kind in all_kinds():
        for name in kind.models:
            if kinds.setdefault(name, kind) is not kind:
                raise TypeError(f"The kinds {kinds[name].name} and {kind.name} both have a model '{name}'.")
    return kinds


@cache
def all_parameters() -> dict[str, Parameter]:
    """Return all that a config of any kind can name under `parameters`.

    Kinds may share a name. This serves only to know names and to label them, and a fit asks its own model.
    """
    return {name: parameter for kind in all_kinds() for name, parameter in kind.parameters.items()}


def model_named(name: str) -> type[Model]:
    """Return the class of the model that a config's `model` names."""
    return kinds_by_model()[name].models[name]


def _registered[T](base: type[T]) -> list[type[T]]:
    return [cls for cls in _REGISTERED if issubclass(cls, base)]
