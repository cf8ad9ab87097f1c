"""What tables and a methods section call the things of a texture."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from ldg_fenicsx.nematic.elastic import HEADLINE_RATIOS
from ldg_fenicsx.nematic.landau import UNITS
from ldg_fenicsx.parameters.parameter import Parameter, Quantity
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.report.wording import Wording
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.measurement.effects import EFFECTS
from ldg_fenicsx.texture.measurement.light import BRIGHTNESS, RETARDANCE, STRAY_LIGHT
from ldg_fenicsx.texture.models.applied_field import FIELD_UNITS


class TextureWording(Wording):
    """The words of a texture."""

    printed_names: ClassVar = {
        "bend_over_splay": "K3/K1",
        "extrapolation_length": "extrapolation length",
        "delta_chi": "Δχ",
        "magnetic": "magnetic field",
        "electric": "electric field",
        "bulk_order": "bulk order",
    }
    measured: ClassVar = {
        "Q": "the tensor Q",
        "Q in arbitrary units": "the director's angle and the amplitude of the order",
        "angles alone": "the director's angle",
    }
    of_instrument = (*EFFECTS.values(), RETARDANCE, BRIGHTNESS, STRAY_LIGHT)
    minor = ("scale",)
    headline_ratios = HEADLINE_RATIOS
    files_of_solution = "Field: {}, .vtu and .png"

    def described(self) -> Iterator[Parameter | Quantity]:
        for name, unit in (UNITS | FIELD_UNITS).items():
            yield Quantity(name, np.positive, (name,), unit=unit)
        config = TextureConfig()
        for model in config.kind.models.values():
            yield from model.constants_class(config).quantities()

    def fitted_effects(self, summary: Mapping[str, Any]) -> list[str]:
        inferred = {plain_name(name) for name in summary["parameters"]}
        return ["the fitted effects of the microscope"] if inferred & {"blur", "zoom"} else []

    def assumptions(self, summary: Mapping[str, Any]) -> list[str]:
        if summary.get("regime") == "special":
            return ["The constants assume the special temperature, at which A = −B²/(3C)."]
        return []
