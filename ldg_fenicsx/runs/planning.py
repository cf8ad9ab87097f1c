"""Choosing and tuning the sampler."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import LdgError, Notice, SolveError
from ldg_fenicsx.forward.surrogate.interpolant import Box
from ldg_fenicsx.inference.adaptive import BEST_STEP, Adaptive
from ldg_fenicsx.inference.chain import Sampler
from ldg_fenicsx.inference.fitting import Fit
from ldg_fenicsx.inference.importance_sampling import (
    POOR_EFFICIENCY,
    FittedProposal,
    fit_costly_proposal,
    fit_proposal,
)
from ldg_fenicsx.inference.independence import Independence
from ldg_fenicsx.inference.metropolis import Metropolis
from ldg_fenicsx.inference.mixture import Mixture
from ldg_fenicsx.inference.warping import fit_warped_proposal
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.crossings import Crossing
from ldg_fenicsx.runs.regions import enclose, trace_loose, trace_ridge, widened
from ldg_fenicsx.runs.surrogates import with_surrogates, without_rough_patches

# Independent proposals that are less efficient than this give way to a random walk. With many parameters a
# random walk is so slow that the second number, over their count, is enough.
_LEAST_EFFICIENCY, _OF_RANDOM_WALK = 0.3, 1.5
# A key for the proposal's random stream that no chain has.
_PROPOSAL_STREAM = 2**32 - 1
# A fit on the ridge with a smaller share of the mass than this gets no component in the first proposal.
_LEAST_SHARE = 1e-3
# An approximation that errs by more than this in the log-likelihood is too rough to propose or to screen by.
_TOO_ROUGH = 2.0
# The multiples of the exact sampler's tolerance at which a surrogate is tried, cheapest first.
_LOOSENESS = (1000, 30, 1)
# A start that the state does not reach is moved halfway to the best fit, until it is this close to it.
_AT_BEST = 0.05
# A random walk's boxes hold all but this share of so many trial proposals, from chains at most so wide.
_RAREST, _TRIAL_PROPOSALS, _WIDEST_CHAIN = 0.003, 20_000, 0.5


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
    record: dict[str, Any]


def plan_sampler(problem: Problem, ranks: Ranks) -> Plan:
    """Build the surrogates and tune the sampler. The plan does not depend on the number of draws or ranks."""
    settings = problem.config.sampler
    best = problem.best
    ridge = trace_ridge(problem, ranks)
    boxes = enclose(problem, ridge)
    if settings.method == "metropolis":
        walker, notices = _metropolis(problem)
        problem, _ = with_surrogates(problem, _within_reach(problem, boxes, walker), ridge, ranks)
        problem = replace(problem, notices=[*problem.notices, *notices])
        record: dict[str, Any] = {"method": "metropolis", "residual_tolerance": _tolerance(problem)}
        return Plan(problem, replace(walker, target=problem.posterior), record)

    record = {}
    exact = settings.method != "surrogate"
    if exact:
        problem, proposal = _exact_proposal(problem, boxes, ridge, ranks)
    else:
        problem, proposal, record["surrogate_error"] = _certified_surrogate(problem, boxes, ridge, ranks)
    record |= {"proposal_efficiency": proposal.efficiency, "residual_tolerance": _tolerance(problem)}

    sampler: Sampler
    least_efficiency = min(_LEAST_EFFICIENCY, _OF_RANDOM_WALK / len(best.point))
    if settings.method != "adaptive" and proposal.efficiency >= least_efficiency:
        method = "independence"
        sampler = Independence(problem.posterior, proposal.mixture, best.point, exact)
    else:
        method = "adaptive"
        covariance = proposal.mixture.covariance if proposal.efficiency > POOR_EFFICIENCY else best.covariance
        sampler = Adaptive(problem.posterior, best.point, covariance, settings.burn_in, exact)
    return Plan(problem, sampler, {"method": method if exact else f"surrogate {method}"} | record)


def _tolerance(problem: Problem) -> float:
    return max(experiment.forward.surrogate.tolerance for experiment in problem.experiments)


def _metropolis(problem: Problem) -> tuple[Metropolis, list[Notice]]:
    settings, best, space = problem.config.sampler, problem.best, problem.prior.space
    given = space.coordinates(np.array([prior.start for prior in problem.prior.settings], dtype=float))
    start = given = np.where(np.isnan(given), best.point, given)
    while problem.posterior.log_density(start) == -np.inf and not np.array_equal(start, best.point):
        start = best.point if np.abs(start - best.point).max() < _AT_BEST else (start + best.point) / 2
    message = (
        f"The state does not exist at the given start, so the chains start at {space.describe(start, 3)}."
    )
    notices = [] if start is given else [Notice("start_moved", message)]

    chosen = [settings.step.get(name, settings.step.get(plain_name(name))) for name in space.names]
    tuned = BEST_STEP / np.sqrt(len(space)) * space.slopes(best.point) * best.sd
    steps = np.array([step or default for step, default in zip(chosen, tuned, strict=True)])
    is_manual = any(chosen) or settings.step_correlation is not None
    correlation = np.eye(len(space)) if is_manual else best.covariance / np.outer(best.sd, best.sd)
    pair = [space.names.index(name) for name in problem.config.correlated_pair if name in space.names]
    if settings.step_correlation and len(pair) == 2:
        correlation[pair, pair[::-1]] = settings.step_correlation
    return Metropolis(problem.posterior, space, start, correlation * np.outer(steps, steps)), notices


def _within_reach(problem: Problem, boxes: Sequence[Box], sampler: Metropolis) -> list[Box]:
    """A random walk also proposes far outside the posterior. The rarest of those are left to continuation."""
    best, prior, rng = problem.best, problem.prior, np.random.default_rng(0)
    shape = (_TRIAL_PROPOSALS, len(best.point))
    chain = prior.space.values(best.point + np.minimum(best.sd, _WIDEST_CHAIN) * rng.standard_normal(shape))
    proposals = prior.space.coordinates(
        chain + np.sqrt(np.diag(sampler.covariance)) * rng.standard_normal(shape)
    )
    proposals = np.where(np.isfinite(proposals), proposals, best.point).clip(*prior.bounds)
    proposals = proposals[prior.contains(proposals)]
    return [
        widened(box, experiment.model_point(proposals), _RAREST)
        for experiment, box in zip(problem.experiments, boxes, strict=True)
    ]


def _exact_proposal(
    problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks
) -> tuple[Problem, FittedProposal]:
    problem, crossings = with_surrogates(problem, boxes, ridge, ranks)
    proposal = _fitted_proposal(problem, ridge, crossings, ranks)
    # Near a bifurcation, some patches fall short of the tolerance.
    is_accurate = all(experiment.forward.surrogate.is_accurate for experiment in problem.experiments)
    if not is_accurate and _surrogate_error(problem, proposal, ranks) > _TOO_ROUGH:
        return without_rough_patches(problem), replace(proposal, efficiency=0.0)
    return problem, proposal


def _fitted_proposal(
    problem: Problem, ridge: Sequence[Fit], crossings: Sequence[Crossing], ranks: Ranks
) -> FittedProposal:
    rng = np.random.default_rng([problem.config.sampler.seed, _PROPOSAL_STREAM])
    for crossing in crossings:
        if crossing.warp:
            return fit_warped_proposal(problem.posterior, crossing.warp, crossing.clouds, rng)
    ridge = [*ridge, *(trace_loose(problem, ranks) if problem.is_costly else [])]
    points, covariances = np.array([fit.point for fit in ridge]), np.array([fit.covariance for fit in ridge])
    heights = np.array([fit.value for fit in ridge]) + problem.prior.log_jacobian(points)
    log_mass = heights + np.linalg.slogdet(covariances)[1] / 2
    shares = np.exp(log_mass - log_mass.max())
    keep = shares > _LEAST_SHARE
    first_guess = Mixture(shares[keep] / shares[keep].sum(), points[keep], covariances[keep])
    if problem.is_costly:
        # A blur or a noise length of none lies on its bound, where half of all draws would be lost.
        return fit_costly_proposal(problem.posterior, replace(first_guess, bounds=problem.prior.bounds), rng)
    return fit_proposal(problem.posterior, first_guess, rng)


def _certified_surrogate(
    problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks
) -> tuple[Problem, FittedProposal, float]:
    """The cheapest surrogate that meets the tolerance at draws from the posterior, and its error there."""
    allowed = problem.config.sampler.surrogate_tolerance
    for looseness in _LOOSENESS:
        problem, crossings = with_surrogates(problem, boxes, ridge, ranks, looseness=looseness)
        problem = without_rough_patches(problem)
        proposal = _fitted_proposal(problem, ridge, crossings, ranks)
        error = _surrogate_error(problem, proposal, ranks)
        if error <= allowed:
            return problem, proposal, error
    raise LdgError(
        f"The surrogate's error in the log-likelihood is {error:.2g}, above sampler.surrogate_tolerance"
        f" ({allowed:g}). Use 'method: auto', which is exact."
    )


def _surrogate_error(problem: Problem, proposal: FittedProposal, ranks: Ranks) -> float:
    """The largest error in the log-likelihood against SNES, at draws from the approximate posterior."""

    def error_at(point: Floats) -> float:
        try:
            exact = sum(experiment.log_likelihood(point, fully=True) for experiment in problem.experiments)
        except SolveError:
            return np.inf
        return abs(
            sum(float(experiment.approximate(point[None])[0]) for experiment in problem.experiments) - exact
        )

    return max(ranks.share(error_at, list(proposal.draws)), default=np.inf)
