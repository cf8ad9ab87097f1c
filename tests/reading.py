"""One field with no symmetry, on a domain that is not square, and ways to save and to read it."""

from pathlib import Path

import numpy as np
import tifffile

from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.data.reading import read_observations

BOUNDS = np.array([[0, 0], [1.5, 1]])


def angle(x, y):
    return 0.2 + 0.9 * x + 1.3 * y**2 - 0.4 * x * y


def order(x, y):
    return 0.4 + 0.1 * x + 0.3 * y


def tensor(x, y):
    return order(x, y) * np.array([np.cos(2 * angle(x, y)), np.sin(2 * angle(x, y))])


# A picture of the domain, 12 pixels by 8, with its first row on top.
ROW, COLUMN = np.indices((8, 12)) + 0.5
X, Y = COLUMN / 8, 1 - ROW / 8
THETA, S, (Q11, Q12) = angle(X, Y), order(X, Y), tensor(X, Y)
DEGREES = np.degrees(THETA)
GRIDS = {"x": X, "y": Y, "Q11": Q11, "Q12": Q12}
PICTURE = {"angle_unit": "degrees", "angle_sense": "counterclockwise", "fill_domain": True}
ROWS_DOWN = {"y_axis": "down", "angle_sense": "counterclockwise", "fill_domain": True}


def read(length=None, **options):
    return read_observations(TextureData(**options), bounds=BOUNDS, length=length)


def check(observations, kind="tensor", count=96, tolerance=1e-12, scale=1):
    x, y = observations.points.T
    assert (observations.content, len(x)) == (kind, count)
    truth = tensor(x, y) / (order(x, y) if kind == "angle" else 1)
    np.testing.assert_allclose(observations.q / scale, truth.T, atol=tolerance)


def codes(observations):
    return [notice.code for notice in observations.notices]


def text_table(head, *columns, delimiter=","):
    rows = np.column_stack([np.ravel(column) for column in columns])
    np.savetxt("t.csv", rows, delimiter=delimiter, header=head, comments="", encoding="utf-8")
    return "t.csv"


def csv(**columns):
    return text_table(",".join(columns), *columns.values())


def npy(array, name="a.npy"):
    np.save(name, array)
    return name


def npz(**arrays):
    np.savez_compressed("a.npz", **arrays)
    return "a.npz"


def packed_rows(samples, depth):
    """Each row's samples of `depth` bits, with no gaps and the highest bit first."""
    bits = (samples.reshape(len(samples), -1, 1).astype(int) >> np.arange(depth)[::-1]) & 1
    return np.packbits(bits.reshape(len(samples), -1), axis=1)


def packed_tiff(picture, depth, **options):
    """Older versions of imagecodecs read such a file, but cannot write it."""
    tifffile.imwrite("a.tif", packed_rows(picture, depth), metadata=None, **options)
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        file.pages.first.tags["ImageWidth"].overwrite(picture.shape[1])
        file.pages.first.tags["BitsPerSample"].overwrite(depth)
    return "a.tif"


def saved(content, name):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name
