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

# The value of beta C / |A| in each regime of the reduced model.
_BULK_RATIO = {"special": 3 / 4, "general": 1 / 2}
# Ten kelvin is a large change, since it is about the width of a nematic range.
_TEMPERATURE = Parameter(
    "T", typical=295.0, broad=(200.0, 500.0), limits=(100.0, 1000.0), transform=Linear(10.0)
)
_INPUTS = {
    "A": Parameter("A", typical=-1e5, broad=(-1e8, -1e2), limits=(-1e12, -1e-2), transform=Below(0.0)),
    "length": Parameter("length", typical=1e-6, broad=(1e-9, 1e-2), limits=(1e-12, 1e2), symbol="λ"),
    "alpha_0": Parameter("alpha_0", typical=5e4, broad=(1e2, 1e7), limits=(1e-2, 1e11), symbol="α₀"),
    "K": Parameter("K", typical=1e-11, broad=PLAUSIBLE_K, limits=(1e-17, 1e-6)),
    "T": _TEMPERATURE,
    "T_star": replace(_TEMPERATURE, name="T_star", symbol="T*"),
}
# T is kept this far below T*, in kelvin, where its coordinate would be infinite.
_CLOSEST_TO_SUPERCOOLING = 1e-4


def material_inputs(material: Material | None) -> Settings:
    """Return the inputs that the constants rest on, each with its number or its prior."""
    if material is None:
        return {}
    given = material.inputs()
    centres = material.constants()
    settings: Settings = {}
    for name, setting in given.items():
        parameter = replace(
            _INPUTS[name], typical=float(centres[name]), owner="input", unit=UNITS[name], section="material"
        )
        if name == "A" and centres["A"] > 0:
            parameter = replace(parameter, transform=LOGARITHM, broad=(1e2, 1e8), limits=(1e-2, 1e12))
        if name == "T" and material.regime != "any" and not isinstance(given["T_star"], Inferred):
            parameter = _below_supercooling(parameter, centres["T_star"])
        settings[parameter] = setting
    return settings


def _below_supercooling(temperature: Parameter, T_star: float) -> Parameter:
    """Return T with the logarithm of T* - T as its coordinate.

    The logarithm of beta is linear in that, which keeps the posterior of a joint fit straight.
    """
    highest = T_star - _CLOSEST_TO_SUPERCOOLING
    return replace(
        temperature,
        transform=Below(T_star),
        broad=(temperature.broad[0], highest),
        limits=(temperature.limits[0], highest),
    )


def depth_of(material: Material) -> Quantity:
    """Return -A, the depth below T*, whether A is given itself or follows from the temperature."""
    if material.T is None:
        return Quantity("-A", np.negative, ("A",))
    return Quantity("-A", lambda alpha_0, T, T_star: alpha_0 * (T_star - T), ("alpha_0", "T", "T_star"))


def bulk_order(beta: Any, tau: Any) -> Any:
    """Return the order s of the full model's bulk, from numbers or from UFL."""
    return beta**0.5 * (1 + (1 + 8 * tau) ** 0.5) / 2


def constant_formulas(material: Material, known_K: Quantity | None = None) -> list[Quantity]:
    """Return L, B, C and W, and then K, K1 and K3, as functions of the parameters and the inputs.

    B is left out at a general temperature. It needs the special one, or the full model's tau.

    Args:
        material: The config's material. Its A sets the scale of all the constants.
        known_K: The mean elastic constant, if a field or a cell gives it. It then sets the scale instead.
    """
    C = _formula_of_C(material, known_K)
    B = C.then("B", lambda C, beta: 2 * C * np.sqrt(beta), "beta")
    L = C.then("L", lambda C, alpha, length: 2 * alpha * C * length**2, "alpha", "length")
    W = L.then("W", lambda L, anchoring, length: anchoring * L / length, "anchoring", "length")
    if material.regime == "any":
        K = L.then("K", _full_model_K, "beta", "tau", plausible=PLAUSIBLE_K)
    elif known_K:
        K = known_K
    else:
        K = L.then("K", lambda L, beta: 8 * beta * L, "beta", plausible=PLAUSIBLE_K)

    bulk = [C] if material.regime == "general" else [B, C]
    constants = [L, *bulk, W, K, *splay_and_bend_constants(K)]
    return [replace(constant, unit=UNITS[constant.name]) for constant in constants]


def _formula_of_C(material: Material, known_K: Quantity | None) -> Quantity:
    def from_K(K: Any, alpha: Any, beta: Any, length: Any) -> Any:
        return K / (16 * alpha * beta * length**2)

    if known_K:
        return known_K.then("C", from_K, "alpha", "beta", "length")
    depth = depth_of(material)
    if material.regime == "any":
        return depth.then("C", lambda depth, beta, tau: 3 * depth / (4 * tau * beta), "beta", "tau")
    ratio = _BULK_RATIO[material.regime]
    return depth.then("C", lambda depth, beta: depth * ratio / beta, "beta")


def _full_model_K(L: Any, beta: Any, tau: Any) -> Any:
    return 2 * bulk_order(beta, tau) ** 2 * L


def material_constants(material: Material, parameters: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return L, B, C and W for each draw of `alpha`, `beta` and `anchoring`, as far as they are determined.

    All need A and beta. L and W need the length too, and B the special temperature. An input that has a
    prior is taken from `parameters` if it is there, and otherwise at the prior's centre.
    """
    draws = {name: np.asarray(values, dtype=float) for name, values in parameters.items()}
    values = material.constants() | draws
    constants = {}
    for formula in constant_formulas(material):
        is_determined = all(name in values for name in formula.needs)
        if is_determined and formula.name in ("L", "B", "C", "W"):
            constants[formula.name] = formula(values)
    return constants


def exact_inputs(material: Material) -> dict[str, float]:
    """Return the inputs that are taken as exact, so that their errors are in no interval."""
    known = material.constants()
    uncertain = {name for name, setting in material.inputs().items() if isinstance(setting, Inferred)}
    if uncertain - {"length"}:
        # A follows from the temperature, and is no surer than that.
        uncertain.add("A")
    return {name: known[name] for name in _INPUTS if name in known and name not in uncertain}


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
