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
    """Return the share of the data's weighted sum of squares that the prediction accounts for."""
    sigma = observations.sigma if observations.direction is None else observations.sigma[:, 1:]
    total = np.sum((observations.fitted / sigma) ** 2)
    if observations.content == "angle":
        # Unit vectors at random are twice as far from each other, in the mean square, as from zero.
        total *= 2
    errors = (observations.fitted - predicted_q) / sigma
    return float(1 - np.sum(errors**2) / total)


def _inflation(points: Floats, errors: Floats, false_alarm_rate: float) -> float:
    """Return by how much the correlation of neighbours inflates the variance of a sum of errors.

    Sums over square blocks grow faster than √n where neighbours err together. Blocks of each size get a χ²
    test.

    Args:
        points: Where the errors are, (point, 2).
        errors: The errors, with a variance of at most 1, (channel, point).
        false_alarm_rate: The level of each test.

    Returns:
        The largest factor that is significant, or 1 if none is.
    """
    # The side is a little too long, so that the last point falls within the last block.
    side = np.ptp(points, axis=0).max() * (1 + 1e-9) + 1e-300
    in_unit_square = (points - points.min(axis=0)) / side
    worst = 1.0
    blocks_across = 2
    while blocks_across**2 <= len(points) / 2:
        columns, rows = (in_unit_square * blocks_across).astype(np.int64).T
        blocks = columns * blocks_across + rows
        counts = np.bincount(blocks)
        is_occupied = counts > 0
        sums = np.array([np.bincount(blocks, channel)[is_occupied] for channel in errors])
        squares = sums**2 / counts[is_occupied]
        p_value = chdtrc(squares.size, squares.sum())
        if p_value < false_alarm_rate:
            worst = max(worst, float(squares.mean()))
        blocks_across *= 2
    return worst
