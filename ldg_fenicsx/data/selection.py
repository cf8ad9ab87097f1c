"""Which of a file's points to use: the slice, the crop, the mask, and those that have values."""

import numpy as np

from ldg_fenicsx.arrays import Booleans
from ldg_fenicsx.config.data import Data
from ldg_fenicsx.data.files import read_image
from ldg_fenicsx.data.formats import Format
from ldg_fenicsx.data.samples import Samples, matching_image
from ldg_fenicsx.errors import InputError, Notice


def select_samples(samples: Samples, data: Data, form: Format) -> tuple[Samples, tuple[Notice, ...]]:
    """The usable points, and a count of those lost from the slice and the crop that were asked for."""
    keep = _in_slice(samples, data) & _in_crop(samples, data)
    total = int(keep.sum())
    lost = {}

    def drop(reason: str, rows: Booleans) -> None:
        if count := int((keep & rows).sum()):
            lost[reason] = count
        keep[rows] = False

    drop("masked", _masked(samples, data, form))
    unmasked = int(keep.sum())
    if not unmasked:
        raise InputError(
            f"{samples.path}: the mask leaves no points. It must be non-zero where they are kept."
        )
    gaps = {name: keep & ~np.isfinite(array) for name, array in samples.values.items()}
    worst = max(gaps, key=lambda name: gaps[name].sum())
    drop("with missing values", np.logical_or.reduce(list(gaps.values())))
    if 2 * keep.sum() < unmasked:
        raise InputError(
            f"{samples.path}: {unmasked - keep.sum():,} of {unmasked:,} points have missing values, "
            f"most in {worst}. If that is meant, leave them out with data.crop, data.mask or a column 'keep'."
        )
    if form.saturates and "s" in samples.values and samples.values["s"].dtype.kind == "u":
        drop("at the retardance ceiling", samples.values["s"] == np.iinfo(samples.values["s"].dtype).max)
        if not keep.any():
            raise InputError(
                f"{samples.path}: every pixel is at the retardance ceiling. Use the angles alone."
            )
    counts = ", ".join(f"{count:,} {reason}" for reason, count in lost.items())
    message = f"Dropped {sum(lost.values()):,} of the {total:,} points in {samples.path.name}: {counts}."
    return samples.select(keep), (Notice("points_dropped", message),) if lost else ()


def _in_slice(samples: Samples, data: Data) -> Booleans:
    everything = np.ones(samples.values["x"].shape, dtype=bool)
    if "z" not in samples.values:
        if data.slice is not None:
            raise InputError(f"{samples.path}: has no z, so data.slice has no effect. Remove it.")
        return everything
    z = samples["z"]
    levels = np.unique(z[np.isfinite(z)])
    if not levels.size:
        return everything
    tolerance = 1e-9 * np.abs(np.nan_to_num([z, samples["x"]], posinf=0, neginf=0)).max()
    found = f"{len(levels):,} slices, from {levels[0]:g} to {levels[-1]:g}"
    if data.slice is None:
        if np.ptp(levels) > tolerance:
            raise InputError(f"{samples.path}: has {found}. Choose one with data.slice.")
        return everything
    keep = np.abs(z - data.slice) <= tolerance
    if not keep.any():
        raise InputError(f"{samples.path}: has {found}, but none at {data.slice:g}. Correct data.slice.")
    return keep


def _in_crop(samples: Samples, data: Data) -> Booleans:
    """A point with no coordinates stays, to be counted as missing."""
    x, y = samples["x"], samples["y"]
    if data.crop is None:
        return np.ones(x.shape, dtype=bool)
    keep = ~((x < data.crop.x[0]) | (x > data.crop.x[1]) | (y < data.crop.y[0]) | (y > data.crop.y[1]))
    if not keep.any():
        raise InputError(
            f"{samples.path}: data.crop leaves no points. In the file x runs from {np.nanmin(x):g} to "
            f"{np.nanmax(x):g}, and y from {np.nanmin(y):g} to {np.nanmax(y):g}."
        )
    return keep


def _masked(samples: Samples, data: Data, form: Format) -> Booleans:
    x, y = samples["x"], samples["y"]
    masked = np.zeros(x.shape, dtype=bool)
    if "keep" in samples.values:
        masked |= np.nan_to_num(samples["keep"]) == 0
    if "object" in samples.values:
        masked |= samples["object"] > 0
    if data.mask and form.lattice:
        pixels = read_image(data.mask)
        for name, along, size in (("x", x, pixels.shape[1]), ("y", y, pixels.shape[0])):
            samples.refuse(
                ~((along >= 0) & (along < size)), name, f"outside {data.mask.name}. Use a full mask."
            )
        masked |= np.nan_to_num(pixels[y.astype(int), x.astype(int)]) == 0
    elif data.mask:
        masked |= np.nan_to_num(matching_image(data.mask, x.shape)) == 0
    return masked
