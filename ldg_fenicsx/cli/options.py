"""The arguments that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ldg_fenicsx.errors import InputError

if TYPE_CHECKING:
    from ldg_fenicsx.config.schema import Config

PATH = click.Path(path_type=Path, readable=False)
overwrite = click.option("--overwrite", is_flag=True, help="Replace what is there.")
output_folder = click.option(
    "-o", "--output", type=PATH, required=True, metavar="DIR", help="Folder for the results."
)
output_file = click.option(
    "-o", "--output", type=PATH, required=True, metavar="FILE", help="The CSV file to write."
)


def takes_config(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the argument CONFIG and the option --set."""
    changes = click.option(
        "--set",
        "changes",
        multiple=True,
        metavar="KEY=VALUE",
        help="Override a key, as in sampler.draws=500.",
    )
    return click.argument("config", type=PATH)(changes(command))


def read_config(path: Path, changes: Sequence[str]) -> "Config":
    """Load a config, with the overrides that --set gave."""
    from ldg_fenicsx.config.loading import load_config

    return load_config(path, overrides(changes))


def overrides(changes: Sequence[str]) -> dict[str, Any]:
    """Return the values that --set gave, by their dotted keys."""
    from ldg_fenicsx.config.yaml_text import parse_yaml_value

    values = {}
    for change in changes:
        key, equals, text = change.partition("=")
        dotted = key.strip()
        is_key = dotted.isprintable() and all(dotted.split("."))
        if not (equals and is_key):
            raise InputError(f"--set {change}: expected KEY=VALUE, as in --set sampler.draws=500.")
        values[dotted] = parse_yaml_value(text, f"--set {key}")
    return values
