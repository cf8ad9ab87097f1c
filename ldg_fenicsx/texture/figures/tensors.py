"""Pictures of what only a whole tensor has: its biaxiality, and the director's tilt out of the plane."""

from typing import Any, NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.optics.tensors import biaxiality, director_and_order
from ldg_fenicsx.texture.figures.rasters import MeshRaster, PixelCanvas, colour_bar, frame

CAPTION = (
    "The order s, the biaxiality from 0 (uniaxial) to 1, and the director's tilt out of the plane. A deep"
    " well is shown halfway up, and in a section along its diagonal."
)
_PIXELS = 240


class _Map(NamedTuple):
    """What one panel shows. Its colours run from zero to `highest`, or else to the highest value."""

    title: str
    values: Floats
    colours: str
    highest: float | None


def tensor_rows(space: TriangleSpace) -> int:
    """Return how many rows of panels `draw_tensor` fills."""
    is_deep = space.nodes.shape[1] == 3
    return 2 if is_deep else 1


def draw_tensor(axes: Any, space: TriangleSpace, field: Floats) -> None:
    """Draw the order, the biaxiality and the tilt from above, and for a deep well also in a section.

    Args:
        axes: The panels, in `tensor_rows` rows of three.
        space: The field's space.
        field: The five components of Q, (node, 5).
    """
    _draw_midplane(axes[0], space, field)
    if len(axes) > 1:
        _draw_section(axes[1], space, field)


def _draw_midplane(row: Any, space: TriangleSpace, field: Floats) -> None:
    levels = field.reshape(-1, len(space.plan.nodes), field.shape[1])
    # These are the same level if there is one in the very middle.
    above = levels[len(levels) // 2]
    below = levels[(len(levels) - 1) // 2]
    raster = MeshRaster(space.node_mesh, _PIXELS)
    at_pixels = raster.sample((above + below) / 2)
    for panel, shown in zip(row, _maps(at_pixels), strict=True):
        image = raster.shade(panel, shown.values, shown.colours, shown.highest)
        colour_bar(image)
        frame(panel, space.mesh, shown.title)


def _draw_section(row: Any, space: TriangleSpace, field: Floats) -> None:
    """Draw the upright plane through the diagonal of the domain's bounding box."""
    start, end = space.mesh.bounds
    diagonal = end - start
    length = float(np.linalg.norm(diagonal))
    height = space.nodes[:, 2].max()
    canvas = PixelCanvas(np.array([[0, 0], [length, height]]), _PIXELS)

    along, z = canvas.centres.T
    in_plan = start + np.outer(along / length, diagonal)
    points = np.column_stack([in_plan, z])
    is_inside = space.locate(points).inside
    at_pixels = space.evaluate(field, points)
    for panel, shown in zip(row, _maps(at_pixels), strict=True):
        masked = np.where(is_inside, shown.values, np.nan)
        image = canvas.draw(panel, masked, shown.colours, (0, shown.highest))
        colour_bar(image)
        panel.set(xlabel="along the diagonal", ylabel="z", aspect="auto", box_aspect=0.6)
        panel.set_title(shown.title, fontsize=10)


def _maps(field: Floats) -> list[_Map]:
    director, order = director_and_order(field)
    sine_of_tilt = np.minimum(np.abs(director[:, 2]), 1)
    tilt = np.degrees(np.arcsin(sine_of_tilt))
    return [
        _Map("Order", order, "YlGnBu_r", highest=None),
        _Map("Biaxiality", biaxiality(field), "magma", highest=1.0),
        _Map("Tilt (degrees)", tilt, "viridis", highest=90.0),
    ]
