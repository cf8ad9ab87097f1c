"""Noise that a filter has smeared over neighbouring pixels.

Such noise is independent from one cosine wave across the picture to the next, so a fast cosine transform
whitens it. Waves in which it has almost no power are left out: an exact likelihood would trust them without
limit, and so rest on the finest details of the mesh and of the filter.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.measurement.parts import NOISE, UNIT_NOISE, NoiseModel
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.effects import NOISE_LENGTH
from ldg_fenicsx.texture.measurement.noise import TextureNoise

# A wave is used if its power is at least this share of independent noise's, and of the longest wave's.
_LEAST_POWER, _LEAST_SHARE = 0.25, 0.01
# A gap is filled from so many pixels, as if this share of their variance were independent.
_NEIGHBOURS, _NUGGET = 24, 2e-3
_GAPS_AT_ONCE, _TRIAL_PICTURES = 2000, 8
# A Gaussian that is sampled at whole pixels is narrower than its sd says, up to about one pixel.
_SDS = np.linspace(0.15, 1.2, 2000)
_SAMPLED = np.exp(-((np.arange(-8, 9) / _SDS[:, None]) ** 2) / 2)
_TRUE_WIDTHS = np.sqrt(_SAMPLED @ np.arange(-8, 9) ** 2 / _SAMPLED.sum(axis=1))


def smearing(length: float) -> Floats:
    """Return the weights of a Gaussian filter whose root mean square width is `length` pixels."""
    sd = np.interp(length, _TRUE_WIDTHS, _SDS) if length < _SDS[-1] else length
    reach = int(6 * sd) + 1
    weights = np.exp(-((np.arange(-reach, reach + 1) / sd) ** 2) / 2)
    return weights / np.linalg.norm(weights)


def covariances(length: float, block: int) -> Floats:
    """Return the covariance of blocks that are 0, 1, 2 and more apart, relative to independent pixels'."""
    weights = np.convolve(smearing(length), np.ones(block))
    return np.correlate(weights, weights, "full")[len(weights) - 1 :: block] / block


def neighbour_correlation(observations: Texture, residuals: Floats) -> tuple[float, int]:
    """Return the correlation of the residuals of neighbours on the grid, and the number of such pairs."""
    rows, columns, shape = _cells_of(observations)
    picture = np.full((len(residuals), *shape), np.nan)
    picture[:, rows, columns] = residuals
    products = [picture[:, 1:] * picture[:, :-1], picture[:, :, 1:] * picture[:, :, :-1]]
    count = int(sum(np.isfinite(part).sum() for part in products))
    return float(sum(map(np.nansum, products)) / (count * np.mean(residuals**2) or 1.0)), count


def length_for(correlation: float, block: int, longest: float) -> float:
    """Return the length, up to `longest`, that gives neighbouring blocks this correlation."""

    def excess(length: float) -> float:
        along = np.append(covariances(length, block), 0.0)
        return along[1] / along[0] - correlation

    return (
        0.0
        if excess(0.0) >= 0
        else longest
        if excess(longest) <= 0
        else brentq(excess, 0, longest, xtol=1e-3)
    )


class Correlated(TextureNoise):
    """The residuals of a plain noise model, taken as white noise smeared over `noise_length` pixels.

    Masked pixels are filled with their likeliest values, given their neighbours.
    """

    def __init__(self, plain: NoiseModel, observations: Texture, length: float) -> None:
        """The rough `length` settles which waves are used and how gaps are filled."""
        assert observations.grid is not None
        self.plain, self._block = plain, observations.grid.block
        self._rows, self._columns, self._shape = _cells_of(observations)
        power = self._power(length)
        self._kept = np.flatnonzero(power >= min(max(_LEAST_POWER, _LEAST_SHARE * power[0]), power[0] / 2))
        self._filling = _filling(self._rows, self._columns, self._shape, covariances(length, self._block))
        self._sds = lru_cache(4)(lambda length: np.sqrt(self._power(length)[self._kept]))
        self.share_seen = 1.0 if len(self._rows) == len(power) else self._share_seen(power)

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return False

    def errors(self, predicted: Floats, values: Values) -> Floats:
        return self._whitened(self.plain.residuals(predicted, UNIT_NOISE), values).ravel()

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        plain = self.plain.effects(predicted, changes, UNIT_NOISE).reshape(-1, len(self._rows))
        return self._whitened(plain, values).reshape(len(changes), -1)

    def log_density(self, predicted: Floats, values: Values) -> float:
        errors, sds = self.errors(predicted, values), self.sds(values)
        return float(-errors @ errors / 2 - self.share_seen * len(errors) * np.log(sds).mean())

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        effects = self.effects(predicted, changes, values)
        return effects @ self.errors(predicted, values), effects @ effects.T

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        return self.at_points(self.errors(predicted, values), len(self._rows))

    def at_points(self, errors: Floats, count: int) -> Floats:
        white = errors.reshape(-1, len(self._kept))
        # Seeded noise stands in for the waves that are left out, so that a good fit leaves white noise.
        waves = np.random.default_rng(0).standard_normal((len(white), np.prod(self._shape)))
        waves[:, self._kept] = white
        pictures = fft.idctn(waves.reshape(-1, *self._shape), axes=(1, 2), norm="ortho")
        return pictures[:, self._rows, self._columns]

    def can_judge_size(self, values: Values) -> bool:
        return self.plain.can_judge_size(values)

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        variance = np.mean(self.errors(predicted, {**values, **UNIT_NOISE}) ** 2) / self.share_seen
        return float(np.clip(np.log(max(variance, np.finfo(float).tiny)) / 2, *bounds))

    def sds(self, values: Values) -> Floats:
        """Return the noise's standard deviation in each wave that is used."""
        return values[NOISE.name] * self._sds(values[NOISE_LENGTH])

    def _whitened(self, channels: Floats, values: Values) -> Floats:
        return self._waves(channels) / self.sds(values)

    def _waves(self, channels: Floats) -> Floats:
        pictures = np.array([self._filling @ channel for channel in channels]).reshape(-1, *self._shape)
        waves = fft.dctn(pictures, axes=(1, 2), norm="ortho", overwrite_x=True)
        return waves.reshape(len(channels), -1).take(self._kept, axis=1)

    def _power(self, length: float) -> Floats:
        along = covariances(length, self._block)
        return np.outer(_spectrum(along, self._shape[0]), _spectrum(along, self._shape[1])).ravel()

    def _share_seen(self, power: Floats) -> float:
        """How much of the whitened noise's variance is left when the gaps are masked and filled again."""
        white = np.random.default_rng(0).standard_normal((_TRIAL_PICTURES, len(power)))
        pictures = fft.idctn((white * np.sqrt(power)).reshape(-1, *self._shape), axes=(1, 2), norm="ortho")
        waves = self._waves(pictures[:, self._rows, self._columns])
        return float(np.sum(waves**2 / power[self._kept]) / np.sum(white[:, self._kept] ** 2))


def _cells_of(observations: Texture) -> tuple[Integers, Integers, tuple[int, int]]:
    """The row and the column of each observation, in the smallest picture that holds them; and its shape."""
    assert observations.grid is not None
    cells = observations.grid.cells(observations.points)
    columns, rows = (cells - cells.min(axis=0)).T
    return rows, columns, (int(rows.max()) + 1, int(columns.max()) + 1)


def _spectrum(along: Floats, size: int) -> Floats:
    """The variance of each cosine wave in a row of `size` values with the covariances `along`."""
    along = along[:size]
    spectrum = 2 * fft.rfft(along * (1 - np.arange(len(along)) / size), 2 * size).real[:size] - along[0]
    # The ends of the row change it a little.
    spectrum[1:] += (
        2 * fft.rfft(along, 2 * size).imag[1:size] / (size * np.sin(np.pi * np.arange(1, size) / size))
    )
    return np.maximum(spectrum, 1e-6 * along[0])


def _filling(rows: Integers, columns: Integers, shape: tuple[int, int], along: Floats) -> csr_array:
    """The matrix from the observations to a whole picture, whose gaps are filled by local kriging."""
    known, is_gap = np.column_stack([rows, columns]), np.ones(shape, dtype=bool)
    is_gap[rows, columns] = False
    correlation, tree, gaps = np.append(along / along[0], 0.0), KDTree(known), np.argwhere(is_gap)
    reach = np.count_nonzero(correlation > _NUGGET)
    gaps = gaps[tree.query(gaps)[0] < reach] if len(gaps) else gaps

    def between(first: Integers, second: Integers) -> Floats:
        return correlation.take(np.abs(first - second), mode="clip").prod(axis=-1)

    entries = [(np.ones(len(rows)), rows * shape[1] + columns, np.arange(len(rows)))]
    for start in range(0, len(gaps), _GAPS_AT_ONCE):
        part = gaps[start : start + _GAPS_AT_ONCE]
        nearest = tree.query(part, k=min(_NEIGHBOURS, len(known)))[1]
        around = known[nearest]
        among = between(around[:, :, None], around[:, None]) + _NUGGET * np.eye(nearest.shape[1])
        weights = np.linalg.solve(among, between(around, part[:, None])[..., None])
        entries.append((weights.ravel(), np.repeat(part @ (shape[1], 1), nearest.shape[1]), nearest.ravel()))
    weights, targets, sources = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((weights, (targets, sources)), shape=(is_gap.size, len(rows)))
