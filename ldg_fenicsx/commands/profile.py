"""`ldg profile`."""

from os import PathLike
from pathlib import Path
from typing import Any

from ldg_fenicsx.commands.session import in_folder
from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.files import write_csv
from ldg_fenicsx.runs.analysis import analyse
from ldg_fenicsx.runs.folder import clear
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.problem import Problem
from ldg_fenicsx.runs.ranks import MPI, Ranks
from ldg_fenicsx.runs.summary import summarise_fit, write_summary


def profile(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> dict[str, Any]:
    """The best fit, its profile likelihoods and its checks, with no sampling. Returns the summary."""
    folder = Path(output)

    def work(inputs: Inputs, ranks: Ranks) -> dict[str, Any]:
        problem = Problem(inputs, ranks)
        study = problem.study()
        analysis = analyse(problem, study)
        summary, profiles = summarise_fit(study, analysis, "profile"), analysis["profiles"]

        def write() -> None:
            from ldg_fenicsx.report.pages import write_profile_page

            clear(folder)
            rows = [
                (name, *pair)
                for name, curve in profiles.items()
                for pair in zip(curve["values"], curve["log_likelihood"], strict=True)
            ]
            write_csv(folder / "profiles.csv", ["parameter", "value", "log_likelihood"], rows)
            write_summary(folder, summary)
            write_profile_page(folder, summary, study, profiles)

        ranks.on_root(write)
        return summary

    return in_folder(config, folder, work, comm=comm, overwrite=overwrite)
