"""Sparse polynomial interpolation of fields on a box, grown one node at a time."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers

MAX_DEGREE = 32

type Degrees = tuple[int, ...]


def _leja_points(count: int) -> Floats:
    """Nested points in [-1, 1] that interpolate almost as well as Chebyshev's: 0, 1, -1, ..."""
    candidates = np.cos(np.linspace(0, np.pi, 2001))
    points = [0.0, 1.0, -1.0]
    while len(points) < count:
        points.append(candidates[np.abs(candidates[:, None] - points).prod(axis=1).argmax()])
    return np.array(points)


_POINTS = _leja_points(MAX_DEGREE + 1)
# Polynomial k vanishes at the points before k and is 1 at point k.
_GROWTH = np.array([np.prod(_POINTS[k] - _POINTS[:k]) for k in range(MAX_DEGREE + 1)])


@dataclass(frozen=True, eq=False)
class Box:
    lower: Floats
    upper: Floats

    def contains(self, points: Floats) -> Booleans:
        return ((points >= self.lower) & (points <= self.upper)).all(axis=-1)

    def node(self, degrees: Degrees) -> Floats:
        return self.lower + (self.upper - self.lower) * (_POINTS[list(degrees)] + 1) / 2

    def halves(self, axis: int) -> list["Box"]:
        middle = (self.lower + self.upper) / 2
        is_cut = np.arange(len(middle)) == axis
        return [
            Box(self.lower, np.where(is_cut, middle, self.upper)),
            Box(np.where(is_cut, middle, self.lower), self.upper),
        ]

    def polynomials(self, degrees: Integers, points: Floats) -> Floats:
        """For `degrees` (k, d) and `points` (..., d), the values (..., k)."""
        x = (2 * points - self.lower - self.upper) / (self.upper - self.lower)
        table = np.ones((*x.shape, MAX_DEGREE + 1))
        np.cumprod(x[..., None] - _POINTS[:-1], axis=-1, out=table[..., 1:])
        return (table / _GROWTH)[..., np.arange(x.shape[-1]), degrees].prod(axis=-1)


@dataclass(frozen=True, eq=False)
class Patch:
    """The field at a point of the box is `coordinates(point) @ basis`."""

    box: Box
    degrees: Integers
    weights: Floats
    basis: Floats  # (rank, 2 n)
    accurate: bool  # or only good enough to screen proposals

    def covers(self, points: Floats) -> Booleans:
        return self.box.contains(points)

    def coordinates(self, points: Floats) -> Floats:
        return self.box.polynomials(self.degrees, points) @ self.weights


class Interpolant:
    """Newton's form, in which a new node adds a term and changes no other."""

    def __init__(self, box: Box, size: int) -> None:
        self.box = box
        self.degrees: list[Degrees] = []
        self._terms = np.empty((32, size))

    def first_degrees(self) -> list[Degrees]:
        """The centre, corners and midpoints of the box, each after those that it builds on."""
        return sorted(itertools.product(range(3), repeat=len(self.box.lower)), key=sum)

    def next_degrees(self, poor: Iterable[Degrees]) -> list[Degrees]:
        """The neighbours above `poor` for which every neighbour below is present."""
        known = set(self.degrees)
        above = {_shifted(each, axis, 1) for each in poor for axis in range(len(each))} - known
        return sorted(
            each
            for each in above
            if all(not n or _shifted(each, axis, -1) in known for axis, n in enumerate(each))
        )

    def __call__(self, degrees: Degrees) -> Floats:
        """The present value at the node of `degrees`."""
        known = np.array(self.degrees, dtype=np.int64).reshape(-1, len(degrees))
        return self.box.polynomials(known, self.box.node(degrees)) @ self._terms[: len(known)]

    def add(self, degrees: Degrees, value: Floats) -> None:
        if len(self.degrees) == len(self._terms):
            self._terms = np.vstack([self._terms, np.empty_like(self._terms)])
        self._terms[len(self.degrees)] = value - self(degrees)
        self.degrees.append(degrees)

    def compress(self, tolerance: float, *, accurate: bool) -> Patch:
        left, sizes, right = np.linalg.svd(self._terms[: len(self.degrees)], full_matrices=False)
        rank = max(1, int(np.sum(sizes > tolerance)))
        return Patch(
            self.box, np.array(self.degrees), left[:, :rank] * sizes[:rank], right[:rank].copy(), accurate
        )


def _shifted(degrees: Degrees, axis: int, by: int) -> Degrees:
    return (*degrees[:axis], degrees[axis] + by, *degrees[axis + 1 :])
