"""Noise that a filter has smeared over neighbouring pixels.

Such noise is independent from one cosine wave across the picture to the next, so a fast cosine transform
whitens it. Waves in which it has almost no power are left out: an exact likelihood would trust them without
limit, and so rest on the finest details of the mesh and of the filter.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.measurement.parts import NOISE, UNIT_NOISE, NoiseModel
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.effects import NOISE_LENGTH
from ldg_fenicsx.texture.measurement.kriging import filling_matrix
from ldg_fenicsx.texture.measurement.noise import TextureNoise
from ldg_fenicsx.texture.measurement.smearing import Cells, covariances

# A wave is used if its power is at least this, where that of independent noise is 1,
_MIN_POWER = 0.25
# and at least this share of the longest wave's.
_MIN_SHARE_OF_PEAK = 0.01
# So many pictures of noise are drawn to measure what the gaps take away.
_TRIAL_PICTURES = 8


class Correlated(TextureNoise):
    """The residuals of a plain noise model, taken as white noise smeared over `noise_length` pixels.

    Masked pixels are filled with their likeliest values, given their neighbours.
    """

    def __init__(self, plain: NoiseModel, observations: Texture, length: float) -> None:
        """Settle which waves are used, and how gaps are filled.

        Args:
            plain: The noise model that takes the pixels as independent.
            observations: The data, which lies on a grid.
            length: A rough value of `noise_length`.
        """
        assert observations.grid is not None
        self.plain = plain
        self._block = observations.grid.block
        self._cells = Cells.of(observations)
        self._count = len(observations)
        self._filling = filling_matrix(self._cells, covariances(length, self._block))

        power = self._power(length)
        peak = power[0]
        threshold = max(_MIN_POWER, _MIN_SHARE_OF_PEAK * peak)
        # The longest waves are used however weak they are.
        self._kept = np.flatnonzero(power >= min(threshold, peak / 2))
        self._unit_sds = lru_cache(4)(self._build_unit_sds)

        has_gaps = self._count != len(power)
        self.share_seen = self._share_seen(power) if has_gaps else 1.0

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return False

    def errors(self, predicted: Floats, values: Values) -> Floats:
        residuals = self.plain.residuals(predicted, UNIT_NOISE)
        return self._whitened(residuals, values).ravel()

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        plain_effects = self.plain.effects(predicted, changes, UNIT_NOISE)
        channels = plain_effects.reshape(-1, self._count)
        return self._whitened(channels, values).reshape(len(changes), -1)

    def log_density(self, predicted: Floats, values: Values) -> float:
        errors = self.errors(predicted, values)
        mean_log_sd = np.log(self.sds(values)).mean()
        log_volume = self.share_seen * len(errors) * mean_log_sd
        return float(-errors @ errors / 2 - log_volume)

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        effects = self.effects(predicted, changes, values)
        gradient = effects @ self.errors(predicted, values)
        return gradient, effects @ effects.T

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        return self.at_points(self.errors(predicted, values), self._count)

    def at_points(self, errors: Floats, count: int) -> Floats:
        white = errors.reshape(-1, len(self._kept))
        # Seeded noise stands in for the waves that are left out, so that a good fit leaves white noise.
        rng = np.random.default_rng(0)
        waves = rng.standard_normal((len(white), np.prod(self._cells.shape)))
        waves[:, self._kept] = white
        return self._from_waves(waves)

    def can_judge_size(self, values: Values) -> bool:
        return self.plain.can_judge_size(values)

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        errors = self.errors(predicted, {**values, **UNIT_NOISE})
        variance = np.mean(errors**2) / self.share_seen
        log_level = np.log(max(variance, np.finfo(float).tiny)) / 2
        return float(np.clip(log_level, *bounds))

    def sds(self, values: Values) -> Floats:
        """Return the noise's standard deviation in each wave that is used."""
        return values[NOISE.name] * self._unit_sds(values[NOISE_LENGTH])

    def _build_unit_sds(self, length: float) -> Floats:
        return np.sqrt(self._power(length)[self._kept])

    def _whitened(self, channels: Floats, values: Values) -> Floats:
        return self._to_waves(channels) / self.sds(values)

    def _to_waves(self, channels: Floats) -> Floats:
        """Transform values (channel, point) into the amplitudes of the waves that are used."""
        filled = np.array([self._filling @ channel for channel in channels])
        pictures = filled.reshape(-1, *self._cells.shape)
        waves = fft.dctn(pictures, axes=(1, 2), norm="ortho", overwrite_x=True)
        return waves.reshape(len(channels), -1).take(self._kept, axis=1)

    def _from_waves(self, waves: Floats) -> Floats:
        """Transform the amplitudes of all the waves, used or not, into values (channel, point)."""
        rows, columns, shape = self._cells
        pictures = fft.idctn(waves.reshape(-1, *shape), axes=(1, 2), norm="ortho")
        return pictures[:, rows, columns]

    def _power(self, length: float) -> Floats:
        """Return the variance of every wave in the picture, beginning with the longest."""
        by_lag = covariances(length, self._block)
        height, width = self._cells.shape
        return np.outer(_spectrum(by_lag, height), _spectrum(by_lag, width)).ravel()

    def _share_seen(self, power: Floats) -> float:
        """Return the share of the whitened noise's variance that is left when gaps are masked and filled."""
        rng = np.random.default_rng(0)
        white = rng.standard_normal((_TRIAL_PICTURES, len(power)))
        masked = self._from_waves(white * np.sqrt(power))
        waves = self._to_waves(masked)
        with_gaps = np.sum(waves**2 / power[self._kept])
        without_gaps = np.sum(white[:, self._kept] ** 2)
        return float(with_gaps / without_gaps)


def _spectrum(by_lag: Floats, size: int) -> Floats:
    """Return the variance of each cosine wave in a row of `size` values with the covariances `by_lag`."""
    by_lag = by_lag[:size]
    return np.maximum(by_lag @ _spectra_of_lags(len(by_lag), size), 1e-6 * by_lag[0])


@lru_cache(32)
def _spectra_of_lags(count: int, size: int) -> Floats:
    """Return what a covariance of 1 at each lag adds to that spectrum, (lag, wave)."""
    lags = np.arange(count)[:, None]
    wave_numbers = np.pi * np.arange(size) / size
    spectra = 2 * (1 - lags / size) * np.cos(lags * wave_numbers)
    spectra[0] = 1
    # The ends of the row change it a little.
    spectra[:, 1:] -= 2 * np.sin(lags * wave_numbers[1:]) / (size * np.sin(wave_numbers[1:]))
    return spectra
