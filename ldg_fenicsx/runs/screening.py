"""Screening a proposal's draws by the surrogates, so that a solve is spent only on one that may well stay.

This is Tierney's (1994) rejection sampling chain. The chances are a fixed function of the point and are part
of the proposal's density, so the chain is exact however wrong the surrogates are.
"""

from functools import partial

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.inference.importance_sampling import FittedProposal
from ldg_fenicsx.inference.independence import Thinned
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.regions import Survey

# Screening is to bring the proposal's high weight down to this.
_HIGH_WEIGHT_LEFT = 2.0
# With a slow observer, even one that has a predictor, or with several experiments, a draw that is screened
# costs nearly as much as one that is kept. Screening is then only to raise the efficiency to this.
_ENOUGH_EFFICIENCY_IF_SLOW = 0.35
# For each draw that is kept, about as many are screened as the factor between the two weights, up to a limit.
# Below the least factor it is not worth doing.
_MIN_DRAWS_SCREENED = 1.3
_MAX_DRAWS_SCREENED = 10
# A draw counts as having at least this weight, over the mean, in case a surrogate is wrong there.
_LEAST_WEIGHT = 0.01
# One that no surrogate or box reaches counts as having this weight. Its solve is slow, and seldom of use.
_WEIGHT_OUTSIDE = 0.1


def screened(problem: Problem, survey: Survey, fitted: FittedProposal) -> Thinned:
    """Return the proposal that the chains draw from."""
    first, *others = problem.experiments
    is_slow = bool(others) or first.likelihood.observer.is_slow
    ceiling = min(fitted.high_weight / _HIGH_WEIGHT_LEFT, _MAX_DRAWS_SCREENED)
    if is_slow and fitted.efficiency:
        ceiling = min(ceiling, _ENOUGH_EFFICIENCY_IF_SLOW / fitted.efficiency)
    if ceiling < _MIN_DRAWS_SCREENED:
        return Thinned(fitted.proposal, lambda points, _: _weights_by_place(problem, survey, points))
    return Thinned(fitted.proposal, partial(_chances, problem, survey, fitted.log_mean_weight, ceiling))


def _chances(
    problem: Problem,
    survey: Survey,
    log_mean_weight: float,
    ceiling: float,
    points: Floats,
    log_densities: Floats,
) -> Floats:
    """Return each draw's importance weight as a share of the ceiling, given the proposal's log-densities."""
    log_weights = problem.posterior.approximate(points) - log_densities - log_mean_weight
    weights = np.exp(log_weights.clip(np.log(_LEAST_WEIGHT), np.log(ceiling)))
    is_unknown = np.isnan(weights)
    weights[is_unknown] = _weights_by_place(problem, survey, points[is_unknown])
    return np.minimum(weights / ceiling, 1)


def _weights_by_place(problem: Problem, survey: Survey, points: Floats) -> Floats:
    is_wanted: Booleans = problem.prior.contains(points)
    possible = points[is_wanted]
    is_inside = np.ones(len(possible), dtype=bool)
    for experiment, region in zip(problem.experiments, survey.regions, strict=True):
        is_inside &= region.box.contains(experiment.model_point(possible)) | experiment.is_covered(possible)
    is_wanted[is_wanted] = is_inside
    return np.where(is_wanted, 1.0, _WEIGHT_OUTSIDE)
