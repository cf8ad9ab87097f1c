"""Finding the pixels that a camera has clipped, wherever its ceiling lies."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.texture.data.camera_noise import white_noise_sds

_MIN_BITS = 8
# Some cameras stop a count or two short of 2ⁿ - 1. This is how far, in bits.
_FULL_SCALE_TOLERANCE = 1e-3
# With less noise than this, in steps between levels, an evenly bright area also fills the top level.
_MIN_NOISE_IN_STEPS = 0.6
_MIN_NOISE_FOR_SPREAD_PILE = 3.0
# A share of the range of values. Less noise would take ten million electrons a pixel, which no camera has.
_MIN_RELATIVE_NOISE = 3e-4
# A pile is clipped if noise should have carried at least so many pixels above it.
_MIN_MISSING_PIXELS = 6.0
# A pile that is spread over several levels has at least this many times the pixels of the range below it.
_MIN_SPREAD_PILE_RATIO = 2.0
# The levels by which the step between levels, and the usual count of one, are judged.
_TOP_LEVELS = 20
# A tall pile has at least this many times the usual count.
_MIN_TALL_PILE = 10
# An even area with little noise has most of its pixels in so many levels.
_LEVELS_OF_EVEN_AREA = 4
_ROUNDING = 1e-6


def find_saturated(frames: NDArray[Any]) -> Booleans:
    """Mark the pixels of some frames, (frame, row, column), that lie at the camera's ceiling."""
    ceilings = np.array([_ceiling_of_frame(frames, index) for index in range(len(frames))])
    highest = np.max(frames, where=np.isfinite(frames), initial=0)
    if highest in ceilings or _is_full_scale(frames):
        ceilings = np.minimum(ceilings, highest)
    elif np.isinf(ceilings).all():
        # Each frame's own pile may be too small to show.
        ceilings[:] = _foot_of_pile(frames)
    return frames >= ceilings[:, None, None]


def _ceiling_of_frame(frames: NDArray[Any], index: int) -> float:
    """Return one frame's ceiling, or infinity if it shows none.

    Each frame has its own once it is divided by its exposure, or has lost its own dark level.
    """
    frame = frames[index]
    highest = np.max(frame, where=np.isfinite(frame), initial=0)
    if _hides_detail(frames, index, frame == highest):
        return float(highest)
    return _foot_of_pile(frame[None])


def _hides_detail(frames: NDArray[Any], index: int, is_top: Booleans) -> bool:
    """Tell whether a frame has a tall pile at its top level, on pixels that another frame tells apart.

    An evenly bright part of a noiseless picture makes such a pile too, but it is even in every frame.
    """
    pile = np.count_nonzero(is_top)
    if pile < _MIN_TALL_PILE:
        return False
    frame = frames[index]
    levels, counts = _histogram(frame)
    if len(levels) < 2 or pile < _MIN_TALL_PILE * counts[-_TOP_LEVELS:-1].mean():
        return False
    # A simulation's symmetry makes values that differ only by rounding.
    if math.isclose(levels[-1], levels[-2], rel_tol=_ROUNDING):
        return False
    for other in frames:
        _, counts = _histogram(other[is_top])
        in_commonest_levels = np.sort(counts)[-_LEVELS_OF_EVEN_AREA:].sum()
        if in_commonest_levels < counts.sum() / 2:
            return True
    return False


def _is_full_scale(frames: NDArray[Any]) -> bool:
    """Tell whether the highest count fills all of a camera's bits. One pixel is enough to show that."""
    if frames.dtype.kind not in "ui":
        return False
    highest = int(frames.max())
    if highest <= 0:
        return False
    # A camera may put its 10 or 12 bits at the top of 16, and leave the lowest ones empty.
    used_bits = int(np.bitwise_or.reduce(frames, axis=None))
    lowest_bit = used_bits & -used_bits
    bits = math.log2(highest // lowest_bit + 1)
    return round(bits) >= _MIN_BITS and 0 <= round(bits) - bits < _FULL_SCALE_TOLERANCE


def _foot_of_pile(frames: NDArray[Any]) -> float:
    """The lowest value of the pixels that clipping has piled up at the top, or infinity if there are none."""
    levels, counts = _histogram(frames)
    if len(levels) < 2:
        return math.inf
    top = float(levels[-1])
    step = float(np.diff(levels[-_TOP_LEVELS:]).min())
    sds = white_noise_sds(frames, below=top)
    span = top - float(levels[0])
    if not sds or max(sds) < _MIN_RELATIVE_NOISE * span:
        return math.inf

    # Rounding adds a variance of step²/12, but carries no pixel to another level.
    bright_variance = sds[-1] ** 2 - step**2 / 12
    noise = math.sqrt(max(bright_variance, 0))
    previous, last = counts[-2:].tolist()
    if noise > _MIN_NOISE_IN_STEPS * step and _is_cut_off(last, previous, step / noise):
        return top

    # Subtracting a dark frame spreads the pile by the read noise, which is less than a bright pixel's.
    noise = max(sds)
    if noise < _MIN_NOISE_FOR_SPREAD_PILE * step:
        return math.inf
    width = step * math.ceil(noise / step)
    foot = top - width + step / 2
    pile = int(counts[levels > foot].sum())
    below = int(counts[levels > foot - width].sum()) - pile
    is_pile = pile > _MIN_SPREAD_PILE_RATIO * below and _is_cut_off(pile, below, width / noise)
    return foot if is_pile else math.inf


def _histogram(values: NDArray[Any]) -> tuple[Floats, Integers]:
    """The finite values that occur, in rising order, and how often each does."""
    if values.dtype in (np.uint8, np.uint16):
        # Counting is many times faster than sorting.
        counts = np.bincount(values.ravel())
        return np.flatnonzero(counts).astype(float), counts[counts > 0]
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return levels.astype(float), counts


def _is_cut_off(last: int, previous: int, width: float) -> bool:
    """Tell whether a histogram whose last two bins have these counts ends more abruptly than noise allows.

    Under normal noise, whatever the picture, three bins in a row that are `width` sd wide have
    n₁ n₃ ≥ n₂² exp(-width²). That says how many pixels the empty bin beyond the last one should hold.
    """
    # Each count is moved by two of its own sd, against the finding.
    least_last = (math.sqrt(last) - 1) ** 2
    most_previous = (math.sqrt(previous) + 1) ** 2
    return least_last**2 / most_previous * math.exp(-(width**2)) > _MIN_MISSING_PIXELS
