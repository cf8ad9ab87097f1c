"""summary.json: the answer, and every reason to doubt it."""

import itertools
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.material import Material
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.files import write_whole
from ldg_fenicsx.inference.diagnostics import convergence_problems, stationarity, statistics
from ldg_fenicsx.material import UNITS, exact_inputs, material_constants
from ldg_fenicsx.runs.checkpoints import History
from ldg_fenicsx.runs.hdf5 import FORMAT_VERSION
from ldg_fenicsx.runs.study import Study

RATIO = "alpha_over_beta"
# The warnings under which the intervals cannot be quoted as they stand, in the order they are shown.
SEVERE = (
    *("not_converged", "incomplete", "misfit", "improper_posterior", "unidentifiable", "state_ambiguous"),
    *(
        "failed_solves",
        "mesh_error",
        "out_of_plane",
        "stokes_misfit",
        "permittivity_mismatch",
        "empirical_noise",
        "boundary_from_data",
    ),
)
_VERDICTS = ("identifiable", "weak", "unidentifiable")
# The quantities that each material constant is a function of.
_SOURCES = {"L": (RATIO,), "B": ("beta",), "C": ("beta",), "W": (RATIO, "anchoring")}
_OPEN = 1e40  # stands for an open end while an interval goes through a formula


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    write_whole(
        folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False, ensure_ascii=False) + "\n"
    )


def summary_header(command: str) -> dict[str, Any]:
    return {"format": f"ldg-{command}-summary", "format_version": FORMAT_VERSION}


def describe_interval(name: str, interval: tuple[float | None, float | None]) -> str:
    lower, upper = interval
    if lower and upper:
        return f"{lower:.3g} < {name} < {upper:.3g}"
    return f"{name} > {lower:.3g}" if lower else f"{name} < {upper:.3g}" if upper else f"no bound on {name}"


def summarise_fit(
    study: Study, analysis: dict[str, Any] | None, command: str, notices: list[Notice] | None = None
) -> dict[str, Any]:
    """What needs no draws."""
    record, found = study.record, analysis or {}
    warnings = [*map(asdict, notices or []), *found.get("notices", []), *record["notices"]]
    warnings.sort(key=lambda each: SEVERE.index(each["code"]) if each["code"] in SEVERE else len(SEVERE))
    verdicts = {
        name: {
            "identifiability": curve["verdict"],
            "likeliest": curve["best"],
            "likelihood_interval": curve["interval"],
        }
        for name, curve in found.get("profiles", {}).items()
    }
    unknown = dict.fromkeys(["identifiability", "likeliest", "likelihood_interval"])
    margins = record["state_margins"]
    return summary_header(command) | {
        "reliable": not any(each["code"] in SEVERE for each in warnings),
        "warnings": warnings,
        "state": record["state"],
        "state_margin": margins[0]["margin"] if margins else None,
        "other_states": margins,
        "parameters": {name: verdicts.get(name, unknown) for name in record["names"]},
        "derived": {RATIO: verdicts.get(RATIO, unknown)} if {"alpha", "beta"} <= set(record["names"]) else {},
        "fixed": record["fixed"],
        "truth": _truth(study),
        "observations": len(study.observations.points),
        "laplace": record["laplace"],
        **{key: found.get(key) for key in ("fit", "residuals", "mesh_shifts")},
    }


def summarise_run(study: Study, history: History, analysis: dict[str, Any] | None) -> dict[str, Any]:
    settings, record = study.config["sampler"], study.record
    kept = history.values[:, settings["burn_in"] :]
    draws = dict(zip(record["names"], np.moveaxis(kept, 2, 0), strict=True))
    moments = {name: statistics(values) for name, values in draws.items()}
    steadiness = {name: stationarity(values) for name, values in draws.items()}
    notices = list(_failure_notices(study, kept, history.failures))
    if problems := [
        phrase for name in draws for phrase in convergence_problems(name, moments[name], steadiness[name])
    ]:
        advice = "Raise sampler.draws and use --resume" + (
            ", or use 'method: auto'." if settings["method"] == "metropolis" else "."
        )
        notices.append(
            Notice("not_converged", f"The chains have not converged: {'; '.join(problems)}. {advice}")
        )
    if analysis is None:
        message = (
            f"The run is not finished: {kept.shape[1]:,} of {settings['draws']:,} draws a chain are stored,"
            " and identifiability, the residuals and the mesh are not checked yet. Let it run, or use"
            " --resume."
        )
        notices.append(Notice("incomplete", message))

    summary = summarise_fit(study, analysis, "run", notices)
    for name in draws:
        summary["parameters"][name] = moments[name] | summary["parameters"][name]
    if summary["derived"]:
        summary["derived"][RATIO] = statistics(draws["alpha"] / draws["beta"]) | summary["derived"][RATIO]
    improper = set(analysis["improper"]) if analysis else set()
    if improper & {"alpha", "beta"}:
        improper |= {"alpha", "beta", RATIO}
    is_misfit = any(each["code"] == "misfit" for each in summary["warnings"])
    quantities = summary["parameters"] | summary["derived"]
    for name, entry in quantities.items():
        is_estimate = (
            analysis
            and not is_misfit
            and name not in improper
            and entry["identifiability"] != "unidentifiable"
        )
        entry["estimate"] = entry["median"] if is_estimate else None
    accepted = history.accepted[:, settings["burn_in"] :]
    return (
        summary
        | _material(study, draws, quantities)
        | {
            "complete": analysis is not None,
            "chains": kept.shape[0],
            "draws": kept.shape[1],
            "acceptance_rate": float(accepted.mean()) if accepted.size else None,
            "correlation": _correlation(draws),
            "stationarity": steadiness,
            "sampler": record["sampler"],
            "forward_solves": record["setup_solves"] + history.solves,
            "setup_solves": record["setup_solves"],
            "failed_solves": len(history.failures),
            "seconds": history.seconds,
        }
    )


def material_draws(study: Study, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    if not study.config["material"]:
        return {}
    shape = next(iter(draws.values())).shape
    fixed = {name: np.full(shape, value) for name, value in study.record["fixed"].items()}
    return material_constants(Material.model_validate(study.config["material"]), fixed | dict(draws))


def _truth(study: Study) -> dict[str, float]:
    """With what follows from it."""
    truth = dict(study.record["truth"])
    if {"alpha", "beta"} <= truth.keys():
        constants = material_draws(study, {name: np.array(value) for name, value in truth.items()})
        truth |= {RATIO: truth["alpha"] / truth["beta"]} | {
            name: float(value) for name, value in constants.items()
        }
    return truth


def _material(study: Study, draws: dict[str, Floats], quantities: dict[str, Any]) -> dict[str, Any]:
    constants = material_draws(study, draws)
    if not constants:
        return {"material": {}, "taken_as_exact": _exact_optics(study)}
    material, fixed = Material.model_validate(study.config["material"]), study.record["fixed"]

    def ends(name: str) -> Floats:
        if name in fixed:
            return np.full(2, fixed[name])
        if name == RATIO and name not in quantities:
            return ends("alpha") / ends("beta")[::-1]
        lower, upper = quantities.get(name, {}).get("likelihood_interval") or (None, None)
        return np.array([lower or 1 / _OPEN, upper or _OPEN])

    ratio, beta, anchoring = np.array(list(itertools.product(ends(RATIO), ends("beta"), ends("anchoring")))).T
    corners = material_constants(material, {"alpha": ratio * beta, "beta": beta, "anchoring": anchoring})
    entries = {}
    for name, values in constants.items():
        sources = {
            each
            for source in _SOURCES[name]
            for each in ((source,) if source in quantities or source != RATIO else ("alpha", "beta"))
        }
        inferred = [quantities[source] for source in sources if source in quantities]
        verdicts = [each["identifiability"] for each in inferred]
        entry = entries[name] = statistics(values) | {"unit": UNITS[name]}
        entry["identifiability"] = (
            None if None in verdicts else max(verdicts, key=_VERDICTS.index, default="fixed")
        )
        entry["estimate"] = entry["median"] if all(each["estimate"] for each in inferred) else None
        interval = [
            float(end) if values.size and abs(np.log(end / np.median(values))) < np.log(_OPEN) / 3 else None
            for end in (corners[name].min(), corners[name].max())
        ]
        entry["likelihood_interval"] = None if None in verdicts else interval
    return {"material": entries, "taken_as_exact": exact_inputs(material) | _exact_optics(study)}


def _exact_optics(study: Study) -> dict[str, float]:
    data = study.config["data"] | (study.config["data"]["optics"] or {})
    return {
        key: data[key]
        for key in ("eps_parallel", "eps_perpendicular", "thickness", "wavelength")
        if data.get(key)
    }


def _correlation(draws: dict[str, Floats]) -> dict[str, dict[str, float | None]]:
    def between(first: Floats, second: Floats) -> float | None:
        return (
            float(np.corrcoef(first.ravel(), second.ravel())[0, 1])
            if first.size and np.ptp(first) and np.ptp(second)
            else None
        )

    return {
        name: {other: between(draws[name], draws[other]) for other in draws if other != name}
        for name in draws
    }


def _failure_notices(study: Study, kept: Floats, failures: Floats) -> Iterator[Notice]:
    """Failures far from every draw would have been rejected anyway."""
    if not (kept.size and len(failures)):
        return
    points = np.log(kept).reshape(-1, kept.shape[2])
    laplace, best = (
        np.array(study.record["laplace"]["covariance"]),
        np.array(list(study.record["laplace"]["map"].values())),
    )
    # Laplace's part keeps this sound for chains that failures have left stuck.
    covariance = np.cov(points.T, bias=True) + laplace / np.outer(best, best)
    offsets = np.log(failures) - points.mean(axis=0)
    if near := int(np.sum((offsets * np.linalg.solve(covariance, offsets.T).T).sum(axis=1) < 3**2)):
        yield Notice(
            "failed_solves",
            f"{near:,} proposals close to the posterior were rejected because state {study.record['state']}"
            " was not found there. That cuts the posterior off, and may bias it. Refine the mesh, or check"
            " the state with 'ldg landscape'.",
        )
