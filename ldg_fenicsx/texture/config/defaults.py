"""The defaults that depend on a texture's model. They are filled in before a config is validated."""

from typing import Any


def with_defaults(given: dict[str, Any], family: str) -> dict[str, Any]:
    """Return a config's mapping with the defaults of its model's family.

    A section that is no mapping is left as it is, for validation to refuse.
    """
    filled = dict(given)
    domain = given.get("domain", {})
    if family != "reduced" and isinstance(domain, dict) and not (domain.get("mesh") or domain.get("height")):
        filled["domain"] = {"cells": "auto"} | domain
    if family == "full":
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
