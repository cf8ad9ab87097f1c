"""The search for all the states of a texture, from random directors."""

from functools import partial

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.forward.landscape import find_solutions
from ldg_fenicsx.forward.solution import Solution
from ldg_fenicsx.forward.solver import Solver
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.texture.models.model import TextureModel

_RANDOM_WAVES = 4


def search_states(model: TextureModel, solver: Solver, point: Floats, ranks: Ranks) -> list[Solution]:
    """Return the minimisers and saddles that the config's `landscape` finds at a point, in rising energy."""
    random_field = partial(_random_field, model)
    return find_solutions(solver, point, model.config.landscape, random_field, ranks.check)


def _random_field(model: TextureModel, amplitude: float, rng: np.random.Generator) -> Floats:
    """Return a field whose Q turns by about one revolution across the domain."""
    space = model.space
    points = space.nodes[:, :2] / space.mesh.extent
    wave_vectors = rng.normal(0, 2, (2, _RANDOM_WAVES))
    phases = rng.uniform(0, 2 * np.pi, _RANDOM_WAVES)
    mean_angle = rng.uniform(0, 2 * np.pi)
    heights = rng.normal(0, 1.5, _RANDOM_WAVES)
    double_angle = mean_angle + np.sin(points @ wave_vectors + phases) @ heights
    q = amplitude * np.column_stack([np.cos(double_angle), np.sin(double_angle)])
    return model.field_from(q)
