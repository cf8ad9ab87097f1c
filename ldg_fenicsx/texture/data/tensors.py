"""For the full model: as many of the tensor's five components as a file measures, with their errors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.texture import Texture

# Each component as a sum of a file's columns.
type Recipes = dict[str, dict[str, float]]


def recipes_of_q(names: Sequence[str]) -> Recipes:
    """Return how the components follow from columns of Q. With Q22 or Q33, Q11 is the 3D tensor's own."""
    recipes: Recipes = {name: {name: 1.0} for name in COMPONENTS if name in names}
    if {"Q11", "Q22"} <= set(names):
        recipes["Q11"] = {"Q11": 1 / 2, "Q22": -1 / 2}
        whole = {"Q11": -1 / 6, "Q22": -1 / 6, "Q33": 1 / 3}
        recipes.setdefault("q3", whole if "Q33" in names else {"Q11": -1 / 2, "Q22": -1 / 2})
    elif "Q33" in names:
        recipes |= {"Q11": {"Q11": 1.0, "Q33": 1 / 2}} if "Q11" in names else {}
        recipes.setdefault("q3", {"Q33": 1 / 2})
    return recipes


def recipes_of_dielectric(names: Sequence[str], anisotropy: float) -> Recipes:
    """Return the like for a dielectric tensor. q3 needs eps33, or it would rest on the mean permittivity."""
    recipes = recipes_of_q([name.replace("eps", "Q") for name in names if name.startswith("eps")])
    return {
        component: {name.replace("Q", "eps"): weight / anisotropy for name, weight in recipe.items()}
        for component, recipe in recipes.items()
        if component != "q3" or "eps33" in names
    }


def columns_of(recipes: Recipes) -> tuple[str, ...]:
    """Return the columns that some recipes use."""
    return tuple(dict.fromkeys(name for recipe in recipes.values() for name in recipe))


def combined(samples: Samples, points: Floats, recipes: Recipes, sigmas: Mapping[str, Floats]) -> Texture:
    """Return the components, from columns whose errors are independent, and without `sigmas` alike."""
    names, components = columns_of(recipes), tuple(name for name in COMPONENTS if name in recipes)
    matrix = np.array([[recipes[component].get(name, 0.0) for name in names] for component in components])
    variances = np.column_stack([sigmas[name] ** 2 for name in names]) if sigmas else np.ones((1, len(names)))
    covariance = np.einsum("ik,nk,jk->nij", matrix, variances, matrix)
    q = np.column_stack([samples[name] for name in names]) @ matrix.T
    # With no uncertainties the noise level is that of a value of Q, whatever the file's unit.
    covariance /= 1.0 if sigmas else np.abs(matrix).max() ** 2
    return replace(with_covariance(points, q, covariance, components), has_uncertainties=bool(sigmas))


def with_covariance(points: Floats, q: Floats, covariance: Floats, components: tuple[str, ...]) -> Texture:
    """Return observations whose errors have this covariance at each point, or one at all."""
    sigma = np.sqrt(np.einsum("nii->ni", covariance))
    correlations = covariance / (sigma[:, :, None] * sigma[:, None, :])
    is_independent = np.allclose(correlations, np.eye(len(components)))
    return Texture(
        points,
        q,
        np.broadcast_to(sigma, q.shape),
        has_uncertainties=True,
        correlations=None if is_independent else np.broadcast_to(correlations, (*q.shape, q.shape[1])),
        components=components,
    )


def only(observations: Texture, wanted: Sequence[str] | None, source: str) -> Texture:
    """Return the observations of the components that the config asks for."""
    if wanted is None:
        return observations
    is_tensor = observations.kind == "tensor" and observations.direction is None
    if missing := [name for name in wanted if name not in observations.components or not is_tensor]:
        raise InputError(f"{source}: does not give {missing[0]}. Remove it from data.components.")
    return observations.of_components(wanted)
