"""Planning an experiment: its error bars against posteriors and closed forms, and the ranking of a sweep."""

import csv
import json

import numpy as np
import pytest
from support import SMALL, codes, command, small, write_config

import ldg_fenicsx as ldg
from ldg_fenicsx.runs.summary import quantities

MATERIAL = {"A": -3.9e5, "length": "50 nm"}
MADE = SMALL["data"]["synthetic"]
ELASTIC = {"K": "7 pN", "bend_over_splay": 1.3, "extrapolation_length": "4 um"}
DIRECTOR = {
    "model": "director",
    "material": {"length": "80 um"},
    "field": {"angle": 30, "angle_unit": "degrees", "magnetic": "100 mT", "delta_chi": 1.5e-6},
    "parameters": {"bend_over_splay": {}, "anchoring": {}},
    "data": {"synthetic": ELASTIC | {"observe": "angle", "noise": 0.03, "points": 600}},
}
CONSTANTS = {"K1": "6.2 pN", "K3": "8.2 pN", "eps_parallel": 18.5, "eps_perpendicular": 7, "pretilt": 2}
STEPS = {"lower": "300 mV", "upper": 10, "count": 300, "spacing": "logarithmic"}
CELL = {
    "model": "cell",
    "domain": {},
    "cell": {"thickness": "8 um", "area": "1 cm^2", "voltages": STEPS},
    "data": {"synthetic": CONSTANTS | {"noise": 0.001}},
}
FULL = {"model": "full", "material": MATERIAL, "data": {"synthetic": MADE | {"tau": 2, "noise": 0.01}}}


def read_table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.parametrize("sections", [{"material": MATERIAL}, DIRECTOR, FULL, CELL])
def test_the_error_bars_are_those_of_the_posterior(sections, tmp_path):
    config = small(**sections)
    expected = quantities(ldg.design(config, tmp_path / "plan"))
    found = quantities(ldg.run(config, tmp_path / "run", report=False).summary)
    assert expected.keys() == found.keys()
    for name, entry in expected.items():
        assert entry["sd"] == pytest.approx(found[name]["sd"], rel=0.15, abs=0), name


def test_one_parameter_has_the_error_and_the_map_of_least_squares(tmp_path):
    config = small(parameters={"beta": 1}, data={"synthetic": {"alpha": 0.006, "noise": 0.05}}, state="D1")
    summary = ldg.design(config, tmp_path)
    model = ldg.ForwardModel(config)
    above, below = (model.solve(alpha=0.006 + step) for step in (1e-6, -1e-6))
    squares = (((above.q - below.q) / 2e-6) ** 2).sum(axis=1)
    assert summary["parameters"]["alpha"]["sd"] == pytest.approx(0.05 / np.sqrt(squares.sum()), rel=1e-3)
    shares = [float(row["alpha"]) for row in read_table(tmp_path / "information.csv")]
    np.testing.assert_allclose(shares, squares / squares.sum(), atol=1e-5)
    stored = json.loads((tmp_path / "summary.json").read_text())
    assert (stored["format"], stored["format_version"]) == ("ldg-design-summary", 1)
    assert "data:image/png" in (tmp_path / "report.html").read_text()


def test_what_cannot_be_determined_has_no_error_bar(tmp_path):
    made = {"alpha": 0.02, "observe": "angle", "noise": 0.05, "points": 100}
    summary = ldg.design(small(state="WORS", parameters={"beta": 1}, data={"synthetic": made}), tmp_path)
    assert summary["parameters"]["alpha"]["sd"] is None
    assert {"unidentifiable", "unstable_state"} <= set(codes(summary))


@pytest.mark.slow
def test_a_blur_that_the_fit_leaves_out_is_called_a_bias(tmp_path):
    made = {"alpha": 0.006, "beta": 1, "noise": 0.02, "pixels": 20, "blur": 1}
    summary = ldg.design(small(data={"synthetic": made}), tmp_path)
    assert "biased" in codes(summary) and not summary["reliable"]


def test_two_like_experiments_halve_the_variance_and_share_the_information(tmp_path):
    data = {"synthetic": {"alpha": 0.006, "beta": 1, "noise": 0.05}}
    one = ldg.design(small(data=data), tmp_path / "one")["parameters"]
    two = ldg.design(small(data=data, experiments=[{"state": "D1"}, {"state": "D2"}]), tmp_path)["parameters"]
    assert two["alpha"]["sd"] == pytest.approx(one["alpha"]["sd"] / np.sqrt(2), rel=0.03)
    rows = read_table(tmp_path / "information.csv")
    assert sum(float(row["alpha"]) for row in rows if row["experiment"] == "1") == pytest.approx(
        0.5, abs=0.03
    )


@pytest.mark.slow
def test_a_sweep_is_ranked_on_two_ranks(tmp_path):
    path = write_config(tmp_path / "plan.yaml", sweep={"data.synthetic.noise": [0.04, 0.01, 0.02]})
    done = command("design", path, "-o", tmp_path / "out", "--goal", "beta", ranks=2)
    assert done.stdout.count("best first") == 1
    rows = read_table(tmp_path / "out" / "design.csv")
    assert [row["case"] for row in rows] == ["2", "3", "1"]
    errors = np.array([float(row["beta_relative_sd"]) for row in rows])
    assert errors / errors[0] == pytest.approx([1, 2, 4], rel=1e-3)


@pytest.mark.slow
def test_k3_needs_voltages_well_above_the_threshold(tmp_path):
    sweep = {"cell.voltages.upper": [1.2, 10]}
    summary = ldg.design(small({"cell.voltages.count": 30}, **CELL, sweep=sweep), tmp_path, goal="K3")
    assert [case["rank"] for case in summary["cases"]] == [2, 1]


@pytest.mark.slow
def test_a_sweep_over_the_size_keeps_a_material_that_is_given_in_units(tmp_path):
    summary = ldg.design(small(**DIRECTOR, sweep={"material.length": ["60 um", "120 um"]}), tmp_path)
    small_well, large_well = (case["summary"]["truth"] for case in summary["cases"])
    field = 1.5e-6 * 0.1**2 * 60e-6**2 / (4e-7 * np.pi * 7e-12)
    assert [small_well["anchoring"], small_well["field"]] == pytest.approx([15, field])
    assert [large_well["anchoring"], large_well["field"]] == pytest.approx([30, 4 * field])
    assert not summary["warnings"]


@pytest.mark.parametrize(
    ("sections", "options", "message"),
    [
        ({"data": {"file": "q.csv"}}, {}, "use 'ldg profile'"),
        ({"data": {"synthetic": {"alpha": 0.006, "beta": 1}}}, {}, "data.synthetic.noise is missing"),
        ({}, {"goal": "alpha"}, "the config has none"),
        ({"sweep": {"state": ["D1"]}}, {"goal": "alfa"}, "alpha"),
    ],
)
def test_what_cannot_be_planned_is_refused(sections, options, message, in_scratch_folder, tmp_path):
    (tmp_path / "q.csv").write_text("x,y,Q11,Q12\n" + "".join(f"0.{n},0.{n * 3},1,0\n" for n in range(1, 30)))
    with pytest.raises(ldg.InputError, match=message):
        ldg.design(small(**sections), "out", **options)


def test_voltages_in_steps_are_those_of_numpy():
    def listed(**changes):
        return small({"cell.voltages": STEPS | changes}, **CELL).cell.listed_voltages

    assert listed() == pytest.approx(np.geomspace(0.3, 10, 300))
    assert listed(spacing="linear") == pytest.approx(np.linspace(0.3, 10, 300))
    for changes, message in [({"lower": 0}, "cannot start from 0"), ({"upper": 0.2}, "must be above")]:
        with pytest.raises(ldg.InputError, match=f"cell.voltages: .*{message}"):
            listed(**changes)
