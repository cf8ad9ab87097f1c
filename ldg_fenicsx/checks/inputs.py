"""The uncertain inputs: whether the data contradicts one, and each one's part in the constants' errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.quantities import budgeted
from ldg_fenicsx.config.priors import Assumed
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
        if prior.space.is_of_noise[index] or prior.has_heavy_tails[index]:
            continue
        if setting.mean is not None and setting.sd and abs(value - setting.mean) > _CONFLICT * setting.sd:
            verb = "is usually" if isinstance(setting, Assumed) else "was given as"
            finding = f"{verb} {setting.mean:.4g} ± {setting.sd:.2g}, but the data pulls it to {value:.4g}"
        elif pulls[index] > _CONFLICT and best.point[index] in prior.bounds[:, index]:
            is_own_bound = np.isclose(value, setting.bounds, atol=0).any()
            bound = "its bound" if is_own_bound else "the model's limit"
            finding = f"is held at {bound} of {value:.4g}, and the data pulls it well beyond"
        else:
            continue
        parameter = prior.space.parameters[index]
        advice = "Check it, or widen its prior."
        if isinstance(setting, Assumed):
            advice = f"If that is so, give {parameter.key} a prior that allows it."
        yield Notice("input_conflict", f"{parameter.name} {finding}. {advice}")


def error_budget(problem: Problem) -> dict[str, dict[str, float]]:
    """Return the share of the variance that comes from each source, for the constants and their ratios.

    The sources are each experiment's noise and discrepancy, and each prior. In Laplace's approximation the
    best fit is linear in their independent errors, so the shares are exact and add up to 1.
    """
    prior = problem.prior
    best = problem.best
    of_data = dict(_information_by_source(problem))
    _, _, of_normal_priors = prior.normal_part(best.point)
    of_priors = of_normal_priors + np.diag(prior.least_precision)
    covariance = np.linalg.inv(sum(of_data.values()) + of_priors)
    is_listed = prior.is_measured & ~prior.space.is_of_noise

    budget = {}
    for name, target in budgeted(problem).items():
        # A source with the information I adds rᵀ I r to the variance, where r is this response.
        response = covariance @ target.gradient(best.point)
        variances: dict[str, Any] = {
            source: response @ information @ response for source, information in of_data.items()
        }
        by_prior = response * (of_priors @ response)
        for coordinate in np.flatnonzero(is_listed):
            variances[prior.space.names[coordinate]] = by_prior[coordinate]
        variances["priors"] = by_prior[~is_listed].sum()
        total = sum(variances.values())
        budget[name] = {source: float(max(variance, 0) / total) for source, variance in variances.items()}
    return budget


def _information_by_source(problem: Problem) -> Iterator[tuple[str, Floats]]:
    """Yield each experiment's information, in a part for its noise and one for any discrepancy."""
    point = problem.best.point
    for index, (experiment, expansion) in enumerate(
        zip(problem.experiments, problem.expansions, strict=True)
    ):
        parts = {"data": expansion.information}
        if experiment.config.discrepancy == "auto":
            _, slopes = experiment.prediction(point)
            part = experiment.likelihood.noise.information_of_discrepancy(slopes, experiment.values(point))
            parts = {"data": expansion.information - part, "discrepancy": part}
        for source, information in parts.items():
            yield own_name(source, index) if problem.is_joint else source, information
