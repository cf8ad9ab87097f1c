"""The covariance of a Gaussian process's values and slopes (Rasmussen and Williams 2006, section 9.4).

The kernel is the rational quadratic (1 + r²/3)^(-3/2), which bears a kink better than a Gaussian does. All
points are in units of its length, and have k coordinates.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ldg_fenicsx.arrays import Floats


def with_values(points: Floats, centres: Floats) -> Floats:
    """Return the covariance (n, c) of the values at points (n, k) with those at centres (c, k)."""
    decay = _decay(points, centres)
    return decay * np.sqrt(decay)


def with_values_and_slopes(points: Floats, centres: Floats) -> Floats:
    """Return `with_values`, and beside it the covariance with each slope at each centre, as (n, c + k c)."""
    decay = _decay(points, centres)
    covariances = np.empty((len(points), 1 + points.shape[1], len(centres)))
    covariances[:, 0] = decay * np.sqrt(decay)
    np.subtract(points[..., None], centres.T, out=covariances[:, 1:])
    covariances[:, 1:] *= (covariances[:, 0] * decay)[:, None]
    return covariances.reshape(len(points), len(centres) + centres.size)


def among_values_and_slopes(centres: Floats) -> Floats:
    """Return the covariance of the values and slopes at some centres (c, k), in the order of `stacked`."""
    count, dimension = centres.shape
    of_values = with_values_and_slopes(centres, centres)

    # The axes are those of one slope and its centre, and then those of the other.
    decay = _decay(centres, centres)[:, None]
    offsets = centres.T[..., None] - centres.T[:, None]
    products = offsets[:, :, None] * offsets.swapaxes(0, 1)
    identity = np.eye(dimension)[:, None, :, None]
    between_slopes = decay**2.5 * (identity - 5 / 3 * decay * products)
    of_slopes = np.hstack([of_values[:, count:].T, between_slopes.reshape(centres.size, centres.size)])
    return np.vstack([of_values, of_slopes])


def stacked(values: Floats, slopes: Floats) -> Floats:
    """Return the values (c, m) of m functions above their slopes (c, k, m), as (c + k c, m)."""
    return np.vstack([values, *slopes.swapaxes(0, 1)])


def _decay(points: Floats, centres: Floats) -> Floats:
    return 1 / (1 + cdist(points, centres, "sqeuclidean") / 3)
