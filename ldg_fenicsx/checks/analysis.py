"""Running every check of a fit."""

import logging
from dataclasses import asdict
from functools import partial
from typing import NamedTuple

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.agreement import judge_agreement
from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.bifurcation import bifurcation_notices
from ldg_fenicsx.checks.checker import checkers_of, revised_by_kinds
from ldg_fenicsx.checks.identifiability import judge_identifiability
from ldg_fenicsx.checks.inputs import error_budget, input_conflicts
from ldg_fenicsx.checks.left_out import judge_left_out
from ldg_fenicsx.checks.mesh import judge_mesh, refine
from ldg_fenicsx.checks.misfit import Misfit
from ldg_fenicsx.checks.nuisances import confounded_effects, worth_measuring
from ldg_fenicsx.checks.plausibility import implausible_constants, limits_reached
from ldg_fenicsx.checks.records import Analysis, CheckedExperiment, FittedState, Residuals
from ldg_fenicsx.checks.trials import Trials, try_effects
from ldg_fenicsx.errors import Notice, label_by_experiment
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.grading import Refinement
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.problem.solving import describe_solution
from ldg_fenicsx.progress import stage

log = logging.getLogger(__name__)


class _Findings(NamedTuple):
    """What the checks find of one experiment's best fit.

    Attributes:
        state: Its energy and stability; None if its kind reports none.
        misfit: What its residuals are like.
        notices: Any further warnings.
        refinement: What a finer mesh changes, or why that is not known; None if that check is off.
        trials: The effects that it leaves out; None if that check is off.
    """

    state: FittedState | None
    misfit: Misfit
    notices: list[Notice]
    refinement: Refinement | Notice | None
    trials: Trials | None


@stage("Checking the fit")
def analyse(problem: Problem, ranks: Ranks, draws: Floats | None = None) -> Analysis:
    """Return the results and the warnings of all checks. Collective.

    Args:
        problem: The fit.
        ranks: They share the work.
        draws: Points of the posterior. Without them the check for a bifurcation is left out.
    """
    log.info("Checking identifiability, the residuals, stability and the mesh")
    identifiability = revised_by_kinds(problem, judge_identifiability(problem, ranks))
    judge = partial(_judge_experiment, problem, draws)
    indices = range(len(problem.experiments))
    findings = ranks.share(judge, indices, stage="Checking the residuals and the mesh")
    mesh_shifts, mesh_notices = judge_mesh(problem, [each.refinement for each in findings if each.refinement])
    trials = [each.trials for each in findings if each.trials]
    left_out = judge_left_out(problem, trials, [each.misfit for each in findings])

    of_experiments = [[*each.misfit.notices(left_out.cause), *each.notices] for each in findings]
    notices = [
        *label_by_experiment(of_experiments, is_joint=problem.is_joint),
        *input_conflicts(problem),
        *mesh_notices,
        *left_out.notices,
        *confounded_effects(problem),
        *worth_measuring(problem),
        *implausible_constants(problem, identifiability.verdicts),
        *dict.fromkeys(limits_reached(problem)),
    ]
    for checker in checkers_of(problem):
        notices += checker.notices_on_whole_fit(problem, ranks)

    experiments = [_as_record(each) for each in findings]
    if problem.is_joint:
        agreement = judge_agreement(problem)
        notices += agreement.notices
        # Each record gains what its experiment says alone, and how far that is from the others.
        for record, tension in zip(experiments, agreement.experiments, strict=True):
            record["alone"] = tension["alone"]
            record["tension"] = tension["tension"]

    # If any experiment does not fit, no warning on identifiability is given. The likelihood behind all of
    # them is then wrong, and the bounds that they quote would be confident and false.
    if not any(notice.code == "misfit" for notice in notices):
        notices = [*identifiability.notices, *notices]
    return Analysis(
        profiles=identifiability.curves,
        verdicts=identifiability.verdicts,
        improper=identifiability.improper,
        experiments=experiments,
        mesh_shifts=mesh_shifts,
        error_budget=error_budget(problem),
        left_out=left_out.table,
        notices=[asdict(notice) for notice in notices],
    )


def _judge_experiment(problem: Problem, draws: Floats | None, index: int) -> _Findings:
    experiment = problem.experiments[index]
    checker = experiment.config.kind.checker
    fit = AtBestFit(experiment, problem.best.point, problem.solutions[index])
    misfit = checker.misfit(fit, comparisons=len(problem.experiments))
    state, notices = _judge_state(fit, draws) if checker.has_states else (None, [])
    notices += checker.notices(fit)

    checks = problem.config.checks
    refinement = refine(problem, index) if checks.mesh else None
    mesh_change = refinement.change if isinstance(refinement, Refinement) else None
    trials = try_effects(fit, mesh_change) if checks.left_out else None
    return _Findings(state, misfit, notices, refinement, trials)


def _judge_state(fit: AtBestFit, draws: Floats | None) -> tuple[FittedState, list[Notice]]:
    experiment = fit.experiment
    found = describe_solution(experiment.forward.solver, fit.solution, experiment.state, fit.values)
    notices = list(found.warnings)
    if found.morse_index:
        message = (
            f"The fitted state is a saddle of the energy (Morse index {found.morse_index}), which a sample at"
            " rest would not keep."
        )
        notices.append(Notice("unstable_state", message))
    if draws is not None:
        notices += bifurcation_notices(experiment, draws)
    state = FittedState(
        energy=found.energy,
        morse_index=found.morse_index,
        eigenvalues=found.eigenvalues,
        defects=[asdict(defect) for defect in found.defects],
    )
    return state, notices


def _as_record(findings: _Findings) -> CheckedExperiment:
    misfit = findings.misfit
    residuals = Residuals(size=misfit.size, inflation=misfit.inflation, explained=misfit.explained)
    return CheckedExperiment(fit=findings.state, residuals=residuals)
