"""Whether the residuals look like the noise that the likelihood assumes."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.problem.experiment import residual_runs

# Each test must be both significant and large enough to matter, since big data makes anything significant.
FALSE_ALARM_RATE = 1e-3
# The root mean square of the residuals, in units of the noise.
_MAX_SIZE = 1.2
# Less certain runs than these are no misfit.
_FALSE_ALARM_RATE_OF_RUNS = 1e-6
_MIN_EXPLAINED_OF_SERIES = 0.7
# The noise of a series is judged by stretches of so many readings, at this quantile of their roughness.
_STRETCH = 8
_QUIET_QUANTILE = 0.1
# A miss counts only beyond this multiple of that noise, and without this share of the worst readings.
_NOISE_ALLOWANCE = 3.0
_SHARE_OF_SLIPS = 0.03
_READINGS_BESIDE_JUMP = 3


@dataclass(frozen=True)
class Misfit:
    """What the residuals are like.

    Attributes:
        size: Their root mean square, in units of the noise.
        inflation: The variance of their sums over neighbours, relative to that of independent noise.
        explained: The share of the data's variance that the fit accounts for.
        problems: A phrase for each test that failed.
        advice: What to check if one did.
    """

    size: float
    inflation: float
    explained: float
    problems: list[str]
    advice: str

    def notices(self, cause: str | None) -> list[Notice]:
        """Return the warning if any test failed, ending with the sentence `cause` if one is known."""
        if not self.problems:
            return []
        advice = f"{cause} If that does not help, check {self.advice}." if cause else f"Check {self.advice}."
        message = (
            f"The model does not explain the data: {'; '.join(self.problems)}. The error bars are too"
            f" small, and the values may mean nothing. {advice}"
        )
        return [Notice("misfit", message)]


def root_mean_square(residuals: Floats) -> float:
    """Return the size of some residuals."""
    return float(np.sqrt(np.mean(residuals**2)))


def are_too_large(residuals: Floats, false_alarm_rate: float) -> bool:
    """Tell by a χ² test whether residuals, in units of the noise, are clearly larger than it."""
    size = root_mean_square(residuals)
    return size > _MAX_SIZE and chdtrc(residuals.size, residuals.size * size**2) < false_alarm_rate


def judge_series(fit: AtBestFit, data: Floats, series: Mapping[str, Booleans], comparisons: int) -> Misfit:
    """Test the residuals of data that comes as series, such as curves.

    Args:
        fit: Its prediction has one row, and within a series it is in the order of the readings.
        data: The measured values.
        series: The observations that are in each series, by its name.
        comparisons: How many experiments are tested, among which the chance of a false alarm is shared.
    """
    (predicted,) = fit.predicted
    (residuals,) = fit.residuals
    series_numbers = np.argmax(list(series.values()), axis=0)
    all_runs = residual_runs(fit.experiment, fit.point, series_numbers)
    false_alarm_rate = FALSE_ALARM_RATE / comparisons / len(series)

    problems = []
    inflation = 1.0
    explained = 1.0
    for (name, rows), runs in zip(series.items(), all_runs, strict=True):
        if are_too_large(residuals[rows], false_alarm_rate):
            size = root_mean_square(residuals[rows])
            problems.append(f"the residuals of the {name} are {size:.3g} times the noise level")
        if fit.experiment.config.discrepancy == "none" and runs.p_value < _FALSE_ALARM_RATE_OF_RUNS:
            inflation = max(inflation, runs.inflation)
            problems.append(f"the residuals of the {name} come in long runs of one sign")
        unexplained = np.mean((data[rows] - predicted[rows]) ** 2) / data[rows].var()
        explained = min(explained, float(1 - unexplained))

    if explained < _MIN_EXPLAINED_OF_SERIES:
        problems.append(f"the fit accounts for only {max(explained, 0):.0%} of a curve's variation")
    return Misfit(
        root_mean_square(residuals), inflation, explained, problems, advice="the data and the units"
    )


def miss_beyond_noise(residuals: Floats) -> float:
    """Return the root mean square of a series' residuals, less the noise that its quiet stretches show.

    So it counts a smooth error, and a scatter that only a part of the series has.
    """
    squares = np.sort(residuals**2)[: -ceil(_SHARE_OF_SLIPS * len(residuals))]
    return float(np.sqrt(max(squares.mean() - _allowed_noise(residuals) ** 2, 0)))


def jump_beyond_noise(residuals: Floats) -> float:
    """Return the largest lasting step in a series' residuals, less what its noise could make."""
    levels = np.median(sliding_window_view(residuals, _READINGS_BESIDE_JUMP), axis=1)
    steps = levels[_READINGS_BESIDE_JUMP:] - levels[:-_READINGS_BESIDE_JUMP]
    return float(max(np.abs(steps).max(initial=0) - 2 * _allowed_noise(residuals), 0))


def _allowed_noise(residuals: Floats) -> float:
    steps = sliding_window_view(np.diff(residuals), min(_STRETCH, len(residuals) - 1))
    variance = np.quantile(np.mean(steps**2, axis=1) / 2, _QUIET_QUANTILE)
    return _NOISE_ALLOWANCE * float(np.sqrt(variance))
