"""The uncertainties that a file gives for its values, and the correlation of their errors."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.texture import Texture

# The name of the column with the correlation of the errors of Q11 and Q12.
CORRELATION = "sigma_correlation"


def sigmas_of(samples: Samples, names: tuple[str, ...]) -> dict[str, Floats]:
    """Return the uncertainty of each of `names`, or of none. A column `sigma` serves for all."""
    keys = {}
    missing = []
    for name in names:
        own = f"sigma_{name}"
        if own in samples:
            keys[name] = own
        elif "sigma" in samples:
            keys[name] = "sigma"
        else:
            missing.append(own)
    if not keys:
        return {}
    if missing:
        raise InputError(f"{samples.path}: has some uncertainties, but no {missing[0]}. Give all or none.")
    for key in keys.values():
        samples.refuse(
            samples[key] <= 0, key, "but an uncertainty must be positive. Write NaN to drop a point."
        )
    return {name: samples[key] for name, key in keys.items()}


def with_sigmas(points: Floats, q: Floats, sigmas: tuple[Floats, Floats] | None) -> Texture:
    """Return observations of two components.

    Args:
        points: Where they were made, (point, 2).
        q: The values, (point, 2).
        sigmas: The two columns of `Texture.sigma`, or None if the file has no uncertainties.
    """
    if sigmas is None:
        return Texture(points, q, np.broadcast_to(1.0, q.shape))
    return Texture(points, q, np.column_stack(sigmas), has_uncertainties=True)


def with_correlation(observations: Texture, samples: Samples) -> Texture:
    """Return the observations with the correlation of their two errors, if the file has a column for it."""
    if CORRELATION not in samples:
        return observations
    if not observations.has_uncertainties:
        raise InputError(f"{samples.path}: has {CORRELATION} but no uncertainties. Add them, or remove it.")
    correlation = samples[CORRELATION]
    samples.refuse(np.abs(correlation) >= 1, CORRELATION, "but a correlation must lie between -1 and 1.")
    return replace(observations, correlation=correlation)


def with_covariance(points: Floats, q: Floats, covariance: Floats, components: tuple[str, ...]) -> Texture:
    """Return observations of any of the tensor's components, whose errors may be correlated.

    Args:
        points: Where they were made, (point, 2).
        q: The values, (point, component).
        covariance: That of their errors, (point, component, component). One matrix may serve all points.
        components: The names of the components.
    """
    count = len(components)
    sigma = np.sqrt(np.einsum("nii->ni", covariance))
    correlations = covariance / (sigma[:, :, None] * sigma[:, None, :])
    is_independent = np.allclose(correlations, np.eye(count))
    return Texture(
        points,
        q,
        np.broadcast_to(sigma, q.shape),
        has_uncertainties=True,
        correlation_matrices=None
        if is_independent
        else np.broadcast_to(correlations, (len(q), count, count)),
        components=components,
    )
