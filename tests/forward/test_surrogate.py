"""The interpolant against closed forms, and the surrogate against continuation."""

import numpy as np
import pytest
from scipy.stats import ortho_group

import ldg_fenicsx as ldg
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import named_branch
from ldg_fenicsx.forward.surrogate.building import build_surrogate
from ldg_fenicsx.forward.surrogate.interpolant import Box, Interpolant
from ldg_fenicsx.texture.models.meshing import first_space
from ldg_fenicsx.texture.models.reduced import ReducedModel


def grown(function, box, tolerance):
    """An interpolant that has a node above each one that changed it by more than `tolerance`."""
    interpolant, changes = Interpolant(box, 3), {}
    batch = interpolant.first_degrees()
    while batch:
        for degrees in batch:
            value = function(box.node(degrees))
            changes[degrees] = np.abs(value - interpolant(degrees)).max()
            interpolant.add(degrees, value)
        batch = interpolant.next_degrees(node for node in changes if changes[node] > tolerance)
    return interpolant


def points_in(box, count=30):
    return box.point(np.random.default_rng(1).uniform(-1, 1, (count, len(box.axes))))


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_the_first_nodes_give_any_quadratic_exactly_in_a_turned_box(dimension):
    rng = np.random.default_rng(0)
    *axes, normal = ortho_group.rvs(dimension + 1, random_state=0)
    box = Box(-rng.random(dimension), 1 + rng.random(dimension), np.array(axes), 0.7 * normal)
    forms, slopes = rng.normal(size=(3, dimension + 1, dimension + 1)), rng.normal(size=(3, dimension + 1))

    def quadratic(point):
        return forms @ point @ point + slopes @ point + 1

    patch = grown(quadratic, box, np.inf).compress(1e-12, accurate=True)
    assert len(patch.degrees) == {1: 3, 2: 9, 5: 21}[dimension]
    for point in points_in(box):
        assert box.contains(point) and not box.contains(point + 9 * axes[0])
        np.testing.assert_allclose(patch.field(point), quadratic(point), atol=1e-11)


def test_a_smooth_function_converges_with_nodes_only_where_it_varies_and_its_rank_is_found():
    box = Box(-np.ones(4), np.ones(4), np.eye(4), np.zeros(4))

    def smooth(point):
        first, second = np.exp(point @ [1, 0.3, 0.01, 0.001]), np.sin(point[0] + 0.1 * point[2] + 0.4)
        return np.array([first, second, first - 2 * second])

    patch = grown(smooth, box, 1e-9).compress(1e-10, accurate=True)
    assert max(np.abs(patch.field(point) - smooth(point)).max() for point in points_in(box)) < 1e-8
    highest = patch.degrees.max(axis=0)
    assert (
        len(patch.basis) == 2
        and highest[0] > 2 * highest[3]
        and len(patch.degrees) < np.prod(highest + 1) / 5
    )


def covered(state, lowest, highest, centre, **sections):
    config = ldg.load_config({"domain": {"cells": 6}} | sections)
    forward = ForwardModel(named_branch(Solver(ReducedModel(config, first_space(config.domain))), state))
    varies = np.not_equal(lowest, highest)
    origin = np.where(varies, 0, np.log(centre))
    box = Box(np.log(lowest)[varies], np.log(highest)[varies], np.eye(len(varies))[varies], origin)
    surrogate = build_surrogate(
        forward, box, np.log(centre), 1e-8, lambda work, items: list(map(work, items))
    )
    return forward.with_surrogate(surrogate), box


def test_snes_accepts_the_predictions_as_they_are_and_they_are_the_branch_s_fields():
    forward, box = covered(
        "R1", [0.003, 0.9, 15], [0.005, 1.1, 30], [0.004, 1, 20], parameters={"anchoring": {}}
    )
    assert [patch.accurate for patch in forward.surrogate.patches] == [True]
    for point in points_in(box):
        np.testing.assert_allclose(forward.field_at(point), forward.branch.solve(point).field, atol=1e-7)
    # With three axes the predictions are made good where draws lie, and SNES corrects those in the corners.
    iterations = 0
    for point in box.point(np.random.default_rng(1).normal(0, 0.25, (20, 3))):
        forward.field_at(point)
        iterations += forward.solver.snes.its
    assert iterations <= 3
    outside = np.log([0.001, 1, 20])
    np.testing.assert_allclose(forward.field_at(outside), forward.branch.solve(outside).field, atol=1e-11)


def test_a_box_is_halved_at_a_bifurcation_and_every_field_is_still_right():
    forward, box = covered("D1", [0.01, 1], [0.1, 1], [0.02, 1])
    assert sum(patch.accurate for patch in forward.surrogate.patches) > 1
    for point in points_in(box):
        np.testing.assert_allclose(forward.field_at(point), forward.branch.solve(point).field, atol=1e-6)


def test_no_patch_covers_where_the_state_does_not_exist():
    forward, _ = covered("R4", [0.003, 1], [0.03, 1], [0.004, 1])
    beyond = np.log([0.025, 1])
    assert forward.surrogate.patches and not any(
        patch.contains(beyond) for patch in forward.surrogate.patches
    )
    with pytest.raises(SolveError, match="R4 does not exist"):
        forward.field_at(beyond)
