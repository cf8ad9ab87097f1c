"""Choosing how accurate the surrogates must be, by their error in the log-likelihood at some draws."""

from collections.abc import Sequence

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import LdgError, SolveError
from ldg_fenicsx.forward.surrogate.interpolant import Box
from ldg_fenicsx.inference.fitting import Fit
from ldg_fenicsx.inference.importance_sampling import FittedProposal
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.crossings import Crossing
from ldg_fenicsx.runs.proposals import fitted_proposal
from ldg_fenicsx.runs.surrogates import with_surrogates, without_rough_patches

# A surrogate is compared with full solves at so many draws from the posterior.
_DRAWS_COMPARED = 32
# An approximation that errs by more than this in the log-likelihood is too rough to propose or to screen by.
_MAX_SURROGATE_ERROR = 2.0
# The multiples of the exact sampler's tolerance at which a surrogate is tried, cheapest first.
_LOOSENESS = (1000, 30, 1)
# A box with over two sides, or whose sides add up to more than this, takes many solves to cover. So even an
# exact sampler tries those looser tolerances, and keeps one if the log-likelihood errs by less than this.
_WIDE_BOX = 3.0
_NEGLIGIBLE_ERROR = 0.02


def exact_proposal(
    problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks
) -> tuple[Problem, FittedProposal]:
    """Return the problem with its surrogates, less any that are too rough, and a proposal."""
    problem, crossings, proposal = _at_loosest_tolerance(problem, boxes, ridge, ranks)
    # Near a bifurcation, some patches fall short of the tolerance.
    is_accurate = all(experiment.forward.surrogate.is_accurate for experiment in problem.experiments)
    if is_accurate and proposal.efficiency:
        return problem, proposal
    if _surrogate_error(problem, proposal, ranks) <= _MAX_SURROGATE_ERROR:
        return problem, proposal
    problem = without_rough_patches(problem)
    return problem, fitted_proposal(problem, crossings, ranks, exact=True)


def _at_loosest_tolerance(
    problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks
) -> tuple[Problem, list[Crossing], FittedProposal]:
    """Build the surrogates, on a wide box with the loosest tolerance that keeps the likelihood exact."""
    usual = np.array([experiment.model.residual_allowance for experiment in problem.experiments])
    is_wide = np.array([len(box.axes) > 2 or box.widths.sum() > _WIDE_BOX for box in boxes])
    for looseness in _LOOSENESS:
        factors = np.where(is_wide, np.maximum(usual, looseness), usual)
        covered, crossings = with_surrogates(problem, boxes, ridge, ranks, looseness=factors.tolist())
        proposal = fitted_proposal(covered, crossings, ranks)
        is_usual = np.array_equal(factors, usual)
        if is_usual or _surrogate_error(covered, proposal, ranks, as_sampled=True) <= _NEGLIGIBLE_ERROR:
            break
    return covered, crossings, proposal


def certified_surrogate(
    problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks
) -> tuple[Problem, FittedProposal, float]:
    """Find the cheapest surrogates that meet the config's tolerance at draws from the posterior.

    Returns:
        The problem with those surrogates, the proposal, and their error in the log-likelihood.

    Raises:
        LdgError: Not even the most accurate ones meet it.
    """
    allowed = problem.config.sampler.surrogate_tolerance
    for looseness in _LOOSENESS:
        problem, crossings = with_surrogates(problem, boxes, ridge, ranks, looseness=[looseness] * len(boxes))
        problem = without_rough_patches(problem)
        proposal = fitted_proposal(problem, crossings, ranks)
        error = _surrogate_error(problem, proposal, ranks)
        if error <= allowed:
            return problem, proposal, error
    raise LdgError(
        f"The surrogate's error in the log-likelihood is {error:.2g}, above sampler.surrogate_tolerance"
        f" ({allowed:g}). Use 'method: auto', which is exact."
    )


def _surrogate_error(
    problem: Problem, proposal: FittedProposal, ranks: Ranks, *, as_sampled: bool = False
) -> float:
    """Return the largest error in the log-likelihood against full solves, at the proposal's draws.

    That is the surrogates' own error; or `as_sampled`, what is left of it once SNES has accepted a field.
    """

    def error_at(point: Floats) -> float:
        try:
            exact = sum(experiment.log_likelihood(point, fully=True) for experiment in problem.experiments)
            if as_sampled:
                used = sum(experiment.log_likelihood(point) for experiment in problem.experiments)
            else:
                used = sum(experiment.approximate(point[None])[0] for experiment in problem.experiments)
        except SolveError:
            # A sampler with SNES rejects such a point, and one without takes it for good.
            return 0.0 if as_sampled else np.inf
        # Where no patch reaches, every sampler makes a full solve.
        return 0.0 if np.isnan(used) else float(abs(used - exact))

    return max(ranks.share(error_at, list(proposal.draws[:_DRAWS_COMPARED])), default=np.inf)
