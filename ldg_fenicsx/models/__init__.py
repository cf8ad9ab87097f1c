"""The physics. Only this package knows the models' parameters by name.

Importing it needs no DOLFINx: UFL is imported where an energy is written down.
"""

from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.models import anchoring, applied_field, elasticity  # noqa: F401  Each registers an energy term.
from ldg_fenicsx.models.cell import CellModel
from ldg_fenicsx.models.director import DirectorModel
from ldg_fenicsx.models.full import FullModel
from ldg_fenicsx.models.model import Model
from ldg_fenicsx.models.reduced import ReducedModel

MODELS: dict[str, type[Model]] = {
    "reduced": ReducedModel,
    "director": DirectorModel,
    "full": FullModel,
    "cell": CellModel,
}


def model_of(config: Config) -> type[Model]:
    """Return the class of the model that a config asks for."""
    return MODELS[config.model]
