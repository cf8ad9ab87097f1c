"""A first config for a user's own file. Whatever the file does not show is left as a blank to fill in."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ldg_fenicsx.config.cell import CHANNELS
from ldg_fenicsx.config.loading import BLANK
from ldg_fenicsx.data.source import Source
from ldg_fenicsx.data.survey import Survey, survey
from ldg_fenicsx.errors import InputError

_WIDTH, _COMMENT_COLUMN, _MOST_NAMES = 110, 28, 12
_MODELS = {
    "director": "K3/K1 and the anchoring. If the cores of defects are resolved, use --model reduced",
    "reduced": "L, B and C, from data that resolves the cores of defects. If not, use --model director",
    "full": "L, B and C at any temperature, from up to five components of Q",
    "cell": "K1, K3 and the permittivities, from a curve against the voltage",
}
_OUT_OF_PLANE = {"q3", "Q13", "Q23", "Q22", "Q33"}
# Points that lie this close to the unit square are taken to be in its units.
_NEAR = 0.1


def draft_config(file: Path, as_written: str, model: str | None = None) -> str:
    """Return a commented config for `file`, which it calls `as_written`. `model` overrides the usual one."""
    found = survey(file)
    if (found.kind == "curve") != (model == "cell") and model and found.kind != "unclear":
        raise InputError(
            f"{file}: holds {'a' if found.kind == 'curve' else 'no'} voltage curve. Remove --model."
        )
    model = model or _usual_model(found)
    lines = [
        *_comment(f"A config for {file.name}. {_contents(found)}"),
        *_comment(
            f"Only you can know what is marked {BLANK}. Fill each one in, and then run 'ldg check --plot'."
        ),
        "",
        _line(f"model: {model}", _MODELS[model]),
        "",
        "data:",
        f"  file: {json.dumps(as_written, ensure_ascii=not as_written.isprintable())}",
    ]
    for key, reason in found.open_keys.items():
        lines += [*_comment(f"The file {reason}", "  "), _blank(f"  {key}", "as the lines above say")]
    lines += _of_cell(found) if model == "cell" else [*_of_picture(found), *_of_well(found, model)]
    return "\n".join(lines) + "\n"


def _usual_model(found: Survey) -> str:
    if found.kind == "curve":
        return "cell"
    if found.source is None or found.source.quantity.required[0] in ("theta", "nx"):
        return "director"
    return "full" if _OUT_OF_PLANE & found.source.samples.values.keys() else "reduced"


def _contents(found: Survey) -> str:
    if found.shape:
        *pages, rows, columns = found.shape
        return f"It has {f'{pages[0]} images' if pages else 'one image'} of {columns} × {rows} pixels."
    names = ", ".join(found.names[:_MOST_NAMES]) + ", …" * (len(found.names) > _MOST_NAMES)
    return f"It has: {names}." if names else ""


def _of_cell(found: Survey) -> Iterator[str]:
    channels = [name for name in CHANNELS if name in found.units]
    if found.kind == "curve" and not channels:
        yield _blank("  columns", "which column was measured, as in {capacitance: NAME} or {intensity: NAME}")
    elif len(found.names) > len(found.units):
        yield _line("  # columns: {intensity: NAME}", "to fit another column, name all that you want")
    examples = {"capacitance": "pF", "retardance": "nm"}
    if unstated := [name for name in examples if found.units.get(name) == ""]:
        yield "  units:"
        yield from (
            _blank(f"    {name}", f"the file does not say, as in {examples[name]}") for name in unstated
        )
    yield _blank("  voltage_kind", "rms, amplitude or peak-to-peak")
    yield from ("", "cell:", _blank("  alignment", "planar or homeotropic"))
    yield _blank("  thickness", "with its error, as in {mean: 8 um, sd: 1%}")
    if "capacitance" in channels or not channels:
        yield _blank("  area", "of the electrodes' overlap, as in {mean: 1 cm^2, sd: 2%}")
    if "intensity" in channels:
        yield _blank("  wavelength", "of the light, as in 633 nm")
        yield _blank("  analyser", "crossed or parallel")
    if channels and "capacitance" not in channels:
        yield from ("", "material:", _blank("  eps_perpendicular", "however rough, as in {mean: 6, sd: 20%}"))


def _of_picture(found: Survey) -> Iterator[str]:
    source = found.source
    if found.kind == "frames":
        yield _line("  microscope:", "for a movie of angles, put 'frame: 1' and 'angle_unit' in its place")
        yield "    angle_unit: degrees"
        yield _blank(
            "    polariser", f"its angle in each of the {found.shape[0]} frames, as in [0, 22.5, 45, 67.5]"
        )
        yield _blank("    analyser", "crossed, or its angle in each frame")
        yield _line("    # dark: dark.tif", "a frame with no light; and 'flat' for one of even light")
    elif source is None:
        yield _line("  # angle_unit: degrees", "or radians, if it holds angles")
    else:
        yield from _of_values(source)
    is_upside_down = source.data.y_axis != "up" and source.is_in_pixels if source else bool(found.shape)
    if source and source.data.y_axis is None and source.samples.is_image:
        yield _blank("  y_axis", "down if the first row is the top of the picture, or else up")
    if is_upside_down and not (source and source.data.angle_sense):
        yield _blank(
            "  angle_sense", "counterclockwise if 45° points to the upper right as displayed, or clockwise"
        )
    yield from _placement(found)


def _of_values(source: Source) -> Iterator[str]:
    first, values = source.quantity.required[0], source.samples.values
    if first == "theta" and source.data.angle_unit is None:
        lowest, highest = np.nanmin(values["theta"]), np.nanmax(values["theta"])
        yield _blank("  angle_unit", f"degrees or radians. The values run from {lowest:.5g} to {highest:.5g}")
        if values["theta"].dtype.kind in "ui":
            yield _blank("  angle_scale", "the angle of one count, in that unit: 1, or 0.01 for hundredths")
    if first == "theta" and source.samples.is_image and "s" not in values:
        yield _line(
            "  # retardance: retardance.tif", "if you have that image too; 'file' must hold the angles"
        )
    if "s" in values and source.data.amplitude is None:
        yield _blank("  amplitude", "absolute if s is the order |Q| itself, or arbitrary if it has a factor")
    if "eps_parallel" in source.quantity.options:
        yield _blank("  eps_parallel", "the permittivity along the director; for light, an index squared")
        yield _blank("  eps_perpendicular", "that across it")
    if "optics" in source.quantity.options:
        yield "  optics:"
        yield _blank("    wavelength", "of the light, as in 633 nm")
        yield _blank("    thickness", "of the liquid crystal, as in {mean: 2 um, sd: 1%}")
        yield _blank("    angle_unit", "degrees or radians")
    if "z" in values and len(levels := np.unique(source.samples["z"])) > 1:
        yield _blank("  slice", f"the z to fit, from {levels[0]:g} to {levels[-1]:g}")


def _placement(found: Survey) -> Iterator[str]:
    source = found.source
    if found.shape or (source and source.is_in_pixels):
        yield _blank("  find_domain", "true if the well has a dark margin round it, or else false")
        yield _blank("  fill_domain", "true if the picture, or its crop, is just the well; or else false")
        yield _line("  # crop: {x: [8, 56], y: [8, 56]}", "in pixels from the top left")
    elif source:
        ends = np.array([(np.nanmin(source.samples[axis]), np.nanmax(source.samples[axis])) for axis in "xy"])
        if source.lengths or np.abs(ends - (0, 1)).max() > _NEAR:
            span = " and ".join(
                f"{axis} from {low:.4g} to {high:.4g}" for axis, (low, high) in zip("xy", ends, strict=True)
            )
            yield _blank("  fill_domain", f"true if the points span just the well. They have {span}")


def _of_well(found: Survey, model: str) -> Iterator[str]:
    yield from ("", _line("domain:", "for a patch with no walls, see docs/director.md"))
    yield _blank("  shape", "square or disc; or rectangle, with 'size: [2, 1]'")
    yield _line("  cells: auto", "the mesh is refined until its error does not matter")
    yield from ("boundary:", _blank("  kind", "tangent if the director lies along the walls, or normal"))
    if model != "director":
        yield _line("  order: bulk", "the walls have the order of the bulk")
    yield from (
        "",
        "material:",
        _blank("  length", "the well's side or diameter, as in {mean: 80 um, sd: 1 um}"),
    )
    if model != "director":
        yield _blank("  A", "the bulk coefficient in J/m^3, as {mean: ..., sd: 10%}; or delete the line")
    if model != "full":
        yield from ("", "parameters:", _line("  bend_over_splay: {}", "infer K3/K1"))
    if model == "director":
        yield _line("  anchoring: {}", "infer the strength of the walls' anchoring")
    if model == "reduced" and found.shape:
        yield _line(
            "  # scale: 20", "the retardance at |Q| = 1. B and C need it, and the image of the retardance"
        )
    if found.shape:
        yield _line("instrument: auto", "infer the microscope's blur, and where the well lies")


def _blank(key: str, hint: str) -> str:
    return _line(f"{key}: {BLANK}", hint)


def _line(setting: str, comment: str) -> str:
    return f"{setting + '  ':<{_COMMENT_COLUMN}}# {comment}"


def _comment(text: str, indent: str = "") -> list[str]:
    """A file's own words may hold line breaks, which would end a comment."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return [f"{indent}# {line}" for line in textwrap.wrap(printable, _WIDTH - len(indent) - 2)]
