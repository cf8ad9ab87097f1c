"""The ranks of a job: how they share work, and how they stop together.

A rank is one process, whether MPI or a worker pool has started it.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from ldg_fenicsx.errors import InputError, LdgError, Stopped, describe
from ldg_fenicsx.launching import refuse_foreign_launcher
from ldg_fenicsx.parallel.mpi_world import MPI, MpiWorld
from ldg_fenicsx.parallel.pool import Outcome, WorkerPool
from ldg_fenicsx.parallel.signals import listening_for_signals, received_signal
from ldg_fenicsx.parallel.threads import one_thread
from ldg_fenicsx.progress import each_in_stage

# The reason for stopping of a rank that has no reason of its own.
_ANOTHER_RANK = "another rank"

# The processes that do a job together.
type Processes = MPI.Intracomm | WorkerPool


class Ranks:
    """The ranks of a job, in groups. A group solves together, and its members run the same code in step.

    Groups meet only in `gather`. So whichever meeting the others reach next, a rank that has failed
    meets them there, and all raise its error. In a worker pool, each process is a group of one.

    Attributes:
        world: All the ranks.
        group: The communicator of this rank's group.
        is_root: Whether this is the first rank, which writes the files.
        deadline: The time on the monotonic clock after which the job should stop.
        needed_later: The names of modules to import while this rank waits for the others.
    """

    def __init__(self, comm: Processes) -> None:
        self.world = comm if isinstance(comm, WorkerPool) else MpiWorld(comm)
        self.group: MPI.Intracomm = MPI.COMM_SELF
        self.is_root = comm.rank == 0
        self.deadline = math.inf
        self.needed_later: list[str] = []
        self._shared_error: Exception | None = None

    @property
    def group_count(self) -> int:
        """How many groups there are."""
        return self.world.size // self.group.size

    @property
    def group_number(self) -> int:
        """Which of them this rank is in, from 0."""
        return self.world.rank // self.group.size

    def form_groups(self, size: int) -> None:
        """Split the ranks into groups of `size`. Collective.

        Raises:
            InputError: The number of ranks is no multiple of `size`.
        """
        refuse_uneven_groups(self.world.size, size)
        # A rank that has failed already would never join the split, so all meet first.
        self.gather(lambda: None)
        if size > 1:
            assert isinstance(self.world, MpiWorld)
            self.group = self.team(self.world.rank // size)
            self.world.watch_group(self.group)

    def team(self, number: int) -> MPI.Intracomm:
        """Return a new communicator of the ranks that give the same number. Collective.

        The processes of a worker pool share no communicator, so each is a team of its own.
        """
        world = self.world
        team: Any = world.comm.Split(number) if isinstance(world, MpiWorld) else MPI.COMM_SELF.Dup()
        return team

    def reason_to_stop(self) -> str | None:
        """Return what has asked this rank to stop, or None."""
        if time.monotonic() > self.deadline:
            return "job.wall_seconds"
        return received_signal()

    def check(self) -> None:
        """Raise `Stopped` if the job should stop. Collective over the group."""
        reason = self.reason_to_stop()
        has_others = self.world.size > 1
        if not reason and has_others and self.world.has_failure():
            reason = _ANOTHER_RANK
        if self.group.size > 1:
            # The members must agree, and any reason sorts after the empty string.
            reason = self.group.allreduce(reason or "", op=MPI.MAX)
        if reason:
            raise Stopped(f"Stopped early by {reason}.")

    def gather[T](self, work: Callable[[], T]) -> list[T]:
        """Run `work` on every rank, and give all the results to all. Collective, and `work` may be too.

        Returns:
            The results, in order of rank.

        Raises:
            LdgError: The work has failed on some rank. All raise the same error.
        """
        if self.world.size == 1:
            return [work()]
        outcomes = self.world.exchange(self._attempt(work), self._import_next)
        errors = [outcome.error for outcome in outcomes if outcome.error]
        if errors:
            self._shared_error = min(errors, key=_precedence)
            raise self._shared_error
        return [outcome.result for outcome in outcomes]

    def on_root[T](self, work: Callable[[], T]) -> T:
        """Run `work` on the first rank, and give its result to all. Collective."""

        def work_if_root() -> Any:
            return work() if self.is_root else None

        return self.gather(work_if_root)[0]

    def share[Item, T](
        self, work: Callable[[Item], T], items: Sequence[Item], *, stage: str | None = None
    ) -> list[T]:
        """Deal items out to the groups in turn, and give all the results to all. Collective.

        Args:
            work: What to do with one item. Every member of a group calls it.
            items: The same on every rank.
            stage: What to call the work, if its progress is to be shown.

        Returns:
            The result for each item, in their order.
        """
        # The root's group has the last turn, since it has the files to write.
        turns = self.group_count
        own_turn = turns - 1 - self.group_number
        own_items = items[own_turn::turns]

        def do_own_items() -> list[T]:
            return each_in_stage(stage, work, own_items) if stage else [work(item) for item in own_items]

        by_rank = self.gather(do_own_items)
        by_group = by_rank[:: self.group.size]
        results: list[Any] = [None] * len(items)
        for turn, part in enumerate(reversed(by_group)):
            results[turn::turns] = part
        return results

    def free(self) -> None:
        """Release the communicators that were duplicated."""
        if isinstance(self.world, MpiWorld):
            self.world.free()

    def _attempt(self, work: Callable[[], Any]) -> Outcome:
        """Run `work`, and return its result or an error that can be sent to the other ranks."""
        try:
            return Outcome(None, work())
        except Exception as error:
            if error is self._shared_error:
                raise  # It comes from a nested `gather`, so every rank is raising it already.
            if isinstance(error, LdgError):
                return Outcome(error, None)
            message = f"Rank {self.world.rank}: {describe(error)}"
            return Outcome(LdgError(message), None)

    def _import_next(self) -> bool:
        """Import one module of `needed_later`, and tell whether there was one."""
        if not self.needed_later:
            return False
        # A failure is met again where the module is needed.
        with suppress(Exception):
            import_module(self.needed_later.pop(0))
        return True


@contextmanager
def open_ranks(comm: Processes | None) -> Iterator[Ranks]:
    """Give the `Ranks` of a job, each of which has one thread and notes the signals to stop. Collective.

    Args:
        comm: The job's processes, or None for all that the launcher has started.

    Raises:
        ForeignLauncher: The launcher belongs to another MPI.
    """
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


def _precedence(error: LdgError) -> tuple[bool, bool]:
    """Sort errors with the root cause first: a failure, then a stop, then a stop that only follows others."""
    is_stop = isinstance(error, Stopped)
    is_consequence = _ANOTHER_RANK in str(error)
    return is_stop, is_consequence
