"""A run with no tuning: its length, its progress, its peak, and what it says when the chains disagree."""

import logging
import time
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from pictures import serious
from support import assert_same_draws, codes, command, small, write_config

import ldg_fenicsx as ldg
from ldg_fenicsx.cli.heartbeat import describe_stage, heartbeat
from ldg_fenicsx.inference.fitting import Objective
from ldg_fenicsx.parallel.ranks import Ranks
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.progress import current_stage, each_in_stage, stage
from ldg_fenicsx.report.tables import answer_table
from ldg_fenicsx.runs.meshing import meshed_problem
from ldg_fenicsx.runs.planning import plan_sampler
from ldg_fenicsx.runs.summary import summarise_run
from ldg_fenicsx.storage.checkpoints import Checkpoints
from studies.random_configs import random_config

# A random walk in three parameters needs more than the 900 draws that one chain of a cell has at first.
SLOW_CELL = {
    "model": "cell",
    "domain": {"cells": 6},
    "cell": {
        "thickness": 8e-6,
        "area": 1e-4,
        "pretilt": 2,
        "voltages": {"lower": 0.3, "upper": 4, "count": 20},
    },
    "material": {"eps_parallel": 18.5, "eps_perpendicular": 7},
    "data": {"synthetic": {"K1": 6.2e-12, "K3": 8.2e-12, "noise": 0.002}},
    "sampler": {"method": "adaptive", "chains": 1},
    "checks": {"mesh": False, "left_out": False},
    "job": {"cores": 1},
}


def test_only_a_run_with_no_stated_draws_may_grow():
    assert small(sampler={}).sampler.lengths == [2500, 3750, 5000, 7500, 12500, 17500, 27500, 42500]
    assert small(sampler={"draws": 2500}).sampler.lengths == [2500]
    assert small(sampler={"method": "metropolis"}).sampler.lengths == [2500]
    cell = ldg.load_config(SLOW_CELL)
    assert (cell.sampler.draws, cell.sampler.burn_in, cell.sampler.lengths[-1]) == (900, 100, 15300)
    assert ldg.load_config(cell, {"sampler.draws": 900}).sampler.lengths == [900]


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    return ldg.run(SLOW_CELL, tmp_path_factory.mktemp("grown"), report=False)


def test_a_run_goes_on_until_it_has_converged(grown, tmp_path):
    lengths = ldg.load_config(SLOW_CELL).sampler.lengths
    place = lengths.index(grown.summary["draws"])
    assert place > 0 and grown.summary["complete"] and "not_converged" not in codes(grown.summary)

    shorter = ldg.run(
        ldg.load_config(SLOW_CELL, {"sampler.draws": lengths[place - 1]}), tmp_path, report=False
    )
    assert "not_converged" in codes(shorter.summary)
    # Without its number of draws, that run goes on to just where the unbroken one has ended.
    ldg.run(SLOW_CELL, tmp_path, resume=True, report=False)
    assert_same_draws(grown.path.parent, tmp_path)


@pytest.mark.slow
def test_two_ranks_end_at_the_same_length_with_the_same_draws(tmp_path):
    config = write_config(
        tmp_path / "config.yaml", **SLOW_CELL | {"sampler": {"method": "adaptive", "chains": 2}}
    )
    alone = command("run", config, "-o", tmp_path / "one", "--no-report")
    command("run", config, "-o", tmp_path / "two", "--no-report", ranks=2)
    assert "Not converged yet" in alone.stderr
    assert_same_draws(tmp_path / "one", tmp_path / "two")


def test_chains_that_disagree_give_no_estimate(tmp_path):
    ldg.run(small(), tmp_path, report=False)
    checkpoints = Checkpoints(tmp_path)
    study = checkpoints.read_study()
    history = checkpoints.read_history(study)
    history.points[0, :, 0] += 5 * history.points[..., 0].std()
    summary = summarise_run(study, history, checkpoints.read_analysis(study))

    assert codes(summary)[:2] == ["not_converged", "chains_disagree"] and not summary["reliable"]
    assert all(entry["estimate"] is None for entry in summary["parameters"].values())
    assert {row[4] for row in answer_table(summary).rows} == {"chains disagree"}


def test_a_fit_that_has_stopped_short_of_the_peak_is_made_again():
    ranks = Ranks(MPI.COMM_SELF)
    problem = meshed_problem(read_setups(small()), ranks)
    peak = problem.best
    short = Objective(problem.prior, problem.experiments, with_prior=True).at(peak.point - [0.5, 0, 0])
    assert short.value < peak.value - 10

    plan = plan_sampler(replace(problem, best=short), ranks)
    assert plan.problem.best.value == pytest.approx(peak.value, abs=0.01)
    assert plan.record["proposal_efficiency"] > 0.8


def test_a_stage_tells_its_share_and_the_time_to_go():
    seen = each_in_stage("Counting", lambda item: describe_stage(current_stage()), range(4))
    assert seen[0] == "Counting: 0 s so far" and seen[3] == "Counting: 75%, about 1 s to go"
    assert current_stage() is None


def test_a_stage_that_says_nothing_itself_is_spoken_for(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("ldg_fenicsx"), "propagate", True)
    with (
        caplog.at_level(logging.INFO, "ldg_fenicsx"),
        heartbeat(seconds=0.01),
        stage("Outer"),
        stage("Inner"),
    ):
        for _ in range(2000):
            if caplog.messages:
                break
            time.sleep(0.01)
    assert caplog.messages[0].startswith("Inner: ")


def cell_of(alignment, made, **keys):
    is_homeotropic = alignment == "homeotropic"
    permittivities = (3.7, 7.5) if is_homeotropic else (18.5, 7)
    material = dict(zip(("eps_parallel", "eps_perpendicular"), permittivities, strict=True))
    cell = {"thickness": 4e-6, "area": 1e-4, "alignment": alignment, "wavelength": 589e-9} | keys
    if alignment == "hybrid":
        cell["anisotropy"] = "positive"
    made = {"K1": 1.4e-11, "K3": 1.5e-11, "pretilt": 3, "noise": 3e-4} | material | made
    return {"model": "cell", "cell": cell, "data": {"synthetic": made}}


def test_a_fit_is_kept_only_where_its_state_is_found_again():
    """Its pretilt falls to nothing, where a spare voltage saturates the anchoring."""
    _, config = random_config(1001)
    problem = meshed_problem(read_setups(ldg.load_config(config)), Ranks(MPI.COMM_SELF))
    found = problem.prior.space.named(problem.best.point)
    assert found["K3"] == pytest.approx(config["data"]["synthetic"]["K3"], rel=0.05, abs=0)


def test_a_cell_s_draws_have_the_same_likelihood_together_as_one_by_one():
    made = {
        "channels": ["capacitance", "retardance", "intensity"],
        "birefringence": 0.2,
        "layer_capacitance": 3e-8,
    }
    layers = {"mean": 3e-8, "sd": 5e-9}
    config = cell_of(
        "planar", made, layer_capacitance=layers, voltages={"lower": 0.1, "upper": 6, "count": 25}
    )
    ranks = Ranks(MPI.COMM_SELF)
    problem = meshed_problem(read_setups(ldg.load_config(config, {"domain.cells": 8})), ranks)
    plan = plan_sampler(problem, ranks)
    points, _ = plan.sampler.proposal.sample_with_densities(np.random.default_rng(0), 40)
    posterior = plan.problem.posterior
    one_by_one = [posterior.log_density(point) for point in points]
    np.testing.assert_allclose(posterior.log_densities(points), one_by_one, rtol=0, atol=1e-5)


@pytest.mark.slow
def test_a_predictor_gives_the_likelihood_of_a_picture_that_is_formed_in_full():
    made = {"alpha": 0.006, "beta": 1, "noise": 0.04, "pixels": 24, "margin": 3, "blur": 0.7, "shift_x": 0.4}
    config = ldg.load_config({"domain": {"cells": 12}, "instrument": "auto", "data": {"synthetic": made}})
    ranks = Ranks(MPI.COMM_SELF)
    plan = plan_sampler(meshed_problem(read_setups(config), ranks), ranks)
    (experiment,) = plan.problem.experiments
    points, _ = plan.sampler.proposal.sample_with_densities(np.random.default_rng(0), 300)
    points = points[plan.problem.prior.contains(points)]
    assert experiment.predictor.patch.contains(points).mean() > 0.8

    errors = experiment.log_likelihoods(points) - [
        experiment.log_likelihood(each, fully=True) for each in points
    ]
    assert 0 < errors.std() < 0.03 and np.abs(errors).max() < 0.25


@pytest.mark.slow
def test_a_hint_of_one_among_several_confounded_effects_raises_no_alarm(tmp_path):
    made = {
        "K1": 6e-12,
        "noise": 0.003,
        "seed": 610,
        "channels": ["capacitance", "retardance"],
        "birefringence": 0.09,
    }
    voltages = {"lower": 0.1, "upper": 4, "count": 120, "spacing": "logarithmic"}
    summary = ldg.run(cell_of("homeotropic", made, voltages=voltages), tmp_path, report=False).summary
    assert 2.3 < max(row["evidence"] for row in summary["left_out"]) < 2.8
    assert "missing_effect" not in codes(summary)


@pytest.mark.slow
def test_a_run_resumes_on_the_stack_that_its_fit_has_cut_and_tapered(tmp_path):
    made = {"channels": ["capacitance", "intensity"], "birefringence": 0.2, "polar_anchoring": 1e-3}
    voltages = {"lower": 0.1, "upper": 6, "count": 40}
    anchoring = {"mean": 1e-3, "sd": 1e-4}
    config = cell_of("planar", made, thickness=15e-6, polar_anchoring=anchoring, voltages=voltages)

    def run(folder, draws, **options):
        changes = {"sampler": {"draws": draws, "chains": 1}, "checks.left_out": False}
        ldg.run(ldg.load_config(config, changes), tmp_path / folder, report=False, **options)

    run("whole", 300)
    run("cut", 100)
    run("cut", 300, resume=True)
    assert_same_draws(tmp_path / "whole", tmp_path / "cut")

    (first,) = read_setups(ldg.load_config(config))
    (stored,) = Checkpoints(tmp_path / "cut").read_study().experiments
    highest_drive = 6 / (np.pi * np.sqrt(1.4e-11 / (8.854e-12 * 11.5)))
    assert stored.space.is_tapered and not first.model.space.is_tapered
    assert 1.2 * highest_drive < stored.space.drives[-1] < first.model.space.drives[-1]


HARD = {
    "seven fringes in a hybrid cell": cell_of(
        "hybrid",
        {"channels": ["capacitance", "intensity"], "birefringence": 0.22, "seed": 515},
        thickness=20e-6,
        voltages={"lower": 0.1, "upper": 20, "count": 25, "spacing": "linear"},
    ),
    "weak homeotropic anchoring": cell_of(
        "homeotropic",
        {"polar_anchoring": 1e-4, "seed": 500},
        polar_anchoring={},
        voltages={"lower": 0.1, "upper": 4, "count": 25, "spacing": "logarithmic"},
    ),
    "a disc in a field": {
        "domain": {"shape": "disc", "cells": 16},
        "parameters": {"field": {}},
        "field": {"angle": 20, "angle_unit": "degrees"},
        "data": {"synthetic": {"noise": 0.03, "alpha": 0.02, "beta": 1.0, "points": 600, "field": 6}},
        "checks": {"mesh": False},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_a_hard_config_converges_round_its_truth(name, tmp_path):
    summary = ldg.run(HARD[name], tmp_path, report=False).summary
    assert set(serious(summary)) <= {"unidentifiable"} and "not_converged" not in codes(summary)
    errors = [
        (entry["estimate"] - summary["truth"][key]) / entry["sd"]
        for key, entry in summary["parameters"].items()
        if key in summary["truth"] and entry["estimate"] is not None
    ]
    assert len(errors) >= 4 and np.abs(errors).max() < 3.5


@pytest.mark.slow
def test_a_state_that_only_a_field_holds_is_found(tmp_path):
    """With no field, the defects of this hexagon sit there only as a saddle."""
    truth = {"alpha": 0.01324, "beta": 0.7144, "field": 6.051, "bend_over_splay": 0.9415}
    corners = [[0.25, 0], [0.75, 0], [1, 0.433], [0.75, 0.866], [0.25, 0.866], [0, 0.433]]
    config = {
        "domain": {"shape": "polygon", "vertices": corners, "cells": "auto"},
        "field": {"angle": 31.35, "angle_unit": "degrees"},
        "parameters": {"field": {}, "bend_over_splay": {}},
        "data": {"synthetic": truth | {"noise": 0.089, "seed": 304, "points": 1500}},
    }
    summary = ldg.profile(config, tmp_path)
    assert summary["reliable"] and summary["fit"]["morse_index"] == 0
    lower, upper = summary["parameters"]["field"]["likelihood_interval"]
    assert 0 < lower < truth["field"] < upper


def test_the_threshold_s_profile_on_a_curved_ridge_is_as_wide_as_laplace_s_interval(tmp_path):
    cell = {
        "thickness": 5e-6,
        "area": 1e-4,
        "alignment_layers": {"thickness": {"mean": 4e-8, "sd": 1e-8}, "permittivity": 3.5},
        "voltages": {"lower": 0.3, "upper": 5, "count": 40},
    }
    truth = {"K1": 6.2e-12, "K3": 8.2e-12, "eps_parallel": 18.5, "eps_perpendicular": 7, "pretilt": 2}
    config = {"model": "cell", "cell": cell, "data": {"synthetic": truth | {"noise": 3e-4}}}
    planned = ldg.design(config, tmp_path / "plan")["derived"]["threshold_voltage"]
    lower, upper = ldg.profile(config, tmp_path / "fit")["derived"]["threshold_voltage"][
        "likelihood_interval"
    ]
    assert upper - lower == pytest.approx(2 * 1.96 * planned["sd"], rel=0.15)
