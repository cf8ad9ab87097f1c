"""The independence sampler: Metropolis-Hastings with proposals that ignore where the chain is.

If the proposal is close to the target, nearly all are accepted and the draws are almost independent.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Block, ChainState, Proposal, Target, log_uniforms

# A chain starts at the first of so many draws that has a positive density.
_START_ATTEMPTS = 10
# So many more draws than are wanted usually make up for those that are not kept.
_SPARE_DRAWS = 20


@dataclass(frozen=True)
class Thinned:
    """A `Proposal` that keeps only some of another's draws, by rejection sampling.

    Attributes:
        proposal: The other.
        chances: Gives the chance (n,) that a draw is kept, from points (n, d) and the other's log-densities.
    """

    proposal: Proposal
    chances: Callable[[Floats, Floats], Floats]

    def sample_with_densities(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Return independent draws (count, d), and the log-density at each."""
        kept_points: list[Floats] = []
        kept_densities: list[float] = []
        while len(kept_points) < count:
            points, log_densities = self.proposal.sample_with_densities(rng, count + _SPARE_DRAWS)
            chances = self.chances(points, log_densities)
            is_kept = rng.random(len(points)) < chances
            kept_points.extend(points[is_kept])
            kept_densities.extend((log_densities + np.log(chances))[is_kept])
        return np.array(kept_points[:count]), np.array(kept_densities[:count])

    def log_density(self, points: Floats) -> Floats:
        """Return the log-densities (n,) at points (n, d), up to a constant."""
        log_densities = self.proposal.log_density(points)
        return log_densities + np.log(self.chances(points, log_densities))


@dataclass(frozen=True)
class Independence:
    """A `Sampler` that accepts or rejects independent draws by the ratio of their importance weights.

    Attributes:
        target: The density to sample.
        proposal: The distribution of the draws.
        centre: A point of positive density (d,), at which a chain starts if no draw will do.
        exact: If false, the target's approximation is sampled wherever there is one.
    """

    target: Target
    proposal: Proposal
    centre: Floats
    exact: bool = True

    def init(self, rng: np.random.Generator) -> ChainState:
        """Return the state at a draw from the proposal."""
        draws, _ = self.proposal.sample_with_densities(rng, _START_ATTEMPTS)
        for point in [*draws, self.centre]:
            (log_density,) = self._log_densities(point[None])
            if log_density > -np.inf:
                break
        return ChainState(point, log_density, tuning=np.empty(0))

    def advance(self, state: ChainState, rng: np.random.Generator, steps: int) -> tuple[ChainState, Block]:
        """Take some steps, as `Sampler.advance` describes."""
        # No proposal depends on the last, so all are evaluated at once. Row 0 is where the chain is now.
        proposed, of_proposed = self.proposal.sample_with_densities(rng, steps)
        points = np.vstack([state.point, proposed])
        log_densities = np.append(state.log_density, self._log_densities(proposed))
        log_weights = log_densities - np.append(self.proposal.log_density(points[:1]), of_proposed)

        thresholds = log_uniforms(rng, steps)
        rows = _visited_rows(log_weights.tolist(), thresholds.tolist())
        proposed_rows = np.arange(1, steps + 1)
        accepted = np.array(rows) == proposed_rows

        last = rows[-1]
        state = ChainState(points[last], log_densities[last], state.tuning)
        return state, Block(points[rows], log_densities[rows], accepted)

    def _log_densities(self, points: Floats) -> Floats:
        """Return the log-densities (n,) of what is sampled, at points (n, d)."""
        if self.exact:
            return self.target.log_densities(points)
        log_densities = self.target.approximate(points)
        is_missing = np.isnan(log_densities)
        for row in np.flatnonzero(is_missing):
            log_densities[row] = self.target.log_density(points[row])
        return log_densities


def _visited_rows(log_weights: list[float], thresholds: list[float]) -> list[int]:
    """Apply the Metropolis-Hastings rule to each proposal in turn. Lists are faster than arrays for this.

    Args:
        log_weights: The logarithm of the importance weight at the chain's start, and then at each proposal.
        thresholds: The logarithm of a uniform draw for each proposal.

    Returns:
        For each step, the index in `log_weights` of where the chain is after it.
    """
    current = 0
    rows = []
    for proposed, threshold in enumerate(thresholds, start=1):
        if threshold < log_weights[proposed] - log_weights[current]:
            current = proposed
        rows.append(current)
    return rows
