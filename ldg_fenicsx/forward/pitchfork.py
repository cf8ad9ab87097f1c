"""A pitchfork bifurcation, at which a state merges into a more symmetric one, as D1 does into the WORS.

It lies on a critical curve in the parameters, where the symmetric state's lowest eigenvalue is zero. On the
broken side the field moves as the square root of the distance from that curve, so no polynomial in the
parameters fits it. In that root it is smooth.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.stability import lowest_modes
from ldg_fenicsx.forward.surrogate.interpolant import Box, Degrees, Interpolant, PolynomialPatch

# A softening matters if it lies within this many times a box's half-width.
_HALF_WIDTHS_THAT_MATTER = 3
_MAX_SECANT_STEPS = 12
_MAX_NODES_OF_CURVE = 150
# One step of a fit leaves at least this share of the root of the distance.
_MIN_SHARE_OF_ROOT = 0.3

# The rest are distances in a coordinate.
# A fit keeps this far from the curve, on which the Jacobian is singular.
CLEARANCE = 2e-5
# Within this distance the square root rules.
_NEAR_CURVE = 0.05
# No pitchfork is looked for further away.
_MAX_OFFSET = 0.7
# The step by which an eigenvalue is differenced.
_EIGENVALUE_STEP = 1e-3
# The secant method's last step stays clear of the singular point, and leaves a far smaller error.
_SHORT_STEP = 1e-5
_CURVE_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Softening:
    """Where a stable state's lowest eigenvalue would reach zero, if it went on falling as it does.

    Attributes:
        point: Where the eigenvalue and its slope were taken.
        axis: The coordinate along which it falls fastest.
        offset: How far along that it would reach zero.
        direction: The direction in the coordinates in which the state's stability changes.
    """

    point: Floats
    axis: int
    offset: float
    direction: Floats

    def is_near(self, box: Box) -> bool:
        """Say whether the state may lose its stability in a box about the point, or just outside it."""
        half_width = float(np.abs(box.axes @ self.direction) @ box.widths / 2)
        return abs(self.offset) < _HALF_WIDTHS_THAT_MATTER * half_width + 10 * _EIGENVALUE_STEP


@dataclass(frozen=True, eq=False)
class Pitchfork:
    """One point of a pitchfork, before its critical curve is known.

    Attributes:
        symmetric_branch: The symmetric state, followed through the curve whether it is stable or not.
        axis: The coordinate that crosses the curve.
        slope: That of the symmetric state's lowest eigenvalue along the axis.
        critical_point: A point on the curve.
        mode: What the broken state adds to the symmetric one there, for a distance of 1.
    """

    symmetric_branch: Branch
    axis: int
    slope: float
    critical_point: Floats
    mode: Floats


@dataclass(frozen=True, eq=False)
class CriticalCurve:
    """Where a pitchfork lies.

    Attributes:
        pitchfork: One of its points.
        critical_values: The critical value of the pitchfork's axis, as a polynomial in the other coordinates.
    """

    pitchfork: Pitchfork
    critical_values: PolynomialPatch

    @property
    def sign(self) -> float:
        """The direction along the pitchfork's axis in which the broken side lies."""
        return -float(np.sign(self.pitchfork.slope))

    def distance(self, points: Floats) -> Floats:
        """Return how far points lie from the curve along the axis. It is positive on the broken side."""
        box = self.critical_values.box
        nearest_in_box = box.position(points).clip(box.lower, box.upper) @ box.axes
        critical = self.critical_values.field(nearest_in_box)[..., 0]
        return self.sign * (points[..., self.pitchfork.axis] - critical)

    def solve_beside(self, point: Floats) -> Solution | None:
        """Return the stable solution at a point near the curve, where continuation is slow; or else None."""
        distance = float(self.distance(point))
        if not (distance < _NEAR_CURVE and self.critical_values.box.contains(point)):
            return None
        branch = self.pitchfork.symmetric_branch
        symmetric = branch.solve(point)
        if symmetric.is_stable:
            return symmetric
        expected_change = np.sqrt(abs(distance)) * self.pitchfork.mode
        field = branch.solver.newton(symmetric.field + expected_change, point)
        # The pitchfork's other prong lies the opposite way.
        if field is None or np.vdot(field - symmetric.field, expected_change) <= 0:
            return None
        broken = branch.solver.linearise(field, point)
        return broken if broken.is_stable else None

    def distance_after_step(self, start: Floats, end: Floats) -> float | None:
        """Return the distance that a fit's step should reach to stay on its side, or None for a straight one.

        A step takes the field as linear, which on the broken side is true of the distance's root.
        """
        distance = float(self.distance(start))
        if distance > _NEAR_CURVE or not self.critical_values.box.contains(end):
            return None
        if distance <= 0:
            would_cross = self.distance(end) > -CLEARANCE
            return -CLEARANCE if would_cross else None
        just_after_start = start + _SHORT_STEP * (end - start)
        linear_change = float(self.distance(just_after_start) - distance) / _SHORT_STEP
        growth_of_root = max(1 + linear_change / (2 * distance), _MIN_SHARE_OF_ROOT)
        return max(distance * growth_of_root**2, CLEARANCE)


@dataclass(frozen=True, eq=False)
class BoxBesideCurve(Box):
    """A box whose first position is the distance from a critical curve, or on the broken side its root."""

    curve: CriticalCurve
    is_broken: bool

    @classmethod
    def between(cls, curve: CriticalCurve, ends: tuple[float, float], *, is_broken: bool) -> Self:
        """Return the box along the whole of a `curve`, between two `ends` of the first position."""
        along = curve.critical_values.box
        across = _unit_vector(len(along.origin), curve.pitchfork.axis)
        return cls(
            lower=np.append(ends[0], along.lower),
            upper=np.append(ends[1], along.upper),
            axes=np.vstack([across, along.axes]),
            origin=along.origin * (1 - across),
            curve=curve,
            is_broken=is_broken,
        )

    def position(self, points: Floats) -> Floats:
        position = super().position(points)
        distance = self.curve.distance(points)
        position[..., 0] = np.sign(distance) * np.sqrt(np.abs(distance)) if self.is_broken else distance
        return position

    def point(self, unit_position: Floats) -> Floats:
        points = super().point(unit_position)
        axis = self.curve.pitchfork.axis
        first_position = points[..., axis].copy()
        distance = first_position**2 if self.is_broken else first_position
        points[..., axis] += self.curve.sign * (distance - self.curve.distance(points))
        return points


def find_softening(branch: Branch, centre: Solution, varies: Booleans) -> Softening | None:
    """Extrapolate a state's lowest eigenvalue to zero. Collective.

    Args:
        branch: The state.
        centre: Its solution at the point to start from.
        varies: Which coordinates are not fixed.

    Returns:
        The softening, or None if the state is a saddle, or if nothing that varies changes its stability.
    """
    direction = branch.solver.model.states.bifurcation_direction * varies
    if not (branch.stable and direction.any()):
        return None
    axis = int(np.abs(direction).argmax())
    # The step is short, since the eigenvalue has a corner at the curve.
    beside = centre.point + _SHORT_STEP * _unit_vector(len(direction), axis)
    try:
        eigenvalue = _lowest_eigenvalue(branch, centre)
        fall = eigenvalue - _lowest_eigenvalue(branch, branch.solve(beside))
    except SolveError:
        return Softening(centre.point, axis, 0.0, direction)
    offset = _SHORT_STEP * eigenvalue / (fall or np.finfo(float).eps)
    return Softening(centre.point, axis, offset, direction)


def find_pitchfork(branch: Branch, centre: Solution, softening: Softening) -> Pitchfork | None:
    """Follow a softening to its bifurcation. Collective.

    Args:
        branch: The state.
        centre: Its solution at the softening's point.
        softening: Where to look.

    Returns:
        The pitchfork; or None if it is far away, or if the state ends there and does not merge.
    """
    if abs(softening.offset) > _MAX_OFFSET:
        return None
    axis = softening.axis
    across = _unit_vector(len(centre.point), axis)
    with suppress(SolveError):
        anchor = _symmetric_solution(branch, centre, softening)
        symmetric = Branch(branch.solver, branch.name, anchor, stable=False)
        moved = symmetric.solve(centre.point + _EIGENVALUE_STEP * across)
        rise = _lowest_eigenvalue(symmetric, moved) - _lowest_eigenvalue(symmetric, anchor)
        critical, slope = _zero_of_eigenvalue(symmetric, centre.point, axis, rise / _EIGENVALUE_STEP)
        critical_point = centre.point + (critical - centre.point[axis]) * across

        # The solve raises an error if the state ends at the curve. If it merges, it goes on as a minimiser.
        distance = 10 * _EIGENVALUE_STEP
        on_broken_side = critical_point - distance * np.sign(slope) * across
        broken = branch.solve(on_broken_side)
        saddle = symmetric.solve(on_broken_side)
        if broken.morse_index < saddle.morse_index:
            mode = (broken.field - saddle.field) / np.sqrt(distance)
            return Pitchfork(symmetric, axis, slope, critical_point, mode)
    return None


def trace_critical_curve(pitchfork: Pitchfork, lower: Floats, upper: Floats) -> CriticalCurve | None:
    """Interpolate a pitchfork's critical value over the other coordinates. Collective.

    Args:
        pitchfork: One point of the curve.
        lower: The lowest coordinates to cover. One that equals `upper` is fixed.
        upper: The highest.

    Returns:
        The curve, or None if it is lost or does not converge.
    """
    axis = pitchfork.axis
    is_along = (lower < upper) & (np.arange(len(lower)) != axis)
    origin = ~is_along * pitchfork.critical_point
    box = Box(lower[is_along], upper[is_along], np.eye(len(lower))[is_along], origin)
    interpolant = Interpolant(box, 1)
    errors: dict[Degrees, float] = {}
    batch = interpolant.first_degrees()
    while batch and len(errors) < _MAX_NODES_OF_CURVE:
        for degrees in batch:
            guess = box.node(degrees)
            if errors:
                guess[axis] = interpolant(degrees)[0]
            try:
                critical, _ = _zero_of_eigenvalue(pitchfork.symmetric_branch, guess, axis, pitchfork.slope)
            except SolveError:
                return None
            errors[degrees] = abs(critical - guess[axis])
            interpolant.add(degrees, np.array([critical]))
        poor = [degrees for degrees, error in errors.items() if error > _CURVE_TOLERANCE]
        batch = interpolant.next_degrees(poor)
    if batch:
        return None
    return CriticalCurve(pitchfork, interpolant.compress(0, accurate=True))


def _unit_vector(size: int, axis: int) -> Floats:
    return np.eye(size)[axis]


def _lowest_eigenvalue(branch: Branch, solution: Solution) -> float:
    return float(lowest_modes(branch.solver, solution, 1).eigenvalues[0])


def _symmetric_solution(branch: Branch, centre: Solution, softening: Softening) -> Solution:
    """The saddle that a broken state came from, or else the state itself."""
    # A square root comes back to zero along its tangent in twice the distance.
    guess = centre.field + 2 * softening.offset * centre.tangents[softening.axis]
    field = branch.solver.newton(guess, centre.point, damped=True)
    if field is None:
        return centre
    found = branch.solver.linearise(field, centre.point)
    return found if found.morse_index > centre.morse_index else centre


def _zero_of_eigenvalue(branch: Branch, start: Floats, axis: int, slope: float) -> tuple[float, float]:
    """Where along an axis the lowest eigenvalue is zero, and its slope there, by the secant method."""
    across = _unit_vector(len(start), axis)
    point = start + _EIGENVALUE_STEP * across
    last_coordinate = last_eigenvalue = np.nan
    for number in range(_MAX_SECANT_STEPS):
        eigenvalue = _lowest_eigenvalue(branch, branch.solve(point))
        if number > 0:
            slope = (eigenvalue - last_eigenvalue) / (point[axis] - last_coordinate)
        step = float(np.clip(-eigenvalue / slope, -_MAX_OFFSET, _MAX_OFFSET))
        if number > 0 and abs(step) < 2 * _SHORT_STEP:
            return point[axis] + step, slope
        last_coordinate = point[axis]
        last_eigenvalue = eigenvalue
        point = point + (step + _SHORT_STEP) * across
    raise SolveError("No bifurcation was found.")
