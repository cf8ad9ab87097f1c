"""Maps over a texture's observations: the data beside its fit, and what each point tells."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.report.saving import Exhibit, panels, wrapped_panels
from ldg_fenicsx.texture.data.texture import IN_PLANE
from ldg_fenicsx.texture.figures.fields import StoredTexture, space_of
from ldg_fenicsx.texture.figures.rasters import (
    ANGLE_TICKS,
    Dots,
    colour_bar,
    director_degrees,
    draw_directors,
    one_per_block,
    robust_limits,
)
from ldg_fenicsx.texture.measurement.angle_noise import angle_differences

_MAX_FRAMES = 4
_LINES_ACROSS = 16
_LINE_COLOUR = "#00b8a0"
# No angle is compared where the fit's order is below this fraction of its usual one.
_FAINT = 0.15
# The colours of the information end at this quantile, or one point beside a corner would leave the rest dark.
_BRIGHTEST_QUANTILE = 0.995


def comparison_exhibit(experiment: StoredTexture) -> Exhibit:
    """Return one experiment's data beside its fit."""
    data = experiment.observations
    if data.light is not None:
        figure = _frames_compared
    elif data.components == IN_PLANE:
        figure = _directors_compared
    else:
        figure = _components_compared

    caption = (
        "The data, the best fit at the same points, and the data less the fit. Structure in the residual is"
        " what the model misses."
    )
    if data.heights is not None:
        caption += " A volume is shown by the points nearest its middle."
    return Exhibit(
        experiment.figure_name("data_fit_residual"), caption, partial(figure, experiment), effort=10
    )


def information_figure(experiment: StoredTexture, shares: Mapping[str, Floats]) -> Figure:
    """Return a map for each quantity in `shares`, of each point's share of the information about it."""
    figure, axes = wrapped_panels(len(shares), size=(3.6, 3.0), is_plain=False)
    dots = _dots_of(experiment)
    for (name, own_shares), panel in zip(shares.items(), axes, strict=True):
        average = own_shares.mean() or 1.0
        relative = own_shares[dots.shown] / average
        brightest = float(np.quantile(relative, _BRIGHTEST_QUANTILE)) or 1.0
        image = dots.draw(panel, relative, name, "magma", (0, brightest))
        colour_bar(image, label="times the average")
    return figure


def _directors_compared(experiment: StoredTexture) -> Figure:
    """Return a row of panels for the director's angle, and one for the order if the data has that."""
    data = experiment.observations
    dots = _dots_of(experiment)
    observed = data.q[dots.shown]
    predicted = experiment.predicted[dots.shown]
    has_order = data.content != "angle"

    figure, axes = panels(2 if has_order else 1, 3, (3.5, 3.0))
    _compare_angles(axes[0], dots, observed, predicted)
    if has_order:
        label = "amplitude" if data.content == "scaled" else "|Q|"
        _compare_orders(axes[1], dots, observed, predicted, label)
    return figure


def _compare_angles(row: Any, dots: Dots, observed: Floats, predicted: Floats) -> None:
    """Fill three panels with the angles of the observed and the predicted Q, and their difference."""
    data_panel, fit_panel, residual_panel = row
    # Where the fit has almost no order, as in a picture's margin, an angle is only noise.
    order = np.linalg.norm(predicted, axis=1)
    has_angle = order > _FAINT * np.quantile(order, 0.9)
    spacing = dots.extent / _LINES_ACROSS
    lines = one_per_block(dots.points, spacing)
    lines = lines[has_angle[lines]]

    for panel, q, title in ((data_panel, observed, "Data"), (fit_panel, predicted, "Fit")):
        image = dots.draw(panel, director_degrees(q), title, "twilight", (0, 180))
        draw_directors(panel, dots.points[lines], q[lines], spacing, _LINE_COLOUR)
    colour_bar(image, label="θ (degrees)", ticks=ANGLE_TICKS)

    residuals = np.degrees(angle_differences(observed, predicted))
    image = dots.draw_signed(residual_panel, np.where(has_angle, residuals, np.nan), "Residual")
    colour_bar(image, label="θ (degrees)")


def _compare_orders(row: Any, dots: Dots, observed: Floats, predicted: Floats, label: str) -> None:
    """Fill three panels with the sizes of the observed and the predicted Q, and the residual in that."""
    data_panel, fit_panel, residual_panel = row
    observed_order = np.linalg.norm(observed, axis=1)
    predicted_order = np.linalg.norm(predicted, axis=1)
    highest = max(np.quantile(observed_order, 0.99), np.quantile(predicted_order, 0.99))
    dots.draw(data_panel, observed_order, "", "viridis", (0, highest))
    image = dots.draw(fit_panel, predicted_order, "", "viridis", (0, highest))
    colour_bar(image, label=label)

    # The residual is taken along the fit's Q, where noise has a mean of zero even if the order is nil.
    products = ((observed - predicted) * predicted).sum(axis=1)
    residuals = products / np.maximum(predicted_order, np.finfo(float).tiny)
    image = dots.draw_signed(residual_panel, residuals, "")
    colour_bar(image, label=label)


def _components_compared(experiment: StoredTexture) -> Figure:
    """Return a row of panels for each component of Q that was observed."""
    data = experiment.observations
    figure, axes = panels(len(data.components), 3, (3.5, 2.6))
    dots = _dots_of(experiment)
    for column, name in enumerate(data.components):
        data_panel, fit_panel, residual_panel = axes[column]
        observed = data.q[dots.shown, column]
        predicted = experiment.predicted[dots.shown, column]

        limits = robust_limits(np.array([observed, predicted]))
        dots.draw(data_panel, observed, f"{name}, data", "viridis", limits)
        image = dots.draw(fit_panel, predicted, "Fit", "viridis", limits)
        colour_bar(image)

        image = dots.draw_signed(residual_panel, observed - predicted, "Residual")
        colour_bar(image)
    return figure


def _frames_compared(experiment: StoredTexture) -> Figure:
    """Return a row of panels for each of a few of a microscope's frames, spread evenly over all."""
    data = experiment.observations
    last_frame = data.fitted.shape[1] - 1
    frames = np.unique(np.linspace(0, last_frame, _MAX_FRAMES).round().astype(int))
    figure, axes = panels(len(frames), 3, (3.5, 2.8))
    dots = _dots_of(experiment)
    limits = robust_limits(data.fitted[dots.shown])
    for number, row in zip(frames, axes, strict=True):
        data_panel, fit_panel, residual_panel = row
        observed = data.fitted[dots.shown, number]
        predicted = experiment.predicted[dots.shown, number]

        dots.draw(data_panel, observed, f"Frame {number + 1}", "gray", limits)
        image = dots.draw(fit_panel, predicted, "Fit", "gray", limits)
        colour_bar(image, label="counts")

        residuals = (observed - predicted) / data.sigma[dots.shown, number]
        image = dots.draw_signed(residual_panel, residuals, "Residual")
        colour_bar(image, label="in units of the noise")
    return figure


def _dots_of(experiment: StoredTexture) -> Dots:
    return Dots(experiment.observations, space_of(experiment).mesh)
