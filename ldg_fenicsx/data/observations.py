"""The one form that every reader produces."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import Notice

type Kind = Literal["tensor", "scaled", "angle"]

_PER_POINT = ("points", "q", "sigma", "correlation", "direction", "footprint")


@dataclass(frozen=True)
class Observations:
    """Finite values of Q at points, in the domain's coordinates with y up.

    The noise on a value has the standard deviation `noise * sigma`, where `noise` is the config's.

    Attributes:
        points: Where each value was measured, (n, 2).
        q: The values, (n, 2).
        sigma: The file's own uncertainties if it has some, and otherwise 1; in both cases reduced by
            binning. Its two columns refer to Q11 and Q12; or both to θ in radians, for angles; or to θ
            and s, where there is a `direction`.
        kind: What `q` holds: Q itself (`tensor`), Q times an unknown factor (`scaled`), or the unit
            vector (cos 2θ, sin 2θ) (`angle`).
        has_uncertainties: Whether `sigma` came from the file.
        notices: What the user should know about how the file was read.
        correlation: The correlation of the errors of Q11 and Q12 at each point, if they have one.
        direction: (cos 2θ, sin 2θ), if θ and s were measured with errors of their own. It is kept beside
            `q` because a noisy s can be zero or negative.
        footprint: If each value is the mean of a block of pixels, the standard deviations of their
            x and y, (n, 2).
    """

    points: Floats
    q: Floats
    sigma: Floats
    kind: Kind = "tensor"
    has_uncertainties: bool = False
    notices: tuple[Notice, ...] = ()
    correlation: Floats | None = None
    direction: Floats | None = None
    footprint: Floats | None = None

    @property
    def arrays(self) -> dict[str, Floats]:
        """The arrays that have a row for each point, by name, leaving out those that are None."""
        return {name: getattr(self, name) for name in _PER_POINT if getattr(self, name) is not None}

    @property
    def order(self) -> Floats:
        """The order s at each point: as it was measured, sign included, or else the length of Q."""
        if self.direction is None:
            return np.linalg.norm(self.q, axis=1)
        return (self.q * self.direction).sum(axis=1)

    def select(self, keep: Booleans) -> "Observations":
        """Return the observations at those points where `keep` is true."""
        kept: dict[str, Any] = {name: array[keep] for name, array in self.arrays.items()}
        return replace(self, **kept)

    def mirrored(self) -> "Observations":
        """Return the observations with every θ turned into -θ."""
        flip = np.array([1.0, -1.0])
        return replace(
            self,
            q=self.q * flip,
            correlation=None if self.correlation is None else -self.correlation,
            direction=None if self.direction is None else self.direction * flip,
        )

    def angles_alone(self) -> "Observations":
        """Return the directions alone, leaving out any point where Q is zero and so has none."""
        if self.direction is not None:
            return replace(self, q=self.direction, sigma=self.sigma[:, [0, 0]], kind="angle", direction=None)
        kept = self.select(self.q.any(axis=1))
        unit = kept.q / kept.order[:, None]
        sigma = kept.sigma
        if kept.has_uncertainties:
            from_q11, from_q12 = (unit[:, ::-1] * sigma).T
            correlation = 0.0 if kept.correlation is None else kept.correlation
            across = np.sqrt(from_q11**2 + from_q12**2 - 2 * correlation * from_q11 * from_q12)
            sigma = np.column_stack([across / (2 * kept.order)] * 2)
        return replace(kept, q=unit, sigma=sigma, kind="angle", correlation=None)
