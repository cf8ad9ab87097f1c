"""Finding dead, hot and stray pixels in a grid, before an average hides them from the likelihood."""

from itertools import product

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.texture.data.texture import Texture

# About four standard deviations, in medians of the distance, by the number of directions the noise has.
_STRAY_DISTANCE = {1: 6.0, 2: 3.6}
# A stray pixel must also stand out from its neighbours' own spread, so that steep parts of a field stay.
_STRAY_OVER_SPREAD = 2.5
# A stuck value is this many times as common as the runners-up, of which there may be a few.
_STUCK_EXCESS, _MOST_STUCK_VALUES = 5, 4
_PIXELS_AT_ONCE = 100_000
_NEIGHBOURS = np.array([step for step in product((-1, 0, 1), repeat=2) if any(step)])


def find_bad_pixels(observations: Texture, row: Integers, column: Integers) -> Booleans:
    """Mark the pixels that are stuck at one value, or that lie far from the median of their neighbours.

    `row` and `column` give each point's place in the grid.
    """
    sigma = observations.sigma
    if observations.direction is not None:
        channels = [(observations.direction, sigma[:, 0], 1), (observations.order[:, None], sigma[:, 1], 1)]
    elif observations.light is not None:
        channels = [(frame[:, None], sd, 1) for frame, sd in zip(observations.light.T, sigma.T, strict=True)]
    else:
        channels = [(observations.q, sigma.mean(axis=1), 1 if observations.kind == "angle" else 2)]
    is_bad = np.zeros(len(row), dtype=bool)
    for values, uncertainty, freedom in channels:
        distance, spread = _against_neighbours(values, row, column)
        if np.isnan(distance).all():
            continue
        scores = distance / uncertainty
        is_far = scores > _STRAY_DISTANCE[freedom] * np.nanmedian(scores)
        is_bad |= is_far & (distance > _STRAY_OVER_SPREAD * spread)
        is_bad |= _stuck(values, distance)
    return is_bad


def _stuck(values: Floats, distance: Floats) -> Booleans:
    """Dead pixels whose value happens to lie near the field's are no strays, but they would still bias it."""
    keys = values @ np.array([1, 1j])[: values.shape[1]]
    distinct, counts = np.unique(keys, return_counts=True)
    commonest = np.argsort(-counts)[: _MOST_STUCK_VALUES + 1]
    is_stuck = np.zeros(len(keys), dtype=bool)
    for candidate in commonest[counts[commonest] > _STUCK_EXCESS * (counts[commonest[-1]] + 1)]:
        has_value = keys == distinct[candidate]
        # A uniform region also repeats one value, but there the neighbours share it.
        if np.mean(distance[has_value] > 1e-6 * np.abs(values).max()) > 0.5:
            is_stuck |= has_value
    return is_stuck


def _against_neighbours(values: Floats, row: Integers, column: Integers) -> tuple[Floats, Floats]:
    """Each pixel's distance from its neighbours' median, and their own median distance from that."""
    grid = np.full((row.max() + 3, column.max() + 3, values.shape[1]), np.nan, dtype=np.float32)
    grid[row + 1, column + 1] = values
    distance, spread = np.empty((2, len(values)))
    for start in range(0, len(values), _PIXELS_AT_ONCE):
        part = slice(start, start + _PIXELS_AT_ONCE)
        around = grid[row[part, None] + 1 + _NEIGHBOURS[:, 0], column[part, None] + 1 + _NEIGHBOURS[:, 1]]
        centre = _median_of_present(around.transpose(0, 2, 1))
        distance[part] = np.linalg.norm(values[part] - centre, axis=1)
        spread[part] = _median_of_present(np.linalg.norm(around - centre[:, None], axis=2))
    return distance, spread


def _median_of_present(values: np.ndarray) -> np.ndarray:
    """The median along the last axis, ignoring NaN. NumPy's `nanmedian` is many times slower."""
    ordered = np.sort(values, axis=-1)
    present = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    middle = np.concatenate([(present - 1) // 2, present // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
