"""Between the reduced parameters (alpha, beta, anchoring) and material constants in SI units."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.nematic.elastic import PLAUSIBLE_K, splay_and_bend_constants
from ldg_fenicsx.nematic.material import Material
from ldg_fenicsx.parameters.parameter import Parameter, Quantity, Settings
from ldg_fenicsx.parameters.transforms import LOGARITHM, Below, Linear

UNITS = {
    "L": "J/m",
    "B": "J/m³",
    "C": "J/m³",
    "W": "J/m²",
    "K": "N",
    "K1": "N",
    "K3": "N",
    "A": "J/m³",
    "length": "m",
    "thickness": "m",
    "wavelength": "m",
    "alpha_0": "J/(m³ K)",
    "T": "K",
    "T_star": "K",
}

# beta C / |A|
_BULK_RATIO = {"special": 3 / 4, "general": 1 / 2}
# Ten kelvin is a large change, since it is about the width of a nematic range.
_TEMPERATURE = Parameter("T", 295.0, (200.0, 500.0), (100.0, 1000.0), Linear(10.0))
_INPUTS = {
    "A": Parameter("A", -1e5, (-1e8, -1e2), (-1e12, -1e-2), Below(0.0)),
    "length": Parameter("length", 1e-6, (1e-9, 1e-2), (1e-12, 1e2), symbol="λ"),
    "alpha_0": Parameter("alpha_0", 5e4, (1e2, 1e7), (1e-2, 1e11), symbol="α₀"),
    "K": Parameter("K", 1e-11, PLAUSIBLE_K, (1e-17, 1e-6)),
    "T": _TEMPERATURE,
    "T_star": replace(_TEMPERATURE, name="T_star", symbol="T*"),
}
# T is kept this far below T*, in kelvin, where its coordinate would be infinite.
_CLOSEST_TO_SUPERCOOLING = 1e-4


def material_inputs(material: Material | None) -> Settings:
    """Return the inputs that the constants rest on, each with its number or its prior."""
    if material is None:
        return {}
    given, centres = material.inputs(), material.constants()
    settings: Settings = {}
    for name, setting in given.items():
        parameter = replace(
            _INPUTS[name], typical=float(centres[name]), owner="input", unit=UNITS[name], section="material"
        )
        if name == "A" and centres["A"] > 0:
            parameter = replace(parameter, transform=LOGARITHM, broad=(1e2, 1e8), limits=(1e-2, 1e12))
        if name == "T" and material.regime != "any" and not isinstance(given["T_star"], Inferred):
            # beta is then linear in this coordinate, which keeps the posterior of a joint fit straight.
            highest = centres["T_star"] - _CLOSEST_TO_SUPERCOOLING
            parameter = replace(
                parameter,
                transform=Below(centres["T_star"]),
                broad=(parameter.broad[0], highest),
                limits=(parameter.limits[0], highest),
            )
        settings[parameter] = setting
    return settings


def depth_of(material: Material) -> Quantity:
    """Return -A, whether A is given itself or follows from the temperature."""
    if material.T is None:
        return Quantity("-A", np.negative, ("A",))
    return Quantity("-A", lambda alpha_0, T, T_star: alpha_0 * (T_star - T), ("alpha_0", "T", "T_star"))


def bulk_order(beta: Any, tau: Any) -> Any:
    """Return the order s of the full model's bulk, from numbers or from UFL."""
    return beta**0.5 * (1 + (1 + 8 * tau) ** 0.5) / 2


def constant_formulas(material: Material, from_field: Quantity | None = None) -> list[Quantity]:
    """Return L, B, C and W, and then K, K1 and K3, as functions of the parameters and the inputs.

    Their scale comes from A, or else from the K that a field gives. B needs the special temperature, or
    the full model's tau.
    """
    if from_field:
        C = from_field.then(
            "C", lambda K, alpha, beta, length: K / (16 * alpha * beta * length**2), "alpha", "beta", "length"
        )
    elif material.regime == "any":
        C = depth_of(material).then("C", lambda depth, beta, tau: 3 * depth / (4 * tau * beta), "beta", "tau")
    else:
        C = depth_of(material).then(
            "C", lambda depth, beta: depth * _BULK_RATIO[material.regime] / beta, "beta"
        )
    B = C.then("B", lambda C, beta: 2 * C * np.sqrt(beta), "beta")
    L = C.then("L", lambda C, alpha, length: 2 * alpha * C * length**2, "alpha", "length")
    W = L.then("W", lambda L, anchoring, length: anchoring * L / length, "anchoring", "length")
    K = from_field or L.then("K", lambda L, beta: 8 * beta * L, "beta", plausible=PLAUSIBLE_K)
    if material.regime == "any":
        K = L.then(
            "K", lambda L, beta, tau: 2 * bulk_order(beta, tau) ** 2 * L, "beta", "tau", plausible=PLAUSIBLE_K
        )
    constants = [L, *([] if material.regime == "general" else [B]), C, W, K, *splay_and_bend_constants(K)]
    return [replace(constant, unit=UNITS[constant.name]) for constant in constants]


def material_constants(material: Material, parameters: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return L, B, C and W for each draw of `alpha`, `beta` and `anchoring`, as far as they are determined.

    All need A and beta. L and W need the length too, and B the special temperature. An input that has a
    prior is taken from `parameters` if it is there, and otherwise at the prior's centre.
    """
    draws = {name: np.asarray(values, dtype=float) for name, values in parameters.items()}
    values = material.constants() | draws
    formulas = [formula for formula in constant_formulas(material) if formula.name in ("L", "B", "C", "W")]
    return {formula.name: formula(values) for formula in formulas if values.keys() >= set(formula.needs)}


def exact_inputs(material: Material) -> dict[str, float]:
    """Return the inputs that are taken as exact, so that their errors are in no interval."""
    known, inputs = material.constants(), material.inputs()
    uncertain = {name for name, setting in inputs.items() if isinstance(setting, Inferred)}
    if uncertain - {"length"}:
        uncertain.add("A")
    return {name: known[name] for name in _INPUTS if name in known.keys() - uncertain}


def reduced_parameters(material: Material) -> dict[str, float]:
    """Return alpha and beta, and for the full model tau, as far as the given constants determine them."""
    known = material.constants()
    parameters = {}
    if "L" in known:
        parameters["alpha"] = known["L"] / (2 * known["C"] * known["length"] ** 2)
    if {"B", "C"} <= known.keys():
        parameters["beta"] = (known["B"] / (2 * known["C"])) ** 2
        if material.regime == "any" and "A" in known:
            parameters["tau"] = -3 * known["A"] * known["C"] / known["B"] ** 2
    elif {"A", "C"} <= known.keys() and material.regime != "any":
        parameters["beta"] = -known["A"] * _BULK_RATIO[material.regime] / known["C"]
    return parameters
