"""Pictures of a field on its mesh: a solution, or the best fit."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.optics import crossed_polarisers
from ldg_fenicsx.optics.config import Polarisers
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.report.saving import GREY, RED, Exhibit, panels, wrapped_panels
from ldg_fenicsx.report.table import charge_text
from ldg_fenicsx.storage.study import StoredExperiment
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.figures.rasters import (
    MeshRaster,
    colour_bar,
    draw_directors,
    frame,
    grid_points,
    mark_defect,
    triangulation,
)
from ldg_fenicsx.texture.figures.tensors import CAPTION, draw_tensor, tensor_rows

# A panel's width and height, in inches.
_PANEL = (3.7, 3.1)
_ORDER_COLOURS = "YlGnBu_r"
_LINES_ACROSS = 18
# A larger mesh goes into a PDF as an image.
_MAX_VECTOR_TRIANGLES = 5000

type StoredTexture = StoredExperiment[Texture]
type Defects = Sequence[Mapping[str, float]]


class _Grid(NamedTuple):
    """The points of a square grid that lie in the domain, (point, 2), and (Q11, Q12) at each."""

    points: Floats
    q: Floats
    spacing: float


def solution_figure(found: SolvedState, space: TriangleSpace, polarisers: Polarisers) -> Figure:
    """Return a solution as a director field, as a vector field and between crossed polarisers."""
    rows = 1
    if _is_whole_tensor(found.q):
        rows += tensor_rows(space)
    figure, axes = panels(rows, 3, _PANEL)
    _draw_field(axes[0], space, found.q, found.summary["defects"], polarisers)
    if _is_whole_tensor(found.q):
        draw_tensor(axes[1:], space, found.q)

    values = ", ".join(f"{name} = {value:.4g}" for name, value in found.parameters.items())
    title = f"{found.state} at {values}: energy {found.energy:.6g}, Morse index {found.morse_index}"
    figure.suptitle(title, fontsize=11)
    return figure


def gallery(solutions: Sequence[SolvedState], space: TriangleSpace) -> Figure:
    """Return a small picture of each solution."""
    figure, axes = wrapped_panels(len(solutions), across=6, size=(1.9, 2.2), is_plain=False)
    raster = MeshRaster(space.node_mesh, pixels=240)
    for number, (found, panel) in enumerate(zip(solutions, axes, strict=True), start=1):
        q = space.from_above(found.q)[:, :2]
        _draw_director(panel, raster, q, found.summary["defects"], lines_across=12)
        heading = f"{number}."
        if not found.state.startswith("solution"):
            heading += f" {found.state}"
        panel.set_title(f"{heading}\nE = {found.energy:.5g}, index {found.morse_index}", fontsize=9)
        panel.set_axis_off()
    return figure


def field_exhibits(
    experiment: StoredTexture, defects: Defects, sd_field: Floats | None = None
) -> Iterator[Exhibit]:
    """Yield the figures of a single fit: its field by itself, and its mesh.

    Args:
        experiment: The stored fit.
        defects: The best fit's defects, each with its `x`, `y` and `charge`.
        sd_field: The posterior standard deviation of Q, (node, component), if it is known.
    """
    polarisers = Polarisers.model_validate(experiment.record["config"]["polarisers"])
    yield Exhibit(
        "field",
        "The best fit: the order with the director and any defects; Q as a vector field; and its look between"
        " crossed polarisers (ray optics, no diffraction).",
        partial(_field_figure, experiment, defects, polarisers),
        effort=8,
    )
    if _is_whole_tensor(experiment.best_q):
        yield Exhibit("tensor", CAPTION, partial(_tensor_figure, experiment), effort=8)
    yield Exhibit(
        "mesh",
        "The mesh." if sd_field is None else "The mesh, and how much the field varies over the posterior.",
        partial(_mesh_figure, experiment, sd_field),
        effort=3,
    )


def space_of(experiment: StoredTexture) -> TriangleSpace:
    """Return a stored texture's space, which the engine knows only as a `Space`."""
    assert isinstance(experiment.space, TriangleSpace)
    return experiment.space


def _is_whole_tensor(q: Floats) -> bool:
    return q.shape[1] > 2


def _mesh_figure(experiment: StoredTexture, sd_field: Floats | None) -> Figure:
    space = space_of(experiment)
    node_mesh = space.node_mesh
    columns = 1 if sd_field is None else 2
    figure, (row,) = panels(1, columns, _PANEL)

    is_large = len(node_mesh.triangles) > _MAX_VECTOR_TRIANGLES
    row[0].triplot(triangulation(space.mesh), color=GREY, linewidth=0.3, rasterized=is_large)
    frame(row[0], node_mesh, f"{len(space.mesh.triangles):,} triangles, P{space.degree}")

    if sd_field is not None:
        sd = space.from_above(np.linalg.norm(sd_field, axis=1))
        raster = MeshRaster(node_mesh)
        image = raster.shade(row[1], raster.sample(sd), "magma")
        colour_bar(image)
        frame(row[1], node_mesh, "Posterior sd of Q")
    return figure


def _field_figure(experiment: StoredTexture, defects: Defects, polarisers: Polarisers) -> Figure:
    figure, (row,) = panels(1, 3, _PANEL)
    _draw_field(row, space_of(experiment), experiment.best_q, defects, polarisers)
    return figure


def _tensor_figure(experiment: StoredTexture) -> Figure:
    space = space_of(experiment)
    figure, axes = panels(tensor_rows(space), 3, _PANEL)
    draw_tensor(axes, space, experiment.best_q)
    return figure


def _draw_field(
    row: Any, space: TriangleSpace, field: Floats, defects: Defects, polarisers: Polarisers
) -> None:
    """Fill three panels with a field from above: its director, its Q as arrows, and its transmission."""
    director_panel, vector_panel, light_panel = row
    mesh = space.node_mesh
    q = space.from_above(field)[:, :2]
    raster = MeshRaster(mesh)
    at_pixels = raster.sample(q)

    image = _draw_director(director_panel, raster, q, defects)
    colour_bar(image, label="|Q|" if _is_whole_tensor(field) else "s")
    frame(director_panel, mesh, "Order and director")

    image = raster.shade(vector_panel, np.linalg.norm(at_pixels, axis=1), _ORDER_COLOURS)
    colour_bar(image, label="|Q|")
    _draw_arrows(vector_panel, mesh, q)
    frame(vector_panel, mesh, "(Q₁₁, Q₁₂)")

    image = raster.shade(light_panel, crossed_polarisers(at_pixels, polarisers), "gray")
    colour_bar(image, label="transmission")
    frame(light_panel, mesh, "Crossed polarisers")


def _draw_director(
    axes: Axes, raster: MeshRaster, q: Floats, defects: Defects, lines_across: int = _LINES_ACROSS
) -> Any:
    """Draw the director and the defects over a map of the order, and return that map's image."""
    order = np.linalg.norm(raster.sample(q), axis=1)
    image = raster.shade(axes, order, _ORDER_COLOURS)
    grid = _on_grid(raster.mesh, q, lines_across)
    draw_directors(axes, grid.points, grid.q, grid.spacing, "black")
    for defect in defects:
        mark_defect(axes, defect["x"], defect["y"], defect["charge"])
        axes.annotate(
            charge_text(defect["charge"]),
            xy=(defect["x"], defect["y"]),
            xytext=(5, 4),
            textcoords="offset points",
            color=RED,
            fontsize=9,
            bbox={"pad": 0.5, "color": "white", "alpha": 0.8},
        )
    axes.set_aspect("equal")
    return image


def _draw_arrows(axes: Axes, mesh: Mesh, q: Floats) -> None:
    """Draw (Q11, Q12) as arrows, the longest of which almost reaches its neighbour."""
    grid = _on_grid(mesh, q, _LINES_ACROSS)
    longest = np.linalg.norm(q, axis=1).max() or 1.0
    scale = longest / (0.9 * grid.spacing)
    axes.quiver(*grid.points.T, *grid.q.T, pivot="middle", angles="xy", scale_units="xy", scale=scale)


def _on_grid(mesh: Mesh, q: Floats, across: int) -> _Grid:
    """Sample Q, given at the vertices, on a grid with so many points across the domain's longer side."""
    lower, upper = mesh.bounds
    size = upper - lower
    spacing = size.max() / across
    # A domain that is thinner than the spacing gets one row along its middle.
    first = lower + np.minimum(spacing, size) / 2
    x = np.arange(first[0], upper[0], spacing)
    y = np.arange(first[1], upper[1], spacing)
    points = grid_points(x, y)

    space = TriangleSpace(mesh)
    located = space.locate(points)
    at_points = space.operator(located.triangles, located.weights) @ q
    return _Grid(points[located.inside], at_points[located.inside], spacing)
