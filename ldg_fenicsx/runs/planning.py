"""Sizing the predictor to the posterior, and choosing and tuning the sampler."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import LdgError, Notice, SolveError
from ldg_fenicsx.forward.interpolant import Box
from ldg_fenicsx.inference.adaptive import Adaptive
from ldg_fenicsx.inference.chain import Sampler
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.independence import Independence
from ldg_fenicsx.inference.metropolis import Metropolis
from ldg_fenicsx.inference.mixture import FittedProposal, Mixture, fit_proposal
from ldg_fenicsx.inference.profiles import walk
from ldg_fenicsx.runs.problem import Problem

log = logging.getLogger(__name__)

_LEAST_EFFICIENCY = 0.3
# A key for the proposal's random stream that no chain has.
_PROPOSAL_STREAM = 2**32 - 1


def plan_sampler(problem: Problem) -> tuple[Sampler, dict[str, Any]]:
    """The sampler, and a record of what was chosen. It does not depend on the number of draws or ranks."""
    settings, posterior = problem.config.sampler, problem.posterior
    ridge = trace_ridge(problem)
    box = enclose(problem, ridge)
    if settings.method == "metropolis":
        sampler = _metropolis(problem)
        build_predictor(problem, _within_reach(problem, box, sampler))
        return sampler, {"method": "metropolis", "residual_tolerance": problem.predictor.tolerance}
    record: dict[str, Any] = {}
    exact = settings.method != "surrogate"
    if exact:
        build_predictor(problem, box)
        proposal = _proposal(problem, ridge)
        # Near a bifurcation the approximation may be too rough to propose or to screen by.
        if (
            not all(patch.accurate for patch in problem.predictor.patches)
            and _surrogate_error(problem, proposal) > 2
        ):
            problem.predictor.drop_rough_patches()
            proposal = replace(proposal, efficiency=0.0)
    else:
        proposal, record["surrogate_error"] = _certified_surrogate(problem, box, ridge)
    record |= {"proposal_efficiency": proposal.efficiency, "residual_tolerance": problem.predictor.tolerance}
    prefix = "" if exact else "surrogate "
    if settings.method != "adaptive" and proposal.efficiency >= _LEAST_EFFICIENCY:
        return (
            Independence(posterior, proposal.mixture, problem.best.point, exact),
            {"method": f"{prefix}independence"} | record,
        )
    covariance = proposal.mixture.covariance if proposal.efficiency > 0.05 else problem.best.covariance
    return (
        Adaptive(posterior, problem.best.point, covariance, settings.burn_in, exact),
        {"method": f"{prefix}adaptive"} | record,
    )


def trace_ridge(problem: Problem) -> list[Fit]:
    """The best fit, and fits along each of the model's parameters out to where the posterior has no mass."""
    objective = Objective(problem.posterior, with_prior=True)
    axes = np.eye(len(problem.best.point))[: problem.posterior.model_count]
    walks = problem.ranks.share(
        lambda direction: walk(
            objective, problem.best, direction, depth=10, stride=4.8, tilt=problem.prior.tilt
        )[0],
        [*axes, *-axes],
    )
    return [problem.best, *(fit for fits in walks for fit in fits)]


def enclose(problem: Problem, ridge: list[Fit]) -> Box:
    points = np.array([fit.point[: problem.posterior.model_count] for fit in ridge])
    return Box(points.min(axis=0) - 1e-10, points.max(axis=0) + 1e-10)


def build_predictor(problem: Problem, box: Box, *, looseness: float = 1.0) -> None:
    """A narrow posterior gets a tighter tolerance, so that the solver's error stays far below its width."""
    count, predictor = problem.posterior.model_count, problem.predictor
    narrowest = 1 / np.sqrt(np.diag(problem.best.information)[:count].max() + 1e-300)
    tolerance = float(np.clip(3e-5 * narrowest, 1e-10, 1e-6)) * looseness
    predictor.build(box, problem.best.point[:count], tolerance, problem.ranks.share)
    log.info(
        "Predictor: %d terms in %d patches",
        sum(len(patch.degrees) for patch in predictor.patches),
        len(predictor.patches),
    )


def _metropolis(problem: Problem) -> Metropolis:
    settings, best, names = problem.config.sampler, problem.best, problem.prior.names
    start = np.array(
        [
            np.log(each.start) if each.start else value
            for each, value in zip(problem.prior.settings.values(), best.point, strict=True)
        ]
    )
    given = start
    while problem.posterior.log_density(start) == -np.inf and not np.array_equal(start, best.point):
        start = best.point if np.abs(start - best.point).max() < 0.05 else (start + best.point) / 2
    if start is not given:
        moved = ", ".join(f"{name} = {value:.3g}" for name, value in zip(names, np.exp(start), strict=True))
        message = f"The state does not exist at the given start, so the chains start at {moved}."
        problem.notices.append(Notice("start_moved", message))
    tuned = 2.38 / np.sqrt(len(names)) * np.exp(best.point) * best.sd
    steps = np.array([settings.step.get(name, step) for name, step in zip(names, tuned, strict=True)])
    is_manual = settings.step.keys() & names or settings.step_correlation is not None
    correlation = np.eye(len(names)) if is_manual else best.covariance / np.outer(best.sd, best.sd)
    if settings.step_correlation and names[:2] == ("alpha", "beta"):
        correlation[0, 1] = correlation[1, 0] = settings.step_correlation
    return Metropolis(problem.posterior, start, correlation * np.outer(steps, steps))


def _within_reach(problem: Problem, box: Box, sampler: Metropolis) -> Box:
    """A random walk also proposes far outside the posterior."""
    count, best, rng = problem.posterior.model_count, problem.best, np.random.default_rng(0)
    centre, steps = np.exp(best.point[:count]), np.sqrt(np.diag(sampler.covariance)[:count])
    spread = np.exp(np.minimum(best.sd[:count], 0.5) * rng.standard_normal((20_000, count)))
    proposals = centre * spread + steps * rng.standard_normal(spread.shape)
    # Covering the rarest costs more than solving them by continuation.
    reach = np.nanquantile(np.where(proposals > 0, proposals, np.nan), [0.003, 0.997], axis=0)
    lower, upper = np.log(reach).clip(*problem.prior.bounds[:, :count])
    return Box(np.minimum(box.lower, lower), np.maximum(box.upper, upper))


def _proposal(problem: Problem, ridge: list[Fit]) -> FittedProposal:
    points, covariances = np.array([fit.point for fit in ridge]), np.array([fit.covariance for fit in ridge])
    log_mass = (
        [fit.value for fit in ridge] + points @ problem.prior.tilt + np.linalg.slogdet(covariances)[1] / 2
    )
    shares = np.exp(log_mass - log_mass.max())
    keep = shares > 1e-3
    rng = np.random.default_rng([problem.config.sampler.seed, _PROPOSAL_STREAM])
    return fit_proposal(
        problem.posterior, Mixture(shares[keep] / shares[keep].sum(), points[keep], covariances[keep]), rng
    )


def _certified_surrogate(problem: Problem, box: Box, ridge: list[Fit]) -> tuple[FittedProposal, float]:
    """The cheapest surrogate that meets the tolerance at draws from the posterior, and its error there."""
    allowed = problem.config.sampler.surrogate_tolerance
    for looseness in (1000, 30, 1):
        build_predictor(problem, box, looseness=looseness)
        problem.predictor.drop_rough_patches()
        proposal = _proposal(problem, ridge)
        error = _surrogate_error(problem, proposal)
        if error <= allowed:
            return proposal, error
    raise LdgError(
        f"The surrogate's error in the log-likelihood is {error:.2g}, above sampler.surrogate_tolerance"
        f" ({allowed:g}). Use 'method: auto', which is exact."
    )


def _surrogate_error(problem: Problem, proposal: FittedProposal) -> float:
    """The largest error in the log-likelihood against SNES, at draws from the approximate posterior."""
    posterior = problem.posterior

    def error_at(point: Floats) -> float:
        try:
            field = problem.predictor.solve(point[: posterior.model_count], fully=True)
        except SolveError:
            return np.inf
        exact = problem.prior.log_density(point) + posterior.log_likelihood(field, point)
        return float(abs(posterior.approximate(point[None])[0] - exact))

    return max(problem.ranks.share(error_at, list(proposal.draws)), default=np.inf)
