"""The paper's random-walk Metropolis-Hastings."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Block, ChainState, Target
from ldg_fenicsx.parameters.space import ParameterSpace


@dataclass(frozen=True)
class Metropolis:
    """Normal steps with `covariance` in the values of the parameters, not in their coordinates."""

    target: Target
    space: ParameterSpace
    start: Floats
    covariance: Floats

    def init(self, rng: np.random.Generator) -> ChainState:
        return ChainState(self.start, self.target.log_density(self.start), np.empty(0))

    def advance(self, state: ChainState, rng: np.random.Generator, steps: int) -> tuple[ChainState, Block]:
        moves = rng.standard_normal((steps, len(self.start))) @ np.linalg.cholesky(self.covariance).T
        history = []
        for move, threshold in zip(moves, -rng.standard_exponential(steps), strict=True):
            state, accepted = self._step(state, move, threshold)
            history.append((state, accepted))
        return state, Block.of(history)

    def _step(self, state: ChainState, move: Floats, threshold: float) -> tuple[ChainState, bool]:
        point = self.space.coordinates(self.space.values(state.point) + move)
        if not np.isfinite(point).all():
            return state, False
        log_density = self.target.log_density(point)
        # The target is a density in the coordinates, so their Jacobian is taken out again.
        log_jacobian = (self.space.log_slopes(point) - self.space.log_slopes(state.point)).sum()
        if threshold < log_density - state.log_density - log_jacobian:
            return ChainState(point, log_density, state.tuning), True
        return state, False
