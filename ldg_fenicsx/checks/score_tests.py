"""Score tests for the effects that a fit left out: how much likelihood each would gain, with no new fit.

The log-likelihood is taken as quadratic in the changes of the prediction that the trials have recorded.
The fit's own parameters are refitted within that quadratic, which is a Schur complement.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.checks.trials import EffectPath, Trials
from ldg_fenicsx.inference.profiles import INTERVAL_DROP
from ldg_fenicsx.problem.problem import Problem

# The share of a change's information that is round-off, if the free parameters can mimic all of it.
_ROUND_OFF = 1e-7
_PLACES_ON_A_SEGMENT = 201
# Precise data allows only a tiny share of a segment, so more places lie at these distances from its top.
_BESIDE_TOP = np.geomspace(1e-6, 0.05, 40)


@dataclass(frozen=True, eq=False)
class Candidate:
    """An effect in one experiment, or the same effect in several.

    Attributes:
        path: The sizes at which it was tried.
        experiment: The number of its experiment, or None for all that tried it.
        corners: Row k adds up the changes at the k-th size, among all the changes of all the trials.
    """

    path: EffectPath
    experiment: int | None
    corners: csr_array


@dataclass(frozen=True, eq=False)
class Finding:
    """The outcome of one candidate's test. Its arrays are weights of all the changes of all the trials.

    Attributes:
        candidate: What was tested.
        gain: In log-likelihood, at the effect's best size.
        value: The effect's parameter there.
        weights: The change of the prediction there.
        direction: How that change grows with the size, or None if the best size is an end of the path.
        allowed: The changes at the two ends of the effect's 95% interval.
    """

    candidate: Candidate
    gain: float
    value: float
    weights: Floats
    direction: Floats | None
    allowed: Floats


class Quadratic:
    """The log-likelihood along all changes, with the parameters and the effects taken so far refitted.

    Attributes:
        steps: How far each change moves each coordinate of the fit, (coordinate, change).
    """

    def __init__(self, problem: Problem, trials: Sequence[Trials]) -> None:
        best = problem.best
        coupling = np.hstack([each.coupling for each in trials])
        information = block_diag([csr_array(each.information) for each in trials], format="csr")
        self._information = information * (1 + _ROUND_OFF)
        # What is refitted can mimic a change. The information that it takes away is this matrix's square.
        self._mimicked = np.linalg.cholesky(best.covariance).T @ coupling
        self.steps = -best.covariance @ coupling
        is_free = (best.point != problem.prior.bounds).all(axis=0)
        scores = np.concatenate([each.gradient for each in trials])
        self._gradient = scores + (best.gradient * is_free) @ self.steps

    def test(self, candidate: Candidate) -> Finding:
        """Find an effect's best size along its path, and the sizes that the data allows."""
        corners = candidate.corners
        path = candidate.path
        mimicked = corners @ self._mimicked.T
        curvature = (corners @ self._information @ corners.T).toarray() - mimicked @ mimicked.T
        slopes = corners @ self._gradient

        # A place counts corners from the first, so 1.5 lies halfway between the second and the third.
        segments = np.diff(np.eye(path.corners), axis=0)
        tops = _tops_of_segments(segments, slopes, curvature)
        places = np.concatenate([tops, _places_to_read(tops)])
        mixes = np.maximum(1 - np.abs(places[:, None] - np.arange(path.corners)), 0)
        gains = mixes @ slopes - np.einsum("pi,ij,pj->p", mixes, curvature, mixes) / 2

        best = int(gains[: len(tops)].argmax())
        is_allowed = gains >= gains[best] - INTERVAL_DROP
        ends = [places[is_allowed].argmin(), places[is_allowed].argmax()]
        is_inside = 0 < places[best] < len(segments)
        if len(path.values) > path.corners:
            value = path.values[round(places[best] / len(segments) * (len(path.values) - 1))]
        else:
            value = mixes[best] @ path.values
        return Finding(
            candidate,
            gain=max(float(gains[best]), 0.0),
            value=float(value),
            weights=mixes[best] @ corners,
            direction=segments[best] @ corners if is_inside else None,
            allowed=mixes[is_allowed][ends] @ corners,
        )

    def take(self, finding: Finding) -> None:
        """Move to an effect's best size, and from now on refit it too."""
        self._gradient = self._gradient - self._curvature_along(finding.weights)
        if finding.direction is None:
            return
        curvature = self._curvature_along(finding.direction)
        information = float(curvature @ finding.direction)
        self.steps = self.steps - np.outer(self.steps @ finding.direction, curvature / information)
        self._mimicked = np.vstack([self._mimicked, curvature / np.sqrt(information)])

    def _curvature_along(self, weights: Floats) -> Floats:
        return self._information @ weights - self._mimicked.T @ (self._mimicked @ weights)


class _Member(NamedTuple):
    """One experiment's trial of an effect, with the numbers of its changes among those of all trials."""

    experiment: int
    path: EffectPath
    changes: Integers


def candidates_of(trials: Sequence[Trials]) -> Iterator[Candidate]:
    """Yield each effect in all the experiments that try it alike, and in a joint fit in each alone too."""
    alike: dict[tuple[str, int], list[_Member]] = {}
    total = 0
    for experiment, own_trials in enumerate(trials, 1):
        for path in own_trials.paths:
            member = _Member(experiment, path, total + np.arange(path.corners))
            alike.setdefault((path.name, path.corners), []).append(member)
            total += path.corners

    for members in alike.values():
        yield Candidate(members[0].path, None, _summing_matrix(members, total))
        if len(members) > 1:
            for member in members:
                yield Candidate(member.path, member.experiment, _summing_matrix([member], total))


def _summing_matrix(members: Sequence[_Member], total: int) -> csr_array:
    columns = np.array([member.changes for member in members]).T
    row_starts = np.arange(0, columns.size + 1, len(members))
    return csr_array((np.ones(columns.size), columns.ravel(), row_starts), shape=(len(columns), total))


def _tops_of_segments(segments: Floats, slopes: Floats, curvature: Floats) -> Floats:
    """The place on each segment at which the quadratic is highest."""
    bends = np.einsum("si,ij,sj->s", segments, curvature, segments)
    bends = np.maximum(bends, np.finfo(float).tiny)
    rises_at_start = segments @ slopes - np.diag(segments @ curvature)
    return np.arange(len(segments)) + np.clip(rises_at_start, 0, bends) / bends


def _places_to_read(tops: Floats) -> Floats:
    """Places all along the path, from which to read what is allowed."""
    length = len(tops)
    evenly = np.linspace(0, length, length * _PLACES_ON_A_SEGMENT)
    beside_tops = np.add.outer(tops, np.append(_BESIDE_TOP, -_BESIDE_TOP))
    return np.concatenate([evenly, beside_tops.ravel().clip(0, length)])
