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

# In the logarithm of the stiffness.
_DIAGRAM_STEP = 0.08
# Two solutions whose energies agree to this share are taken to be mirror images.
_ENERGY_TOLERANCE = 1e-8

# One point of a bifurcation diagram, by the columns of branches.csv.
type _Row = dict[str, Any]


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
        model = setup.model
        settings = setup.config.landscape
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
        distinct = _without_mirror_images(found)
        log.info("Following %d solutions in %s", len(distinct), along)

        def follow(index: int) -> list[_Row]:
            ranks.check()
            start = solutions[index]
            softer = list(follow_in_stiffness(solver, start, _factors(lowest)))
            stiffer = list(follow_in_stiffness(solver, start, _factors(highest)))
            branch = [*reversed(softer), start, *stiffer]
            return [_diagram_row(solver, labels[index], solution) for solution in branch]

        branches = ranks.share(follow, distinct)

        def write() -> None:
            from ldg_fenicsx.texture.figures.landscape import write_landscape_page

            clear(folder)
            entries = _write_solutions(folder, found, labels)
            _write_branches(folder, branches)
            write_summary(folder, {**summary_header("landscape"), "parameters": values, "solutions": entries})
            write_landscape_page(folder, found, branches, along, model.space)

        ranks.on_root(write)
        return found

    return in_folder(config, folder, work, comm=comm, overwrite=overwrite)


def _described(solver: Solver, solution: Solution, label: str) -> Equilibrium:
    """Describe a solution. A minimiser with no defects gets the name of its state, and any other `label`."""
    values = solver.model.parameters.named(solution.point)
    found = as_equilibrium(describe_solution(solver, solution, label, values), solver.model)
    if found.morse_index or found.defects:
        return found
    return replace(found, state=solver.model.states.name_of(solution.field) or label)


def _without_mirror_images(found: Sequence[Equilibrium]) -> list[int]:
    """Return the index of the first solution at each energy. Mirror images share that, and so their curve."""
    energies = [equilibrium.energy for equilibrium in found]
    previous = [np.nan, *energies[:-1]]
    is_repeat = np.isclose(energies, previous, rtol=_ENERGY_TOLERANCE)
    return np.flatnonzero(~is_repeat).tolist()


def _factors(end: float) -> Floats:
    """Return the factors on the stiffness that lead from 1, which is left out, to `end`."""
    steps = int(np.ceil(abs(np.log(end)) / _DIAGRAM_STEP))
    return np.geomspace(1, end, 1 + steps)[1:]


def _diagram_row(solver: Solver, label: str, solution: Solution) -> _Row:
    model = solver.model
    along = str(model.states.stiffness)
    values = model.parameters.named(solution.point)
    q12 = model.shown(solution.field, values)[:, 1]
    return {
        "solution": label,
        along: values[along],
        "energy": solver.energy(solution.field, solution.point),
        "morse_index": solution.morse_index,
        "rms_Q12": float(np.sqrt(np.mean(q12**2))),
    }


def _write_solutions(
    folder: Path, found: Sequence[Equilibrium], labels: Sequence[str]
) -> list[dict[str, Any]]:
    """Write each solution's field under its label, and return their entries for summary.json."""
    entries = []
    for equilibrium, label in zip(found, labels, strict=True):
        file = f"solutions/{label}.csv"
        write_field(folder / file, equilibrium)
        entries.append({**equilibrium.summary, "file": file})
    return entries


def _write_branches(folder: Path, branches: Sequence[Sequence[_Row]]) -> None:
    rows = [row for branch in branches for row in branch]
    header = list(rows[0])
    write_csv(folder / "branches.csv", header, [list(row.values()) for row in rows])
