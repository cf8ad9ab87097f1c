"""Building a surrogate: covering a region with patches, and halving a box in which one patch fails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats, Share
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.pitchfork import BoxBesideCurve
from ldg_fenicsx.forward.surrogate.growing import (
    Node,
    NodeSolver,
    grow_patch,
    solve_node,
)
from ldg_fenicsx.forward.surrogate.interpolant import Box, Degrees, Interpolant, PolynomialPatch
from ldg_fenicsx.forward.surrogate.surrogate import Surrogate

# The solves to spend on a box.
_BUDGET = 150
# Halving a box with more axes leaves too much of it to do again.
_MAX_AXES_HALVED = 2
_MIN_SHARE_OF_BOX = 1 / 64
_MAX_HALVINGS_BESIDE_CURVE = 3
# How far the symmetric state's patch reaches over the critical curve, as a share of the narrower side.
_OVERLAP = 0.07


class _Pending(NamedTuple):
    """A box that has no patch yet, and the rough one of its parent, which serves if it gets none."""

    box: Box
    inherited: PolynomialPatch | None


def build_surrogate(
    forward: ForwardModel, box: Box, centre: Floats, tolerance: float, share: Share
) -> Surrogate | None:
    """Cover a box with patches, from the best fit outwards. Collective.

    A part that holds a bifurcation or the end of the branch is halved, for as long as the budget lasts.

    Args:
        forward: The forward model whose fields are interpolated.
        box: The region of its parameters.
        centre: The best fit.
        tolerance: The residual norm that a prediction should have, relative to the field.
        share: Maps a function over some nodes.

    Returns:
        The surrogate; or None if the box has many axes, and one patch will not do.
    """
    empty = Surrogate(tolerance=tolerance, centre=forward.by_continuation(centre))
    forward = forward.with_surrogate(empty)
    if len(box.axes) > _MAX_AXES_HALVED:
        patch = grow_patch(forward, box, share).patch
        return replace(empty, patches=(patch,)) if patch and patch.accurate else None

    budget = _BUDGET
    position = box.position(centre)

    def distance_from_centre(part: _Pending) -> float:
        nearest = position.clip(part.box.lower, part.box.upper)
        return float(np.linalg.norm((position - nearest) / box.widths))

    pending = [_Pending(box, None)]
    accurate: list[PolynomialPatch] = []
    rough: list[PolynomialPatch] = []
    while pending and budget > 0:
        pending.sort(key=distance_from_centre, reverse=True)
        part = pending.pop()
        attempt = grow_patch(forward, part.box, share)
        budget -= attempt.solves
        best = attempt.patch or part.inherited
        if attempt.patch and attempt.patch.accurate:
            accurate.append(attempt.patch)
        elif np.prod(part.box.widths / box.widths) > _MIN_SHARE_OF_BOX:
            pending += [_Pending(half, best) for half in part.box.halves(attempt.worst_axis)]
        elif best:
            rough.append(best)
    rough += [part.inherited for part in pending if part.inherited]
    # Smaller patches are the better ones, and the first that covers a point is used.
    rough = sorted(dict.fromkeys(rough), key=lambda patch: np.prod(patch.box.widths))
    return replace(empty, patches=(*accurate, *rough))


def build_surrogate_across_curve(
    forward: ForwardModel, ends: tuple[float, float], centre: Floats, tolerance: float, share: Share
) -> Surrogate | None:
    """Cover both sides of a forward model's critical curve with accurate patches. Collective.

    Args:
        forward: The forward model, which must have a critical curve.
        ends: The distances from the curve to reach: a negative one on the symmetric side, and a positive one.
        centre: The best fit.
        tolerance: The residual norm that a prediction should have, relative to the field.
        share: Maps a function over some nodes.

    Returns:
        The surrogate, or None if some part cannot be made accurate.
    """
    curve = forward.critical_curve
    assert curve is not None
    empty = Surrogate(tolerance=tolerance)
    symmetric_end, broken_end = ends

    # No node may lie on the curve, where the Jacobian is singular. So the symmetric patches reach over it,
    # and give the broken ones their values there.
    overlap = _OVERLAP * min(-symmetric_end, broken_end)
    symmetric_box = BoxBesideCurve.between(curve, (symmetric_end, overlap), is_broken=False)
    symmetric_state = forward.with_branch(curve.pitchfork.symmetric_branch).with_surrogate(empty)
    symmetric = _accurate_patches(symmetric_state, symmetric_box, share, solve_node)
    if not symmetric:
        return None

    def solve_broken_node(forward: ForwardModel, interpolant: Interpolant, degrees: Degrees) -> Node | None:
        point = interpolant.box.node(degrees)
        if interpolant.box.is_on_first_side(degrees):
            residual = np.inf
            if interpolant.degrees:
                residual = forward.solver.residual_norm(interpolant(degrees), point)
            nearest = min(symmetric, key=lambda patch: patch.box.gap(point))
            return Node(nearest.field(point), residual)
        node = solve_node(forward, interpolant, degrees)
        if node is None:
            return None
        # Near the curve a small residual still leaves a large error, which one more step removes.
        forward.solver.factorise(node.field, point)
        return Node(node.field + forward.solver.newton_step(), node.residual)

    broken_box = BoxBesideCurve.between(curve, (0.0, np.sqrt(broken_end)), is_broken=True)
    broken = _accurate_patches(forward.with_surrogate(empty), broken_box, share, solve_broken_node)
    if not broken:
        return None
    return replace(empty, patches=(*broken, *symmetric), centre=forward.by_continuation(centre))


def _accurate_patches(
    forward: ForwardModel,
    box: Box,
    share: Share,
    node_solver: NodeSolver,
    halvings_left: int = _MAX_HALVINGS_BESIDE_CURVE,
) -> list[PolynomialPatch]:
    """Accurate patches that cover the whole box, or else none."""
    attempt = grow_patch(forward, box, share, node_solver)
    if attempt.patch and attempt.patch.accurate:
        return [attempt.patch]
    if attempt.patch is None or halvings_left == 0:
        return []
    patches = []
    for half in box.halves(attempt.worst_axis):
        found = _accurate_patches(forward, half, share, node_solver, halvings_left - 1)
        if not found:
            return []
        patches += found
    return patches
