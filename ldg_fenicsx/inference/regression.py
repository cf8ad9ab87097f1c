"""Gaussian-process regression of smooth functions of a few coordinates, from their values and slopes.

The ratio of signal to noise maximises the marginal likelihood (Rasmussen and Williams 2006, section 5.4). In
the shapes of arrays, k is the number of coordinates and m that of the functions.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import exprel

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.parameters import kernel

# The kernel's length. Coordinates are chosen so that a step of 1 is a large change, so one serves for all.
_LENGTH = 4.0
# The variances of the noise that are tried, relative to the kernel's largest eigenvalue.
_NOISE_VARIANCES = np.geomspace(1e-14, 1, 29)

# A coordinate with a smaller sd than this keeps an exponent near 0, and so does one with a smaller slope.
_LEAST_SPREAD = 0.1
_LEAST_SLOPE = 1e-9
_MAX_EXPONENT = 2
# A transformed coordinate is scaled down to span at most this.
_MAX_SPAN = 4.0
# This is far outside any prior, and keeps a power from overflowing.
_MAX_OFFSET = 30


@dataclass(frozen=True, eq=False)
class Regression:
    """Functions that have been fitted at some points. Far from all of those, they fall to zero.

    Attributes:
        points: Where they were given, (n, k).
        weights: Those of the kernel about each point (n, m), and then of any slopes of it, (k n, m).
    """

    points: Floats
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        """Return the functions' values (n, m) at points (n, k)."""
        has_slopes = len(self.weights) > len(self.points)
        covariances = kernel.with_values_and_slopes if has_slopes else kernel.with_values
        return covariances(points / _LENGTH, self.points / _LENGTH) @ self.weights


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
    covariance = kernel.with_values(points / _LENGTH, points / _LENGTH)
    return Regression(points, _weights(covariance, values, errors=np.ones(len(points))))


def fit_values_and_slopes(points: Floats, values: Floats, slopes: Floats, slope_errors: Floats) -> Regression:
    """Fit functions to their values and their slopes.

    Args:
        points: Where they are known, (n, k).
        values: Their values there, (n, m).
        slopes: Their derivatives by each coordinate, (n, k, m).
        slope_errors: The error of each derivative over that of a value, (n, k). It is infinite if unknown.
    """
    covariance = kernel.among_values_and_slopes(points / _LENGTH)
    observed = kernel.stacked(values, slopes * _LENGTH)
    errors = np.append(np.ones(len(points)), slope_errors.T * _LENGTH)
    is_known = np.isfinite(errors)
    weights = np.zeros_like(observed)
    weights[is_known] = _weights(covariance[np.ix_(is_known, is_known)], observed[is_known], errors[is_known])
    return Regression(points, weights)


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
