"""The part of a kind of experiment that shows what its model does at given values."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.stability import MOST_MODES, lowest_modes
from ldg_fenicsx.forward.states import named_branch
from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.measurement.observations import Observations
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.problem.setup import Setup


class PlannedLevel(NamedTuple):
    """One noise level of an experiment that has not been made yet.

    Attributes:
        held: The value at which a fit of data with no noise holds it.
        reported: The value that a fit of real data would find.
        readings: The number of measured values that it would be found from.
        unit: Its unit, if it has one.
    """

    held: float
    reported: float
    readings: int
    unit: str = ""


class SolvedTruth[M: Model](NamedTuple):
    """The solution from which synthetic data is made.

    Attributes:
        model: The model, which may be on a finer mesh than the config's.
        field: Its solution.
        values: The true values.
    """

    model: M
    field: Floats
    values: Mapping[str, float]


class Simulator[M: Model, D: Observations](ABC):
    """Makes synthetic data D from a model M, and describes a single solution.

    Attributes:
        unstated_truth: The values that synthetic data is made with, unless its config gives others.
    """

    unstated_truth: ClassVar[dict[str, float]] = {}

    def branch(self, setup: Setup[M, D], solver: Solver, *, of_data: bool) -> Branch:
        """Return the state that the config asks for: of synthetic data, or else of a single solve."""
        return named_branch(solver, setup.model.states.default)

    @abstractmethod
    def observe(
        self, setup: Setup[M, D], solved: SolvedTruth[M], noise: float, rng: np.random.Generator
    ) -> D:
        """Return what would be measured of a solution.

        Args:
            setup: Its `data.synthetic` says what is measured.
            solved: The true solution.
            noise: It takes the place of `data.synthetic.noise`.
            rng: The source of the noise, and of any random points.
        """

    def as_fitted(self, setup: Setup[M, D], made: D, truth: dict[str, float]) -> tuple[D, dict[str, float]]:
        """Return the part of synthetic data that a fit uses, and all its true values but the noise's."""
        return made, truth

    def true_noise(self, setup: Setup[M, D]) -> dict[str, float]:
        """Return the noise level of synthetic data, if that is known before it is made."""
        made = setup.config.synthetic
        return {NOISE.name: made.noise} if made and made.noise else {}

    def planned_noise(self, setup: Setup[M, D], data: D) -> dict[str, PlannedLevel]:
        """Return the levels that a fit of a planned experiment would be told, or else would find."""
        config = setup.config
        assert config.synthetic is not None
        level = config.noise if isinstance(config.noise, float) else config.synthetic.noise
        return {NOISE.name: PlannedLevel(level, level, len(data), data.noise_unit)}

    def describe(
        self, model: M, solver: Solver, solution: Solution, state: str, values: Values
    ) -> SolvedState:
        """Return all that is reported of one solution.

        Args:
            model: The solver's.
            solver: The model on its mesh.
            solution: What to describe.
            state: The name of its branch.
            values: Those that it was solved at.
        """
        state, notices = model.states.merger(state, solution.field)
        values = model.parameters.named(solution.point)
        modes = lowest_modes(solver, solution, min(solution.morse_index + 3, MOST_MODES))
        return SolvedState(
            state=state,
            # Rounded, so that a value comes back from its coordinate as it was given.
            parameters={name: float(f"{value:.14g}") for name, value in values.items()},
            points=model.space.nodes,
            triangles=model.space.node_cells,
            q=model.shown(solution.field, values),
            energy=solver.energy(solution.field, solution.point),
            morse_index=solution.morse_index,
            eigenvalues=modes.eigenvalues.tolist(),
            defects=[],
            warnings=notices,
        )

    def write_solution(self, folder: Path, model: M, found: SolvedState) -> None:
        """Write field.csv, and any further files that `ldg solve` gives beside its picture."""
        axes = "xyz"[: found.points.shape[1]]
        write_csv(
            folder / "field.csv", [*axes, *model.components], np.hstack([found.points, found.q]).tolist()
        )

    def files_of_data(self, path: Path, setup: Setup[M, D]) -> list[Path]:
        """Return the files that `write_data` would write, or raise `InputError` if it cannot."""
        return [path]

    @abstractmethod
    def write_data(self, path: Path, setup: Setup[M, D], data: D) -> None:
        """Write synthetic data as a file that reads back the same."""
