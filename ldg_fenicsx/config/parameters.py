"""The schema of `parameters`, and the range of each."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ldg_fenicsx.config.base import NonNegative, Number, Positive, Section


@dataclass(frozen=True)
class Range:
    """Where a parameter lives, on a domain of extent 1 with order 1 on its boundary."""

    typical: float  # named states are found here, then followed
    broad: tuple[float, float]  # bounds of the default prior
    limits: tuple[float, float]  # nothing is inferred beyond these, whatever the prior
    length_power: int = 0
    order_power: int = 0

    def times(self, factor: float) -> "Range":
        (low, high), (lowest, highest) = self.broad, self.limits
        return Range(
            self.typical * factor, (low * factor, high * factor), (lowest * factor, highest * factor)
        )

    def on(self, extent: float, order: float) -> "Range":
        return self.times(extent**self.length_power * order**self.order_power)


# The parameters of the energy.
MODEL_RANGES = {
    "alpha": Range(0.004, (1e-5, 10), (1e-7, 1e6), length_power=2, order_power=2),
    "beta": Range(1.0, (0.01, 10), (1e-4, 1e3), order_power=2),
    "anchoring": Range(100.0, (0.1, 1e5), (1e-3, 1e8), length_power=-1),
}
# Those of the measurement, relative to the size of the data.
SCALE_RANGE = Range(1.0, (1e-3, 1e3), (1e-6, 1e6))
NOISE_RANGE = Range(0.1, (1e-6, 100), (1e-6, 100))


class Inferred(Section):
    prior: Literal["uniform", "log-uniform", "normal"] | None = Field(
        None, description="Without it: log-uniform, with broad bounds unless given."
    )
    lower: NonNegative | None = Field(None, description="Lower bound of the prior.")
    upper: Positive | None = Field(None, description="Upper bound of the prior.")
    mean: Number | None = Field(None, description="Mean of a normal prior, before its truncation at zero.")
    sd: Positive | None = Field(None, description="Standard deviation of a normal prior.")
    start: Positive | None = Field(None, description="Where `metropolis` chains start; else at the best fit.")

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if self.prior != "normal":
            self.refuse_unused({"mean", "sd"}, "without 'prior: normal'")
        elif self.mean is None or self.sd is None:
            raise ValueError("a normal prior needs 'mean' and 'sd'.")
        lower, upper = self.lower or 0, self.upper or float("inf")
        if lower >= upper:
            raise ValueError(f"'lower' ({lower:g}) must be below 'upper' ({upper:g}).")
        if self.start is not None and not lower <= self.start <= upper:
            raise ValueError(f"'start' ({self.start:g}) must lie between 'lower' and 'upper'.")
        return self


# The loader leaves tags in angle brackets out of its messages.
Parameter = Annotated[
    Annotated[Positive, Tag("<fixed>")] | Annotated[Inferred, Tag("<inferred>")],
    Discriminator(lambda value: "<inferred>" if isinstance(value, dict | Inferred) else "<fixed>"),
]


class Parameters(Section):
    alpha: Parameter = Field(
        Inferred(), description="L / (2 C λ²). A number fixes it; a mapping with the keys below infers it."
    )
    beta: Parameter = Field(Inferred(), description="The square of the bulk order, likewise.")
    anchoring: Parameter | None = Field(
        None, description="Anchoring strength w, likewise. Without it the boundary is Dirichlet."
    )
    scale: Parameter | None = Field(
        None, description="Factor from Q to the data's amplitude, likewise. Inferred for retardance, else 1."
    )

    @property
    def of_model(self) -> dict[str, float | Inferred]:
        """Those that the energy depends on."""
        return {name: getattr(self, name) for name in MODEL_RANGES if getattr(self, name) is not None}
