"""Dotted keys, such as `sampler.draws`, by which `--set`, a sweep and an experiment change a config."""

from collections.abc import Mapping
from typing import Any

_UNSET = object()


def overridden(mapping: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a config's mapping with new values at some dotted keys. Neither argument is changed."""
    result = dict(mapping)
    for key, value in overrides.items():
        *parents, last = str(key).split(".")
        section = result
        for parent in parents:
            section[parent] = _as_new_mapping(section.get(parent), is_top=section is result)
            section = section[parent]
        section[last] = value
    return result


def value_at(overrides: Mapping[str, Any], key: str, default: Any = None) -> Any:
    """Return what a config, or the overrides of an experiment or a case, give the dotted `key`."""
    section: Any = overridden({}, overrides)
    for part in key.split("."):
        if not isinstance(section, Mapping) or part not in section:
            return default
        section = section[part]
    return section


def sets_key(overrides: Mapping[str, Any], key: str) -> bool:
    """Tell whether a config, or the overrides of an experiment or a case, give the dotted `key`."""
    return value_at(overrides, key, default=_UNSET) is not _UNSET


def _as_new_mapping(section: Any, *, is_top: bool) -> dict[str, Any]:
    """A copy, since the caller or a YAML alias may share the section.

    In place of a whole section, `auto` is short for `{auto: true}`.
    """
    if isinstance(section, Mapping):
        return dict(section)
    return {"auto": True} if is_top and isinstance(section, str) and section == "auto" else {}
