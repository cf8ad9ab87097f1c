"""Whether successive residuals run together, by the test of Durbin and Watson (1950).

A fit takes some of the noise out of its residuals. So the statistic is compared with that of simulated noise
from which the same has been taken.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ldg_fenicsx.arrays import Floats, Integers

_SIMULATIONS = 1000
_MAX_CORRELATION = 0.95


class Runs(NamedTuple):
    """The correlation of successive residuals beyond what a fit leaves, and the chance of so much."""

    correlation: float
    p_value: float

    @property
    def inflation(self) -> float:
        """The number of such points that are worth one independent one."""
        return (1 + self.correlation) / (1 - self.correlation)


def runs_of(residuals: Floats, effects: Floats, series: Integers) -> list[Runs]:
    """Test each of several series of residuals.

    Args:
        residuals: In units of the noise, and within each series in the order in which they may run together.
        effects: How much each of the fit's coordinates takes from them, (coordinate, residual).
        series: The number from 0 of the series that each residual is in.
    """
    _, sizes, directions = np.linalg.svd(effects, full_matrices=False)
    # An input that acts just as a constant does adds no freedom.
    fitted = directions[sizes > 1].T
    noise = np.random.default_rng(0).standard_normal((_SIMULATIONS, len(fitted)))
    rows = np.vstack([residuals, noise - noise @ fitted @ fitted.T])

    found = []
    for number in range(series.max() + 1):
        own = rows[:, series == number]
        # A few large residuals, from a slip or a steep part, would hide the runs of all the others.
        usual_size = np.median(np.abs(own), axis=1, keepdims=True)
        whole = _first_against_the_rest(own)
        clipped = _first_against_the_rest(own.clip(-usual_size, usual_size))
        # Bonferroni's correction for the two tests.
        p_value = min(2 * min(whole.p_value, clipped.p_value), 1)
        found.append(Runs(max(whole.correlation, clipped.correlation), p_value))
    return found


def _first_against_the_rest(rows: Floats) -> Runs:
    squared_steps = (np.diff(rows) ** 2).sum(axis=1)
    squares = (rows**2).sum(axis=1)
    correlations = 1 - squared_steps / (2 * squares + np.finfo(float).tiny)

    # Fisher's transform makes the spread of a correlation nearly normal.
    transformed = np.arctanh(correlations.clip(-0.999, 0.999))
    observed = transformed[0]
    simulated = transformed[1:]
    excess = observed - simulated.mean()
    correlation = np.clip(np.tanh(excess), 0, _MAX_CORRELATION)
    return Runs(float(correlation), p_value=float(ndtr(-excess / simulated.std())))
