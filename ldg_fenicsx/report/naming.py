"""The names of parameters and constants in tables and in figures."""

from collections.abc import Iterable
from functools import cache
from statistics import median
from typing import TYPE_CHECKING

from ldg_fenicsx.kinds import DEFAULT_MODEL, all_kinds, all_parameters, kinds_by_model
from ldg_fenicsx.parameters.parameter import Parameter, Quantity
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.report.numbers import DisplayUnit, usual_unit
from ldg_fenicsx.storage.summaries import Entry, Overview

if TYPE_CHECKING:
    from ldg_fenicsx.report.wording import Wording


def wording_of(experiment: Overview) -> "Wording":
    """Return the words for the summary of a single fit, or for an experiment's entry in a joint one's."""
    return kinds_by_model()[model_of(experiment)].wording


def model_of(experiment: Overview) -> str:
    """Return the name of an experiment's model. The first release had only one, and does not name it."""
    return experiment.get("model", DEFAULT_MODEL)


def unit_of(name: str) -> str:
    """Return the SI unit of a parameter, an input or a constant, or "" if it has none."""
    known = _described().get(plain_name(name))
    return known.unit if known else ""


def is_minor(name: str) -> bool:
    """Tell whether a parameter is no result in itself, as the noise is."""
    name = plain_name(name)
    return name.startswith(("noise", "discrepancy")) or any(
        name in kind.wording.minor for kind in all_kinds()
    )


def is_of_instrument(name: str) -> bool:
    """Tell whether a parameter describes the instrument."""
    return plain_name(name) in _of_instrument()


def as_text(name: str) -> str:
    """Return a name as a table shows it: a ratio as a fraction, and a permittivity by its symbol."""
    plain = plain_name(name)
    as_fraction = plain.replace("_over_", "/")
    printed = _printed_names().get(plain, as_fraction)
    return name.replace(plain, printed)


def with_unit(name: str, unit: str) -> str:
    """Return a name as a table shows it, followed by a unit if there is one."""
    return f"{as_text(name)} ({unit})" if unit else as_text(name)


def unit_for(name: str, values: Iterable[float | None], si_unit: str | None = None) -> DisplayUnit:
    """Return the usual unit of a quantity that has about these values."""
    sizes = [abs(value) for value in values if value is not None]
    typical = median(sizes) if sizes else None
    return usual_unit(si_unit or unit_of(name), typical)


def shown_unit(name: str, entry: Entry) -> DisplayUnit:
    """Return the usual unit for a quantity's entry in a summary."""
    values = [entry.get("median"), entry.get("likeliest"), entry.get("value")]
    if entry.get("identifiability") == "unidentifiable":
        # Only its bound is shown, if it has one.
        ends = entry["likelihood_interval"] or []
        if any(ends):
            values = ends
    return unit_for(name, values, entry.get("unit"))


def label(name: str, unit: str | None = None) -> str:
    """Return the label of an axis: the symbol, any experiment's number, and `unit` or else the SI one."""
    plain = plain_name(name)
    known = _described().get(plain)
    shown = name.replace(plain, known.symbol) if known and known.symbol else as_text(name)
    if unit is None:
        unit = unit_of(name)
    return f"{shown} ({unit})" if unit else shown


@cache
def _described() -> dict[str, Parameter | Quantity]:
    """Return all that may have a unit or a symbol, of any kind, by name."""
    described = {each.name: each for kind in all_kinds() for each in kind.wording.described()}
    return described | all_parameters() | _of_instrument()


@cache
def _of_instrument() -> dict[str, Parameter]:
    return {parameter.name: parameter for kind in all_kinds() for parameter in kind.wording.of_instrument}


@cache
def _printed_names() -> dict[str, str]:
    names: dict[str, str] = {}
    for kind in all_kinds():
        names.update(kind.wording.printed_names)
    return names
