"""The tables of a planned experiment, and of a ranking of several."""

from collections.abc import Mapping
from typing import Any

from ldg_fenicsx.report.naming import as_text, is_of_instrument, shown_unit, with_unit
from ldg_fenicsx.report.numbers import NO_NUMBER, percentage
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.report.tables import case_outcome, case_value, exact_line, sweep_keys
from ldg_fenicsx.runs.summary import quantities


def design_table(summary: Mapping[str, Any]) -> ReportTable:
    """Return each quantity with the error bar to expect, or with the bound that is all there will be."""
    rows = []
    for name, entry in quantities(summary).items():
        if is_of_instrument(name) or entry["identifiability"] == "fixed":
            continue
        unit, sd, verdict = shown_unit(name, entry), entry["sd"], entry["identifiability"]
        if verdict in ("weak", "unidentifiable"):
            verdict += f" (95%: {unit.interval(entry['likelihood_interval'])})"
        cells = [unit.number(entry["value"], sd), unit.number(sd, sd), percentage(entry["relative_sd"])]
        rows.append([with_unit(name, unit.name), *cells, verdict])
    shares = [found["best_half"] for found in summary["information"].values()]
    spread = " to ".join(dict.fromkeys(map(percentage, (min(shares), max(shares))))) if shares else NO_NUMBER
    note = f"Half of the information on each result lies in {spread} of the data. " * bool(shares)
    header = ["", "value", "sd to expect", "relative", "verdict"]
    return ReportTable("The error bars to expect", header, rows, (note + exact_line(summary)).strip())


def ranked(summary: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the cases of a sweep with the best first, and those that failed last."""
    return sorted(summary["cases"], key=lambda entry: (entry["rank"] is None, entry["rank"] or 0))


def ranking_table(summary: Mapping[str, Any]) -> ReportTable:
    """Return the cases of a sweep, each with the relative error bar of every goal."""
    entries, goals = ranked(summary), summary["goals"]
    keys, rows = sweep_keys(entries), []
    for entry in entries:
        found = quantities(entry["summary"]) if entry["summary"] else {}
        errors = [
            ""
            if goal not in found
            else "undetermined"
            if found[goal]["sd"] is None
            else percentage(found[goal]["relative_sd"])
            for goal in goals
        ]
        values = [case_value(entry, key) for key in keys]
        outcome = case_outcome(entry, with_notes=False)
        rows.append([str(entry["rank"] or ""), str(entry["case"]), *values, *errors, outcome])
    note = "Each number is the sd to expect, as a share of the value."
    if len(goals) > 1:
        note += f" The rank weighs all of them alike; --goal {goals[0]} ranks by one."
    return ReportTable(
        "The experiments, best first", ["rank", "case", *keys, *map(as_text, goals), "warnings"], rows, note
    )
