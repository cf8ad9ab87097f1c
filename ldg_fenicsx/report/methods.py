"""The sentences that a paper's methods section can quote."""

from collections.abc import Iterable, Iterator, Sequence

from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.report.effects import open_effects
from ldg_fenicsx.report.naming import as_text, is_minor, model_of, shown_unit, wording_of
from ldg_fenicsx.report.numbers import sd_of_interval
from ldg_fenicsx.report.tables import exact_values, without_instrument
from ldg_fenicsx.report.wording import Wording
from ldg_fenicsx.runs.warnings import SEVERE, warning_codes
from ldg_fenicsx.storage.summaries import Entry, FitSummary, Overview, is_run

_CREDIT = "which follows Gimperlein, Maity, Majumdar and Oberguggenberger (arXiv:2504.16029)"
# Under these warnings, what is undetermined is quoted as a bound and the rest as it stands.
_GIVING_BOUNDS = ("unidentifiable", "core_unresolved")
_MAX_QUOTED = 8


def methods_text(summary: FitSummary) -> str:
    """Return what was done in a run or a profile, and its results unless a warning forbids quoting them."""
    method = _method(summary)
    obstacles = [code for code in warning_codes(summary) if code in SEVERE and code not in _GIVING_BOUNDS]
    if obstacles:
        return f"{method} [There is no result to quote yet, because of {_listed(obstacles)}.]"
    return " ".join([method, *_results(summary), *_allowances(summary)])


def _method(summary: FitSummary) -> str:
    """Return the sentence that says what was fitted to what, and how."""
    descriptions = [model_named(model_of(experiment)).description for experiment in _experiments(summary)]
    models = _listed(dict.fromkeys(descriptions))
    if is_run(summary):
        how = f"by Markov chain Monte Carlo ({summary['chains']} × {summary['draws']:,} draws)"
    else:
        how = "by maximum likelihood"
    # The summaries of the first release do not name their version.
    version = summary.get("version", "0.1.0")
    return (
        f"We fitted {models}, solved by finite elements, to {_data_phrase(summary)} {how}, using ldg-fenicsx"
        f" {version}, {_CREDIT}."
    )


def _data_phrase(summary: FitSummary) -> str:
    experiments = _experiments(summary)
    if len(experiments) > 1:
        return f"{len(experiments)} experiments at once"
    wording = wording_of(experiments[0])
    count = f"{summary['observations']:,} {wording.observations}"
    measured = summary.get("measured")
    if not measured:
        return count
    return f"{wording.measured.get(measured, measured)} ({count})"


def _results(summary: FitSummary) -> Iterator[str]:
    """Yield a sentence for what the data determines or bounds, and one for what it leaves open."""
    is_sampled = is_run(summary)
    headlines = list(_headlines(summary).items())
    quoted = []
    undetermined = []
    for name, entry in headlines[:_MAX_QUOTED]:
        if phrase := _quoted(name, entry, is_sampled=is_sampled):
            quoted.append(phrase)
        else:
            undetermined.append(as_text(name))

    kind = "posterior medians with 95% credible" if is_sampled else "best fits with 95% profile-likelihood"
    if quoted:
        yield f"This gave {_listed(quoted)}, as {kind} intervals."
    if undetermined:
        yield f"The data does not determine {_listed(undetermined)}."


def _quoted(name: str, entry: Entry, *, is_sampled: bool) -> str | None:
    """Return a quantity with its value and interval, or else with its bounds, or None if it has neither."""
    ends = entry["likelihood_interval"]
    if entry["identifiability"] == "unidentifiable":
        value = None
    elif is_sampled:
        value = entry["estimate"]
        if value is not None:
            ends = entry["interval"]
    else:
        value = entry["likeliest"]
    if not ends or ends == [None, None]:
        return None

    unit = shown_unit(name, entry)
    if value is None or None in ends:
        return f"{as_text(name)} only as {unit.after(unit.interval(ends))}"
    sd = entry.get("sd") or sd_of_interval(ends)
    digits = unit.estimate(value, sd, ends)
    return f"{as_text(name)} = {unit.after(digits)} ({unit.interval(ends, sd)})"


def _headlines(summary: FitSummary) -> dict[str, Entry]:
    """Return the constants in SI units and their ratios; or without any constant, the model's parameters."""
    entries = without_instrument(summary)
    results = [name for name, entry in entries.items() if entry["identifiability"] not in ("given", "fixed")]
    constants = summary["material"]
    if any(name in constants for name in results):
        ratios = {name for wording in _wordings(summary) for name in wording.headline_ratios}
        names = [name for name in results if name in constants or plain_name(name) in ratios]
    else:
        names = [name for name in results if not is_minor(name)]
    return {name: entries[name] for name in names}


def _allowances(summary: FitSummary) -> Iterator[str]:
    """Yield the sentences on what the intervals allow for, and on what they leave out."""
    wordings = _wordings(summary)
    allowed = [phrase for wording in wordings for phrase in wording.fitted_effects(summary)]
    given = [
        name
        for name, entry in summary["parameters"].items()
        if entry["identifiability"] == "given" and not is_minor(name)
    ]
    if given:
        sources = dict.fromkeys(as_text(plain_name(name)) for name in given)
        allowed.append(f"the errors of {_listed(sources)}")
    if allowed:
        yield f"The intervals allow for {', and for '.join(allowed)}."

    if effects := open_effects(summary, _headlines(summary)):
        listed = _listed(as_text(name).replace("_", " ") for name in effects)
        yield f"They leave out these effects, which the data does not rule out: {listed}."
    if exact := exact_values(summary):
        yield f"We took {_listed(exact)} as exact."
    for wording in wordings:
        yield from wording.assumptions(summary)


def _experiments(summary: FitSummary) -> Sequence[Overview]:
    return summary.get("experiments") or [summary]


def _wordings(summary: FitSummary) -> list[Wording]:
    """Return the wording of each kind of experiment that a fit has."""
    wordings = [wording_of(experiment) for experiment in _experiments(summary)]
    return list(dict.fromkeys(wordings))


def _listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
