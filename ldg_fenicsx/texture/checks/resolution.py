"""What a picture cannot resolve, whatever its likelihood says: a small core, or where a wall lies."""

from dataclasses import replace

import numpy as np

from ldg_fenicsx.checks.identifiability import Identifiability
from ldg_fenicsx.checks.plausibility import interval_of
from ldg_fenicsx.checks.quantities import estimands
from ldg_fenicsx.checks.records import Assessment, Interval
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.geometry.coverage import spacing_of
from ldg_fenicsx.parameters.wording import describe_interval
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.texture.fitting.types import textures_of
from ldg_fenicsx.texture.models.anchoring import ANCHORING

# A core is resolved if its radius is at least this share of the spacing of the data.
_MIN_CORE_RADIUS = 0.5


def with_unresolved_cores(problem: Problem, found: Identifiability) -> Identifiability:
    """Replace by a bound whatever rests on a core that the data of no experiment resolves."""
    best = problem.best.point
    verdicts = dict(found.verdicts)
    notices = list(found.notices)
    for name, shortfall in _core_shortfalls(problem).items():
        if shortfall <= 1:
            continue
        # A core's radius goes with the root of the stiffness.
        axis = problem.prior.space.axis(name)
        just_resolved = best + 2 * np.log(shortfall) * axis
        for other, target in estimands(problem).items():
            slope = target.gradient(best) @ axis
            if slope:
                limit = float(target.value(just_resolved))
                verdicts[other] = _as_bound(verdicts[other], limit, is_upper=bool(slope > 0))
        bound = describe_interval(name, interval_of(verdicts[name]))
        message = (
            f"The fitted core is {shortfall:.2g} times too small for the data's spacing to resolve it, so the"
            f" data gives only a bound: {bound}, and the like for L."
            " Use 'model: director', which needs no cores."
        )
        notices.append(Notice("core_unresolved", message))
    return replace(found, verdicts=verdicts, notices=notices)


def with_unseen_walls(problem: Problem, found: Identifiability) -> Identifiability:
    """Withhold an anchoring that rests only on angles, in pictures whose walls may lie anywhere.

    A wall that anchors weakly looks just like a strong one that lies an extrapolation length further out.
    """
    verdicts = dict(found.verdicts)
    notices = list(found.notices)
    for name in _unseen_anchorings(problem):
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


def _core_shortfalls(problem: Problem) -> dict[str, float]:
    """Return how many times too small to be resolved the core is, by the name of each inferred stiffness.

    Where experiments share a stiffness, the one that resolves its core best counts.
    """
    shortfalls: dict[str, float] = {}
    for index, experiment in textures_of(problem).items():
        model = experiment.model
        radius = model.core_radius(experiment.values(problem.best.point))
        if not (radius and model.states.stiffness):
            continue
        name = problem.wiring.sources[index][model.states.stiffness]
        if name in problem.prior.space.names:
            shortfall = _MIN_CORE_RADIUS * spacing_of(experiment.observations.points) / radius
            shortfalls[name] = min(shortfall, shortfalls.get(name, np.inf))
    return shortfalls


def _unseen_anchorings(problem: Problem) -> list[str]:
    """Return the names of the inferred anchorings for which no experiment shows where the wall lies."""
    inferred = set()
    seen = set()
    for index, experiment in textures_of(problem).items():
        name = problem.wiring.sources[index].get(ANCHORING.name)
        if name is None or name not in problem.prior.space.names:
            continue
        inferred.add(name)
        zoom_index = experiment.link.copies.get("zoom")
        is_size_known = zoom_index is None or problem.prior.is_measured[zoom_index]
        if is_size_known or not experiment.observations.needs_director:
            seen.add(name)
    return sorted(inferred - seen)


def _undetermined(verdict: Assessment, interval: Interval) -> Assessment:
    return Assessment(
        identifiability="unidentifiable", likeliest=verdict["likeliest"], likelihood_interval=interval
    )


def _as_bound(verdict: Assessment, limit: float, *, is_upper: bool) -> Assessment:
    """Keep only one end of a verdict's interval, and put it at least as far out as `limit`."""
    lower, upper = interval_of(verdict)
    if is_upper and upper is not None:
        return _undetermined(verdict, [None, max(upper, limit)])
    if not is_upper and lower is not None:
        return _undetermined(verdict, [min(lower, limit), None])
    return _undetermined(verdict, [None, None])
