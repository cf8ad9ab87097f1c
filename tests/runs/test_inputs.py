"""Quantities with units, and inputs with priors, against closed forms."""

import numpy as np
import pytest
from support import SMALL, assert_recovers, codes, small, write_table

import ldg_fenicsx as ldg
from ldg_fenicsx import optics


def run(config, folder):
    return ldg.run(config, folder / "run", report=False, overwrite=True)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("length", "80 um", 80e-6),
        ("length", "80µm", 80e-6),
        ("length", "0.08 millimeter", 80e-6),
        ("T", "25 °C", 298.15),
        ("T", "77 degF", 298.15),
        ("alpha_0", "0.05 MJ/(m³ K)", 5e4),
        ("alpha_0", "0.05 J cm-3 K-1", 5e4),
        ("L", "6.2 pN", 6.2e-12),
        ("L", "6.2e-7 dyn", 6.2e-12),
    ],
)
def test_units_give_the_very_number_that_si_does(key, text, value):
    material = {"preset": "MBBA", "regime": "general", "T": 300, "length": 1e-6}
    assert getattr(ldg.load_config({"material": material | {key: text}}).material, key) == value


def test_a_pixel_size_has_its_unit_and_a_length_that_is_unknown_places_no_data(tmp_path):
    x, y = np.indices((8, 8)).reshape(2, -1)
    data = {"file": write_table(tmp_path / "q.csv", x=x, y=y, Q11=1 + x, Q12=y), "pixel_size": "0.5 um"}
    assert "Data: 25 points" in ldg.check(
        {"data": data | {"crop": {"x": [0, 4], "y": [0, 4]}}, "material": {"length": "2 um"}}
    )
    with pytest.raises(ldg.InputError, match=r"give material.length"):
        ldg.check({"data": data, "material": {"length": {}}})


def test_a_prior_has_units_and_survives_being_stored():
    given = {"T": {"mean": "25 °C", "sd": "0.5 °C"}, "length": {"mean": "80 um", "sd": "5%"}}
    config = ldg.load_config({"material": {"preset": "MBBA", "regime": "general"} | given})
    stored = ldg.load_config(config.model_dump(mode="json")).model_dump(mode="json")["material"]
    assert (stored["T"]["mean"], stored["T"]["sd"], config.material.T) == (298.15, 0.5, 298.15)
    assert stored["length"]["sd"] == pytest.approx(4e-6, rel=1e-12, abs=0)


REFUSALS = {
    "material.length: '80 kg' cannot be converted to m": {"material": {"length": "80 kg"}},
    "'3 foo' is unknown": {"material": {"length": "3 foo"}},
    "not understood": {"material": {"length": "8 m**9**9**9"}},
    "°C or degC": {"material": {"preset": "MBBA", "T": "25 C"}},
    "'sd' has none": {"material": {"length": {"mean": "80 um", "sd": 2}}},
    "length.sdd: unknown key. Did you mean 'sd'": {"material": {"length": {"mean": 1e-6, "sdd": 1}}},
    "A must be negative": {"material": {"A": {"mean": 1e5, "sd": 1e4}}},
    "needs 'mean' and 'sd'": {"material": {"length": {"mean": 1e-6}}},
    "'ramp' has no effect": {"boundary": {"kind": "vortex", "ramp": {}}},
    "no corners": {"domain": {"shape": "disc"}, "boundary": {"ramp": {}}},
    "prior of its own": {"boundary": {"groups": {"top": {"order": {}}}}},
    "Did you mean 'bulk'": {"boundary": {"order": "bulck"}},
    "rough value": {"data": {"file": "a.csv", "eps_parallel": {}, "eps_perpendicular": 2}},
    "parameters.alfa: unknown key. Did you mean 'alpha'": {"parameters": {"alfa": 1}},
    "alpha is positive": {"parameters": {"alpha": {"lower": -1}}},
    "synthetic.scale needs 'parameters.scale'": {"data": {"synthetic": {"scale": 2}}},
}


@pytest.mark.parametrize("words", REFUSALS)
def test_bad_inputs_are_refused_by_name(words):
    with pytest.raises(ldg.InputError, match=words):
        ldg.check(SMALL | REFUSALS[words])


def test_the_errors_of_a_and_the_length_add_in_quadrature_and_the_budget_says_so(tmp_path):
    exact = run(small({"sampler.draws": 5000}, material={"A": -4e5, "length": 5e-8}), tmp_path).summary
    assert exact["error_budget"]["L"]["data"] > 0.999
    material = {"A": {"mean": -4e5, "sd": "6%"}, "length": {"lower": "48 nm", "upper": "52 nm"}}
    result = run(small({"sampler.draws": 2000}, material=material), tmp_path)
    summary, elastic = result.summary, result.summary["material"]["L"]
    variances = {
        "data": (exact["material"]["L"]["sd"] / exact["material"]["L"]["mean"]) ** 2,
        "A": 0.06**2,
        "length": (2 * 4 / 50) ** 2 / 12,
    }
    total = sum(variances.values())
    assert elastic["sd"] / elastic["mean"] == pytest.approx(np.sqrt(total), rel=0.05)
    for source, variance in variances.items():
        assert summary["error_budget"]["L"][source] == pytest.approx(variance / total, abs=0.01)
    assert summary["error_budget"]["C"]["length"] == pytest.approx(0, abs=1e-9)
    assert result.draws["A"].mean() == pytest.approx(-4e5, rel=0.005)
    assert (summary["warnings"], summary["taken_as_exact"], elastic["identifiability"]) == (
        [],
        {},
        "identifiable",
    )
    assert summary["parameters"]["A"]["identifiability"] == "given"
    assert elastic["likelihood_interval"][0] < elastic["interval"][0] * 1.02


@pytest.mark.slow
def test_the_temperature_stays_below_an_uncertain_supercooling_point(tmp_path):
    material = {
        "alpha_0": 4e4,
        "T": {"mean": 317, "sd": 0.6},
        "T_star": {"mean": 318, "sd": 0.8},
        "regime": "general",
    }
    draws = run(small({"sampler.draws": 2000}, material=material), tmp_path).draws
    gap = draws["T_star"] - draws["T"]
    # A normal of mean 1 and sd 1, cut off at zero, has a mean of 1.2876.
    assert gap.min() > 0 and gap.mean() == pytest.approx(1.2876, abs=0.07)
    np.testing.assert_allclose(draws["C"], 4e4 * gap / (2 * draws["beta"]))


@pytest.mark.slow
def test_an_a_that_nothing_determines_leaves_the_constants_open(tmp_path):
    summary = run(small(material={"A": {}, "length": 5e-8}), tmp_path).summary
    assert summary["material"]["L"]["estimate"] is None and "unidentifiable" in codes(summary)
    assert summary["parameters"]["alpha"]["estimate"] is not None


@pytest.fixture(scope="module")
def odd_wall(tmp_path_factory):
    """Data from a fixed order of 0.8 and a fixed ramp of 0.2, on a finer mesh."""
    path = tmp_path_factory.mktemp("wall") / "q.csv"
    changes = {"domain.cells": 40, "data.synthetic.beta": 0.64, "data.synthetic.noise": 0.03}
    ldg.simulate(small(changes, boundary={"order": 0.8, "ramp": 0.2}), path)
    return {"data": {"file": path}, "state": "D1", "domain": {"cells": 20}}


@pytest.mark.slow
def test_the_wall_s_order_and_ramp_are_inferred(odd_wall, tmp_path):
    summary = run(small(boundary={"order": {}, "ramp": {}}, **odd_wall), tmp_path).summary
    assert_recovers(summary, alpha=0.006, beta=0.64, order=0.8, ramp=0.2)
    assert summary["warnings"] == [] and summary["sampler"]["method"] == "independence"


@pytest.mark.slow
def test_an_order_that_the_data_contradicts_is_reported(odd_wall, tmp_path):
    summary = ldg.profile(
        small(boundary={"order": {"mean": 0.87, "sd": 0.01}, "ramp": 0.2}, **odd_wall), tmp_path
    )
    assert (
        "order was given as 0.87 ± 0.01"
        in summary["warnings"][codes(summary).index("input_conflict")]["message"]
    )


@pytest.mark.slow
def test_with_the_bulk_s_order_on_the_wall_angles_give_l_but_not_c(tmp_path):
    made = {"alpha": 0.003, "beta": 0.5, "observe": "angle", "noise": 0.02, "points": 400}
    config = small(data={"synthetic": made}, boundary={"order": "bulk"}, material={"A": -4e5, "length": 5e-8})
    summary = run(config, tmp_path).summary
    assert_recovers(summary, L=1.5 * 4e5 * 0.006 * 25e-16)
    assert summary["material"]["L"]["estimate"] and summary["material"]["C"]["estimate"] is None
    assert "order_assumed" not in codes(summary) and summary["failed_solves"] == 0
    # Only alpha/beta enters the angles, so nothing bounds alpha or K.
    for entry in (summary["parameters"]["alpha"], summary["material"]["K"]):
        assert entry["likelihood_interval"] == [None, None]


@pytest.mark.slow
def test_a_wrong_thickness_is_corrected_by_the_known_order_on_the_wall(tmp_path):
    found = ldg.ForwardModel(small()).solve()
    cell = {"wavelength": "633 nm", "angle_unit": "degrees", "incident_index": 1.55, "exit_index": 1.55}
    cell |= {"q3": -1 / 3, "retardance_range": [0, 0.4]}
    table = optics.simulate_stokes_table(
        found.points,
        optics.tensor_from_reduced(found.q, q3=-1 / 3),
        optics.Optics(thickness=0.84e-6, **cell),
        optics.Permittivities(2.6, 2.35),
        directions=[(0, 0)],
        polarisations=[(0, 0), (45, 0), (0, 45)],
        noise=0.01,
    )
    data = {"file": write_table(tmp_path / "s.csv", **table), "eps_parallel": 2.6, "eps_perpendicular": 2.35}
    uncertain = data | {"optics": cell | {"thickness": {"mean": "0.8 um", "sd": "5%"}}}
    summary = run(small(data=uncertain, state="D1"), tmp_path).summary
    assert_recovers(summary, thickness=0.84e-6, beta=1, alpha=0.006)
    assert summary["reliable"] and "thickness" not in summary["taken_as_exact"]
    exact = ldg.LogPosterior(small(data=data | {"optics": cell | {"thickness": 0.8e-6}}, state="D1"))
    assert exact.best[1] - 1 > 4 * np.sqrt(exact.covariance[1, 1])


@pytest.mark.slow
def test_a_permittivity_s_error_reaches_c_when_the_wall_has_the_bulk_s_order(tmp_path):
    found = ldg.ForwardModel(small(boundary={"order": "bulk"})).solve()
    (x, y), (q11, q12) = found.points.T, np.random.default_rng(0).normal(found.q, 0.005).T
    table = write_table(
        tmp_path / "e.csv", x=x, y=y, eps11=2.5 + 0.5 * q11, eps12=0.5 * q12, eps22=2.5 - 0.5 * q11
    )
    data = {"file": table, "eps_parallel": {"mean": 2.85, "sd": 0.01}, "eps_perpendicular": 2.35}
    sections = {"boundary": {"order": "bulk"}, "material": {"A": -4e5, "length": 5e-8}, "state": "D1"}
    summary = run(small({"sampler.draws": 1000}, data=data, **sections), tmp_path).summary
    # Δε is known to 2%, and C goes with its square. L does not depend on the scale of Q.
    assert summary["material"]["C"]["sd"] / 3e5 == pytest.approx(0.04, rel=0.1)
    assert summary["error_budget"]["C"]["eps_parallel"] > 0.98 and summary["error_budget"]["L"]["data"] > 0.98
