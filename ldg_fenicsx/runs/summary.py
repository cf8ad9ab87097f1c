"""The summary of a fit: the answer, and every reason to doubt it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import PurePath
from typing import Any

import numpy as np

from ldg_fenicsx import __version__
from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.diagnostics import stationarity, statistics
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parameters.parameter import Quantity
from ldg_fenicsx.parameters.wording import own_name, shared_first
from ldg_fenicsx.runs.warnings import (
    SEVERE,
    convergence_notices,
    failure_notices,
    incomplete_notice,
    reason_to_withhold,
)
from ldg_fenicsx.storage.checkpoints import History
from ldg_fenicsx.storage.study import Study
from ldg_fenicsx.storage.summaries import summary_header

# The sections of a summary that list what was estimated.
GROUPS = ("parameters", "derived", "material")
_UNCHECKED = dict.fromkeys(["identifiability", "likeliest", "likelihood_interval"])


def summarise_fit(
    study: Study, analysis: Mapping[str, Any] | None, command: str, notices: Sequence[Notice] = ()
) -> dict[str, Any]:
    """Return that part of a summary which needs no draws. `analysis` is None until the fit is checked."""
    record, found = study.record, analysis or {}
    warnings = [*map(asdict, notices), *found.get("notices", []), *record["notices"]]
    warnings.sort(
        key=lambda warning: SEVERE.index(warning["code"]) if warning["code"] in SEVERE else len(SEVERE)
    )
    experiments = [_describe_experiment(study, index, analysis) for index in range(len(study.experiments))]
    summary = summary_header(command) | {
        "version": (record.get("versions") or {}).get("ldg-fenicsx", __version__),
        "reliable": not any(warning["code"] in SEVERE for warning in warnings),
        "warnings": warnings,
        **(_all_together(experiments) if study.is_joint else experiments[0]),
        **_verdicts(study, analysis),
        "fixed": record["fixed"],
        "taken_as_exact": _taken_as_exact(study),
        "truth": study.wiring.with_consequences(record["truth"]),
        "laplace": record["laplace"],
        "mesh_shifts": found.get("mesh_shifts"),
        "error_budget": found.get("error_budget"),
        "left_out": found.get("left_out"),
    }
    summary |= study.wiring.configs[0].stated_in_summary(summary["material"])
    return summary | ({"experiments": experiments} if study.is_joint else {})


def summarise_run(study: Study, history: History, analysis: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the summary of the draws that a run has made so far."""
    burn_in, record = study.config["sampler"]["burn_in"], study.record
    kept, accepted = history.points[:, burn_in:], history.accepted[:, burn_in:]
    draws = all_draws(study, history)
    inferred = {name: draws[name] for name in study.space.names}
    moments = {name: statistics(values) for name, values in draws.items()}
    steadiness = {name: stationarity(values) for name, values in inferred.items()}
    notices = [
        *failure_notices(study, kept, history.failures),
        *convergence_notices(study, moments, steadiness),
    ]
    if analysis is None:
        notices.append(incomplete_notice(study, kept.shape[1]))

    summary = summarise_fit(study, analysis, "run", notices)
    withheld = set(analysis["improper"] if analysis else draws)
    withheld |= {name for name in draws if reason_to_withhold(summary, name)}
    for group in GROUPS:
        for name, verdict in summary[group].items():
            is_estimate = name not in withheld and verdict["identifiability"] != "unidentifiable"
            summary[group][name] = (
                moments[name] | verdict | {"estimate": moments[name]["median"] if is_estimate else None}
            )
    for index, entry in enumerate(summary.get("experiments", [])):
        entry["parameters"] = _of_experiment(study, index, inferred, summary["parameters"])
    return summary | {
        "complete": analysis is not None,
        "chains": kept.shape[0],
        "draws": kept.shape[1],
        "acceptance_rate": float(accepted.mean()) if accepted.size else None,
        "correlation": _correlation(inferred),
        "stationarity": steadiness,
        "sampler": record["sampler"],
        "forward_solves": record["setup_solves"] + history.solves,
        "setup_solves": record["setup_solves"],
        "failed_solves": len(history.failures),
        "seconds": history.seconds,
    }


def all_draws(study: Study, history: History) -> dict[str, Floats]:
    """Return the kept draws of every parameter and of every quantity, each shaped (chain, draw)."""
    inferred = study.space.named(history.points[:, study.config["sampler"]["burn_in"] :])
    return inferred | {
        name: _drawn(study, quantity, inferred) for name, quantity in study.wiring.quantities.items()
    }


def quantities(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return a summary's entries for the parameters, their combinations and the constants."""
    entries = summary["parameters"] | summary["derived"] | summary.get("material", {})
    return {name: entries[name] for name in shared_first(entries)}


def _drawn(study: Study, quantity: Quantity, inferred: Mapping[str, Floats]) -> Floats:
    shape = next(iter(inferred.values())).shape
    return np.broadcast_to(quantity({**study.wiring.fixed, **inferred}), shape).copy()


def _verdicts(study: Study, analysis: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    verdicts = analysis["verdicts"] if analysis else {}
    groups: dict[str, dict[str, Any]] = {group: {} for group in GROUPS}
    of_noise = {
        sources.get(NOISE.name): experiment.observations.noise_unit
        for sources, experiment in zip(study.wiring.sources, study.experiments, strict=True)
    }
    for parameter in study.space:
        written = parameter.unit or of_noise.get(parameter.name)
        unit = {"unit": written} if written else {}
        groups["parameters"][parameter.name] = verdicts.get(parameter.name, _UNCHECKED) | unit
    for name, quantity in study.wiring.quantities.items():
        verdict = verdicts.get(name, _UNCHECKED)
        if not study.wiring.is_inferred(quantity):
            value = float(quantity(study.wiring.fixed))
            verdict = {"identifiability": "fixed", "likeliest": value, "likelihood_interval": [value, value]}
        groups[quantity.group][name] = verdict | ({"unit": quantity.unit} if quantity.unit else {})
    return groups


def _describe_experiment(study: Study, index: int, analysis: Mapping[str, Any] | None) -> dict[str, Any]:
    experiment = study.experiments[index]
    margins, space = experiment.record["state_margins"], experiment.space
    entry = {
        "model": study.wiring.configs[index].model,
        "measured": experiment.observations.description,
        "state": experiment.record["state"],
        "state_margin": margins[0]["margin"] if margins else None,
        "other_states": margins,
        "observations": len(experiment.observations),
        "mesh": {"cells": len(space.cells), "nodes": len(space.nodes), "degree": space.degree},
    }
    if study.is_joint:
        file = experiment.record["config"]["data"]["file"]
        entry = {"experiment": index + 1, "file": file and PurePath(file).name} | entry
    return entry | (analysis["experiments"][index] if analysis else {"fit": None, "residuals": None})


def _all_together(experiments: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What a joint fit has under the keys that otherwise describe its one experiment."""
    margins = [entry["state_margin"] for entry in experiments if entry["state_margin"] is not None]
    return {
        "state": ", ".join(entry["state"] for entry in experiments),
        "state_margin": min(margins, default=None),
        "other_states": [],
        "observations": sum(entry["observations"] for entry in experiments),
        "mesh": None,
        "fit": None,
        "residuals": None,
    }


def _of_experiment(
    study: Study, index: int, inferred: Mapping[str, Floats], entries: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """The values that the inferred parameters have in one experiment, where shared ones may be scaled."""
    found = {}
    for name, source in study.wiring.sources[index].items():
        if source in entries:
            values = _drawn(study, study.wiring.local(index, name), inferred)
            moments = entries[source] if np.array_equal(values, inferred[source]) else statistics(values)
            estimate = None if entries[source]["estimate"] is None else moments["median"]
            found[name] = (
                {key: moments[key] for key in ("mean", "median", "sd", "interval")}
                | {"estimate": estimate}
                | {key: entries[source][key] for key in ("unit",) if key in entries[source]}
            )
    return found


def _taken_as_exact(study: Study) -> dict[str, float]:
    """A value that all experiments have is listed once."""
    has_constants = any(quantity.group == "material" for quantity in study.wiring.quantities.values())
    by_experiment = [
        _exact_inputs(config, has_constants or study.is_joint) for config in study.wiring.configs
    ]
    exact = {}
    for index, inputs in enumerate(by_experiment):
        for name, value in inputs.items():
            is_common = all(others.get(name) == value for others in by_experiment)
            exact[name if is_common else own_name(name, index)] = value
    return exact


def _exact_inputs(config: Config, with_material: bool) -> dict[str, float]:
    of_material = config.constants.exact_inputs() if with_material else {}
    return of_material | config.constants.exact_calibration()


def _correlation(draws: Mapping[str, Floats]) -> dict[str, dict[str, float | None]]:
    moving = [name for name, values in draws.items() if values.size and np.ptp(values)]
    matrix = (
        np.atleast_2d(np.corrcoef([draws[name].ravel() for name in moving])) if moving else np.empty((0, 0))
    )

    def between(first: str, second: str) -> float | None:
        return (
            float(matrix[moving.index(first), moving.index(second)])
            if {first, second} <= set(moving)
            else None
        )

    return {name: {other: between(name, other) for other in draws if other != name} for name in draws}
