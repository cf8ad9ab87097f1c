"""Figures of the likelihood: its profiles, and how well the experiments of a joint fit agree."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ldg_fenicsx.checks.records import ProfileCurve
from ldg_fenicsx.inference.profiles import DECISIVE_DROP, INTERVAL_DROP, NEGLIGIBLE_DROP
from ldg_fenicsx.parameters.wording import shared_first
from ldg_fenicsx.report.joint import compared_quantities
from ldg_fenicsx.report.marks import MAX_PANELS, is_wide, mark_truth
from ldg_fenicsx.report.saving import BLUE, GREY, RED, Exhibit, name_axis, use_logarithm, wrapped_panels
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import reason_to_withhold
from ldg_fenicsx.storage.summaries import ExperimentSummary, FitSummary

_MAX_COMPARED = 6
# In standard deviations. An experiment that is further than this from the rest is drawn in red.
_MAX_TENSION = 3.0
# Half the width of a Gaussian's 95% interval, in standard deviations.
_HALF_WIDTH = 1.96


def profile_exhibit(profiles: Mapping[str, ProfileCurve], summary: FitSummary) -> Exhibit:
    """Return the profile likelihoods, with the levels that the verdicts rest on."""
    names = shared_first(profiles)[:MAX_PANELS]
    shown = {name: profiles[name] for name in names}
    caption = (
        "Profile likelihoods, each optimised over the other parameters. The dashed line bounds the 95%"
        " likelihood interval; the dotted one is five standard deviations."
    )
    return Exhibit("profiles", caption, partial(_profiles, shown, summary), effort=len(shown))


def agreement_exhibit(summary: FitSummary) -> Exhibit | None:
    """Return a figure of each shared quantity as each experiment gives it alone, if any is shared."""
    names = compared_quantities(summary)[:_MAX_COMPARED]
    if not names:
        return None
    caption = (
        "What each experiment says alone, with its 95% interval, and the joint fit as a line. A parameter"
        " that follows the length or the temperature is shown as it would be in the first experiment."
    )
    return Exhibit("experiments", caption, partial(_agreement, summary, names))


def _profiles(profiles: Mapping[str, ProfileCurve], summary: FitSummary) -> Figure:
    figure, axes = wrapped_panels(len(profiles))
    for (name, curve), panel in zip(profiles.items(), axes, strict=True):
        panel.plot(curve["values"], curve["log_likelihood"], ".-", color=BLUE)
        panel.axhline(-INTERVAL_DROP, color=GREY, linestyle="--", linewidth=0.8)
        panel.axhline(-DECISIVE_DROP, color=GREY, linestyle=":", linewidth=0.8)
        mark_truth(panel, summary["truth"].get(name))
        if is_wide(np.array(curve["values"])):
            use_logarithm(panel, "x")
        panel.set(ylabel="profile log-likelihood", ylim=(-NEGLIGIBLE_DROP, 1.5))
        name_axis(panel.xaxis, name)
        panel.set_title(reason_to_withhold(summary, name) or curve["verdict"], fontsize=10)
    return figure


def _agreement(summary: FitSummary, names: Sequence[str]) -> Figure:
    experiments = summary["experiments"]
    numbers = [experiment["experiment"] for experiment in experiments]
    entries = quantities(summary)
    height = 1.4 + 0.2 * len(experiments)
    figure, axes = wrapped_panels(len(names), size=(3.3, height))
    for name, panel in zip(names, axes, strict=True):
        for experiment in experiments:
            _draw_value_alone(panel, experiment, name)
        together = entries[name]["likeliest"]
        if together is not None:
            panel.axvline(together, color=GREY, linewidth=1)
        # The first experiment is at the top.
        panel.set(ylabel="experiment", yticks=numbers, ylim=(len(experiments) + 0.6, 0.4))
        name_axis(panel.xaxis, name)
    return figure


def _draw_value_alone(panel: Axes, experiment: ExperimentSummary, name: str) -> None:
    alone = experiment["alone"].get(name)
    if not alone or alone["value"] is None or alone["sd"] is None:
        return
    colour = RED if experiment["tension"] > _MAX_TENSION else BLUE
    half_width = _HALF_WIDTH * alone["sd"]
    panel.errorbar(alone["value"], experiment["experiment"], xerr=half_width, fmt="o", color=colour, ms=4)
