"""Which parameters a fit has: what is inferred and what is fixed, and what its experiments share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.overrides import sets_key
from ldg_fenicsx.config.priors import Inferred, Setting
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.measurement.parts import choose
from ldg_fenicsx.parameters.parameter import Parameter, Settings
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.parameters.wording import own_name
from ldg_fenicsx.problem.link import Link
from ldg_fenicsx.problem.setup import Setup, prefix_errors
from ldg_fenicsx.problem.wiring import Wiring

# The order of the inferred parameters, by their owners.
_OWNERS = ("material", "experiment", "instrument", "noise", "input")
# Each experiment of a joint fit has its own of these.
_UNSHARED_OWNERS = ("experiment", "instrument", "noise")


@dataclass(frozen=True, eq=False)
class Layout:
    """The prior of all that is inferred, and the links from there to each experiment."""

    prior: Prior
    wiring: Wiring
    links: Sequence[Link]


class _Entry(NamedTuple):
    """A parameter under its name in the fit, with its number or its prior."""

    parameter: Parameter
    setting: Setting


def lay_out(
    models: Sequence[Model], data: Sequence[Observations], held: Sequence[Mapping[str, float]] = ()
) -> Layout:
    """Return the layout of a fit.

    Args:
        models: That of each experiment, which carries its config.
        data: That of each experiment.
        held: For each experiment, some values to fix whatever its config says of them.

    Raises:
        InputError: If the experiments cannot share what they must, or nothing is left to infer.
    """
    configs = [model.config for model in models]
    entries: dict[str, _Entry] = {}
    sources = []
    local_spaces = []
    for index, (model, observations) in enumerate(zip(models, data, strict=True)):
        with prefix_errors(model.config, index + 1):
            local = model.settings | measurement_settings(model, observations)
            if held:
                local = {parameter: held[index].get(parameter.name, local[parameter]) for parameter in local}
            names = _add_entries(entries, local, configs, index)
            _refuse_another_material(entries, names, configs, index)
        sources.append(names)
        local_spaces.append(ParameterSpace(local))

    fixed = {name: setting for name, (_, setting) in entries.items() if not isinstance(setting, Inferred)}
    priors = {parameter: setting for parameter, setting in entries.values() if isinstance(setting, Inferred)}
    _refuse_nothing_to_infer(models)
    for kind in dict.fromkeys(config.kind for config in configs):
        kind.reader.refuse_priors(priors, [each for each in data if isinstance(each, kind.data)])

    wiring = Wiring(configs, sources, fixed)
    prior = _build_prior(priors, wiring)
    links = [Link(wiring, index, local, prior.space) for index, local in enumerate(local_spaces)]
    return Layout(prior, wiring, links)


def preview_layout(setups: Sequence[Setup]) -> Layout:
    """Return the layout with no solve, by letting blank data stand in for any that is synthetic."""
    data = []
    for number, setup in enumerate(setups, 1):
        with prefix_errors(setup.config, number):
            data.append(_stand_in(setup) if setup.measured is None else setup.measured)
    return lay_out([setup.model for setup in setups], data)


def measurement_settings(model: Model, observations: Observations) -> Settings:
    """Return the parameters of the observer and the noise model that suit some data."""
    config = model.config
    observer = choose(config.kind.observers, config, observations)
    noise_model = choose(config.kind.noise_models, config, observations)
    settings = observer.settings(config, observations, model)
    settings |= noise_model.settings(config, observations, model)

    used = {parameter.key for parameter in model.settings | settings}
    for key in config.keys_to_be_used:
        if key not in used:
            raise InputError(f"{key} has no effect on this fit of {observations.description}. Remove it.")
    return settings


def _stand_in(setup: Setup) -> Observations:
    if setup.config.synthetic is None:
        raise InputError(
            "The config has no 'data'. Add 'data: {file: q.csv}' or"
            f" 'data: {{synthetic: {{{setup.model.example}}}}}'."
        )
    setup.values(truth_first=True)  # It refuses a truth that is not whole.
    return setup.config.kind.reader.blank(setup)


def _add_entries(
    entries: dict[str, _Entry], local: Settings, configs: Sequence[Config], index: int
) -> dict[str, str]:
    """Add one experiment's parameters and inputs to `entries`, and return the fit's name for each."""
    constants = configs[index].constants
    derived = {quantity.name for quantity in constants.derived()}
    names = {}
    for parameter, setting in (local | constants.inputs()).items():
        if parameter.name in derived:
            continue
        _refuse_impossible(parameter, setting)
        name = _name_in_fit(parameter, setting, configs[0], index)
        names[parameter.name] = name
        entry = entries.setdefault(name, _Entry(replace(parameter, name=name), setting))
        if entry.setting != setting:
            raise InputError(
                f"{parameter.key} differs from that of an earlier experiment, which shares it. Give it once"
                " above 'experiments', or in each entry."
            )
    return names


def _name_in_fit(parameter: Parameter, setting: Setting, config: Config, index: int) -> str:
    if not config.experiments:
        return parameter.name
    is_own_by_nature = (
        parameter.owner in _UNSHARED_OWNERS and parameter.name not in config.shared_by_experiments
    )
    is_own_by_prior = isinstance(setting, Inferred) and setting.own
    is_set_in_entry = sets_key(config.experiments[index], parameter.key)
    if is_own_by_nature or is_own_by_prior or is_set_in_entry:
        return own_name(parameter.name, index)
    return parameter.name


def _refuse_impossible(parameter: Parameter, setting: Setting) -> None:
    if not isinstance(setting, Inferred) and not np.isfinite(parameter.transform.coordinate(setting)):
        lowest, highest = parameter.limits
        raise InputError(
            f"{parameter.key} cannot be {setting:g}. Give a value from {lowest:g} to {highest:g}."
        )


def _refuse_another_material(
    entries: Mapping[str, _Entry], names: Mapping[str, str], configs: Sequence[Config], index: int
) -> None:
    """Hold an experiment against the first one of its kind."""
    config = configs[index]
    first = next(other for other in configs if other.kind is config.kind)
    if first is config:
        return
    if config.model != first.model:
        raise InputError("it has another 'model' than the first, and their constants are not the same.")
    own_names = [name for name, source in names.items() if source != name]
    own_priors = {name for name in own_names if isinstance(entries[names[name]].setting, Inferred)}
    if reason := config.constants.mismatch(first, own_priors):
        raise InputError(f"it cannot share a material with the first: {reason}")


def _refuse_nothing_to_infer(models: Sequence[Model]) -> None:
    settings = [setting for model in models for setting in model.settings.values()]
    if not any(isinstance(setting, Inferred) for setting in settings):
        example = models[0].constants_class.catalogue()[0].name
        raise InputError(
            f"parameters: all of the model's are fixed, so there is nothing to infer. Write '{example}: {{}}'"
            " to infer it, or use 'ldg solve'."
        )


def _build_prior(priors: Mapping[Parameter, Inferred], wiring: Wiring) -> Prior:
    by_owner = sorted(priors, key=lambda parameter: _OWNERS.index(parameter.owner))
    space = ParameterSpace(by_owner)
    correlations = wiring.configs[0].prior_correlations
    for pair in correlations:
        if not set(pair) <= set(space.names):
            raise InputError(f"prior_correlation: the experiments must share {' and '.join(pair)}.")
    is_possible = partial(_meets_constraints, wiring, space) if wiring.constraints else None
    return Prior({parameter: priors[parameter] for parameter in by_owner}, correlations, is_possible)


def _meets_constraints(wiring: Wiring, space: ParameterSpace, points: Floats) -> Booleans:
    values = {**wiring.fixed, **space.named(points)}
    return np.all([constraint.margin(values) > 0 for constraint in wiring.constraints], axis=0)
