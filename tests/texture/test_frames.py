"""A polarising microscope's frames and a polarisation camera's mosaics, against Jones matrices."""

import numpy as np
import pytest
import tifffile
import yaml
from pictures import MARGIN, PIXELS, TRUTH, WELL, WITH_MARGIN, assert_within_errors, fit, serious, well
from support import codes

import ldg_fenicsx as ldg
from ldg_fenicsx.config.loading import load_config
from ldg_fenicsx.problem.experiment import build_noise, build_observer
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.texture.data.camera_noise import measure_noise_law
from reference.microscope import frames

DEGREES = {"angle_unit": "degrees"}
MOSAIC = [[90, 45], [135, 0]]
# Each as a config gives it, and as the separate microscope takes it.
MICROSCOPES = {
    "crossed": (
        {"polariser": [0, 30, 60], "analyser": "crossed"},
        [{"polariser": a, "analyser": a + 90} for a in (0, 30, 60)],
    ),
    "plate": (
        {
            "polariser": [10, 55],
            "analyser": [100, 130],
            "plate_after": {"angle": [55, 20], "retardance": [0.2, 0.1]},
        },
        [
            {"polariser": 10, "analyser": 100, "after": (55, 0.2)},
            {"polariser": 55, "analyser": 130, "after": (20, 0.1)},
        ],
    ),
    "mosaic": (
        {"polariser": 0, "plate_before": {"angle": 45, "retardance": 0.25}, "mosaic": MOSAIC},
        [{"polariser": 0, "analyser": angle, "before": (45, 0.25)} for angle in np.ravel(MOSAIC)],
    ),
}


def lopsided(x, y):
    return (0.6 + 0.5 * x * y) * np.exp(2j * (x + 1.5 * y**2))


def shares(field, kind, **faults):
    pictures = frames(field, PIXELS, MARGIN, 0.3, MICROSCOPES[kind][1], **faults)
    row, column = np.indices(pictures.shape[1:])
    return pictures[2 * (row % 2) + column % 2, row, column] if kind == "mosaic" else pictures


def section(folder, kind, counts, **more):
    files = {name: str(folder / f"{name}.tif") for name in ("file", *more)}
    for name, picture in {"file": counts, **more}.items():
        tifffile.imwrite(files[name], picture, photometric="minisblack")
    return WITH_MARGIN | {"file": files.pop("file"), "microscope": MICROSCOPES[kind][0] | DEGREES | files}


def exposed(rng, electrons):
    return np.rint(100 + 2 * rng.poisson(electrons) + rng.normal(0, 6, np.shape(electrons))).astype(np.uint16)


def mismatch(data, field, **values):
    """The root mean square of the data less what the observer makes of a known field."""
    config = load_config({"domain": {"cells": 16, "degree": 2}, "data": data})
    (setup,) = read_setups(config)
    observer, q = build_observer(config, setup.measured, setup.model), field(*setup.model.space.nodes.T)
    brightness = np.sin(0.3 * np.pi) ** 2 if setup.measured.frames.are_crossed else 1
    values |= {"retardance": 0.3, "brightness": brightness, "stray_light": 0}
    predicted = observer.predict(observer.operator @ np.column_stack([q.real, q.imag]).ravel(), values)
    return np.sqrt(np.mean((predicted.T - setup.measured.light) ** 2))


@pytest.mark.parametrize("kind", MICROSCOPES)
def test_the_light_is_that_of_jones_matrices_and_any_wrong_sign_or_axis_shows(tmp_path, kind):
    faults = {"blur": 0.6, "shift_x": 0.8, "rotation": 3}
    data = section(tmp_path, kind, shares(lopsided, kind, **faults))
    assert mismatch(data, lopsided, **faults) < 2e-3
    assert mismatch(data | {"angle_sense": "clockwise"}, lopsided, **faults) > 0.05
    assert mismatch(data | {"y_axis": "up", "origin": [MARGIN, MARGIN]}, lopsided, **faults) > 0.05
    # Crossed polarisers alone cannot tell the slow axis from the fast one.
    negative = data | {"microscope": data["microscope"] | {"birefringence": "negative"}}
    assert (mismatch(negative, lopsided, **faults) < 2e-3) == (kind == "crossed")
    assert mismatch(negative, lambda x, y: -lopsided(x, y), **faults) < 2e-3


@pytest.mark.parametrize("kind", ["crossed", "mosaic"])
def test_binned_light_is_predicted_as_well(tmp_path, kind):
    assert (
        mismatch(section(tmp_path, kind, shares(lopsided, kind, blur=1)) | {"bin": 2}, lopsided, blur=1)
        < 5e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "note"), [("crossed", "axis_from_model"), ("mosaic", "axis_from_plate")])
def test_a_camera_s_counts_give_the_material_in_its_state(tmp_path, kind, note):
    rng, side = np.random.default_rng(0), PIXELS + 2 * MARGIN
    lamp = 2000 * np.linspace(0.6, 1, side) * rng.normal(1, 0.02, (side, side))
    counts = exposed(rng, lamp * shares(well("R1"), kind, blur=0.7))
    data = section(
        tmp_path, kind, counts, dark=exposed(rng, np.zeros((3, side, side))), flat=exposed(rng, lamp)
    )
    summary = fit(tmp_path, data, state="auto", instrument={"blur": {}})
    assert summary["state"] == "R1" and note in codes(summary) and not serious(summary)
    assert_within_errors(summary, **TRUTH, blur=0.7, retardance=0.3)
    assert summary["parameters"]["noise"]["mean"] == pytest.approx(1, abs=0.2)
    if kind == "mosaic":
        ldg.write_report(tmp_path / "fit")
        assert "retardance (waves)" in (tmp_path / "fit" / "report.html").read_text()


def test_the_noise_law_is_measured_from_the_frames_whatever_their_offset():
    electrons = np.broadcast_to(np.geomspace(1, 3000, 300), (2, 300, 300))
    law = measure_noise_law(exposed(np.random.default_rng(1), electrons).astype(float), 0.0)
    assert law.variance(np.array([110, 4100])) == pytest.approx([36 + 20, 36 + 8000], rel=0.08)


def test_the_errors_that_all_frames_share_are_whitened(tmp_path):
    rng, lamp = np.random.default_rng(2), np.full((100, 100), 1000.0)
    light = np.array([0.02, 0.5, 1.0])[:, None, None]
    data = section(
        tmp_path, "crossed", exposed(rng, lamp * light), dark=exposed(rng, 0 * lamp), flat=exposed(rng, lamp)
    )
    data = {key: data[key] for key in ("file", "microscope", "angle_sense")} | {"fill_domain": True}
    data["microscope"] |= {"read_noise": 6, "counts_per_electron": 2}
    (setup,) = read_setups(load_config({"data": data}))
    errors = build_noise(setup.config, setup.measured).residuals(2000 * light[:, 0], {"noise": 1})
    np.testing.assert_allclose(np.cov(errors), np.eye(3), atol=0.06)


def test_frames_may_come_in_several_files_and_lose_their_saturated_pixels(tmp_path):
    counts = np.rint(4000 * shares(lopsided, "crossed")).astype(np.uint16)
    counts[1, 10, 10:13] = 4095
    data = section(tmp_path, "crossed", counts[0])
    np.save(tmp_path / "rest.npy", np.moveaxis(counts[1:], 0, -1))
    data["microscope"]["more_files"] = [tmp_path / "rest.npy"]
    described = ldg.check({"data": data})
    assert "897 points, the light in 3 frames" in described and "3 saturated" in described


@pytest.mark.parametrize("kind", ["plate", "mosaic"])
def test_simulated_frames_are_the_separate_microscope_s(tmp_path, caplog, kind):
    made = TRUTH | {"pixels": PIXELS, "margin": MARGIN, "blur": 0.5}
    made["microscope"] = MICROSCOPES[kind][0] | DEGREES | {"retardance": 0.3}
    with caplog.at_level("INFO", "ldg_fenicsx"):
        ldg.simulate(WELL | {"data": {"synthetic": made}}, tmp_path / "frames.tif")
    assert (
        np.abs(tifffile.imread(tmp_path / "frames.tif") / 1e4 - shares(well(), kind, blur=0.5)).max() < 0.02
    )
    data = yaml.safe_load(caplog.text.partition("Read it with:")[2])["data"] | {
        "file": tmp_path / "frames.tif"
    }
    assert "the light in" in ldg.check({"data": data})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data.microscope.polariser": [0, 45]}, "there are 3 frames, but data.microscope describes 2"),
        ({"data.microscope.analyser": [0, 45]}, "3 in 'polariser', 2 in 'analyser'"),
        ({"data.microscope.mosaic": MOSAIC}, "exactly one of 'analyser' and 'mosaic'"),
        ({"data.microscope.plate_after": {"angle": 45, "retardance": 530}}, "is in waves"),
        ({"data.angle_sense": None}, "Set data.angle_sense"),
        ({"data.amplitude": "ignore"}, "no effect on a microscope's frames"),
        ({"parameters.scale": {}}, "parameters.scale has no effect"),
        ({"boundary.kind": "data"}, "Add frames with a wave plate"),
    ],
)
def test_frames_that_are_not_as_described_are_refused(tmp_path, changes, message):
    data = section(tmp_path, "crossed", shares(lopsided, "crossed"))
    with pytest.raises(ldg.InputError, match=message):
        ldg.check(ldg.load_config({"data": data}, changes))
