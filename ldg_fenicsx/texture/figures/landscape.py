"""The page of `ldg landscape`: a gallery of solutions, and their bifurcation diagram."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.report.naming import label
from ldg_fenicsx.report.pages import Page, write_page
from ldg_fenicsx.report.saving import BLUE, GREEN, GREY, ORANGE, RED, Exhibit, panels, use_logarithm
from ldg_fenicsx.report.table import ReportTable, charge_text
from ldg_fenicsx.texture.figures.fields import gallery


def write_landscape_page(
    folder: Path,
    solutions: Sequence[SolvedState],
    branches: Sequence[Sequence[Mapping[str, Any]]],
    along: str,
    space: TriangleSpace,
) -> None:
    """Write the report of a search, whose solutions were followed in the parameter `along`."""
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


def bifurcation_figure(branches: Sequence[Sequence[Mapping[str, Any]]], along: str) -> Figure:
    """Return the energy and the size of Q12 of each branch, against the parameter `along`."""
    figure, (axes,) = panels(1, 2, (5.2, 4.0))
    colours = (BLUE, ORANGE, GREEN, RED, GREY)
    for panel, key, title in zip(
        axes, ("energy", "rms_Q12"), ("energy", "root mean square of Q₁₂"), strict=True
    ):
        for branch in reversed(branches):
            for first, second in itertools.pairwise(branch):
                index = min(first["morse_index"], second["morse_index"], len(colours) - 1)
                panel.plot(
                    [first[along], second[along]],
                    [first[key], second[key]],
                    color=colours[index],
                    linewidth=1 if index else 2.2,
                    zorder=9 - index,
                )
        use_logarithm(panel, "x")
        panel.set(xlabel=label(along), ylabel=title)
    names = ["0 (stable)", "1", "2", "3", "4 or more"]
    axes[0].legend(
        [Line2D([], [], color=colour) for colour in colours],
        names,
        title="Morse index",
        fontsize=8,
        frameon=False,
    )
    return figure


def landscape_table(solutions: Sequence[Mapping[str, Any]]) -> ReportTable:
    """Return a row for each solution of a search."""
    rows = [
        [
            str(count),
            solution["state"],
            f"{solution['energy']:.7g}",
            str(solution["morse_index"]),
            " ".join(charge_text(defect["charge"]) for defect in solution["defects"]),
        ]
        for count, solution in enumerate(solutions, 1)
    ]
    stable = sum(not solution["morse_index"] for solution in solutions)
    note = "Each is saved in solutions/, for 'state: {file: ...}'. A search can miss solutions."
    return ReportTable(
        f"{len(rows)} solutions, {stable} of them stable",
        ["", "state", "energy", "Morse index", "defects"],
        rows,
        note,
    )
