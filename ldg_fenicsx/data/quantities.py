"""The quantities that a file may measure: finding their columns, and turning them into Q."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.columns import Column, Table, plain_name
from ldg_fenicsx.data.dielectric import observations_from_dielectric, observations_from_stokes
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.data.samples import Samples
from ldg_fenicsx.errors import InputError, Notice, suggest
from ldg_fenicsx.optics.stokes_table import OPTIONAL_STOKES_COLUMNS, STOKES_COLUMNS

_COMMON = ("x", "y", "z", "keep")
_EPS = ("eps11", "eps12", "eps22", "eps13", "eps23", "eps33")
_EPS_SIGMAS = ("sigma", *(f"sigma_{name}" for name in _EPS))
_CORRELATION = "sigma_correlation"
_ANGLE_OPTIONS = {"angle_unit", "angle_scale", "angle_offset_degrees", "retardance"}
_PERMITTIVITIES = {"eps_parallel", "eps_perpendicular"}


@dataclass(frozen=True)
class Quantity:
    required: tuple[str, ...]
    optional: tuple[str, ...]
    options: set[str]  # the keys of `data` that it uses and some other quantity does not
    observe: Callable[[Samples, Floats, Data], Observations]


def find_quantity(table: Table, keys: dict[str, str | int], data: Data) -> tuple[Quantity, dict[str, Column]]:
    """What the file measures, and the column for each name. `keys` gives those not under their own names."""
    quantities = _quantities()
    known = [*_COMMON, *(name for quantity in quantities for name in quantity.required + quantity.optional)]
    by_plain_name = {plain_name(name): name for name in known}
    chosen = {}
    for name, key in data.columns.items():
        if plain_name(name) not in by_plain_name:
            raise InputError(f"data.columns: '{name}' is not a quantity. {suggest(name, known)}")
        chosen[by_plain_name[plain_name(name)]] = key
    columns = {name: table.column(key) for name, key in (keys | chosen).items()}
    taken = {column.name for column in columns.values()}

    def has(name: str) -> bool:
        return name in columns or (name in table and table.column(name).name not in taken)

    complete = [quantity for quantity in quantities if all(map(has, quantity.required))]
    if not complete:
        example = "{x: X, y: Y, theta: phi}" if len(table) else "{x: 1, y: 2, Q11: 3, Q12: 4}"
        if table.image_tags is not None:
            example = "{s: 1, theta: 2}"
        raise InputError(
            f"{table.path}: expected Q11 and Q12; or theta; or eps11, eps12 and eps22; or "
            f"{', '.join(quantities[-1].required)}. {table.listing()} Say which column or layer is which, "
            f"as in 'data.columns: {example}'."
        )
    # Of several, the one that the config speaks of.
    changed = data.model_dump(exclude_defaults=True)
    quantity = max(complete, key=lambda q: len(columns.keys() & q.required) + len(changed.keys() & q.options))
    names = _COMMON + quantity.required + quantity.optional
    measured = ", ".join(quantity.required)
    if unused := [name for name in chosen if name not in names]:
        raise InputError(f"data.columns: '{unused[0]}' has no effect on a file of {measured}. Remove it.")
    others = set().union(*(other.options for other in quantities)) - quantity.options
    if unused := sorted(others & changed.keys()):
        raise InputError(f"{table.path}: data.{unused[0]} has no effect on a file of {measured}. Remove it.")
    columns |= {name: table.column(name) for name in names if name not in columns and has(name)}
    if data.retardance and "s" in columns:
        raise InputError(f"{table.path}: has its own amplitude s. Remove data.retardance.")
    return quantity, columns


def _quantities() -> list[Quantity]:
    return [
        Quantity(
            ("Q11", "Q12"), ("Q22", "sigma", "sigma_Q11", "sigma_Q12", _CORRELATION), set(), _from_tensor
        ),
        Quantity(("theta",), ("s", "sigma", "sigma_theta", "sigma_s"), _ANGLE_OPTIONS, _from_angle),
        Quantity(_EPS[:3], (*_EPS[3:], *_EPS_SIGMAS, _CORRELATION), _PERMITTIVITIES, _from_eps),
        Quantity(STOKES_COLUMNS, OPTIONAL_STOKES_COLUMNS, _PERMITTIVITIES | {"optics"}, _from_stokes),
    ]


def _sigmas(samples: Samples, names: tuple[str, ...]) -> dict[str, Floats]:
    """The uncertainty of each of `names`, or of none. A column `sigma` serves for all."""
    keys = {name: f"sigma_{name}" if f"sigma_{name}" in samples.values else "sigma" for name in names}
    missing = [f"sigma_{name}" for name, key in keys.items() if key not in samples.values]
    if len(missing) == len(names):
        return {}
    if missing:
        raise InputError(f"{samples.path}: has some uncertainties, but no {missing[0]}. Give all or none.")
    for key in keys.values():
        samples.refuse(
            samples[key] <= 0, key, "but an uncertainty must be positive. Write NaN to drop a point."
        )
    return {name: samples[key] for name, key in keys.items()}


def _observations(points: Floats, q: Floats, sigmas: list[Floats]) -> Observations:
    sigma = np.column_stack([sigmas[0], sigmas[-1]]) if sigmas else np.broadcast_to(1.0, q.shape)
    return Observations(points, q, sigma, has_uncertainties=bool(sigmas))


def _from_tensor(samples: Samples, points: Floats, data: Data) -> Observations:
    # The in-plane block of a 3D tensor has a trace, which the reduced Q leaves out.
    q11 = (samples["Q11"] - samples["Q22"]) / 2 if "Q22" in samples.values else samples["Q11"]
    sigmas = _sigmas(samples, ("Q11", "Q12"))
    observations = _observations(points, np.column_stack([q11, samples["Q12"]]), list(sigmas.values()))
    return _with_correlation(observations, samples)


def _with_correlation(observations: Observations, samples: Samples) -> Observations:
    if _CORRELATION not in samples.values:
        return observations
    if not observations.has_uncertainties:
        raise InputError(f"{samples.path}: has {_CORRELATION} but no uncertainties. Add them, or remove it.")
    correlation = samples[_CORRELATION]
    samples.refuse(np.abs(correlation) >= 1, _CORRELATION, "but a correlation must lie between -1 and 1.")
    return replace(observations, correlation=correlation)


def _from_angle(samples: Samples, points: Floats, data: Data) -> Observations:
    if data.angle_unit is None:
        hint = " For a PolScope image, set 'format: polscope' instead." if samples.is_image else ""
        raise InputError(
            f"{samples.path}: the unit of theta is unknown; it runs from {samples['theta'].min():g} to "
            f"{samples['theta'].max():g}. Set data.angle_unit to degrees or radians.{hint}"
        )
    radians = data.angle_scale * (np.pi / 180 if data.angle_unit == "degrees" else 1)
    theta = samples["theta"] * radians
    samples.refuse(
        np.abs(theta) > 4.001 * np.pi,
        "theta",
        f"over two turns in {data.angle_unit}. Check data.angle_unit and data.angle_scale, or wrap it.",
    )
    notices: tuple[Notice, ...] = ()
    if data.angle_unit == "degrees" and 0 < np.abs(theta).max() < np.radians(6.3):
        message = (
            f"No angle in {samples.path.name} is over 6.3°. If they are in radians, set data.angle_unit."
        )
        notices = (Notice("angle_unit_suspect", message),)
    # A clockwise Q is mirrored later, and its offset with it.
    theta += np.radians(data.angle_offset_degrees) * (-1 if data.angle_sense == "clockwise" else 1)
    theta *= 2
    q = np.empty((len(theta), 2))
    np.cos(theta, out=q[:, 0])
    np.sin(theta, out=q[:, 1])
    if "s" not in samples.values:
        sigmas = [radians * sigma for sigma in _sigmas(samples, ("theta",)).values()]
        return replace(_observations(points, q, sigmas), kind="angle", notices=notices)
    direction = None
    if "sigma" in samples.values and "sigma_theta" not in samples.values:
        sigmas = list(_sigmas(samples, ("Q",)).values())
    elif polar := _sigmas(samples, ("theta", "s")):
        sigmas, direction = [radians * polar["theta"], polar["s"]], q.copy()
    else:
        sigmas = []
    q *= samples["s"][:, None]
    return replace(_observations(points, q, sigmas), direction=direction, notices=notices)


def _permittivities(samples: Samples, data: Data) -> dict[str, float]:
    if data.eps_parallel is None or data.eps_perpendicular is None:
        raise InputError(
            f"{samples.path}: to turn it into Q, give data.eps_parallel and data.eps_perpendicular."
        )
    return {"eps_parallel": data.eps_parallel, "eps_perpendicular": data.eps_perpendicular}


def _from_eps(samples: Samples, points: Floats, data: Data) -> Observations:
    components = {name: samples[name] for name in _EPS if name in samples.values}
    uncertain = _EPS[:3] + tuple(n for n in _EPS[3:] if {"sigma", f"sigma_{n}"} & samples.values.keys())
    sigmas = _sigmas(samples, uncertain)
    observations = observations_from_dielectric(points, components, sigmas, **_permittivities(samples, data))
    return _with_correlation(observations, samples)


def _from_stokes(samples: Samples, points: Floats, data: Data) -> Observations:
    if data.optics is None:
        raise InputError(
            f"{samples.path}: a table of Stokes vectors needs data.optics, to describe the cell."
        )
    columns = {name: samples[name] for name in samples.values if name not in _COMMON}
    permittivities = _permittivities(samples, data)
    return observations_from_stokes(points, columns, data.optics, source=str(samples.path), **permittivities)
