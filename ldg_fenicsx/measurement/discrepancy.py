"""`discrepancy: auto`: a smooth error of the model itself, as Kennedy and O'Hagan (2001) have it.

Along each series of readings it is a Gaussian process with Matérn's covariance of order 3/2. That is written
as a sum of cosine waves with independent amplitudes (Solin and Särkkä 2020), so its cost grows only in
proportion to the readings. The waves are integrated out, and its size and length are parameters of the fit.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.priors import Assumed
from ldg_fenicsx.measurement.parts import NOISE, NoiseModel
from ldg_fenicsx.parameters.parameter import Parameter, Settings, Values

# Its root mean square. The range is relative to that of the readings.
SIZE = Parameter(
    "discrepancy", 2e-3, broad=(1e-4, 0.3), limits=(1e-4, 0.3), owner="noise", given_as="discrepancy"
)
# In the unit of the places, in which the readings should change over a distance of about 1.
LENGTH = replace(SIZE, name="discrepancy_length", typical=0.4, broad=(0.15, 1.0), limits=(0.15, 1.0))

# The waves reach this far beyond the readings, and up to this angular frequency.
_MARGIN = 1.0
_MAX_FREQUENCY = 30.0
# Relative to the diagonal. It keeps round-off from spoiling a factorisation, where the noise is tiny.
_JITTER = 1e-13
# In robust standard deviations: a reading that its neighbours foretell so badly is a slip.
_SLIP = 6.0
_MEDIAN_OF_NORMAL = 0.6745
_MAX_SHARE_OF_SLIPS = 0.1


@dataclass(frozen=True, eq=False)
class Series:
    """Readings that share one discrepancy.

    Attributes:
        rows: Which of the experiment's readings they are.
        places: Where each of those lies along the series.
        suffix: What its parameters have after the names of `SIZE` and `LENGTH`.
    """

    rows: Booleans
    places: Floats
    suffix: str

    def settings(self, span: float, unit: str) -> Settings:
        """Return its size and its length with their priors, for readings that have this range and unit."""
        size = replace(SIZE, name=SIZE.name + self.suffix, unit=unit).times(span)
        length = replace(LENGTH, name=LENGTH.name + self.suffix)
        return {
            parameter: Assumed(prior="log-uniform", lower=parameter.broad[0], upper=parameter.broad[1])
            for parameter in (size, length)
        }

    def waves_at(self, places: Floats) -> Floats:
        """Return each wave at some places, (place, wave). Their mean squares are 1."""
        waves = np.sqrt(2) * np.cos(np.outer(places - self.places.min() + _MARGIN, self._frequencies))
        waves[:, 0] = 1
        return waves

    def amplitudes(self, values: Values) -> Floats:
        """Return the standard deviation of each wave, from Matérn's spectrum."""
        rate = np.sqrt(3) / values[LENGTH.name + self.suffix]
        spectrum = 4 * rate**3 / (rate**2 + self._frequencies**2) ** 2
        return values[SIZE.name + self.suffix] * np.sqrt(spectrum / self._extent)

    @cached_property
    def _extent(self) -> float:
        return float(np.ptp(self.places)) + 2 * _MARGIN

    @cached_property
    def _frequencies(self) -> Floats:
        return np.arange(0, _MAX_FREQUENCY, np.pi / self._extent)


class _Regression(NamedTuple):
    """The best waves for any errors of one series, which are in units of the noise.

    Attributes:
        waves: In those units, up to the `scales`, (reading, wave).
        scales: The factors that give each wave an amplitude with a variance of 1.
        cholesky: The lower factor of those amplitudes' precision, given the readings.
    """

    waves: Floats
    scales: Floats
    cholesky: Floats

    def split(self, errors: Floats) -> tuple[Floats, Floats]:
        """Return the likeliest noise (..., reading) and amplitudes (..., wave) in errors (..., reading)."""
        amplitudes, _ = lapack.dpotrs(self.cholesky, (errors @ self.waves * self.scales).T, lower=1)
        return errors - (amplitudes.T * self.scales) @ self.waves.T, amplitudes.T

    def whitened(self, errors: Floats) -> Floats:
        """Return errors (..., reading) times the inverse root of their covariance."""
        directions, sizes, _ = np.linalg.svd(self.waves * self.scales, full_matrices=False)
        shrinkage = 1 - 1 / np.hypot(1, sizes)
        return errors - (errors @ directions * shrinkage) @ directions.T

    def variances(self, waves: Floats) -> Floats:
        """Return the variance that the readings leave in the discrepancy, given its scaled waves."""
        spread, _ = lapack.dtrtrs(self.cholesky, waves.T, lower=1)
        return (spread**2).sum(axis=0)


class _Regressor:
    """Makes the regressions of one series. Only the level of its noise changes, as a rule."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._waves = series.waves_at(series.places)
        self._weigh(np.ones(len(series.places)))

    def at(self, sds: Floats, values: Values) -> _Regression:
        # A pattern is rounded, so that the result does not depend on which call has left it here.
        pattern = (sds / sds[0]).astype(np.float32)
        if not np.array_equal(pattern, self._pattern):
            self._weigh(pattern)
        scales = self._series.amplitudes(values) / sds[0]
        precision = self._gram * np.outer(scales, scales)
        diagonal = np.einsum("ii->i", precision)
        diagonal += 1 + _JITTER * diagonal
        cholesky, _ = lapack.dpotrf(precision.T, lower=1, overwrite_a=1, clean=0)
        return _Regression(self._weighted, scales, cholesky)

    def _weigh(self, pattern: Floats) -> None:
        self._pattern = pattern
        self._weighted = self._waves / pattern[:, None]
        self._gram = self._weighted.T @ self._weighted


class Estimate(NamedTuple):
    """What the readings say of a discrepancy at some places.

    Attributes:
        mean: Its likeliest value at each.
        variance: Its variance, for a given prediction.
        slopes: The derivatives of the mean along some changes of the prediction, (change, place).
    """

    mean: Floats
    variance: Floats
    slopes: Floats


class Discrepant(NoiseModel):
    """Independent normal noise, and a discrepancy along each series. A prediction has one row.

    Args:
        data: The readings.
        sds: Gives the standard deviation of each reading's noise, from the parameters' values.
        series: Each reading is in one of them.
    """

    def __init__(self, data: Floats, sds: Callable[[Values], Floats], series: Sequence[Series]) -> None:
        self.series = series
        self._data = data
        self._sds_of_noise = sds
        self._regressors = [_Regressor(each) for each in series]
        # A factor on each reading's noise, which is over 1 for a slip.
        self._doubts = np.ones(len(data))

    @property
    def is_slip(self) -> Booleans:
        """Which readings `without_slips` has discounted."""
        return self._doubts > 1

    def log_density(self, predicted: Floats, values: Values) -> float:
        sds = self._sds(values)
        errors = (self._data - predicted[0]) / sds
        log_density = -np.log(sds).sum()
        for rows, regression in self._regressions(sds, values):
            noise, amplitudes = regression.split(errors[rows])
            log_density -= (noise @ noise + amplitudes @ amplitudes) / 2
            log_density -= np.log(regression.cholesky.diagonal()).sum()
        return float(log_density)

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        parts = np.hstack(self._split(np.vstack([self._data - predicted[0], changes[:, 0]]), values))
        return parts[1:] @ parts[0], parts[1:] @ parts[1:].T

    def information_of_discrepancy(self, changes: Floats, values: Values) -> Floats:
        _, amplitudes = self._split(changes[:, 0], values)
        return amplitudes @ amplitudes.T

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        return self._whitened(self._data - predicted, values)

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        return self._whitened(changes[:, 0], values)

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        # It has no closed form, so the steps of a fit move it as they do the other parameters.
        return float(np.clip(np.log(values[NOISE.name]), *bounds))

    def estimate(
        self, number: int, places: Floats, predicted: Floats, changes: Floats, values: Values
    ) -> Estimate:
        """Return the discrepancy of the series with this number from 0, at some places.

        Args:
            number: Which series.
            places: Where.
            predicted: The prediction of the readings, (1, reading).
            changes: Its derivative along each of some directions, (direction, 1, reading).
            values: Those of the experiment's parameters.
        """
        sds = self._sds(values)
        rows, regression = list(self._regressions(sds, values))[number]
        series = self.series[number]
        waves = series.waves_at(places) * series.amplitudes(values)
        errors = np.vstack([self._data - predicted[0], -changes[:, 0]]) / sds
        _, amplitudes = regression.split(errors[:, rows])
        mean, *slopes = amplitudes @ waves.T
        return Estimate(mean, regression.variances(waves), np.array(slopes))

    def without_slips(self, predicted: Floats, values: Values) -> Self:
        """Return the model in which the readings that stand out from their neighbours count for little."""
        other = copy(self)
        other._doubts = np.ones(len(self._data))
        for _ in range(int(_MAX_SHARE_OF_SLIPS * len(self._data))):
            surprises = other._surprises(predicted, values)
            worst = surprises.argmax()
            if surprises[worst] < _SLIP:
                break
            other._doubts[worst] *= 10 * surprises[worst]
        return other

    def _surprises(self, predicted: Floats, values: Values) -> Floats:
        """Return how far each reading is from what all the others foretell, in robust standard deviations."""
        sds = self._sds(values)
        errors = (self._data - predicted[0]) / sds
        surprises = np.empty(len(errors))
        for rows, regression in self._regressions(sds, values):
            noise, _ = regression.split(errors[rows])
            leverages = regression.variances(regression.waves * regression.scales)
            sizes = np.abs(noise) / np.sqrt(np.maximum(1 - leverages, _JITTER))
            surprises[rows] = sizes * _MEDIAN_OF_NORMAL / max(np.median(sizes), _JITTER)
        return surprises

    def _sds(self, values: Values) -> Floats:
        return self._sds_of_noise(values) * self._doubts

    def _regressions(self, sds: Floats, values: Values) -> Iterator[tuple[Booleans, _Regression]]:
        for series, regressor in zip(self.series, self._regressors, strict=True):
            yield series.rows, regressor.at(sds[series.rows], values)

    def _split(self, differences: Floats, values: Values) -> tuple[Floats, Floats]:
        """Do what `_Regression.split` does for all series, with differences in the data's unit."""
        sds = self._sds(values)
        errors = differences / sds
        parts = [regression.split(errors[:, rows]) for rows, regression in self._regressions(sds, values)]
        noises, amplitudes = zip(*parts, strict=True)
        return np.hstack(noises), np.hstack(amplitudes)

    def _whitened(self, differences: Floats, values: Values) -> Floats:
        sds = self._sds(values)
        errors = differences / sds
        for rows, regression in self._regressions(sds, values):
            errors[:, rows] = regression.whitened(errors[:, rows])
        return errors
