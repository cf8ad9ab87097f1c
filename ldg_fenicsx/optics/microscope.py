"""The picture between crossed polarisers."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.optics.config import Polarisers


def crossed_polarisers(q: Floats, polarisers: Polarisers) -> Floats:
    """Return the transmitted fraction of the polarised light at each (Q11, Q12), from (..., 2).

    Ray optics at one wavelength: each point is a wave plate whose retardance is proportional to |Q|,
    with no diffraction and no reflections.
    """
    q11 = q[..., 0]
    q12 = q[..., 1]
    twice_director = np.arctan2(q12, q11)
    twice_angle = twice_director - 2 * np.radians(polarisers.angle)
    order = np.linalg.norm(q, axis=-1)
    half_phase = np.pi * polarisers.retardance * order
    amplitude = np.sin(twice_angle) * np.sin(half_phase)
    return amplitude**2
