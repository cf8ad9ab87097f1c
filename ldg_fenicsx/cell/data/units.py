"""The units in which a curve is saved, and the words that say how its voltage was measured."""

import re
from math import pi

from ldg_fenicsx.cell.config.data import VoltageKind
from ldg_fenicsx.io.names import plain_name
from ldg_fenicsx.io.units import SI_PREFIXES, parse_unit

# `eff` and `ss` are the German for rms and for peak to peak. A steady voltage is its own rms.
_KINDS: dict[VoltageKind, str] = {
    "peak-to-peak": r"p[- ]?p|pk[- ]?pk|peak[- _]?(?:to[- _]?)?peak|ss",
    "amplitude": r"[0o]-?pk?|pk|peak|p",
    "rms": r"rms|eff|effective|dc",
}
_ANY_KIND = "|".join(_KINDS.values())
# `p` and `ss` name a kind only after a V, since they are words of their own, as in hh:mm:ss.
_NOT_ALONE = r"(?![ _]?(?:p|ss)(?![^\W_]|[- ]p))"
# A whole word such as `Vpp`, `U_eff` or `rms`. `ac` is written beside every kind, and so names none.
_KIND_WORD = re.compile(
    rf"(?<![^\W_])(?P<stem>[mk]?(?:volts?|v|u)|{_NOT_ALONE})"
    rf"[ _]?(?P<kind>{_ANY_KIND}|ac)(?![^\W_])",
    re.IGNORECASE,
)

_UNIT_PATTERNS = {
    "voltage": re.compile(rf"(?P<prefix>[mk]?)(?:volts?|v)(?:[ _,-]*(?:{_ANY_KIND}|ac|~))*", re.IGNORECASE),
    "capacitance": re.compile(r"(?P<prefix>[fpnuµμmPNU]?)(?:[Ff]|(?i:farads?))"),
}
_SPELT_PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k"}
_WAVES = ("wave", "waves", "λ")


def size_in_si(quantity: str, unit: str, wavelength: float | None) -> float | None:
    """Return the size of a unit in V, F or m, or None if it is no unit of the quantity.

    Args:
        quantity: A voltage, a capacitance or a retardance. Nothing else has a unit here.
        unit: As a file or a config spells it.
        wavelength: In metres. Without it, a retardance in waves or as a phase has no size.
    """
    if quantity == "retardance":
        return _retardance_in_metres(unit, wavelength)
    if quantity not in _UNIT_PATTERNS:
        return None
    # UTF-8's µ, read as Latin-1, has an Â before it.
    unit = unit.strip().replace("Â", "")
    for word, letter in _SPELT_PREFIXES.items():
        unit = re.sub(f"(?i)^{word}", letter, unit)
    parts = _UNIT_PATTERNS[quantity].fullmatch(unit)
    if parts is None:
        return None
    return SI_PREFIXES[parts["prefix"].lower()]


def is_unit_of(quantity: str, unit: str) -> bool:
    """Say whether `unit` can measure a voltage, a capacitance or a retardance."""
    return size_in_si(quantity, unit, wavelength=1.0) is not None


def voltage_kinds(label: str) -> set[VoltageKind]:
    """Return the kinds of voltage that a label names, as `Vpp`, `V(rms)` and `Peak voltage` each name one."""
    kinds: set[VoltageKind] = set()
    for word in _KIND_WORD.finditer(label):
        for kind, pattern in _KINDS.items():
            if re.fullmatch(pattern, word["kind"], re.IGNORECASE):
                kinds.add(kind)
    return kinds


def without_voltage_kind(label: str) -> str:
    """Return a label less the kind of its voltage: `V` for `Vpp`, and nothing for `rms`."""
    return _KIND_WORD.sub(r"\g<stem>", label).strip(" _,-")


def _retardance_in_metres(unit: str, wavelength: float | None) -> float | None:
    if plain_name(unit) in _WAVES:
        return wavelength
    known = parse_unit(unit)
    if known is None:
        return None
    if known.dimension == "length":
        return known.size
    if known.dimension == "angle" and wavelength is not None:
        return wavelength * known.size / (2 * pi)
    return None
