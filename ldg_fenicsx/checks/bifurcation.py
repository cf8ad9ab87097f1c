"""Whether a state changes its stability, or merges with another, within the posterior."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.stability import MOST_MODES, lowest_modes
from ldg_fenicsx.problem.experiment import Experiment

_FIRST_QUANTILES = (0.005, 0.5, 0.995)
_MOST_ROUNDS = 6
# Ratios of the smallest eigenvalue's size to its largest across the posterior. Below the first it touches
# zero, and above the second it is nowhere near.
_TOUCHING, _STEADY = 0.05, 0.8
# Inside the posterior, a dip to this share of its size at both ends also counts as touching.
_DIP = 0.5


def bifurcation_notices(experiment: Experiment, draws: Floats) -> list[Notice]:
    """Look across `draws`, which are points of the fit, for a change of index or an eigenvalue near zero."""
    points = experiment.model_point(draws)
    positions = points @ experiment.model.states.bifurcation_direction
    if not np.ptp(positions):
        positions = points[:, np.ptp(points, axis=0).argmax()]
    points = points[np.argsort(positions)]
    morse_indices, softness = set(), {}

    def probe(quantile: float) -> None:
        solution = experiment.forward.solution_at(points[int(quantile * len(points))])
        morse_indices.add(solution.morse_index)
        count = min(solution.morse_index + 1, MOST_MODES)
        softness[quantile] = np.abs(
            lowest_modes(experiment.forward.solver, solution, count).eigenvalues
        ).min()

    for quantile in _FIRST_QUANTILES:
        probe(quantile)
    for _ in range(_MOST_ROUNDS):
        if (
            len(morse_indices) > 1
            or not _TOUCHING < min(softness.values()) / max(softness.values()) < _STEADY
        ):
            break
        # Halve the gaps beside the softest point.
        known = sorted(softness)
        place = known.index(min(softness, key=softness.__getitem__))
        for neighbour in {*known[max(place - 1, 0) : place + 2]} - {known[place]}:
            probe((known[place] + neighbour) / 2)
    if len(morse_indices) == 1 and not _touches_zero([softness[quantile] for quantile in sorted(softness)]):
        return []
    message = (
        "A bifurcation lies within the posterior: the state changes its stability or merges with another"
        " there. The posterior may be kinked or cut off, and another state may fit as well. See 'ldg"
        " landscape'."
    )
    return [Notice("bifurcation", message)]


def _touches_zero(sizes: list[float]) -> bool:
    """An eigenvalue that only falls towards one end of a wide posterior is no sign of a bifurcation."""
    return min(sizes) <= _TOUCHING * max(sizes) or min(sizes) < _DIP * min(sizes[0], sizes[-1])
