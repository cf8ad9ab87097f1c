"""`ldg init`."""

import os
from importlib import resources
from pathlib import Path

from ldg_fenicsx.commands.drafting import draft_config
from ldg_fenicsx.config.json_schema import SCHEMA_FILE, SCHEMA_LINE, schema_text
from ldg_fenicsx.errors import InputError, suggest
from ldg_fenicsx.io.writing import refuse_to_overwrite, write_whole

_EXAMPLES = resources.files("ldg_fenicsx") / "examples"


def example_titles() -> dict[str, str]:
    """Return the name of each bundled example, with the first line of its config."""
    configs = [file for file in _EXAMPLES.iterdir() if file.name.endswith(".yaml")]
    titles = {}
    for config in sorted(configs, key=lambda file: file.name):
        first_line = config.read_text("utf-8").splitlines()[0]
        titles[config.name.removesuffix(".yaml")] = first_line.lstrip("# ")
    return titles


def write_example(name: str, folder: Path, *, overwrite: bool) -> list[Path]:
    """Write an example's config and data, and return their paths."""
    titles = example_titles()
    if name not in titles:
        if Path(name).is_file():
            hint = f"For your own file, use: ldg init --from {name}"
        else:
            hint = suggest(name, titles)
        raise InputError(f"There is no example '{name}'. {hint}")

    wanted = {folder / file.name: file for file in _EXAMPLES.iterdir() if _example_of(file.name) == name}
    for path in wanted:
        refuse_to_overwrite(path, overwrite=overwrite)
    for path, source in wanted.items():
        if path.suffix == ".yaml":
            _write_config(path, source.read_text("utf-8"))
        else:
            write_whole(path, source.read_bytes())
    return sorted(wanted)


def write_draft(file: Path, folder: Path, model: str | None, *, overwrite: bool) -> Path:
    """Write a config for a user's file, under that file's name, and return its path."""
    if file.is_dir():
        # A folder such as "." has no name until it is resolved.
        file = file.resolve()
    stem = Path(file.name.removesuffix(".gz")).stem
    path = folder / f"{stem}.yaml"
    relative_path = os.path.relpath(file.parent.resolve() / file.name, folder.resolve())
    text = draft_config(file, relative_path, model)
    refuse_to_overwrite(path, overwrite=overwrite)
    _write_config(path, text)
    return path


def _example_of(file_name: str) -> str:
    """Return the example that a bundled file belongs to: its name up to the first dot or underscore."""
    return file_name.replace("_", ".").split(".")[0]


def _write_config(path: Path, text: str) -> None:
    """Write a config, and beside it the schema, where an editor finds it."""
    write_whole(path.with_name(SCHEMA_FILE), schema_text())
    write_whole(path, f"{SCHEMA_LINE}\n{text}")
