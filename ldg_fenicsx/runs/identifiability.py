"""The profile of every parameter, and the warnings that follow from it."""

from collections.abc import Iterator

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.profiles import Profile, profile
from ldg_fenicsx.runs.problem import Problem
from ldg_fenicsx.runs.summary import RATIO, describe_interval


def directions(problem: Problem) -> dict[str, Floats]:
    """Each quantity as a direction among the logarithms. alpha/beta is one, since L rests on it alone."""
    axes = dict(zip(problem.prior.names, np.eye(len(problem.prior.names)), strict=True))
    if {"alpha", "beta"} <= axes.keys():
        axes[RATIO] = axes["alpha"] - axes["beta"]
    return axes


def judge_identifiability(problem: Problem) -> tuple[dict[str, Profile], list[str], list[Notice]]:
    """The profiles, the parameters whose posterior is improper, and the warnings. Collective."""
    objective = Objective(problem.posterior, with_prior=False)
    likeliest = objective.maximise(problem.best.point)
    axes = directions(problem)
    found = problem.ranks.share(
        lambda direction: profile(objective, likeliest, direction), list(axes.values())
    )
    profiles = dict(zip(axes, found, strict=True))
    improper, notices = [], []
    for number, name in enumerate(problem.prior.names):
        curve = profiles[name]
        if name == "noise":
            if curve.interval[0] is None:
                message = (
                    "The data has no measurable noise, so the noise sits at its floor of"
                    f" {curve.values[0]:.1g}. The intervals then show numerical precision, not experimental"
                    " error."
                )
                notices.append(Notice("noise_floor", message))
            continue
        notices += _verdict_notices(name, curve)
        plateaus = [
            side for side in (0, 1) if problem.prior.is_open(name, side) and curve.endings[side] == "limit"
        ]
        if plateaus:
            improper.append(name)
            message = (
                f"The likelihood of {name} levels off towards {('zero', 'infinity')[plateaus[-1]]}, only"
                f" {curve.side(plateaus[-1])[1][-1]:.3g} below its peak, so under its prior the posterior is"
                f" improper and has no mean. Give the prior {('a lower', 'an upper')[plateaus[-1]]} bound, or"
                " quote the likelihood interval."
            )
            notices.append(Notice("improper_posterior", message))
        elif reason := _prior_influence(problem, number, curve, likeliest):
            notices.append(
                Notice("prior_dominated", f"The prior, not the data, sets the answer for {name}: {reason}.")
            )
    return profiles, improper, notices


def _verdict_notices(name: str, curve: Profile) -> Iterator[Notice]:
    supported = describe_interval(name, curve.interval)
    if curve.verdict == "unidentifiable":
        yield Notice(
            "unidentifiable", f"The data does not determine {name}. At 95% it supports only: {supported}."
        )
    elif curve.verdict == "weak":
        message = (
            f"The data determines {name} only weakly ({supported} at 95%): a value ten times off, or the end"
            " of the state's branch, is not firmly ruled out. Quote the interval, not the mean and sd."
        )
        yield Notice("weakly_identified", message)


def _prior_influence(problem: Problem, number: int, curve: Profile, likeliest: Fit) -> str | None:
    lower, upper = np.exp(problem.prior.bounds[:, number])
    low, high = curve.interval
    if (low or curve.values[0]) < lower or (high or curve.values[-1]) > upper:
        return (
            f"its bounds, {lower:.3g} to {upper:.3g}, cut off values that the data allows (the best is"
            f" {curve.best:.3g})"
        )
    if not any(each.prior == "normal" for each in problem.prior.settings.values()):
        return None
    if abs(problem.best.point[number] - likeliest.point[number]) > likeliest.sd[number]:
        return f"it moves the best value from {curve.best:.4g} to {np.exp(problem.best.point[number]):.4g}"
    if problem.best.sd[number] < likeliest.sd[number] / np.sqrt(2):
        return "it holds more information than the data does"
    return None
