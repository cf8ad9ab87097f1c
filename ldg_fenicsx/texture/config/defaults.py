"""The defaults that depend on a texture's model. They are filled in before a config is validated."""

from typing import Any


def with_defaults(given: dict[str, Any], family: str) -> dict[str, Any]:
    """Return a config's mapping with the defaults of its model's family.

    A section that is no mapping is left as it is, for validation to refuse.
    """
    filled = dict(given)
    domain = given.get("domain", {})
    if family != "reduced" and isinstance(domain, dict):
        keeps_its_mesh = domain.get("mesh") or domain.get("height")
        if not keeps_its_mesh:
            filled["domain"] = {"cells": "auto"} | domain
    if family == "full":
        filled["boundary"] = _with_bulk_order(given.get("boundary", {}))
        material = given.get("material")
        if isinstance(material, dict):
            filled["material"] = _at_any_temperature(material)
    return filled


def _with_bulk_order(condition: Any) -> Any:
    """Return a boundary condition whose order is by default the bulk's.

    Its groups inherit that. If it is of a kind that has no order, each group gets the default itself.
    """
    if not isinstance(condition, dict):
        return condition
    if condition.get("kind") not in ("data", "free"):
        return {"order": "bulk"} | condition
    groups = condition.get("groups")
    if not isinstance(groups, dict):
        return condition
    filled = {name: _with_bulk_order(group) for name, group in groups.items()}
    return condition | {"groups": filled}


def _at_any_temperature(material: dict[str, Any]) -> dict[str, Any]:
    if material.get("regime") == "special":
        raise ValueError(
            "'model: full' has the special temperature as 'parameters: {tau: 1}'. Remove material.regime."
        )
    return material | {"regime": "any"}
