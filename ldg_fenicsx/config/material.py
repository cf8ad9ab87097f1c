"""The schema of `material`."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ldg_fenicsx.config.base import Number, Positive, Section

# As quoted in arXiv:2504.16029, which gives no L for MBBA.
PRESETS = {"MBBA": {"B": 0.64e6, "C": 0.35e6, "alpha_0": 0.042e6, "T_star": 318.15}}

# Lets A be rounded to about three digits.
SPECIAL_TEMPERATURE_TOLERANCE = 2e-3


def _in_kelvin(temperature: float) -> float:
    if temperature < 200:
        raise ValueError(
            f"temperatures are in kelvin. If {temperature:g} is in °C, write {temperature + 273.15:g}."
        )
    return temperature


Kelvin = Annotated[Number, AfterValidator(_in_kelvin)]


class Material(Section):
    A: Number | None = Field(None, description="Bulk coefficient A = alpha_0 (T - T_star) < 0, in J/m³.")
    length: Positive | None = Field(None, description="Length λ of one unit of the domain, in metres.")
    alpha_0: Positive | None = Field(None, description="Slope of A with temperature, in J/(m³ K).")
    T: Kelvin | None = Field(None, description="Temperature in kelvin; with alpha_0 and T_star it gives A.")
    T_star: Kelvin | None = Field(None, description="Supercooling temperature, in kelvin.")
    regime: Literal["special", "general"] = Field(
        "special", description="The special temperature A = -B²/(3C), or a general low one, with no B."
    )
    L: Positive | None = Field(None, description="Elastic constant in J/m, to set alpha from.")
    B: Positive | None = Field(None, description="Bulk constant B in J/m³, to set beta from.")
    C: Positive | None = Field(None, description="Bulk constant C in J/m³, to set alpha and beta from.")
    preset: Literal["MBBA"] | None = Field(
        None, description="Supplies those of B, C, alpha_0 and T_star that are not given."
    )

    def constants(self) -> dict[str, float]:
        """The numbers in use: those given, the preset's, and the A and C that follow from them."""
        preset = PRESETS[self.preset] if self.preset else {}
        known = preset | self.model_dump(exclude={"regime", "preset"}, exclude_none=True)
        if self.T is None:
            known.pop("alpha_0", None)
            known.pop("T_star", None)
        else:
            known["A"] = known["alpha_0"] * (self.T - known["T_star"])
        if self.regime == "general":
            known.pop("B", None)
        elif {"B", "C"} <= known.keys():
            known.setdefault("A", -(known["B"] ** 2) / (3 * known["C"]))
        elif "B" in known and known.get("A", 0) < 0:
            known["C"] = -(known["B"] ** 2) / (3 * known["A"])
        return known

    @model_validator(mode="after")
    def _check_temperature(self) -> Self:
        if self.T is None:
            self.refuse_unused({"alpha_0", "T_star"}, "without 'T'")
        elif self.A is not None:
            raise ValueError("give 'A' or 'T', not both: A = alpha_0 (T - T_star).")
        elif not self.preset and None in (self.alpha_0, self.T_star):
            raise ValueError("'T' needs both 'alpha_0' and 'T_star', or a 'preset'.")
        A = self.constants().get("A")
        if A is not None and A >= 0:
            fix = "A must be negative" if self.T is None else "T must be below T_star"
            raise ValueError(f"A = {A:g} J/m³, but the model holds only below the supercooling point: {fix}.")
        if A is None and self.regime == "general":
            raise ValueError("'regime: general' needs the temperature: give 'A' or 'T'.")
        return self

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        known = self.constants()
        if self.regime == "general":
            self.refuse_unused({"B"}, "at a general temperature")
        if not {"C", "length"} <= known.keys():
            self.refuse_unused({"L"}, "without both 'C' and 'length'")
        if "A" not in known:
            self.refuse_unused({"B"}, "without 'A', 'T' or 'C'")
            if self.L is None:
                self.refuse_unused({"C"}, "without 'A', 'T', 'B' or 'L'")
        elif "B" in known:
            special = -(known["B"] ** 2) / (3 * known["C"])
            if not math.isclose(known["A"], special, rel_tol=SPECIAL_TEMPERATURE_TOLERANCE):
                raise ValueError(
                    f"A = {known['A']:.6g} J/m³ is not the special temperature -B²/(3C) = {special:.6g}. "
                    "Leave out 'A' and 'T', or set 'regime: general' and leave out 'B'."
                )
        return self
