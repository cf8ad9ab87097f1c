"""`ldg run` on a config with a sweep."""

import math
import time
from contextlib import ExitStack, suppress
from functools import partial
from os import PathLike
from pathlib import Path

from ldg_fenicsx.cell.data.splitting import with_a_case_for_each_curve
from ldg_fenicsx.cell.series.laws import summarise_series
from ldg_fenicsx.commands.cases import each_case
from ldg_fenicsx.commands.run import run_case
from ldg_fenicsx.commands.session import on_cores
from ldg_fenicsx.config.loading import ConfigSource, load_config, sweep_cases
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError, Stopped
from ldg_fenicsx.parallel.ranks import MPI, Processes, open_ranks, refuse_uneven_groups
from ldg_fenicsx.runs.resuming import with_stored_defaults
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.folder import claimed, clear
from ldg_fenicsx.storage.summaries import RunSummary, SweepCase, SweepSummary, summary_header, write_summary


def run_sweep(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    comm: Processes | None = None,
) -> SweepSummary:
    """Run each case of a `sweep`, or each curve of `data.split_by`, in its own folder, and tabulate them.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        output: The folder for sweep.csv, summary.json, report.html and the runs in cases/.
        resume: Whether to take up the cases in `output` that are unfinished.
        overwrite: Whether to replace what is there.
        report: Whether each case gets a report of its own.
        comm: The MPI ranks that do it together; by default all. `MPI.COMM_SELF` gives each a job of its own.

    Returns:
        The sweep's summary, whose `cases` hold each run's. A case that fails is recorded there with its
        message, and raises nothing.

    Raises:
        InputError: If the config has no sweep or no valid case, or `output` holds another result.
        Stopped: If a signal or `job.wall_seconds` ended it early. It can then be resumed.
    """
    job = partial(run_cases, folder=Path(output), resume=resume, overwrite=overwrite, report=report)
    return on_cores(partial(job, started=time.monotonic()), config, comm)


def run_cases(
    config: ConfigSource,
    folder: Path,
    *,
    resume: bool,
    overwrite: bool,
    report: bool,
    comm: Processes | None,
    started: float,
) -> SweepSummary:
    """Do what `run_sweep` does, on the processes that are given."""
    with open_ranks(comm) as ranks, ExitStack() as stack:
        loaded = ranks.on_root(lambda: _loaded(config, folder, resume=resume))
        has_cases = bool(sweep_cases(loaded))
        ranks.deadline = started + (loaded.job.wall_seconds or math.inf)

        def prepare() -> None:
            if not has_cases:
                raise InputError("The config has no 'sweep' or data.split_by. Use run for a single case.")
            refuse_uneven_groups(ranks.world.size, loaded.job.ranks_per_chain)
            stack.enter_context(claimed(folder, resume=resume, overwrite=overwrite))
            if not resume:
                clear(folder)
            elif Checkpoints(folder).exist():
                raise InputError(f"{folder} holds a single run, not a sweep. Choose another output folder.")

        def run_one(case: Config, number: int, team: MPI.Intracomm) -> RunSummary:
            result = run_case(
                case,
                folder / _folder_of(number),
                resume=resume,
                overwrite=False,
                report=report,
                comm=team,
                job_started=started,
            )
            return result.summary

        ranks.on_root(prepare)
        cases: list[SweepCase] = []
        for case in each_case(loaded, ranks, run_one):
            cases.append({**case, "folder": _folder_of(case["case"])})
        summary: SweepSummary = {**summary_header("sweep"), "cases": cases}
        if series := summarise_series(cases):
            summary["series"] = series
        ranks.on_root(lambda: _write_sweep(folder, summary))

    stopped = sum(case["status"] == "stopped" for case in cases)
    if stopped:
        raise Stopped(
            f"Stopped early, with {stopped} of {len(cases)} cases unfinished. Run the same command with"
            " --resume to continue."
        )
    return summary


def _loaded(source: ConfigSource, folder: Path, *, resume: bool) -> Config:
    config = with_a_case_for_each_curve(load_config(source))
    if not resume:
        return config
    begun = [case for case in sorted(folder.glob("cases/*")) if Checkpoints(case).exist()]
    if begun:
        # The cases that are still to come get the defaults of those before them. A damaged one fails later.
        with suppress(InputError):
            return with_stored_defaults(config, begun[0])
    return config


def _write_sweep(folder: Path, summary: SweepSummary) -> None:
    # Matplotlib takes a while to load.
    from ldg_fenicsx.cell.series.report import series_page, write_series_table
    from ldg_fenicsx.report.pages import write_page
    from ldg_fenicsx.report.sweep import sweep_page, write_sweep_table

    cases = summary["cases"]
    write_summary(folder, summary)
    write_sweep_table(folder, cases)
    if series := summary.get("series"):
        write_series_table(folder, series)
        write_page(folder, series_page(series, cases))
    else:
        write_page(folder, sweep_page(cases))


def _folder_of(number: int) -> str:
    return f"cases/{number:03}"
