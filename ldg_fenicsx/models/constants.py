"""Between the reduced parameters (alpha, beta, anchoring) and material constants in SI units."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.material import Material
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.parameters.parameter import Parameter, Quantity, Settings
from ldg_fenicsx.parameters.transforms import Below, Linear

UNITS = {
    "L": "J/m",
    "B": "J/m³",
    "C": "J/m³",
    "W": "J/m²",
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
        if name == "T" and not isinstance(given["T_star"], Inferred):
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


def resting_on_a(
    material: Material, name: str, formula: Callable[..., Any], *needs: str, unit: str = ""
) -> Quantity:
    """Return the quantity `formula(A, *needs)`, whether A is given itself or follows from the temperature."""
    if material.T is None:
        return Quantity(name, formula, ("A", *needs), unit=unit)

    def from_temperature(alpha_0: Any, T: Any, T_star: Any, *others: Any) -> Any:
        return formula(alpha_0 * (T - T_star), *others)

    return Quantity(name, from_temperature, ("alpha_0", "T", "T_star", *needs), unit=unit)


def constant_formulas(material: Material) -> list[Quantity]:
    """Return L, B, C and W as functions of the parameters and the inputs. B needs the special temperature."""

    def C(A: Any, beta: Any) -> Any:
        return -A * _BULK_RATIO[material.regime] / beta

    def B(A: Any, beta: Any) -> Any:
        return 2 * C(A, beta) * np.sqrt(beta)

    def L(A: Any, alpha: Any, beta: Any, length: Any) -> Any:
        return 2 * alpha * C(A, beta) * length**2

    def W(A: Any, alpha: Any, beta: Any, length: Any, anchoring: Any) -> Any:
        return anchoring * L(A, alpha, beta, length) / length

    formulas: dict[str, tuple[Any, ...]] = {
        "L": (L, "alpha", "beta", "length"),
        "B": (B, "beta"),
        "C": (C, "beta"),
        "W": (W, "alpha", "beta", "length", "anchoring"),
    }
    if material.regime != "special":
        del formulas["B"]
    return [resting_on_a(material, name, *parts, unit=UNITS[name]) for name, parts in formulas.items()]


def material_constants(material: Material, parameters: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return L, B, C and W for each draw of `alpha`, `beta` and `anchoring`, as far as they are determined.

    All need A and beta. L and W need the length too, and B the special temperature. An input that has a
    prior is taken from `parameters` if it is there, and otherwise at the prior's centre.
    """
    draws = {name: np.asarray(values, dtype=float) for name, values in parameters.items()}
    values = material.constants() | draws
    formulas = constant_formulas(material)
    return {formula.name: formula(values) for formula in formulas if values.keys() >= set(formula.needs)}


def exact_inputs(material: Material) -> dict[str, float]:
    """Return the inputs that are taken as exact, so that their errors are in no interval."""
    known, inputs = material.constants(), material.inputs()
    uncertain = {name for name, setting in inputs.items() if isinstance(setting, Inferred)}
    if uncertain - {"length"}:
        uncertain.add("A")
    return {name: known[name] for name in _INPUTS if name in known.keys() - uncertain}


def reduced_parameters(material: Material) -> dict[str, float]:
    """Return alpha and beta, as far as the given constants determine them."""
    known = material.constants()
    parameters = {}
    if "L" in known:
        parameters["alpha"] = known["L"] / (2 * known["C"] * known["length"] ** 2)
    if "B" in known:
        parameters["beta"] = (known["B"] / (2 * known["C"])) ** 2
    elif {"A", "C"} <= known.keys():
        parameters["beta"] = -known["A"] * _BULK_RATIO[material.regime] / known["C"]
    return parameters
