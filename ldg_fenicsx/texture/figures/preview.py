"""The picture of `ldg check --plot`: the data as it was read, under the domain's outline and walls."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.report.figures import PreviewRow
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.figures.rasters import (
    ANGLE_TICKS,
    Dots,
    colour_bar,
    director_degrees,
    draw_directors,
    draw_segments,
    frame,
    mark_defect,
    one_per_block,
    robust_limits,
)
from ldg_fenicsx.texture.reading.preview import Preview

_MAX_COLUMNS = 4
_DATA_LINES_ACROSS = 20
_WALL_LINES_ACROSS = 10
_DATA_COLOUR = "#00e0c0"
_WALL_COLOUR = "#ffb000"
_OUTLINE_COLOUR = "#ff1744"
# No director is drawn where the order is below this fraction of the usual one.
_FAINT = 0.25

# What a panel shows: "angle", "order", the name of a component of Q, or the index of a frame.
type _Layer = str | int


class _Map(NamedTuple):
    """One layer of some data: its colour bar's label, a value for each point, and how to colour those."""

    label: str
    values: Floats
    colours: str
    limits: tuple[float, float]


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


def _layers(preview: Preview) -> list[_Layer]:
    data = preview.used or preview.surroundings
    if data is None:
        return []
    if data.light is not None:
        frame_count = data.light.shape[1]
        return list(range(min(frame_count, _MAX_COLUMNS)))
    if not set(IN_PLANE) <= set(data.components):
        return list(data.components[:_MAX_COLUMNS])

    layers: list[_Layer] = ["angle"]
    if data.content != "angle":
        layers.append("order")
    if len(data.components) > len(IN_PLANE):
        layers.append(data.components[len(IN_PLANE)])
    return layers


def _draw_picture(row: Any, preview: Preview) -> None:
    all_data = preview.surroundings or preview.used
    if all_data is None:
        frame(row[0], preview.mesh, "")
    else:
        _draw_data(row, preview, all_data)
    for panel in row:
        _draw_domain(panel, preview)
        panel.tick_params(left=True, bottom=True, labelleft=True, labelbottom=True)


def _draw_data(row: Any, preview: Preview, all_data: Texture) -> None:
    """Draw each layer of all the data. If only a part is fitted, fade it and draw that part on top."""
    all_dots = Dots(all_data, preview.mesh)
    used_dots = None
    if preview.used and preview.surroundings:
        used_dots = Dots(preview.used, preview.mesh)

    for layer, panel in zip(_layers(preview), row, strict=False):
        # The part that is fitted sets the scale of the colours.
        used = _map_of(preview.used or all_data, layer)
        all_values = _map_of(all_data, layer).values
        image = all_dots.draw(panel, all_values[all_dots.shown], "", used.colours, used.limits)
        if used_dots:
            whole_view = panel.axis()
            image.set(alpha=0.4)
            image = used_dots.draw(panel, used.values[used_dots.shown], "", used.colours, used.limits)
            panel.axis(whole_view)

        if layer == "angle":
            colour_bar(image, label=used.label, ticks=ANGLE_TICKS)
        else:
            colour_bar(image, label=used.label)
        if layer in ("angle", "order"):
            _draw_data_lines(panel, all_data, all_dots)


def _map_of(data: Texture, layer: _Layer) -> _Map:
    if isinstance(layer, int):
        counts = data.fitted[:, layer]
        return _Map(f"counts in frame {layer + 1}", counts, "gray", robust_limits(counts))
    if layer == "angle":
        return _Map("θ (degrees)", director_degrees(data.q), "twilight", (0, 180))
    if layer == "order":
        label = "amplitude" if data.content == "scaled" else "|Q|"
        order = np.linalg.norm(data.q[:, :2], axis=1)
        return _Map(label, order, "gray", (0, np.quantile(order, 0.995)))
    component = data.fitted[:, data.components.index(layer)]
    return _Map(layer, component, "gray", robust_limits(component))


def _draw_data_lines(panel: Axes, data: Texture, dots: Dots) -> None:
    q = data.q[dots.shown, :2]
    order = np.linalg.norm(q, axis=1)
    has_director = order > _FAINT * np.quantile(order, 0.9)
    spacing = dots.extent / _DATA_LINES_ACROSS
    rows = one_per_block(dots.points, spacing)
    rows = rows[has_director[rows]]
    if len(rows):
        draw_directors(panel, dots.points[rows], q[rows], spacing, _DATA_COLOUR)


def _draw_domain(panel: Axes, preview: Preview) -> None:
    mesh = preview.mesh
    draw_segments(panel, mesh.vertices[mesh.boundary_edges], _OUTLINE_COLOUR, 1.0)
    if len(preview.wall):
        points = preview.wall[:, :2]
        q = preview.wall[:, 2:]
        spacing = mesh.extent / _WALL_LINES_ACROSS
        rows = one_per_block(points, spacing)
        draw_directors(panel, points[rows], q[rows], 0.55 * spacing, _WALL_COLOUR, width=2.6)
    for defect in preview.defects:
        mark_defect(panel, defect.x, defect.y, defect.charge)
