"""How far the estimates move when the mesh is refined."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.quantities import estimands, is_constant
from ldg_fenicsx.errors import InputError, Notice, attribute
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.snes import Solution
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.measurement.nuisance import Marginalised
from ldg_fenicsx.models.model import Model
from ldg_fenicsx.parallel.ranks import MPI
from ldg_fenicsx.problem.experiment import Experiment, build_observer
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.problem.setup import refined_model
from ldg_fenicsx.problem.solving import build_solver

_LARGEST_SHIFT = 0.5  # posterior sd
# The shift falls with the square of the mesh size; this margin allows for its unevenness.
_MARGIN = 1.5
_PRACTICAL_TRIANGLES = 1e6
# One linear step says nothing of longer distances in a coordinate.
_LONGEST_STEP = 5.0


class Refinement(NamedTuple):
    """What a refined mesh changes at the best fit: an experiment's gradient, and its prediction."""

    pull: Floats
    change: Floats


def refine(problem: Problem, index: int, comm: MPI.Intracomm) -> Refinement | Notice:
    """Solve one experiment on a refined mesh, or return why that can't be done."""
    experiment, coarse = problem.experiments[index], problem.solutions[index]
    try:
        model = refined_model(experiment.model, 1)
    except InputError:
        return Notice("mesh_unchecked", "The mesh is too large to refine, so its error was not measured.")
    solver = build_solver(model, comm)
    guess = experiment.model.space.evaluate(coarse.field, model.space.nodes)
    observer = build_observer(experiment.config, experiment.observations, model)
    likelihood = Likelihood(observer, experiment.likelihood.noise, experiment.link.local)
    if isinstance(experiment.likelihood.noise, Marginalised):
        solver.hold_wall(_refined_wall(experiment, coarse, model))
    field = solver.newton(guess, coarse.point, damped=True)
    fine = None if field is None else solver.linearise(field, coarse.point)
    if coarse.morse_index == 0 and (fine is None or fine.morse_index):
        fine = relax(solver, guess, coarse.point)
    if fine is None:
        return Notice(
            "mesh_error",
            "The fitted state was not found on a refined mesh, so it may be an artefact of this one. Refine"
            " the mesh and run again.",
        )
    refined = replace(experiment, likelihood=likelihood)
    values = experiment.values(problem.best.point)
    return Refinement(
        refined.expand_about(fine, problem.best.point).gradient - problem.expansions[index].gradient,
        likelihood.predict(fine.field, values) - experiment.likelihood.predict(coarse.field, values),
    )


def _refined_wall(experiment: Experiment, coarse: Solution, model: Model) -> Floats:
    """The values that were fitted to the wall, at the nodes of a finer mesh."""
    wall, field = experiment.model.wall, coarse.field.copy()
    held = experiment.predictor.solver.wall_values(coarse)
    if experiment.model.is_anchored_weakly:
        field[wall.nodes[wall.data_rows]] = held
    return experiment.model.space.evaluate(field, model.space.nodes[model.wall.nodes[model.wall.data_rows]])


def judge_mesh(
    problem: Problem, refinements: Sequence[Refinement | Notice]
) -> tuple[dict[str, Any], list[Notice]]:
    """Return each estimate's shift by one Gauss-Newton step from each refinement, and the warnings."""
    pulls = [found if isinstance(found, Notice) else found.pull for found in refinements]
    notices = attribute(
        [[pull] if isinstance(pull, Notice) else [] for pull in pulls], is_joint=problem.is_joint
    )
    if len(pulls) == sum(isinstance(pull, Notice) for pull in pulls):
        return {}, notices
    best, space = problem.best, problem.prior.space
    is_of_mean = np.array([parameter.owner != "noise" for parameter in space])
    steps = np.array(
        [best.covariance @ (is_of_mean * (0.0 if isinstance(pull, Notice) else pull)) for pull in pulls]
    )
    step, is_reported = steps.sum(axis=0), is_of_mean & ~problem.prior.is_nuisance
    shifts, directions = {}, {}
    for name, target in estimands(problem).items():
        direction = target.direction
        if direction is None or is_constant(problem, name) or not direction[is_reported].any():
            continue
        before, after = target.value(
            np.array([best.point, best.point + step.clip(-_LONGEST_STEP, _LONGEST_STEP)])
        )
        directions[name] = direction
        shifts[name] = {
            "relative": float((after - before) / (abs(before) or 1.0)),
            "sds": float(direction @ step / np.sqrt(direction @ best.covariance @ direction)),
        }
    name = max(shifts, key=lambda name: abs(shifts[name]["sds"]), default="")
    if not name or (sds := abs(shifts[name]["sds"])) <= _LARGEST_SHIFT:
        return shifts, notices
    worst = int(np.abs(steps @ directions[name]).argmax())
    message = (
        f"Halving the mesh size moves {name} by {100 * shifts[name]['relative']:+.2g}%, which is {sds:.2g}"
        f" times its sd{f', most of all through experiment {worst + 1}' * problem.is_joint}."
        f" {_advice(problem.experiments[worst], np.sqrt(_MARGIN * sds / _LARGEST_SHIFT))}"
    )
    return shifts, [*notices, Notice("mesh_error", message)]


def _advice(experiment: Experiment, finer: float) -> str:
    domain = experiment.config.domain
    if finer**2 * len(experiment.model.space.cells) > _PRACTICAL_TRIANGLES:
        return (
            f"Matching this precision takes a mesh about {finer:,.0f} times finer. Refine as far as you can,"
            " and quote the shift as a systematic error."
        )
    if domain.mesh:
        return f"Set domain.refine to {domain.refine + int(np.ceil(np.log2(finer)))}."
    return f"Set domain.cells to about {int(np.ceil(domain.cells * finer))}."
