"""An inverse problem made ready: its data, its states, its posterior and its best fit."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import Notice, SolveError, label_by_experiment
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.posterior import Posterior
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.parameters.quadratic import Expansion
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.problem.choice import Choice
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.fitter import FitTask
from ldg_fenicsx.problem.grading import Refinement
from ldg_fenicsx.problem.layout import Layout, lay_out
from ldg_fenicsx.problem.observed import Observed
from ldg_fenicsx.problem.setup import prefix_errors
from ldg_fenicsx.problem.wiring import Wiring
from ldg_fenicsx.progress import stage

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Problem:
    """All that is known before the first draw.

    Attributes:
        choices: Each experiment in its state, with what it says alone.
        wiring: How the experiments and the constants follow from the fit's values.
        posterior: The prior, and the experiments as its terms.
        best: The best fit.
        solutions: Each experiment's field there.
        expansions: Each experiment's log-likelihood there, to second order.
        truth: The true values that are known, by the fit's names.
        notices: What reading the data and choosing the states gave the user to know.
        refinements: What a finer mesh changes, for each experiment of which that is known already.
    """

    choices: Sequence[Choice]
    wiring: Wiring
    posterior: Posterior
    best: Fit
    solutions: Sequence[Solution]
    expansions: Sequence[Expansion]
    truth: dict[str, float]
    notices: Sequence[Notice]
    refinements: Mapping[int, Refinement] = field(default_factory=dict)

    @property
    def config(self) -> Config:
        """The first experiment's config, which also holds the keys of the whole job."""
        return self.wiring.configs[0]

    @property
    def is_joint(self) -> bool:
        """Whether the config lists experiments."""
        return bool(self.config.experiments)

    @property
    def experiments(self) -> list[Experiment]:
        """The experiments, in the config's order."""
        return [choice.experiment for choice in self.choices]

    @property
    def prior(self) -> Prior:
        """The prior, whose `space` lists what is inferred."""
        return self.posterior.prior

    @property
    def state(self) -> str:
        """The state's name, or in a joint fit those of all experiments."""
        return ", ".join(experiment.state for experiment in self.experiments)

    @property
    def is_costly(self) -> bool:
        """Whether some experiment's likelihood has no cheap approximation."""
        return any(experiment.is_costly for experiment in self.experiments)

    @property
    def has_slow_observer(self) -> bool:
        """Whether some experiment has a slow observer, and no predictor to stand in for it."""
        return any(each.likelihood.observer.is_slow and not each.predictor for each in self.experiments)

    @cached_property
    def names_of_models(self) -> set[str]:
        """The fit's names for what the models' equations depend on, whether it is inferred or fixed."""
        names = set()
        for index, experiment in enumerate(self.experiments):
            names |= self.wiring.sources_of(index, experiment.model.parameters.names)
        return names

    @property
    def is_of_models(self) -> Booleans:
        """Which of the fit's coordinates some model's equations depend on."""
        return np.isin(self.prior.space.names, list(self.names_of_models))

    @property
    def solves(self) -> int:
        """How many solves this rank's group has made."""
        return sum(experiment.forward.solves for experiment in self.experiments)

    def refitted_from(self, start: Floats) -> "Problem":
        """Return the problem with the best fit that is reached from another start."""
        best = Objective(self.prior, self.experiments, with_prior=True).maximise(start)
        solutions, expansions = _solved_at(self.experiments, best.point)
        return replace(self, best=best, solutions=solutions, expansions=expansions, refinements={})

    def with_forward_model(self, index: int, forward: ForwardModel) -> "Problem":
        """Return the problem with another forward model of the same state for one experiment."""
        return self.with_experiment(index, replace(self.experiments[index], forward=forward))

    def with_experiment(self, index: int, experiment: Experiment) -> "Problem":
        """Return the problem with another way to work out one experiment's likelihood."""
        choices = list(self.choices)
        choices[index] = replace(choices[index], experiment=experiment)
        posterior = Posterior(self.prior, [choice.experiment for choice in choices])
        return replace(self, choices=choices, posterior=posterior)


@stage("Finding the best fit")
def build_problem(observed: Sequence[Observed], ranks: Ranks, earlier: Problem | None = None) -> Problem:
    """Choose each experiment's state, and find the best fit. Collective.

    Args:
        observed: The experiments.
        ranks: They share the work.
        earlier: The same problem on its first meshes, if these are better ones.
    """
    layout = lay_out([part.setup.model for part in observed], [part.observations for part in observed])
    choices = []
    notices = []
    for number, (part, link) in enumerate(zip(observed, layout.links, strict=True), 1):
        config = part.setup.config
        task = FitTask(part, link, layout.prior, ranks, earlier.choices[number - 1] if earlier else None)
        with prefix_errors(config, number):
            choice, of_fit = config.kind.fitter.first_fit(task)
        choices.append(choice)
        notices.append(of_fit)
    problem = joined_problem(observed, layout, choices, notices)
    # What the config does not mention would make the line several times as long.
    is_named = ~layout.prior.is_assumed
    named = ParameterSpace(compress(layout.prior.space, is_named))
    log.info("Best fit: state %s, %s", problem.state, named.describe(problem.best.point[is_named]))
    return problem


def joined_problem(
    observed: Sequence[Observed],
    layout: Layout,
    choices: Sequence[Choice],
    of_fits: Sequence[Sequence[Notice]],
) -> Problem:
    """Fit together the experiments that have been fitted alone.

    Args:
        observed: The experiments.
        layout: The parameters of the whole fit.
        choices: Each experiment's own fit.
        of_fits: The warnings that each of those gave.
    """
    config = observed[0].setup.config
    notices = []
    for part, choice, of_fit in zip(observed, choices, of_fits, strict=True):
        experiment = choice.experiment
        assumptions = experiment.config.kind.fitter.assumptions(experiment)
        of_input = [*part.setup.notices, *experiment.observations.notices]
        notices.append([*of_input, *assumptions, *choice.notices, *of_fit])

    best = _fit_together(choices, layout.prior)
    experiments = [choice.experiment for choice in choices]
    solutions, expansions = _solved_at(experiments, best.point)
    return Problem(
        choices=choices,
        wiring=layout.wiring,
        posterior=Posterior(layout.prior, experiments),
        best=best,
        solutions=solutions,
        expansions=expansions,
        truth=_truth_by_the_fits_names(observed, layout.wiring) | config.truth,
        notices=label_by_experiment(notices, is_joint=bool(config.experiments)),
    )


def _solved_at(experiments: Sequence[Experiment], point: Floats) -> tuple[list[Solution], list[Expansion]]:
    solutions = [experiment.solution(point) for experiment in experiments]
    expansions = [
        experiment.expand_about(solution, point)
        for experiment, solution in zip(experiments, solutions, strict=True)
    ]
    return solutions, expansions


def _truth_by_the_fits_names(observed: Sequence[Observed], wiring: Wiring) -> dict[str, float]:
    """A shared value is that of the first experiment that has it."""
    truth: dict[str, float] = {}
    for part, sources in zip(observed, wiring.sources, strict=True):
        for name, value in part.truth.items():
            if name in sources:
                truth.setdefault(sources[name], value)
    return truth


def _fit_together(choices: Sequence[Choice], prior: Prior) -> Fit:
    """The best fit of all experiments, from a compromise between their own, or else from one of those."""
    if len(choices) == 1 and choices[0].free.all():
        return choices[0].alone
    starts = [_completed(leader, choices) for leader in choices]
    quadratics = []
    for choice in choices:
        point = choice.alone.point
        quadratics.append(choice.experiment.expand_about(choice.experiment.solution(point), point))
    compromise = Objective(prior, [], with_prior=True, quadratics=quadratics).maximise(starts[0])

    objective = Objective(prior, [choice.experiment for choice in choices], with_prior=True)
    for start in [compromise.point, *starts]:
        with suppress(SolveError):
            return objective.maximise(start)
    raise SolveError(
        "The experiments' states do not all exist at any parameters that one of them points to, so they"
        " cannot be of one material. Check each one's length and temperature, and run it alone."
    )


def _completed(leader: Choice, choices: Sequence[Choice]) -> Floats:
    """One experiment's own fit, with the coordinates that it says nothing of taken from the others'."""
    point = leader.alone.point.copy()
    for choice in choices:
        is_missing = choice.free & ~leader.free
        point[is_missing] = choice.alone.point[is_missing]
    return point
