"""Frank's constants of splay and bend, which a cell and the pictures of its material can share."""

from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.config.priors import Inferred, Setting, setting_of
from ldg_fenicsx.nematic.material import Material
from ldg_fenicsx.parameters.parameter import Parameter, Quantity, Settings

BEND_OVER_SPLAY = Parameter(
    "bend_over_splay",
    typical=1.0,
    broad=(0.1, 10),
    limits=(0.03, 30),
    symbol="K₃/K₁",
    description="K3/K1. A number fixes it, and `{}` infers it. Without it the two are equal.",
)
# In newtons. Every nematic's K lies well inside this range.
PLAUSIBLE_K = (1e-14, 1e-9)

K1 = Parameter(
    "K1", typical=7e-12, broad=PLAUSIBLE_K, limits=(1e-17, 1e-6), unit="N", symbol="K₁", section="material"
)
K3 = replace(K1, name="K3", symbol="K₃")
ORDER_PARAMETER = Parameter(
    "order_parameter",
    typical=0.6,
    broad=(0.2, 1),
    limits=(0.01, 1.5),
    owner="input",
    symbol="S",
    section="material",
)

MEAN_K = Quantity("K", lambda K1, K3: (K1 + K3) / 2, ("K1", "K3"), unit="N", plausible=PLAUSIBLE_K)
K3_OVER_K1 = Quantity(BEND_OVER_SPLAY.name, np.divide, ("K3", "K1"), group="derived", symbol="K₃/K₁")
# With the ratio there are K1 and K3, and their mean adds nothing to a list of results.
HEADLINE_RATIOS = {K3_OVER_K1.name: MEAN_K.name}


def anisotropy(bend_over_splay: Any) -> Any:
    """Return delta = (K3 - K1) / (K3 + K1)."""
    return (bend_over_splay - 1) / (bend_over_splay + 1)


def splay_and_bend_constants(mean: Quantity) -> list[Quantity]:
    """Return K1 and K3, given K = (K1 + K3) / 2 as a quantity."""

    def splay(K: Any, ratio: Any) -> Any:
        return K * (1 - anisotropy(ratio))

    def bend(K: Any, ratio: Any) -> Any:
        return K * (1 + anisotropy(ratio))

    return [
        mean.then("K1", splay, "bend_over_splay", unit="N", symbol="K₁"),
        mean.then("K3", bend, "bend_over_splay", unit="N", symbol="K₃"),
    ]


def elastic_inputs(material: Material) -> Settings:
    """Return K1, K3 and any order parameter, each with its number or its prior."""
    settings = as_input(K1, Inferred() if material.K1 is None else material.K1)
    settings |= as_input(K3, Inferred() if material.K3 is None else material.K3)
    if material.order_parameter is not None:
        settings |= as_input(ORDER_PARAMETER, material.order_parameter)
    return settings


def as_input(parameter: Parameter, given: Setting) -> Settings:
    """Return a parameter that starts from what the config gives it, with its setting."""
    setting = given if isinstance(given, Inferred) else setting_of(given)
    if not isinstance(setting, Inferred):
        return {replace(parameter, typical=setting): setting}
    # A constant that was measured elsewhere counts as data.
    is_measured = setting.prior == "normal" and parameter.owner == "material"
    owner = "input" if is_measured else parameter.owner
    typical = setting.centre(parameter.typical)
    return {replace(parameter, typical=typical, owner=owner): setting}


def elastic_quantities() -> list[Quantity]:
    """Return K1, K3, their mean and their ratio, and the L that gives that mean at an order parameter."""
    splay = Quantity(K1.name, np.positive, (K1.name,), unit="N", symbol=K1.symbol)
    bend = Quantity(K3.name, np.positive, (K3.name,), unit="N", symbol=K3.symbol)
    L = MEAN_K.then("L", lambda K, order: K / (2 * order**2), ORDER_PARAMETER.name, unit="J/m")
    return [splay, bend, MEAN_K, K3_OVER_K1, L]
