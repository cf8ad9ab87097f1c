"""Numbers as a paper would print them: in the field's units, to their error's precision, and lined up."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

NO_NUMBER = "–"
# For each SI unit, those that are usual for liquid crystals, with their sizes in rising order.
_USUAL_UNITS = {
    "N": {"pN": 1e-12},
    "J/m": {"pN": 1e-12},
    "J/m²": {"µJ/m²": 1e-6, "mJ/m²": 1e-3, "J/m²": 1.0},
    "J/m³": {"J/m³": 1.0, "kJ/m³": 1e3, "MJ/m³": 1e6},
    "J/(m³ K)": {"J/(m³ K)": 1.0, "kJ/(m³ K)": 1e3, "MJ/(m³ K)": 1e6},
    "m": {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1.0},
    "m²": {"cm²": 1e-4},
    "F": {"pF": 1e-12, "nF": 1e-9},
    "T": {"mT": 1e-3, "T": 1.0},
    "V/m": {"kV/m": 1e3, "V/µm": 1e6},
    "radians": {"degrees": math.pi / 180},
}
# A value that rounding has left short of a unit by less than this share is still shown in it.
_UNIT_TOLERANCE = 1e-9
# A number that needs more decimals than this is written with an exponent.
_MAX_DECIMALS = 7
# So is one of this size or more.
_MAX_PLAIN_SIZE = 1e7
_MAX_DIGITS = 12
# Its two groups are the whole part and all that follows that.
_NUMBER = r"([−+]?\d[\d,]*)((?:\.\d+)?(?:e[−+]\d+)?(?:%| sd)?)"
_NUMERIC_CELL = re.compile(rf"{_NUMBER}(?:( to | ± ){_NUMBER})?")


class DisplayUnit(NamedTuple):
    """The unit in which a quantity is shown, and its size in SI units. Its methods take SI values."""

    name: str
    size: float = 1.0

    def of(self, value: float | None) -> float | None:
        """Return a value in this unit."""
        return None if value is None else value / self.size

    def number(self, value: float | None, sd: float | None = None) -> str:
        """Return a value as text, to the second digit of `sd`, or else to four digits."""
        return number(self.of(value), self.of(sd))

    def error(self, sd: float | None) -> str:
        """Return a standard deviation as text, to two digits."""
        return self.number(sd, sd)

    def estimate(self, value: float | None, sd: float | None, ends: Sequence[float | None] | None) -> str:
        """Return a value as `number` does, but with enough digits to show it within its interval."""
        return self.number(value, _precision(value, sd, ends))

    def with_error(
        self, value: float | None, sd: float | None, ends: Sequence[float | None] | None = None
    ) -> str:
        """Return an `estimate` with its standard deviation, as text."""
        if value is None:
            return NO_NUMBER
        return f"{self.estimate(value, sd, ends)} ± {self.error(sd)}"

    def interval(self, ends: Sequence[float | None] | None, sd: float | None = None) -> str:
        """Return a 95% interval as text. An end that is None is open, and the other is then a bound."""
        if not ends:
            return NO_NUMBER
        lower, upper = ends
        if lower is None:
            return "no bound" if upper is None else f"below {self.number(upper, abs(upper))}"
        if upper is None:
            return f"above {self.number(lower, abs(lower))}"

        sd = sd or (upper - lower) / 4
        return " to ".join(self.estimate(end, sd, ends) for end in (lower, upper))

    def after(self, text: str) -> str:
        """Return a number's text followed by the unit."""
        if self.name == "degrees":
            return f"{text}°"
        return f"{text} {self.name}".strip()


class _NumericCell(NamedTuple):
    """The parts of a cell such as "12.3 ± 0.4". The last three are empty if it has only one number."""

    whole: str
    fraction: str
    joiner: str
    second_whole: str
    second_fraction: str


def usual_unit(si_unit: str, value: float | None) -> DisplayUnit:
    """Return the largest of the usual units that a value reaches, or else the smallest."""
    sizes = _USUAL_UNITS.get(si_unit, {si_unit: 1.0})
    units = [DisplayUnit(name, size) for name, size in sizes.items()]
    reach = abs(value or 0) * (1 + _UNIT_TOLERANCE)
    reached = [unit for unit in units if unit.size <= reach]
    return reached[-1] if reached else units[0]


def sd_of_interval(ends: Sequence[float | None] | None) -> float | None:
    """Return the rough standard deviation that a 95% interval implies, or None unless it has both ends."""
    lower, upper = ends or (None, None)
    if lower is None or upper is None:
        return None
    return (upper - lower) / 4


def number(value: float | None, sd: float | None = None) -> str:
    """Return a value as text, to the second digit of `sd`, or else to four digits."""
    if value is None:
        return NO_NUMBER
    if not sd:
        return with_minus(f"{to_digits(value, 4):g}")

    size = max(abs(value), sd)
    # The power of ten of the last digit that is shown.
    last_place = max(_exponent(sd) - 1, _exponent(size) - _MAX_DIGITS)
    if last_place < -_MAX_DECIMALS or size >= _MAX_PLAIN_SIZE:
        decimals = max(_exponent(value or sd) - last_place, 0)
        return with_minus(f"{value:.{decimals}e}")
    decimals = max(-last_place, 0)
    rounded = round(value, -last_place) + 0.0  # The sum turns -0.0 into 0.0.
    return with_minus(f"{rounded:.{decimals}f}")


def percentage(share: float | None) -> str:
    """Return a share in per cent, to two digits."""
    if share is None:
        return NO_NUMBER
    percent = 100 * share
    return f"{number(percent, abs(percent))}%"


def to_digits(value: float, digits: int) -> float:
    """Round a value to so many significant digits. A zero loses its sign."""
    return float(f"{value:.{digits}g}") + 0.0


def with_minus(text: str) -> str:
    """Return a number's text with a minus sign for each hyphen."""
    return text.replace("-", "−")


def lined_up(cells: Sequence[str]) -> list[str] | None:
    """Return a column with its numbers padded, so that their decimal points align; or None if it has none."""
    parsed = [_parse(cell) for cell in cells]
    numeric = [parts for parts in parsed if parts]
    if not numeric:
        return None
    whole_width = max(len(parts.whole) for parts in numeric)
    fraction_width = max(len(parts.fraction) for parts in numeric)
    second_width = max(len(parts.second_whole) for parts in numeric)

    padded = []
    for cell, parts in zip(cells, parsed, strict=True):
        if parts is None:
            padded.append(cell.rjust(whole_width))
            continue
        first = parts.whole.rjust(whole_width) + parts.fraction.ljust(fraction_width)
        second = parts.second_whole.rjust(second_width) + parts.second_fraction
        padded.append(f"{first}{parts.joiner}{second}".rstrip())
    return padded


def _precision(value: float | None, sd: float | None, ends: Sequence[float | None] | None) -> float | None:
    """Return the sd, or less: the width of the interval, or the value itself if that excludes zero."""
    lower, upper = ends or (None, None)
    if value is None or not sd or lower is None or upper is None:
        return sd
    precision = min(sd, upper - lower) or sd
    excludes_zero = lower * upper > 0
    return min(precision, abs(value)) if excludes_zero else precision


def _parse(cell: str) -> _NumericCell | None:
    match = _NUMERIC_CELL.fullmatch(cell)
    return _NumericCell(*match.groups("")) if match else None


def _exponent(value: float) -> int:
    """Return the power of ten of a value, once that has been rounded to two digits."""
    _, _, exponent = f"{value:.1e}".partition("e")
    return int(exponent)
