"""A camera's frames, corrected by its dark and flat frames, with the error of every pixel."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.config.microscope import Microscope
from ldg_fenicsx.texture.data.camera_noise import (
    NoiseLaw,
    mean_of_neighbours,
    measure_noise_law,
    roughness_of,
)
from ldg_fenicsx.texture.data.frame_optics import Frames
from ldg_fenicsx.texture.data.grid import Grid
from ldg_fenicsx.texture.data.layers import Shape
from ldg_fenicsx.texture.data.samples import Samples
from ldg_fenicsx.texture.data.stack_files import frames_like, split_mosaics
from ldg_fenicsx.texture.data.texture import Texture


@dataclass(frozen=True, eq=False)
class Exposures:
    """Frames above the dark level, with all that is known of their errors.

    Attributes:
        counts: The frames, (frame, row, column). A mosaic's four analysers make one each.
        response: Each pixel's response relative to the usual one, in the same shape.
        law: The noise of one exposure.
        dark_sd: The error of a pixel's dark level.
        flat_sd: The relative error of its response.
        side: The number of pixels from one point to the next: 2 for a mosaic, and otherwise 1.
    """

    counts: NDArray[Any]
    response: Floats
    law: NoiseLaw
    dark_sd: float
    flat_sd: float
    side: int

    def observe(self, samples: Samples, points: Floats, data: TextureData) -> Texture:
        """Return the light at the `points` that were kept. This serves as `MeasuredQuantity.observe`."""
        assert data.microscope is not None
        column, row = (points // self.side).astype(int).T
        response = self.response[:, row, column].T
        # A pixel's own noise must have no part in its weight, or the dark ones would count for too much.
        expected = np.column_stack([mean_of_neighbours(frame)[row, column] for frame in self.counts])
        variance = self.law.variance(expected)

        shared_sigma = None
        if self.side > 1:
            # Each analyser of a mosaic has a pixel of its own, and so its own errors of calibration.
            variance += self.dark_sd**2 + (self.flat_sd * expected) ** 2
        elif self.dark_sd or self.flat_sd:
            from_dark = np.full_like(expected[:, 0], self.dark_sd)
            from_flat = self.flat_sd * np.abs(expected)
            shared_sigma = np.column_stack([from_dark, from_flat])
            shared_sigma /= response[:, :1]

        frames = Frames.of(
            data.microscope,
            sense=-1 if data.angle_sense == "clockwise" else 1,
            offset=np.radians(data.angle_offset_degrees),
        )
        grid = Grid(
            origin=np.full(2, self.side / 2),
            steps=self.side * np.eye(2),
            block=self.side,
        )
        return Texture(
            points,
            q=np.broadcast_to(0.0, points.shape),
            sigma=np.sqrt(variance) / response,
            content="scaled",
            has_uncertainties=True,
            light=self.counts[:, row, column].T / response,
            shared_sigma=shared_sigma,
            frames=frames,
            grid=grid,
        )


class _Calibration(NamedTuple):
    """A value for each pixel, (analyser, row, column), and the variance of its error."""

    values: Floats
    variance: float


def calibrated(raw: NDArray[Any], microscope: Microscope, side: int, data: TextureData) -> Exposures:
    """Subtract the dark level from some frames, and find the pixels' response and noise.

    Args:
        raw: The counts as the camera gave them, (picture, row, column).
        microscope: Names the dark and flat frames, and may give the camera's noise.
        side: 2 if each picture is a mosaic, and otherwise 1.
        data: The config's section.
    """
    shape = raw.shape[1:]
    counts: NDArray[Any] = split_mosaics(raw, side).astype(np.float32)
    if microscope.dark is None:
        dark = _uniform(0.0, side)
    else:
        dark = _mean_frame(microscope.dark, shape, side, data)
    dark_levels = _tiled(dark.values, len(counts))

    if microscope.read_noise is None:
        law = measure_noise_law(counts, dark_levels)
    else:
        law = NoiseLaw(floor=microscope.read_noise**2, gain=microscope.counts_per_electron or 0.0)

    if microscope.flat is None:
        response = _uniform(1.0, side)
    else:
        flat = _mean_frame(microscope.flat, shape, side, data)
        response = _response(microscope.flat, flat, dark, law)

    counts -= dark_levels
    return Exposures(
        counts,
        response=np.broadcast_to(_tiled(response.values, len(counts)), counts.shape),
        law=law,
        dark_sd=min(dark.variance, law.floor) ** 0.5,
        flat_sd=response.variance**0.5,
        side=side,
    )


def _uniform(value: float, side: int) -> _Calibration:
    """Return the calibration of a perfect camera."""
    return _Calibration(np.full((side**2, 1, 1), value, dtype=np.float32), variance=0.0)


def _mean_frame(path: Path, shape: Shape, side: int, data: TextureData) -> _Calibration:
    """Return the mean of a file's frames. Its error is their scatter, or the roughness of a single one."""
    frames = frames_like(path, shape, data)
    mean = split_mosaics(frames.mean(axis=0, dtype=np.float32)[None], side)
    if len(frames) == 1:
        return _Calibration(mean, roughness_of(mean))
    variances = frames.var(axis=0, ddof=1, dtype=np.float32)
    return _Calibration(mean, float(np.nanmedian(variances)) / len(frames))


def _response(flat_path: Path, flat: _Calibration, dark: _Calibration, law: NoiseLaw) -> _Calibration:
    """Return each pixel's response relative to the usual one."""
    light = flat.values - dark.values
    usual = float(np.nanmedian(light))
    if not usual > 0:
        raise InputError(f"{flat_path}: is no brighter than the dark level. Check data.microscope.flat.")
    # What is rougher than one exposure is the pixels' own response, and no error.
    variance = min(flat.variance, float(law.variance(np.array(usual))))
    return _Calibration(light / usual, variance / usual**2)


def _tiled(calibration: Floats, count: int) -> Floats:
    """Return a calibration that broadcasts to `count` frames, from that of one picture or one mosaic."""
    if len(calibration) == 1:
        return calibration
    return np.concatenate([calibration] * (count // len(calibration)))
