"""Fields and scattered values as images, which are far quicker to draw than their triangles or dots."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.triangle_space import TriangleSpace
from ldg_fenicsx.texture.data.texture import Texture

# About as many as a panel has in the PNG.
_PIXELS = 360
_MOST_DOTS, _SHARE_OF_VOLUME = 70_000, 0.3
# The side of a dot, in spacings of the points; and its largest share of the panel.
_OVERLAP, _LARGEST_DOT = 1.15, 0.045


class PixelCanvas:
    """Square pixels over some bounds, at `centres`, row by row from the bottom."""

    def __init__(self, bounds: Floats, pixels: int = _PIXELS) -> None:
        self.bounds, size = bounds, np.ptp(bounds, axis=0)
        counts = np.maximum(np.rint(pixels * size / size.max()), 1).astype(int)
        axes = [
            low + side * (np.arange(n) + 0.5) / n
            for low, side, n in zip(bounds[0], size, counts, strict=True)
        ]
        self.centres = np.dstack(np.meshgrid(*axes)).reshape(-1, 2)
        self._shape = counts[::-1]

    def draw(self, axes: Axes, values: Floats, colours: str, limits: tuple[float, float | None]) -> Any:
        """Draw a value for each pixel, and nothing where it is NaN."""
        (left, right), (bottom, top) = self.bounds.T
        return axes.imshow(
            values.reshape(self._shape),
            colours,
            extent=(left, right, bottom, top),
            origin="lower",
            interpolation="none",
            vmin=limits[0],
            vmax=limits[1],
        )


class MeshRaster(PixelCanvas):
    """The pixels over a mesh."""

    def __init__(self, mesh: Mesh, pixels: int = _PIXELS) -> None:
        super().__init__(mesh.bounds, pixels)
        self.mesh = mesh
        triangles = np.asarray(triangulation(mesh).get_trifinder()(*self.centres.T))
        self._is_inside = triangles >= 0
        self._sampling = TriangleSpace(mesh).within(triangles[self._is_inside], self.centres[self._is_inside])

    def sample(self, field: Floats) -> Floats:
        """Return a field's values at the pixels, with zeros outside the mesh."""
        values = np.zeros((len(self.centres), *field.shape[1:]))
        values[self._is_inside] = self._sampling @ field
        return values

    def shade(self, axes: Axes, values: Floats, colours: str, highest: float | None = None) -> Any:
        """Draw values from zero up, one for each pixel, inside the mesh."""
        return self.draw(axes, np.where(self._is_inside, values, np.nan), colours, (0, highest))


class DotRaster(PixelCanvas):
    """The pixels round some points, each of which fills a square of the given side."""

    def __init__(self, points: Floats, bounds: Floats, side: float) -> None:
        super().__init__(bounds + np.array([[-side], [side]]) / 2)
        _, self._nearest = KDTree(points).query(self.centres, p=np.inf, distance_upper_bound=side / 2)

    def dots(self, axes: Axes, values: Floats, colours: str, limits: tuple[float, float]) -> Any:
        """Draw a value for each point."""
        return self.draw(axes, np.append(values, np.nan)[self._nearest], colours, limits)


class Dots:
    """Draws values at the observations, or at a sample of them, as squares that about tile their area."""

    def __init__(self, data: Texture, mesh: Mesh) -> None:
        points, rows = data.points, np.arange(len(data.points))
        if data.heights is not None:
            # Of a volume, only the points nearest its middle.
            offsets = np.abs(data.heights - np.quantile(data.heights, 0.5, method="lower"))
            rows = rows[offsets <= np.quantile(offsets, _SHARE_OF_VOLUME)]
        self.shown = np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_DOTS])
        self.points, self._mesh = points[self.shown], mesh
        # A picture may have a margin round the domain.
        self._bounds = np.array(
            [np.minimum(mesh.bounds[0], points.min(axis=0)), np.maximum(mesh.bounds[1], points.max(axis=0))]
        )
        self.extent = np.ptp(self._bounds, axis=0).max()
        covered = mesh.areas.sum() * (self.extent / np.ptp(mesh.bounds, axis=0).max()) ** 2
        area = min(np.ptp(self.points, axis=0).prod(), covered) or self.extent**2
        side = min(_OVERLAP * np.sqrt(area / len(self.points)), _LARGEST_DOT * self.extent)
        self._raster = DotRaster(self.points, self._bounds, side)

    def draw(self, panel: Axes, values: Floats, title: str, colours: str, limits: tuple[float, float]) -> Any:
        """Draw one value for each of `points`."""
        image = self._raster.dots(panel, values, colours, limits)
        frame(panel, self._mesh, title, self._bounds)
        return image

    def draw_signed(self, panel: Axes, values: Floats, title: str) -> Any:
        """Draw values of either sign, with white for zero."""
        limit = float(np.nanquantile(np.abs(values), 0.99)) or 1e-16
        return self.draw(panel, values, title, "RdBu_r", (-limit, limit))


def colour_bar(image: Any, **options: Any) -> Colorbar:
    """Add an image's scale beside its panel."""
    bar = image.figure.colorbar(image, **options)
    # A PDF would render the whole figure's canvas to get the pixels of matplotlib's own strip.
    bar.solids.remove()
    strip, place = np.linspace(0, 1, 256)[:, None], {"extent": (0, 1, 0, 1), "transform": bar.ax.transAxes}
    bar.ax.imshow(strip, image.cmap, aspect="auto", origin="lower", interpolation="none", **place)
    bar.ax.tick_params(labelsize=8)
    if "ticks" not in options:
        bar.locator = MaxNLocator(4)
    return bar


def draw_segments(axes: Axes, ends: Floats, colour: str, width: float) -> None:
    """Draw segments as one line with gaps, since a PDF is slow to take many."""
    broken = np.concatenate([ends, np.full_like(ends[:, :1], np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, color=colour, linewidth=width, solid_capstyle="butt")


def draw_directors(
    axes: Axes, points: Floats, q: Floats, spacing: float, colour: str, width: float = 0.9
) -> None:
    """Draw the director at some points as lines. They have no heads, since n and -n are the same."""
    theta = np.arctan2(q[:, 1], q[:, 0]) / 2
    half = 0.38 * spacing * np.column_stack([np.cos(theta), np.sin(theta)])
    has_director = np.linalg.norm(q, axis=1) > 1e-6 * np.abs(q).max()
    draw_segments(axes, np.stack([points - half, points + half], axis=1)[has_director], colour, width)


def one_per_block(points: Floats, spacing: float) -> Integers:
    """Return the number of the point nearest the middle of each block of this side."""
    blocks, within = np.divmod((points - points.min(axis=0)) / spacing * (1 - 1e-9), 1)
    order = np.argsort(np.abs(within - 0.5).sum(axis=1))
    return order[np.unique(blocks[order], axis=0, return_index=True)[1]]


def frame(axes: Axes, mesh: Mesh, title: str, bounds: Floats | None = None) -> None:
    """Give a panel the domain's outline, its limits and a title."""
    draw_segments(axes, mesh.vertices[mesh.boundary_edges], "black", 0.6)
    lower, upper = (mesh.bounds if bounds is None else bounds) + np.array([[-0.02], [0.02]]) * mesh.extent
    axes.set(xlim=(lower[0], upper[0]), ylim=(lower[1], upper[1]), aspect="equal", xlabel="x", ylabel="y")
    axes.set_title(title, fontsize=10)
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    # All panels of a figure have the same x and y.
    axes.label_outer(remove_inner_ticks=True)


def triangulation(mesh: Mesh) -> Triangulation:
    """Return a mesh as matplotlib takes it."""
    return Triangulation(mesh.vertices[:, 0], mesh.vertices[:, 1], mesh.triangles)
