"""From the `data` section of a config to observations. docs/data.md states the conventions."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data import units
from ldg_fenicsx.data.binning import bin_observations
from ldg_fenicsx.data.columns import Column
from ldg_fenicsx.data.files import open_table
from ldg_fenicsx.data.formats import Format, recognise
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.data.placement import find_placement
from ldg_fenicsx.data.quantities import find_quantity
from ldg_fenicsx.data.samples import gather_samples
from ldg_fenicsx.data.selection import select_samples
from ldg_fenicsx.errors import InputError, Notice


def read_observations(
    data: Data, *, bounds: Floats, length: float | None, outliers: bool = False
) -> Observations:
    """Read `data.file`, for a domain with these `bounds` whose unit of length is `length` metres.

    With `outliers`, bad pixels are left out of any blocks that are averaged.
    """
    path = data.file
    if path is None:
        raise ValueError("synthetic data has no file to read")
    with open_table(path) as table:
        form = recognise(table, data)
        quantity, columns = find_quantity(table, form.columns, data)
        data = _with_conventions(path, data, form, columns)
        samples = gather_samples(table, columns, quantity.required[0], data)
    chosen, notices = select_samples(samples, data, form)
    placement = find_placement(samples, data, form, np.asarray(bounds, dtype=float), length)
    observations = quantity.observe(chosen, np.column_stack([chosen["x"], chosen["y"]]), data)
    if not samples.is_image:
        notices += _repeats(path, observations.points)
    is_grid = samples.is_image or form.lattice is not None
    del samples, chosen  # an image's take hundreds of megabytes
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


def _with_conventions(path: Path, data: Data, form: Format, columns: dict[str, Column]) -> Data:
    """`data`, with what the format and the columns' units say filled in."""
    stated: dict[str, Any] = dict(form.options) if form.fixed else {}
    if "theta" in columns and (angle_unit := units.angle_unit(columns["theta"].unit)):
        stated["angle_unit"] = angle_unit
    lengths = {units.length_unit(columns[name].unit) for name in "xy" if name in columns} - {None}
    if len(lengths) > 1:
        raise InputError(f"{path}: x and y are in different units. Convert one of them.")
    if lengths and not data.fill_domain and data.pixel_size is None:
        if lengths == {"px"}:
            raise InputError(f"{path}: x and y are in pixels. Give data.pixel_size, or set data.fill_domain.")
        stated["length_unit"] = lengths.pop()
    given = data.model_dump(exclude_defaults=True)
    for key in stated.keys() & given.keys():
        if given[key] != stated[key]:
            raise InputError(f"{path}: its {key} is {stated[key]}, not {given[key]}. Remove data.{key}.")
    defaults = {key: value for key, value in (form.options | stated).items() if key not in given}
    if data.amplitude is None and (data.retardance or (form.saturates and "s" in columns)):
        defaults["amplitude"] = "arbitrary"
    return data.model_copy(update=defaults)


def _repeats(path: Path, points: Floats) -> tuple[Notice, ...]:
    count = len(points) - len(np.unique(points[:, 0] + 1j * points[:, 1]))
    message = (
        f"{count:,} rows of {path.name} repeat the position of another, and count as further measurements "
        "of one field. If they are frames or slices, name that column z in data.columns and set data.slice."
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
