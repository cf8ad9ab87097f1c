"""The tables of a planned experiment, and of a ranking of several."""

import math

from ldg_fenicsx.report.cases import case_outcome, case_value, sweep_keys
from ldg_fenicsx.report.naming import as_text, shown_unit, with_unit
from ldg_fenicsx.report.numbers import percentage
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.report.tables import exact_line, without_instrument
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.storage.summaries import DesignSummary, Entry, RankedCase, RankingSummary


def design_table(summary: DesignSummary) -> ReportTable:
    """Return each quantity with the error bar to expect, or with the bound that is all there will be."""
    rows = []
    for name, entry in without_instrument(summary).items():
        verdict = str(entry["identifiability"])
        if verdict == "fixed":
            continue
        unit = shown_unit(name, entry)
        if verdict in ("weak", "unidentifiable"):
            verdict += f" (95%: {unit.interval(entry['likelihood_interval'])})"
        row = [
            with_unit(name, unit.name),
            unit.number(entry["value"], entry["sd"]),
            unit.error(entry["sd"]),
            percentage(entry["relative_sd"]),
            verdict,
        ]
        rows.append(row)
    header = ["", "value", "sd to expect", "relative", "verdict"]
    note = f"{_information_line(summary)} {exact_line(summary)}".strip()
    return ReportTable("The error bars to expect", header, rows, note)


def ranked(summary: RankingSummary) -> list[RankedCase]:
    """Return the cases of a sweep with the best first, and those that failed last."""
    return sorted(summary["cases"], key=lambda case: case["rank"] or math.inf)


def ranking_table(summary: RankingSummary) -> ReportTable:
    """Return the cases of a sweep, each with the relative error bar of every goal."""
    cases = ranked(summary)
    goals = summary["goals"]
    keys = sweep_keys(cases)
    rows = []
    for case in cases:
        entries = quantities(case["summary"]) if case["summary"] else {}
        rank = str(case["rank"] or "")
        values = [case_value(case, key) for key in keys]
        errors = [_error_cell(entries.get(goal)) for goal in goals]
        outcome = case_outcome(case, with_notes=False)
        rows.append([rank, str(case["case"]), *values, *errors, outcome])

    header = ["rank", "case", *keys, *map(as_text, goals), "warnings"]
    note = "Each number is the sd to expect, as a share of the value."
    if len(goals) > 1:
        note += f" The rank weighs all of them alike; --goal {goals[0]} ranks by one."
    return ReportTable("The experiments, best first", header, rows, note)


def _information_line(summary: DesignSummary) -> str:
    shares = [spread["best_half"] for spread in summary["information"].values()]
    if not shares:
        return ""
    lowest = percentage(min(shares))
    highest = percentage(max(shares))
    span = lowest if lowest == highest else f"{lowest} to {highest}"
    return f"Half of the information on each result lies in {span} of the data."


def _error_cell(entry: Entry | None) -> str:
    if entry is None:
        return ""
    if entry["sd"] is None:
        return "undetermined"
    return percentage(entry["relative_sd"])
