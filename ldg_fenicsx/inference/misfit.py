"""Whether the residuals look like the noise that the likelihood assumes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.inference.likelihoods import FADING_ORDER

# Each test must be both significant and large enough to matter, since big data makes anything significant.
_LEVEL = 1e-3
_LARGEST_SIZE = 1.2
_LARGEST_INFLATION = 1.5
_LEAST_EXPLAINED = 0.05
_CLIP = 2.5


@dataclass(frozen=True)
class Misfit:
    size: float  # root mean square of the residuals, in units of the noise
    inflation: float  # variance of sums over blocks, relative to independent noise; the worst significant one
    explained: float  # share of the data's variance
    problems: list[str]


def angle_differences(first: Floats, second: Floats) -> Floats:
    """Between the directors of two arrays of Q, in (-π/2, π/2]."""
    return np.angle((first @ [1, 1j]) * (second @ [1, -1j])) / 2


def judge_fit(observations: Observations, predicted: Floats, noise: float, *, outliers: bool) -> Misfit:
    errors = observations.q - predicted
    if observations.kind == "angle":
        order = np.linalg.norm(predicted, axis=1, keepdims=True)
        errors = angle_differences(observations.q, predicted)[:, None] * (order > FADING_ORDER)
        predicted = predicted / np.maximum(order, FADING_ORDER)
    errors = errors / (noise * observations.sigma[:, : errors.shape[1]])
    if outliers:
        # Clipped Student t has a mean square of about 1.4.
        errors = errors.clip(-_CLIP, _CLIP) / 1.2
    size = float(np.sqrt(np.mean(errors**2)))
    inflation = _inflation(observations.points, errors / max(size, 1))
    total = np.sum((observations.q / observations.sigma) ** 2)
    unexplained = np.sum(((observations.q - predicted) / observations.sigma) ** 2)
    # Unit vectors at random are twice as far from each other as from zero.
    explained = float(1 - unexplained / (total * (1 + (observations.kind == "angle"))))

    problems = []
    # Angles cannot stray far, so a wrapped residual may outgrow a large noise level without any fault.
    is_wrapped = observations.kind == "angle" and noise * np.median(observations.sigma) > 0.25
    if size > _LARGEST_SIZE and not is_wrapped and chdtrc(errors.size, errors.size * size**2) < _LEVEL:
        problems.append(f"the residuals are {size:.3g} times the noise level")
    if inflation > _LARGEST_INFLATION:
        problems.append(
            f"the residuals are spatially correlated, as if the noise were {np.sqrt(inflation):.2g} times"
            " larger"
        )
    if explained < _LEAST_EXPLAINED:
        problems.append("the fit accounts for almost none of the signal")
    return Misfit(size, inflation, explained, problems)


def _inflation(points: Floats, errors: Floats) -> float:
    """Sums over square blocks of several sizes grow faster than √n where neighbours err together."""
    unit = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() * (1 + 1e-9) + 1e-300)
    worst, across = 1.0, 2
    while across**2 <= len(points) / 2:
        blocks = np.ravel_multi_index(tuple((unit * across).astype(np.int64).T), (across, across))
        counts = np.bincount(blocks)
        sums = np.array([np.bincount(blocks, column)[counts > 0] for column in errors.T])
        squares = sums**2 / counts[counts > 0]
        if chdtrc(squares.size, squares.sum()) < _LEVEL:
            worst = max(worst, float(squares.mean()))
        across *= 2
    return worst
