"""Finding dead, hot and stray pixels in a grid, before an average hides them from the likelihood."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.texture.data.texture import Texture

# About four standard deviations, in medians of the distance, by the noise's degrees of freedom.
_STRAY_DISTANCE = {1: 6.0, 2: 3.6}
# A stray pixel must also stand out from its neighbours' own spread, so that steep parts of a field stay.
_STRAY_OVER_SPREAD = 2.5
_MAX_STUCK_VALUES = 4
# A stuck value is this many times as common as the commonest ordinary one.
_STUCK_EXCESS = 5
_PIXELS_AT_ONCE = 100_000
_NEIGHBOURS = np.array([step for step in product((-1, 0, 1), repeat=2) if any(step)])


class _Channel(NamedTuple):
    """Values that go bad together.

    Attributes:
        values: One number or one vector for each pixel, (pixel, 1) or (pixel, 2).
        sigma: Their uncertainty, (pixel,).
        degrees_of_freedom: The number of directions in which noise moves them. A unit vector has one.
    """

    values: Floats
    sigma: Floats
    degrees_of_freedom: int


def find_bad_pixels(pixels: Texture, row: Integers, column: Integers) -> Booleans:
    """Mark the pixels that are stuck at one value, or that lie far from the median of their neighbours.

    Args:
        pixels: The data, before any binning.
        row: Each pixel's row in the grid, from 0.
        column: Each pixel's column in the grid, from 0.
    """
    is_bad = np.zeros(len(row), dtype=bool)
    for channel in _channels(pixels):
        distance, spread = _against_neighbours(channel.values, row, column)
        if np.isnan(distance).all():
            continue
        scores = distance / channel.sigma
        is_far = scores > _STRAY_DISTANCE[channel.degrees_of_freedom] * np.nanmedian(scores)
        stands_out = distance > _STRAY_OVER_SPREAD * spread
        is_bad |= is_far & stands_out
        is_bad |= _stuck(channel.values, distance)
    return is_bad


def _channels(pixels: Texture) -> list[_Channel]:
    sigma = pixels.sigma
    if pixels.direction is not None:
        return [
            _Channel(pixels.direction, sigma[:, 0], degrees_of_freedom=1),
            _Channel(pixels.order[:, None], sigma[:, 1], degrees_of_freedom=1),
        ]
    if pixels.light is not None:
        frames = zip(pixels.light.T, sigma.T, strict=True)
        return [_Channel(frame[:, None], sd, degrees_of_freedom=1) for frame, sd in frames]
    degrees_of_freedom = 1 if pixels.content == "angle" else 2
    return [_Channel(pixels.q, sigma.mean(axis=1), degrees_of_freedom)]


def _stuck(values: Floats, distance: Floats) -> Booleans:
    """Mark the pixels that share a value far too often, though their neighbours do not have it.

    Dead pixels whose value happens to lie near the field's are no strays, but they would still bias it.
    """
    # As one complex number, a vector is quick to sort.
    basis = np.array([1, 1j])[: values.shape[1]]
    keys = values @ basis
    distinct, counts = np.unique(keys, return_counts=True)
    commonest = np.argsort(-counts)[: _MAX_STUCK_VALUES + 1]
    ordinary_count = counts[commonest[-1]]
    is_too_common = counts[commonest] > _STUCK_EXCESS * (ordinary_count + 1)

    is_stuck = np.zeros(len(keys), dtype=bool)
    for candidate in commonest[is_too_common]:
        has_value = keys == distinct[candidate]
        # A uniform region also repeats one value, but there the neighbours share it.
        is_unlike_neighbours = distance[has_value] > 1e-6 * np.abs(values).max()
        if is_unlike_neighbours.mean() > 0.5:
            is_stuck |= has_value
    return is_stuck


def _against_neighbours(values: Floats, row: Integers, column: Integers) -> tuple[Floats, Floats]:
    """Return each pixel's distance from its neighbours' median, and their own median distance from that."""
    # A border of NaN gives every pixel eight neighbours.
    row = row + 1
    column = column + 1
    shape = (row.max() + 2, column.max() + 2, values.shape[1])
    padded = np.full(shape, np.nan, dtype=np.float32)
    padded[row, column] = values

    row_steps, column_steps = _NEIGHBOURS.T
    distance = np.empty(len(values))
    spread = np.empty(len(values))
    for start in range(0, len(values), _PIXELS_AT_ONCE):
        part = slice(start, start + _PIXELS_AT_ONCE)
        neighbours = padded[row[part, None] + row_steps, column[part, None] + column_steps]
        median = _nanmedian(neighbours.transpose(0, 2, 1))
        distance[part] = np.linalg.norm(values[part] - median, axis=1)
        deviations = np.linalg.norm(neighbours - median[:, None], axis=2)
        spread[part] = _nanmedian(deviations)
    return distance, spread


def _nanmedian(values: np.ndarray) -> np.ndarray:
    """Return the median along the last axis, ignoring NaN. NumPy's `nanmedian` is many times slower."""
    ordered = np.sort(values, axis=-1)
    present = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    middle = np.concatenate([(present - 1) // 2, present // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
