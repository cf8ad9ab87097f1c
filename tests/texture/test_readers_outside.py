"""Files that other people's programs wrote."""

import numpy as np
import pytest

from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.reading import read_observations


def read(file, **options):
    return read_observations(
        TextureData(file=file, **options), bounds=np.array([[0, 0], [1, 1]]), length=None
    )


def value_near(observations, point):
    return observations.q[np.argmin(np.hypot(*(observations.points - point).T))]


@pytest.mark.parametrize(("state", "sign"), {"D1": 1, "D2": -1, "R1": -1, "R2": 1, "R3": 1, "R4": -1}.items())
def test_square_well_states(outside, state, sign):
    found = read(outside / f"fields/data_LDG_{state}_solution.mat")
    q11, q12 = value_near(found, (0.25, 0.25))
    assert (found.content, len(found.q), np.sign(q12)) == ("tensor", 65**2, sign)
    assert np.sign(q11.round(3)) == {"R1": -1, "R2": -1, "R3": 1, "R4": 1}.get(state, 0)
    np.testing.assert_allclose(value_near(found, (0.5, 0)), [1, 0], atol=1e-12)


def test_orientationj_starts_at_the_top_left(outside):
    found = read(outside / "fields/orientationj_C2C12_A02_t21_crop.csv", fill_domain=True)
    q11, q12 = value_near(found, (0.005, 0.995))
    assert (found.content, len(found.q)) == ("angle", 9_974)
    assert "26 with a short (DX, DY)" in found.notices[-1].message
    assert np.degrees(np.arctan2(q12, q11)) / 2 == pytest.approx(48.174)


def test_polscope_fibre_runs_from_top_left_to_bottom_right(outside):
    azimuth, retardance = (outside / f"fields/polscope_xylem_{n}.tif.gz" for n in ("azimuth", "retardance"))
    found = read(azimuth, retardance=retardance, format="polscope", fill_domain=True)
    assert (found.content, len(found.q)) == ("scaled", 208**2)
    assert np.cov(found.points.T, aweights=np.hypot(*found.q.T))[0, 1] < -0.03


def test_openqmin(outside):
    found = read(outside / "fields/openqmin_init_x0y1z0_slice_z0.txt", fill_domain=True)
    np.testing.assert_allclose(found.q, [[(0.53 + 0.265) / 2, 0]] * 625)
    np.testing.assert_allclose([found.points.min(axis=0), found.points.max(axis=0)], [[0, 0], [1, 1]])
