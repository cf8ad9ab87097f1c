"""Fitting a proposal in coordinates that straighten a posterior along a critical curve."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.chain import Target
from ldg_fenicsx.inference.mixture import FittedProposal, Mixture, fit_proposal


@dataclass(frozen=True)
class Warp:
    """Replaces one coordinate by asinh(distance / scale), in which a thin ridge and a wide slab look alike.

    Attributes:
        index: That of the coordinate.
        distance: Gives the points' distances from the curve.
        sign: Its slope along that coordinate, which is 1 or -1.
        scale: A distance below which nothing changes.
    """

    index: int
    distance: Callable[[Floats], Floats]
    sign: float
    scale: float

    def warped(self, points: Floats) -> Floats:
        """Return points in the new coordinates."""
        warped = points.copy()
        warped[:, self.index] = np.arcsinh(self.distance(points) / self.scale)
        return warped

    def plain(self, warped: Floats) -> Floats:
        """Return points in the fit's own coordinates."""
        # The limit is far outside any prior, and keeps a heavy tail from overflowing.
        return self.at_distances(warped, self.scale * np.sinh(warped[:, self.index].clip(-100, 100)))

    def at_distances(self, points: Floats, distances: Floats) -> Floats:
        """Return points with the one coordinate changed, so that they lie so far from the curve."""
        points = points.copy()
        points[:, self.index] = 0
        points[:, self.index] = self.sign * (distances - self.distance(points))
        return points

    def log_stretch(self, warped: Floats) -> Floats:
        """Return the logarithm of the volume in the fit's coordinates, for each in the new ones."""
        return np.log(self.scale / 2) + np.logaddexp(warped[:, self.index], -warped[:, self.index])


@dataclass(frozen=True)
class WarpedMixture:
    """A mixture in the new coordinates, as a proposal in the fit's own."""

    mixture: Mixture
    warp: Warp
    covariance: Floats

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Return `count` independent draws."""
        return self.warp.plain(self.mixture.sample(rng, count))

    def log_density(self, points: Floats) -> Floats:
        """Return the log-density at each point."""
        warped = self.warp.warped(points)
        return self.mixture.log_density(warped) - self.warp.log_stretch(warped)


@dataclass(frozen=True)
class _WarpedTarget:
    target: Target
    warp: Warp

    def approximate(self, points: Floats) -> Floats:
        return self.target.approximate(self.warp.plain(points)) + self.warp.log_stretch(points)


def fit_warped_proposal(
    target: Target, warp: Warp, clouds: Floats, rng: np.random.Generator
) -> FittedProposal:
    """Fit a proposal from clouds of points, (cloud, point, coordinate), which cover wherever mass may be."""
    warped = [warp.warped(cloud) for cloud in clouds]
    means, covariances = np.mean(warped, axis=1), np.array([np.atleast_2d(np.cov(each.T)) for each in warped])
    guess = Mixture(np.full(len(means), 1 / len(means)), means, covariances)
    fitted = fit_proposal(_WarpedTarget(target, warp), guess, rng)
    assert isinstance(fitted.mixture, Mixture)
    draws = warp.plain(fitted.draws)
    spread = np.atleast_2d(np.cov((draws if len(draws) else np.vstack(list(clouds))).T))
    return replace(fitted, mixture=WarpedMixture(fitted.mixture, warp, spread), draws=draws)
