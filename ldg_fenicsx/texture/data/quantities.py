"""The quantities that a file may measure, and how each becomes Q."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.units import RADIANS
from ldg_fenicsx.optics.stokes_table import OPTIONAL_STOKES_COLUMNS, STOKES_COLUMNS
from ldg_fenicsx.optics.tensors import Permittivities, components_from_tensor
from ldg_fenicsx.optics.tilt import out_of_plane_notices
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.dielectric import observations_from_dielectric, observations_from_stokes
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.tensors import (
    Recipes,
    columns_of,
    combined,
    recipes_of_dielectric,
    recipes_of_q,
)
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture

COMMON = ("x", "y", "z", "time", "keep")

_EPS = ("eps11", "eps12", "eps22", "eps13", "eps23", "eps33")
_EPS_SIGMAS = ("sigma", *(f"sigma_{name}" for name in _EPS))
_CORRELATION = "sigma_correlation"
_ANGLE_OPTIONS = {"angle_unit", "angle_scale", "angle_offset_degrees", "retardance"}
_PERMITTIVITIES = {"eps_parallel", "eps_perpendicular"}
_TENSOR_REST = ("Q22", "Q33", "q3", "Q13", "Q23")
_TENSOR_SIGMAS = ("sigma", "sigma_Q11", "sigma_Q12", _CORRELATION)
_ALL_OF_Q = ("sigma", *(prefix + name for prefix in ("", "sigma_") for name in ("Q11", "Q12", *_TENSOR_REST)))
_POLAR_REST = ("s", "sigma", "sigma_theta", "sigma_s")

# The share of tilted points is known well enough from so many.
_POINTS_FOR_TILT = 20_000
# A director that is tilted by 10°, and rounded, is this much shorter in the plane.
_LENGTH_TOLERANCE = 0.02
_LARGE_SHARE = 0.05


@dataclass(frozen=True)
class MeasuredQuantity:
    """The columns of one kind of measurement, and the function that turns them into observations."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    options: set[str]  # the keys of `data` that it uses and some other quantity does not
    observe: Callable[[Samples, Floats, TextureData], Texture]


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


def _observations(points: Floats, q: Floats, sigmas: list[Floats]) -> Texture:
    sigma = np.column_stack([sigmas[0], sigmas[-1]]) if sigmas else np.broadcast_to(1.0, q.shape)
    return Texture(points, q, sigma, has_uncertainties=bool(sigmas))


def _from_tensor(samples: Samples, points: Floats, data: TextureData) -> Texture:
    # The in-plane block of a 3D tensor has a trace, which the reduced Q leaves out.
    q11 = samples["Q11"]
    if "Q22" in samples.values:
        q11 = (q11 - samples["Q22"]) / 2
    elif "Q33" in samples.values:
        q11 = q11 + samples["Q33"] / 2
    sigmas = _sigmas(samples, ("Q11", "Q12"))
    observations = _observations(points, np.column_stack([q11, samples["Q12"]]), list(sigmas.values()))
    return _with_correlation(replace(observations, notices=_tilt_of_tensor(samples, observations)), samples)


def _tilt_of_tensor(samples: Samples, observations: Texture) -> tuple[Notice, ...]:
    """Look for a tilt, if the file has the components of a 3D tensor that would show one."""
    names = samples.values.keys()
    if not names & {"Q13", "Q23", "Q33", "q3"}:
        return ()
    zero = np.zeros(len(observations.q))
    q13, q23 = (samples[name] if name in names else zero for name in ("Q13", "Q23"))
    if {"Q22", "Q33"} <= names:
        q3 = (2 * samples["Q33"] - samples["Q11"] - samples["Q22"]) / 6
    elif "Q22" in names:
        q3 = -(samples["Q11"] + samples["Q22"]) / 2
    elif "Q33" in names:
        q3 = samples["Q33"] / 2
    else:
        q3 = samples["q3"] if "q3" in names else -observations.order / 3  # as where it is uniaxial and flat
    errors = observations.sigma[:, 1] if observations.has_uncertainties else zero
    some = _some_of(len(zero))
    components = np.column_stack([observations.q, q3, q13, q23])[some]
    return out_of_plane_notices(components, np.broadcast_to(errors[some, None], components.shape))


def _some_of(count: int) -> slice:
    return slice(None, None, 1 + count // _POINTS_FOR_TILT)


def _from_director(samples: Samples, points: Floats, data: TextureData) -> Texture:
    nx, ny = samples["nx"], samples["ny"]
    nz = samples["nz"] if "nz" in samples.values else np.zeros_like(nx)
    in_plane = np.hypot(nx, ny)
    length = np.hypot(in_plane, nz)
    values = samples.values | {"theta": np.arctan2(ny, nx)}
    if "s" in values:
        values["s"] = samples["s"] * (in_plane / length) ** 2
    # The unit of any sigma_theta, which is the only angle here.
    if "sigma_theta" in values or ("sigma" in values and "s" not in values):
        if data.angle_unit is None:
            raise InputError(f"{samples.path}: the unit of its uncertainty is unknown. Set data.angle_unit.")
        name = "sigma_theta" if "sigma_theta" in values else "sigma"
        values[name] = samples[name] * RADIANS[data.angle_unit]
    in_radians = data.model_copy(update={"angle_unit": "radians"})
    observations = _from_angle(replace(samples, values=values), points, in_radians)

    some = _some_of(len(nx))
    director = np.column_stack([nx, ny, nz])[some] / length[some, None]
    components = components_from_tensor(director[:, :, None] * director[:, None, :])
    notices = out_of_plane_notices(components, np.zeros_like(components))
    if np.mean(np.abs(length - 1) > _LENGTH_TOLERANCE) > _LARGE_SHARE:
        message = (
            f"The director in {samples.path.name} has lengths from {length.min():.3g} to {length.max():.3g}, "
            "and only its direction was used. If it is short where it tilts, add nz. If its length is the "
            "order, add that as a column s."
        )
        notices += (Notice("director_length", message),)
    return replace(observations, notices=observations.notices + notices)


def _with_correlation(observations: Texture, samples: Samples) -> Texture:
    if _CORRELATION not in samples.values:
        return observations
    if not observations.has_uncertainties:
        raise InputError(f"{samples.path}: has {_CORRELATION} but no uncertainties. Add them, or remove it.")
    correlation = samples[_CORRELATION]
    samples.refuse(np.abs(correlation) >= 1, _CORRELATION, "but a correlation must lie between -1 and 1.")
    return replace(observations, correlation=correlation)


def _from_angle(samples: Samples, points: Floats, data: TextureData) -> Texture:
    if data.angle_unit is None:
        hint = " For a PolScope image, set 'format: polscope' instead." if samples.is_image else ""
        raise InputError(
            f"{samples.path}: the unit of theta is unknown; it runs from {samples['theta'].min():g} to "
            f"{samples['theta'].max():g}. Set data.angle_unit to degrees or radians.{hint}"
        )
    radians = data.angle_scale * RADIANS[data.angle_unit]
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


def _permittivities(samples: Samples, data: TextureData) -> dict[str, float]:
    if data.eps_parallel is None or data.eps_perpendicular is None:
        raise InputError(
            f"{samples.path}: to turn it into Q, give data.eps_parallel and data.eps_perpendicular."
        )
    return {"eps_parallel": data.eps_parallel, "eps_perpendicular": data.eps_perpendicular}


def _from_eps(samples: Samples, points: Floats, data: TextureData) -> Texture:
    components = {name: samples[name] for name in _EPS if name in samples.values}
    uncertain = _EPS[:3] + tuple(n for n in _EPS[3:] if {"sigma", f"sigma_{n}"} & samples.values.keys())
    sigmas = _sigmas(samples, uncertain)
    observations = observations_from_dielectric(points, components, sigmas, **_permittivities(samples, data))
    return _with_correlation(observations, samples)


def _from_stokes(samples: Samples, points: Floats, data: TextureData, *, whole: bool = False) -> Texture:
    if data.optics is None:
        raise InputError(
            f"{samples.path}: a table of Stokes vectors needs data.optics, to describe the cell."
        )
    columns = {name: samples[name] for name in samples.values if name not in COMMON}
    permittivities = _permittivities(samples, data)
    source = str(samples.path)
    return observations_from_stokes(
        points, columns, data.optics, source=source, whole=whole, **permittivities
    )


def _whole_tensor(samples: Samples, points: Floats, data: TextureData) -> Texture:
    recipes = recipes_of_q(list(samples.values))
    if recipes.keys() == set(IN_PLANE):
        return _from_tensor(samples, points, data)
    return _combined(samples, points, recipes)


def _whole_dielectric(samples: Samples, points: Floats, data: TextureData) -> Texture:
    in_plane = _from_eps(samples, points, data)
    anisotropy = Permittivities(*_permittivities(samples, data).values()).anisotropy
    recipes = recipes_of_dielectric(list(samples.values), anisotropy)
    if recipes.keys() == set(IN_PLANE):
        return in_plane
    return replace(_combined(samples, points, recipes), notices=in_plane.notices)


def _combined(samples: Samples, points: Floats, recipes: Recipes) -> Texture:
    if _CORRELATION in samples.values:
        raise InputError(
            f"{samples.path}: {_CORRELATION} gives only one of the correlations of its components. Remove"
            f" that column; or if 'ldg stokes' wrote the file, fit the Stokes vectors themselves."
        )
    return combined(samples, points, recipes, _sigmas(samples, columns_of(recipes)))


def _whole_stokes(samples: Samples, points: Floats, data: TextureData) -> Texture:
    return _from_stokes(samples, points, data, whole=data.optics is not None and data.optics.q3 is None)


def some_components(first: str) -> MeasuredQuantity:
    """Return the quantity of a file that lacks Q11 or Q12, and whose first component is this one."""
    return MeasuredQuantity(
        (first,), tuple(name for name in _ALL_OF_Q if name != first), set(), _whole_tensor
    )


# Where a file has several, the first is taken, unless the config speaks of another.
QUANTITIES = (
    MeasuredQuantity(("Q11", "Q12"), _TENSOR_REST + _TENSOR_SIGMAS, set(), _from_tensor),
    MeasuredQuantity(("theta",), _POLAR_REST, _ANGLE_OPTIONS, _from_angle),
    MeasuredQuantity(_EPS[:3], (*_EPS[3:], *_EPS_SIGMAS, _CORRELATION), _PERMITTIVITIES, _from_eps),
    MeasuredQuantity(STOKES_COLUMNS, OPTIONAL_STOKES_COLUMNS, _PERMITTIVITIES | {"optics"}, _from_stokes),
    MeasuredQuantity(("nx", "ny"), ("nz", *_POLAR_REST), _ANGLE_OPTIONS - {"angle_scale"}, _from_director),
)
_FOR_THE_FULL_MODEL: dict[Any, dict[str, Any]] = {
    _from_tensor: {
        "optional": (*_TENSOR_REST, *(name for name in _ALL_OF_Q if "sigma" in name), _CORRELATION),
        "observe": _whole_tensor,
    },
    _from_eps: {"observe": _whole_dielectric},
    _from_stokes: {"observe": _whole_stokes},
}


def as_whole(quantity: MeasuredQuantity) -> MeasuredQuantity:
    """Return a quantity as the full model reads it, with every component that a file gives."""
    return replace(quantity, **_FOR_THE_FULL_MODEL.get(quantity.observe, {}))
