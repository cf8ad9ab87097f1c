"""Figures of a cell: its curves against the voltage, and the tilt through its thickness."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.cell import CHANNELS
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.report.saving import BLUE, GREY, ORANGE, Exhibit, panels
from ldg_fenicsx.storage.study import StoredExperiment

# The label of each curve, and the size of the unit in which it is drawn.
_SHOWN = {
    "capacitance": ("capacitance (pF)", 1e-12),
    "retardance": ("retardance (nm)", 1e-9),
    "intensity": ("intensity", 1.0),
}
_MOST_PROFILES = 7


def curve_exhibit(experiment: StoredExperiment) -> Exhibit:
    """Return each channel with its fit and its residuals, and the tilt at a few voltages."""
    caption = (
        "The data with the best fit; the data less the fit, in which long runs of one sign are what the model"
        " misses; and the fitted tilt through the cell."
    )
    name, effort = experiment.prefix.replace("/", "_") + "curves", 3 * len(experiment.observations.channels)
    return Exhibit(name, caption, partial(_fitted_figure, experiment), effort)


def _fitted_figure(experiment: StoredExperiment) -> Figure:
    data, curves, profiles = (
        experiment.observations,
        experiment.record["curves"],
        experiment.record["profiles"],
    )
    figure, axes = panels(len(data.channels), 3, (3.6, 2.9))
    for name, (fit, residual, last) in zip(data.channels, axes, strict=True):
        (title, unit), rows = _SHOWN[name], data.points[:, 1] == list(CHANNELS).index(name)
        voltages, values = data.points[rows, 0], data.q[rows, 0] / unit
        fit.plot(curves["voltage"], np.array(curves[name]) / unit, color=ORANGE, label="fit")
        draw_readings(fit, data, name)
        residual.axhline(0, color=GREY, linewidth=0.6)
        residual.plot(
            voltages,
            values - experiment.predicted[rows, 0] / unit,
            "o-",
            color=BLUE,
            markersize=3,
            linewidth=0.6,
        )
        against_voltage(residual, f"residual {title}", voltages)
        last.set_visible(last is axes[0, 2])
    axes[0, 0].legend(frameon=False, fontsize=8)
    _draw_profiles(
        axes[0, 2], profiles["voltages"], np.array(profiles["heights"]), np.array(profiles["tilts"])
    )
    return figure


def draw_readings(panel: Axes, data: Observations, channel: str) -> None:
    """Draw one channel's readings against the voltage."""
    (title, unit), rows = _SHOWN[channel], data.points[:, 1] == list(CHANNELS).index(channel)
    panel.plot(data.points[rows, 0], data.q[rows, 0] / unit, "o", color=BLUE, markersize=3, label="data")
    against_voltage(panel, title, data.points[rows, 0])


def solved_figure(found: SolvedState) -> Figure:
    """Return the curves and the tilt of a cell that was solved."""
    assert found.curves is not None
    names, voltages = [name for name in _SHOWN if name in found.curves], np.array(found.curves["voltage"])
    figure, (axes,) = panels(1, len(names) + 1, (3.6, 2.9))
    for name, panel in zip(names, axes, strict=False):
        panel.plot(voltages, np.array(found.curves[name]) / _SHOWN[name][1], ".-", color=BLUE)
        against_voltage(panel, _SHOWN[name][0], voltages)
    tilts = np.degrees(np.arctan2(np.abs(found.q[:, 1]), found.q[:, 0])).reshape(len(voltages), -1) / 2
    some = np.unique(np.linspace(0, len(voltages) - 1, _MOST_PROFILES).round().astype(int))
    _draw_profiles(axes[-1], voltages[some].tolist(), found.points[: tilts.shape[1], 1], tilts[some])
    return figure


def against_voltage(panel: Axes, title: str, voltages: Floats) -> None:
    """Give a panel the voltage for its x axis, and `title` for its y axis."""
    # The corner of the curve is near its start, and would be lost on an even scale.
    if voltages.max() > 5 * np.median(voltages) and voltages.min() > 0:
        panel.set_xscale("log")
        panel.xaxis.set(
            major_locator=LogLocator(subs=(1, 3)),
            major_formatter=FuncFormatter(lambda value, _: f"{value:g}"),
            minor_formatter=NullFormatter(),
        )
    panel.set(xlabel="voltage (V rms)", ylabel=title)


def _draw_profiles(panel: Axes, voltages: Sequence[float], heights: Floats, tilts: Floats) -> None:
    for voltage, tilt, colour in zip(
        voltages, tilts, colormaps["viridis"](np.linspace(0, 0.9, len(tilts))), strict=True
    ):
        panel.plot(heights, tilt, color=colour, label=f"{voltage:.3g} V")
    panel.set(
        xlabel="height / thickness",
        ylabel="tilt (degrees)",
        xlim=(0, 1),
        ylim=(-2, 92),
        yticks=range(0, 91, 30),
    )
    panel.legend(fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
