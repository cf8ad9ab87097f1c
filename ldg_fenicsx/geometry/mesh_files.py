"""Read a user's mesh file into a checked `Mesh`."""

import hashlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.geometry.gmsh_format import read_gmsh
from ldg_fenicsx.geometry.mesh import MAX_TRIANGLES, Mesh, counterclockwise
from ldg_fenicsx.geometry.mesh_content import TRIANGLE_ORDERS, MeshContent
from ldg_fenicsx.geometry.plane import cross, lengths
from ldg_fenicsx.geometry.validity import find_flaw
from ldg_fenicsx.geometry.xdmf_format import read_xdmf

_READERS = {
    ".msh": read_gmsh,
    ".msh2": read_gmsh,
    ".msh4": read_gmsh,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
}
MESH_SUFFIXES = tuple(_READERS)

# Products of coordinates must neither overflow nor vanish.
_MAX_COORDINATE = 1e50
_MIN_WIDTH = 1e-50
# A mesh is flat if z varies by less than this fraction of its width.
_FLAT_WITHIN = 1e-6
# An edge is straight if it bends by less than this fraction, which is above the rounding of six digits.
_STRAIGHT_WITHIN = 1e-5
# A triangle's sides, in the order in which a file lists their inner nodes.
_SIDES = [[0, 1], [1, 2], [2, 0]]


def read_mesh(path: Path) -> Mesh:
    """Return the triangles and named boundary edges of a gmsh or XDMF file, or raise `InputError`."""
    # A job asks for a mesh first to judge its cost, and then to solve on it. Parsing gmsh's text is slow.
    # The arrays of an XDMF file lie in other files, so its own content would not show that they are the same.
    if _READERS.get(path.suffix.lower()) is read_gmsh and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return _read_unless_unchanged(path, hashlib.file_digest(file, "sha1").digest())
    return _read(path)


@lru_cache(maxsize=1)
def _read_unless_unchanged(path: Path, digest: bytes) -> Mesh:
    return _read(path)


def _read(path: Path) -> Mesh:
    try:
        return _assemble(_parse(path), path.name)
    except InputError as error:
        prefix = f"{path}: "
        raise InputError(prefix + str(error).removeprefix(prefix)) from error


def _parse(path: Path) -> MeshContent:
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError("a mesh must be a gmsh .msh or an .xdmf file. Export it as one of those.")
    try:
        return reader(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The parsers meet damage with exceptions of every type.
        one_line = " ".join(str(error).split())
        detail = one_line[:100] or "unexpected content"
        raise InputError(f"the file is damaged ({detail}). Export the mesh again.") from error


def _assemble(content: MeshContent, file_name: str) -> Mesh:
    """Return the mesh of the corners of a file's triangles, once it has passed every check."""
    corners = _corners(content.triangles)
    _check_nodes(content)

    # Points that are no triangle's corner are dropped.
    used = np.unique(corners)
    vertex_of_point = np.full(len(content.points), -1)
    vertex_of_point[used] = np.arange(len(used))
    vertices = _in_plane(content.points[used])
    triangles = counterclockwise(vertices, vertex_of_point[corners])
    mesh = Mesh(vertices, triangles)
    if flaw := find_flaw(mesh):
        raise InputError(
            f"the mesh is broken: {flaw}. Mesh the domain again as one surface "
            "(in gmsh, join touching surfaces with `Coherence;`)."
        )

    boundary = mesh.boundary_edges
    groups = {}
    for name, lines in content.lines.items():
        is_in_group = _are_among(boundary, vertex_of_point[lines], len(vertices))
        if is_in_group.any():
            groups[name] = boundary[is_in_group]

    gaps = _gaps_to_curves(content, used[boundary])
    notices = _straightening_notices(gaps, mesh, file_name)
    return Mesh(vertices, triangles, groups, notices)


def _corners(blocks: list[Integers]) -> Integers:
    """Return the corners of the triangles of all orders, (triangle, 3)."""
    count = sum(len(block) for block in blocks)
    if not count:
        raise InputError(
            "the file has no triangles. In gmsh, mesh in 2D, and if there are physical groups "
            "add a `Physical Surface`: gmsh saves only the elements in groups."
        )
    if count > MAX_TRIANGLES:
        raise InputError(f"its {count:,} triangles are over the limit of {MAX_TRIANGLES:,}. Coarsen it.")
    return np.vstack([block[:, :3] for block in blocks])


def _check_nodes(content: MeshContent) -> None:
    """Refuse an element whose nodes are not listed, or a triangle whose nodes are at no usable place."""
    point_count = len(content.points)
    for nodes in [*content.triangles, *content.lines.values()]:
        is_listed = (nodes >= 0) & (nodes < point_count)
        if not is_listed.all():
            raise InputError(
                "an element refers to a vertex that the file does not list. Export the mesh again."
            )
    for nodes in content.triangles:
        points = content.points[np.unique(nodes)]
        is_usable = np.abs(points) < _MAX_COORDINATE  # NaN fails this too
        if not is_usable.all():
            raise InputError(
                "a vertex has a coordinate that is NaN, infinite or huge. Export the mesh again."
            )


def _in_plane(points: Floats) -> Floats:
    """Return the x and y of points that lie in a plane of constant z, or have no z."""
    spread = np.ptp(points, axis=0)
    width = spread.max()
    if width < _MIN_WIDTH:
        raise InputError("the mesh has no area: all its vertices are at one point. Export it again.")
    has_z = len(spread) > 2
    if has_z and spread[2] > _FLAT_WITHIN * width:
        raise InputError(f"the mesh is not flat: z varies by {spread[2]:.3g}. Draw it in the x-y plane.")
    return np.ascontiguousarray(points[:, :2], dtype=float)


def _are_among(edges: Integers, others: Integers, vertex_count: int) -> Booleans:
    """Tell which of some edges are among others, in either direction.

    Args:
        edges: Pairs of vertices, (edge, 2).
        others: The pairs to look among, (other, 2).
        vertex_count: A number above that of every vertex.
    """
    to_key = np.array([vertex_count, 1])
    keys = np.sort(edges) @ to_key
    other_keys = np.sort(others) @ to_key
    return np.isin(keys, other_keys)


def _gaps_to_curves(content: MeshContent, boundary: Integers) -> Floats:
    """Return how far the inner nodes of each higher-order edge of `boundary` are from its chord, at most.

    Straightening an edge inside the mesh leaves the domain as it is, so those do not count.
    """
    points = content.points[:, :2]
    gaps = [np.empty(0)]
    for block in content.triangles:
        inner_count = TRIANGLE_ORDERS[block.shape[1]] - 1
        if not inner_count:
            continue
        sides = block[:, _SIDES].reshape(-1, 2)
        on_sides = block[:, 3 : 3 + 3 * inner_count]
        inner_nodes = on_sides.reshape(-1, inner_count)
        on_boundary = _are_among(sides, boundary, len(points))
        starts, ends = points[sides[on_boundary].T]
        chords = ends - starts
        offsets = points[inner_nodes[on_boundary].T] - starts
        twice_areas = np.abs(cross(chords, offsets))
        gaps.append(twice_areas.max(axis=0) / lengths(chords))
    return np.concatenate(gaps)


def _straightening_notices(gaps: Floats, mesh: Mesh, file_name: str) -> tuple[Notice, ...]:
    """Warn if curved edges were replaced by their chords.

    Args:
        gaps: The greatest distance of each higher-order boundary edge from its chord.
        mesh: The mesh of straight edges.
        file_name: The name of its file.
    """
    width = mesh.box_size.max()
    curved_count = np.count_nonzero(gaps > _STRAIGHT_WITHIN * width)
    if not curved_count:
        return ()
    widest_gap = gaps.max()
    percent = 100 * widest_gap / width
    message = (
        f"{file_name} is curved along {curved_count:,} of its boundary edges, and straight ones were used. "
        f"That moves the wall by up to {widest_gap:.2g} in the file's units, or "
        f"{percent:.2g}% of the mesh's width. If that matters, export a mesh with shorter "
        "edges there: half the length leaves a quarter of the gap. domain.refine does not close it."
    )
    return (Notice("curved_edges_straightened", message),)
