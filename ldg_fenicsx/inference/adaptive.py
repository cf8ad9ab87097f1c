"""Adaptive Metropolis (Haario et al. 2001) with delayed acceptance (Christen and Fox 2005).

Delayed acceptance tests each proposal against the cheap approximation first. Only one that passes costs a
solve, and a second test then takes out the approximation's error, so that the chain is exact.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Block, ChainState, Target, log_uniforms

# For a Gaussian target in d dimensions, the best step is this many sds over √d (Gelman et al. 1996).
BEST_STEP = 2.38
# The acceptance rates that the step's scale is tuned to.
_ACCEPTANCE_IN_ONE_DIMENSION = 0.44
_ACCEPTANCE_IN_SEVERAL_DIMENSIONS = 0.3
# The scale's corrections shrink as 1 / (step + offset) ** power.
_GAIN_OFFSET = 4
_GAIN_POWER = 0.6
# The first guess of the covariance counts for as much as this many steps.
_INITIAL_WEIGHT = 30
# A start is drawn with these multiples of the posterior's spread in turn, until the density is positive.
_START_SPREADS = (1, 1, 1, 0.5, 0.5, 0.1, 0)


class _Tuning(NamedTuple):
    """What a chain has learnt in its burn-in.

    Attributes:
        steps: How many steps it has learnt from.
        log_scale: The logarithm of the factor between the chain's spread and the size of a step.
        mean: The running mean of its points, (d,).
        covariance: Their running covariance, (d, d).
    """

    steps: float
    log_scale: float
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, state: ChainState) -> "_Tuning":
        """Return what `flattened` has put in a chain's state."""
        dimension = len(state.point)
        scalars, mean, entries = np.split(state.tuning, [2, 2 + dimension])
        steps, log_scale = scalars
        covariance = entries.reshape(dimension, dimension)
        return cls(steps, log_scale, mean, covariance)

    def flattened(self) -> Floats:
        """Return it as one array, for `ChainState.tuning`. Stored runs rely on the order."""
        scalars = [self.steps, self.log_scale]
        return np.concatenate([scalars, self.mean, self.covariance.ravel()])

    def updated(self, point: Floats, accepted: bool) -> "_Tuning":
        """Return the tuning after one more step, which has ended at `point`."""
        steps, log_scale, mean, covariance = self

        # Robbins-Monro: an acceptance lengthens the steps, and a rejection shortens them.
        wanted_rate = _ACCEPTANCE_IN_ONE_DIMENSION if len(point) == 1 else _ACCEPTANCE_IN_SEVERAL_DIMENSIONS
        excess_rate = float(accepted) - wanted_rate
        damping = (steps + _GAIN_OFFSET) ** _GAIN_POWER

        weight = 1 / (steps + _INITIAL_WEIGHT)
        offset = point - mean
        scatter = np.outer(offset, offset)
        return _Tuning(
            steps=steps + 1,
            log_scale=log_scale + excess_rate / damping,
            mean=mean + weight * offset,
            covariance=covariance + weight * (scatter - covariance),
        )


@dataclass(frozen=True)
class Adaptive:
    """A `Sampler` that walks at random in the coordinates, and tunes its steps in the burn-in only.

    Attributes:
        target: The density to sample.
        centre: A point of positive density (d,), about which the chains start.
        covariance: A first guess of the target's covariance, (d, d).
        burn_in: The number of steps after which the tuning is frozen.
    """

    target: Target
    centre: Floats
    covariance: Floats
    burn_in: int

    def init(self, rng: np.random.Generator) -> ChainState:
        """Return the state at a normal draw about `centre`."""
        dimension = len(self.centre)
        cholesky = np.linalg.cholesky(self.covariance)
        for spread in _START_SPREADS:
            offset = cholesky @ rng.standard_normal(dimension)
            point = self.centre + spread * offset
            log_density = self.target.log_density(point)
            if log_density > -np.inf:
                break

        scale = BEST_STEP / np.sqrt(dimension)
        tuning = _Tuning(0, np.log(scale), self.centre, self.covariance)
        return ChainState(point, log_density, tuning.flattened())

    def advance(self, state: ChainState, rng: np.random.Generator, steps: int) -> tuple[ChainState, Block]:
        """Take some steps, as `Sampler.advance` describes."""
        tuning = _Tuning.of(state)
        history = []
        for _ in range(steps):
            state, accepted = self._step(state, tuning, rng)
            if tuning.steps < self.burn_in:
                tuning = tuning.updated(state.point, accepted)
            history.append((state, accepted))
        state = state._replace(tuning=tuning.flattened())
        return state, Block.of(history)

    def _step(self, state: ChainState, tuning: _Tuning, rng: np.random.Generator) -> tuple[ChainState, bool]:
        """Propose one move, and put it to both tests of delayed acceptance.

        Args:
            state: Where the chain is.
            tuning: The present size and shape of a step.
            rng: The source of the move and of both tests' thresholds.

        Returns:
            The next state, and whether the move was accepted.
        """
        cholesky = np.linalg.cholesky(tuning.covariance)
        move = cholesky @ rng.standard_normal(len(state.point))
        proposed = state.point + np.exp(tuning.log_scale) * move
        first_threshold, second_threshold = log_uniforms(rng, 2)

        both_ends = np.array([state.point, proposed])
        approximate_here, approximate_there = self.target.approximate(both_ends)
        approximate_log_ratio = approximate_there - approximate_here
        if np.isnan(approximate_log_ratio):
            # If either end has no approximation, the first test is skipped. That rule is symmetric.
            approximate_log_ratio = 0.0
        if first_threshold >= approximate_log_ratio:
            return state, False

        log_density = self.target.log_density(proposed)
        log_ratio = log_density - state.log_density
        if second_threshold < log_ratio - approximate_log_ratio:
            return ChainState(proposed, log_density, state.tuning), True
        return state, False
