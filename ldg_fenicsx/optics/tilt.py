"""Whether a measured director leaves the plane."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.optics.tensors import tensor_from_components

# A tilt of 10° shortens the reduced Q by 3%.
_LARGE_TILT_DEGREES = 10
_LARGE_SHARE = 0.05


def out_of_plane_notices(components: Floats, errors: Floats) -> tuple[Notice, ...]:
    """Warn if the director leaves the plane by more than its `errors` explain. Both are (n, 5)."""
    significant = components.copy()
    significant[:, 3:] *= np.abs(components[:, 3:]) > 2.5 * errors[:, 3:]
    orders, axes = np.linalg.eigh(tensor_from_components(significant))
    tilt = np.degrees(np.arcsin(np.minimum(np.abs(axes[:, 2, -1]), 1)))
    tilted = (tilt > _LARGE_TILT_DEGREES) & (orders[:, -1] > 1e-9)
    if tilted.sum() <= _LARGE_SHARE * len(tilted):
        return ()
    message = (
        f"The director is more than {_LARGE_TILT_DEGREES}° out of the plane at {tilted.mean():.0%} of the "
        f"points (median {np.median(tilt[tilted]):.0f}° there). The reduced model takes it as in-plane, "
        "so the parameters are biased. 'model: full' fits all five components."
    )
    return (Notice("out_of_plane", message),)
