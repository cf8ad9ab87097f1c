"""Choosing and tuning the sampler."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.adaptive import Adaptive
from ldg_fenicsx.inference.chain import Sampler
from ldg_fenicsx.inference.fitting import NEW_PEAK, Fit
from ldg_fenicsx.inference.independence import Independence
from ldg_fenicsx.inference.metropolis import Metropolis
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.progress import stage
from ldg_fenicsx.runs.accuracy import Tuned, certified_surrogate, covered_for_walks, exact_proposal
from ldg_fenicsx.runs.random_walk import metropolis_start, step_covariance, within_reach
from ldg_fenicsx.runs.regions import Survey, survey
from ldg_fenicsx.runs.screening import screened
from ldg_fenicsx.storage.records import SamplerRecord

log = logging.getLogger(__name__)

# A random walk takes its first covariance from the proposal's draws, if that is more efficient than this.
_USABLE_EFFICIENCY = 0.05
# So many of a proposal's draws are searched for a higher peak. The plan is begun again at most so often.
_DRAWS_SEARCHED = 40
_MAX_RESTARTS = 3


@dataclass(frozen=True)
class Plan:
    """How a run will sample.

    Attributes:
        problem: The problem, now with its surrogates and with any notes on the sampler.
        sampler: The sampler of its posterior.
        record: How that was chosen, for the summary.
    """

    problem: Problem
    sampler: Sampler
    record: SamplerRecord


@stage("Tuning the sampler")
def plan_sampler(problem: Problem, ranks: Ranks) -> Plan:
    """Build the surrogates and tune the sampler. The plan does not depend on the number of draws or ranks.

    If exploring the posterior turns up a better fit than the problem's, all begins again from that.
    """
    if problem.config.sampler.method == "metropolis":
        return _plan_metropolis(problem, survey(problem, ranks, scatters_wide=False), ranks)

    for restarts_left in range(_MAX_RESTARTS, -1, -1):
        surveyed = survey(problem, ranks)
        start = _higher_fit(problem, surveyed.ridge)
        if start is None or not restarts_left:
            plan, tuned = _plan_with_proposal(problem, surveyed, ranks)
            start = _higher_fit(problem, [problem.best, *tuned.guess.ridge])
            if start is None:
                start = _higher_point(plan.problem, tuned.fitted.draws[:_DRAWS_SEARCHED])
        if start is None or not restarts_left:
            break
        problem = problem.refitted_from(start)
        log.info("A better fit: %s", problem.prior.space.describe(problem.best.point))
    return plan


def _higher_fit(problem: Problem, ridge: Sequence[Fit]) -> Floats | None:
    """Return the highest point of the ridge, if that is clearly above the best fit."""
    highest = max(ridge, key=lambda fit: fit.value)
    if highest.value < problem.best.value + NEW_PEAK:
        return None
    # A walk may have followed a state to where it cannot be found again.
    is_found = problem.posterior.log_density(highest.point) > -np.inf
    return highest.point if is_found else None


def _higher_point(problem: Problem, draws: Floats) -> Floats | None:
    """Return the draw that is furthest above the best fit, if any is clearly above it."""
    points = np.vstack([problem.best.point, draws])
    # A fit's value has no Jacobian in it.
    with np.errstate(invalid="ignore"):
        values = problem.posterior.approximate(points) - problem.prior.log_jacobian(points)
    is_higher = values > values[0] + NEW_PEAK
    if not is_higher.any():
        return None
    highest = points[np.where(is_higher, values, -np.inf).argmax()]
    # A rough surrogate may be wrong there.
    exact = problem.posterior.log_density(highest) - problem.prior.log_jacobian(highest)
    return highest if exact > values[0] + NEW_PEAK else None


def _plan_metropolis(problem: Problem, surveyed: Survey, ranks: Ranks) -> Plan:
    """Plan a plain random walk in the parameters' values, for a problem that has no surrogates yet."""
    start, notices = metropolis_start(problem)
    walker = Metropolis(problem.posterior, problem.prior.space, start, step_covariance(problem))
    problem = covered_for_walks(problem, within_reach(problem, surveyed, walker), ranks)
    problem = replace(problem, notices=[*problem.notices, *notices])
    record = SamplerRecord(method="metropolis", residual_tolerance=_residual_tolerance(problem))
    return Plan(problem, replace(walker, target=problem.posterior), record)


def _plan_with_proposal(problem: Problem, surveyed: Survey, ranks: Ranks) -> tuple[Plan, Tuned]:
    """Fit a proposal, and plan an independence sampler, or an adaptive walk if the config asks for one."""
    settings = problem.config.sampler
    best = problem.best
    is_exact = settings.method != "surrogate"
    surrogate_error = None
    if is_exact:
        tuned = exact_proposal(problem, surveyed, ranks)
    else:
        tuned, surrogate_error = certified_surrogate(problem, surveyed, ranks)
    problem = tuned.problem
    proposal = tuned.fitted

    sampler: Sampler
    if settings.method == "adaptive":
        method = "adaptive"
        is_usable = proposal.efficiency > _USABLE_EFFICIENCY
        covariance = np.atleast_2d(np.cov(proposal.draws.T)) if is_usable else best.covariance
        sampler = Adaptive(problem.posterior, best.point, covariance, settings.burn_in)
    else:
        method = "independence"
        sampler = Independence(problem.posterior, screened(problem, surveyed, proposal), best.point, is_exact)

    record = SamplerRecord(
        method=method if is_exact else f"surrogate {method}",
        proposal_efficiency=proposal.efficiency,
        residual_tolerance=_residual_tolerance(problem),
    )
    if surrogate_error is not None:
        record["surrogate_error"] = surrogate_error
    return Plan(problem, sampler, record), tuned


def _residual_tolerance(problem: Problem) -> float:
    return max(experiment.forward.surrogate.tolerance for experiment in problem.experiments)
