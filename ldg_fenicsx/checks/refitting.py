"""Fitting again with an omitted effect freed, so that what is said of it is what a user would then find."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from pydantic import ValidationError

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.misfit import Misfit
from ldg_fenicsx.checks.trials import EffectPath
from ldg_fenicsx.config.overrides import overridden
from ldg_fenicsx.config.priors import AS_STORED
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.errors import InputError, SolveError
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.parameters.wording import plain_name
from ldg_fenicsx.problem.experiment import Experiment, build_observer
from ldg_fenicsx.problem.grading import Solved, carried_over
from ldg_fenicsx.problem.layout import Layout, lay_out
from ldg_fenicsx.problem.link import Link
from ldg_fenicsx.problem.problem import Problem

# In log-likelihood.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Fitted:
    """A best fit, with as many effects freed as have been so far.

    Attributes:
        models: Each experiment's model, whose config frees them.
        experiments: The experiments.
        point: The best point.
        value: The log-posterior there.
        values: All the fit's values there, fixed ones included.
        misfits: What each experiment's residuals are like.
    """

    models: Sequence[Model]
    experiments: Sequence[Experiment]
    point: Floats
    value: float
    values: Mapping[str, float]
    misfits: Sequence[Misfit]

    @classmethod
    def of(cls, problem: Problem, misfits: Sequence[Misfit]) -> "Fitted":
        """Return a problem's own best fit."""
        best = problem.best
        models = [experiment.model for experiment in problem.experiments]
        values = {**problem.wiring.fixed, **problem.prior.space.named(best.point)}
        return cls(models, problem.experiments, best.point, best.value, values, misfits)

    def squared_residuals(self, yardstick: "Fitted") -> float:
        """Return their sum over all experiments, in units of the noise that another fit has found."""
        total = 0.0
        for own, other in zip(self.experiments, yardstick.experiments, strict=True):
            predicted = own.likelihood.predict(own.solution(self.point).field, own.values(self.point))
            residuals = other.likelihood.noise.residuals(predicted, other.values(yardstick.point))
            total += float(np.sum(residuals**2))
        return total

    def size_of(self, name: str, indices: Collection[int]) -> float:
        """Return the mean value of a parameter in the experiments at some indices."""
        return float(np.mean([self.experiments[index].values(self.point)[name] for index in indices]))


def refitted(
    before: Fitted, path: EffectPath, indices: Collection[int], guess: float | None
) -> Fitted | None:
    """Free one more effect as its line of YAML would, and fit again. Collective over a group.

    Args:
        before: The fit so far.
        path: The effect.
        indices: The experiments in which to free it.
        guess: Its size by the score test, if that is finite.

    Returns:
        The new fit; or None if the line does not suffice for one, or if none is found.
    """
    try:
        models = [
            _with_config(model, _freeing(model.config, path)) if index in indices else model
            for index, model in enumerate(before.models)
        ]
        layout = lay_out(models, [experiment.observations for experiment in before.experiments])
    except (InputError, ValidationError):
        return None

    # A large effect is far from linear, and its guess may then be a worse start than its typical size.
    for size in dict.fromkeys([guess, None]):
        with suppress(SolveError):
            after = _fitted_from(before, models, layout, _start(before, layout, path.name, size))
            if after.value > before.value:
                return after
    return None


def _freeing(config: Config, path: EffectPath) -> Config:
    """Return the config with a broad prior on each key of a line such as 'cell: {pretilt: {}}'."""
    if not re.fullmatch(r"\w+: \{.*\}", path.line):
        raise InputError(f"'{path.line}' asks for more than a prior.")
    section, *keys = re.findall(r"(\w+): \{", path.line)
    changed = overridden(config.model_dump(mode="json"), {f"{section}.{key}": {} for key in keys})
    return type(config).model_validate(changed, context=AS_STORED)


def _with_config(model: Model, config: Config) -> Model:
    """Build the model again for another config, with all that it has learnt from the data."""
    template = copy(model)
    template.config = config
    return template.on(model.space)


def _start(before: Fitted, layout: Layout, effect: str, size: float | None) -> Floats:
    """Return the last best point, with the effect at this size or else at its typical one."""
    prior = layout.prior
    values = prior.space.named(prior.space.typical) | dict(before.values)
    for name in prior.space.names:
        if size is not None and plain_name(name) == effect:
            values[name] = np.clip(size, *prior.space[name].limits)
    return prior.space.point(values).clip(*prior.bounds)


def _fitted_from(before: Fitted, models: Sequence[Model], layout: Layout, start: Floats) -> Fitted:
    parts = zip(before.experiments, models, layout.links, strict=True)
    experiments = [_relinked(old, before.point, model, link, start) for old, model, link in parts]
    objective = Objective(layout.prior, experiments, with_prior=True)
    best = objective.following().maximise(start, tolerance=_TOLERANCE)
    values = {**layout.wiring.fixed, **layout.prior.space.named(best.point)}
    return Fitted(models, experiments, best.point, best.value, values, _misfits(experiments, best.point))


def _misfits(experiments: Sequence[Experiment], point: Floats) -> list[Misfit]:
    misfits = []
    for experiment in experiments:
        fit = AtBestFit(experiment, point, experiment.solution(point))
        misfits.append(experiment.config.kind.checker.misfit(fit, comparisons=len(experiments)))
    return misfits


def _relinked(old: Experiment, old_point: Floats, model: Model, link: Link, start: Floats) -> Experiment:
    """Return an experiment in the new fit. It keeps its data and its noise model, so that fits compare."""
    forward = old.forward
    if model.parameters.names != old.model.parameters.names:
        known = Solved(forward.solver, old.solution(old_point))
        solved = carried_over(known, model, link(start)[: len(model.parameters)])
        if solved is None:
            raise SolveError(f"State {old.state} was not found with the effect freed.")
        forward = forward.with_anchor(solved.solution, solved.solver)
    observer = build_observer(model.config, old.observations, model)
    likelihood = Likelihood(observer, old.likelihood.noise, link.local)
    return replace(old, likelihood=likelihood, forward=forward, link=link)
