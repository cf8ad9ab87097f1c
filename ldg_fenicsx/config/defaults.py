"""The defaults that depend on the model. They are filled in before a config is validated."""

from typing import Any

# They give an ESS of over 2,000, in a few seconds.
_SAMPLER_OF_A_CELL = {"draws": 900, "burn_in": 100}


def with_defaults_of_model(given: dict[str, Any]) -> dict[str, Any]:
    """Return a config's mapping with its model's defaults. A section that is no mapping is left as it is."""
    model, filled = given.get("model", "reduced"), dict(given)
    domain, sampler = given.get("domain", {}), given.get("sampler", {})
    if model != "reduced" and isinstance(domain, dict) and not (domain.get("mesh") or domain.get("height")):
        filled["domain"] = {"cells": "auto"} | domain
    if model == "cell" and isinstance(sampler, dict) and not given.get("experiments"):
        filled["sampler"] = _SAMPLER_OF_A_CELL | sampler
    if model == "full":
        filled["boundary"] = _with_bulk_order(given.get("boundary", {}))
        if isinstance(material := given.get("material"), dict):
            filled["material"] = _at_any_temperature(material)
    return filled


def _with_bulk_order(condition: Any) -> Any:
    """The groups of a boundary inherit its order, unless it is of a kind that has none."""
    if not isinstance(condition, dict):
        return condition
    if condition.get("kind") not in ("data", "free"):
        return {"order": "bulk"} | condition
    if isinstance(groups := condition.get("groups"), dict):
        return condition | {"groups": {name: _with_bulk_order(group) for name, group in groups.items()}}
    return condition


def _at_any_temperature(material: dict[str, Any]) -> dict[str, Any]:
    if material.get("regime") == "special":
        raise ValueError(
            "'model: full' has the special temperature as 'parameters: {tau: 1}'. Remove material.regime."
        )
    return material | {"regime": "any"}
