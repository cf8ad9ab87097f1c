"""`ldg init --from` on the files that labs have: each draft is valid once its blanks are filled in."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from click.testing import CliRunner
from curves import VOLTS, picofarads, rows_of, write_rig_workbook
from support import HELP, ROOT, codes

import ldg_fenicsx as ldg
from ldg_fenicsx.cli import setup
from ldg_fenicsx.geometry.mesh_files import read_mesh

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

# An answer of None deletes its line.
CAPACITANCE = {
    **{"voltage_kind": "rms", "waveform": "sine", "alignment": "planar", "thickness": "5.55 um"},
    **{
        "area": "1.5 cm^2",
        "capacitance": "pF",
        "wavelength": None,
        "analyser": None,
        "eps_perpendicular": None,
    },
}
RETARDER = CAPACITANCE | {
    **{
        "voltage_kind": "amplitude",
        "waveform": "square",
        "area": None,
        "eps_perpendicular": "{mean: 5, sd: 30%}",
    },
    **{"columns": "{voltage: 1, retardance: 2}", "units": "{voltage: mV, retardance: nm}"},
}
WELL = {
    **{"shape": "square", "kind": "tangent", "length": "80 um", "anchoring": "{}", "instrument": "auto"},
    **{
        "order": "bulk",
        "A": None,
        "angle_sense": "counterclockwise",
        "find_domain": "false",
        "fill_domain": "true",
    },
}
PATCH = WELL | {
    **{"shape": "data", "kind": "data", "anchoring": None, "instrument": None, "order": None, "length": None},
    "fill_domain": "false",
}
PLANAR_CURVES = {
    **{f"8cb_{celsius}C.csv": CAPACITANCE for celsius in (34, 36, 38, 40)},
    "8cb_lcr_sweep.csv": CAPACITANCE
    | {"columns": "{voltage: 2, capacitance: 3}", "units": "{capacitance: F}"},
    **{f"retarder_{name}": RETARDER for name in ("thorlabs.csv", "meadowlark.csv", "compensated.txt")},
}
TWISTED = RETARDER | {
    "columns": "{intensity: S1}",
    "units": None,
    "wavelength": "810 nm",
    "analyser": "parallel",
}
AS_LIGHT = {
    "microscope": "{angle_unit: degrees, polariser: 0, analyser: crossed}",
    "angle_unit": None,
    "angle_scale": None,
}
MESH = WELL | {"file": "angles.csv"}
OUTSIDE_FILES = {
    **{f"cells/{name}": answers for name, answers in PLANAR_CURVES.items()},
    **{f"cells/twisted_{angle}deg.csv": TWISTED for angle in (0, 30, 45)},
    **{f"fields/data_LDG_{state}_solution.mat": WELL for state in ("D1", "D2", "R1", "R2", "R3", "R4")},
    "fields/fenics_ellipse.vtu": PATCH | {"columns": "{Q11: 'f_45:1', Q12: 'f_45:2'}", "angle_unit": None},
    "fields/openqmin_init_x0y1z0_slice_z0.txt": WELL,
    "fields/orientationj_C2C12_A02_t21_crop.csv": PATCH,
    "fields/polscope_active_nematic.tif": WELL,
    "fields/polscope_xylem_retardance.tif.gz": WELL | AS_LIGHT,
    "meshes/temperature.h5": WELL
    | {"columns": "{x: 'geometry:1', y: 'geometry:2', theta: vector}", "angle_unit": "degrees"},
    "fields/polscope_xylem_azimuth.tif.gz": WELL
    | {"angle_unit": "degrees", "angle_scale": "0.01", "microscope": None},
}


def draft(file, *words):
    done = CliRunner().invoke(
        setup.init, ["--from", str(file), *words], help_option_names=HELP, catch_exceptions=False
    )
    return Path(re.match(r"Wrote (.*?)\. Fill", done.output)[1])


def filled_in(path, answers):
    def answered(blank):
        answer = answers[blank[2]]
        return "" if answer is None else f"{blank[1]}{blank[2]}: {answer}"

    path.write_text(re.sub(r"(?m)^( *)(\w+): \?\?\?.*$", answered, path.read_text()))
    return path


def blanks(path):
    return set(re.findall(r"(\w+): \?\?\?", path.read_text()))


@pytest.mark.parametrize("name", OUTSIDE_FILES)
def test_the_draft_for_an_outside_file_is_valid_once_filled_in(outside, name):
    path = draft(outside / name)
    assert (yaml.safe_load(path.read_text())["model"] == "cell") == name.startswith("cells")
    assert ("twisted cell" in path.read_text()) == ("twisted" in name)
    assert "Data: " in ldg.check(filled_in(path, OUTSIDE_FILES[name]))


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANAR_CURVES)
def test_an_outside_curve_goes_from_its_draft_to_a_report(outside, name):
    config = filled_in(draft(outside / "cells" / name), PLANAR_CURVES[name])
    summary = ldg.run(ldg.load_config(config, {"sampler": {"chains": 1, "draws": 100}}), "fit").summary
    assert 0.6 < summary["derived"]["threshold_voltage"]["likeliest"] < 2
    assert "waveform_assumed" not in codes(summary)
    assert "threshold" in Path("fit/report.html").read_text()


@pytest.mark.parametrize(
    "text",
    [
        rows_of(1e3 * VOLTS, picofarads(), delimiter="\t"),
        ",Input,Output Capacitance (0.5 V)\n" + rows_of(np.arange(36), VOLTS, picofarads()),
        "drive,bridge\n" + rows_of(VOLTS, picofarads()),
    ],
    ids=["no header", "wrong headings", "unknown headings"],
)
def test_a_curve_is_known_by_its_shape_or_by_a_word(text):
    Path("run.txt").write_text(text)
    path, offset = draft("run.txt"), int(text.startswith(","))
    columns = f"{{voltage: {1 + offset}, capacitance: {2 + offset}}}"
    units = f"{{voltage: {'mV' if text[0].isdigit() else 'V'}, capacitance: pF}}"
    answers = CAPACITANCE | {"columns": columns, "units": units}
    assert "36 points, capacitance up to 12 V" in ldg.check(filled_in(path, answers))


@pytest.mark.parametrize("is_grid", [True, False])
def test_points_of_a_picture_with_no_header_are_no_curve(is_grid):
    x, y = np.mgrid[0:1:12j, 0:1:12j].reshape(2, -1) if is_grid else np.random.default_rng(0).random((2, 144))
    Path("points.txt").write_text(rows_of(np.sort(x), y, x + y))
    assert yaml.safe_load(draft("points.txt").read_text())["model"] == "director"


def test_a_draft_asks_only_for_what_the_table_does_not_say_of_its_drive():
    Path("a.csv").write_text("# voltage in mV\nVpp,C (pF)\n" + rows_of(2e3 * VOLTS, picofarads()))
    Path("b.csv").write_text("Vrms,C (pF)\n" + rows_of(VOLTS, picofarads()))
    assert blanks(draft("a.csv")) - blanks(draft("b.csv")) == {"waveform"}
    assert blanks(Path("b.yaml")) == {"alignment", "thickness", "area"}


def test_a_rig_s_workbook_is_drafted_as_a_series_with_a_frequency_to_choose():
    path = draft(write_rig_workbook(Path("rig.xlsx"), {"25.0 C": 6.2e-12, "28.0 C": 5.5e-12}))
    assert "one of 1000, 10000" in path.read_text()
    described = ldg.check(filled_in(path, CAPACITANCE | {"Frequency": "1000", "capacitance": "F"}))
    assert described.count("Data: 36 points") == 2 and "'28 °C'" in described


def test_a_column_of_temperatures_or_a_folder_is_drafted_as_a_series():
    rows = rows_of(25, VOLTS, picofarads()) + rows_of(28, VOLTS, picofarads(5.5e-12))
    Path("both.csv").write_text(f'"Temp: #1",V,C (pF)\n{rows}')
    assert "'28 °C'" in ldg.check(filled_in(draft("both.csv"), CAPACITANCE | {"temperature": "°C"}))
    Path("curves").mkdir()
    for name in ("25C.csv", "28C.csv"):
        Path("curves", name).write_text("V,C (pF)\n" + rows_of(VOLTS, picofarads()))
    assert "'28 °C'" in ldg.check(filled_in(draft("curves"), CAPACITANCE))


def test_one_frame_of_light_is_not_taken_for_angles():
    tifffile.imwrite("frame.tif", tifffile.imread(ROOT / "ldg_fenicsx" / "examples" / "well_frames.tif")[0])
    path = draft("frame.tif")
    assert {"microscope", "angle_unit"} <= blanks(path)
    assert "the light in 1 frames" in ldg.check(filled_in(path, WELL | AS_LIGHT))


def test_a_polarisation_camera_s_mosaic_is_known():
    y, x = np.mgrid[0:1:64j, 0:1:64j]
    analysers = np.radians(np.tile([[90, 45], [135, 0]], (32, 32)))
    counts = np.random.default_rng(0).poisson(1000 + 600 * np.sin(2 * (x + y - analysers)))
    tifffile.imwrite("camera.tif", counts.astype(np.uint16))
    path = draft("camera.tif")
    assert "angle_scale" not in blanks(path)
    answers = WELL | {"polariser": "0", "mosaic": "[[90, 45], [135, 0]]"}
    assert "1,024 points, the light in 4 frames" in ldg.check(filled_in(path, answers))


def test_a_patch_gets_no_anchoring():
    y, x = np.mgrid[-1:1:48j, -1:1:48j]
    tifffile.imwrite("angle.tif", (np.degrees(np.arctan2(-y, x) / 2 + 0.3) % 180).astype(np.float32))
    path = draft("angle.tif")
    assert "microscope" not in blanks(path)
    assert "Inferred: bend_over_splay, noise\n" in ldg.check(
        filled_in(path, PATCH | {"angle_unit": "degrees"})
    )


def test_a_polscope_s_retardance_is_refused_with_no_second_file_key():
    info = "~ Retardance Ceiling (nm): 20"
    pixels = np.random.default_rng(0).integers(0, 60000, (16, 16), dtype=np.uint16)
    tifffile.imwrite("ret.tif", pixels, imagej=True, metadata={"Info": info})
    with pytest.raises(ldg.InputError, match=r"Give the azimuth as data\.file"):
        draft("ret.tif")


@pytest.mark.parametrize(
    "name", ["square.msh", "annulus.msh", "tagged_gmsh4.msh", "cylinder_stokes.msh", "temperature.xdmf"]
)
def test_an_outside_mesh_is_drafted_as_the_domain(outside, name):
    mesh = read_mesh(outside / "meshes" / name)
    middles = mesh.vertices[mesh.triangles].mean(axis=1)
    # Between tangent walls the director runs round the annulus.
    angles = np.degrees(np.arctan2(middles[:, 0], -middles[:, 1])) if name == "annulus.msh" else 45
    Path("angles.csv").write_text("x,y,theta (deg)\n" + rows_of(*middles.T, angles))
    assert f"{len(middles):,} points" in ldg.check(filled_in(draft(outside / "meshes" / name), MESH))


def test_a_mesh_is_drafted_as_the_domain():
    x, y = np.random.default_rng(0).uniform(0.05, 0.45, (2, 200))
    Path("angles.csv").write_text("x,y,theta (deg)\n" + rows_of(x, y, 45))
    assert "200 points" in ldg.check(filled_in(draft(ROOT / "meshes" / "l_shape.msh"), MESH))
