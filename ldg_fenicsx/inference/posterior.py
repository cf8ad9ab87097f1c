"""The prior, a likelihood and a forward map, joined."""

from collections.abc import Mapping, Sequence
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.likelihoods import Likelihood, Reduced
from ldg_fenicsx.inference.priors import Prior

MEASUREMENT_PARAMETERS = ("scale", "noise")


class Patch(Protocol):
    """An approximation of the forward map, in a small basis of fields."""

    @property
    def basis(self) -> Floats: ...
    def covers(self, points: Floats) -> Booleans: ...
    def coordinates(self, points: Floats) -> Floats: ...


class Forward(Protocol):
    """From the logarithms of the model's inferred parameters to a field, or a `SolveError`."""

    @property
    def patches(self) -> Sequence[Patch]: ...
    def solve(self, point: Floats) -> Floats: ...
    def linearise(self, point: Floats) -> tuple[Floats, Floats]: ...


class Posterior:
    """A point lists the model's parameters first, then the scale and the noise unless they are `fixed`."""

    def __init__(
        self, prior: Prior, likelihood: Likelihood, forward: Forward, fixed: Mapping[str, float]
    ) -> None:
        self.prior, self.likelihood, self.forward, self._fixed = prior, likelihood, forward, fixed
        self.names = prior.names
        self.model_count = sum(name not in MEASUREMENT_PARAMETERS for name in self.names)
        self.failures: list[Floats] = []  # points at which the state was not found
        self._reduced: WeakKeyDictionary[Patch, Reduced] = WeakKeyDictionary()

    def value_of(self, name: str, point: Floats) -> float:
        return float(np.exp(point[self.names.index(name)])) if name in self.names else self._fixed[name]

    def log_likelihood(self, field: Floats, point: Floats) -> float:
        predicted = self.value_of("scale", point) * (self.likelihood.operator @ field.ravel())
        return self.likelihood.log_density(predicted, self.value_of("noise", point))

    def log_density(self, point: Floats) -> float:
        """From a field that SNES has accepted."""
        log_prior = float(self.prior.log_density(point))
        if log_prior == -np.inf:
            return log_prior
        try:
            return log_prior + self.log_likelihood(self.forward.solve(point[: self.model_count]), point)
        except SolveError:
            self.failures.append(point)
            return -np.inf

    def approximate(self, points: Floats) -> Floats:
        """Log-densities with no solve: NaN where no patch covers a point."""
        values = self.prior.log_density(points)
        pending = values > -np.inf
        scale, noise = (
            np.exp(points[:, self.names.index(name)])
            if name in self.names
            else np.full(len(points), self._fixed[name])
            for name in MEASUREMENT_PARAMETERS
        )
        for patch in self.forward.patches:
            here = pending & patch.covers(points[:, : self.model_count])
            if here.any():
                if patch not in self._reduced:
                    self._reduced[patch] = self.likelihood.on_basis(patch.basis)
                coordinates = patch.coordinates(points[here, : self.model_count]) * scale[here, None]
                values[here] += self._reduced[patch](coordinates, noise[here])
                pending &= ~here
        values[pending] = np.nan
        return values
