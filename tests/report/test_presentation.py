"""What people read of a result: its numbers, its tables, the sentence to quote, and a notebook's view."""

import base64
import copy
import html
import io
import re

import arviz
import numpy as np
import pytest
from matplotlib.image import imread
from support import ROOT, small

import ldg_fenicsx as ldg
from ldg_fenicsx.report.methods import methods_text
from ldg_fenicsx.report.numbers import lined_up, number, usual_unit
from ldg_fenicsx.report.tables import answer_table


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    material = {"A": {"mean": -3.9e5, "sd": "10%"}, "length": "50 nm"}
    return ldg.run(small(material=material), tmp_path_factory.mktemp("run"))


def picture_in(page):
    return imread(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', page)[1])))


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (6.23456, 0.14, "6.23"),
        (6.2, 0.0094, "6.2000"),
        (6.23456, 0.0996, "6.23"),
        (-1234.5, 230, "−1230"),
        (-0.0001, 0.2, "0.00"),
        (1.2341e-9, 2e-11, "1.234e−09"),
        (0.123456, None, "0.1235"),
    ],
)
def test_a_number_ends_at_the_second_digit_of_its_error(value, sd, text):
    assert number(value, sd) == text


@pytest.mark.parametrize(
    ("si_unit", "value", "text"),
    [
        ("N", 6.2e-12, "6.2 pN"),
        ("m", 8e-5, "80 µm"),
        ("J/m²", 2e-5, "20 µJ/m²"),
        ("J/m³", -3.9e5, "−390 kJ/m³"),
        ("radians", np.pi / 90, "2°"),
    ],
)
def test_units_are_the_field_s_own(si_unit, value, text):
    unit = usual_unit(si_unit, value)
    assert unit.after(unit.number(value)) == text


@pytest.mark.parametrize(
    ("value", "sd", "ends", "text"),
    [
        (0.031, 52.0, (0.004, 9.0), "0.031"),
        (1.04, 100.0, (1.01, 1.07), "1.040"),
        (0.001, 0.3, (-0.6, 0.6), "0.00"),
    ],
)
def test_a_long_tail_does_not_round_an_estimate_out_of_its_interval(value, sd, ends, text):
    assert usual_unit("", value).estimate(value, sd, ends) == text


def test_decimal_points_line_up():
    assert lined_up(["1.25", "−130", "0.003"]) == ["   1.25", "−130", "   0.003"]
    assert lined_up(["1.2 to 10.5", "20 to 3"]) == [" 1.2 to 10.5", "20   to  3"]
    assert lined_up(["D1", "weak"]) is None


def test_the_table_and_the_methods_give_the_estimate_of_the_summary(result):
    entry, rows = result.summary["material"]["L"], answer_table(result.summary).rows
    _, estimate, _, interval, _, _ = next(row for row in rows if row[0] == "L (pN)")
    assert float(estimate) * 1e-12 == pytest.approx(entry["estimate"], abs=0.05 * entry["sd"])
    assert entry["estimate"] == pytest.approx(np.median(result.draws["L"]), rel=1e-9, abs=0)
    text = methods_text(result.summary)
    assert f"L = {estimate} pN ({interval})" in text
    assert "the errors of A." in text and "length = 50 nm as exact" in text and "special temperature" in text
    assert text in html.unescape(result.path.with_name("report.html").read_text())


def test_the_methods_quote_no_number_that_a_warning_forbids(result):
    summary = copy.deepcopy(result.summary)
    summary["warnings"].append({"code": "missing_effect", "message": ""})
    assert "pN" not in methods_text(summary) and "missing_effect" in methods_text(summary)


def test_the_methods_name_what_was_left_out_and_could_matter(result):
    rows = [
        {"effect": effect, "largest_shifts": {name: {"sds": sds}}}
        for effect, name, sds in [("angle_offset", "L", -2), ("blur", "L", 0.5), ("zoom", "noise", 3)]
    ]
    assert "does not rule out: angle offset." in methods_text(result.summary | {"left_out": rows})


def test_a_result_of_the_first_release_shows_itself_too():
    old = ldg.load_result(ROOT / "tests" / "stored" / "version-1")
    assert "ldg-fenicsx 0.1.0" in methods_text(old.summary) and picture_in(old._repr_html_()).std() > 0.05


def test_a_result_shows_itself_and_gives_its_figures(result):
    page = result._repr_html_()
    assert "L (pN)" in page and picture_in(page).std() > 0.05
    saved = result.path.with_name("figures")
    assert set(result.figures()) == {path.stem for path in saved.glob("*.png")}
    assert result.figure("marginals")._repr_png_() == (saved / "marginals.png").read_bytes()
    with pytest.raises(ldg.InputError, match="marginals"):
        result.figure("marginal")


def test_arviz_takes_a_result(result):
    ess = arviz.ess(result.to_arviz())["alpha"]
    assert float(ess) == pytest.approx(result.summary["parameters"]["alpha"]["ess"])


def test_a_solution_shows_itself():
    found = ldg.ForwardModel(small()).solve(alpha=0.006, beta=1)
    page = found._repr_html_()
    assert f"{found.energy:.8g}" in page and picture_in(page).std() > 0.05
