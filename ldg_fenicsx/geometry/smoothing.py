"""Local regression, to carry scattered and noisy values to the nodes."""

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.geometry.space import Space

_NEIGHBOUR_COUNTS = (1, 6, 12, 24, 48, 96, 192)
# An amplitude in arbitrary units is taken as 1 at this quantile, where the order is about the highest.
_FULL_ORDER_QUANTILE = 0.9
_MOST_TARGETS = 2000


class Smoother:
    """Fits a plane to the observations nearest each target."""

    def __init__(self, points: Floats, values: Floats, sigma: Floats, *, longest: float = np.inf) -> None:
        """A plane overshoots beyond the last points, so its value is cut to the length `longest`."""
        self._tree, self._values, self._longest = KDTree(points), values, longest
        self._precision = 1 / (sigma**2).mean(axis=1)

    def at(self, targets: Floats, neighbours: int) -> Floats:
        """Return the smoothed values at `targets`, each from this many `neighbours`."""
        parts = np.array_split(targets, 1 + len(targets) * neighbours // 1_000_000)
        values = np.vstack([self._fit(part, self._nearest(part, neighbours)) for part in parts])
        return values / np.maximum(np.linalg.norm(values, axis=1, keepdims=True) / self._longest, 1)

    def best_neighbours(self, targets: Floats) -> int:
        """Return the count that best predicts the observations nearest the targets, each from the others."""
        held_out = np.unique(self._nearest(targets, 1))
        points = self._tree.data[held_out]
        errors = {}
        for count in _NEIGHBOUR_COUNTS:
            if count < self._tree.n:
                others = self._nearest(points, count + 1)[:, 1:]
                errors[count] = np.sum((self._fit(points, others) - self._values[held_out]) ** 2)
        return min(errors, key=errors.__getitem__, default=1)

    def _nearest(self, targets: Floats, count: int) -> Integers:
        return self._tree.query(targets, k=min(count, self._tree.n))[1].reshape(len(targets), -1)

    def _fit(self, targets: Floats, nearest: Integers) -> Floats:
        offsets = self._tree.data[nearest] - targets[:, None]
        offsets /= np.maximum(np.linalg.norm(offsets, axis=2).max(axis=1), 1e-300)[:, None, None]
        weights = np.exp(-2 * (offsets**2).sum(axis=2)) * self._precision[nearest]
        weights /= weights.sum(axis=1, keepdims=True)
        design = np.dstack([np.ones(nearest.shape), offsets])
        weighted = (design * weights[..., None]).transpose(0, 2, 1)
        # The ridge on the slopes keeps points in a line, or a single point, solvable.
        normal = weighted @ design + np.diag([0, 1e-4, 1e-4])
        return np.linalg.solve(normal, weighted @ self._values[nearest])[:, 0]


def smoother_of(observations: Observations) -> Smoother:
    """Return a smoother of the observed Q. Data with no absolute amplitude gets a full order of 1."""
    points, q, sigma = observations.points, observations.q, observations.sigma
    if observations.kind == "scaled":
        q = q / (np.quantile(np.linalg.norm(q, axis=1), _FULL_ORDER_QUANTILE) or 1.0)
    return Smoother(points, q, sigma, longest=1.0 if observations.kind == "angle" else np.inf)


def smoothed_at(space: Space, observations: Observations) -> Floats:
    """Return the observed Q at the nodes, smoothed as much as cross-validation finds best."""
    smoother, nodes = smoother_of(observations), space.nodes[:, :2]
    return smoother.at(nodes, smoother.best_neighbours(nodes[:: 1 + len(nodes) // _MOST_TARGETS]))
