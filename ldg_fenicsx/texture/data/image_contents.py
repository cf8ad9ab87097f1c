"""Whether a lone image plainly holds angles, or a polarisation camera's mosaic."""

import numpy as np

from ldg_fenicsx.arrays import Floats

# Only behind a mosaic do pixels that are two apart differ less than neighbours do.
_MOSAIC_RATIO = 0.75
# As shares of the range: a step between neighbours that can only be an angle that wraps, and a steep one.
_WRAP = 0.9
_STEEP = (0.5, 0.7)
_FEWEST_WRAPS = 4
# In radians, degrees and hundredths of a degree.
_HALF_TURNS = (np.pi, 180, 18000)


def is_mosaic(pixels: Floats) -> bool:
    """Say whether the image repeats a pattern of 2 × 2 pixels."""
    if min(pixels.shape) < 4 or pixels.shape[0] % 2 or pixels.shape[1] % 2:
        return False
    return all(
        np.nanmean(np.abs(each[2:] - each[:-2])) < _MOSAIC_RATIO * np.nanmean(np.abs(each[1:] - each[:-1]))
        for each in (pixels, pixels.T)
    )


def wraps_round(pixels: Floats) -> bool:
    """Say whether neighbours jump across the whole range, as angles do at a half turn, and light never does.

    A microscope blurs a sharp edge, so light has more steps across half its range than across all of it. So
    have the random angles of a picture's margin, but they span just a half turn.
    """
    span = np.nanmax(pixels) - np.nanmin(pixels)
    steps = np.concatenate([np.abs(np.diff(pixels, axis=axis)).ravel() for axis in (0, 1)])
    wraps = np.sum(steps > _WRAP * span)
    steep = np.sum((_STEEP[0] * span < steps) & (steps < _STEEP[1] * span))
    spans_half_turn = any(_WRAP < span / half_turn <= 1 + 1e-6 for half_turn in _HALF_TURNS)
    return bool(wraps >= _FEWEST_WRAPS and (wraps >= steep or spans_half_turn))
