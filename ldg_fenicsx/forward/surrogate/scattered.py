"""Interpolation between scattered nodes at which the slopes are known too, by a Gaussian process.

A wide posterior is a thin, curved ridge, and a box round it is nearly all empty. Nodes at its own draws need
a tenth of the solves.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.forward.surrogate.patch import Patch
from ldg_fenicsx.parameters import kernel

# Relative to the kernel's variance. It keeps the covariance definite.
_JITTER = 1e-12
# The kernel's lengths are searched in steps of this factor, up to this multiple of the first guess.
_LENGTH_FACTOR = 1.5
_MAX_STRETCH = 8
# They are searched again once there are this many times as many nodes, and not with fewer than so many.
_GROWTH_BETWEEN_SEARCHES = 1.8
_MIN_NODES_FOR_SEARCH = 8
# In units of the lengths.
_SLOPE_STEP = 1e-3
# A patch does not hold where a node that failed is nearer than this many times the nearest good one.
_CLEARANCE_OF_FAILURES = 2


@dataclass(frozen=True, eq=False)
class ScatteredPatch(Patch):
    """A patch that holds near its nodes.

    Attributes:
        axes: The matrix (k, coordinate) from a point to its position, in which distances are taken.
        lengths: The kernel's length along each axis, (k,).
        nodes: Their positions, (n, k).
        failures: The positions at which the function was found not to exist, (f, k).
        reach: How far from the nearest node it holds.
    """

    axes: Floats
    lengths: Floats
    nodes: Floats
    failures: Floats
    reach: float

    def distances(self, points: Floats) -> Floats:
        """Return how far each of some points (n, d) lies from the nearest node."""
        return cdist(points @ self.axes.T, self.nodes).min(axis=1)

    def is_doubtful(self, points: Floats) -> Booleans:
        """Tell which of some points (n, d) lie so near a failure that the function may not exist there."""
        to_failure = cdist(points @ self.axes.T, self.failures).min(axis=1, initial=np.inf)
        return to_failure < _CLEARANCE_OF_FAILURES * self.distances(points)

    def contains(self, points: Floats) -> Booleans:
        rows = np.atleast_2d(points)
        is_inside = self.distances(rows) <= self.reach
        if len(self.failures):
            is_inside &= ~self.is_doubtful(rows)
        return is_inside.reshape(points.shape[:-1])

    def is_near(self, point: Floats) -> bool:
        return bool(self.contains(point))

    def coefficients(self, points: Floats) -> Floats:
        positions = np.atleast_2d(points) @ self.axes.T
        coefficients = self._at_positions(positions)
        return coefficients.reshape(*points.shape[:-1], len(self.basis))

    def slopes(self, point: Floats) -> Floats:
        position = self.axes @ point
        steps = _SLOPE_STEP * self.lengths
        changes = self._at_positions(position + np.diag(steps)) - self._at_positions(
            position - np.diag(steps)
        )
        return self.axes.T @ (changes / (2 * steps[:, None])) @ self.basis

    def most_remote(self, points: Floats, count: int) -> Integers:
        """Return the rows of some points (n, d), each the furthest from all that have been tried."""
        positions = points @ self.axes.T / self.lengths
        distances = cdist(positions, np.vstack([self.nodes, self.failures]) / self.lengths).min(axis=1)
        rows = []
        for _ in range(min(count, len(points))):
            rows.append(distances.argmax())
            distances = np.minimum(distances, np.linalg.norm(positions - positions[rows[-1]], axis=1))
        return np.array(rows, dtype=np.int64)

    def _at_positions(self, positions: Floats) -> Floats:
        covariances = kernel.with_values_and_slopes(positions / self.lengths, self.nodes / self.lengths)
        coefficients = covariances @ self.weights
        # The first field of the basis is that at the first node, and the others are changes from it.
        coefficients[:, 0] = 1
        return coefficients


class ScatteredNodes:
    """Collects the values and the slopes of a function, in as small a basis as will hold them.

    Args:
        axes: The matrix (k, coordinate) from a point to its position. It has full rank.
        length: A first guess of the distance in position over which the function changes much.
        cutoff: The norm below which a part of a value is dropped.
    """

    def __init__(self, axes: Floats, length: float, cutoff: float) -> None:
        self._axes = axes
        self._lengths = np.full(len(axes), length)
        self._longest = _MAX_STRETCH * length
        self._cutoff = cutoff
        self._positions = np.empty((0, len(axes)))
        self._failures = np.empty((0, len(axes)))
        # The value less the first one, and then the slope along each axis: (node, 1 + k, rank).
        self._coefficients = np.empty((0, 1 + len(axes), 0))
        self._count_for_search = float(_MIN_NODES_FOR_SEARCH)

    def __len__(self) -> int:
        return len(self._positions)

    def add(self, points: Floats, values: Floats, slopes: Floats) -> None:
        """Add nodes at points (n, d), with flat values (n, size) and their derivatives (n, d, size)."""
        if len(self) == 0:
            self._first_value = values[0]
            self._basis = np.empty((0, values.shape[1]))
        along_axes = np.linalg.pinv(self._axes).T @ slopes
        rows = np.concatenate([(values - self._first_value)[:, None], along_axes], axis=1)
        self._extend_basis(rows.reshape(-1, values.shape[1]))
        self._coefficients = np.concatenate([self._coefficients, rows @ self._basis.T])
        self._positions = np.vstack([self._positions, points @ self._axes.T])

    def add_failure(self, point: Floats) -> None:
        """Note that the function does not exist at a point."""
        self._failures = np.vstack([self._failures, self._axes @ point])

    def patch(self, reach: float) -> ScatteredPatch:
        """Return the interpolant, which is to hold within a distance in position of the nodes."""
        if len(self) >= self._count_for_search:
            self._count_for_search = _GROWTH_BETWEEN_SEARCHES * len(self)
            self._search_lengths()
        factor, observed = self._system(self._lengths, self._coefficients)
        weights = cho_solve((factor, True), observed)
        return ScatteredPatch(
            weights=np.column_stack([np.zeros(len(weights)), weights]),
            basis=np.vstack([self._first_value, self._basis]),
            accurate=True,
            axes=self._axes,
            lengths=self._lengths,
            nodes=self._positions,
            failures=self._failures,
            reach=reach,
        )

    def _extend_basis(self, rows: Floats) -> None:
        # Projecting twice removes the round-off of the first time.
        for _ in range(2):
            rows = rows - rows @ self._basis.T @ self._basis
        directions, sizes, _ = np.linalg.svd(rows.T, full_matrices=False)
        new = directions.T[sizes > self._cutoff]
        self._basis = np.vstack([self._basis, new])
        self._coefficients = np.pad(self._coefficients, [(0, 0), (0, 0), (0, len(new))])

    def _system(self, lengths: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the lower Cholesky factor of the nodes' covariance, and what was observed at them."""
        covariance = kernel.among_values_and_slopes(self._positions / lengths)
        covariance[np.diag_indices_from(covariance)] += _JITTER
        factor, _ = cho_factor(covariance, lower=True, check_finite=False)
        return factor, kernel.stacked(coefficients[:, 0], coefficients[:, 1:] * lengths[:, None])

    def _deviance(self, lengths: Floats) -> float:
        """Return -2 log(marginal likelihood), with the kernel's variance at its best."""
        factor, observed = self._system(lengths, self._coefficients)
        squares = np.sum(observed * cho_solve((factor, True), observed)) + np.finfo(float).tiny
        log_determinant = 2 * np.log(np.diag(factor)).sum() - 2 * len(self) * np.log(lengths).sum()
        return len(observed) * np.log(squares) + log_determinant

    def _search_lengths(self) -> None:
        """Change one length at a time, for as long as that makes the nodes likelier."""
        least = self._deviance(self._lengths)
        for axis in np.eye(len(self._axes)):
            before = least
            for factor in (_LENGTH_FACTOR, 1 / _LENGTH_FACTOR):
                while (trial := self._lengths * factor**axis).max() <= self._longest:
                    if (deviance := self._deviance(trial)) >= least:
                        break
                    self._lengths = trial
                    least = deviance
                if least < before:
                    break
