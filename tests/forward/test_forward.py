from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import ellipk
from support import codes

import ldg_fenicsx as ldg
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.forward.descent import relax
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import named_branch
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.texture.models.meshing import first_space
from ldg_fenicsx.texture.models.reduced import ReducedModel

QUARTER_POINT = {
    "D1": (0, 0.927906),
    "D2": (0, -0.927906),
    "R1": (-0.482744, -0.767366),
    "R2": (-0.482744, 0.767366),
    "R3": (0.482744, 0.767366),
    "R4": (0.482744, -0.767366),
}


@pytest.mark.parametrize("state", QUARTER_POINT)
def test_states_have_the_reference_values_and_energies(state):
    model = ldg.ForwardModel({"state": state})
    found = model.solve(alpha=0.004, beta=1)
    assert found.q[(found.points == 0.25).all(axis=1)][0] == pytest.approx(QUARTER_POINT[state], abs=1e-6)
    assert (found.state, found.morse_index, found.defects) == (state, 0, [])
    energies = [
        found.energy,
        model.solve(alpha=0.004, beta=0.6).energy,
        model.solve(alpha=0.0008, beta=1.4).energy,
    ]
    expected = (51.236626, 39.217039, 98.426806) if state[0] == "D" else (58.432540, 42.947974, 110.412471)
    assert energies == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("state", QUARTER_POINT)
def test_states_match_the_outside_solutions(state, outside):
    theirs = scipy.io.loadmat(outside / "fields" / f"data_LDG_{state}_solution.mat")
    ours = ldg.ForwardModel({"state": state, "domain": {"cells": 64, "diagonal": "left"}}).solve(
        alpha=0.0002, beta=1
    )
    nodes = KDTree(ours.points).query(theirs["c4n"])[1]
    assert np.abs(ours.q[nodes] - np.hstack([theirs["p1"], theirs["q1"]])).max() < 1e-9
    assert ours.energy == pytest.approx(theirs["Energy"].item(), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2])
def test_a_manufactured_solution_converges_at_the_element_s_order(degree):
    import ufl
    from dolfinx import fem

    def exact(x, y, module):
        return [module.cos(2 * x + y), x * module.sin(3 * y)]

    class Forced(ReducedModel):
        def energy(self, q, q_wall, values, dx, ds):
            wanted = ufl.as_vector(exact(*ufl.SpatialCoordinate(dx.ufl_domain()), ufl))
            source = -ufl.div(ufl.grad(wanted)) + (ufl.inner(wanted, wanted) - 1) * wanted / 0.2
            self.norms = [
                ufl.inner(error, error) * dx(degree=6) for error in (q - wanted, ufl.grad(q - wanted))
            ]
            return super().energy(q, q_wall, values, dx, ds) - 2 * ufl.inner(source, q) * dx(degree=6)

        def wall_values(self, values):
            return np.column_stack(exact(*self.space.nodes[self.wall.nodes].T, np))

    errors = []
    for cells in (8, 16):
        config = ldg.load_config({"domain": {"cells": cells, "degree": degree}})
        model = Forced(config, first_space(config.domain))
        solver, norms = Solver(model), model.norms
        assert solver.newton(np.zeros(model.field_shape), np.log([0.2, 1]), damped=True) is not None
        errors.append([np.sqrt(fem.assemble_scalar(fem.form(norm))) for norm in norms])
    assert np.log2(np.divide(*errors)) == pytest.approx([degree + 1, degree], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("config", [{"state": "D1"}, {"state": "R2"}, {"boundary": {"kind": "vortex"}}])
def test_fields_do_not_depend_on_the_order_of_solves(config):
    rng = np.random.default_rng(0)
    parameters = np.exp(rng.uniform(np.log([1e-4, 0.1]), np.log([1e3, 2]), (10, 2)))
    parameters = np.vstack(
        [parameters, [[1e-4, 2], [1e3, 0.1], [0.004, 1], [0.002, 0.5], [0.045, 1], [0.048, 1]]]
    )

    def fields(order):
        model, found = ldg.ForwardModel(config | {"domain": {"cells": 12}}), {}
        for row in order:
            try:
                found[row] = model.solve(alpha=parameters[row, 0], beta=parameters[row, 1]).q
            except ldg.SolveError as error:
                assert config == {"state": "R2"} and "R2 does not exist" in str(error)
        return found

    first, second = fields(range(len(parameters))), fields(rng.permutation(len(parameters)))
    assert first.keys() == second.keys() and len(first) > 2
    for row in first:
        np.testing.assert_array_equal(first[row], second[row])


def test_d1_keeps_its_branch_up_to_the_merger_and_then_says_so():
    model = ldg.ForwardModel({"state": "D1"})
    past, before = model.solve(alpha=0.0466, beta=1), model.solve(alpha=0.0463, beta=1)
    assert (past.state, codes(past.summary)) == ("WORS", ["state_merged"])
    assert (before.state, before.morse_index) == ("D1", 0) and before.q[:, 1].max() > 0.02


@pytest.mark.slow
def test_a_rotated_state_ends_rather_than_jumping_to_a_diagonal_one():
    with pytest.raises(ldg.SolveError, match=r"R4 does not exist at alpha = 0\.02"):
        ldg.ForwardModel({"state": "R4"}).solve(alpha=0.02, beta=1)


def test_the_wors_stays_a_saddle_with_the_reference_energies_and_indices():
    model = ldg.ForwardModel({"state": "WORS"})
    found = [model.solve(alpha=alpha, beta=1) for alpha in (0.05, 0.02, 0.01)]
    assert [each.morse_index for each in found] == [0, 2, 4]
    assert [np.sum(np.array(each.eigenvalues) < 0) for each in found] == [0, 2, 4]
    assert [each.energy for each in found[1:]] == pytest.approx([43.13635, 55.07784], abs=1e-5)
    critical = brentq(lambda alpha: model.solve(alpha=alpha, beta=1).eigenvalues[0], 0.04, 0.05, xtol=1e-7)
    assert critical == pytest.approx(0.04647, abs=1e-5)


def test_eigenvalues_tend_to_the_laplacian_s():
    found = ldg.ForwardModel({"state": "WORS", "domain": {"cells": 12, "degree": 2}}).solve(alpha=1e3, beta=1)
    assert found.eigenvalues == pytest.approx(np.pi**2 * np.array([2, 2, 5]), rel=1e-3)


@pytest.mark.parametrize(
    ("state", "energies"),
    [("D1", (39.536293, 47.860066, 51.236626)), ("R4", (46.922037, 55.115994, 58.432540))],
)
def test_weak_anchoring_has_the_reference_energies_and_tends_to_dirichlet(state, energies):
    model = ldg.ForwardModel({"state": state, "parameters": {"alpha": 0.004, "beta": 1, "anchoring": 20}})
    assert model.solve(anchoring=1e4).defects == []
    assert [model.solve(anchoring=w).energy for w in (20, 100, 1e10)] == pytest.approx(energies, abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {"parameters": {"anchoring": 30}},
        {"boundary": {"order": {}, "ramp": {}}},
        {"boundary": {"order": "bulk", "ramp": {}}, "parameters": {"anchoring": 30}},
    ],
)
def test_sensitivities_match_finite_differences(sections):
    config = ldg.load_config({"domain": {"cells": 8, "diagonal": "left"}} | sections)
    branch = named_branch(Solver(ReducedModel(config, first_space(config.domain))), "R1")
    centre = branch.anchor.point
    for tangent, step in zip(branch.anchor.tangents, 1e-4 * np.eye(len(centre)), strict=True):
        difference = (branch.solve(centre + step).field - branch.solve(centre - step).field) / 2e-4
        assert np.abs(tangent).max() > 1e-3
        np.testing.assert_allclose(tangent, difference, atol=1e-6)


def test_a_wall_with_the_bulk_s_order_is_a_wall_of_order_root_beta():
    tied = ldg.ForwardModel({"domain": {"cells": 8}, "boundary": {"order": "bulk"}})
    given = ldg.ForwardModel({"domain": {"cells": 8}, "boundary": {"order": 0.7}})
    np.testing.assert_allclose(
        tied.solve(alpha=0.003, beta=0.49).q, given.solve(alpha=0.003, beta=0.49).q, atol=1e-9
    )


@pytest.mark.slow
def test_an_inferred_ramp_tends_to_the_fixed_one_as_the_mesh_is_refined():
    def gap(cells):
        fixed, inferred = (
            ldg.ForwardModel({"domain": {"cells": cells}, "boundary": {"ramp": ramp}}).solve(
                alpha=0.01, beta=1
            )
            for ramp in (0.25, {"mean": 0.25, "sd": 0.1})
        )
        return np.sqrt(np.mean((fixed.q - inferred.q) ** 2))

    assert gap(32) < gap(16) / 2.5 < 0.003


def test_scaling_q_is_a_symmetry():
    whole = ldg.ForwardModel({"domain": {"cells": 8}}).solve(alpha=0.004, beta=0.8)
    third = ldg.ForwardModel({"domain": {"cells": 8}, "boundary": {"order": 1 / 3}}).solve(
        alpha=0.004 / 9, beta=0.8 / 9
    )
    np.testing.assert_allclose(3 * third.q, whole.q, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"pc_type": "lu"},
        {"ksp_type": "gmres", "pc_type": "ilu", "ksp_rtol": 1e-10},
        {"snes_linesearch_type": "bt"},
    ],
)
def test_petsc_options_change_the_solver_but_not_the_solution(options):
    found = ldg.ForwardModel({"solver": {"petsc": options}}).solve(alpha=0.004, beta=0.6)
    assert found.energy == pytest.approx(39.217039, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"snes_rtoll": 1e-3}, ldg.InputError, "snes_rtoll"),
        ({"pc_type": "lux"}, ldg.InputError, "lux"),
        ({"snes_max_it": 0}, ldg.SolveError, "D1"),
    ],
)
def test_petsc_options_take_effect_or_are_refused(options, error, words):
    with pytest.raises(error, match=words):
        ldg.ForwardModel({"domain": {"cells": 8}, "solver": {"petsc": options}}).solve(alpha=0.01, beta=1)


@pytest.mark.slow
def test_the_solver_takes_another_number_of_components_and_dimensions():
    """A pendulum's energy on an interval buckles at a load of π², and then has θ(½) from an elliptic
    integral.
    """
    import ufl

    nodes, load = np.linspace(0, 1, 201)[:, None], Parameter("load", 12.0, (1, 99), (1, 99))
    cells = np.column_stack([np.arange(200), np.arange(1, 201)])
    model = SimpleNamespace(
        space=SimpleNamespace(nodes=nodes, cells=cells, vertices=nodes, extent=1.0, degree=1),
        components=["theta"],
        field_shape=(201, 1),
        parameters=ParameterSpace([load]),
        wall=SimpleNamespace(
            nodes=np.array([0, 200]), edge_midpoints=nodes[[0, 200]], edge_parts=np.zeros(2, int)
        ),
        wall_periods=None,
        held_entries=np.array([0, 200]),
        size=Size(201, 1, 1),
        form_constants={},
        coefficients=None,
        is_banded=False,
        maximised_count=0,
        wall_parameters=(),
        is_anchored_weakly=False,
        order=1.0,
        amplitude=lambda values: 1.0,
        wall_values=lambda values: np.zeros((2, 1)),
        energy=lambda u, wall, values, dx, ds: (ufl.grad(u) ** 2 - values["load"] * ufl.sin(u[0]) ** 2) * dx,
    )
    solver, flat = Solver(model), np.zeros((201, 1))
    assert [solver.factorise(flat, np.log([factor * np.pi**2])) for factor in (0.99, 1.01)] == [0, 1]
    buckled = relax(solver, flat, np.log([(2 * ellipk(np.sin(1) ** 2)) ** 2]))
    assert np.abs(buckled.field).max() == pytest.approx(1, abs=1e-4)
