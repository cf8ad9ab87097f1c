"""The band factorisation of small meshes, against dense linear algebra."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import ldg_fenicsx as ldg
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.forward.states import named_branch
from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.texture.models.meshing import first_space


@pytest.mark.parametrize(
    ("model", "state", "tilt"),
    [("reduced", "D1", 0), ("reduced", "WORS", 0), ("full", "D1", 0), ("full", "D1", 0.002)],
)
def test_it_solves_exactly_and_counts_a_saddle_s_directions(model, state, tilt):
    """The full model's Q13 and Q23 are independent of the rest, until the field is tilted."""
    config = ldg.load_config({"model": model, "domain": {"cells": 6}})
    solver = Solver(model_named(model)(config, first_space(config.domain)))
    assert solver.linear.getPC().getType() == "python"
    solution = named_branch(solver, state).solve(solver.model.parameters.typical)

    # The earlier matrix has another pattern of zeros, or is definite where this one is not.
    solver.factorise(solution.field, solution.point, shift=1e4)
    morse_index = solver.factorise(solution.field + tilt, solution.point)
    matrix = csr_array(solver.matrix.getValuesCSR()[::-1]).toarray()
    assert morse_index == np.sum(np.linalg.eigvalsh(matrix) < 0)
    assert (morse_index > 0) == (state == "WORS")

    found, right_side = solver.matrix.createVecs()
    right_side.array[:] = np.random.default_rng(0).normal(size=len(matrix))
    solver.linear.solve(right_side, found)
    np.testing.assert_allclose(found.array, np.linalg.solve(matrix, right_side.array), atol=1e-10)
