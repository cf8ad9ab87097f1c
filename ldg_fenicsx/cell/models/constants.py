"""What follows from a cell's inputs: the numbers in its equations, its threshold, and what is reported."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.constants import epsilon_0

from ldg_fenicsx.cell.config.cell import CHANNELS, NOMINAL_WAVELENGTH, Cell
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.models.parameters import CONTRAST, REDUCED_ANCHORING, WALL_TILT, cell_inputs
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.equations.constants import Constants
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.nematic.elastic import K3_OVER_K1, elastic_quantities
from ldg_fenicsx.parameters.parameter import Constraint, Quantity, Settings, Values

DELTA_EPS = Quantity("delta_eps", np.subtract, ("eps_parallel", "eps_perpendicular"), symbol="Δε")

RETARDANCE = Quantity(
    "retardance", np.multiply, ("birefringence", "thickness"), group="derived", unit="m", symbol="Δn d"
)
# It needs the detector's gain only so that a fit with no light does not have it.
RETARDANCE_IN_WAVES = RETARDANCE.then(
    "retardance_in_waves", lambda length, _: length / NOMINAL_WAVELENGTH, "light_gain", group="derived"
)

_MIN_CONTRAST = 1e-3
# With it, x tan x ≈ x² (1 - a x²) / (1 - 4 x²/π²) is right at 0 and at the pole.
_PADE = 4 / np.pi**2 * (1 - 8 / np.pi**2)


class CellConstants(Constants):
    """A cell's inputs are inferred as they stand, and the parameters of its equations are derived."""

    implausibility_advice = "Check cell.area, cell.thickness, and the units of the table."
    config: CellConfig

    @property
    def has_unnamed_faults(self) -> bool:
        return super().has_unnamed_faults or self.config.cell.systematics == "typical"

    def inputs(self) -> Settings:
        # Those of one channel alone are its observer's.
        return cell_inputs(self.config, channels=())

    def derived(self) -> list[Quantity]:
        cell = self.config.cell
        smaller_permittivity = "eps_perpendicular" if cell.sign > 0 else "eps_parallel"
        of_anchoring = ("polar_anchoring", "thickness", switching_constant(cell))
        return [
            K3_OVER_K1,
            Quantity(WALL_TILT.name, np.positive, ("pretilt",)),
            DELTA_EPS.then(CONTRAST.name, lambda delta, eps: np.abs(delta) / eps, smaller_permittivity),
            Quantity(REDUCED_ANCHORING.name, lambda W, thickness, K: W * thickness / K, of_anchoring),
        ]

    def quantities(self) -> list[Quantity]:
        cell = self.config.cell
        quantities = cell_quantities(switching_constant(cell))
        # Where the birefringence cannot be given, these take its place.
        if cell.wavelength is None:
            quantities.append(RETARDANCE_IN_WAVES)
        if cell.thickness is None:
            quantities.append(RETARDANCE)
        return quantities

    def constraints(self) -> list[Constraint]:
        sign = self.config.cell.sign
        margin = DELTA_EPS.then(
            "contrast margin", lambda delta, eps: sign * delta / eps - _MIN_CONTRAST, "eps_perpendicular"
        )
        side = "above" if sign > 0 else "below"
        message = (
            f"eps_parallel must be {side} eps_perpendicular for this cell. Check them and cell.alignment."
        )
        return [Constraint(margin, Notice("anisotropy_limit", message))]

    def exact_inputs(self) -> dict[str, float]:
        inputs = cell_inputs(self.config, CHANNELS).items()
        return {parameter.name: value for parameter, value in inputs if not isinstance(value, Inferred)}

    def mismatch(self, first: CellConfig, own_priors: Collection[str]) -> str | None:
        if first.cell.temperature == self.config.cell.temperature or {"K1", "K3"} <= set(own_priors):
            return None
        return (
            "their cell.temperature differs, and so do their constants. Use 'sweep' for a temperature series."
        )


def cell_quantities(switching: str) -> list[Quantity]:
    """Return what is reported of a cell beside its inputs, given the constant that sets its threshold."""
    return [
        *elastic_quantities(),
        DELTA_EPS,
        Quantity(
            "threshold_voltage", threshold_voltage, (switching, *DELTA_EPS.needs), group="derived", unit="V"
        ),
        DELTA_EPS.then(
            "relative_anisotropy", np.divide, "eps_perpendicular", group="derived", symbol="Δε/ε⊥"
        ),
    ]


def switching_constant(cell: Cell) -> str:
    """Return the name of the elastic constant that sets the threshold."""
    return "K3" if cell.alignment == "homeotropic" else "K1"


def threshold_voltage(K: Any, eps_parallel: Any, eps_perpendicular: Any) -> Any:
    """Return Fréedericksz's threshold π √(K / ε0 |Δε|), which is for strong anchoring and no pretilt."""
    return np.pi * np.sqrt(K / (epsilon_0 * np.abs(eps_parallel - eps_perpendicular)))


def threshold_of(cell: Cell, values: Values) -> Any:
    """Return that threshold at some values of the inputs."""
    return threshold_voltage(
        values[switching_constant(cell)], values["eps_parallel"], values["eps_perpendicular"]
    )


def threshold_share(values: Values) -> Any:
    """Return about the share of its threshold that weak anchoring leaves a cell. It takes UFL values too.

    The exact share t has (π t/2) tan(π t/2) = w/2. This one only places the drives, and so makes no error.
    """
    if REDUCED_ANCHORING.name not in values:
        return 1.0
    # With Padé's form of x tan x, that is a quadratic in x².
    half = values[REDUCED_ANCHORING.name] / 2
    middle = 1 + 4 * half / np.pi**2
    x_squared = 2 * half / (middle + (middle**2 - 4 * _PADE * half) ** 0.5)
    return x_squared**0.5 * (2 / np.pi)
