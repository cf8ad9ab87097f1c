"""Bringing the JSON documents of format version 1 up to date. Its arrays need no change.

That version had one experiment, and parameters that were all logarithms.
"""

import itertools
from typing import Any

import numpy as np

from ldg_fenicsx.config.material import Material
from ldg_fenicsx.data.observations import IN_PLANE
from ldg_fenicsx.models.constants import material_constants
from ldg_fenicsx.parameters.transforms import LOGARITHM

_RATIO = "alpha_over_beta"
_OWNERS = {"scale": "experiment", "noise": "noise"}
_VERDICTS = ("identifiable", "weak", "unidentifiable")
# The profiled quantities that each material constant is a function of.
_SOURCES = {"L": (_RATIO,), "B": ("beta",), "C": ("beta",), "W": (_RATIO, "anchoring")}
# It stands for an open end while an interval goes through a formula.
_OPEN = 1e40


def upgraded_study(config: dict[str, Any], record: dict[str, Any]) -> dict[str, Any]:
    """Return a study's record as the present version has it."""
    inputs = Material.model_validate(config["material"] or {}).inputs()
    held = record["fixed"] | inputs
    experiment = {
        key: record[key] for key in ("state", "state_margins", "kind", "has_uncertainties", "scale")
    }
    experiment |= {"config": config, "sources": {name: name for name in [*record["names"], *held]}}
    experiment |= {
        "space": {"kind": "Space", "degree": config["domain"]["degree"]},
        "groups": {},
        "components": IN_PLANE,
    }
    priors = {
        name: prior | {"transform": LOGARITHM.record(), "owner": _OWNERS.get(name, "material"), "unit": ""}
        for name, prior in record["priors"].items()
    }
    return record | {"experiments": [experiment], "held": held, "priors": priors}


def upgraded_analysis(
    config: dict[str, Any], fixed: dict[str, float], analysis: dict[str, Any]
) -> dict[str, Any]:
    """Return the checks of a finished run as the present version has them."""
    verdicts = {
        name: {
            "identifiability": curve["verdict"],
            "likeliest": curve["best"],
            "likelihood_interval": curve["interval"],
        }
        for name, curve in analysis["profiles"].items()
    }
    improper = set(analysis["improper"])
    if improper & {"alpha", "beta"}:
        improper |= {"alpha", "beta", _RATIO}
    for name, interval in _intervals_of_constants(config, fixed, verdicts).items():
        sources = {
            *_SOURCES[name],
            *(("alpha", "beta") if _RATIO in set(_SOURCES[name]) - verdicts.keys() else ()),
        }
        if found := [verdicts[source]["identifiability"] for source in sources & verdicts.keys()]:
            worst = max(found, key=_VERDICTS.index)
            verdicts[name] = {"identifiability": worst, "likeliest": None, "likelihood_interval": interval}
            improper |= {name} if sources & improper else set()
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
    """That version profiled no constant, but took each one's extremes over the corners of the intervals."""

    def ends(name: str) -> np.ndarray:
        if name in fixed:
            return np.full(2, fixed[name])
        if name == _RATIO and name not in verdicts:
            return ends("alpha") / ends("beta")[::-1]
        lower, upper = verdicts[name]["likelihood_interval"]
        return np.array([lower or 1 / _OPEN, upper or _OPEN])

    names = [_RATIO, "beta", *({"anchoring"} & {*fixed, *verdicts})]
    corners = dict(zip(names, np.transpose(list(itertools.product(*map(ends, names)))), strict=True))
    corners["alpha"] = corners[_RATIO] * corners["beta"]
    constants = material_constants(Material.model_validate(config["material"] or {}), corners)
    best = material_constants(
        Material.model_validate(config["material"] or {}),
        fixed | {name: verdict["likeliest"] for name, verdict in verdicts.items()},
    )
    return {
        name: [
            float(end) if abs(np.log(end / best[name])) < np.log(_OPEN) / 3 else None
            for end in (values.min(), values.max())
        ]
        for name, values in constants.items()
    }
