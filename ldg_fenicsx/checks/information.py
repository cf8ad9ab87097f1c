"""Which observations an estimate rests on."""

from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.quantities import Estimand
from ldg_fenicsx.problem.problem import Problem


class Information(NamedTuple):
    """Each observation's share of what all the data says of one estimate, with an array an experiment."""

    shares: list[Floats]

    @property
    def best_half(self) -> float:
        """The smallest share of the observations that holds half of the information."""
        falling = np.sort(np.concatenate(self.shares))[::-1]
        return float(np.searchsorted(falling.cumsum(), 0.5) + 1) / len(falling)


def information_on(problem: Problem, targets: dict[str, Estimand]) -> dict[str, Information]:
    """Return where the information on each target lies, allowing for all else that is inferred.

    The best fit is linear in the errors of the observations, and each one's share is that of the variance
    which it causes. It is also about how much that variance would grow if the observation were left out.
    """
    if not targets:
        return {}
    best = problem.best
    responses = np.array([best.covariance @ target.gradient(best.point) for target in targets.values()])
    parts = [_squared_effects(problem, index, responses) for index in range(len(problem.experiments))]
    totals = sum(part.sum(axis=1) for part in parts)
    return {
        name: Information([part[row] / total for part in parts])
        for row, (name, total) in enumerate(zip(targets, np.atleast_1d(totals), strict=True))
        if total > 0
    }


def _squared_effects(problem: Problem, index: int, responses: Floats) -> Floats:
    """For each step of the fit in `responses`, the squared change of each observation over its noise."""
    fit = AtBestFit(problem.experiments[index], problem.best.point, problem.solutions[index])
    likelihood = fit.experiment.likelihood
    link = fit.experiment.link
    varies = np.flatnonzero(link.varies)
    slopes = likelihood.slopes(fit.solution.field, fit.solution.tangents, link(fit.point), varies)
    effects = likelihood.noise.effects(fit.predicted, slopes, fit.values)
    changes = responses @ link.jacobian(fit.point)[:, varies] @ effects

    # Smeared noise adds a filler of its own as it returns to the points.
    count = len(fit.experiment.observations)
    filler = likelihood.noise.at_points(np.zeros(effects.shape[1]), count)
    at_points = [likelihood.noise.at_points(change, count) - filler for change in changes]
    return np.array([(change**2).sum(axis=0) for change in at_points])
