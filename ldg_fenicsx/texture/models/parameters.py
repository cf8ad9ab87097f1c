"""The parameters of the Landau-de Gennes models."""

import numpy as np

from ldg_fenicsx.parameters.parameter import Parameter, Quantity
from ldg_fenicsx.parameters.transforms import Above

# The ranges are those on a domain of extent 1 with order 1 on its wall.
ALPHA = Parameter("alpha", typical=0.004, broad=(1e-5, 10), limits=(1e-7, 1e6), symbol="α")
BETA = Parameter("beta", typical=1.0, broad=(0.01, 10), limits=(1e-4, 1e3), symbol="β")
ORDER = Parameter(
    "order", typical=1.0, broad=(0.1, 10), limits=(1e-3, 1e3), owner="input", section="boundary"
)
RAMP = Parameter(
    "ramp", typical=0.06, broad=(0.003, 0.5), limits=(1e-5, 10), owner="input", section="boundary"
)
# L rests on this ratio alone, and data with no absolute amplitude gives nothing else.
ALPHA_OVER_BETA = Quantity(
    "alpha_over_beta", np.divide, ("alpha", "beta"), group="derived", symbol="α/β", is_combination=True
)

# Below this tau there is no nematic: the bulk's order, which has √(1 + 8 tau) in it, is not real.
SUPERHEATING = -1 / 8
TAU = Parameter(
    "tau",
    typical=1.0,
    broad=(-0.12, 100),
    limits=(-0.1249, 1e4),
    transform=Above(SUPERHEATING),
    symbol="τ",
    description=(
        "For `model: full`: -3AC/B², which is 1 at the special temperature and 0 at T*. A number fixes"
        " it, and by default it is inferred."
    ),
)
