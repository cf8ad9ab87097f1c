"""Noise that is added to the components of Q: Gaussian, or Student's t where there are outliers."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.measurement.compression import compress
from ldg_fenicsx.measurement.parts import NOISE, UNIT_NOISE, NoiseModel, noise_model
from ldg_fenicsx.parameters.parameter import Values

STUDENT_DEGREES_OF_FREEDOM = 4
# Residuals are cut off here, in scales of the noise, so that outliers do not count as misfit. What is
# left of Student's t then has the second number as its root mean square.
_CLIP, _CLIPPED_SIZE = 2.5, 1.2


def without_outliers(residuals: Floats) -> Floats:
    """Return residuals with their tails cut off, scaled so that heavy-tailed noise has a variance of 1."""
    return residuals.clip(-_CLIP, _CLIP) / _CLIPPED_SIZE


class AdditiveNoise(NoiseModel):
    """Noise with the file's own uncertainties and correlations, times its level.

    Of polar data it is the noise on the order alone.
    """

    def __init__(self, config: Config, observations: Observations) -> None:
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
    def suits(cls, config: Config, observations: Observations) -> bool:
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


@noise_model
class Gaussian(AdditiveNoise):
    """Normal errors, independent from point to point."""

    @classmethod
    def suits(cls, config: Config, observations: Observations) -> bool:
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

    def compressed(self, operator: csr_array) -> tuple[csr_array, "SumOfSquares"]:
        """Return a smaller operator, and a noise model that gives the same density of what it predicts."""
        smaller = compress(self._whitening_matrix() @ operator, self.data.ravel())
        return smaller.operator, SumOfSquares(smaller.data, smaller.remainder, self.data.size)


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """Gaussian noise on `count` values, which have been compressed into `data` and a constant `remainder`."""

    data: Floats
    remainder: float
    count: int

    def log_density(self, predicted: Floats, values: Values) -> float:
        """Return what `Gaussian.log_density` does, from a flat and compressed prediction."""
        return float(gaussian_log_density(self._squares(predicted), self.count, values[NOISE.name]))

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        """Return what `Gaussian.score` does."""
        variance = values[NOISE.name] ** 2
        return changes @ (self.data - predicted) / variance, changes @ changes.T / variance

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        """Return what `Gaussian.best_level` does, in closed form."""
        variance = max(self._squares(predicted) / self.count, np.finfo(float).tiny)
        return float(np.clip(np.log(variance) / 2, *bounds))

    def _squares(self, predicted: Floats) -> float:
        errors = self.data - predicted
        return float(errors @ errors) + self.remainder


@noise_model
class Student(AdditiveNoise):
    """Student's t at each point, in all channels at once, so that an outlier is discounted whole."""

    @classmethod
    def suits(cls, config: Config, observations: Observations) -> bool:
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


def _shared_errors(observations: Observations) -> tuple[Floats, Floats]:
    """At each point, the two directions among its frames that share an error, and how much to shrink each."""
    shared = observations.shared_sigma
    assert shared is not None
    errors = (
        np.stack(np.broadcast_arrays(shared[:, :1], shared[:, 1:]), axis=2) / observations.sigma[..., None]
    )
    directions, sizes, _ = np.linalg.svd(errors, full_matrices=False)
    return np.ascontiguousarray(directions.T), (1 - 1 / np.sqrt(1 + sizes**2)).T


def gaussian_log_density(squares: float | Floats, count: int, level: float | Floats) -> Floats:
    """Return the log-density, up to a constant, of `count` normal errors with this sum of squares."""
    return -squares / (2 * level**2) - count * np.log(level)
