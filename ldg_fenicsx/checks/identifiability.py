"""The profile likelihood of every parameter and constant, and the warnings that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.nuisances import judge_effects
from ldg_fenicsx.checks.quantities import Estimand, estimands, is_constant
from ldg_fenicsx.checks.records import Assessment, ProfileCurve
from ldg_fenicsx.checks.stand_ins import resting_on_stand_ins
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.profiles import (
    INTERVAL_DROP,
    Profile,
    half_parabola,
    half_profile,
    whole_profile,
)
from ldg_fenicsx.inference.ridge import Walk
from ldg_fenicsx.measurement.parts import NOISE
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parameters.wording import describe_interval, plain_name
from ldg_fenicsx.problem.problem import Problem

# Directions that agree to this many decimals share one profile, as L's and that of a ratio do.
_DECIMALS_OF_DIRECTION = 5
# In a coordinate.
_WIDE_SD = 0.1


@dataclass(frozen=True)
class Identifiability:
    """What the likelihood says without the priors, but for those of the inputs.

    Attributes:
        verdicts: For everything that is reported, its verdict, likeliest value and likelihood interval.
        curves: The profiles of the parameters and their combinations.
        improper: What has no mean, since it rests on a parameter whose posterior is improper.
        notices: The warnings.
    """

    verdicts: dict[str, Assessment]
    curves: dict[str, ProfileCurve]
    improper: list[str]
    notices: list[Notice]


def judge_identifiability(problem: Problem, ranks: Ranks, *, gaussian_below: float = 0.0) -> Identifiability:
    """Profile each parameter and constant. Collective.

    Args:
        problem: The fit.
        ranks: They share the profiles.
        gaussian_below: A profile whose coordinate has a smaller sd is taken as a parabola, and is not traced.
    """
    objective = Objective(problem.prior, problem.experiments, with_prior=False)
    likeliest = objective.maximise(problem.best.point)
    targets = estimands(problem)
    unprofiled, notices = judge_effects(problem)
    lacking_input, of_inputs = resting_on_stand_ins(problem)
    unprofiled |= lacking_input
    notices += of_inputs
    directions = {
        name: direction
        for name, target in targets.items()
        if name not in unprofiled and (direction := target.direction) is not None
    }
    profiles = _profiles(problem, objective, likeliest, directions, ranks, gaussian_below)

    verdicts: dict[str, Assessment] = {}
    curves: dict[str, ProfileCurve] = {}
    for name, target in targets.items():
        if name not in profiles:
            given = Assessment(identifiability="given", likeliest=None, likelihood_interval=None)
            verdicts[name] = unprofiled.get(name, given)
            continue
        is_rising = bool(directions[name] @ _as_key(directions[name]) > 0)
        curve = _curve(target, profiles[name], is_rising=is_rising)
        verdicts[name] = Assessment(
            identifiability=curve["verdict"], likeliest=curve["best"], likelihood_interval=curve["interval"]
        )
        if name in problem.prior.space.names or not is_constant(problem, name):
            curves[name] = curve

    improper: list[str] = []
    for index, parameter in enumerate(problem.prior.space):
        name = parameter.name
        if name not in profiles:
            continue
        if parameter.owner == "noise":
            notices += _noise_floor(name, curves[name])
            continue
        notices += _verdict_notices(name, curves[name])
        if plateau := _open_plateau(problem, index, profiles[name]):
            improper.append(name)
            notices.append(plateau)
        elif reason := _prior_influence(problem, index, profiles[name], likeliest):
            message = f"The prior, not the data, sets the answer for {name}: {reason}."
            notices.append(Notice("prior_dominated", message))
    return Identifiability(verdicts, curves, _resting_on(problem, improper), notices)


def _profiles(
    problem: Problem,
    objective: Objective,
    likeliest: Fit,
    directions: dict[str, Floats],
    ranks: Ranks,
    gaussian_below: float,
) -> dict[str, Profile]:
    """The profile along each direction. Each is traced once, in two halves that the ranks share."""
    expansions = [
        experiment.expand_about(experiment.solution(likeliest.point), likeliest.point)
        for experiment in problem.experiments
    ]

    has_open_prior = any(
        problem.prior.is_open(index, side) for index in range(len(likeliest.point)) for side in (0, 1)
    )

    def half_along(direction: Floats) -> Walk:
        sd = float(np.sqrt(direction @ likeliest.covariance @ direction))
        if sd < gaussian_below:
            return half_parabola(likeliest, direction)
        focused = objective.focused(direction, expansions)
        # A wide profile soon leaves the surrogate. Its far tail matters only if a prior is open.
        is_costly = problem.is_costly or (sd > _WIDE_SD and not has_open_prior)
        return half_profile(focused, likeliest, direction, is_costly=is_costly, needs_tail=has_open_prior)

    keys = {name: _as_key(direction) for name, direction in directions.items()}
    distinct = list(dict.fromkeys(keys.values()))
    signed = [sign * np.array(key) for key in distinct for sign in (-1, 1)]
    halves = ranks.share(half_along, signed, stage="Checking what the data determines")
    by_key = {}
    for key, below, above in zip(distinct, halves[::2], halves[1::2], strict=True):
        by_key[key] = whole_profile(problem.prior, likeliest, np.array(key), below, above)
    return {name: by_key[key] for name, key in keys.items()}


def _as_key(direction: Floats) -> tuple[float, ...]:
    """A direction rounded, and turned so that its first component is positive."""
    first_component = direction[np.flatnonzero(direction)[0]]
    rounded = np.round(np.sign(first_component) * direction, _DECIMALS_OF_DIRECTION)
    # Adding zero turns -0.0 into 0.0.
    return tuple((rounded + 0.0).tolist())


def _curve(target: Estimand, profile: Profile, *, is_rising: bool) -> ProfileCurve:
    """`is_rising` says whether the target's value rises along the profile's direction."""
    rising_order = slice(None, None, 1 if is_rising else -1)
    ends = [profile.crossing(side, INTERVAL_DROP) for side in (0, 1)]
    return ProfileCurve(
        values=target.value(profile.points)[rising_order].tolist(),
        log_likelihood=profile.log_likelihood[rising_order].tolist(),
        best=float(target.value(profile.points[profile.peak])),
        interval=[None if end is None else float(target.value(end)) for end in ends[rising_order]],
        verdict=profile.verdict,
    )


def _noise_floor(name: str, curve: ProfileCurve) -> Iterator[Notice]:
    if plain_name(name) == NOISE.name and curve["interval"][0] is None:
        yield Notice(
            "noise_floor",
            f"The data has no measurable noise, so {name} sits at its floor of {curve['values'][0]:.1g}. The"
            " intervals then show numerical precision, not experimental error.",
        )


def _verdict_notices(name: str, curve: ProfileCurve) -> Iterator[Notice]:
    supported = describe_interval(name, curve["interval"])
    if curve["verdict"] == "unidentifiable":
        has_bound = any(end is not None for end in curve["interval"])
        remainder = f"At 95% it says only that {supported}." if has_bound else "It gives not even a bound."
        yield Notice("unidentifiable", f"The data does not determine {name}. {remainder}")
    elif curve["verdict"] == "weak":
        yield Notice(
            "weakly_identified",
            f"The data determines {name} only weakly ({supported} at 95%): a value ten times off, or the end"
            " of the state's branch, is not firmly ruled out. Quote the interval, not the mean and sd.",
        )


def _open_plateau(problem: Problem, index: int, found: Profile) -> Notice | None:
    sides = [side for side in (0, 1) if problem.prior.is_open(index, side) and found.endings[side] == "limit"]
    if not sides:
        return None
    side = sides[-1]
    parameter = problem.prior.space.parameters[index]
    end = parameter.transform.value(np.inf if side else -np.inf)
    bound = "an upper" if side else "a lower"
    return Notice(
        "improper_posterior",
        f"The likelihood of {parameter.name} levels off towards {'zero' if end == 0 else 'infinity'}, only"
        f" {found.last_drop(side):.3g} below its peak, so under its prior the posterior is improper and has"
        f" no mean. Give the prior {bound} bound, or quote the likelihood interval.",
    )


def _prior_influence(problem: Problem, index: int, found: Profile, likeliest: Fit) -> str | None:
    """Why the prior sets a parameter's answer, or None if the data does."""
    prior = problem.prior
    best = problem.best
    value = prior.space.parameters[index].transform.value
    lower, upper = prior.bounds[:, index]
    # Where the interval is open, the data allows all that was traced.
    low_end = found.crossing(0, INTERVAL_DROP)
    high_end = found.crossing(1, INTERVAL_DROP)
    low = found.points[0, index] if low_end is None else low_end[index]
    high = found.points[-1, index] if high_end is None else high_end[index]
    peak = value(found.points[found.peak, index])
    if low < lower or high > upper:
        return (
            f"its bounds, {value(lower):.3g} to {value(upper):.3g}, cut off values that the data allows (the"
            f" best is {peak:.3g})"
        )
    is_normal = np.array([setting.prior == "normal" for setting in prior.settings])
    if not (is_normal & ~prior.is_measured).any():
        return None
    if abs(best.point[index] - likeliest.point[index]) > likeliest.sd[index]:
        return f"it moves the best value from {peak:.4g} to {value(best.point[index]):.4g}"
    if best.sd[index] < likeliest.sd[index] / np.sqrt(2):
        return "it holds more information than the data does"
    return None


def _resting_on(problem: Problem, improper: list[str]) -> list[str]:
    """A parameter that runs away takes with it those that it is combined with, and whatever rests on any."""
    names = set(improper)
    quantities = problem.wiring.quantities.values()
    for quantity in quantities:
        if quantity.is_combination and names & set(quantity.needs):
            names |= set(quantity.needs) & set(problem.prior.space.names)
    return sorted(names | {quantity.name for quantity in quantities if names & set(quantity.needs)})
