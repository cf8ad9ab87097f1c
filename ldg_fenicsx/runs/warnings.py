"""The warnings that a run's draws give, and how much each kind of warning weighs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.diagnostics import convergence_problems
from ldg_fenicsx.storage.study import Study

# The warnings under which the intervals cannot be quoted as they stand, in the order they are shown.
SEVERE = (
    "not_converged",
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
_WITHHOLDING = {"experiment_disagrees": "experiments disagree", "misfit": "model does not fit"}
_WITHHOLDING_CONSTANTS = {"implausible_constants": "implausible"}

_MOST_PROBLEMS_NAMED = 8
# In standard deviations. A failed proposal further from the draws would have been rejected anyway.
_NEAR_POSTERIOR = 3


def reason_to_withhold(summary: Mapping[str, Any], name: str) -> str | None:
    """Return, in a few words, the warning for which a summary gives no number for `name`, or None."""
    reasons = _WITHHOLDING | (_WITHHOLDING_CONSTANTS if name in summary.get("material", {}) else {})
    return next(
        (reasons[warning["code"]] for warning in summary["warnings"] if warning["code"] in reasons), None
    )


def convergence_notices(
    study: Study, moments: Mapping[str, Any], steadiness: Mapping[str, Any]
) -> Iterator[Notice]:
    """Warn if the `statistics` or the `stationarity` of any parameter's draws are not to be trusted."""
    problems = [
        phrase
        for name in steadiness
        for phrase in convergence_problems(name, moments[name], steadiness[name])
    ]
    if problems:
        named = "; ".join(problems[:_MOST_PROBLEMS_NAMED]) + "; and more" * (
            len(problems) > _MOST_PROBLEMS_NAMED
        )
        other_way = ", or use 'method: auto'" * (study.config["sampler"]["method"] == "metropolis")
        yield Notice(
            "not_converged",
            f"The chains have not converged: {named}. Raise sampler.draws and use --resume{other_way}.",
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
    """Warn if solves failed close to the `kept` points."""
    if not (kept.size and len(failures)):
        return
    points, laplace = kept.reshape(-1, kept.shape[2]), study.record["laplace"]
    slopes = study.space.slopes(study.space.point(laplace["map"]))
    # Laplace's part keeps this sound for chains that failures have left stuck.
    covariance = np.cov(points.T, bias=True) + np.array(laplace["covariance"]) / np.outer(slopes, slopes)
    offsets = failures - points.mean(axis=0)
    distances = (offsets * np.linalg.solve(covariance, offsets.T).T).sum(axis=1)
    # Each dimension beyond a few adds about 1 to any squared distance.
    if near := int(np.sum(distances < _NEAR_POSTERIOR**2 + max(points.shape[1] - _NEAR_POSTERIOR, 0))):
        state = "an experiment's state" if study.is_joint else f"state {study.experiments[0].record['state']}"
        yield Notice(
            "failed_solves",
            f"{near:,} proposals close to the posterior were rejected because {state} was not found there."
            " That cuts the posterior off, and may bias it. Refine the mesh, or check the state with 'ldg"
            " landscape'.",
        )
