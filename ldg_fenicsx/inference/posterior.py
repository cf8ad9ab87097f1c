"""The posterior: a prior and the log-likelihoods of any number of experiments, added up."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.parameters.quadratic import Expansion


class Term(Protocol):
    """The log-likelihood of one experiment, as a function of the whole fit's point.

    This is all that inference knows of the physics. The samplers call `log_likelihood`, `log_likelihoods`
    and `approximate`, and a fit calls `expand`. `bend` and `across` help a fit near a pitchfork bifurcation,
    where the log-likelihood is not smooth. A term that has none returns `end` from the first, and None from
    the second.
    """

    @property
    def depends_on(self) -> Booleans:
        """Which coordinates it depends on, (d,)."""

    def log_likelihood(self, point: Floats) -> float:
        """Return its exact value at one point (d,), up to a constant.

        Raises:
            SolveError: The experiment's state does not exist at the point.
        """

    def log_likelihoods(self, points: Floats) -> Floats:
        """Return its exact values (n,) at points (n, d), with NaN where the state does not exist."""

    def approximate(self, points: Floats) -> Floats:
        """Return values (n,) at points (n, d) that take no solve, with NaN where there is none."""

    def expand(self, point: Floats, bounds: Floats, is_free: Booleans) -> Expansion:
        """Return it to second order, after moving its noise level to the best value if that is free.

        Args:
            point: Where to expand it, (d,).
            bounds: The lowest and the highest point (2, d), between which the noise level must stay.
            is_free: Which coordinates may move, (d,).

        Returns:
            The expansion, about a point that differs from `point` in the noise level at most.

        Raises:
            SolveError: The experiment's state does not exist at the point.
        """

    def following(self) -> "Term":
        """Return a copy for one path of fits, which may start each solve from the one before."""

    def bend(self, start: Floats, end: Floats, movable: Floats) -> Floats:
        """Bend a fit's step so that it follows a critical curve, if there is one beside it.

        Args:
            start: Where the step begins, (d,).
            end: Where a straight step would end, (d,).
            movable: The projection (d, d) onto the directions in which the end may be moved.

        Returns:
            The end of the bent step, (d,).
        """

    def across(self, point: Floats, movable: Floats) -> Floats | None:
        """Offer a start beyond a critical curve, from which a fit may end higher than it does on this side.

        Args:
            point: The best fit on this side, (d,).
            movable: The projection (d, d) onto the directions in which the point may be moved.

        Returns:
            The start (d,), or None if there is no other side to try.
        """


class Posterior:
    """The samplers' `Target`. Its density is zero wherever an experiment's state does not exist.

    Attributes:
        prior: The prior.
        terms: The log-likelihood of each experiment.
        failures: The points at which a state was not found, for the caller to collect.
    """

    def __init__(self, prior: Prior, terms: Sequence[Term]) -> None:
        self.prior = prior
        self.terms = tuple(terms)
        self.failures: list[Floats] = []

    def log_density(self, point: Floats) -> float:
        """Return the exact log-density at one point (d,). A point outside the prior costs no solve."""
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
        """Return the exact log-densities (n,) at points (n, d), in less time than one by one."""
        log_densities = self.prior.log_density(points)
        for term in self.terms:
            is_possible = np.isfinite(log_densities)
            log_densities[is_possible] += term.log_likelihoods(points[is_possible])
        has_failed = np.isnan(log_densities)
        self.failures.extend(points[has_failed])
        return np.where(has_failed, -np.inf, log_densities)

    def approximate(self, points: Floats) -> Floats:
        """Return log-densities (n,) that take no solve, with NaN where a term has no approximation."""
        log_densities = self.prior.log_density(points)
        for term in self.terms:
            is_possible = np.isfinite(log_densities)
            log_densities[is_possible] += term.approximate(points[is_possible])
        return log_densities
