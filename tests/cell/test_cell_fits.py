"""Fits of an ideal cell's curves, which come from Deuling's integrals."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from pictures import assert_within_errors, serious
from scipy.constants import epsilon_0
from support import ROOT, assert_same_draws, codes, command, write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.cell.series.order_parameter import fit_order
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.report.joint import experiments_table
from ldg_fenicsx.runs.summary import quantities
from reference.cell import planar_cell

MATERIAL = {"K1": 6.2e-12, "K3": 8.2e-12, "eps_parallel": 18.5, "eps_perpendicular": 7}
VOLTAGES = np.append(np.arange(0.4, 2.5, 0.06), np.geomspace(2.5, 12, 12))
CELL = {"thickness": 8e-6, "area": 1e-4, "systematics": "none"}
QUICK = {"model": "cell", "discrepancy": "none", "sampler": {"chains": 1, "draws": 180, "burn_in": 20}}


def curves(voltages=VOLTAGES, material=MATERIAL, seed=0):
    """The capacitance with a noise of 1 pF, the retardance with 5 nm, and the light at 633 nm with 1%."""
    rng, (permittivity, excess) = np.random.default_rng(seed), planar_cell(voltages, **material, pretilt=2)
    return {
        "capacitance": rng.normal(permittivity * epsilon_0 * 1e-4 / 8e-6, 1e-12),
        "retardance": rng.normal(8e-6 * excess, 5e-9),
        "intensity": rng.normal(0.1 + np.sin(np.pi * 8e-6 * excess / 633e-9) ** 2, 0.01),
    }


def config_of(folder, columns, cell=None, **sections):
    table = write_table(folder / "curve.csv", **{"voltage": VOLTAGES} | columns)
    return QUICK | {"cell": CELL | (cell or {}), "data": {"file": table}} | sections


def fit(folder, columns, cell=None, **sections):
    return ldg.run(
        config_of(folder, columns, cell, **sections), folder / "fit", report=False, overwrite=True
    ).summary


@pytest.mark.slow
def test_three_channels_fit_together_report_and_resume_under_mpirun(tmp_path):
    uncertain = {"wavelength": "633 nm", "area": {"mean": "1 cm^2", "sd": "5%"}}
    config = config_of(tmp_path, curves(), uncertain, sampler={"chains": 2, "draws": 200, "burn_in": 0})
    summary = ldg.run(config, tmp_path / "whole").summary
    assert_within_errors(
        summary, **MATERIAL, birefringence=0.2, noise=1e-12, noise_retardance=5e-9, noise_intensity=0.01
    )
    assert_within_errors(
        summary, bend_over_splay=8.2 / 6.2, threshold_voltage=0.775240, delta_eps=11.5, pretilt=2
    )
    assert not serious(summary) and "rests_on_area" in codes(summary)
    assert (
        summary["error_budget"]["K1"]["area"] > 0.95 and summary["derived"]["threshold_voltage"]["sd"] < 0.005
    )
    assert (tmp_path / "whole" / "figures" / "curves.png").exists()

    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    ldg.run(ldg.load_config(config, {"sampler.draws": 100}), tmp_path / "parts", report=False)
    command("run", tmp_path / "config.yaml", "-o", tmp_path / "parts", "--resume", "--no-report", ranks=2)
    assert_same_draws(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.slow
def test_light_alone_finds_its_fringes_and_needs_one_permittivity(tmp_path):
    light, cell = {"intensity": curves()["intensity"]}, {"wavelength": "633 nm", "area": None}
    with pytest.raises(ldg.InputError, match="eps_perpendicular is missing"):
        ldg.check(config_of(tmp_path, light, cell))
    summary = fit(tmp_path, light, cell, material={"n_o": 1.5, "eps_perpendicular": {"mean": 6, "sd": "20%"}})
    assert_within_errors(summary, birefringence=0.2, bend_over_splay=8.2 / 6.2, threshold_voltage=0.775240)
    assert {entry["identifiability"] for entry in summary["derived"].values()} == {"identifiable"}
    assert summary["error_budget"]["K1"]["eps_perpendicular"] > 0.95
    assert "fringe_ambiguous" not in codes(summary)


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["retardance", "intensity"])
def test_a_compensator_s_retardance_is_inferred(tmp_path, channel):
    retardance = 8e-6 * planar_cell(VOLTAGES, **MATERIAL, pretilt=2)[1] - 110e-9
    exact = {"retardance": retardance, "intensity": np.sin(np.pi * retardance / 633e-9) ** 2}[channel]
    columns = {channel: np.random.default_rng(0).normal(exact, 0.003 * np.ptp(exact))}
    cell, material = {"wavelength": "633 nm", "area": None}, {"n_o": 1.5, "eps_perpendicular": 7}
    described = ldg.check(config_of(tmp_path, columns, cell, material=material))
    assert ("add 'cell.retardance_offset: {}'" in described) == (channel == "retardance")
    config = config_of(tmp_path, columns, cell | {"retardance_offset": {}}, material=material)
    found = ldg.profile(config | {"checks": {"mesh": False, "left_out": False}}, tmp_path / "fit")[
        "parameters"
    ]
    assert found["retardance_offset"]["likeliest"] == pytest.approx(-110e-9, abs=5e-9)
    assert found["K1"]["likeliest"] == pytest.approx(6.2e-12, rel=0.05, abs=0)


@pytest.mark.slow
def test_fringes_that_the_voltages_skip_over_are_said_to_compete(tmp_path):
    voltages = np.array([0.1, 0.2, 0.3, 0.4, 4, 6, 8, 10, 12])
    light = {"voltage": voltages, "intensity": curves(voltages)["intensity"]}
    known = {"eps_parallel": 18.5, "eps_perpendicular": 7, "n_o": 1.5}
    summary = ldg.profile(
        config_of(tmp_path, light, {"wavelength": "633 nm", "pretilt": 2}, material=known, noise=0.01),
        tmp_path / "fit",
    )
    assert "fringe_ambiguous" in codes(summary) and not summary["reliable"]


def test_a_misfit_that_no_effect_explains_is_blamed_on_none(tmp_path):
    ripple = 2e-11 * np.sin(np.arange(len(VOLTAGES)) / 1.6)
    config = config_of(tmp_path, {"capacitance": curves()["capacitance"] + ripple})
    summary = ldg.profile(config, tmp_path / "fit")
    assert "misfit" in codes(summary) and "missing_effect" not in codes(summary)
    assert "likeliest cause" not in summary["warnings"][codes(summary).index("misfit")]["message"]


@pytest.mark.slow
def test_an_offset_voltage_is_named_and_then_fitted(tmp_path):
    shifted = {"capacitance": curves(VOLTAGES + 0.15)["capacitance"]}
    summary = fit(tmp_path, shifted)
    assert summary["left_out"][0]["effect"] == "voltage_offset" and not summary["reliable"]
    assert summary["left_out"][0]["explains"] > 0.5
    foretold = summary["left_out"][0]["value"]
    summary = fit(tmp_path, shifted, {"voltage_offset": {}})
    assert foretold == pytest.approx(summary["laplace"]["map"]["voltage_offset"], rel=0.02)
    assert_within_errors(summary, **MATERIAL, voltage_offset=0.15)
    assert not serious(summary)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "code"), [(1.2e-12, "residuals_correlated"), (6e-12, "misfit")])
def test_a_drift_widens_the_intervals_or_withholds_them(tmp_path, size, code):
    clean = curves()["capacitance"]
    plain, drifting = (
        fit(tmp_path, {"capacitance": clean + extra})
        for extra in (0, size * np.sin(np.arange(len(clean)) / 2))
    )
    assert code in codes(drifting) and not serious(plain)
    assert (drifting["material"]["K1"]["estimate"] is None) == (code == "misfit")
    widening = [
        each["material"]["K1"]["sd"] / each["parameters"]["noise"]["mean"] for each in (plain, drifting)
    ]
    assert widening[1] > 1.3 * widening[0]


@pytest.mark.slow
def test_a_slip_is_noted_and_outliers_or_a_range_leave_it_out(tmp_path):
    slipped = curves()["capacitance"] + 4e-11 * (np.arange(len(VOLTAGES)) == 43)
    summary = fit(tmp_path, {"capacitance": slipped})
    assert f"at {VOLTAGES[43]:.4g} V" in summary["warnings"][codes(summary).index("stray_reading")]["message"]
    robust = fit(tmp_path, {"capacitance": slipped}, outliers=True)
    assert_within_errors(robust, **MATERIAL)
    assert robust["material"]["K3"]["sd"] < summary["material"]["K3"]["sd"] / 3
    assert "up to 2.5 V" in ldg.check(
        ldg.load_config(config_of(tmp_path, {"capacitance": slipped}), {"data.voltage_range": [0, "2.6 V"]})
    )


def test_a_rehearsal_of_a_homeotropic_cell_with_weak_anchoring(tmp_path):
    truth = MATERIAL | {"eps_parallel": 3.6, "eps_perpendicular": 7.8, "pretilt": 1, "polar_anchoring": 1e-4}
    cell = CELL | {"alignment": "homeotropic", "polar_anchoring": {}, "voltages": (2 * VOLTAGES).tolist()}
    config = QUICK | {"cell": cell, "data": {"synthetic": truth | {"noise": 3e-4, "K1": "6.2 pN"}}}
    summary = ldg.run(config, tmp_path, report=False).summary
    assert_within_errors(summary, **truth)
    assert not serious(summary) and summary["truth"]["delta_eps"] == pytest.approx(-4.2)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["director", "reduced"])
def test_a_cell_gives_a_picture_its_scale(tmp_path, model):
    mean, cell = 7.2e-12, config_of(tmp_path, {"capacitance": curves()["capacitance"]})
    made = {"bend_over_splay": 8.2 / 6.2, "anchoring": 30, "noise": 0.03, "points": 400}
    material = {"length": "80 um", "order_parameter": {"mean": 0.6, "sd": 0.015}}
    truth = {"K1": 6.2e-12, "W": 30 * mean / 80e-6, "L": mean / (2 * 0.6**2)}
    if model == "reduced":
        made, material = made | {"alpha": 0.006, "beta": 0.9}, {"length": "50 nm"}
        truth |= {
            "L": mean / (8 * 0.9),
            "W": 30 * mean / (8 * 0.9) / 50e-9,
            "C": mean / (16 * 0.006 * 0.9 * 50e-9**2),
        }
    picture = {
        "model": model,
        "domain": {"cells": 8},
        "parameters.anchoring": {},
        "data": {"synthetic": made},
    }
    entries = [{key: cell[key] for key in ("model", "cell", "data", "discrepancy")}, picture]
    config = {
        "experiments": entries,
        "material": material,
        "sampler": QUICK["sampler"],
        "checks": {"mesh": False},
    }
    summary = ldg.run(config, tmp_path / "fit", report=model == "director").summary
    entries = {name.partition("[")[0]: entry for name, entry in summary["material"].items()}
    for name, value in truth.items():
        assert abs(entries[name]["mean"] - value) < 3.5 * entries[name]["sd"] < 0.5 * value, name
    assert not serious(summary) and [name for name in summary["parameters"] if name[0] == "K"] == ["K1", "K3"]
    header = experiments_table(summary).header
    assert header.count("K1 (pN) alone") == 1 and len(set(header)) == len(header)


def test_the_law_of_the_order_covers_its_supercooling_temperature():
    rng, temperatures, hits = np.random.default_rng(0), np.linspace(300, 313.5, 8), 0
    for _ in range(60):
        values = rng.normal(3 * (1 + np.sqrt((314 - temperatures) / 1.5)), 0.03)
        lower, upper = np.quantile(
            fit_order(temperatures, values, np.full(8, 0.03)).constants()["T*"], [0.025, 0.975]
        )
        hits += lower < 312.5 < upper and upper - lower < 2
    assert hits >= 54


@pytest.mark.slow
def test_a_folder_of_curves_ends_in_a_temperature_series(tmp_path):
    for seed, celsius in enumerate([25, 32, 37, 39.5, 40.5]):
        order = (1 + np.sqrt((41 - celsius) / 1.5)) / 4
        material = {
            "K1": 6e-12 * order**2,
            "K3": 8e-12 * order**2,
            "eps_parallel": 10 + 8 * order,
            "eps_perpendicular": 10 - 4 * order,
        }
        voltages = VOLTAGES * np.sqrt(order)
        write_table(
            tmp_path / f"run_{celsius}C.csv",
            voltage=voltages,
            cap=curves(voltages, material, seed)["capacitance"],
        )
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump(QUICK | {"cell": CELL, "checks": {"mesh": False}}))
    words = [
        sys.executable,
        ROOT / "pipelines" / "folder_of_curves.py",
        tmp_path / "cell.yaml",
        tmp_path,
        tmp_path / "out",
        "--no-report",
    ]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    series = json.loads((tmp_path / "out" / "summary.json").read_text())["series"]
    assert "Temperature series" in done.stdout and "B/C is not determined" in done.stdout
    assert series["line"]["slope"] == pytest.approx(6e-12 / 144, rel=0.01, abs=0)
    constants = {name: entry["estimate"] for name, entry in series["order"]["constants"].items()}
    assert constants["T*"] == pytest.approx(273.15 + 39.5, abs=0.05) and constants[
        "B²/(alpha_0 C)"
    ] == pytest.approx(36, rel=0.03)
    with (tmp_path / "out" / "series.csv").open() as file:
        assert [float(row["delta_eps"]) for row in csv.DictReader(file)][-1] == pytest.approx(
            12 * order, rel=0.01
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("celsius", "threshold", "contrast", "ratio", "pretilt"),
    [
        (34, 0.987, 1.477, 2.11, 1.5),
        (36, 0.899, 1.325, 1.20, 1.2),
        (38, 0.828, 1.154, 1.09, 1.5),
        (40, 0.721, 0.774, 1.07, 1.8),
    ],
)
def test_the_outside_curves_of_8cb_match_separate_fits(
    outside, tmp_path, celsius, threshold, contrast, ratio, pretilt
):
    data = {"file": outside / "cells" / f"8cb_{celsius}C.csv", "units": {"capacitance": "pF"}}
    config = QUICK | {"cell": CELL | {"thickness": "5.55 um", "area": "1.5 cm^2"}, "checks": {"mesh": False}}
    summary = ldg.run(
        config | {"data": data | {"voltage_range": [0, 3]}}, tmp_path / "low", report=False
    ).summary
    found = {name: entry["likeliest"] for name, entry in quantities(summary).items()}
    assert [found["threshold_voltage"], found["relative_anisotropy"]] == pytest.approx(
        [threshold, contrast], abs=1e-3
    )
    assert found["bend_over_splay"] == pytest.approx(ratio, abs=0.01) and found["pretilt"] == pytest.approx(
        pretilt, abs=0.06
    )
    if celsius == 38:
        summary = ldg.run(config | {"data": data}, tmp_path / "high", report=False).summary
        assert "misfit" in codes(summary) and "voltage" in summary["left_out"][0]["effect"]


@pytest.mark.parametrize(
    ("header", "data", "factors"),
    [
        ("U [mV];C (nF)", {}, (1e3, 1e9)),
        ("volt;cap_pF", {}, (1, 1e12)),
        ("VOLTAGE (V);CAPACITANCE (PF)", {}, (1, 1e12)),
        ("Voltage;Capacitance\nmV;nF", {}, (1e3, 1e9)),
        ("Vrms;Cp", {"units": {"capacitance": "uF"}}, (1, 1e6)),
        ("a;b", {"columns": {"voltage": "a", "capacitance": 2}, "voltage_kind": "peak-to-peak"}, (8**0.5, 1)),
    ],
)
def test_a_table_is_read_in_the_units_that_it_or_the_config_states(tmp_path, header, data, factors):
    rows = np.column_stack([VOLTAGES, curves()["capacitance"]])
    np.savetxt(tmp_path / "c.csv", rows[::-1] * factors, delimiter=";", header=header, comments="")
    (setup,) = read_setups(
        ldg.load_config(QUICK | {"cell": CELL, "data": data | {"file": tmp_path / "c.csv"}})
    )
    np.testing.assert_allclose(
        np.column_stack([setup.measured.readings.voltages, setup.measured.readings.values]), rows, rtol=1e-12
    )


@pytest.mark.parametrize(
    ("column", "changes", "message"),
    [
        ("capacitance", {}, "has no unit. Add one"),
        ("capacitance (pF)", {"data.units.capacitance": "nF"}, "gives capacitance in pF, not nF"),
        ("capacitance (ohm)", {}, "'ohm' is no unit of capacitance"),
        ("photo", {}, "needs a voltage and a capacitance"),
        ("intensity", {"cell.retardance_offset": "5 nm"}, "cell.wavelength is missing"),
        ("C (pF)", {"cell.area": None}, "cell.area is missing"),
        ("C (pF)", {"cell.area": 1.5}, "no cell's area"),
        ("C (pF)", {"cell": None, "data": None}, "needs its size"),
        ("C (pF)", {"cell.empty_capacitance": "110 pF"}, "describe the same thing"),
        ("C (pF)", {"cell.alignment_layers.thickness": 30}, "is no alignment layer"),
        ("C (pF)", {"cell.thickness_spread": 0.01}, "cell.thickness_spread has no effect"),
        ("C (pF)", {"cell.anisotropy": "negative"}, "only holds a planar cell"),
        ("C (pF)", {"cell.alignment": "hybrid"}, "Set 'anisotropy'"),
        ("C (pF)", {"cell.twist": 90}, "no twist"),
        ("C (pF)", {"data.voltage_range": [0, 0.5]}, "at least 8 voltages"),
        ("C (pF)", {"instrument": "auto"}, "'instrument' has no effect"),
        ("C (pF)", {"parameters.anchoring": {}}, "under 'material' and 'cell'"),
        ("C (pF)", {"material.birefringence": 0.2}, "material.birefringence has no effect"),
        ("C (pF)", {"material": {"eps_parallel": 3, "eps_perpendicular": 7}}, "must be above"),
        ("C (pF)", {"model": "reduced"}, "'cell' has no effect"),
    ],
)
def test_a_cell_that_cannot_be_fitted_is_refused(tmp_path, column, changes, message):
    with pytest.raises(ldg.InputError, match=message):
        ldg.check(ldg.load_config(config_of(tmp_path, {column: 1e12 * curves()["capacitance"]}), changes))
