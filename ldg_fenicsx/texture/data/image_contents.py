"""Whether a lone image plainly holds angles, or a polarisation camera's mosaic."""

import numpy as np

from ldg_fenicsx.arrays import Floats

# Only behind a mosaic do pixels that are two apart differ less than neighbours do.
_MOSAIC_RATIO = 0.75
# Steps between neighbours are measured as shares of the range. One above this can only be a wrap.
_WRAP = 0.9
# A step between these two is merely steep.
_MIN_STEEP = 0.5
_MAX_STEEP = 0.7
_MIN_WRAPS = 4
# In radians, degrees and hundredths of a degree.
_HALF_TURNS = (np.pi, 180, 18000)


def is_mosaic(pixels: Floats) -> bool:
    """Say whether the image repeats a pattern of 2 × 2 pixels."""
    height, width = pixels.shape
    if min(height, width) < 4 or height % 2 or width % 2:
        return False
    return _rows_alternate(pixels) and _rows_alternate(pixels.T)


def _rows_alternate(pixels: Floats) -> bool:
    one_apart = np.nanmean(np.abs(pixels[1:] - pixels[:-1]))
    two_apart = np.nanmean(np.abs(pixels[2:] - pixels[:-2]))
    return bool(two_apart < _MOSAIC_RATIO * one_apart)


def wraps_round(pixels: Floats) -> bool:
    """Say whether neighbours jump across the whole range, as angles do at a half turn, and light never does.

    A microscope blurs a sharp edge, so light has more steps across half its range than across all of it. So
    have the random angles of a picture's margin, but they span just a half turn.
    """
    span = np.nanmax(pixels) - np.nanmin(pixels)
    differences = [np.diff(pixels, axis=axis).ravel() for axis in (0, 1)]
    steps = np.abs(np.concatenate(differences))
    wraps = np.sum(steps > _WRAP * span)
    steep = np.sum((_MIN_STEEP * span < steps) & (steps < _MAX_STEEP * span))
    spans_half_turn = any(_WRAP < span / half_turn <= 1 + 1e-6 for half_turn in _HALF_TURNS)
    return bool(wraps >= _MIN_WRAPS and (wraps >= steep or spans_half_turn))
