"""Cutting each well out of a larger picture, and carrying it into the domain's coordinates."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Uncertain, is_roughly_known
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.finding import Search, Sighting, find_domains
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.io.units import length_text
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.grid import Grid
from ldg_fenicsx.texture.data.reading import FileContent, read_content
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.meshing import build_mesh

# The search is made on blocks of pixels, of which there are at most so many along a side.
_SEARCHED_SIDE = 700
# The margin that is cut out with a well: a share of its size, and some pixels more.
_MARGIN_SHARE, _MARGIN_PIXELS = 0.13, 8
# Two sizes are the same if they differ by less than this share, and one pixel at each side.
_SAME_SIZE = 0.03


@dataclass(frozen=True, eq=False)
class _Picture:
    """A file, and the wells in it. Their `sightings` are on the `grid` of the search, in reading order."""

    content: FileContent
    mesh: Mesh
    grid: Grid
    search: Search
    order: list[int]


class WellFinder:
    """Finds the wells for one config after another. It reads a picture once for all that follow it."""

    def __init__(self) -> None:
        self._last: tuple[object, _Picture] | None = None

    def wells(self, config: TextureConfig) -> dict[int, Texture]:
        """Return, by their numbers, the wells in the config's picture, or just the one that it chooses."""
        assert config.data is not None and config.data.file is not None
        data, path = config.data, config.data.file
        key = data.model_copy(update={"well": None}), config.domain, config.outliers
        if self._last is None or self._last[0] != key:
            self._last = key, _search(config, path)
        picture = self._last[1]
        count = len(picture.order)
        if data.well and data.well > count:
            raise InputError(f"{path}: has {count} whole well{'s' * (count > 1)}. Correct data.well.")
        if not data.well:
            _refuse_unequal_wells(picture, path)
        return {
            number: _cut_out(picture, number, config)
            for number in ([data.well] if data.well else range(1, count + 1))
        }


def _search(config: TextureConfig, path: Path) -> _Picture:
    assert config.data is not None
    mesh, content = build_mesh(config.domain), read_content(config.data, bounds=None, length=None)
    pixels = content.pixels
    if pixels.grid is None:
        raise InputError(
            f"{path}: data.find_domain needs a picture, and these points are on no grid. Remove it."
        )
    side = (
        1
        + int(np.ptp(pixels.grid.cells(pixels.points[:: 1 + len(pixels.points) // 100_003]), axis=0).max())
        // _SEARCHED_SIDE
    )
    # The amplitude shows the wells even if the fit is to ignore it.
    coarse = replace(content, data=content.data.model_copy(update={"bin": side, "amplitude": None}))
    blocks = coarse.observations(outliers=False)
    assert blocks.grid is not None
    # Its rows rise with y, whichever way the file's do.
    upright = Grid(blocks.grid.origin, np.abs(blocks.grid.steps))
    grid = replace(upright, origin=upright.origin + upright.cells(blocks.points).min(axis=0) @ upright.steps)
    search = find_domains(_strength(blocks, grid), mesh)
    if not search.sightings:
        raise InputError(
            f"{path}: data.find_domain found no whole well with the outline of 'domain'"
            f"{f', but {search.rejected} other regions or cut wells' * bool(search.rejected)}. It needs a"
            " margin with no nematic all round. Check 'domain', or place the picture with data.crop and"
            " data.fill_domain."
        )
    centres = np.array(
        [each.offset + each.factor * complex(*mesh.bounds.mean(axis=0)) for each in search.sightings]
    )
    from_top = np.argsort(-centres.imag)
    is_new_row = -np.diff(centres.imag[from_top]) > abs(search.sightings[0].factor) * mesh.extent / 2
    order = from_top[np.lexsort([centres.real[from_top], np.append(0, is_new_row.cumsum())])]
    return _Picture(content, mesh, grid, search, order.tolist())


def _strength(blocks: Texture, grid: Grid) -> Floats:
    """A picture that is high where there is a nematic: the order, or how well neighbours' angles agree."""
    columns, rows = grid.cells(blocks.points).T
    q = np.zeros((rows.max() + 1, columns.max() + 1), dtype=complex)
    q[rows, columns] = blocks.q @ np.array([1, 1j])
    if blocks.kind != "angle":
        return np.minimum(np.abs(q), np.quantile(np.abs(q), 0.99))
    # Programs write one value wherever they find no angle.
    q[ndimage.maximum_filter(q.real, 3) == ndimage.minimum_filter(q.real, 3)] = 0
    return np.abs(ndimage.gaussian_filter(q, 1.0)) ** 2


def _refuse_unequal_wells(picture: _Picture, path: Path) -> None:
    sizes = (
        np.array([abs(picture.search.sightings[index].factor) for index in picture.order])
        * picture.mesh.extent
    )
    if np.ptp(sizes) > 2 * _SAME_SIZE * sizes.max() + 2:
        relative = ", ".join(f"{size:.2f}" for size in sizes / sizes[0])
        raise InputError(
            f"{path}: its wells differ in size ({relative} times the first), so one material.length cannot"
            " hold for all. List them under 'experiments', each with its data.well and material.length."
        )


def _cut_out(picture: _Picture, number: int, config: TextureConfig) -> Texture:
    content, grid, index = picture.content, picture.grid, picture.order[number - 1]
    sighting = _in_picture(picture.search.sightings[index], grid)
    inverse, start = 1 / sighting.factor, -sighting.offset / sighting.factor
    matrix = np.array([[inverse.real, inverse.imag], [-inverse.imag, inverse.real]])
    offset = np.array([start.real, start.imag])

    assert content.pixels.grid is not None
    displayed = content.pixels.points * content.placement.scale
    margin = _MARGIN_SHARE * picture.mesh.extent + _MARGIN_PIXELS * content.pixels.grid.spacing * abs(inverse)
    places, (lower, upper) = displayed @ matrix + offset, picture.mesh.bounds
    is_near = ((places > lower - margin) & (places < upper + margin)).all(axis=1)
    columns, rows = grid.cells(displayed[is_near]).T
    nearest = picture.search.nearest
    is_near[is_near] = (
        nearest[rows.clip(0, nearest.shape[0] - 1), columns.clip(0, nearest.shape[1] - 1)]
        == picture.search.regions[index]
    )
    found = replace(content, pixels=content.pixels.select(is_near)).observations(outliers=config.outliers)
    found = found.mapped(matrix, offset).turned(float(np.angle(inverse)))
    return replace(found, notices=(*found.notices, *_notices(picture, number, sighting, config)))


def _in_picture(sighting: Sighting, grid: Grid) -> Sighting:
    return Sighting(complex(*grid.origin) + grid.spacing * sighting.offset, grid.spacing * sighting.factor)


def _notices(picture: _Picture, number: int, sighting: Sighting, config: TextureConfig) -> list[Notice]:
    placement, size = picture.content.placement, abs(sighting.factor)
    middle = sighting.offset + sighting.factor * complex(*picture.mesh.bounds.mean(axis=0))
    x, y = np.array([middle.real, middle.imag]) / placement.scale
    message = (
        f"Well {number} of {len(picture.order)} is at ({x:.4g}, {y:.4g}) in the file, is"
        f" {size * picture.mesh.extent:.3g} across, and is turned by"
        f" {np.degrees(np.angle(sighting.factor)):.1f}°. States and angles in the config and the report are"
        " in the well's own axes."
    )
    notices = [Notice("domain_found", message)]
    if rejected := picture.search.rejected:
        notices.append(
            Notice("wells_skipped", f"{rejected} more regions are cut by the border or have another shape.")
        )
    if placement.metres is None:
        return notices
    seen, length = size * placement.metres, config.material and config.material.length
    message = f"By the pixels' size, the domain's unit of length is {length_text(seen)}"
    if not (length and is_roughly_known(length)):
        return [
            *notices,
            Notice("unit_unused", f"{message}. Give that as material.length for constants in SI units."),
        ]
    slack = _SAME_SIZE + 2 * picture.grid.spacing / (size * picture.mesh.extent)
    slack += 2 * (length.prior.sd or 0) / length if isinstance(length, Uncertain) else 0
    if abs(np.log(seen / length)) > slack:
        notices.append(
            Notice(
                "length_mismatch",
                f"{message}, but material.length is {length_text(length)}, and was used. Correct it.",
            )
        )
    return notices
