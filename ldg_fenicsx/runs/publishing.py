"""From the checkpoints, as far as they go, to posterior.h5."""

from pathlib import Path

from ldg_fenicsx.runs.summary import all_draws, summarise_run
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.result import stored_draws, write_posterior


def assemble(folder: Path) -> None:
    """Write posterior.h5 from the checkpoints, unless that would lose draws."""
    checkpoints = Checkpoints(folder)
    study = checkpoints.read_study()
    settings = study.config["sampler"]
    # The analysis is read first: once it exists, the chains are whole.
    analysis = checkpoints.read_analysis(study)
    history = checkpoints.read_history(study)
    count = max(history.points.shape[1] - settings["burn_in"], 0)
    if count < stored_draws(folder):
        return
    analysis = analysis if count == settings["draws"] else None
    summary = summarise_run(study, history, analysis)
    draws = {
        name: values for name, values in all_draws(study, history).items() if name not in summary["derived"]
    }
    write_posterior(
        folder,
        study,
        history,
        draws,
        {"summary": summary, "profiles": analysis["profiles"] if analysis else {}},
    )
