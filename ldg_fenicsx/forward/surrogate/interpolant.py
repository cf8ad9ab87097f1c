"""Sparse polynomial interpolation of fields on a box, in Newton's form on Leja's points.

A node, and the term that it adds, are both named by the degree of its polynomial along each axis.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.forward.surrogate.patch import Patch

MAX_DEGREE = 32
# As a share of a box's side.
_SLOPE_STEP = 1e-4
# A polynomial is a fair guess out to this multiple of its box.
_REACH_OF_GUESS = 2.0

type Degrees = tuple[int, ...]


def _leja_points(count: int) -> Floats:
    """Nested points in [-1, 1] that interpolate almost as well as Chebyshev's: 0, 1, -1, ..."""
    candidates = np.cos(np.linspace(0, np.pi, 2001))
    points = [0.0, 1.0, -1.0]
    while len(points) < count:
        product_of_distances = np.abs(candidates[:, None] - points).prod(axis=1)
        points.append(candidates[product_of_distances.argmax()])
    return np.array(points)


_POINTS = _leja_points(MAX_DEGREE + 1)
# Polynomial k vanishes at the points before k and is 1 at point k.
_GROWTH = np.array([np.prod(_POINTS[k] - _POINTS[:k]) for k in range(MAX_DEGREE + 1)])


@dataclass(frozen=True, eq=False)
class Box:
    """The points `origin + position @ axes`, for positions from `lower` to `upper`.

    The rows of `axes` are orthonormal, and at right angles to `origin`. There may be fewer of them than
    coordinates, since fixed parameters need none, and they may be turned to lie along a narrow posterior.
    """

    lower: Floats
    upper: Floats
    axes: Floats
    origin: Floats

    @cached_property
    def widths(self) -> Floats:
        """The length of each side."""
        return self.upper - self.lower

    def position(self, points: Floats) -> Floats:
        """Return where points lie along the box's axes."""
        return points @ self.axes.T

    def contains(self, points: Floats) -> Booleans:
        """Tell which points lie in the box."""
        position = self.position(points)
        return ((position >= self.lower) & (position <= self.upper)).all(axis=-1)

    def gap(self, point: Floats) -> float:
        """Return how far a point lies outside the box, along the axis where that is furthest."""
        position = self.position(point)
        return float(np.abs(position - position.clip(self.lower, self.upper)).max())

    def point(self, unit_position: Floats) -> Floats:
        """Return the point at a position that runs from -1 to 1 along each side."""
        position = self.lower + self.widths * (unit_position + 1) / 2
        return self.origin + position @ self.axes

    def node(self, degrees: Degrees) -> Floats:
        """Return the point at which the polynomial of these degrees is 1 and those before it are 0."""
        return self.point(_POINTS[list(degrees)])

    def is_on_first_side(self, degrees: Degrees) -> bool:
        """Tell whether a node lies where the first position is zero, at the lower end of the box."""
        return bool(_POINTS[degrees[0]] == -1 and self.lower[0] == 0)

    def halves(self, axis: int) -> list["Box"]:
        """Return the two halves on either side of the middle of one axis."""
        middle = (self.lower + self.upper) / 2
        is_cut = np.arange(len(middle)) == axis
        return [
            replace(self, upper=np.where(is_cut, middle, self.upper)),
            replace(self, lower=np.where(is_cut, middle, self.lower)),
        ]

    def polynomials(self, degrees: Integers, points: Floats) -> Floats:
        """Return the values (..., k) of the polynomials with `degrees` (k, axes) at `points`."""
        x = (2 * self.position(points) - self.lower - self.upper) / self.widths
        # The polynomials of one variable, (..., axis, degree).
        table = np.ones((*x.shape, MAX_DEGREE + 1))
        np.multiply.accumulate(x[..., None] - _POINTS[:-1], axis=-1, out=table[..., 1:])
        table /= _GROWTH
        factors = table[..., np.arange(x.shape[-1]), degrees]
        return np.multiply.reduce(factors, axis=-1)


@dataclass(frozen=True, eq=False)
class PolynomialPatch(Patch):
    """A patch that holds in a box.

    Attributes:
        box: Where it holds.
        degrees: Those of its polynomials, (terms, axes).
    """

    box: Box
    degrees: Integers

    def contains(self, points: Floats) -> Booleans:
        return self.box.contains(points)

    def is_near(self, point: Floats) -> bool:
        box = self.box
        twice_offset = 2 * box.position(point) - box.lower - box.upper
        return bool((np.abs(twice_offset) < _REACH_OF_GUESS * box.widths).all())

    def coefficients(self, points: Floats) -> Floats:
        return self.box.polynomials(self.degrees, points) @ self.weights

    def slopes(self, point: Floats) -> Floats:
        steps = _SLOPE_STEP * self.box.widths[:, None] * self.box.axes
        changes = self.coefficients(point + steps) - self.coefficients(point - steps)
        along_axes = changes / (2 * _SLOPE_STEP * self.box.widths[:, None])
        return (self.box.axes.T @ along_axes) @ self.basis


class Interpolant:
    """An interpolant in Newton's form, in which a new node adds a term and changes no other."""

    def __init__(self, box: Box, size: int) -> None:
        self.box = box
        self.degrees: list[Degrees] = []
        self._terms = np.empty((32, size))

    def first_degrees(self) -> list[Degrees]:
        """Return the nodes to begin with, each after those that it builds on.

        They are the centre, corners and midpoints of a square. A box of more dimensions has too many of
        those, and begins with the terms of a quadratic.
        """
        count = len(self.box.lower)
        if count <= 2:
            return sorted(itertools.product(range(3), repeat=count), key=sum)
        return [
            tuple(axes.count(axis) for axis in range(count))
            for degree in range(3)
            for axes in itertools.combinations_with_replacement(range(count), degree)
        ]

    def next_degrees(self, poor: Iterable[Degrees]) -> list[Degrees]:
        """Return the neighbours above the `poor` nodes for which every neighbour below is present."""
        known = set(self.degrees)
        above = {_shifted(node, axis, 1) for node in poor for axis in range(len(node))}
        return sorted(node for node in above - known if _neighbours_below(node) <= known)

    def __call__(self, degrees: Degrees) -> Floats:
        """Return the present value at the node of `degrees`."""
        known = np.array(self.degrees, dtype=np.int64).reshape(len(self.degrees), len(degrees))
        return self.box.polynomials(known, self.box.node(degrees)) @ self._terms[: len(known)]

    def add(self, degrees: Degrees, value: Floats) -> None:
        """Make the interpolant take `value` at the node of `degrees`."""
        if len(self.degrees) == len(self._terms):
            self._terms = np.vstack([self._terms, np.empty_like(self._terms)])
        self._terms[len(self.degrees)] = value - self(degrees)
        self.degrees.append(degrees)

    def compress(self, tolerance: float, *, accurate: bool) -> PolynomialPatch:
        """Return the interpolant in the basis of its singular vectors whose values exceed `tolerance`."""
        left, sizes, right = np.linalg.svd(self._terms[: len(self.degrees)], full_matrices=False)
        rank = max(1, int(np.sum(sizes > tolerance)))
        degrees = np.array(self.degrees, dtype=np.int64)
        return PolynomialPatch(
            left[:, :rank] * sizes[:rank], right[:rank].copy(), accurate, self.box, degrees
        )


def _neighbours_below(node: Degrees) -> set[Degrees]:
    return {_shifted(node, axis, -1) for axis, degree in enumerate(node) if degree > 0}


def _shifted(degrees: Degrees, axis: int, by: int) -> Degrees:
    return (*degrees[:axis], degrees[axis] + by, *degrees[axis + 1 :])
