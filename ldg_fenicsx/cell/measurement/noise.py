"""Noise on a cell's curves, with a level for each channel."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.cell import CHANNELS
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.kinds import register
from ldg_fenicsx.measurement.discrepancy import Series
from ldg_fenicsx.measurement.outliers import STUDENT_DEGREES_OF_FREEDOM, without_outliers
from ldg_fenicsx.measurement.parts import NOISE, UNIT_NOISE, NoiseModel
from ldg_fenicsx.parameters.parameter import Settings, Values

# Relative to the largest reading of a channel.
_LEVEL = replace(NOISE, typical=0.01, broad=(1e-7, 1), limits=(1e-7, 1))
# Of the threshold. Below it a curve is flat, and so is its discrepancy.
_FLAT_SHARE = 0.2


def level_names(channels: Iterable[str]) -> dict[str, str]:
    """Return the name of each channel's noise level. The first one's is plain `noise`."""
    first, *others = channels
    return {first: NOISE.name} | {channel: f"{NOISE.name}_{channel}" for channel in others}


def places_along(curve: Curve, voltages: Floats) -> Floats:
    """Return where some voltages lie for a discrepancy: at their logarithm, but for those near zero."""
    return np.log(voltages + _FLAT_SHARE * curve.rough_threshold)


def series_of(curve: Curve) -> list[Series]:
    """Return each channel as a series, whose parameters are named like its level of noise."""
    return [
        Series(
            curve.rows[channel],
            places_along(curve, curve.channels[channel].voltages),
            level.removeprefix(NOISE.name),
        )
        for channel, level in level_names(curve.channels).items()
    ]


@register
class CurveNoise(NoiseModel[CellConfig, Curve, CellModel]):
    """Normal errors with a level for each channel, or with `outliers` Student's t.

    A subclass can give the readings other errors by overriding `sds`.

    Attributes:
        readings: The data of all channels, one after another.
    """

    def __init__(self, config: CellConfig, observations: Curve) -> None:
        self.readings = observations.readings
        self._channel_numbers = observations.channel_numbers
        self._level_names = list(level_names(observations.channels).values())
        self._has_outliers = config.outliers
        # These two change in a `discounted` model.
        self._weights = np.ones(len(observations))
        self._best = self.readings.values[None]

    @classmethod
    def settings(cls, config: CellConfig, observations: Curve, model: CellModel) -> Settings:
        settings = super().settings(config, observations, model)
        if config.discrepancy == "auto":
            for (name, channel), series in zip(
                observations.channels.items(), series_of(observations), strict=True
            ):
                settings |= series.settings(float(np.ptp(channel.values)) or 1.0, CHANNELS[name])
        return settings

    @classmethod
    def levels(cls, config: CellConfig, observations: Curve) -> Settings:
        given = config.noise_setting
        if (
            not isinstance(given, str)
            and len(observations.channels) > 1
            and not observations.has_uncertainties
        ):
            raise InputError(
                "noise: one number cannot serve several channels. Give each a column sigma_NAME."
            )

        settings: Settings = {}
        for channel, name in level_names(observations.channels).items():
            _, values, sigma = observations.channels[channel]
            # Where the file gives uncertainties, the level is a factor on them.
            unit = "" if (sigma != 1).any() else CHANNELS[channel]
            size = float(np.abs(values).max() / np.median(sigma))
            parameter = replace(_LEVEL, name=name, unit=unit).times(size)
            settings[parameter] = Inferred() if isinstance(given, str) else given
        return settings

    def sds(self, values: Values) -> Floats:
        """Return the standard deviation of each reading. It must be in proportion to its channel's level."""
        levels = np.array([values[name] for name in self._level_names])
        return levels[self._channel_numbers] * self.readings.sigma

    def discounted(self, inflations: Floats, best: Floats) -> Self:
        """Return the model in which several of a channel's readings count as one.

        The rest of each reading's weight goes to its residual from a fixed prediction. So it still tells the
        noise's level, and only the other parameters' intervals widen.

        Args:
            inflations: For each channel, how many readings count as one.
            best: That fixed prediction.
        """
        other = copy(self)
        other._weights = 1 / inflations[self._channel_numbers]
        other._best = best
        other.share_seen = float(other._weights.mean())
        return other

    def log_density(self, predicted: Floats, values: Values) -> float:
        sds = self.sds(values)
        squares = self._squares(predicted, sds)
        if self._has_outliers:
            squares = (STUDENT_DEGREES_OF_FREEDOM + 1) * np.log1p(squares / STUDENT_DEGREES_OF_FREEDOM)
        return -float(self._weighed(squares).sum() / 2 + np.log(sds / self.readings.sigma).sum())

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        errors = self.errors(predicted, values)
        effects = self.effects(predicted, changes, values)
        if not self._has_outliers:
            return effects @ (self._weights * errors), effects * self._weights @ effects.T
        # Student's t is a normal error whose weight falls with its size.
        freedom = STUDENT_DEGREES_OF_FREEDOM
        weights = self._weights * (freedom + 1) / (freedom + errors**2)
        return effects @ (weights * errors), (freedom + 1) / (freedom + 3) * effects * weights @ effects.T

    def errors(self, predicted: Floats, values: Values) -> Floats:
        return (self.readings.values - predicted[0]) / self.sds(values)

    def effects(self, predicted: Floats, changes: Floats, values: Values) -> Floats:
        return changes[:, 0] / self.sds(values)

    def residuals(self, predicted: Floats, values: Values) -> Floats:
        errors = self.errors(predicted, values)[None]
        return without_outliers(errors) if self._has_outliers else errors

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        if self._has_outliers:
            return super().best_level(predicted, values, bounds)
        squares = self._weighed(self._squares(predicted, self.sds({**values, **UNIT_NOISE})))
        variance = max(squares[self._channel_numbers == 0].mean(), np.finfo(float).tiny)
        return float(np.clip(np.log(variance) / 2, *bounds))

    def _squares(self, predicted: Floats, sds: Floats) -> Floats:
        """The squared residuals from the prediction, and in a second row from the fixed one."""
        return ((self.readings.values - np.concatenate([predicted, self._best])) / sds) ** 2

    def _weighed(self, squares: Floats) -> Floats:
        return self._weights * squares[0] + (1 - self._weights) * squares[1]
