import re

import pytest
from support import ROOT

import ldg_fenicsx as ldg
from ldg_fenicsx.cli.options import read_config
from ldg_fenicsx.config.loading import sweep_cases

DATA = "data: {synthetic: {alpha: 4e-3, beta: 1}}\n"
REFUSALS = {
    "samplr: {draws: 5}": "c.yaml, line 2: samplr: unknown key. Did you mean 'sampler'?",
    "sampler:\n  drws: 5": "line 3: sampler.drws: unknown key. Did you mean 'draws'?",
    "sampler: {ranks_per_chain: 2}": "Did you mean 'job.ranks_per_chain'?",
    "parameters: {alpha: {priorr: uniform}}": "parameters.alpha.priorr: unknown key. Did you mean 'prior'?",
    "parameters: {alpha: {prior: unifrom}}": "Did you mean 'uniform'?",
    "parameters: {alpha: -1}": "parameters.alpha: should be greater than 0",
    "parameters: {alpha: true}": "expected a number",
    "parameters: {alpha: .nan}": "parameters.alpha",
    "parameters: {alpha: {prior: normal, mean: 1}}": "needs 'mean' and 'sd'",
    "parameters: {alpha: {lower: 2, upper: 1}}": "must be below",
    "parameters: {alpha: {lower: 100}}": "parameters.alpha: its bounds",
    "parameters: {alpha: 1, beta: 1}": "nothing to infer",
    "prior_correlation: 0.5": "needs 'prior: normal'",
    "sampler: {step: {alfa: 1}}": "Did you mean 'alpha'?",
    "sampler: {draws: 0}": "sampler.draws",
    "state: d1": "Did you mean 'D1'?",
    "state: R1\nboundary: {kind: vortex}": "R1 is a state of a rectangle with tangent boundaries",
    "state: D1\nstate: D2": "state",
    "boundary: {kind: angle, angle: 30}": "angle_unit",
    "boundary: {centre: [0.5, 0.5]}": "'centre' has no effect with kind 'tangent'",
    "boundary: {kind: vortex, centre: [0, 0]}": "lies on the boundary",
    "boundary: {kind: free}": "every edge is free",
    "domain: {shape: rectangle}": "size",
    "domain: {mesh: none.msh}": "none.msh",
    "domain: {cells: 2000, refine: 3}": "over the limit",
    "noise: loud": "noise",
    "material: {A: 5}": "A must be negative",
    "sweep: {sampler.drws: [1, 2]}": "Did you mean 'draws'?",
    "sweep: {sampler.draws: [1, -2]}": "sweep, case 2",
}


@pytest.mark.parametrize("text", REFUSALS)
def test_bad_configs_are_refused_by_name(text, tmp_path):
    (tmp_path / "c.yaml").write_text(DATA + text)
    with pytest.raises(ldg.InputError, match=re.escape(REFUSALS[text])):
        ldg.check(tmp_path / "c.yaml")


def test_paths_are_relative_to_the_config_and_data_in_pixels_is_refused(tmp_path):
    (tmp_path / "q.csv").write_text(
        "x,y,Q11,Q12\n" + "".join(f"{10 * i},{7 * i % 50},1,0.5\n" for i in range(9))
    )
    (tmp_path / "c.yaml").write_text("data: {file: q.csv}")
    with pytest.raises(ldg.InputError, match=r"only 1 of 9 points lie in the domain.*pixel_size"):
        ldg.check(tmp_path / "c.yaml")
    assert "9 points" in ldg.check(ldg.load_config(tmp_path / "c.yaml", {"data.pixel_size": 0.01}))


def test_a_sweep_is_a_product_or_a_list():
    product = sweep_cases(ldg.load_config({"sweep": {"state": ["D1", "D2"], "sampler.seed": [1, 2]}}))
    assert [tuple(case.values()) for case in product] == [("D1", 1), ("D1", 2), ("D2", 1), ("D2", 2)]
    assert sweep_cases(ldg.load_config({"sweep": product})) == product


def test_material_constants_set_up_a_simulation():
    config = {"material": {"preset": "MBBA", "L": 7e-12, "length": 5e-8}, "domain": {"cells": 8}}
    assert ldg.ForwardModel(config).solve().parameters == pytest.approx(
        {"alpha": 0.004, "beta": 0.83592}, rel=1e-5
    )


@pytest.mark.parametrize(
    "path",
    sorted([*ROOT.glob("configs/*/*.yaml"), *ROOT.glob("ldg_fenicsx/examples/*.yaml")]),
    ids=lambda path: path.stem,
)
def test_shipped_configs_are_valid(path):
    first = dict.fromkeys(["director", "microscope", "well", "design"], "bend_over_splay") | {"cell": "K1"}
    assert f"Inferred: {first.get(path.stem, 'alpha')}" in ldg.check(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("<name>=1", "<name>: unknown key"),
        ("data={file: ~no-such-user/q.csv}", "is no user's home"),
        ("sampler.step.\udcff=1", "expected KEY=VALUE"),
        (f"sweep=[{', '.join(['{x: 1}'] * 1000)}]", "x: unknown key"),
    ],
    ids=["tag", "home", "not-utf-8", "many-bad-cases"],
)
def test_odd_overrides_get_a_message(change, message, tmp_path):
    (tmp_path / "c.yaml").write_text("state: D1")
    with pytest.raises(ldg.InputError, match=message):
        read_config(tmp_path / "c.yaml", [change])


@pytest.mark.parametrize(
    ("key", "value"),
    [("data.columns.voltage", None), ("data.sheet", [1]), ("data.select.T", {"a": 1}), ("data.split_by", [])],
)
def test_a_key_that_takes_several_types_is_named_plainly(key, value):
    config = {"model": "cell", "cell": {"thickness": "8 um"}, "data": {"file": "curve.csv"}}
    with pytest.raises(ldg.InputError) as refusal:
        ldg.load_config(config, {key: value})
    assert {line.split(": ")[1] for line in str(refusal.value).splitlines()} == {key}
