"""Which of the effects that a fit left out the data shows, and how far freeing each would move the answers.

The effect that gains the most likelihood is taken first. The others are then judged as if it were free too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array
from scipy.special import ndtr, ndtri

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.checks.quantities import answers
from ldg_fenicsx.checks.trials import MESH, Path, Smearing, Trials
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.profiles import INTERVAL_DROP
from ldg_fenicsx.measurement.effects import EFFECTS, NOISE_LENGTH
from ldg_fenicsx.problem.problem import Problem

# An effect matters if the evidence for it, and the move of some answer, are at least one of these pairs.
# Both are in standard deviations. The second catches what the data hardly tells from the material.
_SEEN = 3.2
_MATTERS = ((_SEEN, 1.0), (2.3, 2.0))
# Correlated noise matters if it widens the intervals by this factor.
_WIDER = 1.2
_MOST_TAKEN = 4
# An effect may be the cause of a misfit, whatever the evidence, if it explains this share of the residuals.
_MUCH_EXPLAINED = 0.4
# The share of a change's information that is round-off, if the free parameters can mimic all of it.
_ROUND_OFF = 1e-7
# An effect is taken to explain at most this share of the residuals.
_MOST_EXPLAINED = 0.99
_PLACES_ON_A_SEGMENT = 201
# Precise data allows only a tiny share of a segment.
_NEAR_A_TOP = np.geomspace(1e-6, 0.05, 40)
_NOISE_LINE = f"instrument: {{{NOISE_LENGTH}: {{}}}}"


@dataclass(frozen=True)
class LeftOut:
    """A row for each effect, as JSON holds it; the warning; and the likeliest cause of any misfit."""

    table: list[dict[str, Any]] | None
    notices: list[Notice]
    cause: str | None


@dataclass(frozen=True, eq=False)
class _Candidate:
    """An effect in one experiment, or the same in several. Row k of `corners` adds up their k-th changes."""

    path: Path
    experiment: int | None
    corners: csr_array


@dataclass(frozen=True, eq=False)
class _Finding:
    """An effect's best size, its direction there, and the ends of its interval, as weights of all changes."""

    candidate: _Candidate
    gain: float
    value: float
    weights: Floats
    direction: Floats | None
    allowed: Floats


class _Quadratic:
    """The log-likelihood along all changes, with the parameters and the effects taken so far refitted."""

    def __init__(self, problem: Problem, trials: Sequence[Trials]) -> None:
        best, coupling = problem.best, np.hstack([each.coupling for each in trials])
        information = block_diag([csr_array(each.information) for each in trials], format="csr")
        self._information = information * (1 + _ROUND_OFF)
        self._factor = np.linalg.cholesky(best.covariance).T @ coupling
        self.steps = -best.covariance @ coupling
        is_free = (best.point != problem.prior.bounds).all(axis=0)
        self._gradient = (
            np.concatenate([each.gradient for each in trials]) + (best.gradient * is_free) @ self.steps
        )

    def best_along(self, candidate: _Candidate) -> _Finding:
        corners, path = candidate.corners, candidate.path
        mimicked = corners @ self._factor.T
        curvature = (corners @ self._information @ corners.T).toarray() - mimicked @ mimicked.T
        slopes = corners @ self._gradient
        # The top of each segment, and then places all along it, from which to read what is allowed.
        steps = np.diff(np.eye(path.corners), axis=0)
        bends = np.maximum(np.einsum("si,ij,sj->s", steps, curvature, steps), np.finfo(float).tiny)
        rises = steps @ slopes - np.diag(steps @ curvature)
        tops = np.arange(len(steps)) + np.clip(rises, 0, bends) / bends
        evenly = np.linspace(0, len(steps), len(steps) * _PLACES_ON_A_SEGMENT)
        beside_tops = np.add.outer(tops, np.append(_NEAR_A_TOP, -_NEAR_A_TOP)).ravel().clip(0, len(steps))
        places = np.concatenate([tops, evenly, beside_tops])
        mixes = np.maximum(1 - np.abs(places[:, None] - np.arange(path.corners)), 0)
        gains = mixes @ slopes - np.einsum("pi,ij,pj->p", mixes, curvature, mixes) / 2
        best = int(gains[: len(tops)].argmax())
        is_allowed = gains >= gains[best] - INTERVAL_DROP
        ends = [places[is_allowed].argmin(), places[is_allowed].argmax()]
        return _Finding(
            candidate,
            gain=max(float(gains[best]), 0.0),
            value=float(path.values[round(places[best] / len(steps) * (len(path.values) - 1))])
            if len(path.values) > path.corners
            else float(mixes[best] @ path.values),
            weights=mixes[best] @ corners,
            direction=steps[best] @ corners if 0 < places[best] < len(steps) else None,
            allowed=mixes[is_allowed][ends] @ corners,
        )

    def take(self, finding: _Finding) -> None:
        """Move to an effect's best size, and from now on refit it too."""
        self._gradient = self._gradient - self._bend(finding.weights)
        if finding.direction is not None:
            bend = self._bend(finding.direction)
            size = float(bend @ finding.direction)
            self.steps = self.steps - np.outer(self.steps @ finding.direction, bend / size)
            self._factor = np.vstack([self._factor, bend / np.sqrt(size)])

    def _bend(self, weights: Floats) -> Floats:
        return self._information @ weights - self._factor.T @ (self._factor @ weights)


def judge_left_out(problem: Problem, trials: Sequence[Trials]) -> LeftOut:
    """Judge the trials of all experiments, or of none if the check is turned off."""
    if not trials:
        return LeftOut(None, [], None)
    count, smearing = sum(each.count for each in trials), _pooled_smearing(trials)
    # A noise level that is fitted to few values comes out too low.
    rows, gain = _rank(problem, trials, inflation=count / max(count - len(problem.best.point), 1))
    # Smeared noise makes every other effect look significant, and any of those makes the noise look smeared.
    if smearing and _gain_of(smearing) > max(_with_noise_refitted(gain, count), _SEEN**2 / 2):
        rows = [_noise_row(smearing), *_rank(problem, trials, inflation=smearing.widening**2)[0]]
    elif smearing:
        rows.append(_noise_row(_beside_others(smearing, 2 * gain / count)))
    table = [row for row in rows if row["effect"] != MESH]
    return LeftOut(table, list(_notices(table)), _cause(rows))


def _rank(problem: Problem, trials: Sequence[Trials], inflation: float) -> tuple[list[dict[str, Any]], float]:
    """The rows, and the gain of the effects that were taken, for noise of `inflation` times its variance."""
    quadratic, describe = _Quadratic(problem, trials), _Describer(problem, trials)
    candidates, gain = list(_candidates(trials)), 0.0
    rows: list[dict[str, Any]] = []
    while findings := sorted(map(quadratic.best_along, candidates), key=lambda finding: -finding.gain):
        row = describe(findings[0], quadratic, inflation)
        if len(rows) == _MOST_TAKEN or not (row["matters"] or row["evidence"] > _SEEN):
            break
        rows.append(row)
        gain += findings[0].gain
        quadratic.take(findings[0])
        candidates = [candidate for candidate in candidates if candidate.path.name != row["effect"]]
    rest = [finding for finding in findings if finding.candidate.experiment is None]
    return [*rows, *(describe(finding, quadratic, inflation) for finding in rest)], gain


class _Describer:
    """Turns a finding into a row of the table."""

    def __init__(self, problem: Problem, trials: Sequence[Trials]) -> None:
        self._comparisons, self._squares, best = (
            len(trials),
            sum(each.squares for each in trials),
            problem.best,
        )
        targets = answers(problem)
        self._names = list(targets)
        self._gradients = np.array([target.gradient(best.point) for target in targets.values()])
        self._gradients = self._gradients.reshape(len(targets), len(best.point))
        self._values = np.array([abs(float(target.value(best.point))) or 1.0 for target in targets.values()])
        self._sds = np.sqrt(np.einsum("ai,ij,aj->a", self._gradients, best.covariance, self._gradients))

    def __call__(self, finding: _Finding, quadratic: _Quadratic, inflation: float) -> dict[str, Any]:
        candidate, slopes = finding.candidate, self._gradients @ quadratic.steps
        moves, furthest = slopes @ finding.weights, np.abs(slopes @ finding.allowed.T).max(axis=1)
        evidence = float(np.sqrt(2 * finding.gain / inflation))
        # Testing each of many experiments gives chance many tries.
        surprise = (
            evidence
            if candidate.experiment is None
            else -ndtri(min(ndtr(-evidence) * self._comparisons, 0.5))
        )
        largest = np.abs(moves / self._sds).max(initial=0) / np.sqrt(inflation)
        return {
            "effect": candidate.path.name,
            "experiment": candidate.experiment,
            "add": candidate.path.line,
            "value": finding.value if np.isfinite(finding.value) else None,
            "evidence": float(min(evidence, surprise)),
            "explains": min(2 * finding.gain / (self._squares or 1.0), 1.0),
            "shifts": self._by_name(moves),
            "largest_shifts": self._by_name(furthest),
            "matters": any(surprise > least and largest > move for least, move in _MATTERS),
        }

    def _by_name(self, moves: Floats) -> dict[str, dict[str, float]]:
        pairs = zip(self._names, (moves / self._values).tolist(), (moves / self._sds).tolist(), strict=True)
        return {name: {"relative": relative, "sds": sds} for name, relative, sds in pairs}


def _candidates(trials: Sequence[Trials]) -> Iterator[_Candidate]:
    """Each effect in all the experiments that try it alike, and in a joint fit in each one alone too."""
    total, first = sum(len(each.gradient) for each in trials), 0
    alike: dict[tuple[str, int], list[tuple[int, Path, Integers]]] = {}
    for number, own in enumerate(trials, 1):
        for path in own.paths:
            alike.setdefault((path.name, path.corners), []).append(
                (number, path, first + np.arange(path.corners))
            )
            first += path.corners

    def summed(members: Sequence[tuple[int, Path, Integers]]) -> csr_array:
        columns = np.array([member[2] for member in members]).T
        starts = np.arange(0, columns.size + 1, len(members))
        return csr_array((np.ones(columns.size), columns.ravel(), starts), shape=(len(columns), total))

    for members in alike.values():
        yield _Candidate(members[0][1], None, summed(members))
        for member in members if len(members) > 1 else ():
            yield _Candidate(member[1], member[0], summed([member]))


def _pooled_smearing(trials: Sequence[Trials]) -> Smearing | None:
    found = [each.smearing for each in trials if each.smearing and each.smearing.pairs]
    if not found:
        return None
    pairs = [each.pairs for each in found]
    correlation = float(np.average([each.correlation for each in found], weights=pairs))
    return Smearing(float(np.clip(correlation, 0, _MOST_EXPLAINED)), sum(pairs), found[0].block)


def _beside_others(smearing: Smearing, explained: float) -> Smearing:
    """The least correlation that is left when other effects have explained a share of the residuals."""
    share = min(explained, _MOST_EXPLAINED)
    return replace(smearing, correlation=max(smearing.correlation - share, 0) / (1 - share))


def _gain_of(smearing: Smearing) -> float:
    return -smearing.pairs / 2 * float(np.log1p(-(smearing.correlation**2)))


def _with_noise_refitted(gain: float, count: int) -> float:
    return -count / 2 * float(np.log1p(-min(2 * gain / count, _MOST_EXPLAINED)))


def _noise_row(smearing: Smearing) -> dict[str, Any]:
    evidence = float(np.sqrt(2 * _gain_of(smearing)))
    return {
        "effect": NOISE_LENGTH,
        "experiment": None,
        "add": _NOISE_LINE,
        "value": smearing.length,
        "evidence": evidence,
        "shifts": {},
        "largest_shifts": {},
        "widening": smearing.widening,
        "matters": evidence > _SEEN and smearing.widening > _WIDER,
    }


def _notices(table: Sequence[dict[str, Any]]) -> Iterator[Notice]:
    named = [row for row in table if row["matters"]]
    if not named:
        return
    row = named[0]
    if row["shifts"]:
        name, shift = max(row["shifts"].items(), key=lambda item: abs(item[1]["sds"]))
        consequence = (
            f"would move {name} by {100 * shift['relative']:+.2g}%, which is {abs(shift['sds']):.2g} times"
            " its sd"
        )
    else:
        consequence = f"would widen the intervals up to {row['widening']:.2g} times"
    others = ", ".join(dict.fromkeys(other["effect"] for other in named[1:]))
    yield Notice(
        "missing_effect",
        f"The data shows {_found(row)}, which the fit leaves out. Freeing it {consequence}. {_remedy(row)}"
        + f" After that, the data points to {others}." * bool(others),
    )


def _cause(rows: Sequence[dict[str, Any]]) -> str | None:
    if not rows or (rows[0]["evidence"] < _SEEN and rows[0].get("explains", 0) < _MUCH_EXPLAINED):
        return None
    remedy = "Raise domain.cells." if rows[0]["effect"] == MESH else _remedy(rows[0])
    return f"The likeliest cause is {_found(rows[0])}. {remedy}"


def _found(row: dict[str, Any]) -> str:
    where = f" in experiment {row['experiment']}" if row["experiment"] else ""
    if row["effect"] == MESH:
        return f"too coarse a mesh{where}"
    if row["value"] is None:
        return row["effect"] + where
    unit = EFFECTS[row["effect"]].unit if row["effect"] in EFFECTS else ""
    return f"{row['effect']} of about {row['value']:.3g} {unit}".rstrip() + where


def _remedy(row: dict[str, Any]) -> str:
    return f"Add '{row['add']}'" + (
        ", or 'instrument: auto'." if row["add"].startswith("instrument") else "."
    )
