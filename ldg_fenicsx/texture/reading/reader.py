"""From a texture's config to its set-up, as the engine asks for it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import is_roughly_known
from ldg_fenicsx.equations.size import Size
from ldg_fenicsx.geometry.coverage import covering_mesh, spacing_of
from ldg_fenicsx.geometry.space import Space, StoredSpace
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.kinds import model_named
from ldg_fenicsx.problem.reader import Reader
from ldg_fenicsx.problem.setup import Reading, Setup
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.reading import read_observations
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.models.meshing import first_space, node_count, restored_space
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.reading.blanks import blank_picture, blank_points
from ldg_fenicsx.texture.reading.states import refuse_impossible_state
from ldg_fenicsx.texture.reading.trimming import as_guide, within_domain, without_cores
from ldg_fenicsx.texture.reading.wells import WellFinder

# In metres. No cell is this large, but many are this many micrometres.
_MAX_LENGTH = 0.02

type TextureSetup = Setup[TextureModel, Texture]


class TextureReader(Reader[TextureConfig, TextureModel, Texture]):
    """Reads a picture or a field, places it in the domain, and keeps what lies where the model holds."""

    def size_of(self, config: TextureConfig) -> Size:
        components = len(model_named(config.model).components)
        dimension = 3 if config.domain.height else 2
        return Size(node_count(config.domain) * components, components, dimension)

    def read(self, config: TextureConfig, cache: dict[str, Any]) -> list[Reading[Texture]]:
        space = None if config.domain.shape == "data" else first_space(config.domain)
        if not (config.data and config.data.file):
            return [Reading(None, space)]
        if not config.data.find_domain:
            bounds = space.mesh.bounds if space else None
            return [Reading(read_texture(config, bounds), space)]

        finder: WellFinder = cache.setdefault("wells", WellFinder())
        wells = finder.wells(config)
        if len(wells) == 1:
            (only,) = wells.values()
            return [Reading(only, space)]
        return [Reading(well, space, {"data.well": number}) for number, well in wells.items()]

    def set_up(self, config: TextureConfig, reading: Reading[Texture]) -> TextureSetup:
        space = space_of(config, reading)
        model_class = model_named(config.model)
        assert issubclass(model_class, TextureModel)
        if reading.data is None:
            model = model_class.build(config, space, None)
            measured = None
        else:
            inside = within_domain(reading.data, config, space)
            model = model_class.build(config, space, as_guide(inside, config, space))
            measured = without_cores(inside, model)
        refuse_impossible_state(model)
        return Setup(model, measured, tuple(model.space.mesh.notices))

    def blank(self, setup: TextureSetup) -> Texture:
        made = setup.model.config.synthetic
        assert made is not None
        if made.pixels:
            return blank_picture(made, setup.model.space.mesh)
        at_nodes = made.model_copy(update={"points": None})
        return blank_points(setup.model, at_nodes, np.random.default_rng(0))

    def restore_space(self, stored: StoredSpace) -> Space:
        return restored_space(stored)

    def remarks(self, setup: TextureSetup) -> Iterator[str]:
        model = setup.model
        length = model.config.material and model.config.material.length
        if length and length > _MAX_LENGTH:
            yield f"Warning: material.length is {length:g} metres. For micrometres, write '{length:g} um'."
        if model.known_defects:
            places = [f"{each.charge:+g} at ({each.x:.3g}, {each.y:.3g})" for each in model.known_defects]
            yield f"Defects: {', '.join(places)}"
        if setup.measured is not None:
            constants = model.constants_class(model.config)
            for warning in constants.prefit_warnings(spacing_of(setup.measured.points)):
                yield f"Warning: {warning}"


def read_texture(config: TextureConfig, bounds: Floats | None, *, ignoring_crop: bool = False) -> Texture:
    """Read as much of `data.file` as the config's model can use.

    Args:
        config: It has a data file.
        bounds: Those of the domain, or None if the data makes the domain.
        ignoring_crop: Whether to keep what lies outside `data.crop`, which still places the data.
    """
    assert config.data is not None
    length = config.material.length if config.material else None
    return read_observations(
        config.data,
        bounds=bounds,
        length=length if length and is_roughly_known(length) else None,
        outliers=config.outliers,
        whole=len(model_named(config.model).components) > len(IN_PLANE),
        height=config.domain.height,
        ignoring_crop=ignoring_crop,
    )


def space_of(config: TextureConfig, reading: Reading[Texture]) -> TriangleSpace:
    """Return the domain's first space. With `shape: data` it covers what was read."""
    if isinstance(reading.space, TriangleSpace):
        return reading.space
    assert reading.data is not None
    cells = config.domain.first_cells * 2**config.domain.refine
    return TriangleSpace(covering_mesh(reading.data.points, cells), config.domain.degree)
