"""Choosing and tuning the sampler."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
from ldg_fenicsx.storage.records import SamplerRecord

# Independent proposals that are less efficient than this give way to a random walk.
_MIN_EFFICIENCY = 0.3
# A random walk slows down as parameters are added. An efficiency of this over their number is then enough.
_RANDOM_WALK_EFFICIENCY = 1.5
# A key for the proposal's random stream that no chain has.
_PROPOSAL_STREAM = 2**32 - 1
# A fit on the ridge with a smaller share of the mass than this gets no component in the first proposal.
_MIN_MASS_SHARE = 1e-3
# An approximation that errs by more than this in the log-likelihood is too rough to propose or to screen by.
_MAX_SURROGATE_ERROR = 2.0
# The multiples of the exact sampler's tolerance at which a surrogate is tried, cheapest first.
_LOOSENESS = (1000, 30, 1)
# A start that the state does not reach is moved halfway to the best fit, until it is this close to it.
_AT_BEST = 0.05
# A random walk's surrogates are fitted to so many trial proposals, and may miss this share of them.
_TRIAL_PROPOSALS = 20_000
_MISSED_SHARE = 0.003
# The trial proposals are made from points whose sd in a coordinate is at most this.
_MAX_TRIAL_SD = 0.5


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


def plan_sampler(problem: Problem, ranks: Ranks) -> Plan:
    """Build the surrogates and tune the sampler. The plan does not depend on the number of draws or ranks."""
    ridge = trace_ridge(problem, ranks)
    boxes = enclose(problem, ridge)
    if problem.config.sampler.method == "metropolis":
        return _plan_metropolis(problem, boxes, ridge, ranks)
    return _plan_with_proposal(problem, boxes, ridge, ranks)


def _plan_metropolis(problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks) -> Plan:
    """Plan a plain random walk in the parameters' values.

    Args:
        problem: The problem, with no surrogates yet.
        boxes: For each experiment, the region of its model's parameters that holds the posterior.
        ridge: Fits along the ridge of the posterior.
        ranks: The ranks that build the surrogates together.

    Returns:
        The plan.
    """
    start, notices = _metropolis_start(problem)
    walker = Metropolis(problem.posterior, problem.prior.space, start, _step_covariance(problem))
    problem, _ = with_surrogates(problem, _within_reach(problem, boxes, walker), ridge, ranks)
    problem = replace(problem, notices=[*problem.notices, *notices])
    record = SamplerRecord(method="metropolis", residual_tolerance=_residual_tolerance(problem))
    return Plan(problem, replace(walker, target=problem.posterior), record)


def _plan_with_proposal(problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks) -> Plan:
    """Fit a proposal, and plan an independence sampler if that is efficient, or else an adaptive walk.

    The arguments are those of `_plan_metropolis`.
    """
    settings = problem.config.sampler
    best = problem.best
    is_exact = settings.method != "surrogate"
    surrogate_error = None
    if is_exact:
        problem, proposal = _exact_proposal(problem, boxes, ridge, ranks)
    else:
        problem, proposal, surrogate_error = _certified_surrogate(problem, boxes, ridge, ranks)

    sampler: Sampler
    min_efficiency = min(_MIN_EFFICIENCY, _RANDOM_WALK_EFFICIENCY / len(best.point))
    if settings.method != "adaptive" and proposal.efficiency >= min_efficiency:
        method = "independence"
        sampler = Independence(problem.posterior, proposal.mixture, best.point, is_exact)
    else:
        method = "adaptive"
        covariance = proposal.mixture.covariance if proposal.efficiency > POOR_EFFICIENCY else best.covariance
        sampler = Adaptive(problem.posterior, best.point, covariance, settings.burn_in, is_exact)

    record = SamplerRecord(
        method=method if is_exact else f"surrogate {method}",
        proposal_efficiency=proposal.efficiency,
        residual_tolerance=_residual_tolerance(problem),
    )
    if surrogate_error is not None:
        record["surrogate_error"] = surrogate_error
    return Plan(problem, sampler, record)


def _residual_tolerance(problem: Problem) -> float:
    return max(experiment.forward.surrogate.tolerance for experiment in problem.experiments)


def _metropolis_start(problem: Problem) -> tuple[Floats, list[Notice]]:
    """Return the point where the chains start, and a note if the config's own start had to be moved."""
    space = problem.prior.space
    best = problem.best.point
    # A start that the config does not give becomes NaN.
    given_values = np.array([prior.start for prior in problem.prior.settings], dtype=float)
    given = space.coordinates(given_values)
    start = np.where(np.isnan(given), best, given)

    is_moved = False
    while problem.posterior.log_density(start) == -np.inf and not np.array_equal(start, best):
        is_near_best = np.abs(start - best).max() < _AT_BEST
        start = best if is_near_best else (start + best) / 2
        is_moved = True
    if not is_moved:
        return start, []
    where = space.describe(start, 3)
    message = f"The state does not exist at the given start, so the chains start at {where}."
    return start, [Notice("start_moved", message)]


def _step_covariance(problem: Problem) -> Floats:
    """Return the covariance (d, d) of a random walk's steps, in the parameters' values.

    What the config does not set comes from Laplace's approximation.
    """
    settings = problem.config.sampler
    best = problem.best
    space = problem.prior.space
    chosen = [settings.step.get(name, settings.step.get(plain_name(name))) for name in space.names]
    tuned = BEST_STEP / np.sqrt(len(space)) * space.slopes(best.point) * best.sd
    steps = np.array([step or default for step, default in zip(chosen, tuned, strict=True)])

    is_manual = any(chosen) or settings.step_correlation is not None
    correlation = np.eye(len(space)) if is_manual else best.covariance / np.outer(best.sd, best.sd)
    pair = [space.names.index(name) for name in problem.config.correlated_pair if name in space.names]
    if settings.step_correlation and len(pair) == 2:
        first, second = pair
        correlation[first, second] = settings.step_correlation
        correlation[second, first] = settings.step_correlation
    return correlation * np.outer(steps, steps)


def _within_reach(problem: Problem, boxes: Sequence[Box], sampler: Metropolis) -> list[Box]:
    """Widen the boxes for a random walk, which also proposes far outside the posterior.

    The rarest of its proposals stay outside, and are left to continuation.
    """
    best = problem.best
    prior = problem.prior
    rng = np.random.default_rng(0)
    shape = (_TRIAL_PROPOSALS, len(best.point))
    origins = best.point + np.minimum(best.sd, _MAX_TRIAL_SD) * rng.standard_normal(shape)
    steps = np.sqrt(np.diag(sampler.covariance)) * rng.standard_normal(shape)
    proposals = prior.space.coordinates(prior.space.values(origins) + steps)

    # A step may end at a value that has no coordinate, such as a negative one under a logarithm.
    proposals = np.where(np.isfinite(proposals), proposals, best.point)
    proposals = proposals.clip(*prior.bounds)
    proposals = proposals[prior.contains(proposals)]
    return [
        widened(box, experiment.model_point(proposals), _MISSED_SHARE)
        for experiment, box in zip(problem.experiments, boxes, strict=True)
    ]


def _exact_proposal(
    problem: Problem, boxes: Sequence[Box], ridge: Sequence[Fit], ranks: Ranks
) -> tuple[Problem, FittedProposal]:
    """Return the problem with its surrogates, and a proposal that has no efficiency if they are too rough."""
    problem, crossings = with_surrogates(problem, boxes, ridge, ranks)
    proposal = _fitted_proposal(problem, ridge, crossings, ranks)
    # Near a bifurcation, some patches fall short of the tolerance.
    is_accurate = all(experiment.forward.surrogate.is_accurate for experiment in problem.experiments)
    if not is_accurate and _surrogate_error(problem, proposal, ranks) > _MAX_SURROGATE_ERROR:
        return without_rough_patches(problem), replace(proposal, efficiency=0.0)
    return problem, proposal


def _fitted_proposal(
    problem: Problem, ridge: Sequence[Fit], crossings: Sequence[Crossing], ranks: Ranks
) -> FittedProposal:
    """Fit a proposal to the posterior, in warped coordinates if that crosses a pitchfork."""
    rng = np.random.default_rng([problem.config.sampler.seed, _PROPOSAL_STREAM])
    for crossing in crossings:
        if crossing.warp:
            return fit_warped_proposal(problem.posterior, crossing.warp, crossing.clouds, rng)

    fits = list(ridge)
    if problem.is_costly:
        fits += trace_loose(problem, ranks)
    first_guess = _laplace_mixture(problem, fits)
    if problem.is_costly:
        # A blur or a noise length of none lies on its bound, where half of all draws would be lost.
        return fit_costly_proposal(problem.posterior, replace(first_guess, bounds=problem.prior.bounds), rng)
    return fit_proposal(problem.posterior, first_guess, rng)


def _laplace_mixture(problem: Problem, fits: Sequence[Fit]) -> Mixture:
    """Return a mixture of Laplace's approximations about some fits, each weighted by its mass."""
    points = np.array([fit.point for fit in fits])
    covariances = np.array([fit.covariance for fit in fits])
    log_heights = np.array([fit.value for fit in fits]) + problem.prior.log_jacobian(points)
    _, log_determinants = np.linalg.slogdet(covariances)
    log_masses = log_heights + log_determinants / 2
    shares = np.exp(log_masses - log_masses.max())
    is_kept = shares > _MIN_MASS_SHARE
    weights = shares[is_kept] / shares[is_kept].sum()
    return Mixture(weights, points[is_kept], covariances[is_kept])


def _certified_surrogate(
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
    """Return the largest error in the log-likelihood against full solves, at the proposal's draws."""

    def error_at(point: Floats) -> float:
        try:
            exact = sum(experiment.log_likelihood(point, fully=True) for experiment in problem.experiments)
        except SolveError:
            return np.inf
        approximations = [experiment.approximate(point[None])[0] for experiment in problem.experiments]
        return abs(sum(map(float, approximations)) - exact)

    return max(ranks.share(error_at, list(proposal.draws)), default=np.inf)
