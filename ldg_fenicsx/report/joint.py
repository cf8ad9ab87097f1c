"""The tables that compare the experiments of a joint fit, and the error budget of any fit."""

from collections.abc import Mapping
from typing import Any

from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.report.naming import as_text, is_of_instrument, shown_unit, with_unit
from ldg_fenicsx.report.table import ReportTable
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import reason_to_withhold

# A source of error with a smaller share than this in every constant is left out of the budget.
_LEAST_SHARE = 5e-4


def experiments_table(summary: Mapping[str, Any]) -> ReportTable:
    """Return a row for each experiment: its data, its state, its fit, and what it says alone."""
    names = [
        name for name in compared_quantities(summary) if name in summary["material"]
    ] or compared_quantities(summary)
    units = {name: shown_unit(name, quantities(summary)[name]) for name in names}
    rows = []
    for entry in summary["experiments"]:
        alone = entry.get("alone", {})
        cells = [
            units[name].with_error(alone[name]["value"], alone[name]["sd"]) if name in alone else ""
            for name in names
        ]
        size = f"{entry['residuals']['size']:.2f}" if entry["residuals"] else "–"
        tension = f"{entry['tension']:.1f} sd" if "tension" in entry else "–"
        rows.append(
            [str(entry["experiment"]), entry["file"] or "synthetic", entry["state"], size, *cells, tension]
        )
    header = [
        "",
        "data",
        "state",
        "residuals / noise",
        *(f"{with_unit(name, units[name].name)} alone" for name in names),
        "from the rest",
    ]
    note = "The errors of the values alone are one sd, and leave out the inputs that the experiments share."
    if any(warning["code"] == "misfit" for warning in summary["warnings"]):
        note += " Where the model does not fit, they are far too small."
    return ReportTable("Each experiment, and what it says alone", header, rows, note if names else "")


def own_values_table(entry: Mapping[str, Any]) -> ReportTable:
    """Return the values that the joint fit gives the parameters in one experiment."""
    rows = []
    for name, own in entry["parameters"].items():
        unit, sd = shown_unit(name, own), None if own["estimate"] is None else own["sd"]
        rows.append([with_unit(name, unit.name), unit.number(own["estimate"], sd), unit.number(sd, sd)])
    return ReportTable("Its values in the joint fit", ["", "estimate", "sd"], rows)


def budget_table(summary: Mapping[str, Any]) -> ReportTable | None:
    """Return the share of each constant's variance by source, if it has more sources than one data set."""
    entries = quantities(summary)
    budget = {
        name: shares
        for name, shares in (summary.get("error_budget") or {}).items()
        if entries[name].get("estimate", True) is not None
        and entries[name]["identifiability"] != "unidentifiable"
    }
    sources = dict.fromkeys(
        source for shares in budget.values() for source, share in shares.items() if share > _LEAST_SHARE
    )
    if list(sources) in ([], ["data"]):
        return None
    rows = [[as_text(source), *(f"{shares[source]:.1%}" for shares in budget.values())] for source in sources]
    note = (
        "The share of each constant's variance that comes from each source. To narrow an interval, improve"
        " the largest."
    )
    return ReportTable("Error budget", ["", *map(as_text, budget)], rows, note)


def compared_quantities(summary: Mapping[str, Any]) -> list[str]:
    """Return the shared quantities that some experiment determines alone, with the constants first."""
    alone = [entry.get("alone", {}) for entry in summary["experiments"]]
    names = [*summary["material"], *summary["derived"], *summary["parameters"]]
    return [
        name
        for name in names
        if name == plain_name(name)
        and not is_of_instrument(name)
        and reason_to_withhold(summary, name) != "implausible"
        and any(values.get(name, {}).get("value") is not None for values in alone)
    ]
