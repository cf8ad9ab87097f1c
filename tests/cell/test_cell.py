"""A cell's solution, against published values, closed forms and separate solvers."""

import json

import numpy as np
import pytest
from scipy.constants import epsilon_0

import ldg_fenicsx as ldg
from ldg_fenicsx.cell.config.cell import CELL_VALUES
from ldg_fenicsx.cell.models.parameters import CELL_PARAMETERS
from ldg_fenicsx.config.json_schema import schema_text
from ldg_fenicsx.optics.berreman import (
    Layer,
    characteristic_matrix,
    jones_matrices,
    normal_transmission,
    tapered_matrix,
)
from reference.cell import any_cell, excess_index, planar_cell

POSITIVE = {"K1": 6.2e-12, "K3": 8.2e-12, "eps_parallel": 18.5, "eps_perpendicular": 7}
NEGATIVE = POSITIVE | {"eps_parallel": 3.6, "eps_perpendicular": 7.8}
THICKNESS, AREA = 8e-6, 1e-4
EMPTY = epsilon_0 * AREA / THICKNESS


def solved(voltages, material=POSITIVE, **cell):
    cell = {"thickness": THICKNESS, "area": AREA, "voltages": list(map(float, voltages))} | cell
    return ldg.ForwardModel(
        {"model": "cell", "cell": cell, "material": material | {"n_o": 1.5, "birefringence": 0.2}}
    ).solve()


def test_deulings_values_up_to_twenty_times_the_threshold():
    curves = solved([0.5, 1, 2, 5, 15], pretilt=5).curves
    assert curves["mid_tilt"] == pytest.approx([9.2120, 44.8013, 81.8406, 89.9586, 90.0000], abs=0.002)
    assert np.divide(curves["capacitance"], EMPTY) == pytest.approx(
        [7.21494, 10.18026, 14.81085, 17.05517, 18.01839], abs=1e-4
    )
    assert np.divide(curves["retardance"], THICKNESS) == pytest.approx(
        [0.195488, 0.131166, 0.043670, 0.014758, 0.004656], abs=1e-6
    )


@pytest.mark.parametrize(
    ("alignment", "material", "constant"), [("planar", POSITIVE, "K1"), ("homeotropic", NEGATIVE, "K3")]
)
def test_with_no_pretilt_the_curve_leaves_its_rest_at_the_threshold(alignment, material, constant):
    threshold = np.pi * np.sqrt(
        material[constant] / (epsilon_0 * abs(material["eps_parallel"] - material["eps_perpendicular"]))
    )
    drives = np.array([0.5, 0.9, *np.linspace(1.02, 1.08, 7)])
    rise = np.divide(
        solved(threshold * drives, material, alignment=alignment, pretilt=0).curves["capacitance"], EMPTY
    )
    rise -= min(material["eps_parallel"], material["eps_perpendicular"])
    assert rise[:2] == pytest.approx(0, abs=2e-4)
    assert np.polyval(np.polyfit(rise[2:], drives[2:], 2), 0) == pytest.approx(1, abs=5e-4)


@pytest.mark.parametrize("pretilt", [0, 0.05, 1])
def test_the_corner_of_the_curve_is_resolved(pretilt):
    voltages = np.linspace(0.6, 1, 81)
    ours = np.divide(solved(voltages, pretilt=pretilt).curves["capacitance"], EMPTY)
    assert ours == pytest.approx(
        planar_cell(voltages, **POSITIVE, pretilt=pretilt)[0], rel=2e-5 if pretilt else 1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("material", "plates", "cell"),
    [
        (POSITIVE, (2, 90), {"alignment": "hybrid", "anisotropy": "positive"}),
        (NEGATIVE, (2, 90), {"alignment": "hybrid", "anisotropy": "negative"}),
        (POSITIVE, (2, 2), {"polar_anchoring": 5e-5}),
        (
            NEGATIVE,
            (88, 88),
            {"alignment": "homeotropic", "polar_anchoring": 5e-5, "layer_capacitance": 100 * EMPTY},
        ),
    ],
)
def test_other_cells_match_a_collocation_solver(material, plates, cell):
    curves = solved([1.1, 4], material, pretilt=2, **cell).curves
    walls = {
        "anchoring": cell.get("polar_anchoring", np.inf),
        "layers": cell.get("layer_capacitance", np.inf) / EMPTY,
    }
    capacitances, tilts = np.transpose(
        [any_cell(volts, **material, plates=plates, thickness=THICKNESS, **walls) for volts in (1.1, 4)]
    )
    assert np.divide(curves["capacitance"], EMPTY) == pytest.approx(capacitances, rel=1e-5)
    assert curves["mid_tilt"] == pytest.approx(tilts, abs=0.002)


def test_the_circuit_adds_to_the_voltage_and_to_the_capacitance():
    circuit = {"voltage_offset": "100 mV", "bias_voltage": 0.3, "stray_capacitance": "20 pF"}
    expected = planar_cell(np.hypot([1.0, 2.0], 0.3), **POSITIVE, pretilt=2)[0] * EMPTY + 2e-11
    assert solved([0.9, 1.9], pretilt=2, **circuit).curves["capacitance"] == pytest.approx(
        expected, rel=1e-5, abs=0
    )


def test_two_waves_at_normal_incidence_are_berreman_s():
    rng = np.random.default_rng(0)
    tilts, thicknesses = rng.uniform(0, 1.5, 7), rng.uniform(0.1, 1, 7)
    directors = np.column_stack([np.cos(tilts), 0 * tilts, np.sin(tilts)])
    layers = [
        Layer(2.25 * np.eye(3) + 0.64 * np.outer(n, n), d)
        for n, d in zip(directors, thicknesses, strict=True)
    ]
    whole = jones_matrices(layers, 0.633, incident_index=1.52, exit_index=1.52).transmission
    indices = np.array([1.5 + excess_index(np.sin(tilts) ** 2, 1.5, 0.2), np.full(7, 1.5)])
    phases = 2 * np.pi / 0.633 * indices * thicknesses
    np.testing.assert_allclose(
        normal_transmission(characteristic_matrix(indices.T, phases.T), 1.52),
        np.diag(whole),
        atol=1e-12,
    )


def test_a_few_tapered_layers_transmit_as_thousands_of_uniform_ones_do():
    def index(heights):
        return 1.5 + 0.2 * np.cos(np.pi * heights) ** 2

    def transmitted(count, *, is_tapered):
        faces = np.linspace(0, 1, count + 1)
        middles = index((faces[1:] + faces[:-1]) / 2)
        phases = 2 * np.pi / 0.589 * 7.4 * middles / count
        matrix = (
            tapered_matrix(index(faces), phases) if is_tapered else characteristic_matrix(middles, phases)
        )
        return normal_transmission(matrix, 1.52)

    exact = transmitted(8000, is_tapered=False)
    # Each of forty layers is about half a wave thick, so the steps between them reflect in phase.
    assert abs(transmitted(40, is_tapered=True) - exact) < abs(transmitted(40, is_tapered=False) - exact) / 10


@pytest.mark.parametrize("analyser", ["crossed", "parallel"])
def test_the_light_is_that_of_the_whole_stack_averaged_over_its_fringes(analyser):
    coating = {"thickness": 30e-9, "index": 1.9}
    found = solved([1.3], pretilt=2, wavelength=633e-9, analyser=analyser, coatings=[coating])
    tilts, shares = (
        np.interp((np.arange(200) + 0.5) / 200, found.points[:, 1], np.arctan2(*found.q.T[::-1]) / 2),
        [],
    )
    crystal = [
        Layer(2.25 * np.eye(3) + 0.64 * np.outer(n, n), THICKNESS / 200)
        for n in np.transpose([np.cos(tilts), 0 * tilts, np.sin(tilts)])
    ]
    for extra in 633e-9 / 3.2 * np.arange(4) / 4:
        stack = [
            Layer(1.9**2 * np.eye(3), 30e-9),
            *crystal[:100],
            Layer(1.6**2 * np.eye(3), extra),
            *crystal[100:],
            Layer(1.9**2 * np.eye(3), 30e-9),
        ]
        waves = np.diag(jones_matrices(stack, 633e-9, incident_index=1.52, exit_index=1.52).transmission)
        shares.append(abs(waves[0] + waves[1] * (1 if analyser == "parallel" else -1)) ** 2 / 4)
    assert found.curves["intensity"][0] == pytest.approx(np.mean(shares), abs=0.01)


def test_solve_writes_the_curves_and_they_read_back_as_data(tmp_path):
    cell = {"thickness": "8 um", "area": "1 cm^2", "pretilt": 2, "voltages": np.linspace(0.5, 5, 10).tolist()}
    ldg.solve({"model": "cell", "cell": cell, "material": POSITIVE}, tmp_path)
    assert (tmp_path / "field.png").exists() and not (tmp_path / "field.vtu").exists()
    described = ldg.check({"model": "cell", "cell": cell, "data": {"file": tmp_path / "field.csv"}})
    assert "10 points, capacitance up to 5 V" in described


def test_every_key_of_a_cell_that_takes_a_prior_is_an_input_with_a_true_value():
    """A key that was left out of either list would validate, and then never be inferred."""
    keys = json.loads(schema_text())["$defs"]["Cell"]["properties"]
    with_a_prior = {key for key, schema in keys.items() if "Inferred" in json.dumps(schema)}
    with_a_prior |= {
        f"layer_{key}" for key in json.loads(schema_text())["$defs"]["AlignmentLayers"]["properties"]
    }
    assert with_a_prior == {name for name, each in CELL_PARAMETERS.items() if each.section == "cell"}
    assert CELL_VALUES.keys() == CELL_PARAMETERS.keys()
