"""Solving a model at given values: once for its own sake, or to make synthetic data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import solve_state
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.parallel.ranks import MPI
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.problem.grading import graded_for_field
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.problem.simulator import SolvedTruth
from ldg_fenicsx.progress import stage


def build_solver(model: Model, comm: MPI.Intracomm) -> Solver:
    """Return a solver for the model, with its config's PETSc options. Collective over `comm`."""
    return Solver(model, comm=comm, petsc_options=model.config.solver.petsc)


def true_branch(setup: Setup, solver: Solver) -> Branch:
    """Return the state of synthetic data, on the solver's mesh."""
    return setup.config.kind.simulator.branch(setup, solver, of_data=True)


@stage("Solving")
def single_branch(setup: Setup, point: Floats, comm: MPI.Intracomm) -> tuple[Branch, list[Notice]]:
    """Return the branch for solves with no fit, and any notes on its mesh.

    An automatic mesh is refined for the field at `point`.
    """
    solver = build_solver(setup.model, comm)
    branch = setup.config.kind.simulator.branch(setup, solver, of_data=False)
    notices: list[Notice] = []
    if setup.config.domain.is_automatic and setup.model.can_be_graded:
        branch, notices = graded_for_field(branch, point)
    return branch, [*setup.notices, *notices]


@stage("Solving")
def solve_at(branch: Branch, values: Mapping[str, float], notices: Sequence[Notice] = ()) -> SolvedState:
    """Return a state's solution at the values of all the model's parameters, with `notices` and its own."""
    point = branch.solver.model.parameters.point(values)
    solution, of_solve = solve_state(branch, point)
    found = describe_solution(branch.solver, solution, branch.name, values)
    return replace(found, warnings=[*notices, *of_solve, *found.warnings])


def describe_solution(solver: Solver, solution: Solution, state: str, values: Values) -> SolvedState:
    """Return all that is reported of a solution, as its kind of experiment describes it."""
    model = solver.model
    return model.config.kind.simulator.describe(model, solver, solution, state, values)


@stage("Making the synthetic data")
def make_observations(
    setup: Setup, branch: Branch, truth: Mapping[str, float], index: int = 0, *, graded: bool
) -> Observations:
    """Return what the model shows at `truth`, with noise. Collective.

    Args:
        setup: An experiment with synthetic data.
        branch: Its true state, on the config's own mesh.
        truth: The true values.
        index: Its place in a joint fit. Each has noise of its own from one seed.
        graded: Whether to solve on a mesh that is better than any that `cells: auto` would choose.
    """
    settings = setup.config.synthetic
    assert settings is not None
    model = setup.model
    point = model.parameters.point(truth)
    if settings.refine:
        for _ in range(settings.refine):
            model = model.refined()
        branch = true_branch(setup, build_solver(model, branch.solver.assembler.comm))

    solution, notices = solve_state(branch, point)
    if graded:
        branch, _ = graded_for_field(branch, point, finest=True)
        model = branch.solver.model
        solution = branch.anchor
    solved = SolvedTruth(model, solution.field, truth)
    return observe_truth(setup, solved, settings.noise, index).with_notices(*notices)


def observe_truth(setup: Setup, solved: SolvedTruth, noise: float, index: int) -> Observations:
    """Return the synthetic data of the experiment at `index`, from its own stream of random numbers."""
    settings = setup.config.synthetic
    assert settings is not None
    rng = np.random.default_rng([settings.seed, index] if index else settings.seed)
    return setup.config.kind.simulator.observe(setup, solved, noise, rng)
