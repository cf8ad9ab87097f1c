"""All that one experiment's config refers to, read and checked. It needs no solve, nor DOLFINx."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic

from ldg_fenicsx.config.loading import experiment_configs, load_config
from ldg_fenicsx.config.overrides import sets_key
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import ModelT
from ldg_fenicsx.errors import InputError, Notice, SolveError
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.measurement.observations import DataT
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.progress import stage


@dataclass(frozen=True, eq=False)
class Reading(Generic[DataT]):
    """What one experiment's files hold, before it is held against the model.

    Attributes:
        data: The measurement; None if the config has no data file.
        space: The mesh, if the data had to be placed on it.
        overrides: Where a file holds several experiments, the dotted keys that choose this one.
    """

    data: DataT | None = None
    space: Space | None = None
    overrides: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Setup(Generic[ModelT, DataT]):
    """One experiment, ready to be solved.

    Attributes:
        model: Its model on its first mesh.
        measured: That part of its data file which a fit uses; None if it has no file.
        notices: What the user should know about its mesh.
    """

    model: ModelT
    measured: DataT | None
    notices: tuple[Notice, ...] = ()

    @property
    def config(self) -> Config:
        """The experiment's whole config."""
        return self.model.config

    @property
    def adjustable(self) -> ParameterSpace:
        """What a single solve can be given values for."""
        return self.model.parameters

    def values(self, *, truth_first: bool, given: Mapping[str, float] | None = None) -> dict[str, float]:
        """Return a number for each of the model's parameters.

        Args:
            truth_first: Whether the truth of synthetic data comes before a fixed value, or after it. What
                follows from the material's constants comes after both.
            given: Values that come before all of those.

        Raises:
            InputError: If a parameter has no value, or the values lie where the model does not hold.
        """
        config = self.config
        settings = self.model.settings
        # Outside `parameters`, a prior stands for its centre.
        known = {each.name: each.typical for each in settings if each.section != "parameters"}
        known |= config.constants.implied_values()
        fixed = {each.name: value for each, value in settings.items() if not isinstance(value, Inferred)}
        truth = config.synthetic.true_values if config.synthetic else {}
        known |= fixed | truth if truth_first else truth | fixed
        known |= given or {}

        refuse_missing_values(settings, known, is_truth=truth_first)
        values = {parameter.name: known[parameter.name] for parameter in settings}
        for constraint in config.constants.constraints():
            is_testable = values.keys() >= set(constraint.margin.needs)
            if constraint.notice and is_testable and constraint.margin(values) <= 0:
                raise InputError(f"parameters: {constraint.notice.message}")
        return values


@stage("Reading the data")
def read_setups(config: Config) -> list[Setup]:
    """Return the set-up of each experiment of a joint fit, or of the config's only one."""
    return set_up(read_files(config))


def read_files(config: Config) -> list[tuple[Config, Reading]]:
    """Return each experiment's config with what its files hold.

    A file that holds several experiments, as a picture of several wells does, makes the fit a joint one.
    """
    configs = experiment_configs(config)
    entries = []
    readings = []
    cache: dict[str, Any] = {}
    for index, own_config in enumerate(configs):
        with prefix_errors(config, index + 1):
            found = own_config.kind.reader.read(own_config, cache)
        entry = config.experiments[index] if config.experiments else {}
        entries += [{**entry, **(reading.overrides or {})} for reading in found]
        readings += found

    if len(readings) > len(configs):
        configs = experiment_configs(load_config(config, {"experiments": entries}))
    return list(zip(configs, readings, strict=True))


def set_up(files: Sequence[tuple[Config, Reading]]) -> list[Setup]:
    """Return the set-up of each experiment that `read_files` has read."""
    setups = []
    for number, (config, reading) in enumerate(files, 1):
        with prefix_errors(config, number):
            setups.append(config.kind.reader.set_up(config, reading))
    return setups


def only_setup(setups: Sequence[Setup]) -> Setup:
    """Return the set-up for a command that solves but does not fit, and so has no use for several."""
    if setups[0].config.experiments:
        raise InputError(
            "experiments: only 'ldg run', 'ldg profile', 'ldg design' and 'ldg check' take a joint fit. Add"
            " --set experiments=null, and --set the keys of one experiment."
        )
    return setups[0]


@contextmanager
def prefix_errors(config: Config, number: int) -> Iterator[None]:
    """In a joint fit, put the experiment's number before the message of an error."""
    try:
        yield
    except (InputError, SolveError) as error:
        if not config.experiments:
            raise
        raise type(error)(f"experiment {number}: {error}") from None


def refuse_missing_values(parameters: Iterable[Parameter], known: Collection[str], *, is_truth: bool) -> None:
    """Raise `InputError` for a parameter that has no value, naming the key that would give it one."""
    for parameter in parameters:
        if parameter.name not in known:
            key = f"data.synthetic.{parameter.name}" if is_truth else parameter.key
            raise InputError(f"{key} needs a number, such as {parameter.typical:.3g}.")


def true_values(setups: Sequence[Setup], index: int) -> dict[str, float]:
    """Return the true parameters of one experiment's model.

    In a joint fit a value above `experiments` is the first experiment's. In the others it is scaled, as the
    same material's would be in a sample of their size and temperature.
    """
    config = setups[index].config
    values = setups[index].values(truth_first=True)
    if not (config.experiments and config.synthetic):
        return values

    own_scales = _scales(config)
    first_scales = _scales(setups[0].config)
    for name in values.keys() & own_scales.keys() & first_scales.keys():
        if name in config.synthetic.true_values:
            key = f"data.synthetic.{name}"
        elif not isinstance(config.settings[name], Inferred):
            key = f"parameters.{name}"
        else:
            continue  # It follows from this experiment's own constants.
        if not sets_key(config.experiments[index], key):
            values[name] *= own_scales[name] / first_scales[name]
    return values


def _scales(config: Config) -> dict[str, float]:
    """What each parameter is proportional to, at the centres of the experiment's inputs."""
    constants = config.constants
    inputs = {parameter.name: parameter.typical for parameter in constants.inputs()}
    known = [scaling for scaling in constants.scalings() if inputs.keys() >= set(scaling.needs)]
    return {scaling.name: scaling(inputs) for scaling in known}
