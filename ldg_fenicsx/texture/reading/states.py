"""The state that a texture's config asks for: by its name, or as a saved field."""

from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.config.schema import SavedState
from ldg_fenicsx.texture.data.reading import read_observations
from ldg_fenicsx.texture.data.smoothing import Smoother
from ldg_fenicsx.texture.data.texture import IN_PLANE
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.reading.trimming import span_of

# The states that only a fit can settle.
FITTED_STATES = ("auto", "search", "data")
# As a share of the domain's size: the widest gap in a saved field.
_MAX_GAP = 0.2
# A saved field is carried to other nodes from so many of its own.
_NEIGHBOURS = 6


def true_state(model: TextureModel) -> str | SavedState:
    """Return the state of synthetic data."""
    config = model.config
    if config.synthetic and config.synthetic.state:
        return config.synthetic.state
    if config.state is None or config.state in FITTED_STATES:
        return model.states.default
    return config.state


def refuse_impossible_state(model: TextureModel) -> None:
    """Raise `InputError` if the config names a state that this domain has not, or a file that is no state."""
    config = model.config
    if isinstance(config.state, SavedState):
        saved_field(config.state, model)
    named = {"state": config.state, "data.synthetic.state": config.synthetic and config.synthetic.state}
    for key, state in named.items():
        if isinstance(state, str) and state not in (*FITTED_STATES, "relaxed", *model.states.names):
            raise InputError(
                f"{key}: {state} is a state of a rectangle with tangent boundaries and no defects. Remove"
                " it, or use 'relaxed'."
            )


def saved_field(state: SavedState, model: TextureModel) -> Floats:
    """Return the field in a state's file, at the nodes of a model."""
    space = model.space
    saved = read_observations(
        TextureData(file=state.file),
        bounds=space.mesh.bounds,
        length=None,
        whole=len(model.components) > len(IN_PLANE),
        height=model.config.domain.height,
    )
    if saved.components != model.components:
        saved = saved.of_components(IN_PLANE)
    if saved.components not in (IN_PLANE, model.components):
        raise InputError(f"{state.file}: a saved field needs both Q11 and Q12.")

    distances, nearest = KDTree(saved.places).query(space.nodes[:, : saved.places.shape[1]])
    gap = distances.max() / space.extent
    if gap > _MAX_GAP:
        raise InputError(
            f"{state.file}: the saved field spans {span_of(saved.points)}, and does not cover the domain"
            f" {span_of(space.nodes)}."
        )
    if gap < 1e-9 or saved.heights is not None:
        return model.field_from(saved.q[nearest])
    smoother = Smoother(saved.points, saved.q, saved.sigma)
    return model.field_from(smoother.at(space.nodes[:, :2], _NEIGHBOURS))
