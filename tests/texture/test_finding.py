"""Finding wells in a larger picture."""

import re

import numpy as np
import pytest
from matplotlib.path import Path
from pictures import AS_DISPLAYED, PIXELS, TRUTH, WELL, assert_within_errors, fit, saved, serious, well
from support import codes

import ldg_fenicsx as ldg
from ldg_fenicsx.config.loading import load_config
from ldg_fenicsx.problem.setup import read_setups
from ldg_fenicsx.texture.data.texture import Texture
from reference.microscope import noisy, picture

FIND = AS_DISPLAYED | {"find_domain": True}
L_SHAPE = [[0, 0], [1, 0], [1, 0.5], [0.4, 0.5], [0.4, 1], [0, 1]]
SHAPES = {
    "rectangle": (
        {"shape": "rectangle", "size": [1.6, 1]},
        lambda z: (abs(z.real - 0.8) < 0.8) & (abs(z.imag - 0.5) < 0.5),
        35,
    ),
    "disc": ({"shape": "disc"}, lambda z: abs(z - 0.5 - 0.5j) < 0.5, 0),
    "polygon": (
        {"shape": "polygon", "vertices": L_SHAPE},
        lambda z: (
            Path(L_SHAPE).contains_points(np.column_stack([z.real.ravel(), z.imag.ravel()])).reshape(z.shape)
        ),
        -130,
    ),
}


@pytest.mark.parametrize("angles_alone", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_turned_domain_is_carried_into_its_own_axes(tmp_path, shape, angles_alone):
    domain, is_inside, degrees = SHAPES[shape]
    (row, column), turn = np.indices((150, 170)), np.exp(1j * np.radians(degrees))
    place = 0.6 + 0.5j + (column - 90 + 1j * (70 - row)) / (55 * turn)
    q = is_inside(place) * np.exp(1j * (place.real + 2 * place.imag)) * turn**2
    data = saved(tmp_path, noisy(q, np.random.default_rng(0), 0.05), FIND, angles_alone=angles_alone)
    (setup,) = read_setups(load_config({"domain": domain | {"cells": 8}, "data": data}))
    found = setup.measured.select(setup.model.space.locate(setup.measured.points).inside)
    errors = np.angle(found.q @ [1, 1j] / np.exp(1j * found.points @ [1, 2]))
    assert abs(np.median(errors)) < 0.03 and np.quantile(np.abs(errors), 0.9) < 0.12
    assert len(found.q) == pytest.approx(is_inside(place).sum(), rel=0.08 if angles_alone else 0.04)


def test_turning_carries_the_covariance():
    rng, sigma, correlation = np.random.default_rng(1), np.array([[0.1, 0.3]]), np.array([0.5])
    turned = Texture(
        np.zeros((1, 2)), np.ones((1, 2)), sigma, has_uncertainties=True, correlation=correlation
    ).turned(0.3)
    errors = rng.multivariate_normal([0, 0], [[0.01, 0.015], [0.015, 0.09]], 100_000) @ [1, 1j] * np.exp(0.6j)
    assert turned.sigma[0] == pytest.approx([errors.real.std(), errors.imag.std()], rel=0.01)
    assert turned.correlation[0] == pytest.approx(np.corrcoef(errors.real, errors.imag)[0, 1], abs=0.01)


def array_of_wells(zoom=1.0):
    """Two whole wells, D1 on the left and R2 on the right, and below them two that the border cuts."""
    wells = [
        picture(well(state), PIXELS, 9, blur=0.6, rotation=14, zoom=size)
        for state, size in (("D1", 1), ("R2", zoom))
    ]
    row = np.hstack(wells)
    return noisy(np.vstack([row, row[:20]]), np.random.default_rng(2), 0.03)


@pytest.mark.slow
def test_an_array_of_wells_is_one_joint_fit_with_one_blur(tmp_path):
    data = saved(tmp_path, array_of_wells(), FIND | {"pixel_size": "2 nm"})
    summary = fit(tmp_path, data, state="auto", instrument={"blur": {}}, material={"length": "48 nm"})
    assert summary["state"] == "D1, R2" and not serious(summary)
    assert_within_errors(summary, **TRUTH, blur=0.6)
    assert {"zoom[1]", "zoom[2]"} <= summary["parameters"].keys() and "wells_skipped" in codes(summary)
    assert any(
        re.search(r"Well 2 of 2 is at \(63.*turned by 1[34]", each["message"]) for each in summary["warnings"]
    )


def test_one_well_can_be_chosen_and_a_wrong_length_is_caught(tmp_path):
    data = saved(tmp_path, array_of_wells(zoom=0.7), FIND | {"pixel_size": "2 nm"})
    config = WELL | {"data": data, "material": {"length": "48 nm"}}
    with pytest.raises(ldg.InputError, match=r"differ in size \(1.00, 0.[67]. times the first\)"):
        ldg.check(config)
    assert "but material.length is 48 nm" in ldg.check(ldg.load_config(config, {"data.well": 2}))
    assert "but material.length" not in ldg.check(ldg.load_config(config, {"data.well": 1}))
    with pytest.raises(ldg.InputError, match="has 2 whole wells"):
        ldg.check(ldg.load_config(config, {"data.well": 3}))


@pytest.mark.parametrize(("margin", "domain"), [(0, {}), (8, {"shape": "rectangle", "size": [2, 1]})])
def test_a_picture_with_no_such_well_is_refused(tmp_path, margin, domain):
    data = saved(tmp_path, noisy(picture(well(), PIXELS, margin), np.random.default_rng(3), 0.03), FIND)
    with pytest.raises(ldg.InputError, match="found no whole well"):
        ldg.check({"data": data, "domain": domain})
