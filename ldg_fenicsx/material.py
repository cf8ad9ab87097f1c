"""Between the reduced parameters (alpha, beta, anchoring) and material constants in SI units."""

from collections.abc import Mapping

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.material import Material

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


def material_constants(material: Material, parameters: Mapping[str, Floats]) -> dict[str, Floats]:
    """L, B, C and W for each draw of `alpha`, `beta` and `anchoring`, as far as they are determined.

    All need A and beta. L and W need the length too, and B the special temperature.
    """
    A = material.constants().get("A")
    if A is None or "beta" not in parameters:
        return {}
    beta = np.asarray(parameters["beta"], dtype=float)
    C = -A * _BULK_RATIO[material.regime] / beta
    constants = {"C": C}
    if material.regime == "special":
        constants["B"] = 2 * C * np.sqrt(beta)
    if material.length is not None and "alpha" in parameters:
        constants["L"] = 2 * parameters["alpha"] * C * material.length**2
        if "anchoring" in parameters:
            constants["W"] = parameters["anchoring"] * constants["L"] / material.length
    return {name: constants[name] for name in UNITS if name in constants}


def exact_inputs(material: Material) -> dict[str, float]:
    """What `material_constants` takes as exact: their errors are in no interval."""
    known = material.constants()
    return {name: known[name] for name in ("A", "length", "alpha_0", "T", "T_star") if name in known}


def reduced_parameters(material: Material) -> dict[str, float]:
    """alpha and beta, as far as the given constants determine them."""
    known = material.constants()
    parameters = {}
    if "L" in known:
        parameters["alpha"] = known["L"] / (2 * known["C"] * known["length"] ** 2)
    if "B" in known:
        parameters["beta"] = (known["B"] / (2 * known["C"])) ** 2
    elif {"A", "C"} <= known.keys():
        parameters["beta"] = -known["A"] * _BULK_RATIO[material.regime] / known["C"]
    return parameters
