"""What the commands that compute have in common."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.parallel.ranks import MPI, Ranks, joined
from ldg_fenicsx.problem.loading import load_config
from ldg_fenicsx.problem.setup import Setup, read_setups
from ldg_fenicsx.storage.folder import claimed


def in_folder[T](
    source: ConfigSource,
    folder: Path,
    work: Callable[[Sequence[Setup], Ranks], T],
    *,
    comm: MPI.Intracomm | None,
    overwrite: bool,
    resume: bool | None = None,
    started: float = math.inf,
) -> T:
    """Check the input, claim the folder and do `work`. An error on one rank is raised on all.

    `resume` is None for a command that cannot resume. The wall time counts from `started`.
    """
    with joined(comm) as ranks, ExitStack() as stack:

        def whole() -> None:
            config = load_config(source)
            ranks.deadline = started + (config.job.wall_seconds or math.inf)
            ranks.form_groups(config.job.ranks_per_chain)
            setups = read_setups(config)
            ranks.on_root(lambda: stack.enter_context(claimed(folder, resume=resume, overwrite=overwrite)))
            results.append(work(setups, ranks))

        results: list[T] = []
        ranks.gather(whole)
        return results[0]
