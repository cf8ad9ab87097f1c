"""The conversions of `ldg material`, from reduced parameters to constants or back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.nematic.landau import UNITS, exact_inputs, material_constants, reduced_parameters
from ldg_fenicsx.nematic.material import Material

# What each reduced parameter converts to, and the other flags which that takes.
_CONVERSIONS = {
    "beta": ("C", "--A, --T or --preset"),
    "alpha": ("L", "--beta, --length, and --A, --T or --preset"),
    "anchoring": ("W", "--alpha and --beta"),
}


def convert(flags: Mapping[str, Any]) -> str:
    """Return, as lines of text, what the flags that were given convert to."""
    parameters = {name: flags[name] for name in _CONVERSIONS if name in flags}
    for name, value in parameters.items():
        if not 0 < value < np.inf:
            raise InputError(f"--{name} must be positive and finite, not {value:g}.")
    material = _material({name: value for name, value in flags.items() if name not in parameters})
    if not parameters:
        if not (results := reduced_parameters(material)):
            raise InputError("Give --beta with --A, or two of --A, --B and --C, or --preset. See --help.")
    else:
        if both := flags.keys() & {"L", "B", "C"}:
            raise InputError(f"--{min(both)} is what --alpha and --beta convert to. Give one or the other.")
        results = {name: float(value) for name, value in material_constants(material, parameters).items()}
        for name in parameters:
            constant, others = _CONVERSIONS[name]
            if constant not in results:
                raise InputError(f"To convert --{name} to {constant}, also give {others}.")
    lines = [*_stated(results), f"Taken as exact: {', '.join(_stated(exact_inputs(material)))}"]
    if material.regime == "general":
        lines.append(
            "The reduced model has no B at a general temperature. A fit with 'model: full' gives it."
        )
    return "\n".join(lines)


def _material(given: Mapping[str, Any]) -> Material:
    try:
        return Material.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(f"--{str(name).replace('_', '-')}: " for name in first["loc"])
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None


def _stated(values: Mapping[str, float]) -> list[str]:
    return [f"{name} = {value:.6g} {UNITS.get(name, '')}".strip() for name, value in values.items()]
