"""An increasing map that makes one coordinate's marginal distribution about standard normal.

It takes out skew, plateaus and the prior's bounds. The mapped coordinate is called a *normal score*.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from ldg_fenicsx.arrays import Floats, Integers

# The map is linear between these scores, and goes on straight beyond the first and the last.
_SCORES = np.linspace(-4, 4, 129)
# The density is integrated in so many steps between two places at which it is known.
_STEPS_BETWEEN_KNOTS = 50
# Beyond the last such place, it falls exponentially until its logarithm has fallen by this much more.
_DROP_OF_TAIL = 10


@dataclass(frozen=True, eq=False)
class Marginal:
    """The map between a coordinate and its normal score.

    Attributes:
        quantiles: The coordinate at each of a fixed list of scores.
    """

    quantiles: Floats

    @classmethod
    def normal(cls, mean: float, sd: float) -> "Marginal":
        """Return the map of a normal distribution."""
        return cls(mean + sd * _SCORES)

    @classmethod
    def through(cls, knots: Floats, log_densities: Floats, bounds: Floats) -> "Marginal":
        """Return the map of a density that is known at a few places.

        Args:
            knots: At least two values of the coordinate, in rising order.
            log_densities: The logarithm of the density at each, up to a constant.
            bounds: The lowest and the highest value that the coordinate can have.
        """
        knots, log_densities = _with_tail(knots, log_densities, bounds[1])
        mirrored, log_densities = _with_tail(-knots[::-1], log_densities[::-1], -bounds[0])
        knots = -mirrored[::-1]
        log_densities = log_densities[::-1]

        steps = np.linspace(knots[:-1], knots[1:], _STEPS_BETWEEN_KNOTS, endpoint=False, axis=1)
        edges = np.append(steps, knots[-1])
        middles = (edges[1:] + edges[:-1]) / 2
        log_heights = PchipInterpolator(knots, log_densities)(middles)
        masses = np.exp(log_heights - log_heights.max()) * np.diff(edges)
        cumulative = np.append(0, masses.cumsum()) / masses.sum()
        return cls(np.interp(ndtr(_SCORES), cumulative, edges))

    def scores(self, coordinates: Floats) -> Floats:
        """Return the normal scores of some values of the coordinate."""
        piece = _pieces(self.quantiles, coordinates)
        return _SCORES[piece] + (coordinates - self.quantiles[piece]) / self._slopes[piece]

    def coordinates(self, scores: Floats) -> Floats:
        """Return the values of the coordinate at some normal scores."""
        piece = _pieces(_SCORES, scores)
        return self.quantiles[piece] + (scores - _SCORES[piece]) * self._slopes[piece]

    def slopes(self, scores: Floats) -> Floats:
        """Return the derivative of the coordinate by the score, at some scores."""
        return self._slopes[_pieces(_SCORES, scores)]

    @cached_property
    def _slopes(self) -> Floats:
        return np.diff(self.quantiles) / np.diff(_SCORES)


def _pieces(knots: Floats, places: Floats) -> Integers:
    """Return the interval between two knots that each place lies in, or else the nearest one."""
    return np.searchsorted(knots[1:-1], places)


def _with_tail(knots: Floats, log_densities: Floats, bound: float) -> tuple[Floats, Floats]:
    """Add a knot above the last, towards which the density falls at least as fast as it has."""
    step = knots[-1] - knots[-2]
    rate = max(log_densities[-2] - log_densities[-1], 1) / step
    length = min(_DROP_OF_TAIL / rate, bound - knots[-1])
    if length < step / _STEPS_BETWEEN_KNOTS:
        return knots, log_densities
    return np.append(knots, knots[-1] + length), np.append(log_densities, log_densities[-1] - rate * length)
