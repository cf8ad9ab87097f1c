"""Shrinking a sparse least-squares problem with no loss, so that it costs no more than the mesh does."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.parameters.parameter import Values

# Relative to the largest eigenvalue of a group's normal matrix; a smaller one is round-off.
_UNSEEN = 1e-13


# The name of the parameter that sets the size of the noise.
NOISE_LEVEL = "noise"


class LeastSquares(NamedTuple):
    """The sum of squares |operator @ x - data|² + remainder."""

    operator: csr_array
    data: Floats
    remainder: float = 0.0


def compress(operator: csr_array, data: Floats) -> LeastSquares:
    """Return a problem whose sum of squares is that of `operator @ x - data`, for every x.

    Rows that use the same k columns, as the points in one triangle do, are replaced by k rows.
    """
    operator = csr_array(operator)
    operator.sum_duplicates()
    widths = np.diff(operator.indptr)
    is_kept = np.ones(len(data), dtype=bool)
    parts = []
    for width in np.unique(widths[widths > 0]):
        rows = np.flatnonzero(widths == width)
        entries = operator.indptr[rows, None] + np.arange(width)
        groups = _groups_of_equal_rows(operator.indices[entries])
        is_crowded = np.bincount(groups)[groups] > width
        if is_crowded.any():
            crowded_rows = rows[is_crowded]
            parts.append(
                _compress_groups(operator, entries[is_crowded], groups[is_crowded], data[crowded_rows])
            )
            is_kept[crowded_rows] = False
    parts.append(LeastSquares(operator[is_kept], data[is_kept]))

    operators, right_sides, remainders = zip(*parts, strict=True)
    return LeastSquares(csr_array(vstack(operators)), np.concatenate(right_sides), sum(remainders))


def _compress_groups(operator: csr_array, entries: Integers, groups: Integers, data: Floats) -> LeastSquares:
    """Replace each group of rows by as many rows as it has columns.

    Args:
        operator: The whole matrix.
        entries: The places in its arrays of the rows' entries, (row, column).
        groups: A number for each of those rows, the same where the columns are.
        data: Their right-hand sides.
    """
    width = entries.shape[1]
    _, first_rows, groups = np.unique(groups, return_index=True, return_inverse=True)
    weights, right_side, remainder = _factorise_groups(groups, operator.data[entries], data)
    columns = np.repeat(operator.indices[entries[first_rows]], width, axis=0)
    row_starts = np.arange(0, weights.size + 1, width)
    matrix = csr_array(
        (weights.ravel(), columns.ravel(), row_starts), shape=(len(right_side), operator.shape[1])
    )
    return LeastSquares(matrix, right_side, remainder)


def _groups_of_equal_rows(columns: Integers) -> Integers:
    """A number for each row, the same for equal rows. Column by column is much faster than by rows."""
    groups = np.zeros(len(columns), dtype=np.int64)
    for column in columns.T:
        groups = np.unique(groups * (int(column.max()) + 1) + column, return_inverse=True)[1]
    return groups


def _factorise_groups(groups: Integers, weights: Floats, values: Floats) -> tuple[Floats, Floats, float]:
    """For each group, the square root of its normal matrix and the matching data; and what no x can fit."""
    columns = weights.T
    normal = np.array([[np.bincount(groups, first * second) for first in columns] for second in columns]).T
    moments = np.array([np.bincount(groups, column * values) for column in columns]).T

    # With the normal matrix V Λ Vᵀ, the new rows are √Λ Vᵀ, and their data is Vᵀ moments / √Λ.
    eigenvalues, vectors = np.linalg.eigh(normal)
    is_seen = eigenvalues > _UNSEEN * eigenvalues[:, -1:]
    roots = np.sqrt(np.where(is_seen, eigenvalues, 1))
    data = is_seen * np.einsum("gij,gi->gj", vectors, moments) / roots

    local_fit = np.einsum("gij,gj->gi", vectors, data / roots)
    remainder = np.sum((values - np.einsum("pi,pi->p", weights, local_fit[groups])) ** 2)
    rows = (vectors * (is_seen * roots)[:, None]).transpose(0, 2, 1)
    return rows, data.ravel(), float(remainder)


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """Gaussian noise on `count` values, which have been compressed into `data` and a constant `remainder`."""

    data: Floats
    remainder: float
    count: int

    def log_density(self, predicted: Floats, values: Values) -> float:
        """Return the log-density, from a flat and compressed prediction."""
        return float(gaussian_log_density(self._squares(predicted), self.count, values[NOISE_LEVEL]))

    def score(self, predicted: Floats, changes: Floats, values: Values) -> tuple[Floats, Floats]:
        """Return what `NoiseModel.score` does."""
        variance = values[NOISE_LEVEL] ** 2
        return changes @ (self.data - predicted) / variance, changes @ changes.T / variance

    def best_level(self, predicted: Floats, values: Values, bounds: Floats) -> float:
        """Return what `NoiseModel.best_level` does, in closed form."""
        variance = max(self._squares(predicted) / self.count, np.finfo(float).tiny)
        return float(np.clip(np.log(variance) / 2, *bounds))

    def _squares(self, predicted: Floats) -> float:
        errors = self.data - predicted
        return float(errors @ errors) + self.remainder


def gaussian_log_density(squares: float | Floats, count: int, level: float | Floats) -> Floats:
    """Return the log-density, up to a constant, of `count` normal errors with this sum of squares."""
    return -squares / (2 * level**2) - count * np.log(level)
