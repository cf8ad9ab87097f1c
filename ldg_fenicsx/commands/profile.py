"""`ldg profile`."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path

from ldg_fenicsx.checks.analysis import analyse
from ldg_fenicsx.checks.records import ProfileCurve
from ldg_fenicsx.commands.session import in_folder, on_cores
from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.parallel.ranks import Processes, Ranks
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.runs.meshing import meshed_problem
from ldg_fenicsx.runs.recording import record_study
from ldg_fenicsx.runs.summary import summarise_fit
from ldg_fenicsx.storage.folder import clear
from ldg_fenicsx.storage.summaries import FitSummary, write_summary


def profile(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    comm: Processes | None = None,
) -> FitSummary:
    """Find the best fit, its profile likelihoods and its checks, with no sampling.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        output: The folder for summary.json, profiles.csv and report.html.
        overwrite: Whether to replace what is there.
        comm: The MPI ranks that do it together; by default all. `MPI.COMM_SELF` gives each a job of its own.

    Returns:
        The summary, as in summary.json.

    Raises:
        InputError: If the config or a file is not valid, or `output` is in use or holds another result.
        SolveError: If the state does not exist at any parameters that the config allows.
    """
    return on_cores(partial(_profile, folder=Path(output), overwrite=overwrite), config, comm)


def _profile(config: ConfigSource, folder: Path, *, overwrite: bool, comm: Processes | None) -> FitSummary:
    def work(setups: Sequence[Setup], ranks: Ranks) -> FitSummary:
        problem = meshed_problem(setups, ranks)
        study = record_study(problem)
        analysis = analyse(problem, ranks)
        summary = summarise_fit(study, analysis, "profile")
        profiles = analysis["profiles"]

        def write() -> None:
            clear(folder)
            _write_profiles(folder, profiles)
            write_summary(folder, summary)

        ranks.on_root(write)
        # Matplotlib takes a while to load.
        from ldg_fenicsx.report.pages import profile_page, write_page

        page = profile_page(summary, study, profiles)
        drawings = ranks.share(lambda exhibit: exhibit.drawn(), page.exhibits)
        ranks.on_root(lambda: write_page(folder, page, drawings))
        return summary

    return in_folder(config, folder, work, comm=comm, overwrite=overwrite, fits=True)


def _write_profiles(folder: Path, profiles: Mapping[str, ProfileCurve]) -> None:
    rows = []
    for name, curve in profiles.items():
        for value, log_likelihood in zip(curve["values"], curve["log_likelihood"], strict=True):
            rows.append((name, value, log_likelihood))
    write_csv(folder / "profiles.csv", ["parameter", "value", "log_likelihood"], rows)
