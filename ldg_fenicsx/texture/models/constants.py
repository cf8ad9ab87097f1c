"""From the parameters of a texture's models to the constants of its material."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ldg_fenicsx.config.priors import Setting, Uncertain
from ldg_fenicsx.equations.constants import Constants
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.nematic.elastic import (
    BEND_OVER_SPLAY,
    K3_OVER_K1,
    MEAN_K,
    elastic_inputs,
    elastic_quantities,
    splay_and_bend_constants,
)
from ldg_fenicsx.nematic.landau import (
    bulk_order,
    constant_formulas,
    depth_of,
    exact_inputs,
    material_inputs,
    reduced_parameters,
)
from ldg_fenicsx.nematic.material import Material
from ldg_fenicsx.parameters.parameter import Constraint, Parameter, Quantity, Settings
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.models.anchoring import ANCHORING
from ldg_fenicsx.texture.models.applied_field import (
    FIELD,
    elastic_constant_from_field,
    field_drive,
    field_inputs,
    field_mismatch,
)
from ldg_fenicsx.texture.models.calibration import optical_inputs
from ldg_fenicsx.texture.models.elasticity import bounded_energy
from ldg_fenicsx.texture.models.parameters import ALPHA, ALPHA_OVER_BETA, BETA, SUPERHEATING, TAU
from ldg_fenicsx.texture.models.terms import ENERGY_TERMS

# K and A of a usual thermotropic nematic, in SI units.
_USUAL_K = 1e-11
_USUAL_A = -1e5
# Data whose points are this many cores apart cannot show one.
_HOPELESS_SPACING = 10
_FALSE_CORE = (
    "If the cell is micrometres across, no picture resolves its cores, and the fit has explained the"
    " corners with a false one: use 'model: director'."
)
_TAU_OF_WRONG_SIGN = Notice(
    "temperature_limit",
    "tau must be positive below T*, where A < 0, and negative above it. So near T*, A says little about B and"
    " C. Check A or T, or measure further from T*.",
)
_MELTED = Notice(
    "temperature_limit",
    "The nematic exists only for tau above -1/8. Check tau, or the temperature of the warmest sample.",
)


class TextureConstants(Constants):
    """What the models of a texture share. Their scale comes from A, from a known field, or from a cell."""

    implausibility_advice = "Check material.length, and the field's strength and anisotropy."
    config: TextureConfig

    @property
    def _material(self) -> Material:
        return self.config.material or Material()

    def inputs(self) -> Settings:
        inputs = material_inputs(self.config.material) | field_inputs(self.config)
        if self.config.takes_from_cell:
            inputs |= elastic_inputs(self._material)
        return inputs

    def derived(self) -> list[Quantity]:
        return [K3_OVER_K1] if self.config.takes_from_cell else []

    def implied_values(self) -> dict[str, float]:
        """Return the anchoring w and the field's strength f, as far as `data.synthetic` implies them."""
        config = self.config
        synthetic = config.data.synthetic if config.data else None
        if synthetic is None:
            return {}
        length = self._material.length
        values = {}
        if length and synthetic.extrapolation_length:
            values[ANCHORING.name] = length / synthetic.extrapolation_length
        drive = field_drive(config)
        if drive and synthetic.K:
            assert config.field is not None
            inputs = {**config.field.physical, "length": length}
            values[FIELD.name] = drive(inputs) / synthetic.K
        return values

    def exact_calibration(self) -> dict[str, float]:
        config = self.config
        inputs = optical_inputs(config)
        exact = {name: value for name, value in inputs.items() if not isinstance(value, Uncertain)}
        if config.data and config.data.optics:
            exact["wavelength"] = config.data.optics.wavelength
        if isinstance(config.parameters.scale, float):
            exact["scale"] = config.parameters.scale
        return exact

    def mismatch(self, first: TextureConfig, own_priors: Collection[str]) -> str | None:
        return field_mismatch(first, self.config)

    def prefit_warnings(self, spacing: float) -> list[str]:
        """Return what is likely to go wrong in a fit of data whose points are so far apart."""
        return []


class DirectorConstants(TextureConstants):
    """Frank's constants and the anchoring. With nothing to set their scale, there are only ratios."""

    @classmethod
    def catalogue(cls) -> list[Parameter]:
        return [BEND_OVER_SPLAY, ANCHORING, FIELD]

    def quantities(self) -> list[Quantity]:
        if self.config.takes_from_cell:
            mean = MEAN_K
            elastic = elastic_quantities()
        elif from_field := elastic_constant_from_field(self.config):
            mean = from_field
            elastic = [mean, *splay_and_bend_constants(mean)]
        else:
            mean = Quantity("K", lambda K: K, ("K",))
            elastic = splay_and_bend_constants(mean)
        W = mean.then("W", lambda K, w, length: w * K / length, "anchoring", "length", unit="J/m²")
        extrapolation_length = Quantity("extrapolation_length", np.divide, ("length", "anchoring"), unit="m")
        return [*elastic, W, extrapolation_length]

    def scalings(self) -> list[Quantity]:
        of_anchoring = Quantity("anchoring", np.positive, ("length",))
        of_field = field_drive(self.config) or Quantity("field", np.square, ("length",))
        return [of_anchoring, of_field]


class ReducedConstants(TextureConstants):
    """L, B, C and W, and Frank's constants that follow from them."""

    implausibility_advice = f"{_FALSE_CORE} Otherwise check material.length and A."

    @classmethod
    def catalogue(cls) -> list[Parameter]:
        return [ALPHA, BETA, *(term.parameter for term in ENERGY_TERMS)]

    def quantities(self) -> list[Quantity]:
        mean = MEAN_K if self.config.takes_from_cell else elastic_constant_from_field(self.config)
        return [ALPHA_OVER_BETA, *constant_formulas(self._material, mean)]

    def scalings(self) -> list[Quantity]:
        scalings = {"alpha": _power_of_length("alpha", -2)}
        for term in ENERGY_TERMS:
            if term.length_power:
                name = term.parameter.name
                scalings[name] = _power_of_length(name, term.length_power)

        # C and L are the material's, so beta and K are in proportion to -A.
        depth = depth_of(self._material)
        scalings["beta"] = replace(depth, name="beta")
        if drive := field_drive(self.config):
            scalings["field"] = drive
        elif self._material.constants().keys() >= {"A", "length"}:
            scalings["field"] = depth.then("field", lambda depth, length: length**2 / depth, "length")
        return list(scalings.values())

    def constraints(self) -> list[Constraint]:
        below_supercooling = Constraint(depth_of(self._material))
        return [below_supercooling, bounded_energy(self._highest_wall_order())]

    def implied_values(self) -> dict[str, float]:
        return reduced_parameters(self._material) | super().implied_values()

    def exact_inputs(self) -> dict[str, float]:
        return exact_inputs(self._material) | super().exact_inputs()

    def mismatch(self, first: TextureConfig, own_priors: Collection[str]) -> str | None:
        theirs = first.material or Material()
        if theirs.regime != self._material.regime:
            return "their 'material.regime' differs. Give it once, above 'experiments'."
        temperature = _temperature_inputs(self._material)
        has_own_prior = bool(temperature.keys() & own_priors)
        may_differ = has_own_prior or temperature != _temperature_inputs(theirs)
        if theirs.regime == "special" and may_differ:
            return (
                "their A or T differs, but a material has only one special temperature. Use 'model: full' or"
                " 'material.regime: general', or give A or T once, above 'experiments'."
            )
        return super().mismatch(first, own_priors)

    def prefit_warnings(self, spacing: float) -> list[str]:
        known = self._material.constants()
        if "length" not in known:
            return []
        # K = 8 beta L makes the core's radius √(K / 12|A|) at the special temperature, for beta near 1.
        A = known.get("A", _USUAL_A)
        core = math.sqrt(_USUAL_K / (12 * abs(A)))
        metres = spacing * known["length"]
        if metres < _HOPELESS_SPACING * core:
            return []
        return [
            f"A usual nematic has cores of about {core:.0e} m, and this data has a point every"
            f" {metres:.1e} m. Unless yours has far larger cores, it cannot give L, B or C. Use 'model:"
            " director' for K3/K1 and the anchoring."
        ]

    def _highest_wall_order(self) -> float | None:
        """Return the highest order that the config gives a wall as a number, or None if it is inferred.

        `bounded_energy` allows for the bulk's order anyway, and the data's is taken to be no higher.
        """
        boundary = self.config.boundary
        if isinstance(boundary.order, Uncertain):
            return None
        imposed = [part.order for part in boundary.conditions if part.kind not in ("free", "data")]
        return max((float(order) for order in imposed if order != "bulk"), default=0.0)


class FullConstants(ReducedConstants):
    """L, B and C at any temperature, since the full model has tau for that."""

    implausibility_advice = (
        f"{_FALSE_CORE} Otherwise check material.length and A, and that tau is not near 0."
    )

    @classmethod
    def catalogue(cls) -> list[Parameter]:
        return [ALPHA, BETA, TAU, ANCHORING]

    def inputs(self) -> Settings:
        return material_inputs(self.config.material)

    def quantities(self) -> list[Quantity]:
        material = self._material.model_copy(update={"regime": "any"})
        order = Quantity("bulk_order", bulk_order, ("beta", "tau"), group="derived", symbol="s")
        return [ALPHA_OVER_BETA, order, *constant_formulas(material)]

    def scalings(self) -> list[Quantity]:
        # B, C and L are the material's, so beta is too, and tau is in proportion to -A.
        of_size = [scaling for scaling in super().scalings() if scaling.name in (ALPHA.name, ANCHORING.name)]
        of_tau = replace(depth_of(self._material), name=TAU.name)
        return [*of_size, of_tau]

    def constraints(self) -> list[Constraint]:
        depth = depth_of(self._material)
        nematic_exists = Quantity("", lambda tau: tau - SUPERHEATING, ("tau",))
        signs_agree = depth.then("", lambda depth, tau: np.sign(depth) * tau, "tau")
        return [
            Constraint(nematic_exists, _MELTED),
            Constraint(signs_agree, _TAU_OF_WRONG_SIGN),
        ]


def _power_of_length(name: str, power: int) -> Quantity:
    return Quantity(name, lambda length: length**power, ("length",))


def _temperature_inputs(material: Material) -> dict[str, Setting]:
    return {name: setting for name, setting in material.inputs().items() if name != "length"}
