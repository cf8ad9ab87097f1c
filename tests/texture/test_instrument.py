"""The instrument's effects, against a separate microscope."""

import numpy as np
import pytest
import yaml
from pictures import (
    FILLING,
    MARGIN,
    PIXELS,
    TRUTH,
    WELL,
    WITH_MARGIN,
    assert_within_errors,
    fit,
    saved,
    serious,
    well,
)
from scipy.optimize import curve_fit
from scipy.special import j1
from support import assert_same_draws, codes, command, small

import ldg_fenicsx as ldg
from ldg_fenicsx.config.loading import load_config
from ldg_fenicsx.problem.experiment import build_observer
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.texture.measurement.effects import AIRY_WIDTH
from reference.defects import defect_profile
from reference.microscope import noisy, picture, smeared_noise

FAULTS = {"blur": 0.7, "shift_x": 1.2, "shift_y": -0.6, "zoom": 1.03, "rotation": 2.5, "angle_offset": -2}


def lopsided(x, y):
    return (0.6 + 0.5 * x * y) * np.exp(2j * (x + 1.5 * y**2))


def predicted(data, field, values, **sections):
    """What the observer makes of a known field, and the observations as they were read."""
    config = load_config({"domain": {"cells": 16, "degree": 2}, "data": data, "instrument": {}} | sections)
    (setup,) = read_setups(config)
    observer, q = build_observer(config, setup.measured, setup.model), field(*setup.model.space.nodes.T)
    samples = observer.operator @ np.column_stack([q.real, q.imag]).ravel()
    return observer.as_data(observer.predict(samples, {"scale": 1} | values)), setup.measured


@pytest.mark.parametrize("blur", [0, 0.25, 1.5])
@pytest.mark.parametrize("options", [{}, {"bin": 3}, {"y_axis": "up", "origin": [MARGIN, MARGIN]}])
def test_the_prediction_is_the_separate_microscope_s_picture(tmp_path, blur, options):
    faults = FAULTS | {"blur": blur}
    q = picture(lopsided, PIXELS, MARGIN, background=0.03 - 0.02j, **faults)
    data = saved(tmp_path, q[::-1] if "y_axis" in options else q, WITH_MARGIN | options)
    ours, theirs = predicted(data, lopsided, faults | {"background_Q11": 0.03, "background_Q12": -0.02})
    assert len(ours) >= 0.9 * q.size / options.get("bin", 1) ** 2
    assert np.sqrt(np.mean((ours - theirs.q) ** 2)) < 2e-3


def test_blocks_that_have_lost_pixels_are_predicted_where_the_rest_lie(tmp_path):
    q = picture(lopsided, 2 * PIXELS)
    q[np.random.default_rng(0).uniform(size=q.shape) < 0.3] = np.nan
    ours, theirs = predicted(saved(tmp_path, q, FILLING | {"bin": 4}), lopsided, {})
    assert np.sqrt(np.mean((ours - theirs.q) ** 2)) < 2e-3


def test_binned_angles_are_the_mean_of_their_pixels_directions(tmp_path):
    data = saved(tmp_path, picture(lopsided, 2 * PIXELS), FILLING | {"bin": 4}, angles_alone=True)
    ours, theirs = predicted(data, lopsided, {})
    assert np.abs(ours - theirs.q).max() < 2e-3


def test_scattered_points_move_and_turn_with_no_edge(tmp_path):
    x, y = np.random.default_rng(0).uniform(0.1, 0.9, (2, 200))
    place = (0.5 + 0.5j) + (x + 1j * y - 0.5 - 0.5j) / (1.03 * np.exp(0.05j))
    q = lopsided(place.real, place.imag) * np.exp(0.1j)
    np.savez(tmp_path / "q.npz", x=x, y=y, Q11=q.real, Q12=q.imag)
    ours, theirs = predicted(
        {"file": tmp_path / "q.npz"}, lopsided, {"zoom": 1.03, "rotation": np.degrees(0.05)}
    )
    assert np.abs(ours - theirs.q).max() < 1e-3


@pytest.mark.slow
def test_every_effect_is_found_with_the_material_and_resumes_under_mpirun(tmp_path):
    q = picture(well(bend_over_splay=1.4), PIXELS, MARGIN, background=0.03j, **FAULTS)
    data = saved(tmp_path, noisy(q, np.random.default_rng(0), 0.04, 0.8), WITH_MARGIN)
    config = WELL | {"data": data, "instrument": "auto", "parameters": {"bend_over_splay": {}}}
    config["sampler"] = {"chains": 2, "draws": 200, "burn_in": 0}
    summary = ldg.run(config, tmp_path / "whole").summary
    assert_within_errors(
        summary, **TRUTH, **FAULTS, bend_over_splay=1.4, background_Q12=0.03, noise_length=0.8
    )
    assert not serious(summary) and summary["parameters"]["shift_x"]["sd"] < 0.05
    page = (tmp_path / "whole" / "report.html").read_text()
    assert "The instrument" in page and "blur (pixels)" in page and "What was left out" in page

    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    ldg.run(ldg.load_config(config, {"sampler.draws": 100}), tmp_path / "parts", report=False)
    command("run", tmp_path / "config.yaml", "-o", tmp_path / "parts", "--resume", "--no-report", ranks=2)
    assert_same_draws(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.slow
def test_angles_alone_ignore_the_margin_s_random_ones(tmp_path):
    rng, faults = np.random.default_rng(1), {"shift_x": 1.5, "rotation": 3}
    q = picture(well(), PIXELS, MARGIN, **faults)
    is_outside = np.abs(picture(lambda x, y: 1 + 0 * x, PIXELS, MARGIN, **faults)) < 0.5
    q = np.exp(
        1j * np.where(is_outside, rng.uniform(0, 7, q.shape), np.angle(q) + rng.normal(0, 0.06, q.shape))
    )
    data = saved(tmp_path, q, WITH_MARGIN, angles_alone=True)
    summary = fit(
        tmp_path, data, instrument={name: {} for name in faults}, parameters={"beta": TRUTH["beta"]}
    )
    assert_within_errors(summary, alpha=TRUTH["alpha"], noise=0.03, **faults)
    assert not serious(summary) and 0.9 * PIXELS**2 < summary["observations"] <= PIXELS**2


@pytest.mark.slow
def test_a_patch_with_smeared_noise_and_outliers_gives_k3_over_k1(tmp_path):
    rng, (y, x) = np.random.default_rng(2), np.indices((40, 40))
    theta = defect_profile(0.5, 1.8)(np.arctan2(19.2 - y, x - 20.3)) + 0.008 * smeared_noise(
        rng, x.shape, 1.0
    )
    theta[rng.uniform(size=x.shape) < 0.01] += 1
    data = saved(tmp_path, np.exp(2j * theta), {"angle_sense": "counterclockwise"}, angles_alone=True)
    patch = {
        "model": "director",
        "domain": {"shape": "data", "cells": 10, "degree": 2},
        "boundary": {"kind": "data"},
    }
    patch |= {"state": None, "parameters": {"bend_over_splay": {}}, "outliers": True}
    summary = fit(tmp_path, data, instrument={"noise_length": {}}, **patch)
    assert_within_errors(summary, bend_over_splay=1.8, noise_length=1.0)
    assert "bad_pixels" in codes(summary) and not serious(summary)


@pytest.mark.slow
def test_the_blur_follows_from_the_aperture_and_a_prior_enters_the_budget(tmp_path):
    # The best Gaussian through Airy's pattern, weighted by area, for a wavelength over the aperture of 1.
    radius = np.linspace(1e-6, 3, 3000)
    airy = (j1(2 * np.pi * radius) / (np.pi * radius)) ** 2
    (sd,), _ = curve_fit(lambda r, sd: np.exp(-((r / sd) ** 2) / 2), radius, airy, [0.2], sigma=radius**-0.5)
    assert pytest.approx(sd, abs=0.005) == AIRY_WIDTH

    blur = AIRY_WIDTH * 500e-9 / 0.75 / (3e-6 / PIXELS)
    q = noisy(picture(well(), PIXELS, blur=blur), np.random.default_rng(3), 0.03)
    instrument = {"wavelength": "500 nm", "numerical_aperture": 0.75, "zoom": {"mean": 1, "sd": 0.002}}
    summary = fit(
        tmp_path, saved(tmp_path, q, FILLING), instrument=instrument, material={"length": "3 um", "A": -20}
    )
    assert_within_errors(summary, **TRUTH)
    assert not serious(summary) and summary["error_budget"]["L"]["zoom"] > 0
    assert summary["parameters"]["zoom"]["identifiability"] == "given"


@pytest.mark.slow
def test_an_effect_that_mimics_the_material_is_noted(tmp_path):
    # Where the director hardly turns, a background looks like more order.
    q = noisy(picture(well(), PIXELS), np.random.default_rng(4), 0.01)
    data = saved(tmp_path, q, FILLING | {"mask": str(tmp_path / "mask.npy")})
    np.save(data["mask"], np.pad(np.ones((6, 6)), 9))
    summary = fit(tmp_path, data, instrument={"background_Q12": {}}, parameters={"alpha": TRUTH["alpha"]})
    assert (
        "background_Q12 from beta"
        in summary["warnings"][codes(summary).index("effect_confounded")]["message"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "name"),
    [({}, "q.tif"), ({}, "q.csv"), ({"observe": "angle"}, "q.tif")],
)
def test_a_simulated_picture_is_the_separate_microscope_s_and_reads_back(tmp_path, caplog, made, name):
    synthetic = TRUTH | FAULTS | made | {"pixels": PIXELS, "margin": MARGIN, "background": 0.02}
    with caplog.at_level("INFO", "ldg_fenicsx"):
        ldg.simulate(WELL | {"data": {"synthetic": synthetic}}, tmp_path / name)
    data = yaml.safe_load(caplog.text.partition("Read it with:")[2] or "data: {}")["data"] | {
        "file": tmp_path / name
    }
    data |= {"retardance": tmp_path / data["retardance"]} if "retardance" in data else {}
    (setup,) = read_setups(load_config(WELL | {"data": data, "instrument": {}}))
    column, row = (setup.measured.points * [PIXELS, -PIXELS] + [MARGIN, MARGIN + PIXELS]).astype(int).T
    q = picture(well(), PIXELS, MARGIN, background=0.02 + 0.02j, **FAULTS)[row, column]
    ours, is_bright = setup.measured.q @ [1, 1j], np.abs(q) > 0.6
    assert np.abs(ours - (q / np.abs(q) if made else q))[is_bright | (not made)].max() < 0.02


@pytest.mark.slow
def test_a_rehearsal_shows_the_truth_of_each_effect(tmp_path):
    synthetic = TRUTH | {"pixels": PIXELS, "margin": 2, "noise": 0.05, "blur": 0.8, "noise_length": 0.7}
    summary = fit(
        tmp_path, {"synthetic": synthetic}, instrument={"blur": {}, "noise_length": {}, "shift_x": 0.5}
    )
    assert summary["truth"]["blur"] == 0.8 and not serious(summary)
    assert_within_errors(summary, **TRUTH, blur=0.8, noise_length=0.7, noise=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instrument": "yes"}, "expected 'auto'"),
        ({"instrument.blur": 1}, "instrument.blur cannot be used: it needs a picture"),
        ({"instrument.blur": -1}, "greater than or equal to 0"),
        ({"instrument.zoom": "2%"}, "greater than or equal to 0.5"),
        ({"instrument.rotation": "2 um"}, "cannot be converted"),
        ({"instrument.wavelength": "500 nm"}, "give both"),
        ({"instrument": {"wavelength": "500 nm", "numerical_aperture": 0.5}}, "needs material.length"),
        ({"instrument.blurr": 1}, "Did you mean 'blur'"),
        ({"data.synthetic.blur": 1}, "Add 'pixels: 64'"),
        ({"data.synthetic.pixels": 16}, "'points' has no effect"),
    ],
)
def test_an_instrument_that_cannot_be_is_refused(changes, message):
    with pytest.raises(ldg.InputError, match=message):
        ldg.check(small(changes))


def test_auto_takes_the_effects_that_the_data_can_have_and_survives_an_override():
    inferred = ldg.check(small({"instrument.rotation": "0.01 rad"}, instrument="auto")).splitlines()[-2]
    assert inferred.endswith(
        "beta, shift_x, shift_y, zoom, angle_offset, background_Q11, background_Q12, noise"
    )


@pytest.mark.slow
def test_angles_alone_give_no_anchoring_unless_the_well_s_size_is_known(tmp_path):
    made = {"anchoring": 15, "pixels": 16, "observe": "angle", "noise": 0.02}
    large = {
        "model": "director",
        "boundary": {},
        "parameters": {"anchoring": {}},
        "material": {"length": "80 um"},
    }
    config = WELL | large | {"data": {"synthetic": made}, "sampler": {"chains": 1, "draws": 20, "burn_in": 0}}
    for zoom, is_known in (({}, False), ({"mean": 1, "sd": 0.003}, True)):
        summary = ldg.run(
            config | {"instrument": {"zoom": zoom}}, tmp_path, overwrite=True, report=False
        ).summary
        assert (summary["material"]["extrapolation_length"]["estimate"] is not None) == is_known
        assert (
            any("angles alone cannot tell" in warning["message"] for warning in summary["warnings"])
            != is_known
        )


def test_a_large_picture_can_have_no_blur_and_independent_noise():
    made = {"alpha": 0.006, "beta": 1, "noise": 0.2, "pixels": 192}
    config = {"state": "D1", "domain": {"cells": 12}, "data": {"synthetic": made}}
    posterior = ldg.LogPosterior(config | {"instrument": {"blur": {}, "noise_length": {}}})
    best = dict(zip(posterior.names, posterior.best, strict=True))
    assert [best["blur"], best["noise_length"]] == pytest.approx([0.05, 0.05], abs=0.03)
