"""The units in which a curve is saved, and the words that say how its voltage was measured."""

import re
from math import pi

from ldg_fenicsx.cell.config.data import VoltageKind
from ldg_fenicsx.io.names import plain_name
from ldg_fenicsx.io.units import SI_PREFIXES, parse_unit

_SPELT_PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k"}
# `eff` and `ss` are the German for rms and for peak to peak. A steady voltage is its own rms.
_KINDS: dict[VoltageKind, str] = {
    "peak-to-peak": r"p[- ]?p|pk[- ]?pk|peak[- _]?(?:to[- _]?)?peak|ss",
    "amplitude": r"[0o]-?pk?|pk|peak|p",
    "rms": r"rms|eff|effective|dc",
}
_ANY_KIND = "|".join(_KINDS.values())
# `ac` is written beside every kind, and so names none.
_VOLT = re.compile(rf"([mk]?)(?:volts?|v)(?:[ _,-]*(?:{_ANY_KIND}|ac|~))*", re.IGNORECASE)
_FARAD = re.compile(r"([fpnuµμmPNU]?)(?:[Ff]|(?i:farads?))")
# These two name a kind only after a V, since they are words of their own, as in hh:mm:ss.
_NOT_ALONE = r"(?![ _]?(?:p|ss)(?![^\W_]|[- ]p))"
_KIND_WORD = re.compile(
    rf"(?<![^\W_])(?P<stem>[mk]?(?:volts?|v|u)|{_NOT_ALONE})[ _]?(?P<kind>{_ANY_KIND}|ac)(?![^\W_])",
    re.IGNORECASE,
)
_WAVES = ("wave", "waves", "λ")


def size_in_si(quantity: str, unit: str, wavelength: float | None) -> float | None:
    """Return a unit of voltage, capacitance or retardance in V, F or m. Anything else gives None.

    A retardance in waves or as a phase has a size only if there is a `wavelength`.
    """
    if quantity == "retardance":
        return _retardance_in_metres(unit, wavelength)
    unit = unit.strip().replace("Â", "")
    for word, letter in _SPELT_PREFIXES.items():
        unit = re.sub(f"(?i)^{word}", letter, unit)
    pattern = {"voltage": _VOLT, "capacitance": _FARAD}.get(quantity)
    parts = pattern.fullmatch(unit) if pattern else None
    return SI_PREFIXES[parts[1].lower()] if parts else None


def is_unit_of(quantity: str, unit: str) -> bool:
    """Say whether `unit` can measure a voltage, a capacitance or a retardance."""
    return size_in_si(quantity, unit, wavelength=1.0) is not None


def voltage_kinds(label: str) -> set[VoltageKind]:
    """Return the kinds of voltage that a label names, as `Vpp`, `V(rms)` and `Peak voltage` each name one."""
    words = [found["kind"] for found in _KIND_WORD.finditer(label)]
    return {
        kind
        for kind, pattern in _KINDS.items()
        if any(re.fullmatch(pattern, word, re.IGNORECASE) for word in words)
    }


def without_voltage_kind(label: str) -> str:
    """Return a label less the kind of its voltage: `V` for `Vpp`, and nothing for `rms`."""
    return _KIND_WORD.sub(r"\g<stem>", label).strip(" _,-")


def _retardance_in_metres(unit: str, wavelength: float | None) -> float | None:
    if plain_name(unit) in _WAVES:
        return wavelength
    known = parse_unit(unit)
    if known and known.dimension == "angle":
        return wavelength and wavelength * known.size / (2 * pi)
    return known.size if known and known.dimension == "length" else None
