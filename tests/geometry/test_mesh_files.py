import runpy
import sys
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest

import ldg_fenicsx as ldg
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.mesh_files import read_mesh
from ldg_fenicsx.texture.models.meshing import build_mesh

BUNDLED = Path(__file__).parents[2] / "meshes"
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
HALVES = [(0, 1, 2), (0, 2, 3)]

# Curve 1 is in two groups, one unnamed. Curve 2 and the surface are in none, as with Mesh.SaveAll.
GMSH_41 = """$MeshFormat\n4.1 0 8\n$EndMeshFormat
$PhysicalNames\n1\n1 5 "côté bas"\n$EndPhysicalNames
$Entities\n0 2 1 0\n1 0 0 0 1 0 0 2 5 6 0\n2 1 0 0 1 1 0 0 0\n1 0 0 0 1 1 0 0 0\n$EndEntities
$Nodes\n1 4 1 40\n2 1 0 4\n1\n2\n3\n40\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n$EndNodes
$Elements\n3 4 1 4\n1 1 1 1\n1 1 2\n1 2 1 1\n2 2 3\n2 1 2 2\n3 1 2 3\n4 1 3 40\n$EndElements
"""


def gmsh_22(points, elements):
    """`elements` are (gmsh type, physical tag, nodes counted from 0)."""
    rows = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points)]
    rows += [f"{k} {x} {y} {z}" for k, (x, y, z) in enumerate(points, 1)]
    rows += ["$EndNodes", "$Elements", len(elements)]
    for k, (kind, tag, nodes) in enumerate(elements, 1):
        rows.append(f"{k} {kind} 2 {tag} 1 " + " ".join(str(node + 1) for node in nodes))
    return "\n".join(map(str, [*rows, "$EndElements\n"]))


def triangles_22(points, triangles):
    return gmsh_22(points, [(2, 1, nodes) for nodes in triangles])


def saved(folder, content, name="mesh.msh"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def group_lengths(mesh):
    z = mesh.vertices @ [1, 1j]
    return {name: np.abs(np.diff(z[edges])).sum() for name, edges in mesh.groups.items()}


@pytest.mark.parametrize(
    ("name", "triangles", "area", "groups"),
    [
        ("square.msh", 184, 1, {"left": 1, "right": 1, "top": 1}),
        ("annulus.msh", 98, 0.7353, {"inter": 1.4 * np.sin(np.pi / 7), "exter": 15 * np.sin(np.pi / 15)}),
        ("tagged_gmsh4.msh", 80, 0.55, {"tagged": 1.6, "test": 1.6}),
        ("cylinder_stokes.msh", 293, 50 - np.pi / 2, {}),
        ("temperature.xdmf", 800, 1, {}),
    ],
)
def test_other_peoples_meshes(outside, name, triangles, area, groups):
    mesh = read_mesh(outside / "meshes" / name)
    assert len(mesh.triangles) == triangles
    assert mesh.areas.min() > 0
    assert mesh.areas.sum() == pytest.approx(area, rel=1e-3)
    assert group_lengths(mesh) == pytest.approx(groups)


@pytest.mark.parametrize(
    ("name", "area", "groups"),
    [
        ("l_shape", 0.75, {"bottom": 1, "right": 0.5, "notch": 1, "top": 0.5, "left": 1}),
        (
            "square_with_hole",
            1 - 0.04 * np.pi,
            {"bottom": 1, "right": 1, "top": 1, "left": 1, "hole": 0.4 * np.pi},
        ),
        ("ellipse", 0.375 * np.pi, {"rim": 3.9664}),
    ],
)
def test_bundled_meshes_and_their_script(name, area, groups, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make_meshes.py", str(tmp_path)])
    runpy.run_path(str(BUNDLED / "make_meshes.py"), run_name="__main__")
    for folder in (BUNDLED, tmp_path):
        mesh = read_mesh(folder / f"{name}.msh")
        assert mesh.areas.sum() == pytest.approx(area, rel=2e-3)
        assert group_lengths(mesh) == pytest.approx(groups, rel=2e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", " \r\n\r\n"])
def test_gmsh_41_groups_in_any_encoding(tmp_path, encoding, line_end):
    mesh = read_mesh(saved(tmp_path, GMSH_41.replace("\n", line_end).encode(encoding)))
    assert mesh.areas.tolist() == [0.5, 0.5]
    assert {name: edges.tolist() for name, edges in mesh.groups.items()} == {
        "côté bas": [[0, 1]],
        "6": [[0, 1]],
    }


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_binary_gmsh(tmp_path, version):
    source = meshio.Mesh(
        SQUARE,
        [("line", [(0, 1), (1, 2)]), ("triangle", HALVES)],
        point_data={"gmsh:dim_tags": [(1, 1), (1, 1), (1, 1), (2, 1)]},
        cell_data={"gmsh:physical": [[3, 3], [4, 4]], "gmsh:geometrical": [[1, 1], [1, 1]]},
        field_data={"wall": [3, 1]},
    )
    source.points = source.points.astype(float)
    meshio.gmsh.write(tmp_path / "mesh.msh", source, version, binary=True)
    assert group_lengths(read_mesh(tmp_path / "mesh.msh")) == {"wall": 2}


def test_untidy_but_valid_meshes_are_tidied(tmp_path):
    middles = [(0.5, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 0.5)]
    points = [(9, 9, 9), *((x, y, 2) for x, y, *_ in SQUARE + middles)]
    second_order = [(1, 2, 3, 5, 6, 7), (1, 4, 3, 9, 8, 7)]  # the second one runs clockwise
    elements = [(15, 1, [0]), (8, 7, (2, 1, 5)), (8, 7, (1, 3, 7)), (8, 8, (1, 3, 7)), (8, 0, (2, 3, 6))]
    elements += [(9, group, nodes) for group in (1, 2) for nodes in second_order]
    mesh = read_mesh(saved(tmp_path, gmsh_22(points, elements)))
    assert mesh.vertices.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert mesh.areas.tolist() == [0.5, 0.5]
    assert {name: edges.tolist() for name, edges in mesh.groups.items()} == {"7": [[0, 1]]}


@pytest.mark.parametrize("storage", ["XML", "HDF"])
def test_xdmf_with_mixed_cells(tmp_path, storage):
    cells = [("triangle", HALVES), ("line", [(0, 1), (1, 2), (2, 3)])]
    source = meshio.Mesh(np.array(SQUARE, dtype=float), cells, cell_data={"tags": [[1, 1], [4, 4, 5]]})
    meshio.xdmf.write(tmp_path / "mesh.xdmf", source, data_format=storage)
    assert group_lengths(read_mesh(tmp_path / "mesh.xdmf")) == {"4": 2, "5": 1}


def test_xdmf_written_by_dolfinx_with_facet_tags(tmp_path, monkeypatch):
    monkeypatch.setenv("UCX_TLS", "self,sm,tcp")
    world = pytest.importorskip("mpi4py.MPI").COMM_SELF
    meshes, io = pytest.importorskip("dolfinx.mesh"), pytest.importorskip("dolfinx.io")
    source = meshes.create_rectangle(world, [(0, 0), (2, 1)], (3, 4))
    source.topology.create_connectivity(1, 2)
    left = meshes.locate_entities_boundary(source, 1, lambda x: np.isclose(x[0], 0))
    with io.XDMFFile(world, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(source)
        file.write_meshtags(meshes.meshtags(source, 2, np.arange(24, dtype=np.int32), 1), source.geometry)
        tags = meshes.meshtags(source, 1, left, 7)
        tags.name = "facets"
        file.write_meshtags(tags, source.geometry)
    mesh = read_mesh(tmp_path / "mesh.xdmf")
    assert mesh.areas == pytest.approx(np.full(24, 2 / 24))
    assert group_lengths(mesh) == pytest.approx({"7": 1})
    assert mesh.vertices[mesh.groups["7"], 0] == pytest.approx(0)


def test_node_tags_may_have_gaps_of_any_size(tmp_path):
    mesh = read_mesh(saved(tmp_path, GMSH_41.replace("40", "4000000000000")))
    assert mesh.vertices[mesh.triangles[1]].tolist() == [[0, 0], [1, 1], [0, 1]]


def write_hexagon(path, form, *, rim_radius, spoke_turn=0.0):
    """Write six second-order triangles round the origin, with corners on the unit circle."""
    corners = np.exp(1j * np.pi / 3 * np.arange(6))
    rim, spokes = rim_radius * corners * np.exp(1j * np.pi / 6), corners * np.exp(1j * spoke_turn) / 2
    nodes = np.concatenate([corners, rim, spokes, [0]])
    points = np.column_stack([nodes.real, nodes.imag, np.zeros(19)]).round(6)
    triangles = [(18, k, (k + 1) % 6, 12 + k, 6 + k, 12 + (k + 1) % 6) for k in range(6)]
    cells = [("triangle6", triangles), *([("line3", [(0, 1, 6)])] if form == "mixed" else [])]
    if path.suffix == ".xdmf":
        meshio.xdmf.write(path, meshio.Mesh(points, cells))
    else:
        meshio.gmsh.write(path, meshio.Mesh(points, cells), form, binary=form == "4.1")


@pytest.mark.parametrize(
    ("name", "form"), [("a.msh", "2.2"), ("a.msh", "4.1"), ("a.xdmf", "plain"), ("a.xdmf", "mixed")]
)
def test_a_curved_wall_is_straightened_with_a_notice(tmp_path, name, form):
    path = tmp_path / name
    write_hexagon(path, form, rim_radius=1)
    mesh = build_mesh(ldg.load_config({"domain": {"mesh": path, "scale": 3, "refine": 1}}).domain)
    (notice,) = mesh.notices
    assert notice.code == "curved_edges_straightened"
    # The gap is 1 - cos 30°, and the width is 2.
    assert all(part in notice.message for part in (name, "along 6 of", "up to 0.13 in", "6.7% of"))

    write_hexagon(path, form, rim_radius=np.cos(np.pi / 6), spoke_turn=0.1)
    assert read_mesh(path).notices == ()


def test_a_third_order_wall_is_measured_at_both_inner_nodes(tmp_path):
    corners = [(0, 0), (3, 0), (0, 3)]
    inner = [(1, 0), (2.2, 0), (2, 1), (1, 2), (0, 2), (-0.3, 1), (1, 1)]
    content = gmsh_22([(x, y, 0) for x, y in corners + inner], [(21, 1, range(10))])
    (notice,) = read_mesh(saved(tmp_path, content)).notices
    assert "along 1 of" in notice.message and "up to 0.3 in" in notice.message


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("data0", np.array(SQUARE) + 1j, "no array of numbers"),
        ("data0", np.full((4, 3), b"1"), "no array of numbers"),
        ("data0", 1.0, "no array of numbers"),
        ("data0", np.ones((6, 2)), "has 2 columns"),
        ("data1", [4, 0, 1, 2.5], "not a whole number"),
        ("data1", [4, 0, 1, np.nan], "not a whole number"),
        ("data1", [4, 0, 1, 2, 4, 0, 2], "cell 2 is a triangle that does not have 3 nodes"),
        ("data1", [4, 0, 1, 2, 2, 4, 0, 1, 2, 3], "cell 2 is a polyline"),
        ("data2", [1], "1 tags for 3 cells"),
    ],
)
def test_odd_arrays_in_an_xdmf_s_data_file_are_refused(tmp_path, key, values, message):
    cells = [("triangle", HALVES), ("line", [(0, 1)])]
    source = meshio.Mesh(np.array(SQUARE, dtype=float), cells, cell_data={"tags": [[1, 1], [4]]})
    meshio.xdmf.write(tmp_path / "mesh.xdmf", source)
    with h5py.File(tmp_path / "mesh.h5", "a") as file:
        del file[key]
        file[key] = values
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / "mesh.xdmf")


BROKEN = [
    ("not a gmsh mesh", "x,y\n1,2\n"),
    ("format 4 is not supported", GMSH_41.replace("4.1", "4")),
    ("partitioned", GMSH_41 + "$PartitionedEntities\n2\n$EndPartitionedEntities\n"),
    ("cut short", GMSH_41[:-30]),
    ("announces", triangles_22(SQUARE, HALVES).replace("$Elements\n2", "$Elements\n1")),
    ("damaged", GMSH_41.replace("0 1 0\n$End", "0 one 0\n$End")),
    ("no triangles", gmsh_22(SQUARE, [(1, 1, (0, 1))])),
    ("3D", gmsh_22([*SQUARE, (0, 0, 1)], [(2, 1, (0, 1, 2)), (4, 1, (0, 1, 2, 4))])),
    ("quad cells", gmsh_22(SQUARE, [(3, 1, (0, 1, 2, 3))])),
    ("not flat", triangles_22([*SQUARE[:3], (0, 1, 0.1)], HALVES)),
    ("NaN", triangles_22([*SQUARE[:3], (0, np.nan, 0)], HALVES)),
    ("refers to a vertex", triangles_22(SQUARE, [(0, 1, 7)])),
    ("refers to a vertex", GMSH_41.replace("3 40\n$End", "3 39\n$End")),
    ("no area", triangles_22([*SQUARE, (2, 0, 0)], [*HALVES, (0, 1, 4)])),
    ("no area", triangles_22(SQUARE, [(0, 1, 1)])),
    ("at one point", triangles_22(1e-200 * np.array(SQUARE), HALVES)),
    ("announces", GMSH_41.replace("1 4 1 40", "1 4000000000 1 40")),
    ("announces", GMSH_41.replace("1 4 1 40", "1 5 1 40")),
    ("announces", GMSH_41.replace("2 1 2 2", "2 1 2 9000000000000")),
    ("announces", GMSH_41.replace("0 2 1 0", "0 9000000000000 1 0")),
    ("not a whole number", triangles_22(SQUARE, HALVES).replace("\n4 0 1", "\nnan 0 1")),
    ("not a whole number", GMSH_41.replace("3 40\n$End", "3 40.5\n$End")),
    ("node 3 more than once", GMSH_41.replace("3\n40\n", "3\n3\n")),
    ("refers to a vertex, 0,", triangles_22(SQUARE, [(0, 1, 2), (0, 2, -1)])),
    ("too few", triangles_22(SQUARE, [(1, 2), (0, 2, 3)])),
    ("parametric", GMSH_41.replace("2 1 0 4", "2 1 1 4")),
    ("type 999 cells", gmsh_22(SQUARE, [(999, 1, (0, 1, 2))])),
    ("duplicates", triangles_22(SQUARE, [*HALVES, HALVES[0]])),
    ("three or more", triangles_22([*SQUARE, (2, 0.5, 0)], [*HALVES, (0, 2, 4)])),
    ("folded", triangles_22([*SQUARE[:3], (0.8, 0.2, 0)], HALVES)),
    ("coincide", triangles_22([*SQUARE, SQUARE[0], SQUARE[2]], [(0, 1, 2), (4, 5, 3)])),
    ("pinched", triangles_22([*SQUARE, (2, 1, 0), (2, 2, 0)], [*HALVES, (2, 4, 5)])),
    ("overlap, or meet", triangles_22([*SQUARE, (0.6, 0.3, 0), (2, 0, 0), (2, 1, 0)], [*HALVES, (4, 5, 6)])),
    (
        "2 separate",
        triangles_22([*SQUARE, (0.6, 0.1, 0), (0.9, 0.1, 0), (0.9, 0.4, 0)], [*HALVES, (4, 5, 6)]),
    ),
]


@pytest.mark.parametrize(("message", "content"), BROKEN, ids=[message for message, _ in BROKEN])
def test_broken_meshes_get_one_quiet_error(tmp_path, capfd, message, content):
    path = saved(tmp_path, content)
    with pytest.raises(InputError) as error:
        read_mesh(path)
    assert message in str(error.value).removeprefix(f"{path}: ")
    assert str(error.value).count(str(path)) == 1
    assert capfd.readouterr() == ("", "")


def test_a_file_cut_anywhere_is_refused(tmp_path):
    for length in range(0, len(GMSH_41) - 1, 3):
        with pytest.raises(InputError):
            read_mesh(saved(tmp_path, GMSH_41[:length]))


def test_broken_xdmf_and_wrong_files(tmp_path):
    path = tmp_path / "mesh.xdmf"
    meshio.xdmf.write(path, meshio.Mesh(np.eye(4, 3), [("tetra", [(0, 1, 2, 3)])]))
    with pytest.raises(InputError, match="3D"):
        read_mesh(path)
    with h5py.File(tmp_path / "mesh.h5", "w") as file:
        file.create_dataset("data0", (10**10, 3), dtype=float, chunks=True)
    with pytest.raises(InputError, match="over the limit"):
        read_mesh(path)
    (tmp_path / "mesh.h5").unlink()
    for wrong, message in [
        (path, "'mesh.h5' is missing"),
        (saved(tmp_path, path.read_text()[:-20], "cut.xdmf"), "damaged"),
        (saved(tmp_path, "<Xdmf/>", "empty.xdmf"), "no grid"),
        (saved(tmp_path, "Point(1) = {0, 0, 0};", "well.geo"), "must be a gmsh .msh"),
        (tmp_path / "absent.msh", "no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            read_mesh(wrong)


def test_a_gmsh_file_is_parsed_again_only_if_its_content_has_changed(tmp_path):
    path = tmp_path / "square.msh"
    path.write_text(GMSH_41, encoding="utf-8")
    first = read_mesh(path)
    assert read_mesh(path) is first
    path.write_text(GMSH_41.replace("\n1 1 0\n0 1 0\n", "\n1 2 0\n0 2 0\n"), encoding="utf-8")
    assert (first.areas.sum(), read_mesh(path).areas.sum()) == (1, 2)
