"""Figures of the posterior: its marginals, and its joint distributions in pairs."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import PRIOR_DEGREES_OF_FREEDOM
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.wording import shared_first
from ldg_fenicsx.report.marks import MAX_PANELS, MIN_DRAWS, is_wide, legend_above, mark_truth
from ldg_fenicsx.report.saving import BLUE, ORANGE, RED, Exhibit, name_axis, use_logarithm, wrapped_panels
from ldg_fenicsx.report.tables import without_instrument
from ldg_fenicsx.storage.records import PriorRecord
from ldg_fenicsx.storage.result import WholeResult
from ldg_fenicsx.storage.summaries import Entry

_MAX_PAIRED = 4
# The parameters of these owners are all but independent of the rest, so they are not drawn in pairs.
_UNPAIRED_OWNERS = ("noise", "input", "instrument")
_BINS = 40
# Relative. It gives the bins a width even if a chain has never moved.
_BIN_SLACK = 1e-12
# In bins: the sd of the Gaussian that smooths a joint histogram.
_SMOOTHING = 0.9
# The share of the draws outside each contour, and the colour inside it.
_SHARES_OUTSIDE = (0.05, 0.2, 0.5)
_CONTOUR_COLOURS = ("#c6dbef", "#6baed6", BLUE)


def posterior_exhibits(stored: WholeResult) -> Iterator[Exhibit]:
    """Yield the marginal posteriors, and the joint ones if there are several parameters."""
    summary = stored.result.summary
    draws = stored.result.draws
    if summary["draws"] < MIN_DRAWS:
        return
    yield Exhibit(
        "marginals",
        "Marginal posteriors, with the 95% credible interval shaded. Each prior is drawn to the histogram's"
        " height.",
        partial(_marginals, stored),
        effort=len(draws),
    )

    paired = [parameter.name for parameter in stored.study.space if parameter.owner not in _UNPAIRED_OWNERS]
    moving = [name for name in shared_first(paired) if np.ptp(draws[name])]
    if len(moving) > 1:
        yield Exhibit(
            "joint",
            "Joint posteriors. The contours hold 50%, 80% and 95% of the draws.",
            partial(_pairs, draws, moving[:_MAX_PAIRED], summary["truth"]),
        )


def _marginals(stored: WholeResult) -> Figure:
    summary = stored.result.summary
    entries = without_instrument(summary)
    has_draws = [name for name in entries if name in stored.result.draws]
    names = [name for name in has_draws if entries[name]["identifiability"] != "fixed"][:MAX_PANELS]
    figure, axes = wrapped_panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        _draw_marginal(panel, stored, name, entries[name])
        mark_truth(panel, summary["truth"].get(name))
        if is_wide(stored.result.draws[name]):
            use_logarithm(panel, "x")
        name_axis(panel.xaxis, name)
        if entries[name]["estimate"] is None:
            panel.set_title("not an estimate", fontsize=10, color=RED)
    legend_above(figure, axes[0])
    return figure


def _draw_marginal(panel: Axes, stored: WholeResult, name: str, entry: Entry) -> None:
    """Draw one quantity's histogram and credible interval, and its prior if it is a parameter."""
    values = stored.result.draws[name].ravel()
    edges = _bin_edges(values)
    counts, _ = np.histogram(values, edges)
    lower, upper = np.array(entry["interval"])
    panel.axvspan(lower, upper, color=BLUE, alpha=0.1, linewidth=0)
    panel.stairs(counts, edges, fill=True, color=BLUE, alpha=0.8, label="posterior")

    if prior := stored.study.record["priors"].get(name):
        log_prior = _log_prior(prior, stored.study.space[name], edges)
        if is_wide(values):
            # The bins of a logarithmic axis widen in proportion to the value.
            log_prior += np.log(edges)
        heights = counts.max() * np.exp(log_prior - log_prior.max())
        panel.plot(edges, heights, color=ORANGE, label="prior")
    panel.set(ylabel="draws", ylim=(0, 1.08 * counts.max()))


def _log_prior(prior: PriorRecord, parameter: Parameter, values: Floats) -> Floats:
    """Return the log of a prior's density in the parameter's value, up to a constant."""
    if prior["prior"] in ("normal", "student"):
        mean, sd = np.array([prior["mean"], prior["sd"]])
        scores = (values - mean) / sd
        if prior["prior"] == "student":
            return -(PRIOR_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(scores**2 / PRIOR_DEGREES_OF_FREEDOM)
        return -(scores**2) / 2
    if prior["prior"] == "uniform":
        return np.zeros_like(values)
    # Any other is flat in the coordinate.
    transform = parameter.transform
    return -np.log(transform.slope(transform.coordinate(values)))


def _bin_edges(values: Floats) -> Floats:
    lowest = values.min()
    highest = values.max()
    spaced = np.geomspace if is_wide(values) else np.linspace
    return spaced(lowest - _BIN_SLACK * abs(lowest), highest + _BIN_SLACK * abs(highest), _BINS + 1)


def _pairs(draws: Mapping[str, Floats], names: Sequence[str], truth: Mapping[str, float]) -> Figure:
    pairs = list(itertools.combinations(names, 2))
    figure, axes = wrapped_panels(len(pairs), size=(3.7, 3.2))
    for (x_name, y_name), panel in zip(pairs, axes, strict=True):
        _draw_contours(panel, draws[x_name].ravel(), draws[y_name].ravel())
        if x_name in truth and y_name in truth:
            panel.plot(truth[x_name], truth[y_name], "+", color="black", markersize=10, label="truth")
            panel.legend(fontsize=8, frameon=False)
        name_axis(panel.xaxis, x_name)
        name_axis(panel.yaxis, y_name)
    return figure


def _draw_contours(panel: Axes, x: Floats, y: Floats) -> None:
    """Draw the highest-density regions of two parameters' draws, each shaped (draw,)."""
    if is_wide(x):
        use_logarithm(panel, "x")
    if is_wide(y):
        use_logarithm(panel, "y")
    x_edges = _bin_edges(x)
    y_edges = _bin_edges(y)
    counts, _, _ = np.histogram2d(x, y, [x_edges, y_edges])
    density = gaussian_filter(counts.T, _SMOOTHING, mode="constant")
    levels = _contour_levels(density)
    panel.contourf(_centres(x_edges), _centres(y_edges), density, levels, colors=_CONTOUR_COLOURS)


def _contour_levels(density: Floats) -> Floats:
    """Return the densities that leave out `_SHARES_OUTSIDE` of the mass, and one just above the peak."""
    rising = np.sort(density.ravel())
    masses_outside = np.array(_SHARES_OUTSIDE) * rising.sum()
    levels = rising[np.searchsorted(rising.cumsum(), masses_outside)]
    return np.unique([*levels, 1.01 * rising[-1]])


def _centres(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2
