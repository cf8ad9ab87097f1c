"""The paper's open questions: fit noisy data that was made on a mesh of half the size."""

import sys
from pathlib import Path

import matplotlib.image
from matplotlib.figure import Figure

import ldg_fenicsx as ldg
from ldg_fenicsx.runs.summary import quantities
from pipelines.running import on_all_cores, output_folder
from studies.common import codes

CASES = ("l-shape", "disc", "anchoring", "strong-anchoring", "saddle", "saddle-angles")
# The share of the field figure's width that its first panel takes, with the colour bar.
FIRST_PANEL = 0.353


def run(name):
    config = Path(__file__).parents[1] / "configs" / "beyond" / f"{name}.yaml"
    return ldg.run(config, output_folder("beyond") / name, overwrite=True).summary


def main():
    folder, recovered = output_folder("beyond"), True
    figure = Figure(figsize=(10, 6), layout="constrained")
    for name, summary, axes in zip(CASES, on_all_cores(run, CASES), figure.subplots(2, 3).flat, strict=True):
        charges = [defect["charge"] for defect in summary["fit"]["defects"]]
        print(
            f"{name}: state {summary['state']}, index {summary['fit']['morse_index']}, defects {charges},"
            f" warnings {codes(summary)}"
        )
        for key, entry in quantities(summary).items():
            truth, (lower, upper) = summary["truth"][key], entry["likelihood_interval"]
            if entry["estimate"] is None:
                print(f"  {key} = {truth:.4g}: {entry['identifiability']}, between {lower} and {upper}")
                recovered &= (lower or 0) < truth < (upper or float("inf"))
            else:
                print(
                    f"  {key} = {truth:.4g}: {entry['mean']:.4g} ± {entry['sd']:.2g},"
                    f" {entry['identifiability']}"
                )
                recovered &= abs(entry["mean"] - truth) < 3 * entry["sd"]
        picture = matplotlib.image.imread(folder / name / "figures" / "field.png")
        axes.imshow(picture[:, : int(FIRST_PANEL * picture.shape[1])])
        axes.set_title(name)
        axes.set_axis_off()
    figure.savefig(folder / "beyond.png", dpi=100)
    sys.exit(not recovered)


if __name__ == "__main__":
    main()
