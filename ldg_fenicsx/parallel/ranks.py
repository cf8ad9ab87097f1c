"""The ranks of a job: how they share work, and how they stop together."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import ldg_fenicsx.forward  # noqa: F401  Starts MPI, or says what is missing.

# isort: split
from mpi4py import MPI

from ldg_fenicsx.errors import InputError, LdgError, Stopped, describe
from ldg_fenicsx.launching import listening_for_signals, one_thread, received_signal, refuse_foreign_launcher
from ldg_fenicsx.parallel.workers import IDLE_SECONDS, Crew, Outcome

_GROUP_PATIENCE_SECONDS = 5


# The processes that do a job together.
type Processes = MPI.Intracomm | Crew


class _Launched:
    """Gives MPI ranks the methods of a `Crew`."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm, self.rank, self.size = comm.Dup(), comm.rank, comm.size
        self.group_watch: MPI.Intracomm | None = None

    def has_failure(self) -> bool:
        return self.comm.iprobe()

    def exchange(self, outcome: Outcome, pass_time: Callable[[], bool]) -> list[Outcome]:
        alerts = [self.comm.isend(None, rank) for rank in range(self.size)] if outcome[0] else []
        self._meet_group(outcome[0])
        barrier = self.comm.Ibarrier()
        while not _wait(barrier, IDLE_SECONDS) and pass_time():
            continue
        _wait(barrier)
        outcomes = self.comm.allgather(outcome)
        for rank, (error, _) in enumerate(outcomes):
            if error:
                self.comm.recv(source=rank)
        MPI.Request.waitall(alerts)
        return outcomes

    def free(self) -> None:
        self.comm.Free()
        if self.group_watch:
            self.group_watch.Free()

    def _meet_group(self, error: LdgError | None) -> None:
        """A rank that fails alone leaves its group inside PETSc for ever, and only an abort frees them."""
        patience = _GROUP_PATIENCE_SECONDS if error else None
        if self.group_watch and not _wait(self.group_watch.Ibarrier(), patience):
            print(f"Error: {error}", file=sys.stderr, flush=True)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            MPI.COMM_WORLD.Abort(error.exit_status if error else 1)


class Ranks:
    """Groups of ranks. A group solves together, and all its members run the same code on the same numbers.

    Groups meet only in `gather`. So whichever meeting the others reach next, a rank that has failed
    meets them there, and all raise its error. The workers of a crew are groups of one.
    """

    def __init__(self, comm: Processes) -> None:
        self.world = comm if isinstance(comm, Crew) else _Launched(comm)
        self.deadline = math.inf  # on the monotonic clock
        self.is_root = comm.rank == 0
        self.group: MPI.Intracomm = MPI.COMM_SELF
        self.needed_later: list[str] = []  # modules to import while waiting for the others
        self._agreed: Exception | None = None

    @property
    def group_count(self) -> int:
        """How many groups there are."""
        return self.world.size // self.group.size

    @property
    def group_number(self) -> int:
        """Which of them this rank is in, from 0."""
        return self.world.rank // self.group.size

    def form_groups(self, size: int) -> None:
        """Split the ranks into groups of `size`. Collective."""
        refuse_uneven_groups(self.world.size, size)
        self.gather(lambda: None)
        if size > 1:
            assert isinstance(self.world, _Launched)
            self.group = self.team(self.world.rank // size)
            self.world.group_watch = self.group.Dup()

    def team(self, number: int) -> MPI.Intracomm:
        """Return a communicator of the ranks that give this number; in a crew, of this one. Collective."""
        team: Any = MPI.COMM_SELF.Dup() if isinstance(self.world, Crew) else self.world.comm.Split(number)
        return team

    def reason_to_stop(self) -> str | None:
        """Return what has asked this rank to stop, or None."""
        return "job.wall_seconds" if time.monotonic() > self.deadline else received_signal()

    def check(self) -> None:
        """Raise `Stopped` if the job should stop. Collective over the group."""
        reason = self.reason_to_stop() or (
            "another rank" if self.world.size > 1 and self.world.has_failure() else None
        )
        if self.group.size > 1:
            reason = self.group.allreduce(reason or "", op=MPI.MAX)
        if reason:
            raise Stopped(f"Stopped early by {reason}.")

    def gather[T](self, work: Callable[[], T]) -> list[T]:
        """Return every rank's result of `work`, or raise the same error on all. Collective, and may nest."""
        if self.world.size == 1:
            return [work()]
        error, result = None, None
        try:
            result = work()
        except Exception as raised:
            if raised is self._agreed:
                raise
            error = (
                raised
                if isinstance(raised, LdgError)
                else LdgError(f"Rank {self.world.rank}: {describe(raised)}")
            )
        errors, results = zip(*self.world.exchange((error, result), self._import_next), strict=True)
        if any(errors):
            self._agreed = min(
                filter(None, errors),
                key=lambda raised: (isinstance(raised, Stopped), "another rank" in str(raised)),
            )
            raise self._agreed
        return list(results)

    def on_root[T](self, work: Callable[[], T]) -> T:
        """Run `work` on the first rank, and give its result to all. Collective."""
        results: list[Any] = self.gather(lambda: work() if self.is_root else None)
        return results[0]

    def share[Item, T](self, work: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """Return `work` of every item, with the groups taking them in turn. Collective.

        The root's group has the last turn, since it has the files to write.
        """
        mine = items[self.group_count - 1 - self.group_number :: self.group_count]
        parts = self.gather(lambda: [work(item) for item in mine])[:: self.group.size][::-1]
        return [parts[number % len(parts)][number // len(parts)] for number in range(len(items))]

    def free(self) -> None:
        """Release the communicators that were duplicated."""
        if isinstance(self.world, _Launched):
            self.world.free()

    def _import_next(self) -> bool:
        if not self.needed_later:
            return False
        # A failure is met again where the module is needed.
        with suppress(Exception):
            import_module(self.needed_later.pop(0))
        return True


@contextmanager
def joined(comm: Processes | None) -> Iterator[Ranks]:
    """Give the ranks of `comm`, or of the whole launch, with one thread each and an ear for signals."""
    if comm is None:
        comm = MPI.COMM_WORLD
        refuse_foreign_launcher(comm.size)
    ranks = Ranks(comm)
    try:
        with one_thread(), listening_for_signals():
            yield ranks
    finally:
        ranks.free()


def refuse_uneven_groups(count: int, size: int) -> None:
    """Raise `InputError` unless `count` ranks can be split into groups of `size`."""
    if count % size:
        raise InputError(
            f"job.ranks_per_chain is {size}, but the job has {count} ranks. Start it with mpirun -n {size},"
            " or a multiple."
        )


def _wait(request: MPI.Request, patience: float | None = None) -> bool:
    """MPI's own wait spins, which takes the core from a rank that still has work."""
    started = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - started
        if patience and waited > patience:
            return False
        time.sleep(min(waited / 20, 0.02))
    return True
