"""What a planned experiment can be expected to determine, from a fit of its data with no noise."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.checks.checker import revised_by_kinds
from ldg_fenicsx.checks.identifiability import judge_identifiability
from ldg_fenicsx.checks.information import Information, information_on
from ldg_fenicsx.checks.inputs import error_budget
from ldg_fenicsx.checks.nuisances import confounded_effects, worth_measuring
from ldg_fenicsx.checks.plausibility import implausible_constants, limits_reached
from ldg_fenicsx.checks.quantities import Estimand, answers, estimands, is_constant
from ldg_fenicsx.errors import Notice, label_by_experiment
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parameters.wording import own_name, plain_name
from ldg_fenicsx.problem.noise_free import PlannedProblem
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.runs.recording import record_study
from ldg_fenicsx.runs.summary import GROUPS, summarise_study
from ldg_fenicsx.storage.study import Study
from ldg_fenicsx.storage.summaries import DesignSummary, Entry, FitSummary, InformationSpread

# A peak whose sd in a coordinate is below this is taken to be Gaussian. It has fallen by five sd long
# before it could level off.
_MAX_GAUSSIAN_SD = 0.08
# In standard deviations. A fit of data with no noise that misses the truth by more is biased.
_MAX_BIAS = 1.0
_UNSTABLE = Notice(
    "unstable_state", "At these values the state is a saddle of the energy, which a sample would not keep."
)


@dataclass(frozen=True, eq=False)
class Forecast:
    """What to expect of a planned experiment.

    Attributes:
        summary: The error bars, the verdicts and the warnings.
        study: Its data with no noise, and the fit of that.
        information: Where in the data the information lies, for each goal that it will determine.
    """

    summary: DesignSummary
    study: Study
    information: Mapping[str, Information]


def forecast(planned: PlannedProblem, ranks: Ranks) -> Forecast:
    """Return the error bars and the verdicts to expect. Collective."""
    problem = planned.problem
    is_near_pitchfork = any(experiment.forward.critical_curve for experiment in problem.experiments)
    gaussian_below = 0.0 if is_near_pitchfork else _MAX_GAUSSIAN_SD
    judged = judge_identifiability(problem, ranks, gaussian_below=gaussian_below)
    judged = revised_by_kinds(problem, judged)
    study = record_study(problem)

    targets = estimands(problem)
    sds = {}
    for name, target in targets.items():
        if judged.verdicts[name]["identifiability"] != "unidentifiable":
            sds[name] = _laplace_sd(problem, target)
    goals = _goals(problem)
    goal_sds = {name: sds[name] for name in goals if name in sds}

    notices = list(judged.notices)
    if len(sds) < len(targets):
        # That the prior is all there is to an undetermined value needs no saying.
        notices = [notice for notice in notices if notice.code != "prior_dominated"]
    notices += _bias_notices(problem, goal_sds)
    notices += confounded_effects(problem)
    notices += worth_measuring(problem)
    notices += implausible_constants(problem, judged.verdicts)
    notices += dict.fromkeys(limits_reached(problem))
    notices += _instability_notices(problem)

    summary = summarise_study(study, "design", judged.verdicts, notices)
    _remove_checks_of_data(summary)
    summary["error_budget"] = error_budget(problem)
    for group in GROUPS:
        for name, entry in summary[group].items():
            likeliest = entry.pop("likeliest")
            if name in targets:
                value = float(targets[name].value(problem.best.point))
                _set_expectation(entry, value, sds.get(name))
            else:
                _set_expectation(entry, likeliest, sd=0.0)
    summary["parameters"].update(_noise_entries(planned))

    information = information_on(problem, {name: targets[name] for name in goal_sds})
    spreads = {name: InformationSpread(best_half=found.best_half) for name, found in information.items()}
    design: DesignSummary = {**summary, "goals": goals, "information": spreads}
    return Forecast(design, study, information)


def _laplace_sd(problem: Problem, target: Estimand) -> float:
    """Return a quantity's standard deviation, by the delta method on Laplace's approximation."""
    gradient = target.gradient(problem.best.point)
    variance = gradient @ problem.best.covariance @ gradient
    return float(np.sqrt(variance))


def _remove_checks_of_data(summary: FitSummary) -> None:
    """Remove the keys that only a fit of measured data can fill."""
    del summary["mesh_shifts"]
    del summary["left_out"]
    del summary["state_margin"]
    for overview in [summary, *summary.get("experiments", [])]:
        del overview["fit"]
        del overview["residuals"]


def _set_expectation(entry: Entry, value: float | None, sd: float | None) -> None:
    """Give an entry its value and the error bar to expect. `sd` is None if it will be undetermined."""
    entry["value"] = value
    entry["sd"] = sd
    entry["relative_sd"] = sd / abs(value) if value and sd is not None else None


def _goals(problem: Problem) -> list[str]:
    """Return what the experiment is made for: constants, their ratios, and what no constant needs."""
    found = answers(problem)
    constants = [name for name in found if is_constant(problem, name)]
    needed = {need for name in constants for need in found[name].quantity.needs}
    others = [name for name in problem.prior.space.names if name in found and name not in needed]

    headline_ratios = problem.config.kind.wording.headline_ratios
    ratios = [name for name in found if plain_name(name) in headline_ratios]
    replaced_by_ratios = {headline_ratios[plain_name(name)] for name in ratios}
    constants = [name for name in constants if plain_name(name) not in replaced_by_ratios]
    return list(dict.fromkeys([*constants, *ratios, *others]))


def _bias_notices(problem: Problem, sds: Mapping[str, float]) -> Iterator[Notice]:
    """Warn of the quantity in `sds` whose true value the fit misses most, if it misses by much."""
    truth = problem.wiring.with_consequences(problem.truth)
    targets = estimands(problem)
    misses = {}
    for name in sds:
        if truth.get(name):
            fitted = float(targets[name].value(problem.best.point))
            misses[name] = fitted - truth[name]
    if not misses:
        return

    worst = max(misses, key=lambda name: abs(misses[name]) / sds[name])
    miss = misses[worst]
    if abs(miss) > _MAX_BIAS * sds[worst]:
        yield Notice(
            "biased",
            f"Even with no noise, a fit would miss {worst} by {100 * miss / truth[worst]:+.2g}%, which"
            f" is {abs(miss) / sds[worst]:.2g} times its sd. The config fixes, bounds or leaves out"
            " something that the data has. For a picture, add 'instrument: auto'.",
        )


def _instability_notices(problem: Problem) -> list[Notice]:
    by_experiment = [[_UNSTABLE] if solution.morse_index else [] for solution in problem.solutions]
    return label_by_experiment(by_experiment, is_joint=problem.is_joint)


def _noise_entries(planned: PlannedProblem) -> dict[str, Entry]:
    """Return an entry for each noise level that a fit of the real data would infer."""
    problem = planned.problem
    entries = {}
    for index, levels in enumerate(planned.levels):
        if problem.experiments[index].config.noise not in (None, "infer"):
            continue
        for name, level in levels.items():
            # The level of independent noise is known from n readings to 1/√(2n) of itself.
            sd = level.reported / math.sqrt(2 * level.readings)
            entry = Entry(identifiability="identifiable", likelihood_interval=None)
            _set_expectation(entry, level.reported, sd)
            if level.unit:
                entry["unit"] = level.unit
            listed_name = own_name(name, index) if problem.is_joint else name
            entries[listed_name] = entry
    return entries
