"""From what is wrong with a config to one message that names the file, the line, the key and the fix."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, get_args

from pydantic_core import ErrorDetails

from ldg_fenicsx.config.base import Section
from ldg_fenicsx.config.cell import CELL_VALUES
from ldg_fenicsx.config.instrument import EFFECT_KEYS, PERFECT
from ldg_fenicsx.config.parameters import Parameters
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.config.synthetic import Synthetic
from ldg_fenicsx.config.yaml_text import KeyPath
from ldg_fenicsx.errors import suggest

# Values that are set elsewhere than in `parameters`, but have a step and a true value as parameters do.
_OTHER_INFERRED = (
    *("noise", "order", "ramp", "thickness", "eps_parallel", "eps_perpendicular"),
    *("A", "length", "alpha_0", "T", "T_star", "K"),
    *("magnetic", "electric", "delta_chi", "delta_eps"),
    *(*PERFECT, "retardance", "brightness", "stray_light"),
    *(*CELL_VALUES, "light_gain", "light_offset", "noise_retardance", "noise_intensity"),
)


def unknown_names(mapping: Mapping[str, Any], parameter_names: Collection[str]) -> Iterator[ErrorDetails]:
    """Find the keys that should be names of parameters and are not. The schema alone cannot know them."""
    known = [*Parameters.model_fields, *parameter_names]
    allowed: dict[KeyPath, list[str]] = {
        ("parameters",): known,
        ("data", "synthetic"): [*known, *Synthetic.model_fields, *EFFECT_KEYS, *CELL_VALUES],
        ("sampler", "step"): [*known, *_OTHER_INFERRED],
        ("truth",): [*known, *_OTHER_INFERRED],
    }
    for path, names in allowed.items():
        section: Any = mapping
        for part in path:
            section = section.get(part) if isinstance(section, Mapping) else None
        for key in map(str, section if isinstance(section, Mapping) else ()):
            # In a joint fit, noise[2] is the second experiment's.
            name = key.partition("[")[0] if path[-1] in ("step", "truth") else key
            is_position = path[-1] in ("step", "truth") and re.fullmatch(r"defect[0-9]+_[xy]", name)
            if name not in names and not is_position:
                message = f"unknown key. {_key_elsewhere(key) or suggest(name, names)}"
                yield ErrorDetails(type="value_error", loc=(*path, key), msg=message, input=key)


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """Yield the sections that a field's type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _all_keys(section: type[Section] = Config, prefix: str = "") -> Iterator[str]:
    for key, info in section.model_fields.items():
        yield prefix + key
        for inner in sections_in(info.annotation):
            yield from _all_keys(inner, f"{prefix}{key}.")


def explain(error: ErrorDetails, name: str, lines: Mapping[KeyPath, int]) -> str:
    """Word one of pydantic's errors, for the config called `name` whose keys are on `lines`."""
    path = tuple(part for part in error["loc"] if not str(part).startswith(("<", "[key]")))
    given, kind = error["input"], error["type"]
    if kind == "extra_forbidden":
        if path[-1:] != error["loc"][-1:]:  # The user's own key looks like the tag of a union.
            path += error["loc"][-1:]
        problem = f"unknown key. {_other_key(path)}"
    elif kind == "value_error":
        problem = error["msg"].removeprefix("Value error, ")
    elif kind == "missing":
        problem = "is missing. Add it."
    elif kind == "literal_error":
        choices = error["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        problem = f"{given!r:.60} is not allowed. {suggest(str(given), choices)}"
    elif kind == "float_parsing":
        hint = " A list needs brackets, as in [0, 22.5]." * ("," in str(given))
        problem = f"should be a valid number with no unit, not {given!r:.60}.{hint}"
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
            # A number that was given a mapping has a prior.
            section = next(sections_in(section.model_fields[str(part)].annotation), Inferred)
    return _key_elsewhere(str(path[-1])) or suggest(str(path[-1]), section.model_fields)


def _key_elsewhere(name: str) -> str | None:
    elsewhere = [key for key in _all_keys() if key.split(".")[-1] == name]
    return f"Did you mean '{min(elsewhere, key=len)}'?" if elsewhere else None
