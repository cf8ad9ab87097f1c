"""Starting and ending the processes of a worker pool, for a job that no MPI launcher has started.

Each worker is a fresh interpreter, since a fork is unsafe once MPI has started. This module loads nothing
heavy, so that the workers can start while the first process is still importing.
"""

import ctypes
import gc
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe

from ldg_fenicsx.config.job import JobConfig
from ldg_fenicsx.config.loading import sweep_cases
from ldg_fenicsx.errors import LdgError
from ldg_fenicsx.parallel.cores import allowed_cores
from ldg_fenicsx.parallel.pool import WorkerPool, do_assigned_job
from ldg_fenicsx.parallel.signals import STOP_SIGNALS, listening_for_signals, passing_signals_to
from ldg_fenicsx.parallel.startup import prepare_process

# However few the chains are, the profiles and the figures have work for so many processes.
_MIN_USEFUL_PROCESSES = 4
# Its arguments are its pipe's descriptor, and then the first process's module path, so that it runs the same
# code.
_WORKER_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; from ldg_fenicsx.parallel.workers import serve; serve()"
)
# The option of Linux's prctl that names a signal to be sent when the parent dies.
_PR_SET_PDEATHSIG = 1
# How long a worker has to exit by itself before it is killed.
_SECONDS_TO_EXIT = 5


def useful_processes(config: JobConfig, *, by_default: int, is_split: bool = False) -> int:
    """Return how many processes a config's job should have, this one included.

    Args:
        config: The job's config.
        by_default: The most that it may have if `job.cores` is not set.
        is_split: Whether its file holds several data sets, which cannot be counted before it is read.

    Returns:
        No more than the user has asked for, the machine allows, or the job has tasks for.
    """
    if config.job.ranks_per_chain > 1:
        return 1  # Only MPI ranks can share a solve.
    tasks = max(config.sampler.chains, _MIN_USEFUL_PROCESSES)
    if config.sweep:
        tasks = len(sweep_cases(config))
    if is_split:
        tasks = max(tasks, _MIN_USEFUL_PROCESSES)
    requested = config.job.cores or by_default
    return min(requested, allowed_cores(), tasks)


@contextmanager
def worker_pool(size: int) -> Iterator[WorkerPool | None]:
    """Give a pool of `size` processes, this one included, or None for one. No worker outlives it."""
    if size <= 1:
        yield None
        return
    pipes = []
    processes = []
    try:
        # Where the system allows no more processes, the job makes do with those that it has.
        with suppress(OSError):
            for _ in range(size - 1):
                pipe, process = _start_worker()
                pipes.append(pipe)
                processes.append(process)
        with passing_signals_to(processes):
            yield WorkerPool(pipes)
    finally:
        for pipe in pipes:
            pipe.close()
        for process in processes:
            # One that is killed leaves MPI's shared memory behind.
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_EXIT)
            process.kill()
            process.communicate()


def serve() -> None:
    """Be a worker: wait for a job, and do it in silence. The first process reports every error."""
    prepare_process()
    logging.getLogger("ldg_fenicsx").addHandler(logging.NullHandler())
    _die_with_first_process()
    descriptor = int(sys.argv[1])
    pipe = Connection(descriptor)
    with listening_for_signals(), suppress(LdgError, EOFError, ConnectionError):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        import_module("ldg_fenicsx.commands.run")
        do_assigned_job(pipe)
    # The interpreter then exits without searching all its objects for garbage.
    gc.freeze()


def _start_worker() -> tuple[Connection, subprocess.Popen[bytes]]:
    """Return a pipe to a new worker, and its process."""
    our_end, worker_end = Pipe()
    # The worker inherits the mask, so a signal waits until it has a handler.
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        with worker_end:
            descriptor = worker_end.fileno()
            process = subprocess.Popen(
                [sys.executable, "-c", _WORKER_PROGRAM, str(descriptor), *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[descriptor],
            )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)
    return our_end, process


def _die_with_first_process() -> None:
    """See to it that this worker ends if the first process is killed."""
    # Linux can end a worker even in the middle of a long solve, when no thread of Python's runs.
    if sys.platform == "linux":
        c_library = ctypes.CDLL(None)
        c_library.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def exit_at_end_of_input() -> None:
        # Nothing is ever written to a worker's input, which closes when the first process dies.
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=exit_at_end_of_input, daemon=True).start()
