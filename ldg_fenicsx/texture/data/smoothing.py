"""Local linear regression, to carry scattered and noisy values to the nodes."""

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.texture.data.texture import Texture

# The sizes of neighbourhood among which cross-validation chooses.
_NEIGHBOUR_COUNTS = (1, 6, 12, 24, 48, 96, 192)
_MAX_VALIDATION_TARGETS = 2000
_PAIRS_AT_ONCE = 1_000_000
# A ridge on the two slopes keeps points in a line, or a single point, solvable.
_RIDGE = np.diag([0, 1e-4, 1e-4])
# An amplitude in arbitrary units is taken as 1 at this quantile, where the order is about the highest.
_FULL_ORDER_QUANTILE = 0.9


class Smoother:
    """Fits a plane to the observations nearest each target, with a Gaussian kernel."""

    def __init__(self, points: Floats, values: Floats, sigma: Floats, *, longest: float = np.inf) -> None:
        """Index the observations.

        Args:
            points: Where they were made, (point, 2).
            values: What was observed, (point, component).
            sigma: Its standard deviations, (point, component).
            longest: The norm to which a smoothed value is cut, as a plane overshoots beyond the last points.
        """
        self._tree = KDTree(points)
        self._values = values
        self._longest = longest
        self._precision = 1 / (sigma**2).mean(axis=1)

    def at(self, targets: Floats, neighbours: int) -> Floats:
        """Return the smoothed values at `targets`, (target, component), each from this many `neighbours`."""
        chunk_count = 1 + len(targets) * neighbours // _PAIRS_AT_ONCE
        fits = []
        for chunk in np.array_split(targets, chunk_count):
            nearest = self._nearest(chunk, neighbours)
            fits.append(self._fit(chunk, nearest))
        values = np.vstack(fits)
        norms = np.linalg.norm(values, axis=1, keepdims=True)
        return values / np.maximum(norms / self._longest, 1)

    def best_neighbours(self, targets: Floats) -> int:
        """Return the best number of neighbours, by leave-one-out cross-validation near the targets."""
        held_out = np.unique(self._nearest(targets, 1))
        points = self._tree.data[held_out]
        observed = self._values[held_out]
        errors = {}
        for count in _NEIGHBOUR_COUNTS:
            if count >= self._tree.n:
                break
            # The nearest is the point itself.
            others = self._nearest(points, count + 1)[:, 1:]
            predicted = self._fit(points, others)
            errors[count] = np.sum((predicted - observed) ** 2)
        return min(errors, key=lambda count: errors[count], default=1)

    def _nearest(self, targets: Floats, count: int) -> Integers:
        """Return the observations nearest each target, (target, neighbour)."""
        available = min(count, self._tree.n)
        _, nearest = self._tree.query(targets, k=available)
        return nearest.reshape(len(targets), -1)

    def _fit(self, targets: Floats, nearest: Integers) -> Floats:
        """Return the value at each target of the weighted least-squares plane through its `nearest`."""
        offsets = self._tree.data[nearest] - targets[:, None]
        furthest = np.linalg.norm(offsets, axis=2).max(axis=1)
        bandwidth = np.maximum(furthest, 1e-300)
        offsets /= bandwidth[:, None, None]
        squared_distances = (offsets**2).sum(axis=2)
        kernel = np.exp(-2 * squared_distances)
        weights = kernel * self._precision[nearest]
        weights /= weights.sum(axis=1, keepdims=True)

        design = np.dstack([np.ones(nearest.shape), offsets])
        weighted = (design * weights[..., None]).mT
        normal_matrix = weighted @ design + _RIDGE
        right_side = weighted @ self._values[nearest]
        coefficients = np.linalg.solve(normal_matrix, right_side)
        return coefficients[:, 0]


def smoother_of(observations: Texture) -> Smoother:
    """Return a smoother of the observed Q. Data with no absolute amplitude gets a full order of 1."""
    q = observations.q
    if observations.content == "scaled":
        amplitudes = np.linalg.norm(q, axis=1)
        full_order = np.quantile(amplitudes, _FULL_ORDER_QUANTILE)
        if full_order:
            q = q / full_order
    longest = 1.0 if observations.content == "angle" else np.inf
    return Smoother(observations.points, q, observations.sigma, longest=longest)


def smoothed_at(space: TriangleSpace, observations: Texture) -> Floats:
    """Return the observed Q at the nodes, smoothed as much as cross-validation finds best."""
    smoother = smoother_of(observations)
    nodes = space.nodes[:, :2]
    stride = 1 + len(nodes) // _MAX_VALIDATION_TARGETS
    neighbours = smoother.best_neighbours(nodes[::stride])
    return smoother.at(nodes, neighbours)
