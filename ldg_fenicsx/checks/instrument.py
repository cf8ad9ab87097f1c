"""What the data says of the instrument's effects, and which of them it confuses with the material."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ldg_fenicsx.checks.quantities import answers
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parameters.transforms import SignedLogarithm, Width
from ldg_fenicsx.problem.problem import Problem

# An effect is only weakly determined if its 95% interval covers more than this share of its prior's range.
_WEAK_SHARE = 0.5
# An effect is confused with an answer if knowing it would narrow that by more than this factor.
_CONFUSED = 2.0


def judge_effects(problem: Problem) -> tuple[dict[str, dict[str, Any]], list[Notice]]:
    """Return the verdict on each inferred effect by Laplace's approximation, and warn of any at a bound.

    They need no profiles: those of the material's parameters show whatever an effect leaves open.
    """
    prior, best = problem.prior, problem.best
    verdicts, notices = {}, []
    for index in np.flatnonzero(prior.is_nuisance & ~prior.is_measured):
        parameter, bounds = prior.space.parameters[index], prior.bounds[:, index]
        ends = np.clip(best.point[index] + 1.96 * best.sd[index] * np.array([-1, 1]), *bounds)
        verdicts[parameter.name] = {
            "identifiability": "weak" if np.ptp(ends) > _WEAK_SHARE * np.ptp(bounds) else "identifiable",
            "likeliest": float(parameter.transform.value(best.point[index])),
            "likelihood_interval": parameter.transform.value(ends).tolist(),
        }
        # A width or a tilt at its lowest is simply none.
        can_be_none = parameter.limits[0] > 0 and isinstance(parameter.transform, Width | SignedLogarithm)
        is_held = best.point[index] in bounds[int(can_be_none) :]
        if (
            is_held
            and verdicts[parameter.name]["identifiability"] != "weak"
            and best.sd[index] < np.ptp(bounds) / 20
        ):
            message = (
                f"{parameter.name} is held at its bound of {verdicts[parameter.name]['likeliest']:.3g}. Check"
                " the picture's placement and conventions, or widen its prior with 'lower' and 'upper'."
            )
            notices.append(Notice("prior_dominated", message))
    return verdicts, notices


def confounded_effects(problem: Problem) -> Iterator[Notice]:
    """Note each effect that the data can hardly tell from a parameter of the material."""
    prior, best = problem.prior, problem.best
    if not prior.is_nuisance.any():
        return
    confused: dict[str, dict[str, float]] = {}
    gradients = {name: target.gradient(best.point) for name, target in answers(problem).items()}
    for index in np.flatnonzero(prior.is_nuisance):
        widenings = {}
        for name, gradient in gradients.items():
            response = best.covariance @ gradient
            share = response[index] ** 2 / (gradient @ response * best.covariance[index, index])
            widenings[name] = 1 / np.sqrt(max(1 - share, 1e-6))
        name = max(widenings, key=widenings.__getitem__, default="")
        if name and widenings[name] > _CONFUSED:
            confused.setdefault(name, {})[prior.space.names[index]] = widenings[name]
    for name, effects in confused.items():
        worst = max(effects, key=effects.__getitem__)
        yield Notice(
            "effect_confounded",
            f"The data can hardly tell {' or '.join(effects)} from {name}. The interval allows for that, and"
            f" would be {effects[worst]:.2g} times narrower if {worst} were known. If you can measure that,"
            " give it a prior.",
        )
