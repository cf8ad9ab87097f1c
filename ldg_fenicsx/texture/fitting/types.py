"""The engine's records, as they are in the fit of a texture."""

from typing import Any

from ldg_fenicsx.problem.choice import Choice
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.fitter import FitTask
from ldg_fenicsx.problem.problem import Problem
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.model import TextureModel

type TextureExperiment = Experiment[TextureModel, Texture]
type TextureChoice = Choice[TextureModel, Texture]
type TextureTask = FitTask[TextureModel, Texture]


def textures_of(problem: Problem) -> dict[int, TextureExperiment]:
    """Return those of a fit's experiments that are textures, by their index among all."""
    experiments: list[Any] = problem.experiments
    return {index: each for index, each in enumerate(experiments) if isinstance(each.model, TextureModel)}
