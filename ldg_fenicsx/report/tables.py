"""The tables that the terminal and the page share."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from ldg_fenicsx.report.naming import (
    as_text,
    is_minor,
    is_of_instrument,
    shown_unit,
    unit_for,
    with_unit,
    wording_of,
)
from ldg_fenicsx.report.numbers import NO_NUMBER, DisplayUnit, number
from ldg_fenicsx.report.table import ReportTable, equilibrium_rows
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import SEVERE, reason_to_withhold

# Correlations that are listed: all of a few parameters, or else the strongest.
_MOST_CORRELATIONS = 10
# A longer list in a sweep, as of voltages, is shown by its ends.
_LONGEST_LIST = 4
# A smaller factor on the noise from correlated residuals is not worth a mention.
_CORRELATED = 1.2


def without_effects(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries that do not describe the instrument, which has a table of its own."""
    return {name: entry for name, entry in entries.items() if not is_of_instrument(name)}


def answer_table(summary: Mapping[str, Any]) -> ReportTable:
    """Return a run's answer. Where an estimate would mislead, the data's bound stands in its place."""
    truth = summary["truth"]
    rows = []
    for name, entry in without_effects(quantities(summary)).items():
        sd, verdict, unit = entry["sd"], entry["identifiability"], shown_unit(name, entry)
        if withheld := reason_to_withhold(summary, name):
            cells = [NO_NUMBER, NO_NUMBER, NO_NUMBER, withheld]
        elif not summary["complete"]:
            cells = [NO_NUMBER, NO_NUMBER, unit.interval(entry["interval"], sd), "not checked yet"]
        elif entry["estimate"] is None:
            cells = [NO_NUMBER, NO_NUMBER, unit.interval(entry["likelihood_interval"]), verdict]
        else:
            interval = NO_NUMBER if verdict == "fixed" else unit.interval(entry["interval"], sd)
            sd = None if verdict == "fixed" else sd
            cells = [unit.number(entry["estimate"], sd), unit.number(sd, sd), interval, verdict or NO_NUMBER]
        rows.append([with_unit(name, unit.name), *cells, *([unit.number(truth.get(name))] if truth else [])])
    header = ["", "estimate", "sd", "95% interval", "verdict", *(["truth"] if truth else [])]
    return ReportTable(_state_line(summary), header, rows, exact_line(summary))


def profile_table(summary: Mapping[str, Any]) -> ReportTable:
    """Return the answer of a fit with no draws."""
    rows = []
    for name, entry in without_effects(quantities(summary)).items():
        if not (ends := entry["likelihood_interval"]):
            continue
        verdict, unit = entry["identifiability"], shown_unit(name, entry)
        sd = None if None in ends else (ends[1] - ends[0]) / 4
        likeliest = NO_NUMBER if verdict == "unidentifiable" else unit.number(entry["likeliest"], sd)
        withheld = reason_to_withhold(summary, name)
        cells = [NO_NUMBER, NO_NUMBER, withheld] if withheld else [likeliest, unit.interval(ends), verdict]
        rows.append([with_unit(name, unit.name), *cells])
    header = ["", "likeliest", "95% likelihood interval", "verdict"]
    return ReportTable(_state_line(summary), header, rows, exact_line(summary))


def convergence_table(summary: Mapping[str, Any]) -> ReportTable:
    """Return each parameter's Monte Carlo error and convergence."""
    rows = []
    for name, entry in summary["parameters"].items():
        tests, mcse = summary["stationarity"][name], entry["mcse"]
        unit = shown_unit(name, entry)
        rows.append(
            [
                with_unit(name, unit.name),
                unit.number(entry["median"], entry["sd"]),
                unit.interval(entry["mean_interval"], mcse),
                unit.number(mcse, mcse),
                *(f"{entry[key]:,.0f}" if entry[key] else "–" for key in ("ess", "ess_tail")),
                f"{entry['rhat']:.3f}" if entry["rhat"] else "–",
                f"{tests['rejected']} of {tests['tests']}",
            ]
        )
    header = [
        "",
        "median",
        "95% interval for the chains' mean",
        "MCSE",
        "bulk ESS",
        "tail ESS",
        "R-hat",
        "KS tests rejected",
    ]
    pairs = [
        (name, other, value)
        for name, row in summary["correlation"].items()
        for other, value in row.items()
        if name < other and value is not None
    ]
    pairs = sorted(pairs, key=lambda pair: -abs(pair[2]))[:_MOST_CORRELATIONS]
    correlations = ", ".join(
        f"{as_text(name)} and {as_text(other)} {number(value, 0.1)}" for name, other, value in pairs
    )
    return ReportTable(
        "Convergence", header, rows, run_line(summary) + f" Correlations: {correlations}." * bool(pairs)
    )


def checks_table(experiment: Mapping[str, Any]) -> ReportTable:
    """Return the checks of one experiment, from its entry in a joint fit or from a whole summary."""
    others = ", ".join(f"{other['state']} ({other['margin']:,.1f})" for other in experiment["other_states"])
    rows = [
        ["Observations", f"{experiment['observations']:,}"],
        ["Residuals", _residuals_text(experiment["residuals"])],
        *([mesh_row(experiment)] if "mesh_shifts" in experiment else []),
    ]
    if experiment["fit"]:
        rows += [
            ["Other states (loss in log-likelihood)", others or "none fitted"],
            *equilibrium_rows(experiment["fit"]),
        ]
    return ReportTable("Checks at the best fit", [], rows)


def _residuals_text(residuals: Mapping[str, float]) -> str:
    size, factor = f"{residuals['size']:.2f} times the noise level", residuals["inflation"] ** 0.5
    return size + f", and correlated as if it were {factor:.2g} times larger" * (factor > _CORRELATED)


def mesh_row(summary: Mapping[str, Any]) -> list[str]:
    """Return a row that says how far a finer mesh moves each estimate."""
    shifts = (
        f"{as_text(name)} {100 * shift['relative']:+.2g}% ({abs(shift['sds']):.2g} sd)"
        for name, shift in summary["mesh_shifts"].items()
    )
    return ["Shift on a refined mesh", ", ".join(shifts) or "not measured"]


def sweep_table(entries: Sequence[Mapping[str, Any]]) -> ReportTable:
    """Return a row for each case of a sweep."""
    keys, names = sweep_columns(entries)
    names = [name for name in names if not is_minor(name) and not is_of_instrument(name)]
    results = [quantities(entry["summary"]) if entry["summary"] else {} for entry in entries]
    units = {
        name: unit_for(name, [each[name]["median"] for each in results if name in each]) for name in names
    }
    rows = []
    for entry, found in zip(entries, results, strict=True):
        summary = entry["summary"]
        cells = [_brief(name, summary, units[name]) if name in found else "" for name in names]
        rows.append(
            [
                str(entry["case"]),
                *(case_value(entry, key) for key in keys),
                summary["state"] if summary else "",
                *cells,
                case_outcome(entry),
            ]
        )
    return ReportTable(
        "Sweep",
        ["case", *keys, "state", *(with_unit(name, unit.name) for name, unit in units.items()), "warnings"],
        rows,
        "Each entry is the estimate ± its sd. sweep.csv has more, and cases/ has each run.",
    )


def warnings_table(entries: Sequence[Mapping[str, Any]]) -> ReportTable:
    """Return each case of a sweep with its folder and its warnings alone."""
    rows = [
        [entry["folder"], ", ".join(case_value(entry, key) for key in entry["values"]), case_outcome(entry)]
        for entry in entries
    ]
    return ReportTable("Each case's warnings", ["folder", "case", "warnings"], rows)


def sweep_columns(entries: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[str]]:
    """Return the keys that were swept, and the quantities that were inferred."""
    names = dict.fromkeys(
        name
        for entry in entries
        if entry["summary"]
        for name in entry["summary"]["parameters"] | entry["summary"]["material"]
    )
    return sweep_keys(entries), list(names)


def sweep_keys(entries: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the keys that a sweep changes."""
    return list(dict.fromkeys(key for entry in entries for key in entry["values"]))


def case_value(entry: Mapping[str, Any], key: str) -> str:
    """Return what one case of a sweep gives a key, as text."""
    value = entry["values"].get(key, "")
    if isinstance(value, dict) and value:
        return ", ".join(f"{name} = {label}" for name, label in value.items())
    if key == "data.file" and value and PurePath(value).is_absolute():
        return PurePath(value).name
    if isinstance(value, list) and len(value) > _LONGEST_LIST:
        return f"{len(value)} values, {value[0]} … {value[-1]}"
    return str(value)


def run_line(summary: Mapping[str, Any]) -> str:
    """Return a sentence on how the draws were made."""
    rate = summary["acceptance_rate"]
    return (
        f"{summary['chains']} × {summary['draws']:,} draws by the {summary['sampler']['method']} sampler in"
        f" {summary['seconds']:.1f} s"
        + ("" if rate is None else f", {rate:.0%} accepted")
        + f"; {summary['forward_solves']:,} solves, {summary['failed_solves']:,} failed."
        + (
            f" The surrogate errs by up to {error:.1g} in the log-likelihood."
            if (error := summary["sampler"].get("surrogate_error"))
            else ""
        )
    )


def case_outcome(entry: Mapping[str, Any], *, with_notes: bool = True) -> str:
    """Return the codes of a case's warnings, or why it has no result."""
    if not entry["summary"]:
        return f"{entry['status']}: {entry['message'] or 'resume it'}"
    codes = dict.fromkeys(warning["code"] for warning in entry["summary"]["warnings"])
    return ", ".join(code for code in codes if with_notes or code in SEVERE)


def exact_values(summary: Mapping[str, Any]) -> list[str]:
    """Return each value whose error is in no interval, with its name and its unit."""
    texts = []
    for name, value in (summary["fixed"] | summary["taken_as_exact"]).items():
        unit = unit_for(name, [value])
        texts.append(f"{as_text(name)} = {unit.after(f'{value / unit.size:.6g}'.replace('-', '−'))}")
    return texts


def exact_line(summary: Mapping[str, Any]) -> str:
    """Return a sentence that lists the `exact_values`, or nothing if there are none."""
    listed = ", ".join(exact_values(summary))
    return f"Taken as exact: {listed}." if listed else ""


def _brief(name: str, summary: Mapping[str, Any], unit: DisplayUnit) -> str:
    entry = quantities(summary)[name]
    if entry["estimate"] is not None:
        return unit.with_error(entry["estimate"], entry["sd"])
    return NO_NUMBER if reason_to_withhold(summary, name) else unit.interval(entry["likelihood_interval"])


def _state_line(summary: Mapping[str, Any]) -> str:
    if "experiments" in summary:
        count = len(summary["experiments"])
        return "Joint fit of 1 experiment" if count == 1 else f"Joint fit of {count} experiments"
    return wording_of(summary).state_line(summary["state"], summary["other_states"])
