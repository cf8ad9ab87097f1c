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
    configs = sorted(
        (each for each in _EXAMPLES.iterdir() if each.name.endswith(".yaml")), key=lambda each: each.name
    )
    return {
        each.name.removesuffix(".yaml"): each.read_text("utf-8").splitlines()[0].lstrip("# ")
        for each in configs
    }


def write_example(name: str, folder: Path, *, overwrite: bool) -> list[Path]:
    """Write an example's config and data, and return their paths."""
    if name not in (titles := example_titles()):
        hint = (
            f"For your own file, use: ldg init --from {name}"
            if Path(name).is_file()
            else suggest(name, titles)
        )
        raise InputError(f"There is no example '{name}'. {hint}")
    wanted = {
        folder / each.name: each
        for each in _EXAMPLES.iterdir()
        if each.name.replace("_", ".").split(".")[0] == name
    }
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
    file = file.resolve() if file.is_dir() else file
    path = folder / f"{Path(file.name.removesuffix('.gz')).stem}.yaml"
    text = draft_config(file, os.path.relpath(file.parent.resolve() / file.name, folder.resolve()), model)
    refuse_to_overwrite(path, overwrite=overwrite)
    _write_config(path, text)
    return path


def _write_config(path: Path, text: str) -> None:
    """The schema goes beside it, where an editor finds it."""
    write_whole(path.with_name(SCHEMA_FILE), schema_text())
    write_whole(path, f"{SCHEMA_LINE}\n{text}")
