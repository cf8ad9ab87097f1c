"""The commands for the steps before and after a fit: light to tensors, and parameters to constants."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ldg_fenicsx.cli import options
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.files import refuse_to_overwrite

if TYPE_CHECKING:
    from ldg_fenicsx.config.material import Material

# What each reduced parameter converts to, and the other flags which that takes.
_CONVERSIONS = {
    "beta": ("C", "--A, --T or --preset"),
    "alpha": ("L", "--beta, --length, and --A, --T or --preset"),
    "anchoring": ("W", "--alpha and --beta"),
}


@click.command()
@options.takes_config
@options.output_file
@options.overwrite
def stokes(config: Path, changes: Sequence[str], output: Path, overwrite: bool) -> None:
    """Fit dielectric tensors to a table of Stokes vectors."""
    from ldg_fenicsx.data.stokes_conversion import convert_stokes_file

    data = options.read_config(config, changes).data
    refuse_to_overwrite(output, overwrite=overwrite)
    count, notices = convert_stokes_file(data, output)
    for notice in notices:
        click.echo(f"Warning ({notice.code}): {notice.message}", err=True)
    click.echo(f"Wrote {count:,} tensors to {output}. To use it as data.file, remove data.optics.")


@click.command()
@click.option("--alpha", type=float, help="Reduced elastic constant, to convert to L.")
@click.option("--beta", type=float, help="Reduced bulk constant, to convert to B and C.")
@click.option("--anchoring", type=float, help="Reduced anchoring strength w, to convert to W.")
@click.option("--L", "L", type=float, help="Elastic constant in J/m, to convert to alpha.")
@click.option("--B", "B", type=float, help="Bulk constant in J/m³.")
@click.option("--C", "C", type=float, help="Bulk constant in J/m³.")
@click.option("--preset", metavar="MBBA", help="Take B, C, alpha_0 and T_star from this material.")
@click.option("--length", type=float, help="One unit of the domain, in metres.")
@click.option("--A", "A", type=float, help="Bulk coefficient in J/m³, below zero.")
@click.option("--alpha-0", type=float, help="Slope of A with temperature, in J/(m³ K).")
@click.option("--T", "T", type=float, help="Temperature in kelvin.")
@click.option("--T-star", "T_star", type=float, help="Supercooling temperature in kelvin.")
@click.option("--regime", metavar="special|general", help="At A = -B²/(3C), the default, or any A < 0.")
def material(**flags: Any) -> None:
    """Convert between alpha, beta and L, B, C.

    \b
    ldg material --alpha 0.004 --beta 0.8 --A -3.9e5 --length 1e-7
    ldg material --preset MBBA --L 1e-11 --length 1e-7
    """
    from ldg_fenicsx.material import UNITS, exact_inputs, material_constants, reduced_parameters

    given = {name: value for name, value in flags.items() if value is not None}
    parameters = {name: given.pop(name) for name in _CONVERSIONS if name in given}
    for name, value in parameters.items():
        if not 0 < value < float("inf"):
            raise InputError(f"--{name} must be positive and finite, not {value:g}.")
    section = _material_section(given)
    if parameters:
        results = {name: float(value) for name, value in material_constants(section, parameters).items()}
        _check_parameters(parameters, given, results)
    elif not (results := reduced_parameters(section)):
        raise InputError("Give --beta with --A, or two of --A, --B and --C, or --preset. See --help.")

    def stated(values: dict[str, float]) -> list[str]:
        return [f"{name} = {value:.6g} {UNITS.get(name, '')}".strip() for name, value in values.items()]

    click.echo("\n".join([*stated(results), f"Taken as exact: {', '.join(stated(exact_inputs(section)))}"]))


def _material_section(given: dict[str, Any]) -> "Material":
    from pydantic import ValidationError

    from ldg_fenicsx.config.material import Material

    try:
        return Material.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(f"--{str(name).replace('_', '-')}: " for name in first["loc"])
        raise InputError(flag + first["msg"].removeprefix("Value error, ")) from None


def _check_parameters(parameters: dict[str, float], given: dict[str, Any], results: dict[str, float]) -> None:
    if both := given.keys() & {"L", "B", "C"}:
        raise InputError(f"--{min(both)} is what --alpha and --beta convert to. Give one or the other.")
    for name in parameters:
        constant, others = _CONVERSIONS[name]
        if constant not in results:
            raise InputError(f"To convert --{name} to {constant}, also give {others}.")
