"""The one form that every reader produces."""

from dataclasses import dataclass, replace
from typing import Literal

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import Notice

type Kind = Literal["tensor", "scaled", "angle"]


@dataclass(frozen=True)
class Observations:
    """Finite values of Q at points, in the domain's coordinates with y up.

    `kind` says what `q` holds: Q itself (`tensor`), Q times an unknown factor (`scaled`), or the
    unit vector (cos 2θ, sin 2θ) (`angle`).

    The noise on a value has standard deviation `noise * sigma`, where `noise` is the config's.
    `sigma` is the file's own uncertainty if it has one (`has_uncertainties`) and otherwise 1, in both
    cases reduced by binning. For angles it refers to θ in radians, and its two columns are equal.
    """

    points: Floats  # (n, 2)
    q: Floats  # (n, 2)
    sigma: Floats  # (n, 2)
    kind: Kind = "tensor"
    has_uncertainties: bool = False
    notices: tuple[Notice, ...] = ()

    def select(self, keep: Booleans) -> "Observations":
        return replace(self, points=self.points[keep], q=self.q[keep], sigma=self.sigma[keep])
