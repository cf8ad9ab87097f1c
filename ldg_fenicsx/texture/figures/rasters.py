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
from ldg_fenicsx.report.saving import RED
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.models.angles import director_angle

ANGLE_TICKS = range(0, 181, 45)

# About as many as a panel has in the PNG.
_PIXELS = 360
_MAX_DOTS = 70_000
# The fraction of a volume's points that is shown.
_SHARE_OF_VOLUME = 0.3
# A dot's side is so many spacings of the points, which leaves no gaps between dots.
_DOT_IN_SPACINGS = 1.15
# These are fractions of the domain's extent.
_MAX_DOT_SIDE = 0.045
_MARGIN = 0.02
# Half the length of a director's line, as a fraction of the lines' spacing.
_HALF_LINE = 0.38


class PixelCanvas:
    """A grid of square pixels over a rectangle.

    Args:
        bounds: The rectangle's lower left and upper right corners, (2, 2).
        pixels: The number of pixels along its longer side.

    Attributes:
        centres: The pixels' centres, row by row from the bottom, (pixel, 2).
    """

    def __init__(self, bounds: Floats, pixels: int = _PIXELS) -> None:
        self.bounds = bounds
        size = np.ptp(bounds, axis=0)
        counts = np.rint(pixels * size / size.max())
        columns, rows = np.maximum(counts, 1).astype(int)
        left, bottom = bounds[0]
        width, height = size
        x = left + width * (np.arange(columns) + 0.5) / columns
        y = bottom + height * (np.arange(rows) + 0.5) / rows
        self.centres = grid_points(x, y)
        self._shape = (rows, columns)

    def draw(self, axes: Axes, values: Floats, colours: str, limits: tuple[float, float | None]) -> Any:
        """Draw a value for each pixel, and return the image.

        Args:
            axes: The panel.
            values: The values, (pixel,). Nothing is drawn where one is NaN.
            colours: The name of a colour map.
            limits: The values at its two ends. None stands for the highest value.
        """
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
        find_triangles = triangulation(mesh).get_trifinder()
        triangles = np.asarray(find_triangles(*self.centres.T))
        inside = triangles >= 0
        self._is_inside = inside
        self._sampling = TriangleSpace(mesh).within(triangles[inside], self.centres[inside])

    def sample(self, field: Floats) -> Floats:
        """Return a field's values at the pixels, with zeros outside the mesh."""
        values = np.zeros((len(self.centres), *field.shape[1:]))
        values[self._is_inside] = self._sampling @ field
        return values

    def shade(self, axes: Axes, values: Floats, colours: str, highest: float | None = None) -> Any:
        """Draw one value for each pixel inside the mesh, in colours that run from zero to `highest`."""
        masked = np.where(self._is_inside, values, np.nan)
        return self.draw(axes, masked, colours, (0, highest))


class DotRaster(PixelCanvas):
    """The pixels round some points, each of which fills a square of the given side."""

    def __init__(self, points: Floats, bounds: Floats, side: float) -> None:
        super().__init__(_widened(bounds, side / 2))
        _, self._nearest = KDTree(points).query(self.centres, p=np.inf, distance_upper_bound=side / 2)

    def dots(self, axes: Axes, values: Floats, colours: str, limits: tuple[float, float]) -> Any:
        """Draw as `draw` does, but from a value for each point."""
        # For a pixel that is in no square, the tree gave the index one past the last point.
        padded = np.append(values, np.nan)
        return self.draw(axes, padded[self._nearest], colours, limits)


class Dots:
    """Draws values at the observations, or at a sample of them, as squares that about tile their area.

    Attributes:
        shown: The rows of the data that are drawn.
        points: Their positions, (dot, 2).
        extent: The longer side of the box round the data and the mesh.
    """

    def __init__(self, data: Texture, mesh: Mesh) -> None:
        self._mesh = mesh
        self.shown = _rows_to_show(data)
        self.points = data.points[self.shown]

        # A picture may have a margin round the domain.
        lower = np.minimum(mesh.bounds[0], data.points.min(axis=0))
        upper = np.maximum(mesh.bounds[1], data.points.max(axis=0))
        self._bounds = np.array([lower, upper])
        self.extent = (upper - lower).max()
        self._raster = DotRaster(self.points, self._bounds, self._dot_side())

    def draw(self, panel: Axes, values: Floats, title: str, colours: str, limits: tuple[float, float]) -> Any:
        """Draw one value for each of `points` in a framed panel, and return the image.

        Args:
            panel: Where to draw.
            values: The values, (dot,). Nothing is drawn where one is NaN.
            title: The panel's title.
            colours: The name of a colour map.
            limits: The values at its two ends.
        """
        image = self._raster.dots(panel, values, colours, limits)
        frame(panel, self._mesh, title, self._bounds)
        return image

    def draw_signed(self, panel: Axes, values: Floats, title: str) -> Any:
        """Draw values of either sign, with white for zero."""
        limit = float(np.nanquantile(np.abs(values), 0.99)) or 1e-16
        return self.draw(panel, values, title, "RdBu_r", (-limit, limit))

    def _dot_side(self) -> float:
        """Return the side of a square, from the area that the points cover: their box's or the domain's."""
        box_area = np.ptp(self.points, axis=0).prod()
        mesh_extent = np.ptp(self._mesh.bounds, axis=0).max()
        area_with_margin = self._mesh.areas.sum() * (self.extent / mesh_extent) ** 2
        # Points along a line have no area.
        area = min(box_area, area_with_margin) or self.extent**2
        spacing = np.sqrt(area / len(self.points))
        return min(_DOT_IN_SPACINGS * spacing, _MAX_DOT_SIDE * self.extent)


def colour_bar(image: Any, **options: Any) -> Colorbar:
    """Add an image's scale beside its panel."""
    bar = image.figure.colorbar(image, **options)
    # A PDF would render the whole figure's canvas to get the pixels of matplotlib's own strip.
    bar.solids.remove()
    strip = np.linspace(0, 1, 256)[:, None]
    bar.ax.imshow(
        strip,
        image.cmap,
        aspect="auto",
        origin="lower",
        interpolation="none",
        extent=(0, 1, 0, 1),
        transform=bar.ax.transAxes,
    )
    bar.ax.tick_params(labelsize=8)
    if "ticks" not in options:
        bar.locator = MaxNLocator(4)
    return bar


def robust_limits(values: Floats) -> tuple[float, float]:
    """Return the ends of a colour scale that a few outliers do not stretch."""
    lowest, highest = np.quantile(values, [0.001, 0.999])
    return lowest, highest


def director_degrees(q: Floats) -> Floats:
    """Return the director's angle, from 0° to 180°, for each row of Q."""
    return np.degrees(director_angle(q)) % 180


def draw_segments(axes: Axes, ends: Floats, colour: str, width: float) -> None:
    """Draw segments, whose `ends` are (segment, 2, 2), as one line with gaps. A PDF is slow to take many."""
    gaps = np.full_like(ends[:, :1], np.nan)
    x, y = np.concatenate([ends, gaps], axis=1).reshape(-1, 2).T
    axes.plot(x, y, color=colour, linewidth=width, solid_capstyle="butt")


def draw_directors(
    axes: Axes, points: Floats, q: Floats, spacing: float, colour: str, width: float = 0.9
) -> None:
    """Draw the director at some points as lines. They have no heads, since n and -n are the same.

    Args:
        axes: The panel.
        points: The lines' middles, (point, 2).
        q: (Q11, Q12) there, (point, 2). No line is drawn where it vanishes.
        spacing: The distance between points, which sets the lines' length.
        colour: The lines' colour.
        width: Their width, in points.
    """
    theta = director_angle(q)
    directors = np.column_stack([np.cos(theta), np.sin(theta)])
    half_lines = _HALF_LINE * spacing * directors
    ends = np.stack([points - half_lines, points + half_lines], axis=1)
    has_director = np.linalg.norm(q, axis=1) > 1e-6 * np.abs(q).max()
    draw_segments(axes, ends[has_director], colour, width)


def mark_defect(axes: Axes, x: float, y: float, charge: float) -> None:
    """Draw a positive defect as a circle, and a negative one as a triangle."""
    marker = "o" if charge > 0 else "^"
    axes.plot(x, y, marker, color=RED, markeredgecolor="white")


def grid_points(x: Floats, y: Floats) -> Floats:
    """Return every pair of an x and a y, row by row, (point, 2)."""
    return np.dstack(np.meshgrid(x, y)).reshape(-1, 2)


def one_per_block(points: Floats, spacing: float) -> Integers:
    """Return the index of the point nearest the middle of each square block of side `spacing`."""
    # Shrinking a little keeps the points on the far edge from starting blocks of their own.
    in_blocks = (points - points.min(axis=0)) / spacing * (1 - 1e-9)
    blocks, within_block = np.divmod(in_blocks, 1)
    from_middle = np.abs(within_block - 0.5).sum(axis=1)
    nearest_first = np.argsort(from_middle)
    _, first_of_block = np.unique(blocks[nearest_first], axis=0, return_index=True)
    return nearest_first[first_of_block]


def frame(axes: Axes, mesh: Mesh, title: str, bounds: Floats | None = None) -> None:
    """Give a panel the domain's outline, a title, and limits just beyond `bounds` or else the mesh's."""
    draw_segments(axes, mesh.vertices[mesh.boundary_edges], "black", 0.6)
    if bounds is None:
        bounds = mesh.bounds
    (left, bottom), (right, top) = _widened(bounds, _MARGIN * mesh.extent)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xlabel="x", ylabel="y")
    axes.set_title(title, fontsize=10)
    axes.locator_params(nbins=3, steps=[1, 2, 5, 10])
    # All panels of a figure have the same x and y.
    axes.label_outer(remove_inner_ticks=True)


def triangulation(mesh: Mesh) -> Triangulation:
    """Return a mesh as matplotlib takes it."""
    return Triangulation(mesh.vertices[:, 0], mesh.vertices[:, 1], mesh.triangles)


def _widened(bounds: Floats, margin: float) -> Floats:
    lower, upper = bounds
    return np.array([lower - margin, upper + margin])


def _rows_to_show(data: Texture) -> Integers:
    """Return the rows of all points, or of a fixed sample of many. Of a volume, only the middle is shown."""
    rows = np.arange(len(data.points))
    if data.heights is not None:
        middle = np.quantile(data.heights, 0.5, method="lower")
        offsets = np.abs(data.heights - middle)
        rows = rows[offsets <= np.quantile(offsets, _SHARE_OF_VOLUME)]
    shuffled = np.random.default_rng(0).permutation(rows)
    return np.sort(shuffled[:_MAX_DOTS])
