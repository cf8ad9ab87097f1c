"""From the `data` section of a config to observations. docs/data.md states the conventions."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.binning import bin_observations
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.data.placement import find_placement
from ldg_fenicsx.data.selection import select_samples
from ldg_fenicsx.data.source import load_source
from ldg_fenicsx.errors import InputError, Notice


def read_observations(
    data: Data, *, bounds: Floats | None, length: float | None, outliers: bool = False
) -> Observations:
    """Read `data.file`, for a domain with these `bounds` whose unit of length is `length` metres.

    `bounds` is None if the data makes the domain. With `outliers`, bad pixels are left out of any blocks
    that are averaged.
    """
    source = load_source(data)
    data, samples, form = source.data, source.samples, source.form
    path = samples.path
    chosen, notices = select_samples(samples, data, form)
    placement = find_placement(source, None if bounds is None else np.asarray(bounds, dtype=float), length)
    notices = source.notices + notices + placement.notices
    observations = source.quantity.observe(chosen, np.column_stack([chosen["x"], chosen["y"]]), data)
    if not samples.is_image:
        notices += _repeats(path, observations.points)
    is_grid = samples.is_image or form.lattice is not None
    del source, samples, chosen  # an image's take hundreds of megabytes
    observations = bin_observations(observations, data.bin, is_grid=is_grid, outliers=outliers)
    observations = _with_amplitude(path, observations, data)
    if data.angle_sense == "clockwise":
        observations = observations.mirrored()
    footprint = observations.footprint
    return replace(
        observations,
        points=placement.apply(observations.points),
        footprint=None if footprint is None else footprint * np.abs(placement.scale),
        sigma=np.array(observations.sigma),
        notices=notices + observations.notices,
    )


def _repeats(path: Path, points: Floats) -> tuple[Notice, ...]:
    count = len(points) - len(np.unique(points[:, 0] + 1j * points[:, 1]))
    message = (
        f"{count:,} rows of {path.name} repeat the position of another, and count as further measurements "
        "of one field. If they are frames or slices, name that column time or z in data.columns, and set "
        "data.frame or data.slice."
    )
    return (Notice("points_repeated", message),) if count else ()


def _with_amplitude(path: Path, observations: Observations, data: Data) -> Observations:
    if observations.kind == "angle" and data.amplitude in ("absolute", "arbitrary"):
        raise InputError(f"{path}: has angles alone, so data.amplitude has no effect. Remove it.")
    if not observations.q.any():
        raise InputError(f"{path}: Q is zero at every point. Check data.columns, and the crop or mask.")
    if data.amplitude == "arbitrary":
        return replace(observations, kind="scaled")
    if observations.kind == "angle" or data.amplitude != "ignore":
        return observations
    angles = observations.angles_alone()
    count = len(observations.q) - len(angles.q)
    dropped = Notice("points_dropped", f"Dropped {count:,} points of {path.name} where Q = 0 has no angle.")
    notices = (*angles.notices, dropped) if count else angles.notices
    return replace(angles, notices=notices)
