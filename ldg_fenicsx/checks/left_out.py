"""The omitted effects that the data shows, and the bias that each would cause.

The effect whose score test gains the most is taken first. The others are then judged as if it were free too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.quantities import answers
from ldg_fenicsx.checks.records import EVIDENCE_TO_BE_SEEN, OmittedEffect, Shift
from ldg_fenicsx.checks.score_tests import Finding, Quadratic, candidates_of
from ldg_fenicsx.checks.trials import MESH, EffectPath, Smearing, Trials
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.problem.problem import Problem

# These are in standard deviations. An effect that is seen matters if it moves some answer by this much.
_SHIFT_THAT_MATTERS = 1.0
# One that the data can hardly tell from the material matters on weaker evidence, if it moves one further.
_WEAK_EVIDENCE = 2.3
_LARGE_SHIFT = 2.0

# Correlated noise matters if it widens the intervals by this factor.
_WIDENING_THAT_MATTERS = 1.2
_MAX_EFFECTS_TAKEN = 4
# An effect may be the cause of a misfit, whatever the evidence, if it explains this share of the residuals.
_SHARE_FOR_CAUSE = 0.4
# An effect is taken to explain at most this share of the residuals.
_MAX_SHARE_EXPLAINED = 0.99


@dataclass(frozen=True)
class LeftOut:
    """The outcome of the check.

    Attributes:
        table: A row for each effect, or None if the check is off.
        notices: The warning, if an effect matters.
        cause: A sentence on the likeliest cause of any misfit.
    """

    table: list[OmittedEffect] | None
    notices: list[Notice]
    cause: str | None


def judge_left_out(problem: Problem, trials: Sequence[Trials]) -> LeftOut:
    """Judge the trials of all experiments, or of none if the check is turned off."""
    if not trials:
        return LeftOut(None, [], None)
    count = sum(each.count for each in trials)
    # A noise level that is fitted to few values comes out too low.
    degrees_of_freedom = max(count - len(problem.best.point), 1)
    rows, gain = _ranked_effects(problem, trials, inflation=count / degrees_of_freedom)

    # Smeared noise makes every other effect look significant, and any of those makes the noise look smeared.
    if smearing := _pooled_smearing(trials):
        gain_to_beat = max(_with_noise_refitted(gain, count), EVIDENCE_TO_BE_SEEN**2 / 2)
        if _gain_of(smearing) > gain_to_beat:
            others, _ = _ranked_effects(problem, trials, inflation=smearing.widening**2)
            rows = [_noise_row(smearing), *others]
        else:
            rows.append(_noise_row(_beside_others(smearing, 2 * gain / count)))
    table = [row for row in rows if row["effect"] != MESH]
    paths = {path.name: path for each in trials for path in each.paths}
    if smearing:
        paths[smearing.path.name] = smearing.path
    return LeftOut(table, list(_notices(table, paths)), _cause(rows, paths))


def _ranked_effects(
    problem: Problem, trials: Sequence[Trials], inflation: float
) -> tuple[list[OmittedEffect], float]:
    """The rows, and the gain of the effects that were taken, for noise of `inflation` times its variance."""
    quadratic = Quadratic(problem, trials)
    biases = _Biases(problem, trials, inflation)
    candidates = list(candidates_of(trials))
    rows: list[OmittedEffect] = []
    gain = 0.0
    while findings := sorted(map(quadratic.test, candidates), key=lambda finding: -finding.gain):
        strongest = findings[0]
        row = biases.row(strongest, quadratic)
        is_shown = row["matters"] or row["evidence"] > EVIDENCE_TO_BE_SEEN
        if len(rows) == _MAX_EFFECTS_TAKEN or not is_shown:
            break
        rows.append(row)
        gain += strongest.gain
        quadratic.take(strongest)
        candidates = [candidate for candidate in candidates if candidate.path.name != row["effect"]]
    rows += [biases.row(finding, quadratic) for finding in findings if finding.candidate.experiment is None]
    return rows, gain


class _Biases:
    """Works out how far a finding would move each answer."""

    def __init__(self, problem: Problem, trials: Sequence[Trials], inflation: float) -> None:
        best = problem.best
        targets = answers(problem)
        self._inflation = inflation
        self._experiment_count = len(trials)
        self._squared_residuals = sum(each.squares for each in trials)
        self._names = list(targets)
        gradients = [target.gradient(best.point) for target in targets.values()]
        self._gradients = np.reshape(gradients, (len(targets), len(best.point)))
        self._sizes = np.array([abs(float(target.value(best.point))) or 1.0 for target in targets.values()])
        variances = np.einsum("ai,ij,aj->a", self._gradients, best.covariance, self._gradients)
        self._sds = np.sqrt(variances)

    def row(self, finding: Finding, quadratic: Quadratic) -> OmittedEffect:
        """Return a finding as a row of the table."""
        candidate = finding.candidate
        slopes = self._gradients @ quadratic.steps
        moves = slopes @ finding.weights
        furthest_moves = np.abs(slopes @ finding.allowed.T).max(axis=1)
        largest_shift = np.abs(moves / self._sds).max(initial=0) / np.sqrt(self._inflation)

        evidence = float(np.sqrt(2 * finding.gain / self._inflation))
        if candidate.experiment is not None:
            # Bonferroni's correction, since testing each of many experiments gives chance many tries.
            p_value = min(ndtr(-evidence) * self._experiment_count, 0.5)
            evidence = float(min(evidence, -ndtri(p_value)))
        is_seen_and_moves = evidence > EVIDENCE_TO_BE_SEEN and largest_shift > _SHIFT_THAT_MATTERS
        is_hinted_and_moves_far = evidence > _WEAK_EVIDENCE and largest_shift > _LARGE_SHIFT
        return OmittedEffect(
            effect=candidate.path.name,
            experiment=candidate.experiment,
            add=candidate.path.line,
            value=finding.value if np.isfinite(finding.value) else None,
            evidence=evidence,
            explains=min(2 * finding.gain / (self._squared_residuals or 1.0), 1.0),
            shifts=self._as_shifts(moves),
            largest_shifts=self._as_shifts(furthest_moves),
            matters=bool(is_seen_and_moves or is_hinted_and_moves_far),
        )

    def _as_shifts(self, moves: Floats) -> dict[str, Shift]:
        return {
            name: Shift(relative=float(move / size), sds=float(move / sd))
            for name, move, size, sd in zip(self._names, moves, self._sizes, self._sds, strict=True)
        }


def _pooled_smearing(trials: Sequence[Trials]) -> Smearing | None:
    found = [each.smearing for each in trials if each.smearing and each.smearing.pairs]
    if not found:
        return None
    pairs = [each.pairs for each in found]
    correlation = np.average([each.correlation for each in found], weights=pairs)
    correlation = float(np.clip(correlation, 0, _MAX_SHARE_EXPLAINED))
    return replace(found[0], correlation=correlation, pairs=sum(pairs))


def _beside_others(smearing: Smearing, explained: float) -> Smearing:
    """The least correlation that is left when other effects have explained a share of the residuals."""
    share = min(explained, _MAX_SHARE_EXPLAINED)
    return replace(smearing, correlation=max(smearing.correlation - share, 0) / (1 - share))


def _gain_of(smearing: Smearing) -> float:
    """The log-likelihood that is gained by allowing for the correlation of neighbours."""
    return -smearing.pairs / 2 * float(np.log1p(-(smearing.correlation**2)))


def _with_noise_refitted(gain: float, count: int) -> float:
    """A gain at a fixed noise level, as it would be with the level fitted to what is left."""
    share_explained = min(2 * gain / count, _MAX_SHARE_EXPLAINED)
    return -count / 2 * float(np.log1p(-share_explained))


def _noise_row(smearing: Smearing) -> OmittedEffect:
    evidence = float(np.sqrt(2 * _gain_of(smearing)))
    path = smearing.path
    return OmittedEffect(
        effect=path.name,
        experiment=None,
        add=path.line,
        value=float(path.values[0]),
        evidence=evidence,
        shifts={},
        largest_shifts={},
        widening=smearing.widening,
        matters=evidence > EVIDENCE_TO_BE_SEEN and smearing.widening > _WIDENING_THAT_MATTERS,
    )


def _notices(table: Sequence[OmittedEffect], paths: Mapping[str, EffectPath]) -> Iterator[Notice]:
    that_matter = [row for row in table if row["matters"]]
    if not that_matter:
        return
    first, *others = that_matter
    path = paths[first["effect"]]
    message = (
        f"The data shows {_described(first, path)}, which the fit leaves out. Freeing it"
        f" {_consequence(first)}. {_remedy(path)}"
    )
    if others:
        names = dict.fromkeys(row["effect"] for row in others)
        message += f" After that, the data points to {', '.join(names)}."
    yield Notice("missing_effect", message)


def _consequence(row: OmittedEffect) -> str:
    if not row["shifts"]:
        return f"would widen the intervals up to {row['widening']:.2g} times"
    name, shift = max(row["shifts"].items(), key=lambda item: abs(item[1]["sds"]))
    return (
        f"would move {name} by {100 * shift['relative']:+.2g}%, which is {abs(shift['sds']):.2g} times its sd"
    )


def _cause(rows: Sequence[OmittedEffect], paths: Mapping[str, EffectPath]) -> str | None:
    if not rows:
        return None
    first = rows[0]
    if first["evidence"] < EVIDENCE_TO_BE_SEEN and first.get("explains", 0) < _SHARE_FOR_CAUSE:
        return None
    path = paths[first["effect"]]
    return f"The likeliest cause is {_described(first, path)}. {_remedy(path)}"


def _described(row: OmittedEffect, path: EffectPath) -> str:
    where = f" in experiment {row['experiment']}" if row["experiment"] else ""
    if row["effect"] == MESH:
        return f"too coarse a mesh{where}"
    if row["value"] is None:
        return row["effect"] + where
    return f"{row['effect']} of about {row['value']:.3g} {path.unit}".rstrip() + where


def _remedy(path: EffectPath) -> str:
    if path.name == MESH:
        return "Raise domain.cells."
    if path.alternative:
        return f"Add '{path.line}', or '{path.alternative}'."
    return f"Add '{path.line}'."
