"""Changes of variables under which a posterior is simple enough for a small mixture to fit it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.mixture import Mixture

# This is far outside any prior, and keeps the sinh of a draw from a heavy tail from overflowing.
_MAX_WARPED_COORDINATE = 100


class Warp(Protocol):
    """A one-to-one map between the fit's own coordinates and warped ones.

    Both methods also return the logarithm (n,) of the Jacobian of `unwarped`, at those points.
    """

    def warped(self, points: Floats) -> tuple[Floats, Floats]:
        """Return points (n, d) in the warped coordinates."""

    def unwarped(self, warped: Floats) -> tuple[Floats, Floats]:
        """Return warped points (n, d) in the fit's own coordinates."""


@dataclass(frozen=True)
class WarpedMixture:
    """A mixture in warped coordinates, as a `Proposal` in the fit's own.

    Attributes:
        mixture: The distribution of the warped points.
        warp: The change of variables.
    """

    mixture: Mixture
    warp: Warp

    def sample(self, rng: np.random.Generator, count: int, *, with_tail: bool = True) -> Floats:
        """Return independent draws (count, d), as `Mixture.sample` describes."""
        points, _ = self.warp.unwarped(self.mixture.sample(rng, count, with_tail=with_tail))
        return points

    def sample_with_densities(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Return what `sample` does, and the log-density at each draw."""
        warped = self.mixture.sample(rng, count)
        points, log_jacobian = self.warp.unwarped(warped)
        return points, self.mixture.log_density(warped) - log_jacobian

    def log_density(self, points: Floats) -> Floats:
        """Return the log-densities (n,) at points (n, d)."""
        warped, log_jacobian = self.warp.warped(points)
        return self.mixture.log_density(warped) - log_jacobian


@dataclass(frozen=True)
class CurveWarp:
    """A `Warp` that replaces one coordinate by asinh(distance from a pitchfork's critical curve / scale).

    A posterior along that curve is a thin, bent ridge on the side where the symmetry is broken, and a wide
    slab on the symmetric side. In the warped coordinates the curve is straight, and the sides look alike.

    Attributes:
        index: The coordinate that is replaced.
        distance: Gives the signed distances (n,) of points (n, d) from the curve, along that coordinate.
        sign: The derivative of the distance by that coordinate, which is 1 or -1.
        scale: The distance below which the warp is linear, and above which it is logarithmic.
    """

    index: int
    distance: Callable[[Floats], Floats]
    sign: float
    scale: float

    def warped(self, points: Floats) -> tuple[Floats, Floats]:
        """Return points (n, d) in the warped coordinates, as `Warp.warped` describes."""
        warped = points.copy()
        warped[:, self.index] = np.arcsinh(self.distance(points) / self.scale)
        return warped, self._log_jacobian(warped)

    def unwarped(self, warped: Floats) -> tuple[Floats, Floats]:
        """Return warped points (n, d) in the fit's own coordinates, as `Warp.unwarped` describes."""
        coordinate = warped[:, self.index]
        coordinate = coordinate.clip(-_MAX_WARPED_COORDINATE, _MAX_WARPED_COORDINATE)
        distances = self.scale * np.sinh(coordinate)
        return self.at_distances(warped, distances), self._log_jacobian(warped)

    def at_distances(self, points: Floats, distances: Floats) -> Floats:
        """Return points (n, d) with the one coordinate changed, so that they have these distances (n,)."""
        moved = points.copy()
        moved[:, self.index] = 0
        distances_at_zero = self.distance(moved)
        moved[:, self.index] = self.sign * (distances - distances_at_zero)
        return moved

    def first_guess(self, clouds: Floats) -> Mixture:
        """Return a mixture in the warped coordinates, with a component for each cloud (cloud, n, d)."""
        warped_clouds = [self.warped(cloud)[0] for cloud in clouds]
        return Mixture(
            shares=np.full(len(clouds), 1 / len(clouds)),
            means=np.mean(warped_clouds, axis=1),
            covariances=np.array([np.atleast_2d(np.cov(cloud.T)) for cloud in warped_clouds]),
        )

    def _log_jacobian(self, warped: Floats) -> Floats:
        """The Jacobian is scale × cosh(coordinate)."""
        coordinate = warped[:, self.index]
        log_twice_cosh = np.logaddexp(coordinate, -coordinate)
        return np.log(self.scale / 2) + log_twice_cosh
