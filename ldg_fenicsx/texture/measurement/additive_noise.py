"""Noise that is added to Q or to a camera's counts: Gaussian, or Student's t where there are outliers."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.kinds import register
from ldg_fenicsx.measurement.compression import SumOfSquares, compress, gaussian_log_density
from ldg_fenicsx.measurement.outliers import STUDENT_DEGREES_OF_FREEDOM, without_outliers
from ldg_fenicsx.measurement.parts import NOISE, UNIT_NOISE
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.noise import TextureNoise


class _SharedErrors(NamedTuple):
    """The two errors that all of a point's frames share, as orthonormal directions among the frames.

    Attributes:
        directions: The directions, (error, frame, point).
        shrinkage: The share of a residual along each that whitening removes, (error, point).
    """

    directions: Floats
    shrinkage: Floats


class AdditiveNoise(TextureNoise):
    """Noise with the file's own uncertainties and correlations, times its level.

    Where θ and s were measured separately, it is the noise on s alone.

    Attributes:
        data: The data after `whiten`, (channel, point).
    """

    def __init__(self, config: TextureConfig, observations: Texture) -> None:
        if observations.direction is None:
            data = observations.fitted.T
            sigma = observations.sigma.T
        else:
            data = observations.order[None]
            sigma = observations.sigma.T[1:]
        self._weights = np.ascontiguousarray(1 / sigma)
        self._correlation = observations.correlation
        self._inverse_cholesky = None
        if observations.correlation_matrices is not None:
            self._inverse_cholesky = np.linalg.inv(np.linalg.cholesky(observations.correlation_matrices))
        self._shared = _shared_errors(observations)
        self.data = self.whiten(data)

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        # A microscope's frames count as `scaled`.
        return observations.content in ("tensor", "scaled") and observations.direction is None

    def whiten(self, channels: Floats) -> Floats:
        """Return predictions, or their changes, in units in which the errors are independent and alike.

        Args:
            channels: Shaped (..., channel, point).
        """
        white = channels * self._weights
        if self._correlation is not None:
            white[..., 1, :] -= self._correlation * white[..., 0, :]
            white[..., 1, :] /= np.sqrt(1 - self._correlation**2)
        if self._inverse_cholesky is not None:
            white = np.einsum("pij,...jp->...ip", self._inverse_cholesky, white)
        if self._shared is not None:
            directions, shrinkage = self._shared
            along = np.einsum("scp,...cp->...sp", directions, white)
            white -= np.einsum("scp,...sp->...cp", directions, along * shrinkage)
        return white

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        return (self.data - self.whiten(predicted)) / values[NOISE.name]

    def _whitening_matrix(self) -> csr_array:
        """Return `whiten` as a matrix that acts on a flat prediction."""
        channel_count, point_count = self.data.shape
        ones = np.ones(point_count)
        # Each column of blocks is what becomes of a 1 in one channel.
        columns = [self.whiten(np.outer(unit, ones)) for unit in np.eye(channel_count)]
        blocks = [[diags_array(column[row]) for column in columns] for row in range(channel_count)]
        matrix = csr_array(block_array(blocks))
        matrix.eliminate_zeros()
        return matrix


@register
class Gaussian(AdditiveNoise):
    """Normal errors, independent from point to point."""

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return super().suits(config, observations) and not config.outliers

    def log_density(self, predicted: Floats, values: Values) -> float:
        errors = (self.data - self.whiten(predicted)).ravel()
        return float(gaussian_log_density(errors @ errors, errors.size, values[NOISE.name]))

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        effects = self.effects(predicted, changes, values)
        gradient = effects @ self.errors(predicted, values)
        return gradient, effects @ effects.T

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        return self.whiten(changes).reshape(len(changes), self.data.size) / values[NOISE.name]

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        variance = np.mean(self.errors(predicted, UNIT_NOISE) ** 2)
        log_level = np.log(max(variance, np.finfo(float).tiny)) / 2
        return float(np.clip(log_level, *bounds))

    def compressed(self, operator: csr_array) -> tuple[csr_array, SumOfSquares] | None:
        if type(self) is not Gaussian:
            return None  # A subclass may have another density.
        smaller = compress(self._whitening_matrix() @ operator, self.data.ravel())
        return smaller.operator, SumOfSquares(smaller.data, smaller.remainder, self.data.size)


@register
class Student(AdditiveNoise):
    """Student's t at each point, in all channels at once, so that an outlier is discounted whole."""

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return super().suits(config, observations) and config.outliers

    def log_density(self, predicted: Floats, values: Values) -> float:
        # Its own `residuals` have their tails cut off, for the test of the fit. The density needs them whole.
        errors = super().residuals(predicted, values)
        squared_distances = (errors**2).sum(axis=0)
        tails = np.log1p(squared_distances / STUDENT_DEGREES_OF_FREEDOM).sum()
        log_volume = self.data.size * np.log(values[NOISE.name])
        return float(-self._exponent / 2 * tails - log_volume)

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        errors = super().residuals(predicted, values)
        squared_distances = (errors**2).sum(axis=0)
        weights = self._exponent / (STUDENT_DEGREES_OF_FREEDOM + squared_distances)

        effects = self.whiten(changes) / values[NOISE.name]
        flat_shape = (len(effects), errors.size)
        weighted = (effects * weights).reshape(flat_shape)
        gradient = weighted @ errors.ravel()
        # The weights average 1, and the Fisher information of a t is this share of a Gaussian's.
        efficiency = self._exponent / (self._exponent + 2)
        information = efficiency * weighted @ effects.reshape(flat_shape).T
        return gradient, information

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        return without_outliers(super().residuals(predicted, values))

    @property
    def _exponent(self) -> int:
        return STUDENT_DEGREES_OF_FREEDOM + len(self.data)


def _shared_errors(observations: Texture) -> _SharedErrors | None:
    """Return the errors of the dark level and of the response, if the data states them."""
    shared = observations.shared_sigma
    if shared is None:
        return None
    of_dark_level, of_response = np.broadcast_arrays(shared[:, :1], shared[:, 1:])
    errors = np.stack([of_dark_level, of_response], axis=2) / observations.sigma[..., None]
    # With these errors as E, the covariance is I + E Eᵀ. Its inverse root shrinks only along E's directions.
    directions, sizes, _ = np.linalg.svd(errors, full_matrices=False)
    shrinkage = 1 - 1 / np.sqrt(1 + sizes**2)
    return _SharedErrors(np.ascontiguousarray(directions.T), shrinkage.T)
