"""Small pictures of a well, taken by the separate microscope, and the configs that fit them."""

from functools import cache

import numpy as np
import tifffile
from matplotlib.tri import LinearTriInterpolator, Triangulation
from scipy.interpolate import RectBivariateSpline
from support import SMALL

import ldg_fenicsx as ldg
from ldg_fenicsx.runs.summary import quantities
from ldg_fenicsx.runs.warnings import SEVERE

TRUTH = {"alpha": 0.008, "beta": 0.9}
WELL = SMALL | {"boundary": {"ramp": 0.25}, "state": "D1", "checks": {"mesh": False}}
PIXELS, MARGIN = 24, 3
AS_DISPLAYED = {"angle_sense": "counterclockwise"}
WITH_MARGIN = AS_DISPLAYED | {"pixel_size": 1 / PIXELS, "origin": [MARGIN, MARGIN + PIXELS]}
FILLING = AS_DISPLAYED | {"fill_domain": True}


@cache
def well(state="D1", **others):
    """Q11 + i Q12 on the mesh that fits it, so that a test sees only the instrument's errors."""
    config = WELL | {"data": None, "state": state, "parameters": TRUTH | others}
    found, lines = ldg.ForwardModel(config).solve(), np.linspace(0, 1, 97)
    x, y = np.meshgrid(lines, lines, indexing="ij")
    mesh = Triangulation(*found.points.T, found.triangles)
    parts = (
        RectBivariateSpline(lines, lines, LinearTriInterpolator(mesh, part)(x, y), kx=1, ky=1)
        for part in found.q.T
    )
    q11, q12 = parts
    return lambda x, y: q11.ev(x, y) + 1j * q12.ev(x, y)


def saved(folder, q, placement, *, angles_alone=False, name="well"):
    """The `data` section of a picture of Q."""
    data = placement | {"file": str(folder / f"{name}.tif"), "angle_unit": "radians"}
    tifffile.imwrite(data["file"], np.angle(q) / 2)
    if angles_alone:
        return data
    tifffile.imwrite(folder / f"{name}_order.tif", np.abs(q))
    return data | {"retardance": str(folder / f"{name}_order.tif"), "amplitude": "absolute"}


def fit(folder, data, **sections):
    """The summary of a short run."""
    config = WELL | {"data": data, "sampler": {"chains": 1, "draws": 100, "burn_in": 0}} | sections
    return ldg.run(config, folder / "fit", report=False, overwrite=True).summary


def assert_within_errors(summary, **truth):
    for name, value in truth.items():
        entry = quantities(summary)[name]
        assert abs(entry["mean"] - value) < 3.5 * entry["sd"], (name, entry)


def serious(summary):
    """The severe warnings, but for the one that so few draws always get."""
    return [warning["code"] for warning in summary["warnings"] if warning["code"] in SEVERE[1:]]
