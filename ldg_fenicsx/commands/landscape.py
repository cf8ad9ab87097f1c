"""`ldg landscape`."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.commands.equilibrium import Equilibrium, as_equilibrium
from ldg_fenicsx.commands.session import in_folder
from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.errors import InputError, SolveError
from ldg_fenicsx.forward.landscape import follow_in_stiffness
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.io.writing import write_csv
from ldg_fenicsx.parallel.ranks import MPI, Ranks
from ldg_fenicsx.problem.setup import Setup, only_setup
from ldg_fenicsx.problem.solving import build_solver, describe_solution
from ldg_fenicsx.storage.folder import clear
from ldg_fenicsx.storage.summaries import summary_header, write_summary
from ldg_fenicsx.texture.data.writing import write_field
from ldg_fenicsx.texture.fitting.searching import search_states
from ldg_fenicsx.texture.models.model import TextureModel

log = logging.getLogger(__name__)

_DIAGRAM_STEP = 0.08  # in the logarithm of the stiffness


def landscape(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> list[Equilibrium]:
    """Search for the distinct solutions at the config's parameters, and follow each as the model stiffens.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        output: The folder for the solutions, branches.csv, summary.json and report.html.
        overwrite: Whether to replace what is there.
        comm: The MPI ranks that do it together; by default all. `MPI.COMM_SELF` gives each a job of its own.

    Returns:
        The minimisers and saddles that were found, in rising energy. A search can miss some.

    Raises:
        InputError: If the config is not valid or leaves a parameter open, or `output` holds a result.
        SolveError: If no solution was found.
    """
    folder = Path(output)

    def work(setups: Sequence[Setup], ranks: Ranks) -> list[Equilibrium]:
        setup = only_setup(setups)
        model, settings = setup.model, setup.config.landscape
        along = model.states.stiffness
        if not (along and isinstance(model, TextureModel)):
            raise InputError(
                "'ldg landscape' needs the reduced model, in which the order can melt. Use 'ldg solve'."
            )
        if setup.config.domain.is_automatic:
            raise InputError(
                "domain.cells: 'auto' refines for one state, and 'ldg landscape' compares many. Give a"
                " number."
            )
        values = setup.values(truth_first=False)
        lowest, highest = np.array(settings.diagram_range(values[along])) / values[along]
        solver = build_solver(model, ranks.group)
        log.info("Searching from %d starts", settings.attempts)
        solutions = search_states(model, solver, model.parameters.point(values), ranks)
        if not solutions:
            raise SolveError("No solution was found. Raise landscape.attempts, or refine the mesh.")
        labels = [f"solution-{number:02}" for number in range(1, len(solutions) + 1)]
        found = [
            _described(solver, solution, label) for solution, label in zip(solutions, labels, strict=True)
        ]
        # Mirror images share their energy, and so their curve.
        energies = [equilibrium.energy for equilibrium in found]
        distinct = np.flatnonzero(~np.isclose(energies, [np.nan, *energies[:-1]], rtol=1e-8)).tolist()
        log.info("Following %d solutions in %s", len(distinct), along)

        def follow(number: int) -> list[dict[str, Any]]:
            ranks.check()
            down, up = (
                list(follow_in_stiffness(solver, solutions[number], _factors(end)))
                for end in (lowest, highest)
            )
            return [
                _diagram_row(solver, labels[number], solution)
                for solution in (*down[::-1], solutions[number], *up)
            ]

        branches = ranks.share(follow, distinct)

        def write() -> None:
            from ldg_fenicsx.texture.figures.landscape import write_landscape_page

            clear(folder)
            entries = [
                equilibrium.summary | {"file": f"solutions/{label}.csv"}
                for equilibrium, label in zip(found, labels, strict=True)
            ]
            for equilibrium, entry in zip(found, entries, strict=True):
                write_field(folder / entry["file"], equilibrium)
            write_csv(
                folder / "branches.csv",
                list(branches[0][0]),
                [list(row.values()) for branch in branches for row in branch],
            )
            write_summary(folder, summary_header("landscape") | {"parameters": values, "solutions": entries})
            write_landscape_page(folder, found, branches, along, model.space)

        ranks.on_root(write)
        return found

    return in_folder(config, folder, work, comm=comm, overwrite=overwrite)


def _described(solver: Solver, solution: Solution, label: str) -> Equilibrium:
    """The minimisers of a well get their names after the search, which knows nothing of them."""
    found = as_equilibrium(
        describe_solution(solver, solution, label, solver.model.parameters.named(solution.point)),
        solver.model,
    )
    if found.morse_index or found.defects:
        return found
    return replace(found, state=solver.model.states.name_of(solution.field) or label)


def _factors(end: float) -> Floats:
    return np.geomspace(1, end, 1 + int(np.ceil(abs(np.log(end)) / _DIAGRAM_STEP)))[1:]


def _diagram_row(solver: Solver, label: str, solution: Solution) -> dict[str, Any]:
    model, along = solver.model, str(solver.model.states.stiffness)
    values = model.parameters.named(solution.point)
    return {
        "solution": label,
        along: values[along],
        "energy": solver.energy(solution.field, solution.point),
        "morse_index": solution.morse_index,
        "rms_Q12": float(np.sqrt(np.mean(model.shown(solution.field, values)[:, 1] ** 2))),
    }
