"""Figures of chains, profiles and branches."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter
from scipy.ndimage import gaussian_filter

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.diagnostics import autocovariance, running_statistics
from ldg_fenicsx.inference.profiles import DECISIVE_DROP, INTERVAL_DROP, NEGLIGIBLE_DROP
from ldg_fenicsx.report.saving import BLUE, GREEN, GREY, ORANGE, RED, Exhibit, label, panels, wrapped_panels
from ldg_fenicsx.runs.result import Archive

_FEWEST_DRAWS = 10
_CHAIN_COLOURS = (BLUE, ORANGE, GREEN, RED)


def posterior_exhibits(archive: Archive) -> Iterator[Exhibit]:
    summary, draws = archive.result.summary, archive.result.draws
    if summary["draws"] < _FEWEST_DRAWS:
        return
    yield Exhibit(
        "marginals",
        "Marginal posteriors, with the 95% credible interval shaded. Each prior is drawn to the histogram's"
        " height.",
        _marginals(archive),
    )
    # The noise is all but independent of the rest.
    names = [name for name in summary["parameters"] if name != "noise" and np.ptp(draws[name])]
    if len(names) > 1:
        yield Exhibit(
            "joint",
            "Joint posteriors. The contours hold 50%, 80% and 95% of the draws.",
            _joint(draws, names, summary["truth"]),
        )


def chain_exhibits(archive: Archive) -> Iterator[Exhibit]:
    summary = archive.result.summary
    if summary["draws"] < _FEWEST_DRAWS:
        return
    draws = {name: archive.result.draws[name] for name in summary["parameters"]}
    yield Exhibit(
        "traces",
        "The burn-in, the kept draws and their autocorrelation, for up to four chains.",
        _traces(draws, archive.burn_in),
    )
    yield Exhibit(
        "running",
        "The first chain's mean and median against its length. The band is the 95% interval for the mean:"
        " Monte Carlo error, not the parameter's uncertainty.",
        _running(draws, summary["truth"]),
    )


def profile_exhibit(profiles: Mapping[str, Any], truth: Mapping[str, float]) -> Exhibit:
    figure, axes = wrapped_panels(len(profiles))
    for (name, curve), each in zip(profiles.items(), axes, strict=True):
        each.plot(curve["values"], curve["log_likelihood"], ".-", color=BLUE)
        for drop, style in ((INTERVAL_DROP, "--"), (DECISIVE_DROP, ":")):
            each.axhline(-drop, color=GREY, linestyle=style, linewidth=0.8)
        _mark_truth(each, truth.get(name))
        if _is_wide(np.array(curve["values"])):
            _use_logarithm(each, "x")
        each.set(xlabel=label(name), ylabel="profile log-likelihood", ylim=(-NEGLIGIBLE_DROP, 1.5))
        each.set_title(curve["verdict"], fontsize=10)
    caption = (
        "Profile likelihoods, each optimised over the other parameters. The dashed line bounds the 95%"
        " likelihood interval; the dotted one is five standard deviations."
    )
    return Exhibit("profiles", caption, figure)


def bifurcation_figure(branches: Sequence[Sequence[Mapping[str, Any]]]) -> Figure:
    figure, (axes,) = panels(1, 2, (5.2, 4.0))
    colours = (BLUE, ORANGE, GREEN, RED, GREY)
    for each, key, title in zip(
        axes, ("energy", "rms_Q12"), ("energy", "root mean square of Q₁₂"), strict=True
    ):
        for branch in reversed(branches):
            for first, second in itertools.pairwise(branch):
                index = min(first["morse_index"], second["morse_index"], len(colours) - 1)
                each.plot(
                    [first["alpha"], second["alpha"]],
                    [first[key], second[key]],
                    color=colours[index],
                    linewidth=1 if index else 2.2,
                    zorder=9 - index,
                )
        _use_logarithm(each, "x")
        each.set(xlabel="α", ylabel=title)
    names = ["0 (stable)", "1", "2", "3", "4 or more"]
    axes[0].legend(
        [Line2D([], [], color=colour) for colour in colours],
        names,
        title="Morse index",
        fontsize=8,
        frameon=False,
    )
    return figure


def _marginals(archive: Archive) -> Figure:
    summary, priors = archive.result.summary, archive.study.record["priors"]
    entries = summary["parameters"] | {
        name: entry for name, entry in summary["material"].items() if entry["identifiability"] != "fixed"
    }
    figure, axes = wrapped_panels(len(entries))
    for (name, entry), each in zip(entries.items(), axes, strict=True):
        values = archive.result.draws[name].ravel()
        is_wide = _is_wide(values)
        edges = (np.geomspace if is_wide else np.linspace)(
            values.min() * (1 - 1e-12), values.max() * (1 + 1e-12), 41
        )
        counts = np.histogram(values, edges)[0]
        each.axvspan(*entry["interval"], color=BLUE, alpha=0.1, linewidth=0)
        each.stairs(counts, edges, fill=True, color=BLUE, alpha=0.8, label="posterior")
        if name in priors:
            log_prior = _log_prior(priors[name], edges) + is_wide * np.log(edges)
            each.plot(edges, counts.max() * np.exp(log_prior - log_prior.max()), color=ORANGE, label="prior")
        _mark_truth(each, summary["truth"].get(name))
        if is_wide:
            _use_logarithm(each, "x")
        each.set(xlabel=label(name), ylabel="draws", ylim=(0, 1.08 * counts.max()))
        if entry["estimate"] is None:
            each.set_title("not an estimate", fontsize=10, color=RED)
    _legend_above(figure, axes[0])
    return figure


def _log_prior(prior: Mapping[str, Any], values: Floats) -> Floats:
    if prior["prior"] == "normal":
        return -(((values - prior["mean"]) / prior["sd"]) ** 2) / 2
    return -np.log(values) * (prior["prior"] == "log-uniform")


def _joint(draws: Mapping[str, Floats], names: list[str], truth: Mapping[str, float]) -> Figure:
    pairs = list(itertools.combinations(names, 2))
    figure, axes = wrapped_panels(len(pairs), size=(3.7, 3.2))
    for pair, each in zip(pairs, axes, strict=True):
        edges = []
        for name, axis in zip(pair, "xy", strict=True):
            is_wide = _is_wide(draws[name])
            edges.append((np.geomspace if is_wide else np.linspace)(draws[name].min(), draws[name].max(), 41))
            if is_wide:
                _use_logarithm(each, axis)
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
        each.contourf(
            *((edge[1:] + edge[:-1]) / 2 for edge in edges),
            density,
            levels,
            colors=["#c6dbef", "#6baed6", BLUE],
        )
        if set(pair) <= truth.keys():
            each.plot(*(truth[name] for name in pair), "+", color="black", markersize=10, label="truth")
            each.legend(fontsize=8, frameon=False)
        each.set(xlabel=label(pair[0]), ylabel=label(pair[1]))
    return figure


def _traces(draws: Mapping[str, Floats], burn_in: Mapping[str, Floats]) -> Figure:
    figure, axes = panels(len(draws), 3, (3.4, 1.9), width_ratios=[1, 2, 1])
    for (name, chains), (early, kept, memory) in zip(draws.items(), axes, strict=True):
        for each, values in ((early, burn_in.get(name, np.empty((0, 0)))), (kept, chains)):
            every = 1 + values.shape[1] // 5000
            for chain, colour in zip(values, _CHAIN_COLOURS, strict=False):
                each.plot(
                    np.arange(0, len(chain), every),
                    chain[::every],
                    color=colour,
                    linewidth=0.4,
                    alpha=0.8,
                    rasterized=True,
                )
            if values.size and _is_wide(values):
                _use_logarithm(each, "y")
        covariances = autocovariance(chains, 50)
        memory.plot(covariances / (covariances[0] or 1), color=BLUE)
        memory.axhline(0, color=GREY, linewidth=0.6)
        early.set_ylabel(label(name))
        memory.set_ylabel("autocorrelation", fontsize=9)
    for each, title in zip(axes[-1], ("burn-in step", "draw", "lag"), strict=True):
        each.set_xlabel(title)
    return figure


def _running(draws: Mapping[str, Floats], truth: Mapping[str, float]) -> Figure:
    figure, axes = wrapped_panels(len(draws))
    for (name, chains), each in zip(draws.items(), axes, strict=True):
        running = running_statistics(chains[0])
        band = np.array([interval or (np.nan, np.nan) for interval in running["mean_interval"]])
        each.fill_between(running["length"], *band.T, color=BLUE, alpha=0.2, linewidth=0)
        each.plot(running["length"], running["mean"], color=BLUE, label="mean")
        each.plot(running["length"], running["median"], color=ORANGE, label="median")
        if name in truth:
            each.axhline(truth[name], color="black", linestyle="--", linewidth=1, label="truth")
        each.set(xlabel="chain length", ylabel=label(name))
    _legend_above(figure, axes[0])
    return figure


def _legend_above(figure: Figure, axes: Axes) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, fontsize=8, frameon=False
    )


def _mark_truth(axes: Axes, value: float | None) -> None:
    if value:
        axes.axvline(value, color="black", linestyle="--", linewidth=1, label="truth")


def _is_wide(values: Floats) -> bool:
    low, high = np.quantile(values, [0.01, 0.99])
    return bool(high > 30 * low)


def _use_logarithm(axes: Axes, axis: str) -> None:
    axes.set(**{f"{axis}scale": "log"})
    getattr(axes, f"{axis}axis").set_minor_formatter(NullFormatter())
