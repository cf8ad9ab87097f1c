"""The schema of `material`."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ldg_fenicsx.config.base import Number, Positive, Section
from ldg_fenicsx.config.priors import KEEP_PRIOR, Setting, Uncertain, setting_of, with_prior, with_unit

# As quoted in arXiv:2504.16029, which gives no L for MBBA.
PRESETS = {"MBBA": {"B": 0.64e6, "C": 0.35e6, "alpha_0": 0.042e6, "T_star": 318.15}}

# The keys that only a cell has a use for.
OF_CELL = {"K1", "K3", "eps_parallel", "eps_perpendicular", "birefringence", "n_o", "order_parameter"}

# How far A may be from -B²/(3C), relatively. It lets A be rounded to about three digits.
_SPECIAL_TEMPERATURE_TOLERANCE = 2e-3
# A lower temperature is taken to be in °C by mistake.
_MIN_KELVIN = 200


def _in_kelvin(temperature: float) -> float:
    if temperature < _MIN_KELVIN:
        raise ValueError(
            f"temperatures are in kelvin. If {temperature:g} is in °C, write {temperature + 273.15:g}"
            f" or '{temperature:g} °C'."
        )
    return temperature


def _special_A(B: float, C: float) -> float:
    """Return the bulk coefficient A at the special temperature."""
    return -(B**2) / (3 * C)


Kelvin = Annotated[Number, AfterValidator(_in_kelvin)]
BulkCoefficient = Annotated[Number, with_prior("J/m³", -1e5), KEEP_PRIOR]
Length = Annotated[Positive, with_prior("m", 1e-6), KEEP_PRIOR]
Slope = Annotated[Positive, with_prior("J/(m³ K)", 5e4), KEEP_PRIOR]
Temperature = Annotated[Kelvin, with_prior("K", 295.0), KEEP_PRIOR]
Supercooling = Annotated[Kelvin, with_prior("K", 320.0), KEEP_PRIOR]
ElasticConstant = Annotated[Positive, with_unit("J/m")]
MeanConstant = Annotated[Positive, with_prior("N", 1e-11), KEEP_PRIOR]
Permittivity = Annotated[Positive, with_prior("", 8.0), KEEP_PRIOR]
Birefringence = Annotated[Positive, Field(le=2), with_prior("", 0.15), KEEP_PRIOR]
OrdinaryIndex = Annotated[Number, Field(ge=1, le=3), with_prior("", 1.52), KEEP_PRIOR]
OrderParameter = Annotated[Positive, Field(le=1.5), with_prior("", 0.6), KEEP_PRIOR]
BulkConstant = Annotated[Positive, with_unit("J/m³")]


class Material(Section):
    """What is known of the material and the sample, in SI units."""

    A: BulkCoefficient | None = Field(
        None,
        description=(
            "The bulk coefficient A = alpha_0 (T - T_star) in J/m³, or its prior. Only `model: full` allows"
            " a positive one."
        ),
    )
    length: Length | None = Field(
        None,
        description=(
            "The length λ of one unit of the domain, such as the side of a square well, or its prior."
        ),
    )
    alpha_0: Slope | None = Field(None, description="Slope of A with temperature, in J/(m³ K), or its prior.")
    T: Temperature | None = Field(
        None, description="Temperature in kelvin, or its prior. With alpha_0 and T_star it gives A."
    )
    T_star: Supercooling | None = Field(None, description="Supercooling temperature in kelvin, or its prior.")
    regime: Literal["special", "general", "any"] = Field(
        "special",
        description=(
            "`special` takes the temperature as that at which A = -B²/(3C). `general` is for a lower one,"
            " and gives no B. `model: full` sets `any`."
        ),
    )
    L: ElasticConstant | None = Field(None, description="Elastic constant in J/m, to set alpha from.")
    B: BulkConstant | None = Field(None, description="Bulk constant B in J/m³, to set beta from.")
    C: BulkConstant | None = Field(None, description="Bulk constant C in J/m³, to set alpha and beta from.")
    K: MeanConstant | None = Field(
        None, description="For `model: director`: (K1 + K3)/2 in newtons, or its prior, if it is known."
    )
    K1: MeanConstant | None = Field(
        None,
        description="For a cell: the splay constant in newtons, or its prior. By default it is inferred.",
    )
    K3: MeanConstant | None = Field(
        None, description="For a cell: the bend constant in newtons, or its prior. By default it is inferred."
    )
    eps_parallel: Permittivity | None = Field(
        None,
        description=(
            "For a cell: the relative permittivity along the director, or its prior. By default it is"
            " inferred."
        ),
    )
    eps_perpendicular: Permittivity | None = Field(
        None,
        description=(
            "For a cell: the relative permittivity across the director, or its prior. By default it is"
            " inferred."
        ),
    )
    birefringence: Birefringence | None = Field(
        None, description="For a cell: n_e - n_o, or its prior. By default it is inferred."
    )
    n_o: OrdinaryIndex | None = Field(
        None, description="For a cell: the ordinary index, or its prior. By default it is 1.52 ± 0.04."
    )
    order_parameter: OrderParameter | None = Field(
        None, description="With a cell: the order parameter S, or its prior, for L = K / 2S²."
    )
    from_cell: bool = Field(
        False, description="Whether pictures share K1 and K3 with a cell. A joint fit sets it."
    )
    preset: Literal["MBBA"] | None = Field(
        None, description="Supplies those of B, C, alpha_0 and T_star that are not given."
    )

    def constants(self) -> dict[str, float]:
        """Return the numbers in use: those given, the preset's, and the A and C that follow from them."""
        preset = PRESETS[self.preset] if self.preset else {}
        given = {name: value for name, value in self if isinstance(value, float)}
        known = preset | given
        if self.T is None:
            known.pop("alpha_0", None)
            known.pop("T_star", None)
        else:
            known["A"] = known["alpha_0"] * (self.T - known["T_star"])

        if self.regime == "general":
            known.pop("B", None)
        elif self.regime == "special" and "B" in known:
            # At the special temperature A = -B²/(3C), so either of A and C gives the other.
            if "C" in known:
                known.setdefault("A", _special_A(known["B"], known["C"]))
            elif known.get("A", 0) < 0:
                known["C"] = -(known["B"] ** 2) / (3 * known["A"])
        return known

    def inputs(self) -> dict[str, Setting]:
        """Return the number or prior of each input that the constants rest on: A or its makings, λ and K."""
        known = self.constants()
        names = ("A", "length", "K") if self.T is None else ("length", "alpha_0", "T", "T_star")
        return {name: setting_of(known[name]) for name in names if name in known}

    @property
    def is_exact(self) -> bool:
        """Whether no input has a prior."""
        return not any(isinstance(value, Uncertain) for _, value in self)

    @model_validator(mode="after")
    def _check_temperature(self) -> Self:
        if self.T is None:
            self.refuse_unused({"alpha_0", "T_star"}, "without 'T'")
        elif self.A is not None:
            raise ValueError("give 'A' or 'T', not both: A = alpha_0 (T - T_star).")
        elif not self.preset and None in (self.alpha_0, self.T_star):
            raise ValueError("'T' needs both 'alpha_0' and 'T_star', or a 'preset'.")

        A = self.constants().get("A")
        if self.regime == "any":
            if A == 0:
                raise ValueError("at T* itself A is 0, and says nothing of B or C. Leave out 'A' and 'T'.")
        elif A is not None and A >= 0:
            fix = "A must be negative" if self.T is None else "T must be below T_star"
            raise ValueError(
                f"A = {A:g} J/m³, but the model holds only below the supercooling point: {fix}. Only 'model:"
                f" full' goes above it."
            )
        if A is None and self.regime == "general" and (self.length is None or self.preset):
            raise ValueError("'regime: general' needs the temperature: give 'A' or 'T'.")
        return self

    @model_validator(mode="after")
    def _check_constants(self) -> Self:
        known = self.constants()
        if self.regime == "general":
            self.refuse_unused({"B"}, "at a general temperature, except with 'model: full'")
        if not {"C", "length"} <= known.keys():
            self.refuse_unused({"L"}, "without both 'C' and 'length'")
        if "A" not in known:
            self.refuse_unused({"B"}, "without 'A', 'T' or 'C'")
            if self.L is None:
                self.refuse_unused({"C"}, "without 'A', 'T', 'B' or 'L'")
        elif "B" in known and self.regime != "any":
            special = _special_A(known["B"], known["C"])
            if not math.isclose(known["A"], special, rel_tol=_SPECIAL_TEMPERATURE_TOLERANCE):
                raise ValueError(
                    f"A = {known['A']:.6g} J/m³ is not the special temperature -B²/(3C) = {special:.6g}. "
                    "Leave out 'A' and 'T', or set 'regime: general' and leave out 'B', or use 'model: full'."
                )
        return self
