import json

import numpy as np
import pytest
from support import ROOT

import ldg_fenicsx as ldg
from ldg_fenicsx.geometry.mesh import rectangle_mesh
from ldg_fenicsx.geometry.shapes import polygon_mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace


def solved(domain, boundary=None, alpha=0.004, **parameters):
    config = {
        "domain": domain,
        "boundary": boundary or {},
        "parameters": {"alpha": alpha, "beta": 1} | parameters,
    }
    return ldg.ForwardModel(config).solve()


@pytest.mark.parametrize("degree", [1, 2])
def test_interpolation_is_exact_for_polynomials_and_knows_the_outside(degree):
    space = TriangleSpace(polygon_mesh([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], [], 7), degree)
    points = np.random.default_rng(0).uniform(-0.2, 2.2, (2000, 2))
    inside = space.locate(points).inside

    def margin(x, y):
        return np.min([x, y, 2 - x, 2 - y, np.maximum(1 - x, 1 - y)], axis=0)

    def polynomial(x, y):
        return np.column_stack([(1 + 2 * x - y) ** degree, (x + 3 * y) ** degree])

    assert inside[margin(*points.T) >= 0].all() and not inside[margin(*points.T) < -0.03].any()
    np.testing.assert_allclose(
        space.evaluate(polynomial(*space.nodes.T), points[inside]), polynomial(*points[inside].T), atol=1e-10
    )


def test_refinement_keeps_the_area_and_the_groups():
    mesh = rectangle_mesh((2, 1), 2, "left").refined()
    assert mesh.areas == pytest.approx(np.full(64, 2 / 64))
    assert len(mesh.groups["top"]) == 8 and (mesh.vertices[mesh.groups["top"], 1] == 1).all()


@pytest.mark.parametrize(("kind", "sign"), [("tangent", -1), ("normal", 1)])
def test_a_disc_holds_two_half_defects(kind, sign):
    found = solved({"shape": "disc", "cells": 24}, {"kind": kind})
    offsets = (found.points - 0.5) @ [1, 1j]
    rim = np.abs(offsets) > 0.4999
    np.testing.assert_allclose(found.q[rim] @ [1, 1j], sign * (2 * offsets[rim]) ** 2, atol=1e-9)
    assert [defect.charge for defect in found.defects] == [0.5, 0.5] and found.morse_index == 0


def test_vortices_of_any_degree_set_the_total_charge():
    vortices = [{"centre": [0.3, 0.5], "degree": -2}, {"centre": [0.7, 0.5], "degree": -1}]
    found = solved({"cells": 24}, {"kind": "vortex", "vortices": vortices})
    assert [defect.charge for defect in found.defects] == [-0.5] * 3


@pytest.mark.slow
def test_a_rotated_square_has_the_square_s_energy():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    corners = (np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ turn).tolist()
    polygon = solved({"shape": "polygon", "vertices": corners, "cells": 35, "degree": 2}, {"ramp": 0.2})
    assert polygon.energy == pytest.approx(solved({"cells": 25, "degree": 2}, {"ramp": 0.2}).energy, rel=2e-3)


@pytest.mark.parametrize("anchoring", [None, 3.0])
def test_groups_and_free_edges_give_the_one_dimensional_solution(anchoring):
    """With no bulk term Q is linear in x, and weak anchoring shrinks its change by w / (w + 2)."""
    angle = {"kind": "angle", "angle_unit": "degrees"}
    boundary = {"kind": "free", "groups": {"left": angle | {"angle": 0}, "right": angle | {"angle": 45}}}
    found = solved(
        {"shape": "rectangle", "size": [1, 0.5], "cells": 4}, boundary, alpha=1e6, anchoring=anchoring
    )
    change = (found.points[:, 0] - 0.5) * (anchoring / (anchoring + 2) if anchoring else 1)
    np.testing.assert_allclose(found.q, np.column_stack([0.5 - change, 0.5 + change]), atol=1e-6)


def test_an_unknown_group_lists_those_present():
    with pytest.raises(ldg.InputError, match=r"no group 'lid'.*left, right, bottom, top"):
        solved({}, {"groups": {"lid": {"kind": "normal"}}})


@pytest.mark.parametrize("path", sorted((ROOT / "meshes").glob("*.msh")), ids=lambda path: path.name)
def test_our_meshes_solve(path):
    assert solved({"mesh": path}).morse_index == 0


@pytest.mark.parametrize(
    "name", ["square.msh", "annulus.msh", "tagged_gmsh4.msh", "cylinder_stokes.msh", "temperature.xdmf"]
)
def test_outside_meshes_solve(name, outside):
    found = solved({"mesh": outside / "meshes" / name})
    assert (
        found.morse_index == 0
        and found.eigenvalues[0] > 0
        and 0.9 < np.linalg.norm(found.q, axis=1).max() < 1.4
    )


@pytest.mark.slow
def test_the_landscape_finds_the_six_minimisers_and_saddles_that_serve_as_states(tmp_path):
    config = {
        "domain": {"cells": 16},
        "parameters": {"alpha": 0.004, "beta": 1},
        "landscape": {"attempts": 50, "solutions": 12},
    }
    found = ldg.landscape(config, tmp_path)
    stable = {each.state: each for each in found if each.morse_index == 0}
    assert sorted(stable) == ["D1", "D2", "R1", "R2", "R3", "R4"]
    for state, each in stable.items():
        np.testing.assert_allclose(each.q, ldg.ForwardModel(config | {"state": state}).solve().q, atol=1e-8)
    saddle = json.loads((tmp_path / "summary.json").read_text())["solutions"][6]
    model = ldg.ForwardModel(config | {"state": {"file": tmp_path / saddle["file"]}})
    assert model.solve().energy == pytest.approx(saddle["energy"], abs=1e-8)
    assert model.solve(alpha=0.0042).morse_index == saddle["morse_index"] > 0
    rows = np.genfromtxt(tmp_path / "branches.csv", delimiter=",", names=True, dtype=None)
    diagonal = rows[rows["solution"] == "solution-01"]
    assert diagonal["alpha"][diagonal["rms_Q12"] > 1e-6].max() == pytest.approx(0.0465, rel=0.1)
