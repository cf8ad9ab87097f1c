"""`ldg solve` and `ldg simulate`."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ldg_fenicsx.commands.equilibrium import Equilibrium, as_equilibrium
from ldg_fenicsx.commands.session import in_folder
from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.io.writing import refuse_to_overwrite, write_whole
from ldg_fenicsx.parallel.ranks import MPI, Ranks, open_ranks
from ldg_fenicsx.problem.cost import refuse_too_large, sizes_of
from ldg_fenicsx.problem.setup import Setup, only_setup, read_setups
from ldg_fenicsx.problem.solving import build_solver, make_observations, single_branch, solve_at, true_branch
from ldg_fenicsx.storage.folder import clear
from ldg_fenicsx.storage.summaries import summary_header, write_summary


def solve(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Equilibrium:
    """Solve once, at the config's fixed parameters or else at its synthetic truth.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        output: The folder for field.csv, field.vtu, field.png and summary.json. A cell has no field.vtu.
        overwrite: Whether to replace what is there.
        comm: The MPI ranks that do it together; by default all. `MPI.COMM_SELF` gives each a job of its own.

    Returns:
        The solution, with its energy, stability and defects.

    Raises:
        InputError: If the config is not valid or leaves a parameter open, or `output` holds a result.
        SolveError: If the state does not exist at those parameters.
    """
    folder = Path(output)

    def work(setups: Sequence[Setup], ranks: Ranks) -> Equilibrium:
        setup = only_setup(setups)
        values = setup.values(truth_first=False)
        branch, notices = single_branch(setup, setup.model.parameters.point(values), ranks.group)
        found = as_equilibrium(solve_at(branch, values, notices), branch.solver.model)

        def write() -> None:
            from ldg_fenicsx.report.saving import as_png

            clear(folder)
            setup.config.kind.simulator.write_solution(folder, branch.solver.model, found)
            write_whole(folder / "field.png", as_png(found.figure()))
            write_summary(folder, {**summary_header("solve"), **found.summary})

        ranks.on_root(write)
        return found

    return in_folder(config, folder, work, comm=comm, overwrite=overwrite)


def simulate(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> None:
    """Write the config's synthetic observations as a table, or a synthetic picture as TIFF.

    Args:
        config: A YAML file, a mapping, or the result of `load_config`.
        output: The file to write. A CSV file has x and y, and Q11 and Q12 or theta in radians. With
            `data.synthetic.pixels` it may end in .tif, and the log then gives the `data` that reads it.
        overwrite: Whether to replace what is there.
        comm: The MPI ranks that do it together; by default all. `MPI.COMM_SELF` gives each a job of its own.

    Raises:
        InputError: If the config is not valid or has no `data.synthetic`, or `output` exists.
        SolveError: If the state does not exist at the true parameters.
    """
    path = Path(output)

    def work() -> None:
        loaded = load_config(config)
        refuse_too_large(loaded, sizes_of(loaded), fits=False)
        setup = only_setup(read_setups(loaded))
        if not loaded.synthetic:
            raise InputError(
                "data.synthetic is missing, so there is nothing to simulate. Add"
                f" 'data: {{synthetic: {{{setup.model.example}}}}}'."
            )
        simulator = loaded.kind.simulator
        for file in simulator.files_of_data(path, setup):
            refuse_to_overwrite(file, overwrite=overwrite)

        ranks.form_groups(loaded.job.ranks_per_chain)
        truth = setup.values(truth_first=True)
        branch = true_branch(setup, build_solver(setup.model, ranks.group))
        observations = make_observations(setup, branch, truth, graded=loaded.domain.is_automatic)
        ranks.on_root(lambda: simulator.write_data(path, setup, observations))

    with open_ranks(comm) as ranks:
        ranks.gather(work)
