"""Whether the residuals of a texture are too large, or err together with their neighbours."""

import numpy as np
from scipy.special import chdtrc

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.misfit import FALSE_ALARM_RATE, Misfit, are_too_large, root_mean_square
from ldg_fenicsx.measurement.parts import NoiseModel
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.data.texture import Texture

_MAX_INFLATION = 1.5
_MIN_EXPLAINED = 0.05
_ADVICE = "the domain, boundary, state, mesh, noise and the data's conventions"


def judge_fit(
    observations: Texture,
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
    false_alarm_rate = FALSE_ALARM_RATE / comparisons
    errors = noise.residuals(predicted, values)
    size = root_mean_square(errors)
    inflation = _inflation(observations.points, errors / max(size, 1), false_alarm_rate)
    explained = _explained(observations, predicted_q)

    problems = []
    if noise.can_judge_size(values) and are_too_large(errors, false_alarm_rate):
        problems.append(f"the residuals are {size:.3g} times the noise level")
    if inflation > _MAX_INFLATION:
        problems.append(
            f"the residuals are spatially correlated, as if the noise were {np.sqrt(inflation):.2g} times"
            " larger"
        )
    if explained < _MIN_EXPLAINED:
        problems.append("the fit accounts for almost none of the signal")
    return Misfit(size, inflation, explained, problems, _ADVICE)


def _explained(observations: Texture, predicted_q: Floats) -> float:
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
