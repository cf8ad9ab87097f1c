"""A first config for a user's own file. Whatever the file does not show is left as a blank to fill in."""

from pathlib import Path

from ldg_fenicsx.cell.data.splitting import tables_in
from ldg_fenicsx.cell.data.survey import CurveSurvey, looks_like_curves, survey_curves
from ldg_fenicsx.cell.data.temperatures import temperature_in_name
from ldg_fenicsx.cell.drafting import cell_lines
from ldg_fenicsx.config.drafting import blank, comment, line, quoted
from ldg_fenicsx.config.loading import BLANK
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh_files import MESH_SUFFIXES, read_mesh
from ldg_fenicsx.io.opening import open_table, sheet_names
from ldg_fenicsx.texture.data.survey import Survey, survey
from ldg_fenicsx.texture.drafting import mesh_lines, picture_lines, usual_model

_MAX_NAMES = 12
# What each model measures, for the comment beside `model`.
_MODELS = {
    "director": "K3/K1 and the anchoring. If the cores of defects are resolved, use --model reduced",
    "reduced": "L, B and C, from data that resolves the cores of defects. If not, use --model director",
    "full": "L, B and C at any temperature, from up to five components of Q",
    "cell": "K1, K3 and the permittivities, from a curve against the voltage",
}


def draft_config(file: Path, as_written: str, model: str | None = None) -> str:
    """Return a commented config for a file, or for a folder of curves.

    Args:
        file: The user's data, or a mesh.
        as_written: What the config is to call it.
        model: It overrides the usual one for such a file.
    """
    if file.suffix.lower() in MESH_SUFFIXES and model != "cell":
        model = model or "director"
        triangles = len(read_mesh(file).triangles)
        contents = f"It is a mesh of {triangles:,} triangles, for the domain of a picture."
        return _config_text(file, contents, model, list(mesh_lines(quoted(as_written), model)))

    found, sheets = _survey_folder(file) if file.is_dir() else _survey_file(file, model)
    is_curve = isinstance(found, CurveSurvey)
    if model and is_curve != (model == "cell"):
        raise InputError(f"{file}: holds {'a' if is_curve else 'no'} voltage curve. Remove --model.")

    lines = ["data:", f"  file: {quoted(as_written)}"]
    if isinstance(found, CurveSurvey):
        lines += cell_lines(found, sheets, is_folder=file.is_dir())
        return _config_text(file, "", "cell", lines)
    if len(sheets) > 1:
        lines.append(blank("  sheet", f"one of {', '.join(sheets)}"))
    for key, reason in found.open_keys.items():
        lines += comment(f"The file {reason}", "  ")
        lines.append(blank(f"  {key}", "as the lines above say"))
    model = model or usual_model(found)
    lines += picture_lines(found, model)
    return _config_text(file, _contents(found), model, lines)


def _survey_file(file: Path, model: str | None) -> tuple[CurveSurvey | Survey, list[str]]:
    """Return what a file shows, and those of its sheets that hold numbers.

    A `model` settles whether a table holds curves, where its headings do not name x and y.
    """
    sheets = sheet_names(file)
    sheet = _first_of_series(sheets) if len(sheets) > 1 else None
    with open_table(file, sheet) as table:
        if model is None:
            is_curve = looks_like_curves(table)
        else:
            has_positions = table.image is not None or ("x" in table and "y" in table)
            is_curve = model == "cell" and not has_positions
        found = survey_curves(table) if is_curve else survey(file, sheet, table)
    return found, sheets


def _survey_folder(folder: Path) -> tuple[CurveSurvey | Survey, list[str]]:
    by_stem = {path.stem: path for path in tables_in(folder)}
    first = _first_of_series(list(by_stem))
    found, sheets = _survey_file(by_stem[first], model=None)
    if not isinstance(found, CurveSurvey):
        raise InputError(f"{folder}: is a folder, and does not begin with a cell's curve. Name a file.")
    return found, sheets


def _first_of_series(names: list[str]) -> str:
    """Return the first name that holds a temperature, if any does. Others may be notes or the empty cell."""
    return next((name for name in names if temperature_in_name(name) is not None), names[0])


def _config_text(file: Path, contents: str, model: str, settings: list[str]) -> str:
    """Put a config together.

    Args:
        file: The user's file.
        contents: A sentence on what that holds, or "".
        model: The model's name.
        settings: The lines that follow that of the model.

    Returns:
        The config, under a comment that says how to go on.
    """
    lines = [
        *comment(f"A config for {file.name}. {contents}"),
        *comment(
            f"Only you can know what is marked {BLANK}. Fill each one in, and then run 'ldg check --plot'."
        ),
        "",
        line(f"model: {model}", _MODELS[model]),
        "",
        *settings,
    ]
    return "\n".join(lines) + "\n"


def _contents(found: Survey) -> str:
    if found.shape:
        *pages, rows, columns = found.shape
        images = f"{pages[0]} images" if pages else "one image"
        return f"It has {images} of {columns} × {rows} pixels."
    names = ", ".join(found.names[:_MAX_NAMES])
    if len(found.names) > _MAX_NAMES:
        names += ", …"
    return f"It has: {names}." if names else ""
