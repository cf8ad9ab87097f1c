"""The warnings that a run's draws give, and how much each kind of warning weighs."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.diagnostics import chains_disagree, convergence_problems
from ldg_fenicsx.storage.records import NoticeRecord
from ldg_fenicsx.storage.study import Study
from ldg_fenicsx.storage.summaries import FitSummary

# The warnings under which the intervals cannot be quoted as they stand, in the order they are shown.
SEVERE = (
    "not_converged",
    "chains_disagree",
    "incomplete",
    "experiment_disagrees",
    "misfit",
    "biased",
    "missing_effect",
    "residuals_correlated",
    "implausible_constants",
    "core_unresolved",
    "input_conflict",
    "elastic_limit",
    "anisotropy_limit",
    "temperature_limit",
    "improper_posterior",
    "unidentifiable",
    "state_ambiguous",
    "fringe_ambiguous",
    "failed_solves",
    "length_mismatch",
    "mesh_error",
    "out_of_plane",
    "stokes_misfit",
    "permittivity_mismatch",
    "empirical_noise",
    "boundary_from_data",
)
# Under these no estimate is given, or none of a constant, and tables show this in its place.
_WITHHOLDING = {
    "chains_disagree": "chains disagree",
    "experiment_disagrees": "experiments disagree",
    "misfit": "model does not fit",
}
_WITHHOLDING_CONSTANTS = {"implausible_constants": "implausible"}

_MAX_PROBLEMS_NAMED = 8
# In standard deviations. A failed proposal further from the draws would have been rejected anyway.
_NEAR_POSTERIOR = 3


def severe_first(warnings: Iterable[NoticeRecord]) -> list[NoticeRecord]:
    """Return the severe warnings in the order of `SEVERE`, and then the rest in their own order."""
    places = {code: place for place, code in enumerate(SEVERE)}
    return sorted(warnings, key=lambda warning: places.get(warning["code"], len(SEVERE)))


def warning_codes(summary: FitSummary) -> list[str]:
    """Return the codes of a summary's warnings and notes, each once."""
    return list(dict.fromkeys(warning["code"] for warning in summary["warnings"]))


def reason_to_withhold(summary: FitSummary, name: str) -> str | None:
    """Return, in a few words, the warning for which a summary gives no number for `name`, or None."""
    reasons = dict(_WITHHOLDING)
    if name in summary["material"]:
        reasons |= _WITHHOLDING_CONSTANTS
    for warning in summary["warnings"]:
        if warning["code"] in reasons:
            return reasons[warning["code"]]
    return None


def convergence_notices(
    study: Study, moments: Mapping[str, Any], stationarity: Mapping[str, Any]
) -> Iterator[Notice]:
    """Warn if any parameter's draws are not to be trusted.

    Args:
        study: The run.
        moments: The `statistics` of each parameter's draws.
        stationarity: The `stationarity` of each.
    """
    problems = []
    for name in stationarity:
        problems += convergence_problems(name, moments[name], stationarity[name])
    if not problems:
        return
    named = "; ".join(problems[:_MAX_PROBLEMS_NAMED])
    if len(problems) > _MAX_PROBLEMS_NAMED:
        named += "; and more"
    remedy = "Raise sampler.draws and use --resume"
    if study.config["sampler"]["method"] == "metropolis":
        remedy += ", or use 'method: auto'"
    yield Notice("not_converged", f"The chains have not converged: {named}. {remedy}.")


def disagreement_notices(moments: Mapping[str, Any], length: int) -> Iterator[Notice]:
    """Warn if chains of this length lie apart in any of some parameters, given the `statistics` of each."""
    if apart := [name for name in moments if chains_disagree(moments[name], length)]:
        yield Notice(
            "chains_disagree",
            f"The chains give different answers for {', '.join(apart[:_MAX_PROBLEMS_NAMED])}, so no estimate"
            " is given. If more draws do not mend that, the data may fit in several ways: narrow the priors"
            " with what you know.",
        )


def incomplete_notice(study: Study, draws: int) -> Notice:
    """Return the warning for a run that has not been checked yet."""
    return Notice(
        "incomplete",
        f"The run is not finished: {draws:,} of {study.config['sampler']['draws']:,} draws a chain are"
        " stored, and identifiability, the residuals and the mesh are not checked yet. Let it run, or use"
        " --resume.",
    )


def failure_notices(study: Study, kept: Floats, failures: Floats) -> Iterator[Notice]:
    """Warn if solves failed close to the posterior.

    Args:
        study: The run.
        kept: Its draws, (chain, draw, coordinate).
        failures: The proposals at which a state was not found, (proposal, coordinate).
    """
    if kept.size == 0 or len(failures) == 0:
        return
    dimension = kept.shape[2]
    points = kept.reshape(-1, dimension)
    laplace = study.record["laplace"]
    slopes = study.space.slopes(study.space.point(laplace["map"]))
    laplace_covariance = np.array(laplace["covariance"]) / np.outer(slopes, slopes)
    # Laplace's part keeps this sound for chains that failures have left stuck.
    covariance = np.cov(points.T, bias=True) + laplace_covariance
    offsets = failures - points.mean(axis=0)
    squared_mahalanobis = (offsets * np.linalg.solve(covariance, offsets.T).T).sum(axis=1)
    # Each dimension beyond a few adds about 1 to any squared distance.
    limit = _NEAR_POSTERIOR**2 + max(dimension - _NEAR_POSTERIOR, 0)
    near = int(np.sum(squared_mahalanobis < limit))
    if near:
        state = "an experiment's state" if study.is_joint else f"state {study.experiments[0].state}"
        yield Notice(
            "failed_solves",
            f"{near:,} proposals close to the posterior were rejected because {state} was not found there."
            " That cuts the posterior off, and may bias it. Refine the mesh, or check the state with 'ldg"
            " landscape'.",
        )
