"""For the full model: each of the tensor's five components as a weighted sum of a file's columns."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.data.uncertainties import CORRELATION, sigmas_of, with_covariance

# For each component, the weight of each column in it.
type Recipes = dict[str, dict[str, float]]


def recipes_of_q(names: Collection[str]) -> Recipes:
    """Return how the components follow from columns of Q. With Q22 or Q33, Q11 is the 3D tensor's own."""
    recipes: Recipes = {name: {name: 1.0} for name in COMPONENTS if name in names}
    if "Q11" in names and "Q22" in names:
        recipes["Q11"] = {"Q11": 1 / 2, "Q22": -1 / 2}
        if "Q33" in names:
            recipes.setdefault("q3", {"Q11": -1 / 6, "Q22": -1 / 6, "Q33": 1 / 3})
        else:
            recipes.setdefault("q3", {"Q11": -1 / 2, "Q22": -1 / 2})
    elif "Q33" in names:
        if "Q11" in names:
            recipes["Q11"] = {"Q11": 1.0, "Q33": 1 / 2}
        recipes.setdefault("q3", {"Q33": 1 / 2})
    return recipes


def recipes_of_dielectric(names: Collection[str], anisotropy: float) -> Recipes:
    """Return how the components follow from columns of a dielectric tensor whose Δε is `anisotropy`."""
    names_in_q = [name.replace("eps", "Q") for name in names if name.startswith("eps")]
    recipes = {}
    for component, weights in recipes_of_q(names_in_q).items():
        # Without eps33, q3 would rest on the mean permittivity.
        if component == "q3" and "eps33" not in names:
            continue
        recipes[component] = {
            name.replace("Q", "eps"): weight / anisotropy for name, weight in weights.items()
        }
    return recipes


def combined(samples: Samples, points: Floats, recipes: Recipes) -> Texture:
    """Return the components that the recipes make, taking the errors of the columns as independent."""
    if CORRELATION in samples:
        raise InputError(
            f"{samples.path}: {CORRELATION} gives only one of the correlations of its components. Remove"
            f" that column; or if 'ldg stokes' wrote the file, fit the Stokes vectors themselves."
        )
    components = tuple(name for name in COMPONENTS if name in recipes)
    names = tuple(dict.fromkeys(name for weights in recipes.values() for name in weights))
    matrix = np.array([[recipes[component].get(name, 0.0) for name in names] for component in components])

    sigmas = sigmas_of(samples, names)
    if sigmas:
        variances = np.column_stack([sigmas[name] ** 2 for name in names])
    else:
        variances = np.ones((1, len(names)))
    covariance = np.einsum("ik,nk,jk->nij", matrix, variances, matrix)
    if not sigmas:
        # The noise level is then that of a value of Q, whatever the file's unit.
        covariance /= np.abs(matrix).max() ** 2

    columns = np.column_stack([samples[name] for name in names])
    observations = with_covariance(points, columns @ matrix.T, covariance, components)
    return replace(observations, has_uncertainties=bool(sigmas))
