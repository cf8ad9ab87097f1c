"""Saying every few seconds what a job is doing, so that no stage of it is silent for long."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ldg_fenicsx.progress import Stage, current_stage, in_words

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 5.0
# A long stage speaks less often: after this share of its time so far, up to a limit.
_SHARE_OF_STAGE = 0.2
_MAX_SECONDS_BETWEEN_LINES = 60.0


@contextmanager
def heartbeat(seconds: float = _SECONDS_BETWEEN_LINES) -> Iterator[None]:
    """Log the current stage every so many seconds, from a thread of its own, until the block ends."""
    has_ended = threading.Event()

    def speak() -> None:
        pause = seconds
        while not has_ended.wait(pause):
            pause = seconds
            if stage := current_stage():
                log.info(describe_stage(stage))
                pause = max(seconds, min(_SHARE_OF_STAGE * stage.seconds, _MAX_SECONDS_BETWEEN_LINES))

    thread = threading.Thread(target=speak, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


def describe_stage(stage: Stage) -> str:
    """Return how far a stage has got, with the time to go if that can be told."""
    seconds_left = stage.seconds_left
    if stage.share is None or seconds_left is None:
        return f"{stage.name}: {in_words(stage.seconds)} so far"
    return f"{stage.name}: {stage.share:.0%}, about {in_words(max(seconds_left, 1))} to go"
