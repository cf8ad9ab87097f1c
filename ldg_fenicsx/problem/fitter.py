"""The part of a kind of experiment that finds the best fit of one data set."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.equations.model import Model, ModelT
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.model import ForwardModel, SolveCounter
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.measurement.likelihood import Likelihood
from ldg_fenicsx.measurement.observations import DataT, Observations
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.choice import Choice
from ldg_fenicsx.problem.experiment import Experiment, build_likelihood, build_noise, build_observer
from ldg_fenicsx.problem.grading import MeshError, Solved, found_again
from ldg_fenicsx.problem.link import Link
from ldg_fenicsx.problem.observed import Observed
from ldg_fenicsx.problem.setup import Setup
from ldg_fenicsx.problem.solving import true_branch


@dataclass(frozen=True, eq=False)
class FitTask(Generic[ModelT, DataT]):
    """One experiment that is to be fitted alone.

    Attributes:
        observed: Its model, its solver and its data.
        link: The map from a point of the whole fit to its own.
        prior: That of the whole fit.
        ranks: They may share the work, and can stop it.
        earlier: Its fit on the first mesh, if this is a better one.
    """

    observed: Observed[ModelT, DataT]
    link: Link
    prior: Prior
    ranks: Ranks
    earlier: Choice[ModelT, DataT] | None = None

    def experiment(
        self, branch: Branch, observations: Observations | None = None, likelihood: Likelihood | None = None
    ) -> Experiment[ModelT, DataT]:
        """Return the experiment in one state; by default with all its data and the usual likelihood."""
        data: Any = self.observed.observations if observations is None else observations
        likelihood = likelihood or build_likelihood(self.observed.setup.model, data, self.link.local)
        forward = ForwardModel(branch, SolveCounter(self.ranks.check))
        return Experiment(data, likelihood, forward, self.link)

    def true_branch(self) -> Branch:
        """Return the state of synthetic data, or for measured data the one that is taken by default."""
        observed = self.observed
        return observed.true_branch or true_branch(observed.setup, observed.solver)

    def earlier_branch(self) -> Branch | None:
        """Return the state of the `earlier` fit on this mesh, anchored at that fit; or None if it is lost."""
        assert self.earlier is not None
        experiment = self.earlier.experiment
        old = experiment.forward.branch
        solver = self.observed.solver
        found = found_again(Solved(old.solver, experiment.solution(self.earlier.alone.point)), solver)
        return Branch(solver, old.name, found, stable=old.stable) if found else None

    def maximised(self, experiment: Experiment[ModelT, DataT], start: Floats) -> Choice[ModelT, DataT]:
        """Return the experiment with its best fit from one start."""
        free = self.link.feeds
        fit = Objective(self.prior, [experiment], with_prior=True, free=free).maximise(start)
        return Choice(experiment, fit, free)


class Fitter[M: Model, D: Observations]:
    """Fits data D with a model M. As it stands, it climbs from typical values in the default state."""

    def weighted(self, setup: Setup[M, D], observations: D) -> D:
        """Return the data with the uncertainties by which a fit weighs it."""
        return observations

    def first_fit(self, task: FitTask[M, D]) -> tuple[Choice[M, D], list[Notice]]:
        """Return the experiment in its best state at its best fit, with any warnings. Collective."""
        experiment = task.experiment(task.true_branch())
        return task.maximised(experiment, task.prior.possible_start()), []

    def fit_from_truth(self, task: FitTask[M, D], truth: Floats) -> Choice[M, D]:
        """Return the fit of a planned experiment, whose data has no noise, from the true point."""
        model = task.observed.setup.model
        observations = task.observed.observations
        # Such data has no outliers, and heavy tails would only cost it information.
        noise = build_noise(model.config, observations, outliers=False)
        likelihood = Likelihood(build_observer(model.config, observations, model), noise, task.link.local)
        return task.maximised(task.experiment(task.true_branch(), likelihood=likelihood), truth)

    def assumptions(self, experiment: Experiment[M, D]) -> Iterator[Notice]:
        """Yield notes on what the results rest on, and on what this data cannot determine."""
        yield from ()

    def cut_space(self, experiment: Experiment[M, D], best: Fit) -> Space | None:
        """Return the space without any parts that are costly and that a posterior about a fit never uses."""
        return None

    def graded_space(self, model: M, coarse: Solved, fine: Solved, error: MeshError) -> Space | None:
        """Return a space that is finer where the error arises, or None to take the whole of the fine one.

        Args:
            model: That of the coarse solution.
            coarse: A solution whose error is too large.
            fine: The same state, with half the mesh size.
            error: How far the two are apart.
        """
        return None
