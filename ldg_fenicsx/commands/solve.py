"""`ldg solve` and `ldg simulate`."""

from os import PathLike
from pathlib import Path

import meshio
import numpy as np

from ldg_fenicsx.commands.session import in_folder
from ldg_fenicsx.config.loading import ConfigSource, load_config
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.data.writing import write_observations
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.files import replacing
from ldg_fenicsx.runs.equilibrium import Equilibrium
from ldg_fenicsx.runs.folder import clear
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.model import ForwardModel, build_solver, state_branch
from ldg_fenicsx.runs.ranks import MPI, Ranks, joined
from ldg_fenicsx.runs.summary import summary_header, write_summary
from ldg_fenicsx.runs.synthetic import make_observations


def solve(
    config: ConfigSource,
    output: str | PathLike[str],
    *,
    overwrite: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Equilibrium:
    """One solve at the config's fixed parameters, or else at its synthetic truth. Collective over `comm`."""
    folder = Path(output)

    def work(inputs: Inputs, ranks: Ranks) -> Equilibrium:
        values = inputs.values(truth_first=False)
        found = ForwardModel(inputs.config, comm=ranks.group).solve(**values)

        def write() -> None:
            from ldg_fenicsx.report.fields import solution_figure
            from ldg_fenicsx.report.saving import save_figure

            clear(folder)
            write_field(folder / "field.csv", found)
            _write_vtu(folder / "field.vtu", found)
            save_figure(solution_figure(found, inputs.config.polarisers), folder / "field.png")
            write_summary(folder, summary_header("solve") | found.summary)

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
    """Write the config's synthetic observations as a CSV file. Collective over `comm`."""
    path = Path(output)

    def work() -> None:
        inputs = Inputs(load_config(config))
        if not inputs.synthetic:
            raise InputError(
                "data.synthetic is missing, so there is nothing to simulate. Add 'data: {synthetic: {alpha:"
                " 0.004, beta: 1}}'."
            )
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Use --overwrite to replace it, or choose another name.")
        ranks.form_groups(inputs.config.job.ranks_per_chain)
        inputs.values(truth_first=True)
        branch = state_branch(inputs, build_solver(inputs, inputs.space, ranks.group), inputs.true_state)
        observations = make_observations(inputs, inputs.synthetic, branch)
        ranks.on_root(lambda: write_observations(path, observations))

    with joined(comm) as ranks:
        ranks.gather(work)


def write_field(path: Path, found: Equilibrium) -> None:
    write_observations(path, Observations(found.points, found.q, np.ones_like(found.q)))


def _write_vtu(path: Path, found: Equilibrium) -> None:
    (q11, q12), flat = found.q.T, np.zeros(len(found.q))
    theta = np.arctan2(q12, q11) / 2
    data = {
        "Q11": q11,
        "Q12": q12,
        "s": np.hypot(q11, q12),
        "director": np.column_stack([np.cos(theta), np.sin(theta), flat]),
    }
    with replacing(path) as scratch:
        meshio.Mesh(np.column_stack([found.points, flat]), [("triangle", found.triangles)], data).write(
            scratch, "vtu"
        )
