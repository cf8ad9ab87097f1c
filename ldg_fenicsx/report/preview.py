"""The picture of `ldg check --plot`: the data as it was read, under the domain's outline and walls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldg_fenicsx.data.observations import IN_PLANE, Observations
from ldg_fenicsx.problem.preview import Preview
from ldg_fenicsx.report.cell import draw_readings
from ldg_fenicsx.report.rasters import Dots, colour_bar, draw_directors, draw_segments, frame, one_per_block
from ldg_fenicsx.report.saving import RED, panels

_MOST_COLUMNS, _LINES_ACROSS = 4, 20
_DATA_LINES, _WALL_LINES, _OUTLINE = "#00e0c0", "#ffb000", "#ff1744"
# The share of the usual order below which no director is drawn.
_FAINT = 0.25


def preview_figure(previews: Sequence[Preview]) -> Figure:
    """Return a row of panels for each experiment."""
    counts = [len(_layers(preview)) or 1 for preview in previews]
    columns = max(counts)
    figure, axes = panels(
        len(previews), columns, (5.6 if columns == 1 else 4.4, 4.4 if columns == 1 else 3.9)
    )
    for preview, row, count in zip(previews, axes, counts, strict=True):
        for spare in row[count:]:
            spare.remove()
        if preview.mesh is None:
            _draw_cell(row, preview)
        else:
            _draw_picture(row[:count], preview)
    if any(preview.mesh for preview in previews):
        figure.supxlabel(_legend(previews), fontsize=8)
    return figure


def _legend(previews: Sequence[Preview]) -> str:
    parts = ["Red: the domain.", "Orange: the director that its walls impose."]
    if any("angle" in _layers(preview) for preview in previews):
        parts.append("Green: the data's director.")
    faded = "Faded: what is not fitted. " * any(preview.surroundings for preview in previews)
    return f"{' '.join(parts)}\n{faded}y points up, and angles turn counterclockwise."


def _layers(preview: Preview) -> list[str]:
    """What each panel shows: an angle, an order, a component, a frame's number or a cell's channel."""
    data = preview.used or preview.surroundings
    if data is None:
        return []
    if data.kind == "curve":
        return list(data.channels)
    if data.light is not None:
        return [str(number) for number in range(min(data.light.shape[1], _MOST_COLUMNS))]
    if not set(IN_PLANE) <= set(data.components):
        return list(data.components[:_MOST_COLUMNS])
    return ["angle", *(["order"] * (data.kind != "angle")), *data.components[2:3]]


def _draw_cell(row: Any, preview: Preview) -> None:
    row[0].set_title(preview.title, fontsize=10, parse_math=False)
    for name, panel in zip(_layers(preview), row, strict=False):
        assert preview.used is not None
        draw_readings(panel, preview.used, name)


def _draw_picture(row: Any, preview: Preview) -> None:
    mesh, shown = preview.mesh, preview.surroundings or preview.used
    assert mesh is not None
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
    row[0].set_title(preview.title, fontsize=10, parse_math=False)


def _layer_of(data: Observations, layer: str) -> tuple[str, Any, str, tuple[float, float]]:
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


def _draw_data_lines(panel: Axes, data: Observations, dots: Dots) -> None:
    q, spacing = data.q[dots.shown, :2], dots.extent / _LINES_ACROSS
    rows, order = one_per_block(dots.points, spacing), np.linalg.norm(q, axis=1)
    rows = rows[order[rows] > _FAINT * np.quantile(order, 0.9)]
    if len(rows):
        draw_directors(panel, dots.points[rows], q[rows], spacing, _DATA_LINES)


def _draw_domain(panel: Axes, preview: Preview) -> None:
    mesh = preview.mesh
    assert mesh is not None
    draw_segments(panel, mesh.vertices[mesh.boundary_edges], _OUTLINE, 1.0)
    if len(preview.wall):
        spacing = mesh.extent / (_LINES_ACROSS / 2)
        wall = preview.wall[one_per_block(preview.wall[:, :2], spacing)]
        draw_directors(panel, wall[:, :2], wall[:, 2:], 0.55 * spacing, _WALL_LINES, width=2.6)
    for defect in preview.defects:
        panel.plot(defect.x, defect.y, "o" if defect.charge > 0 else "^", color=RED, markeredgecolor="white")
