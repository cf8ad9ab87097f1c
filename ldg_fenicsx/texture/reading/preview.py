"""A texture as it was read, with the domain that it is to lie in. It needs no solve."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.defects import Defect
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.problem.setup import Reading
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.wall import TextureWall, build_wall
from ldg_fenicsx.texture.reading.reader import TextureSetup, read_texture, space_of

# As a share of the domain: how much of a picture is shown beyond a crop.
_SURROUNDINGS = 0.2


@dataclass(frozen=True, eq=False)
class Preview:
    """One texture, as far as it could be read.

    Attributes:
        mesh: The domain from above.
        wall: Places on the walls that anchor, and the (Q11, Q12) that each imposes, (n, 4).
        used: The data that a fit would use; None if it is synthetic, or does not lie in the domain.
        surroundings: All that the file has about the domain, whether it is used or not.
        defects: Those that the model is set up with.
    """

    mesh: Mesh
    wall: Floats
    used: Texture | None
    surroundings: Texture | None
    defects: list[Defect]


def preview_of(
    config: TextureConfig, reading: Reading[Texture], setup: TextureSetup | None
) -> Preview | None:
    """Return what there is to show. With no `setup`, data that misses the domain is shown where it lies."""
    if setup:
        model = setup.model
        mesh = model.space.mesh
        wall = _anchored(model.wall, model.space)
        surroundings = _surroundings(config, reading, mesh)
        return Preview(mesh, wall, setup.measured, surroundings, model.known_defects)
    if reading.data is None or config.boundary.uses_data:
        return None
    with suppress(InputError):
        space = space_of(config, reading)
        wall = _anchored(build_wall(space, config.boundary), space)
        surroundings = _surroundings(config, reading, space.mesh) or reading.data
        return Preview(space.mesh, wall, used=None, surroundings=surroundings, defects=[])
    return None


def _anchored(wall: TextureWall, space: TriangleSpace) -> Floats:
    not_imposed = np.concatenate([wall.data_rows, wall.plate_rows])
    rows = np.setdiff1d(np.arange(len(wall.nodes)), not_imposed)
    return np.column_stack([space.nodes[wall.nodes, :2], wall.q()])[rows]


def _surroundings(config: TextureConfig, reading: Reading[Texture], mesh: Mesh) -> Texture | None:
    data = config.data
    if data is None or data.find_domain:
        return None  # A well that was found has its margin already.
    # What lies beyond a crop has not been read yet. Stokes vectors are too slow to read for that.
    if data.crop and not data.optics:
        with suppress(InputError):
            whole = read_texture(config, mesh.bounds if reading.space else None, ignoring_crop=True)
            lower, upper = mesh.bounds + _SURROUNDINGS * mesh.extent * np.array([[-1], [1]])
            is_near = ((lower <= whole.points) & (whole.points <= upper)).all(axis=1)
            if is_near.any():
                return whole.select(is_near)
    return reading.data
