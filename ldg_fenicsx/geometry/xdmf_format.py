"""The mesh in an XDMF file.

meshio reads only files with a single grid, which rules out time series and DOLFINx's facet tags.
"""

from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh import MAX_TRIANGLES
from ldg_fenicsx.text import read_text

_KINDS = {"polyvertex": "vertex", "polyline": "line", "edge_3": "line"}
# The cells of a mixed topology, by XDMF's code: their kind and number of nodes.
_MIXED = {1: ("vertex", 1), 2: ("line", 2), 4: ("triangle", 3), 34: ("line", 3), 36: ("triangle", 6)}
_OTHERS = {5: "quadrilateral", 6: "tetrahedron", 7: "pyramid", 8: "wedge", 9: "hexahedron", 38: "tetrahedron"}


def read_xdmf(path: Path) -> tuple[Floats, dict[str, Integers], dict[str, Integers]]:
    """The points and cells of the first mesh in the file, and its tagged lines by tag."""
    root = fromstring(read_text(path).strip())
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    meshes = [(grid, geometry) for grid in grids for geometry in grid.findall("Geometry")]
    if not meshes:
        raise InputError("no grid has both a Topology and a Geometry. Write the mesh itself to the file.")
    main, geometry = meshes[0]
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if layout not in ("XY", "XYZ"):
        raise InputError(f"its geometry is of type {layout}. Export unstructured triangles, as XY or XYZ.")
    points = _values(geometry, path, float).reshape(-1, len(layout))

    cells, lines = defaultdict(list), defaultdict(list)
    for kind, _, block in _blocks(main, path):
        cells[kind].append(block)
    # Tags are in the mesh's own grid, or in grids that borrow its geometry.
    for grid in grids:
        if grid is main or (grid.find("Geometry") is None and _kind(grid) == "line"):
            for name, pairs in _tagged_lines(grid, path):
                lines[name].append(pairs)
    return (
        points,
        {kind: np.vstack(blocks) for kind, blocks in cells.items()},
        {name: np.vstack(blocks) for name, blocks in lines.items()},
    )


def _kind(grid: Element) -> str:
    topology = grid.findall("Topology")[0]
    name = topology.get("TopologyType", topology.get("Type", "untyped")).lower()
    return _KINDS.get(name, name)


def _blocks(grid: Element, path: Path) -> list[tuple[str, Integers, Integers]]:
    """For each kind of cell in a grid: the kind, the cells' places in the grid, and their nodes."""
    nodes = _values(grid.findall("Topology")[0], path, np.int64)
    if (kind := _kind(grid)) != "mixed":
        if nodes.ndim == 1:
            nodes = nodes.reshape(-1, {"triangle": 3, "triangle_6": 6, "line": 2}.get(kind, 1))
        if nodes.shape[1] < (3 if kind.startswith("tri") else 2 if kind == "line" else 1):
            raise ValueError(f"its {kind} cells have too few nodes")
        return [(kind, np.arange(len(nodes)), nodes)]

    rows, flat, at, place = defaultdict(list), nodes.ravel().tolist(), 0, 0
    while at < len(flat):
        code = flat[at]
        if code not in _MIXED:
            return [(_OTHERS.get(code, f"type {code}"), np.arange(1), nodes[:1, None])]
        at += 2 if code <= 2 else 1  # Polyvertices and polylines state their length.
        kind, count = _MIXED[code]
        rows[kind].append([place, *flat[at : at + count][: 3 if kind == "triangle" else 2]])
        at, place = at + count, place + 1
    tables = {kind: np.array(found) for kind, found in rows.items()}
    return [(kind, table[:, 0], table[:, 1:]) for kind, table in tables.items()]


def _tagged_lines(grid: Element, path: Path) -> list[tuple[str, Integers]]:
    attributes = grid.findall("Attribute[@Center='Cell']")
    if not attributes or _kind(grid) not in ("line", "mixed"):
        return []
    chosen = min(attributes, key=lambda attribute: attribute.get("Name") != "gmsh:physical")
    tags = _values(chosen, path, float).ravel()
    return [
        (f"{tag:.15g}", nodes[tags[places] == tag, :2])
        for kind, places, nodes in _blocks(grid, path)
        if kind == "line"
        for tag in np.unique(tags[places])
    ]


def _values(parent: Element, path: Path, dtype: type) -> np.ndarray:
    """The array in an element's DataItem, written in place or in an HDF5 file."""
    item = parent.find("DataItem")
    if item is None or item.get("Format", "XML") not in ("XML", "HDF") or item.get("Reference"):
        raise InputError(f"its {parent.tag} is not stored as XML text or HDF5. Export it as one of those.")
    text = (item.text or "").strip()
    if item.get("Format") != "HDF":
        shape = [int(size) for size in item.get("Dimensions", "-1").split()]
        return np.array(text.split(), dtype=dtype).reshape(shape)

    import h5py

    name, _, key = text.rpartition(":")
    if not (path.parent / name).is_file():
        raise InputError(f"its data file '{name}' is missing. Keep the two files in the same folder.")
    with h5py.File(path.parent / name, "r", locking=False) as file:
        if file[key].size > 7 * MAX_TRIANGLES:
            raise InputError(f"the mesh is over the limit of {MAX_TRIANGLES:,} triangles. Coarsen it.")
        return np.asarray(file[key], dtype=dtype)
