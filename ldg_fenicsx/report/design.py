"""The tables, the maps and the pages of a planned experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.kinds import all_kinds
from ldg_fenicsx.report import joint
from ldg_fenicsx.report.design_tables import design_table, ranked, ranking_table
from ldg_fenicsx.report.naming import as_text
from ldg_fenicsx.report.pages import Page, write_page
from ldg_fenicsx.report.saving import Exhibit, panels
from ldg_fenicsx.report.tables import sweep_keys
from ldg_fenicsx.runs.forecast import Forecast
from ldg_fenicsx.runs.summary import quantities

_MOST_MAPS = 6


def write_design(folder: Path, found: Forecast) -> None:
    """Write information.csv and report.html for one planned experiment, or for one joint fit."""
    _write_information(folder, found)
    summary = found.summary
    sections: dict[str, Any] = {
        "": [design_table(summary), joint.budget_table(summary)],
        **_map_section(found, ""),
    }
    write_page(
        folder, Page("What this experiment can determine", sections, summary=summary, study=found.study)
    )


def write_ranking(folder: Path, summary: Mapping[str, Any], best: Forecast | None) -> None:
    """Write design.csv and report.html for a sweep, with the maps and information.csv of its best case."""
    entries, goals = ranked(summary), summary["goals"]
    keys = sweep_keys(entries)
    rows = [
        [
            entry["rank"],
            entry["case"],
            *(_as_cell(entry["values"].get(key)) for key in keys),
            *(_relative_sd(entry, goal) for goal in goals),
            " ".join(dict.fromkeys(each["code"] for each in (entry["summary"] or {}).get("warnings", []))),
            entry["message"],
        ]
        for entry in entries
    ]
    header = ["rank", "case", *keys, *(f"{goal}_relative_sd" for goal in goals), "warnings", "message"]
    write_csv(folder / "design.csv", header, rows)
    sections: dict[str, Any] = {"": [ranking_table(summary)]}
    if best:
        _write_information(folder, best)
        caption = "The error bar to expect, as a share of the value. A cross marks what stays undetermined."
        sections[""].append(Exhibit("ranking", caption, partial(_ranking_figure, summary)))
        sections[f"The best case, number {entries[0]['case']}"] = [design_table(best.summary)]
        sections |= _map_section(best, " in the best case")
    write_page(folder, Page("Which experiment to make", sections, summary=summary))


def _as_cell(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value


def _relative_sd(entry: Mapping[str, Any], name: str) -> float | None:
    return quantities(entry["summary"]).get(name, {}).get("relative_sd") if entry["summary"] else None


def _write_information(folder: Path, found: Forecast) -> None:
    """A row for each observation. Each kind of experiment has its own columns for where that was made."""
    rows = []
    for index, experiment in enumerate(found.study.experiments):
        columns = experiment.observations.where
        columns |= {name: each.shares[index].tolist() for name, each in found.information.items()}
        for cells in zip(*columns.values(), strict=True):
            rows.append({"experiment": index + 1, **dict(zip(columns, cells, strict=True))})

    # In the order of the kinds, whichever comes first in the fit.
    by_kind = sorted(found.study.experiments, key=lambda experiment: all_kinds().index(experiment.kind))
    places = dict.fromkeys(name for experiment in by_kind for name in experiment.observations.where)
    header = ["experiment", *places, *found.information]
    write_csv(folder / "information.csv", header, ([row.get(name) for name in header] for row in rows))


def _map_section(found: Forecast, where: str) -> dict[str, list[Exhibit | None]]:
    # Quantities that rest on the data alike, as B and C do, share a map.
    groups: list[list[str]] = []
    for name, own in found.information.items():
        for group in groups:
            if all(map(partial(np.allclose, rtol=1e-3), own.shares, found.information[group[0]].shares)):
                group.append(name)
                break
        else:
            groups.append([name])
    exhibits = []
    for index, experiment in enumerate(found.study.experiments if groups else ()):
        maps = {
            ", ".join(map(as_text, group)): found.information[group[0]].shares[index]
            for group in groups[:_MOST_MAPS]
        }
        exhibit = experiment.kind.figures.information(experiment, maps)
        if exhibit and found.study.is_joint:
            held = ", ".join(f"{shares.sum():.0%} on {name}" for name, shares in maps.items())
            caption = f"Experiment {index + 1} holds this much of the information: {held}. {exhibit.caption}"
            exhibit = replace(exhibit, caption=caption)
        exhibits.append(exhibit)
    return {f"Where the information lies{where}": exhibits}


def _ranking_figure(summary: Mapping[str, Any]) -> Figure:
    entries: Sequence[Mapping[str, Any]] = [entry for entry in summary["cases"] if entry["summary"]]
    figure, ((panel,),) = panels(1, 1, (6.0, 3.2))
    goals, cases = summary["goals"], np.array([entry["case"] for entry in entries])
    for number, goal in enumerate(goals):
        # Side by side, since several constants often have the same error.
        places = cases + 0.5 * (number - (len(goals) - 1) / 2) / len(goals)
        errors = np.array([_relative_sd(entry, goal) or np.nan for entry in entries])
        (line,) = panel.plot(places, 100 * errors, "o", ms=4, label=as_text(goal))
        lost = places[np.isnan(errors)]
        top = panel.get_xaxis_transform()
        panel.plot(lost, np.full(len(lost), 0.96), "x", color=line.get_color(), transform=top)
    panel.set(xlabel="case", ylabel="sd (%)", ylim=(0, 1.1 * panel.get_ylim()[1]))
    panel.locator_params(axis="x", integer=True, nbins=12)
    panel.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
