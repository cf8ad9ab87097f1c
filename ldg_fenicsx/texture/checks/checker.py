"""The checks of a texture, as the engine asks for them."""

from collections.abc import Iterator
from functools import partial

from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.checker import Checker
from ldg_fenicsx.checks.identifiability import Identifiability
from ldg_fenicsx.checks.misfit import Misfit
from ldg_fenicsx.checks.trials import Smearing, TriedEffect
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.texture.checks.free_wall import false_information, judge_walls
from ldg_fenicsx.texture.checks.residuals import judge_fit
from ldg_fenicsx.texture.checks.resolution import with_unresolved_cores, with_unseen_walls
from ldg_fenicsx.texture.checks.trials import smearing_of, try_instrument
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.fitting.types import textures_of
from ldg_fenicsx.texture.models.model import TextureModel

type TextureFit = AtBestFit[TextureModel, Texture]


class TextureChecker(Checker[TextureModel, Texture]):
    """Judges the residuals over the plane, the microscope, the cores and any wall that follows the data."""

    def misfit(self, fit: TextureFit, comparisons: int) -> Misfit:
        likelihood = fit.experiment.likelihood
        as_data = likelihood.observer.as_data(fit.predicted)
        observations = fit.experiment.observations
        return judge_fit(
            observations, likelihood.noise, fit.predicted, as_data, fit.values, comparisons=comparisons
        )

    def effects_of_instrument(self, fit: TextureFit) -> Iterator[TriedEffect]:
        return try_instrument(fit)

    def smearing(self, fit: TextureFit) -> Smearing | None:
        return smearing_of(fit)

    def revised(self, problem: Problem, found: Identifiability) -> Identifiability:
        return with_unseen_walls(problem, with_unresolved_cores(problem, found))

    def notices_on_whole_fit(self, problem: Problem, ranks: Ranks) -> list[Notice]:
        textures = textures_of(problem)
        with_free_wall = [index for index, each in textures.items() if each.model.config.boundary.uses_data]
        if not with_free_wall:
            return []
        informations = ranks.share(partial(false_information, problem), with_free_wall)
        return judge_walls(problem, informations)
