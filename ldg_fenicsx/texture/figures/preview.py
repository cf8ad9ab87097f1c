"""The picture of `ldg check --plot`: the data as it was read, under the domain's outline and walls."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ldg_fenicsx.report.figures import PreviewRow
from ldg_fenicsx.report.saving import RED
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.figures.rasters import (
    Dots,
    colour_bar,
    draw_directors,
    draw_segments,
    frame,
    one_per_block,
)
from ldg_fenicsx.texture.reading.preview import Preview

_MOST_COLUMNS, _LINES_ACROSS = 4, 20
_DATA_LINES, _WALL_LINES, _OUTLINE = "#00e0c0", "#ffb000", "#ff1744"
# The share of the usual order below which no director is drawn.
_FAINT = 0.25


def preview_row(preview: Preview) -> PreviewRow:
    """Return the panels of one texture, and what their colours mean."""
    layers = _layers(preview)
    legend = ["Red: the domain.", "Orange: the director that its walls impose."]
    if "angle" in layers:
        legend.append("Green: the data's director.")
    if preview.surroundings:
        legend.append("Faded: what is not fitted.")
    legend.append("y points up, and angles turn counterclockwise.")
    return PreviewRow(len(layers) or 1, partial(_draw_picture, preview=preview), legend)


def _layers(preview: Preview) -> list[str]:
    """What each panel shows: an angle, an order, a component or a frame's number."""
    data = preview.used or preview.surroundings
    if data is None:
        return []
    if data.light is not None:
        return [str(number) for number in range(min(data.light.shape[1], _MOST_COLUMNS))]
    if not set(IN_PLANE) <= set(data.components):
        return list(data.components[:_MOST_COLUMNS])
    return ["angle", *(["order"] * (data.kind != "angle")), *data.components[2:3]]


def _draw_picture(row: Any, preview: Preview) -> None:
    mesh, shown = preview.mesh, preview.surroundings or preview.used
    if shown is None:
        frame(row[0], mesh, "")
    else:
        around = Dots(shown, mesh)
        inside = Dots(preview.used, mesh) if preview.used and preview.surroundings else None
        for layer, panel in zip(_layers(preview), row, strict=False):
            title, values, colours, limits = _layer_of(preview.used or shown, layer)
            image = around.draw(panel, _layer_of(shown, layer)[1][around.shown], "", colours, limits)
            if inside:
                view = panel.axis()
                image.set(alpha=0.4)
                image = inside.draw(panel, values[inside.shown], "", colours, limits)
                panel.axis(view)
            colour_bar(image, label=title, **({"ticks": range(0, 181, 45)} if layer == "angle" else {}))
            if layer in ("angle", "order"):
                _draw_data_lines(panel, shown, around)
    for panel in row:
        _draw_domain(panel, preview)
        panel.tick_params(left=True, bottom=True, labelleft=True, labelbottom=True)


def _layer_of(data: Texture, layer: str) -> tuple[str, Any, str, tuple[float, float]]:
    """A panel's label, its values, its colours and their limits."""
    if layer == "angle":
        return (
            "θ (degrees)",
            np.degrees(np.arctan2(data.q[:, 1], data.q[:, 0])) / 2 % 180,
            "twilight",
            (0, 180),
        )
    if layer == "order":
        order = np.linalg.norm(data.q[:, :2], axis=1)
        return (
            "amplitude" if data.kind == "scaled" else "|Q|",
            order,
            "gray",
            (0, np.quantile(order, 0.995)),
        )
    is_frame = data.light is not None
    values = data.fitted[:, int(layer) if is_frame else data.components.index(layer)]
    lowest, highest = np.quantile(values, [0.001, 0.999])
    return f"counts in frame {int(layer) + 1}" if is_frame else layer, values, "gray", (lowest, highest)


def _draw_data_lines(panel: Axes, data: Texture, dots: Dots) -> None:
    q, spacing = data.q[dots.shown, :2], dots.extent / _LINES_ACROSS
    rows, order = one_per_block(dots.points, spacing), np.linalg.norm(q, axis=1)
    rows = rows[order[rows] > _FAINT * np.quantile(order, 0.9)]
    if len(rows):
        draw_directors(panel, dots.points[rows], q[rows], spacing, _DATA_LINES)


def _draw_domain(panel: Axes, preview: Preview) -> None:
    mesh = preview.mesh
    draw_segments(panel, mesh.vertices[mesh.boundary_edges], _OUTLINE, 1.0)
    if len(preview.wall):
        spacing = mesh.extent / (_LINES_ACROSS / 2)
        wall = preview.wall[one_per_block(preview.wall[:, :2], spacing)]
        draw_directors(panel, wall[:, :2], wall[:, 2:], 0.55 * spacing, _WALL_LINES, width=2.6)
    for defect in preview.defects:
        panel.plot(defect.x, defect.y, "o" if defect.charge > 0 else "^", color=RED, markeredgecolor="white")
