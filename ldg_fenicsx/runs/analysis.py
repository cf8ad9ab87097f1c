"""The checks that follow a fit."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.stability import lowest_modes
from ldg_fenicsx.inference.misfit import judge_fit
from ldg_fenicsx.runs.identifiability import directions, judge_identifiability
from ldg_fenicsx.runs.mesh_check import check_mesh
from ldg_fenicsx.runs.model import describe_solution
from ldg_fenicsx.runs.problem import Problem
from ldg_fenicsx.runs.study import Study
from ldg_fenicsx.runs.summary import RATIO

log = logging.getLogger(__name__)

_MOST_MODES = 8


def analyse(problem: Problem, study: Study, draws: Floats | None = None) -> dict[str, Any]:
    """As JSON holds it. `draws` is (n, parameter). Collective."""
    log.info("Checking identifiability, the residuals, stability and the mesh")
    profiles, improper, notices = judge_identifiability(problem)
    misfit = judge_fit(
        study.observations,
        study.predicted,
        problem.posterior.value_of("noise", problem.best.point),
        outliers=problem.config.outliers,
    )
    if misfit.problems:
        message = (
            f"The model does not explain the data: {'; '.join(misfit.problems)}. The error bars are too"
            " small, and the values may mean nothing. Check the domain, boundary, state, mesh, noise and the"
            " data's conventions. If it is the noise that is correlated, raise data.bin until it is not."
        )
        # Bounds from a model that does not fit would be confident and wrong.
        notices = [Notice("misfit", message)]
    fit = describe_solution(problem.solver, problem.solution, study.record["state"], [])
    notices += fit.warnings
    if fit.morse_index:
        message = (
            f"The fitted state is a saddle of the energy (Morse index {fit.morse_index}), which a sample at"
            " rest would not keep."
        )
        notices.append(Notice("unstable_state", message))

    checks: list[Callable[[], tuple[dict[str, Any], list[Notice]]]] = [
        lambda: ({}, [] if draws is None else list(_bifurcation_notices(problem, np.log(draws))))
    ]
    if problem.config.checks.mesh:
        checks.append(lambda: check_mesh(problem))
    mesh_shifts: dict[str, Any] = {}
    for shifts, found in problem.ranks.share(lambda check: check(), checks):
        mesh_shifts, notices = mesh_shifts | shifts, notices + found
    return {
        "profiles": {
            name: {
                "values": curve.values.tolist(),
                "log_likelihood": curve.log_likelihood.tolist(),
                "best": curve.best,
                "interval": curve.interval,
                "verdict": curve.verdict,
            }
            for name, curve in profiles.items()
        },
        "improper": improper,
        "fit": {key: fit.summary[key] for key in ("energy", "morse_index", "eigenvalues", "defects")},
        "residuals": {key: value for key, value in asdict(misfit).items() if key != "problems"},
        "mesh_shifts": mesh_shifts,
        "notices": [asdict(notice) for notice in notices],
    }


def _bifurcation_notices(problem: Problem, points: Floats) -> Iterator[Notice]:
    """Look across the posterior for a change of index, or for an eigenvalue that touches zero."""
    axes = directions(problem)
    along = axes.get(RATIO, axes[problem.prior.names[0]])
    points = points[np.argsort(points @ along)]
    indices, softness = set(), {}

    def probe(quantile: float) -> None:
        solution = problem.predictor.solution(
            points[int(quantile * len(points)), : problem.posterior.model_count]
        )
        indices.add(solution.morse_index)
        softness[quantile] = np.abs(
            lowest_modes(problem.solver, solution, min(solution.morse_index + 1, _MOST_MODES))[0]
        ).min()

    for quantile in (0.005, 0.5, 0.995):
        probe(quantile)
    for _ in range(6):
        if len(indices) > 1 or not 0.05 < min(softness.values()) / max(softness.values()) < 0.8:
            break
        # Halve the gaps beside the softest point.
        known = sorted(softness)
        place = known.index(min(softness, key=softness.__getitem__))
        for neighbour in {*known[max(place - 1, 0) : place + 2]} - {known[place]}:
            probe((known[place] + neighbour) / 2)
    if len(indices) > 1 or _touches_zero(softness):
        yield Notice(
            "bifurcation",
            "A bifurcation lies within the posterior: the state changes its stability or merges with another"
            " there. The posterior may be kinked or cut off, and another state may fit as well. See 'ldg"
            " landscape'.",
        )


def _touches_zero(softness: dict[float, float]) -> bool:
    """An eigenvalue that only falls towards one end of a wide posterior is no sign of a bifurcation."""
    values = [softness[quantile] for quantile in sorted(softness)]
    return min(values) <= 0.05 * max(values) or min(values) < 0.5 * min(values[0], values[-1])
