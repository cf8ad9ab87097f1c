"""Pictures of fields."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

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
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.figures.rasters import (
    Dots,
    MeshRaster,
    colour_bar,
    draw_directors,
    frame,
    one_per_block,
    triangulation,
)
from ldg_fenicsx.texture.figures.tensors import CAPTION, draw_tensor, rows_for
from ldg_fenicsx.texture.measurement.angle_noise import angle_differences

_PANEL = (3.7, 3.1)
_MOST_FRAMES = 4
# A share of the usual order below which no angle is compared.
_FAINT = 0.15
# A map of the information has its colours end here, or one point beside a corner would leave the rest dark.
_BRIGHTEST = 0.995

type StoredTexture = StoredExperiment[Texture]
type Defects = Sequence[Mapping[str, float]]


def solution_figure(found: SolvedState, space: TriangleSpace, polarisers: Polarisers) -> Figure:
    """Return a solution as a director field, as a vector field and between crossed polarisers."""
    figure, axes = panels(1 + (found.q.shape[1] > 2) * rows_for(space), 3, _PANEL)
    _draw_field(axes[0], space, found.q, found.summary["defects"], polarisers)
    if len(axes) > 1:
        draw_tensor(axes[1:], space, found.q)
    values = ", ".join(f"{name} = {value:.4g}" for name, value in found.parameters.items())
    figure.suptitle(
        f"{found.state} at {values}: energy {found.energy:.6g}, Morse index {found.morse_index}", fontsize=11
    )
    return figure


def gallery(solutions: Sequence[SolvedState], space: TriangleSpace) -> Figure:
    """Return a small picture of each solution."""
    figure, axes = wrapped_panels(len(solutions), across=6, size=(1.9, 2.2), is_plain=False)
    raster = MeshRaster(space.node_mesh, pixels=240)
    for number, (found, panel) in enumerate(zip(solutions, axes, strict=True), 1):
        _draw_director(panel, raster, space.from_above(found.q)[:, :2], found.summary["defects"], across=12)
        name = "" if found.state.startswith("solution") else f" {found.state}"
        panel.set_title(f"{number}.{name}\nE = {found.energy:.5g}, index {found.morse_index}", fontsize=9)
        panel.set_axis_off()
    return figure


def comparison_exhibit(experiment: StoredTexture) -> Exhibit:
    """Return one experiment's data beside its fit."""
    data = experiment.observations
    figure = (
        _frames_compared
        if data.light is not None
        else _comparison
        if data.components == IN_PLANE
        else _components_compared
    )
    return Exhibit(
        experiment.figure_name("data_fit_residual"),
        "The data, the best fit at the same points, and the data less the fit. Structure in the residual is"
        " what the model misses."
        + " A volume is shown by the points nearest its middle."
        * (data.heights is not None),
        partial(figure, experiment),
        effort=10,
    )


def field_exhibits(
    experiment: StoredTexture, defects: Defects, sd_field: Floats | None = None
) -> Iterator[Exhibit]:
    """Yield the figures of a single fit: its field by itself, and on its mesh."""
    polarisers = Polarisers.model_validate(experiment.record["config"]["polarisers"])
    yield Exhibit(
        "field",
        "The best fit: the order with the director and any defects; Q as a vector field; and its look between"
        " crossed polarisers (ray optics, no diffraction).",
        partial(_field_figure, experiment, defects, polarisers),
        effort=8,
    )
    if experiment.best_q.shape[1] > 2:
        yield Exhibit("tensor", CAPTION, partial(_tensor_figure, experiment), effort=8)
    yield Exhibit(
        "mesh",
        "The mesh." if sd_field is None else "The mesh, and how much the field varies over the posterior.",
        partial(_mesh_figure, experiment, sd_field),
        effort=3,
    )


def information_figure(experiment: StoredTexture, shares: Mapping[str, Floats]) -> Figure:
    """Return a map for each quantity, of what each point tells of it."""
    figure, axes = wrapped_panels(len(shares), size=(3.6, 3.0), is_plain=False)
    dots = Dots(experiment.observations, _space_of(experiment).mesh)
    for (name, own_shares), panel in zip(shares.items(), axes, strict=True):
        relative = own_shares[dots.shown] / (own_shares.mean() or 1.0)
        brightest = float(np.quantile(relative, _BRIGHTEST)) or 1.0
        colour_bar(dots.draw(panel, relative, name, "magma", (0, brightest)), label="times the average")
    return figure


def _space_of(experiment: StoredTexture) -> TriangleSpace:
    assert isinstance(experiment.space, TriangleSpace)
    return experiment.space


def _mesh_figure(experiment: StoredTexture, sd_field: Floats | None) -> Figure:
    mesh = _space_of(experiment).node_mesh
    figure, axes = panels(1, 1 if sd_field is None else 2, _PANEL)
    axes[0, 0].triplot(
        triangulation(_space_of(experiment).mesh),
        color=GREY,
        linewidth=0.3,
        rasterized=len(mesh.triangles) > 5000,
    )
    frame(
        axes[0, 0],
        mesh,
        f"{len(_space_of(experiment).mesh.triangles):,} triangles, P{_space_of(experiment).degree}",
    )
    if sd_field is not None:
        raster = MeshRaster(mesh)
        colour_bar(
            raster.shade(
                axes[0, 1],
                raster.sample(_space_of(experiment).from_above(np.linalg.norm(sd_field, axis=1))),
                "magma",
            )
        )
        frame(axes[0, 1], mesh, "Posterior sd of Q")
    return figure


def _field_figure(experiment: StoredTexture, defects: Defects, polarisers: Polarisers) -> Figure:
    figure, axes = panels(1, 3, _PANEL)
    _draw_field(axes[0], _space_of(experiment), experiment.best_q, defects, polarisers)
    return figure


def _tensor_figure(experiment: StoredTexture) -> Figure:
    figure, axes = panels(rows_for(_space_of(experiment)), 3, _PANEL)
    draw_tensor(axes, _space_of(experiment), experiment.best_q)
    return figure


def _draw_field(
    axes: Any, space: TriangleSpace, field: Floats, defects: Defects, polarisers: Polarisers
) -> None:
    (director, vector, microscope), mesh, q = axes, space.node_mesh, space.from_above(field)[:, :2]
    raster = MeshRaster(mesh)
    at_pixels = raster.sample(q)
    colour_bar(_draw_director(director, raster, q, defects), label="s" if field.shape[1] == 2 else "|Q|")
    frame(director, mesh, "Order and director")
    points, values, spacing = _on_grid(mesh, q, 18)
    colour_bar(raster.shade(vector, np.linalg.norm(at_pixels, axis=1), "YlGnBu_r"), label="|Q|")
    longest = np.linalg.norm(q, axis=1).max() or 1.0
    vector.quiver(
        *points.T, *values.T, pivot="middle", angles="xy", scale_units="xy", scale=longest / (0.9 * spacing)
    )
    frame(vector, mesh, "(Q₁₁, Q₁₂)")
    intensity = crossed_polarisers(at_pixels, polarisers)
    colour_bar(raster.shade(microscope, intensity, "gray"), label="transmission")
    frame(microscope, mesh, "Crossed polarisers")


def _comparison(experiment: StoredTexture) -> Figure:
    data = experiment.observations
    dots = Dots(data, _space_of(experiment).mesh)
    pair, spacing = (data.q[dots.shown], experiment.predicted[dots.shown]), dots.extent / 16
    figure, axes = panels(1 if data.kind == "angle" else 2, 3, (3.5, 3.0))
    # Where the fit has almost no order, as in a picture's margin, an angle is only noise.
    orders = [np.linalg.norm(q, axis=1) for q in pair]
    has_angle = np.where(orders[1] > _FAINT * np.quantile(orders[1], 0.9), 1.0, np.nan)
    lines = one_per_block(dots.points, spacing)
    lines = lines[np.isfinite(has_angle[lines])]
    for panel, q, title in zip(axes[0], pair, ("Data", "Fit"), strict=False):
        image = dots.draw(
            panel, np.degrees(np.arctan2(q[:, 1], q[:, 0])) / 2 % 180, title, "twilight", (0, 180)
        )
        draw_directors(panel, dots.points[lines], q[lines], spacing, "#00b8a0")
    colour_bar(image, label="θ (degrees)", ticks=range(0, 181, 45))
    errors = np.degrees(angle_differences(*pair)) * has_angle
    colour_bar(dots.draw_signed(axes[0, 2], errors, "Residual"), label="θ (degrees)")
    if data.kind != "angle":
        highest = max(np.quantile(order, 0.99) for order in orders)
        for panel, order in zip(axes[1], orders, strict=False):
            image = dots.draw(panel, order, "", "viridis", (0, highest))
        size = "amplitude" if data.kind == "scaled" else "|Q|"
        colour_bar(image, label=size)
        # Along the fit's Q, noise has a mean of zero even where the order is nil.
        along = ((pair[0] - pair[1]) * pair[1]).sum(axis=1) / np.maximum(orders[1], np.finfo(float).tiny)
        colour_bar(dots.draw_signed(axes[1, 2], along, ""), label=size)
    return figure


def _components_compared(experiment: StoredTexture) -> Figure:
    data = experiment.observations
    figure, axes = panels(len(data.components), 3, (3.5, 2.6))
    dots = Dots(data, _space_of(experiment).mesh)
    for column, (name, row) in enumerate(zip(data.components, axes, strict=True)):
        pair = data.q[dots.shown, column], experiment.predicted[dots.shown, column]
        lowest, highest = np.quantile(pair, [0.001, 0.999])
        for panel, values, title in zip(row, pair, (f"{name}, data", "Fit"), strict=False):
            image = dots.draw(panel, values, title, "viridis", (lowest, highest))
        colour_bar(image)
        colour_bar(dots.draw_signed(row[2], pair[0] - pair[1], "Residual"))
    return figure


def _frames_compared(experiment: StoredTexture) -> Figure:
    data, mesh = experiment.observations, _space_of(experiment).mesh
    frames = np.unique(np.linspace(0, data.fitted.shape[1] - 1, _MOST_FRAMES).round().astype(int))
    figure, axes = panels(len(frames), 3, (3.5, 2.8))
    dots = Dots(data, mesh)
    pair = data.fitted[dots.shown], experiment.predicted[dots.shown]
    lowest, highest = np.quantile(pair[0], [0.001, 0.999])
    for number, row in zip(frames, axes, strict=True):
        for panel, light, title in zip(row, pair, (f"Frame {number + 1}", "Fit"), strict=False):
            image = dots.draw(panel, light[:, number], title, "gray", (lowest, highest))
        colour_bar(image, label="counts")
        errors = (pair[0] - pair[1])[:, number] / data.sigma[dots.shown, number]
        colour_bar(dots.draw_signed(row[2], errors, "Residual"), label="in units of the noise")
    return figure


def _draw_director(axes: Axes, raster: MeshRaster, q: Floats, defects: Defects, across: int = 18) -> Any:
    image = raster.shade(axes, np.linalg.norm(raster.sample(q), axis=1), "YlGnBu_r")
    draw_directors(axes, *_on_grid(raster.mesh, q, across), "black")
    for defect in defects:
        axes.plot(
            defect["x"], defect["y"], "o" if defect["charge"] > 0 else "^", color=RED, markeredgecolor="white"
        )
        axes.annotate(
            charge_text(defect["charge"]),
            (defect["x"], defect["y"]),
            (5, 4),
            textcoords="offset points",
            color=RED,
            fontsize=9,
            bbox={"pad": 0.5, "color": "white", "alpha": 0.8},
        )
    axes.set_aspect("equal")
    return image


def _on_grid(mesh: Mesh, q: Floats, across: int) -> tuple[Floats, Floats, float]:
    spacing = np.ptp(mesh.bounds, axis=0).max() / across
    x, y = (np.arange(low + min(spacing, high - low) / 2, high, spacing) for low, high in mesh.bounds.T)
    points, space = np.dstack(np.meshgrid(x, y)).reshape(-1, 2), TriangleSpace(mesh)
    located = space.locate(points)
    return (
        points[located.inside],
        (space.operator(located.triangles, located.weights) @ q)[located.inside],
        spacing,
    )
