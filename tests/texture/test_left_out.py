"""The check for what a fit has left out."""

import numpy as np
import pytest
import yaml
from pictures import FILLING, PIXELS, TRUTH, WELL, fit, saved, serious, well
from support import codes, small

import ldg_fenicsx as ldg
from ldg_fenicsx.report.effects import left_out_table
from ldg_fenicsx.runs.summary import quantities
from reference.microscope import noisy, picture


def message(summary, code):
    return summary["warnings"][codes(summary).index(code)]["message"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "size"),
    [("blur", 0.5), ("zoom", 1.02), ("shift_y", -0.4), ("rotation", 2), ("angle_offset", 2)],
)
def test_a_fault_of_the_instrument_is_named_with_its_size_and_its_line_mends_it(tmp_path, effect, size):
    q = noisy(picture(well(), PIXELS, **{effect: size}), np.random.default_rng(0), 0.03)
    data = saved(tmp_path, q, FILLING)
    summary = fit(tmp_path, data)
    row, neutral = summary["left_out"][0], effect == "zoom"
    assert row["effect"] == effect and row["value"] - neutral == pytest.approx(size - neutral, rel=0.3)
    warning = message(summary, "misfit" if "misfit" in codes(summary) else "missing_effect")
    assert f"{effect} of about" in warning and row["add"] in warning and not summary["reliable"]
    if effect == "blur":
        assert not serious(fit(tmp_path, data, **yaml.safe_load(row["add"])))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "made", "model"),
    [
        ("bend_over_splay", {"parameters.bend_over_splay": 1.15}, "reduced"),
        ("anchoring", {"parameters.anchoring": 150}, "reduced"),
        ("order", {"boundary.order": 0.95}, "reduced"),
        ("ramp", {"boundary.ramp": 0.17}, "reduced"),
        ("bend_over_splay", {"parameters.bend_over_splay": 1.3}, "director"),
    ],
)
def test_the_foretold_move_is_what_freeing_a_model_s_effect_does(tmp_path, effect, made, model):
    config, truth = WELL | {"model": model, "boundary": {"ramp": 0.19}}, TRUTH
    if model == "director":
        config, truth = config | {"boundary": {}, "parameters": {"anchoring": {}}}, {"anchoring": 20}
    synthetic = {"synthetic": truth | {"noise": 0.004, "points": 800}}
    ldg.simulate(ldg.load_config(config | {"data": synthetic}, made), tmp_path / "q.csv")
    config |= {"data": {"file": tmp_path / "q.csv"}, "sampler": {"chains": 1, "draws": 10, "burn_in": 0}}
    before = ldg.run(config, tmp_path / "before", report=False).summary
    row = before["left_out"][0]
    assert row["effect"] == effect and row["value"] == pytest.approx(*made.values(), rel=0.25)
    name, shift = max(row["shifts"].items(), key=lambda item: abs(item[1]["sds"]))
    truth = truth | {"alpha_over_beta": TRUTH["alpha"] / TRUTH["beta"]}
    error = quantities(before)[name]["likeliest"] / truth[name] - 1
    assert shift["relative"] == pytest.approx(-error, rel=0.3, abs=2.5 * shift["relative"] / shift["sds"])
    assert "missing_effect" in codes(before) or abs(shift["sds"]) < 1


def test_a_wrong_fixed_value_is_tested_too(tmp_path):
    q = noisy(picture(well(bend_over_splay=1.6), PIXELS, blur=1), np.random.default_rng(1), 0.02)
    fixed = {"instrument": {"blur": 1.3}, "parameters": {"bend_over_splay": 1.3}}
    found = {
        row["effect"]: row["value"]
        for row in fit(tmp_path, saved(tmp_path, q, FILLING), **fixed)["left_out"][:2]
    }
    assert found == pytest.approx({"blur": 1, "bend_over_splay": 1.6}, rel=0.1)


@pytest.mark.slow
def test_smeared_noise_is_not_taken_for_another_effect(tmp_path):
    q = noisy(picture(well(), PIXELS), np.random.default_rng(2), 0.05, 1.0)
    summary = fit(tmp_path, saved(tmp_path, q, FILLING))
    assert [row["effect"] for row in summary["left_out"] if row["matters"]] == ["noise_length"]
    assert summary["left_out"][0]["value"] == pytest.approx(1, rel=0.15)
    assert "instrument: {noise_length: {}}" in message(summary, "misfit")


def test_a_clean_picture_passes_and_the_table_says_what_is_not_ruled_out(tmp_path):
    q = noisy(picture(well(), PIXELS), np.random.default_rng(3), 0.1)
    summary = fit(tmp_path, saved(tmp_path, q, FILLING))
    verdicts = {row[0].split()[0]: row[5] for row in left_out_table(summary).rows}
    assert not serious(summary) and len(verdicts) == 13
    assert verdicts["zoom"] == "not ruled out" and verdicts["angle_offset"] == "harmless"


@pytest.mark.slow
def test_a_joint_fit_names_the_one_experiment_that_has_a_fault(tmp_path):
    rng = np.random.default_rng(4)
    pictures = [noisy(picture(well(), PIXELS, zoom=zoom), rng, 0.04) for zoom in (1, 0.97, 1)]
    entries = [{"data": saved(tmp_path, q, FILLING, name=str(number))} for number, q in enumerate(pictures)]
    summary = fit(tmp_path, None, experiments=entries)
    assert "zoom of about 0.97 in experiment 2" in message(summary, "missing_effect")


@pytest.mark.slow
def test_a_coarse_mesh_is_named_as_the_cause_of_a_misfit(tmp_path):
    config = small({"data.synthetic": TRUTH | {"noise": 0.003, "points": 2000, "refine": 2}, "checks": {}})
    assert "too coarse a mesh. Raise domain.cells" in message(
        ldg.run(config, tmp_path, report=False).summary, "misfit"
    )


def test_the_check_can_be_turned_off(tmp_path):
    assert ldg.run(small({"checks.left_out": False}), tmp_path, report=False).summary["left_out"] is None
