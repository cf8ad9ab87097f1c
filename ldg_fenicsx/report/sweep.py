"""The table, the plot and the page of a sweep."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.report.pages import Page
from ldg_fenicsx.report.saving import BLUE, RED, Exhibit, name_axis, wrapped_panels
from ldg_fenicsx.report.tables import sweep_columns, sweep_table
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import reason_to_withhold

_COLUMNS = ("estimate", "mean", "sd", "lower", "upper", "identifiability")

type Entries = Sequence[Mapping[str, Any]]


def write_sweep_table(folder: Path, entries: Entries) -> None:
    """Write sweep.csv, with a row for each case."""
    keys, names = sweep_columns(entries)
    columns = [f"{name}_{column}" for name in names for column in _COLUMNS]
    rows = []
    for entry in entries:
        summary = entry["summary"] or {}
        cells = [cell for name in names for cell in _statistics(summary, name)]
        codes = " ".join(dict.fromkeys(warning["code"] for warning in summary.get("warnings", [])))
        rows.append(
            [
                entry["case"],
                *(entry["values"].get(key) for key in keys),
                entry["status"],
                summary.get("state"),
                *cells,
                summary.get("reliable"),
                codes,
                entry["message"],
            ]
        )
    write_csv(
        folder / "sweep.csv",
        ["case", *keys, "status", "state", *columns, "reliable", "warnings", "message"],
        rows,
    )


def sweep_page(entries: Entries) -> Page:
    """Return the report of a sweep: a table of its cases, and a plot of each quantity."""
    keys, names = sweep_columns(entries)
    caption = (
        "Estimates with 95% intervals. A triangle is a one-sided bound, and red marks a case with a severe"
        " warning."
    )
    exhibits = [Exhibit("sweep", caption, partial(_figure, entries, keys, names))] if names else []
    return Page("Landau-de Gennes parameters by case", {"": [sweep_table(entries), *exhibits]})


def _statistics(summary: Mapping[str, Any] | None, name: str) -> list[Any]:
    """The values of `_COLUMNS`, leaving out what is no estimate."""
    entry = quantities(summary).get(name) if summary and not reason_to_withhold(summary, name) else None
    if entry is None:
        return [None] * len(_COLUMNS)
    if entry["estimate"] is None:
        return [None, None, None, *(entry["likelihood_interval"] or [None] * 2), entry["identifiability"]]
    return [entry["estimate"], entry["mean"], entry["sd"], *entry["interval"], entry["identifiability"]]


def _figure(entries: Entries, keys: list[str], names: list[str]) -> Figure:
    """Against the first swept key that tells the cases apart by a number, or else against the case."""
    places, title = [entry["case"] for entry in entries], "case"
    for key in reversed(keys):
        values = [entry["values"].get(key) for entry in entries]
        if all(isinstance(value, int | float) for value in values) and len(set(values)) == len(values):
            places, title = values, key
    figure, axes = wrapped_panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        for place, entry in zip(places, entries, strict=True):
            estimate, _, _, lower, upper, _ = _statistics(entry["summary"], name)
            colour = BLUE if entry["summary"] and entry["summary"]["reliable"] else RED
            if lower is not None and upper is not None:
                panel.plot([place, place], [lower, upper], "_-", color=colour)
            elif (lower, upper) != (None, None):
                panel.plot(
                    place, upper if lower is None else lower, "v" if lower is None else "^", color=colour
                )
            if estimate is not None:
                panel.plot(place, estimate, "o", color=colour)
        panel.set_xlabel(title, parse_math=False)
        name_axis(panel.yaxis, name)
        panel.locator_params(axis="x", integer=title == "case")
    return figure
