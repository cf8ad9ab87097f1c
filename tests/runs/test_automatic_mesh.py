"""`domain.cells: auto`."""

from dataclasses import replace

import numpy as np
import pytest
from support import assert_recovers, assert_same_draws, codes, small

import ldg_fenicsx as ldg
from ldg_fenicsx.checks.mesh import refine
from ldg_fenicsx.forward.refining import split
from ldg_fenicsx.geometry.mesh import rectangle_mesh
from ldg_fenicsx.parallel.ranks import MPI, Ranks
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.runs.meshing import meshed_problem

AUTO = {"cells": "auto"}


def test_split_triangles_make_a_conforming_mesh_that_keeps_its_sides():
    mesh = rectangle_mesh((2, 1), 4, "right")
    for _ in range(5):
        mesh = split(mesh, np.flatnonzero((mesh.triangles == 0).any(axis=1)))
    assert mesh.areas.min() == pytest.approx(1 / 32 / 4**5)
    assert mesh.areas.sum() == pytest.approx(2)
    # A hanging node would leave an edge with one triangle inside the domain.
    lengths = {
        name: np.linalg.norm(np.diff(mesh.vertices[edges], axis=1), axis=2).sum()
        for name, edges in (mesh.groups | {"all": mesh.boundary_edges}).items()
    }
    assert lengths == pytest.approx({"left": 1, "right": 1, "bottom": 2, "top": 2, "all": 6})
    assert np.isin(mesh.edge_numbers(mesh.groups["left"]), mesh.edge_numbers(mesh.boundary_edges)).all()


def test_a_solve_reaches_the_limit_of_even_meshes_with_few_unknowns():
    found = ldg.ForwardModel({"domain": AUTO, "parameters": {"alpha": 2e-4, "beta": 1}}).solve()
    # An even P1 mesh with 132,098 unknowns has 78.0112, and an even P2 mesh with 80,802 has 77.9600.
    assert found.energy == pytest.approx(77.9600, abs=0.02)
    assert found.q.size < 8000
    assert not found.warnings


def test_a_disc_is_refined_towards_its_circle():
    config = {"domain": AUTO | {"shape": "disc"}, "boundary": {"kind": "vortex", "centre": [0.5, 0.5]}}
    found = ldg.ForwardModel(config | {"parameters": {"alpha": 1e-3, "beta": 1}}).solve()
    radii = np.hypot(*(found.points - 0.5).T)
    assert radii.max() == pytest.approx(0.5)
    # One vortex of degree 1 has f(r) = 0.5832 r / √alpha near its centre.
    near = (radii > 0) & (radii < 0.008)
    assert np.hypot(*found.q[near].T) == pytest.approx(0.5832 * radii[near] / 1e-3**0.5, rel=0.02)


@pytest.mark.slow
def test_a_fit_needs_no_second_try_and_resumes_on_its_stored_mesh(tmp_path):
    # The data's mesh is finer than the fit's first one, and has the ramp's kinks on its nodes.
    made = {"alpha": 1e-3, "beta": 1.0, "noise": 0.02, "points": 1500}
    sides = {"groups": {"top": {"kind": "tangent"}}}
    ldg.simulate({"domain": {"cells": 50, "degree": 2}, "data": {"synthetic": made}}, tmp_path / "q.csv")
    sections = {"data": {"file": str(tmp_path / "q.csv")}, "checks": {"left_out": False}, "boundary": sides}

    def config(draws, domain=AUTO):
        return small({"sampler.draws": draws}, domain=domain, state="relaxed", **sections)

    even = ldg.profile(config(200, {"cells": 32}), tmp_path / "even")
    assert "Set domain.cells to auto" in even["warnings"][0]["message"]
    whole = ldg.run(config(300), tmp_path / "whole", report=False).summary
    assert not codes(whole)
    assert_recovers(whole, alpha=1e-3, beta=1.0)
    assert max(abs(shift["sds"]) for shift in whole["mesh_shifts"].values()) < 0.19
    assert whole["mesh"]["degree"] == 2
    ldg.run(config(100), tmp_path / "parts", report=False)
    ldg.run(config(300), tmp_path / "parts", resume=True, report=False)
    assert_same_draws(tmp_path / "whole", tmp_path / "parts")


def test_only_the_reduced_model_keeps_its_even_default():
    assert ldg.load_config({}).domain.cells == 32
    assert ldg.load_config({"model": "director"}).domain.cells == "auto"
    assert ldg.load_config({"model": "director", "domain": {"cells": 12}}).domain.cells == 12


def test_a_search_for_many_states_is_refused_an_automatic_mesh(tmp_path):
    with pytest.raises(ldg.InputError, match="Give a number"):
        ldg.landscape({"domain": AUTO, "parameters": {"alpha": 0.01, "beta": 1}}, tmp_path)


def test_the_check_of_the_mesh_takes_the_refined_solve_that_chose_the_mesh():
    config = small({"domain.cells": "auto", "data.synthetic.noise": 0.2, "data.synthetic.points": 100})
    problem = meshed_problem(read_setups(config), Ranks(MPI.COMM_SELF))
    kept = refine(problem, 0)
    assert kept is problem.refinements[0]
    afresh = refine(replace(problem, refinements={}), 0)
    np.testing.assert_allclose(kept.pull, afresh.pull, rtol=1e-6)
    np.testing.assert_allclose(kept.change, afresh.change, atol=1e-9)
