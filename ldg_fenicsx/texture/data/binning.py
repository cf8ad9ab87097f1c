"""Averaging blocks of a grid's points. Q or the unit vectors are averaged, since angles wrap."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.texture.data.bad_pixels import find_bad_pixels
from ldg_fenicsx.texture.data.grid import MAX_CELLS_PER_POINT
from ldg_fenicsx.texture.data.texture import Texture

# A grid with more points is binned unasked.
_MAX_POINTS = 65_536
# A wider gap between two lines of a grid counts as this many lines.
_MAX_GAP = 4096
# Keeps the uncertainty finite where the angles of a block cancel exactly.
_MIN_RESULTANT = 1e-12


def bin_observations(
    observations: Texture, size: int | None, *, is_grid: bool, outliers: bool = False
) -> Texture:
    """Average square blocks of points.

    Args:
        observations: The points, in the file's coordinates.
        size: The number of points along a block's side. With None it is the smallest that leaves few enough
            blocks, and data that cannot be binned is returned as it is.
        is_grid: Whether the points are known to lie on a grid, however little of it they fill.
        outliers: Whether bad pixels are left out first, since a mean would pass them off as signal.
    """
    count = len(observations)
    if size == 1 or (size is None and count <= _MAX_POINTS):
        return observations
    if observations.heights is not None or observations.correlation_matrices is not None:
        if size is None:
            return observations
        raise InputError(
            "data.bin cannot average a volume, or components whose errors are correlated. Remove it."
        )
    x, y = observations.points.T
    column, column_count = _grid_lines(x)
    row, row_count = _grid_lines(y)
    if not is_grid and column_count * row_count > MAX_CELLS_PER_POINT * count:
        if size is None:
            return observations
        raise InputError("data.bin needs points on a grid, and these are scattered. Remove it.")

    if size:
        side = size
        block = _block_numbers(row, column, side)
    else:
        side, block = _smallest_blocks(row, column)
    if grid := observations.grid:
        first_cell = grid.cells(observations.points.min(axis=0))
        observations = replace(observations, grid=grid.binned(side, first_cell))
    if outliers:
        is_bad = find_bad_pixels(observations, _ranks(row), _ranks(column))
        observations, block = _without_bad_pixels(observations, block, is_bad)
    binned = _average(observations, block)
    if size:
        return binned
    message = (
        f"Averaged {count:,} points in blocks of {side} × {side}, leaving {len(binned):,}. Detail "
        "finer than a block is lost; data.bin sets the size, and 1 keeps every point."
    )
    return _with_notice(binned, Notice("binned", message))


def _grid_lines(coordinates: Floats) -> tuple[Integers, int]:
    """Return the number of each coordinate's line, counting empty lines, and how many lines are in use."""
    levels = np.unique(coordinates)
    gaps = np.diff(levels)
    # Any smaller gap comes from rounding.
    is_new_line = gaps > 1e-9 * np.ptp(levels)
    if not is_new_line.any():
        return np.zeros(len(coordinates), dtype=np.int64), 1
    spacing = np.median(gaps[is_new_line])
    steps = np.clip(np.rint(gaps / spacing), 1, _MAX_GAP).astype(np.int64)
    steps[~is_new_line] = 0
    line_of_level = np.concatenate([[0], steps.cumsum()])
    lines = line_of_level[np.searchsorted(levels, coordinates)]
    return lines, int(is_new_line.sum()) + 1


def _smallest_blocks(row: Integers, column: Integers) -> tuple[int, Integers]:
    """Return the smallest side that leaves few enough blocks, and the block of each point."""
    side = ceil(sqrt(len(row) / _MAX_POINTS))
    while True:
        block = _block_numbers(row, column, side)
        if block.max() < _MAX_POINTS:
            return side, block
        side += 1


def _block_numbers(row: Integers, column: Integers, side: int) -> Integers:
    """Return the block of each point. Empty blocks get no number."""
    blocks_per_row = column.max() // side + 1
    return _ranks(row // side * blocks_per_row + column // side)


def _ranks(numbers: Integers) -> Integers:
    """Renumber from 0, in the same order and with no gaps."""
    return np.searchsorted(np.unique(numbers), numbers)


def _with_notice(observations: Texture, notice: Notice) -> Texture:
    return replace(observations, notices=(*observations.notices, notice))


def _without_bad_pixels(pixels: Texture, block: Integers, is_bad: Booleans) -> tuple[Texture, Integers]:
    """Return the good pixels, and the block of each."""
    if not is_bad.any() or is_bad.all():
        return pixels, block
    message = (
        f"Left out {is_bad.sum():,} of {len(is_bad):,} pixels before binning, as stuck at one value or far"
        " from their neighbours."
    )
    kept = _with_notice(pixels.select(~is_bad), Notice("bad_pixels", message))
    return kept, _ranks(block[~is_bad])


def _weights(pixels: Texture, block: Integers) -> Floats:
    """Return each pixel's share of its block. All components get the same, so that they share a position."""
    if pixels.light is not None:
        # The noise grows with the light, so inverse variances would favour the darker pixels.
        weight = np.ones(len(block))
    elif pixels.direction is not None:
        sigma_s = pixels.sigma[:, 1]
        weight = 1 / sigma_s**2
    else:
        weight = 1 / np.einsum("ij,ij->i", pixels.sigma, pixels.sigma)
    weight /= np.bincount(block, weight)[block]
    return weight


def _average(pixels: Texture, block: Integers) -> Texture:
    """Return the weighted mean of each block, with its uncertainty."""
    weight = _weights(pixels, block)

    def mean(values: Floats) -> Floats:
        return np.column_stack([np.bincount(block, weight * part) for part in values.T])

    def covariance_of_mean(covariance: Floats) -> Floats:
        return np.bincount(block, weight**2 * covariance)

    def sd_of_mean(sds: Floats) -> Floats:
        variances = [covariance_of_mean(sd**2) for sd in sds.T]
        return np.sqrt(np.column_stack(variances))

    points = mean(pixels.points)
    offsets = pixels.points - points[block]
    sigma = sd_of_mean(pixels.sigma)
    blocks = replace(
        pixels,
        points=points,
        footprint=np.sqrt(mean(offsets**2)),
        q=mean(pixels.q),
        sigma=sigma,
    )
    if pixels.light is not None:
        shared = None if pixels.shared_sigma is None else sd_of_mean(pixels.shared_sigma)
        return replace(blocks, light=mean(pixels.light), shared_sigma=shared)
    if pixels.correlation is not None:
        covariance = covariance_of_mean(pixels.correlation * pixels.sigma.prod(axis=1))
        return replace(blocks, correlation=covariance / sigma.prod(axis=1))
    if pixels.direction is not None:
        direction, sigma_theta = _mean_direction(mean(pixels.direction), sigma[:, 0])
        order = mean(pixels.order[:, None])
        sigma = np.column_stack([sigma_theta, sigma[:, 1]])
        return replace(blocks, q=direction * order, direction=direction, sigma=sigma)
    if pixels.content == "angle":
        direction, sigma_theta = _mean_direction(blocks.q, sigma[:, 0])
        return replace(blocks, q=direction, sigma=np.column_stack([sigma_theta, sigma_theta]))
    return blocks


def _mean_direction(resultant: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """The direction of a mean of unit vectors, and the uncertainty of its angle.

    Given its length, the mean of von Mises vectors is von Mises too, with a concentration in proportion
    to that length. So a block whose angles disagree counts for less.
    """
    length = np.maximum(np.linalg.norm(resultant, axis=1), _MIN_RESULTANT)
    double_angle = np.arctan2(resultant[:, 1], resultant[:, 0])
    direction = np.column_stack([np.cos(double_angle), np.sin(double_angle)])
    return direction, sigma / np.sqrt(length)
