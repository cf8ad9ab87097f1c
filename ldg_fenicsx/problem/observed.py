"""Each experiment with its solver and its data, which is made here if it is synthetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

from ldg_fenicsx.equations.model import ModelT
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.measurement.observations import DataT, Observations
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.layout import preview_layout
from ldg_fenicsx.problem.setup import Setup, prefix_errors, true_values
from ldg_fenicsx.problem.solving import build_solver, make_observations, true_branch
from ldg_fenicsx.progress import stage


@dataclass(frozen=True, eq=False)
class Observed(Generic[ModelT, DataT]):
    """An experiment with its data at hand.

    Attributes:
        setup: Its config and its model.
        solver: The model's SNES.
        observations: The data that is fitted.
        true_branch: The state of synthetic data, if that is known on the solver's mesh.
        truth: The true values of synthetic data.
    """

    setup: Setup[ModelT, DataT]
    solver: Solver
    observations: DataT
    true_branch: Branch | None
    truth: dict[str, float]


@stage("Setting up the equations")
def observe(setups: Sequence[Setup], ranks: Ranks) -> list[Observed]:
    """Build each experiment's solver, and make any synthetic data. Collective."""
    preview_layout(setups)  # It refuses a bad prior before any solve.
    observed = []
    for index in range(len(setups)):
        with prefix_errors(setups[0].config, index + 1):
            observed.append(_observed(setups, index, ranks))
    return observed


def as_fitted(setup: Setup, made: Observations, of_model: Values) -> tuple[Observations, dict[str, float]]:
    """Return synthetic data as a fit takes it, and all of its true values but the noise's.

    Args:
        setup: An experiment with synthetic data.
        made: That data.
        of_model: The true values of the model's parameters.
    """
    config = setup.config
    assert config.synthetic is not None
    truth = config.synthetic.true_values | dict(of_model)
    made, truth = config.kind.simulator.as_fitted(setup, made, truth)
    return config.kind.fitter.weighted(setup, made), truth


def _observed(setups: Sequence[Setup], index: int, ranks: Ranks) -> Observed:
    setup = setups[index]
    config = setup.config
    solver = build_solver(setup.model, ranks.group)
    if setup.measured is not None:
        return Observed(setup, solver, config.kind.fitter.weighted(setup, setup.measured), None, {})

    branch = true_branch(setup, solver)
    truth = true_values(setups, index)
    made = make_observations(setup, branch, truth, index, graded=config.refines_mesh)
    made, truth = as_fitted(setup, made, truth)
    return Observed(setup, solver, made, branch, truth | config.kind.simulator.true_noise(setup))
