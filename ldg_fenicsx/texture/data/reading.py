"""From the `data` section of a config to observations. docs/data.md states the conventions."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.binning import bin_observations
from ldg_fenicsx.texture.data.grid import find_grid
from ldg_fenicsx.texture.data.placement import Placement, find_placement, placed_heights
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.selection import select_samples
from ldg_fenicsx.texture.data.source import load_source
from ldg_fenicsx.texture.data.stacks import load_stack, with_rough_q
from ldg_fenicsx.texture.data.tensors import only_components
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture


@dataclass(frozen=True)
class FileContent:
    """A file's usable points, in its own coordinates and not yet binned.

    Attributes:
        data: The config's section, with what the format and the file state filled in.
        pixels: The points.
        placement: The map from the file's coordinates to the domain's.
        is_grid: Whether the format says that the points are on a grid.
    """

    data: TextureData
    pixels: Texture
    placement: Placement
    is_grid: bool

    def observations(self, *, outliers: bool) -> Texture:
        """Return the points binned and placed. With `outliers`, blocks leave out their bad pixels."""
        data = self.data
        assert data.file is not None
        found = bin_observations(self.pixels, data.bin, is_grid=self.is_grid, outliers=outliers)
        if data.microscope:
            found = with_rough_q(found, data.microscope)
        else:
            found = _with_amplitude(data.file, found, data)
            if data.angle_sense == "clockwise":
                found = found.mirrored()
        placed = self.placement.apply(found)
        # Until now `sigma` may have been a read-only view of one number.
        return replace(placed, sigma=np.array(placed.sigma, dtype=float))


def read_observations(
    data: TextureData,
    *,
    bounds: Floats | None,
    length: float | None,
    outliers: bool = False,
    whole: bool = False,
    height: float | None = None,
    ignoring_crop: bool = False,
) -> Texture:
    """Read `data.file`.

    Args:
        data: The config's section.
        bounds: Those of the domain, or None if the data makes the domain.
        length: The domain's unit of length in metres, if it is known.
        outliers: Whether bad pixels are left out of any blocks that are averaged.
        whole: Whether to take all of the tensor's components that the file gives, or only Q11 and Q12.
        height: The depth of the well, if it has one. The points then keep their z.
        ignoring_crop: Whether to keep what lies outside `data.crop`, which still places the data.
    """
    content = read_content(
        data, bounds=bounds, length=length, whole=whole, height=height, ignoring_crop=ignoring_crop
    )
    return content.observations(outliers=outliers)


def read_content(
    data: TextureData,
    *,
    bounds: Floats | None,
    length: float | None,
    whole: bool = False,
    height: float | None = None,
    ignoring_crop: bool = False,
) -> FileContent:
    """Do the part of `read_observations` that comes before the binning. The arguments are the same."""
    source = load_stack(data) if data.microscope else load_source(data, whole=whole)
    data = source.data
    path = source.samples.path
    selection = data.model_copy(update={"crop": None}) if ignoring_crop else data
    chosen, selection_notices = select_samples(source.samples, selection, source.form, is_deep=bool(height))
    if bounds is not None:
        bounds = np.asarray(bounds, dtype=float)
    placement = find_placement(source, bounds, length)

    pixels = source.quantity.observe(chosen, chosen.points, data)
    if whole:
        pixels = only_components(pixels, data.components, str(path))
        # The full model allows for a tilt.
        others = tuple(notice for notice in pixels.notices if notice.code != "out_of_plane")
        pixels = replace(pixels, notices=others)
    if height and _has_several_heights(source.samples):
        if len(pixels) != len(chosen["z"]):
            raise InputError(f"{path}: light has crossed the whole well, so it can have no z. Remove that.")
        pixels = replace(pixels, heights=placed_heights(source, placement, chosen["z"], height))

    notices = source.notices + selection_notices + placement.notices
    if not source.samples.is_image:
        notices += _repeat_notices(path, pixels.places)
    grid = pixels.grid or find_grid(pixels.points)
    pixels = replace(pixels, grid=grid, notices=notices + pixels.notices)
    return FileContent(data, pixels, placement, is_grid=source.is_in_pixels)


def _has_several_heights(samples: Samples) -> bool:
    return "z" in samples and bool(np.nanmax(samples["z"]) > np.nanmin(samples["z"]))


def _repeat_notices(path: Path, places: Floats) -> tuple[Notice, ...]:
    # Complex numbers are quicker to sort than rows.
    keys = places @ [1, 1j] if places.shape[1] == 2 else places
    count = len(places) - len(np.unique(keys, axis=0))
    if not count:
        return ()
    message = (
        f"{count:,} rows of {path.name} repeat the position of another, and count as further measurements "
        "of one field. If they are frames or slices, name that column time or z in data.columns, and set "
        "data.frame or data.slice."
    )
    return (Notice("points_repeated", message),)


def _with_amplitude(path: Path, observations: Texture, data: TextureData) -> Texture:
    """Apply `data.amplitude`, which may give Q an unknown factor, or keep only its angles."""
    if observations.content == "angle" and data.amplitude in ("absolute", "arbitrary"):
        raise InputError(f"{path}: has angles alone, so data.amplitude has no effect. Remove it.")
    if not observations.q.any():
        raise InputError(f"{path}: Q is zero at every point. Check data.columns, and the crop or mask.")
    if data.amplitude == "arbitrary":
        return replace(observations, content="scaled")
    if observations.content == "angle" or data.amplitude != "ignore":
        return observations

    if observations.components != IN_PLANE:
        raise InputError(f"{path}: an angle is that of Q11 and Q12 alone. Add 'data.components: [Q11, Q12]'.")
    angles = observations.angles_alone()
    count = len(observations) - len(angles)
    if not count:
        return angles
    dropped = Notice("points_dropped", f"Dropped {count:,} points of {path.name} where Q = 0 has no angle.")
    return replace(angles, notices=(*angles.notices, dropped))
