"""A prior and the likelihoods of any number of experiments, added up."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.parameters.expansion import Expansion


class Term(Protocol):
    """The log-likelihood of one experiment, as a function of the whole fit's point.

    Its methods raise `SolveError` where the experiment's state does not exist.
    """

    @property
    def depends_on(self) -> Booleans:
        """Which coordinates it depends on."""

    def log_likelihood(self, point: Floats) -> float:
        """Return its exact value, up to a constant."""

    def log_likelihoods(self, points: Floats) -> Floats:
        """Return its exact values at many points, with NaN where the state does not exist."""

    def approximate(self, points: Floats) -> Floats:
        """Return cheap values at many points, with NaN where there is none."""

    def bend(self, start: Floats, end: Floats, movable: Floats) -> Floats:
        """Return the end of a fit's step, moved by the projection `movable` if it must follow a ridge."""

    def across(self, point: Floats, movable: Floats) -> Floats | None:
        """Return a start beyond a kink, from which a fit may end higher than it does here; or None."""

    def expand(self, point: Floats, bounds: Floats, is_free: Booleans) -> Expansion:
        """Return it to second order, with its noise at the best level within `bounds` if that is free."""


class Posterior:
    """The target of the samplers.

    Attributes:
        failures: The points at which a state was not found, for the caller to collect.
    """

    def __init__(self, prior: Prior, terms: Sequence[Term]) -> None:
        self.prior, self.terms = prior, tuple(terms)
        self.failures: list[Floats] = []

    def log_density(self, point: Floats) -> float:
        """Return the log-density in the coordinates, from fields that SNES has accepted."""
        log_density = float(self.prior.log_density(point))
        if log_density == -np.inf:
            return log_density
        try:
            for term in self.terms:
                log_density += term.log_likelihood(point)
        except SolveError:
            self.failures.append(point)
            return -np.inf
        return log_density

    def log_densities(self, points: Floats) -> Floats:
        """Return `log_density` at many points, in less time."""
        log_densities = self.prior.log_density(points)
        for term in self.terms:
            is_open = np.isfinite(log_densities)
            log_densities[is_open] += term.log_likelihoods(points[is_open])
        has_failed = np.isnan(log_densities)
        self.failures += list(points[has_failed])
        return np.where(has_failed, -np.inf, log_densities)

    def approximate(self, points: Floats) -> Floats:
        """Return log-densities with no solve, and NaN where an experiment has no approximation."""
        log_densities = self.prior.log_density(points)
        for term in self.terms:
            is_open = np.isfinite(log_densities)
            log_densities[is_open] += term.approximate(points[is_open])
        return log_densities
