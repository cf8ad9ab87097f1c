"""An experiment that has not been made yet, as a problem whose data has no noise.

With the noise held at its planned level, the likelihood of such data is the mean of those of all noisy data
sets. So its curvature and its profiles are the ones to expect, whatever the seed. Cowan, Cranmer, Gross and
Vitells (2011) call it the Asimov data set.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.states import solve_state
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.fitter import FitTask
from ldg_fenicsx.problem.grading import graded_for_field
from ldg_fenicsx.problem.layout import Layout, lay_out, measurement_settings, preview_layout
from ldg_fenicsx.problem.observed import Observed, as_fitted
from ldg_fenicsx.problem.problem import Problem, joined_problem
from ldg_fenicsx.problem.setup import Setup, prefix_errors, true_values
from ldg_fenicsx.problem.simulator import PlannedLevel, SolvedTruth
from ldg_fenicsx.problem.solving import build_solver, observe_truth, true_branch

# An error bar needs a far less exact field than an estimate does.
_FIELD_TOLERANCE = 5e-3


@dataclass(frozen=True, eq=False)
class PlannedProblem:
    """The problem, and for each experiment the levels of its noise by their plain names."""

    problem: Problem
    levels: Sequence[Mapping[str, PlannedLevel]]


def noise_free_problem(setups: Sequence[Setup], ranks: Ranks) -> PlannedProblem:
    """Make each experiment's data with no noise, and fit it from the truth. Collective."""
    config = setups[0].config
    for number, setup in enumerate(setups, 1):
        with prefix_errors(config, number):
            _refuse_unplanned(setup)
    preview_layout(setups)  # It refuses a bad prior before any solve.

    observed = []
    levels = []
    for index, setup in enumerate(setups):
        with prefix_errors(config, index + 1):
            part = _without_noise(setups, index, ranks)
            observed.append(part)
            levels.append(setup.config.kind.simulator.planned_noise(part.setup, part.observations))

    held = [_held_noise(part, own_levels) for part, own_levels in zip(observed, levels, strict=True)]
    layout = lay_out([part.setup.model for part in observed], [part.observations for part in observed], held)
    truth = _true_point(observed, layout)

    # A fit leaves the truth only if the config does not allow for all that the data has.
    choices = []
    for number, (part, link) in enumerate(zip(observed, layout.links, strict=True), 1):
        with prefix_errors(config, number):
            task = FitTask(part, link, layout.prior, ranks)
            choices.append(part.setup.config.kind.fitter.fit_from_truth(task, truth))
    return PlannedProblem(joined_problem(observed, layout, choices, [[] for _ in choices]), levels)


def _refuse_unplanned(setup: Setup) -> None:
    config = setup.config
    if not config.synthetic:
        raise InputError(
            "'ldg design' plans an experiment before it is made, and needs the values that you expect. Write"
            f" 'data: {{synthetic: {{{setup.model.example}, noise: 0.05}}}}'. For measured data, use 'ldg"
            " profile'."
        )
    if not config.synthetic.noise and config.noise in (None, "infer"):
        raise InputError(
            "data.synthetic.noise is missing, and every error bar is in proportion to it. Give the noise that"
            " you expect, as in 'noise: 0.05'."
        )


def _without_noise(setups: Sequence[Setup], index: int, ranks: Ranks) -> Observed:
    setup = setups[index]
    truth = true_values(setups, index)
    point = setup.model.parameters.point(truth)
    branch = true_branch(setup, build_solver(setup.model, ranks.group))
    if setup.config.domain.is_automatic and setup.model.can_be_graded:
        branch, notices = graded_for_field(branch, point, tolerance=_FIELD_TOLERANCE)
    else:
        solution, notices = solve_state(branch, point)
        branch = Branch(branch.solver, branch.name, solution, stable=branch.stable)

    model = branch.solver.model
    made = observe_truth(setup, SolvedTruth(model, branch.anchor.field, truth), 0.0, index)
    made, truth = as_fitted(setup, made.with_notices(*notices), truth)
    return Observed(replace(setup, model=model), branch.solver, made, branch, truth)


def _held_noise(part: Observed, levels: Mapping[str, PlannedLevel]) -> dict[str, float]:
    """Data with no noise says nothing of the noise, so whatever describes that is held at its true value."""
    settings = measurement_settings(part.setup.model, part.observations)
    known = part.setup.config.kind.simulator.unstated_truth | part.truth
    held = {each.name: known.get(each.name, each.typical) for each in settings if each.owner == "noise"}
    return held | {name: level.held for name, level in levels.items()}


def _true_point(observed: Sequence[Observed], layout: Layout) -> Floats:
    """What the config gives no true value, such as a lamp's brightness, starts from a typical one."""
    space = layout.prior.space
    values = {parameter.name: parameter.typical for parameter in space}
    # Backwards, so that a shared value ends as the first experiment's.
    for part, sources in reversed(list(zip(observed, layout.wiring.sources, strict=True))):
        known = part.setup.config.kind.simulator.unstated_truth | part.truth
        values |= {sources[name]: known[name] for name in known.keys() & sources.keys()}
    lowest, highest = space.values(layout.prior.bounds)
    return space.coordinates(np.clip([values[name] for name in space.names], lowest, highest))
