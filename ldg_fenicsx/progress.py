"""What a job is doing now and how far it has got, for a display to ask at any time."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field


@dataclass
class Stage:
    """A step of a job that is under way.

    Attributes:
        name: What a user is told, such as "Fitting".
        share: How much of it is done, if that is known.
        started: When it began, by `time.monotonic`.
    """

    name: str
    share: float | None = None
    started: float = field(default_factory=time.monotonic)
    # The time and the share at the first and at the latest report, which give the rate.
    _first: tuple[float, float] | None = None
    _latest_time: float = 0.0

    def reach(self, share: float) -> None:
        """Note how much is done."""
        self._latest_time = time.monotonic()
        self._first = self._first or (self._latest_time, share)
        self.share = share

    @property
    def seconds(self) -> float:
        """How long it has taken so far."""
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float | None:
        """How long the rest will take at the rate so far, or None if there is no rate yet."""
        if self._first is None or self.share is None:
            return None
        first_time, first_share = self._first
        if self.share <= first_share:
            return None
        return (1 - self.share) * (self._latest_time - first_time) / (self.share - first_share)


# From the outermost to the innermost.
_under_way: list[Stage] = []


def current_stage() -> Stage | None:
    """Return the innermost stage that is under way. Another thread may ask."""
    return next(iter(_under_way[-1:]), None)


@contextmanager
def stage(name: str) -> Iterator[Stage]:
    """Make a new stage the current one, until the block or the decorated function ends."""
    begun = Stage(name)
    _under_way.append(begun)
    try:
        yield begun
    finally:
        _under_way.pop()


def each_in_stage[Item, T](name: str, work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
    """Return the work's result for each item, as a stage that counts them."""
    results: list[T] = []
    with stage(name) as counted:
        for item in items:
            counted.reach(len(results) / len(items))
            results.append(work(item))
    return results


def in_words(seconds: float) -> str:
    """Return a duration with the precision of an estimate."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:,.1f} hours"
