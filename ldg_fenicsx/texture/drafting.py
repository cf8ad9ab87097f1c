"""The draft of a config for a picture or a field."""

from collections.abc import Iterator

import numpy as np

from ldg_fenicsx.config.drafting import blank, comment, line
from ldg_fenicsx.texture.data.quantities import Q_BEYOND_PLANE
from ldg_fenicsx.texture.data.source import Source
from ldg_fenicsx.texture.data.survey import Survey

# Points that lie this close to the unit square are taken to be in its units.
_NEAR = 0.1


def usual_model(found: Survey) -> str:
    """Return the model that most users of such a file want."""
    source = found.source
    if source is None or source.quantity.required[0] in ("theta", "nx"):
        return "director"
    is_3d = any(name in source.samples for name in Q_BEYOND_PLANE)
    return "full" if is_3d else "reduced"


def picture_lines(found: Survey, model: str) -> Iterator[str]:
    """Yield the rest of `data`, and the sections after it."""
    yield from _content_lines(found)
    yield from _orientation_lines(found)
    yield from _placement_lines(found)
    yield from ("", "domain:")
    yield blank(
        "  shape", "square or disc; rectangle, with 'size: [2, 1]'; or data, for a patch with no walls"
    )
    yield line("  cells: auto", "the mesh is refined until its error does not matter")
    yield from _well_lines(model, is_image=bool(found.shape))


def mesh_lines(mesh: str, model: str) -> Iterator[str]:
    """Yield the sections for data on the domain of a mesh file."""
    yield "data:"
    yield blank(
        "  file", "the picture or the field. 'ldg init --from' that file gives the keys that it needs"
    )
    yield from ("", "domain:", f"  mesh: {mesh}")
    yield from _well_lines(model, is_image=False)


def _content_lines(found: Survey) -> Iterator[str]:
    """Yield the keys of `data` that say what the file's numbers are."""
    source = found.source
    if found.kind in ("frames", "mosaic"):
        yield from _microscope_lines(found)
    elif source is None:
        yield blank("  angle_unit", "degrees or radians, if it holds angles; or else delete the line")
    elif found.kind == "image":
        yield from comment(
            "The image does not show what it holds. Fill in one part, and delete the other.", "  "
        )
        yield "  # If it holds angles:"
        yield from _quantity_lines(source)
        yield "  # If it holds the light between polarisers:"
        yield blank("  microscope", "as in {angle_unit: degrees, polariser: 0, analyser: crossed}")
    else:
        yield from _quantity_lines(source)


def _orientation_lines(found: Survey) -> Iterator[str]:
    """Yield the keys that say which way y points and the angles turn, unless the format settles them."""
    source = found.source
    if source is None:
        needs_sense = bool(found.shape)
    else:
        if source.data.y_axis is None and source.samples.is_image:
            yield blank("  y_axis", "down if the first row is the top of the picture, or else up")
        y_may_point_down = source.is_in_pixels and source.data.y_axis != "up"
        needs_sense = y_may_point_down and not source.data.angle_sense
    if needs_sense:
        yield blank(
            "  angle_sense", "counterclockwise if 45° points to the upper right as displayed, or clockwise"
        )


def _microscope_lines(found: Survey) -> Iterator[str]:
    if found.kind == "mosaic":
        yield line("  microscope:", "its pixels repeat in blocks of 2 × 2, as a polarisation camera's do")
        yield "    angle_unit: degrees"
        yield blank("    polariser", "its angle")
        yield blank(
            "    mosaic", "the analysers of the first two rows and columns, as in [[90, 45], [135, 0]]"
        )
        yield line("    # plate_before: {angle: 45, retardance: 0.25}", "if the light was made circular")
    else:
        yield line("  microscope:", "for a movie of angles, put 'frame: 1' and 'angle_unit' in its place")
        yield "    angle_unit: degrees"
        yield blank(
            "    polariser", f"its angle in each of the {found.shape[0]} frames, as in [0, 22.5, 45, 67.5]"
        )
        yield blank("    analyser", "crossed, or its angle in each frame")
    yield line("    # dark: dark.tif", "a frame with no light; and 'flat' for one of even light")


def _quantity_lines(source: Source) -> Iterator[str]:
    """Yield the keys that the measured quantity needs, and that the file does not settle."""
    values = source.samples.values
    is_angle = "theta" in source.quantity.required
    if is_angle and source.data.angle_unit is None:
        lowest = np.nanmin(values["theta"])
        highest = np.nanmax(values["theta"])
        yield blank("  angle_unit", f"degrees or radians. The values run from {lowest:.5g} to {highest:.5g}")
        if values["theta"].dtype.kind in "ui":
            yield blank("  angle_scale", "the angle of one count, in that unit: 1, or 0.01 for hundredths")
    if is_angle and source.samples.is_image and "s" not in values:
        yield line(
            "  # retardance: retardance.tif", "if you have that image too; 'file' must hold the angles"
        )
    if "s" in values and source.data.amplitude is None:
        yield blank("  amplitude", "absolute if s is the order |Q| itself, or arbitrary if it has a factor")
    if "eps_parallel" in source.quantity.options:
        yield blank("  eps_parallel", "the permittivity along the director; for light, an index squared")
        yield blank("  eps_perpendicular", "that across it")
    if "optics" in source.quantity.options:
        yield "  optics:"
        yield blank("    wavelength", "of the light, as in 633 nm")
        yield blank("    thickness", "of the liquid crystal, as in {mean: 2 um, sd: 1%}")
        yield blank("    angle_unit", "degrees or radians")
    if "z" in values:
        levels = np.unique(source.samples["z"])
        if len(levels) > 1:
            yield blank("  slice", f"the z to fit, from {levels[0]:g} to {levels[-1]:g}")


def _placement_lines(found: Survey) -> Iterator[str]:
    """Yield the keys that place the data in the domain."""
    source = found.source
    if found.shape or (source and source.is_in_pixels):
        yield blank("  find_domain", "true if the well has a dark margin round it, or else false")
        yield blank("  fill_domain", "true if the picture, or its crop, is just the well; or else false")
        yield line("  # crop: {x: [8, 56], y: [8, 56]}", "in pixels from the top left")
    elif source:
        x, y = source.samples["x"], source.samples["y"]
        left, right = np.nanmin(x), np.nanmax(x)
        bottom, top = np.nanmin(y), np.nanmax(y)
        off_unit_square = np.abs([left, right - 1, bottom, top - 1]).max()
        if source.lengths or off_unit_square > _NEAR:
            span = f"x from {left:.4g} to {right:.4g} and y from {bottom:.4g} to {top:.4g}"
            yield blank("  fill_domain", f"true if the points span just the well. They have {span}")
    else:
        yield blank(
            "  fill_domain", "true if the points span just the well, or false if they are in its units"
        )


def _well_lines(model: str, *, is_image: bool) -> Iterator[str]:
    """Yield the sections after `domain`."""
    yield "boundary:"
    yield blank("  kind", "tangent if the director lies along the walls, or normal; data for a patch")
    if model == "reduced":
        yield blank("  order", "bulk if the walls have the order of the bulk. For a patch, delete the line")
    yield from ("", "material:")
    yield blank("  length", "the well's side or diameter, as in {mean: 80 um, sd: 1 um}")
    if model != "director":
        yield blank("  A", "the bulk coefficient in J/m^3, as {mean: ..., sd: 10%}; or delete the line")
    if model != "full":
        yield from ("", "parameters:", line("  bend_over_splay: {}", "infer K3/K1"))
    if model == "director":
        yield blank(
            "  anchoring", "{} to infer the strength of the walls' anchoring. For a patch, delete the line"
        )
    if model == "reduced" and is_image:
        yield line(
            "  # scale: 20", "the retardance at |Q| = 1. B and C need it, and the image of the retardance"
        )
    if is_image:
        yield blank(
            "instrument", "auto to infer the blur, and where the well lies. For a patch, delete the line"
        )
