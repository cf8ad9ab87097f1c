"""Observations made by the model itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.config.synthetic import Synthetic
from ldg_fenicsx.data.observations import Observations
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.states import solve_state
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.measurement.observers import SCALE
from ldg_fenicsx.measurement.parts import OBSERVERS, choose
from ldg_fenicsx.problem.setup import Setup, refined_model
from ldg_fenicsx.problem.solving import build_solver, state_branch


def make_observations(
    setup: Setup, settings: Synthetic, branch: Branch, truth: Mapping[str, float], index: int = 0
) -> Observations:
    """Return what the model shows at `truth`, with noise. Collective.

    `branch` is the true state on the config's own mesh. Each `index` has noise of its own from one seed.
    """
    model = setup.model
    if settings.refine:
        model = refined_model(model, settings.refine)
        branch = state_branch(build_solver(model, branch.solver.assembler.comm), setup.true_state)
    solution, notices = solve_state(branch, model.parameters.point(truth))
    rng = np.random.default_rng([settings.seed, index] if index else settings.seed)
    space = setup.model.space
    points = _random_points(space, settings.points, rng) if settings.points else space.nodes
    q = model.q_of(solution.field, truth, points if settings.points or settings.refine else None)
    exact = Observations(points, q, np.ones_like(q), settings.observe, notices=tuple(notices))

    observer = choose(OBSERVERS, setup.config, exact)
    if instrument := _instrument(setup, settings, [parameter.name for parameter in observer.parameters]):
        seeing = observer(setup.config, exact, model)
        q = seeing.as_q(
            seeing.predict(seeing.operator @ solution.field.ravel(), {SCALE.name: 1.0, **truth, **instrument})
        )
    if settings.observe == "tensor":
        return replace(exact, q=q + rng.normal(0, settings.noise, q.shape))
    double_angle = np.arctan2(q[:, 1], q[:, 0])
    if settings.noise:
        double_angle += rng.vonmises(0, 1 / (2 * settings.noise) ** 2, len(q))
    return replace(exact, q=np.column_stack([np.cos(double_angle), np.sin(double_angle)]))


def _instrument(setup: Setup, settings: Synthetic, names: Sequence[str]) -> dict[str, float]:
    """The true values of the observer's parameters. The true scale is 1 unless `synthetic` gives it."""
    given = setup.config.settings
    values = {}
    for name in names:
        value = settings.true_values.get(name, None if name == SCALE.name else given.get(name))
        if isinstance(value, Inferred):
            raise InputError(f"data.synthetic.{name} needs a number: the true value.")
        if value is not None:
            values[name] = value
    return values


def _random_points(space: Space, count: int, rng: np.random.Generator) -> Floats:
    mesh = space.mesh
    corners = mesh.vertices[rng.choice(mesh.triangles, count, p=mesh.areas / mesh.areas.sum())]
    return np.einsum("pc,pcx->px", rng.dirichlet(np.ones(3), count), corners)
