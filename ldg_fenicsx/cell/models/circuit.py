"""A cell as a circuit: the nematic in series with its alignment layers, and the leads across both."""

from typing import Any

import numpy as np
from scipy.constants import epsilon_0

from ldg_fenicsx.cell.config.cell import USUAL_LAYER_PERMITTIVITY
from ldg_fenicsx.parameters.parameter import Values


def has_layers(values: Values) -> bool:
    """Tell whether a cell has alignment layers, in either of the two ways to give them."""
    return "layer_capacitance" in values or "layer_thickness" in values


def gap_capacitance(values: Values) -> Any:
    """Return the capacitance that the nematic would have with a permittivity of 1."""
    if "empty_capacitance" not in values:
        return epsilon_0 * values["area"] / values["thickness"]
    # The empty cell was measured with its layers.
    inverse = 1 / values["empty_capacitance"] - 1 / values.get("layer_capacitance", np.inf)
    return (1 + _films_over_gap(values)) / inverse


def layers_over_gap(values: Values) -> Any:
    """Return the voltage across the layers over that across a nematic with a permittivity of 1."""
    if "layer_capacitance" in values:
        return gap_capacitance(values) / values["layer_capacitance"]
    return _films_over_gap(values)


def measured_capacitance(permittivity: Any, values: Values) -> Any:
    """Return what a bridge reads, if the nematic as a whole has this permittivity."""
    in_series = gap_capacitance(values) * permittivity / (1 + permittivity * layers_over_gap(values))
    return in_series + values.get("stray_capacitance", 0.0)


def true_voltages(stated: Any, values: Values) -> Any:
    """Return the rms voltages across the whole cell."""
    corrected = stated * values.get("voltage_gain", 1.0) + values.get("voltage_offset", 0.0)
    return np.hypot(corrected, values.get("bias_voltage", 0.0))


def _films_over_gap(values: Values) -> Any:
    permittivity = values.get("layer_permittivity", USUAL_LAYER_PERMITTIVITY)
    return 2 * values.get("layer_thickness", 0.0) / (permittivity * values["thickness"])
