"""The summary of a fit: the answer, and every reason to doubt it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from ldg_fenicsx import __version__
from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.diagnostics import stationarity, statistics
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parameters.parameter import Quantity
from ldg_fenicsx.parameters.wording import own_name, shared_first
from ldg_fenicsx.runs.warnings import (
    SEVERE,
    convergence_notices,
    disagreement_notices,
    failure_notices,
    incomplete_notice,
    reason_to_withhold,
    severe_first,
)
from ldg_fenicsx.storage.checkpoints import History
from ldg_fenicsx.storage.records import record_notice
from ldg_fenicsx.storage.study import Study
from ldg_fenicsx.storage.summaries import (
    Entry,
    ExperimentSummary,
    FitSummary,
    MeshSize,
    Overview,
    RunSummary,
    summary_header,
)

if TYPE_CHECKING:
    # That module loads SciPy's optimisers, which a reader of results does not need.
    from ldg_fenicsx.checks.records import Analysis, Assessment

type Group = Literal["parameters", "derived", "material"]

# The sections of a summary that list what was estimated.
GROUPS: tuple[Group, ...] = ("parameters", "derived", "material")


@overload
def quantities(summary: FitSummary) -> dict[str, Entry]: ...
@overload
def quantities(summary: Mapping[str, Any]) -> dict[str, Any]: ...
def quantities(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return a summary's entries for the parameters, their combinations and the constants.

    What the experiments of a joint fit share comes before what each has for itself.
    """
    entries = summary["parameters"] | summary["derived"] | summary.get("material", {})
    return {name: entries[name] for name in shared_first(entries)}


def summarise_study(
    study: Study, command: str, verdicts: Mapping[str, Assessment], notices: Sequence[Notice]
) -> FitSummary:
    """Summarise a best fit, with None for all that the checks of measured data would add.

    Args:
        study: The problem and its best fit.
        command: The name of the command whose summary it is.
        verdicts: The verdict on each parameter and constant, as far as there is one.
        notices: The warnings and notes, beside the study's own.

    Returns:
        The summary.
    """
    record = study.record
    versions = record.get("versions") or {}
    warnings = [record_notice(notice) for notice in notices] + record["notices"]
    overviews = [_overview(study, index) for index in range(len(study.experiments))]
    overview = _joint_overview(overviews) if study.is_joint else overviews[0]
    summary: FitSummary = {
        **summary_header(command),
        "version": versions.get("ldg-fenicsx", __version__),
        "reliable": not any(warning["code"] in SEVERE for warning in warnings),
        "warnings": severe_first(warnings),
        **overview,
        "parameters": _parameter_entries(study, verdicts),
        "derived": _quantity_entries(study, verdicts, "derived"),
        "material": _quantity_entries(study, verdicts, "material"),
        "fixed": record["fixed"],
        "taken_as_exact": _taken_as_exact(study),
        "truth": study.wiring.with_consequences(record["truth"]),
        "laplace": record["laplace"],
        "mesh_shifts": None,
        "error_budget": None,
        "left_out": None,
    }
    # Only the kind knows these keys.
    conditions: Any = study.wiring.configs[0].stated_in_summary(summary["material"])
    summary.update(conditions)
    if study.is_joint:
        summary["experiments"] = [_numbered(study, index, own) for index, own in enumerate(overviews)]
    return summary


def summarise_fit(
    study: Study, analysis: Analysis, command: str, notices: Sequence[Notice] = ()
) -> FitSummary:
    """Summarise a fit that has been checked, as far as that needs no draws.

    Args:
        study: The problem and its best fit.
        analysis: What the checks have found.
        command: The name of the command whose summary it is.
        notices: The warnings and notes, beside those of the study and of the checks.

    Returns:
        The summary.
    """
    of_checks = [Notice(notice["code"], notice["message"]) for notice in analysis["notices"]]
    summary = summarise_study(study, command, analysis["verdicts"], [*notices, *of_checks])
    summary["mesh_shifts"] = analysis["mesh_shifts"]
    summary["error_budget"] = analysis["error_budget"]
    # The first release did not test for omitted effects.
    summary["left_out"] = analysis.get("left_out")
    if study.is_joint:
        pairs = zip(summary["experiments"], analysis["experiments"], strict=True)
        summary["experiments"] = [{**experiment, **checked} for experiment, checked in pairs]
    else:
        (checked,) = analysis["experiments"]
        summary["fit"] = checked["fit"]
        summary["residuals"] = checked["residuals"]
    return summary


def summarise_run(study: Study, history: History, analysis: Analysis | None) -> RunSummary:
    """Summarise the draws that a run has made so far.

    Args:
        study: The problem and its best fit.
        history: The chains' steps, with the burn-in.
        analysis: What the checks have found, or None if the run is not finished.

    Returns:
        The summary.
    """
    burn_in = study.config["sampler"]["burn_in"]
    kept = history.points[:, burn_in:]
    accepted = history.accepted[:, burn_in:]
    chains, length, _ = kept.shape
    draws = all_draws(study, history)
    inferred = {name: draws[name] for name in study.space.names}
    moments: dict[str, Any] = {name: statistics(values) for name, values in draws.items()}
    tests: dict[str, Any] = {name: stationarity(values) for name, values in inferred.items()}

    # The chains of an improper posterior must wander apart, and the likelihood still gives its bound.
    improper = analysis["improper"] if analysis else []
    proper = {name: moments[name] for name in inferred if name not in improper}
    notices = [
        *failure_notices(study, kept, history.failures),
        *convergence_notices(study, moments, tests),
        *disagreement_notices(proper, length),
    ]
    if analysis is None:
        notices.append(incomplete_notice(study, length))
        summary = summarise_study(study, "run", {}, notices)
    else:
        summary = summarise_fit(study, analysis, "run", notices)

    for group in GROUPS:
        for name, entry in summary[group].items():
            estimate = moments[name]["median"] if _may_be_quoted(summary, analysis, name, entry) else None
            summary[group][name] = {**moments[name], **entry, "estimate": estimate}
    for index, experiment in enumerate(summary.get("experiments", [])):
        experiment["parameters"] = _own_entries(study, index, inferred, summary["parameters"])

    setup_solves = study.record["setup_solves"]
    return {
        **summary,
        "complete": analysis is not None,
        "chains": chains,
        "draws": length,
        "acceptance_rate": float(accepted.mean()) if accepted.size else None,
        "correlation": _correlations(inferred),
        "stationarity": tests,
        "sampler": study.record["sampler"],
        "forward_solves": setup_solves + history.solves,
        "setup_solves": setup_solves,
        "failed_solves": len(history.failures),
        "seconds": history.seconds,
    }


def all_draws(study: Study, history: History) -> dict[str, Floats]:
    """Return the kept draws of every parameter and of every quantity, each shaped (chain, draw)."""
    burn_in = study.config["sampler"]["burn_in"]
    inferred = study.space.named(history.points[:, burn_in:])
    draws = dict(inferred)
    for name, quantity in study.wiring.quantities.items():
        draws[name] = _draws_of(study, quantity, inferred)
    return draws


def _draws_of(study: Study, quantity: Quantity, inferred: Mapping[str, Floats]) -> Floats:
    """Evaluate a quantity at each draw of the inferred parameters, even if it depends on none of them."""
    shape = next(iter(inferred.values())).shape
    values = quantity({**study.wiring.fixed, **inferred})
    return np.broadcast_to(values, shape).copy()


def _may_be_quoted(summary: FitSummary, analysis: Analysis | None, name: str, entry: Entry) -> bool:
    """Tell whether the median of a quantity's draws can stand as its estimate."""
    if analysis is None or name in analysis["improper"]:
        return False
    return entry["identifiability"] != "unidentifiable" and not reason_to_withhold(summary, name)


def _parameter_entries(study: Study, verdicts: Mapping[str, Assessment]) -> dict[str, Entry]:
    # A noise level is in the unit of its experiment's data.
    noise_units = {}
    for sources, experiment in zip(study.wiring.sources, study.experiments, strict=True):
        noise_units[sources.get(NOISE.name)] = experiment.observations.noise_unit

    entries = {}
    for parameter in study.space:
        entry = _assessed_entry(verdicts.get(parameter.name))
        if unit := parameter.unit or noise_units.get(parameter.name):
            entry["unit"] = unit
        entries[parameter.name] = entry
    return entries


def _quantity_entries(study: Study, verdicts: Mapping[str, Assessment], group: Group) -> dict[str, Entry]:
    entries = {}
    for name, quantity in study.wiring.quantities.items():
        if quantity.group != group:
            continue
        if study.wiring.is_inferred(quantity):
            entry = _assessed_entry(verdicts.get(name))
        else:
            value = float(quantity(study.wiring.fixed))
            entry = Entry(identifiability="fixed", likeliest=value, likelihood_interval=[value, value])
        if quantity.unit:
            entry["unit"] = quantity.unit
        entries[name] = entry
    return entries


def _assessed_entry(assessment: Assessment | None) -> Entry:
    if assessment is None:
        return Entry(identifiability=None, likeliest=None, likelihood_interval=None)
    return {**assessment}


def _overview(study: Study, index: int) -> Overview:
    experiment = study.experiments[index]
    rivals = experiment.record["state_margins"]
    space = experiment.space
    return Overview(
        model=study.wiring.configs[index].model,
        measured=experiment.observations.description,
        state=experiment.state,
        state_margin=rivals[0]["margin"] if rivals else None,
        other_states=rivals,
        observations=len(experiment.observations),
        mesh=MeshSize(cells=len(space.cells), nodes=len(space.nodes), degree=space.degree),
        fit=None,
        residuals=None,
    )


def _joint_overview(overviews: Sequence[Overview]) -> Overview:
    """Return what a joint fit has under the keys that otherwise describe its one experiment."""
    margins = [overview["state_margin"] for overview in overviews]
    return Overview(
        state=", ".join(overview["state"] for overview in overviews),
        state_margin=min((margin for margin in margins if margin is not None), default=None),
        other_states=[],
        observations=sum(overview["observations"] for overview in overviews),
        mesh=None,
        fit=None,
        residuals=None,
    )


def _numbered(study: Study, index: int, overview: Overview) -> ExperimentSummary:
    path = study.experiments[index].data_file
    return {"experiment": index + 1, "file": path and PurePath(path).name, **overview}


def _own_entries(
    study: Study, index: int, inferred: Mapping[str, Floats], entries: Mapping[str, Entry]
) -> dict[str, Entry]:
    """Find the values that the parameters have in one experiment, where a shared one may be scaled.

    Args:
        study: A joint fit.
        index: Which experiment, from 0.
        inferred: The draws of each inferred parameter, (chain, draw).
        entries: The summary's entry for each of them.

    Returns:
        An entry for each of the experiment's parameters that is inferred, by its name in that experiment.
    """
    own_entries = {}
    for name, source in study.wiring.sources[index].items():
        if source not in entries:
            continue
        shared = entries[source]
        values = _draws_of(study, study.wiring.local(index, name), inferred)
        is_unscaled = np.array_equal(values, inferred[source])
        moments: Mapping[str, Any] = shared if is_unscaled else statistics(values)
        own = Entry(
            mean=moments["mean"],
            median=moments["median"],
            sd=moments["sd"],
            interval=moments["interval"],
            estimate=None if shared["estimate"] is None else moments["median"],
        )
        if "unit" in shared:
            own["unit"] = shared["unit"]
        own_entries[name] = own
    return own_entries


def _taken_as_exact(study: Study) -> dict[str, float]:
    """Return the inputs whose errors are in no interval. One that all experiments have is listed once."""
    has_constants = any(quantity.group == "material" for quantity in study.wiring.quantities.values())
    uses_material = has_constants or study.is_joint
    by_experiment = []
    for config in study.wiring.configs:
        of_material = config.constants.exact_inputs() if uses_material else {}
        by_experiment.append(of_material | config.constants.exact_calibration())

    exact = {}
    for index, inputs in enumerate(by_experiment):
        for name, value in inputs.items():
            is_common = all(others.get(name) == value for others in by_experiment)
            listed_name = name if is_common else own_name(name, index)
            exact[listed_name] = value
    return exact


def _correlations(draws: Mapping[str, Floats]) -> dict[str, dict[str, float | None]]:
    """Return the correlation of each parameter with each other one, or None if either has never moved."""
    correlations: dict[str, dict[str, float | None]] = {}
    for name in draws:
        correlations[name] = {other: None for other in draws if other != name}

    moving = [name for name, values in draws.items() if values.size and np.ptp(values)]
    if len(moving) < 2:
        return correlations
    matrix = np.corrcoef([draws[name].ravel() for name in moving])
    for row, name in enumerate(moving):
        for column, other in enumerate(moving):
            if other != name:
                correlations[name][other] = float(matrix[row, column])
    return correlations
