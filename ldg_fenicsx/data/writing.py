"""Observations as a table that reads back the same."""

from pathlib import Path

import numpy as np

from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.files import replacing


def write_observations(path: Path, observations: Observations) -> None:
    """CSV at full precision: x, y, then Q11 and Q12 or theta in radians, then any uncertainties."""
    q, sigma = observations.q.T, observations.sigma.T
    if observations.kind == "angle":
        values, sigmas = {"theta": np.arctan2(q[1], q[0]) / 2}, {"sigma_theta": sigma[0]}
    else:
        values, sigmas = {"Q11": q[0], "Q12": q[1]}, {"sigma_Q11": sigma[0], "sigma_Q12": sigma[1]}
    columns = values | sigmas if observations.has_uncertainties else values
    rows = np.column_stack([observations.points, *columns.values()])
    with replacing(path) as scratch:
        np.savetxt(
            scratch, rows, fmt="%.17g", delimiter=",", header=",".join(["x", "y", *columns]), comments=""
        )
