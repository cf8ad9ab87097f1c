"""Read a user's mesh file into a checked `Mesh`."""

from pathlib import Path

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.gmsh_format import read_gmsh
from ldg_fenicsx.geometry.mesh import MAX_TRIANGLES, Mesh
from ldg_fenicsx.geometry.validity import find_flaw
from ldg_fenicsx.geometry.xdmf_format import read_xdmf

_READERS = {".msh": read_gmsh, ".msh2": read_gmsh, ".msh4": read_gmsh, ".xdmf": read_xdmf, ".xmf": read_xdmf}
_SOLIDS = ("tetra", "hexa", "wedge", "pyramid")


def read_mesh(path: Path) -> Mesh:
    """The triangles and named boundary edges of a gmsh or XDMF file."""
    try:
        return _assemble(*_parse(path))
    except InputError as error:
        prefix = f"{path}: "
        raise InputError(prefix + str(error).removeprefix(prefix)) from error


def _parse(path: Path) -> tuple[Floats, dict[str, Integers], dict[str, Integers]]:
    """The points, the cells by kind, and the lines by group."""
    if path.suffix.lower() not in _READERS:
        raise InputError("a mesh must be a gmsh .msh or an .xdmf file. Export it as one of those.")
    try:
        return _READERS[path.suffix.lower()](path)
    except InputError:
        raise
    except Exception as error:  # The parsers meet damage with exceptions of every type.
        detail = " ".join(str(error).split())[:100] or "unexpected content"
        raise InputError(f"the file is damaged ({detail}). Export the mesh again.") from error


def _assemble(points: Floats, cells: dict[str, Integers], lines: dict[str, Integers]) -> Mesh:
    triangles = _corner_triangles(cells)
    if any(((listed < 0) | (listed >= len(points))).any() for listed in [triangles, *lines.values()]):
        raise InputError("an element refers to a vertex that the file does not list. Export the mesh again.")
    used = np.unique(triangles)
    number = np.full(len(points), -1)
    number[used] = np.arange(len(used))
    vertices, triangles = _in_plane(points[used]), number[triangles]

    clockwise = Mesh(vertices, triangles).areas < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    mesh = Mesh(vertices, triangles)
    if flaw := find_flaw(mesh):
        raise InputError(
            f"the mesh is broken: {flaw}. Mesh the domain again as one surface "
            "(in gmsh, join touching surfaces with `Coherence;`)."
        )
    groups = {name: _on_boundary(mesh, number[pairs]) for name, pairs in lines.items()}
    return Mesh(vertices, triangles, {name: edges for name, edges in groups.items() if len(edges)})


def _corner_triangles(cells: dict[str, Integers]) -> Integers:
    blocks = []
    for kind, block in cells.items():
        if kind.startswith(_SOLIDS):
            raise InputError(f"the mesh is 3D ({kind} cells). Mesh a plane section with triangles (gmsh -2).")
        if kind.startswith("tri"):
            blocks.append(block[:, :3])
        elif not kind.startswith(("vertex", "line")):
            raise InputError(f"the mesh has {kind} cells. Use triangles only (in gmsh, no `Recombine`).")
    count = sum(len(block) for block in blocks)
    if not count:
        raise InputError(
            "the file has no triangles. In gmsh, mesh in 2D, and if there are physical groups "
            "add a `Physical Surface`: gmsh saves only the elements in groups."
        )
    if count > MAX_TRIANGLES:
        raise InputError(f"its {count:,} triangles are over the limit of {MAX_TRIANGLES:,}. Coarsen it.")
    return np.vstack(blocks)


def _in_plane(points: Floats) -> Floats:
    # The bound leaves room for products of coordinates, and NaN fails it too.
    if not (np.abs(points) < 1e50).all():
        raise InputError("a vertex has a coordinate that is NaN, infinite or huge. Export the mesh again.")
    spread = np.ptp(points, axis=0)
    if (spread[2:] > 1e-6 * spread.max()).any():
        raise InputError(f"the mesh is not flat: z varies by {spread[2]:.3g}. Draw it in the x-y plane.")
    return np.ascontiguousarray(points[:, :2], dtype=float)


def _on_boundary(mesh: Mesh, pairs: Integers) -> Integers:
    """The boundary edges, with their own direction, that are among `pairs`."""
    key = np.array([len(mesh.vertices), 1])
    return mesh.boundary_edges[np.isin(np.sort(mesh.boundary_edges) @ key, np.sort(pairs) @ key)]
