"""Interpolation between scattered nodes against closed forms, and its surrogate against continuation."""

import numpy as np
import pytest

import ldg_fenicsx as ldg
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.forward.model import ForwardModel
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import named_branch
from ldg_fenicsx.forward.surrogate.scattered import ScatteredNodes
from ldg_fenicsx.forward.surrogate.scattering import Scattering
from ldg_fenicsx.parameters import kernel
from ldg_fenicsx.texture.models.meshing import first_space
from ldg_fenicsx.texture.models.reduced import ReducedModel


def test_the_covariances_of_slopes_are_the_kernel_s_derivatives():
    centres = np.random.default_rng(0).normal(size=(4, 3))

    def value_and_slopes(of):
        steps = 1e-4 * np.eye(3)
        return [of(0), *((of(step) - of(-step)) / 2e-4 for step in steps)]

    def row(first):
        return np.hstack(
            value_and_slopes(lambda second: kernel.with_values(centres + first, centres + second))
        )

    expected = np.vstack(value_and_slopes(row))
    np.testing.assert_allclose(kernel.among_values_and_slopes(centres), expected, atol=1e-6)


def on_a_ridge(rng, count):
    """A long, thin parabola in three coordinates, and a fourth that is fixed."""
    along = rng.uniform(-2, 2, count)
    across = rng.normal(0, 0.05, (2, count))
    return np.column_stack([along, along**2 / 2 + across[0], across[1], np.full(count, 0.7)])


def function(points):
    x, y, z, _ = points.T
    first, second = np.sin(x + z), np.exp(-y / 2)
    return np.column_stack([first, second, first - 2 * second])


def slopes(points):
    return np.stack([(function(points + h) - function(points - h)) / 2e-6 for h in 1e-6 * np.eye(4)], axis=1)


def nodes_on_the_ridge():
    points = on_a_ridge(np.random.default_rng(0), 40)
    nodes = ScatteredNodes(np.eye(4)[:3], length=3.0, cutoff=1e-7)
    nodes.add(points[:1], function(points[:1]), slopes(points[:1]))
    nodes.add(points[1:], function(points[1:]), slopes(points[1:]))
    return nodes


def test_forty_nodes_give_a_function_and_its_slopes_along_a_curved_ridge():
    patch = nodes_on_the_ridge().patch(reach=0.8)
    others = on_a_ridge(np.random.default_rng(1), 200)
    assert len(patch.basis) == 1 + 2 and patch.contains(others).all()
    assert not patch.contains(np.array([0, 3, 0, 0.7]))
    assert np.quantile(np.abs(patch.field(others) - function(others)), 0.9) < 1e-4
    np.testing.assert_allclose(patch.slopes(others[0]), slopes(others[:1])[0], atol=2e-3)


def test_a_patch_keeps_clear_of_a_failure():
    nodes = nodes_on_the_ridge()
    failure = np.array([0, 0.5, 0, 0.7])
    assert nodes.patch(reach=0.8).contains(failure)
    nodes.add_failure(failure)
    assert not nodes.patch(reach=0.8).contains(failure - [0, 0.25, 0, 0])


def scattered(state, centre, sds, **sections):
    config = ldg.load_config({"domain": {"cells": 6}} | sections)
    forward = ForwardModel(named_branch(Solver(ReducedModel(config, first_space(config.domain))), state))
    rng = np.random.default_rng(0)

    def draw(count):
        return rng.normal(np.log(centre), sds, (count, len(sds)))

    scattering = Scattering(forward, forward.solution_at(np.log(centre)), np.array(sds) > 0, 1e-3, False)
    scattering.grow(draw, 0.02, lambda work, items: list(map(work, items)))
    return scattering.forward, draw


def test_snes_accepts_the_predictions_over_decades_and_they_are_the_branch_s_fields():
    forward, draw = scattered("D1", [0.004, 1, 100], [0.4, 0.1, 0.8], parameters={"anchoring": {}})
    points = draw(60)
    checked = list(forward.fields_at(points))
    assert np.mean([each.is_as_predicted for each in checked]) > 0.9
    for point, (field, _) in zip(points, checked, strict=True):
        np.testing.assert_allclose(field, forward.branch.solve(point).field, atol=3e-3)


def test_no_field_is_given_where_the_state_has_lost_its_stability():
    forward, draw = scattered("R4", [0.008, 1], [0.5, 0])
    missing = 0
    for point in draw(60):
        try:
            expected = forward.branch.solve(point).field
        except SolveError:
            missing += 1
            with pytest.raises(SolveError):
                forward.field_at(point)
        else:
            np.testing.assert_allclose(forward.field_at(point), expected, atol=3e-3)
    assert 3 <= missing <= 30
