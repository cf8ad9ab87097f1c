"""Pictures of what only a whole tensor has: its biaxiality, and the director's tilt out of the plane."""

from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.optics.tensors import biaxiality, director_and_order
from ldg_fenicsx.texture.figures.rasters import MeshRaster, PixelCanvas, colour_bar, frame

CAPTION = (
    "The order s, the biaxiality from 0 (uniaxial) to 1, and the director's tilt out of the plane. A deep"
    " well is shown halfway up, and in a section along its diagonal."
)


def draw_tensor(axes: Any, space: TriangleSpace, field: Floats) -> None:
    """Fill a row of three panels; and for a deep well a second, with its section."""
    raster, height = MeshRaster(space.node_mesh, pixels=240), space.nodes[:, 2:].max(initial=0)
    levels = field.reshape(-1, len(space.plan.nodes), field.shape[1])
    halfway = (levels[len(levels) // 2] + levels[(len(levels) - 1) // 2]) / 2
    for panel, (title, values, colours, highest) in zip(axes[0], _maps(raster.sample(halfway)), strict=True):
        colour_bar(raster.shade(panel, values, colours, highest))
        frame(panel, space.mesh, title)
    if not height:
        return
    (start, end), length = space.mesh.bounds, float(np.linalg.norm(np.ptp(space.mesh.bounds, axis=0)))
    section = PixelCanvas(np.array([[0, 0], [length, height]]), pixels=240)
    along, heights = section.centres.T
    points = np.column_stack([start + np.outer(along / length, end - start), heights])
    is_inside, maps = space.locate(points).inside, _maps(space.evaluate(field, points))
    for panel, (title, values, colours, highest) in zip(axes[1], maps, strict=True):
        colour_bar(section.draw(panel, np.where(is_inside, values, np.nan), colours, (0, highest)))
        panel.set(xlabel="along the diagonal", ylabel="z", aspect="auto", box_aspect=0.6)
        panel.set_title(title, fontsize=10)


def rows_for(space: TriangleSpace) -> int:
    """Return how many rows of panels `draw_tensor` fills."""
    return space.nodes.shape[1] - 1


def _maps(field: Floats) -> list[tuple[str, Floats, str, float | None]]:
    director, order = director_and_order(field)
    tilt = np.degrees(np.arcsin(np.minimum(np.abs(director[:, 2]), 1)))
    return [
        ("Order", order, "YlGnBu_r", None),
        ("Biaxiality", biaxiality(field), "magma", 1.0),
        ("Tilt (degrees)", tilt, "viridis", 90.0),
    ]
