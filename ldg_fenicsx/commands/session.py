"""What the commands that compute have in common."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.parallel.pool import WorkerPool
from ldg_fenicsx.parallel.ranks import MPI, Processes, Ranks, open_ranks
from ldg_fenicsx.parallel.watchdog import stopping_promptly
from ldg_fenicsx.parallel.workers import useful_processes, worker_pool
from ldg_fenicsx.problem.cost import is_large, processes_that_fit, refuse_too_large, sizes_of
from ldg_fenicsx.problem.setup import Setup, read_setups
from ldg_fenicsx.runs.resuming import with_stored_defaults
from ldg_fenicsx.storage.folder import claimed


def on_cores[T](job: Callable[..., T], source: ConfigSource, comm: Processes | None, **own: Any) -> T:
    """Return `job(config, comm=...)`, which every worker calls too. Only this process passes it `own`.

    Workers are started if `job.cores` asks for them, unless `comm` is a pool already or names MPI ranks.
    """
    if not isinstance(comm, WorkerPool) and (comm is not None or MPI.COMM_WORLD.size > 1):
        return job(source, comm=comm, **own)
    config = load_config(source)
    is_split = bool(config.data and config.data.is_split)
    size = useful_processes(config, by_default=1, is_split=is_split)
    with nullcontext(comm) if comm else worker_pool(size) as pool:
        if pool:
            pool.assign(partial(job, config), processes_that_fit(config))
        return job(config, comm=pool, **own)


def checked_setups(config: Config, ranks: Ranks, *, fits: bool) -> list[Setup]:
    """Form the groups of ranks, refuse a job that is too large, and read its files. Collective."""
    ranks.form_groups(config.job.ranks_per_chain)
    sizes = sizes_of(config)
    refuse_too_large(config, sizes, fits=fits)
    with stopping_promptly(is_needed=is_large(sizes)):
        return read_setups(config)


def in_folder[T](
    source: ConfigSource,
    folder: Path,
    work: Callable[[Sequence[Setup], Ranks], T],
    *,
    comm: Processes | None,
    overwrite: bool,
    fits: bool = False,
    resume: bool | None = None,
    started: float = math.inf,
) -> T:
    """Check the input, claim the folder and do `work`. An error on one rank is raised on all.

    Args:
        source: The config.
        folder: The output folder.
        work: The job itself, which every rank calls with the experiments as they were read.
        comm: The processes that do it together; by default all MPI ranks.
        overwrite: Whether the job may replace an earlier result.
        fits: Whether the job makes a fit, which needs more memory than a solve.
        resume: Whether it continues an earlier job, or None for a command that cannot.
        started: The `time.monotonic` from which its wall time counts. By default it has no limit.

    Returns:
        What `work` has returned on this rank.
    """
    with open_ranks(comm) as ranks, ExitStack() as stack:

        def whole() -> None:
            config = load_config(source)
            if resume:
                config = with_stored_defaults(config, folder)
            ranks.deadline = started + (config.job.wall_seconds or math.inf)
            setups = checked_setups(config, ranks, fits=fits)
            ranks.on_root(lambda: stack.enter_context(claimed(folder, resume=resume, overwrite=overwrite)))
            # A job that can resume has chains to save, and watches over its other steps itself.
            sizes = [setup.model.size for setup in setups]
            with stopping_promptly(is_needed=resume is None and is_large(sizes)):
                results.append(work(setups, ranks))

        results: list[T] = []
        ranks.gather(whole)
        return results[0]
