"""The sentences that a paper's methods section can quote."""

from collections.abc import Iterable, Mapping
from typing import Any

from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.report.effects import open_effects
from ldg_fenicsx.report.naming import as_text, is_minor, is_of_instrument, model_of, shown_unit, wording_of
from ldg_fenicsx.report.tables import exact_values
from ldg_fenicsx.report.wording import Wording
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import SEVERE

_CREDIT = "which follows Gimperlein, Maity, Majumdar and Oberguggenberger (arXiv:2504.16029)"
# Under these warnings, what is undetermined is quoted as a bound and the rest as it stands.
_GIVING_BOUNDS = ("unidentifiable", "core_unresolved")
_MOST_QUOTED = 8


def methods_text(summary: Mapping[str, Any]) -> str:
    """Return what was done in a run or a profile, and its results unless a warning forbids quoting them."""
    is_sampled = "draws" in summary
    experiments = summary.get("experiments") or [summary]
    models = _listed(dict.fromkeys(model_named(model_of(each)).description for each in experiments))
    wording = wording_of(experiments[0])
    data = f"{summary['observations']:,} {wording.observations}"
    if len(experiments) > 1:
        data = f"{len(experiments)} experiments at once"
    elif measured := summary.get("measured"):
        data = f"{wording.measured.get(measured, measured)} ({data})"
    how = "by maximum likelihood"
    if is_sampled:
        how = f"by Markov chain Monte Carlo ({summary['chains']} × {summary['draws']:,} draws)"
    # The summaries of the first release do not name their version.
    version = summary.get("version", "0.1.0")
    method = (
        f"We fitted {models}, solved by finite elements, to {data} {how}, using ldg-fenicsx {version},"
        f" {_CREDIT}."
    )
    codes = [each["code"] for each in summary["warnings"] if each["code"] in SEVERE]
    if obstacles := dict.fromkeys(code for code in codes if code not in _GIVING_BOUNDS):
        return f"{method} [There is no result to quote yet, because of {_listed(obstacles)}.]"
    return " ".join(filter(None, [method, _results(summary, is_sampled=is_sampled), *_allowances(summary)]))


def _results(summary: Mapping[str, Any], *, is_sampled: bool) -> str:
    found, open_names = [], []
    for name, entry in list(_headlines(summary).items())[:_MOST_QUOTED]:
        is_open = entry["identifiability"] == "unidentifiable"
        value = None if is_open else entry["estimate" if is_sampled else "likeliest"]
        ends = entry["interval"] if is_sampled and value is not None else entry["likelihood_interval"]
        unit = shown_unit(name, entry)
        if value is not None and None not in ends:
            sd = entry.get("sd") or (ends[1] - ends[0]) / 4
            found.append(
                f"{as_text(name)} = {unit.after(unit.number(value, sd))} ({unit.interval(ends, sd)})"
            )
        elif ends and ends.count(None) < 2:
            found.append(f"{as_text(name)} only as {unit.after(unit.interval(ends))}")
        else:
            open_names.append(as_text(name))
    kind = "posterior medians with 95% credible" if is_sampled else "best fits with 95% profile-likelihood"
    sentences = [f"This gave {_listed(found)}, as {kind} intervals."] if found else []
    if open_names:
        sentences.append(f"The data does not determine {_listed(open_names)}.")
    return " ".join(sentences)


def _headlines(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The constants in SI units and their ratios; or without any constant, the model's own parameters."""
    entries = {
        name: entry
        for name, entry in quantities(summary).items()
        if entry["identifiability"] not in ("given", "fixed") and not is_of_instrument(name)
    }
    if not entries.keys() & summary["material"].keys():
        return {name: entry for name, entry in entries.items() if not is_minor(name)}
    ratios = {name for wording in _wordings(summary) for name in wording.headline_ratios}
    return {
        name: entry
        for name, entry in entries.items()
        if name in summary["material"] or plain_name(name) in ratios
    }


def _allowances(summary: Mapping[str, Any]) -> Iterable[str]:
    parameters = summary["parameters"]
    sources = dict.fromkeys(
        as_text(plain_name(name)) for name, entry in parameters.items() if entry["identifiability"] == "given"
    )
    allowed = [phrase for wording in _wordings(summary) for phrase in wording.fitted_effects(summary)]
    if sources:
        allowed.append(f"the errors of {_listed(sources)}")
    if allowed:
        yield f"The intervals allow for {', and for '.join(allowed)}."
    if effects := open_effects(summary, _headlines(summary)):
        listed = _listed(as_text(name).replace("_", " ") for name in effects)
        yield f"They leave out these effects, which the data does not rule out: {listed}."
    if exact := exact_values(summary):
        yield f"We took {_listed(exact)} as exact."
    for wording in _wordings(summary):
        yield from wording.assumptions(summary)


def _wordings(summary: Mapping[str, Any]) -> list[Wording]:
    """Those of the kinds of experiment that a fit has."""
    return list(dict.fromkeys(map(wording_of, summary.get("experiments") or [summary])))


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
