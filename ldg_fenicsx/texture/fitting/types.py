"""The engine's records, as they are in the fit of a texture."""

from ldg_fenicsx.problem.choice import Choice
from ldg_fenicsx.problem.experiment import Experiment
from ldg_fenicsx.problem.fitter import FitTask
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.model import TextureModel

type TextureExperiment = Experiment[TextureModel, Texture]
type TextureChoice = Choice[TextureModel, Texture]
type TextureTask = FitTask[TextureModel, Texture]
