"""The CSV files, the maps and the pages of a planned experiment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ldg_fenicsx.checks.information import Information
from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.kinds import all_kinds
from ldg_fenicsx.report.cases import sweep_keys
from ldg_fenicsx.report.design_tables import design_table, ranked, ranking_table
from ldg_fenicsx.report.joint import budget_table
from ldg_fenicsx.report.naming import as_text
from ldg_fenicsx.report.pages import Page, Sections, write_page
from ldg_fenicsx.report.saving import Exhibit, panels
from ldg_fenicsx.runs.forecast import Forecast
from ldg_fenicsx.runs.ranking import relative_sd
from ldg_fenicsx.runs.warnings import warning_codes
from ldg_fenicsx.storage.summaries import RankingSummary

_MAX_MAPS = 6
# Two quantities whose shares of information agree to this relative tolerance have one map.
_SHARE_TOLERANCE = 1e-3
# Where the cross of an undetermined goal is drawn, as a share of the panel's height.
_CROSS_HEIGHT = 0.96


def write_design(folder: Path, forecast: Forecast) -> None:
    """Write information.csv and report.html for one planned experiment, or for one joint fit."""
    _write_information(folder, forecast)
    summary = forecast.summary
    sections: Sections = {
        "": [design_table(summary), budget_table(summary)],
        "Where the information lies": [*_information_maps(forecast)],
    }
    page = Page("What this experiment can determine", sections, summary=summary, study=forecast.study)
    write_page(folder, page)


def write_ranking(folder: Path, summary: RankingSummary, best: Forecast | None) -> None:
    """Write design.csv and report.html for a sweep, with the maps and information.csv of its best case.

    Args:
        folder: The output folder.
        summary: The ranking.
        best: The forecast of the best case, or None if every case has failed.
    """
    _write_cases(folder, summary)
    sections: Sections = {"": [ranking_table(summary)]}
    if best:
        _write_information(folder, best)
        caption = "The error bar to expect, as a share of the value. A cross marks what stays undetermined."
        sections[""].append(Exhibit("ranking", caption, partial(_ranking_figure, summary)))
        best_number = ranked(summary)[0]["case"]
        sections[f"The best case, number {best_number}"] = [design_table(best.summary)]
        sections["Where the information lies in the best case"] = [*_information_maps(best)]
    write_page(folder, Page("Which experiment to make", sections, summary=summary))


def _write_cases(folder: Path, summary: RankingSummary) -> None:
    """Write design.csv, with a row for each case and the best first."""
    cases = ranked(summary)
    goals = summary["goals"]
    keys = sweep_keys(cases)
    rows = []
    for case in cases:
        values = [_as_cell(case["values"].get(key)) for key in keys]
        errors = [relative_sd(case["summary"], goal) for goal in goals]
        codes = warning_codes(case["summary"]) if case["summary"] else []
        rows.append([case["rank"], case["case"], *values, *errors, " ".join(codes), case["message"]])
    error_titles = [f"{goal}_relative_sd" for goal in goals]
    header = ["rank", "case", *keys, *error_titles, "warnings", "message"]
    write_csv(folder / "design.csv", header, rows)


def _as_cell(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value


def _write_information(folder: Path, forecast: Forecast) -> None:
    """Write information.csv, with a row for each observation.

    Each kind of experiment has its own columns for where an observation was made. They come in the order of
    the kinds, whichever is first in the fit.
    """
    experiments = forecast.study.experiments
    by_kind = sorted(experiments, key=lambda experiment: all_kinds().index(experiment.kind))
    places = dict.fromkeys(name for experiment in by_kind for name in experiment.observations.where)
    header = ["experiment", *places, *forecast.information]

    rows = []
    for index, experiment in enumerate(experiments):
        columns = dict(experiment.observations.where)
        for name, information in forecast.information.items():
            columns[name] = information.shares[index].tolist()
        for cells in zip(*columns.values(), strict=True):
            by_title = dict(zip(columns, cells, strict=True), experiment=index + 1)
            rows.append([by_title.get(title) for title in header])
    write_csv(folder / "information.csv", header, rows)


def _information_maps(forecast: Forecast) -> list[Exhibit | None]:
    """Return each experiment's figure of where its information lies, or None if its kind draws none."""
    groups = _alike_groups(forecast.information)[:_MAX_MAPS]
    if not groups:
        return []
    exhibits = []
    for index, experiment in enumerate(forecast.study.experiments):
        maps = {}
        for group in groups:
            title = ", ".join(map(as_text, group))
            maps[title] = forecast.information[group[0]].shares[index]
        exhibit = experiment.kind.figures.information(experiment, maps)
        if exhibit and forecast.study.is_joint:
            held = ", ".join(f"{shares.sum():.0%} on {title}" for title, shares in maps.items())
            caption = f"Experiment {index + 1} holds this much of the information: {held}. {exhibit.caption}"
            exhibit = replace(exhibit, caption=caption)
        exhibits.append(exhibit)
    return exhibits


def _alike_groups(information: Mapping[str, Information]) -> list[list[str]]:
    """Group the quantities that rest on the data alike, as B and C do."""
    groups: list[list[str]] = []
    for name, own in information.items():
        for group in groups:
            if _are_alike(own, information[group[0]]):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def _are_alike(first: Information, second: Information) -> bool:
    by_experiment = zip(first.shares, second.shares, strict=True)
    return all(np.allclose(one, other, rtol=_SHARE_TOLERANCE) for one, other in by_experiment)


def _ranking_figure(summary: RankingSummary) -> Figure:
    cases = [case for case in summary["cases"] if case["summary"]]
    numbers = np.array([case["case"] for case in cases])
    goals = summary["goals"]
    middle = (len(goals) - 1) / 2
    figure, ((panel,),) = panels(1, 1, (6.0, 3.2))
    for index, goal in enumerate(goals):
        # The goals stand side by side, since several constants often have the same error.
        places = numbers + 0.5 * (index - middle) / len(goals)
        errors = np.array([relative_sd(case["summary"], goal) or np.nan for case in cases])
        (line,) = panel.plot(places, 100 * errors, "o", ms=4, label=as_text(goal))

        undetermined = places[np.isnan(errors)]
        heights = np.full(len(undetermined), _CROSS_HEIGHT)
        panel.plot(undetermined, heights, "x", color=line.get_color(), transform=panel.get_xaxis_transform())
    _, top = panel.get_ylim()
    panel.set(xlabel="case", ylabel="sd (%)", ylim=(0, 1.1 * top))
    panel.locator_params(axis="x", integer=True, nbins=12)
    panel.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
