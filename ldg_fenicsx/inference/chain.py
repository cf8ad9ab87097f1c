"""What every sampler shares: its target, a chain's state, and the record of a block of steps."""

from typing import NamedTuple, Protocol

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats


class Approximate(Protocol):
    """A density that is known roughly."""

    def approximate(self, points: Floats) -> Floats:
        """Return cheap log-densities of many points, with NaN where there is none."""


class Proposal(Protocol):
    """A distribution that is easy to draw from."""

    @property
    def covariance(self) -> Floats:
        """Its covariance, or that of its bulk."""

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` independent draws."""

    def log_density(self, points: Floats) -> Floats:
        """Return the log-density at each point, up to a constant."""


class Target(Approximate, Protocol):
    """A density in the coordinates of the parameters."""

    def log_density(self, point: Floats) -> float:
        """Return the exact log-density, up to a constant."""

    def log_densities(self, points: Floats) -> Floats:
        """Return the exact log-densities of many points."""


class ChainState(NamedTuple):
    """All that a chain needs in order to go on."""

    point: Floats
    log_density: float
    tuning: Floats  # the sampler's own


class Block(NamedTuple):
    """Some successive steps of one chain."""

    points: Floats
    log_density: Floats
    accepted: Booleans

    @classmethod
    def of(cls, steps: list[tuple[ChainState, bool]]) -> "Block":
        """Return the block of these states, each with whether its proposal was accepted."""
        return cls(
            np.array([state.point for state, _ in steps]),
            np.array([state.log_density for state, _ in steps]),
            np.array([accepted for _, accepted in steps]),
        )


class Sampler(Protocol):
    """Holds settings only, so that one sampler serves all chains."""

    def init(self, rng: np.random.Generator) -> ChainState:
        """Return a chain's first state."""

    def advance(self, state: ChainState, rng: np.random.Generator, steps: int) -> tuple[ChainState, Block]:
        """Take some steps, and return the new state and their record."""


def screen(target: Target, points: Floats) -> Floats:
    """Return approximate log-densities where there are some, and exact ones elsewhere."""
    values = target.approximate(points)
    for row in np.flatnonzero(np.isnan(values)):
        values[row] = target.log_density(points[row])
    return values
