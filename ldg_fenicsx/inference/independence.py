"""Metropolis-Hastings with proposals that ignore the present point, and so are almost independent draws."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Block, ChainState, Proposal, Target, screen


@dataclass(frozen=True)
class Independence:
    """Draws from `proposal`, each accepted or rejected by its importance weight."""

    target: Target
    proposal: Proposal
    centre: Floats  # a point of positive density
    exact: bool = True  # or the approximation is the target

    def init(self, rng: np.random.Generator) -> ChainState:
        for point in [*self.proposal.sample(rng, 10), self.centre]:
            if (log_density := self._target_density(point[None])[0]) > -np.inf:
                break
        return ChainState(point, log_density, np.empty(0))

    def advance(self, state: ChainState, rng: np.random.Generator, steps: int) -> tuple[ChainState, Block]:
        points = np.vstack([state.point, self.proposal.sample(rng, steps)])
        log_density = np.append(state.log_density, self._target_density(points[1:]))
        weights = (log_density - self.proposal.log_density(points)).tolist()
        current, rows = 0, []
        for row, threshold in enumerate((-rng.standard_exponential(steps)).tolist(), start=1):
            if threshold < weights[row] - weights[current]:
                current = row
            rows.append(current)
        block = Block(points[rows], log_density[rows], np.array(rows) == np.arange(1, steps + 1))
        return ChainState(points[current], log_density[current], state.tuning), block

    def _target_density(self, points: Floats) -> Floats:
        return self.target.log_densities(points) if self.exact else screen(self.target, points)
