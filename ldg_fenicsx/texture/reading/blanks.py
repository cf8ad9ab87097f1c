"""The places of synthetic data, with a uniform field for their values."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.config.synthetic import TextureSynthetic
from ldg_fenicsx.texture.data.frames import Frames
from ldg_fenicsx.texture.data.grid import Grid
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.measurement.light import RETARDANCE
from ldg_fenicsx.texture.models.model import TextureModel

# The counts of the full light in synthetic frames.
FULL_LIGHT = 10_000.0


def blank_points(model: TextureModel, settings: TextureSynthetic, rng: np.random.Generator) -> Texture:
    """Return the places of synthetic data that is no picture, with a uniform field."""
    space = model.space.plan if settings.averaged else model.space
    places = _random_points(space, settings.points, rng) if settings.points else space.nodes
    names = [name for name in model.components if name in (settings.components or COMPONENTS)]
    components = tuple(names) if names and settings.observe == "tensor" else IN_PLANE
    ones, heights = np.ones((len(places), len(components))), places[:, 2] if places.shape[1] > 2 else None
    return Texture(places[:, :2], ones, ones, settings.observe, components=components, heights=heights)


def blank_picture(settings: TextureSynthetic, mesh: Mesh) -> Texture:
    """Return the pixels of a synthetic picture, row by row from the top, with a uniform field."""
    assert settings.pixels is not None
    pixel = mesh.extent / settings.pixels
    columns, rows = np.ceil(np.ptp(mesh.bounds, axis=0) / pixel - 1e-6).astype(int) + 2 * settings.margin
    microscope = settings.microscope
    side = 2 if microscope and microscope.mosaic else 1
    columns, rows = -(-columns // side), -(-rows // side)
    top_left = mesh.bounds[0] - pixel * settings.margin + np.array([0, rows * side * pixel])
    steps = side * pixel * np.diag([1.0, -1.0])
    grid = Grid(top_left + steps.sum(axis=0) / 2, steps, side)
    points = grid.origin + np.indices((rows, columns)).reshape(2, -1)[::-1].T @ steps
    q = np.tile([1.0, 0.0], (len(points), 1))
    if microscope is None:
        return Texture(points, q, np.ones_like(q), settings.observe, grid=grid)
    frames = Frames.of(microscope)
    light = FULL_LIGHT * frames.transmitted(np.full(len(points), RETARDANCE.typical * np.exp(0.7j)))
    return Texture(points, q, np.ones_like(light), "scaled", True, grid=grid, light=light, frames=frames)


def _random_points(space: TriangleSpace, count: int, rng: np.random.Generator) -> Floats:
    mesh = space.mesh
    corners = mesh.vertices[rng.choice(mesh.triangles, count, p=mesh.areas / mesh.areas.sum())]
    points = np.einsum("pc,pcx->px", rng.dirichlet(np.ones(3), count), corners)
    return (
        points
        if space.plan is space
        else np.column_stack([points, rng.uniform(0, space.nodes[-1, 2], count)])
    )
