"""Observations of Q from a table of dielectric tensors, or of the Stokes vectors that give them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.optics.config import Optics
from ldg_fenicsx.optics.stokes_table import fit_stokes_table
from ldg_fenicsx.optics.tensors import COMPONENTS, Permittivities, components_from_tensor
from ldg_fenicsx.optics.tilt import out_of_plane_notices
from ldg_fenicsx.texture.data.tensors import with_covariance
from ldg_fenicsx.texture.data.texture import Texture

ENTRIES = {f"eps{i + 1}{j + 1}": (i, j) for i in range(3) for j in range(i, 3)}
IN_PLANE = ("eps11", "eps12", "eps22")

_TRACE_TOLERANCE = 0.05


def observations_from_dielectric(
    points: Floats,
    components: Mapping[str, Floats],
    sigmas: Mapping[str, Floats],
    *,
    eps_parallel: float,
    eps_perpendicular: float,
) -> Texture:
    """Q11 = (eps11 - eps22) / (2Δε) and Q12 = eps12 / Δε. The errors in `sigmas` count as independent."""
    permittivities = Permittivities(eps_parallel, eps_perpendicular)
    dielectric = np.zeros((len(points), 3, 3))
    dielectric[:, 2, 2] = 3 * permittivities.mean - components["eps11"] - components["eps22"]
    for name, values in components.items():
        i, j = ENTRIES[name]
        dielectric[:, i, j] = dielectric[:, j, i] = values
    q = components_from_tensor(permittivities.order_tensor(dielectric))

    errors = np.zeros_like(q)
    if sigmas:
        if missing := [name for name in IN_PLANE if name not in sigmas]:
            raise InputError(
                f"The table has no uncertainty for {', '.join(missing)}. "
                "Give one for each of eps11, eps12 and eps22, or for none."
            )
        errors[:, 0], errors[:, 1] = np.hypot(sigmas["eps11"], sigmas["eps22"]) / 2, sigmas["eps12"]
        errors[:, 3], errors[:, 4] = sigmas.get("eps13", 0), sigmas.get("eps23", 0)
        errors /= abs(permittivities.anisotropy)

    notices = _trace_notices(dielectric, permittivities)
    if len(components) > len(IN_PLANE):
        notices += out_of_plane_notices(q, errors)
    sigma = errors[:, :2] if sigmas else np.ones((len(points), 2))
    return Texture(points, q[:, :2], sigma, has_uncertainties=bool(sigmas), notices=notices)


def observations_from_stokes(
    points: Floats,
    columns: Mapping[str, Floats],
    optics: Optics,
    *,
    eps_parallel: float,
    eps_perpendicular: float,
    source: str,
    whole: bool = False,
) -> Texture:
    """Return the reduced Q of `fit_stokes_table`, or the `whole` tensor, with its covariance."""
    fit = fit_stokes_table(points, columns, optics, Permittivities(eps_parallel, eps_perpendicular), source)
    if whole:
        return replace(
            with_covariance(fit.points, fit.components, fit.covariance, COMPONENTS), notices=fit.notices
        )
    return Texture(
        fit.points,
        fit.components[:, :2],
        fit.errors[:, :2],
        has_uncertainties=True,
        notices=fit.notices,
        correlation=fit.correlation,
    )


def _trace_notices(dielectric: Floats, permittivities: Permittivities) -> tuple[Notice, ...]:
    mean = np.median(np.trace(dielectric, axis1=1, axis2=2)) / 3
    if abs(mean / permittivities.mean - 1) <= _TRACE_TOLERANCE:
        return ()
    message = (
        f"The table's mean permittivity is {mean:.4g}, but 'eps_parallel' and 'eps_perpendicular' give "
        f"{permittivities.mean:.4g}. They set the scale of Q: check that they are for the same frequency."
    )
    return (Notice("permittivity_mismatch", message),)
