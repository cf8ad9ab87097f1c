"""Noise that is added to the components of Q: Gaussian, or Student's t where there are outliers."""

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


class AdditiveNoise(TextureNoise):
    """Noise with the file's own uncertainties and correlations, times its level.

    Of polar data it is the noise on the order alone.
    """

    def __init__(self, config: TextureConfig, observations: Texture) -> None:
        if observations.direction is None:
            data, sigma = observations.fitted.T, observations.sigma.T
        else:
            data, sigma = observations.order[None], observations.sigma.T[1:]
        self._weights, self._correlation = np.ascontiguousarray(1 / sigma), observations.correlation
        self._unmixing = None
        if observations.correlations is not None:
            self._unmixing = np.linalg.inv(np.linalg.cholesky(observations.correlations))
        self._shared = None if observations.shared_sigma is None else _shared_errors(observations)
        self.data = self.whiten(data)

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return observations.kind in ("tensor", "scaled") and observations.direction is None

    def whiten(self, channels: Floats) -> Floats:
        """Return predictions, or their changes, in units in which the errors are independent and alike."""
        white = channels * self._weights
        if self._correlation is not None:
            white[..., 1, :] -= self._correlation * white[..., 0, :]
            white[..., 1, :] /= np.sqrt(1 - self._correlation**2)
        if self._unmixing is not None:
            white = np.einsum("pij,...jp->...ip", self._unmixing, white)
        if self._shared is not None:
            directions, shrinkage = self._shared
            along = np.einsum("scp,...cp->...sp", directions, white)
            white -= np.einsum("scp,...sp->...cp", directions, along * shrinkage)
        return white

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        return (self.data - self.whiten(predicted)) / values[NOISE.name]

    def _whitening_matrix(self) -> csr_array:
        """`whiten` as a matrix that acts on a flat prediction."""
        count = self.data.shape[1]
        # Each column is what becomes of a 1 in one channel.
        columns = [self.whiten(np.outer(pick, np.ones(count))) for pick in np.eye(len(self.data))]
        matrix = csr_array(
            block_array([[diags_array(part) for part in row] for row in zip(*columns, strict=True)])
        )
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
        return effects @ self.errors(predicted, values), effects @ effects.T

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        return self.whiten(changes).reshape(len(changes), self.data.size) / values[NOISE.name]

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        variance = max(np.mean(self.errors(predicted, UNIT_NOISE) ** 2), np.finfo(float).tiny)
        return float(np.clip(np.log(variance) / 2, *bounds))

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
        distances = (super().residuals(predicted, values) ** 2).sum(axis=0)
        tails = np.log1p(distances / STUDENT_DEGREES_OF_FREEDOM).sum()
        return float(-self._exponent / 2 * tails - self.data.size * np.log(values[NOISE.name]))

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        errors = super().residuals(predicted, values)
        weights = self._exponent / (STUDENT_DEGREES_OF_FREEDOM + (errors**2).sum(axis=0))
        changes = self.whiten(changes) / values[NOISE.name]
        weighted, changes = (array.reshape(len(array), errors.size) for array in (changes * weights, changes))
        return weighted @ errors.ravel(), self._exponent / (self._exponent + 2) * weighted @ changes.T

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        return without_outliers(super().residuals(predicted, values))

    @property
    def _exponent(self) -> int:
        return STUDENT_DEGREES_OF_FREEDOM + len(self.data)


def _shared_errors(observations: Texture) -> tuple[Floats, Floats]:
    """At each point, the two directions among its frames that share an error, and how much to shrink each."""
    shared = observations.shared_sigma
    assert shared is not None
    errors = (
        np.stack(np.broadcast_arrays(shared[:, :1], shared[:, 1:]), axis=2) / observations.sigma[..., None]
    )
    directions, sizes, _ = np.linalg.svd(errors, full_matrices=False)
    return np.ascontiguousarray(directions.T), (1 - 1 / np.sqrt(1 + sizes**2)).T
