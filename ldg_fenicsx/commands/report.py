"""`ldg report`."""

from os import PathLike
from pathlib import Path

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.runs.checkpoints import Checkpoints
from ldg_fenicsx.runs.folder import publishing
from ldg_fenicsx.runs.result import Result, assemble, load_archive, load_result
from ldg_fenicsx.runs.summary import write_summary


def write_report(output: str | PathLike[str]) -> Result:
    """Write summary.json, posterior.h5 and report.html from what a run has stored so far.

    It does not disturb a run that is still going, and needs no DOLFINx.
    """
    folder = Path(output)
    if not (Checkpoints(folder).exist() or (folder / "posterior.h5").exists()):
        sweep = (
            " This is a sweep: name one of the folders in its cases/." if (folder / "cases").exists() else ""
        )
        raise InputError(
            f"{folder} holds no stored"
            f" run.{sweep or ' Give the output folder of ldg run, once it has begun to sample.'}"
        )
    publish(folder, with_page=True)
    return load_result(folder)


def publish(folder: Path, *, with_page: bool) -> None:
    with publishing(folder):
        if Checkpoints(folder).exist():
            assemble(folder)
        write_summary(folder, load_result(folder).summary)
        if with_page:
            # Matplotlib takes a while to load.
            from ldg_fenicsx.report.pages import write_run_page

            write_run_page(folder, load_archive(folder))
        else:
            (folder / "report.html").unlink(missing_ok=True)
