"""Cells with the faults of real ones, at the defaults of a measured file."""

import csv

import numpy as np
import pytest
import yaml
from pictures import assert_within_errors, serious
from scipy.constants import epsilon_0
from support import assert_same_draws, codes, command, write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.checks.misfit import jump_beyond_noise, miss_beyond_noise
from ldg_fenicsx.problem.layout import preview_layout
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.runs.summary import quantities
from reference.cell import any_cell, planar_cell
from reference.faulty_cell import faulty_curve

MATERIAL = {"K1": 6.2e-12, "K3": 8.2e-12, "eps_parallel": 18.5, "eps_perpendicular": 7}
RATIO = 8.2 / 6.2
VOLTAGES = np.geomspace(0.25, 7, 50)
CELL = {"thickness": 5e-6, "area": 1e-4}
EMPTY = epsilon_0 * 1e-4 / 5e-6
FAULTS = {
    "layer_thickness": 50e-9,
    "layer_permittivity": 3.5,
    "leads": 3e-12,
    "anchoring": 1e-3,
    "pretilt": 2,
    "offset": 0.03,
    "gain": 1.0,
    "drift": 0.003,
    "other": "lag",
    "severity": 0.7,
}
EXACT = faulty_curve(VOLTAGES, MATERIAL, **CELL, faults=FAULTS)
READINGS = np.random.default_rng(0).normal(EXACT, 3e-13)
QUICK = {"sampler": {"chains": 2, "draws": 300}, "checks": {"mesh": False}, "domain": {"cells": 16}}
TYPICAL = {"layer_thickness", "stray_capacitance", "voltage_offset", "voltage_gain", "polar_anchoring"}


def config_of(folder, cell=CELL, **columns):
    columns = {"voltage": VOLTAGES} | (columns or {"capacitance": READINGS})
    return QUICK | {"model": "cell", "cell": cell, "data": {"file": write_table(folder / "c.csv", **columns)}}


def inferred(config, overrides=None):
    return set(preview_layout(read_setups(ldg.load_config(config, overrides))).prior.space.names)


def solved(cell):
    config = {"model": "cell", "cell": {"pretilt": 2, "voltages": [0.5, 1.2, 4]} | cell, "material": MATERIAL}
    return np.array(ldg.ForwardModel(config).solve().curves["capacitance"])


def test_only_a_measured_file_has_faults_by_default(tmp_path):
    config = config_of(tmp_path)
    ideal = inferred(config, {"cell.systematics": "none", "discrepancy": "none"})
    assert ideal == {*MATERIAL, "pretilt", "noise"}
    assert inferred(config) - ideal == TYPICAL | {"discrepancy", "discrepancy_length"}
    assert "voltage_offset" not in inferred(config, {"cell.voltage_offset": 0})
    assert "layer_thickness" not in inferred(config, {"cell.layer_capacitance": "30 nF"})
    assert inferred(config, {"cell.thickness_spread": 0}) == inferred(config)
    synthetic = {"cell.voltages": [0.5, 1, 2], "data": {"synthetic": MATERIAL | {"pretilt": 2}}}
    assert inferred(config, synthetic) == ideal


def test_curves_of_one_cell_share_its_faults_and_other_cells_do_not(tmp_path):
    config = config_of(tmp_path)
    assert inferred(config, {"experiments": [{}, {}]}) >= TYPICAL
    assert "layer_thickness[2]" in inferred(config, {"experiments": [{}, {"cell.thickness": "5.1 um"}]})


def test_a_picture_is_refused_a_discrepancy():
    with pytest.raises(ldg.InputError, match="is for a cell's curves"):
        ldg.load_config({"discrepancy": "auto"})


def test_layers_a_gain_and_the_empty_capacitance_act_as_collocation_says():
    layers = 3.2 * 5e-6 / (2 * 50e-9)
    plates = {"plates": (2, 2), "thickness": 5e-6, "layers": layers}
    expected = EMPTY * np.array([any_cell(1.1 * volts, **MATERIAL, **plates)[0] for volts in (0.5, 1.2, 4)])
    faults = {"alignment_layers": {"thickness": "50 nm", "permittivity": 3.2}, "voltage_gain": 1.1}
    np.testing.assert_allclose(solved(CELL | faults), expected, rtol=3e-5)
    by_empty = {"thickness": 5e-6, "empty_capacitance": EMPTY / (1 + 1 / layers)}
    np.testing.assert_allclose(solved(by_empty | faults), expected, rtol=3e-5)


def test_a_single_solve_has_no_typical_faults():
    np.testing.assert_allclose(solved(CELL | {"systematics": "typical"}), solved(CELL), rtol=1e-5)


def test_an_uneven_gap_gives_the_mean_light_of_many_even_ones():
    def light(**cell):
        keys = {"pretilt": 2, "wavelength": 633e-9, "voltages": [0.3, 1, 1.4, 3]} | cell
        config = {"model": "cell", "cell": keys, "material": MATERIAL | {"n_o": 1.5, "birefringence": 0.2}}
        return np.array(ldg.ForwardModel(config).solve().curves["intensity"])

    places, weights = np.polynomial.hermite_e.hermegauss(7)
    mean = np.average([light(thickness=8e-6 * (1 + 0.06 * place)) for place in places], 0, weights)
    assert np.abs(mean - light(thickness=8e-6)).max() > 0.1
    np.testing.assert_allclose(light(thickness=8e-6, thickness_spread=0.06), mean, atol=2e-3)


def test_plain_noise_is_no_miss_and_a_wave_or_a_noisy_stretch_is():
    rng = np.random.default_rng(0)
    assert sum(miss_beyond_noise(rng.normal(size=60)) > 0 for _ in range(200)) <= 2
    noise = rng.normal(0, 0.01, 60)
    assert miss_beyond_noise(noise + np.sin(np.arange(60) / 8)) == pytest.approx(0.7, abs=0.08)
    assert miss_beyond_noise(noise * np.repeat([1, 100], 30)) > 0.4


def test_a_lasting_step_is_a_jump_and_a_slip_is_not():
    noise = np.random.default_rng(0).normal(0, 0.01, 60)
    assert jump_beyond_noise(noise + (np.arange(60) > 40)) == pytest.approx(1, abs=0.06)
    assert jump_beyond_noise(noise + (np.arange(60) == 40)) < 0.01


@pytest.mark.slow
def test_a_cell_with_polyimide_gets_an_interval_that_holds_it_and_resumes_under_mpirun(tmp_path):
    config = config_of(tmp_path)
    summary = ldg.run(config, tmp_path / "whole").summary
    assert_within_errors(summary, K1=6.2e-12, K3=8.2e-12, bend_over_splay=RATIO)
    assert not serious(summary) and summary["derived"]["bend_over_splay"]["sd"] < 0.08 * RATIO
    budget = summary["error_budget"]["bend_over_splay"]
    assert budget["layer_thickness"] > 0.1 and budget["discrepancy"] > 0
    assert any(
        "give it as cell.alignment_layers.thickness" in each["message"] for each in summary["warnings"]
    )

    with (tmp_path / "whole" / "fitted_curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    volts, lower, upper = (
        np.array([float(row[key]) for row in rows]) for key in ("voltage (V)", "lower", "upper")
    )
    is_inside = (np.interp(VOLTAGES, volts, lower) < EXACT) & (np.interp(VOLTAGES, volts, upper) > EXACT)
    assert is_inside.mean() > 0.75 and np.median(upper - lower) < 2e-12

    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    ldg.run(ldg.load_config(config, {"sampler.draws": 100}), tmp_path / "parts", report=False)
    command("run", tmp_path / "config.yaml", "-o", tmp_path / "parts", "--resume", "--no-report", ranks=2)
    assert_same_draws(tmp_path / "whole", tmp_path / "parts")


def test_known_layers_narrow_the_interval_and_a_slip_is_set_aside(tmp_path):
    slipped = READINGS + 3e-11 * (np.arange(50) == 40)
    cell = CELL | {"alignment_layers": {"thickness": "50 nm", "permittivity": 3.5}}
    summary = ldg.profile(
        config_of(tmp_path, cell, capacitance=slipped) | {"outliers": True}, tmp_path / "fit"
    )
    lower, upper = summary["derived"]["bend_over_splay"]["likelihood_interval"]
    assert lower - 0.02 < RATIO < upper + 0.02 and upper - lower < 0.12 and summary["reliable"]
    assert f"{VOLTAGES[40]:.4g} V" in summary["warnings"][codes(summary).index("stray_reading")]["message"]


@pytest.mark.slow
def test_a_curve_that_turns_down_again_is_still_a_misfit(tmp_path):
    falling = READINGS - 0.4 * np.ptp(READINGS) * np.linspace(0, 1, 50) ** 4
    summary = ldg.profile(config_of(tmp_path, capacitance=falling), tmp_path / "fit")
    assert "misses the capacitance" in summary["warnings"][codes(summary).index("misfit")]["message"]


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["retardance", "intensity"])
def test_a_retarder_of_no_known_size_gives_only_what_it_holds(tmp_path, channel):
    retardance = 5e-6 * planar_cell(VOLTAGES, **MATERIAL, pretilt=2, birefringence=0.15)[1]
    exact = {"retardance": retardance, "intensity": np.sin(np.pi * retardance / 500e-9) ** 2}[channel]
    noisy = np.random.default_rng(0).normal(exact, 0.002 * np.ptp(exact))
    summary = ldg.profile(config_of(tmp_path, {}, **{channel: noisy}), tmp_path / "fit")
    entries = quantities(summary)
    name, size = ("retardance", 750e-9) if channel == "retardance" else ("retardance_in_waves", 1.5)
    assert entries[name]["likeliest"] == pytest.approx(size, rel=0.02, abs=0)
    assert entries["threshold_voltage"]["likeliest"] == pytest.approx(0.775, rel=0.06)
    undetermined = {name for name, entry in entries.items() if entry["identifiability"] == "unidentifiable"}
    assert {*MATERIAL, "K", "delta_eps", "birefringence", "thickness"} <= undetermined
    assert not {name, "bend_over_splay", "threshold_voltage"} & undetermined
    assert "input_missing" in codes(summary) and summary["reliable"]


def test_a_plan_allows_for_typical_faults(tmp_path):
    plan = {
        "model": "cell",
        "cell": CELL | {"voltages": VOLTAGES.tolist()},
        "data": {"synthetic": MATERIAL | {"pretilt": 2, "noise": 3e-4}},
        "domain": {"cells": 16},
    }
    ideal = ldg.design(plan, tmp_path / "ideal")
    real = ldg.design(
        ldg.load_config(plan, {"cell.systematics": "typical", "discrepancy": "auto"}), tmp_path / "real"
    )
    ideal_sd, real_sd = (each["derived"]["bend_over_splay"]["relative_sd"] for each in (ideal, real))
    assert ideal_sd < 0.01 and 0.03 < real_sd < 0.1 and real["reliable"]
    assert real["error_budget"]["K1"]["discrepancy"] > 0


@pytest.mark.slow
def test_the_outside_curve_of_8cb_gives_one_answer_over_any_range(outside, tmp_path):
    """A separate Gaussian analysis gives 0.93 ± 0.05 up to 3 V, and 0.91 ± 0.03 up to 15 V."""
    data = {"file": outside / "cells" / "8cb_38C.csv", "units": {"capacitance": "pF"}}
    config = QUICK | {"model": "cell", "cell": {"thickness": "5.55 um", "area": "1.5 cm^2"}}
    for highest, (ratio, sd) in {3: (0.93, 0.05), 15: (0.91, 0.03)}.items():
        cut = config | {"data": data | {"voltage_range": [0, highest]}}
        summary = ldg.run(cut, tmp_path / str(highest), report=False).summary
        entry = summary["derived"]["bend_over_splay"]
        assert entry["estimate"] == pytest.approx(ratio, abs=sd) and entry["sd"] == pytest.approx(sd, rel=0.4)
        assert not serious(summary)
