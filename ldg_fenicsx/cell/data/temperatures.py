"""Temperatures as rigs and people write them: as a column's unit, and in the name of a file or a sheet."""

import re

from scipy.constants import zero_Celsius

_CELSIUS = re.compile(r"(?i)(?:Â?[°º˚o]|deg(?:rees?)?)?[ _.]?C(?:elsius)?|℃")
_KELVIN = re.compile(r"(?i)K|kelvins?")
# A file's name cannot always hold a point, so people write 30,5C, 30p5C and 30C5.
_IN_NAME = re.compile(
    r"(?P<sign>(?<![^\W_])[-−]|(?<=T)-|minus[ _]?|(?<![^\W_])m(?=[0-9]))?"
    r"(?<![0-9])(?P<whole>[0-9]{1,3})(?:(?P<mark>[.,p])(?P<part>[0-9]+))?"
    r"[ _]?(?P<unit>(?:[°º]|deg)[ _]?[Cc]|oC|℃|[CcK])(?![A-Za-z])(?P<digit>[0-9])?"
)
# 34_2C may be 34.2 °C or run 34 at 2 °C, and run1,30C may be run 1 at 30 °C.
_AFTER_TWO_DIGITS = re.compile(r"[0-9]{2}[-_ ]$")
_AFTER_WORD = re.compile(r"(?i)[a-z](?<![^a-z]t)(?<!^t)(?<!temp)$")
# Outside this range a K stands for a thousand.
_KELVIN_RANGE = (200.0, 700.0)


def in_kelvin(value: float, unit: str) -> float | None:
    """Return a temperature in kelvin, or None if `unit` is neither °C nor K."""
    if _CELSIUS.fullmatch(unit.strip()):
        return value + zero_Celsius
    return value if _KELVIN.fullmatch(unit.strip()) else None


def temperature_in_name(name: str) -> float | None:
    """Return in kelvin the temperature in a name such as `run_30,5C`, unless it has none or is in doubt."""
    found = []
    for parts in _IN_NAME.finditer(name):
        size = float(f"{parts['whole']}.{parts['part'] or 0}")
        if parts["unit"] == "K" and not _KELVIN_RANGE[0] <= size <= _KELVIN_RANGE[1]:
            continue
        before = name[: parts.start()]
        is_single_digit = len(parts["whole"]) == 1
        may_be_decimals = is_single_digit and not parts["part"] and _AFTER_TWO_DIGITS.search(before)
        may_be_two_numbers = is_single_digit and parts["part"] and _AFTER_WORD.search(before)
        follows_a_mark = re.search(r"[0-9][.,p]$", before)
        if may_be_decimals or may_be_two_numbers or follows_a_mark or parts["digit"]:
            return None
        found.append(in_kelvin(-size if parts["sign"] else size, parts["unit"]))
    return found[0] if len(found) == 1 else None
