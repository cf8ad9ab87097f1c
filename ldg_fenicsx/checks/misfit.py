"""Whether the residuals look like the noise that the likelihood assumes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.cell import CHANNELS
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.measurement.curve_noise import CurveNoise
from ldg_fenicsx.measurement.parts import NoiseModel
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.curve_fitting import residual_runs
from ldg_fenicsx.problem.experiment import Experiment

# Each test must be both significant and large enough to matter, since big data makes anything significant.
_LEVEL = 1e-3
_LARGEST_SIZE = 1.2
_LARGEST_INFLATION = 1.5
_LEAST_EXPLAINED, _LEAST_EXPLAINED_OF_CURVE = 0.05, 0.7
# Less certain runs than these only widen a curve's intervals.
_LEVEL_OF_RUNS = 1e-6
# In medians of how far a residual is from its neighbours': about seven standard deviations.
_STRAY = 10.0
_PICTURE_ADVICE = "the domain, boundary, state, mesh, noise and the data's conventions"
_CURVE_ADVICE = "the alignment, the units and the drift of the temperature, or narrow data.voltage_range"


@dataclass(frozen=True)
class Misfit:
    """What the residuals are like.

    Attributes:
        size: Their root mean square, in units of the noise.
        inflation: The variance of their sums over blocks, relative to that of independent noise. It is the
            worst of those block sizes at which it is significant.
        explained: The share of the data's variance that the fit accounts for.
        problems: A phrase for each test that failed.
        advice: What to check if one did.
    """

    size: float
    inflation: float
    explained: float
    problems: list[str]
    advice: str = _PICTURE_ADVICE

    def notices(self, cause: str | None) -> list[Notice]:
        """Return the warning if any test failed, ending with the sentence `cause` if one is known."""
        advice = f"{cause} If that does not help, check {self.advice}." if cause else f"Check {self.advice}."
        message = (
            f"The model does not explain the data: {'; '.join(self.problems)}. The error bars are too"
            f" small, and the values may mean nothing. {advice}"
        )
        return [Notice("misfit", message)] if self.problems else []


def judge_fit(
    observations: Observations,
    noise: NoiseModel,
    predicted: Floats,
    predicted_q: Floats,
    values: Values,
    *,
    comparisons: int = 1,
) -> Misfit:
    """Test one experiment's residuals.

    Args:
        observations: Its data.
        noise: Its noise model.
        predicted: Its observer's prediction.
        predicted_q: The same, in the form of `observations.fitted`.
        values: The values of its parameters.
        comparisons: How many experiments are tested, among which the chance of a false alarm is shared.
    """
    level, errors = _LEVEL / comparisons, noise.residuals(predicted, values)
    size = float(np.sqrt(np.mean(errors**2)))
    inflation = _inflation(observations.points, errors / max(size, 1), level)
    explained = _explained(observations, predicted_q)
    problems = []
    if (
        size > _LARGEST_SIZE
        and noise.can_judge_size(values)
        and chdtrc(errors.size, errors.size * size**2) < level
    ):
        problems.append(f"the residuals are {size:.3g} times the noise level")
    if inflation > _LARGEST_INFLATION:
        problems.append(
            f"the residuals are spatially correlated, as if the noise were {np.sqrt(inflation):.2g} times"
            " larger"
        )
    if explained < _LEAST_EXPLAINED:
        problems.append("the fit accounts for almost none of the signal")
    return Misfit(size, inflation, explained, problems)


def judge_curve(experiment: Experiment, point: Floats, predicted: Floats, *, comparisons: int = 1) -> Misfit:
    """Test the residuals of a cell's curves, each in the order of its voltages."""
    observations, noise, values = (
        experiment.observations,
        experiment.likelihood.noise,
        experiment.values(point),
    )
    assert isinstance(noise, CurveNoise)
    level, errors = _LEVEL / comparisons / len(observations.channels), noise.residuals(predicted, values)[0]
    problems, inflation, explained = [], 1.0, 1.0
    for number, (name, runs) in enumerate(
        zip(observations.channels, residual_runs(experiment, point), strict=True)
    ):
        own = noise.channel == number
        size, data = np.sqrt(np.mean(errors[own] ** 2)), observations.q[own, 0]
        if size > _LARGEST_SIZE and chdtrc(own.sum(), own.sum() * size**2) < level:
            problems.append(f"the residuals of the {name} are {size:.3g} times the noise level")
        if runs.p_value < _LEVEL_OF_RUNS:
            inflation = max(inflation, runs.inflation)
            problems.append(f"the residuals of the {name} come in long runs of one sign")
        explained = min(explained, float(1 - np.mean((data - predicted[0, own]) ** 2) / data.var()))
    if explained < _LEAST_EXPLAINED_OF_CURVE:
        problems.append(f"the fit accounts for only {max(explained, 0):.0%} of a curve's variation")
    return Misfit(float(np.sqrt(np.mean(errors**2))), inflation, explained, problems, _CURVE_ADVICE)


def stray_readings(experiment: Experiment, predicted: Floats, values: Values) -> Iterator[Notice]:
    """Note a reading that is far from the fit and from its neighbours, unless the config has `outliers`."""
    errors, observations = experiment.likelihood.noise.errors(predicted, values), experiment.observations
    kinks = np.abs(errors[1:-1] - (errors[:-2] + errors[2:]) / 2)
    worst = int(kinks.argmax())
    if not experiment.config.outliers and kinks[worst] > _STRAY * np.median(kinks):
        voltage, channel = observations.points[worst + 1]
        message = (
            f"The {list(CHANNELS)[int(channel)]} at {voltage:.4g} V looks like a slip. Add 'outliers: true'."
        )
        yield Notice("stray_reading", message)


def _explained(observations: Observations, predicted_q: Floats) -> float:
    sigma = observations.sigma if observations.direction is None else observations.sigma[:, 1:]
    total = np.sum((observations.fitted / sigma) ** 2)
    unexplained = np.sum(((observations.fitted - predicted_q) / sigma) ** 2)
    # Unit vectors at random are twice as far from each other as from zero.
    return float(1 - unexplained / (total * (1 + (observations.kind == "angle"))))


def _inflation(points: Floats, errors: Floats, level: float) -> float:
    """Sums over square blocks of several sizes grow faster than √n where neighbours err together."""
    unit = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() * (1 + 1e-9) + 1e-300)
    worst, across = 1.0, 2
    while across**2 <= len(points) / 2:
        blocks = np.ravel_multi_index(tuple((unit * across).astype(np.int64).T), (across, across))
        counts = np.bincount(blocks)
        sums = np.array([np.bincount(blocks, channel)[counts > 0] for channel in errors])
        squares = sums**2 / counts[counts > 0]
        if chdtrc(squares.size, squares.sum()) < level:
            worst = max(worst, float(squares.mean()))
        across *= 2
    return worst
