"""How far the estimates move when the mesh is refined."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.checks.quantities import estimands, is_constant
from ldg_fenicsx.checks.records import Shift
from ldg_fenicsx.errors import InputError, Notice, SolveError, label_by_experiment
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.parameters.quadratic import Expansion
from ldg_fenicsx.problem.experiment import Experiment, build_observer
from ldg_fenicsx.problem.grading import Refinement, Solved, carried_over
from ldg_fenicsx.problem.problem import Problem

# In posterior sds.
_MAX_SHIFT = 0.5
# The shift falls with the square of the mesh size; this margin allows for its unevenness.
_MARGIN = 1.5
# One linear step says nothing of longer distances in a coordinate.
_LONGEST_STEP = 5.0
# A finer mesh that changes the information by this factor is more than one linear step away.
_NONLINEAR = 1.5


# An experiment on some mesh, with its solution there.
type OnMesh = tuple[Experiment, Solved]


def refine(problem: Problem, index: int) -> Refinement | Notice:
    """Solve one experiment on a refined mesh, or return why that can't be done."""
    if index in problem.refinements:
        return problem.refinements[index]
    experiment = problem.experiments[index]
    coarse = best_solved(problem, index)
    try:
        model = experiment.model.refined()
    except InputError:
        return Notice("mesh_unchecked", "The mesh is too large to refine, so its error was not measured.")
    if (fine := carried_over(coarse, model)) is None:
        return Notice(
            "mesh_error",
            "The fitted state was not found on a refined mesh, so it may be an artefact of this one. Refine"
            " the mesh and run again.",
        )
    return compare_meshes(problem, index, (experiment, coarse), (observed_on(experiment, fine), fine))


def compare_meshes(problem: Problem, index: int, coarse: OnMesh, fine: OnMesh) -> Refinement:
    """Return what a finer mesh changes for the experiment at `index`, at the best fit."""
    values = problem.experiments[index].values(problem.best.point)
    before, after = (
        experiment.likelihood.predict(solved.solution.field, values) for experiment, solved in (coarse, fine)
    )
    return Refinement(_pull_between(problem, index, coarse, fine), after - before)


def best_solved(problem: Problem, index: int) -> Solved:
    """Return an experiment's solution at the best fit."""
    return Solved(problem.experiments[index].forward.solver, problem.solutions[index])


def observed_on(experiment: Experiment, solved: Solved) -> Experiment:
    """Return the experiment on the mesh of one of its solutions."""
    if solved.solver is experiment.forward.solver:
        return experiment
    observer = build_observer(experiment.config, experiment.observations, solved.solver.model)
    return replace(
        experiment,
        likelihood=Likelihood(observer, experiment.likelihood.noise, experiment.link.local),
        forward=experiment.forward.with_anchor(solved.solution, solved.solver),
    )


def _pull_between(problem: Problem, index: int, *pair: OnMesh) -> Floats:
    """Return the change of an experiment's gradient from one mesh to a finer one.

    It is the change that would move the best fit as far as the finer mesh does. That is found by one
    Gauss-Newton step; or beside a bifurcation, where the field is far from linear, by a fit on each mesh.
    """
    best = problem.best
    before, after = (experiment.expand_about(solved.solution, best.point) for experiment, solved in pair)
    informations = np.array([np.diag(before.information), np.diag(after.information)])
    negligible = best.sd**-2 / 100
    is_nonlinear = (informations.max(axis=0) > _NONLINEAR * informations.min(axis=0) + negligible).any()
    if is_nonlinear:
        with suppress(SolveError):
            on_coarse, on_fine = (_refitted(problem, index, experiment) for experiment, _ in pair)
            return np.linalg.solve(best.covariance, _is_of_mean(problem) * (on_fine - on_coarse))
    # Where estimates are strongly correlated, a gradient makes sense only with its own mesh's information.
    fine_fit = replace(best, information=best.information - before.information + after.information)
    step = fine_fit.covariance @ (_is_of_mean(problem) * (after.gradient - before.gradient))
    return np.linalg.solve(best.covariance, step)


def _refitted(problem: Problem, index: int, experiment: Experiment) -> Floats:
    """The best point with `experiment` in place of the one at `index`, and the others taken as quadratic."""
    others = [expansion for other, expansion in enumerate(problem.expansions) if other != index]
    best = problem.best
    # This keeps the fit from wandering along a ridge on which the data says nothing.
    tether = Expansion(best.point, 0.0, np.zeros(len(best.point)), np.diag(best.least_precision))
    objective = Objective(problem.prior, [experiment], with_prior=True, quadratics=[*others, tether])
    return objective.following().maximise(best.point, tolerance=1e-3).point


def step_of(problem: Problem, pull: Floats) -> Floats:
    """Return the Gauss-Newton step of the best fit under a change of the gradient, with the noise held."""
    return problem.best.covariance @ (_is_of_mean(problem) * pull)


def judged_directions(problem: Problem) -> dict[str, Floats]:
    """Return the direction of each estimate whose shift is judged. The constants follow from these."""
    is_reported = _is_of_mean(problem) & ~problem.prior.is_nuisance
    directions = {}
    for name, target in estimands(problem).items():
        direction = target.direction
        if direction is not None and not is_constant(problem, name) and direction[is_reported].any():
            directions[name] = direction
    return directions


def _is_of_mean(problem: Problem) -> Booleans:
    """Which coordinates the prediction depends on, as it does not on those of the noise."""
    return ~problem.prior.space.is_of_noise


def judge_mesh(
    problem: Problem, refinements: Sequence[Refinement | Notice]
) -> tuple[dict[str, Shift], list[Notice]]:
    """Return each estimate's shift by one Gauss-Newton step from each refinement, and the warnings."""
    failures = [[found] if isinstance(found, Notice) else [] for found in refinements]
    notices = label_by_experiment(failures, is_joint=problem.is_joint)
    if all(failures):
        return {}, notices
    no_pull = np.zeros(len(problem.best.point))
    pulls = [no_pull if isinstance(found, Notice) else found.pull for found in refinements]
    steps = np.array([step_of(problem, pull) for pull in pulls])
    directions = judged_directions(problem)
    shifts = _shifts(problem, directions, steps.sum(axis=0))
    if not shifts:
        return shifts, notices

    name = max(shifts, key=lambda name: abs(shifts[name]["sds"]))
    sds = abs(shifts[name]["sds"])
    if sds <= _MAX_SHIFT:
        return shifts, notices
    worst = int(np.abs(steps @ directions[name]).argmax())
    whose = f", most of all through experiment {worst + 1}" if problem.is_joint else ""
    advice = _advice(problem.experiments[worst], np.sqrt(_MARGIN * sds / _MAX_SHIFT))
    message = (
        f"Halving the mesh size moves {name} by {100 * shifts[name]['relative']:+.2g}%, which is {sds:.2g}"
        f" times its sd{whose}. {advice}"
    )
    return shifts, [*notices, Notice("mesh_error", message)]


def _shifts(problem: Problem, directions: dict[str, Floats], step: Floats) -> dict[str, Shift]:
    best = problem.best
    targets = estimands(problem)
    moved = best.point + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    shifts = {}
    for name, direction in directions.items():
        before, after = targets[name].value(np.array([best.point, moved]))
        sd = np.sqrt(direction @ best.covariance @ direction)
        relative = (after - before) / (abs(before) or 1.0)
        shifts[name] = Shift(relative=float(relative), sds=float(direction @ step / sd))
    return shifts


def _advice(experiment: Experiment, finer: float) -> str:
    config = experiment.config
    model = experiment.model
    if config.refines_mesh:
        size = f"{model.size.unknowns:,.0f} unknowns"
        return f"The automatic mesh stopped at {size}. Quote the shift as a systematic error."
    if config.domain.is_automatic:
        return "Synthetic data with no noise is fitted on the mesh that made it. Add data.synthetic.noise."
    return config.domain.how_to_refine(len(model.space.cells), finer)
