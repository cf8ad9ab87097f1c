"""Whether a state changes its stability, or merges with another, within the posterior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.stability import MOST_MODES, lowest_modes
from ldg_fenicsx.problem.experiment import Experiment

_FIRST_QUANTILES = (0.005, 0.5, 0.995)
_MAX_BISECTIONS = 6
# These compare the softest mode's eigenvalue at its least with its greatest across the posterior.
# Below this ratio it touches zero.
_TOUCHING = 0.05
# Above this one it is nowhere near.
_STEADY = 0.8
# Inside the posterior, a dip to this share of its size at both ends also counts as touching.
_DIP = 0.5

_BIFURCATION = Notice(
    "bifurcation",
    "A bifurcation lies within the posterior: the state changes its stability or merges with another there."
    " The posterior may be kinked or cut off, and another state may fit as well. See 'ldg landscape'.",
)


class _Stability(NamedTuple):
    """A solution's Morse index, and the size of its eigenvalue that is nearest zero."""

    morse_index: int
    softest: float


def bifurcation_notices(experiment: Experiment, draws: Floats) -> list[Notice]:
    """Look across `draws`, which are points of the fit, for a change of index or an eigenvalue near zero."""
    points = _by_rising_stiffness(experiment, draws)

    def probe(quantile: float) -> _Stability:
        return _stability_at(experiment, points[int(quantile * len(points))])

    probed = {quantile: probe(quantile) for quantile in _FIRST_QUANTILES}
    for _ in range(_MAX_BISECTIONS):
        sizes = [stability.softest for stability in probed.values()]
        if _index_changes(probed) or not _TOUCHING < min(sizes) / max(sizes) < _STEADY:
            break
        probed |= {quantile: probe(quantile) for quantile in _beside_the_softest(probed)}

    in_order = [probed[quantile].softest for quantile in sorted(probed)]
    return [_BIFURCATION] if _index_changes(probed) or _touches_zero(in_order) else []


def _by_rising_stiffness(experiment: Experiment, draws: Floats) -> Floats:
    """The model's points; along the widest coordinate, if the posterior does not vary in the stiffness."""
    points = experiment.model_point(draws)
    positions = points @ experiment.model.states.bifurcation_direction
    if not np.ptp(positions):
        positions = points[:, np.ptp(points, axis=0).argmax()]
    return points[np.argsort(positions)]


def _stability_at(experiment: Experiment, point: Floats) -> _Stability:
    solution = experiment.forward.solution_at(point)
    modes = lowest_modes(experiment.forward.solver, solution, min(solution.morse_index + 1, MOST_MODES))
    return _Stability(solution.morse_index, np.abs(modes.eigenvalues).min())


def _index_changes(probed: Mapping[float, _Stability]) -> bool:
    return len({stability.morse_index for stability in probed.values()}) > 1


def _beside_the_softest(probed: Mapping[float, _Stability]) -> list[float]:
    """The quantiles that halve the gaps on either side of the softest one."""
    softest = min(probed, key=lambda quantile: probed[quantile].softest)
    quantiles = sorted(probed)
    place = quantiles.index(softest)
    nearby = quantiles[max(place - 1, 0) : place + 2]
    return [(softest + neighbour) / 2 for neighbour in nearby if neighbour != softest]


def _touches_zero(sizes: list[float]) -> bool:
    """An eigenvalue that only falls towards one end of a wide posterior is no sign of a bifurcation."""
    return min(sizes) <= _TOUCHING * max(sizes) or min(sizes) < _DIP * min(sizes[0], sizes[-1])
