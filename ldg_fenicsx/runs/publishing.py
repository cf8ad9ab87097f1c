"""From the checkpoints, as far as they go, to posterior.h5."""

from collections.abc import Sequence
from pathlib import Path

from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.progress import stage
from ldg_fenicsx.runs.summary import all_draws, summarise_run
from ldg_fenicsx.runs.warnings import warning_codes
from ldg_fenicsx.storage.checkpoints import Checkpoints
from ldg_fenicsx.storage.result import stored_draws, write_posterior
from ldg_fenicsx.storage.study import Study


@stage("Summarising the draws")
def assemble(folder: Path) -> None:
    """Write posterior.h5 from the checkpoints, unless that would lose draws."""
    checkpoints = Checkpoints(folder)
    study = checkpoints.read_study()
    settings = study.config["sampler"]
    # The analysis is read first: once it exists, the chains are whole.
    analysis = checkpoints.read_analysis(study)
    history = checkpoints.read_history(study)
    steps = history.points.shape[1]
    draw_count = max(steps - settings["burn_in"], 0)
    if draw_count < stored_draws(folder):
        return
    if draw_count != settings["draws"]:
        analysis = None

    summary = summarise_run(study, history, analysis)
    draws = all_draws(study, history)
    stored = {name: values for name, values in draws.items() if name not in summary["derived"]}
    profiles = analysis["profiles"] if analysis else {}
    write_posterior(folder, study, history, stored, {"summary": summary, "profiles": profiles})
    if analysis and "misfit" not in warning_codes(summary):
        _write_bands(folder / "fitted_curve.csv", study)


def _write_bands(path: Path, study: Study) -> None:
    """Write the best fit of each experiment that has stored it with its band."""
    header = []
    rows: list[Sequence[object]] = []
    for number, experiment in enumerate(study.experiments, 1):
        if band := experiment.record.get("band"):
            header = ["experiment", *band]
            rows += [[number, *row] for row in zip(*band.values(), strict=True)]
    if rows:
        write_csv(path, header, rows)
