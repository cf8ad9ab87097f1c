"""From a YAML file or a mapping to a `Config`, or to one message that says what is wrong."""

import itertools
import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ldg_fenicsx.config.base import Section
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.config.yaml_text import KeyPath, read_yaml
from ldg_fenicsx.errors import InputError, suggest

type ConfigSource = Config | Mapping[str, Any] | str | PathLike[str]


_MOST_CASES = 10_000


@dataclass(frozen=True)
class _Origin:
    mapping: dict[str, Any]
    name: str = "config"
    folder: Path = field(default_factory=Path.cwd)
    lines: Mapping[KeyPath, int] = field(default_factory=dict)

    def overridden(self, overrides: Mapping[str, Any]) -> "_Origin":
        mapping, lines = dict(self.mapping), self.lines
        for key, value in overrides.items():
            *parents, last = path = tuple(str(key).split("."))
            section = mapping
            for parent in parents:
                # A copy, since the caller or a YAML alias may share the mapping.
                section[parent] = dict(section[parent]) if isinstance(section.get(parent), Mapping) else {}
                section = section[parent]
            section[last] = value
            lines = {known: line for known, line in lines.items() if known[: len(path)] != path}
        return replace(self, mapping=mapping, lines=lines)

    def validate(self) -> Config:
        try:
            return Config.model_validate(self.mapping, context={"folder": self.folder})
        except ValidationError as error:
            raise InputError(
                "\n".join(_explain(each, self.name, self.lines) for each in error.errors()[:5])
            ) from None


def load_config(source: ConfigSource, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read and validate a config from a YAML file, a mapping or another `Config`.

    `overrides` maps dotted keys such as "sampler.draws" to values. Relative paths are taken from
    the file's folder, or for a mapping from the working directory.
    """
    if isinstance(source, Config):
        if source._origin and not overrides:
            return source
        origin = source._origin or _Origin(source.model_dump(mode="json", exclude_unset=True))
    elif isinstance(source, Mapping):
        origin = _Origin(deepcopy(dict(source)))
    else:
        mapping, lines = read_yaml(Path(source))
        origin = _Origin(mapping, str(source), Path(source).parent.absolute(), lines)
    origin = origin.overridden(overrides or {})
    # A sweep's config need only be whole once a case is filled in, and one bad case must not refuse the rest.
    sweep_alone = replace(origin, mapping={"sweep": origin.mapping.get("sweep")}).validate()
    errors = []
    for case in sweep_cases(sweep_alone) or [{}]:
        try:
            config = origin.overridden(case).validate()
        except InputError as error:
            errors.append(error)
        else:
            config._origin = origin
            return config
    raise errors[0]


def sweep_cases(config: Config) -> list[dict[str, Any]]:
    """The overrides of each case: those listed, or every combination of the keys' values."""
    sweep = config.sweep or []
    if (math.prod(map(len, sweep.values())) if isinstance(sweep, dict) else len(sweep)) > _MOST_CASES:
        raise InputError(f"sweep: more than {_MOST_CASES:,} cases. Split it into several jobs.")
    if isinstance(sweep, list):
        return sweep
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def load_case(config: Config, case: Mapping[str, Any]) -> Config:
    return load_config(config, {**case, "sweep": None})


def refuse_sweep(config: Config) -> Config:
    if config.sweep:
        raise InputError(
            "sweep: only 'ldg run' and 'ldg check' take a sweep (in Python, run_sweep). Add --set sweep=null"
            " for one case."
        )
    return config


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """The sections that a field's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _all_keys(section: type[Section] = Config, prefix: str = "") -> Iterator[str]:
    for key, info in section.model_fields.items():
        yield prefix + key
        for inner in sections_in(info.annotation):
            yield from _all_keys(inner, f"{prefix}{key}.")


def _explain(error: ErrorDetails, name: str, lines: Mapping[KeyPath, int]) -> str:
    path = tuple(part for part in error["loc"] if not str(part).startswith(("<", "[key]")))
    given, kind = error["input"], error["type"]
    if kind == "extra_forbidden":
        problem = f"unknown key. {_other_key(path)}"
    elif kind == "value_error":
        problem = error["msg"].removeprefix("Value error, ")
    elif kind == "missing":
        problem = "is missing. Add it."
    elif kind == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = f"{given!r:.60} is not allowed. {suggest(str(given), choices)}"
    elif kind in ("model_type", "dict_type"):
        problem = f"should be a mapping of keys to values, not {given!r:.60}."
    else:
        problem = f"{error['msg'].removeprefix('Input ').replace('tuple', 'list')}, not {given!r:.60}."
    place = f"{name}, line {lines[path]}" if path in lines else name
    return ": ".join(filter(None, [place, ".".join(map(str, path)), problem]))


def _other_key(path: KeyPath) -> str:
    section: type[Section] = Config
    for part in path[:-1]:
        if part in section.model_fields:
            section = next(sections_in(section.model_fields[str(part)].annotation), section)
    elsewhere = [key for key in _all_keys() if key.split(".")[-1] == path[-1]]
    if elsewhere:
        return f"Did you mean '{min(elsewhere, key=len)}'?"
    return suggest(str(path[-1]), section.model_fields)
