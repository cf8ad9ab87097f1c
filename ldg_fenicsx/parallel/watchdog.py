"""Ending a command that is deaf to a signal, as it is during one long call into PETSc or DOLFINx.

Python runs its handlers only between such calls, but it writes to a pipe as soon as the signal comes. A small
process listens on that pipe, and ends this one if the work has not stopped by itself in time.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ldg_fenicsx.errors import Stopped
from ldg_fenicsx.launching import is_first_rank

_GRACE_SECONDS = 2
_may_exit = threading.Event()
_MESSAGE = "Stopped early by a signal. Run the same command with --resume to continue.\n"
_PROGRAM = f"""
import os, signal, sys, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGTERM, signal.SIG_IGN)
job = int(sys.argv[1])
if os.read(0, 1):
    time.sleep({_GRACE_SECONDS})
    if os.getppid() == job:
        os.write(2, sys.argv[2].encode())
        os.kill(job, {Stopped.exit_status})
"""


def allow_prompt_exits() -> None:
    """Declare that this process is the command itself, and that no user's program waits for its job."""
    _may_exit.set()


@contextmanager
def stopping_promptly(*, is_needed: bool) -> Iterator[None]:
    """Exit soon after a signal, during work that has nothing to save. Only the command does."""
    if not (is_needed and _may_exit.is_set()):
        yield
        return
    words = [sys.executable, "-I", "-S", "-c", _PROGRAM, str(os.getpid()), _MESSAGE * is_first_rank()]
    with subprocess.Popen(words, stdin=subprocess.PIPE) as watchdog:
        assert watchdog.stdin is not None
        os.set_blocking(watchdog.stdin.fileno(), False)
        # A handler is called with its signal's number, so C's _exit makes that the exit status.
        library = ctypes.CDLL(None)
        library.signal(Stopped.exit_status, library._exit)
        signal.set_wakeup_fd(watchdog.stdin.fileno())
        try:
            yield
        finally:
            signal.set_wakeup_fd(-1)
            watchdog.kill()
            signal.signal(Stopped.exit_status, signal.SIG_DFL)
