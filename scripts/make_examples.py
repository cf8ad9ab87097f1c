"""Make the data files of the bundled examples."""

from pathlib import Path

import numpy as np
import tifffile
from scipy.interpolate import LinearNDInterpolator

import ldg_fenicsx as ldg

FOLDER = Path(ldg.__file__).parent / "examples"


def fine_field(state, alpha, beta):
    found = ldg.ForwardModel({"domain": {"cells": 128}, "state": state}).solve(alpha=alpha, beta=beta)
    return LinearNDInterpolator(found.points, found.q)


def pixel_centres(count):
    """Row by row, from the top."""
    centres = (np.arange(count) + 0.5) / count
    return np.dstack(np.meshgrid(centres, centres[::-1]))


rng = np.random.default_rng(1)
points = pixel_centres(32).reshape(-1, 2)
q = fine_field("R4", 0.004, 0.8)(points) + rng.normal(0, 0.05, points.shape)
np.savetxt(FOLDER / "demo.csv", np.hstack([points, q]), "%.6g", ",", header="x,y,Q11,Q12", comments="")

# The well is 48 pixels wide, in a dark frame of 8.
q = np.pad(fine_field("D1", 0.002, 1.0)(pixel_centres(48)), ((8, 8), (8, 8), (0, 0)))
signal = (q + rng.normal(0, 0.08, q.shape)) @ [1, 1j]
tifffile.imwrite(FOLDER / "image_angle.tif", np.rint(np.angle(signal, deg=True) / 2 % 180 * 100).astype("u2"))
tifffile.imwrite(FOLDER / "image_retardance.tif", np.rint(np.abs(signal) * 20_000).astype("u2"))
