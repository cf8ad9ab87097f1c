"""Every format, against a field with no symmetry on a domain that is not square."""

import gzip
import json
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from pydantic import ValidationError
from reading import (
    COLUMN,
    DEGREES,
    GRIDS,
    PICTURE,
    Q11,
    Q12,
    ROW,
    ROWS_DOWN,
    THETA,
    S,
    X,
    Y,
    check,
    codes,
    csv,
    npy,
    npz,
    read,
    tensor,
)
from scipy.io import savemat

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics.config import Optics
from ldg_fenicsx.optics.stokes_table import simulate_stokes_table
from ldg_fenicsx.optics.tensors import Permittivities
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.data.writing import write_observations

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

COLUMNS = {name: grid.ravel() for name, grid in GRIDS.items()}
NUMBERED = {"x": 1, "y": 2, "Q11": 3, "Q12": 4}
POLSCOPE = {"format": "polscope", "fill_domain": True}


def mat(arrays, **options):
    savemat("a.mat", arrays, **options)
    return "a.mat"


def hdf5(arrays):
    with h5py.File("a.h5", "w") as file:
        file.update(arrays)
    return "a.h5"


def mat73(arrays):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(array).T).attrs["MATLAB_class"] = "double"
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return "a.mat"


def tiff(pixels, name="a.tif", info=None, **options):
    if info:
        options = {"imagej": True, "metadata": {"Info": info}}
    tifffile.imwrite(name, pixels, **options)
    return name


def pillow(pixels, name, **options):
    Image.fromarray(pixels).save(name, **options)
    return name


def azimuth(degrees):
    return np.rint(degrees % 180 * 100).astype(np.uint16)


def orientationj(**changes):
    vectors = {"DX": -np.cos(THETA), "DY": np.sin(THETA), "Orientation": (DEGREES + 90) % 180 - 90}
    columns = {"X": 10 * COLUMN, "Y": 10 * ROW, "Slice": 0 * X, **vectors, "Coherency": S, "Energy": S}
    return csv(**columns | changes)


MATRIX = np.column_stack(list(COLUMNS.values()))
RECORDS = np.rec.fromarrays(MATRIX.T, names=list(COLUMNS))
AXES = {"x": X[0], "y": Y[:, 0]}
EPS = {"eps11": 3 + 0.5 * Q11, "eps12": 0.5 * Q12, "eps22": 3 - 0.5 * Q11}
TENSOR_FILES = {
    "csv": lambda: {"file": csv(**GRIDS)},
    "mapped": lambda: {"file": csv(a=Y, b=X, Q11=Q11, u=Q12), "columns": {"x": "b", "y": 1, "q12": "U"}},
    "theta and s": lambda: {"file": csv(x=X, y=Y, theta=THETA, s=S), "angle_unit": "radians"},
    "3D tensor": lambda: {"file": csv(x=X, y=Y, Q11=Q11 + 0.2, Q12=Q12, Q22=0.2 - Q11)},
    "dielectric": lambda: {"file": csv(x=X, y=Y, **EPS), "eps_parallel": 3.5, "eps_perpendicular": 3},
    "units in the header": lambda: {
        "file": csv(**{"x (µm)": 20 * X, "y [um]": 20 * Y, "θ / deg": DEGREES, "s": S}),
        "length": 20e-6,
    },
    "y down": lambda: {
        "file": csv(x=3 + 2 * X, y=7 - 2 * Y, Q11=Q11, Q12=-Q12),
        **{"y_axis": "down", "angle_sense": "clockwise", "origin": [3, 7], "pixel_size": 0.5},
    },
    "npy columns": lambda: {"file": npy(MATRIX), "columns": NUMBERED},
    "npy rows": lambda: {"file": npy(MATRIX.T), "columns": NUMBERED},
    "npy records": lambda: {"file": npy(RECORDS)},
    "npy layers": lambda: {"file": npy(np.dstack([Q11, Q12])), "columns": {"Q11": 1, "Q12": 2}, **ROWS_DOWN},
    "npz columns": lambda: {"file": npz(**COLUMNS)},
    "npz grids": lambda: {"file": npz(**GRIDS)},
    "npz axes": lambda: {"file": npz(**GRIDS | AXES)},
    "npz axes, x first": lambda: {"file": npz(Q11=Q11.T, Q12=Q12.T, **AXES)},
    "npz rows up": lambda: {"file": npz(Q11=Q11[::-1], Q12=Q12[::-1]), "y_axis": "up", "pixel_size": 1 / 8},
    "npz transposed": lambda: {"file": npz(Q11=Q11.T, Q12=Q12.T), "transpose": True, **ROWS_DOWN},
    "mat 4": lambda: {"file": mat(COLUMNS, format="4")},
    "mat struct": lambda: {"file": mat({"well": GRIDS, "note": "text"})},
    "mat nodes": lambda: {"file": mat({"c4n": MATRIX[:, :2], "p1": MATRIX[:, 2:3], "q1": MATRIX[:, 3:]})},
    "mat 7.3": lambda: {"file": mat73({"Q11": Q11, "Q12": Q12}), **ROWS_DOWN},
    "hdf5 records": lambda: {"file": hdf5({"table": RECORDS})},
    "hdf5 mapped": lambda: {
        "file": hdf5({"run/q": np.array([Q11, Q12]), "run/x": X, "run/y": Y}),
        "columns": {"Q11": "/run/q:1", "Q12": "q:2"},
    },
    "tiff stack": lambda: {"file": tiff(np.array([S, DEGREES])), "columns": {"s": 1, "theta": 2}, **PICTURE},
}
ANGLE_FILES = {
    "csv": lambda: {"file": csv(x=X, y=Y, theta=DEGREES), "angle_unit": "degrees"},
    "amplitude ignored": lambda: {"file": csv(**GRIDS), "amplitude": "ignore"},
    "orientationj": lambda: {"file": orientationj(), "fill_domain": True},
    "orientationj in um": lambda: {
        "file": orientationj(),
        "pixel_size": 0.5,
        "length_unit": "µm",
        "length": 4e-5,
    },
    "npy": lambda: {"file": npy(DEGREES), "y_axis": "down", **PICTURE},
    "tiff": lambda: {"file": tiff(DEGREES), **PICTURE},
    "tiff, lzw": lambda: {"file": pillow(DEGREES.astype("f4"), "a.tif", compression="tiff_lzw"), **PICTURE},
    "png": lambda: {"file": pillow(azimuth(DEGREES), "a.png"), "angle_scale": 0.01, **PICTURE},
    "clockwise from 30°": lambda: {
        "file": tiff(30 - DEGREES),
        **PICTURE | {"angle_sense": "clockwise", "angle_offset_degrees": 30},
    },
    "polscope": lambda: {"file": tiff(azimuth(DEGREES)), **POLSCOPE},
    "polscope reference": lambda: {
        "file": tiff(
            azimuth(DEGREES),
            info=json.dumps({"~ Retardance Ceiling (nm)": 5, "~ Azimuth Reference (degrees)": 20}),
        ),
        "fill_domain": True,
    },
    "polscope mirror": lambda: {"file": tiff(azimuth(DEGREES), info="~ Mirror = Yes"), **POLSCOPE},
}


@pytest.mark.parametrize("name", TENSOR_FILES)
def test_tensors_come_out_the_right_way_up(name):
    options = TENSOR_FILES[name]()
    check(read(**options))
    data = TextureData(**{key: value for key, value in options.items() if key != "length"})
    assert TextureData.model_validate(data.model_dump(mode="json")) == data


@pytest.mark.parametrize("name", ANGLE_FILES)
def test_angles_come_out_the_right_way_up(name):
    check(read(**ANGLE_FILES[name]()), "angle", tolerance=2e-4)


def test_gzipped_polscope_pair_loses_its_saturated_pixel(tmp_path):
    retardance = np.rint(S * 5e4).astype(np.uint16)
    retardance[2, 3] = 65535
    (tmp_path / "r.tif.gz").write_bytes(gzip.compress((tmp_path / tiff(retardance)).read_bytes()))
    found = read(file=tiff(azimuth(DEGREES)), retardance="r.tif.gz", **POLSCOPE)
    check(found, "scaled", 95, 2e-4, scale=5e4)
    assert codes(found) == ["points_dropped"]


def test_stokes_rows_become_one_point_each():
    optics = Optics(
        wavelength=633e-9, thickness=5e-7, angle_unit="degrees", retardance_range=(0, 0.4), q3=-0.2
    )
    q = np.zeros((3, 3, 96))
    q[:2, :2] = [[COLUMNS["Q11"], COLUMNS["Q12"]], [COLUMNS["Q12"], -COLUMNS["Q11"]]]
    q += np.diag([0.2, 0.2, -0.4])[..., None]
    beams = {"directions": [(0, 0)], "polarisations": [(0, 0), (45, 0), (0, 45)]}
    columns = simulate_stokes_table(MATRIX[:, :2], q.T, optics, Permittivities(2.9, 2.3), **beams)
    columns["S1"][0] = np.nan
    crop = {"x": [0, 0.5], "y": [0.5, 1]}
    found = read(file=csv(**columns), optics=optics, eps_parallel=2.9, eps_perpendicular=2.3, crop=crop)
    check(found, count=16, tolerance=1e-5)


def test_coherency_as_amplitude():
    check(read(file=orientationj(), fill_domain=True, amplitude="arbitrary"), "scaled")


def test_openqmin_slice_without_its_walls():
    z, y, x = np.indices((2, 5, 7)).reshape(3, -1)
    q11, q12 = tensor(x / 4, y / 4) * z
    np.savetxt(
        "q.txt", np.column_stack([x, y + 25, z, q11 + 0.1, q12, z, 0.1 - q11, z, x == 0, z]), "%.17g", "\t"
    )
    check(read(file="q.txt", fill_domain=True, slice=1), count=30)
    with pytest.raises(InputError, match=r"2 slices.*data\.slice"):
        read(file="q.txt", fill_domain=True)


def test_crop_and_mask_count_from_the_top_left():
    framed = np.pad(DEGREES, ((1, 4), (2, 7)))
    mask = np.pad(Y < 0.75, ((1, 4), (2, 7)))
    options = {"file": tiff(framed), "crop": {"x": [2, 14], "y": [1, 9]}, "mask": pillow(mask, "m.png")}
    found = read(**options, **PICTURE)
    check(found, "angle", 72)
    assert found.points[:, 1].max() < 0.75
    assert "24 of the 96" in found.notices[0].message
    check(read(**options, **PICTURE | {"fill_domain": False, "pixel_size": 1 / 8}), "angle", 72)


def test_mask_image_over_orientationj():
    mask = npy(np.kron(Y < 0.75, np.ones((10, 10))))
    assert read(file=orientationj(), fill_domain=True, mask=mask).points[:, 1].max() < 0.75


def test_missing_and_masked_points_are_counted_apart():
    found = read(file=csv(**GRIDS | {"Q11": np.where(ROW < 1, np.nan, Q11), "keep": COLUMN > 1}))
    check(found, count=77)
    assert "8 masked, 11 with missing values" in found.notices[0].message


def test_what_looks_wrong_is_noticed():
    assert codes(read(file=csv(x=X, y=Y, theta=THETA), angle_unit="degrees")) == ["angle_unit_suspect"]
    assert codes(read(file=csv(**GRIDS | {"y": 0 * Y}))) == ["points_repeated"]


def test_binning_averages_across_the_wrap():
    found = read(file=tiff(np.where(ROW % 2 < 1, 1.0, 179.0)), bin=2, **PICTURE)
    np.testing.assert_allclose(found.q, [[1, 0]] * 24, atol=1e-12)
    np.testing.assert_allclose(found.sigma, 0.5 / np.cos(np.radians(2)) ** 0.5)
    np.testing.assert_allclose(found.footprint, 1 / 16)
    np.testing.assert_allclose(found.points.min(axis=0), 1 / 8)


def test_binning_weights_by_uncertainty():
    found = read(file=csv(x=[0, 1], y=[0, 0], Q11=[1, 6], Q12=[0, 0], sigma=[1, 2]), bin=2)
    np.testing.assert_allclose([found.points[0, 0], found.q[0, 0], found.sigma[0, 0]], [0.2, 2, 0.8**0.5])


def test_large_grids_are_binned_and_sigma_matches_the_scatter():
    y, x = (np.indices((400, 600)) + 0.5) / 400
    q11, q12 = tensor(x, y) + np.random.default_rng(0).normal(0, 0.1, (2, *x.shape))
    found = read(file=npz(x=x, y=y, Q11=q11, Q12=q12))
    assert (len(found.q), codes(found)) == (60_000, ["binned"])
    assert np.std((found.q - tensor(*found.points.T).T) / found.sigma) == pytest.approx(0.1, rel=0.01)
    assert len(read(file="a.npz", bin=1).q) == x.size


def test_uncertainties_match_simulated_scatter():
    rng, one = np.random.default_rng(0), np.ones(4000)
    place = {"x": rng.random(4000), "y": one}
    polar = {"theta": rng.normal(20, 1, 4000), "s": rng.normal(0.8, 0.01, 4000)}
    found = read(file=csv(**place, **polar, sigma_theta=one, sigma_s=one / 100), angle_unit="degrees")
    np.testing.assert_allclose(found.sigma, [[np.radians(1), 0.01]] * 4000)
    np.testing.assert_allclose(found.order, polar["s"])
    q = {"Q11": rng.normal(0.3, 0.01, 4000), "Q12": rng.normal(0.6, 0.03, 4000)}
    found = read(file=csv(**place, **q, sigma_Q11=one / 100, sigma_Q12=0.03 * one), amplitude="ignore")
    assert found.sigma.mean() == pytest.approx(np.arctan2(q["Q12"], q["Q11"]).std() / 2, rel=0.05)


@pytest.mark.parametrize("kind", ["tensor", "angle"])
@pytest.mark.parametrize("uncertain", [False, True])
def test_written_observations_read_back(tmp_path, kind, uncertain):
    q = MATRIX[:, 2:] / (S.reshape(-1, 1) if kind == "angle" else 1)
    sigma = MATRIX[:, [0, 0]] if uncertain else np.ones_like(q)
    write_observations(tmp_path / "o.csv", Texture(MATRIX[:, :2], q, sigma, kind, uncertain))
    found = read(file="o.csv", angle_unit="radians" if kind == "angle" else None)
    assert (found.content, found.has_uncertainties) == (kind, uncertain)
    np.testing.assert_allclose(found.q, q, rtol=0, atol=1e-15 * (kind == "angle"))
    np.testing.assert_array_equal(np.hstack([found.points, found.sigma]), np.hstack([MATRIX[:, :2], sigma]))


def huge_hdf5():
    with h5py.File(hdf5(AXES | {"Q12": Q12}), "a") as file:
        file.create_dataset("Q11", (10**6, 10**6), float, chunks=(8, 8))
    return "a.h5"


REFUSALS = {
    "data.angle_unit": lambda: {"file": csv(x=X, y=Y, theta=THETA)},
    "line 2: .*two turns": lambda: {"file": csv(x=X, y=Y, theta=DEGREES), "angle_unit": "radians"},
    "is degrees, not radians": lambda: {"file": orientationj(), "angle_unit": "radians"},
    "not atan2": lambda: {"file": orientationj(Orientation=THETA), "fill_domain": True},
    "data.angle_sense": lambda: {"file": tiff(DEGREES), **PICTURE | {"angle_sense": None}},
    "data.y_axis": lambda: {"file": npy(DEGREES), **PICTURE},
    "data.origin": lambda: {"file": csv(**GRIDS), "y_axis": "down", "angle_sense": "clockwise"},
    "data.transpose": lambda: {"file": npz(x=X[0, :8], y=Y[:, 0], Q11=Q11[:, :8], Q12=Q12[:, :8])},
    "data.pixel_size": lambda: {"file": orientationj()},
    "material.length": lambda: {"file": csv(**GRIDS), "length_unit": "um"},
    "distortion": lambda: {"file": tiff(DEGREES.T), **PICTURE},
    "It has: x, y, p": lambda: {"file": csv(x=X, y=Y, p=X)},
    "data.columns": lambda: {"file": npy(MATRIX)},
    "Did you mean 'theta'": lambda: {"file": csv(**GRIDS), "columns": {"thetta": "x"}},
    "angle_unit has no effect": lambda: {"file": csv(**GRIDS), "angle_unit": "degrees"},
    "amplitude has no effect": lambda: {"file": tiff(DEGREES), "amplitude": "arbitrary", **PICTURE},
    "eps_parallel": lambda: {"file": csv(x=X, y=Y, **EPS)},
    "no sigma_Q12": lambda: {"file": csv(**GRIDS, sigma_Q11=S)},
    "line 2: sigma is 0": lambda: {"file": csv(**GRIDS, sigma=0 * S)},
    "no measurement": lambda: {"file": csv(**GRIDS | {"Q11": 1e36 * S})},
    "60 of 96 .* most in Q12": lambda: {"file": csv(**GRIDS | {"Q12": np.where(ROW < 5, np.nan, Q12)})},
    "crop leaves no": lambda: {"file": csv(**GRIDS), "crop": {"x": [5, 6], "y": [0, 1]}},
    "scattered": lambda: {"file": csv(**GRIDS | {"x": THETA, "y": Q11}), "bin": 2},
    "rows and columns": lambda: {"file": tiff(DEGREES), "retardance": npy(S.T), **PICTURE},
    "ends at 18000": lambda: {"file": tiff(np.rint(S * 5e4).astype(np.uint16)), **POLSCOPE},
    "colour": lambda: {"file": tiff(np.dstack([X, Y, ROW]).astype(np.uint8), photometric="rgb"), **PICTURE},
    "no arrays": lambda: {"file": hdf5({})},
    "pickled": lambda: {"file": npy(np.array([{}]))},
    "complex": lambda: {"file": npz(**GRIDS | {"Q11": 1j * Q11})},
    "over the limit": lambda: {"file": huge_hdf5()},
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_is_ambiguous_or_wrong_is_refused(cause):
    with pytest.raises(InputError, match=cause):
        read(**REFUSALS[cause]())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"file": "a", "synthetic": {}},
        {"synthetic": {}, "bin": 2},
        {"file": "a", "origin": [0, 0], **PICTURE},
    ],
)
def test_options_that_conflict_are_refused(options):
    with pytest.raises(ValidationError):
        TextureData(**options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["csv", "npy records", "npz grids", "mat nodes", "hdf5 mapped", "tiff stack"]
)
def test_a_file_cut_short_gives_a_message_or_true_values(tmp_path, name):
    options = TENSOR_FILES[name]()
    path = tmp_path / options["file"]
    content = path.read_bytes()

    @given(st.integers(0, len(content)))
    def cut(size):
        path.write_bytes(content[:size])
        with suppress(InputError):
            found = read(**options)
            # The last number of a text file may lose digits unseen.
            np.testing.assert_allclose(found.q[:-1], tensor(*found.points[:-1].T).T, atol=1e-12)

    cut()
