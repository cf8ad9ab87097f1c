"""`ldg run`."""

import time
from os import PathLike
from pathlib import Path

from ldg_fenicsx.commands.report import publish
from ldg_fenicsx.commands.session import in_folder
from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.errors import Stopped
from ldg_fenicsx.runs.checkpoints import Checkpoints
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.job import sample
from ldg_fenicsx.runs.ranks import MPI, Ranks
from ldg_fenicsx.runs.result import Result, load_result
from ldg_fenicsx.runs.sampling import Progress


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
    """Sample the posterior, check it, and store it in the folder `output`.

    `report=False` leaves out report.html and its figures. `progress` is called with the share of the
    draws done. Collective over `comm`, by default all ranks. Raises `Stopped` if it ends early.
    """
    return run_case(
        config, Path(output), resume=resume, overwrite=overwrite, report=report, comm=comm, progress=progress
    )


def run_case(
    config: ConfigSource,
    folder: Path,
    *,
    resume: bool,
    overwrite: bool,
    report: bool,
    comm: MPI.Intracomm | None,
    progress: Progress | None = None,
    job_started: float | None = None,
) -> Result:
    """A sweep's cases share one wall time, which counts from `job_started`."""
    started = time.monotonic()

    def work(inputs: Inputs, ranks: Ranks) -> Result:
        try:
            ranks.gather(
                lambda: sample(
                    inputs,
                    folder,
                    ranks,
                    resume=resume,
                    started=started,
                    progress=progress or (lambda share: None),
                )
            )
        except Stopped as stop:
            ranks.on_root(lambda: publish(folder, with_page=False) if Checkpoints(folder).exist() else None)
            raise Stopped(f"{stop} Run the same command with --resume to continue.") from None
        ranks.on_root(lambda: publish(folder, with_page=report))
        return ranks.on_root(lambda: load_result(folder))

    return in_folder(
        config, folder, work, comm=comm, overwrite=overwrite, resume=resume, started=job_started or started
    )
