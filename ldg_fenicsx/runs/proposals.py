"""Fitting the default sampler's proposal to a problem's posterior."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.inference.importance_sampling import Effort, FittedProposal, fit_proposal
from ldg_fenicsx.inference.straightening import straighten
from ldg_fenicsx.inference.warping import WarpedMixture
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


@stage("Tuning the sampler")
def fitted_proposal(
    problem: Problem, crossings: Sequence[Crossing], ranks: Ranks, *, exact: bool = False
) -> FittedProposal:
    """Fit a proposal in coordinates that straighten the posterior. Collective.

    Args:
        problem: The problem, with its surrogates.
        crossings: The critical curves that those reach across.
        ranks: They share the fits and the draws.
        exact: Whether to solve at each draw. That is also done if the surrogates miss much of the posterior.
    """
    rng = np.random.default_rng([problem.config.sampler.seed, _PROPOSAL_STREAM])
    guess, shaped = _first_guess(problem, crossings, ranks, rng)
    if not any(crossing.warp for crossing in crossings):
        exact = exact or _share_uncovered(problem, guess, rng) > _MAX_SHARE_UNCOVERED
    effort = _COSTLY
    if not (exact or problem.is_costly):
        count = min(_DRAWS_PER_DIMENSION * len(problem.best.point), _MAX_DRAWS)
        effort = Effort([count] * _CHEAP_ROUNDS, _EXCELLENT_EFFICIENCY)
    posterior = problem.posterior
    log_densities = posterior.log_densities if exact else posterior.approximate
    return fit_proposal(partial(_shared, log_densities, ranks), guess, shaped, effort, rng)


def _first_guess(
    problem: Problem, crossings: Sequence[Crossing], ranks: Ranks, rng: np.random.Generator
) -> tuple[WarpedMixture, int]:
    """Return a first proposal, and the number of its warped coordinates that may not be normal."""
    for crossing in crossings:
        # No fit is smooth across a critical curve, and the curve itself says how the ridge bends.
        if crossing.warp:
            mixture = crossing.warp.first_guess(crossing.clouds)
            return WarpedMixture(mixture, crossing.warp), mixture.dimension

    objective = Objective(problem.prior, problem.experiments, with_prior=True)
    walker = partial(walks, problem, ranks, stride=_STRIDE)
    warp, mixture, shaped = straighten(objective, problem.best, walker, ranks.share, rng)
    return WarpedMixture(mixture, warp), shaped


def _share_uncovered(problem: Problem, guess: WarpedMixture, rng: np.random.Generator) -> float:
    points = guess.sample(rng, _DRAWS_FOR_COVER)
    points = points[problem.prior.contains(points)]
    is_covered = np.all([experiment.is_covered(points) for experiment in problem.experiments], axis=0)
    return float(np.sum(~is_covered) / _DRAWS_FOR_COVER)


def _shared(log_densities: Callable[[Floats], Floats], ranks: Ranks, points: Floats) -> Floats:
    return np.concatenate(ranks.share(log_densities, np.array_split(points, _PARTS)))
