"""An observer and a noise model, joined into the likelihood of a field."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, starmap

import numpy as np
from scipy.sparse import csr_array

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.measurement.compression import SumOfSquares, gaussian_log_density
from ldg_fenicsx.measurement.parts import NOISE, NoiseModel, Observer
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.parameters.quadratic import Expansion
from ldg_fenicsx.parameters.space import ParameterSpace

# The step in a coordinate by which a prediction is differenced.
_PREDICTION_STEP = 1e-6
# That for a log-density is longer, since its curvature is wanted too.
_DENSITY_STEP = 1e-3
# About how many samples of fields are formed together.
_NUMBERS_AT_ONCE = 500_000

# The log-likelihoods of many fields, from their coefficients in a basis and arrays of the values.
type OnBasis = Callable[[Floats, Values], Floats]


class Likelihood:
    """The log-density of one data set, given a field and the values of its experiment's `parameters`.

    With a linear observer and Gaussian noise the data is compressed, so that a field costs no more than
    the mesh does however many observations there are.

    Args:
        observer: Turns a field into predicted data.
        noise: Compares that with the data.
        parameters: All of the experiment's: its model's, then its observer's and its noise model's.
    """

    def __init__(self, observer: Observer, noise: NoiseModel, parameters: ParameterSpace) -> None:
        self.observer = observer
        self.noise = noise
        self.parameters = parameters
        # These two are the observer's and the noise model's own, unless the data is compressed.
        self._operator = observer.operator
        self._density: NoiseModel | SumOfSquares = noise
        if observer.is_linear and (compressed := noise.compressed(observer.operator)):
            self._operator, self._density = compressed

    def log_density(self, field: Floats, values: Values) -> float:
        """Return the log-likelihood, up to a constant."""
        predicted = self._predict(self._operator @ field.ravel(), values)
        return self._density.log_density(predicted, values)

    def predict(self, field: Floats, values: Values) -> Floats:
        """Return the observer's prediction of every observation."""
        return self.observer.predict(self.observer.operator @ field.ravel(), values)

    def changes(self, field: Floats, field_changes: Floats, values: Values) -> Floats:
        """Return the derivative of `predict` along each of some changes of the field.

        Args:
            field: Where the derivative is taken.
            field_changes: The directions, (change, node, component).
            values: Those of the experiment's parameters.
        """
        operator = self.observer.operator
        predict = self.observer.predict
        samples = operator @ field.ravel()
        flat_changes = field_changes.reshape(len(field_changes), -1)
        steps = _PREDICTION_STEP * (operator @ flat_changes.T).T
        differences = [predict(samples + step, values) - predict(samples - step, values) for step in steps]
        return np.array(differences) / (2 * _PREDICTION_STEP)

    def slopes(self, field: Floats, tangents: Floats, point: Floats, indices: Integers) -> Floats:
        """Return the derivative of `predict` by some coordinates. The arguments are those of `expand`."""
        operator = self.observer.operator
        samples = operator @ field.ravel()
        return self._slopes(self.observer.predict_each, operator, samples, tangents, point, indices)

    def on_basis(self, basis: Floats) -> OnBasis:
        """Return the log-likelihood as a fast function of the coefficients of some flat fields."""
        sampled = self._operator @ basis.T
        if isinstance(self._density, SumOfSquares):
            return self._compressed_on_basis(sampled, self._density)
        sampled = np.ascontiguousarray(sampled.T)

        def log_densities(coefficients: Floats, values: Values) -> Floats:
            each_values = _one_by_one(values)
            predictions = self._predict_each(
                zip(_in_batches(coefficients, sampled), each_values, strict=True)
            )
            return np.array(list(map(self._density.log_density, predictions, each_values)))

        return log_densities

    def of_predictions(self, coefficients: Floats, basis: Floats, values: Values) -> Floats:
        """Return the log-likelihoods of many predictions, which are `coefficients @ basis`.

        Args:
            coefficients: Shaped (prediction, rank).
            basis: Shaped (rank, channel, point).
            values: An array of each of the experiment's parameters.
        """
        flat = _in_batches(coefficients, basis.reshape(len(basis), -1))
        predictions = (prediction.reshape(basis.shape[1:]) for prediction in flat)
        return np.array(list(map(self.noise.log_density, predictions, _one_by_one(values))))

    def expand(
        self, field: Floats, tangents: Floats, point: Floats, varies: Booleans, level_bounds: Floats | None
    ) -> Expansion:
        """Return the log-likelihood, its gradient and the Fisher information in the coordinates.

        Args:
            field: The model's solution at `point`.
            tangents: Its derivatives by the model's coordinates, which are the first of the point.
            point: The coordinates of `parameters`.
            varies: The coordinates whose derivatives are wanted; the others get zeros.
            level_bounds: If given, the noise level first moves to its best coordinate within them.
        """
        samples = self._operator @ field.ravel()
        values = self.parameters.named(point)
        predicted = self._predict(samples, values)
        if level_bounds is not None:
            best_level = self._density.best_level(predicted, values, level_bounds)
            point = point.copy()
            point[self.parameters.names.index(NOISE.name)] = best_level
            values = self.parameters.named(point)

        # The prediction's parameters and the noise's hold no information about each other.
        of_mean = np.flatnonzero(varies & ~self.parameters.is_of_noise)
        of_noise = np.flatnonzero(varies & self.parameters.is_of_noise)
        gradient = np.zeros(len(point))
        information = np.zeros((len(point), len(point)))

        changes = self._slopes(self._predict_each, self._operator, samples, tangents, point, of_mean)
        score, fisher_information = self._density.score(predicted, changes, values)
        gradient[of_mean] = score
        information[np.ix_(of_mean, of_mean)] = fisher_information

        def log_density(noise_step: Floats) -> float:
            moved = point.copy()
            moved[of_noise] += noise_step
            return self._density.log_density(predicted, self.parameters.named(moved))

        value, slopes, curvature = _by_differences(log_density, len(of_noise))
        gradient[of_noise] = slopes
        information[np.ix_(of_noise, of_noise)] = curvature
        return Expansion(point, value, gradient, information)

    def _predict(self, samples: Floats, values: Values) -> Floats:
        if self._density is self.noise:
            return self.observer.predict(samples, values)
        return self.observer.gain(values) * samples

    def _predict_each(self, cases: Iterable[tuple[Floats, Values]]) -> Iterator[Floats]:
        if self._density is self.noise:
            return self.observer.predict_each(cases)
        return starmap(self._predict, cases)

    def _slopes(
        self,
        predict_each: Callable[[Iterable[tuple[Floats, Values]]], Iterator[Floats]],
        operator: csr_array,
        samples: Floats,
        tangents: Floats,
        point: Floats,
        indices: Integers,
    ) -> Floats:
        """A coordinate acts through the samples or the observer. A costly one is differenced on one side."""
        is_one_sided = self.observer.is_costly
        steps = [_PREDICTION_STEP] if is_one_sided else [_PREDICTION_STEP, -_PREDICTION_STEP]

        def cases() -> Iterator[tuple[Floats, Values]]:
            yield samples, self.parameters.named(point)
            # The observer's own come first, since it may keep what they do not change.
            for index in indices[::-1]:
                change = operator @ tangents[index].ravel() if index < len(tangents) else None
                for step in steps:
                    moved_point = point.copy()
                    moved_point[index] += step
                    moved_samples = samples if change is None else samples + step * change
                    yield moved_samples, self.parameters.named(moved_point)

        predictions = predict_each(cases())
        at_point = next(predictions)
        slopes = np.zeros((len(indices), *at_point.shape))
        for slope in slopes[::-1]:
            above = next(predictions)
            below = at_point if is_one_sided else next(predictions)
            slope[:] = (above - below) / (len(steps) * _PREDICTION_STEP)
        return slopes

    def _compressed_on_basis(self, sampled: Floats, squares: SumOfSquares) -> OnBasis:
        # A QR factor, unlike normal equations, keeps tiny residuals from cancelling away.
        factor = np.linalg.qr(np.column_stack([sampled, squares.data]), mode="r")

        def log_densities(coefficients: Floats, values: Values) -> Floats:
            scaled = coefficients * np.reshape(self.observer.gain(values), (-1, 1))
            errors = scaled @ factor[:, :-1].T - factor[:, -1]
            total = (errors**2).sum(axis=1) + squares.remainder
            return gaussian_log_density(total, squares.count, values[NOISE.name])

        return log_densities


def _one_by_one(values: Values) -> list[Values]:
    """Return the values at each of many points, from arrays of them by name."""
    rows = np.column_stack(list(values.values())).tolist()
    return [dict(zip(values, row, strict=True)) for row in rows]


def _in_batches(coefficients: Floats, basis: Floats) -> Iterator[Floats]:
    """Yield each row of `coefficients @ basis`. Several at once are faster, and all might not fit."""
    size = max(_NUMBERS_AT_ONCE // basis.shape[1], 1)
    for start in range(0, len(coefficients), size):
        yield from coefficients[start : start + size] @ basis


def _by_differences(function: Callable[[Floats], float], count: int) -> tuple[float, Floats, Floats]:
    """A function's value and gradient at zero, and that part of its curvature which bends it down."""
    steps = _DENSITY_STEP * np.eye(count)
    value = function(np.zeros(count))
    above = np.array([function(step) for step in steps])
    below = np.array([function(-step) for step in steps])
    gradient = (above - below) / (2 * _DENSITY_STEP)

    bends = np.diag(2 * value - above - below)
    for first, second in combinations(range(count), 2):
        both = steps[first] + steps[second]
        along_both = 2 * value - function(both) - function(-both)
        mixed = (along_both - bends[first, first] - bends[second, second]) / 2
        bends[first, second] = bends[second, first] = mixed
    eigenvalues, vectors = np.linalg.eigh(bends / _DENSITY_STEP**2)
    return value, gradient, vectors * np.maximum(eigenvalues, 0) @ vectors.T
