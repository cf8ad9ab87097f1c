"""sweep.csv, the plot and the page of a sweep of runs."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.report.cases import sweep_keys, sweep_quantities
from ldg_fenicsx.report.pages import Page, Sections
from ldg_fenicsx.report.saving import BLUE, RED, Exhibit, name_axis, wrapped_panels
from ldg_fenicsx.report.tables import sweep_table
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import reason_to_withhold, warning_codes
from ldg_fenicsx.storage.summaries import RunSummary, SweepCase


class _Answer(NamedTuple):
    """What one case says of a quantity. These are its columns in sweep.csv.

    The ends are those of the credible interval, or with no estimate those of the likelihood interval.
    """

    estimate: float | None = None
    mean: float | None = None
    sd: float | None = None
    lower: float | None = None
    upper: float | None = None
    identifiability: str | None = None


def write_sweep_table(folder: Path, cases: Sequence[SweepCase]) -> None:
    """Write sweep.csv, with a row for each case."""
    keys = sweep_keys(cases)
    names = sweep_quantities(cases)
    rows = []
    for case in cases:
        summary = case["summary"]
        values = [case["values"].get(key) for key in keys]
        state = summary["state"] if summary else None
        answers = [cell for name in names for cell in _answer(summary, name)]
        is_reliable = summary["reliable"] if summary else None
        codes = " ".join(warning_codes(summary)) if summary else ""
        rows.append(
            [case["case"], *values, case["status"], state, *answers, is_reliable, codes, case["message"]]
        )
    columns = [f"{name}_{column}" for name in names for column in _Answer._fields]
    header = ["case", *keys, "status", "state", *columns, "reliable", "warnings", "message"]
    write_csv(folder / "sweep.csv", header, rows)


def sweep_page(cases: Sequence[SweepCase]) -> Page:
    """Return the report of a sweep: a table of its cases, and a plot of each quantity."""
    sections: Sections = {"": [sweep_table(cases)]}
    if names := sweep_quantities(cases):
        caption = (
            "Estimates with 95% intervals. A triangle is a one-sided bound, and red marks a case with a"
            " severe warning."
        )
        sections[""].append(Exhibit("sweep", caption, partial(_figure, cases, names)))
    return Page("Estimates by case", sections)


def _answer(summary: RunSummary | None, name: str) -> _Answer:
    if not summary or reason_to_withhold(summary, name):
        return _Answer()
    entry = quantities(summary).get(name)
    if entry is None:
        return _Answer()
    verdict = entry["identifiability"]
    if entry["estimate"] is None:
        lower, upper = entry["likelihood_interval"] or (None, None)
        return _Answer(lower=lower, upper=upper, identifiability=verdict)
    lower, upper = entry["interval"] or (None, None)
    return _Answer(entry["estimate"], entry["mean"], entry["sd"], lower, upper, verdict)


def _figure(cases: Sequence[SweepCase], names: Sequence[str]) -> Figure:
    title, places = _abscissa(cases)
    figure, axes = wrapped_panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        for place, case in zip(places, cases, strict=True):
            summary = case["summary"]
            colour = BLUE if summary and summary["reliable"] else RED
            _draw_answer(panel, place, _answer(summary, name), colour)
        panel.set_xlabel(title, parse_math=False)
        name_axis(panel.yaxis, name)
        panel.locator_params(axis="x", integer=title == "case")
    return figure


def _abscissa(cases: Sequence[SweepCase]) -> tuple[str, Sequence[float]]:
    """Return the first swept key that tells the cases apart by a number, or else "case"; and its values."""
    for key in sweep_keys(cases):
        values = [case["values"].get(key) for case in cases]
        numbers = [value for value in values if isinstance(value, int | float)]
        if len(set(numbers)) == len(cases):
            return key, numbers
    return "case", [case["case"] for case in cases]


def _draw_answer(panel: Axes, place: float, answer: _Answer, colour: str) -> None:
    if answer.lower is not None and answer.upper is not None:
        panel.plot([place, place], [answer.lower, answer.upper], "_-", color=colour)
    elif answer.lower is not None:
        panel.plot(place, answer.lower, "^", color=colour)
    elif answer.upper is not None:
        panel.plot(place, answer.upper, "v", color=colour)
    if answer.estimate is not None:
        panel.plot(place, answer.estimate, "o", color=colour)
