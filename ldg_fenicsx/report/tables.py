"""The tables that the terminal and the page share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ldg_fenicsx.material import UNITS
from ldg_fenicsx.runs.summary import RATIO, describe_interval


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def number(value: float | None, sd: float | None = None) -> str:
    """To the second digit of `sd`, or else to four digits."""
    if value is None:
        return "–"
    if not (sd and value):
        return f"{value:.4g}"
    digits = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(sd)) + 2, 2), 12)
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def quantities(summary: Mapping[str, Any]) -> dict[str, Any]:
    return summary["parameters"] | summary["derived"] | summary.get("material", {})


def is_misfit(summary: Mapping[str, Any]) -> bool:
    return any(each["code"] == "misfit" for each in summary["warnings"])


def answer_table(summary: Mapping[str, Any]) -> Table:
    """Where a mean would mislead, the bound that the data does support stands in its place."""
    truth = summary["truth"]
    rows = []
    for name, entry in quantities(summary).items():
        sd, shown = entry["sd"], _shown(name)
        if is_misfit(summary):
            cells = ["–", "–", f"none (draws near {entry['median']:.2g})", "model does not fit"]
        elif entry["estimate"] is None and entry["identifiability"]:
            cells = [
                "–",
                "–",
                describe_interval(shown, entry["likelihood_interval"]),
                entry["identifiability"],
            ]
        else:
            interval = " to ".join(number(end, sd) for end in entry["interval"] or [None])
            cells = [
                number(entry["mean"], sd),
                number(sd, sd),
                interval,
                entry["identifiability"] or "not checked yet",
            ]
        rows.append(
            [
                f"{shown} ({UNITS[name]})" if name in UNITS else shown,
                *cells,
                *([number(truth.get(name))] if truth else []),
            ]
        )
    exact = summary["fixed"] | summary["taken_as_exact"]
    note = ", ".join(f"{name} = {value:.6g} {UNITS.get(name, '')}".strip() for name, value in exact.items())
    header = ["", "mean", "sd", "95% interval", "verdict", *(["truth"] if truth else [])]
    return Table(_state_line(summary), header, rows, f"Taken as exact: {note}." if note else "")


def profile_table(summary: Mapping[str, Any]) -> Table:
    rows = []
    for name, entry in quantities(summary).items():
        verdict, interval = (
            entry["identifiability"],
            describe_interval(_shown(name), entry["likelihood_interval"]),
        )
        cells = ["–" if verdict == "unidentifiable" else number(entry["likeliest"]), interval, verdict]
        rows.append([_shown(name), *(["–", "–", "model does not fit"] if is_misfit(summary) else cells)])
    return Table(_state_line(summary), ["", "likeliest", "95% likelihood interval", "verdict"], rows)


def convergence_table(summary: Mapping[str, Any]) -> Table:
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
    correlations = ", ".join(f"{name} and {other} {value:.2f}" for name, other, value in pairs)
    return Table(
        "Convergence", header, rows, run_line(summary) + (f" Correlations: {correlations}." if pairs else "")
    )


def checks_table(summary: Mapping[str, Any]) -> Table:
    fit, residuals = summary["fit"], summary["residuals"]
    shifts = (
        f"{_shown(name)} {100 * shift['relative']:+.2g}% ({abs(shift['sds']):.2g} sd)"
        for name, shift in summary["mesh_shifts"].items()
    )
    rows = [
        ["Observations", f"{summary['observations']:,}"],
        ["Residuals", f"{residuals['size']:.3g} times the noise level"],
        ["Shift on a refined mesh", ", ".join(shifts) or "not measured"],
        [
            "Other states (loss in log-likelihood)",
            ", ".join(f"{each['state']} ({each['margin']:,.1f})" for each in summary["other_states"])
            or "none fitted",
        ],
        *equilibrium_rows(fit),
    ]
    return Table("Checks at the best fit", [], rows)


def equilibrium_rows(found: Mapping[str, Any]) -> list[list[str]]:
    defects = ", ".join(
        f"{each['charge']:+g} at ({each['x']:.3g}, {each['y']:.3g})" for each in found["defects"]
    )
    return [
        ["Energy", f"{found['energy']:.8g}"],
        ["Morse index", str(found["morse_index"])],
        ["Lowest eigenvalues", ", ".join(f"{value:.4g}" for value in found["eigenvalues"])],
        ["Defects", defects or "none"],
    ]


def landscape_table(solutions: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        [
            str(count),
            each["state"],
            f"{each['energy']:.7g}",
            str(each["morse_index"]),
            " ".join(f"{defect['charge']:+g}" for defect in each["defects"]),
        ]
        for count, each in enumerate(solutions, 1)
    ]
    stable = sum(not each["morse_index"] for each in solutions)
    note = "Each is saved in solutions/, for 'state: {file: ...}'. A search can miss solutions."
    return Table(
        f"{len(rows)} solutions, {stable} of them stable",
        ["", "state", "energy", "Morse index", "defects"],
        rows,
        note,
    )


def sweep_table(entries: Sequence[Mapping[str, Any]]) -> Table:
    keys, names = sweep_columns(entries)
    names = [name for name in names if name not in ("scale", "noise")]
    rows = []
    for entry in entries:
        summary = entry["summary"]
        found = quantities(summary) if summary else {}
        outcome = (
            ", ".join(dict.fromkeys(each["code"] for each in summary["warnings"]))
            if summary
            else f"{entry['status']}: {entry['message'] or 'resume it'}"
        )
        cells = [_brief(name, found[name], is_misfit(summary)) if name in found else "" for name in names]
        rows.append(
            [
                str(entry["case"]),
                *(str(entry["values"].get(key, "")) for key in keys),
                summary["state"] if summary else "",
                *cells,
                outcome,
            ]
        )
    return Table(
        "Sweep",
        ["case", *keys, "state", *names, "warnings"],
        rows,
        "Mean ± sd. sweep.csv has more, and cases/ has each run.",
    )


def sweep_columns(entries: Sequence[Mapping[str, Any]]) -> tuple[list[str], list[str]]:
    """The keys that were swept, and the quantities that were inferred."""
    keys = dict.fromkeys(key for entry in entries for key in entry["values"])
    names = dict.fromkeys(
        name
        for entry in entries
        if entry["summary"]
        for name in quantities(entry["summary"])
        if name != RATIO
    )
    return list(keys), list(names)


def run_line(summary: Mapping[str, Any]) -> str:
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


def _brief(name: str, entry: Mapping[str, Any], misfit: bool) -> str:
    if entry["estimate"] is not None:
        return f"{number(entry['mean'], entry['sd'])} ± {number(entry['sd'], entry['sd'])}"
    return "–" if misfit else describe_interval(name, entry["likelihood_interval"])


def _shown(name: str) -> str:
    return "alpha/beta" if name == RATIO else name


def _state_line(summary: Mapping[str, Any]) -> str:
    others = summary["other_states"]
    margin = (
        f", ahead of {others[0]['state']} by {others[0]['margin']:,.1f} in log-likelihood" if others else ""
    )
    return f"State {summary['state']}{margin}"
