"""A camera's ceiling is found wherever it lies, and only where there is one."""

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter

import ldg_fenicsx as ldg
from ldg_fenicsx.texture.data.saturation import find_saturated

POLARISERS = [0, 22.5, 45, 67.5]
CROSSED = {"angle_unit": "degrees", "polariser": POLARISERS, "analyser": "crossed"}


def check(file, microscope):
    data = {"file": file, "angle_sense": "counterclockwise", "y_axis": "down", "fill_domain": True}
    return ldg.check({"domain": {"cells": 4}, "data": data | {"microscope": microscope}})


def light(side=48, is_crossed=True, margin=4, turn=0.0):
    """The share of the light that a well lets through, in a margin with no birefringence."""
    x, y = (np.indices((side, side)) + 0.5) / side
    angles = turn + x + 1.5 * y**2 - np.radians(POLARISERS)[:, None, None]
    crossed = np.pad((0.6 + 0.3 * x * y) * np.sin(2 * angles) ** 2, [(0, 0), (margin,) * 2, (margin,) * 2])
    return crossed if is_crossed else 1 - crossed


def exposed(rng, shares, electrons=5000):
    return (rng.poisson(electrons * shares) + rng.normal(0, 3, shares.shape)) / electrons


def ten_bits(is_crossed=True):
    counts = np.rint(30 + 1500 * exposed(np.random.default_rng(0), light(is_crossed=is_crossed)))
    return np.minimum(counts, 1023).astype(np.uint16)


STORED = {
    "as it is": lambda counts: counts,
    "at the top of 16 bits": lambda counts: counts * 64,
    "stretched to 4000": lambda counts: np.rint(counts * (4000 / 1023)).astype(np.uint16),
    "less a dark level": lambda counts: counts.astype(np.int16) - 30,
    "as floats": lambda counts: (counts / 1023).astype(np.float32),
    "over each frame's exposure": lambda counts: counts / np.array([1, 1.1, 0.8, 2])[:, None, None],
}


@pytest.mark.parametrize("is_crossed", [True, False])
@pytest.mark.parametrize("how", STORED)
def test_the_clipped_pixels_are_found_however_the_counts_are_stored(how, is_crossed):
    counts = ten_bits(is_crossed)
    assert (counts == 1023).sum() > 300
    np.testing.assert_array_equal(find_saturated(STORED[how](counts)), counts == 1023)


@pytest.mark.parametrize("how", ["at the top of 16 bits", "as floats"])
def test_clipped_pixels_are_dropped_with_a_note(tmp_path, how):
    counts = ten_bits()
    tifffile.imwrite(tmp_path / "frames.tif", STORED[how](counts), photometric="minisblack")
    described = check(tmp_path / "frames.tif", CROSSED)
    assert f": {(counts == 1023).any(axis=0).sum():,} saturated" in described


def test_pixels_that_are_clipped_in_the_flat_frame_are_dropped(tmp_path):
    rng, lamp = np.random.default_rng(0), np.linspace(0.6, 1, 56) * np.ones((56, 1))
    flat = np.minimum(np.rint(4400 * exposed(rng, lamp)), 4000).astype(np.uint16)
    np.save(tmp_path / "flat.npy", flat)
    np.save(tmp_path / "frames.npy", 3000 * exposed(rng, lamp * light()))
    microscope = CROSSED | {"flat": tmp_path / "flat.npy"}
    described = check(tmp_path / "frames.npy", microscope)
    assert f": {(flat == 4000).sum():,} saturated in the flat frame." in described


def test_one_pixel_shows_a_full_scale_in_shifted_bits():
    counts = np.rint(900 * light()).astype(np.uint16)
    counts[1, 20, 20] = 1023
    assert np.argwhere(find_saturated(counts * 64)).tolist() == [[1, 20, 20]]


def test_one_frame_with_missing_pixels_shows_its_ceiling():
    frame = np.minimum(exposed(np.random.default_rng(0), light()[:1]), 0.6)
    frame[0, ::9, ::9] = np.nan
    np.testing.assert_array_equal(find_saturated(frame), frame == 0.6)


def test_a_ceiling_is_found_in_noise_that_neighbours_share():
    frames = np.minimum(gaussian_filter(exposed(np.random.default_rng(0), light()), (0, 0.7, 0.7)), 0.6)
    np.testing.assert_array_equal(find_saturated(frames), frames == 0.6)


def test_a_large_pile_is_found_after_a_dark_frame_has_spread_it():
    rng = np.random.default_rng(0)
    counts = np.minimum(np.rint(10_000 * exposed(rng, light(), 10_000)), 5000)
    found = find_saturated(counts - np.rint(rng.normal(100, 2, counts.shape[1:])))
    assert found[counts == 5000].all() and counts[found].min() > 4800


def coarse(rng, shares):
    noise = rng.normal(0, rng.uniform(0, 1.2), shares.shape)
    return 64 * np.rint(rng.uniform(4, 200) * shares + noise).clip(0).astype(np.uint16)


CLEAN = {
    "noiseless": lambda rng, shares: shares,
    "noiseless counts": lambda rng, shares: np.rint(rng.uniform(10, 240) * shares).astype(np.uint8),
    "floats": lambda rng, shares: exposed(rng, shares, 10 ** rng.uniform(2, 5)),
    "counts": lambda rng, shares: np.rint(100 + 2600 * exposed(rng, shares)).astype(np.uint16),
    "coarse": coarse,
    "gamma": lambda rng, shares: np.rint(170 * exposed(rng, shares).clip(0) ** 0.45).astype(np.uint8),
}


@pytest.mark.slow
@pytest.mark.parametrize("stacks", [6, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", CLEAN)
def test_frames_that_were_not_clipped_lose_no_pixel(kind, stacks):
    rng = np.random.default_rng(0)
    alarms = 0
    for number in range(stacks):
        shares = light(rng.integers(12, 64), number % 2 == 0, rng.integers(12), rng.uniform(0, np.pi))
        alarms += find_saturated(CLEAN[kind](rng, shares)).any()
    assert alarms == 0


@pytest.mark.parametrize("value", [0, 700, np.nan])
def test_blank_frames_have_no_ceiling(value):
    assert not find_saturated(np.full((2, 16, 16), value)).any()
