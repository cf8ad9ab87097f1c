"""Which of a file's points to use: the frame, the slice, the crop, the mask, and those that have values."""

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.formats import Format
from ldg_fenicsx.texture.data.samples import Samples, matching_image, read_image

_ROUNDING = 1e-9
_SIX_DIGITS = 5e-6


def select_samples(
    samples: Samples, data: TextureData, form: Format, *, is_deep: bool = False
) -> tuple[Samples, tuple[Notice, ...]]:
    """Return the usable points, and a count of those lost from the slice and the crop that were asked for.

    A well that `is_deep` takes every slice, unless the config chooses one.
    """
    keep = _in_frame(samples, data)
    if data.slice is not None or not is_deep:
        keep &= _in_slice(samples, data)
    keep &= _in_crop(samples, data)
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
    if form.in_counts and "s" in samples.values and samples.values["s"].dtype.kind == "u":
        drop("at the retardance ceiling", samples.values["s"] == np.iinfo(samples.values["s"].dtype).max)
        if not keep.any():
            raise InputError(
                f"{samples.path}: every pixel is at the retardance ceiling. Use the angles alone."
            )
    for reason, rows in form.unreliable.items():
        drop(reason, rows)
    if "nx" in samples.values:
        drop("where the director has no direction in the plane", (samples["nx"] == 0) & (samples["ny"] == 0))
    counts = ", ".join(f"{count:,} {reason}" for reason, count in lost.items())
    if not keep.any():
        raise InputError(
            f"{samples.path}: every point was dropped: {counts}. Check the file and data.columns."
        )
    message = f"Dropped {sum(lost.values()):,} of the {total:,} points in {samples.path.name}: {counts}."
    return samples.select(keep), (Notice("points_dropped", message),) if lost else ()


def _in_frame(samples: Samples, data: TextureData) -> Booleans:
    if "time" not in samples.values:
        return np.ones(samples.values["x"].shape, dtype=bool)
    return _at_level(samples, "time", data.frame, "frame", rounding=0.0)


def _in_slice(samples: Samples, data: TextureData) -> Booleans:
    if "z" in samples.values:
        rounding = _ROUNDING * max(_largest(samples["x"]), _largest(samples["z"]))
        return _at_level(samples, "z", data.slice, "slice", rounding)
    if data.slice is not None:
        raise InputError(f"{samples.path}: has no z, so data.slice has no effect. Remove it.")
    return np.ones(samples.values["x"].shape, dtype=bool)


def _at_level(samples: Samples, name: str, wanted: float | None, key: str, rounding: float) -> Booleans:
    """The points where the column `name` has the value of `data.key`, to within `rounding`."""
    values = samples[name]
    levels = np.unique(values[np.isfinite(values)])
    if not levels.size:
        return np.ones(values.shape, dtype=bool)
    found = f"{len(levels):,} {key}s, from {levels[0]:g} to {levels[-1]:g}"
    if wanted is None:
        if levels[-1] > levels[0] + rounding:
            volume = " 'model: full' with domain.height fits the whole volume." * (key == "slice")
            raise InputError(f"{samples.path}: has {found}. Choose one with data.{key}.{volume}")
        return np.ones(values.shape, dtype=bool)
    nearest = levels[np.argmin(np.abs(levels - wanted))]
    # A message gives six digits, and the config may have no more.
    if abs(nearest - wanted) > max(rounding, _SIX_DIGITS * abs(wanted) * (nearest % 1 != 0)):
        raise InputError(
            f"{samples.path}: has {found}, but none at {wanted:g}; the nearest is at {nearest:g}. "
            f"Correct data.{key}."
        )
    return np.abs(values - nearest) <= rounding


def _largest(values: Floats) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _in_crop(samples: Samples, data: TextureData) -> Booleans:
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


def _masked(samples: Samples, data: TextureData, form: Format) -> Booleans:
    x, y = samples["x"], samples["y"]
    masked = np.zeros(x.shape, dtype=bool)
    if "keep" in samples.values:
        masked |= np.nan_to_num(samples["keep"]) == 0
    if "object" in samples.values:
        masked |= samples["object"] > 0
    if data.mask and form.lattice:
        pixels = read_image(data.mask, data, as_counts=True)[0]
        # A cell that overhangs the picture is dropped anyway, and its centre may lie outside.
        is_dropped = np.any([np.zeros_like(masked), *form.unreliable.values()], axis=0)
        for name, along, size in (("x", x, pixels.shape[1]), ("y", y, pixels.shape[0])):
            outside = ~((along >= 0) & (along < size) | is_dropped)
            samples.refuse(outside, name, f"outside {data.mask.name}. Use a full mask.")
        row, column = (np.where(is_dropped, 0, along).astype(int) for along in (y, x))
        masked |= (np.nan_to_num(pixels[row, column]) == 0) & ~is_dropped
    elif data.mask:
        masked |= np.nan_to_num(matching_image(data.mask, data, x.shape, as_counts=True)[0]) == 0
    return masked
