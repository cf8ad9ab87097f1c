"""One experiment of a fit: a model in one state, an observer, a noise model and the data."""

from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, cast
from weakref import WeakKeyDictionary

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.equations.model import Model, ModelT
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.pitchfork import CLEARANCE
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.surrogate.patch import Patch
from ldg_fenicsx.measurement.likelihood import Likelihood, OnBasis
from ldg_fenicsx.measurement.observations import DataT, Observations
from ldg_fenicsx.measurement.parts import NOISE, NoiseModel, Observer, choose
from ldg_fenicsx.measurement.serial_correlation import Runs, runs_of
from ldg_fenicsx.parameters.quadratic import Expansion
from ldg_fenicsx.parameters.space import ParameterSpace, differentiate
from ldg_fenicsx.problem.link import Link

# Newton's method takes this many steps towards a distance from a critical curve.
_BENDING_STEPS = 4
# It gives up where that distance hardly changes with what may move.
_LEAST_SLOPE = 0.02


class Predictor(NamedTuple):
    """An interpolant of an observer's flat prediction, and the shape of that prediction."""

    patch: Patch
    shape: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Experiment(Generic[ModelT, DataT]):
    """One term of the posterior. Every `point` here is a point of the whole fit.

    Attributes:
        observations: The data.
        likelihood: Its observer and noise model.
        forward: The model's solutions in the chosen state.
        link: The map from the fit's point to this experiment's.
        has_symmetric_rival: Whether the symmetric state beyond the critical curve fits about as well.
        predictor: Interpolates the prediction of a slow observer, over the points of the fit.
    """

    observations: DataT
    likelihood: Likelihood
    forward: ForwardModel
    link: Link
    has_symmetric_rival: bool = False
    predictor: Predictor | None = None
    _on_patches: WeakKeyDictionary[Patch, OnBasis] = field(default_factory=WeakKeyDictionary, init=False)

    @property
    def model(self) -> ModelT:
        """The model, on the experiment's mesh."""
        return cast(ModelT, self.forward.model)

    @property
    def config(self) -> Config:
        """The experiment's whole config."""
        return self.model.config

    @property
    def state(self) -> str:
        """The name of its state."""
        return self.forward.branch.name

    @property
    def depends_on(self) -> Booleans:
        """Which coordinates of the fit its likelihood depends on."""
        return self.link.depends_on

    @property
    def is_costly(self) -> bool:
        """Whether even its approximate likelihood takes about as long as a solve."""
        return self.likelihood.observer.is_costly

    @property
    def model_varies(self) -> Booleans:
        """Which of the model's own coordinates are not fixed."""
        return self.link.varies[: len(self.model.parameters)]

    def on_branch(self, branch: Branch) -> Self:
        """Return the same experiment in another state."""
        return replace(self, forward=self.forward.with_branch(branch))

    def following(self) -> Self:
        """Return a copy for one path of fits, as `Term.following` describes."""
        return replace(self, forward=self.forward.following())

    def model_point(self, points: Floats) -> Floats:
        """Return the coordinates of the model's parameters."""
        return self.link(points)[..., : len(self.model.parameters)]

    def values(self, point: Floats) -> dict[str, float]:
        """Return the values of all the experiment's parameters, by their plain names."""
        return self.link.local.named(self.link(point))

    def solution(self, point: Floats) -> Solution:
        """Return the model's solution, with its tangents."""
        return self.forward.solution_at(self.model_point(point))

    def prediction(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the observer's prediction, and its derivative by each of the fit's coordinates."""
        link = self.link
        solution = self.solution(point)
        varies = np.flatnonzero(link.varies)
        local_slopes = self.likelihood.slopes(solution.field, solution.tangents, link(point), varies)
        slopes = np.tensordot(link.jacobian(point)[:, varies], local_slopes, 1)
        return self.likelihood.predict(solution.field, self.values(point)), slopes

    def shown(self, field: Floats, point: Floats) -> Floats:
        """Return what is stored of the model's field."""
        return self.model.shown(field, self.values(point))

    def log_likelihood(self, point: Floats, *, fully: bool = False) -> float:
        """Return the log-likelihood of a field that SNES has accepted; `fully`, to the last digits."""
        local = self.link(point)
        solved = self.forward.field_at(local[: len(self.model.parameters)], fully=fully)
        return self.likelihood.log_density(solved, self.link.local.named(local))

    def log_likelihoods(self, points: Floats) -> Floats:
        """Return exact log-likelihoods, with NaN where the state does not exist.

        Where SNES accepts a prediction as it stands, the approximate likelihood is the exact one.
        """
        local = self.link(points)
        log_likelihoods = np.full(len(points), np.nan)
        is_accepted = np.zeros(len(points), dtype=bool)
        for row, (solved, is_as_predicted) in enumerate(self.forward.fields_at(self.model_point(points))):
            is_accepted[row] = is_as_predicted
            if solved is not None and not is_as_predicted:
                log_likelihoods[row] = self.likelihood.log_density(solved, self.link.local.named(local[row]))
        log_likelihoods[is_accepted] = self.approximate(points[is_accepted])
        return log_likelihoods

    def approximate(self, points: Floats) -> Floats:
        """Return log-likelihoods with no solve, and NaN where no patch covers a point."""
        local = self.link(points)
        model_points = local[:, : len(self.model.parameters)]
        log_likelihoods = np.full(len(points), np.nan)
        is_pending = np.ones(len(points), dtype=bool)
        if self.predictor:
            patch, shape = self.predictor
            is_pending = ~patch.contains(points)
            log_likelihoods[~is_pending] = self.likelihood.of_predictions(
                patch.coefficients(points[~is_pending]),
                patch.basis.reshape(-1, *shape),
                self.link.local.named(local[~is_pending]),
            )
        for patch in self.forward.surrogate.patches:
            here = is_pending & patch.contains(model_points)
            if not here.any():
                continue
            if patch not in self._on_patches:
                self._on_patches[patch] = self.likelihood.on_basis(patch.basis)
            coefficients = patch.coefficients(model_points[here])
            values = self.link.local.named(local[here])
            log_likelihoods[here] = self._on_patches[patch](coefficients, values)
            is_pending &= ~here
        return log_likelihoods

    def is_covered(self, points: Floats) -> Booleans:
        """Tell at which points there is an approximate log-likelihood."""
        model_points = self.model_point(points)
        is_covered = np.zeros(len(points), dtype=bool)
        for patch in self.forward.surrogate.patches:
            is_covered |= patch.contains(model_points)
        return is_covered

    def bend(self, start: Floats, end: Floats, movable: Floats) -> Floats:
        """Return the end of a fit's step, bent to follow any critical curve beside it.

        Args:
            start: Where the step begins.
            end: Where it would end if it were straight.
            movable: The projection onto those directions in which the fit may move.
        """
        curve = self.forward.critical_curve
        if curve is None:
            return end
        distance = curve.distance_after_step(self.model_point(start), self.model_point(end))
        bent = None if distance is None else self.at_distance(end, distance, movable)
        if bent is None:
            return end
        return bent if np.abs(bent - end).max() < 2 * np.abs(end - start).max() else end

    def across(self, point: Floats, movable: Floats) -> Floats | None:
        """Return a point on the symmetric side of the critical curve, if this one is on the broken side."""
        curve = self.forward.critical_curve
        if curve is None or not self.has_symmetric_rival:
            return None
        is_broken = curve.distance(self.model_point(point)) > 0
        return self.at_distance(point, -CLEARANCE, movable) if is_broken else None

    def at_distance(self, point: Floats, distance: float, movable: Floats) -> Floats | None:
        """Return a point so far from the critical curve, reached by the projection `movable`; or None."""
        curve = self.forward.critical_curve
        assert curve is not None

        def miss(points: Floats) -> Floats:
            return curve.distance(self.model_point(points)) - distance

        for _ in range(_BENDING_STEPS):
            slopes = differentiate(miss, point)
            if (along := slopes @ movable @ slopes) < _LEAST_SLOPE**2:
                return None
            point = point - miss(point) * (movable @ slopes) / along
        return point if abs(miss(point)) < abs(distance) / 10 else None

    def expand(self, point: Floats, bounds: Floats, is_free: Booleans) -> Expansion:
        """Return the log-likelihood to second order, with the noise at its best level if that is free.

        Args:
            point: Where to expand it.
            bounds: The lowest and the highest value of each coordinate, (2, coordinate).
            is_free: Which coordinates the fit may move.
        """
        level = self.link.copies.get(NOISE.name)
        level_bounds = bounds[:, level] if level is not None and is_free[level] else None
        return self.expand_about(self.forward.quick_solution_at(self.model_point(point)), point, level_bounds)

    def expand_about(
        self, solution: Solution, point: Floats, level_bounds: Floats | None = None
    ) -> Expansion:
        """Return the log-likelihood to second order, given the solution at the point."""
        link = self.link
        local = self.likelihood.expand(
            solution.field, solution.tangents, link(point), link.varies, level_bounds
        )
        if level_bounds is not None:
            point = point.copy()
            point[link.copies[NOISE.name]] = local.point[link.local.names.index(NOISE.name)]
        jacobian = link.jacobian(point)
        return Expansion(
            point, local.value, jacobian @ local.gradient, jacobian @ local.information @ jacobian.T
        )


def build_observer(config: Config, observations: Observations, model: Model) -> Observer:
    """Return the observer that suits some data."""
    return choose(config.kind.observers, config, observations)(config, observations, model)


def build_noise(config: Config, observations: Observations, *, outliers: bool | None = None) -> NoiseModel:
    """Return the model of independent noise that suits some data, with or without the config's `outliers`."""
    config = config if outliers is None else config.model_copy(update={"outliers": outliers})
    return choose(config.kind.noise_models, config, observations)(config, observations)


def build_likelihood(model: Model, observations: Observations, parameters: ParameterSpace) -> Likelihood:
    """Return the likelihood of some data, with the observer and the noise model that suit it."""
    config = model.config
    return Likelihood(
        build_observer(config, observations, model), build_noise(config, observations), parameters
    )


def residual_runs(experiment: Experiment, point: Floats, series: Integers) -> list[Runs]:
    """Return how far the residuals of each series run together at a point of the fit.

    Args:
        experiment: Its data is in the order in which residuals may run together.
        point: Where they are taken.
        series: The number from 0 of the series that each observation is in.
    """
    noise = experiment.likelihood.noise
    values = experiment.values(point)
    predicted, slopes = experiment.prediction(point)
    residuals = noise.residuals(predicted, values).ravel()
    return runs_of(residuals, noise.effects(predicted, slopes, values), series)
