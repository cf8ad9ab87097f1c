"""Reading the frames of a polarising microscope, or a polarisation camera's mosaics, with their errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.io.columns import Table
from ldg_fenicsx.io.opening import open_table
from ldg_fenicsx.texture.config.data import TextureData
from ldg_fenicsx.texture.config.microscope import Microscope
from ldg_fenicsx.texture.data.camera import NoiseLaw, mean_of_neighbours, measure_noise_law, roughness_of
from ldg_fenicsx.texture.data.formats import Format
from ldg_fenicsx.texture.data.frames import Frames
from ldg_fenicsx.texture.data.grid import Grid
from ldg_fenicsx.texture.data.quantities import MeasuredQuantity
from ldg_fenicsx.texture.data.samples import Samples, matching_image
from ldg_fenicsx.texture.data.saturation import find_saturated
from ldg_fenicsx.texture.data.source import Source
from ldg_fenicsx.texture.data.texture import Texture

_SMALLEST_SIDE = 8
# A pixel that gets less than this share of the flat frame's usual light is dead, or under dust.
_DIMMEST_FLAT = 0.1


@dataclass(frozen=True, eq=False)
class _Exposures:
    """Frames above the dark level, (frame, row, column), with all that is known of their errors.

    Attributes:
        counts: The frames. A mosaic's four analysers make one each.
        response: Each pixel's response relative to the usual one, in the same shape.
        law: The noise of one exposure.
        dark_sd: The error of a pixel's dark level.
        flat_sd: The relative error of its response.
        side: The number of pixels from one point to the next.
    """

    counts: NDArray[Any]
    response: Floats
    law: NoiseLaw
    dark_sd: float
    flat_sd: float
    side: int

    def observe(self, samples: Samples, points: Floats, data: TextureData) -> Texture:
        """Return the light at the `points` that were kept."""
        assert data.microscope is not None
        column, row = (points // self.side).astype(int).T
        response = self.response[:, row, column].T
        # A pixel's own noise must have no part in its weight, or the dark ones would count for too much.
        expected = np.column_stack([mean_of_neighbours(frame)[row, column] for frame in self.counts])
        variance, shared = self.law.variance(expected), None
        if self.side > 1:
            variance += self.dark_sd**2 + (self.flat_sd * expected) ** 2
        elif self.dark_sd or self.flat_sd:
            shared = np.column_stack(
                [np.full_like(expected[:, 0], self.dark_sd), self.flat_sd * np.abs(expected)]
            )
            shared /= response[:, :1]
        sense = -1 if data.angle_sense == "clockwise" else 1
        return Texture(
            points,
            np.broadcast_to(0.0, points.shape),
            np.sqrt(variance) / response,
            "scaled",
            has_uncertainties=True,
            light=self.counts[:, row, column].T / response,
            shared_sigma=shared,
            frames=Frames.of(data.microscope, sense=sense, offset=np.radians(data.angle_offset_degrees)),
            grid=Grid(np.full(2, self.side / 2), self.side * np.eye(2), self.side),
        )


def load_stack(data: TextureData) -> Source:
    """Read `data.file` as `data.microscope` describes it. A mosaic's four pixels become one point."""
    microscope, path = data.microscope, data.file
    assert microscope is not None and path is not None
    raw, table = _all_frames(path, microscope, data)
    side, (height, width) = 2 if microscope.mosaic else 1, raw.shape[1:]
    if height % side or width % side:
        raise InputError(
            f"{path}: has {width} × {height} pixels, but a mosaic's sides are even. Save it whole."
        )
    exposures = _calibrated(raw, microscope, side, data)
    if not np.nanmax(exposures.counts, initial=0) > 0:
        raise InputError(
            f"{path}: no pixel is brighter than the dark level. Check it and data.microscope.dark."
        )
    shape = exposures.counts.shape[1:]
    row, column = np.ogrid[: shape[0], : shape[1]]
    values: dict[str, NDArray[Any]] = {
        "x": np.broadcast_to(side * (column + 0.5), shape),
        "y": np.broadcast_to(side * (row + 0.5), shape),
        "light": exposures.counts.sum(axis=0),
    }
    if data.mask:
        mask = matching_image(data.mask, data, raw.shape[1:], as_counts=True)[0]
        values["keep"] = _split(np.nan_to_num(mask)[None] != 0, side).all(axis=0)
    unreliable = {
        "saturated": find_saturated(_split(raw, side)).any(axis=0),
        "dark in the flat frame": ~(exposures.response > _DIMMEST_FLAT).all(axis=0),
    }
    if microscope.flat:
        flats = _split(_frames_like(microscope.flat, raw.shape[1:], data), side)
        # A flat of one value stands for a perfect camera, whatever that value is.
        if flats.min() != flats.max():
            unreliable["saturated in the flat frame"] = find_saturated(flats).any(axis=0)
    return Source(
        data=data.model_copy(update={"mask": None, "y_axis": data.y_axis or (table.image and "down")}),
        form=Format(picture=(width, height), unreliable=unreliable),
        quantity=MeasuredQuantity((), (), set(), exposures.observe),
        samples=Samples(path, values, None, is_image=True),
        lengths=None,
        pixel_size=table.image.pixel_size if table.image else None,
        notices=table.notices,
    )


def with_rough_q(observations: Texture, microscope: Microscope) -> Texture:
    """Return observations of light with a first guess of Q, and a note on what settles their axis."""
    frames = observations.frames
    assert frames is not None and observations.light is not None
    # With no dark frame, the darkest that crossed polarisers get is the camera's own level.
    floor = np.quantile(observations.light, 0.01) * frames.are_crossed
    q = frames.rough_plates(observations.light - floor)[0]
    return replace(observations, q=q, notices=(*observations.notices, *_axis_notices(frames, microscope)))


def _axis_notices(frames: Frames, microscope: Microscope) -> Iterator[Notice]:
    if not frames.tell_the_axes_apart:
        yield Notice(
            "axis_from_model",
            "These frames look the same if the director turns by 90° everywhere. The model's walls settled"
            " that, so the answer rests on 'boundary'. One frame with a wave plate would check it.",
        )
        return
    thickness = "as given" if microscope.retardance else "below half a wave"
    yield Notice(
        "axis_from_plate",
        "The wave plate settled which of two perpendicular axes is the director, taking the birefringence as"
        f" {microscope.birefringence} and the cell's retardance {thickness}.",
    )


def _calibrated(raw: NDArray[Any], microscope: Microscope, side: int, data: TextureData) -> _Exposures:
    counts: NDArray[Any] = _split(raw, side).astype(np.float32)
    dark, dark_variance = _calibration(microscope.dark, raw.shape[1:], side, data)
    if microscope.read_noise is None:
        law = measure_noise_law(counts, _tiled(dark, len(counts)))
    else:
        law = NoiseLaw(microscope.read_noise**2, microscope.counts_per_electron or 0.0)
    response, flat_variance = _response(microscope, raw.shape[1:], side, data, dark, law)
    counts -= _tiled(dark, len(counts))
    response = np.broadcast_to(_tiled(response, len(counts)), counts.shape)
    return _Exposures(counts, response, law, min(dark_variance, law.floor) ** 0.5, flat_variance**0.5, side)


def _all_frames(path: Path, microscope: Microscope, data: TextureData) -> tuple[NDArray[Any], Table]:
    frames, table = _read_frames(path, data, None if microscope.more_files else microscope.frame_count)
    for other in microscope.more_files:
        frames = np.concatenate([frames, _frames_like(other, frames.shape[1:], data)])
    if len(frames) != microscope.frame_count:
        raise InputError(
            f"{path}: there are {len(frames)} frames, but data.microscope describes {microscope.frame_count}."
            " List one angle for each frame."
        )
    return frames, table


def _frames_like(path: Path, shape: tuple[int, ...], data: TextureData) -> NDArray[Any]:
    frames = _read_frames(path, data, None)[0]
    if frames.shape[1:] != shape:
        raise InputError(
            f"{path}: has {frames.shape[1:]} rows and columns, but the data has {shape}. Match them."
        )
    return frames


def _read_frames(path: Path, data: TextureData, expected: int | None) -> tuple[NDArray[Any], Table]:
    """The counts, shaped (frame, row, column)."""
    with open_table(path) as table:
        column = table.columns[0]
        is_alone = table.matrix is not None or len(table.columns) == 1
        array = (table.matrix or column.counts or column.load)() if is_alone else np.empty(0)
    if "S" in column.axes:
        raise InputError(f"{path}: is in colour. Save one channel, or use light of one wavelength.")
    if array.ndim == 3:
        array = np.moveaxis(array, _frame_axis(path, array.shape, column.axes, data, expected), 0)
    if array.ndim not in (2, 3) or min(array.shape[-2:]) < _SMALLEST_SIDE:
        raise InputError(
            f"{path}: expected one greyscale picture or one stack of them. Save it as TIFF or .npy."
        )
    return array.reshape(-1, *array.shape[-2:]), table


def _frame_axis(
    path: Path, shape: tuple[int, ...], axes: str, data: TextureData, expected: int | None
) -> int:
    if data.time_axis is not None:
        return {"first": 0, "last": 2, 1: 0, 2: 1}.get(data.time_axis, 2)
    candidates = [axis for axis, letter in enumerate(axes) if letter not in "XY"]
    candidates = candidates or [
        axis for axis, size in enumerate(shape) if size == expected or size < _SMALLEST_SIDE
    ]
    if len(candidates) != 1:
        raise InputError(
            f"{path}: has the shape {shape}. Say which axis counts the frames with data.time_axis: first or"
            " last."
        )
    return candidates[0]


def _calibration(
    path: Path | None, shape: tuple[int, ...], side: int, data: TextureData
) -> tuple[Floats, float]:
    """The mean of a file's frames, and the variance of its pixels; or zeros if there is no file."""
    if path is None:
        return np.zeros((side**2, 1, 1), dtype=np.float32), 0.0
    frames = _frames_like(path, shape, data)
    mean = _split(frames.mean(axis=0, dtype=np.float32)[None], side)
    if len(frames) > 1:
        return mean, float(np.nanmedian(frames.var(axis=0, ddof=1, dtype=np.float32))) / len(frames)
    return mean, roughness_of(mean)


def _response(
    microscope: Microscope, shape: tuple[int, ...], side: int, data: TextureData, dark: Floats, law: NoiseLaw
) -> tuple[Floats, float]:
    """Each pixel's response relative to the usual one, and the variance of that."""
    if microscope.flat is None:
        return np.ones((side**2, 1, 1), dtype=np.float32), 0.0
    flat, variance = _calibration(microscope.flat, shape, side, data)
    flat = flat - dark
    usual = float(np.nanmedian(flat))
    if not usual > 0:
        raise InputError(
            f"{microscope.flat}: is no brighter than the dark level. Check data.microscope.flat."
        )
    # What is rougher than one exposure is the pixels' own response, and no error.
    return flat / usual, min(variance, float(law.variance(np.array(usual)))) / usual**2


def _split(frames: NDArray[Any], side: int) -> NDArray[Any]:
    """Each mosaic as four frames of half the size, in the order in which its analysers are listed."""
    count, height, width = frames.shape
    blocks = frames.reshape(count, height // side, side, width // side, side)
    return blocks.transpose(0, 2, 4, 1, 3).reshape(-1, height // side, width // side)


def _tiled(calibration: Floats, count: int) -> Floats:
    """A calibration for each of `count` frames, from that of one picture or one mosaic."""
    return (
        calibration if len(calibration) == 1 else np.concatenate([calibration] * (count // len(calibration)))
    )
