"""Figures by which to judge the chains' convergence."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.diagnostics import autocovariance, running_statistics
from ldg_fenicsx.parameters.wording import shared_first
from ldg_fenicsx.report.marks import MIN_DRAWS, is_wide, legend_above
from ldg_fenicsx.report.saving import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Exhibit,
    name_axis,
    panels,
    use_logarithm,
    wrapped_panels,
)
from ldg_fenicsx.storage.result import WholeResult

_MAX_TRACES = 6
# A longer trace is thinned, since a panel has fewer pixels than this.
_MAX_STEPS = 700
_MAX_LAG = 50
# No more chains are drawn than there are colours.
_CHAIN_COLOURS = (BLUE, ORANGE, GREEN, RED)


def chain_exhibits(stored: WholeResult) -> Iterator[Exhibit]:
    """Yield the traces and the running means of the first few parameters."""
    summary = stored.result.summary
    if summary["draws"] < MIN_DRAWS:
        return
    names = shared_first(summary["parameters"])[:_MAX_TRACES]
    draws = {name: stored.result.draws[name] for name in names}
    yield Exhibit(
        "traces",
        "The burn-in, the kept draws and their autocorrelation, for up to four chains.",
        partial(_traces, draws, stored.burn_in),
        effort=3 * len(draws),
    )
    yield Exhibit(
        "running",
        "The first chain's mean and median against its length. The band is the 95% interval for the mean:"
        " Monte Carlo error, not the parameter's uncertainty.",
        partial(_running_means, draws, summary["truth"]),
        effort=len(draws),
    )


def _traces(draws: Mapping[str, Floats], burn_in: Mapping[str, Floats]) -> Figure:
    figure, axes = panels(len(draws), 3, (3.4, 2.0), is_plain=True, width_ratios=[1, 2, 1])
    for (name, chains), row in zip(draws.items(), axes, strict=True):
        burn_in_panel, draws_panel, lag_panel = row
        _draw_trace(burn_in_panel, name, burn_in.get(name, np.empty((0, 0))))
        _draw_trace(draws_panel, name, chains)
        _draw_autocorrelation(lag_panel, chains)
    for panel, title in zip(axes[-1], ("burn-in step", "draw", "lag"), strict=True):
        panel.set_xlabel(title)
    return figure


def _draw_trace(panel: Axes, name: str, chains: Floats) -> None:
    """Draw a parameter's values (chain, step) against the step."""
    length = chains.shape[1]
    stride = 1 + length // _MAX_STEPS
    steps = np.arange(0, length, stride)
    for chain, colour in zip(chains, _CHAIN_COLOURS, strict=False):
        panel.plot(steps, chain[::stride], color=colour, linewidth=0.4, alpha=0.8)
    if chains.size and is_wide(chains):
        use_logarithm(panel, "y")
    name_axis(panel.yaxis, name)


def _draw_autocorrelation(panel: Axes, chains: Floats) -> None:
    covariances = autocovariance(chains, _MAX_LAG)
    # A chain that has never moved has no variance.
    variance = covariances[0] or 1
    panel.plot(covariances / variance, color=BLUE)
    panel.axhline(0, color=GREY, linewidth=0.6)
    panel.set_ylabel("autocorrelation", fontsize=9)


def _running_means(draws: Mapping[str, Floats], truth: Mapping[str, float]) -> Figure:
    figure, axes = wrapped_panels(len(draws))
    for (name, chains), panel in zip(draws.items(), axes, strict=True):
        running = running_statistics(chains[0])
        lengths = running["length"]
        intervals = [interval or (np.nan, np.nan) for interval in running["mean_interval"]]
        lower, upper = np.transpose(intervals)
        panel.fill_between(lengths, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(lengths, running["mean"], color=BLUE, label="mean")
        panel.plot(lengths, running["median"], color=ORANGE, label="median")
        if name in truth:
            panel.axhline(truth[name], color="black", linestyle="--", linewidth=1, label="truth")
        panel.set_xlabel("chain length")
        name_axis(panel.yaxis, name)
    legend_above(figure, axes[0])
    return figure
