"""What a planned experiment can be expected to determine."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ldg_fenicsx.checks.checker import revised_by_kinds
from ldg_fenicsx.checks.identifiability import judge_identifiability
from ldg_fenicsx.checks.information import Information, information_on
from ldg_fenicsx.checks.inputs import error_budget
from ldg_fenicsx.checks.nuisances import confounded_effects
from ldg_fenicsx.checks.plausibility import implausible_constants, limits_reached
from ldg_fenicsx.checks.quantities import Estimand, answers, estimands, is_constant
from ldg_fenicsx.errors import Notice, attribute
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parameters.wording import own_name, plain_name
from ldg_fenicsx.problem.noise_free import PlannedProblem
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.recording import record_study
from ldg_fenicsx.runs.summary import GROUPS, summarise_fit
from ldg_fenicsx.storage.study import Study

# In a coordinate. So narrow a peak has fallen by five sd long before it could level off.
_NARROW = 0.08
# In standard deviations. A fit of data with no noise that misses the truth by more is biased.
_LARGEST_BIAS = 1.0
# These describe a fit of measured data.
_OF_REAL_FITS = ("mesh_shifts", "left_out", "fit", "residuals", "state_margin")
_UNSTABLE = Notice(
    "unstable_state", "At these values the state is a saddle of the energy, which a sample would not keep."
)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The summary of a planned experiment, its data with no noise, and where the information lies."""

    summary: dict[str, Any]
    study: Study
    information: Mapping[str, Information]


def forecast(planned: PlannedProblem, ranks: Ranks) -> Forecast:
    """Return the error bars and the verdicts to expect. Collective."""
    problem = planned.problem
    is_near_pitchfork = any(experiment.forward.critical_curve for experiment in problem.experiments)
    judged = judge_identifiability(problem, ranks, gaussian_below=0.0 if is_near_pitchfork else _NARROW)
    judged = revised_by_kinds(problem, judged)
    study, targets = record_study(problem), estimands(problem)
    sds = {
        name: _sd(problem, target)
        for name, target in targets.items()
        if judged.verdicts[name]["identifiability"] != "unidentifiable"
    }
    goals = _goals(problem)
    unstable = [[_UNSTABLE] * bool(solution.morse_index) for solution in problem.solutions]
    # That the prior is all there is to an undetermined value needs no saying.
    idle = "prior_dominated" if len(sds) < len(targets) else None
    notices = [
        *(notice for notice in judged.notices if notice.code != idle),
        *_bias(problem, {name: sds[name] for name in goals if name in sds}),
        *confounded_effects(problem),
        *implausible_constants(problem, judged.verdicts),
        *dict.fromkeys(limits_reached(problem)),
        *attribute(unstable, is_joint=problem.is_joint),
    ]
    analysis = {
        "verdicts": judged.verdicts,
        "experiments": [{} for _ in problem.experiments],
        "error_budget": error_budget(problem),
        "notices": [asdict(notice) for notice in notices],
    }
    summary = summarise_fit(study, analysis, "design")
    for group in GROUPS:
        for name, entry in summary[group].items():
            entry = summary[group][name] = dict(entry)
            entry["value"] = entry.pop("likeliest")
            if name in targets:
                entry["value"] = float(targets[name].value(problem.best.point))
            entry |= _error_bar(entry["value"], sds.get(name) if name in targets else 0.0)
    summary["parameters"] |= _noise_entries(planned)
    information = information_on(problem, {name: targets[name] for name in goals if name in sds})
    summary["goals"] = goals
    summary["information"] = {name: {"best_half": found.best_half} for name, found in information.items()}
    return Forecast({key: summary[key] for key in summary if key not in _OF_REAL_FITS}, study, information)


def _sd(problem: Problem, target: Estimand) -> float:
    gradient = target.gradient(problem.best.point)
    return float(np.sqrt(gradient @ problem.best.covariance @ gradient))


def _error_bar(value: float, sd: float | None) -> dict[str, float | None]:
    return {"sd": sd, "relative_sd": None if sd is None or not value else sd / abs(value)}


def _goals(problem: Problem) -> list[str]:
    """What the experiment is made for: the constants, their ratios, and any value that no constant needs."""
    found = answers(problem)
    constants = [name for name in found if is_constant(problem, name)]
    covered = {need for name in constants for need in found[name].quantity.needs}
    others = [name for name in problem.prior.space.names if name in found and name not in covered]

    headline_ratios = problem.config.kind.wording.headline_ratios
    ratios = [name for name in found if plain_name(name) in headline_ratios]
    needless = {headline_ratios[plain_name(name)] for name in ratios}
    constants = [name for name in constants if plain_name(name) not in needless]
    return list(dict.fromkeys([*constants, *ratios, *others]))


def _bias(problem: Problem, sds: Mapping[str, float]) -> Iterator[Notice]:
    truth, targets = problem.wiring.with_consequences(problem.truth), estimands(problem)
    misses = {
        name: float(targets[name].value(problem.best.point)) - truth[name] for name in sds if truth.get(name)
    }
    name = max(misses, key=lambda name: abs(misses[name]) / sds[name], default="")
    if name and abs(misses[name]) > _LARGEST_BIAS * sds[name]:
        yield Notice(
            "biased",
            f"Even with no noise, a fit would miss {name} by {100 * misses[name] / truth[name]:+.2g}%, which"
            f" is {abs(misses[name]) / sds[name]:.2g} times its sd. The config fixes, bounds or leaves out"
            " something that the data has. For a picture, add 'instrument: auto'.",
        )


def _noise_entries(planned: PlannedProblem) -> dict[str, dict[str, Any]]:
    """The level of independent noise is known from n numbers to 1/√(2n) of itself."""
    problem = planned.problem
    entries = {}
    for index, levels in enumerate(planned.levels):
        if problem.experiments[index].config.noise not in (None, "infer"):
            continue
        for name, level in levels.items():
            entry = {"identifiability": "identifiable", "likelihood_interval": None, "value": level.reported}
            entry |= _error_bar(level.reported, level.reported / math.sqrt(2 * level.readings))
            if level.unit:
                entry["unit"] = level.unit
            entries[own_name(name, index) if problem.is_joint else name] = entry
    return entries
