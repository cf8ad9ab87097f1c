"""The columns and the cells that all tables of a sweep have in common."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from ldg_fenicsx.runs.warnings import SEVERE, warning_codes
from ldg_fenicsx.storage.summaries import Case, SweepCase

# A longer list, as of voltages, is shown by its ends.
_MAX_LIST_LENGTH = 4


def sweep_keys(cases: Sequence[Case[Any]]) -> list[str]:
    """Return the keys of the config that a sweep changes."""
    keys = [key for case in cases for key in case["values"]]
    return list(dict.fromkeys(keys))


def sweep_quantities(cases: Sequence[SweepCase]) -> list[str]:
    """Return the names of the parameters and the constants that any run of a sweep has."""
    names: list[str] = []
    for case in cases:
        if summary := case["summary"]:
            names += summary["parameters"]
            names += summary["material"]
    return list(dict.fromkeys(names))


def case_value(case: Case[Any], key: str) -> str:
    """Return what one case of a sweep gives a key, as text."""
    value = case["values"].get(key, "")
    if isinstance(value, dict) and value:
        return ", ".join(f"{name} = {label}" for name, label in value.items())
    if key == "data.file" and value and PurePath(value).is_absolute():
        return PurePath(value).name
    if isinstance(value, list) and len(value) > _MAX_LIST_LENGTH:
        return f"{len(value)} values, {value[0]} … {value[-1]}"
    return str(value)


def case_outcome(case: Case[Any], *, with_notes: bool = True) -> str:
    """Return the codes of a case's warnings, or why it has no result."""
    if not case["summary"]:
        reason = case["message"] or "resume it"
        return f"{case['status']}: {reason}"
    codes = warning_codes(case["summary"])
    return ", ".join(code for code in codes if with_notes or code in SEVERE)
