"""What the Markov chain samplers share: their interfaces, a chain's state, and the record of its steps."""

from typing import NamedTuple, Protocol

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats


class Target(Protocol):
    """The density that a chain samples, in the coordinates of the parameters."""

    def approximate(self, points: Floats) -> Floats:
        """Return log-densities (n,) at points (n, d) from a surrogate, with NaN where there is none."""

    def log_density(self, point: Floats) -> float:
        """Return the exact log-density at one point (d,), up to a constant."""

    def log_densities(self, points: Floats) -> Floats:
        """Return the exact log-densities (n,) at points (n, d)."""


class Proposal(Protocol):
    """A distribution that is easy to draw from, and whose density is known."""

    def sample_with_densities(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Return independent draws (count, d), and what `log_density` gives at them."""

    def log_density(self, points: Floats) -> Floats:
        """Return the log-densities (n,) at points (n, d), up to a constant."""


class ChainState(NamedTuple):
    """All that a chain needs in order to go on. Checkpoints store it by the names of its fields.

    Attributes:
        point: Where the chain is, (d,).
        log_density: The target's log-density there.
        tuning: What the sampler has learnt, in a layout of its own. It is empty if the sampler is fixed.
    """

    point: Floats
    log_density: float
    tuning: Floats


class Block(NamedTuple):
    """Some successive steps of one chain. Checkpoints store it by the names of its fields.

    Attributes:
        points: Where the chain was after each step, (steps, d).
        log_density: The target's log-density there, (steps,).
        accepted: Whether the step's proposal was accepted, (steps,).
    """

    points: Floats
    log_density: Floats
    accepted: Booleans

    @classmethod
    def of(cls, steps: list[tuple[ChainState, bool]]) -> "Block":
        """Return the block of these states, each with whether its proposal was accepted."""
        states, accepted = zip(*steps, strict=True)
        points = [state.point for state in states]
        log_densities = [state.log_density for state in states]
        return cls(np.array(points), np.array(log_densities), np.array(accepted))


class Sampler(Protocol):
    """A Markov chain's rule for stepping. It holds settings only, so that one sampler serves all chains."""

    def init(self, rng: np.random.Generator) -> ChainState:
        """Return a chain's first state."""

    def advance(self, state: ChainState, rng: np.random.Generator, steps: int) -> tuple[ChainState, Block]:
        """Take some steps of one chain.

        Args:
            state: Where the chain is.
            rng: The only source of randomness, so that a resumed chain repeats its draws.
            steps: How many steps to take, at least one.

        Returns:
            The state after the last step, and the record of all of them.
        """


def log_uniforms(rng: np.random.Generator, count: int) -> Floats:
    """Return the logarithms of uniform draws, (count,).

    Metropolis's rule accepts a proposal if one of these is below the logarithm of its acceptance ratio.
    """
    return -rng.standard_exponential(count)
