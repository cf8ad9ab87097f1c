"""Whether the answer could be that of a real sample: its constants, and the model's own limits."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ldg_fenicsx.checks.quantities import Estimand
from ldg_fenicsx.checks.records import Assessment, Interval
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.problem.problem import Problem

# In standard deviations. A limit of the model this near the best fit cuts the posterior off.
_NEAR_LIMIT = 3.0


def implausible_constants(problem: Problem, verdicts: Mapping[str, Assessment]) -> Iterator[Notice]:
    """Warn of a constant that the data puts outside the range of all real materials."""
    values = {**problem.wiring.fixed, **problem.prior.space.named(problem.best.point)}
    for name, quantity in problem.wiring.quantities.items():
        if not quantity.plausible:
            continue
        lowest, highest = quantity.plausible
        value = float(quantity(values))
        interval: Interval = [value, value]
        # A value that the data does not determine counts only if its whole interval is outside.
        verdict = verdicts.get(name)
        if verdict and verdict["identifiability"] == "unidentifiable":
            interval = interval_of(verdict)
        lower, upper = interval
        if (lower is not None and lower > highest) or (upper is not None and upper < lowest):
            yield Notice(
                "implausible_constants",
                f"The fit gives {name} = {value:.2g} {quantity.unit}, but real nematics have {lowest:g} to"
                f" {highest:g}, so no constant is given."
                f" {problem.experiments[0].config.constants.implausibility_advice}",
            )
            return


def limits_reached(problem: Problem) -> Iterator[Notice]:
    """Warn of each constraint of the model that the posterior comes close to breaking."""
    best = problem.best
    for constraint in problem.wiring.constraints:
        margin = Estimand(problem, constraint.margin)
        gradient = margin.gradient(best.point)
        if (
            margin.value(best.point) < _NEAR_LIMIT * np.sqrt(gradient @ best.covariance @ gradient)
            and constraint.notice
        ):
            yield replace(constraint.notice, message=f"The posterior is cut off. {constraint.notice.message}")


def interval_of(verdict: Assessment) -> Interval:
    """Return a verdict's likelihood interval, with both ends open if it has none."""
    return verdict["likelihood_interval"] or [None, None]
