"""`ldg report`."""

from os import PathLike
from pathlib import Path

from ldg_fenicsx.commands.result import Result, load_result
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.runs.publishing import assemble
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.folder import publishing
from ldg_fenicsx.storage.result import load_whole_result
from ldg_fenicsx.storage.summaries import RunSummary, write_summary


def write_report(output: str | PathLike[str]) -> Result:
    """Write summary.json, posterior.h5 and report.html from what a run has stored so far.

    It does not disturb a run that is still going, and needs no DOLFINx.

    Args:
        output: The output folder of a finished, running or killed run.

    Returns:
        The summary and the draws so far.

    Raises:
        InputError: If the folder holds no run, or a damaged one.
    """
    folder = Path(output)
    if not (Checkpoints(folder).exist() or (folder / "posterior.h5").exists()):
        advice = "Give the output folder of ldg run, once it has begun to sample."
        if (folder / "cases").exists():
            advice = "This is a sweep: name one of the folders in its cases/."
        raise InputError(f"{folder} holds no stored run. {advice}")
    publish(folder, with_page=True)
    return load_result(folder)


def publish(folder: Path, *, with_page: bool) -> None:
    """Bring posterior.h5, summary.json and, if it is wanted, report.html up to date with the checkpoints."""
    with publishing(folder):
        publish_numbers(folder)
        if with_page:
            # Matplotlib takes a while to load.
            from ldg_fenicsx.report.pages import run_page, write_page

            write_page(folder, run_page(load_whole_result(folder)))


def publish_numbers(folder: Path) -> RunSummary:
    """Write posterior.h5 and summary.json, remove the report that they outdate, and return the summary."""
    if Checkpoints(folder).exist():
        assemble(folder)
    summary = load_result(folder).summary
    write_summary(folder, summary)
    (folder / "report.html").unlink(missing_ok=True)
    return summary
