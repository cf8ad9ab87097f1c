"""The five-component model in the plane and in a deep well, against a separate solver and closed forms."""

import meshio
import numpy as np
import pytest
from support import assert_recovers, assert_same_draws, codes, command, small, write_config, write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.models.full import FullModel
from ldg_fenicsx.texture.models.meshing import first_space

TRUTH = {"alpha": 0.006, "beta": 0.8, "tau": 2.0}
DEEP = {"cells": 8, "height": 0.25}


def solved(domain, state="D1", boundary=None, **values):
    config = {"model": "full", "domain": domain, "state": state, "boundary": boundary or {}}
    return ldg.ForwardModel(config | {"parameters": {"alpha": 0.004, "beta": 1} | values}).solve()


def fitted(folder, changes=None, made=None, report=False, **sections):
    synthetic = TRUTH | {"noise": 0.01, "points": 400} | (made or {})
    config = small(changes, model="full", data={"synthetic": synthetic}, **sections)
    return ldg.run(config, folder, report=report).summary


@pytest.mark.parametrize(
    ("state", "tau", "energy", "q"),
    [
        ("D1", 1, 51.236626, (0, 0.927906, -0.333333)),
        ("D1", 0.3, 23.285274, (0, 0.579840, -0.222714)),
        ("D1", 2, 90.201460, (0, 1.230939, -0.431832)),
        ("R4", 2, 103.008543, (0.586067, -1.063934, -0.433366)),
    ],
)
def test_wells_have_the_reference_values(state, tau, energy, q):
    found = solved({"cells": 32}, state, tau=tau)
    assert (found.state, found.morse_index) == (state, 0)
    assert found.energy == pytest.approx(energy, abs=1e-6)
    assert found.q[np.hypot(*(found.points - 0.25).T).argmin()] == pytest.approx([*q, 0, 0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("anchoring", [{}, {"anchoring": 20}])
def test_at_the_special_temperature_it_is_the_reduced_model_and_a_deep_well_tends_to_that(anchoring):
    values, errors = {"alpha": 0.01, "beta": 0.8} | anchoring, []
    wall = {"order": "bulk", "ramp": 0.25}
    for cells in (8, 16):
        reduced = ldg.ForwardModel(
            {"domain": {"cells": cells}, "boundary": wall, "parameters": values}
        ).solve()
        flat = solved({"cells": cells}, boundary=wall, tau=1, **values)
        np.testing.assert_allclose(flat.q[:, :2], reduced.q, atol=1e-9)
        np.testing.assert_allclose(flat.q[:, 2], -(0.8**0.5) / 3, atol=1e-9)
        deep = solved({"cells": cells, "height": 0.25}, boundary=wall, tau=1, **values)
        assert deep.energy == pytest.approx(0.25 * reduced.energy, rel=0.01)
        errors.append(np.sqrt(np.mean((deep.q.reshape(-1, *flat.q.shape) - flat.q) ** 2)))
    assert errors[1] < errors[0] / 2.5 < 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "meshes"), [(1, (6, 12)), (2, (3, 6))])
def test_a_manufactured_deep_solution_converges_at_the_element_s_order(degree, meshes):
    import ufl

    def exact(x, y, z, functions):
        sin, cos = functions.sin, functions.cos
        bump = sin(np.pi * z / 0.5)
        flat = cos(np.pi * z / 0.5)  # Q11 and Q12 have no slope at the plates
        return [
            0.8 + 0.2 * sin(2 * x + y) * flat,
            0.3 * cos(x - y) * flat,
            -1 / 3 + 0.1 * x * bump,
            0.2 * y * bump,
            0.1 * cos(x) * bump,
        ]

    class Forced(FullModel):
        def energy(self, field, wall_field, values, dx, ds):
            q = ufl.variable(ufl.as_vector(exact(*ufl.SpatialCoordinate(dx.ufl_domain()), ufl)))
            tensor = ufl.as_matrix(
                [[q[0] - q[2], q[1], q[3]], [q[1], -q[0] - q[2], q[4]], [q[3], q[4], 2 * q[2]]]
            )
            square = ufl.tr(tensor * tensor)
            bulk = -2 / 3 * square - 2 / 3 * ufl.tr(tensor * tensor * tensor) + square**2 / 4
            stiff = [-2 * weight * ufl.div(ufl.grad(q[i])) for i, weight in enumerate((1, 1, 3, 1, 1))]
            force = ufl.as_vector(stiff) + ufl.diff(bulk, q) / (2 * 0.05)
            return super().energy(field, wall_field, values, dx, ds) - ufl.dot(force, field) * dx(degree=4)

        def wall_values(self, values):
            return np.column_stack(exact(*self.space.nodes[self.wall.nodes].T, np))

    errors, points = [], np.random.default_rng(0).uniform(0, (1, 1, 0.5), (3000, 3))
    for cells in meshes:
        domain = {"cells": cells, "degree": degree, "height": 0.5, "layers": 2 * cells // 3}
        config = ldg.load_config({"model": "full", "domain": domain})
        model = Forced(config, first_space(config.domain))
        point = model.parameters.point({"alpha": 0.05, "beta": 1, "tau": 1})
        field = Solver(model).newton(np.column_stack(exact(*model.space.nodes.T, np)), point, damped=True)
        errors.append(
            np.sqrt(
                np.mean((model.space.evaluate(field, points) - np.column_stack(exact(*points.T, np))) ** 2)
            )
        )
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + 1, abs=0.2)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_point_with_no_height_gets_the_exact_mean_through_the_thickness(degree):
    domain = {"shape": "disc", "cells": 6, "degree": degree, "height": 0.3, "layers": 3}
    space, rng = (
        first_space(ldg.load_config({"model": "full", "domain": domain}).domain),
        np.random.default_rng(0),
    )
    field, points, heights = (
        rng.normal(size=len(space.nodes)),
        rng.uniform(0.2, 0.8, (20, 2)),
        (np.arange(3000) + 0.5) / 1e4,
    )
    np.testing.assert_allclose(space.evaluate(field, space.nodes), field, atol=1e-9)
    means = [
        space.evaluate(field, np.column_stack([np.tile(point, (3000, 1)), heights])).mean()
        for point in points
    ]
    np.testing.assert_allclose(space.evaluate(field, points), means, atol=1e-4)


@pytest.mark.slow
def test_a_vortex_that_has_escaped_from_the_plane_is_kept_and_fitted(tmp_path):
    disc = {
        "domain": {"shape": "disc", "cells": 12},
        "boundary": {"kind": "vortex", "centre": [0.5, 0.5], "degree": 2},
    }
    values, order = {"alpha": 0.01, "beta": 1, "tau": 30}, (1 + 241**0.5) / 2
    # Cladis and Kléman's escaped director.
    x, y = np.random.default_rng(0).uniform(0, 1, (2, 3000))
    polar, azimuth = 2 * np.arctan(2 * np.hypot(x - 0.5, y - 0.5)), np.arctan2(y - 0.5, x - 0.5)
    nx, ny, nz = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    q = order * np.array([(nx**2 - ny**2) / 2, nx * ny, (3 * nz**2 - 1) / 6, nx * nz, ny * nz])
    start = write_table(tmp_path / "start.csv", x=x, y=y, **dict(zip(COMPONENTS, q, strict=True)))
    found = ldg.solve(
        {"model": "full", "parameters": values, "state": {"file": start}} | disc, tmp_path / "one"
    )
    shown = meshio.read(tmp_path / "one/field.vtu").point_data
    tilts = np.arccos(np.minimum(np.abs(shown["director"][:, 2]), 1))
    np.testing.assert_allclose(tilts, 2 * np.arctan(2 * np.hypot(*(found.points - 0.5).T)), atol=0.1)
    assert found.morse_index == 0
    assert shown["Q"][0].reshape(3, 3)[2, 2] == pytest.approx(2 * found.q[0, 2])
    noisy = found.q + np.random.default_rng(0).normal(0, 0.003, found.q.shape)
    table = dict(zip(("x", "y", *COMPONENTS), np.hstack([found.points, noisy]).T, strict=True))
    config = small(
        {"parameters.tau": 30}, model="full", data={"file": write_table(tmp_path / "q.csv", **table)}, **disc
    )
    summary = ldg.run(config, tmp_path / "run", report=False).summary
    assert summary["state"] == "data" and "misfit" not in codes(summary)
    assert_recovers(summary, alpha=0.01, beta=1)


@pytest.mark.slow
def test_the_iterative_solver_of_large_wells_agrees_with_the_direct_one(monkeypatch):
    direct = [solved(DEEP, state, alpha=alpha, tau=2) for state, alpha in (("R4", 0.006), ("WORS", 0.04))]
    monkeypatch.setattr("ldg_fenicsx.equations.size._MAX_UNKNOWNS_FACTORISED_IN_3D", 0)
    for exact in direct:
        found = solved(DEEP, exact.state, **exact.parameters)
        np.testing.assert_allclose(found.q, exact.q, atol=1e-9)
        assert found.morse_index == min(exact.morse_index, 1) == (exact.state == "WORS")
        assert found.eigenvalues[0] == pytest.approx(exact.eigenvalues[0], rel=1e-5)


@pytest.mark.slow
def test_b_comes_from_a_temperature_that_is_not_the_special_one(tmp_path):
    material = {"A": -7.8e5, "length": 5e-8}
    summary = fitted(tmp_path, {"checks.left_out": True}, report=True, material=material, state="auto")
    C = 3 * 7.8e5 / (4 * 2.0 * 0.8)
    assert_recovers(summary, B=2 * C * 0.8**0.5, C=C, L=2 * 0.006 * C * 5e-8**2, **TRUTH)
    assert (summary["state"], summary["warnings"]) == ("D1", [])
    assert (tmp_path / "figures/tensor.png").exists()


@pytest.mark.slow
def test_one_material_on_both_sides_of_the_supercooling_point(tmp_path):
    known = {"B": 0.64e6, "C": 0.35e6, "L": 4e-12}
    material = known | {"preset": "MBBA", "length": 5e-8}
    made = {"synthetic": {"noise": 0.01, "points": 400}}
    experiments = [{"material.T": 303.0}, {"material.T": 318.8}]
    config = small(model="full", data=made, material=material, experiments=experiments)
    summary = ldg.run(config, tmp_path, report=False).summary
    assert_recovers(summary, **known)
    warm = summary["experiments"][1]["parameters"]["tau"]
    assert warm["mean"] == pytest.approx(-3 * 0.042e6 * 0.65 * 0.35e6 / 0.64e6**2, abs=3.5 * warm["sd"])
    assert set(codes(summary)) <= {"not_converged"}


def test_a_subset_says_what_it_cannot_determine(tmp_path):
    summary = fitted(tmp_path, made={"components": ["Q11", "q3"]}, state="auto")
    assert "mirror image" in summary["warnings"][-1]["message"] and codes(summary)[-1] == "partial_tensor"
    assert_recovers(summary, **TRUTH)


@pytest.mark.slow
def test_a_deep_well_is_fitted_through_its_thickness_and_resumes_on_split_solves(tmp_path):
    made = {"synthetic": TRUTH | {"noise": 0.01, "points": 400, "averaged": True, "anchoring": 40}}
    sections = {"model": "full", "domain": DEEP | {"cells": 4}, "data": made, "parameters": {"anchoring": 40}}
    config = write_config(tmp_path / "c.yaml", **sections)
    summary = ldg.run(config, tmp_path / "whole", report=False).summary
    assert_recovers(summary, **TRUTH)
    assert summary["mesh"]["cells"] == 4 * 4 * 2 * 6
    ldg.run(ldg.load_config(config, {"sampler.draws": 100}), tmp_path / "parts", report=False)
    command("run", config, "-o", tmp_path / "parts", "--resume", "--no-report", ranks=2)
    assert_same_draws(tmp_path / "whole", tmp_path / "parts")
    command("solve", config, "-o", tmp_path / "split", "--set", "job.ranks_per_chain=2", ranks=2)
    table = np.loadtxt(tmp_path / "split/field.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, 3:], ldg.ForwardModel(config).solve().q, atol=1e-9)


REFUSED = {
    "needs 'model: full'": {"model": "reduced", "domain": DEEP},
    "one elastic constant": {"parameters": {"bend_over_splay": 2}},
    "needs a number of cells": {"domain": {"cells": "auto", "height": 0.2}},
    "tau above -1/8": {"data": {"synthetic": TRUTH | {"tau": -0.2}}},
    "tau must be positive below": {"parameters": {"tau": -0.05}, "material": {"A": -1e5}},
    "at T\\* itself": {"material": {"A": 0}},
    "act on a picture": {"instrument": "auto"},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_it_cannot_do_is_refused_before_any_solve(message):
    with pytest.raises(ldg.InputError, match=message):
        ldg.check({"model": "full", "data": {"synthetic": TRUTH}} | REFUSED[message])
