"""The picture between crossed polarisers."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.optics import Polarisers


def crossed_polarisers(q: Floats, polarisers: Polarisers) -> Floats:
    """The transmitted share of the polarised light at each (Q11, Q12).

    Ray optics at one wavelength: each point is a wave plate whose retardance is proportional to |Q|,
    with no diffraction and no reflections.
    """
    twice_angle = np.arctan2(q[..., 1], q[..., 0]) - 2 * np.radians(polarisers.angle)
    half_phase = np.pi * polarisers.retardance * np.linalg.norm(q, axis=-1)
    return (np.sin(twice_angle) * np.sin(half_phase)) ** 2
