"""What the data says of the instrument's effects, and which of them it confuses with the material."""

from collections.abc import Iterator

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.quantities import answers, budgeted, is_constant
from ldg_fenicsx.checks.records import Assessment
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parameters.transforms import SignedLogarithm, Width
from ldg_fenicsx.problem.problem import Problem

# An effect is only weakly determined if its 95% interval covers more than this share of its prior's range.
_WEAK_SHARE = 0.5
# It is sharply determined if its sd is under this share.
_SHARP_SHARE = 0.05
# An effect is confounded with an answer if knowing it would narrow that by more than this factor.
_CONFOUNDING_FACTOR = 2.0
# An input that the config omits is worth measuring for this one.
_WORTH_MEASURING = 1.3


def judge_effects(problem: Problem) -> tuple[dict[str, Assessment], list[Notice]]:
    """Return the verdict on each inferred effect by Laplace's approximation, and warn of any at a bound.

    They need no profiles: those of the material's parameters show whatever an effect leaves open.
    """
    prior = problem.prior
    best = problem.best
    verdicts = {}
    notices = []
    for index in np.flatnonzero(prior.is_nuisance & ~prior.is_measured):
        parameter = prior.space.parameters[index]
        bounds = prior.bounds[:, index]
        coordinate = best.point[index]
        ends = np.clip(coordinate + 1.96 * best.sd[index] * np.array([-1, 1]), *bounds)
        is_weak = np.ptp(ends) > _WEAK_SHARE * np.ptp(bounds)
        likeliest = float(parameter.transform.value(coordinate))
        verdicts[parameter.name] = Assessment(
            identifiability="weak" if is_weak else "identifiable",
            likeliest=likeliest,
            likelihood_interval=parameter.transform.value(ends).tolist(),
        )

        # A width or a tilt at its lowest is simply none, and needs no warning.
        can_be_none = parameter.limits[0] > 0 and isinstance(parameter.transform, Width | SignedLogarithm)
        is_held = coordinate == bounds[1] or (coordinate == bounds[0] and not can_be_none)
        is_sharp = not is_weak and best.sd[index] < _SHARP_SHARE * np.ptp(bounds)
        if is_held and is_sharp:
            message = (
                f"{parameter.name} is held at its bound of {likeliest:.3g}. Check the picture's placement and"
                " conventions, or widen its prior with 'lower' and 'upper'."
            )
            notices.append(Notice("prior_dominated", message))
    return verdicts, notices


def confounded_effects(problem: Problem) -> Iterator[Notice]:
    """Note each effect that the data can hardly tell from a parameter of the material."""
    prior = problem.prior
    best = problem.best
    if not prior.is_nuisance.any():
        return
    gradients = {name: target.gradient(best.point) for name, target in answers(problem).items()}
    if not gradients:
        return
    # For each answer, the effects that widen it most, and by what factor.
    confounded: dict[str, dict[str, float]] = {}
    for index in np.flatnonzero(prior.is_nuisance).tolist():
        widenings = {
            name: _widening(best.covariance, gradient, index) for name, gradient in gradients.items()
        }
        name = max(widenings, key=widenings.__getitem__)
        if widenings[name] > _CONFOUNDING_FACTOR:
            confounded.setdefault(name, {})[prior.space.names[index]] = widenings[name]
    for name, effects in confounded.items():
        worst = max(effects, key=effects.__getitem__)
        yield Notice(
            "effect_confounded",
            f"The data can hardly tell {' or '.join(effects)} from {name}. The interval allows for that, and"
            f" would be {effects[worst]:.2g} times narrower if {worst} were known. If you can measure that,"
            " give it a prior.",
        )


def worth_measuring(problem: Problem) -> Iterator[Notice]:
    """Note which of the inputs that the config omits would narrow a constant most, if it were known."""
    prior = problem.prior
    best = problem.best
    omitted = np.flatnonzero(prior.is_assumed & ~prior.is_stand_in & ~prior.space.is_of_noise).tolist()
    gradients = {name: target.gradient(best.point) for name, target in budgeted(problem).items()}
    if prior.is_stand_in.any():
        gradients = {name: each for name, each in gradients.items() if not is_constant(problem, name)}
    widenings = {
        (name, index): _widening(best.covariance, gradient, index)
        for name, gradient in gradients.items()
        for index in omitted
    }
    if not widenings:
        return
    name, index = max(widenings, key=widenings.__getitem__)
    if widenings[name, index] > _WORTH_MEASURING:
        parameter = prior.space.parameters[index]
        yield Notice(
            "effect_confounded",
            f"The config does not give {parameter.name}, so it has a typical prior. The interval of {name}"
            f" would be {widenings[name, index]:.2g} times narrower if it were known. Measure that next, and"
            f" give it as {parameter.key}.",
        )


def _widening(covariance: Floats, gradient: Floats, index: int) -> float:
    """How many times narrower a quantity with this gradient would be, if one coordinate were known."""
    response = covariance @ gradient
    squared_correlation = response[index] ** 2 / (gradient @ response * covariance[index, index])
    return float(1 / np.sqrt(max(1 - squared_correlation, 1e-6)))
