"""A temperature series, as typed records. They are stored in summary.json, under these very keys."""

from typing import Literal, NotRequired, TypedDict

type ConstantName = Literal["K1", "K3", "delta_eps", "bend_over_splay", "threshold_voltage"]

# What a row gives at its temperature, in the order of the tables' columns.
CONSTANT_NAMES: tuple[ConstantName, ...] = ("K1", "K3", "delta_eps", "bend_over_splay", "threshold_voltage")


class Estimate(TypedDict):
    """One constant at one temperature, in SI units.

    Attributes:
        value: Its estimate.
        sd: Its standard deviation.
        own_sd: The same, without the part that comes from the cell's size.
    """

    value: float
    sd: float
    own_sd: float


class SeriesRow(TypedDict):
    """The constants at one temperature. One that has no estimate is None.

    Attributes:
        case: The number of its case in the sweep.
        temperature: In kelvin.
        reliable: Whether its fit has no severe warning.
    """

    case: int
    temperature: float
    reliable: bool
    K1: Estimate | None
    K3: Estimate | None
    delta_eps: Estimate | None
    bend_over_splay: Estimate | None
    threshold_voltage: Estimate | None


class SplayLine(TypedDict):
    """The straight line of K1 against Δε², through the origin.

    Attributes:
        slope: K1 / Δε², in newtons.
        sd: Its standard deviation.
        own_sd: The same, without the errors of the inputs that all cases share.
        scatter: The rms of the residuals in their own sds. If it is over 1, `own_sd` was widened by it.
    """

    slope: float
    sd: float
    own_sd: float
    scatter: float


class LawConstant(TypedDict):
    """The median of one constant of the law of the order, and its 95% interval. Both are in kelvin."""

    estimate: float
    interval: list[float]


class OrderLaw(TypedDict):
    """The Landau-de Gennes law of the order, fitted to |Δε| against the temperature.

    With too few temperatures nothing is fitted, and there is no `scatter` and no `curve`.

    Attributes:
        scatter: The rms of the residuals in their own sds.
        curve: Two lists: temperatures in kelvin, and the law's median |Δε| at each.
        constants: T*, the transition, T** and B²/(alpha_0 C); or None if they are not determined.
        note: What is not determined, and why.
    """

    scatter: NotRequired[float]
    curve: NotRequired[list[list[float]]]
    constants: dict[str, LawConstant] | None
    note: str


class Series(TypedDict):
    """A cell's constants by rising temperature, and the two laws. The line needs two complete rows."""

    rows: list[SeriesRow]
    line: SplayLine | None
    order: OrderLaw


def is_complete(row: SeriesRow) -> bool:
    """Say whether a row has K1, K3 and Δε, without which it is left out of the laws and the figure."""
    return bool(row["K1"] and row["K3"] and row["delta_eps"])


def estimate_in(row: SeriesRow, name: Literal["K1", "K3", "delta_eps"]) -> Estimate:
    """Return one of the estimates of a complete row."""
    estimate = row[name]
    assert estimate is not None
    return estimate
