"""Gaussian-process regression of smooth functions of a few coordinates, from their values and slopes.

The kernel is the squared exponential, and the ratio of signal to noise maximises the marginal
likelihood (Rasmussen and Williams 2006, sections 5.4 and 9.4). In the shapes of arrays, k is the number of
coordinates and m that of the functions.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import exprel

from ldg_fenicsx.arrays import Floats

# The kernel's length. Coordinates are chosen so that a step of 1 is a large change, so one serves for all.
_LENGTH = 2.0
# The variances of the noise that are tried, relative to the kernel's largest eigenvalue.
_NOISE_VARIANCES = np.geomspace(1e-14, 1, 29)

# A coordinate with a smaller sd than this keeps an exponent near 0, and so does one with a smaller slope.
_LEAST_SPREAD = 0.1
_LEAST_SLOPE = 1e-9
_MAX_EXPONENT = 2
# A transformed coordinate is scaled down to span at most this.
_MAX_SPAN = 2 * _LENGTH
# This is far outside any prior, and keeps a power from overflowing.
_MAX_OFFSET = 30


@dataclass(frozen=True, eq=False)
class Regression:
    """Functions that have been fitted at some points. Far from all of those, they fall to zero.

    Attributes:
        points: Where they were given, (n, k).
        weights: Those of the kernel about each point (n, m), and then of any slopes of it, (n k, m).
    """

    points: Floats
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        """Return the functions' values (n, m) at points (n, k)."""
        if len(self.weights) == len(self.points):
            return _kernel(points, self.points) @ self.weights
        return _kernel_with_slopes(points, self.points) @ self.weights


@dataclass(frozen=True, eq=False)
class BoxCox:
    """A power of the exponential of each coordinate, in which some functions are nearer to linear.

    A coordinate is often the logarithm of an input that acts by its value, or by its reciprocal.

    Attributes:
        origin: The point that becomes zero, (k,).
        exponents: The powers, (k,). With 0, a coordinate stays as it is.
        scales: A factor on each result, (k,).
    """

    origin: Floats
    exponents: Floats
    scales: Floats

    @classmethod
    def none(cls, origin: Floats) -> "BoxCox":
        """Return the transform that only moves the origin."""
        return cls(origin, np.zeros(len(origin)), np.ones(len(origin)))

    @classmethod
    def fitted(cls, points: Floats, slopes: Floats) -> "BoxCox":
        """Return the powers at which slopes (n, k, m) grow along points (n, k). The first is the origin."""
        offsets = points - points.mean(axis=0)
        log_sizes = np.log(np.linalg.norm(slopes, axis=2) + _LEAST_SLOPE)
        squares = (offsets**2).sum(axis=0) + len(points) * _LEAST_SPREAD**2
        rates = (offsets * log_sizes).sum(axis=0) / squares
        unscaled = replace(cls.none(points[0]), exponents=rates.clip(-_MAX_EXPONENT, _MAX_EXPONENT))
        spans = np.ptp(unscaled(points), axis=0)
        return replace(unscaled, scales=_MAX_SPAN / np.maximum(spans, _MAX_SPAN))

    def __call__(self, points: Floats) -> Floats:
        """Return points (n, k) as they are transformed."""
        offsets = self._offsets(points)
        return self.scales * offsets * exprel(self.exponents * offsets)

    def slopes(self, points: Floats) -> Floats:
        """Return the derivative of each transformed coordinate, (n, k)."""
        return self.scales * np.exp(self.exponents * self._offsets(points))

    def _offsets(self, points: Floats) -> Floats:
        return (points - self.origin).clip(-_MAX_OFFSET, _MAX_OFFSET)


def fit_values(points: Floats, values: Floats) -> Regression:
    """Fit functions to their values (n, m) at points (n, k)."""
    return Regression(points, _weights(_kernel(points, points), values, errors=np.ones(len(points))))


def fit_values_and_slopes(points: Floats, values: Floats, slopes: Floats, slope_errors: Floats) -> Regression:
    """Fit functions to their values and their slopes.

    Args:
        points: Where they are known, (n, k).
        values: Their values there, (n, m).
        slopes: Their derivatives by each coordinate, (n, k, m).
        slope_errors: The error of each derivative over that of a value, (n, k).
    """
    count, dimension = points.shape
    of_values = _kernel_with_slopes(points, points)

    offsets = (points[:, None] - points) / _LENGTH**2
    curvatures = np.eye(dimension) / _LENGTH**2 - offsets[..., None] * offsets[..., None, :]
    between_slopes = curvatures * of_values[:, :count, None, None]
    between_slopes = between_slopes.transpose(0, 2, 1, 3).reshape(count * dimension, count * dimension)
    of_slopes = np.hstack([of_values[:, count:].T, between_slopes])

    covariance = np.vstack([of_values, of_slopes])
    observed = np.vstack([values, slopes.reshape(count * dimension, values.shape[1])])
    errors = np.append(np.ones(count), slope_errors)
    return Regression(points, _weights(covariance, observed, errors))


def _kernel(points: Floats, centres: Floats) -> Floats:
    """Return the covariance of the values at points (n, k) with those at centres (c, k), as (n, c)."""
    return np.exp(-cdist(points, centres, "sqeuclidean") / (2 * _LENGTH**2))


def _kernel_with_slopes(points: Floats, centres: Floats) -> Floats:
    """Return `_kernel`, and beside it the covariance with each slope at each centre, as (n, c + c k)."""
    kernel = _kernel(points, centres)
    with_slopes = kernel[..., None] * (points[:, None] - centres) / _LENGTH**2
    return np.hstack([kernel, with_slopes.reshape(len(points), centres.size)])


def _weights(covariance: Floats, observed: Floats, errors: Floats) -> Floats:
    """Solve (covariance + noise) weights = observed, with the likeliest multiple of `errors` as the noise.

    All functions share that noise. The errors of their fits then cancel wherever the functions' own do.
    """
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    vectors /= errors[:, None]
    components = vectors.T @ observed
    variances = np.maximum(eigenvalues, 0) + eigenvalues[-1] * _NOISE_VARIANCES[:, None]

    # This is -2 log(marginal likelihood) for each noise, with the signal at its best size.
    squares = (1 / variances) @ (components**2).sum(axis=1) + np.finfo(float).tiny
    deviances = len(observed) * np.log(squares) + np.log(variances).sum(axis=1)
    return vectors @ (components / variances[deviances.argmin(), :, None])
