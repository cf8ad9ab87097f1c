"""The configs of release 0.1.0 still load, resolve to the same values and mean the same problems."""

import json

import numpy as np
import pytest
from released import INPUTS, MADE_IN, RELEASE, assert_keeps, expected, frozen_configs

import ldg_fenicsx as ldg

CONFIGS, PROBLEMS, SOLVES = map(frozen_configs, ("configs", "problems", "solves"))


@pytest.fixture(autouse=True)
def beside_the_inputs(monkeypatch):
    monkeypatch.chdir(INPUTS)


def settings(value, key=""):
    """Each dotted key in a config, with its value. The entries of a list share their list's key."""
    yield key, value
    if isinstance(value, dict):
        for name, each in value.items():
            yield from settings(each, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for each in value:
            yield from settings(each, key)


def assert_resolves_to(config, sections):
    text = json.dumps(config.model_dump(mode="json"), ensure_ascii=False)
    for folder in (RELEASE.resolve(), RELEASE):
        text = text.replace(str(folder), MADE_IN)
    assert_keeps(json.loads(text), expected("defaults") | sections, but=())


def test_the_frozen_configs_use_every_released_key_and_name():
    used = list(settings(list(CONFIGS.values())))
    keys = expected("keys")
    assert len(keys) == 160
    assert keys.keys() <= {key for key, _ in used}
    assert [(key, name) for key, names in keys.items() for name in names if (key, name) not in used] == []


@pytest.mark.parametrize("name", CONFIGS)
def test_each_key_keeps_its_value_and_default(name):
    assert_resolves_to(ldg.load_config(CONFIGS[name]), expected("configs")[name])


@pytest.mark.parametrize("name", expected("shipped"))
def test_the_shipped_configs_stay_valid(name):
    config = ldg.load_config(RELEASE / "shipped" / name)
    assert_resolves_to(config, expected("shipped")[name])
    assert ldg.check(config)


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_inverse_problem_keeps_its_posterior(name):
    released = expected("problems")[name]
    posterior = ldg.LogPosterior(PROBLEMS[name])
    assert (list(posterior.names), posterior.state) == (released["names"], released["state"])
    if name == "boundary-from-the-data":
        # The release took the boundary as exact, and its interval was too narrow.
        sd = np.sqrt(np.diag(posterior.covariance))
        assert (np.abs(posterior.best - released["best"]) < sd).all() and (sd > released["sd"]).all()
        return
    np.testing.assert_allclose((posterior.best - released["best"]) / released["sd"], 0, atol=0.02)
    np.testing.assert_allclose(np.sqrt(np.diag(posterior.covariance)), released["sd"], rtol=0.02)
    densities = np.array([posterior(point) for point in released["points"]])
    np.testing.assert_allclose(densities - densities[0], released["differences"], atol=0.005)


@pytest.mark.parametrize("name", SOLVES)
def test_a_forward_problem_keeps_its_solution(name):
    released = expected("solves")[name]
    found = ldg.ForwardModel(SOLVES[name]).solve(alpha=0.005, beta=0.9)
    assert_keeps(found.summary, released["summary"], rel=1e-5)
    assert (len(found.points), len(found.triangles)) == (released["nodes"], released["triangles"])
    (node,) = np.flatnonzero(np.linalg.norm(found.points - released["point"], axis=1) < 1e-6)
    np.testing.assert_allclose(found.q[node], released["q"], atol=1e-6)
