"""`ldg landscape`."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.commands.session import in_folder
from ldg_fenicsx.commands.solve import write_field
from ldg_fenicsx.config.loading import ConfigSource
from ldg_fenicsx.errors import InputError, SolveError
from ldg_fenicsx.files import write_csv
from ldg_fenicsx.forward.landscape import find_solutions, follow_in_alpha
from ldg_fenicsx.forward.solver import Solution, Solver
from ldg_fenicsx.forward.states import well_state_name
from ldg_fenicsx.runs.equilibrium import Equilibrium
from ldg_fenicsx.runs.folder import clear
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.model import build_solver, describe_solution, interior_defects
from ldg_fenicsx.runs.ranks import MPI, Ranks
from ldg_fenicsx.runs.summary import summary_header, write_summary

log = logging.getLogger(__name__)

_DIAGRAM_STEP = 0.08  # in log alpha


def landscape(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> list[Equilibrium]:
    """The distinct solutions at the config's parameters, in rising energy, and their branches in alpha."""
    folder = Path(output)

    def work(inputs: Inputs, ranks: Ranks) -> list[Equilibrium]:
        values, settings = inputs.values(truth_first=False), inputs.config.landscape
        lowest, highest = (
            np.array(settings.alpha_range or (values["alpha"] / 2, values["alpha"] * 25)) / values["alpha"]
        )
        if not lowest <= 1 <= highest:
            raise InputError(f"landscape.alpha_range must rise, and hold alpha = {values['alpha']:g}.")
        solver = build_solver(inputs, inputs.space, ranks.group)
        log.info("Searching from %d starts", settings.attempts)
        solutions = find_solutions(solver, np.log(list(values.values())), settings, ranks.check)
        if not solutions:
            raise SolveError("No solution was found. Raise landscape.attempts, or refine the mesh.")
        labels = [f"solution-{number:02}" for number in range(1, len(solutions) + 1)]
        found = [
            replace(describe_solution(solver, each, label, []), state=_name(inputs, solver, each) or label)
            for each, label in zip(solutions, labels, strict=True)
        ]
        # Mirror images share their energy, and so their curve.
        distinct = [
            number
            for number, each in enumerate(found)
            if not number or not np.isclose(each.energy, found[number - 1].energy, rtol=1e-8)
        ]
        log.info("Following %d solutions in alpha", len(distinct))

        def follow(number: int) -> list[dict[str, Any]]:
            ranks.check()
            down, up = (
                follow_in_alpha(solver, solutions[number], _factors(end)) for end in (lowest, highest)
            )
            return [
                _diagram_row(solver, labels[number], each)
                for each in (*reversed(list(down)), solutions[number], *up)
            ]

        branches = ranks.share(follow, distinct)

        def write() -> None:
            from ldg_fenicsx.report.pages import write_landscape_page

            clear(folder)
            entries = [
                each.summary | {"file": f"solutions/{label}.csv"}
                for each, label in zip(found, labels, strict=True)
            ]
            for each, entry in zip(found, entries, strict=True):
                write_field(folder / entry["file"], each)
            write_csv(
                folder / "branches.csv",
                list(branches[0][0]),
                [list(row.values()) for branch in branches for row in branch],
            )
            write_summary(folder, summary_header("landscape") | {"parameters": values, "solutions": entries})
            write_landscape_page(folder, found, branches)

        ranks.on_root(write)
        return found

    return in_folder(config, folder, work, comm=comm, overwrite=overwrite)


def _name(inputs: Inputs, solver: Solver, solution: Solution) -> str | None:
    """The minimisers of a well get their names after the search, which knows nothing of them."""
    has_defects = bool(interior_defects(solver, solution.field))
    return (
        well_state_name(solver, solution.field)
        if inputs.is_well and not (solution.morse_index or has_defects)
        else None
    )


def _factors(end: float) -> Floats:
    return np.geomspace(1, end, 1 + int(np.ceil(abs(np.log(end)) / _DIAGRAM_STEP)))[1:]


def _diagram_row(solver: Solver, label: str, solution: Solution) -> dict[str, Any]:
    return {
        "solution": label,
        "alpha": float(np.exp(solution.log_values[solver.names.index("alpha")])),
        "energy": solver.energy(solution.field, solution.log_values),
        "morse_index": solution.morse_index,
        "rms_Q12": float(np.sqrt(np.mean(solution.field[:, 1] ** 2))),
    }
