"""The places of synthetic data, with a uniform field for their values."""

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.optics.tensors import COMPONENTS
from ldg_fenicsx.texture.config.synthetic import TextureSynthetic
from ldg_fenicsx.texture.data.frame_optics import Frames
from ldg_fenicsx.texture.data.grid import Grid
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.measurement.light import RETARDANCE
from ldg_fenicsx.texture.models.model import TextureModel

# The counts of the full light in synthetic frames.
FULL_LIGHT = 10_000.0
# The retardance in blank frames, times exp(2iθ) for an arbitrary director.
_BLANK_PLATE = RETARDANCE.typical * np.exp(0.7j)


def blank_points(model: TextureModel, settings: TextureSynthetic, rng: np.random.Generator) -> Texture:
    """Return the places of synthetic data that is no picture, with a uniform field."""
    space = model.space.plan if settings.averaged else model.space
    places = _random_points(space, settings.points, rng) if settings.points else space.nodes
    heights = places[:, 2] if places.shape[1] > 2 else None
    wanted = settings.components or COMPONENTS
    components = tuple(name for name in model.components if name in wanted)
    if not components or settings.observe != "tensor":
        components = IN_PLANE
    ones = np.ones((len(places), len(components)))
    return Texture(places[:, :2], ones, ones, settings.observe, components=components, heights=heights)


def blank_picture(settings: TextureSynthetic, mesh: Mesh) -> Texture:
    """Return the pixels of a synthetic picture, row by row from the top, with a uniform field."""
    grid, points = _picture_grid(settings, mesh)
    q = np.tile([1.0, 0.0], (len(points), 1))
    if settings.microscope is None:
        return Texture(points, q, np.ones_like(q), settings.observe, grid=grid)

    frames = Frames.of(settings.microscope)
    plates = np.full(len(points), _BLANK_PLATE)
    light = FULL_LIGHT * frames.transmitted(plates)
    return Texture(
        points,
        q,
        sigma=np.ones_like(light),
        content="scaled",
        has_uncertainties=True,
        grid=grid,
        light=light,
        frames=frames,
    )


def _picture_grid(settings: TextureSynthetic, mesh: Mesh) -> tuple[Grid, Floats]:
    """Return the grid that covers the domain and its margin, and the centres of its cells, (n, 2)."""
    assert settings.pixels is not None
    pixel = mesh.extent / settings.pixels
    # Round-off must not add a pixel.
    pixels_in_domain = np.ceil(np.ptp(mesh.bounds, axis=0) / pixel - 1e-6).astype(int)
    pixel_counts = pixels_in_domain + 2 * settings.margin
    # A mosaic's four analysers make one cell.
    block = 2 if settings.microscope and settings.microscope.mosaic else 1
    column_count, row_count = np.ceil(pixel_counts / block).astype(int)

    bottom_left = mesh.bounds[0] - pixel * settings.margin
    top_left = bottom_left + np.array([0, row_count * block * pixel])
    steps = block * pixel * np.diag([1.0, -1.0])
    origin = top_left + steps.sum(axis=0) / 2
    rows_and_columns = np.indices((row_count, column_count)).reshape(2, -1)
    cells = rows_and_columns[::-1].T
    return Grid(origin, steps, block), origin + cells @ steps


def _random_points(space: TriangleSpace, count: int, rng: np.random.Generator) -> Floats:
    """Draw `count` points uniformly from a space's domain, with their heights if it is a deep well."""
    mesh = space.mesh
    triangles = rng.choice(mesh.triangles, count, p=mesh.areas / mesh.areas.sum())
    barycentric = rng.dirichlet(np.ones(3), count)
    points = np.einsum("pc,pcx->px", barycentric, mesh.vertices[triangles])
    if space.plan is space:
        return points
    top = space.nodes[-1, 2]
    return np.column_stack([points, rng.uniform(0, top, count)])
