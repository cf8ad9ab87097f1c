"""Observations made by the model itself."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.synthetic import Synthetic
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.runs.inputs import Inputs
from ldg_fenicsx.runs.model import build_solver, solve_state, state_branch


def make_observations(inputs: Inputs, settings: Synthetic, branch: Branch) -> Observations:
    """`branch` is the true state on the config's own mesh. Collective."""
    if settings.refine:
        solver = build_solver(inputs, inputs.refined_space(settings.refine), branch.solver.assembler.comm)
        branch = state_branch(inputs, solver, inputs.true_state)
    solution, notices = solve_state(branch, inputs.values(truth_first=True))
    rng = np.random.default_rng(settings.seed)
    points = _random_points(inputs.space, settings.points, rng) if settings.points else inputs.space.nodes
    q = (
        branch.solver.space.evaluate(solution.field, points)
        if settings.points or settings.refine
        else solution.field
    )
    if settings.observe == "angle":
        double_angle = np.arctan2(q[:, 1], q[:, 0])
        if settings.noise:
            double_angle += rng.vonmises(0, 1 / (2 * settings.noise) ** 2, len(q))
        q = np.column_stack([np.cos(double_angle), np.sin(double_angle)])
    else:
        q = q + rng.normal(0, settings.noise, q.shape)
    return Observations(points, q, np.ones_like(q), settings.observe, notices=tuple(notices))


def _random_points(space: Space, count: int, rng: np.random.Generator) -> Floats:
    mesh = space.mesh
    corners = mesh.vertices[rng.choice(mesh.triangles, count, p=mesh.areas / mesh.areas.sum())]
    return np.einsum("pc,pcx->px", rng.dirichlet(np.ones(3), count), corners)
