"""Fits of patches of a texture, whose boundary values are not known."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support import assert_recovers, assert_same_draws, codes, command, small, write_config, write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.additive_noise import Gaussian
from ldg_fenicsx.texture.measurement.marginalised_noise import Marginalised
from reference.defects import defect_profile

PATCH = {
    "model": "director",
    "domain": {"shape": "data", "cells": 16},
    "boundary": {"kind": "data"},
    "parameters": {"bend_over_splay": {}},
}
X, Y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, 40)] * 2))


def angles(path, theta, seed, keep=slice(None)):
    noisy = np.random.default_rng(seed).normal(theta, 0.03)
    return {"file": write_table(path, x=X[keep], y=Y[keep], theta=noisy[keep]), "angle_unit": "radians"}


def round_defect(charge, x, y):
    return defect_profile(charge, 1.6)(np.arctan2(Y - y, X - x) - 1) + 1


def test_linear_unknowns_are_integrated_out_as_a_normal_density_has_it():
    rng = np.random.default_rng(0)
    q, sigma, modes = rng.normal(size=(9, 2)), rng.uniform(0.5, 2, (9, 2)), rng.normal(size=(4, 2, 9))
    plain = Gaussian(small(), Texture(rng.uniform(size=(9, 2)), q, sigma, "tensor"))
    unknowns, effects = rng.normal(size=4), modes.reshape(4, -1)
    noise = Marginalised(
        plain, rng.normal(size=(2, 9)), {"noise": 1.0}, modes, unknowns, np.ones(9, dtype=bool)
    )
    gaps = []
    for level in (0.1, 0.5, 3):
        predicted = rng.normal(size=(2, 9))
        covariance = np.diag((level * sigma.T.ravel()) ** 2) + effects.T @ effects
        exact = multivariate_normal(predicted.ravel() - unknowns @ effects, covariance).logpdf(q.T.ravel())
        gaps.append(noise.log_density(predicted, {"noise": level}) - exact)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.slow
def test_a_masked_patch_round_a_defect_gives_k3_over_k1(tmp_path):
    data = angles(tmp_path / "patch.csv", round_defect(0.5, 0.45, 0.52), 0, keep=X + Y < 1.6)
    config = small(data=data, checks={}, **PATCH)
    assert "Defects: +0.5 at (0.4" in ldg.check(config)
    summary = ldg.run(config, tmp_path / "out").summary
    assert_recovers(summary, bend_over_splay=1.6, noise=0.03)
    assert codes(summary) == ["cores_cut"]


@pytest.mark.slow
def test_patches_make_one_joint_fit_that_resumes_under_mpirun(tmp_path):
    experiments = [
        {"data": angles(tmp_path / f"{seed}.csv", round_defect(charge, 0.5, 0.47), seed)}
        for seed, charge in enumerate([0.5, -0.5])
    ]
    config = write_config(tmp_path / "c.yaml", data={}, experiments=experiments, **PATCH)
    summary = ldg.run(config, tmp_path / "whole", report=False).summary
    assert_recovers(summary, bend_over_splay=1.6)
    assert summary["reliable"], summary["warnings"]
    ldg.run(ldg.load_config(config, {"sampler.draws": 100}), tmp_path / "cut", report=False)
    command("run", config, "-o", tmp_path / "cut", "--resume", "--no-report", ranks=2)
    assert_same_draws(tmp_path / "whole", tmp_path / "cut")


@pytest.mark.slow
def test_a_uniform_patch_gives_no_k3_over_k1_from_its_noise(tmp_path):
    summary = ldg.run(
        small(data=angles(tmp_path / "flat.csv", 0.4 + 0 * X, 0), **PATCH), tmp_path / "out", report=False
    ).summary
    assert not summary["reliable"] and "boundary_from_data" in codes(summary)


def test_the_reduced_model_takes_a_patch_with_its_defect(tmp_path):
    vortex = {"boundary": {"kind": "vortex", "centre": [0.5, 0.5]}, "domain": {"cells": 32}}
    found = ldg.ForwardModel(vortex).solve(alpha=0.01, beta=1)
    is_seen = np.hypot(*(found.points - (0.48, 0.55)).T) < 0.4
    (x, y), (q11, q12) = found.points[is_seen].T, np.random.default_rng(0).normal(found.q[is_seen], 0.03).T
    data = {"file": write_table(tmp_path / "q.csv", x=x, y=y, Q11=q11, Q12=q12)}
    config = small(data=data, domain={"shape": "data", "cells": 10, "degree": 2}, boundary={"kind": "data"})
    summary = ldg.run(config, tmp_path / "out", report=False).summary
    assert_recovers(summary, alpha=0.01, beta=1, noise=0.03)
    assert summary["reliable"], summary["warnings"]


@pytest.mark.slow
def test_a_wall_with_too_many_unknowns_is_taken_as_exact_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("ldg_fenicsx.texture.fitting.free_wall._MAX_MATRIX_SIZE", 1000)
    data = angles(tmp_path / "patch.csv", round_defect(0.5, 0.45, 0.52), 0)
    summary = ldg.profile(small(data=data, **PATCH), tmp_path / "out")
    assert (
        any("taken as exact" in warning["message"] for warning in summary["warnings"])
        and not summary["reliable"]
    )


@pytest.mark.slow
def test_a_patch_of_the_outside_monolayer_runs_to_a_report(outside, tmp_path):
    file = outside / "fields" / "orientationj_C2C12_A02_t21_crop.csv"
    data = {"file": file, "crop": {"x": [60, 400], "y": [0, 300]}}
    summary = ldg.run(small({"sampler.draws": 100}, data=data, **PATCH), tmp_path).summary
    assert [defect["charge"] for defect in summary["fit"]["defects"]] == [0.5]
    assert "misfit" in codes(summary) and summary["parameters"]["bend_over_splay"]["estimate"] is None
