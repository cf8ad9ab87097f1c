"""The one rule for physical inputs: a number fixes one, `{}` infers it, and a prior carries its error."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    Tag,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from ldg_fenicsx.config.base import Number, Positive, Section
from ldg_fenicsx.io.quantities import has_unit, in_unit

# The context in which a result's own config is validated. It must open, whatever slip it was run with.
AS_STORED = {"is_stored": True}
# Of a prior with heavy tails.
PRIOR_DEGREES_OF_FREEDOM = 3
_POSITIONS = ("mean", "lower", "upper", "start")
# Lengths, areas and fields are measured or set, so nobody is unsure of their order of magnitude.
_MEASURED_UNITS = {"m", "m²", "T", "V/m"}
_MAX_SD_OVER_MEASURED_MEAN = 10
# Of any other input an honest prior may span decades, and its mean may be near zero.
_MAX_SD_OVER_USUAL_SIZE = 1000
# The usual size of an input whose typical value is zero, where that size is not about 1.
_USUAL_SIZES = {"F": 1e-9}
# Two numbers of a prior that differ by more than this factor may have lost a prefix such as µ or M.
_LOST_PREFIX = 1e6
# A mean beyond this is often written with a prefix, as in MJ/m³ or kV/m.
_LARGE_MEAN = 1e3


class Inferred(Section):
    """The prior of a value that is inferred."""

    prior: Literal["uniform", "log-uniform", "normal"] | None = Field(
        None,
        description=(
            "The prior's shape. By default it is normal if `mean` and `sd` are given, and otherwise broad."
        ),
    )
    lower: Number | None = Field(None, description="Lower bound of the prior.")
    upper: Number | None = Field(None, description="Upper bound of the prior.")
    mean: Number | None = Field(None, description="Mean of a normal prior, before the bounds cut it.")
    sd: Positive | None = Field(
        None, description="Standard deviation of a normal prior, or its share of the mean: `10%`."
    )
    start: Number | None = Field(
        None, description="Where `metropolis` chains start. By default they start at the best fit."
    )
    own: bool = Field(False, description="In a joint fit, give each experiment a value of its own.")

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        missing = [key for key in ("mean", "sd") if given.get(key) is None]
        if (
            len(missing) == 1
            and given.get("prior") in (None, "normal")
            and given.keys() <= cls.model_fields.keys()
        ):
            raise ValueError(f"'{missing[0]}' is missing: a normal prior needs 'mean' and 'sd'.")
        if missing:
            return given
        sd, mean = given["sd"], given["mean"]
        if _is_percentage(sd) and isinstance(mean, int | float | str) and not has_unit(mean):
            if float(mean) == 0:
                raise ValueError(f"'sd: {sd}' is a share of 'mean', which is 0. Give the sd's own size.")
            sd = in_unit(sd, "") * abs(float(mean))
        return {**given, "prior": given.get("prior") or "normal", "sd": sd}

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if self.prior not in (None, "normal"):
            self.refuse_unused({"mean", "sd"}, "without 'prior: normal'")
        elif self.prior == "normal" and self.mean is None:
            raise ValueError("a normal prior needs 'mean' and 'sd'.")
        lower, upper = self.bounds
        if lower >= upper:
            raise ValueError(f"'lower' ({lower:g}) must be below 'upper' ({upper:g}).")
        if self.start is not None and not lower <= self.start <= upper:
            raise ValueError(f"'start' ({self.start:g}) must lie between 'lower' and 'upper'.")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """`lower` and `upper`, infinite where they are not given."""
        return (
            -math.inf if self.lower is None else self.lower,
            math.inf if self.upper is None else self.upper,
        )

    @property
    def is_informative(self) -> bool:
        """Whether the prior says where the value lies: it is normal, or has both bounds."""
        return self.prior == "normal" or all(map(math.isfinite, self.bounds))

    def centre(self, typical: float) -> float:
        """Return the value that stands for the prior, which is `typical` if the prior is broad."""
        lower, upper = self.bounds
        guess = (lower + upper) / 2 if self.is_informative else typical
        centre = next(value for value in (self.mean, self.start, guess) if value is not None)
        return min(max(centre, lower), upper)


class Assumed(Inferred):
    """A prior that the package gives to what a config does not mention. It counts as a measurement.

    Attributes:
        has_heavy_tails: Whether a normal prior is to be Student's t, with `sd` for its scale.
        is_stand_in: Whether it only lets a fit go on, so that nothing which rests on it may be quoted.
    """

    has_heavy_tails: bool = False
    is_stand_in: bool = False


class Uncertain(float):
    """A physical input with a prior. As a number it is the prior's centre, by which the data is read."""

    prior: Inferred


type Setting = float | Inferred


def setting_of(value: float) -> Setting:
    """Return the prior of a physical input if it has one, and otherwise the number itself."""
    return value.prior if isinstance(value, Uncertain) else value


def with_unit(unit: str) -> BeforeValidator:
    """Annotate a number that may be written as text with a unit, and is in `unit` otherwise."""
    return BeforeValidator(partial(in_unit, unit=unit))


def with_prior(unit: str, typical: float) -> WrapValidator:
    """Annotate a physical input, which may have a unit or be a prior. Put `KEEP_PRIOR` after it."""

    def validate(value: Any, as_number: ValidatorFunctionWrapHandler, info: ValidationInfo) -> float:
        value = setting_of(value)
        if not isinstance(value, Mapping | Inferred):
            return as_number(in_unit(value, unit))
        prior = value if isinstance(value, Inferred) else Inferred.model_validate(_converted(value, unit))
        uncertain = Uncertain(as_number(prior.centre(typical)))
        if isinstance(value, Mapping) and info.context != AS_STORED:
            _refuse_absurd_sd(prior, value, unit, typical)
            _refuse_absurd_bounds(prior, value, unit)
        uncertain.prior = prior
        return uncertain

    return WrapValidator(validate)


def is_roughly_known(value: float) -> bool:
    """Tell whether the user has said about how large an input is, as `{}` does not."""
    return not isinstance(value, Uncertain) or value.prior.is_informative or value.prior.start is not None


def needs_a_centre(value: float) -> float:
    """Refuse a broad prior for an input without which the data cannot be read."""
    if not is_roughly_known(value):
        raise ValueError(
            "the data cannot be read without a rough value. Give {mean, sd}, or {start} to infer it."
        )
    return value


def _converted(prior: Mapping[str, Any], unit: str) -> dict[str, Any]:
    converted = {key: in_unit(value, unit) if key in _POSITIONS else value for key, value in prior.items()}
    if "sd" not in prior or _is_percentage(prior["sd"]):
        return converted
    # Beside 'mean: 80 um', a bare 'sd: 2' is far more likely a slip than two metres.
    mean = prior.get("mean")
    if (
        unit not in ("", "K")
        and has_unit(mean)
        and not (_is_percentage(mean) or isinstance(prior["sd"], str))
    ):
        raise ValueError("'mean' has a unit and 'sd' has none. Give it one, or a share such as '2%'.")
    return converted | {"sd": in_unit(prior["sd"], unit, is_difference=True)}


def _refuse_absurd_sd(prior: Inferred, written: Mapping[str, Any], unit: str, typical: float) -> None:
    """Refuse an sd so far from the size of its mean that the two must be in different units."""
    if prior.mean is None or prior.sd is None:
        return
    size = abs(prior.mean)
    if unit in _MEASURED_UNITS:
        widest = _MAX_SD_OVER_MEASURED_MEAN * size
    else:
        widest = _MAX_SD_OVER_USUAL_SIZE * max(size, abs(typical) or _USUAL_SIZES.get(unit, 1.0))
    is_too_wide = prior.sd > widest and not math.isclose(prior.sd, widest)
    # A tiny sd is otherwise just a way to fix the input.
    may_lack_a_prefix = size > _LARGE_MEAN or (has_unit(written["sd"]) and not has_unit(written["mean"]))
    is_too_narrow = may_lack_a_prefix and size > _LOST_PREFIX * prior.sd
    if is_too_wide or is_too_narrow:
        fix = "Give each its unit" if unit else "Write both on the same scale"
        raise ValueError(
            f"an sd of {_with(prior.sd, unit)} on a mean of {_with(prior.mean, unit)} looks like a slip of"
            f" units. {fix}, or give the sd as a share such as '2%'."
        )


def _refuse_absurd_bounds(prior: Inferred, written: Mapping[str, Any], unit: str) -> None:
    """Refuse `{lower: 78 um, upper: 82}`, whose centre would be 41 metres."""
    lower, upper = prior.bounds
    is_upper_bare = has_unit(written.get("lower")) and not has_unit(written.get("upper"))
    if is_upper_bare and prior.mean is None and 0 < _LOST_PREFIX * lower < upper < math.inf:
        raise ValueError(
            f"'lower' has a unit and 'upper' has none, so it is {_with(upper, unit)}. Give it one."
        )


def _with(number: float, unit: str) -> str:
    return f"{number:g} {unit}".rstrip()


def _is_percentage(value: Any) -> bool:
    return isinstance(value, str) and value.rstrip().endswith(("%", "percent"))


def _as_json(value: Any) -> Any:
    return value.prior.model_dump(mode="json") if isinstance(value, Uncertain) else value


def _tag(value: Any) -> str:
    return "<inferred>" if isinstance(value, dict | Inferred) else "<fixed>"


KEEP_PRIOR = PlainSerializer(_as_json, when_used="json")
# The loader leaves tags in angle brackets out of its messages.
PositiveSetting = Annotated[
    Annotated[Positive, Tag("<fixed>")] | Annotated[Inferred, Tag("<inferred>")], Discriminator(_tag)
]
SignedSetting = Annotated[
    Annotated[Number, Tag("<fixed>")] | Annotated[Inferred, Tag("<inferred>")], Discriminator(_tag)
]
