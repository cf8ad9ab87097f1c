"""From what is wrong with a config to one message that names the file, the line, the key and the fix."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic_core import ErrorDetails

from ldg_fenicsx.config.base import Section, sections_in
from ldg_fenicsx.config.data import Synthetic, true_inputs_of_all_kinds
from ldg_fenicsx.config.parameters import Parameters
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.shared import fields_of_all_kinds
from ldg_fenicsx.config.whole import whole_config
from ldg_fenicsx.config.yaml_text import KeyPath
from ldg_fenicsx.errors import suggest
from ldg_fenicsx.kinds import all_kinds, all_parameters, kinds_by_model

# What pydantic puts into an error's path beside the keys: a union's tag, or its own name for a member of one.
_NO_KEY = re.compile(r"<|\[key\]|function-\w+\[|constrained-\w+$|list\[")


def unknown_names(mapping: Mapping[str, Any]) -> Iterator[ErrorDetails]:
    """Find the keys that should be names of parameters and are not. The schema alone cannot know them."""
    parameters = [*fields_of_all_kinds(Parameters.path), *all_parameters()]
    true_values = [*parameters, *fields_of_all_kinds(Synthetic.path), *true_inputs_of_all_kinds()]
    for path, names in ((Parameters.path, parameters), (Synthetic.path, true_values)):
        for key in _keys_at(mapping, path):
            if key not in names:
                yield _unknown_key((*path, key), key, names)

    patterns = [*parameters, *(pattern for kind in all_kinds() for pattern in kind.config.other_inferred)]
    for path in (("sampler", "step"), ("truth",)):
        for key in _keys_at(mapping, path):
            name = key.partition("[")[0]  # In a joint fit, noise[2] is the second experiment's.
            if not any(re.fullmatch(pattern, name) for pattern in patterns):
                yield _unknown_key((*path, key), name, filter(str.isidentifier, patterns))


def unknown_model(name: Any) -> ErrorDetails:
    """Return the error for a `model` that no kind has."""
    message = f"{name!r:.60} is not allowed. {suggest(str(name), kinds_by_model())}"
    return ErrorDetails(type="value_error", loc=("model",), msg=message, input=name)


def _keys_at(mapping: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
    section: Any = mapping
    for key in path:
        section = section.get(key) if isinstance(section, Mapping) else None
    return [str(key) for key in section] if isinstance(section, Mapping) else []


def _unknown_key(path: tuple[str, ...], name: str, known: Iterable[str]) -> ErrorDetails:
    message = f"unknown key. {_key_elsewhere(path[-1]) or suggest(name, known)}"
    return ErrorDetails(type="value_error", loc=path, msg=message, input=path[-1])


def _all_keys(section: type[Section], prefix: str = "") -> Iterator[str]:
    for key, info in section.model_fields.items():
        yield prefix + key
        for inner in sections_in(info.annotation):
            yield from _all_keys(inner, f"{prefix}{key}.")


def explain(error: ErrorDetails, name: str, lines: Mapping[KeyPath, int]) -> str:
    """Word one of pydantic's errors, for the config called `name` whose keys are on `lines`."""
    path = tuple(part for part in error["loc"] if not _NO_KEY.match(str(part)))
    if error["type"] == "extra_forbidden":
        if path[-1:] != error["loc"][-1:]:  # The user's own key looks like the tag of a union.
            path += error["loc"][-1:]
        problem = f"unknown key. {_other_key(path)}"
    else:
        problem = _problem_with_value(error)
    place = f"{name}, line {lines[path]}" if path in lines else name
    key = ".".join(map(str, path))
    return f"{place}: {key}: {problem}" if key else f"{place}: {problem}"


def _problem_with_value(error: ErrorDetails) -> str:
    given = error["input"]
    match error["type"]:
        case "value_error":
            return error["msg"].removeprefix("Value error, ")
        case "missing":
            return "is missing. Add it."
        case "literal_error":
            choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"{given!r:.60} is not allowed. {suggest(str(given), choices)}"
        case "float_parsing":
            hint = " A list needs brackets, as in [0, 22.5]." if "," in str(given) else ""
            return f"should be a valid number with no unit, not {given!r:.60}.{hint}"
        case "model_type" | "dict_type":
            return f"should be a mapping of keys to values, not {given!r:.60}."
    return f"{error['msg'].removeprefix('Input ').replace('tuple', 'list')}, not {given!r:.60}."


def _other_key(path: KeyPath) -> str:
    section = whole_config()
    for part in path[:-1]:
        if part in section.model_fields:
            # A number that was given a mapping has a prior.
            section = next(sections_in(section.model_fields[str(part)].annotation), Inferred)
    return _key_elsewhere(str(path[-1])) or suggest(str(path[-1]), section.model_fields)


def _key_elsewhere(name: str) -> str | None:
    elsewhere = [key for key in _all_keys(whole_config()) if key.split(".")[-1] == name]
    return f"Did you mean '{min(elsewhere, key=len)}'?" if elsewhere else None
