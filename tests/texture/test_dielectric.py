import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics import (
    Layer,
    Permittivities,
    components_from_tensor,
    crossed_polarisers,
    jones_matrices,
    tensor_from_reduced,
)
from ldg_fenicsx.optics.config import Polarisers
from ldg_fenicsx.texture.data.dielectric import ENTRIES, EPS_IN_PLANE, observations_from_dielectric

ANGLES = np.linspace(0, np.pi, 2000)
DOUBLED = np.column_stack([np.cos(2 * ANGLES), np.sin(2 * ANGLES)])


def uniaxial(tilt=0.0):
    """The entries of a tensor that is 3.0 along the director and 2.3 across it."""
    n = np.cos(tilt) * np.cos(ANGLES), np.cos(tilt) * np.sin(ANGLES), np.sin(tilt) + 0 * ANGLES
    return {name: 2.3 * (i == j) + 0.7 * n[i] * n[j] for name, (i, j) in ENTRIES.items()}


def observe(components, sigmas=None, parallel=3.0):
    return observations_from_dielectric(DOUBLED, components, sigmas or {}, Permittivities(parallel, 2.3))


@pytest.mark.parametrize("names", [EPS_IN_PLANE, ENTRIES])
def test_full_order_is_a_reduced_q_of_one_half(names):
    observations = observe({name: uniaxial()[name] for name in names})
    np.testing.assert_allclose(observations.q, DOUBLED / 2, atol=1e-14)
    assert not observations.notices
    assert not observations.has_uncertainties


def test_the_special_temperatures_q3_gives_the_uniaxial_bulk_minimiser():
    B, C, director = 0.64e6, 0.35e6, np.array([np.cos(0.3), np.sin(0.3), 0])
    tensor = tensor_from_reduced(B / (2 * C) * np.array([np.cos(0.6), np.sin(0.6)]), -B / (6 * C))
    np.testing.assert_allclose(tensor, B / C * (np.outer(director, director) - np.eye(3) / 3), atol=1e-14)


@given(st.tuples(*[st.floats(-1, 1)] * 3), st.sampled_from([1.9, 3.0, 19.0]))
def test_tensors_round_trip(components, parallel):
    permittivities = Permittivities(parallel, 2.3)
    dielectric = permittivities.dielectric(tensor_from_reduced(np.array(components[:2]), components[2]))
    back = components_from_tensor(permittivities.order_tensor(dielectric))
    np.testing.assert_allclose(back, [*components, 0, 0], atol=1e-13)


def test_noise_is_carried_through_and_is_not_taken_for_tilt():
    rng = np.random.default_rng(0)
    noisy = {name: rng.normal(values, 0.08) for name, values in uniaxial().items()}
    observations = observe(noisy, dict.fromkeys(noisy, np.full(len(ANGLES), 0.08)))
    np.testing.assert_allclose(
        ((observations.q - DOUBLED / 2) / observations.sigma).std(axis=0), 1, atol=0.05
    )
    assert not observations.notices


@pytest.mark.parametrize(
    ("degrees", "parallel", "codes"),
    [
        (5, 3.0, []),
        (20, 3.0, ["out_of_plane"]),
        (90, 3.0, ["out_of_plane"]),
        (0, 19, ["permittivity_mismatch"]),
    ],
)
def test_notices(degrees, parallel, codes):
    notices = observe(uniaxial(np.radians(degrees)), parallel=parallel).notices
    assert [notice.code for notice in notices] == codes


def test_equal_permittivities_are_refused():
    with pytest.raises(InputError, match="says nothing about Q"):
        observe(uniaxial(), parallel=2.3)


def test_crossed_polarisers_show_a_weakly_birefringent_slab():
    q = DOUBLED * np.linspace(0, 1, len(ANGLES))[:, None]
    # The indices are 1.5 ± 0.001 |Q|, so 350 wavelengths of it retard by 0.7 |Q| waves.
    slab = Layer(2.25 * np.eye(3) + 0.003 * tensor_from_reduced(q, 0.0), 350)
    jones = jones_matrices([slab], 1, 0, np.radians(20), incident_index=1.5, exit_index=1.5).transmission
    picture = crossed_polarisers(q, Polarisers(angle=20, retardance=0.7))
    np.testing.assert_allclose(picture, np.abs(jones[:, 1, 0]) ** 2, atol=1e-5)
