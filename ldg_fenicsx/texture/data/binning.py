"""Averaging blocks of a grid's points. Q or the unit vectors are averaged, since angles wrap."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.texture.data.bad_pixels import find_bad_pixels
from ldg_fenicsx.texture.data.grid import SPARSEST_GRID
from ldg_fenicsx.texture.data.texture import Texture

MOST_POINTS = 65_536

# Keeps the uncertainty finite where the angles of a block cancel exactly.
_SHORTEST_RESULTANT = 1e-12


def bin_observations(
    observations: Texture, size: int | None, *, is_grid: bool, outliers: bool = False
) -> Texture:
    """Average blocks of `size` × `size` points, or with None the smallest blocks that leave MOST_POINTS.

    With `outliers`, bad pixels are left out first, since a mean would pass them off as signal.
    """
    count = len(observations.points)
    if size == 1 or (size is None and count <= MOST_POINTS):
        return observations
    if observations.heights is not None or observations.correlations is not None:
        if size is None:
            return observations
        raise InputError(
            "data.bin cannot average a volume, or components whose errors are correlated. Remove it."
        )
    (column, columns), (row, rows) = (_grid_lines(along) for along in observations.points.T)
    if not is_grid and columns * rows > SPARSEST_GRID * count:
        if size is None:
            return observations
        raise InputError("data.bin needs points on a grid, and these are scattered. Remove it.")
    side = size or ceil(sqrt(count / MOST_POINTS))
    while True:
        block = _ranks(row // side * (column.max() // side + 1) + column // side)
        if size or block.max() < MOST_POINTS:
            break
        side += 1
    if grid := observations.grid:
        first = grid.cells(observations.points.min(axis=0))
        observations = replace(observations, grid=grid.binned(side, first))
    if outliers:
        observations, block = _without_bad_pixels(observations, block, _ranks(row), _ranks(column))
    binned = _average(observations, block)
    if size:
        return binned
    message = (
        f"Averaged {count:,} points in blocks of {side} × {side}, leaving {len(binned.points):,}. Detail "
        "finer than a block is lost; data.bin sets the size, and 1 keeps every point."
    )
    return replace(binned, notices=(*binned.notices, Notice("binned", message)))


def _grid_lines(along: Floats) -> tuple[Integers, int]:
    """The number of each coordinate's line in the grid, counting empty lines, and how many are in use."""
    levels = np.unique(along)
    gaps = np.diff(levels)
    real = gaps > 1e-9 * np.ptp(levels)
    if not real.any():
        return np.zeros(len(along), dtype=np.int64), 1
    steps = real * np.clip(np.rint(gaps / np.median(gaps[real])), 1, 4096).astype(np.int64)
    return np.concatenate([[0], steps.cumsum()])[np.searchsorted(levels, along)], int(real.sum()) + 1


def _ranks(numbers: Integers) -> Integers:
    return np.searchsorted(np.unique(numbers), numbers)


def _without_bad_pixels(
    observations: Texture, block: Integers, row: Integers, column: Integers
) -> tuple[Texture, Integers]:
    is_bad = find_bad_pixels(observations, row, column)
    if not is_bad.any() or is_bad.all():
        return observations, block
    message = (
        f"Left out {is_bad.sum():,} of {len(is_bad):,} pixels before binning, as stuck at one value or far"
        " from their neighbours."
    )
    kept = replace(
        observations.select(~is_bad), notices=(*observations.notices, Notice("bad_pixels", message))
    )
    return kept, _ranks(block[~is_bad])


def _average(pixels: Texture, block: Integers) -> Texture:
    # One weight for both components, so that they share a position.
    is_polar = pixels.direction is not None
    weight = 1 / (pixels.sigma[:, 1] ** 2 if is_polar else np.einsum("ij,ij->i", pixels.sigma, pixels.sigma))
    if pixels.light is not None:
        # The noise grows with the light, so weights would favour the darker pixels.
        weight = np.ones(len(block))
    weight /= np.bincount(block, weight)[block]

    def mean(values: Floats) -> Floats:
        return np.column_stack([np.bincount(block, weight * part) for part in values.T])

    def covariance_of_mean(covariance: Floats) -> Floats:
        return np.bincount(block, weight**2 * covariance)

    def sd_of_mean(sds: Floats) -> Floats:
        return np.sqrt(np.column_stack([covariance_of_mean(part**2) for part in sds.T]))

    points = mean(pixels.points)
    footprint = np.sqrt(mean((pixels.points - points[block]) ** 2))
    sigma = sd_of_mean(pixels.sigma)
    blocks = replace(pixels, points=points, footprint=footprint, q=mean(pixels.q), sigma=sigma)
    if pixels.light is not None:
        shared = None if pixels.shared_sigma is None else sd_of_mean(pixels.shared_sigma)
        return replace(blocks, light=mean(pixels.light), shared_sigma=shared)
    if pixels.correlation is not None:
        covariance = covariance_of_mean(pixels.correlation * pixels.sigma.prod(axis=1))
        return replace(blocks, correlation=covariance / sigma.prod(axis=1))
    if pixels.direction is not None:
        direction, sigma[:, 0] = _mean_direction(mean(pixels.direction), sigma[:, 0])
        return replace(blocks, q=direction * mean(pixels.order[:, None]), direction=direction)
    if pixels.kind == "angle":
        direction, sigma_theta = _mean_direction(blocks.q, sigma[:, 0])
        return replace(blocks, q=direction, sigma=np.column_stack([sigma_theta] * 2))
    return blocks


def _mean_direction(resultant: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """The direction of a mean of unit vectors, and the uncertainty of its angle.

    Given its length, the mean of von Mises vectors is von Mises too, with a concentration in proportion
    to that length. So a block whose angles disagree counts for less.
    """
    length = np.maximum(np.linalg.norm(resultant, axis=1), _SHORTEST_RESULTANT)
    double_angle = np.arctan2(resultant[:, 1], resultant[:, 0])
    return np.column_stack([np.cos(double_angle), np.sin(double_angle)]), sigma / np.sqrt(length)
