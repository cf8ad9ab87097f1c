"""What the product tells its user: errors that end a job, and notices that do not."""

from collections.abc import Iterable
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


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
