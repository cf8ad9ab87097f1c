"""Building the surrogates and the proposal together, as accurately as the log-likelihood needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import LdgError, SolveError
from ldg_fenicsx.inference.importance_sampling import FittedProposal
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.predictors import with_predictors
from ldg_fenicsx.runs.proposals import Guess, first_guess, fitted_proposal, possible_draws, random_streams
from ldg_fenicsx.runs.regions import Survey
from ldg_fenicsx.runs.screening import screened
from ldg_fenicsx.runs.surrogates import with_surrogates, without_rough_patches

# A surrogate is compared with full solves at so many draws from the posterior.
_DRAWS_COMPARED = 32
# An approximation that errs by more than this in the log-likelihood is too rough to propose or to screen by.
_MAX_SURROGATE_ERROR = 2.0
# The multiples of the exact sampler's tolerance at which a surrogate is tried, cheapest first.
_LOOSENESS = (1000, 30, 1)
# A scattered region, or a box with over two sides, takes many solves to cover. So even an exact sampler tries
# those looser tolerances, and keeps one if the log-likelihood errs by less than this.
_NEGLIGIBLE_ERROR = 0.02
# The share of the draws at which a scattered surrogate may fail: of the first guess's, and of the chains'.
_REFUSED_OF_GUESS = 0.06
_REFUSED_OF_CHAINS = 0.015


@dataclass(frozen=True)
class Tuned:
    """A problem with its surrogates, and the proposal that they gave.

    Attributes:
        problem: The problem.
        guess: The first guess of the proposal.
        fitted: The proposal.
    """

    problem: Problem
    guess: Guess
    fitted: FittedProposal


def exact_proposal(problem: Problem, survey: Survey, ranks: Ranks) -> Tuned:
    """Build the surrogates, less any that are too rough, and a proposal. Collective."""
    tuned = _at_loosest_tolerance(problem, survey, ranks)
    # Near a bifurcation, some patches fall short of the tolerance.
    is_accurate = all(experiment.forward.surrogate.is_accurate for experiment in tuned.problem.experiments)
    if is_accurate and tuned.fitted.efficiency:
        return tuned
    if _surrogate_error(tuned, ranks) <= _MAX_SURROGATE_ERROR:
        return tuned
    problem = without_rough_patches(tuned.problem)
    rng, _ = random_streams(problem)
    return Tuned(problem, tuned.guess, fitted_proposal(problem, tuned.guess, ranks, rng, exact=True))


def certified_surrogate(problem: Problem, survey: Survey, ranks: Ranks) -> tuple[Tuned, float]:
    """Find the cheapest surrogates that meet the config's tolerance at draws from the posterior. Collective.

    Returns:
        Those with their proposal, and their error in the log-likelihood.

    Raises:
        LdgError: Not even the most accurate ones meet it.
    """
    allowed = problem.config.sampler.surrogate_tolerance
    for looseness in _LOOSENESS:
        tuned = _tuned(problem, survey, ranks, [looseness] * len(survey.regions), is_certified=True)
        error = _surrogate_error(tuned, ranks)
        if error <= allowed:
            return tuned, error
    raise LdgError(
        f"The surrogate's error in the log-likelihood is {error:.2g}, above sampler.surrogate_tolerance"
        f" ({allowed:g}). Use 'method: auto', which is exact."
    )


def covered_for_walks(problem: Problem, survey: Survey, ranks: Ranks) -> Problem:
    """Return the problem with its surrogates, for a sampler that has no use for a proposal. Collective."""
    tabulated = with_surrogates(problem, survey, ranks)
    if tabulated.scatterings:
        rng, _ = random_streams(problem)
        guess = first_guess(tabulated.problem, tabulated.crossings, ranks, rng)
        draw = possible_draws(problem, partial(guess.proposal.sample, rng))
        tabulated = tabulated.grown(draw, _REFUSED_OF_CHAINS, ranks)
    return tabulated.problem


def _at_loosest_tolerance(problem: Problem, survey: Survey, ranks: Ranks) -> Tuned:
    """Build the surrogates, on a large region with the loosest tolerance that keeps the likelihood exact."""
    usual = np.array([experiment.model.residual_allowance for experiment in problem.experiments])
    is_large = np.array([region.is_scattered or len(region.box.axes) > 2 for region in survey.regions])
    for looseness in _LOOSENESS:
        factors = np.where(is_large, np.maximum(usual, looseness), usual)
        tuned = _tuned(problem, survey, ranks, factors.tolist())
        is_usual = np.array_equal(factors, usual)
        if is_usual or _surrogate_error(tuned, ranks, as_sampled=True) <= _NEGLIGIBLE_ERROR:
            break
    return tuned


def _tuned(
    problem: Problem, survey: Survey, ranks: Ranks, looseness: Sequence[float], *, is_certified: bool = False
) -> Tuned:
    """A scattered surrogate needs draws, and the proposal needs the surrogate. So they improve in turn.

    Args:
        problem: The fit, with no surrogates yet.
        survey: Where its posterior lies.
        ranks: They share the work.
        looseness: For each experiment, the factor on its usual tolerance.
        is_certified: Whether to use only what meets that tolerance, since no solve will check it.
    """
    rng, rng_of_nodes = random_streams(problem)
    tabulated = with_surrogates(problem, survey, ranks, looseness=looseness)
    guess = first_guess(tabulated.problem, tabulated.crossings, ranks, rng)
    from_guess = possible_draws(problem, partial(guess.proposal.sample, rng_of_nodes, with_tail=False))
    tabulated = tabulated.grown(from_guess, _REFUSED_OF_GUESS, ranks)

    if is_certified:
        problem = without_rough_patches(tabulated.problem)
    else:
        problem = with_predictors(tabulated.problem, from_guess, ranks)
    fitted = fitted_proposal(problem, guess, ranks, rng)

    of_chains = screened(problem, survey, fitted)
    from_chains = possible_draws(
        problem, lambda count: of_chains.sample_with_densities(rng_of_nodes, count)[0]
    )
    tabulated = replace(tabulated, problem=problem).grown(from_chains, _REFUSED_OF_CHAINS, ranks)
    return Tuned(tabulated.problem, guess, fitted)


def _surrogate_error(tuned: Tuned, ranks: Ranks, *, as_sampled: bool = False) -> float:
    """Return the largest error in the log-likelihood against full solves, at the proposal's draws.

    That is the surrogates' own error; or `as_sampled`, what is left of it once SNES has accepted a field.
    """
    experiments = tuned.problem.experiments

    def error_at(point: Floats) -> float:
        try:
            exact = sum(experiment.log_likelihood(point, fully=True) for experiment in experiments)
            if as_sampled:
                used = sum(experiment.log_likelihood(point) for experiment in experiments)
            else:
                used = sum(experiment.approximate(point[None])[0] for experiment in experiments)
        except SolveError:
            # A sampler with SNES rejects such a point, and one without takes it for good.
            return 0.0 if as_sampled else np.inf
        # Where no patch reaches, every sampler makes a full solve.
        return 0.0 if np.isnan(used) else float(abs(used - exact))

    return max(ranks.share(error_at, list(tuned.fitted.draws[:_DRAWS_COMPARED])), default=np.inf)
