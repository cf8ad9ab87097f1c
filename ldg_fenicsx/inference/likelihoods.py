"""Noise models. Each sees a flat prediction, `operator @ field.ravel()`, with two entries a point."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array, diags_array, eye_array, kron, vstack
from scipy.special import i0e

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.geometry.space import Located, Space

STUDENT_DEGREES_OF_FREEDOM = 4
ANGLE_OUTLIER_SHARE = 0.05
# Below this order, as in a corner, there is no director and the angle counts as uniform. It is tiny
# so that angles say nothing about the order.
FADING_ORDER = 1e-6

# Log-likelihoods from coordinates (m, rank) in a basis of fields, and noise levels (m,).
type Reduced = Callable[[Floats, Floats], Floats]


class Likelihood(ABC):
    operator: csr_array

    @abstractmethod
    def log_density(self, predicted: Floats, noise: float) -> float:
        """Up to a constant."""

    @abstractmethod
    def derivatives(self, predicted: Floats, jacobian: Floats, noise: float) -> tuple[Floats, Floats]:
        """The gradient and the Gauss-Newton information, given the prediction's `jacobian`."""

    def best_log_noise(self, predicted: Floats, lower: float, upper: float) -> float:
        found = minimize_scalar(
            lambda x: -self.log_density(predicted, np.exp(x)), bounds=(lower, upper), options={"xatol": 1e-6}
        )
        return float(found.x)

    def on_basis(self, basis: Floats) -> Reduced:
        observed = np.ascontiguousarray((self.operator @ basis.T).T)
        return lambda coordinates, noise: np.array(
            [self.log_density(each @ observed, level) for each, level in zip(coordinates, noise, strict=True)]
        )


class Gaussian(Likelihood):
    """Costs no more than the mesh does, however many observations there are."""

    def __init__(self, observations: Observations, space: Space, located: Located) -> None:
        self._count = observations.q.size
        self._remainder = 0.0
        operators, data = [], []
        for values, sigma in zip(observations.q.T, observations.sigma.T, strict=True):
            triangles, weights, values = located.triangles, located.weights / sigma[:, None], values / sigma
            if len(values) > space.triangle_nodes.size:
                weights, values, remainder = _compress(triangles, weights, values, len(space.triangle_nodes))
                triangles = np.repeat(np.arange(len(space.triangle_nodes)), weights.shape[1])
                self._remainder += remainder
            operators.append(space.operator(triangles, weights))
            data.append(values)
        self.operator = csr_array(
            vstack([kron(each, unit[None]) for each, unit in zip(operators, np.eye(2), strict=True)])
        )
        self.operator.eliminate_zeros()
        self._data = np.concatenate(data)

    def log_density(self, predicted: Floats, noise: float) -> float:
        return float(self._from_squares(self._squares(predicted), noise))

    def derivatives(self, predicted: Floats, jacobian: Floats, noise: float) -> tuple[Floats, Floats]:
        return (self._data - predicted) @ jacobian / noise**2, jacobian.T @ jacobian / noise**2

    def best_log_noise(self, predicted: Floats, lower: float, upper: float) -> float:
        return float(np.clip(np.log(self._squares(predicted) / self._count + 1e-300) / 2, lower, upper))

    def on_basis(self, basis: Floats) -> Reduced:
        # A QR factor, unlike normal equations, keeps tiny residuals from cancelling away.
        factor = np.linalg.qr(np.column_stack([self.operator @ basis.T, self._data]), mode="r")

        def reduced(coordinates: Floats, noise: Floats) -> Floats:
            residuals = coordinates @ factor[:, :-1].T - factor[:, -1]
            return self._from_squares((residuals**2).sum(axis=1) + self._remainder, noise)

        return reduced

    def _squares(self, predicted: Floats) -> float:
        residuals = self._data - predicted
        return float(residuals @ residuals) + self._remainder

    def _from_squares(self, squares: float | Floats, noise: float | Floats) -> Floats:
        return -squares / (2 * noise**2) - self._count * np.log(noise)


class Student(Likelihood):
    """Bivariate Student t at each point, so that an outlier is discounted whole."""

    def __init__(self, observations: Observations, space: Space, located: Located) -> None:
        self.operator = csr_array(
            diags_array(1 / observations.sigma.ravel()) @ _both_components(space, located)
        )
        self._data = (observations.q / observations.sigma).ravel()

    def log_density(self, predicted: Floats, noise: float) -> float:
        tails = np.log1p(self._distances(predicted, noise) / STUDENT_DEGREES_OF_FREEDOM).sum()
        return float(-(STUDENT_DEGREES_OF_FREEDOM + 2) / 2 * tails - self._data.size * np.log(noise))

    def derivatives(self, predicted: Floats, jacobian: Floats, noise: float) -> tuple[Floats, Floats]:
        freedom = STUDENT_DEGREES_OF_FREEDOM
        weights = np.repeat((freedom + 2) / (freedom + self._distances(predicted, noise)), 2) / noise**2
        weighted = jacobian * weights[:, None]
        return (self._data - predicted) @ weighted, (freedom + 2) / (freedom + 4) * jacobian.T @ weighted

    def _distances(self, predicted: Floats, noise: float) -> Floats:
        squares = (self._data - predicted) ** 2
        return (squares[::2] + squares[1::2]) / noise**2


class Angles(Likelihood):
    """Von Mises in twice the angle, hence π-periodic. `noise` is the angle's sd when that is small."""

    def __init__(self, observations: Observations, space: Space, located: Located, *, outliers: bool) -> None:
        self.operator = _both_components(space, located)
        self._cos, self._sin = observations.q.T.copy()
        # Bessel functions are slow, and most data has few distinct uncertainties.
        self._sigmas, self._sigma_numbers = np.unique(observations.sigma[:, 0], return_inverse=True)
        self._outliers = outliers

    def log_density(self, predicted: Floats, noise: float) -> float:
        inlier = self._per_point(predicted, noise)[0]
        if self._outliers:
            return float(np.log(ANGLE_OUTLIER_SHARE + (1 - ANGLE_OUTLIER_SHARE) * np.exp(inlier)).sum())
        return float(inlier.sum())

    def derivatives(self, predicted: Floats, jacobian: Floats, noise: float) -> tuple[Floats, Floats]:
        inlier, weights, order = self._per_point(predicted, noise)
        if self._outliers:
            density = (1 - ANGLE_OUTLIER_SHARE) * np.exp(inlier)
            weights = weights * density / (ANGLE_OUTLIER_SHARE + density)
        cos, sin = predicted[::2] / order, predicted[1::2] / order
        turn = (cos[:, None] * jacobian[1::2] - sin[:, None] * jacobian[::2]) / order[:, None]
        weights = weights * (order > 1e-9)
        return (weights * (cos * self._sin - sin * self._cos)) @ turn, turn.T @ (turn * weights[:, None])

    def _per_point(self, predicted: Floats, noise: float) -> tuple[Floats, Floats, Floats]:
        """The log-density relative to a uniform angle, the concentration, and the model's order."""
        q11, q12 = predicted[::2], predicted[1::2]
        order = np.sqrt(q11**2 + q12**2 + 1e-200)
        distinct = 1 / (2 * noise * self._sigmas) ** 2
        concentration, normaliser = distinct[self._sigma_numbers], np.log(i0e(distinct))[self._sigma_numbers]
        fading = np.flatnonzero(order < FADING_ORDER)
        concentration[fading] *= (order[fading] / FADING_ORDER) ** 2
        normaliser[fading] = np.log(i0e(concentration[fading]))
        # Half the squared chord is 1 - cos, without the cancellation.
        chord = (q11 / order - self._cos) ** 2 + (q12 / order - self._sin) ** 2
        return -concentration * chord / 2 - normaliser, concentration, order


def choose_likelihood(
    observations: Observations, space: Space, located: Located, *, outliers: bool
) -> Likelihood:
    if observations.kind == "angle":
        return Angles(observations, space, located, outliers=outliers)
    return (Student if outliers else Gaussian)(observations, space, located)


def _both_components(space: Space, located: Located) -> csr_array:
    return csr_array(kron(space.operator(located.triangles, located.weights), eye_array(2)))


def _compress(
    triangles: Integers, weights: Floats, values: Floats, count: int
) -> tuple[Floats, Floats, float]:
    """An equal least-squares problem with one row for each node of each triangle, plus a constant."""
    columns = weights.T
    gram = np.array([[np.bincount(triangles, a * b, count) for a in columns] for b in columns]).T
    moments = np.array([np.bincount(triangles, a * values, count) for a in columns]).T
    eigenvalues, vectors = np.linalg.eigh(gram)
    is_seen = eigenvalues > 1e-13 * eigenvalues[:, -1:]
    roots = np.sqrt(np.where(is_seen, eigenvalues, 1))
    data = is_seen * np.einsum("tij,ti->tj", vectors, moments) / roots
    local_fit = np.einsum("tij,tj->ti", vectors, data / roots)
    remainder = np.sum((values - np.einsum("pi,pi->p", weights, local_fit[triangles])) ** 2)
    rows = (vectors * (is_seen * roots)[:, None]).transpose(0, 2, 1)
    return rows.reshape(-1, len(columns)), data.ravel(), float(remainder)
