"""Small files that were once misread or refused, each with its right outcome."""

import numpy as np
import pytest
import tifffile
from reading import PICTURE, codes, npy, npz, packed_tiff, saved, text_table

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.reading import read_observations

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

X, Y = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 9), np.linspace(0, 1, 9)))
DEGREES = 10 + 50 * X + 100 * Y
COS, SIN = np.cos(np.radians(DEGREES)), np.sin(np.radians(DEGREES))
Q = (COS**2 - SIN**2, 2 * COS * SIN)
ROW, COLUMN = np.mgrid[:24, :24]
IMAGE = 10.0 + 2 * COLUMN + 4 * ROW


def read(file, length=None, **options):
    return read_observations(
        TextureData(file=file, **options), bounds=np.array([[0, 0], [1, 1]]), length=length
    )


def assert_angles(found, degrees, tolerance=1e-5):
    measured = np.degrees(np.arctan2(found.q[:, 1], found.q[:, 0])) / 2
    np.testing.assert_allclose((measured - np.ravel(degrees) + 90) % 180 - 90, 0, atol=tolerance)


def assert_field(found):
    np.testing.assert_allclose(found.points, np.column_stack([X, Y]), atol=1e-12)
    assert_angles(found, DEGREES)
    assert codes(found) == []


COMSOL_TOP = "% Model:        well.mph\n% Dimension:    2\n% Description:  First and second components\n"
TIMED = "% x      y      Q11 (1) @ t=10      Q12 (1) @ t=10"


@pytest.mark.parametrize(
    ("head", "side"),
    [
        (f"{COMSOL_TOP}% Length unit:  µm\n% x      y      Q11 (1)      Q12 (1)", 0.8),
        (f"% Length unit:  µm\n{TIMED}", 0.8),
        (f"% Description:  Reduced order tensor\n{TIMED}", 1),
    ],
)
def test_comsol_header(head, side):
    assert_field(read(text_table(head, side * X, side * Y, *Q, delimiter="   "), 0.8e-6))


def test_units_spelt_out():
    assert_field(
        read(text_table("x (micrometer),y (micrometer),theta (deg)", 0.8 * X, 0.8 * Y, DEGREES), 0.8e-6)
    )


def test_director_columns():
    assert_field(read(text_table("x,y,z,nx,ny,nz", X, Y, 0 * X, COS, SIN, 0 * X)))


def test_imagej_calibration():
    counts = np.round((IMAGE + 90) % 180 * 255 / 180).astype("u1")
    calibration = {"cf": 0, "c0": -90.0, "c1": 180 / 255, "vunit": "deg"}
    tifffile.imwrite("a.tif", counts, imagej=True, metadata=calibration)
    assert_angles(read("a.tif", **PICTURE), IMAGE, 0.4)


@pytest.mark.parametrize(("dtype", "fraction"), [("f4", 0), ("i2", 0), ("f4", 0.123)])
def test_lzw_big_endian(dtype, fraction):
    tifffile.imwrite("a.tif", (IMAGE + fraction).astype(dtype), byteorder=">", compression="lzw")
    assert_angles(read("a.tif", **PICTURE), IMAGE + fraction)


@pytest.mark.parametrize("columns", [{}, {"Q11": "Qxx", "Q12": "Qxy"}])
def test_tensor_with_qyy_unmapped(columns):
    found = read(
        text_table("x,y,Qxx,Qxy,Qyy", X, Y, COS**2 - 1 / 3, COS * SIN, SIN**2 - 1 / 3), columns=columns
    )
    assert_field(found)
    np.testing.assert_allclose(found.order, 0.5)


def test_text_image():
    picture = 10 + 6.25 * COLUMN[:9, :9] + 12.5 * ROW[:9, :9]
    np.savetxt("angle.txt", picture, fmt="%.3f", delimiter="\t")
    found = read("angle.txt", y_axis="down", **PICTURE)
    assert_angles(found, picture)
    assert codes(read("angle.txt", columns={"x": 1, "y": 2, "Q11": 3, "Q12": 4})) == ["column_unused"]
    np.testing.assert_array_equal(found.points, read(npy(picture), y_axis="down", **PICTURE).points)


@pytest.mark.parametrize(
    ("dtype", "packing"),
    [
        ("f8", {"compression": "lzw"}),
        ("f4", {"compression": "zlib", "predictor": True}),
        ("u2", {"compression": "zstd"}),
    ],
)
def test_tiff_codecs(dtype, packing):
    tifffile.imwrite("a.tif", IMAGE.astype(dtype), **packing)
    assert_angles(read("a.tif", **PICTURE), IMAGE)


def test_tiff_of_twelve_bits():
    assert_angles(read(packed_tiff(IMAGE, 12), **PICTURE), IMAGE)


def test_tiff_stack_with_lzw():
    stack = np.stack([np.ones_like(IMAGE), IMAGE]).astype("u2")
    tifffile.imwrite("a.tif", stack, photometric="minisblack", compression="lzw")
    assert_angles(read("a.tif", columns={"s": 1, "theta": 2}, **PICTURE), IMAGE)


def test_time_axis_last():
    x, y = np.meshgrid((np.arange(12) + 0.5) / 12, (np.arange(12) + 0.5) / 12, indexing="ij")
    double = np.radians(2 * (10 + 50 * x + 100 * y))[..., None] + 0.05 * np.arange(20)
    file = npz(a=np.cos(double), b=np.sin(double))
    options = {
        "columns": {"Q11": "a:1", "Q12": "b:1"},
        "transpose": True,
        "y_axis": "up",
        "pixel_size": 1 / 12,
    }
    with pytest.raises(InputError, match=r"\(12, 12, 20\).*data\.time_axis"):
        read(file, **options)
    found = read(file, time_axis="last", **options)
    assert len(found.q) == 144
    assert_angles(found, 10 + found.points @ [50, 100])


VTK_HEADS = {
    "# vtk DataFile Version 2.0\nwell\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 9 9 1\nORIGIN 0 0 0\n"
    "SPACING 0.125 0.125 1\nPOINT_DATA 81\nVECTORS n float\n": "",
    '<?xml version="1.0"?>\n<VTKFile type="ImageData">\n<ImageData WholeExtent="0 8 0 8 0 0" Origin="0 0 0" '
    'Spacing="0.125 0.125 1">\n<Piece Extent="0 8 0 8 0 0">\n<PointData>\n<DataArray type="Float64" Name="n" '
    'NumberOfComponents="3" format="ascii">\n': "</DataArray></PointData></Piece></ImageData></VTKFile>",
}


@pytest.mark.parametrize("head", VTK_HEADS, ids=["legacy", "xml"])
def test_vtk(head):
    rows = "".join(f"{nx:.8g} {ny:.8g} 0\n" for nx, ny in zip(COS, SIN, strict=True))
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert_field(read(saved((head + rows + VTK_HEADS[head]).encode(encoding), "director")))
