"""What a fit does not give, because it rests on an input that the config lacks."""

from collections.abc import Collection

import numpy as np

from ldg_fenicsx.checks.quantities import answers
from ldg_fenicsx.checks.records import Assessment
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.problem.problem import Problem

# A quantity rests on a stand-in if it goes with at least this power of it.
_MIN_POWER = 0.5


def resting_on_stand_ins(problem: Problem) -> tuple[dict[str, Assessment], list[Notice]]:
    """Return what `withheld` does, for the parameters that have stand-ins and all that rests on those."""
    prior = problem.prior
    best = problem.best
    indices = np.flatnonzero(prior.is_stand_in)
    if not len(indices):
        return {}, []
    # How far the fit moves as each stand-in does. All of them have logarithms for their coordinates.
    moves = best.covariance[indices] / best.sd[indices, None] ** 2
    names = [prior.space.names[index] for index in indices]
    for name, target in answers(problem).items():
        powers = moves @ target.gradient(best.point) / target.value(best.point)
        if np.abs(powers).max() > _MIN_POWER:
            names.append(name)
    return withheld(names, [prior.space.parameters[index].key for index in indices])


def withheld(
    names: Collection[str], missing_keys: Collection[str]
) -> tuple[dict[str, Assessment], list[Notice]]:
    """Return the verdict that each of some quantities is undetermined, and a note of the missing keys."""
    unknown = Assessment(identifiability="unidentifiable", likeliest=None, likelihood_interval=[None, None])
    verdicts = dict.fromkeys(names, unknown)
    *others, last = dict.fromkeys(missing_keys)
    keys = f"{', '.join(others)} or {last}" if others else last
    message = f"The config has no {keys}, so the fit does not give {', '.join(verdicts)}."
    return verdicts, [Notice("input_missing", message)]
