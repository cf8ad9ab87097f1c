"""The commands for the steps before and after a fit: light to tensors, and parameters to constants."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ldg_fenicsx.cli import options
from ldg_fenicsx.io.writing import refuse_to_overwrite
from ldg_fenicsx.nematic.flags import HELP, MATERIAL_FLAGS, PARAMETER_FLAGS


@click.command()
@options.takes_config
@options.output_file
@options.overwrite
def stokes(config: Path, changes: Sequence[str], output: Path, overwrite: bool) -> None:
    """Fit dielectric tensors to a table of Stokes vectors."""
    from ldg_fenicsx.texture.config.data import TextureData
    from ldg_fenicsx.texture.data.stokes_conversion import convert_stokes_file

    data = options.read_config(config, changes).data
    data = data if isinstance(data, TextureData) else None
    refuse_to_overwrite(output, overwrite=overwrite)
    count, notices = convert_stokes_file(data, output)
    for notice in notices:
        click.echo(f"Warning ({notice.code}): {notice.message}", err=True)
    click.echo(f"Wrote {count:,} tensors to {output}. To use it as data.file, remove data.optics.")


def _material_options() -> list[click.Parameter]:
    found: list[click.Parameter] = []
    for name, text in PARAMETER_FLAGS.items():
        found.append(click.Option([f"--{name}"], type=float, help=text))
    for name, (metavar, text) in MATERIAL_FLAGS.items():
        flag = "--" + name.replace("_", "-")
        found.append(click.Option([flag, name], metavar=metavar, help=text))
    return found


@click.command(help=HELP, params=_material_options())
def material(**flags: Any) -> None:
    """Print what the flags convert to."""
    from ldg_fenicsx.nematic.converting import convert

    given = {name: value for name, value in flags.items() if value is not None}
    click.echo(convert(given))
