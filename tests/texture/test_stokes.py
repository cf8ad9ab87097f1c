import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from ldg_fenicsx.cli.optics import stokes as stokes_command
from ldg_fenicsx.config.loading import load_config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics import (
    Layer,
    Permittivities,
    components_from_tensor,
    fit_stokes_table,
    jones_matrices,
    simulate_stokes_table,
    tensor_from_reduced,
)
from ldg_fenicsx.optics.config import Optics
from ldg_fenicsx.texture.data.reading import read_observations

CRYSTAL = Permittivities(3.0, 2.3)
NORMAL = [(0, 0)]
CONE = [(0, 0), (40, 0), (-40, 0), (40, 90), (-40, 90)]
INPUTS = [(0, 0), (45, 0), (0, 45)]


def cell(**keys):
    return Optics(**{"wavelength": 633e-9, "thickness": 2e-6, "angle_unit": "degrees"} | keys)


def planar(count, smallest=0.0, largest=1.0):
    order, angle = np.random.default_rng(1).uniform([smallest, 0], [largest, 2 * np.pi], (count, 2)).T
    return tensor_from_reduced(order[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]), -0.3)


def measure(tensor, optics, directions=CONE, polarisations=INPUTS, noise=0.01, seed=0, crystal=CRYSTAL):
    """The points lie at x = 0, 1, 2, ..., so that each fit can be matched to its truth."""
    points = np.column_stack([np.arange(len(tensor)), np.zeros(len(tensor))])
    return simulate_stokes_table(
        points,
        tensor,
        optics,
        crystal,
        directions=directions,
        polarisations=polarisations,
        noise=noise,
        seed=seed,
    )


def fit(table, optics, without=None, crystal=CRYSTAL):
    columns = {name: values for name, values in table.items() if name not in ("x", "y", without)}
    return fit_stokes_table(np.column_stack([table["x"], table["y"]]), columns, optics, crystal)


def scores(result, tensor):
    """Errors of the fitted components, in their own standard deviations."""
    error = result.components - components_from_tensor(tensor)[result.points[:, 0].astype(int)]
    fitted = result.errors[0] > 0
    return error[:, fitted] / result.errors[:, fitted]


def codes(result):
    return {notice.code for notice in result.notices}


def stokes_of(table):
    return np.column_stack([table["S1"], table["S2"], table["S3"]])


def test_handedness_of_a_quarter_wave_plate():
    """Along a slow x, Ey gains on Ex: the phase δ is +90°, so light at +45° leaves with S3 = +1."""
    optics = cell(wavelength=1e-6, thickness=125e-6, incident_index=1.5, exit_index=1.5)
    slow_x = tensor_from_reduced(np.array([[0.5, 0]]), -1 / 6)
    crystal = Permittivities(1.501**2, 1.499**2)
    table = measure(slow_x, optics, NORMAL, [(45, 0), (0, 45), (0, 0)], noise=0, crystal=crystal)
    np.testing.assert_allclose(stokes_of(table), [[0, 0, 1], [0, -1, 0], [1, 0, 0]], atol=1e-5)


def test_plates_and_coatings_multiply_the_jones_matrices_of_their_faces():
    optics = cell(plate_index=1.52, exit_index=1.2, layers_before=[{"thickness": 1e-7, "index": 1.9}])
    tensor, outside = planar(1), np.radians(50)
    inside = np.arcsin(np.sin(outside) / 1.52)
    layers = [Layer(1.9**2 * np.eye(3), 1e-7), Layer(CRYSTAL.dielectric(tensor[0]), 2e-6)]
    p, s = (
        jones_matrices([], 1, inside, incident_index=1.52, exit_index=1.2).transmission
        @ jones_matrices(layers, 633e-9, inside, np.pi / 6, incident_index=1.52, exit_index=1.52).transmission
        @ jones_matrices([], 1, outside, exit_index=1.52).transmission
        @ [1, 1]
    )
    a, b, delta = abs(p), abs(s), np.angle(s / p)
    expected = np.array([a**2 - b**2, 2 * a * b * np.cos(delta), 2 * a * b * np.sin(delta)]) / (a**2 + b**2)
    np.testing.assert_allclose(stokes_of(measure(tensor, optics, [(50, 30)], [(45, 0)], 0))[0], expected)


@pytest.mark.parametrize("crystal", [CRYSTAL, Permittivities(2.2, 2.6)])
def test_clean_data_gives_back_a_tilted_director_with_a_warning(crystal):
    director = np.random.default_rng(3).normal(size=(30, 3))
    director /= np.linalg.norm(director, axis=1, keepdims=True)
    tensor = 1.2 * (director[:, :, None] * director[:, None] - np.eye(3) / 3)
    optics = cell(plate_index=1.52)
    result = fit(measure(tensor, optics, noise=0, crystal=crystal), optics, crystal=crystal)
    np.testing.assert_allclose(result.components, components_from_tensor(tensor), atol=1e-6)
    assert "out_of_plane" in codes(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("optics", "directions", "without", "count", "expected"),
    [
        (cell(), CONE, None, 400, set()),
        (cell(thickness=3e-7, plate_index=1.52), CONE, "sigma", 400, set()),
        (cell(thickness=5e-6, q3=-0.3), CONE, None, 500, set()),
        (cell(thickness=6e-7, q3=-0.3, retardance_range=(0, 0.5)), NORMAL, "sigma", 2000, {"assumed_planar"}),
    ],
)
def test_errors_are_calibrated_across_orders(optics, directions, without, count, expected):
    tensor = planar(count)
    result = fit(measure(tensor, optics, directions), optics, without)
    z = scores(result, tensor)
    assert len(z) > 0.99 * count
    assert codes(result) - {"stokes_outliers"} == expected
    assert np.abs(z).max() < 5
    np.testing.assert_allclose(z.std(axis=0), 1, atol=0.12)


@pytest.mark.slow
def test_an_overall_scale_and_rotation_have_the_errors_that_the_covariance_states():
    tensor, optics = planar(1500), cell(thickness=5e-6, q3=-0.3)
    result = fit(measure(tensor, optics), optics)
    errors = scores(result, tensor)[:, :2] * result.errors[:, :2]
    q, precision = result.components[:, :2] - errors, np.linalg.inv(result.covariance[:, :2, :2])
    assert np.abs(result.correlation).mean() > 0.5
    for change in (q, q[:, ::-1] * [-1, 1]):
        pulls, information = (
            np.einsum("pi,pij,pj->p", change, precision, other) for other in (errors, change)
        )
        assert np.sqrt(np.sum(pulls**2) / information.sum()) == pytest.approx(1, abs=0.1)
        assert abs(pulls.sum()) < 3.5 * np.sqrt(information.sum())


@pytest.mark.slow
def test_a_single_spot_without_sigma_is_covered():
    optics, tensor = cell(thickness=4e-7, q3=-0.3), planar(1, 0.5)
    tables = (measure(tensor, optics, CONE[:2], INPUTS[1:], seed=seed) for seed in range(200))
    z = np.array([scores(fit(table, optics, "sigma"), tensor) for table in tables])
    assert 0.92 < (np.abs(z) < 1.96).mean() < 0.98


@pytest.mark.slow
def test_independent_errors_are_honest_for_the_amplitude():
    """Ignoring the correlation of Q11 and Q12 must not misstate the error of the overall scale."""
    optics, tensor = cell(thickness=5e-6, q3=-0.3), planar(500, 0.2)
    result = fit(measure(tensor, optics), optics)
    slope = result.components[:, :2] / result.errors[:, :2]
    actual = (slope * scores(result, tensor)).sum(axis=1).std()
    assert actual == pytest.approx(np.sqrt((slope**2).sum(axis=1).mean()), rel=0.1)


def test_an_order_is_never_guessed():
    optics, tensor = cell(q3=-0.3), planar(50, 0.45, 0.65)
    table = measure(tensor, optics, NORMAL, noise=0.001)
    with pytest.raises(InputError, match=r"several tensors fit.*retardance_range"):
        fit(table, optics)
    assert np.abs(scores(fit(table, cell(q3=-0.3, retardance_range=(0.5, 1))), tensor)).max() < 4


def test_points_at_a_half_wave_are_left_out_and_not_turned_by_a_right_angle():
    optics, tensor = (
        cell(thickness=7.4e-7, q3=-0.3, retardance_range=(0, 0.5), plate_index=1.6),
        planar(500, 0.8),
    )
    result = fit(measure(tensor, optics, NORMAL, noise=0.03), optics)
    assert "retardance_ambiguous" in codes(result)
    assert np.abs(scores(result, tensor)).max() < 5


@pytest.mark.parametrize(
    ("directions", "unseen"), [(NORMAL, "q3, Q13, Q23,"), ([(0, 0), (40, 0)], "q3, Q13,")]
)
def test_components_that_the_angles_miss_are_named(directions, unseen):
    with pytest.raises(InputError, match=f"cannot determine {unseen} and"):
        fit(measure(planar(1), cell(), directions), cell())


@pytest.mark.parametrize("without", [None, "sigma"])
def test_a_misaligned_polariser_is_noticed(without):
    table = measure(planar(100), cell(q3=-0.3))
    table["polariser"] += 1
    assert "stokes_misfit" in codes(fit(table, cell(q3=-0.3), without))


def test_raw_counts_in_any_order_with_gaps_repeats_and_a_bad_point():
    optics, tensor = cell(q3=-0.3, thickness=1e-6), planar(100)
    table = measure(tensor, optics, CONE + CONE[:1])
    table["S3"][table["x"] == 7] *= np.resize([1, -1], 18)
    table |= {name: 800 * table[name] for name in ("S1", "S2", "S3", "sigma")}
    table["S0"] = np.full(1800, 1000.0)
    rows = np.random.default_rng(0).permutation(1800)[:1600]
    result = fit({name: values[rows] for name, values in table.items()}, optics)
    assert set(range(100)) - set(result.points[:, 0]) == {7}
    assert codes(result) == {"stokes_outliers", "depolarised"}
    assert 0.85 < scores(result, tensor).std() < 1.15


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("S1", 1.3, r"the row at \(1, 0\).*unphysical Stokes vector"),
        ("sigma", 0, "positive S0 and sigma"),
        ("S2", np.nan, "missing value"),
        ("incidence", 120, "angle_unit"),
    ],
)
def test_bad_rows_are_refused(column, value, message):
    table = measure(planar(3), cell())
    table[column][20] = value
    with pytest.raises(InputError, match=message):
        fit(table, cell())


@pytest.mark.slow
@pytest.mark.parametrize("q3", [None, -0.3])
def test_the_commands_table_reads_back_as_the_stokes_table_does(tmp_path, q3):
    optics = cell(q3=q3)
    table = measure(planar(12), optics)
    header = ",".join(table).replace("x,y", "x [um],y [um]")
    np.savetxt(tmp_path / "s.csv", np.transpose([*table.values()]), delimiter=",", header=header, comments="")
    common = {"eps_parallel": 3.0, "eps_perpendicular": 2.3}
    config, output = tmp_path / "s.yaml", tmp_path / "eps.csv"
    data = {"file": "s.csv", "optics": optics.model_dump(mode="json"), **common}
    config.write_text(yaml.safe_dump({"data": data, "material": {"length": 2e-5}}))
    arguments = [str(config), "-o", str(output)]
    CliRunner().invoke(stokes_command, arguments, help_option_names=["-h", "--help"], catch_exceptions=False)

    direct, converted = (
        read_observations(load_config(source).data, bounds=np.array([[0, 0], [1, 1]]), length=2e-5)
        for source in (config, {"data": {"file": output, **common}, "material": {"length": 2e-5}})
    )
    for name in ("points", "q", "sigma", "correlation"):
        np.testing.assert_allclose(getattr(converted, name), getattr(direct, name), rtol=1e-9)
    with pytest.raises(InputError, match="--overwrite"):
        CliRunner().invoke(
            stokes_command, arguments, help_option_names=["-h", "--help"], catch_exceptions=False
        )
