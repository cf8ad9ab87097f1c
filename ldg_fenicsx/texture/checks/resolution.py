"""What a picture cannot resolve, whatever its likelihood says: a small core, or where a wall lies."""

from dataclasses import replace
from typing import Any

import numpy as np

from ldg_fenicsx.checks.identifiability import Identifiability
from ldg_fenicsx.checks.plausibility import interval_of
from ldg_fenicsx.checks.quantities import estimands
from ldg_fenicsx.checks.records import Assessment, Interval
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.coverage import spacing_of
from ldg_fenicsx.parameters.wording import describe_interval
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.anchoring import ANCHORING
from ldg_fenicsx.texture.models.model import TextureModel

# A core is resolved if its radius is at least this share of the spacing of the data.
_SMALLEST_CORE = 0.5


def with_unresolved_cores(problem: Problem, found: Identifiability) -> Identifiability:
    """Replace by a bound whatever rests on a core that the data of no experiment resolves."""
    shortfalls: dict[str, float] = {}
    for index, experiment in textures_of(problem).items():
        sources = problem.wiring.sources[index]
        model = experiment.model
        core = model.core_radius(experiment.values(problem.best.point))
        if (
            core
            and model.states.stiffness
            and (name := sources[model.states.stiffness]) in problem.prior.space.names
        ):
            shortfall = _SMALLEST_CORE * spacing_of(experiment.observations.points) / core
            shortfalls[name] = min(shortfall, shortfalls.get(name, np.inf))
    verdicts, notices = dict(found.verdicts), list(found.notices)
    for name, shortfall in shortfalls.items():
        if shortfall <= 1:
            continue
        # A core's radius goes with the root of the stiffness.
        axis = problem.prior.space.axis(name)
        resolved = problem.best.point + 2 * np.log(shortfall) * axis
        for other, target in estimands(problem).items():
            if slope := target.gradient(problem.best.point) @ axis:
                verdicts[other] = _as_bound(
                    verdicts[other], float(target.value(resolved)), is_upper=bool(slope > 0)
                )
        message = (
            f"The fitted core is {shortfall:.2g} times too small for the data's spacing to resolve it, so the"
            f" data gives only a bound: {describe_interval(name, interval_of(verdicts[name]))}, and"
            " the like for L. Use 'model: director', which needs no cores."
        )
        notices.append(Notice("core_unresolved", message))
    return replace(found, verdicts=verdicts, notices=notices)


def with_unseen_walls(problem: Problem, found: Identifiability) -> Identifiability:
    """Withhold an anchoring that rests only on angles, in pictures whose walls may lie anywhere.

    A wall that anchors weakly looks just like a strong one that lies an extrapolation length further out.
    """
    prior, is_seen = problem.prior, dict.fromkeys(problem.prior.space.names, False)
    inferred = set()
    for index, experiment in textures_of(problem).items():
        sources = problem.wiring.sources[index]
        if (name := sources.get(ANCHORING.name)) in is_seen:
            zoom = experiment.link.copies.get("zoom")
            is_seen[name] |= (
                zoom is None or bool(prior.is_measured[zoom]) or not experiment.observations.needs_director
            )
            inferred.add(name)
    verdicts, notices = dict(found.verdicts), list(found.notices)
    for name in sorted(name for name in inferred if not is_seen[name]):
        for other, target in estimands(problem).items():
            if name in target.quantity.needs:
                verdicts[other] = _undetermined(verdicts[other], [None, None])
        notices = [notice for notice in notices if name not in notice.message]
        message = (
            f"The data does not determine {name}: angles alone cannot tell a weak wall from a strong one that"
            " lies further out. Fit the retardance too, or say how well the well's size in pixels is known,"
            " as in 'instrument: {auto: true, zoom: {mean: 1, sd: 0.005}}'."
        )
        notices.append(Notice("unidentifiable", message))
    return replace(found, verdicts=verdicts, notices=notices)


def _undetermined(verdict: Assessment, interval: Interval) -> Assessment:
    return Assessment(
        identifiability="unidentifiable", likeliest=verdict["likeliest"], likelihood_interval=interval
    )


def _as_bound(verdict: Assessment, limit: float, *, is_upper: bool) -> Assessment:
    """Only one end of the interval stays, and it lies at least as far out as `limit`."""
    lower, upper = interval_of(verdict)
    if is_upper:
        return _undetermined(verdict, [None, None if upper is None else max(upper, limit)])
    return _undetermined(verdict, [None if lower is None else min(lower, limit), None])


def textures_of(problem: Problem) -> dict[int, Experiment[TextureModel, Texture]]:
    """Return those of a fit's experiments that are textures, by their index among all."""
    experiments: list[Any] = problem.experiments
    return {index: each for index, each in enumerate(experiments) if isinstance(each.model, TextureModel)}
