"""Fitting the default sampler's proposal to a problem's posterior."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.importance_sampling import Effort, FittedProposal, fit_proposal
from ldg_fenicsx.inference.straightening import straighten
from ldg_fenicsx.inference.warping import CurveWarp, WarpedMixture
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.progress import stage
from ldg_fenicsx.runs.crossings import Crossing
from ldg_fenicsx.runs.regions import walks

# A key for the proposal's random stream that no chain has.
_PROPOSAL_STREAM = 2**32 - 1
# In standard deviations: the spacing of the fits that give a loose coordinate's marginal distribution.
_STRIDE = 1.3
# The ranks share a round's draws in this many parts, however many they are, so that no digit changes.
_PARTS = 8
# A proposal that is fitted to the surrogates alone would shun what they do not cover. That will not do if it
# is over this share of so many draws from the first guess.
_MAX_SHARE_UNCOVERED = 0.12
_DRAWS_FOR_COVER = 1000

# If a density takes microseconds, each round has so many draws for each coordinate, up to a limit.
_DRAWS_PER_DIMENSION = 1000
_MAX_DRAWS = 8000
_CHEAP_ROUNDS = 8
_EXCELLENT_EFFICIENCY = 0.93
# If it takes about as long as a step of a chain, the rounds must cost less than the chains do.
_COSTLY = Effort(rounds=(400, 600, 800, 1000, 1500, 2000, 2500), efficiency=0.6)
# If it takes a fraction of that, they may cost as much as screening the chains' draws would.
_MODERATE = Effort(rounds=(600, 1200, 2000, 3000, 3000, 3000), efficiency=0.8)


class Guess(NamedTuple):
    """A first proposal, which takes fits but no draws.

    Attributes:
        proposal: The proposal.
        shaped: The number of its warped coordinates that may not be normal.
        ridge: The fits along the posterior that it rests on.
    """

    proposal: WarpedMixture
    shaped: int
    ridge: Sequence[Fit] = ()


def random_streams(problem: Problem) -> tuple[np.random.Generator, np.random.Generator]:
    """Return the generator of the proposal's draws, and that of the surrogates'. No chain shares either."""
    seed = problem.config.sampler.seed
    return np.random.default_rng([seed, _PROPOSAL_STREAM]), np.random.default_rng([seed, _PROPOSAL_STREAM, 1])


@stage("Tuning the sampler")
def first_guess(
    problem: Problem, crossings: Sequence[Crossing], ranks: Ranks, rng: np.random.Generator
) -> Guess:
    """Find coordinates that straighten the posterior, and guess its shape in them. Collective."""
    for crossing in crossings:
        # No fit is smooth across a critical curve, and the curve itself says how the ridge bends.
        if crossing.warp:
            mixture = crossing.warp.first_guess(crossing.clouds)
            return Guess(WarpedMixture(mixture, crossing.warp), mixture.dimension)

    objective = Objective(problem.prior, problem.experiments, with_prior=True)
    walker = partial(walks, problem, ranks, stride=_STRIDE)
    warp, mixture, shaped, ridge = straighten(objective, problem.best, walker, ranks.share, rng)
    return Guess(WarpedMixture(mixture, warp), shaped, ridge)


@stage("Tuning the sampler")
def fitted_proposal(
    problem: Problem, guess: Guess, ranks: Ranks, rng: np.random.Generator, *, exact: bool = False
) -> FittedProposal:
    """Fit a proposal to the posterior, in the coordinates of a first guess. Collective.

    Args:
        problem: The problem, with its surrogates.
        guess: The proposal to begin with.
        ranks: They share the draws.
        rng: The source of the draws.
        exact: Whether to solve at each draw. That is also done if the surrogates miss much of the posterior.
    """
    if not isinstance(guess.proposal.warp, CurveWarp):
        exact = exact or _share_uncovered(problem, guess.proposal, rng) > _MAX_SHARE_UNCOVERED
    if exact or problem.has_slow_observer:
        effort = _COSTLY
    elif problem.is_costly:
        effort = _MODERATE
    else:
        count = min(_DRAWS_PER_DIMENSION * len(problem.best.point), _MAX_DRAWS)
        effort = Effort([count] * _CHEAP_ROUNDS, _EXCELLENT_EFFICIENCY)
    posterior = problem.posterior
    solved = partial(_shared, posterior.log_densities, ranks)
    if exact:
        return fit_proposal(solved, guess.proposal, guess.shaped, effort, rng)
    approximate = partial(_shared, posterior.approximate, ranks)
    return fit_proposal(approximate, guess.proposal, guess.shaped, effort, rng, solved)


def possible_draws(problem: Problem, sample: Callable[[int], Floats]) -> Callable[[int], Floats]:
    """Return a function that makes so many draws, and keeps those that the prior allows."""

    def draw(count: int) -> Floats:
        points = sample(count)
        return points[problem.prior.contains(points)]

    return draw


def _share_uncovered(problem: Problem, guess: WarpedMixture, rng: np.random.Generator) -> float:
    points = guess.sample(rng, _DRAWS_FOR_COVER)
    points = points[problem.prior.contains(points)]
    is_covered = np.all([experiment.is_covered(points) for experiment in problem.experiments], axis=0)
    return float(np.sum(~is_covered) / _DRAWS_FOR_COVER)


def _shared(log_densities: Callable[[Floats], Floats], ranks: Ranks, points: Floats) -> Floats:
    return np.concatenate(ranks.share(log_densities, np.array_split(points, min(_PARTS, len(points)))))
