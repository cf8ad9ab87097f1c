"""Sampling a model's field through a real instrument, which blurs it, misplaces it and adds to it."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.instrument import BACKGROUNDS, PERFECT
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.imaging import Parts, PictureImager, PointImager, Pose
from ldg_fenicsx.texture.measurement.pixels import pixel_grid, pixel_length
from ldg_fenicsx.texture.measurement.probes import ORIENTATION, Probe
from ldg_fenicsx.texture.models.model import TextureModel

_DEFAULTS = {**PERFECT, ORIENTATION.name: 0.0}


class _Exposure(NamedTuple):
    """A picture of Q, and what it was formed from."""

    samples: Floats
    pose: Pose
    blur: float
    picture: Floats


class InstrumentProbe(Probe):
    """Gives Q as the instrument shows it. An effect that is not among the values is perfect."""

    is_costly = True

    def __init__(
        self, config: TextureConfig, observations: Texture, model: TextureModel, parts: Parts = "whole"
    ) -> None:
        """Choose an imager for the data, and sample the field on its raster.

        Args:
            config: Says whether the data is a camera's pixels, and whether the domain has an edge.
            observations: The data, of which only the places are used.
            model: The model whose field is sampled.
            parts: The parts of a block that are its places.
        """
        mesh = model.space.mesh
        grid = pixel_grid(config, observations, mesh)
        self._imager: PictureImager | PointImager
        if grid:
            has_edge = not config.boundary.uses_data
            self._imager = PictureImager(mesh, grid, observations.points, has_edge=has_edge, parts=parts)
        else:
            self._imager = PointImager(model.space, observations.points)

        raster = self._imager.raster
        self._sample_at(raster.points, raster.sampling(model.space), model)
        self._count = len(raster.points)
        self.is_linear = False
        self._pixel_length = pixel_length(observations)
        self._last: _Exposure | None = None

    def q(self, samples: Floats, values: Values) -> Floats:
        values = {**_DEFAULTS, **values}
        pose = self._pose(values)
        blur = values["blur"]
        # Changing the gain, the background or the angle's offset needs no new picture.
        last = self._last
        if last is None or last.samples is not samples or (last.pose, last.blur) != (pose, blur):
            picture = self._imager.record(self._on_raster(samples, values), pose, blur)
            last = _Exposure(samples, pose, blur, picture)
            self._last = last
        return _as_seen(last.picture, values)

    def record(self, samples: Floats, values: Values, response: Callable[[Floats], Floats]) -> Floats:
        """Form the picture of some functions of Q, which are taken before the blur, as light is.

        Args:
            samples: The flat samples of the field.
            values: The values of the experiment's parameters.
            response: Maps Q (2, n) to the functions, (function, n).

        Returns:
            The picture, (function, part, point).
        """
        values = {**_DEFAULTS, **values}
        outside = response(_as_seen(np.zeros((2, 1)), values))
        inside = response(_as_seen(self._on_raster(samples, values), values))
        # The imager takes every channel to be zero outside the domain.
        contrast = self._imager.record(inside - outside, self._pose(values), values["blur"])
        return contrast + outside[:, None]

    def coverage(self, values: Values) -> Floats:
        """Return the share of each observation that comes from the domain."""
        values = {**_DEFAULTS, **values}
        return self._imager.coverage(self._pose(values), values["blur"])

    def _on_raster(self, samples: Floats, values: Values) -> Floats:
        return super().q(samples, values)[:, 0]

    def _pose(self, values: Values) -> Pose:
        angle = math.radians(values["rotation"] + values[ORIENTATION.name])
        shift = self._pixel_length * complex(values["shift_x"], values["shift_y"])
        return Pose(cmath.rect(values["zoom"], angle), shift)


def _as_seen(q: Floats, values: Values) -> Floats:
    """Turn the directors with the sample and by the angle's offset, and add the background."""
    turn = 2 * math.radians(values["rotation"] + values[ORIENTATION.name] + values["angle_offset"])
    cos = math.cos(turn)
    sin = math.sin(turn)
    background = [values[name] for name in BACKGROUNDS]
    q11 = cos * q[0] - sin * q[1] + background[0]
    q12 = sin * q[0] + cos * q[1] + background[1]
    return np.array([q11, q12])
