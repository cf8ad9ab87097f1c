import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from ldg_fenicsx.cli.optics import material as material_command
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.material import exact_inputs, material_constants, reduced_parameters
from ldg_fenicsx.nematic.material import Material


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def test_mbba_has_the_papers_beta():
    material = Material(preset="MBBA", L=7e-12, length=1e-7)
    assert reduced_parameters(material) == pytest.approx({"alpha": 1e-3, "beta": 0.83592}, rel=3e-6)
    assert exact_inputs(material) == pytest.approx({"A": -390095.238, "length": 1e-7}, rel=1e-6, abs=0)
    assert Material.model_validate(material.model_dump(mode="json")) == material


@given(L=powers_of_ten(-13, -10), B=powers_of_ten(4, 7), C=powers_of_ten(4, 7), length=powers_of_ten(-8, -4))
def test_constants_round_trip_at_the_special_temperature(L, B, C, length):
    parameters = reduced_parameters(Material(L=L, B=B, C=C, length=length))
    constants = material_constants(Material(A=-(B**2) / (3 * C), length=length), parameters)
    assert constants == pytest.approx({"L": L, "B": B, "C": C}, rel=1e-12, abs=0)


@given(
    powers_of_ten(-5, 0), powers_of_ten(-2, 1), powers_of_ten(3, 7), st.sampled_from(["special", "general"])
)
def test_parameters_round_trip(alpha, beta, depth, regime):
    known = {"A": -depth, "length": 1e-6, "regime": regime}
    constants = material_constants(Material(**known), {"alpha": alpha, "beta": beta})
    assert ("B" in constants) == (regime == "special")
    back = reduced_parameters(Material(**known, **{name: float(value) for name, value in constants.items()}))
    assert back == pytest.approx({"alpha": alpha, "beta": beta}, rel=1e-12, abs=0)


def test_draws_at_a_general_temperature():
    material = Material(preset="MBBA", T=308.15, regime="general", length=1e-6)
    draws = {"alpha": np.array([1e-3, 2e-3]), "beta": np.array([0.6, 0.3]), "anchoring": np.array([10, 1])}
    constants = material_constants(material, draws)
    assert list(constants) == ["L", "C", "W"]
    np.testing.assert_allclose(list(constants.values()), [[7e-10, 2.8e-9], [3.5e5, 7e5], [7e-3, 2.8e-3]])
    assert exact_inputs(material).keys() == {"A", "length", "alpha_0", "T", "T_star"}


def test_a_length_alone_yields_no_constants():
    material = Material(length=1e-6)
    assert material_constants(material, {"alpha": 1.0, "beta": 1.0}) == reduced_parameters(material) == {}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"A": 0}, "A must be negative"),
        ({"A": 1e5, "B": 1e6}, "A must be negative"),
        ({"preset": "MBBA", "T": 320}, "T must be below T_star"),
        ({"preset": "MBBA", "T": 25}, "write 298.15"),
        ({"preset": "MBBA", "T": 298.15}, "not the special temperature"),
        ({"preset": "MBBA", "regime": "general"}, "needs the temperature"),
        ({"A": -1e5, "T": 300}, "not both"),
        ({"T": 300, "alpha_0": 4e4}, "needs both"),
        ({"A": -1e5, "T_star": 300}, "'T_star' has no effect"),
        ({"A": -1e5, "B": 1e5, "regime": "general"}, "'B' has no effect"),
        ({"A": -1e5, "L": 1e-11, "length": 1e-6}, "'L' has no effect"),
        ({"C": 1e5}, "'C' has no effect"),
    ],
)
def test_inconsistent_constants_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        Material(**keys)


def convert(line):
    # Click keeps the help flags that a command first runs with, and `ldg` gives it these.
    return (
        CliRunner()
        .invoke(material_command, line.split(), help_option_names=["-h", "--help"], catch_exceptions=False)
        .output
    )


def test_the_command_converts_both_ways():
    assert "alpha = 0.001\nbeta = 0.835918\n" in convert("--preset MBBA --L 7e-12 --length 1e-7")
    output = convert("--alpha 0.001 --beta 1 --A -4e5 --length 1e-7")
    assert "L = 6e-12 J/m\nB = 600000 J/m³\nC = 300000 J/m³\nTaken as exact: A = -400000" in output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "Give --beta"),
        ("--beta 0 --A -1", "--beta must be positive"),
        ("--beta 1 --A 5", "A must be negative"),
        ("--beta 1 --A -1 --C 4", "one or the other"),
        ("--alpha 1 --beta 1 --A -1", "--length"),
        ("--preset MBBA --T-star 45", "--T-star: temperatures are in kelvin"),
    ],
)
def test_the_command_names_the_flag_at_fault(line, message):
    with pytest.raises(InputError, match=message):
        convert(line)
