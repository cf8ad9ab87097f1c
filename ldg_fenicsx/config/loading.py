"""From a YAML file or a mapping to a `Config`, and from that to its cases and its experiments."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ldg_fenicsx.config.base import Section
from ldg_fenicsx.config.job import JobConfig
from ldg_fenicsx.config.messages import explain, unknown_model, unknown_names
from ldg_fenicsx.config.overrides import overridden
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.config.yaml_text import KeyPath, read_yaml
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.kinds import DEFAULT_MODEL, Kind, kinds_by_model

type ConfigSource = Config | Mapping[str, Any] | str | PathLike[str]

# What a drafted config has wherever only its user can know the value.
BLANK = "???"

_MAX_CASES = 10_000
_MAX_EXPERIMENTS = 500
_MAX_MESSAGES = 5
# A mapping from Python may hold itself, so blanks are looked for only this deep.
_MAX_DEPTH_OF_BLANK = 4
# A joint fit has one of each of these, so an experiment cannot override them.
_KEYS_OF_THE_JOB = ("sampler", "job", "checks", "prior_correlation", "truth", "sweep", "experiments")


def load_config(source: ConfigSource, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and validate a config.

    Args:
        source: A YAML file, a mapping or another config. Relative paths in it are taken from the file's
            folder, or for a mapping from the working directory.
        overrides: New values by their dotted keys, such as `{"sampler.draws": 500}`.

    Returns:
        The config, whose keys are attributes. That of a sweep or a joint fit has the values of its first
        case or experiment, and remembers the others. The files that it names have not been read yet.

    Raises:
        InputError: If the config is not valid. The message names the line, the key and the fix.
    """
    if isinstance(source, Config) and source._origin and not overrides:
        return source
    return _loaded(WrittenConfig.read(source).overridden(overrides or {}))


def ideal_by_default(config: Config) -> Config:
    """Return a config in which measured data has no faults but those that it names, as synthetic data has."""
    return _loaded(replace(WrittenConfig.read(config), is_ideal_by_default=True))


def _loaded(written: "WrittenConfig") -> Config:
    written.refuse_blanks()

    # A sweep's config need only be whole once a case is filled in, and one bad case must not refuse the rest.
    cases = sweep_cases(written.job_keys("sweep"))
    first_valid = next(filter(written.accepts, cases), cases[0]) if cases else {}
    config, *_ = written.overridden(first_valid).experiments()
    config._origin = written
    return config


def sweep_cases(config: JobConfig) -> list[dict[str, Any]]:
    """Return the overrides of each case: those listed, or every combination of the keys' values."""
    sweep = config.sweep or []
    count = math.prod(map(len, sweep.values())) if isinstance(sweep, dict) else len(sweep)
    if count > _MAX_CASES:
        raise InputError(f"sweep: more than {_MAX_CASES:,} cases. Split it into several jobs.")
    if isinstance(sweep, list):
        return sweep
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def load_case(config: Config, case: Mapping[str, Any]) -> Config:
    """Return the config of one case of a sweep."""
    return load_config(config, {**case, "sweep": None})


def experiment_configs(config: Config) -> list[Config]:
    """Return a whole config for each experiment of a joint fit, or else just `config`."""
    if config.sweep:
        raise InputError(
            "sweep: only 'ldg run', 'ldg design' and 'ldg check' take a sweep (in Python, run_sweep). Add"
            " --set sweep=null for one case."
        )
    config.refuse_split_data(in_joint_fit=False)
    return WrittenConfig.read(config).experiments() if config.experiments else [config]


@dataclass(frozen=True)
class WrittenConfig:
    """A config as it was written, to which overrides can still be applied.

    Attributes:
        mapping: Its keys and values.
        name: What messages call it.
        folder: Where its relative paths begin.
        lines: The line of each key, if it came from a file.
        is_ideal_by_default: Whether `discrepancy` and the like are `none` unless it says otherwise.
    """

    mapping: dict[str, Any]
    name: str = "config"
    folder: Path = field(default_factory=Path.cwd)
    lines: Mapping[KeyPath, int] = field(default_factory=dict)
    is_ideal_by_default: bool = False

    @classmethod
    def read(cls, source: ConfigSource) -> "WrittenConfig":
        """Return what a file or a mapping holds, or what a validated config was made from."""
        if isinstance(source, Config):
            return source._origin or cls(source.model_dump(mode="json", exclude_unset=True))
        if isinstance(source, Mapping):
            return cls(deepcopy(dict(source)))
        mapping, lines = read_yaml(Path(source))
        return cls(mapping, str(source), Path(source).parent.absolute(), lines)

    def overridden(self, overrides: Mapping[str, Any]) -> "WrittenConfig":
        """Return the config with new values at some dotted keys, which then have no line."""
        lines = self.lines
        for key in overrides:
            path = tuple(str(key).split("."))
            lines = {known: line for known, line in lines.items() if known[: len(path)] != path}
        return replace(self, mapping=overridden(self.mapping, overrides), lines=lines)

    def refuse_blanks(self) -> None:
        """Raise `InputError` if a draft has not been filled in."""
        blanks = []
        for path in _blanks_in(self.mapping):
            line = f" (line {self.lines[path]})" if path in self.lines else ""
            blanks.append(".".join(map(str, path)) + line)
        if blanks:
            raise InputError(
                f"{self.name}: fill in each {BLANK}, as the comment beside it says: {', '.join(blanks)}."
            )

    def job_keys(self, *keys: str) -> JobConfig:
        """Validate some of the job's top-level keys alone, which needs no model."""
        return self._validated(JobConfig, {key: self.mapping[key] for key in keys if key in self.mapping})

    def accepts(self, case: Mapping[str, Any]) -> bool:
        """Tell whether one case of its sweep is valid."""
        # The sweep and the line numbers are left out, or trying n cases would take n² steps.
        try:
            replace(self, lines={}).overridden({**case, "sweep": None}).experiments()
        except InputError:
            return False
        return True

    def experiments(self) -> list[Config]:
        """Validate each of its experiments, or else the config itself."""
        entries = self.job_keys("experiments").experiments
        if not entries:
            config = self._as_config()
            with self._named_in_errors():
                config.refuse_as_single_fit()
            return [config]

        if len(entries) > _MAX_EXPERIMENTS:
            raise InputError(f"{self.name}: more than {_MAX_EXPERIMENTS} experiments. Split the fit.")
        written = [self._experiment(number, entry) for number, entry in enumerate(entries, 1)]
        kinds = {each._kind().name for each in written}
        return [each._as_experiment(kinds) for each in written]

    def _experiment(self, number: int, entry: Mapping[str, Any]) -> "WrittenConfig":
        top_keys = {key.split(".")[0] for key in entry}
        for key in sorted(top_keys.intersection(_KEYS_OF_THE_JOB)):
            raise InputError(
                f"{self.name}: experiment {number}: '{key}' holds for the whole fit. Move it out of"
                " 'experiments'."
            )
        return replace(self, name=f"{self.name} (experiment {number})").overridden(entry)

    def _as_experiment(self, kinds: Collection[str]) -> Config:
        overrides = self._kind().config.overrides_in_joint_fit(self.mapping, kinds)
        config = self.overridden(overrides)._as_config()
        with self._named_in_errors():
            config.refuse_split_data(in_joint_fit=True)
        return config

    def _kind(self) -> Kind:
        model = self.mapping.get("model", DEFAULT_MODEL)
        if not isinstance(model, str) or model not in kinds_by_model():
            raise self._refusal([unknown_model(model)])
        return kinds_by_model()[model]

    def _as_config(self) -> Config:
        if errors := list(unknown_names(self.mapping)):
            raise self._refusal(errors)
        return self._validated(self._kind().config, self.mapping)

    def _validated[T: Section](self, section: type[T], mapping: Mapping[str, Any]) -> T:
        context = {"folder": self.folder, "is_ideal_by_default": self.is_ideal_by_default}
        try:
            return section.model_validate(mapping, context=context)
        except ValidationError as error:
            errors = error.errors()
        raise self._refusal(errors)

    def _refusal(self, errors: Sequence[ErrorDetails]) -> InputError:
        messages = [explain(error, self.name, self.lines) for error in errors[:_MAX_MESSAGES]]
        return InputError("\n".join(messages))

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def _blanks_in(section: Mapping[str, Any], path: KeyPath = ()) -> Iterator[KeyPath]:
    for key, value in section.items():
        if isinstance(value, Mapping) and len(path) < _MAX_DEPTH_OF_BLANK:
            yield from _blanks_in(value, (*path, key))
        elif isinstance(value, str) and value == BLANK:
            yield (*path, key)
