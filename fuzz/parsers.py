"""Feed damaged files to the parsers. Anything but a result or an InputError is a failure.

    python fuzz/parsers.py [TARGET ...] [--seconds 300] [--seed 0] [--output results/fuzz]

A target makes its own valid samples, which are mutated at random. A mutant that reaches a new line of the
package is kept and mutated further. A warning, a crash, a hang and runaway memory are failures too. One
input for each kind of failure is stored in the output folder, beside a failure.txt that describes it.

To add a parser, add a row to TARGETS.
"""

import argparse
import faulthandler
import hashlib
import multiprocessing
import random
import re
import resource
import shutil
import struct
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import meshio
import numpy as np
import yaml

import ldg_fenicsx as ldg
from ldg_fenicsx.cell.data.reading import read_curve
from ldg_fenicsx.cell.data.splitting import with_a_case_for_each_curve
from ldg_fenicsx.cli.options import read_config
from ldg_fenicsx.commands.drafting import draft_config
from ldg_fenicsx.geometry.mesh import rectangle_mesh
from ldg_fenicsx.geometry.mesh_files import read_mesh
from ldg_fenicsx.texture.data.reading import read_observations

type Sample = dict[str, bytes]  # the files of one input, by name; the first is the one that is read

PACKAGE = Path(ldg.__file__).parent
HANG_SECONDS = 10
SPARE_MEMORY_BYTES = 2**30  # beyond what the process holds once it has read the valid samples
MAX_INPUT_BYTES = 2**16
COMPANION_SHARE = 0.2  # of the mutants, those in which any file may be the damaged one

NUMBERS = b"""
    0 1 2 3 -1 -0 0.5 7 255 65536 2147483647 2147483648 -2147483649 4294967296 999999999 9223372036854775807
    18446744073709551616 1e308 -1e308 1e-320 1e999 1e30 nan inf -inf 1,5 1e 0x10 1_0 . -
""".split()
NUMBERS += [b"9" * 5000, "−1".encode(), "²".encode(), "٣".encode()]
BINARY_NUMBERS = [
    *(struct.pack("<i", value) for value in (0, 1, 2, 9, -1, 10**9, 2**31 - 1, -(2**31))),
    *(struct.pack("<Q", value) for value in (0, 2**32, 2**63, 2**64 - 1)),
    *(struct.pack("<d", value) for value in (np.nan, np.inf, 1e308, 5e-324)),
]
SEPARATORS = [b"\n", b"\r", b"\t", b" ", b"\0", b'"', b"'", b"\\", b"\xff", b"\xef\xbb\xbf", b"\xe2\x80\xa8"]
NUMBER = re.compile(rb"-?\d+\.?\d*(?:e[-+]?\d+)?")
WORD = re.compile(rb"[\w$./-]+")


@dataclass(frozen=True)
class Target:
    """A parser: how to call it on a file, how to make valid samples in a folder, and its format's words."""

    read: Callable[[Path], object]
    make_samples: Callable[[Path], list[Sample]]
    tokens: Sequence[bytes]


def tokens(text: str) -> list[bytes]:
    """Split text at its white space, in which ␣ stands for a space and ↵ for the end of a line."""
    return [word.replace("␣", " ").replace("↵", "\n").encode() for word in text.split()]


# Tables. A file's name chooses its options.

AS_PICTURE = {"angle_unit": "degrees", "y_axis": "down", "angle_sense": "clockwise", "fill_domain": True}
TABLE_OPTIONS = {
    "angles.csv": {"angle_unit": "degrees"},
    "filling.csv": {"fill_domain": True, "bin": 2},
    "movie.txt": {"frame": 2},
    "matrix.csv": AS_PICTURE,
}
TABLE_TOKENS = tokens("""
    , ; | # % // "" ↵↵ x y z Q11 Q12 Qxx Qxy Qyy theta s sigma sigma_theta sigma_s nx ny nz eps11 eps12 eps22
    (um) [deg] (rad) [px] µm ° NaN N/A #DIV/0! sep=; 1D+02 1.000,5 "a↵b"
    ␣@␣t=2 ,␣V=1 time t phi Qxz Qzz x_um theta_deg (arcmin) (0.01°) (10^-6␣m) #␣Length␣unit:␣pm↵ ␣in␣ unit
""")


def read_table(path: Path) -> object:
    data = ldg.load_config({"data": {"file": path, **TABLE_OPTIONS.get(path.name, {})}}).data
    return read_observations(data, bounds=np.array([[0.0, 0.0], [1.0, 1.0]]), length=1e-6)


def table_samples(folder: Path) -> list[Sample]:
    x, y = np.mgrid[0.1:0.9:4j, 0.1:0.9:4j].reshape(2, -1)
    q11, q12, degrees, sigma = x - 0.4, x * y, 170 * x * y, 0.1 + 0 * x

    def table(header: str, *columns: np.ndarray, separator: str = ",") -> str:
        rows = [[f"{value:.4g}" for value in row] for row in zip(x, y, *columns, strict=True)]
        return "".join(separator.join(row) + "\n" for row in [header.split(","), *rows])

    plain = table("x,y,Q11,Q12", q11, q12)
    comsol = "x,y,Q11 (1) @ t=1,Q12 (1) @ t=1,Q11 (1) @ t=2,Q12 (1) @ t=2"
    matrix = np.arange(49).reshape(7, 7) ** 2 % 180
    vectors = "".join(f"{left},{top},-0.6,0.8,53.13,0.5\n" for left in (7, 17, 27) for top in (7, 17, 27))
    return [
        {"q.csv": plain.encode()},
        {"q.csv": plain.encode("utf-16")},
        {"filling.csv": plain.encode()},
        {"q.csv": plain.replace(",", ";").replace(".", ",").encode()},
        {"q.txt": ("# a comment\n" + table("x,y,Q11,Q12,sigma", q11, q12, sigma, separator=" ")).encode()},
        {"q.tsv": table('"x (um)","y (um)",theta [deg]', degrees, separator="\t").encode()},
        {"angles.csv": table("x,y,theta,s,sigma_theta,sigma_s", degrees, y, sigma, sigma).encode()},
        {
            "q.csv": table(
                "x_um,y_um,nx,ny,nz,S,sigma_theta (deg),sigma_s", q11, y, q12, y, sigma, sigma
            ).encode()
        },
        {"q.csv": table("x,y,Qxx,Qxy,Qxz,Qyy,Qyz,time", q11, q12, sigma, x, y, x).encode()},
        {"q.csv": plain.replace("Q12\n", 'Q12\nµm,µm,1,1\nstage,stage,"a\nb",fit\n').encode()},
        {"movie.txt": table("x,y,t,Q11,Q12", 1 + (x > 0.5), q11, q12).encode()},
        {"movie.txt": ("% Length unit: µm\n% " + table(comsol, q11, q12, y, x, separator="  ")).encode()},
        {"matrix.csv": "\n".join(",".join(map(str, row)) for row in matrix).encode()},
        {"filling.csv": ("X,Y,DX,DY,Orientation,Coherency\n" + vectors).encode()},
    ]


# A cell's curves. Each file is drafted for, and then read whole and in parts.

CURVE_TOKENS = tokens("""
    , ; # ↵↵ ----- V Vpp (Vrms) (mV) (pF) (0.5␣V) Cp T T␣(°C) f Frequency␣(Hz): kHz 25␣C up down
    9.9e37 OVLD NaN #␣voltage␣in␣mV↵ #␣square␣wave↵ ***End_of_Header*** Channels Y_Unit_Label X_Value Comment
""")


def read_curves(path: Path) -> object:
    draft_config(path, path.name)
    config = ldg.load_config({"model": "cell", "cell": {"thickness": 8e-6}, "data": {"file": path}})
    with suppress(ldg.InputError):
        return read_curve(config.data, config.cell)
    split = with_a_case_for_each_curve(ldg.load_config(config, {"data.split_by": "T"}))
    return read_curve(split.data, split.cell)


def curve_samples(folder: Path) -> list[Sample]:
    volts = np.geomspace(0.3, 12, 12)

    def rows(start: str = "", threshold: float = 1.0, separator: str = ",") -> str:
        picofarads = 800 + 1000 * np.maximum(1 - threshold / volts, 0)
        return "".join(f"{start}{v:.3g}{separator}{c:.1f}\n" for v, c in zip(volts, picofarads, strict=True))

    labview = (
        "LabVIEW Measurement\t\n***End_of_Header***\n\nChannels\t2\nY_Unit_Label\tV\tpF\n"
        "***End_of_Header***\nX_Value\tU\tCp\tComment\n"
    )
    texts = [
        f"# square wave\nVpp,C (pF)\n{rows()}Run stopped\n",
        f"T,V,Cp\n°C,V,pF\n{rows('25,')}{rows('28,', 0.8)}",
        f"T = 25 C, f = 1 kHz\nV,C (pF)\n{rows()}T = 28 C\nV,C (pF)\n{rows(threshold=0.8)}",
        labview + rows("0\t", separator="\t"),
    ]
    return [{"curve.txt": text.encode()} for text in texts]


# VTK files. They are read as tables are.

VTK_TOKENS = tokens("""
    ASCII BINARY DATASET STRUCTURED_POINTS RECTILINEAR_GRID STRUCTURED_GRID POLYDATA DIMENSIONS POINTS CELLS
    POLYGONS OFFSETS POINT_DATA CELL_DATA SCALARS VECTORS TENSORS TENSORS6 COLOR_SCALARS LOOKUP_TABLE FIELD
    ↵METADATA↵COMPONENT_NAMES↵ ↵METADATA↵NAME␣UNITS_LABEL␣a↵DATA␣um↵↵ bit string float int NULL_ARRAY
    ImageData RectilinearGrid StructuredGrid PolyData Collection Piece PointData CellData FieldData String
    Int8 UInt64 Float32 ascii binary appended raw base64 BigEndian vtkLZ4DataCompressor vtkLZMADataCompressor
    n Q Q11 Q12 s theta units vtkGhostType vtkValidPointMask = AAAA //// <Piece/> <!--␣x␣in␣mm␣-->
""")
VTK_GRIDS = (
    "STRUCTURED_POINTS\nDIMENSIONS 2 2 1\nORIGIN 0 0 0\nSPACING 1 1 1",
    "RECTILINEAR_GRID\nFIELD f 1\nunits 1 1 string\num\nDIMENSIONS 2 2 1\nX_COORDINATES 2 float\n0 1\n"
    "Y_COORDINATES 2 float\n0 1\nZ_COORDINATES 1 float\n0",
    "POLYDATA\nPOINTS 4 float\n0 0 0 1 0 0 0 1 0 1 1 0\nPOLYGONS 1 5\n4 0 1 3 2",
)
VTK_ARRAYS = (
    "POINT_DATA 4\nVECTORS n float\n1 0 0 0 1 0 1 1 0 1 2 0\n"
    "SCALARS s float 1\nLOOKUP_TABLE default\n1 1 1 1",
    "CELL_DATA 1\nTENSORS Q double\n1 2 0 2 -1 0 0 0 0",
)
VTK_IMAGE = b"""<VTKFile type="ImageData"><ImageData Origin="0 0 0" Spacing="1 1 1"><FieldData>
    <Array type="String" Name="units" format="ascii">117 109 0</Array></FieldData><Piece Extent="0 2 0 1 0 0">
    <CellData><DataArray type="Float32" Name="n" NumberOfComponents="2" format="appended" offset="0"/>
    </CellData></Piece></ImageData><AppendedData encoding="raw">_%b</AppendedData></VTKFile>"""


def vtk_samples(folder: Path) -> list[Sample]:
    head = "# vtk DataFile Version 3.0\nx in um\nASCII\nDATASET"
    contents = [f"{head} {grid}\n{arrays}\n".encode() for grid in VTK_GRIDS for arrays in VTK_ARRAYS]
    contents.append(VTK_IMAGE % struct.pack("<I4f", 16, 1, 0, 0.6, 0.8))
    square, path = small_mesh(curved=False), folder / "field"
    for data in (
        {"point_data": {"n": square.points + np.array([1, 0, 0])}},
        {"cell_data": {"Q": [np.ones((8, 9))]}},
    ):
        mesh = meshio.Mesh(square.points, square.cells[1:], **data)
        for kind, options in [("vtk42", {}), ("vtk", {}), ("vtu", {}), ("vtu", {"compression": None})]:
            for binary in (False, True):
                mesh.write(path, kind, binary=binary, **options)
                contents.append(path.read_bytes())
    return [{path.name: content} for content in dict.fromkeys(contents)]


# Configs, and the values of --set.

CONFIG = """\
# Every kind of YAML that a config may use.
domain:
  shape: polygon
  vertices: [[0, 0], [2, 0], [2, 1], [0, 1]]
  cells: 010
state: 'D1'
parameters:
  alpha: &prior {prior: normal, mean: 4e-3, sd: .001}
  beta: {<<: *prior, mean: !!float 1}
material: {preset: MBBA, length: 1.0e-7}
data:
  file: >-
    q.csv
  columns: {x: 1, theta: "phi"}
  crop: {x: [0, 1], y: [0.25, 0.75]}
sweep:
  - sampler.draws: 100
  - {data.angle_unit: degrees, data.bin: ~}
"""
CHANGES = [
    "sampler.draws=5e2\ndomain={shape: rectangle, size: [2, 1]}\nstate=R4",
    "parameters.alpha={prior: normal, mean: 0.004, sd: 1e-3}\nmaterial={A: -3.9e5, length: 1e-7}",
    "data={file: 'q.csv', crop: {x: [0, 1], y: [0, 1]}}\nsweep={state: [D1, R4], domain.cells: [8, 16]}",
    "domain={shape: disc, radius: 2}\nboundary.order=0.5\njob.wall_seconds=60",
]
YAML_TOKENS = tokens(r"""
    :␣ -␣ ?␣ ,␣ [ ] { } [] {} [[ {{ = . &a␣ *a *prior <<:␣ !!str␣ !!map␣ !!seq␣ !!int␣ !␣ !<%ff>␣ |↵ >+9↵
    ↵---↵ ↵...↵ %YAML␣1.1↵ %TAG␣!␣x↵ ␣# ↵␣␣ null true .inf .nan ~ ~nobody/x
    "\ud800" "\U7fffffff" "\x00" "" “ auto
""")


def config_tokens() -> list[bytes]:
    """Return YAML's signs, and every key and choice of the schema."""
    schema = str(type(ldg.load_config({})).model_json_schema())
    names = sorted(set(re.findall(r"'(\w{1,24})'", schema)))
    return [*YAML_TOKENS * 8, *(name.encode() for name in names), *(f"{name}: ".encode() for name in names)]


def config_samples(folder: Path) -> list[Sample]:
    shipped = [*sorted(PACKAGE.glob("examples/*.yaml")), *sorted(PACKAGE.parent.glob("configs/*/*.yaml"))]
    texts = [CONFIG, *(path.read_text("utf-8") for path in shipped)]
    texts += [yaml.safe_dump(yaml.safe_load(text), default_flow_style=False) for text in texts[::3]]
    return [{"config.yaml": text.encode()} for text in texts] + [{"set": text.encode()} for text in CHANGES]


def read_yaml(path: Path) -> object:
    """Read a config, or apply each line of the file "set" as a --set option."""
    if path.name != "set":
        return ldg.load_config(path)
    # A command line holds no zero byte, and Python passes on bytes that are not UTF-8 as surrogates.
    changes = path.read_bytes().replace(b"\0", b"").decode(errors="surrogateescape").split("\n")
    return read_config(PACKAGE / "examples" / "demo.yaml", changes)


# Meshes.

GMSH_TOKENS = tokens("""
    $MeshFormat↵ $EndMeshFormat↵ $Nodes↵ $EndNodes↵ $Elements↵ $EndElements↵ $Entities↵ $EndEntities↵
    $PhysicalNames↵ $EndPhysicalNames↵ $Comments↵ $Periodic↵ 2.2 4.1 4 8 9 15 21 26 "wall" 1␣3␣"a"↵
""")
XDMF_TOKENS = tokens("""
    <Grid> </Grid> <Grid/> <Topology/> <Geometry/> <DataItem/> <Attribute␣Center="Cell"/> <!-- -->
    <![CDATA[ ]]> &amp; &#0; &a; <!DOCTYPE␣Xdmf␣[<!ENTITY␣a␣"1␣1">]>
    Mixed Triangle Triangle_6 Polyline Edge_3 Polyvertex XY XYZ
    X_Y_Z HDF XML Binary Cell Reference="XML"␣ Dimensions NodesPerElement 34 36 mesh.h5 : / data0 data1 data2
    text scalar empty group complex record fraction huge wide loop
""")


def small_mesh(*, curved: bool) -> meshio.Mesh:
    """Return a square of eight triangles, whose left side is the group "wall"."""
    square = rectangle_mesh((1, 1), 2, "right")
    points, triangles, wall = square.vertices, square.triangles, square.groups["left"]
    if curved:
        triangles = np.hstack([triangles, len(points) + square.triangle_edges[:, [2, 0, 1]]])
        wall = np.column_stack([wall, len(points) + square.edge_numbers(wall)])
        points = np.vstack([points, points[square.edges].mean(axis=1) - 0.02])
    kinds = ("line3", "triangle6") if curved else ("line", "triangle")
    entities = [(1, 1) if number < 3 else (2, 1) for number in range(len(points))]
    return meshio.Mesh(
        np.column_stack([points, np.zeros(len(points))]),
        list(zip(kinds, (wall, triangles), strict=True)),
        point_data={"gmsh:dim_tags": np.array(entities)},
        cell_data={"gmsh:physical": [[3] * 2, [4] * 8], "gmsh:geometrical": [[1] * 2, [1] * 8]},
        field_data={"wall": [3, 1]},
    )


def gmsh_samples(folder: Path) -> list[Sample]:
    path, samples = folder / "mesh.msh", []
    for curved in (False, True):
        for version in ("2.2", "4.1"):
            for binary in (False, True):
                mesh = small_mesh(curved=curved)
                if version == "2.2":
                    mesh.point_data.clear()
                meshio.gmsh.write(path, mesh, version, binary=binary, float_fmt="g")
                samples.append({path.name: path.read_bytes()})
    return samples


def xdmf_samples(folder: Path) -> list[Sample]:
    path, heavy, samples = folder / "mesh.xdmf", folder / "mesh.h5", []
    for curved in (False, True):
        whole = small_mesh(curved=curved)
        mixed = meshio.Mesh(whole.points, whole.cells, cell_data={"tags": whole.cell_data["gmsh:physical"]})
        for mesh in (mixed, meshio.Mesh(whole.points[:, :2], whole.cells[1:])):
            meshio.xdmf.write(path, mesh, data_format="XML")
            samples.append({path.name: path.read_bytes()})
            meshio.xdmf.write(path, mesh, data_format="HDF")
            add_odd_datasets(heavy)
            samples.append({path.name: path.read_bytes(), heavy.name: heavy.read_bytes()})
    tags = b"""<Grid>
        <Topology TopologyType="PolyLine"><DataItem Dimensions="2 2">0 3 3 6</DataItem></Topology>
        <Attribute Center="Cell"><DataItem Dimensions="2 1">7 8</DataItem></Attribute></Grid></Domain>"""
    return [*samples, {path.name: samples[2][path.name].replace(b"</Domain>", tags)}]


def add_odd_datasets(path: Path) -> None:
    """Give the last of XDMF_TOKENS something to point at."""
    with h5py.File(path, "a") as file:
        file["text"], file["scalar"], file["empty"] = ["a", "b", "c"], 1, np.zeros((0, 3))
        file["complex"], file["record"] = np.full((3, 3), 1j), np.zeros(3, "i4, f8")
        file["fraction"], file["loop"] = [[0.5, np.nan, 1e30]], h5py.SoftLink("/loop")
        file.create_group("group")
        file.create_dataset("huge", (10**10, 3), dtype=float, chunks=True)
        file.create_dataset("wide", (10**6, 3), dtype="S10000", chunks=True)


TARGETS = {
    "tables": Target(read_table, table_samples, TABLE_TOKENS),
    "curves": Target(read_curves, curve_samples, CURVE_TOKENS),
    "vtk": Target(read_table, vtk_samples, VTK_TOKENS),
    "yaml": Target(read_yaml, config_samples, config_tokens()),
    "gmsh": Target(read_mesh, gmsh_samples, GMSH_TOKENS),
    "xdmf": Target(read_mesh, xdmf_samples, XDMF_TOKENS),
}


def mutate(content: bytes, donor: bytes, words: Sequence[bytes], rng: random.Random) -> bytes:
    """Return `content` with one random change, which may borrow from `donor` or use one of `words`."""
    at = rng.randint(0, len(content))
    end = min(at + rng.choice([1, 2, 4, 8, 64]), len(content))

    def some(pattern: re.Pattern[bytes], text: bytes = content) -> tuple[int, int]:
        spans = [match.span() for match in pattern.finditer(text)]
        return rng.choice(spans) if spans else (at, end)

    line = re.compile(rb"^.*\n", re.MULTILINE)
    number = rng.choice(BINARY_NUMBERS)
    edits = [
        lambda: (some(NUMBER), rng.choice(NUMBERS)),
        lambda: (some(NUMBER), content[slice(*some(NUMBER))]),
        lambda: (some(WORD), rng.choice(words)),
        lambda: (some(WORD), donor[slice(*some(WORD, donor))]),
        lambda: (some(line), b""),
        lambda: ((some(line)[0],) * 2, donor[slice(*some(line, donor))]),
        lambda: ((at, at), rng.choice(words)),
        lambda: ((at, at), rng.choice(SEPARATORS)),
        lambda: ((at, at), rng.choice([content[at:end], rng.choice(words)]) * rng.choice([2, 40, 3000])),
        lambda: ((at, at + len(number)), number),
        lambda: ((at, at + 1), rng.randbytes(1)),
        lambda: ((at, rng.choice([end, end, len(content)])), b""),
    ]
    (start, stop), replacement = rng.choice(edits)()
    return (content[:start] + replacement + content[stop:])[:MAX_INPUT_BYTES]


def make_mutant(corpus: list[Sample], words: Sequence[bytes], rng: random.Random) -> Sample:
    mutant = dict(rng.choice(corpus))
    names = list(mutant)
    name = rng.choice(names) if rng.random() < COMPANION_SHARE else names[0]
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 6])):
        donor = rng.choice(corpus).get(name, mutant[name])
        mutant[name] = mutate(mutant[name], donor, words, rng)
    return mutant


def write_sample(sample: Sample, folder: Path) -> Path:
    for old in folder.iterdir():
        old.unlink()
    for name, content in sample.items():
        (folder / name).write_bytes(content)
    return folder / next(iter(sample))


def try_to_read(target: Target, path: Path) -> tuple[str, str] | bool:
    """Return whether the file was accepted, or for a failure its kind and its description."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            target.read(path)
            accepted = True
        except Exception as error:
            if not isinstance(error, ldg.InputError) or ran_out_of_memory(error):
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if frame.filename.startswith(str(PACKAGE))] or frames
                kind = f"{type(error).__name__} at {ours[-1].filename}:{ours[-1].lineno}"
                return kind, "".join(traceback.format_exception(error))
            accepted = False
    for warning in warned:
        return f"{warning.category.__name__} at {warning.filename}:{warning.lineno}", str(warning.message)
    return accepted


def ran_out_of_memory(error: BaseException | None) -> bool:
    """A parser that catches every exception may have turned a MemoryError into a message."""
    return error is not None and (isinstance(error, MemoryError) or ran_out_of_memory(error.__context__))


def store_failure(kind: str, description: str, inputs: Path, output: Path) -> None:
    folder = output / hashlib.sha256(kind.encode()).hexdigest()[:8]
    if not folder.exists():
        shutil.copytree(inputs, folder)
        (folder / "failure.txt").write_text(f"{kind}\n\n{description}", errors="backslashreplace")
        print(f"{folder}: {kind}", flush=True)


def watch_lines() -> list[int]:
    """Return a list that grows whenever a line of the package runs for the first time."""
    reached = []

    def note(code, line):
        if code.co_filename.startswith(str(PACKAGE)):
            reached.append(line)
        return sys.monitoring.DISABLE

    tool = sys.monitoring.COVERAGE_ID
    sys.monitoring.use_tool_id(tool, "fuzz")
    sys.monitoring.register_callback(tool, sys.monitoring.events.LINE, note)
    sys.monitoring.set_events(tool, sys.monitoring.events.LINE)
    return reached


def limit_memory() -> None:
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    limit = pages * resource.getpagesize() + SPARE_MEMORY_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def work(name: str, seed: str, seconds: float, inputs: Path, output: Path, tried, accepted) -> None:
    """Try mutants for `seconds`. A hang or a crash ends this process, with its input left in `inputs`."""
    target, rng = TARGETS[name], random.Random(seed)
    with TemporaryDirectory() as folder:
        corpus = target.make_samples(Path(folder))
    reached = watch_lines()
    for sample in corpus:
        target.read(write_sample(sample, inputs))
    limit_memory()
    faulthandler.enable()
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        mutant, known = make_mutant(corpus, target.tokens, rng), len(reached)
        tried.value += 1
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        outcome = try_to_read(target, write_sample(mutant, inputs))
        faulthandler.cancel_dump_traceback_later()
        if isinstance(outcome, tuple):
            store_failure(*outcome, inputs, output)
        else:
            accepted.value += outcome
            if len(reached) > known:
                corpus.append(mutant)


def fuzz(name: str, seed: int, seconds: float, output: Path) -> int:
    """Fuzz one target, starting a new process after each hang or crash, and count the kinds of failure."""
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir(parents=True)
    context = multiprocessing.get_context("spawn")
    tried, accepted = context.RawValue("q"), context.RawValue("q")
    deadline, restarts = time.monotonic() + seconds, 0
    with TemporaryDirectory() as folder:
        while (left := deadline - time.monotonic()) > 0:
            before = tried.value
            arguments = (name, f"{seed}.{restarts}", left, Path(folder), output, tried, accepted)
            worker = context.Process(target=work, args=arguments)
            worker.start()
            worker.join()
            if worker.exitcode and tried.value == before:
                sys.exit(f"{name}: a valid sample was not read.")
            if worker.exitcode:
                restarts += 1
                kind = f"Hang or crash {restarts}, with status {worker.exitcode}"
                store_failure(kind, "Its traceback went to the terminal.", Path(folder), output)
    failures = len(list(output.iterdir()))
    print(f"{name}: {tried.value:,} inputs, {accepted.value:,} accepted, {failures} kinds of failure")
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"{', '.join(TARGETS)}; by default all")
    parser.add_argument("--seconds", type=float, default=300, help="for each target")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path("results/fuzz"), help="holds a folder a target")
    options = parser.parse_args()
    for name in set(options.targets) - set(TARGETS):
        parser.error(f"there is no target '{name}'")
    names = options.targets or TARGETS
    failures = [fuzz(name, options.seed, options.seconds, options.output / name) for name in names]
    sys.exit(any(failures))


if __name__ == "__main__":
    main()
