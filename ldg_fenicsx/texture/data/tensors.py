"""Observations from columns of Q: its two components in the plane, or as many as the file gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.optics.tilt import out_of_plane_notices
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.recipes import combined, recipes_of_q
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.data.uncertainties import sigmas_of, with_correlation, with_sigmas

# The share of tilted points is known well enough from so many.
_POINTS_FOR_TILT = 20_000


def from_tensor(samples: Samples, points: Floats, data: TextureData) -> Texture:
    """Return the reduced Q, with a notice if the other components show a tilt."""
    # The in-plane block of a 3D tensor has a trace, which the reduced Q leaves out.
    q11 = samples["Q11"]
    if "Q22" in samples:
        q11 = (q11 - samples["Q22"]) / 2
    elif "Q33" in samples:
        q11 = q11 + samples["Q33"] / 2
    q = np.column_stack([q11, samples["Q12"]])
    sigmas = sigmas_of(samples, IN_PLANE)
    observations = with_sigmas(points, q, (sigmas["Q11"], sigmas["Q12"]) if sigmas else None)
    observations = replace(observations, notices=_tilt_notices(samples, observations))
    return with_correlation(observations, samples)


def from_whole_tensor(samples: Samples, points: Floats, data: TextureData) -> Texture:
    """Return every component that the columns give."""
    recipes = recipes_of_q(samples.values)
    if recipes.keys() == set(IN_PLANE):
        return from_tensor(samples, points, data)
    return combined(samples, points, recipes)


def only_components(observations: Texture, wanted: Sequence[str] | None, file_name: str) -> Texture:
    """Return the observations of the components that `data.components` asks for, or with None of all."""
    if wanted is None:
        return observations
    is_tensor = observations.content == "tensor" and observations.direction is None
    available = observations.components if is_tensor else ()
    if missing := [name for name in wanted if name not in available]:
        raise InputError(f"{file_name}: does not give {missing[0]}. Remove it from data.components.")
    return observations.of_components(wanted)


def enough_for_tilt(count: int) -> slice:
    """Return an even subsample of `count` points that is large enough to show a tilt."""
    return slice(None, None, 1 + count // _POINTS_FOR_TILT)


def _tilt_notices(samples: Samples, observations: Texture) -> tuple[Notice, ...]:
    """Look for a tilt, if the file has the components of a 3D tensor that would show one."""
    if not any(name in samples for name in ("Q13", "Q23", "Q33", "q3")):
        return ()
    q3 = _q3(samples, observations)
    q13 = samples.or_zeros("Q13")
    q23 = samples.or_zeros("Q23")
    sigma = observations.sigma[:, 1] if observations.has_uncertainties else np.zeros(len(observations))

    some = enough_for_tilt(len(observations))
    components = np.column_stack([observations.q, q3, q13, q23])[some]
    errors = np.broadcast_to(sigma[some, None], components.shape)
    return out_of_plane_notices(components, errors)


def _q3(samples: Samples, observations: Texture) -> Floats:
    """Return half of the traceless tensor's Qzz, from whichever columns there are."""
    if "Q22" in samples and "Q33" in samples:
        return (2 * samples["Q33"] - samples["Q11"] - samples["Q22"]) / 6
    if "Q22" in samples:
        return -(samples["Q11"] + samples["Q22"]) / 2
    if "Q33" in samples:
        return samples["Q33"] / 2
    if "q3" in samples:
        return samples["q3"]
    # This is its value for a uniaxial tensor whose director lies in the plane.
    return -observations.order / 3
