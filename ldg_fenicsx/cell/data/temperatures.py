"""Temperatures as rigs and people write them: as a column's unit, and in the name of a file or a sheet."""

import re

from scipy.constants import zero_Celsius

_CELSIUS = re.compile(r"(?i)(?:Â?[°º˚o]|deg(?:rees?)?)?[ _.]?C(?:elsius)?|℃")
_KELVIN = re.compile(r"(?i)K|kelvins?")

# A file's name cannot always hold a point, so people write 30,5C, 30p5C and 30C5.
_IN_NAME = re.compile(
    # -5C, T-5C, minus5C or m5C; but the hyphen of run-5C is no sign.
    r"(?P<sign>(?<![^\W_])[-−]|(?<=T)-|minus[ _]?|(?<![^\W_])m(?=[0-9]))?"
    r"(?<![0-9])(?P<whole>[0-9]{1,3})"
    r"(?:[.,p](?P<decimals>[0-9]+))?"
    r"[ _]?(?P<unit>(?:[°º]|deg)[ _]?[Cc]|oC|℃|[CcK])(?![A-Za-z])"
    r"(?P<digit_after>[0-9])?"
)
# How the text before such a temperature may end.
_ENDS_IN_TWO_DIGITS = re.compile(r"[0-9]{2}[-_ ]$")
_ENDS_IN_DECIMAL_MARK = re.compile(r"[0-9][.,p]$")
# Any word but `T` and `temp`.
_ENDS_IN_WORD = re.compile(r"(?i)[a-z](?<![^a-z]t)(?<!^t)(?<!temp)$")

# Outside this range a K stands for a thousand.
_MIN_KELVIN = 200.0
_MAX_KELVIN = 700.0


def in_kelvin(value: float, unit: str) -> float | None:
    """Return a temperature in kelvin, or None if `unit` is neither °C nor K."""
    if _CELSIUS.fullmatch(unit.strip()):
        return value + zero_Celsius
    if _KELVIN.fullmatch(unit.strip()):
        return value
    return None


def kelvin_at_zero(unit: str) -> float | None:
    """Return the zero of a unit's scale in kelvin, or None if it is neither °C nor K."""
    return in_kelvin(0.0, unit)


def temperature_in_name(name: str) -> float | None:
    """Return in kelvin the temperature in a name such as `run_30,5C`, unless it has none or is in doubt."""
    found = []
    for parts in _IN_NAME.finditer(name):
        size = float(f"{parts['whole']}.{parts['decimals'] or 0}")
        if parts["unit"] == "K" and not _MIN_KELVIN <= size <= _MAX_KELVIN:
            continue
        if _is_ambiguous(parts, before=name[: parts.start()]):
            return None
        value = -size if parts["sign"] else size
        found.append(in_kelvin(value, parts["unit"]))
    return found[0] if len(found) == 1 else None


def _is_ambiguous(parts: re.Match[str], before: str) -> bool:
    """Say whether a temperature in a name could be read in two ways, given the text before it."""
    if parts["digit_after"] or _ENDS_IN_DECIMAL_MARK.search(before):
        return True
    if len(parts["whole"]) > 1:
        return False
    if parts["decimals"]:
        # run1,30C may be at 1.30 °C, or run 1 at 30 °C.
        return bool(_ENDS_IN_WORD.search(before))
    # 34_2C may be 34.2 °C, or run 34 at 2 °C.
    return bool(_ENDS_IN_TWO_DIGITS.search(before))
