"""Reading all five components, and whole volumes, for the full model."""

import meshio
import numpy as np
import pytest
from support import write_table

import ldg_fenicsx as ldg
from ldg_fenicsx.optics.config import Optics
from ldg_fenicsx.optics.stokes_table import simulate_stokes_table
from ldg_fenicsx.optics.tensors import Permittivities
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.texture.measurement.additive_noise import Gaussian

SITES = np.indices((5, 5, 3)).reshape(3, -1).T
X, Y, Z = (SITES / 4).T
# No two components are alike, and none has a symmetry.
Q11, Q12, Q3, Q13, Q23 = COMPONENTS = np.array(
    [0.5 - X * Y, 0.1 + X * Z, -0.3 + Z * Y / 5, X / 7, Y / 9 - Z / 4]
)
TENSOR = np.array([[Q11 - Q3, Q12, Q13], [Q12, -Q11 - Q3, Q23], [Q13, Q23, 2 * Q3]]).transpose(2, 0, 1)
DEEP = {"cells": 4, "height": 0.5}


def read(domain=None, **data):
    return read_setups(ldg.load_config({"model": "full", "domain": domain or DEEP, "data": data}))[0].measured


def assert_is_the_volume(found):
    np.testing.assert_allclose(found.places, SITES / 4, atol=1e-12)
    np.testing.assert_allclose(found.q, COMPONENTS.T, atol=1e-7)


def open_qmin(path):
    entries = TENSOR[:, [0, 0, 0, 1, 1], [0, 1, 2, 1, 2]]
    np.savetxt(path, np.column_stack([SITES, entries, 0 * X, 1 + 0 * X]), "%.12g", "\t")
    return str(path)


def test_an_open_qmin_volume_fills_the_well(tmp_path):
    assert_is_the_volume(read(file=open_qmin(tmp_path / "q.txt"), fill_domain=True))
    with pytest.raises(ldg.InputError, match=r"z runs from 0 to 0\.5, but the well from 0 to 0\.2"):
        read(DEEP | {"height": 0.2}, file=str(tmp_path / "q.txt"), fill_domain=True)
    with pytest.raises(ldg.InputError, match=r"data\.slice.*domain\.height"):
        read({"cells": 4}, file=str(tmp_path / "q.txt"), fill_domain=True)


def test_a_vtk_volume_and_one_of_its_slices(tmp_path):
    cells = [("vertex", np.arange(len(X))[:, None])]
    meshio.Mesh(SITES / 4, cells, {"Q": TENSOR.reshape(-1, 9)}).write(tmp_path / "q.vtu")
    assert_is_the_volume(read(file=str(tmp_path / "q.vtu")))
    middle = read(file=str(tmp_path / "q.vtu"), slice=0.25, components=["q3", "Q23"])
    assert (middle.components, set(middle.heights)) == (("q3", "Q23"), {0.25})
    np.testing.assert_allclose(middle.q, COMPONENTS.T[Z == 0.25][:, [2, 4]], atol=1e-12)


def test_a_dielectric_tensor_carries_the_errors_of_its_entries(tmp_path):
    dielectric = 2.5 * np.eye(3) + 0.6 * TENSOR
    entries = {f"eps{i + 1}{j + 1}": dielectric[:, i, j] for i in range(3) for j in range(i, 3)}
    sigmas = {f"sigma_{name}": np.full(len(X), 0.01 * number) for number, name in enumerate(entries, 1)}
    file = write_table(tmp_path / "eps.csv", x=X, y=Y, z=Z, **entries, **sigmas)
    found = read(file=file, eps_parallel=2.9, eps_perpendicular=2.3)
    assert_is_the_volume(found)
    # Noise on the entries, whitened by the likelihood, must be independent and of size 1.
    xx, xy, xz, yy, yz, zz = (
        np.random.default_rng(0).normal(size=(6, 400, len(X))) * 0.01 * np.arange(1, 7)[:, None, None]
    )
    errors = np.stack([(xx - yy) / 2, xy, (2 * zz - xx - yy) / 6, xz, yz], axis=1) / 0.6
    white = Gaussian(ldg.load_config({}), found).whiten(errors).transpose(1, 0, 2).reshape(5, -1)
    np.testing.assert_allclose(np.cov(white), np.eye(5), atol=0.03)


def test_a_table_may_lack_the_plane_s_components(tmp_path):
    flat = Z == 0
    found = read(
        {"cells": 4}, file=write_table(tmp_path / "q.csv", x=X[flat], y=Y[flat], q3=Q3[flat], Q13=Q13[flat])
    )
    assert found.components == ("q3", "Q13")
    np.testing.assert_allclose(found.q, COMPONENTS.T[flat][:, [2, 3]])
    with pytest.raises(ldg.InputError, match="does not give Q12"):
        read({"cells": 4}, file=str(tmp_path / "q.csv"), components=["Q12"])


def test_stokes_vectors_give_all_five_with_their_covariance(tmp_path):
    optics, flat = {"wavelength": 633e-9, "thickness": 4e-7, "angle_unit": "degrees"}, Z == 0.5
    table = simulate_stokes_table(
        np.column_stack([X, Y])[flat],
        TENSOR[flat],
        Optics(**optics),
        Permittivities(2.9, 2.3),
        directions=[(0, 0), (45, 0), (45, 120), (45, 240)],
        polarisations=[(0, 0), (45, 0), (0, 45)],
        noise=0.002,
    )
    file = write_table(tmp_path / "stokes.csv", **table)
    found = read(file=file, optics=optics, eps_parallel=2.9, eps_perpendicular=2.3)
    assert found.heights is None and found.q.shape == (25, 5)
    errors = Gaussian(ldg.load_config({}), found).errors(COMPONENTS[:, flat], {"noise": 1.0})
    assert errors.std() == pytest.approx(1, abs=0.2)
