"""The omitted effects that the data shows, and the bias that each would cause.

The effect whose score test gains the most is taken first. The others are then judged as if it were free too.
A score test is linear, so each effect that is seen is then freed in a real fit, before it is named.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.misfit import Misfit
from ldg_fenicsx.checks.quantities import answers
from ldg_fenicsx.checks.records import EVIDENCE_TO_BE_SEEN, OmittedEffect, Shift
from ldg_fenicsx.checks.refitting import Fitted, refitted
from ldg_fenicsx.checks.score_tests import Finding, Quadratic, candidates_of
from ldg_fenicsx.checks.trials import MESH, EffectPath, Smearing, Trials
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.problem.problem import Problem

# These are in standard deviations. An effect that is seen matters if it moves some answer by this much.
_SHIFT_THAT_MATTERS = 1.0
# One that the data can hardly tell from the material matters on weaker evidence, if it moves one further.
# That evidence is for one such effect alone.
_WEAK_EVIDENCE = 2.3
_LARGE_SHIFT = 2.0

# Correlated noise matters if it widens the intervals by this factor.
_WIDENING_THAT_MATTERS = 1.2
_MAX_EFFECTS_TAKEN = 4
# Where the model does not fit, the residuals make any effect look significant. One is then named only if it
# explains this share of them, or this share of the excess variance of their sums.
_SHARE_FOR_CAUSE = 0.25
_SHARE_OF_INFLATION = 0.5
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


def judge_left_out(problem: Problem, trials: Sequence[Trials], misfits: Sequence[Misfit]) -> LeftOut:
    """Judge the effects that a fit has left out. Collective over a group.

    Args:
        problem: The fit.
        trials: Those of all experiments, or of none if the check is turned off.
        misfits: What each experiment's residuals are like.
    """
    if not trials:
        return LeftOut(None, [], None)
    count = sum(each.count for each in trials)
    # A noise level that is fitted to few values comes out too low.
    degrees_of_freedom = max(count - len(problem.best.point), 1)
    biases = _Biases(problem, trials, inflation=count / degrees_of_freedom)
    rows, gain = _ranked_effects(problem, trials, biases)

    # Smeared noise makes every other effect look significant, and any of those makes the noise look smeared.
    if smearing := _pooled_smearing(trials):
        gain_to_beat = max(_with_noise_refitted(gain, count), EVIDENCE_TO_BE_SEEN**2 / 2)
        if _gain_of(smearing) > gain_to_beat:
            others, _ = _ranked_effects(problem, trials, _Biases(problem, trials, smearing.widening**2))
            rows = [_noise_row(smearing), *others]
        else:
            rows.append(_noise_row(_beside_others(smearing, 2 * gain / count)))
    paths = {path.name: path for each in trials for path in each.paths}
    if smearing:
        paths[smearing.path.name] = smearing.path
    rows, cause = _confirmed(biases, trials, Fitted.of(problem, misfits), rows)
    table = [row for row in rows if row["effect"] != MESH]
    return LeftOut(table, list(_notices(table, paths)), _cause_sentence(cause, paths) if cause else None)


def _confirmed(
    biases: "_Biases", trials: Sequence[Trials], fitted: Fitted, rows: Sequence[OmittedEffect]
) -> tuple[list[OmittedEffect], OmittedEffect | None]:
    """Free each effect that is seen in turn, and correct its row by the fit that follows.

    Returns:
        The rows, and the one that is the likeliest cause of a misfit, if there is one.
    """
    has_misfit = any(misfit.problems for misfit in fitted.misfits)
    confirmed = []
    cause = None
    for place, row in enumerate(rows):
        is_promising = has_misfit and place == 0 and row.get("explains", 0) > _SHARE_FOR_CAUSE
        if place >= _MAX_EFFECTS_TAKEN or not (_is_shown(row) or is_promising):
            confirmed.append(row)
            continue
        # The noise's own correlation has been measured, and the mesh's effect has been solved for.
        is_convincing = "widening" in row and row["matters"]
        if "widening" not in row:
            row, fitted, is_convincing = _after_refit(biases, trials, fitted, row)
        if has_misfit and not is_convincing:
            row = {**row, "matters": False}
        if is_convincing and place == 0:
            cause = row
        confirmed.append(row)
    return confirmed, cause


def _after_refit(
    biases: "_Biases", trials: Sequence[Trials], before: Fitted, row: OmittedEffect
) -> tuple[OmittedEffect, Fitted, bool]:
    """Return an effect's row as a fit has it, that fit, and whether the effect explains much of a misfit."""
    name = row["effect"]
    paths = {index: path for index, each in enumerate(trials) for path in each.paths if path.name == name}
    indices = [row["experiment"] - 1] if row["experiment"] else list(paths)
    after = None if name == MESH else refitted(before, paths[indices[0]], indices, row["value"])
    if after is None:
        return {**row, "is_refitted": False}, before, row["explains"] > _SHARE_FOR_CAUSE

    gain = after.value - before.value
    share_left = after.squared_residuals(before) / before.squared_residuals(before)
    explains = max(1 - share_left, 0.0)
    inflations = [max(misfit.inflation for misfit in each.misfits) - 1 for each in (before, after)]
    is_cured = not any(misfit.problems for misfit in after.misfits)
    is_smoother = inflations[0] > 0 and inflations[1] < (1 - _SHARE_OF_INFLATION) * inflations[0]

    shifts = biases.between(before, after)
    largest_shift = max((abs(shift["sds"]) for shift in shifts.values()), default=0)
    evidence = min(float(np.sqrt(2 * gain)), row["evidence"])
    row = {
        **row,
        "value": after.size_of(name, indices),
        "evidence": evidence,
        "explains": explains,
        "shifts": shifts,
        "matters": _matters(evidence, largest_shift, biases.hint),
        "is_refitted": True,
    }
    return row, after, is_cured or is_smoother or explains > _SHARE_FOR_CAUSE


def _matters(evidence: float, largest_shift: float, hint: float) -> bool:
    """All three are in standard deviations. `hint` is the evidence that suffices for a large shift."""
    is_seen_and_moves = evidence > EVIDENCE_TO_BE_SEEN and largest_shift > _SHIFT_THAT_MATTERS
    is_hinted_and_moves_far = evidence > hint and largest_shift > _LARGE_SHIFT
    return bool(is_seen_and_moves or is_hinted_and_moves_far)


def _is_shown(row: OmittedEffect) -> bool:
    return row["matters"] or row["evidence"] > EVIDENCE_TO_BE_SEEN


def _ranked_effects(
    problem: Problem, trials: Sequence[Trials], biases: "_Biases"
) -> tuple[list[OmittedEffect], float]:
    """Return the rows, and the gain of the effects that were taken."""
    quadratic = Quadratic(problem, trials)
    candidates = list(candidates_of(trials))
    rows: list[OmittedEffect] = []
    gain = 0.0
    while findings := sorted(map(quadratic.test, candidates), key=lambda finding: -finding.gain):
        strongest = findings[0]
        row = biases.row(strongest, quadratic)
        if len(rows) == _MAX_EFFECTS_TAKEN or not _is_shown(row):
            break
        rows.append(row)
        gain += strongest.gain
        quadratic.take(strongest)
        candidates = [candidate for candidate in candidates if candidate.path.name != row["effect"]]
    rows += [biases.row(finding, quadratic) for finding in findings if finding.candidate.experiment is None]
    return rows, gain


class _Biases:
    """Works out how far a finding would move each answer, for noise of `inflation` times its variance.

    Attributes:
        hint: The least evidence, in standard deviations, on which an effect can matter.
    """

    def __init__(self, problem: Problem, trials: Sequence[Trials], inflation: float) -> None:
        best = problem.best
        targets = answers(problem)
        self._inflation = inflation
        self._experiment_count = len(trials)
        self._squared_residuals = sum(each.squares for each in trials)
        self._targets = targets
        gradients = [target.gradient(best.point) for target in targets.values()]
        self._gradients = np.reshape(gradients, (len(targets), len(best.point)))
        self._sizes = np.array([abs(float(target.value(best.point))) or 1.0 for target in targets.values()])
        variances = np.einsum("ai,ij,aj->a", self._gradients, best.covariance, self._gradients)
        self._sds = np.sqrt(variances)
        self.hint = self._corrected_hint(Quadratic(problem, trials), trials)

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
        return OmittedEffect(
            effect=candidate.path.name,
            experiment=candidate.experiment,
            add=candidate.path.line,
            value=finding.value if np.isfinite(finding.value) else None,
            evidence=evidence,
            explains=min(2 * finding.gain / (self._squared_residuals or 1.0), 1.0),
            shifts=self._as_shifts(moves),
            largest_shifts=self._as_shifts(furthest_moves),
            matters=_matters(evidence, largest_shift, self.hint),
        )

    def between(self, before: Fitted, after: Fitted) -> dict[str, Shift]:
        """Return how far each answer has moved from one fit to another."""
        quantities = [target.quantity for target in self._targets.values()]
        return self._as_shifts(np.array([each(after.values) - each(before.values) for each in quantities]))

    def _corrected_hint(self, quadratic: Quadratic, trials: Sequence[Trials]) -> float:
        """Bonferroni's correction, for the number of effects that weak evidence would make matter."""
        confounded = set()
        for finding in map(quadratic.test, candidates_of(trials)):
            slopes = self._gradients @ quadratic.steps / self._sds[:, None]
            # An effect that is best left at none says only how far it could move the answers.
            if finding.gain > 0:
                at_weak_evidence = slopes @ finding.weights * _WEAK_EVIDENCE / np.sqrt(2 * finding.gain)
            else:
                at_weak_evidence = slopes @ finding.allowed.T
            if np.abs(at_weak_evidence).max(initial=0) > _LARGE_SHIFT:
                confounded.add(finding.candidate.path.name)
        return float(-ndtri(ndtr(-_WEAK_EVIDENCE) / max(len(confounded), 1)))

    def _as_shifts(self, moves: Floats) -> dict[str, Shift]:
        return {
            name: Shift(relative=float(move / size), sds=float(move / sd))
            for name, move, size, sd in zip(self._targets, moves, self._sizes, self._sds, strict=True)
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
    if not row.get("is_refitted"):
        return f"would move {name} by more than its sd"
    return (
        f"would move {name} by {100 * shift['relative']:+.2g}%, which is {abs(shift['sds']):.2g} times its sd"
    )


def _cause_sentence(row: OmittedEffect, paths: Mapping[str, EffectPath]) -> str:
    path = paths[row["effect"]]
    return f"The likeliest cause is {_described(row, path)}. {_remedy(path)}"


def _described(row: OmittedEffect, path: EffectPath) -> str:
    where = f" in experiment {row['experiment']}" if row["experiment"] else ""
    if row["effect"] == MESH:
        return f"too coarse a mesh{where}"
    if row["value"] is None or not row.get("is_refitted", True):
        return row["effect"] + where
    return f"{row['effect']} of about {row['value']:.3g} {path.unit}".rstrip() + where


def _remedy(path: EffectPath) -> str:
    if path.name == MESH:
        return "Raise domain.cells."
    if path.alternative:
        return f"Add '{path.line}', or '{path.alternative}'."
    return f"Add '{path.line}'."
