"""The tables that compare the experiments of a joint fit, and the error budget of any fit."""

from collections.abc import Sequence

from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.report.naming import as_text, is_of_instrument, shown_unit, with_unit
from ldg_fenicsx.report.numbers import NO_NUMBER, DisplayUnit
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.summary import GROUPS, quantities
from ldg_fenicsx.runs.warnings import reason_to_withhold, warning_codes
from ldg_fenicsx.storage.summaries import Entry, ExperimentSummary, FitSummary

# A source of error with a smaller share than this in every constant is left out of the budget.
_MIN_SHARE = 5e-4


def experiments_table(summary: FitSummary) -> ReportTable:
    """Return a row for each experiment: its data, its state, its fit, and what it says alone."""
    compared = compared_quantities(summary)
    constants = [name for name in compared if name in summary["material"]]
    entries = quantities(summary)
    columns = [(name, shown_unit(name, entries[name])) for name in constants or compared]

    titles = [f"{with_unit(name, unit.name)} alone" for name, unit in columns]
    header = ["", "data", "state", "residuals / noise", *titles, "from the rest"]
    rows = [_experiment_row(experiment, columns) for experiment in summary["experiments"]]
    note = "The errors of the values alone are one sd, and leave out the inputs that the experiments share."
    if "misfit" in warning_codes(summary):
        note += " Where the model does not fit, they are far too small."
    return ReportTable("Each experiment, and what it says alone", header, rows, note if columns else "")


def own_values_table(experiment: ExperimentSummary) -> ReportTable:
    """Return the values that the joint fit gives the parameters in one experiment."""
    rows = []
    for name, entry in experiment["parameters"].items():
        unit = shown_unit(name, entry)
        estimate = entry["estimate"]
        sd = None if estimate is None else entry["sd"]
        rows.append(
            [with_unit(name, unit.name), unit.estimate(estimate, sd, entry["interval"]), unit.error(sd)]
        )
    return ReportTable("Its values in the joint fit", ["", "estimate", "sd"], rows)


def budget_table(summary: FitSummary) -> ReportTable | None:
    """Return the share of each constant's variance by source, if it has more sources than one data set."""
    entries = quantities(summary)
    whole_budget = summary.get("error_budget") or {}
    budget = {name: shares for name, shares in whole_budget.items() if _has_error_bar(entries[name])}
    sources = []
    for shares in budget.values():
        for source, share in shares.items():
            if share > _MIN_SHARE and source not in sources:
                sources.append(source)
    if sources in ([], ["data"]):
        return None

    rows = []
    for source in sources:
        cells = [f"{shares[source]:.1%}" for shares in budget.values()]
        rows.append([as_text(source), *cells])
    note = (
        "The share of each constant's variance that comes from each source. To narrow an interval, improve"
        " the largest."
    )
    return ReportTable("Error budget", ["", *map(as_text, budget)], rows, note)


def compared_quantities(summary: FitSummary) -> list[str]:
    """Return the shared quantities that some experiment determines alone, with the constants first."""
    determined = set()
    for experiment in summary["experiments"]:
        for name, alone in experiment.get("alone", {}).items():
            if alone["value"] is not None:
                determined.add(name)

    compared = []
    for group in reversed(GROUPS):
        for name in summary[group]:
            is_shared = name == plain_name(name)
            is_plausible = reason_to_withhold(summary, name) != "implausible"
            if name in determined and is_shared and is_plausible and not is_of_instrument(name):
                compared.append(name)
    # A cell's K1 is both a parameter and a constant.
    return list(dict.fromkeys(compared))


def _experiment_row(experiment: ExperimentSummary, columns: Sequence[tuple[str, DisplayUnit]]) -> list[str]:
    """Return one experiment's row, with its value alone of each column's quantity, in that column's unit."""
    row = [str(experiment["experiment"]), experiment["file"] or "synthetic", experiment["state"]]
    residuals = experiment["residuals"]
    row.append(f"{residuals['size']:.2f}" if residuals else NO_NUMBER)
    for name, unit in columns:
        alone = experiment.get("alone", {}).get(name)
        row.append(unit.with_error(alone["value"], alone["sd"]) if alone else "")
    row.append(f"{experiment['tension']:.1f} sd" if "tension" in experiment else NO_NUMBER)
    return row


def _has_error_bar(entry: Entry) -> bool:
    is_withheld = "estimate" in entry and entry["estimate"] is None
    return not is_withheld and entry["identifiability"] != "unidentifiable"
