"""Figures of a cell: its curves against the voltage, and the tilt through its thickness."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.data.curve import Channel, Curve
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.problem.equilibrium import SolvedState
from ldg_fenicsx.problem.setup import Reading, Setup
from ldg_fenicsx.report.figures import Figures, PreviewRow
from ldg_fenicsx.report.numbers import DisplayUnit
from ldg_fenicsx.report.saving import BLUE, GREEN, GREY, ORANGE, Exhibit, panels, wrapped_panels
from ldg_fenicsx.storage.study import StoredExperiment

# Each channel's label, with the size of the unit in which it is drawn.
_SHOWN = {
    "capacitance": DisplayUnit("capacitance (pF)", 1e-12),
    "retardance": DisplayUnit("retardance (nm)", 1e-9),
    "intensity": DisplayUnit("intensity", 1.0),
}
_PANEL = (3.6, 2.9)
_MAX_PROFILES = 7


class CellFigures(Figures[CellConfig, CellModel, Curve]):
    """Draws each channel in a panel of its own."""

    def comparison(self, experiment: StoredExperiment[Curve]) -> Exhibit:
        caption = (
            "The data with the best fit; the data less the fit, in which long runs of one sign and any band"
            " are what the model misses; and the fitted tilt through the cell."
        )
        effort = 3 * len(experiment.observations.channels)
        return Exhibit(experiment.figure_name("curves"), caption, partial(_fitted_figure, experiment), effort)

    def information(self, experiment: StoredExperiment[Curve], shares: Mapping[str, Floats]) -> Exhibit:
        caption = "Each reading's share of the information. Measure densely where it is high."
        figure = partial(_information_figure, experiment.observations, shares)
        return Exhibit(experiment.figure_name("information"), caption, figure)

    def solution(self, found: SolvedState, config: CellConfig, space: Space) -> Figure:
        assert found.curves is not None
        channels = [name for name in _SHOWN if name in found.curves]
        voltages = np.array(found.curves["voltage"])
        figure, (axes,) = panels(1, len(channels) + 1, _PANEL)
        for name, panel in zip(channels, axes, strict=False):
            panel.plot(voltages, np.array(found.curves[name]) / _SHOWN[name].size, ".-", color=BLUE)
            _against_voltage(panel, _SHOWN[name].name, voltages)

        double_tilts = np.arctan2(np.abs(found.q[:, 1]), found.q[:, 0])
        tilts = np.degrees(double_tilts).reshape(len(voltages), -1) / 2
        heights = found.points[: tilts.shape[1], 1]
        some = np.unique(np.linspace(0, len(voltages) - 1, _MAX_PROFILES).round().astype(int))
        _draw_profiles(axes[-1], voltages[some].tolist(), heights, tilts[some])
        return figure

    def preview(
        self, config: CellConfig, reading: Reading[Curve], setup: Setup[CellModel, Curve] | None
    ) -> PreviewRow:
        channels = {} if reading.data is None else reading.data.channels

        def draw(axes: Sequence[Axes]) -> None:
            for (name, channel), panel in zip(channels.items(), axes, strict=False):
                _draw_readings(panel, name, channel)

        return PreviewRow(len(channels) or 1, draw)


def _fitted_figure(experiment: StoredExperiment[Curve]) -> Figure:
    curve = experiment.observations
    fitted = experiment.record["curves"]
    figure, axes = panels(len(curve.channels), 3, _PANEL)
    for (name, channel), (of_fit, of_residuals, _) in zip(curve.channels.items(), axes, strict=True):
        label, unit = _SHOWN[name]
        of_fit.plot(fitted["voltage"], np.array(fitted[name]) / unit, color=ORANGE, label="fit")
        _draw_readings(of_fit, name, channel)

        residuals = (channel.values - experiment.predicted[curve.rows[name], 0]) / unit
        of_residuals.axhline(0, color=GREY, linewidth=0.6)
        of_residuals.plot(channel.voltages, residuals, "o-", color=BLUE, markersize=3, linewidth=0.6)
        if experiment.config.discrepancy == "auto":
            _draw_discrepancy(of_residuals, name, experiment.record["band"], channel.voltages)
        _against_voltage(of_residuals, f"residual {label}", channel.voltages)
    axes[0, 0].legend(frameon=False, fontsize=8)

    of_profiles, *unused = axes[:, 2]
    for panel in unused:
        panel.set_visible(False)
    profiles = experiment.record["profiles"]
    _draw_profiles(
        of_profiles, profiles["voltages"], np.array(profiles["heights"]), np.array(profiles["tilts"])
    )
    return figure


def _draw_discrepancy(panel: Axes, name: str, band: Mapping[str, list[Any]], measured: Floats) -> None:
    columns = {heading: np.array(column) for heading, column in band.items()}
    voltages = columns["voltage (V)"]
    rows = (columns["channel"] == name) & (measured.min() <= voltages) & (voltages <= measured.max())
    fit, lower, upper = (
        (columns[heading] - columns["model"])[rows] / _SHOWN[name].size
        for heading in ("fit", "lower", "upper")
    )
    panel.fill_between(voltages[rows], lower, upper, color=ORANGE, alpha=0.25, linewidth=0)
    panel.plot(voltages[rows], fit, color=ORANGE, linewidth=1, label="discrepancy")
    panel.legend(frameon=False, fontsize=8)


def _information_figure(curve: Curve, shares: Mapping[str, Floats]) -> Figure:
    figure, axes = wrapped_panels(len(shares), is_plain=False)
    voltages = curve.readings.voltages
    for (name, own_shares), panel in zip(shares.items(), axes, strict=True):
        for (channel, rows), colour in zip(curve.rows.items(), (BLUE, ORANGE, GREEN), strict=False):
            panel.plot(
                voltages[rows], 100 * own_shares[rows], "o-", color=colour, ms=3, lw=0.7, label=channel
            )
        _against_voltage(panel, "share of the information (%)", voltages)
        panel.set_title(name, fontsize=10)
    axes[0].legend(frameon=False, fontsize=8)
    return figure


def _draw_readings(panel: Axes, name: str, channel: Channel) -> None:
    label, unit = _SHOWN[name]
    panel.plot(channel.voltages, channel.values / unit, "o", color=BLUE, markersize=3, label="data")
    _against_voltage(panel, label, channel.voltages)


def _against_voltage(panel: Axes, title: str, voltages: Floats) -> None:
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
