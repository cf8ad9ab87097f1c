"""Whole runs, against exact posteriors and known truths."""

import emcee
import numpy as np
import pytest
from arviz_stats.base import array_stats
from support import assert_recovers, codes, small, write_table

import ldg_fenicsx as ldg

FLAT = {"prior": "uniform"}


def run(config, folder):
    return ldg.run(config, folder / "run", report=False, overwrite=True).summary


def assert_moments(result, **exact):
    for name, (mean, sd) in exact.items():
        entry = result.summary["parameters"][name]
        assert abs(entry["mean"] - mean) < 4 * entry["mcse"]
        assert abs(entry["sd"] - sd) < 4 * array_stats.mcse(result.draws[name], method="sd")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["metropolis", "auto", "adaptive", "surrogate"])
def test_the_paper_s_first_posterior_has_the_exact_moments(method, tmp_path):
    config = {
        "data": {"synthetic": {"alpha": 0.004}},
        "parameters": {"alpha": FLAT | {"start": 0.005}, "beta": 1},
        "sampler": {"method": method, "step": {"alpha": 0.001}, "chains": 2},
        "checks": {"mesh": False},
    }
    result = ldg.run(config, tmp_path, report=False)
    assert_moments(result, alpha=(0.0040372, 0.0004125))
    summary = result.summary
    assert summary["reliable"] and summary["failed_solves"] == 0
    assert summary["laplace"]["sd"]["alpha"] == pytest.approx(0.00041, rel=0.03)
    if method == "metropolis":
        assert summary["acceptance_rate"] == pytest.approx(0.44, abs=0.025)
    if method in ("auto", "metropolis"):
        assert summary["forward_solves"] > 5300
    if method == "surrogate":
        assert summary["forward_solves"] < 200 and summary["sampler"]["surrogate_error"] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "adaptive", "surrogate"])
def test_the_skewed_rotated_posterior_has_the_exact_moments(method, tmp_path):
    config = {
        "state": "R4",
        "data": {"synthetic": {"alpha": 0.0008, "beta": 1.4}},
        "parameters": {"alpha": FLAT, "beta": FLAT},
        "sampler": {"method": method, "chains": 2},
        "checks": {"mesh": False},
    }
    result = ldg.run(config, tmp_path, report=False)
    assert_moments(result, alpha=(0.0009383, 0.000368), beta=(1.4121, 0.0650))
    assert result.summary["correlation"]["alpha"]["beta"] == pytest.approx(0.489, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "verdict", "warnings"),
    [
        (1, "unidentifiable", ["improper_posterior", "unidentifiable"]),
        (0.1, "weak", ["improper_posterior", "weakly_identified"]),
        (0.01, "identifiable", []),
    ],
)
def test_the_vortex_gets_the_paper_s_verdicts(alpha, verdict, warnings, tmp_path):
    config = {
        "boundary": {"kind": "vortex"},
        "data": {"synthetic": {"alpha": alpha}},
        "parameters": {"alpha": FLAT, "beta": 1},
        "sampler": {"chains": 1, "draws": 1500},
        "material": {"A": -4e5, "length": 1e-8},
    }
    summary = run(config, tmp_path)
    entry, elastic = summary["parameters"]["alpha"], summary["material"]["L"]
    assert (entry["identifiability"], elastic["identifiability"], codes(summary)) == (
        verdict,
        verdict,
        warnings,
    )
    assert (entry["estimate"] is None) == (elastic["estimate"] is None) == bool(warnings)
    lower, upper = entry["likelihood_interval"]
    assert 0.1 * alpha < lower < alpha and (upper is None) == (alpha == 1)
    assert elastic["likelihood_interval"][0] == pytest.approx(2 * lower * 3e5 * 1e-16, rel=1e-9, abs=0)


@pytest.mark.slow
def test_a_runaway_chain_finishes_and_says_first_that_it_has_not_converged(tmp_path):
    sampler = {"method": "metropolis", "step": {"alpha": 1}, "chains": 2, "draws": 1000}
    config = small(
        boundary={"kind": "vortex"},
        data={"synthetic": {"alpha": 1}},
        parameters={"alpha": FLAT, "beta": 1},
        sampler=sampler,
    )
    assert codes(run(config, tmp_path))[:2] == ["not_converged", "improper_posterior"]


@pytest.mark.slow
def test_a_proposal_outside_the_prior_costs_no_solve(tmp_path):
    changes = {"sampler.method": "metropolis", "sampler.step.alpha": 0.01}
    summary = run(
        small(changes, parameters={"alpha": FLAT | {"lower": 0.0059, "upper": 0.0061}, "beta": 1}), tmp_path
    )
    assert summary["forward_solves"] - summary["setup_solves"] < 30
    assert "prior_dominated" in codes(summary)


@pytest.mark.slow
def test_a_narrow_normal_prior_is_reported_as_setting_the_answer(tmp_path):
    summary = run(
        small(parameters={"alpha": {"prior": "normal", "mean": 0.006, "sd": 1e-5}, "beta": 1}), tmp_path
    )
    assert codes(summary) == ["prior_dominated"] and summary["parameters"]["alpha"]["sd"] == pytest.approx(
        1e-5, rel=0.1
    )


@pytest.mark.slow
def test_failures_beside_the_posterior_are_counted_and_reported(tmp_path):
    data = {"synthetic": {"alpha": 0.009, "noise": 0.6, "points": 60}}
    summary = run(small({"sampler.draws": 100}, state="R4", data=data, parameters={"beta": 1}), tmp_path)
    assert summary["failed_solves"] > 0 and "failed_solves" in codes(summary)


def test_a_bifurcation_within_the_posterior_is_reported(tmp_path):
    data = {"synthetic": {"alpha": 0.045, "noise": 0.02, "points": 300}}
    assert "bifurcation" in codes(run(small(state="WORS", data=data, parameters={"beta": 1}), tmp_path))


@pytest.mark.slow
def test_a_posterior_across_the_merger_matches_quadrature(tmp_path):
    config = small(
        data={"synthetic": {"alpha": 0.043}},
        noise=1.2,
        parameters={"alpha": FLAT | {"upper": 0.06}, "beta": 1},
    )
    model, grid = ldg.ForwardModel(config), np.linspace(0.015, 0.06, 91)
    data = model.solve().q
    weights = np.exp([-np.sum((model.solve(alpha=alpha).q - data) ** 2) / (2 * 1.2**2) for alpha in grid])
    weights[-1] /= 2
    mean = np.average(grid, weights=weights)
    result = ldg.run(ldg.load_config(config, {"parameters.alpha.lower": 0.015}), tmp_path, report=False)
    assert_moments(result, alpha=(mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))))
    assert "bifurcation" in codes(result.summary)


def test_a_surrogate_that_cannot_meet_its_tolerance_is_refused(tmp_path):
    with pytest.raises(ldg.LdgError, match="surrogate_tolerance"):
        run(small({"sampler.method": "surrogate", "sampler.surrogate_tolerance": 1e-15}), tmp_path)


@pytest.mark.slow
def test_anchoring_is_recovered_in_si_units_or_bounded_when_strong(tmp_path):
    material = {"A": -3e5, "length": 1e-7}
    summary = run(
        small({"data.synthetic.anchoring": 20, "parameters.anchoring": {}}, material=material), tmp_path
    )
    elastic = 2 * 0.006 * 2.25e5 * 1e-14
    assert_recovers(
        summary,
        alpha=0.006,
        beta=1,
        anchoring=20,
        noise=0.05,
        C=2.25e5,
        B=4.5e5,
        L=elastic,
        W=20 * elastic / 1e-7,
    )
    summary = run(
        small({"data.synthetic.anchoring": 1e6, "parameters.anchoring": {}}, material=material), tmp_path
    )
    for entry in (summary["parameters"]["anchoring"], summary["material"]["W"]):
        assert (entry["identifiability"], entry["estimate"], entry["likelihood_interval"][1]) == (
            "unidentifiable",
            None,
            None,
        )
    assert 100 < summary["parameters"]["anchoring"]["likelihood_interval"][0] < 1e6


@pytest.mark.slow
def test_the_log_posterior_is_the_stated_density_and_works_in_emcee(tmp_path):
    config = small(data={"synthetic": {"alpha": 0.006, "beta": 1}}, noise=0.1, parameters={"beta": FLAT})
    posterior, model = ldg.LogPosterior(config), ldg.ForwardModel(config)
    squares = np.sum((model.solve(alpha=0.007, beta=1.05).q - model.solve().q) ** 2)
    assert posterior([0.007, 1.05]) - posterior([0.006, 1]) == pytest.approx(
        -squares / 0.02 - np.log(7 / 6), abs=1e-4
    )
    assert posterior([-1, 1]) == -np.inf
    sampler = emcee.EnsembleSampler(8, 2, posterior)
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(
        np.random.default_rng(0).multivariate_normal(posterior.best, posterior.covariance, 8), 600
    )
    ours = run(config, tmp_path)["parameters"]["alpha"]
    assert sampler.get_chain()[..., 0].mean() == pytest.approx(ours["mean"], abs=0.35 * ours["sd"])


@pytest.fixture(scope="module")
def field():
    """R2 at 1500 random points."""
    from ldg_fenicsx.geometry.mesh import Mesh
    from ldg_fenicsx.geometry.triangle_space import TriangleSpace

    found = ldg.ForwardModel(small(state="R2")).solve()
    points = np.random.default_rng(5).random((1500, 2))
    return points, TriangleSpace(Mesh(found.points, found.triangles)).evaluate(found.q, points)


def table(folder, points, q):
    return {"file": write_table(folder / "q.csv", x=points[:, 0], y=points[:, 1], Q11=q[:, 0], Q12=q[:, 1])}


def noisy(q, sd=0.05):
    return q + np.random.default_rng(6).normal(0, sd, q.shape)


def test_a_file_alone_gives_the_state_the_parameters_and_the_noise(field, tmp_path):
    points, q = field
    stray = np.vstack([points, [[1.5, 0.5]]]), np.vstack([noisy(q), [[0, 1]]])
    summary = run(small(data=table(tmp_path, *stray)), tmp_path)
    assert (summary["state"], codes(summary), summary["observations"]) == ("R2", ["points_dropped"], 1500)
    assert summary["state_margin"] > 1000
    assert_recovers(summary, alpha=0.006, beta=1, noise=0.05)


@pytest.mark.slow
def test_noise_free_data_gives_the_truth_and_a_note(field, tmp_path):
    summary = run(small(data=table(tmp_path, *field)), tmp_path)
    assert summary["parameters"]["alpha"]["mean"] == pytest.approx(0.006, rel=1e-6)
    assert set(codes(summary)) - {"not_converged"} == {"noise_floor"}


@pytest.mark.slow
def test_an_unknown_amplitude_is_inferred(field, tmp_path):
    summary = run(
        small(data=table(tmp_path, field[0], 250 * noisy(field[1])) | {"amplitude": "arbitrary"}), tmp_path
    )
    assert_recovers(summary, alpha=0.006, beta=1, scale=250, noise=12.5)
    assert codes(summary) == ["order_assumed"]


@pytest.mark.slow
def test_angles_alone_are_periodic(field, tmp_path):
    (x, y), (q11, q12), rng = field[0].T, field[1].T, np.random.default_rng(7)
    theta = (
        np.degrees(np.arctan2(q12, q11)) / 2 + rng.normal(0, 1, len(x)) + 180 * rng.integers(-1, 2, len(x))
    )
    summary = run(
        small(data={"file": write_table(tmp_path / "a.csv", x=x, y=y, theta=theta), "angle_unit": "degrees"}),
        tmp_path,
    )
    assert_recovers(summary, alpha_over_beta=0.006, noise=np.radians(1))
    assert (summary["state"], codes(summary)) == ("R2", ["order_assumed"])


@pytest.mark.slow
def test_angles_of_the_wors_put_no_bound_on_alpha(tmp_path):
    data = {"synthetic": {"alpha": 0.02, "observe": "angle", "noise": 0.05, "points": 1000}}
    entry = ldg.profile(small(state="WORS", data=data, parameters={"beta": 1}), tmp_path)["parameters"][
        "alpha"
    ]
    lower, upper = entry["likelihood_interval"]
    assert entry["identifiability"] == "unidentifiable" and (lower or 0) < 0.02 < (upper or np.inf)


@pytest.mark.slow
def test_heavy_tails_shrug_off_outliers(field, tmp_path):
    q = noisy(field[1])
    q[::25] = 3
    summary = run(small(data=table(tmp_path, field[0], q), outliers=True), tmp_path)
    assert_recovers(summary, alpha=0.006, beta=1)
    assert summary["parameters"]["beta"]["sd"] < 0.01 and summary["reliable"]


def test_the_boundary_and_the_state_can_come_from_the_data(field, tmp_path):
    summary = run(
        small(data=table(tmp_path, field[0], noisy(field[1], 0.02)), boundary={"kind": "data"}), tmp_path
    )
    assert_recovers(summary, alpha=0.006, beta=1, noise=0.02)
    assert summary["reliable"]


@pytest.mark.slow
def test_a_search_finds_the_state(field, tmp_path):
    summary = run(
        small(data=table(tmp_path, field[0], noisy(field[1])), state="search", landscape={"attempts": 40}),
        tmp_path,
    )
    assert_recovers(summary, alpha=0.006, beta=1)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{"state": "R1"}, {"noise": 0.02}, {"boundary.ramp": 0.3}])
def test_a_wrong_model_or_noise_level_gives_misfit_and_no_estimate(changes, field, tmp_path):
    summary = run(
        small(changes | {"sampler.draws": 100}, data=table(tmp_path, field[0], noisy(field[1]))), tmp_path
    )
    assert "misfit" in codes(summary) and not summary["reliable"]
    assert summary["parameters"]["alpha"]["estimate"] is None


@pytest.mark.slow
def test_the_mesh_check_foretells_the_fit_on_the_finer_mesh(tmp_path):
    ldg.simulate(small({"data.synthetic.refine": 3, "data.synthetic.noise": 0.01}), tmp_path / "q.csv")
    coarse, fine = (
        ldg.profile(
            small(
                {"domain.cells": cells, "checks.mesh": cells == 16},
                state="D1",
                data={"file": tmp_path / "q.csv"},
            ),
            tmp_path / str(cells),
        )
        for cells in (16, 32)
    )
    moved = fine["parameters"]["beta"]["likeliest"] / coarse["parameters"]["beta"]["likeliest"] - 1
    assert coarse["mesh_shifts"]["beta"]["relative"] == pytest.approx(moved, rel=0.15)
    assert "domain.cells" in coarse["warnings"][codes(coarse).index("mesh_error")]["message"]


@pytest.mark.slow
def test_an_outside_solution_gives_its_state_and_parameters_on_its_own_mesh(outside, tmp_path):
    data = {"file": outside / "fields" / "data_LDG_R3_solution.mat"}
    own = run(small({"sampler.draws": 100}, data=data, domain={"cells": 64, "diagonal": "left"}), tmp_path)
    assert own["state"] == "R3"
    assert [own["parameters"][name]["mean"] for name in ("alpha", "beta")] == pytest.approx(
        [0.0002, 1], rel=1e-5
    )
    coarse = run({"data": data, "sampler": {"draws": 100}}, tmp_path)
    assert coarse["state"] == "R3" and "mesh_error" in codes(coarse)


@pytest.mark.slow
def test_the_cell_monolayer_ends_in_misfit(outside, tmp_path):
    data = {"file": outside / "fields" / "orientationj_C2C12_A02_t21_crop.csv", "fill_domain": True}
    summary = run(small({"sampler.draws": 100}, data=data), tmp_path)
    assert "misfit" in codes(summary) and summary["parameters"]["alpha"]["estimate"] is None
