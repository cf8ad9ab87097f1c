"""The page of `ldg landscape`: a gallery of solutions, and their bifurcation diagram."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.report.naming import label
from ldg_fenicsx.report.pages import Page, write_page
from ldg_fenicsx.report.saving import BLUE, GREEN, GREY, ORANGE, RED, Exhibit, panels, use_logarithm
from ldg_fenicsx.report.table import ReportTable, charge_text
from ldg_fenicsx.texture.figures.fields import gallery

# The colour and the legend's entry for each Morse index from 0. The last serves all higher ones too.
_INDEX_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_INDEX_LABELS = ("0 (stable)", "1", "2", "3", "4 or more")

# The steps along one branch. Each has the parameter's value, `energy`, `rms_Q12` and `morse_index`.
type BranchSteps = Sequence[Mapping[str, Any]]


def write_landscape_page(
    folder: Path,
    solutions: Sequence[SolvedState],
    branches: Sequence[BranchSteps],
    along: str,
    space: TriangleSpace,
) -> None:
    """Write the report of a search for solutions.

    Args:
        folder: Where to write it.
        solutions: What the search found, in rising energy.
        branches: The solutions as they were followed in one parameter.
        along: That parameter's name.
        space: The solutions' space.
    """
    values = ", ".join(f"{name} = {value:g}" for name, value in solutions[0].parameters.items())
    items: list[ReportTable | Exhibit] = [
        Exhibit(
            "gallery",
            "The solutions in rising energy: order, director and defects.",
            partial(gallery, solutions, space),
        ),
        Exhibit(
            "bifurcation",
            f"Each solution followed in {along} until its branch folds or the range ends.",
            partial(bifurcation_figure, branches, along),
        ),
        landscape_table([solution.summary for solution in solutions]),
    ]
    write_page(folder, Page(f"Solutions at {values}", {"": items}))


def bifurcation_figure(branches: Sequence[BranchSteps], along: str) -> Figure:
    """Return the energy and the size of Q12 of each branch, against the parameter `along`."""
    figure, (row,) = panels(1, 2, (5.2, 4.0))
    titles = {"energy": "energy", "rms_Q12": "root mean square of Q₁₂"}
    for panel, (key, title) in zip(row, titles.items(), strict=True):
        for branch in reversed(branches):
            _draw_branch(panel, branch, x_key=along, y_key=key)
        use_logarithm(panel, "x")
        panel.set(xlabel=label(along), ylabel=title)
    handles = [Line2D([], [], color=colour) for colour in _INDEX_COLOURS]
    row[0].legend(handles, _INDEX_LABELS, title="Morse index", fontsize=8, frameon=False)
    return figure


def landscape_table(solutions: Sequence[Mapping[str, Any]]) -> ReportTable:
    """Return a row for each solution of a search."""
    rows = []
    for number, solution in enumerate(solutions, start=1):
        energy = f"{solution['energy']:.7g}"
        charges = " ".join(charge_text(defect["charge"]) for defect in solution["defects"])
        rows.append([str(number), solution["state"], energy, str(solution["morse_index"]), charges])
    stable_count = sum(solution["morse_index"] == 0 for solution in solutions)
    return ReportTable(
        f"{len(rows)} solutions, {stable_count} of them stable",
        ["", "state", "energy", "Morse index", "defects"],
        rows,
        "Each is saved in solutions/, for 'state: {file: ...}'. A search can miss solutions.",
    )


def _draw_branch(panel: Axes, branch: BranchSteps, x_key: str, y_key: str) -> None:
    """Draw each step in the colour of its more stable end. Stable steps are thicker, and lie on top."""
    for first, second in itertools.pairwise(branch):
        index = min(first["morse_index"], second["morse_index"], len(_INDEX_COLOURS) - 1)
        panel.plot(
            [first[x_key], second[x_key]],
            [first[y_key], second[y_key]],
            color=_INDEX_COLOURS[index],
            linewidth=2.2 if index == 0 else 1,
            zorder=9 - index,
        )
