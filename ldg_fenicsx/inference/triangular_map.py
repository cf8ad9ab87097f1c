"""A change of variables that turns a thin, curved ridge into about a standard normal distribution.

It is a triangular transport map (Parno and Marzouk 2018) in two blocks. The k *loose* coordinates come first,
and each becomes its normal score. Once they are given, the data fixes the s *stiff* ones so closely that
Laplace's approximation holds for them. Its mean and its shape are smooth functions of the loose coordinates,
which are regressed on some fits.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.inference.fitting import Fit
from ldg_fenicsx.inference.marginals import Marginal
from ldg_fenicsx.inference.regression import BoxCox, fit_values, fit_values_and_slopes

# A coordinate is loose if its sd, given the looser ones, is so large that a ridge bends within it. The bend
# is about its square, and matters at this many times the narrowest width. That limit is kept in a range.
_BEND_OVER_WIDTH = 3
_LOOSE_SDS = (0.015, 0.04)
# So is one that has a bound of its prior within this many sds.
SDS_TO_BOUND = 3
_MAX_LOOSE = 12
# The error of a Gauss-Newton slope over that of a fit, for a step of 1 in a coordinate or else of one sd.
_SLOPE_ERROR_PER_UNIT = 10
_SLOPE_ERROR_PER_SD = 1
_NUMBERS_AT_ONCE = 1_000_000


class Blocks(NamedTuple):
    """The indices of the loose coordinates, and those of the stiff ones from the widest to the narrowest."""

    loose: Integers
    stiff: Integers


def split_coordinates(best: Fit, bounds: Floats) -> Blocks:
    """Choose the loose coordinates, by a Cholesky factorisation with pivoting of Laplace's covariance.

    Args:
        best: The best fit.
        bounds: The lowest and the highest point that the prior allows, (2, d).
    """
    covariance = best.covariance.copy()
    room = np.abs(bounds - best.point).min(axis=0)
    narrowest_width = np.diag(np.linalg.inv(covariance)).max() ** -0.5
    loose_sd = np.clip(np.sqrt(_BEND_OVER_WIDTH * narrowest_width), *_LOOSE_SDS)
    remaining = list(range(len(best.point)))
    loose: list[int] = []
    stiff: list[int] = []
    while remaining:
        sds = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
        is_loose = (sds > loose_sd) | (room < SDS_TO_BOUND * sds)
        widest = max(remaining, key=lambda index: (is_loose[index], sds[index]))
        remaining.remove(widest)
        has_place = is_loose[widest] and len(loose) < _MAX_LOOSE
        (loose if has_place else stiff).append(widest)
        # What is left is the covariance given that coordinate.
        column = covariance[widest] / sds[widest]
        covariance -= np.outer(column, column)
    return Blocks(np.array(loose, dtype=int), np.array(stiff, dtype=int))


class _Conditional(NamedTuple):
    """Laplace's approximation of the stiff coordinates, given the loose ones.

    Attributes:
        mean: Their best fit, (s,).
        slopes: Its derivative by each loose coordinate, (k, s).
        whitening: The inverse of the lower Cholesky factor of their covariance, (s, s).
    """

    mean: Floats
    slopes: Floats
    whitening: Floats

    @classmethod
    def at(cls, fit: Fit, blocks: Blocks) -> "_Conditional":
        """Return that about a fit, after one more Gauss-Newton step."""
        loose, stiff = blocks
        precision = fit.information + np.diag(fit.least_precision)
        # Factorising in the reverse order gives that inverse with no inversion.
        reverse = stiff[::-1]
        whitening = np.linalg.cholesky(precision[np.ix_(reverse, reverse)]).T[::-1, ::-1]
        cholesky = np.linalg.inv(whitening)
        covariance = cholesky @ cholesky.T
        mean = fit.point[stiff] + covariance @ fit.gradient[stiff]
        slopes = -precision[np.ix_(loose, stiff)] @ covariance
        return cls(mean, slopes, whitening)


@dataclass(frozen=True, eq=False)
class _Shape:
    """The distribution of the stiff coordinates at n values of the loose ones, in the sds of the best fit.

    Attributes:
        shifts: Their means less the best fit's, (n, s).
        changes: The lower triangular matrices that then make them standard normal, (n, s, s).
    """

    shifts: Floats
    changes: Floats


class TriangularMap:
    """A `Warp` whose warped points have the scores of the loose coordinates first, and then the stiff ones.

    Args:
        blocks: Which coordinates are which.
        marginals: The map of each loose coordinate.
        fits: The best fit, and then others in which the stiff coordinates are at their best.
        in_powers: Whether to regress on powers of the loose inputs, and not on their coordinates.
    """

    def __init__(
        self, blocks: Blocks, marginals: Sequence[Marginal], fits: Sequence[Fit], *, in_powers: bool = False
    ) -> None:
        self.blocks = blocks
        self._marginals = marginals
        conditionals = [_Conditional.at(fit, blocks) for fit in fits]
        means, slopes, whitenings = map(np.array, zip(*conditionals, strict=True))
        self._reference = reference = conditionals[0]
        self._cholesky = np.linalg.inv(reference.whitening)

        loose = np.array([fit.point[blocks.loose] for fit in fits])
        self._places = BoxCox.fitted(loose, slopes) if in_powers else BoxCox.none(loose[0])
        places = self._places(loose)
        stretches = self._places.slopes(loose)

        # The means are regressed in units of the sds at the best fit, less their linear trend.
        shifts = (means - reference.mean) @ reference.whitening.T
        shift_slopes = slopes @ reference.whitening.T / stretches[..., None]
        self._trend, *_ = np.linalg.lstsq(places, shifts)
        slope_errors = _SLOPE_ERROR_PER_UNIT + _SLOPE_ERROR_PER_SD / fits[0].sd[blocks.loose]
        # A fit gives no slope along a parameter of the noise. That is about right for a single level, but
        # several shift the weights among the data.
        has_no_slope = ~slopes.any(axis=(0, 2))
        if has_no_slope.sum() > 1:
            slope_errors[has_no_slope] = np.inf
        self._bend = fit_values_and_slopes(
            places, shifts - places @ self._trend, shift_slopes - self._trend, slope_errors / stretches
        )

        changes = whitenings @ self._cholesky
        scales = changes.diagonal(axis1=1, axis2=2)
        self._below_diagonal = rows, columns = np.tril_indices(len(blocks.stiff), -1)
        self._log_scales = fit_values(places, np.log(scales))
        self._shears = fit_values(places, changes[:, rows, columns] / scales[:, rows])

    def warped(self, points: Floats) -> tuple[Floats, Floats]:
        """Return points (n, d) in the warped coordinates, as `Warp.warped` describes."""
        return self._in_batches(self._warped, points)

    def unwarped(self, warped: Floats) -> tuple[Floats, Floats]:
        """Return warped points (n, d) in the fit's own coordinates, as `Warp.unwarped` describes."""
        return self._in_batches(self._unwarped, warped)

    def miss(self, fit: Fit) -> float:
        """Return by how many sds the map misses the stiff coordinates of a fit, and their spread."""
        found = _Conditional.at(fit, self.blocks)
        shape = self._shape_at(fit.point[None, self.blocks.loose])
        mean = self._reference.mean + self._cholesky @ shape.shifts[0]
        cholesky = self._cholesky @ np.linalg.inv(shape.changes[0])
        of_mean = found.whitening @ (mean - found.mean)
        of_spread = found.whitening @ cholesky - np.eye(len(mean))
        return float(np.hypot(np.linalg.norm(of_mean), np.linalg.norm(of_spread)))

    def _in_batches(
        self, convert: Callable[[Floats], tuple[Floats, Floats]], points: Floats
    ) -> tuple[Floats, Floats]:
        """Each point has a matrix of its own, so those of a large joint fit would not all fit in memory."""
        batch_count = 1 + len(points) * len(self.blocks.stiff) ** 2 // _NUMBERS_AT_ONCE
        converted, log_jacobians = zip(*map(convert, np.array_split(points, batch_count)), strict=True)
        return np.vstack(converted), np.concatenate(log_jacobians)

    def _warped(self, points: Floats) -> tuple[Floats, Floats]:
        loose = points[:, self.blocks.loose]
        scores = np.empty_like(loose)
        for column, marginal in enumerate(self._marginals):
            scores[:, column] = marginal.scores(loose[:, column])
        shape = self._shape_at(loose)
        from_best = (points[:, self.blocks.stiff] - self._reference.mean) @ self._reference.whitening.T
        whitened = np.einsum("nij,nj->ni", shape.changes, from_best - shape.shifts)
        return np.hstack([scores, whitened]), self._log_jacobian(scores, shape)

    def _unwarped(self, warped: Floats) -> tuple[Floats, Floats]:
        scores, whitened = np.hsplit(warped, [len(self._marginals)])
        loose = np.empty_like(scores)
        for column, marginal in enumerate(self._marginals):
            loose[:, column] = marginal.coordinates(scores[:, column])
        shape = self._shape_at(loose)
        from_best = shape.shifts + _forward_substituted(shape.changes, whitened)

        points = np.empty_like(warped)
        points[:, self.blocks.loose] = loose
        points[:, self.blocks.stiff] = self._reference.mean + from_best @ self._cholesky.T
        return points, self._log_jacobian(scores, shape)

    def _shape_at(self, loose: Floats) -> _Shape:
        places = self._places(loose)
        changes = np.tile(np.eye(len(self.blocks.stiff)), (len(loose), 1, 1))
        changes[:, *self._below_diagonal] = self._shears(places)
        changes *= np.exp(self._log_scales(places))[..., None]
        return _Shape(places @ self._trend + self._bend(places), changes)

    def _log_jacobian(self, scores: Floats, shape: _Shape) -> Floats:
        sds = np.diag(self._cholesky) / shape.changes.diagonal(axis1=1, axis2=2)
        log_jacobian = np.log(sds).sum(axis=1)
        for marginal, column in zip(self._marginals, scores.T, strict=True):
            log_jacobian += np.log(marginal.slopes(column))
        return log_jacobian


def _forward_substituted(matrices: Floats, right_sides: Floats) -> Floats:
    """Solve with each of some lower triangular matrices (n, s, s) for its right side, (n, s)."""
    solutions = np.zeros_like(right_sides)
    for row in range(right_sides.shape[1]):
        known = np.einsum("nj,nj->n", matrices[:, row], solutions)
        solutions[:, row] = (right_sides[:, row] - known) / matrices[:, row, row]
    return solutions
