"""VTK files of every kind of dataset and encoding. meshio writes those that it can."""

import lzma
import zlib
from base64 import b64encode
from pathlib import Path

import imagecodecs
import meshio
import numpy as np
import pytest
from reading import angle, check, codes, order, read, saved, tensor

import ldg_fenicsx as ldg
from ldg_fenicsx.errors import InputError

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

# 4 by 3 points, with x running fastest, and the 6 rectangles between them.
XS, YS = 0.25 + 0.375 * np.arange(4), 0.125 + 0.25 * np.arange(3)
POINTS = np.array([(x, y, 0) for y in YS for x in XS])
QUADS = np.array([[0, 1, 5, 4]]) + np.array([0, 1, 2, 4, 5, 6])[:, None]
PLACES = {"point": POINTS, "cell": POINTS[QUADS].mean(axis=1)}
PACKERS = {"ZLib": zlib.compress, "LZMA": lzma.compress, "LZ4": imagecodecs.lz4_encode}


def director(places):
    theta = angle(*places.T[:2])
    return np.column_stack([np.cos(theta), np.sin(theta), 0 * theta])


def legacy(kind, place, binary):
    def block(heading, values, dtype="f8"):
        values = np.ravel(values)
        body = values.astype(f">{dtype}").tobytes() if binary else " ".join(map(str, values)).encode()
        return f"{heading}\n".encode() + body + b"\n"

    points, cells = block("POINTS 12 double", POINTS), np.insert(QUADS, 0, 4, axis=1)
    axes = [block(f"{n}_COORDINATES {len(v)} double", v) for n, v in zip("XYZ", (XS, YS, [0]), strict=True)]
    geometry = {
        "STRUCTURED_POINTS": b"DIMENSIONS 4 3 1\nSPACING 0.375 0.25 1\nORIGIN 0.25 0.125 0\n",
        "RECTILINEAR_GRID": b"DIMENSIONS 4 3 1\n" + b"".join(axes),
        "STRUCTURED_GRID": b"DIMENSIONS 4 3 1\n" + points,
        "POLYDATA": points + block("POLYGONS 6 30", cells, "i4"),
        "UNSTRUCTURED_GRID": points + block("CELLS 6 30", cells, "i4") + block("CELL_TYPES 6", [9] * 6, "i4"),
    }[kind]
    head = f"# vtk DataFile Version 3.0\nwell\n{'BINARY' if binary else 'ASCII'}\nDATASET {kind}\n".encode()
    places = PLACES[place]
    data = f"{place.upper()}_DATA {len(places)}\n".encode() + block("VECTORS n double", director(places))
    data += block("SCALARS S double\nLOOKUP_TABLE default", order(*places.T[:2]))
    return saved(head + geometry + data, "a.vtk")


def xml(kind, place, encoding, packer=None, order="<", header="u4"):
    appended = []

    def array(name, values):
        values = np.asarray(values, dtype=f"{order}{'i8' if name in ('offsets', 'connectivity') else 'f8'}")
        raw = values.tobytes()
        sizes, body = [len(raw)], raw
        if packer:
            blocks = [PACKERS[packer](raw[start : start + 64]) for start in range(0, len(raw), 64)]
            sizes, body = [len(blocks), 64, len(raw) % 64, *map(len, blocks)], b"".join(blocks)
        parts = [np.array(sizes, dtype=order + header).tobytes(), body]
        stored = b"".join(parts if encoding == "raw" else map(b64encode, parts))
        text, form = "", f'"appended" offset="{sum(map(len, appended))}"'
        if encoding in ("raw", "base64"):
            appended.append(stored)
        else:
            text, form = (
                " ".join(map(str, values.flat)) if encoding == "ascii" else stored.decode(),
                f'"{encoding}"',
            )
        described = f'type="{values.dtype.name.title()}" NumberOfComponents="{values[0].size}"'
        return f'<DataArray Name="{name}" {described} format={form}>{text}</DataArray>'

    points = f"<Points>{array('Points', POINTS)}</Points>"
    cells = array("connectivity", QUADS.ravel()) + array("offsets", 4 * np.arange(1, 7))
    geometry = {
        "ImageData": "",
        "RectilinearGrid": f"<Coordinates>{array('x', XS)}{array('y', YS)}{array('z', [0])}</Coordinates>",
        "StructuredGrid": points,
        "PolyData": f"{points}<Polys>{cells}</Polys>",
        "UnstructuredGrid": f"{points}<Cells>{cells}</Cells>",
    }[kind]
    q11, q12 = tensor(*PLACES[place].T[:2])
    data = f"<{place.title()}Data>{array('Q11', q11)}{array('Q12', q12)}</{place.title()}Data>"
    compressor = f'compressor="vtk{packer}DataCompressor"' if packer else ""
    text = (
        f'<VTKFile type="{kind}" byte_order="{"Big" if order == ">" else "Little"}Endian" {compressor} '
        f'header_type="UInt{8 * int(header[1])}"><{kind} Origin="-0.5 0.125 0" Spacing="0.375 0.25 1">'
        f'<Piece Extent="2 5 0 2 0 0" NumberOfCells="6" NumberOfPolys="6">{geometry}{data}</Piece></{kind}>'
    ).encode()
    if appended:
        text += (
            f'<AppendedData encoding="{encoding}">\n _'.encode() + b"".join(appended) + b"\n</AppendedData>"
        )
    return saved(text + b"</VTKFile>", "a.xml")


def by_meshio(name, points=POINTS, cell_data=None, **point_data):
    meshio.Mesh(points, [("quad", QUADS)], point_data, cell_data).write(name)
    return name


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "kind", ["STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID", "POLYDATA", "UNSTRUCTURED_GRID"]
)
def test_legacy_files(kind, place):
    for binary in (False, True):
        check(read(file=legacy(kind, place, binary)), count=len(PLACES[place]))


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "kind", ["ImageData", "RectilinearGrid", "StructuredGrid", "PolyData", "UnstructuredGrid"]
)
def test_xml_files(kind, place):
    for packing in [
        ("ascii",),
        ("binary",),
        ("binary", "ZLib", ">", "u8"),
        ("raw", None, ">"),
        ("raw", "LZ4", "<", "u8"),
        ("base64",),
        ("base64", "LZMA"),
    ]:
        check(read(file=xml(kind, place, *packing)), count=len(PLACES[place]))


@pytest.mark.parametrize("name", ["a.vtk", "a.vtu"])
def test_a_whole_tensor_and_a_vector_of_any_name(name):
    n, s = director(POINTS), order(*POINTS.T[:2])
    q = 2 * s[:, None, None] * (n[:, :, None] * n[:, None, :] - np.eye(3) / 3)
    for entries in (range(9), [0, 4, 8, 1, 5, 2]):
        found = read(file=by_meshio(name, Q=q.reshape(-1, 9)[:, entries]))
        check(found, count=12)
        assert codes(found) == []
    with pytest.raises(InputError, match="order of its components"):
        read(file=by_meshio(name, Q=q.reshape(-1, 9)[:, [0, 1, 2, 4, 5, 8]]))
    with pytest.raises(InputError, match=r"It has: u\..*\{director: u\}"):
        read(file=by_meshio(name, u=n))
    check(read(file=name, columns={"director": "u"}), "angle", 12)


def test_points_and_cells_are_never_mixed():
    by_meshio("a.vtu", n=director(POINTS), cell_data={"n": [director(PLACES["cell"])]})
    check(read(file="a.vtu"), "angle", 12)
    check(read(file="a.vtu", columns={"director": "cells/n"}), "angle", 6)
    with pytest.raises(InputError, match="one lies on the points and one on the cells"):
        read(file="a.vtu", columns={"nx": "n:1", "ny": "cells/n:2"})


def test_slices_and_the_points_that_a_probe_missed():
    points = np.vstack([POINTS, POINTS + np.array([0, 0, 0.1])]).astype("f4")
    n = np.vstack([director(POINTS)[::-1], director(POINTS)])
    by_meshio("a.vtu", points, n=n, vtkValidPointMask=np.int8(np.arange(24) < 22))
    check(read(file="a.vtu", slice=0.1), "angle", 10)
    with pytest.raises(InputError, match=r"2 slices.*data\.slice"):
        read(file="a.vtu")


def test_a_unit_in_the_title_is_used():
    content = Path(legacy("POLYDATA", "point", False)).read_text().replace("well", "lengths in microns")
    np.testing.assert_allclose(read(2e-6, file=saved(content, "a.vtk")).points, POINTS[:, :2] / 2)


@pytest.mark.parametrize(
    "write", [lambda: legacy("POLYDATA", "cell", True), lambda: xml("PolyData", "cell", "raw")]
)
def test_a_file_cut_short_gives_a_message_or_true_values(write):
    content = Path(write()).read_bytes()
    for size in range(0, len(content), 13):
        try:
            found = read(file=saved(content[:size], "cut"))
        except InputError:
            continue
        check(found, found.content, 6)


def test_a_list_of_files_names_one():
    listing = '<VTKFile type="Collection"><Collection><DataSet file="q_0.vtu"/></Collection></VTKFile>'
    with pytest.raises(InputError, match=r"lists other VTK files, such as q_0\.vtu"):
        read(file=saved(listing, "q.pvd"))


def test_the_field_of_a_solve_reads_back():
    ldg.solve({"domain": {"cells": 4}, "parameters": {"alpha": 0.02, "beta": 1}}, "out")
    from_vtu, from_csv = read(file="out/field.vtu"), read(file="out/field.csv")
    np.testing.assert_array_equal([from_vtu.points, from_vtu.q], [from_csv.points, from_csv.q])
    assert codes(from_vtu) == []
