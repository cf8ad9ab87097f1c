"""Quantities written as text with their unit, such as `80 um`, `25 °C` or `6.2 pN`."""

import re
from functools import cache
from typing import Any

_NUMBER_AND_UNIT = re.compile(
    r"\s*([-+−]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]{1,3})?)\s*(\S.{0,40}?)\s*"
)
# Names, products and single-digit powers. Pint would also work out towers of powers, for ever.
_UNIT = re.compile(r"(?:(?:[^\W\d]|[°%])(?:(?:\^|\*\*)[-−]?[0-9](?![0-9*^]))?|[ /()·⁻]|\*(?!\*)|^1(?=/))+")
_BARE_POWER = re.compile(r"(?<=[^\W\d])(-?[0-9])")


def in_unit(value: Any, unit: str, *, is_difference: bool = False) -> Any:
    """Convert text such as `80 um` to a number of `unit`, and return anything else as it is.

    Args:
        value: What the config holds.
        unit: The SI unit that is wanted, or "" for a pure number.
        is_difference: Whether it is a spread, for which 1 °C is 1 K.

    Raises:
        ValueError: If the unit is unknown or measures something else.
    """
    if not has_unit(value):
        return value
    parts = _NUMBER_AND_UNIT.fullmatch(value)
    written = _BARE_POWER.sub(r"^\1", parts[2]) if parts else ""
    if not (parts and _UNIT.fullmatch(written)):
        example = f"with a unit, as in '1.5 {unit}'" if unit else "with no unit"
        if "±" in value or "+-" in value or "+/-" in value:
            raise ValueError(f"{value!r:.60} is not understood. Write an error as {{mean: ..., sd: ...}}.")
        raise ValueError(f"{value!r:.60} is not understood. Write one number {example}.")
    registry = _registry()
    try:
        given = registry.parse_units(written.replace("−", "-"))
    except Exception:  # Pint's parser meets bad text with exceptions of every type.
        raise ValueError(f"the unit in {value!r} is unknown. Write it as in '1.5 {unit}'.") from None
    if not given.is_compatible_with(registry.parse_units(unit)):
        hint = " Write degrees Celsius as °C or degC." if unit == "K" else ""
        raise ValueError(f"{value!r} cannot be converted to {unit or 'a pure number'}.{hint}")
    converted = registry.Quantity(float(parts[1].replace("−", "-")), given).to(unit).magnitude
    zero = registry.Quantity(0.0, given).to(unit).magnitude if is_difference else 0.0
    # Rounded, so that '80 um' is the very number that 80e-6 is.
    return float(f"{converted - zero:.13g}")


def has_unit(value: Any) -> bool:
    """Tell whether a config's value is text that is more than a bare number."""
    if not isinstance(value, str):
        return False
    try:
        float(value)
    except ValueError:
        return True
    return False


@cache
def _registry() -> Any:
    """Pint takes half a second to load, so only a config with units waits for it."""
    import pint

    return pint.UnitRegistry()
