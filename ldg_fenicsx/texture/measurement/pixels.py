"""Whether data is a camera's pixels, how large those are, and which of them a fit can use."""

import numpy as np

from ldg_fenicsx.arrays import Booleans
from ldg_fenicsx.geometry.coverage import spacing_of
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.outline import depth_inside
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.grid import Grid
from ldg_fenicsx.texture.data.texture import Texture

# In pixels of a small picture: how far from its stated place the domain may appear, by the default prior.
MAX_SHIFT = 8
# A picture is small if the domain is at most this many pixels across.
_SMALL_PICTURE = 64
# The sides of a pixel may differ by this factor.
_MAX_ASPECT_RATIO = 1.1
# As a share of the spacing. So near the wall, a point is on it.
_ON_WALL = 0.02
# In blocks: the least margin that is kept round the domain.
_MIN_MARGIN = 3
# As a share of a block: how far the middle of its pixels may be from its own,
_MAX_OFF_CENTRE = 0.15
# and how far in the outermost rows and columns.
_MAX_OFF_CENTRE_AT_BORDER = 1e-3


def pixel_grid(config: TextureConfig, observations: Texture, mesh: Mesh) -> Grid | None:
    """Return the data's grid if each value is the mean over one of its cells; otherwise None."""
    grid = observations.grid
    stated = config.instrument.pixels if config.instrument else None
    if grid is None or stated is False:
        return None
    sides = np.linalg.norm(grid.steps, axis=1)
    if sides.max() > _MAX_ASPECT_RATIO * sides.min():
        return None
    if stated or observations.light is not None or config.domain.shape == "data":
        return grid

    # A simulation's nodes run from wall to wall, as no camera's pixels would.
    points = observations.points
    bounds = np.array([points.min(axis=0), points.max(axis=0)])
    is_wall_to_wall = np.abs(bounds - mesh.bounds).max() < _ON_WALL * grid.spacing
    return None if is_wall_to_wall else grid


def pixel_length(observations: Texture) -> float:
    """Return the side of a pixel before any binning; or for scattered points, their usual distance."""
    grid = observations.grid
    return grid.spacing / grid.block if grid else spacing_of(observations.points)


def pixel_scale(observations: Texture, mesh: Mesh) -> float:
    """Return the factor by which sizes in pixels are larger here than in a small picture."""
    pixels_across = mesh.extent / pixel_length(observations)
    return max(pixels_across / _SMALL_PICTURE, 1.0)


def usable_pixels(config: TextureConfig, observations: Texture, mesh: Mesh) -> Booleans | None:
    """Tell which pixels lie in the domain or show its edge; None if the fit has no use for a margin.

    A block that the picture's border or a mask has cut is left out, since it may be cut across the wall.
    """
    if not config.imaging or config.boundary.uses_data:
        return None
    grid = pixel_grid(config, observations, mesh)
    if grid is None:
        return None

    max_shift = MAX_SHIFT * pixel_scale(observations, mesh) * pixel_length(observations)
    margin = max(max_shift, _MIN_MARGIN * grid.spacing)
    depth, _ = depth_inside(mesh, observations.points)
    is_near = depth > -margin
    if grid.block == 1:
        return is_near

    cells = grid.cells(observations.points)
    is_at_border = (cells == cells.min(axis=0)) | (cells == cells.max(axis=0))
    tolerance = np.where(is_at_border, _MAX_OFF_CENTRE_AT_BORDER, _MAX_OFF_CENTRE)
    off_centre = np.abs(grid.position(observations.points) - cells)
    is_cut = (off_centre > tolerance).any(axis=1)
    return is_near & ~is_cut
