"""Observations of Q from a table of dielectric tensors, or of the Stokes vectors that give them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.optics.stokes_table import fit_stokes_table
from ldg_fenicsx.optics.tensors import COMPONENTS, Permittivities, components_from_tensor
from ldg_fenicsx.optics.tilt import out_of_plane_notices
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.recipes import combined, recipes_of_dielectric
from ldg_fenicsx.texture.data.samples import COMMON, Samples
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.data.uncertainties import sigmas_of, with_correlation, with_covariance

# The row and the column of each entry of the symmetric tensor.
ENTRIES = {
    "eps11": (0, 0),
    "eps12": (0, 1),
    "eps13": (0, 2),
    "eps22": (1, 1),
    "eps23": (1, 2),
    "eps33": (2, 2),
}
EPS_IN_PLANE = ("eps11", "eps12", "eps22")
EPS_OUT_OF_PLANE = ("eps13", "eps23", "eps33")

# The share by which the table's mean permittivity may differ from the config's without a notice.
_TRACE_TOLERANCE = 0.05


def from_dielectric(samples: Samples, points: Floats, data: TextureData) -> Texture:
    """Return the reduced Q of a table of dielectric tensors."""
    entries = {name: samples[name] for name in EPS_IN_PLANE + EPS_OUT_OF_PLANE if name in samples}
    also_uncertain = [name for name in EPS_OUT_OF_PLANE if "sigma" in samples or f"sigma_{name}" in samples]
    sigmas = sigmas_of(samples, (*EPS_IN_PLANE, *also_uncertain))
    observations = observations_from_dielectric(points, entries, sigmas, _permittivities(samples, data))
    return with_correlation(observations, samples)


def from_whole_dielectric(samples: Samples, points: Floats, data: TextureData) -> Texture:
    """Return every component of Q that a table of dielectric tensors gives."""
    in_plane = from_dielectric(samples, points, data)
    recipes = recipes_of_dielectric(samples.values, _permittivities(samples, data).anisotropy)
    if recipes.keys() == set(IN_PLANE):
        return in_plane
    return replace(combined(samples, points, recipes), notices=in_plane.notices)


def from_stokes(samples: Samples, points: Floats, data: TextureData, *, whole: bool = False) -> Texture:
    """Return the reduced Q that fits the Stokes vectors at each point, with its covariance.

    With `whole` it is all five components, unless `data.optics` fixes q3.
    """
    if data.optics is None:
        raise InputError(
            f"{samples.path}: a table of Stokes vectors needs data.optics, to describe the cell."
        )
    permittivities = _permittivities(samples, data)
    fit = fit_stokes_table(points, stokes_columns(samples), data.optics, permittivities, str(samples.path))
    if whole and data.optics.q3 is None:
        observations = with_covariance(fit.points, fit.components, fit.covariance, COMPONENTS)
        return replace(observations, notices=fit.notices)
    return Texture(
        fit.points,
        q=fit.components[:, :2],
        sigma=fit.errors[:, :2],
        has_uncertainties=True,
        notices=fit.notices,
        correlation=fit.correlation,
    )


def stokes_columns(samples: Samples) -> dict[str, Floats]:
    """Return the columns that describe the light, as `fit_stokes_table` takes them."""
    return {name: samples[name] for name in samples.values if name not in COMMON}


def observations_from_dielectric(
    points: Floats,
    entries: Mapping[str, Floats],
    sigmas: Mapping[str, Floats],
    permittivities: Permittivities,
) -> Texture:
    """Return Q11 = (eps11 - eps22) / (2Δε) and Q12 = eps12 / Δε.

    Args:
        points: Where the tensors were measured, (point, 2).
        entries: Their entries by name: those in the plane, and any others.
        sigmas: The entries' uncertainties, which count as independent. It is empty if there are none.
        permittivities: Those of the fully ordered nematic.
    """
    dielectric = np.zeros((len(points), 3, 3))
    # Unless it was measured, eps33 follows from the trace.
    dielectric[:, 2, 2] = 3 * permittivities.mean - entries["eps11"] - entries["eps22"]
    for name, values in entries.items():
        i, j = ENTRIES[name]
        dielectric[:, i, j] = values
        dielectric[:, j, i] = values
    q = components_from_tensor(permittivities.order_tensor(dielectric))

    errors = np.zeros_like(q)
    if sigmas:
        if missing := [name for name in EPS_IN_PLANE if name not in sigmas]:
            raise InputError(
                f"The table has no uncertainty for {', '.join(missing)}. "
                "Give one for each of eps11, eps12 and eps22, or for none."
            )
        errors[:, COMPONENTS.index("Q11")] = np.hypot(sigmas["eps11"], sigmas["eps22"]) / 2
        errors[:, COMPONENTS.index("Q12")] = sigmas["eps12"]
        errors[:, COMPONENTS.index("Q13")] = sigmas.get("eps13", 0)
        errors[:, COMPONENTS.index("Q23")] = sigmas.get("eps23", 0)
        errors /= abs(permittivities.anisotropy)

    notices = _trace_notices(dielectric, permittivities)
    if len(entries) > len(EPS_IN_PLANE):
        notices += out_of_plane_notices(q, errors)
    sigma = errors[:, :2] if sigmas else np.ones((len(points), 2))
    return Texture(points, q[:, :2], sigma, has_uncertainties=bool(sigmas), notices=notices)


def _permittivities(samples: Samples, data: TextureData) -> Permittivities:
    if data.eps_parallel is None or data.eps_perpendicular is None:
        raise InputError(
            f"{samples.path}: to turn it into Q, give data.eps_parallel and data.eps_perpendicular."
        )
    return Permittivities(data.eps_parallel, data.eps_perpendicular)


def _trace_notices(dielectric: Floats, permittivities: Permittivities) -> tuple[Notice, ...]:
    mean = np.median(np.trace(dielectric, axis1=1, axis2=2)) / 3
    if abs(mean / permittivities.mean - 1) <= _TRACE_TOLERANCE:
        return ()
    message = (
        f"The table's mean permittivity is {mean:.4g}, but 'eps_parallel' and 'eps_perpendicular' give "
        f"{permittivities.mean:.4g}. They set the scale of Q: check that they are for the same frequency."
    )
    return (Notice("permittivity_mismatch", message),)
