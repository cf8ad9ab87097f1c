"""The commands that come before a job."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from shlex import quote

import click

import ldg_fenicsx as api
from ldg_fenicsx.cli import options
from ldg_fenicsx.errors import InputError, LdgError

_MIN_DOLFINX = (0, 11)
# How far the energy of the reference state may be from the stored one.
_ENERGY_TOLERANCE = 1e-5
_LAUNCH_SECONDS = 60


@click.command()
@options.takes_config
@click.option("--plot", is_flag=True, help="Draw the data as it was read, under the domain and its walls.")
@click.option("-o", "--output", type=options.PATH, metavar="FILE", help="The picture; by default check.png.")
@options.overwrite
def check(config: Path, changes: Sequence[str], plot: bool, output: Path | None, overwrite: bool) -> None:
    """Validate a config and its files, and draw the data, with no solve."""
    picture = output
    if plot and not output:
        picture = Path("check.png")
    description = api.check(options.read_config(config, changes), plot=picture, overwrite=overwrite)
    click.echo(f"{description}\n{config} is valid.")


@click.command()
@click.argument("example", required=False)
@click.option("--from", "file", type=options.PATH, metavar="FILE", help="Write a config for your own data.")
@click.option(
    "--model",
    type=click.Choice(["director", "reduced", "full", "cell"]),
    help="With --from: the model, if not the usual one for such a file.",
)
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
def init(
    example: str | None, file: Path | None, model: str | None, output: Path, list_only: bool, overwrite: bool
) -> None:
    """Write a bundled example, or a config for your own file."""
    from ldg_fenicsx.commands import starting

    if list_only:
        for name, title in starting.example_titles().items():
            click.echo(f"{name:<12}{title}")
    elif file and example:
        raise InputError(f"Give either the example '{example}' or --from, but not both.")
    elif file:
        config = starting.write_draft(file, output, model, overwrite=overwrite)
        click.echo(f"Wrote {config}. Fill in each ??? in it.\nNext: ldg check {quote(str(config))} --plot")
    elif model:
        raise InputError("--model goes with --from FILE. To see the examples, use --list.")
    else:
        paths = starting.write_example(example or "demo", output, overwrite=overwrite)
        config = next(path for path in paths if path.suffix == ".yaml")
        command = "design" if example == "design" else "run"
        click.echo(f"Wrote {', '.join(map(str, paths))}.")
        click.echo(f"Next: ldg {command} {quote(str(config))} -o results")


@click.command()
def schema() -> None:
    """Print the config's JSON schema, by which editors complete keys."""
    from ldg_fenicsx.config.json_schema import schema_text

    click.echo(schema_text(), nl=False)


@click.command()
def doctor() -> None:
    """Check the installation: DOLFINx, the compiler, a solve and MPI."""
    from ldg_fenicsx.forward.compiling import find_compiler
    from ldg_fenicsx.forward.versions import versions
    from ldg_fenicsx.texture.models.reduced import REFERENCE_ENERGY, REFERENCE_VALUES

    found = versions()
    for name, version in found.items():
        click.echo(f"{name:<13}{version}")
    major, minor = found["dolfinx"].split(".")[:2]
    if (int(major), int(minor)) < _MIN_DOLFINX:
        raise LdgError(
            f"DOLFINx {found['dolfinx']} is too old. Install 0.11: pip install '.[fenicsx]' in a clone of"
            " ldg-fenicsx."
        )
    click.echo(f"{'compiler':<13}{find_compiler()}")
    energy = api.ForwardModel({}).solve(**REFERENCE_VALUES).energy
    if abs(energy - REFERENCE_ENERGY) > _ENERGY_TOLERANCE:
        raise LdgError(
            f"The paper's D1 state has energy {energy:.8g} here, not {REFERENCE_ENERGY}. Reinstall DOLFINx"
            " and its BLAS."
        )
    click.echo(f"{'solve':<13}D1 has the right energy")
    click.echo(f"{'mpirun':<13}{_working_launcher()}\nAll is well.")


def _working_launcher() -> str:
    """Say which mpirun to use, once it has been seen to start two ranks that see each other.

    The one beside this Python comes first, since the DOLFINx wheel brings its own.
    """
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
            timeout=_LAUNCH_SECONDS,
            stdin=subprocess.DEVNULL,
            # Inside a SLURM step, MPICH's mpirun would ask for another step and wait for this one to end.
            env=os.environ | {"HYDRA_LAUNCHER": "fork"},
        ).stdout
    except subprocess.TimeoutExpired:
        sizes = ""
    # Each rank prints 2, and their lines may run together.
    if "".join(sizes.split()) != "22":
        raise LdgError(
            f"{launcher} did not start two ranks that see each other. Use the mpirun of the MPI that mpi4py"
            " was built with; if this is it, try UCX_TLS=self,sm,tcp. Jobs on one rank do work."
        )
    return launcher if on_path in (None, launcher) else f"{launcher} (use this one, not {on_path})"
