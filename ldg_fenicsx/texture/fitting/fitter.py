"""The first fit of a texture, as the engine asks for it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import Notice, SolveError
from ldg_fenicsx.forward.branch import Branch
from ldg_fenicsx.forward.refining import error_shares, split, worst_triangles
from ldg_fenicsx.geometry.space import Space
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.problem.fitter import Fitter
from ldg_fenicsx.problem.grading import MeshError, Solved
from ldg_fenicsx.problem.pitchfork_fit import fit_near_pitchfork
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.fitting.candidates import candidate_branches
from ldg_fenicsx.texture.fitting.choosing import choose_state
from ldg_fenicsx.texture.fitting.free_wall import settle_wall
from ldg_fenicsx.texture.fitting.settling import first_likelihood, ideal_likelihood, settle_instrument
from ldg_fenicsx.texture.fitting.types import TextureChoice, TextureExperiment, TextureTask
from ldg_fenicsx.texture.measurement.light import RETARDANCE
from ldg_fenicsx.texture.measurement.noise import with_empirical_sigma
from ldg_fenicsx.texture.measurement.observers import SCALE
from ldg_fenicsx.texture.models.meshing import quadratic_space, snapped
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.reading.reader import TextureSetup
from ldg_fenicsx.texture.reading.states import true_state
from ldg_fenicsx.texture.reading.trimming import as_guide

# One step of grading splits the triangles that hold a share of the error, which lies between these.
_MIN_SHARE_SPLIT = 0.4
_MAX_SHARE_SPLIT = 0.8
# A singular corner can draw every step to itself. So after one in vain, this share of the triangles is split.
_MIN_SPLIT_IF_STALLED = 0.15
# The state of the first mesh is kept on a better one if its rivals are this far behind in log-likelihood,
# and if it would lose its stability no nearer than this in a coordinate.
_CLEAR_MARGIN = 50.0
_CLEAR_OF_PITCHFORK = 0.5

_EMPIRICAL_NOISE = Notice(
    "empirical_noise",
    "The paper's likelihood takes the field's variance for the noise, so the intervals reflect the number of"
    " points and not the quality of the data. Use 'noise: infer' for error bars to publish.",
)


class TextureFitter(Fitter[TextureModel, Texture]):
    """Chooses the state, and then settles the instrument, and a wall from the data or a pitchfork nearby."""

    def weighted(self, setup: TextureSetup, observations: Texture) -> Texture:
        is_empirical = setup.config.noise_setting == "empirical"
        return with_empirical_sigma(observations) if is_empirical else observations

    def first_fit(self, task: TextureTask) -> tuple[TextureChoice, list[Notice]]:
        model = task.observed.setup.model
        all_observations = task.observed.observations
        observations, likelihood = first_likelihood(model, all_observations, task.link.local)
        in_state = partial(task.experiment, observations=observations, likelihood=likelihood)
        choice = _continued(task, in_state)
        if choice is None:
            choice = choose_state([in_state(branch) for branch in _branches(task)], task.prior, task.ranks)
        choice = settle_instrument(choice, all_observations, task.prior)
        if model.config.boundary.uses_data:
            return settle_wall(choice, task.prior)
        return fit_near_pitchfork(choice, task.prior), []

    def fit_from_truth(self, task: TextureTask, truth: Floats) -> TextureChoice:
        observed = task.observed
        observations, likelihood = ideal_likelihood(
            observed.setup.model, observed.observations, task.link.local, observed.truth
        )
        experiment = task.experiment(task.true_branch(), observations, likelihood)
        return fit_near_pitchfork(task.maximised(experiment, truth), task.prior)

    def assumptions(self, experiment: TextureExperiment) -> Iterator[Notice]:
        config = experiment.config
        is_exact = config.synthetic is not None and not config.synthetic.noise
        if config.noise_setting == "empirical" and not is_exact:
            yield _EMPIRICAL_NOISE
        has_free_scale = bool(experiment.link.copies.keys() & {SCALE.name, RETARDANCE.name})
        has_amplitude = experiment.observations.content != "angle" and not has_free_scale
        yield from experiment.model.caveats(experiment.observations, has_amplitude=has_amplitude)

    def graded_space(self, model: TextureModel, coarse: Solved, fine: Solved, error: MeshError) -> Space:
        space = model.space
        domain = model.config.domain
        # Once linear elements have fallen short, quadratic ones need fewer unknowns for any accuracy.
        if space.degree == 1:
            return quadratic_space(domain, space.mesh)
        shares = error_shares(space, coarse.solution.field, fine.solver, fine.solution, error.goals)
        share_in_excess = 1 - 1 / error.size
        share_to_split = float(np.clip(share_in_excess, _MIN_SHARE_SPLIT, _MAX_SHARE_SPLIT))
        worst = worst_triangles(shares, share_to_split, _MIN_SPLIT_IF_STALLED if error.has_stalled else 0)
        mesh = split(space.mesh, worst)
        return TriangleSpace(snapped(mesh, domain), space.degree)


def _continued(task: TextureTask, in_state: Callable[[Branch], TextureExperiment]) -> TextureChoice | None:
    """Refit the state that was chosen on the first mesh, unless a better mesh might choose otherwise."""
    earlier = task.earlier
    if earlier is None or earlier.experiment.model.config.boundary.uses_data:
        return None
    if any(rival["margin"] < _CLEAR_MARGIN for rival in earlier.margins):
        return None
    # An anchor beside a pitchfork may lie on its symmetric side, from which the broken state is not reached.
    if earlier.softening and abs(earlier.softening.offset) < _CLEAR_OF_PITCHFORK:
        return None
    with suppress(SolveError):
        if branch := task.earlier_branch():
            choice = task.maximised(in_state(branch), earlier.alone.point)
            return replace(choice, margins=earlier.margins)
    return None


def _branches(task: TextureTask) -> list[Branch]:
    """Return the states to choose among. Synthetic data is fitted in its true one, unless `state` differs."""
    observed = task.observed
    model = observed.setup.model
    config = model.config
    is_restarted = any(notice.code == "branch_restarted" for notice in observed.observations.notices)
    if config.synthetic and config.state in (None, true_state(model)) and not is_restarted:
        return [task.true_branch()]
    guide = as_guide(observed.observations, config, model.space)
    return candidate_branches(model, observed.solver, guide, task.ranks)
