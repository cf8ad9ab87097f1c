"""Cutting each well out of a larger picture, and carrying it into the domain's coordinates."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from ldg_fenicsx.arrays import Floats, Integers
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
_MAX_SEARCHED_SIDE = 700
# About so many of the pixels are enough to measure the picture's size.
_PIXELS_MEASURED = 100_003
# The margin that is cut out with a well is this share of its size,
_MARGIN_SHARE = 0.13
# and this many pixels more.
_MARGIN_PIXELS = 8
# Two sizes are the same if they differ by less than this share, and one pixel at each side.
_SAME_SIZE = 0.03


@dataclass(frozen=True, eq=False)
class _Picture:
    """A file, and the wells in it.

    Attributes:
        content: What the file holds.
        mesh: The domain that was looked for.
        grid: The grid of the search, whose rows rise with y.
        search: What was found, in the cells of that grid.
        order: The indices of its sightings, in reading order.
    """

    content: FileContent
    mesh: Mesh
    grid: Grid
    search: Search
    order: list[int]


class WellFinder:
    """Finds the wells for one config after another. It reads a picture once for all that follow it."""

    def __init__(self) -> None:
        self._key: object = None
        self._picture: _Picture | None = None

    def wells(self, config: TextureConfig) -> dict[int, Texture]:
        """Return, by their numbers, the wells in the config's picture, or just the one that it chooses."""
        data = config.data
        assert data is not None and data.file is not None
        key = (data.model_copy(update={"well": None}), config.domain, config.outliers)
        if self._picture is None or self._key != key:
            self._picture = _search(config, data.file)
            self._key = key
        picture = self._picture
        count = len(picture.order)

        if not data.well:
            _refuse_unequal_wells(picture, data.file)
            return {number: _cut_out(picture, number, config) for number in range(1, count + 1)}
        if data.well > count:
            noun = "wells" if count > 1 else "well"
            raise InputError(f"{data.file}: has {count} whole {noun}. Correct data.well.")
        return {data.well: _cut_out(picture, data.well, config)}


def _search(config: TextureConfig, path: Path) -> _Picture:
    """Read the config's file, and find the wells in it."""
    assert config.data is not None
    mesh = build_mesh(config.domain)
    content = read_content(config.data, bounds=None, length=None)
    if content.pixels.grid is None:
        raise InputError(
            f"{path}: data.find_domain needs a picture, and these points are on no grid. Remove it."
        )

    blocks = _binned_for_search(content)
    grid = _upright_grid(blocks)
    search = find_domains(_strength(blocks, grid), mesh)
    if not search.sightings:
        others = f", but {search.rejected} other regions or cut wells" if search.rejected else ""
        raise InputError(
            f"{path}: data.find_domain found no whole well with the outline of 'domain'{others}. It needs a"
            " margin with no nematic all round. Check 'domain', or place the picture with data.crop and"
            " data.fill_domain."
        )
    return _Picture(content, mesh, grid, search, _reading_order(search.sightings, mesh))


def _binned_for_search(content: FileContent) -> Texture:
    pixels = content.pixels
    assert pixels.grid is not None
    stride = 1 + len(pixels.points) // _PIXELS_MEASURED
    cells = pixels.grid.cells(pixels.points[::stride])
    longer_side = int(np.ptp(cells, axis=0).max())
    block = 1 + longer_side // _MAX_SEARCHED_SIDE
    # The amplitude shows the wells even if the fit is to ignore it.
    settings = content.data.model_copy(update={"bin": block, "amplitude": None})
    return replace(content, data=settings).observations(outliers=False)


def _upright_grid(blocks: Texture) -> Grid:
    """Return the blocks' grid from its bottom left, with rows that rise whichever way the file's do."""
    assert blocks.grid is not None
    upright = Grid(blocks.grid.origin, np.abs(blocks.grid.steps))
    first_cell = upright.cells(blocks.points).min(axis=0)
    return replace(upright, origin=upright.origin + first_cell @ upright.steps)


def _strength(blocks: Texture, grid: Grid) -> Floats:
    """Return a picture that is high in a nematic: the order, or how well neighbours' angles agree."""
    columns, rows = grid.cells(blocks.points).T
    q = np.zeros((rows.max() + 1, columns.max() + 1), dtype=complex)
    q[rows, columns] = blocks.q @ np.array([1, 1j])
    if blocks.content != "angle":
        order = np.abs(q)
        return np.minimum(order, np.quantile(order, 0.99))
    # Programs write one value wherever they find no angle.
    is_flat = ndimage.maximum_filter(q.real, 3) == ndimage.minimum_filter(q.real, 3)
    q[is_flat] = 0
    return np.abs(ndimage.gaussian_filter(q, 1.0)) ** 2


def _reading_order(sightings: list[Sighting], mesh: Mesh) -> list[int]:
    """Return the indices of the sightings row by row from the top, and from the left in each row."""
    centres = np.array([_centre_of(sighting, mesh) for sighting in sightings])
    well_size = abs(sightings[0].factor) * mesh.extent
    from_top = np.argsort(-centres.imag)
    drops = -np.diff(centres.imag[from_top])
    is_new_row = drops > well_size / 2
    rows = np.append(0, is_new_row.cumsum())
    return from_top[np.lexsort([centres.real[from_top], rows])].tolist()


def _centre_of(sighting: Sighting, mesh: Mesh) -> complex:
    """Return where the middle of the domain's bounds appears."""
    middle = complex(*mesh.bounds.mean(axis=0))
    return sighting.offset + sighting.factor * middle


def _refuse_unequal_wells(picture: _Picture, path: Path) -> None:
    sightings = picture.search.sightings
    factors = np.array([abs(sightings[index].factor) for index in picture.order])
    sizes = factors * picture.mesh.extent
    tolerance = 2 * _SAME_SIZE * sizes.max() + 2
    if np.ptp(sizes) > tolerance:
        relative = ", ".join(f"{size:.2f}" for size in sizes / sizes[0])
        raise InputError(
            f"{path}: its wells differ in size ({relative} times the first), so one material.length cannot"
            " hold for all. List them under 'experiments', each with its data.well and material.length."
        )


def _cut_out(picture: _Picture, number: int, config: TextureConfig) -> Texture:
    """Return the well with a `number`, counted from 1, and its margin, in the domain's coordinates."""
    content = picture.content
    index = picture.order[number - 1]
    sighting = _in_picture(picture.search.sightings[index], picture.grid)
    # The map from the picture back to the domain.
    factor = 1 / sighting.factor
    shift = -sighting.offset / sighting.factor
    matrix = np.array([[factor.real, factor.imag], [-factor.imag, factor.real]])
    offset = np.array([shift.real, shift.imag])

    assert content.pixels.grid is not None
    displayed = content.pixels.points * content.placement.scale
    places = displayed @ matrix + offset
    margin = _MARGIN_SHARE * picture.mesh.extent + _MARGIN_PIXELS * content.pixels.grid.spacing * abs(factor)
    lower, upper = picture.mesh.bounds
    is_kept = ((places > lower - margin) & (places < upper + margin)).all(axis=1)
    # The margin must not reach into another well.
    near = np.flatnonzero(is_kept)
    is_kept[near] = _nearest_regions(picture, displayed[near]) == picture.search.regions[index]

    cut = replace(content, pixels=content.pixels.select(is_kept))
    well = cut.observations(outliers=config.outliers)
    well = well.mapped(matrix, offset).turned(float(np.angle(factor)))
    notices = _notices(picture, number, sighting) + _length_notices(picture, sighting, config)
    return replace(well, notices=(*well.notices, *notices))


def _in_picture(sighting: Sighting, grid: Grid) -> Sighting:
    """Convert a sighting from the cells of the search's grid to the picture's coordinates."""
    offset = complex(*grid.origin) + grid.spacing * sighting.offset
    return Sighting(offset, grid.spacing * sighting.factor)


def _nearest_regions(picture: _Picture, points: Floats) -> Integers:
    """Return the label of the large region that is nearest to each of the picture's points."""
    labels = picture.search.nearest
    row_count, column_count = labels.shape
    columns, rows = picture.grid.cells(points).T
    return labels[rows.clip(0, row_count - 1), columns.clip(0, column_count - 1)]


def _notices(picture: _Picture, number: int, sighting: Sighting) -> list[Notice]:
    """Say where a well was found, and how many regions were passed over."""
    centre = _centre_of(sighting, picture.mesh)
    x, y = np.array([centre.real, centre.imag]) / picture.content.placement.scale
    size = abs(sighting.factor) * picture.mesh.extent
    degrees = np.degrees(np.angle(sighting.factor))
    message = (
        f"Well {number} of {len(picture.order)} is at ({x:.4g}, {y:.4g}) in the file, is {size:.3g} across,"
        f" and is turned by {degrees:.1f}°. States and angles in the config and the report are in the well's"
        " own axes."
    )
    notices = [Notice("domain_found", message)]
    if rejected := picture.search.rejected:
        message = f"{rejected} more regions are cut by the border or have another shape."
        notices.append(Notice("wells_skipped", message))
    return notices


def _length_notices(picture: _Picture, sighting: Sighting, config: TextureConfig) -> list[Notice]:
    """Compare `material.length` with the well's size in the picture, if the size of its pixels is known."""
    metres = picture.content.placement.metres
    if metres is None:
        return []
    magnification = abs(sighting.factor)
    seen = magnification * metres
    finding = f"By the pixels' size, the domain's unit of length is {length_text(seen)}"
    stated = config.material.length if config.material else None
    if not (stated and is_roughly_known(stated)):
        return [Notice("unit_unused", f"{finding}. Give that as material.length for constants in SI units.")]

    size = magnification * picture.mesh.extent
    tolerance = _SAME_SIZE + 2 * picture.grid.spacing / size
    if isinstance(stated, Uncertain) and stated.prior.sd:
        tolerance += 2 * stated.prior.sd / stated
    if abs(np.log(seen / stated)) > tolerance:
        message = f"{finding}, but material.length is {length_text(stated)}, and was used. Correct it."
        return [Notice("length_mismatch", message)]
    return []
