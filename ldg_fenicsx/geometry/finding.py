"""Finding a domain's outline in a picture that shows where there is a nematic."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.cluster.vq import kmeans2
from scipy.optimize import least_squares
from scipy.special import expit

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.geometry.loops import boundary_loops, centre_of_symmetry
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.raster import Raster
from ldg_fenicsx.geometry.validity import cross

_RASTER_ACROSS, _MOST_PIXELS_COMPARED = 128, 6000
# A region is too small for a well with fewer pixels than this, or a smaller share of the largest one's.
_FEWEST_PIXELS, _LEAST_SHARE = 100, 0.1
# A well and the domain have at least this share of their union in common. Turns whose shares differ by less
# than the second number look alike.
_LEAST_OVERLAP, _ALIKE = 0.85, 0.02
_TRIAL_TURNS = np.radians(sorted(range(-178, 181, 2), key=abs))
# The widest dark line, in pixels, that is bridged: a wall between two domains, as in the WORS.
_BRIDGED = 2


@dataclass(frozen=True)
class Sighting:
    """A place z = x + iy in the domain appears at `offset + factor * z`, counted in columns and rows."""

    offset: complex
    factor: complex


@dataclass(frozen=True, eq=False)
class Search:
    """The wells that were found, the number of the region nearest each pixel, and each well's region."""

    sightings: list[Sighting]
    nearest: np.ndarray
    regions: list[int]
    rejected: int


def find_domains(strength: Floats, mesh: Mesh) -> Search:
    """Return each whole copy of the domain in a picture, whose rows rise with y, and which is high inside them.

    Of turns that leave the outline as it is, the smallest is taken.
    """
    smooth = ndimage.gaussian_filter(strength, 1.0)
    low, high = kmeans2(smooth.ravel(), np.quantile(smooth, [0.01, 0.99]), minit="matrix", missing="warn")[0]
    is_bright = np.pad(smooth > (low + high) / 2, _BRIDGED)
    is_bright = ndimage.binary_closing(is_bright, iterations=_BRIDGED)[_BRIDGED:-_BRIDGED, _BRIDGED:-_BRIDGED]
    labels, _ = ndimage.label(ndimage.binary_fill_holes(is_bright))
    areas = np.bincount(labels.ravel())[1:]
    large = np.flatnonzero(areas >= max(_FEWEST_PIXELS, _LEAST_SHARE * areas.max(initial=0))) + 1
    on_border = np.bincount(
        np.concatenate([labels[[0, -1]].ravel(), labels[:, [0, -1]].ravel()]), minlength=len(areas) + 1
    )
    labels[~np.isin(labels, large)] = 0
    nearest = labels[tuple(ndimage.distance_transform_edt(labels == 0, return_indices=True)[1])]
    raster, shade = (
        Raster(mesh, mesh.extent / _RASTER_ACROSS),
        np.clip((smooth - low) / (high - low or 1), 0, 1),
    )
    found = {}
    for label in large:
        # A turned well may touch the border with a corner.
        if on_border[label] < np.sqrt(areas[label - 1]) / 4:
            found[int(label)] = _match(mesh, raster, labels == label, is_bright, shade * (nearest == label))
    wells = {label: sighting for label, sighting in found.items() if sighting}
    return Search(list(wells.values()), nearest, list(wells), len(large) - len(wells))


def _match(
    mesh: Mesh, raster: Raster, region: Booleans, is_bright: Booleans, shade: Floats
) -> Sighting | None:
    outline = boundary_loops(mesh)[0].points
    twice_areas = cross(outline, np.roll(outline, -1, axis=0))
    middle = complex(*(twice_areas @ (outline + np.roll(outline, -1, axis=0)) / (3 * twice_areas.sum())))
    rows, columns = np.nonzero(region)
    centre, size = complex(columns.mean(), rows.mean()), np.sqrt(2 * len(rows) / twice_areas.sum())

    reach = 1.2 * size * np.abs(outline @ np.array([1, 1j]) - middle).max()
    rows, columns = np.indices(region.shape).reshape(2, -1)
    near = np.flatnonzero(np.abs(columns + 1j * rows - centre) < reach)
    near = np.random.default_rng(0).permutation(near)[:_MOST_PIXELS_COMPARED]
    pixels, is_seen = columns[near] + 1j * rows[near], (region & is_bright).flat[near]

    def depth(centre: complex, factor: complex) -> Floats:
        places = middle + (pixels - centre) / factor
        return raster.interpolation(places.real, places.imag) @ raster.depth * abs(factor)

    def overlap(centre: complex, factor: complex) -> float:
        is_inside = depth(centre, factor) > 0
        return float((is_inside & is_seen).sum() / (is_inside | is_seen).sum())

    is_round = centre_of_symmetry(mesh) is not None
    turns = _TRIAL_TURNS[:1] if is_round else _TRIAL_TURNS
    overlaps = np.array([overlap(centre, size * np.exp(1j * turn)) for turn in turns])
    turn = turns[np.argmax(overlaps > overlaps.max() - _ALIKE)]

    def posed(change: Floats) -> tuple[complex, complex]:
        return centre + complex(*change[:2]), size * np.exp(
            change[2] + 1j * (turn + change[3] * (not is_round))
        )

    def mismatch(change: Floats) -> Floats:
        return expit(1.5 * depth(*posed(change))) - shade.flat[near]

    centre, factor = posed(least_squares(mismatch, np.zeros(4), x_scale=[1, 1, 0.02, 0.02]).x)
    return Sighting(centre - factor * middle, factor) if overlap(centre, factor) > _LEAST_OVERLAP else None
