"""Finding a domain's outline in a picture that shows where there is a nematic."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.cluster.vq import kmeans2
from scipy.optimize import minimize

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.loops import boundary_loops, centre_of_symmetry
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.geometry.validity import cross

# A region is too small for a well with fewer pixels than this, or a smaller share of the largest one's.
_FEWEST_PIXELS, _LEAST_SHARE = 100, 0.1
# The widest dark line, in pixels, that is bridged: a wall between two domains, as in the WORS.
_BRIDGED = 2
# A step is measured between the places so many pixels to each side of the outline.
_STEP_REACH, _PLACES_ON_OUTLINE = 1.5, 400
# A well has at least the first share of the picture's contrast as a step along the second share of its
# outline, and the third share of its region inside that. Its corners may well be dark.
_LEAST_STEP, _LEAST_OUTLINE, _LEAST_INSIDE = 0.25, 0.6, 0.92
_TRIAL_TURNS, _TRIAL_SIZES = np.radians(np.arange(-180, 180, 2)), (1.0, 1.04, 1.08)
_MOST_SYMMETRIES, _SAME_OUTLINE = 24, 0.005


@dataclass(frozen=True)
class Sighting:
    """A place z = x + iy in the domain appears at `offset + factor * z`, counted in columns and rows."""

    offset: complex
    factor: complex


@dataclass(frozen=True, eq=False)
class Search:
    """What was found in a picture.

    Attributes:
        sightings: The whole wells.
        regions: The number of each one's bright region.
        nearest: For each pixel, the number of the nearest large region.
        rejected: How many large regions are no whole wells.
    """

    sightings: list[Sighting]
    regions: list[int]
    nearest: Integers
    rejected: int


def find_domains(strength: Floats, mesh: Mesh) -> Search:
    """Return each whole copy of the domain in a picture that is high inside them, and whose rows rise with y.

    Of turns that leave the outline as it is, the smallest is taken.
    """
    smooth = ndimage.gaussian_filter(strength, 1.0)
    low, high = kmeans2(smooth.ravel(), np.quantile(smooth, [0.01, 0.99]), minit="matrix")[0]
    is_bright = np.pad(smooth > (low + high) / 2, _BRIDGED)
    is_bright = ndimage.binary_closing(is_bright, iterations=_BRIDGED)[_BRIDGED:-_BRIDGED, _BRIDGED:-_BRIDGED]
    labels, count = ndimage.label(ndimage.binary_fill_holes(is_bright))
    areas = np.bincount(labels.ravel(), minlength=count + 1)
    large = np.flatnonzero(areas[1:] >= max(_FEWEST_PIXELS, _LEAST_SHARE * areas[1:].max(initial=0))) + 1
    on_border = np.bincount(np.append(labels[[0, -1]], labels[:, [0, -1]]), minlength=count + 1)
    labels[~np.isin(labels, large)] = 0
    nearest = labels[tuple(ndimage.distance_transform_edt(labels == 0, return_indices=True)[1])]
    outline, shade = _Outline(mesh), (smooth - low) / (high - low or 1)
    # A turned well may touch the border with a corner.
    whole = [int(label) for label in large if on_border[label] < np.sqrt(areas[label]) / 4]
    found = {label: sighting for label in whole if (sighting := outline.match(shade, labels == label))}
    return Search(list(found.values()), list(found), nearest, len(large) - len(found))


class _Outline:
    """A domain's boundary, as places on it and their inward normals, counted from its centroid."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, outer = mesh, boundary_loops(mesh)[0].points
        twice_areas = cross(outer, np.roll(outer, -1, axis=0))
        self._area = twice_areas.sum() / 2
        self._middle = complex(*(twice_areas @ (outer + np.roll(outer, -1, axis=0)) / (6 * self._area)))
        tails, heads = (mesh.vertices[mesh.boundary_edges] @ np.array([1, 1j])).T
        ends = np.append(0, np.abs(heads - tails).cumsum())
        along = np.interp(
            np.linspace(0, ends[-1], _PLACES_ON_OUTLINE, endpoint=False), ends, np.arange(len(ends))
        )
        edges = along.astype(int)
        steps = (heads - tails)[edges]
        self._places, self._normals = (
            tails[edges] + (along - edges) * steps - self._middle,
            1j * steps / np.abs(steps),
        )
        self._is_round = centre_of_symmetry(mesh) is not None
        self._symmetries = max(count for count in range(1, _MOST_SYMMETRIES + 1) if self._repeats(count))

    def match(self, shade: Floats, region: np.ndarray) -> Sighting | None:
        """Return where the outline lies along the strongest steps round a region, unless that is no well."""
        rows, columns = np.nonzero(region)
        centre, size = complex(columns.mean(), rows.mean()), np.sqrt(len(rows) / self._area)
        turns = np.zeros(1) if self._is_round else _TRIAL_TURNS
        trials = np.outer(_TRIAL_SIZES, size * np.exp(1j * turns)).ravel()
        start = max(trials, key=lambda factor: self._steps(shade, centre, factor).mean())
        radius = size * np.sqrt(self._area) / 2

        def posed(pixels: Floats) -> tuple[complex, complex]:
            return centre + complex(*pixels[:2]), start * np.exp(
                complex(pixels[2], pixels[3] * (not self._is_round)) / radius
            )

        options = {"initial_simplex": np.eye(5, 4), "xatol": 0.02, "fatol": 1e-4}
        best = minimize(
            lambda pixels: -self._steps(shade, *posed(pixels)).mean(),
            np.zeros(4),
            method="Nelder-Mead",
            options=options,
        )
        centre, factor = posed(best.x)
        places = self._middle + (columns + 1j * rows - centre)[:: 1 + len(rows) // 5000] / factor
        is_inside = _depth(self._mesh, places) * abs(factor) > -_STEP_REACH
        is_inside |= boundary_loops(self._mesh)[0].encloses(np.column_stack([places.real, places.imag]))
        if (
            is_inside.mean() < _LEAST_INSIDE
            or np.mean(self._steps(shade, centre, factor) > _LEAST_STEP) < _LEAST_OUTLINE
        ):
            return None
        period = 2 * np.pi / self._symmetries
        factor *= np.exp(-1j * period * np.rint(np.angle(factor) / period))
        return Sighting(centre - factor * self._middle, factor)

    def _steps(self, shade: Floats, centre: complex, factor: complex) -> Floats:
        reach = _STEP_REACH * factor / abs(factor) * self._normals
        pixels = centre + factor * self._places + np.array([reach, -reach])
        inside, outside = ndimage.map_coordinates(shade, [pixels.imag, pixels.real], order=1, mode="nearest")
        return inside - outside

    def _repeats(self, count: int) -> bool:
        turned = self._middle + self._places * np.exp(2j * np.pi / count)
        return bool(np.abs(_depth(self._mesh, turned)).max() < _SAME_OUTLINE * self._mesh.extent)


def _depth(mesh: Mesh, places: np.ndarray) -> Floats:
    return depth_inside(mesh, np.column_stack([places.real, places.imag]))[0]
