"""The Gaussian filter that has smeared a picture's noise, and its width as the residuals show it."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.texture.data.texture import Texture

# A Gaussian that is sampled at whole pixels is narrower than its sd says, up to about one pixel.
# This table gives the true width for each such sd.
_SDS = np.linspace(0.15, 1.2, 2000)
_OFFSETS = np.arange(-8, 9)
_SAMPLED = np.exp(-((_OFFSETS / _SDS[:, None]) ** 2) / 2)
_TRUE_WIDTHS = np.sqrt(_SAMPLED @ _OFFSETS**2 / _SAMPLED.sum(axis=1))
# In standard deviations.
_FILTER_REACH = 6


class Cells(NamedTuple):
    """Where the observations lie in the smallest picture that holds them.

    Attributes:
        rows: The row of each observation, (n,).
        columns: Its column, (n,).
        shape: The picture's numbers of rows and of columns.
    """

    rows: Integers
    columns: Integers
    shape: tuple[int, int]

    @classmethod
    def of(cls, observations: Texture) -> "Cells":
        """Return the cells of observations that lie on a grid."""
        assert observations.grid is not None
        cells = observations.grid.cells(observations.points)
        columns, rows = (cells - cells.min(axis=0)).T
        shape = (int(rows.max()) + 1, int(columns.max()) + 1)
        return cls(rows, columns, shape)


class NeighbourCorrelation(NamedTuple):
    """The correlation of the residuals of neighbours on a grid, and the number of pairs that gave it."""

    correlation: float
    pairs: int


def filter_weights(length: float) -> Floats:
    """Return the weights of a Gaussian filter whose root mean square width is `length` pixels.

    Their squares add up to 1, so the filter keeps the variance of white noise.
    """
    sd = np.interp(length, _TRUE_WIDTHS, _SDS) if length < _SDS[-1] else length
    reach = int(_FILTER_REACH * sd) + 1
    offsets = np.arange(-reach, reach + 1)
    weights = np.exp(-((offsets / sd) ** 2) / 2)
    return weights / np.linalg.norm(weights)


def covariances(length: float, block: int) -> Floats:
    """Return the covariance of blocks that are 0, 1, 2 and more apart, relative to independent pixels'.

    Args:
        length: The filter's width in pixels.
        block: The number of pixels along a side of a block.
    """
    weights = np.convolve(filter_weights(length), np.ones(block))
    autocorrelation = np.correlate(weights, weights, "full")
    zero_lag = len(weights) - 1
    return autocorrelation[zero_lag::block] / block


def neighbour_correlation(observations: Texture, residuals: Floats) -> NeighbourCorrelation:
    """Return how the residuals (channel, point) of neighbours along a row or a column are correlated."""
    cells = Cells.of(observations)
    picture = np.full((len(residuals), *cells.shape), np.nan)
    picture[:, cells.rows, cells.columns] = residuals
    vertical = picture[:, 1:] * picture[:, :-1]
    horizontal = picture[:, :, 1:] * picture[:, :, :-1]

    pairs = int(np.isfinite(vertical).sum() + np.isfinite(horizontal).sum())
    total = np.nansum(vertical) + np.nansum(horizontal)
    total_if_equal = pairs * np.mean(residuals**2)
    return NeighbourCorrelation(float(total / (total_if_equal or 1.0)), pairs)


def length_for(correlation: float, block: int, longest: float) -> float:
    """Return the filter's width, in pixels, that gives neighbouring blocks a correlation.

    Args:
        correlation: The correlation to match.
        block: The number of pixels along a side of a block.
        longest: The largest width to return.
    """

    def excess(length: float) -> float:
        # A narrow filter does not reach the next block.
        by_lag = np.append(covariances(length, block), 0.0)
        return by_lag[1] / by_lag[0] - correlation

    if excess(0.0) >= 0:
        return 0.0
    if excess(longest) <= 0:
        return longest
    return brentq(excess, 0, longest, xtol=1e-3)
