"""Every recipe of docs/extending.md, added to a copy of the package as that page says."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support import (
    LDG,
    MPIRUN,
    ROOT,
    SMALL,
    assert_recovers,
    assert_same_draws,
    codes,
    small,
    write_table,
)

import ldg_fenicsx as ldg

pytestmark = pytest.mark.slow

SAMPLER = {"sampler": {"chains": 2, "draws": 400, "burn_in": 100}, "job": {"cores": 1}}
MATERIAL = {"K1": 6.2e-12, "K3": 8.2e-12, "eps_parallel": 18.5, "eps_perpendicular": 7}
CELL = {"thickness": 8e-6, "area": 1e-4, "pretilt": 2}


class Copy:
    """The package with all the recipes in it, in a folder where its jobs run."""

    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "ldg_fenicsx", folder / "ldg_fenicsx")
        page = (ROOT / "docs" / "extending.md").read_text()
        for section in page.split("\n## ")[1:]:
            *files, (is_added, listing, line) = re.findall(
                r"```python\n# (Add to )?(\S+)\n(.*?)```", section, re.DOTALL
            )
            assert files and is_added and line.count("\n") == 1 and (folder / listing).exists()
            for is_added, name, text in files:
                assert not is_added and not (folder / name).exists()
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_text(text)
            with (folder / listing).open("a") as file:
                file.write(line)

    def call(self, *words, status=0):
        words = [str(word) for word in words]
        environment = os.environ | {"PYTHONPATH": ""}
        done = subprocess.run(
            words, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
        return done

    def ldg(self, command, name, config, *flags, status=0):
        (self.folder / f"{name}.yaml").write_text(yaml.safe_dump(config))
        output = [] if command == "check" else ["-o", name]
        return self.call(*LDG, command, f"{name}.yaml", *output, *flags, status=status)

    def summary(self, command, name, config):
        self.ldg(command, name, config)
        return json.loads((self.folder / name / "summary.json").read_text())

    def run(self, name, config):
        """The summary and the report of a run."""
        return self.summary("run", name, config), (self.folder / name / "report.html").read_text()

    def solved(self, name, config):
        self.ldg("solve", name, config)
        return np.loadtxt(self.folder / name / "field.csv", delimiter=",", skiprows=1)


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return Copy(tmp_path_factory.mktemp("extended"))


def test_an_energy_term(copy):
    # With no bulk term and no anchoring along x, the bias bends Q11 into a parabola.
    walls = {"kind": "angle", "angle": 0, "groups": {"top": {"kind": "free"}, "bottom": {"kind": "free"}}}
    parameters = {"alpha": 1e6, "beta": 1, "bias": -3}
    x, _, q11, _ = copy.solved(
        "parabola", {"domain": {"cells": 4, "degree": 2}, "boundary": walls, "parameters": parameters}
    ).T
    np.testing.assert_allclose(q11, 1 - 1.5 * x * (1 - x), atol=1e-5)

    made = {"synthetic": {"alpha": 0.006, "beta": 1, "noise": 0.05, "bias": -4}}
    wells = [{"material.length": 4e-8}, {"material.length": 6e-8}]
    summary, page = copy.run("bias", SMALL | {"data": made, "parameters": {"bias": {}}, "experiments": wells})
    bias = summary["parameters"]["bias"]
    assert abs(bias["mean"] + 4) < 3.5 * bias["sd"] < 1 and bias["identifiability"] == "identifiable"
    assert bias["likelihood_interval"] == pytest.approx(bias["interval"], abs=0.5 * bias["sd"])
    assert summary["experiments"][1]["parameters"]["bias"]["mean"] == pytest.approx(1.5**2 * bias["mean"])
    assert "bias" in page and codes(summary) == []


@pytest.mark.parametrize(
    ("name", "offset", "sd", "truth"),
    [
        ("stray", [0.1, 0], 0.05, {"stray": 0.1}),
        ("noise_ratio", 0, [0.03, 0.09], {"noise": 0.03, "noise_ratio": 3}),
    ],
)
def test_an_observer_and_a_noise_model_of_a_texture(copy, name, offset, sd, truth):
    found = ldg.ForwardModel(small({"domain.cells": 16})).solve()
    x, y = found.points.T
    q11, q12 = np.random.default_rng(0).normal(found.q + offset, sd).T
    table = write_table(copy.folder / f"{name}.csv", x=x, y=y, Q11=q11, Q12=q12)
    sections = {"data": {"file": table}, "parameters": {name: {}}, "domain": {"cells": 16}, "state": "D1"}
    summary, page = copy.run(name, SMALL | sections | {"sampler": {"draws": 1000}})
    assert_recovers(summary, alpha=0.006, beta=1, **truth)
    assert name in page and codes(summary) == []


def test_a_noise_model_of_a_curve(copy):
    volts = np.geomspace(0.3, 8, 120)
    exact = ldg.ForwardModel(
        {"model": "cell", "cell": CELL | {"voltages": volts.tolist()}, "material": MATERIAL}
    ).solve()
    picofarads = np.random.default_rng(0).normal(
        1e12 * np.array(exact.curves["capacitance"]), 0.5 * (1 + volts) ** 1.5
    )
    table = write_table(copy.folder / "growing.csv", **{"voltage (V)": volts, "capacitance (pF)": picofarads})
    config = {"model": "cell", "cell": CELL, "data": {"file": table}, "parameters": {"noise_power": {}}}
    summary, page = copy.run("growing", SAMPLER | config)
    assert_recovers(summary, noise_power=1.5, noise=0.5e-12, **MATERIAL)
    assert "noise_power" in page and summary["reliable"]


def test_a_model_of_a_texture(copy):
    # Four times the stiffness along x is the bundled model on a rectangle of half the width.
    walls = {
        "kind": "free",
        "groups": {
            "left": {"kind": "angle", "angle": 0},
            "right": {"kind": "angle", "angle": 60, "angle_unit": "degrees"},
        },
    }
    narrow = {"domain": {"shape": "rectangle", "size": [0.5, 1], "cells": 12, "degree": 2}, "boundary": walls}
    found = ldg.ForwardModel(narrow).solve(alpha=0.05, beta=1)
    x, y = found.points.T
    q11, q12 = np.random.default_rng(0).normal(found.q, 0.02).T
    table = write_table(copy.folder / "grooved.csv", x=2 * x, y=y, Q11=q11, Q12=q12)
    config = {
        "model": "grooved",
        "domain": {"cells": 8, "degree": 2},
        "boundary": walls,
        "data": {"file": table},
    }
    summary, page = copy.run(
        "grooved", SAMPLER | config | {"parameters": {"alpha": 0.05}, "material": {"A": -1e5}}
    )
    assert_recovers(summary, x_stiffness=4, beta=1, C=7.5e4)
    assert "stiffer along one axis" in page and summary["reliable"]


def test_a_model_of_a_cell(copy):
    cell = CELL | {"polar_anchoring": 2e-5}
    quartic = {"model": "quartic", "cell": cell, "material": MATERIAL, "parameters": {"quartic": 0.8}}
    script = (
        "import json, sys, ldg_fenicsx as ldg\n"
        "found = ldg.ForwardModel(json.loads(sys.argv[1])).solve()\n"
        "print(json.dumps([*found.q[0], *found.curves['capacitance']]))"
    )
    at_5_volts = json.dumps(quartic | {"cell": cell | {"voltages": [5]}})
    q11, q12, capacitance = json.loads(copy.call(sys.executable, "-c", script, at_5_volts).stdout)
    # At one voltage, the plates' torque is that of the usual energy with a larger W.
    turn = np.arctan2(q12, q11) / 2 - np.radians(CELL["pretilt"])
    assert turn > 0.3
    stronger = CELL | {"polar_anchoring": 2e-5 * (1 + 2 * 0.8 * np.sin(turn) ** 2), "voltages": [5]}
    usual = ldg.ForwardModel({"model": "cell", "cell": stronger, "material": MATERIAL}).solve()
    np.testing.assert_allclose(usual.curves["capacitance"], capacitance, rtol=1e-4)

    made = {
        "cell": cell | {"voltages": {"lower": 0.4, "upper": 6, "count": 40}},
        "material": MATERIAL | {"K1": {}},
        "parameters": {"quartic": {}},
        "data": {"synthetic": {"K1": 6.2e-12, "quartic": 0.8, "noise": 0.001}},
    }
    summary, page = copy.run("quartic", SAMPLER | quartic | made)
    assert_recovers(summary, quartic=0.8, K1=6.2e-12)
    assert "quartic" in page and summary["reliable"]


def profile_table(path, coherence_length):
    """tan(θ/2) falls exponentially with the depth, if the far plate is many coherence lengths away."""
    depths = np.linspace(0, 1, 80)
    angles = 2 * np.arctan(np.tan(np.radians(50) / 2) * np.exp(-depths / coherence_length))
    return write_table(path, depth=depths, angle=np.random.default_rng(0).normal(angles, 0.01))


def test_a_third_kind_runs_to_a_report_and_resumes_over_mpi(copy):
    config = SAMPLER | {
        "model": "depth",
        "plate_angle": 50,
        "data": {"file": profile_table(copy.folder / "depth.csv", 0.12)},
    }
    summary, page = copy.run("depth", config)
    assert_recovers(summary, coherence_length=0.12, noise=0.01)
    assert codes(summary) == [] and abs(summary["mesh_shifts"]["coherence_length"]["sds"]) < 0.01
    assert (
        "The coherence length from a profile" in page and (copy.folder / "depth/figures/profile.png").exists()
    )

    copy.ldg("run", "parts", config, "--set", "sampler.draws=100", "--no-report")
    copy.call(MPIRUN, "-n", 2, *LDG, "run", "parts.yaml", "-o", "parts", "--resume", "--no-report")
    assert_same_draws(copy.folder / "depth", copy.folder / "parts")

    with pytest.raises(ldg.InputError, match="'model: depth', which this installation does not have"):
        ldg.write_report(copy.folder / "parts")


def test_a_third_kind_gets_the_engine_s_checks_and_its_other_commands(copy):
    table = profile_table(copy.folder / "wrong.csv", 0.12)
    wrong_angle = copy.summary(
        "profile", "wrong", {"model": "depth", "plate_angle": 85, "data": {"file": table}}
    )
    assert "misfit" in codes(wrong_angle)

    made = {
        "model": "depth",
        "data": {"synthetic": {"coherence_length": 0.12, "noise": 0.01}},
        "parameters": {"coherence_length": {}},
    }
    depths, angles = copy.solved("solved", made).T
    np.testing.assert_allclose(np.tan(angles / 2), np.tan(np.pi / 6) * np.exp(-depths / 0.12), atol=3e-4)
    planned = copy.summary("design", "planned", made)["parameters"]["coherence_length"]
    copy.ldg("simulate", "made.csv", made)
    from_file = {"model": "depth", "domain": {"cells": "auto"}, "data": {"file": "made.csv"}}
    fitted = copy.summary("profile", "fitted", from_file)
    assert fitted["laplace"]["sd"]["coherence_length"] == pytest.approx(planned["sd"], rel=0.3)


def test_a_third_kind_is_fitted_with_another_and_their_keys_stay_apart(copy):
    table = profile_table(copy.folder / "beside.csv", 0.12)
    experiments = [
        {"model": "depth", "plate_angle": 50, "data.file": table},
        {"data": SMALL["data"], "domain.cells": 8},
    ]
    summary, _ = copy.run("beside", SAMPLER | {"experiments": experiments, "checks": SMALL["checks"]})
    assert_recovers(summary, coherence_length=0.12, alpha=0.006)

    for config, message in [
        ({"plate_angle": 50}, "'plate_angle' has no effect with 'model: reduced'"),
        ({"model": "depth", "data": {"file": table, "bin": 2}}, "'bin' has no effect with 'model: depth'"),
    ]:
        assert message in copy.ldg("check", "mixed", config, status=2).stderr
