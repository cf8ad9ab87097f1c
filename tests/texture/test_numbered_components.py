"""Columns q1 to q5, which codes number in different ways."""

import re

import numpy as np
import pytest
import yaml
from reading import BOUNDS, X, Y, codes, csv

from ldg_fenicsx.errors import InputError
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.reading import read_observations

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

# Q11, Q12, q3, Q13 and Q23, and the same tensor's entries xx, xy, xz, yy and yz.
OURS = np.random.default_rng(0).normal(size=(5, X.size))
ENTRIES = np.array([OURS[0] - OURS[2], OURS[1], OURS[3], -OURS[0] - OURS[2], OURS[4]])


def read(names, values=OURS, whole=True, **options):
    file = csv(x=X, y=Y, **dict(zip(names.split(), values, strict=False)))
    return read_observations(TextureData(file=file, **options), bounds=BOUNDS, length=None, whole=whole)


def unused(observations):
    return [notice.message.split("'")[1] for notice in observations.notices if notice.code == "column_unused"]


@pytest.mark.parametrize(
    "names", ["q1 q2 q3 q4 q5", "Q1 Q2 Q3 Q4 Q5", "q_0 q_1 q_2 q_3 q_4", "q1 q2 q3", "q1 Q12 q3"]
)
def test_numbered_columns_are_never_fitted_as_q3_alone(names):
    with pytest.raises(InputError, match=rf"t\.csv: has {names.split()[0]}.*data\.columns"):
        read(names)


def test_each_numbering_that_the_message_offers_gives_the_whole_tensor():
    with pytest.raises(InputError) as refusal:
        read("q1 q2 q3 q4 q5")
    offers = re.findall(r"'data\.columns: (.*?)'", str(refusal.value))
    for offer, values in zip(offers, (OURS, ENTRIES), strict=True):
        observations = read("Q1 Q2 Q3 Q4 Q5", values, columns=yaml.safe_load(offer))
        np.testing.assert_allclose(observations.q, OURS.T, atol=1e-12)
        assert not codes(observations)


@pytest.mark.parametrize(
    ("options", "components", "left_out"),
    [
        ({"columns": {"q3": "q3"}}, ("q3",), ["q1", "q2", "q4", "q5"]),
        ({"components": ["q3"]}, ("q3",), ["q1", "q2", "q4", "q5"]),
        ({"columns": {"Q11": "q1", "Q12": "q2"}}, ("Q11", "Q12", "q3"), ["q4", "q5"]),
        ({"columns": {"Q11": "q1", "Q12": "q2"}, "whole": False}, ("Q11", "Q12"), ["q4", "q5"]),
    ],
)
def test_numbered_columns_that_a_config_leaves_out_are_named(options, components, left_out):
    observations = read("q1 q2 q3 q4 q5", **options)
    assert (observations.components, unused(observations)) == (components, left_out)


def test_a_file_of_q3_alone_is_read():
    observations = read("q3", OURS[2:])
    assert observations.components == ("q3",) and not codes(observations)
    np.testing.assert_allclose(observations.q[:, 0], OURS[2])
