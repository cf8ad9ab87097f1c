"""What each experiment of a joint fit says alone, and whether one disagrees with the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.quantities import Estimand, estimands
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parameters.wording import own_name, plain_name
from ldg_fenicsx.problem.problem import Problem

# The chance that a fit of experiments that do agree gets the warning.
_FALSE_ALARM = 1e-3
# Beyond this sd of its logarithm, an experiment alone has not determined a quantity.
_UNDETERMINED = 0.5
# Far beyond this many standard deviations a p-value underflows.
_SMALLEST_P = 1e-300


@dataclass(frozen=True)
class Agreement:
    """For each experiment, its values alone and its tension with the rest; and a warning for each outlier."""

    experiments: list[dict[str, Any]]
    notices: list[Notice]


def judge_agreement(problem: Problem) -> Agreement:
    """Test each experiment against all the others. After setting one aside, the rest are tested again."""
    count, targets = len(problem.choices), estimands(problem)
    alone = [_alone(problem, index, targets) for index in range(count)]
    remaining, p_values, notices = list(range(count)), np.ones(count), []
    while len(remaining) > 1:
        statistics = np.array([_disagreement(problem, index, remaining) for index in remaining])
        p_values[remaining] = [
            chdtrc(_freedom(problem, index), statistic)
            for index, statistic in zip(remaining, statistics, strict=True)
        ]
        worst = remaining[int(statistics.argmax())]
        if p_values[worst] * count > _FALSE_ALARM:
            break
        suspects = remaining if len(remaining) == 2 else [worst]
        notices.append(_notice(problem, suspects, _as_sds(p_values[worst])))
        remaining = [index for index in remaining if index not in suspects]
    entries = [{"alone": values, "tension": _as_sds(p)} for values, p in zip(alone, p_values, strict=True)]
    return Agreement(entries, notices)


def _alone(problem: Problem, index: int, targets: dict[str, Estimand]) -> dict[str, dict[str, float | None]]:
    """Laplace's approximation with the shared inputs held, since their errors move all experiments alike."""
    choice, prior = problem.choices[index], problem.prior
    names, fit = np.array(prior.space.names), choice.alone
    is_own = np.array([name == own_name(plain_name(name), index) for name in names])
    moves = choice.free | (is_own & prior.is_measured)
    covariance = np.linalg.inv((fit.information + np.diag(prior.least_precision))[np.ix_(moves, moves)])
    entries: dict[str, Any] = {}
    for name, target in targets.items():
        gradient = target.gradient(fit.point)
        is_determined_here = gradient[~prior.is_measured & choice.free].any()
        if is_determined_here and not gradient[~prior.is_measured & ~choice.free].any():
            sd = float(np.sqrt(gradient[moves] @ covariance @ gradient[moves]))
            is_known = sd < _UNDETERMINED * np.abs(gradient).max()
            entries[name] = (
                {"value": float(target.value(fit.point)), "sd": sd}
                if is_known
                else {"value": None, "sd": None}
            )
    return entries


def _disagreement(problem: Problem, index: int, among: Sequence[int]) -> float:
    """Twice the log-likelihood that is gained by letting one experiment go its own way: a χ² if all agree."""
    choice, expansion = problem.choices[index], problem.expansions[index]
    free = np.ix_(choice.free, choice.free)
    by_itself = _gain(expansion.gradient[choice.free], (expansion.information + _ridge(problem))[free])
    # Against a bound, or on a plateau, the quadratic promises more than the fit alone has found.
    found = choice.alone.value - problem.prior.normal_part(choice.alone.point)[0] - expansion.value
    others = [other for other in among if other != index]
    return 2 * max(
        min(by_itself, max(found, 0)) + _joint_gain(problem, others) - _joint_gain(problem, among), 0
    )


def _joint_gain(problem: Problem, indices: Sequence[int]) -> float:
    """How far the quadratics of some experiments, and the inputs' priors, can rise from the best fit."""
    _, gradient, information = problem.prior.normal_part(problem.best.point, measured_only=True)
    for index in indices:
        gradient = gradient + problem.expansions[index].gradient
        information = information + problem.expansions[index].information
    # An input with no mean stays within its bounds.
    prior = problem.prior
    moves = ~(prior.is_measured & (problem.best.point == prior.bounds).any(axis=0))
    return _gain(gradient[moves], (information + _ridge(problem))[np.ix_(moves, moves)])


def _gain(gradient: Floats, information: Floats) -> float:
    return float(gradient @ np.linalg.solve(information, gradient)) / 2


def _ridge(problem: Problem) -> Floats:
    return np.diag(problem.prior.least_precision)


def _freedom(problem: Problem, index: int) -> int:
    """The number of parameters that the experiment shares with another."""
    free = np.array([choice.free for choice in problem.choices])
    return max(int((free[index] & (free.sum(axis=0) > 1)).sum()), 1)


def _as_sds(p_value: float) -> float:
    return float(abs(ndtri(max(p_value, _SMALLEST_P) / 2)))


def _notice(problem: Problem, suspects: Sequence[int], sds: float) -> Notice:
    def described(index: int) -> str:
        data = problem.wiring.configs[index].data
        return f"{index + 1} ({data.file.name})" if data and data.file else str(index + 1)

    size = f"{'over ' * (sds >= _as_sds(0))}{sds:.2g} standard deviations"
    if len(suspects) == 1:
        finding = f"Experiment {described(suspects[0])} disagrees with the rest by {size}. Check its"
    else:
        finding = f"Experiments {' and '.join(map(described, suspects))} disagree by {size}. Check each one's"
    return Notice(
        "experiment_disagrees",
        f"{finding} length, temperature, state and data, or give it parameters of its own. The report"
        " shows what each experiment says alone.",
    )
