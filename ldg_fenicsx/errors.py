"""What the product tells its user: errors that end a job, and notices that do not."""

import os
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches


class LdgError(Exception):
    """A failure whose message is complete without a traceback."""

    exit_status = 1


class InputError(LdgError):
    """Bad input. The message names the file, key or row, and the fix."""

    exit_status = 2


class SolveError(LdgError):
    """The chosen state was not found at the given parameters."""


class Stopped(LdgError):
    """The job was asked to stop early, and can be resumed."""

    exit_status = 3


@dataclass(frozen=True)
class Notice:
    """One entry of `warnings` in summary.json. docs/warnings.md explains each code."""

    code: str
    message: str


def label_by_experiment(notices: Sequence[Sequence[Notice]], *, is_joint: bool) -> list[Notice]:
    """Return the notices of all experiments. In a joint fit each is said once, after whom it concerns."""
    numbers: dict[Notice, list[str]] = {}
    for number, own_notices in enumerate(notices, 1):
        for notice in own_notices:
            numbers.setdefault(notice, []).append(str(number))
    if not is_joint:
        return list(numbers)
    return [
        Notice(notice.code, f"Experiment{'s' * (len(whose) > 1)} {', '.join(whose)}: {notice.message}")
        for notice, whose in numbers.items()
    ]


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or else lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def describe(error: Exception) -> str:
    """Return one line for an error that has no message of ours."""
    if os.environ.get("LDG_DEBUG"):
        traceback.print_exception(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use a coarser mesh, binned data, or 'checks: {mesh: false}'."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"Unexpected {type(error).__name__}: {error}. Please report it; LDG_DEBUG=1 shows where it arose."
