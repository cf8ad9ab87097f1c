"""What `outliers: true` means: Student's t in place of normal errors."""

from ldg_fenicsx.arrays import Floats

STUDENT_DEGREES_OF_FREEDOM = 4
# Residuals are cut off here, in scales of the noise, so that outliers do not count as misfit.
_CLIP = 2.5
# The root mean square of Student's t, once it has been cut off there.
_CLIPPED_SIZE = 1.2


def without_outliers(residuals: Floats) -> Floats:
    """Return residuals with their tails cut off, scaled so that heavy-tailed noise has a variance of 1."""
    return residuals.clip(-_CLIP, _CLIP) / _CLIPPED_SIZE
