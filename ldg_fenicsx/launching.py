"""The process's environment: who launched it, its threads, and the signals that ask it to stop."""

import importlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from ldg_fenicsx.errors import InputError, Stopped

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_received: dict[str, float] = {}  # when each signal first came


def start_mpi() -> None:
    # UCX fails to start on some hosts when it probes the network, which a job on one host does not need.
    if _launched_size() in (1, int(os.environ.get("MPI_LOCALNRANKS", 0))) and "PMIX_RANK" not in os.environ:
        os.environ.setdefault("UCX_TLS", "self,sm,tcp")
    importlib.import_module("mpi4py.MPI")


def refuse_foreign_launcher(world_size: int) -> None:
    """Another MPI's launcher starts processes that each think they are alone."""
    if world_size == 1 and (size := _launched_size()) > 1:
        raise InputError(
            f"This is one of {size} processes, but its MPI library sees only itself: the launcher belongs to "
            "another MPI. Use the mpirun that 'ldg doctor' names, or srun --mpi=pmi2."
        )


def is_first_rank() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or mpi.COMM_WORLD.rank == 0


def default_to_one_thread() -> None:
    """Call before NumPy is imported, so that BLAS starts no threads at all."""
    if not _threads_are_chosen():
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))


def one_thread() -> AbstractContextManager[Any]:
    """For a caller that has imported NumPy already."""
    from threadpoolctl import threadpool_limits

    return nullcontext() if _threads_are_chosen() else threadpool_limits(1)


@contextmanager
def listening_for_signals() -> Iterator[None]:
    """Note SIGTERM and Ctrl-C for `received_signal`, rather than die of them. May nest."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) is _note:
        yield
        return
    previous = {number: signal.signal(number, _note) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


def received_signal() -> str | None:
    return next(iter(_received), None)


def _note(number: int, frame: object) -> None:
    first = _received.setdefault(signal.Signals(number).name, time.monotonic())
    # A second Ctrl-C is for a job that is deep in one long solve. A launcher may echo the first.
    if number == signal.SIGINT and time.monotonic() - first > 1:
        os._exit(Stopped.exit_status)


def _threads_are_chosen() -> bool:
    return any(name in os.environ for name in _THREAD_VARIABLES)


def _launched_size() -> int:
    sizes = (os.environ.get(name, "") for name in _SIZE_VARIABLES)
    return next((int(size) for size in sizes if size.isdigit()), 1)
