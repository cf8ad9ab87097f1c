"""Noise on a cell's curves, with a level for each channel; and a test of whether residuals run together."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.cell import CHANNELS
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.measurement.parts import NOISE, NoiseModel, noise_model
from ldg_fenicsx.measurement.tensor_noise import STUDENT_DEGREES_OF_FREEDOM, without_outliers
from ldg_fenicsx.models.model import Model
from ldg_fenicsx.parameters.parameter import Settings, Values

_TRIALS, _HIGHEST_CORRELATION = 1000, 0.95


def level_names(channels: tuple[str, ...]) -> list[str]:
    """Return the name of each channel's noise level. The first one's is plain `noise`."""
    return [NOISE.name, *(f"{NOISE.name}_{channel}" for channel in channels[1:])]


@noise_model
class CurveNoise(NoiseModel):
    """Normal errors with a level for each channel, or with `outliers` Student's t."""

    def __init__(self, config: Config, observations: Observations) -> None:
        self._data, self._sigma = observations.q[:, 0], observations.sigma[:, 0]
        self._names, self._has_outliers = level_names(observations.channels), config.outliers
        self.channel = np.unique(observations.points[:, 1], return_inverse=True)[1]
        self._weights, self._best = np.ones(len(self._data)), self._data[None]

    def discounted(self, inflations: Floats, best: Floats) -> "CurveNoise":
        """Return the model in which so many of each channel's points count as one.

        The rest of each point's weight goes to its residual from the prediction `best`. So it still tells the
        noise's level, and only the other parameters' intervals widen.
        """
        other = copy(self)
        other._weights, other._best = 1 / inflations[self.channel], best
        other.share_seen = float(other._weights.mean())
        return other

    @classmethod
    def suits(cls, config: Config, observations: Observations) -> bool:
        return observations.kind == "curve"

    @classmethod
    def settings(cls, config: Config, observations: Observations, model: Model) -> Settings:
        level, channels = config.noise_model, observations.channels
        if not isinstance(level, str) and len(channels) > 1 and not observations.has_uncertainties:
            raise InputError(
                "noise: one number cannot serve several channels. Give each a column sigma_NAME."
            )
        settings: Settings = {}
        for name, channel in zip(level_names(channels), channels, strict=True):
            rows = observations.points[:, 1] == list(CHANNELS).index(channel)
            size = float(np.abs(observations.q[rows]).max() / np.median(observations.sigma[rows]))
            unit = "" if (observations.sigma[rows] != 1).any() else CHANNELS[channel]
            parameter = replace(NOISE, name=name, typical=0.01, broad=(1e-7, 1), limits=(1e-7, 1), unit=unit)
            settings[parameter.times(size)] = Inferred() if isinstance(level, str) else level
        return settings

    def log_density(self, predicted: Floats, values: Values) -> float:
        sds = self._sds(values)
        squares = ((self._data - np.vstack([predicted, self._best])) / sds) ** 2
        if self._has_outliers:
            squares = (STUDENT_DEGREES_OF_FREEDOM + 1) * np.log1p(squares / STUDENT_DEGREES_OF_FREEDOM)
        return -float(self._weighed(squares).sum() / 2 + np.log(sds / self._sigma).sum())

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        errors, effects = self.errors(predicted, values), self.effects(predicted, changes, values)
        weights, freedom = self._weights, STUDENT_DEGREES_OF_FREEDOM
        if not self._has_outliers:
            return effects @ (weights * errors), effects * weights @ effects.T
        weights = weights * (freedom + 1) / (freedom + errors**2)
        return effects @ (weights * errors), (freedom + 1) / (freedom + 3) * effects * weights @ effects.T

    def errors(self, predicted: Floats, values: Values) -> Floats:
        return (self._data - predicted[0]) / self._sds(values)

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        return changes[:, 0] / self._sds(values)

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        errors = self.errors(predicted, values)[None]
        return without_outliers(errors) if self._has_outliers else errors

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        if self._has_outliers:
            return super().best_level(predicted, values, bounds)
        squares = self._weighed(((self._data - np.vstack([predicted, self._best])) / self._sigma) ** 2)
        return float(
            np.clip(np.log(max(squares[self.channel == 0].mean(), np.finfo(float).tiny)) / 2, *bounds)
        )

    def _weighed(self, squares: Floats) -> Floats:
        return self._weights * squares[0] + (1 - self._weights) * squares[1]

    def _sds(self, values: Values) -> Floats:
        return np.array([values[name] for name in self._names])[self.channel] * self._sigma


class Runs(NamedTuple):
    """The correlation of successive residuals beyond what a fit leaves, and the chance of so much."""

    correlation: float
    p_value: float

    @property
    def inflation(self) -> float:
        """The number of such points that are worth one independent one."""
        return (1 + self.correlation) / (1 - self.correlation)


def runs_of(noise: CurveNoise, predicted: Floats, effects: Floats, values: Values) -> list[Runs]:
    """Test each channel by Durbin and Watson's statistic, against noise less its fit to `effects`."""
    _, sizes, directions = np.linalg.svd(effects, full_matrices=False)
    # An input such as the area acts just as the constants do, and adds no freedom.
    basis = directions[sizes > 1].T
    trials = np.random.default_rng(0).standard_normal((_TRIALS, len(basis)))
    errors = np.vstack([noise.residuals(predicted, values), trials - trials @ basis @ basis.T])
    found = []
    for channel in range(noise.channel.max() + 1):
        own = errors[:, noise.channel == channel]
        # A few large residuals, from a slip or a steep part, would hide the runs of all the others.
        usual = np.median(np.abs(own), axis=1, keepdims=True)
        tests = _tested(own), _tested(own.clip(-usual, usual))
        found.append(
            Runs(max(test.correlation for test in tests), min(2 * min(test.p_value for test in tests), 1))
        )
    return found


def _tested(rows: Floats) -> Runs:
    """The first row against all the others."""
    correlations = 1 - (np.diff(rows) ** 2).sum(axis=1) / (2 * (rows**2).sum(axis=1) + np.finfo(float).tiny)
    # Fisher's transform makes the spread of a correlation nearly normal.
    transformed = np.arctanh(correlations.clip(-0.999, 0.999))
    excess = transformed[0] - transformed[1:].mean()
    return Runs(
        float(np.clip(np.tanh(excess), 0, _HIGHEST_CORRELATION)), float(ndtr(-excess / transformed[1:].std()))
    )
