"""The tables that the terminal and the page share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ldg_fenicsx.config.cell import CURVE_UNITS
from ldg_fenicsx.parameters.wording import describe_interval, plain_name, shared_first
from ldg_fenicsx.report.naming import as_text, is_of_instrument, unit_of, with_unit
from ldg_fenicsx.runs.warnings import reason_to_withhold

# Correlations that are listed: all of a few parameters, or else the strongest.
_MOST_CORRELATIONS = 10


@dataclass(frozen=True)
class Table:
    """Cells of text, for a page or the terminal."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def number(value: float | None, sd: float | None = None) -> str:
    """Return a value as text, to the second digit of `sd`, or else to four digits."""
    if value is None:
        return "–"
    if not (sd and value):
        return f"{value:.4g}"
    digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(sd)) + 2, 2), 12)
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def with_error(value: float | None, sd: float | None) -> str:
    """Return a value and its standard deviation as text."""
    return "–" if value is None else f"{number(value, sd)} ± {number(sd, sd)}"


def quantities(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return a summary's entries for the parameters, their combinations and the constants."""
    entries = summary["parameters"] | summary["derived"] | summary.get("material", {})
    return {name: entries[name] for name in shared_first(entries)}


def without_effects(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries that do not describe the instrument, which has a table of its own."""
    return {name: entry for name, entry in entries.items() if not is_of_instrument(name)}


def answer_table(summary: Mapping[str, Any]) -> Table:
    """Return a run's answer. Where a mean would mislead, the data's bound stands in its place."""
    truth = summary["truth"]
    rows = []
    for name, entry in without_effects(quantities(summary)).items():
        sd, verdict = entry["sd"], entry["identifiability"]
        if withheld := reason_to_withhold(summary, name):
            cells = ["–", "–", f"none (draws near {entry['median']:.2g})", withheld]
        elif entry["estimate"] is None and entry["likelihood_interval"] and summary["complete"]:
            cells = ["–", "–", describe_interval(as_text(name), entry["likelihood_interval"]), verdict]
        else:
            interval = " to ".join(number(end, sd) for end in entry["interval"] or [None])
            cells = [number(entry["mean"], sd), number(sd, sd), interval, verdict or "not checked yet"]
        rows.append(
            [with_unit(name, unit=entry.get("unit")), *cells, *([number(truth.get(name))] if truth else [])]
        )
    header = ["", "mean", "sd", "95% interval", "verdict", *(["truth"] if truth else [])]
    return Table(_state_line(summary), header, rows, _exact_line(summary))


def profile_table(summary: Mapping[str, Any]) -> Table:
    """Return the answer of a fit with no draws."""
    rows = []
    for name, entry in without_effects(quantities(summary)).items():
        if entry["likelihood_interval"]:
            withheld = reason_to_withhold(summary, name)
            verdict, interval = (
                entry["identifiability"],
                describe_interval(as_text(name), entry["likelihood_interval"]),
            )
            likeliest = "–" if verdict == "unidentifiable" else number(entry["likeliest"])
            rows.append(
                [with_unit(name), *(["–", "–", withheld] if withheld else [likeliest, interval, verdict])]
            )
    header = ["", "likeliest", "95% likelihood interval", "verdict"]
    return Table(_state_line(summary), header, rows, _exact_line(summary))


def convergence_table(summary: Mapping[str, Any]) -> Table:
    """Return each parameter's Monte Carlo error and convergence."""
    rows = []
    for name, entry in summary["parameters"].items():
        tests, mcse = summary["stationarity"][name], entry["mcse"]
        rows.append(
            [
                name,
                number(entry["median"], entry["sd"]),
                " to ".join(number(end, mcse) for end in entry["mean_interval"] or [None]),
                number(mcse, mcse),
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
    correlations = ", ".join(f"{name} and {other} {value:.2f}" for name, other, value in pairs)
    return Table(
        "Convergence", header, rows, run_line(summary) + f" Correlations: {correlations}." * bool(pairs)
    )


def checks_table(experiment: Mapping[str, Any]) -> Table:
    """Return the checks of one experiment, from its entry in a joint fit or from a whole summary."""
    others = ", ".join(f"{other['state']} ({other['margin']:,.1f})" for other in experiment["other_states"])
    rows = [
        ["Observations", f"{experiment['observations']:,}"],
        ["Residuals", f"{experiment['residuals']['size']:.3g} times the noise level"],
        *([mesh_row(experiment)] if "mesh_shifts" in experiment else []),
    ]
    if experiment["fit"]:
        rows += [
            ["Other states (loss in log-likelihood)", others or "none fitted"],
            *equilibrium_rows(experiment["fit"]),
        ]
    return Table("Checks at the best fit", [], rows)


def mesh_row(summary: Mapping[str, Any]) -> list[str]:
    """Return a row that says how far a finer mesh moves each estimate."""
    shifts = (
        f"{as_text(name)} {100 * shift['relative']:+.2g}% ({abs(shift['sds']):.2g} sd)"
        for name, shift in summary["mesh_shifts"].items()
    )
    return ["Shift on a refined mesh", ", ".join(shifts) or "not measured"]


def equilibrium_rows(found: Mapping[str, Any]) -> list[list[str]]:
    """Return the rows that describe one solution."""
    defects = ", ".join(
        f"{defect['charge']:+g} at ({defect['x']:.3g}, {defect['y']:.3g})" for defect in found["defects"]
    )
    return [
        ["Energy", f"{found['energy']:.8g}"],
        ["Morse index", str(found["morse_index"])],
        ["Lowest eigenvalues", ", ".join(f"{value:.4g}" for value in found["eigenvalues"])],
        ["Defects", defects or "none"],
    ]


def curves_table(found: Mapping[str, Any]) -> Table:
    """Return a row for each voltage at which a cell was solved."""
    rows = [[f"{value:.6g}" for value in row] for row in zip(*found["curves"].values(), strict=True)]
    return Table(
        f"A {found['state']} cell",
        [with_unit(name, unit=CURVE_UNITS[name]) for name in found["curves"]],
        rows,
    )


def landscape_table(solutions: Sequence[Mapping[str, Any]]) -> Table:
    """Return a row for each solution of a search."""
    rows = [
        [
            str(count),
            solution["state"],
            f"{solution['energy']:.7g}",
            str(solution["morse_index"]),
            " ".join(f"{defect['charge']:+g}" for defect in solution["defects"]),
        ]
        for count, solution in enumerate(solutions, 1)
    ]
    stable = sum(not solution["morse_index"] for solution in solutions)
    note = "Each is saved in solutions/, for 'state: {file: ...}'. A search can miss solutions."
    return Table(
        f"{len(rows)} solutions, {stable} of them stable",
        ["", "state", "energy", "Morse index", "defects"],
        rows,
        note,
    )


def sweep_table(entries: Sequence[Mapping[str, Any]]) -> Table:
    """Return a row for each case of a sweep."""
    keys, names = sweep_columns(entries)
    names = [
        name for name in names if plain_name(name) not in ("scale", "noise") and not is_of_instrument(name)
    ]
    rows = []
    for entry in entries:
        summary = entry["summary"]
        found = quantities(summary) if summary else {}
        cells = [_brief(name, summary) if name in found else "" for name in names]
        rows.append(
            [
                str(entry["case"]),
                *(str(entry["values"].get(key, "")) for key in keys),
                summary["state"] if summary else "",
                *cells,
                _outcome(entry),
            ]
        )
    return Table(
        "Sweep",
        ["case", *keys, "state", *names, "warnings"],
        rows,
        "Mean ± sd. sweep.csv has more, and cases/ has each run.",
    )


def warnings_table(entries: Sequence[Mapping[str, Any]]) -> Table:
    """Return each case of a sweep with its folder and its warnings alone."""
    rows = [
        [entry["folder"], ", ".join(map(str, entry["values"].values())), _outcome(entry)] for entry in entries
    ]
    return Table("Each case's warnings", ["folder", "case", "warnings"], rows)


def sweep_columns(entries: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[str]]:
    """Return the keys that were swept, and the quantities that were inferred."""
    keys = dict.fromkeys(key for entry in entries for key in entry["values"])
    names = dict.fromkeys(
        name
        for entry in entries
        if entry["summary"]
        for name in entry["summary"]["parameters"] | entry["summary"]["material"]
    )
    return list(keys), list(names)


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


def _outcome(entry: Mapping[str, Any]) -> str:
    if not entry["summary"]:
        return f"{entry['status']}: {entry['message'] or 'resume it'}"
    return ", ".join(dict.fromkeys(warning["code"] for warning in entry["summary"]["warnings"]))


def _brief(name: str, summary: Mapping[str, Any]) -> str:
    entry = quantities(summary)[name]
    if entry["estimate"] is not None:
        return with_error(entry["mean"], entry["sd"])
    return (
        "–"
        if reason_to_withhold(summary, name)
        else describe_interval(name, entry["likelihood_interval"] or [None] * 2)
    )


def _exact_line(summary: Mapping[str, Any]) -> str:
    exact = summary["fixed"] | summary["taken_as_exact"]
    listed = ", ".join(f"{name} = {value:.6g} {unit_of(name)}".strip() for name, value in exact.items())
    return f"Taken as exact: {listed}." if listed else ""


def _state_line(summary: Mapping[str, Any]) -> str:
    if "experiments" in summary:
        return (
            f"Joint fit of {len(summary['experiments'])} experiment{'s' * (len(summary['experiments']) > 1)}"
        )
    if "threshold_voltage" in summary["derived"]:
        return f"A {summary['state']} cell"
    others = summary["other_states"]
    margin = (
        f", ahead of {others[0]['state']} by {others[0]['margin']:,.1f} in log-likelihood" if others else ""
    )
    return f"State {summary['state']}{margin}"
