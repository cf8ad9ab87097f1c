"""Noise as pictures have it, made here from a field: on the angle and the order, dead pixels, and binning."""

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from support import codes, small, write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.reading import read_observations

X, Y = np.meshgrid(*[(np.arange(96) + 0.5) / 96] * 2)


@pytest.fixture(scope="module")
def q():
    found = ldg.ForwardModel(small()).solve()
    # The diagonals of the mesh are where the field has its kinks, so a shear keeps SciPy's triangles the
    # same.
    shear = np.array([[1, 0], [-0.3, 1]])
    return LinearNDInterpolator(found.points @ shear, found.q @ [1, 1j])(np.dstack([X, Y]) @ shear)


def fit(folder, arrays, outliers=False, **data):
    np.savez(folder / "picture.npz", x=X, y=Y, **arrays)
    config = small(
        {"sampler.draws": 600}, data={"file": folder / "picture.npz"} | data, state="D1", outliers=outliers
    )
    return ldg.run(config, folder / "run", report=False).summary


def assert_within_errors(summary, **truth):
    for name, value in truth.items():
        entry = summary["parameters"][name]
        assert abs(entry["mean"] - value) < 3 * entry["sd"], (name, entry)
    assert summary["reliable"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"bin": 3}, {"outliers": True}])
def test_noise_on_the_angle_does_not_shrink_the_order(options, q, tmp_path):
    rng = np.random.default_rng(0)
    arrays = {"theta": rng.normal(np.angle(q, deg=True) / 2, 8), "s": rng.normal(np.abs(q), 0.1)}
    summary = fit(tmp_path, arrays | {"sigma_theta": 8.0, "sigma_s": 0.1}, angle_unit="degrees", **options)
    assert_within_errors(summary, alpha=0.006, beta=1, **({} if "outliers" in options else {"noise": 1}))
    # Fitting Q itself would give exp(-4σ²) = 0.925.
    assert summary["parameters"]["beta"]["sd"] < 0.01


@pytest.mark.slow
def test_binning_keeps_the_noise_of_angles(q, tmp_path):
    theta = np.random.default_rng(1).vonmises(np.angle(q), 1 / 0.8**2) / 2
    noise = fit(tmp_path, {"theta": theta}, angle_unit="radians", bin=3)["parameters"]["noise"]
    assert abs(noise["mean"] - 0.4) < 3 * noise["sd"] < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dead", "stray", "dead angles"])
def test_bad_pixels_are_left_out_of_the_blocks(kind, q, tmp_path):
    rng = np.random.default_rng(2)
    is_bad = rng.random(q.shape) < 0.05
    if kind == "dead angles":
        theta = np.where(is_bad, 0, rng.normal(np.angle(q) / 2, 0.05))
        summary = fit(tmp_path, {"theta": theta}, outliers=True, bin=4, angle_unit="radians")
    else:
        wrong = 0 if kind == "dead" else rng.uniform(1, 3, q.shape)
        seen = np.where(is_bad, wrong, q + rng.normal(0, 0.05, (*q.shape, 2)) @ [1, 1j])
        summary = fit(tmp_path, {"Q11": seen.real, "Q12": seen.imag}, outliers=True, bin=4)
    assert_within_errors(summary, alpha=0.006, beta=1)
    assert "bad_pixels" in codes(summary)


def test_a_clean_picture_and_a_uniform_region_lose_almost_nothing(q, tmp_path):
    seen = (q + np.random.default_rng(3).normal(0, 0.05, (*q.shape, 2)) @ [1, 1j]) * (X > 0.2)
    np.savez(tmp_path / "a.npz", x=X, y=Y, Q11=seen.real, Q12=seen.imag)
    data, bounds = TextureData(file=tmp_path / "a.npz", bin=4), np.array([[0, 0], [1, 1]])
    found = read_observations(data, bounds=bounds, length=None, outliers=True)
    assert np.sum(1 / found.sigma[:, 0] ** 2) > 0.99 * q.size


def test_a_correlation_is_read_mirrored_and_binned(tmp_path):
    columns = {
        "x": [0, 1],
        "y": [0, 0],
        "Q11": [1, 1],
        "Q12": [0, 0],
        "sigma": [1, 1],
        "sigma_correlation": [0.8, 0.4],
    }
    data = TextureData(file=write_table(tmp_path / "q.csv", **columns), bin=2, angle_sense="clockwise")
    assert read_observations(
        data, bounds=np.array([[0, 0], [1, 1]]), length=None
    ).correlation == pytest.approx([-0.6])


@pytest.mark.slow
def test_angles_alone_give_a_wall_of_order_at_most_1_and_the_note_says_which(tmp_path):
    x, y = (grid.ravel() for grid in np.meshgrid(*[(np.arange(20) + 0.5) / 20] * 2))
    table = write_table(tmp_path / "a.csv", x=x, y=y, theta=np.degrees(np.arctan2(y - 0.05, x - 0.5)) / 2)
    sections = {"boundary": {"kind": "data"}, "parameters": {"beta": 1}, "domain": {"cells": 12}}
    config = small(data={"file": table, "angle_unit": "degrees"}, **sections)
    found = ldg.ForwardModel(config).solve(alpha=0.01)
    on_wall = np.linalg.norm(found.q[np.abs(found.points - 0.5).max(axis=1) == 0.5], axis=1)
    assert np.median(on_wall) > 0.98 and on_wall.max() < 1 + 1e-12
    summary = ldg.profile(config, tmp_path / "fit")
    assert "on the boundary as 1," in summary["warnings"][codes(summary).index("order_assumed")]["message"]
