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
_LEVELS, _LARGEST_SIDE = 12, 700
# Squares beyond this multiple of the variance are taken as detail. The mean of the rest is this share of it.
_DETAIL, _SHARE_KEPT = 9.0, 0.9733
_MEDIAN_OF_SQUARES = 0.4549
# No pixel's variance is taken as less than this share of a bright one's.
_QUIETEST = 1e-3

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
    """Return the law by which the roughness of some frames, (frame, row, column), grows with their counts."""
    squares, counts = _roughness(frames), _middle(ndimage.uniform_filter(frames - dark, (1, 3, 3)))
    is_usable = np.isfinite(squares + counts)
    squares, counts = squares[is_usable], counts[is_usable]
    groups = np.array_split(np.argsort(counts), min(_LEVELS, len(counts)))
    levels = np.array([counts[group].mean() for group in groups])
    variances = np.array([_robust_variance(squares[group]) for group in groups])
    least = max(_QUIETEST * variances.max(), (1e-6 * levels.max()) ** 2)
    # Each level's variance has the same relative error.
    floor, gain = nnls(
        np.column_stack([levels**0, levels - levels[0]]) / np.maximum(variances, least)[:, None], levels**0
    )[0]
    return NoiseLaw(max(float(floor), least), float(gain), float(levels[0]))


def mean_of_neighbours(frame: Floats) -> Floats:
    """Return the mean of the four pixels beside each one; or its own value, if one of those is missing."""
    mean = ndimage.correlate(frame, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4, mode="mirror")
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
    patches = patches[(patches < below).all(axis=(1, 2)) & (np.ptp(patches, axis=(1, 2)) > 0)]
    band_count = min(_NOISE_BANDS, len(patches) // _MIN_PATCHES_IN_BAND)
    if not band_count:
        return []
    near = np.tensordot(patches[:, 1:-1, 1:-1], _HIGH_PASS) ** 2
    far = np.tensordot(patches[:, ::2, ::2], _HIGH_PASS) ** 2
    offsets = np.arange(_PATCH_SIDE) - _PATCH_SIDE // 2
    slopes = np.hypot(patches.sum(axis=1) @ offsets, patches.sum(axis=2) @ offsets)
    sds = []
    for band in np.array_split(np.argsort(patches.mean(axis=(1, 2))), band_count):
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
    return _middle(ndimage.correlate(frames, _HIGH_PASS[None])) ** 2


def _middle(frames: Floats) -> Floats:
    """A sample of the pixels that have all their neighbours."""
    every = 1 + max(frames.shape[1:]) // _LARGEST_SIDE
    return frames[:, 1:-1:every, 1:-1:every].ravel().astype(float)


def _robust_variance(squares: Floats) -> float:
    if not len(squares):
        return 0.0
    rough = np.median(squares) / _MEDIAN_OF_SQUARES
    return float(squares[squares <= _DETAIL * rough].mean() / _SHARE_KEPT)
