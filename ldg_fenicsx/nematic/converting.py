"""The conversions of `ldg material`, from reduced parameters to constants or back."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.nematic.landau import UNITS, exact_inputs, material_constants, reduced_parameters
from ldg_fenicsx.nematic.material import Material


class _Conversion(NamedTuple):
    """The constant that a reduced parameter converts to, and the other flags which that takes."""

    constant: str
    other_flags: str


_CONVERSIONS = {
    "beta": _Conversion("C", "--A, --T or --preset"),
    "alpha": _Conversion("L", "--beta, --length, and --A, --T or --preset"),
    "anchoring": _Conversion("W", "--alpha and --beta"),
}


def convert(flags: Mapping[str, Any]) -> str:
    """Return, as lines of text, what the flags that were given convert to."""
    parameters = {name: flags[name] for name in _CONVERSIONS if name in flags}
    for name, value in parameters.items():
        if not 0 < value < np.inf:
            raise InputError(f"--{name} must be positive and finite, not {value:g}.")
    material_flags = {name: value for name, value in flags.items() if name not in parameters}
    material = _material(material_flags)

    if parameters:
        conflicting = flags.keys() & {"L", "B", "C"}
        if conflicting:
            raise InputError(
                f"--{min(conflicting)} is what --alpha and --beta convert to. Give one or the other."
            )
        results = _to_constants(material, parameters)
    else:
        results = reduced_parameters(material)
        if not results:
            raise InputError("Give --beta with --A, or two of --A, --B and --C, or --preset. See --help.")

    lines = _stated(results)
    exact = ", ".join(_stated(exact_inputs(material)))
    lines.append(f"Taken as exact: {exact}")
    if material.regime == "general":
        lines.append(
            "The reduced model has no B at a general temperature. A fit with 'model: full' gives it."
        )
    return "\n".join(lines)


def _to_constants(material: Material, parameters: Mapping[str, Any]) -> dict[str, float]:
    """Return the material's constants, or raise `InputError` if a parameter lacks what converts it."""
    constants = material_constants(material, parameters)
    for name in parameters:
        constant, other_flags = _CONVERSIONS[name]
        if constant not in constants:
            raise InputError(f"To convert --{name} to {constant}, also give {other_flags}.")
    return {name: float(value) for name, value in constants.items()}


def _material(given: Mapping[str, Any]) -> Material:
    try:
        return Material.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        # An error of the whole section has no location.
        flags = [str(key).replace("_", "-") for key in first["loc"]]
        prefix = "".join(f"--{flag}: " for flag in flags)
        raise InputError(prefix + message) from None


def _stated(values: Mapping[str, float]) -> list[str]:
    lines = []
    for name, value in values.items():
        unit = UNITS.get(name, "")
        lines.append(f"{name} = {value:.6g} {unit}".strip())
    return lines
