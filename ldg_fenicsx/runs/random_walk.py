"""Planning the paper's sampler: its start, its steps, and the region that its proposals reach."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.adaptive import BEST_STEP
from ldg_fenicsx.inference.metropolis import Metropolis
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.regions import Survey, widened

# A start that the state does not reach is moved halfway to the best fit, until it is this close to it.
_AT_BEST = 0.05
# A random walk's surrogates are fitted to so many trial proposals, and may miss this share of them.
_TRIAL_PROPOSALS = 20_000
_MISSED_SHARE = 0.003
# The trial proposals are made from points whose sd in a coordinate is at most this.
_MAX_TRIAL_SD = 0.5


def metropolis_start(problem: Problem) -> tuple[Floats, list[Notice]]:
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


def step_covariance(problem: Problem) -> Floats:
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


def within_reach(problem: Problem, survey: Survey, sampler: Metropolis) -> Survey:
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
    regions = [
        replace(region, box=widened(region.box, experiment.model_point(proposals), _MISSED_SHARE))
        for experiment, region in zip(problem.experiments, survey.regions, strict=True)
    ]
    return replace(survey, regions=regions)
