"""The commands that come before a job."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import click

import ldg_fenicsx as api
from ldg_fenicsx.cli import options
from ldg_fenicsx.errors import InputError, LdgError, suggest
from ldg_fenicsx.files import refuse_to_overwrite, write_whole


@click.command()
@options.takes_config
def check(config: Path, changes: Sequence[str]) -> None:
    """Validate a config and its files, before queueing a job."""
    click.echo(f"{api.check(options.read_config(config, changes))}\n{config} is valid.")


@click.command()
@click.argument("example", default="demo")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    default=".",
    metavar="DIR",
    help="Folder to write to; by default this one.",
)
@click.option("--list", "list_only", is_flag=True, help="List the examples.")
@options.overwrite
def init(example: str, output: Path, list_only: bool, overwrite: bool) -> None:
    """Write a bundled example: EXAMPLE.yaml and its data."""
    files = {each.name: each for each in resources.files("ldg_fenicsx").joinpath("examples").iterdir()}
    titles = {
        name.removesuffix(".yaml"): files[name].read_text("utf-8").splitlines()[0].lstrip("# ")
        for name in sorted(files)
        if name.endswith(".yaml")
    }
    if list_only:
        click.echo("\n".join(f"{name:<12}{title}" for name, title in titles.items()))
        return
    if example not in titles:
        raise InputError(f"There is no example '{example}'. {suggest(example, titles)}")
    wanted = {
        output / name: each
        for name, each in sorted(files.items())
        if name.replace("_", ".").split(".")[0] == example
    }
    for path in wanted:
        refuse_to_overwrite(path, overwrite=overwrite)
    for path, source in wanted.items():
        write_whole(path, source.read_bytes())
    click.echo(f"Wrote {', '.join(map(str, wanted))}.\nNext: ldg run {output / f'{example}.yaml'} -o results")


@click.command()
def doctor() -> None:
    """Check the installation: DOLFINx, the compiler, a solve and MPI."""
    from ldg_fenicsx.forward.compiling import find_compiler
    from ldg_fenicsx.forward.versions import versions
    from ldg_fenicsx.models.reduced import REFERENCE_ENERGY, REFERENCE_VALUES

    found = versions()
    click.echo("\n".join(f"{name:<13}{version}" for name, version in found.items()))
    if tuple(map(int, found["dolfinx"].split(".")[:2])) < (0, 11):
        raise LdgError(
            f"DOLFINx {found['dolfinx']} is too old. Install 0.11: pip install '.[fenicsx]' in a clone of"
            " ldg-fenicsx."
        )
    click.echo(f"{'compiler':<13}{find_compiler()}")
    energy = api.ForwardModel({}).solve(**REFERENCE_VALUES).energy
    if abs(energy - REFERENCE_ENERGY) > 1e-5:
        raise LdgError(
            f"The paper's D1 state has energy {energy:.8g} here, not {REFERENCE_ENERGY}. Reinstall DOLFINx"
            " and its BLAS."
        )
    click.echo(f"{'solve':<13}D1 has the right energy")
    click.echo(f"{'mpirun':<13}{_working_launcher()}\nAll is well.")


def _working_launcher() -> str:
    """The one beside this Python comes first, since the DOLFINx wheel brings its own."""
    on_path = shutil.which("mpirun")
    launcher = shutil.which("mpirun", path=Path(sys.executable).parent) or on_path
    if not launcher:
        return "none found, so jobs run on one rank"
    probe = "from mpi4py import MPI; print(MPI.COMM_WORLD.size)"
    try:
        sizes = subprocess.run(
            [launcher, "-n", "2", sys.executable, "-c", probe],
            capture_output=True,
            text=True,
            timeout=60,
            stdin=subprocess.DEVNULL,
            # Inside a SLURM step, MPICH's mpirun would ask for another step and wait for this one to end.
            env=os.environ | {"HYDRA_LAUNCHER": "fork"},
        ).stdout
    except subprocess.TimeoutExpired:
        sizes = ""
    if "".join(sizes.split()) != "22":
        raise LdgError(
            f"{launcher} did not start two ranks that see each other. Use the mpirun of the MPI that mpi4py"
            " was built with; if this is it, try UCX_TLS=self,sm,tcp. Jobs on one rank do work."
        )
    return launcher if on_path in (None, launcher) else f"{launcher} (use this one, not {on_path})"
