"""The paper's random-walk Metropolis-Hastings."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Block, State, Target


@dataclass(frozen=True)
class Metropolis:
    """Normal steps with `covariance` in the parameters themselves, not in their logarithms."""

    target: Target
    start: Floats
    covariance: Floats

    def init(self, rng: np.random.Generator) -> State:
        return State(self.start, self.target.log_density(self.start), np.empty(0))

    def advance(self, state: State, rng: np.random.Generator, steps: int) -> tuple[State, Block]:
        moves = rng.standard_normal((steps, len(self.start))) @ np.linalg.cholesky(self.covariance).T
        history = []
        for move, threshold in zip(moves, -rng.standard_exponential(steps), strict=True):
            state, accepted = self._step(state, move, threshold)
            history.append((state, accepted))
        return state, Block.of(history)

    def _step(self, state: State, move: Floats, threshold: float) -> tuple[State, bool]:
        values = np.exp(state.point) + move
        if values.min() <= 0:
            return state, False
        point = np.log(values)
        log_density = self.target.log_density(point)
        # The target is a density in the logarithms, so its Jacobian is taken out again.
        if threshold < log_density - state.log_density - (point - state.point).sum():
            return State(point, log_density, state.tuning), True
        return state, False
