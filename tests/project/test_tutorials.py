"""The tutorials, followed as they are written, and the examples of the page on planning."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import ROOT, assert_recovers, codes

import ldg_fenicsx as ldg

NUMBER = r"−?\d+\.?\d*"


def follow(page, folder):
    """Run each command of a page, and hold each config and table that it shows against the real one."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    printed = ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        if kind == "sh":
            done = subprocess.run(
                ["sh", "-ec", block], cwd=folder, env=environment, capture_output=True, text=True, timeout=400
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout
        elif kind == "yaml":
            (config,) = folder.glob("*.yaml")
            if "???" in config.read_text():
                assert_filled_in(yaml.safe_load(block), yaml.safe_load(config.read_text()))
                config.write_text(block)
            assert block in config.read_text()
        else:
            assert_rows_were_printed(block, printed)


def assert_filled_in(shown, draft):
    if isinstance(draft, dict):
        assert shown.keys() == draft.keys()
        for key in draft:
            assert_filled_in(shown[key], draft[key])
    else:
        assert draft in (shown, "???")


def assert_rows_were_printed(table, printed):
    """Another processor may give other draws, which moves each number by a part of its sd."""
    for row in table.splitlines()[1:]:
        name, shown = row.split("  ", 1)
        found = re.search(rf"^{re.escape(name)}  (.*)", printed, re.MULTILINE)[1]
        expected, numbers = (list(map(float, re.findall(NUMBER, text)[:4])) for text in (shown, found))
        assert numbers == pytest.approx(expected, abs=0.35 * expected[1]), name
        assert shown.split()[-1] in found


@pytest.mark.slow
def test_the_well(tmp_path):
    follow("tutorial-well.md", tmp_path)
    summary = ldg.load_result(tmp_path / "results").summary
    assert_recovers(summary, bend_over_splay=1.33, extrapolation_length=4e-6)
    assert codes(summary) == ["effect_confounded", "axis_from_model", "domain_found"]


@pytest.mark.slow
def test_the_cell(tmp_path):
    follow("tutorial-cell.md", tmp_path)
    summary = ldg.load_result(tmp_path / "results").summary
    assert_recovers(summary, K1=6.2e-12, K3=8.2e-12, delta_eps=11.5)
    assert codes(summary) == ["effect_confounded", "rests_on_area"]
    assert summary["error_budget"]["K1"]["area"] == pytest.approx(0.55, abs=0.05)


@pytest.mark.slow
def test_the_resolved_cores_meet_a_warning_and_mend_it(tmp_path):
    follow("tutorial-cores.md", tmp_path)
    first, second = (ldg.load_result(tmp_path / name).summary for name in ("first", "second"))
    assert codes(first) == ["misfit", "missing_effect"] and first["material"]["L"]["estimate"] is None
    assert "Add 'instrument: {blur: {}}'" in first["warnings"][1]["message"]
    assert not second["warnings"]
    assert_recovers(second, L=0.389e-12, B=2.25, C=2.81, alpha_over_beta=0.003, beta=0.16, blur=0.8)


def test_the_plans_are_valid():
    well, cell = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "design.md").read_text(), re.DOTALL)
    assert well in (ROOT / "ldg_fenicsx" / "examples" / "design.yaml").read_text()
    assert "Case 6" in ldg.check(yaml.safe_load(well)) and "Case 3" in ldg.check(yaml.safe_load(cell))
