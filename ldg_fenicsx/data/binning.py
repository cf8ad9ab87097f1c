"""Averaging blocks of a grid's points. Q or the unit vectors are averaged, since angles wrap."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.errors import InputError, Notice

MOST_POINTS = 65_536

# Scattered points have about as many distinct x, and y, as there are points.
_SPARSEST_GRID = 20


def bin_observations(observations: Observations, size: int | None, *, is_grid: bool) -> Observations:
    """Blocks of `size` × `size`, or the smallest that leave MOST_POINTS. Unit vectors come back shorter."""
    count = len(observations.points)
    if size == 1 or (size is None and count <= MOST_POINTS):
        return observations
    (column, columns), (row, rows) = (_grid_lines(along) for along in observations.points.T)
    if not is_grid and columns * rows > _SPARSEST_GRID * count:
        if size is None:
            return observations
        raise InputError("data.bin needs points on a grid, and these are scattered. Remove it.")
    side = size or ceil(sqrt(count / MOST_POINTS))
    while True:
        block = _ranks(row // side * (column.max() // side + 1) + column // side)
        if size or block.max() < MOST_POINTS:
            break
        side += 1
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


def _average(observations: Observations, block: Integers) -> Observations:
    # One weight for both components, so that they share a position.
    weight = 1 / np.einsum("ij,ij->i", observations.sigma, observations.sigma)
    weight /= np.bincount(block, weight)[block]

    def mean(values: Floats) -> Floats:
        return np.column_stack([np.bincount(block, weight * part) for part in values.T])

    variance = np.column_stack([np.bincount(block, (weight * part) ** 2) for part in observations.sigma.T])
    return replace(
        observations, points=mean(observations.points), q=mean(observations.q), sigma=np.sqrt(variance)
    )
