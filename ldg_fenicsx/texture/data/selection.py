"""Which of a file's points to use: the frame, the slice, the crop, the mask, and those that have values."""

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.companions import matching_image, read_image
from ldg_fenicsx.texture.data.formats import Format
from ldg_fenicsx.texture.data.samples import Samples

# Relative to the largest coordinate. Heights that differ by less are one slice.
_ROUNDING = 1e-9
# The relative error of a number that is rounded to six digits.
_SIX_DIGITS = 5e-6


class _Tally:
    """The points that are still kept, and how many were dropped for each reason."""

    def __init__(self, keep: Booleans) -> None:
        self.keep = keep
        self.dropped: dict[str, int] = {}

    @property
    def count(self) -> int:
        """How many points are left."""
        return int(self.keep.sum())

    def drop(self, reason: str, rows: Booleans) -> None:
        """Drop some points. Each is counted under the first reason that applies to it."""
        if count := int((self.keep & rows).sum()):
            self.dropped[reason] = count
        self.keep[rows] = False


def select_samples(
    samples: Samples, data: TextureData, form: Format, *, is_deep: bool = False
) -> tuple[Samples, tuple[Notice, ...]]:
    """Return the usable points in the config's frame, slice and crop, and a notice of any that were not.

    Args:
        samples: All of the file's points.
        data: The config's section.
        form: The file's format, which may know some points to be unreliable.
        is_deep: Whether the well has a depth. It then takes every slice, unless the config chooses one.
    """
    path = samples.path
    asked_for = _in_frame(samples, data)
    if data.slice is not None or not is_deep:
        asked_for &= _in_slice(samples, data)
    asked_for &= _in_crop(samples, data)
    tally = _Tally(asked_for)
    total = tally.count

    tally.drop("masked", _masked(samples, data, form))
    if not tally.count:
        raise InputError(f"{path}: the mask leaves no points. It must be non-zero where they are kept.")
    _drop_missing(tally, samples)
    if form.in_counts and "s" in samples:
        _drop_at_ceiling(tally, samples)
    for reason, rows in form.unreliable.items():
        tally.drop(reason, rows)
    if "nx" in samples:
        is_upright = (samples["nx"] == 0) & (samples["ny"] == 0)
        tally.drop("where the director has no direction in the plane", is_upright)

    reasons = ", ".join(f"{count:,} {reason}" for reason, count in tally.dropped.items())
    if not tally.count:
        raise InputError(f"{path}: every point was dropped: {reasons}. Check the file and data.columns.")
    chosen = samples.select(tally.keep)
    if not tally.dropped:
        return chosen, ()
    message = f"Dropped {sum(tally.dropped.values()):,} of the {total:,} points in {path.name}: {reasons}."
    return chosen, (Notice("points_dropped", message),)


def _drop_missing(tally: _Tally, samples: Samples) -> None:
    """Drop the points that lack any value. If that is most of them, it is likelier a mistake."""
    before = tally.count
    gaps = {name: tally.keep & ~np.isfinite(array) for name, array in samples.values.items()}
    tally.drop("with missing values", np.logical_or.reduce(list(gaps.values())))
    if 2 * tally.count < before:
        worst = max(gaps, key=lambda name: gaps[name].sum())
        raise InputError(
            f"{samples.path}: {before - tally.count:,} of {before:,} points have missing values, "
            f"most in {worst}. If that is meant, leave them out with data.crop, data.mask or a column 'keep'."
        )


def _drop_at_ceiling(tally: _Tally, samples: Samples) -> None:
    """Drop the pixels whose retardance is the highest count that the image can hold."""
    counts = samples.values["s"]
    if counts.dtype.kind != "u":
        return
    tally.drop("at the retardance ceiling", counts == np.iinfo(counts.dtype).max)
    if not tally.count:
        raise InputError(f"{samples.path}: every pixel is at the retardance ceiling. Use the angles alone.")


def _everywhere(samples: Samples) -> Booleans:
    return np.ones(samples.shape, dtype=bool)


def _in_frame(samples: Samples, data: TextureData) -> Booleans:
    if "time" not in samples:
        return _everywhere(samples)
    return _at_level(samples, "time", data.frame, key="frame", rounding=0.0)


def _in_slice(samples: Samples, data: TextureData) -> Booleans:
    if "z" in samples:
        rounding = _ROUNDING * max(_largest(samples["x"]), _largest(samples["z"]))
        return _at_level(samples, "z", data.slice, key="slice", rounding=rounding)
    if data.slice is not None:
        raise InputError(f"{samples.path}: has no z, so data.slice has no effect. Remove it.")
    return _everywhere(samples)


def _at_level(samples: Samples, name: str, wanted: float | None, *, key: str, rounding: float) -> Booleans:
    """Mark the points at which a column has one value.

    Args:
        samples: All of the file's points.
        name: The column's name.
        wanted: The value. With None, the column must have only one.
        key: The key of `data` that gives the value.
        rounding: Values that differ by no more than this are the same.
    """
    values = samples[name]
    levels = np.unique(values[np.isfinite(values)])
    if not levels.size:
        return _everywhere(samples)
    found = f"{len(levels):,} {key}s, from {levels[0]:g} to {levels[-1]:g}"
    if wanted is None:
        if levels[-1] > levels[0] + rounding:
            message = f"{samples.path}: has {found}. Choose one with data.{key}."
            if key == "slice":
                message += " 'model: full' with domain.height fits the whole volume."
            raise InputError(message)
        return _everywhere(samples)

    nearest = levels[np.argmin(np.abs(levels - wanted))]
    tolerance = rounding
    if nearest % 1:
        # A message gives six digits, and the config may have no more.
        tolerance = max(rounding, _SIX_DIGITS * abs(wanted))
    if abs(nearest - wanted) > tolerance:
        raise InputError(
            f"{samples.path}: has {found}, but none at {wanted:g}; the nearest is at {nearest:g}. "
            f"Correct data.{key}."
        )
    return np.abs(values - nearest) <= rounding


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _in_crop(samples: Samples, data: TextureData) -> Booleans:
    """Mark the points in the crop. One with no coordinates stays, to be counted as missing."""
    if data.crop is None:
        return _everywhere(samples)
    x, y = samples["x"], samples["y"]
    x_min, x_max = data.crop.x
    y_min, y_max = data.crop.y
    is_outside = (x < x_min) | (x > x_max) | (y < y_min) | (y > y_max)
    if is_outside.all():
        raise InputError(
            f"{samples.path}: data.crop leaves no points. In the file x runs from {np.nanmin(x):g} to "
            f"{np.nanmax(x):g}, and y from {np.nanmin(y):g} to {np.nanmax(y):g}."
        )
    return ~is_outside


def _masked(samples: Samples, data: TextureData, form: Format) -> Booleans:
    """Mark the points that a column `keep`, one of open-Qmin's objects, or `data.mask` leaves out."""
    masked = np.zeros(samples.shape, dtype=bool)
    if "keep" in samples:
        masked |= np.nan_to_num(samples["keep"]) == 0
    if "object" in samples:
        masked |= samples["object"] > 0
    if data.mask and form.lattice:
        masked |= _masked_on_lattice(samples, data, form)
    elif data.mask:
        mask = matching_image(data.mask, data, samples.shape, as_counts=True).pixels
        masked |= np.nan_to_num(mask) == 0
    return masked


def _masked_on_lattice(samples: Samples, data: TextureData, form: Format) -> Booleans:
    """Look each point up in the mask, of which x and y count the pixels."""
    assert data.mask is not None
    mask_name = data.mask.name
    mask = read_image(data.mask, data, as_counts=True).pixels
    # A cell that overhangs the picture is dropped anyway, and its centre may lie outside.
    is_dropped = np.zeros(samples.shape, dtype=bool)
    for rows in form.unreliable.values():
        is_dropped |= rows

    def pixel_index(name: str, size: int) -> Integers:
        position = samples[name]
        is_inside = (position >= 0) & (position < size)
        samples.refuse(~(is_inside | is_dropped), name, f"outside {mask_name}. Use a full mask.")
        return np.where(is_dropped, 0, position).astype(int)

    height, width = mask.shape
    column = pixel_index("x", width)
    row = pixel_index("y", height)
    return (np.nan_to_num(mask[row, column]) == 0) & ~is_dropped
