"""Figures of the posterior, the chains and the profiles."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.diagnostics import autocovariance, running_statistics
from ldg_fenicsx.inference.profiles import DECISIVE_DROP, INTERVAL_DROP, NEGLIGIBLE_DROP
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.wording import shared_first
from ldg_fenicsx.report.joint import compared_quantities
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
from ldg_fenicsx.report.tables import without_effects
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import reason_to_withhold
from ldg_fenicsx.storage.result import WholeResult

_FEWEST_DRAWS = 10
# A joint fit has many parameters. The shared ones come first, and only so many are drawn.
_MOST_PANELS, _MOST_TRACES, _MOST_PAIRED, _MOST_COMPARED = 12, 6, 4, 6
# In standard deviations. An experiment this far from the rest is drawn in red.
_TENSE = 3.0
_BINS = 40
# A longer trace is thinned, since a panel has fewer pixels than this.
_MOST_STEPS = 700
_CHAIN_COLOURS = (BLUE, ORANGE, GREEN, RED)


def posterior_exhibits(stored: WholeResult) -> Iterator[Exhibit]:
    """Yield the marginal posteriors, and the joint ones if there are several parameters."""
    summary, draws = stored.result.summary, stored.result.draws
    if summary["draws"] < _FEWEST_DRAWS:
        return
    yield Exhibit(
        "marginals",
        "Marginal posteriors, with the 95% credible interval shaded. Each prior is drawn to the histogram's"
        " height.",
        partial(_marginals, stored),
        effort=len(stored.result.draws),
    )
    # The noise and the material's inputs are all but independent of the rest.
    paired = [
        parameter.name
        for parameter in stored.study.space
        if parameter.owner not in ("noise", "input", "instrument")
    ]
    names = [name for name in shared_first(paired) if np.ptp(draws[name])][:_MOST_PAIRED]
    if len(names) > 1:
        yield Exhibit(
            "joint",
            "Joint posteriors. The contours hold 50%, 80% and 95% of the draws.",
            partial(_joint, draws, names, summary["truth"]),
        )


def chain_exhibits(stored: WholeResult) -> Iterator[Exhibit]:
    """Yield the figures by which to judge the chains' convergence."""
    summary = stored.result.summary
    if summary["draws"] < _FEWEST_DRAWS:
        return
    draws = {name: stored.result.draws[name] for name in shared_first(summary["parameters"])[:_MOST_TRACES]}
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
        partial(_running, draws, summary["truth"]),
        effort=len(draws),
    )


def profile_exhibit(profiles: Mapping[str, Any], summary: Mapping[str, Any]) -> Exhibit:
    """Return the profile likelihoods, with the levels that the verdicts rest on."""
    profiles = {name: profiles[name] for name in shared_first(profiles)[:_MOST_PANELS]}
    caption = (
        "Profile likelihoods, each optimised over the other parameters. The dashed line bounds the 95%"
        " likelihood interval; the dotted one is five standard deviations."
    )
    return Exhibit("profiles", caption, partial(_profiles, profiles, summary), effort=len(profiles))


def _profiles(profiles: Mapping[str, Any], summary: Mapping[str, Any]) -> Figure:
    figure, axes = wrapped_panels(len(profiles))
    for (name, curve), panel in zip(profiles.items(), axes, strict=True):
        panel.plot(curve["values"], curve["log_likelihood"], ".-", color=BLUE)
        for drop, style in ((INTERVAL_DROP, "--"), (DECISIVE_DROP, ":")):
            panel.axhline(-drop, color=GREY, linestyle=style, linewidth=0.8)
        _mark_truth(panel, summary["truth"].get(name))
        if _is_wide(np.array(curve["values"])):
            use_logarithm(panel, "x")
        panel.set(ylabel="profile log-likelihood", ylim=(-NEGLIGIBLE_DROP, 1.5))
        name_axis(panel.xaxis, name)
        panel.set_title(reason_to_withhold(summary, name) or curve["verdict"], fontsize=10)
    return figure


def agreement_exhibit(summary: Mapping[str, Any]) -> Exhibit | None:
    """Return a figure of each shared quantity as each experiment gives it alone, if any is shared."""
    names = compared_quantities(summary)[:_MOST_COMPARED]
    caption = (
        "What each experiment says alone, with its 95% interval, and the joint fit as a line. A parameter"
        " that follows the length or the temperature is shown as it would be in the first experiment."
    )
    return Exhibit("experiments", caption, partial(_agreement, summary, names)) if names else None


def _agreement(summary: Mapping[str, Any], names: Sequence[str]) -> Figure:
    entries = summary["experiments"]
    figure, axes = wrapped_panels(len(names), size=(3.3, 1.4 + 0.2 * len(entries)))
    for name, panel in zip(names, axes, strict=True):
        for entry in entries:
            alone = entry["alone"].get(name, {})
            if alone.get("value") is not None:
                colour = RED if entry["tension"] > _TENSE else BLUE
                panel.errorbar(
                    alone["value"], entry["experiment"], xerr=1.96 * alone["sd"], fmt="o", color=colour, ms=4
                )
        if (together := quantities(summary)[name]["likeliest"]) is not None:
            panel.axvline(together, color=GREY, linewidth=1)
        ticks = [entry["experiment"] for entry in entries]
        panel.set(ylabel="experiment", yticks=ticks, ylim=(len(entries) + 0.6, 0.4))
        name_axis(panel.xaxis, name)
    return figure


def _marginals(stored: WholeResult) -> Figure:
    summary, priors = stored.result.summary, stored.study.record["priors"]
    entries = summary["parameters"] | {
        name: entry for name, entry in summary["material"].items() if entry["identifiability"] != "fixed"
    }
    entries = without_effects(entries)
    entries = {name: entries[name] for name in shared_first(entries)[:_MOST_PANELS]}
    figure, axes = wrapped_panels(len(entries))
    for (name, entry), panel in zip(entries.items(), axes, strict=True):
        values = stored.result.draws[name].ravel()
        is_wide = _is_wide(values)
        edges = _edges(values)
        counts = np.histogram(values, edges)[0]
        panel.axvspan(*entry["interval"], color=BLUE, alpha=0.1, linewidth=0)
        panel.stairs(counts, edges, fill=True, color=BLUE, alpha=0.8, label="posterior")
        if name in priors:
            log_prior = _log_prior(priors[name], stored.study.space[name], edges)
            log_prior += np.log(edges) if is_wide else 0
            panel.plot(edges, counts.max() * np.exp(log_prior - log_prior.max()), color=ORANGE, label="prior")
        _mark_truth(panel, summary["truth"].get(name))
        if is_wide:
            use_logarithm(panel, "x")
        panel.set(ylabel="draws", ylim=(0, 1.08 * counts.max()))
        name_axis(panel.xaxis, name)
        if entry["estimate"] is None:
            panel.set_title("not an estimate", fontsize=10, color=RED)
    _legend_above(figure, axes[0])
    return figure


def _log_prior(prior: Mapping[str, Any], parameter: Parameter, values: Floats) -> Floats:
    if prior["prior"] == "normal":
        return -(((values - prior["mean"]) / prior["sd"]) ** 2) / 2
    if prior["prior"] == "uniform":
        return np.zeros_like(values)
    return -np.log(parameter.transform.slope(parameter.transform.coordinate(values)))


def _edges(values: Floats) -> Floats:
    """Of a histogram's bins. The slack gives them a width even if a chain has never moved."""
    lowest, highest = values.min(), values.max()
    spaced = np.geomspace if _is_wide(values) else np.linspace
    return spaced(lowest - 1e-12 * abs(lowest), highest + 1e-12 * abs(highest), _BINS + 1)


def _joint(draws: Mapping[str, Floats], names: list[str], truth: Mapping[str, float]) -> Figure:
    pairs = list(itertools.combinations(names, 2))
    figure, axes = wrapped_panels(len(pairs), size=(3.7, 3.2))
    for pair, panel in zip(pairs, axes, strict=True):
        edges = []
        for name, axis in zip(pair, "xy", strict=True):
            edges.append(_edges(draws[name]))
            if _is_wide(draws[name]):
                use_logarithm(panel, axis)
        density = gaussian_filter(
            np.histogram2d(draws[pair[0]].ravel(), draws[pair[1]].ravel(), edges)[0].T, 0.9, mode="constant"
        )
        rising = np.sort(density.ravel())
        levels = np.unique(
            [
                *rising[np.searchsorted(rising.cumsum(), np.array([0.05, 0.2, 0.5]) * rising.sum())],
                1.01 * rising[-1],
            ]
        )
        panel.contourf(
            *((edge[1:] + edge[:-1]) / 2 for edge in edges),
            density,
            levels,
            colors=["#c6dbef", "#6baed6", BLUE],
        )
        if set(pair) <= truth.keys():
            panel.plot(*(truth[name] for name in pair), "+", color="black", markersize=10, label="truth")
            panel.legend(fontsize=8, frameon=False)
        name_axis(panel.xaxis, pair[0])
        name_axis(panel.yaxis, pair[1])
    return figure


def _traces(draws: Mapping[str, Floats], burn_in: Mapping[str, Floats]) -> Figure:
    figure, axes = panels(len(draws), 3, (3.4, 2.0), is_plain=True, width_ratios=[1, 2, 1])
    for (name, chains), (early, kept, memory) in zip(draws.items(), axes, strict=True):
        for panel, values in ((early, burn_in.get(name, np.empty((0, 0)))), (kept, chains)):
            every = 1 + values.shape[1] // _MOST_STEPS
            for chain, colour in zip(values, _CHAIN_COLOURS, strict=False):
                panel.plot(
                    np.arange(0, len(chain), every),
                    chain[::every],
                    color=colour,
                    linewidth=0.4,
                    alpha=0.8,
                )
            if values.size and _is_wide(values):
                use_logarithm(panel, "y")
        covariances = autocovariance(chains, 50)
        memory.plot(covariances / (covariances[0] or 1), color=BLUE)
        memory.axhline(0, color=GREY, linewidth=0.6)
        name_axis(early.yaxis, name)
        name_axis(kept.yaxis, name)
        memory.set_ylabel("autocorrelation", fontsize=9)
    for panel, title in zip(axes[-1], ("burn-in step", "draw", "lag"), strict=True):
        panel.set_xlabel(title)
    return figure


def _running(draws: Mapping[str, Floats], truth: Mapping[str, float]) -> Figure:
    figure, axes = wrapped_panels(len(draws))
    for (name, chains), panel in zip(draws.items(), axes, strict=True):
        running = running_statistics(chains[0])
        band = np.array([interval or (np.nan, np.nan) for interval in running["mean_interval"]])
        panel.fill_between(running["length"], *band.T, color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(running["length"], running["mean"], color=BLUE, label="mean")
        panel.plot(running["length"], running["median"], color=ORANGE, label="median")
        if name in truth:
            panel.axhline(truth[name], color="black", linestyle="--", linewidth=1, label="truth")
        panel.set_xlabel("chain length")
        name_axis(panel.yaxis, name)
    _legend_above(figure, axes[0])
    return figure


def _legend_above(figure: Figure, axes: Axes) -> None:
    options: dict[str, Any] = {
        "ncols": 3,
        "fontsize": 8,
        "frameon": False,
        "borderaxespad": 0,
        "borderpad": 0.1,
    }
    figure.legend(*axes.get_legend_handles_labels(), loc="upper center", **options)


def _mark_truth(axes: Axes, value: float | None) -> None:
    if value is not None:
        axes.axvline(value, color="black", linestyle="--", linewidth=1, label="truth")


def _is_wide(values: Floats) -> bool:
    low, high = np.quantile(values, [0.01, 0.99])
    return bool(values.min() > 0 and high > 30 * low)
