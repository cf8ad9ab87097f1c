"""Tables, workbooks and folders of several curves: never pooled by mistake, and fitted as a series."""

import json

import numpy as np
import pytest
import yaml
from curves import (
    CELL,
    VOLTS,
    assert_is_curve,
    config_for,
    exact_picofarads,
    notes,
    picofarads,
    read,
    rows_of,
    write_rig_workbook,
)
from scipy.constants import zero_Celsius
from support import assert_same_draws, command

import ldg_fenicsx as ldg
from ldg_fenicsx.cell.data.ramps import ramp_numbers
from ldg_fenicsx.cell.data.repeats import find_disagreement
from ldg_fenicsx.cell.data.temperatures import temperature_in_name
from reference.cell import planar_cell

COLD, AGAIN, WARM = picofarads(), picofarads(seed=1), picofarads(5.5e-12, seed=2)
TWO_TEMPERATURES = "T (°C),voltage (V),C (pF)\n" + rows_of(25, VOLTS, COLD) + rows_of(28, VOLTS, WARM)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "curve.csv"


def interleaved(*columns):
    return np.column_stack(np.broadcast_arrays(*columns)).ravel()


def series_K1(summary):
    return {row["temperature"] - zero_Celsius: row["K1"]["value"] for row in summary["series"]["rows"]}


@pytest.mark.parametrize(
    ("heading", "first", "second", "choice"),
    [
        ("T (°C)", 25, 28, "301.15 K"),
        ("Temperature", 25.01, 25.02, 25.02),
        ("oven_degC", 25, 28, 28),
        ("Freq (kHz)", 1, 10, "10000 Hz"),
        ("f", 1000, 10000, 10000),
        ("sweep", "up", "down", "Down"),
        ("direction", 1, -1, -1),
    ],
)
@pytest.mark.parametrize("order", ["in turn", "by voltage", "shuffled"])
def test_a_column_of_conditions_stops_the_fit_until_one_is_chosen(
    path, heading, first, second, choice, order
):
    lines = np.array((rows_of(first, VOLTS, COLD) + rows_of(second, VOLTS, AGAIN)).splitlines(keepends=True))
    rows = {"in turn": np.arange(72), "by voltage": interleaved(np.arange(36), 36 + np.arange(36))}.get(
        order, np.random.default_rng(0).permutation(72)
    )
    name = heading.split(" ")[0]
    with pytest.raises(ldg.InputError, match=f"data.split_by: {name}'.*data.select"):
        read(path, f"{heading},V,C (pF)\n{''.join(lines[rows])}")
    assert_is_curve(read(path, select={name: choice}), AGAIN)
    assert len(read(path, select={name: [first, second]})) == 72


@pytest.mark.parametrize(
    ("text", "name", "second"),
    [
        ("V,C (pF)\n" + rows_of(VOLTS, COLD) + rows_of(VOLTS, WARM), "ramp", 2),
        ("V,C (pF)\n" + rows_of(VOLTS, COLD) + rows_of(VOLTS[::-1], WARM[::-1]), "ramp", 2),
        ("V,C (pF)\n" + rows_of(interleaved(VOLTS, VOLTS), interleaved(COLD, WARM)), "repeat", 2),
        ("cell,V,C (pF)\n" + rows_of("A", VOLTS, COLD) + rows_of("B", VOLTS, WARM), "cell", "B"),
        ("V,C (pF)\n" + rows_of(VOLTS, COLD) + "V,C (pF)\n" + rows_of(VOLTS, WARM), "block", 2),
        ("# run 1\nV,C (pF)\n" + rows_of(VOLTS, COLD) + "# run 2\n" + rows_of(VOLTS, WARM), "run", 2),
        ("V,C (pF)\n1 kHz\n" + rows_of(VOLTS, COLD) + "10 kHz\n" + rows_of(VOLTS, WARM), "frequency", 10),
        (
            "8CB at 25 °C\nV,C (pF)\n" + rows_of(VOLTS, COLD) + "8CB at 28 °C\n" + rows_of(VOLTS, WARM),
            "temperature",
            28,
        ),
        ("f = 500 Hz\nV,C (pF)\n" + rows_of(VOLTS, COLD) + "f = 2 kHz\n" + rows_of(VOLTS, WARM), "f", 2000),
        ("V,C (pF)\n# up\n" + rows_of(VOLTS, COLD) + "# down\n" + rows_of(VOLTS, WARM), "direction", "down"),
        ("T,V,C (pF)\n25" + rows_of("", VOLTS, COLD) + "28" + rows_of("", VOLTS, WARM), "T", 28),
    ],
    ids=range(11),
)
def test_curves_that_differ_are_told_apart_by_whatever_the_file_has(path, text, name, second):
    with pytest.raises(ldg.InputError, match=f"data.split_by: {name}'"):
        read(path, text)
    assert_is_curve(read(path, select={name: second}), WARM)


def test_curves_that_differ_are_not_pooled_even_by_name_or_at_other_voltages(path):
    with pytest.raises(ldg.InputError, match="differs from one value of 'T' to another"):
        read(path, TWO_TEMPERATURES, select={"T": [25, 28]})
    between = np.round(1.05 * VOLTS, 3)
    with pytest.raises(ldg.InputError, match="differs from one ramp"):
        read(path, "V,C (pF)\n" + rows_of(VOLTS, COLD) + rows_of(between, picofarads(5.5e-12, volts=between)))


def test_light_whose_fringes_differ_is_not_pooled_even_at_few_voltages(path):
    volts, rng = np.geomspace(0.3, 12, 15), np.random.default_rng(0)
    material = {"K3": 8e-12, "eps_parallel": 18.5, "eps_perpendicular": 7, "pretilt": 2}
    waves = [planar_cell(volts, K1=K1, **material)[1] * 8e-6 / 633e-9 for K1 in (6.2e-12, 5.3e-12)]
    light = rng.normal(np.sin(np.pi * np.concatenate(waves)) ** 2, 0.003)
    with pytest.raises(ldg.InputError, match="its intensity differs from one ramp"):
        read(path, "V,intensity\n" + rows_of(np.tile(volts, 2), light))


def test_titles_of_two_depths_each_hold_until_they_change(path):
    blocks = [
        ("T = 25 C\nf = 1 kHz", COLD),
        ("f = 5 kHz", AGAIN),
        ("T = 28 C\nf = 1 kHz", AGAIN),
        ("f = 5 kHz", WARM),
    ]
    text = "".join(f"{title}\nV,C (pF)\n{rows_of(VOLTS, curve)}" for title, curve in blocks)
    assert_is_curve(read(path, text, select={"T": 28, "f": 5}), WARM)
    assert_is_curve(read(path, select={"T": 25, "f": 5}), AGAIN)


@pytest.mark.parametrize(
    "text",
    [
        "V,C (pF)\n" + rows_of(VOLTS, COLD) + rows_of(VOLTS[::-1], AGAIN[::-1]),
        "V,C (pF)\n" + rows_of(interleaved(VOLTS, VOLTS), interleaved(COLD, AGAIN)),
        "run,V,C (pF)\n" + rows_of(1, VOLTS, COLD) + rows_of(2, VOLTS, AGAIN),
        "T (°C),V,C (pF)\n" + rows_of(np.resize([25.0, 25.1, 25.1], 72), np.tile(VOLTS, 2), [*COLD, *AGAIN]),
        "T,V,C (pF)\n"
        + rows_of(np.round(50 + 50 * np.sin(np.tile(COLD, 2) / 90)), np.tile(VOLTS, 2), [*COLD, *AGAIN]),
    ],
    ids=["up and down", "each twice", "two runs", "a flickering thermometer", "T is the transmission"],
)
def test_repeats_that_agree_are_all_fitted(path, text):
    assert len(read(path, text)) == 72


def test_a_thermometer_s_readings_make_one_curve_for_each_set_point(path):
    wander = np.round(np.random.default_rng(0).normal(0.03, 0.01, 36), 3)
    text = "T (°C),V,C (pF)\n" + rows_of(25 + wander, VOLTS, COLD) + rows_of(25.3 + wander, VOLTS, WARM)
    assert ldg.check(config_for(path, text, split_by="T")).count("Data: 36 points") == 2
    assert_is_curve(read(path, select={"T": 25.3}), WARM)
    drifting = read(path, "T (K),V,C (pF)\n" + rows_of(np.linspace(300, 302, 36), VOLTS, COLD))
    assert "changes by 2 K" in notes(drifting)["temperature_varies"]


def test_ramps_are_counted_through_jitter_dwells_and_jumps():
    up = np.repeat(np.linspace(0, 10, 200), 3) + np.random.default_rng(0).normal(0, 0.05, 600)
    assert np.bincount(ramp_numbers(np.concatenate([up, up[::-1], up])))[1:] == pytest.approx(
        [600] * 3, abs=12
    )
    steps = np.repeat(np.arange(20.0), 2)
    assert np.bincount(ramp_numbers(np.concatenate([steps, steps, steps[::-1]]))).tolist() == [0, 40, 40, 40]


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["even", "in the voltage", "heavy-tailed"])
def test_noise_is_no_disagreement_and_a_twentieth_in_K1_is_one(noise):
    rng, groups = np.random.default_rng(0), [np.arange(36), 36 + np.arange(36)]
    exact, softer = (exact_picofarads(K1, tuple(VOLTS)) for K1 in (6.2e-12, 5.9e-12))

    def is_flagged(second):
        sd = 2 + (noise == "in the voltage") * 0.002 * VOLTS * np.gradient(exact, VOLTS)
        errors = rng.standard_t(3, (2, 36)) / 2 if noise == "heavy-tailed" else rng.normal(size=(2, 36))
        values = (np.array([exact, second]) + sd * errors).ravel()
        return find_disagreement(np.tile(VOLTS, 2), values, groups) is not None

    assert sum(is_flagged(exact) for _ in range(300)) <= 1
    assert sum(is_flagged(softer) for _ in range(100)) >= 80


@pytest.mark.parametrize(
    ("name", "celsius"),
    [
        *[("run_30,5C", 30.5), ("run_34p2C", 34.2), ("8cb_34C", 34), ("run2_36.5C", 36.5), ("25.0 C", 25)],
        *[("5CB 30 °C 1kHz", 30), ("T=25degC", 25), ("cold_-5C", -5), ("run-5C", 5), ("T5.5C", 5.5)],
        *[("300.15K", 27), ("10K_40C", 40), ("cell_m5C", -5), ("2024-03-12_35C", 35)],
        *[("run_34_2C", None), ("30C5", None), ("run1,30C", None), ("25C_to_30C", None), ("5CB", None)],
    ],
)
def test_a_name_gives_its_temperature_unless_it_is_in_doubt(name, celsius):
    assert temperature_in_name(name) == (None if celsius is None else pytest.approx(celsius + zero_Celsius))


def test_two_temperatures_in_one_table_end_in_a_series(path, tmp_path):
    summary = ldg.run_sweep(config_for(path, TWO_TEMPERATURES, split_by="T"), tmp_path / "out", report=False)
    assert series_K1(summary) == pytest.approx({25: 6.2e-12, 28: 5.5e-12}, rel=0.02, abs=0)
    assert "T = 28" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_a_rig_s_workbook_gives_a_series_at_the_chosen_frequency(tmp_path):
    book = write_rig_workbook(
        tmp_path / "rig.xlsx", {"28.0 C": 5.5e-12, "25.0 C": 6.2e-12, "31.0 C": 4.6e-12}
    )
    with pytest.raises(ldg.InputError, match=r"data\.split_by: sheet"):
        ldg.check(config_for(book))
    with pytest.raises(ldg.InputError, match="choose one of 1000, 10000"):
        ldg.check(config_for(book, split_by="sheet"))
    config = config_for(book, split_by="sheet", select={"Frequency": "1 kHz"})
    summary = ldg.run_sweep(config, tmp_path / "out", report=False)
    assert series_K1(summary) == pytest.approx({25: 6.2e-12, 28: 5.5e-12, 31: 4.6e-12}, rel=0.02, abs=0)
    swept = ldg.load_config(config, {"sweep": {"data.select.Frequency": [1000, 10000]}})
    assert ldg.check(swept).count("Data: 36 points") == 6


def test_a_folder_is_split_by_the_temperatures_in_its_names(tmp_path, caplog):
    for name in ("run_30,5C.csv", "run_34p2C.csv", "run_36_2C.csv", ".hidden_1C"):
        (tmp_path / name).write_text("V,C (pF)\n" + rows_of(VOLTS, COLD))
    with pytest.raises(ldg.InputError, match=r"data\.split_by: file"):
        ldg.check(config_for(tmp_path))
    described = ldg.check(config_for(tmp_path, split_by="file"))
    assert described.count("Case") == 2 and "'30.5 °C'" in described and "'34.2 °C'" in described
    assert "Skipped run_36_2C.csv" in caplog.text


@pytest.mark.slow
def test_a_split_table_runs_under_mpirun_and_resumes(path, tmp_path):
    path.write_text(TWO_TEMPERATURES)
    config = tmp_path / "cell.yaml"
    config.write_text(yaml.safe_dump(CELL | {"data": {"file": path.name, "split_by": "T"}}))
    ldg.run_sweep(config, tmp_path / "whole", report=False)
    command(
        "run",
        config,
        "-o",
        tmp_path / "parts",
        "--no-report",
        "--set",
        "sampler.draws=90",
        "--set",
        "job.cores=2",
    )
    done = command("run", config, "-o", tmp_path / "parts", "--no-report", "--resume", ranks=2)
    assert "Temperature series" in done.stdout
    for case in ("001", "002"):
        assert_same_draws(tmp_path / "whole" / "cases" / case, tmp_path / "parts" / "cases" / case)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data.split_by": "Temp"}, "has no 'Temp' for data.split_by"),
        ({"data.split_by": "sheet"}, "is no workbook"),
        ({"data.split_by": None, "data.select.T": 27}, "no row has 27 in 'T'.*25, 28 °C"),
        ({"data.units.temperature": "K"}, "gives T in °C, not K"),
        ({"cell.temperature": "25 °C"}, "Remove cell.temperature"),
        ({"experiments": [{}, {}]}, "data.split_by makes separate fits"),
        ({"model": "reduced", "cell": None}, "'split_by' has no effect"),
    ],
)
def test_a_split_that_cannot_be_made_is_refused(path, changes, message):
    with pytest.raises(ldg.InputError, match=message):
        ldg.check(ldg.load_config(config_for(path, TWO_TEMPERATURES, split_by="T"), changes))


def test_a_command_for_one_fit_takes_one_curve_and_a_temperature_needs_its_unit(path, tmp_path):
    config = config_for(path, TWO_TEMPERATURES.replace(" (°C)", ""), split_by=1)
    with pytest.raises(ldg.InputError, match=r"Choose one with data\.select"):
        ldg.profile(config, tmp_path / "fit")
    with pytest.raises(ldg.InputError, match="T has no unit"):
        ldg.check(config)
    assert "'28 °C'" in ldg.check(ldg.load_config(config, {"data.units.temperature": "degC"}))
    joint = {"data.split_by": None, "experiments": [{"data.select.T": 25}, {"data.select.T": 28}]}
    assert ldg.check(ldg.load_config(config, joint)).count("Data: 36 points") == 2


@pytest.mark.slow
@pytest.mark.parametrize(("areas", "share"), [(["1 cm^2"] * 2, 0.051), (["1 cm^2", "1.001 cm^2"], 0.037)])
def test_the_slope_of_a_series_keeps_the_errors_that_its_cases_share(path, tmp_path, areas, share):
    """K1/Δε² goes as area/thickness. One cell's 5% and 1% stay whole, and two cells' 5% are averaged."""
    cases = [
        {"cell.temperature": f"{celsius} °C", "cell.area": {"mean": area, "sd": "5%"}}
        for celsius, area in zip((25, 30), areas, strict=True)
    ]
    changes = {"sweep": cases, "cell.thickness": {"mean": "8 um", "sd": "1%"}, "sampler.draws": 600}
    config = ldg.load_config(config_for(path, "V,C (pF)\n" + rows_of(VOLTS, COLD)), changes)
    ldg.run_sweep(config, tmp_path / "out", report=False)
    line = json.loads((tmp_path / "out" / "summary.json").read_text())["series"]["line"]
    assert line["slope"] == pytest.approx(6.2e-12 / 11.5**2, rel=0.02, abs=0)
    assert line["sd"] / line["slope"] == pytest.approx(share, rel=0.15)
