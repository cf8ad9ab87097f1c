"""Growing one patch: nodes are added where the prediction's residual is still too large.

This is dimension-adaptive sparse interpolation, with the equations' own residual as its error indicator.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats, Share
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.solver import TOLERANCE
from ldg_fenicsx.forward.surrogate.interpolant import MAX_DEGREE, Box, Degrees, Interpolant, PolynomialPatch

# Continuation tries many short steps before it gives up, so a failure costs as much as this many solves.
COST_OF_FAILURE = 10
# Nodes are solved, and the basis is cut off, at this share of the tolerance.
_MARGIN = 0.01

# A patch passes if at most one of this many random points has a residual over the tolerance.
_TEST_POINTS = 20
# If it fails, the threshold for new nodes falls by this factor.
_TIGHTENING = 5
_MIN_THRESHOLD_OVER_TOLERANCE = 2e-3

# The rate of convergence is judged between the best of a few rounds, and the best of as many earlier ones.
_ROUNDS_COMPARED = 3
_ROUNDS_APART = 5
# A patch is given up if that rate would leave it this many times over the tolerance at the highest degree.
_HOPELESS_EXCESS = 10

# A box with more axes than this is mostly corners, where a posterior has no mass.
_MAX_AXES_FILLED = 2
# Its draws are taken to lie about the middle, with this sd as a share of the half-width.
_SPREAD_OF_DRAWS = 0.25


class Node(NamedTuple):
    """One node of an interpolant.

    Attributes:
        field: The solution there.
        residual: That of the prediction, before the node was added.
    """

    field: Floats
    residual: float


class Attempt(NamedTuple):
    """What came of interpolating on one box.

    Attributes:
        patch: The interpolant, or None if the state is missing in places.
        worst_axis: The axis along which to halve the box, unless the patch is accurate.
        solves: What it cost.
    """

    patch: PolynomialPatch | None
    worst_axis: int
    solves: int


type NodeSolver = Callable[[ForwardModel, Interpolant, Degrees], Node | None]


def solve_node(forward: ForwardModel, interpolant: Interpolant, degrees: Degrees) -> Node | None:
    """Solve at the next node of an interpolant.

    Args:
        forward: The forward model, whose surrogate gives the tolerance and the centre.
        interpolant: What has been grown so far. Its prediction is the start.
        degrees: Which node.

    Returns:
        The node, or None if the state is missing there.
    """
    point = interpolant.box.node(degrees)
    residual = np.inf
    # The first nodes come by continuation, which vouches for the branch between them.
    if interpolant.degrees:
        prediction = interpolant(degrees)
        residual = forward.solver.residual_norm(prediction, point)
        tolerance = max(_MARGIN * forward.surrogate.tolerance, TOLERANCE)
        field = forward.correct(prediction, point, tolerance)
        if field is not None:
            return Node(field, residual)
    with suppress(SolveError):
        return Node(forward.by_continuation(point).field, residual)
    return None


def grow_patch(
    forward: ForwardModel, box: Box, share: Share, node_solver: NodeSolver = solve_node
) -> Attempt:
    """Interpolate the fields on a box, in rounds of nodes. Collective.

    Args:
        forward: The forward model, whose surrogate gives the tolerance and the centre.
        box: Where to interpolate.
        share: Maps a function over a round's nodes.
        node_solver: Solves at one node.
    """
    model = forward.model
    tolerance = forward.surrogate.tolerance
    interpolant = Interpolant(box, int(np.prod(model.field_shape)))
    # A node with a larger residual than this gets neighbours.
    threshold = tolerance
    weighted_residuals: dict[Degrees, float] = {}
    worst_by_round: list[float] = []

    def next_batch() -> list[Degrees]:
        poor = [degrees for degrees, residual in weighted_residuals.items() if residual > threshold]
        return interpolant.next_degrees(poor)

    batch = interpolant.first_degrees()
    while True:
        nodes = share(lambda degrees: node_solver(forward, interpolant, degrees), batch)
        found = {degrees: node for degrees, node in zip(batch, nodes, strict=True) if node}
        missing = [degrees for degrees in batch if degrees not in found]
        solves = len(weighted_residuals) + len(batch) + COST_OF_FAILURE * len(missing)
        if missing:
            return Attempt(None, _axis_of_failures(box, missing), solves)

        for degrees, node in found.items():
            interpolant.add(degrees, node.field.ravel())
            weighted_residuals[degrees] = node.residual * _weight(degrees)
        hardest = max(found, key=weighted_residuals.__getitem__)
        worst_by_round.append(weighted_residuals[hardest])

        batch = next_batch()
        while not batch:
            patch = interpolant.compress(_MARGIN * threshold * model.order, accurate=True)
            is_at_limit = threshold < max(_MIN_THRESHOLD_OVER_TOLERANCE * tolerance, 10 * TOLERANCE)
            # Errors can be larger between the nodes, as where strong anchoring magnifies them.
            if is_at_limit or _passes_between_nodes(forward, patch):
                return Attempt(patch, 0, solves)
            threshold /= _TIGHTENING
            batch = next_batch()

        highest_degree = max(max(degrees) for degrees in batch)
        if highest_degree > MAX_DEGREE or _is_hopeless(worst_by_round, tolerance):
            rough = interpolant.compress(threshold, accurate=False)
            return Attempt(rough, int(np.argmax(hardest)), solves)


def _weight(degrees: Degrees) -> float:
    """How large a term is at the draws, relative to its node. It has a small factor for each of its axes."""
    if len(degrees) <= _MAX_AXES_FILLED:
        return 1.0
    return _SPREAD_OF_DRAWS ** np.count_nonzero(degrees)


def _axis_of_failures(box: Box, missing: list[Degrees]) -> int:
    """The axis along which the failed nodes lie furthest to one side is the one that causes them."""
    mean_point = np.mean([box.node(degrees) for degrees in missing], axis=0)
    middle = (box.lower + box.upper) / 2
    offsets = np.abs(box.position(mean_point) - middle)
    # Where they lie evenly, the longest side wins.
    return int((offsets + 1e-3 * box.widths).argmax())


def _passes_between_nodes(forward: ForwardModel, patch: PolynomialPatch) -> bool:
    rng = np.random.default_rng(0)
    axis_count = len(patch.box.axes)
    shape = (_TEST_POINTS, axis_count)
    if axis_count <= _MAX_AXES_FILLED:
        positions = rng.uniform(-1, 1, shape)
    else:
        positions = rng.normal(0, _SPREAD_OF_DRAWS, shape).clip(-1, 1)
    failures = 0
    for point in patch.box.point(positions):
        if forward.solver.residual_norm(patch.field(point), point) > forward.surrogate.tolerance:
            failures += 1
    return failures <= 1


def _is_hopeless(worst_by_round: list[float], tolerance: float) -> bool:
    """Whether the residuals fall too slowly to reach the tolerance by the highest degree."""
    if len(worst_by_round) <= _ROUNDS_COMPARED + _ROUNDS_APART:
        return False
    latest = min(worst_by_round[-_ROUNDS_COMPARED:])
    earlier = min(worst_by_round[:-_ROUNDS_APART][-_ROUNDS_COMPARED:])
    rate = (latest / earlier) ** (1 / _ROUNDS_APART)
    rounds_left = max(MAX_DEGREE - len(worst_by_round), 0)
    return latest * rate**rounds_left > _HOPELESS_EXCESS * tolerance
