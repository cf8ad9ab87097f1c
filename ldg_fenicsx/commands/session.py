"""What the commands that compute have in common."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.runs.folder import claimed
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.ranks import MPI, Ranks, joined


def in_folder[T](
    source: ConfigSource,
    folder: Path,
    work: Callable[[Inputs, Ranks], T],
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
            inputs = Inputs(config)
            if config.data and config.data.file:
                _ = inputs.measured
            ranks.on_root(lambda: stack.enter_context(claimed(folder, resume=resume, overwrite=overwrite)))
            results.append(work(inputs, ranks))

        results: list[T] = []
        ranks.gather(whole)
        return results[0]
