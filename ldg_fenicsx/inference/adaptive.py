"""Adaptive Metropolis (Haario et al. 2001) with delayed acceptance (Christen and Fox 2005)."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Block, ChainState, Target

# The first covariance counts for as much as this many steps.
_INITIAL_WEIGHT = 30
# For a Gaussian target: the best step in sds over the root of the dimension (Gelman et al. 1996), and the
# best acceptance rates in one dimension and in a few.
BEST_STEP = 2.38
_ACCEPTANCE_IN_ONE, _ACCEPTANCE_IN_MANY = 0.44, 0.3
# A start is drawn with these multiples of the posterior's spread in turn, until the state exists there.
_SPREADS = (1, 1, 1, 0.5, 0.5, 0.1, 0)


@dataclass(frozen=True)
class Adaptive:
    """A random walk in the coordinates, which learns its covariance and size in the burn-in only.

    `ChainState.tuning` holds the step count, the logarithm of the size, the mean and the covariance.
    """

    target: Target
    centre: Floats
    covariance: Floats
    burn_in: int
    exact: bool = True  # or the approximation is the target

    def init(self, rng: np.random.Generator) -> ChainState:
        size = np.log(BEST_STEP / np.sqrt(len(self.centre)))
        tuning = np.concatenate([[0, size], self.centre, self.covariance.ravel()])
        for shrink in _SPREADS:
            offset = np.linalg.cholesky(self.covariance) @ rng.standard_normal(len(self.centre))
            point = self.centre + shrink * offset
            log_density = self._target_density(point, self._screen(point))
            if log_density > -np.inf:
                break
        return ChainState(point, log_density, tuning)

    def advance(self, state: ChainState, rng: np.random.Generator, steps: int) -> tuple[ChainState, Block]:
        history = []
        for _ in range(steps):
            state, accepted = self._step(state, rng)
            if state.tuning[0] < self.burn_in:
                state = _adapt(state, accepted)
            history.append((state, accepted))
        return state, Block.of(history)

    def _step(self, state: ChainState, rng: np.random.Generator) -> tuple[ChainState, bool]:
        count = len(state.point)
        covariance = state.tuning[2 + count :].reshape(count, count)
        move = np.linalg.cholesky(covariance) @ rng.standard_normal(count)
        point = state.point + np.exp(state.tuning[1]) * move
        first, second = -rng.standard_exponential(2)
        here, there = self.target.approximate(np.array([state.point, point]))
        # With no approximation at either end there is nothing to screen by; that rule is symmetric.
        screened = 0.0 if np.isnan(there - here) else there - here
        if first >= screened:
            return state, False
        log_density = self._target_density(point, there)
        if second < log_density - state.log_density - screened:
            return ChainState(point, log_density, state.tuning), True
        return state, False

    def _screen(self, point: Floats) -> float:
        return float(self.target.approximate(point[None])[0])

    def _target_density(self, point: Floats, approximate: float) -> float:
        return self.target.log_density(point) if self.exact or np.isnan(approximate) else approximate


def _adapt(state: ChainState, accepted: bool) -> ChainState:
    count = len(state.point)
    (steps, size), mean, covariance = np.split(state.tuning, [2, 2 + count])
    rate = 1 / (steps + _INITIAL_WEIGHT)
    offset = state.point - mean
    wanted = _ACCEPTANCE_IN_ONE if count == 1 else _ACCEPTANCE_IN_MANY
    size += (accepted - wanted) / (steps + 4) ** 0.6
    covariance = covariance + rate * (np.outer(offset, offset).ravel() - covariance)
    return state._replace(tuning=np.concatenate([[steps + 1, size], mean + rate * offset, covariance]))
