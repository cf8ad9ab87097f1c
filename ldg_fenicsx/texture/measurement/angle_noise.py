"""Noise on the director's angle, alone or beside an order that was measured apart from it."""

import numpy as np
from scipy.special import i0e

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.kinds import register
from ldg_fenicsx.measurement.outliers import without_outliers
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.additive_noise import Gaussian, Student
from ldg_fenicsx.texture.measurement.noise import TextureNoise

ANGLE_OUTLIER_SHARE = 0.05
# In radians. Beyond this noise a residual's size is set by the wrapping, and not by the noise.
_MAX_UNWRAPPED_NOISE = 0.25
# Above this concentration the series for the normaliser is right to 1e-9.
_MIN_SERIES_CONCENTRATION = 100
# A predicted direction with a smaller squared length than this is fading.
_MIN_SQUARED_LENGTH = 1 - 1e-9


def angle_differences(first: Floats, second: Floats) -> Floats:
    """Return the angles between the directors of two arrays of Q (n, 2), in (-π/2, π/2]."""
    as_complex = first @ [1, 1j]
    conjugate = second @ [1, -1j]
    return np.angle(as_complex * conjugate) / 2


@register
class VonMises(TextureNoise):
    """Von Mises in twice the angle, hence π-periodic. `noise` is the angle's sd when that is small.

    With `outliers`, a share of the angles is taken to be uniform.
    """

    def __init__(self, config: TextureConfig, observations: Texture) -> None:
        measured = observations.q if observations.direction is None else observations.direction
        self._direction = np.ascontiguousarray(measured.T)
        self._sigma = observations.sigma[:, 0]
        # Bessel functions are slow, and most data has few distinct uncertainties.
        self._distinct_sigmas, self._sigma_indices = np.unique(self._sigma, return_inverse=True)
        self._has_outliers = config.outliers

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return observations.content == "angle"

    def log_density(self, predicted: Floats, values: Values) -> float:
        log_densities, _ = self._per_point(predicted, values[NOISE.name])
        if self._has_outliers:
            as_inlier = (1 - ANGLE_OUTLIER_SHARE) * np.exp(log_densities)
            log_densities = np.log(ANGLE_OUTLIER_SHARE + as_inlier)
        return float(log_densities.sum())

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        log_densities, weights = self._per_point(predicted, values[NOISE.name])
        if self._has_outliers:
            # Each point counts by the probability that it is no outlier.
            as_inlier = (1 - ANGLE_OUTLIER_SHARE) * np.exp(log_densities)
            weights = weights * as_inlier / (ANGLE_OUTLIER_SHARE + as_inlier)

        cos, sin = predicted
        turns = cos * changes[:, 1] - sin * changes[:, 0]
        errors = cos * self._direction[1] - sin * self._direction[0]
        gradient = turns @ (weights * errors)
        information = (turns * weights) @ turns.T
        return gradient, information

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        has_director = (predicted**2).sum(axis=0) >= _MIN_SQUARED_LENGTH
        angles = angle_differences(self._direction.T, predicted.T) * has_director
        errors = angles[None] / (values[NOISE.name] * self._sigma)
        return without_outliers(errors) if self._has_outliers else errors

    def can_judge_size(self, values: Values) -> bool:
        typical_sd = values[NOISE.name] * np.median(self._sigma)
        return bool(typical_sd <= _MAX_UNWRAPPED_NOISE)

    def _per_point(self, predicted: Floats, level: float) -> tuple[Floats, Floats]:
        """Return each point's log-density relative to a uniform angle, and its concentration κ."""
        distinct = 1 / (2 * level * self._distinct_sigmas) ** 2
        concentration = distinct[self._sigma_indices]
        normaliser = _log_i0e(distinct)[self._sigma_indices]
        # Half the squared chord is 1 - cos, without the cancellation.
        chord = predicted - self._direction
        versine = (chord[0] ** 2 + chord[1] ** 2) / 2
        log_density = -concentration * versine - normaliser

        # Where the direction fades, the concentration fades with it.
        squared_length = predicted[0] ** 2 + predicted[1] ** 2
        fading = np.flatnonzero(squared_length < _MIN_SQUARED_LENGTH)
        if len(fading):
            length = np.sqrt(squared_length[fading])
            alignment = (predicted[:, fading] * self._direction[:, fading]).sum(axis=0)
            faded = concentration[fading] * length
            log_density[fading] = concentration[fading] * alignment - faded - _log_i0e(faded)
            concentration[fading] = faded
        return log_density, concentration


@register
class Polar(TextureNoise):
    """Independent noise on the angle and on the order, each as it would be alone, with one level for both."""

    def __init__(self, config: TextureConfig, observations: Texture) -> None:
        self._angle = VonMises(config, observations)
        order_noise = Student if config.outliers else Gaussian
        self._order = order_noise(config, observations)

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return observations.direction is not None

    def log_density(self, predicted: Floats, values: Values) -> float:
        of_angle = self._angle.log_density(predicted[:2], values)
        of_order = self._order.log_density(predicted[2:], values)
        return of_angle + of_order

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        angle_gradient, angle_information = self._angle.score(predicted[:2], changes[:, :2], values)
        order_gradient, order_information = self._order.score(predicted[2:], changes[:, 2:], values)
        return angle_gradient + order_gradient, angle_information + order_information

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        of_angle = self._angle.residuals(predicted[:2], values)
        of_order = self._order.residuals(predicted[2:], values)
        return np.vstack([of_angle, of_order])

    def can_judge_size(self, values: Values) -> bool:
        return self._angle.can_judge_size(values)


def _log_i0e(concentration: Floats) -> Floats:
    """Return log(I₀(κ) exp(-κ)), by its asymptotic series in 1/κ where κ is large.

    Binned angles have a κ each, for which SciPy's function would be most of the cost.
    """
    inverse = 1 / np.maximum(concentration, _MIN_SERIES_CONCENTRATION)
    result = np.log(inverse / (2 * np.pi)) / 2
    result += inverse * (1 / 8 + inverse * (1 / 16 + inverse * 25 / 384))
    is_diffuse = concentration < _MIN_SERIES_CONCENTRATION
    result[is_diffuse] = np.log(i0e(concentration[is_diffuse]))
    return result
