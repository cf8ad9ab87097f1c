"""The answer of a run, a profile or a sweep, as tables that the terminal and the page share."""

from collections.abc import Sequence

from ldg_fenicsx.report.cases import case_outcome, case_value, sweep_keys, sweep_quantities
from ldg_fenicsx.report.naming import (
    as_text,
    is_minor,
    is_of_instrument,
    shown_unit,
    unit_for,
    with_unit,
    wording_of,
)
from ldg_fenicsx.report.numbers import NO_NUMBER, DisplayUnit, sd_of_interval, with_minus
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import reason_to_withhold
from ldg_fenicsx.storage.summaries import Entry, FitSummary, RunSummary, SweepCase


def without_instrument(summary: FitSummary) -> dict[str, Entry]:
    """Return a summary's quantities but for those of the instrument, which has a table of its own."""
    return {name: entry for name, entry in quantities(summary).items() if not is_of_instrument(name)}


def answer_table(summary: RunSummary) -> ReportTable:
    """Return a run's answer. Where an estimate would mislead, the data's bound stands in its place."""
    truth = summary["truth"]
    header = ["", "estimate", "sd", "95% interval", "verdict"]
    if truth:
        header.append("truth")
    rows = []
    for name, entry in without_instrument(summary).items():
        unit = shown_unit(name, entry)
        row = [with_unit(name, unit.name), *_answer_cells(summary, name, entry, unit)]
        if truth:
            row.append(unit.number(truth.get(name)))
        rows.append(row)
    return ReportTable(_state_line(summary), header, rows, exact_line(summary))


def profile_table(summary: FitSummary) -> ReportTable:
    """Return the answer of a fit with no draws."""
    rows = []
    for name, entry in without_instrument(summary).items():
        ends = entry["likelihood_interval"]
        if not ends:
            continue
        unit = shown_unit(name, entry)
        verdict = entry["identifiability"] or NO_NUMBER
        if reason := reason_to_withhold(summary, name):
            cells = [NO_NUMBER, NO_NUMBER, reason]
        elif verdict == "unidentifiable":
            cells = [NO_NUMBER, unit.interval(ends), verdict]
        else:
            likeliest = unit.estimate(entry["likeliest"], sd_of_interval(ends), ends)
            cells = [likeliest, unit.interval(ends), verdict]
        rows.append([with_unit(name, unit.name), *cells])
    header = ["", "likeliest", "95% likelihood interval", "verdict"]
    return ReportTable(_state_line(summary), header, rows, exact_line(summary))


def sweep_table(cases: Sequence[SweepCase]) -> ReportTable:
    """Return a row for each case of a sweep."""
    keys = sweep_keys(cases)
    results = [quantities(case["summary"]) for case in cases if case["summary"]]
    units = {}
    for name in sweep_quantities(cases):
        if is_minor(name) or is_of_instrument(name):
            continue
        medians = [entries[name]["median"] for entries in results if name in entries]
        units[name] = unit_for(name, medians)

    rows = []
    for case in cases:
        summary = case["summary"]
        values = [case_value(case, key) for key in keys]
        state = summary["state"] if summary else ""
        estimates = [_brief_answer(summary, name, unit) for name, unit in units.items()]
        rows.append([str(case["case"]), *values, state, *estimates, case_outcome(case)])
    titles = [with_unit(name, unit.name) for name, unit in units.items()]
    header = ["case", *keys, "state", *titles, "warnings"]
    note = "Each entry is the estimate ± its sd. sweep.csv has more, and cases/ has each run."
    return ReportTable("Sweep", header, rows, note)


def warnings_table(cases: Sequence[SweepCase]) -> ReportTable:
    """Return each `SweepCase` with its folder and its warnings alone."""
    rows = []
    for case in cases:
        values = [case_value(case, key) for key in case["values"]]
        rows.append([case["folder"], ", ".join(values), case_outcome(case)])
    return ReportTable("Each case's warnings", ["folder", "case", "warnings"], rows)


def exact_values(summary: FitSummary) -> list[str]:
    """Return each value whose error is in no interval, with its name and its unit."""
    exact = summary["fixed"] | summary["taken_as_exact"]
    texts = []
    for name, value in exact.items():
        unit = unit_for(name, [value])
        digits = with_minus(f"{unit.of(value):.6g}")
        texts.append(f"{as_text(name)} = {unit.after(digits)}")
    return texts


def exact_line(summary: FitSummary) -> str:
    """Return a sentence that lists the `exact_values`, or nothing if there are none."""
    listed = ", ".join(exact_values(summary))
    return f"Taken as exact: {listed}." if listed else ""


def _answer_cells(summary: RunSummary, name: str, entry: Entry, unit: DisplayUnit) -> list[str]:
    """Return one quantity's estimate, sd, interval and verdict."""
    sd = entry["sd"]
    verdict = entry["identifiability"] or NO_NUMBER
    if reason := reason_to_withhold(summary, name):
        return [NO_NUMBER, NO_NUMBER, NO_NUMBER, reason]
    if not summary["complete"]:
        return [NO_NUMBER, NO_NUMBER, unit.interval(entry["interval"], sd), "not checked yet"]
    if entry["estimate"] is None:
        return [NO_NUMBER, NO_NUMBER, unit.interval(entry["likelihood_interval"]), verdict]
    if verdict == "fixed":
        return [unit.number(entry["estimate"]), NO_NUMBER, NO_NUMBER, verdict]
    ends = entry["interval"]
    return [unit.estimate(entry["estimate"], sd, ends), unit.error(sd), unit.interval(ends, sd), verdict]


def _brief_answer(summary: RunSummary | None, name: str, unit: DisplayUnit) -> str:
    """Return what one case says of a quantity, in a single cell. That is empty if it has no such quantity."""
    if not summary:
        return ""
    entry = quantities(summary).get(name)
    if entry is None:
        return ""
    if entry["estimate"] is not None:
        return unit.with_error(entry["estimate"], entry["sd"], entry["interval"])
    if reason_to_withhold(summary, name):
        return NO_NUMBER
    return unit.interval(entry["likelihood_interval"])


def _state_line(summary: FitSummary) -> str:
    if "experiments" in summary:
        count = len(summary["experiments"])
        return "Joint fit of 1 experiment" if count == 1 else f"Joint fit of {count} experiments"
    return wording_of(summary).state_line(summary["state"], summary["other_states"])
