"""`ldg run`."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path

from ldg_fenicsx.commands.report import publish, publish_numbers
from ldg_fenicsx.commands.result import Result, load_result
from ldg_fenicsx.commands.session import in_folder, on_cores
from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.errors import Stopped
from ldg_fenicsx.parallel.ranks import MPI, Processes, Ranks
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.runs.job import sample
from ldg_fenicsx.runs.sampling import Progress
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.folder import publishing
from ldg_fenicsx.storage.result import load_whole_result
from ldg_fenicsx.storage.summaries import RunSummary

# The slow imports that follow the last draw, in parts that each take a moment.
_FOR_STATISTICS = ("scipy.stats", "scipy.signal", "arviz_stats.base")
_FOR_FIGURES = (
    "matplotlib",
    "matplotlib.figure",
    "ldg_fenicsx.report.pages",
    "matplotlib.backends.backend_pdf",
)


def run(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    comm: MPI.Intracomm | None = None,
    progress: Progress | None = None,
) -> Result:
    """Sample the posterior, check it, and store it.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        output: The folder for summary.json, posterior.h5, report.html and the checkpoints.
        resume: Whether to continue or extend the run in `output`. If there is none, one is started.
        overwrite: Whether to replace what is there.
        report: Whether to write report.html and its figures.
        comm: The MPI ranks that do it together; by default all. `MPI.COMM_SELF` gives each a job of its own.
        progress: Is called now and then with the share of the draws that are done.

    Returns:
        The summary and the draws. Read `summary["warnings"]` before quoting anything.

    Raises:
        InputError: If the config or a file is not valid, or `output` is in use or holds another result.
        SolveError: If the state does not exist at any parameters that the config allows.
        Stopped: If a signal or `job.wall_seconds` ended it early. It can then be resumed.
    """
    job = partial(run_case, folder=Path(output), resume=resume, overwrite=overwrite, report=report)
    return on_cores(job, config, comm, progress=progress)


def run_case(
    config: ConfigSource,
    folder: Path,
    *,
    resume: bool,
    overwrite: bool,
    report: bool,
    comm: Processes | None,
    progress: Progress | None = None,
    announce: Callable[[RunSummary], None] = lambda summary: None,
    job_started: float | None = None,
) -> Result:
    """Do what `run` does, on the processes that are given.

    `announce` is called with the summary before any figure is drawn. A sweep's cases share one wall time,
    which counts from `job_started`.
    """
    started = time.monotonic()

    def work(setups: Sequence[Setup], ranks: Ranks) -> Result:
        ranks.needed_later = [*_FOR_STATISTICS, *_FOR_FIGURES] if report else [*_FOR_STATISTICS]
        shown = progress or (lambda share: None)
        try:
            ranks.gather(
                lambda: sample(setups, folder, ranks, resume=resume, started=started, progress=shown)
            )
        except Stopped as stop:
            ranks.on_root(lambda: _publish_unfinished(folder))
            raise Stopped(f"{stop} Run the same command with --resume to continue.") from None
        with ExitStack() as stack:
            ranks.on_root(lambda: stack.enter_context(publishing(folder)))
            ranks.gather(lambda: _publish_and_load(folder, ranks, announce))
            if report:
                _draw_together(folder, ranks)
        return ranks.on_root(lambda: load_result(folder))

    return in_folder(
        config,
        folder,
        work,
        comm=comm,
        overwrite=overwrite,
        fits=True,
        resume=resume,
        started=job_started or started,
    )


def _publish_unfinished(folder: Path) -> None:
    if Checkpoints(folder).exist():
        publish(folder, with_page=False)


def _publish_and_load(folder: Path, ranks: Ranks, announce: Callable[[RunSummary], None]) -> None:
    """Write the numbers on the first rank, while the others make the imports that the figures need."""
    if ranks.is_root:
        announce(publish_numbers(folder))
    for module in ranks.needed_later:
        import_module(module)


def _draw_together(folder: Path, ranks: Ranks) -> None:
    from ldg_fenicsx.report.pages import run_page, write_page

    page = run_page(ranks.on_root(lambda: load_whole_result(folder)))
    drawings = ranks.share(lambda exhibit: exhibit.drawn(), page.exhibits, stage="Drawing the report")
    ranks.on_root(lambda: write_page(folder, page, drawings))
