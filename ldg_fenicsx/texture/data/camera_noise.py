"""A camera's noise, measured from the pictures themselves."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage
from scipy.optimize import nnls

from ldg_fenicsx.arrays import Floats

# Second differences along both axes cancel all but the noise of a smooth picture, and keep its variance.
_HIGH_PASS = np.outer([1, -2, 1], [1, -2, 1]) / 6
_FOUR_NEIGHBOURS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4
_BRIGHTNESS_LEVELS = 12
# A picture with a longer side is subsampled.
_MAX_SIDE = 700
# The square of a standard normal variable has this median.
_MEDIAN_OF_SQUARES = 0.4549
# Squares beyond this multiple of the variance are taken as detail.
_MAX_SQUARE = 9.0
# The mean of the squares that are left, as a share of the variance.
_TRIMMED_MEAN_OF_SQUARES = 0.9733
# No pixel's variance is taken as less than this share of a bright one's.
_MIN_RELATIVE_VARIANCE = 1e-3

_PATCH_SIDE = 5
_MAX_PATCHES = 10_000
_NOISE_BANDS = 4
_MIN_PATCHES_IN_BAND = 100
# The ratio of the variances at two spacings is 1 for white noise, and 256 for smooth detail.
_MAX_FAR_OVER_NEAR = 2.5


class NoiseLaw(NamedTuple):
    """The variance of a pixel is `floor`, plus `gain` for each count above the `darkest`."""

    floor: float
    gain: float
    darkest: float = 0.0

    def variance(self, counts: Floats) -> Floats:
        """Return the variance of pixels with these counts."""
        return self.floor + self.gain * np.maximum(counts - self.darkest, 0)


def measure_noise_law(frames: Floats, dark: Floats | float) -> NoiseLaw:
    """Fit the photon transfer curve: the variance of a pixel, as a straight line in its counts.

    Args:
        frames: The counts, (frame, row, column).
        dark: The dark level, which broadcasts to `frames`.
    """
    squares = _roughness(frames)
    local_means = ndimage.uniform_filter(frames - dark, size=(1, 3, 3))
    counts = _interior_sample(local_means)
    is_usable = np.isfinite(squares + counts)
    squares = squares[is_usable]
    counts = counts[is_usable]

    group_count = min(_BRIGHTNESS_LEVELS, len(counts))
    groups = np.array_split(np.argsort(counts), group_count)
    levels = np.array([counts[group].mean() for group in groups])
    variances = np.array([_robust_variance(squares[group]) for group in groups])
    min_variance = max(_MIN_RELATIVE_VARIANCE * variances.max(), (1e-6 * levels.max()) ** 2)

    # Each level's variance has the same relative error, so its equation is divided by it.
    darkest = levels[0]
    ones = np.ones_like(levels)
    design = np.column_stack([ones, levels - darkest])
    design /= np.maximum(variances, min_variance)[:, None]
    (floor, gain), _ = nnls(design, ones)
    return NoiseLaw(max(float(floor), min_variance), float(gain), float(darkest))


def mean_of_neighbours(frame: Floats) -> Floats:
    """Return the mean of the four pixels beside each one; or its own value, if one of those is missing."""
    mean = ndimage.correlate(frame, _FOUR_NEIGHBOURS, mode="mirror")
    return np.where(np.isfinite(mean), mean, frame)


def roughness_of(frames: Floats) -> float:
    """Return the variance by which the pixels of some smooth frames stray from their neighbours."""
    squares = _roughness(frames)
    return _robust_variance(squares[np.isfinite(squares)])


def white_noise_sds(frames: NDArray[Any], below: float) -> list[float]:
    """Return the sd of the noise in each band of brightness that shows any, from the darkest band up.

    A picture's detail is rough too. But it is far rougher between every second pixel than between
    neighbours, whereas noise is the same at both spacings. Only values `below` a limit are looked at.
    """
    patches = _sample_of_patches(frames)
    # A background that is cut off at zero says nothing of the noise.
    varies = np.ptp(patches, axis=(1, 2)) > 0
    is_below = (patches < below).all(axis=(1, 2))
    patches = patches[varies & is_below]
    band_count = min(_NOISE_BANDS, len(patches) // _MIN_PATCHES_IN_BAND)
    if not band_count:
        return []

    near = np.tensordot(patches[:, 1:-1, 1:-1], _HIGH_PASS) ** 2
    far = np.tensordot(patches[:, ::2, ::2], _HIGH_PASS) ** 2
    offsets = np.arange(_PATCH_SIDE) - _PATCH_SIDE // 2
    slopes = np.hypot(patches.sum(axis=1) @ offsets, patches.sum(axis=2) @ offsets)
    by_brightness = np.argsort(patches.mean(axis=(1, 2)))
    sds = []
    for band in np.array_split(by_brightness, band_count):
        # The steeper half holds the edges, which are as rough at any spacing.
        flat = band[slopes[band] <= np.median(slopes[band])]
        variance = _robust_variance(near[flat])
        if _robust_variance(far[flat]) < _MAX_FAR_OVER_NEAR * variance:
            sds.append(variance**0.5)
    # A camera's noise is everywhere, and a grainy texture is not.
    return sds if 2 * len(sds) >= band_count else []


def _sample_of_patches(frames: NDArray[Any]) -> Floats:
    """Squares of 5 × 5 finite pixels from all over some frames."""
    if min(frames.shape[1:]) < _PATCH_SIDE:
        return np.empty((0, _PATCH_SIDE, _PATCH_SIDE))
    windows = sliding_window_view(frames, (_PATCH_SIDE, _PATCH_SIDE), axis=(1, 2))
    every = math.ceil(math.sqrt(frames.size / _MAX_PATCHES))
    patches = windows[:, ::every, ::every].reshape(-1, _PATCH_SIDE, _PATCH_SIDE).astype(float)
    return patches[np.isfinite(patches).all(axis=(1, 2))]


def _roughness(frames: Floats) -> Floats:
    """Return squares of the high-passed pixels, each of which estimates the variance of the noise."""
    high_passed = ndimage.correlate(frames, _HIGH_PASS[None])
    return _interior_sample(high_passed) ** 2


def _interior_sample(frames: Floats) -> Floats:
    """A sample of the pixels that have all their neighbours."""
    every = 1 + max(frames.shape[1:]) // _MAX_SIDE
    return frames[:, 1:-1:every, 1:-1:every].ravel().astype(float)


def _robust_variance(squares: Floats) -> float:
    """Return the variance of normal noise from its squares, by a mean that is trimmed of outliers."""
    if not len(squares):
        return 0.0
    first_estimate = np.median(squares) / _MEDIAN_OF_SQUARES
    kept = squares[squares <= _MAX_SQUARE * first_estimate]
    return float(kept.mean() / _TRIMMED_MEAN_OF_SQUARES)
