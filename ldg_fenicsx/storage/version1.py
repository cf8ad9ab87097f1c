"""Bringing the JSON documents of format version 1 up to date. Its arrays need no change.

That version had one experiment, and parameters that were all logarithms.
"""

import itertools
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.nematic.landau import material_constants
from ldg_fenicsx.nematic.material import Material
from ldg_fenicsx.parameters.transforms import LOGARITHM

_RATIO = "alpha_over_beta"
# The owner of each parameter that is not the material's.
_OWNERS = {"scale": "experiment", "noise": "noise"}
# What that version kept in the study's record, and the present one keeps in each experiment's.
_EXPERIMENT_KEYS = ("state", "state_margins", "kind", "has_uncertainties", "scale")
_VERDICTS_FROM_BEST = ("identifiable", "weak", "unidentifiable")
# The profiled quantities that each material constant is a function of.
_SOURCES = {
    "L": (_RATIO,),
    "B": ("beta",),
    "C": ("beta",),
    "W": (_RATIO, "anchoring"),
}
# This, or its inverse, stands for an open end while an interval goes through a formula.
_OPEN_END = 1e40
# An end that comes out further than this from the best value, in the logarithm, has come from an open one.
_MAX_LOG_DISTANCE = np.log(_OPEN_END) / 3


def upgraded_study(config: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    """Return a study's record as the present version has it."""
    held = record["fixed"] | _material(config).inputs()
    names = [*record["names"], *held]

    experiment = {key: record[key] for key in _EXPERIMENT_KEYS}
    experiment |= {
        "config": config,
        "sources": {name: name for name in names},
        "space": {"kind": "Space", "degree": config["domain"]["degree"]},
        "groups": {},
        "components": ("Q11", "Q12"),
    }
    priors = {}
    for name, prior in record["priors"].items():
        priors[name] = prior | {
            "transform": LOGARITHM.record(),
            "owner": _OWNERS.get(name, "material"),
            "unit": "",
        }
    return record | {"experiments": [experiment], "held": held, "priors": priors}


def upgraded_analysis(
    config: dict[str, Any], fixed: dict[str, float], analysis: dict[str, Any]
) -> dict[str, Any]:
    """Bring the checks of a finished run up to date.

    That version profiled no material constant. Each gets the worst verdict of what it is a function of.

    Args:
        config: The run's config.
        fixed: The values of the parameters that were not inferred.
        analysis: The checks, as that version stored them.

    Returns:
        The checks as the present version has them.
    """
    verdicts = {}
    for name, curve in analysis["profiles"].items():
        verdicts[name] = {
            "identifiability": curve["verdict"],
            "likeliest": curve["best"],
            "likelihood_interval": curve["interval"],
        }
    improper = set(analysis["improper"])
    if improper & {"alpha", "beta"}:
        improper |= {"alpha", "beta", _RATIO}

    intervals = _intervals_of_constants(config, fixed, verdicts)
    for name, interval in intervals.items():
        sources = set(_SOURCES[name])
        if _RATIO in sources and _RATIO not in verdicts:
            sources |= {"alpha", "beta"}
        profiled = sources & verdicts.keys()
        if not profiled:
            continue
        source_verdicts = [verdicts[source]["identifiability"] for source in profiled]
        verdicts[name] = {
            "identifiability": max(source_verdicts, key=_VERDICTS_FROM_BEST.index),
            "likeliest": None,
            "likelihood_interval": interval,
        }
        if sources & improper:
            improper.add(name)

    experiment = {key: analysis[key] for key in ("fit", "residuals")}
    return analysis | {
        "verdicts": verdicts,
        "improper": sorted(improper),
        "experiments": [experiment],
        "error_budget": {},
    }


def _intervals_of_constants(
    config: dict[str, Any], fixed: dict[str, float], verdicts: dict[str, Any]
) -> dict[str, list[float | None]]:
    """Take each material constant's extremes over the corners of the intervals, as that version did.

    Args:
        config: The run's config.
        fixed: The values of the parameters that were not inferred.
        verdicts: The likeliest value and the likelihood interval of whatever was profiled.

    Returns:
        The lower and the upper end for each constant, with None for one that is open.
    """

    def ends_of(name: str) -> Floats:
        if name in fixed:
            return np.full(2, fixed[name])
        if name == _RATIO and name not in verdicts:
            return ends_of("alpha") / ends_of("beta")[::-1]
        lower, upper = verdicts[name]["likelihood_interval"]
        return np.array([lower or 1 / _OPEN_END, upper or _OPEN_END])

    names = [_RATIO, "beta"]
    if "anchoring" in fixed or "anchoring" in verdicts:
        names.append("anchoring")
    ends = [ends_of(name) for name in names]
    corners = list(itertools.product(*ends))
    corner_values = dict(zip(names, np.transpose(corners), strict=True))
    corner_values["alpha"] = corner_values[_RATIO] * corner_values["beta"]
    likeliest = {name: verdict["likeliest"] for name, verdict in verdicts.items()}

    material = _material(config)
    at_corners = material_constants(material, corner_values)
    at_best = material_constants(material, fixed | likeliest)
    intervals = {}
    for name, values in at_corners.items():
        best = float(at_best[name])
        lower = _closed_end(values.min(), best)
        upper = _closed_end(values.max(), best)
        intervals[name] = [lower, upper]
    return intervals


def _closed_end(end: float, best: float) -> float | None:
    """Return one end of a constant's interval, or None if it has come from an open end."""
    log_distance = abs(np.log(end / best))
    return float(end) if log_distance < _MAX_LOG_DISTANCE else None


def _material(config: dict[str, Any]) -> Material:
    return Material.model_validate(config["material"] or {})
