"""Meshes of discs and of polygons with holes."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import Delaunay, KDTree

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh import Mesh
from ldg_fenicsx.geometry.validity import cross, first_contact, point_text

type Corners = Sequence[Sequence[float]]

MAX_SHAPE_TRIANGLES = 1_000_000
MAX_CORNERS = 2000
MIN_ANGLE = np.radians(25)
# Sides nearer than this share of the polygon's size count as touching.
MIN_GAP = 1e-5
# Equilateral ones, in a square of the same side.
_TRIANGLES_IN_A_SQUARE = 2.31


def disc_mesh(centre: Sequence[float], radius: float, cells: int) -> Mesh:
    """Rings of 6, 12, 18, ... vertices round one at the centre, about `cells` edges across."""
    rings = (cells + 1) // 2
    _check_size(6 * rings**2)
    z = np.concatenate(
        [[0], *(k / rings * np.exp(2j * np.pi * np.arange(6 * k) / (6 * k)) for k in range(1, rings + 1))]
    )
    points = np.column_stack([z.real, z.imag])
    triangles = Delaunay(points).simplices.astype(np.int64)
    return Mesh(
        np.asarray(centre) + radius * points, triangles, {"rim": _loop(len(z) - 6 * rings, 6 * rings)}
    )


def polygon_mesh(outline: Corners, holes: Sequence[Corners], cells: int) -> Mesh:
    """Triangles with edges of about the bounding box's shorter side over `cells`, finer where they must be.

    `side1` joins the outline's first two vertices, and so on; the holes are `hole1`, `hole2`, ...
    """
    loops = [_corners(loop, index) for index, loop in enumerate([outline, *holes])]
    corners, sizes = np.vstack(loops), [len(loop) for loop in loops]
    sides = np.vstack([_loop(sum(sizes[:index]), size) for index, size in enumerate(sizes)])
    loop_of = np.repeat(np.arange(len(loops)), sizes)
    _check_polygon(loops, sides, loop_of)

    origin, box = loops[0].min(axis=0), np.ptp(loops[0], axis=0)
    _check_size(_TRIANGLES_IN_A_SQUARE * float(min(cells, 10**9)) ** 2 * box.max() / box.min())
    spacing = box.min() / cells
    mesher = _Mesher([(loop - origin) / spacing for loop in loops], sides)
    triangles = mesher.run()

    vertices = origin + spacing * mesher.points
    vertices[: len(corners)] = corners
    groups = {f"side{side + 1}": mesher.segments[mesher.side_of == side] for side in range(sizes[0])}
    groups |= {f"hole{k}": mesher.segments[loop_of[mesher.side_of] == k] for k in range(1, len(loops))}
    return Mesh(vertices, triangles, groups)


def polygon_size(outline: Corners, cells: int) -> tuple[float, float]:
    """Return about how many triangles `polygon_mesh` makes, and their area, if there are no holes."""
    corners = _corners(outline, 0)
    area = abs(cross(corners, np.roll(corners, -1, axis=0)).sum()) / 2
    return float(
        _TRIANGLES_IN_A_SQUARE * area * (cells / (np.ptp(corners, axis=0).min() or np.inf)) ** 2
    ) or 1.0, area or 1.0


def _loop(first: int, count: int) -> Integers:
    numbers = first + np.arange(count)
    return np.column_stack([numbers, np.roll(numbers, -1)])


def _check_size(triangles: float) -> None:
    if triangles > MAX_SHAPE_TRIANGLES:
        raise InputError(
            f"domain.cells: this shape would need over {MAX_SHAPE_TRIANGLES:,} triangles. "
            "Use fewer cells, or give a mesh file."
        )


def _key(loop: int) -> str:
    return f"domain.holes: hole {loop}" if loop else "domain.vertices: the outline"


def _corners(loop: Corners, index: int) -> Floats:
    if len(loop) < 3 or any(len(point) != 2 for point in loop) or not (np.abs(loop) < 1e50).all():
        raise InputError(f"{_key(index)} needs at least three vertices, each a pair of finite numbers.")
    corners = np.array(loop, dtype=float)
    # Drawing programs close a loop by repeating its first vertex.
    is_closed = np.abs(corners[-1] - corners[0]).max() <= 1e-12 * np.ptp(corners, axis=0).max()
    return _corners(loop[:-1], index) if is_closed else corners


def _check_polygon(loops: list[Floats], sides: Integers, loop_of: Integers) -> None:
    if len(sides) > MAX_CORNERS:
        raise InputError(
            f"domain.vertices and domain.holes have {len(sides):,} vertices, over the limit of "
            f"{MAX_CORNERS:,}. Simplify the shape, or give a mesh file."
        )
    if contact := first_contact(np.vstack(loops), sides, MIN_GAP * np.ptp(loops[0], axis=0).max()):
        first, second = sorted(loop_of[list(contact[:2])])
        other = "itself" if first == second else f"hole {first}" if first else "the outline"
        fix = "List each vertex once, in order round it." if first == second else "Leave a gap between them."
        raise InputError(f"{_key(second)} crosses or touches {other} at {point_text(contact[2])}. {fix}")
    firsts = np.array([loop[0] for loop in loops])
    for index, loop in enumerate(loops):
        for hole in np.flatnonzero(_inside([loop], firsts) != (index == 0)).tolist():
            if hole not in (0, index):
                where = f"inside hole {index}" if index else "outside the outline"
                raise InputError(f"{_key(hole)} lies {where}. Move or remove it.")


def _inside(loops: list[Floats], points: Floats) -> Booleans:
    from matplotlib.path import Path

    return np.logical_xor.reduce([Path(loop).contains_points(points) for loop in loops])


class _Mesher:
    """Ruppert's Delaunay refinement, in batches, from a smoothed lattice of unit spacing.

    The polygon's corners come first in `points`. `segments` are the pieces of its sides.
    """

    def __init__(self, loops: list[Floats], sides: Integers) -> None:
        self.loops, self.sides = loops, sides
        self.points, self.segments, self.side_of = np.vstack(loops), sides.copy(), np.arange(len(sides))
        self.corners = self.points
        ahead, behind = (np.vstack([np.roll(loop, k, axis=0) - loop for loop in loops]) for k in (-1, 1))
        self.is_sharp = np.arctan2(np.abs(cross(ahead, behind)), np.vecdot(ahead, behind)) < np.pi / 3
        self._divide(np.maximum(np.rint(np.hypot(*ahead.T)), 1).astype(np.int64))
        self._fill()

    def run(self) -> Integers:
        for step in range(80):
            mesh = self._triangulate()
            if mesh is None:
                continue
            if step < 3:
                self._smooth(mesh)
            elif not self._refine(mesh):
                return mesh.triangles
            if len(self.points) > MAX_SHAPE_TRIANGLES:
                break
        raise InputError(
            "domain.vertices and domain.holes leave a gap or corner too narrow to mesh. "
            "Widen it, or give a mesh file."
        )

    def _divide(self, pieces: Integers) -> None:
        """Cut each segment into equal pieces, by halves."""
        while len(chosen := np.flatnonzero(pieces > 1)):
            first = pieces[chosen] // 2
            self._split(chosen, first / pieces[chosen])
            pieces = np.concatenate([pieces, pieces[chosen] - first])
            pieces[chosen] = first

    def _split(self, chosen: Integers, fractions: Floats) -> None:
        a, b = self.points[self.segments[chosen]].transpose(1, 0, 2)
        new = len(self.points) + np.arange(len(chosen))
        self.points = np.vstack([self.points, a + fractions[:, None] * (b - a)])
        self.segments = np.vstack([self.segments, np.column_stack([new, self.segments[chosen, 1]])])
        self.segments[chosen, 1] = new
        self.side_of = np.concatenate([self.side_of, self.side_of[chosen]])

    def _bisect(self, chosen: Integers) -> None:
        """Next to a sharp corner, cut at a power of two from it, or its sides split each other for ever."""
        ends = self.segments[chosen]
        lengths = np.hypot(*(self.points[ends[:, 1]] - self.points[ends[:, 0]]).T)
        shell = 2 ** np.rint(np.log2(lengths / 2)) / lengths
        at_corner = np.isin(ends, np.flatnonzero(self.is_sharp))
        self._split(chosen, np.select(list(at_corner.T), [shell, 1 - shell], 0.5))

    def _fill(self) -> None:
        width, height = self.corners.max(axis=0)
        y = np.linspace(0, height, round(height / np.sqrt(0.75)) + 1)
        x = np.linspace(0, width, round(width) + 1)
        staggered = x + (np.arange(len(y)) % 2)[:, None] * x[1] / 2
        lattice = np.column_stack([staggered.ravel(), np.repeat(y, len(x))])
        wall = KDTree(np.vstack([self.points, self.points[self.segments].mean(axis=1)]))
        clear = wall.query(lattice, distance_upper_bound=0.6)[0] > 0.6
        self.points = np.vstack([self.points, lattice[clear & _inside(self.loops, lattice)]])

    def _triangulate(self) -> Mesh | None:
        """The Delaunay triangles in the polygon; or None, after splitting the segments they miss."""
        # A frame keeps collinear points off the convex hull, where Qhull would join them by slivers.
        size = self.corners.max(axis=0)
        framed = np.vstack(
            [self.points, size / 2 + size.max() * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])]
        )
        whole = Mesh(framed - size / 2, Delaunay(framed - size / 2).simplices.astype(np.int64))
        found = whole.edges[np.minimum(whole.edge_numbers(self.segments), len(whole.edges) - 1)]
        if len(missing := np.flatnonzero((found != np.sort(self.segments)).any(axis=1))):
            self._bisect(missing)
            return None
        return Mesh(self.points, whole.triangles[_inside(self.loops, framed[whole.triangles].mean(axis=1))])

    def _smooth(self, mesh: Mesh) -> None:
        """Move each interior point to the centroid of its triangles, if that stays in the polygon."""
        owners, weights = mesh.triangles.ravel(), np.repeat(mesh.areas, 3)
        centroids = np.repeat(self.points[mesh.triangles].mean(axis=1), 3, axis=0)
        moved = np.column_stack([np.bincount(owners, weights * axis) for axis in centroids.T])
        moved /= np.bincount(owners, weights)[:, None]
        is_free = _inside(self.loops, moved)
        is_free[self.segments] = False
        self.points = np.where(is_free[:, None], moved, self.points)

    def _refine(self, mesh: Mesh) -> bool:
        """Add points that remove ill-shaped triangles. False when there are none."""
        corners = self.points[mesh.triangles]
        u, v = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
        angles = np.arctan2(cross(u, v), np.vecdot(u, v))
        # With no obtuse angle opposite a segment, every circumcentre lies in the polygon.
        facing_obtuse = mesh.triangle_edges[angles > np.pi / 2 + 1e-6]
        if len(encroached := np.flatnonzero(np.isin(mesh.edge_numbers(self.segments), facing_obtuse))):
            self._bisect(encroached)
            return True

        weights = np.sin(2 * angles)[..., None]
        centres = (weights * corners).sum(axis=1) / weights.sum(axis=1)
        radii = np.hypot(*(centres - corners[:, 0]).T)
        shortest = mesh.edges[mesh.triangle_edges[np.arange(len(angles)), angles.argmin(axis=1)]]
        is_thin = (angles.min(axis=1) < MIN_ANGLE) & ~self._spans_sharp_corner(shortest)
        bad = np.flatnonzero(is_thin | (angles.max(axis=1) > np.pi - 2 * MIN_ANGLE) | (radii > 0.9))
        if len(bad):
            bad = bad[np.argsort(-radii[bad], kind="stable")]
            self._insert(centres[bad], radii[bad])
        return len(bad) > 0

    def _spans_sharp_corner(self, pairs: Integers) -> Booleans:
        """Whether each edge joins the two sides of a sharp corner, where thin triangles are unavoidable."""
        side = np.full(len(self.points), -1)
        side[self.segments[:, 0]] = self.side_of
        # Side k starts at corner k, so the corner at which a side ends is also the next side's number.
        following = np.append(np.where(self.is_sharp[self.sides[:, 1]], self.sides[:, 1], -2), -2)
        return ((following[side[pairs]] == side[pairs[:, ::-1]]) & (side[pairs] != pairs)[:, ::-1]).any(
            axis=1
        )

    def _insert(self, centres: Floats, radii: Floats) -> None:
        """Add circumcentres that keep clear of each other; one too near a segment splits it instead."""
        tree, ends = KDTree(centres), self.points[self.segments]
        intruders = tree.query_ball_point(ends.mean(axis=1), np.hypot(*(ends[:, 1] - ends[:, 0]).T) / 2)
        is_kept = _inside(self.loops, centres)
        is_kept[[centre for found in intruders for centre in found]] = False
        for index, near in enumerate(tree.query_ball_point(centres, radii)):
            if is_kept[index]:
                is_kept[near] = np.equal(near, index)
        self._bisect(np.flatnonzero([len(found) for found in intruders]))
        self.points = np.vstack([self.points, centres[is_kept]])
