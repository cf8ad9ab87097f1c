"""gmsh's .msh format, versions 2.2 and 4.1.

meshio parses the nodes and elements. The physical groups are read here, because meshio keeps only one
unnamed group of a curve, and fails on a file in which some elements have no group (`Mesh.SaveAll`).
"""

import io
import re
import struct
from collections import defaultdict
from contextlib import redirect_stderr
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.text import MIB, read_bytes, read_text

MAX_BYTES = 512 * MIB


def read_gmsh(path: Path) -> tuple[Floats, dict[str, Integers], dict[str, Integers]]:
    """The points, the cells by kind, and the lines by physical group."""
    content = read_bytes(path, MAX_BYTES)
    binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", content) is not None
    if not binary:
        rows = read_text(path, MAX_BYTES).encode().splitlines()
        content = b"\n".join(filter(None, map(bytes.strip, rows)))
    header = re.search(rb"\$MeshFormat\s+(\S+)", content)
    if not header:
        raise InputError("this is not a gmsh mesh: it has no $MeshFormat. Export it from gmsh as .msh.")
    version = header[1].decode()
    if version != "4.1" and not version.startswith("2"):
        raise InputError(f"gmsh format {version} is not supported. Export it with `-format msh41` or msh22.")
    if b"$ParametricNodes" in content or b"$PartitionedEntities" in content:
        raise InputError("the mesh is partitioned or has parametric nodes. Export it without either.")

    sections = {name: _section(content, name) for name in ("MeshFormat", "Nodes", "Elements")}
    if not binary:
        _check_counts(sections, version)
    mesh = _parse_with_meshio(sections)
    names = re.findall(rb'^1\s+(\d+)\s+"(.+)"', _section(content, "PhysicalNames"), re.MULTILINE)
    name_of = {int(tag): name.decode(errors="replace") for tag, name in names}
    groups_of = _curve_groups(_section(content, "Entities"), binary) if version == "4.1" else None
    tags = mesh.cell_data.get("gmsh:physical" if groups_of is None else "gmsh:geometrical")

    cells, lines = defaultdict(list), defaultdict(list)
    for index, block in enumerate(mesh.cells):
        block_tags = tags[index] if tags else np.zeros(len(block), dtype=int)
        cells[block.type].append(np.column_stack([block.data, block_tags]))
        if block.type.startswith("line"):
            for tag in np.unique(block_tags[block_tags != 0]).tolist():
                for group in [tag] if groups_of is None else groups_of.get(tag, []):
                    lines[name_of.get(abs(group), str(abs(group)))].append(block.data[block_tags == tag, :2])
    return (
        mesh.points,
        {kind: _once_each(np.vstack(blocks)) for kind, blocks in cells.items()},
        {name: np.vstack(blocks) for name, blocks in lines.items()},
    )


def _section(content: bytes, name: str) -> bytes:
    """What stands between `$name` and `$Endname`; nothing if there is no such section."""
    start = re.search(rb"\$%b\r?\n" % name.encode(), content)
    if not start:
        return b""
    end = content.find(b"$End" + name.encode(), start.end())
    if end < 0:
        raise InputError(f"the file is cut short: ${name} has no $End{name}. Copy or export it again.")
    return content[start.end() : end]


def _check_counts(sections: dict[str, bytes], version: str) -> None:
    """meshio trusts the counts, and would silently drop the rows beyond them."""
    for name, rows_each in (("Nodes", 2), ("Elements", 1)):
        if not sections[name]:
            continue
        counts = [int(word) for word in sections[name].partition(b"\n")[0].split()]
        expected = counts[0] + rows_each * counts[1] if version == "4.1" else counts[0]
        if (found := sections[name].count(b"\n") - 1) != expected:
            raise InputError(f"${name} has {found} rows but announces {expected}. Export the mesh again.")


def _parse_with_meshio(sections: dict[str, bytes]) -> Any:
    import meshio

    for name, body in sections.items():
        if not body:
            raise InputError(f"the file has no ${name}. In gmsh, mesh in 2D before saving.")
    # meshio needs a real file. Unlike `meshio.read`, its gmsh reader never exits, but it prints warnings.
    with TemporaryDirectory() as folder, redirect_stderr(io.StringIO()):
        plain = Path(folder, "mesh.msh")
        plain.write_bytes(
            b"".join(b"$%b\n%b$End%b\n" % (n.encode(), body, n.encode()) for n, body in sections.items())
        )
        try:
            return meshio.gmsh.read(plain)
        except IndexError as error:
            raise ValueError("an element is incomplete, or refers to a vertex that is not listed") from error


def _curve_groups(entities: bytes, binary: bool) -> dict[int, list[int]]:
    """The physical groups of each curve in a version 4.1 $Entities section."""
    if not entities:
        return {}
    stream, words = io.BytesIO(entities), iter(entities.split())

    def take(code: str, count: int) -> list[Any]:
        if binary:
            return list(struct.unpack(f"={count}{code}", stream.read(count * struct.calcsize(code))))
        return [(float if code == "d" else int)(next(words)) for _ in range(count)]

    points, curves, _, _ = take("Q", 4)
    groups = {}
    for index in range(points + curves):
        is_curve = index >= points
        (tag,) = take("i", 1)
        take("d", 6 if is_curve else 3)  # bounding box
        physical = take("i", *take("Q", 1))
        if is_curve:
            groups[tag] = physical
            take("i", *take("Q", 1))  # end points
    return groups


def _once_each(tagged_cells: Integers) -> Integers:
    """Version 2.2 repeats an element for each of its groups. Keep the copies with its first tag only."""
    cells, tags = tagged_cells[:, :-1], tagged_cells[:, -1]
    if len(np.unique(tags)) == 1:
        return cells
    _, first, copy_of = np.unique(np.sort(cells), axis=0, return_index=True, return_inverse=True)
    return cells[tags == tags[first[copy_of.ravel()]]]
