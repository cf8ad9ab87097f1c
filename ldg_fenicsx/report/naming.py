"""The names of parameters and constants in tables and in figures."""

from functools import cache

from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.measurement.cell import LIGHT_GAIN, LIGHT_OFFSET
from ldg_fenicsx.measurement.effects import EFFECTS
from ldg_fenicsx.measurement.light import BRIGHTNESS, RETARDANCE, STRAY_LIGHT
from ldg_fenicsx.models import MODELS
from ldg_fenicsx.models.applied_field import FIELD_UNITS
from ldg_fenicsx.models.cell_constants import CELL_PARAMETERS
from ldg_fenicsx.models.constants import UNITS
from ldg_fenicsx.parameters.parameter import Parameter, Quantity
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.problem.loading import catalogue

_OF_INSTRUMENT = EFFECTS | {
    parameter.name: parameter for parameter in (RETARDANCE, BRIGHTNESS, STRAY_LIGHT, LIGHT_GAIN, LIGHT_OFFSET)
}


def unit_of(name: str) -> str:
    """Return the SI unit of a parameter, an input or a constant, or "" if it has none."""
    known = _described().get(plain_name(name))
    return known.unit if known else (UNITS | FIELD_UNITS).get(plain_name(name), "")


def is_of_instrument(name: str) -> bool:
    """Tell whether a parameter describes the instrument."""
    return plain_name(name) in _OF_INSTRUMENT


def as_text(name: str) -> str:
    """Return a name as a table shows it, with a ratio written as a fraction."""
    return (
        name.replace("bend_over_splay", "K3/K1")
        .replace("relative_anisotropy", "delta_eps/eps_perpendicular")
        .replace("_over_", "/")
        .replace("extrapolation_", "extrapolation ")
    )


def with_unit(name: str, shown: str | None = None, unit: str | None = None) -> str:
    """Return a name, or `shown` in its place, followed by its usual unit or by `unit`."""
    shown, unit = shown or as_text(name), unit or unit_of(name)
    return f"{shown} ({unit})" if unit else shown


def label(name: str) -> str:
    """Return the label of an axis: the symbol, with the experiment's number and the unit if there are any."""
    known = _described().get(plain_name(name))
    return with_unit(name, name.replace(plain_name(name), known.symbol) if known and known.symbol else None)


@cache
def _described() -> dict[str, Parameter | Quantity]:
    quantities = {
        quantity.name: quantity for model in MODELS.values() for quantity in model.quantities(Config())
    }
    return {**CELL_PARAMETERS, **quantities, **catalogue(), **_OF_INSTRUMENT}
