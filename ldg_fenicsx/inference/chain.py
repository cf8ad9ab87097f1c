"""What every sampler shares: its target, its state, and the record of a block of steps."""

from typing import NamedTuple, Protocol

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats


class Target(Protocol):
    def log_density(self, point: Floats) -> float:
        """Exact, up to a constant."""

    def approximate(self, points: Floats) -> Floats:
        """Cheap log-densities of many points; NaN where there is none."""


class State(NamedTuple):
    """All that a chain needs in order to go on."""

    point: Floats
    log_density: float
    tuning: Floats  # the sampler's own


class Block(NamedTuple):
    points: Floats
    log_density: Floats
    accepted: Booleans

    @classmethod
    def of(cls, steps: list[tuple[State, bool]]) -> "Block":
        return cls(
            np.array([state.point for state, _ in steps]),
            np.array([state.log_density for state, _ in steps]),
            np.array([accepted for _, accepted in steps]),
        )


class Sampler(Protocol):
    """Holds settings only, so that one sampler serves all chains."""

    def init(self, rng: np.random.Generator) -> State: ...

    def advance(self, state: State, rng: np.random.Generator, steps: int) -> tuple[State, Block]: ...


def screen(target: Target, points: Floats) -> Floats:
    """Approximate log-densities where there are some, and exact ones elsewhere."""
    values = target.approximate(points)
    for row in np.flatnonzero(np.isnan(values)):
        values[row] = target.log_density(points[row])
    return values
