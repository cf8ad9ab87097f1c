"""Results stored by release 0.1.0 open whole, report and resume, and new ones hold all that they did."""

import json
import shutil

import arviz
import h5py
import numpy as np
import pytest
from released import (
    RUNS,
    assert_has_keys,
    assert_keeps,
    columns_of,
    copy_of,
    exit_status,
    expected,
    summary_in,
)

import ldg_fenicsx as ldg

# The chains and draws in each posterior.h5.
SHAPES = {
    "finished": (2, 200),
    "stopped": (2, 200),
    "metropolis": (1, 150),
    "adaptive": (1, 200),
    "angles": (1, 100),
    "sweep/cases/001": (1, 600),
    "sweep/cases/002": (1, 200),
}


def arrays_in(folder):
    """Every array of posterior.h5 by its path, less the dimensions that only netCDF needs."""
    with h5py.File(folder / "posterior.h5") as file:
        return {
            f"{group}/{name}": array[()]
            for group in file
            for name, array in file[group].items()
            if isinstance(array, h5py.Dataset) and (not array.is_scale or name in ("chain", "draw"))
        }


def checkpointed_draws(folder, names, burn_in):
    """Read as the release's manual describes the files, with none of the package's code."""
    chains = []
    for chain in sorted(folder.glob("checkpoints/chain-*")):
        points = []
        for path in sorted(chain.glob("*.h5")):
            with h5py.File(path) as file:
                points.append(file["points"][()])
        chains.append(np.exp(np.concatenate(points)[burn_in:]))
    return {name: np.array(chains)[..., number] for number, name in enumerate(names)}


def assert_summary_survives(now, released):
    """Later releases may add warnings."""
    assert_keeps(now, released, rel=1e-6, abs=0, but={"warnings", "format_version"})
    assert {each["code"] for each in released["warnings"]} <= {each["code"] for each in now["warnings"]}


def assert_continues(draws, stored, name):
    """The stored draws are kept, and those after them come from the posterior that the release sampled."""
    for parameter, posterior in expected("long_runs")[name].items():
        count = stored[parameter].shape[1]
        # Checkpoints hold logarithms, and exp may differ in the last bit between processors.
        np.testing.assert_allclose(draws[parameter][:, :count], stored[parameter], rtol=1e-15)
        new = draws[parameter][:, count:]
        effective = float(arviz.ess(new))
        assert effective > 40, parameter
        error = np.hypot(posterior["sd"] / np.sqrt(effective), posterior["mcse"])
        assert new.mean() == pytest.approx(posterior["mean"], abs=4.5 * error), parameter
        assert new.std() == pytest.approx(posterior["sd"], rel=0.25), parameter


@pytest.mark.parametrize("name", SHAPES)
def test_a_stored_run_opens_whole(name):
    folder = RUNS / name
    released, arrays = summary_in(folder), arrays_in(folder)
    for path in (folder, str(folder / "posterior.h5")):
        result = ldg.load_result(path)
        assert_keeps(result.summary, released, rel=0)
        assert result.path == folder / "posterior.h5"
        for key, entry in (released["parameters"] | released["material"]).items():
            assert result.draws[key].shape == SHAPES[name]
            np.testing.assert_array_equal(result.draws[key], arrays[f"posterior/{key}"])
            assert result.draws[key].mean() == pytest.approx(entry["mean"], abs=0, rel=1e-12)
    with arviz.from_netcdf(folder / "posterior.h5") as tree:
        assert tree.posterior["alpha"].dims == ("chain", "draw")
        for path, values in arrays.items():
            np.testing.assert_array_equal(tree[path], values)


def test_a_report_of_a_finished_run_loses_nothing(tmp_path):
    folder = copy_of("finished", tmp_path)
    result = ldg.write_report(folder)
    assert_summary_survives(result.summary, summary_in(RUNS / "finished"))
    assert summary_in(folder) == result.summary
    arrays = arrays_in(folder)
    for path, values in arrays_in(RUNS / "finished").items():
        np.testing.assert_allclose(arrays[path], values, rtol=1e-9, atol=1e-14 * np.abs(values).max())
    assert "data:image/png" in (folder / "report.html").read_text() and any(folder.glob("figures/*.pdf"))


def test_the_posterior_file_of_a_stopped_run_reports_alone(tmp_path):
    shutil.copy(RUNS / "stopped" / "posterior.h5", tmp_path)
    assert not ldg.write_report(tmp_path).summary["complete"]
    assert_summary_survives(summary_in(tmp_path), summary_in(RUNS / "stopped"))
    assert (tmp_path / "report.html").exists()


def test_a_killed_run_reports_from_its_checkpoints(tmp_path):
    folder = copy_of("killed", tmp_path)
    assert exit_status("report", folder) == 0
    result = ldg.load_result(folder)
    assert (result.summary["complete"], result.summary["draws"]) == (False, 150)
    for name, values in checkpointed_draws(RUNS / "killed", ["alpha", "beta"], burn_in=50).items():
        np.testing.assert_allclose(result.draws[name], values, rtol=1e-15)
    assert (folder / "report.html").exists()


def test_a_killed_run_resumes(tmp_path):
    result = ldg.run(RUNS / "killed.yaml", copy_of("killed", tmp_path), resume=True, report=False)
    assert result.summary["complete"] and result.draws["alpha"].shape == (2, 600)
    stored = checkpointed_draws(RUNS / "killed", ["alpha", "beta"], burn_in=50)
    assert_continues(result.draws, stored, "killed")


@pytest.mark.parametrize(
    ("name", "draws"),
    [("stopped", 600), ("finished", 600), ("angles", 700), ("metropolis", 1500), ("adaptive", 2000)],
)
def test_a_stored_run_resumes_or_extends(name, draws, tmp_path):
    folder, released = copy_of(name, tmp_path), summary_in(RUNS / name)
    config = ldg.load_config(RUNS / f"{name}.yaml", {"sampler.draws": draws})
    result = ldg.run(config, folder, resume=True, report=False)
    assert result.summary["complete"] and result.draws["alpha"].shape == (SHAPES[name][0], draws)
    assert result.summary["state"] == released["state"]
    assert result.summary["sampler"]["method"] == released["sampler"]["method"]
    assert_continues(result.draws, ldg.load_result(RUNS / name).draws, name)

    arrays = arrays_in(folder)
    for path, values in arrays_in(RUNS / name).items():
        if path.startswith(("posterior/", "warmup_posterior/", "sample_stats/", "observed_data/", "mesh/")):
            np.testing.assert_allclose(arrays[path][tuple(map(slice, values.shape))], values, rtol=1e-12)


def test_a_stored_run_refuses_another_problem_and_stays_as_it_was(tmp_path):
    folder = copy_of("metropolis", tmp_path)
    for change in ({"noise": 0.06}, {"data.file": "../inputs/q_outliers.csv"}):
        with pytest.raises(ldg.InputError):
            ldg.run(ldg.load_config(RUNS / "metropolis.yaml", change), folder, resume=True, report=False)
    assert (folder / "posterior.h5").read_bytes() == (RUNS / "metropolis" / "posterior.h5").read_bytes()


def test_a_stopped_sweep_finishes(tmp_path):
    folder, released = copy_of("sweep", tmp_path), summary_in(RUNS / "sweep")
    assert [case["status"] for case in released["cases"]] == ["done", "stopped"]
    summary = ldg.run_sweep(RUNS / "sweep.yaml", folder, resume=True, report=False)
    assert summary == summary_in(folder) and summary["format"] == released["format"]
    assert_has_keys(summary, released)
    for case, before in zip(summary["cases"], released["cases"], strict=True):
        assert_keeps(case, before | {"status": "done"}, but={"summary"})
    assert [case["summary"]["state"] for case in summary["cases"]] == ["D1", "D2"]

    def draws(root, case):
        return ldg.load_result(root / "cases" / case).draws

    np.testing.assert_allclose(
        draws(folder, "001")["alpha"], draws(RUNS / "sweep", "001")["alpha"], rtol=1e-15
    )
    assert draws(folder, "002")["alpha"].shape == (1, 600)
    assert_continues(draws(folder, "002"), draws(RUNS / "sweep", "002"), "sweep")
    assert columns_of(RUNS / "sweep" / "sweep.csv") <= columns_of(folder / "sweep.csv")
    assert (folder / "report.html").exists()


@pytest.mark.parametrize("name", ["finished", "angles"])
def test_a_fresh_run_writes_all_that_the_release_did(name, tmp_path):
    ldg.run(RUNS / f"{name}.yaml", tmp_path, report=False)
    summary, released = summary_in(tmp_path), summary_in(RUNS / name)
    assert_has_keys(summary, released)
    for key in ("format", "state", "fixed", "truth", "taken_as_exact", "observations", "chains", "draws"):
        assert_keeps(summary[key], released[key], where=key)
    for key in ("map", "sd"):
        assert_keeps(summary["laplace"][key], released["laplace"][key], rel=0.02, where=key)
    for group in ("parameters", "derived", "material"):
        for key, entry in released[group].items():
            profile = {each: entry[each] for each in ("identifiability", "likelihood_interval")}
            if key == "W":
                # The release did not profile W, but took the corners of two intervals, which is too wide.
                lower, upper = profile.pop("likelihood_interval")
                now = summary[group][key]["likelihood_interval"]
                assert lower < now[0] < entry["median"] < now[1] < upper
                assert now == pytest.approx(entry["interval"], abs=0.5 * entry["sd"])
            assert_keeps(summary[group][key], profile, rel=0.01, where=key)

    arrays = arrays_in(tmp_path)
    for path, values in arrays_in(RUNS / name).items():
        assert arrays[path].shape == values.shape, path
        if path.startswith("observed_data/"):
            np.testing.assert_allclose(arrays[path], values, atol=1e-12)
    with h5py.File(tmp_path / "posterior.h5") as file:
        assert file.attrs["format_version"] >= 1
        assert all(
            json.loads(file.attrs[key]) for key in ("config", "summary", "study", "profiles", "versions")
        )
    with arviz.from_netcdf(tmp_path / "posterior.h5") as tree:
        assert tree.posterior["alpha"].dims == ("chain", "draw")
