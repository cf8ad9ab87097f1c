"""The uncertain inputs: whether the data contradicts one, and each one's part in the constants' errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ldg_fenicsx.checks.quantities import estimands, is_constant
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parameters.wording import own_name
from ldg_fenicsx.problem.problem import Problem

# In standard deviations: an input that the data pulls this far is contradicted by it.
_CONFLICT = 4.0


def input_conflicts(problem: Problem) -> Iterator[Notice]:
    """Warn of each input that the best fit has moved far from its prior's mean, or pushed against a bound."""
    prior = problem.prior
    best = problem.best
    values = prior.space.values(best.point)
    covariance = np.linalg.inv(best.information + np.diag(prior.least_precision))
    pulls = np.abs(best.gradient) * np.sqrt(np.diag(covariance))

    for index in np.flatnonzero(prior.is_measured):
        setting = prior.settings[index]
        value = values[index]
        if setting.mean is not None and setting.sd and abs(value - setting.mean) > _CONFLICT * setting.sd:
            finding = (
                f"was given as {setting.mean:.4g} ± {setting.sd:.2g}, but the data pulls it to {value:.4g}"
            )
        elif pulls[index] > _CONFLICT and best.point[index] in prior.bounds[:, index]:
            is_own_bound = np.isclose(value, setting.bounds, atol=0).any()
            bound = "its bound" if is_own_bound else "the model's limit"
            finding = f"is held at {bound} of {value:.4g}, and the data pulls it well beyond"
        else:
            continue
        yield Notice("input_conflict", f"{prior.space.names[index]} {finding}. Check it, or widen its prior.")


def error_budget(problem: Problem) -> dict[str, dict[str, float]]:
    """Return the share of each constant's variance that comes from each source of error.

    The sources are each experiment's data and each prior. In Laplace's approximation the best fit is linear
    in their independent errors, so the shares are exact and add up to 1.
    """
    prior = problem.prior
    best = problem.best
    of_data = {}
    for index, expansion in enumerate(problem.expansions):
        of_data[own_name("data", index) if problem.is_joint else "data"] = expansion.information
    _, _, of_normal_priors = prior.normal_part(best.point)
    of_priors = of_normal_priors + np.diag(prior.least_precision)
    covariance = np.linalg.inv(sum(of_data.values()) + of_priors)

    budget = {}
    for name, target in estimands(problem).items():
        if not is_constant(problem, name):
            continue
        # A source with the information I adds rᵀ I r to the variance, where r is this response.
        response = covariance @ target.gradient(best.point)
        variances: dict[str, Any] = {
            source: response @ information @ response for source, information in of_data.items()
        }
        by_prior = response * (of_priors @ response)
        for coordinate in np.flatnonzero(prior.is_measured):
            variances[prior.space.names[coordinate]] = by_prior[coordinate]
        variances["priors"] = by_prior[~prior.is_measured].sum()
        total = sum(variances.values())
        budget[name] = {source: float(max(variance, 0) / total) for source, variance in variances.items()}
    return budget
