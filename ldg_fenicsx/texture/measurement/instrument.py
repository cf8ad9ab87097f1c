"""Sampling a model's field through a real instrument, which blurs it, misplaces it and adds to it."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.texture.config.instrument import BACKGROUNDS, PERFECT
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.effects import pixel_grid, pixel_length
from ldg_fenicsx.texture.measurement.imaging import Parts, PictureImager, PointImager, Pose
from ldg_fenicsx.texture.measurement.probes import ORIENTATION, Probe
from ldg_fenicsx.texture.models.model import TextureModel

_UNTURNED = {**PERFECT, ORIENTATION.name: 0.0}


class InstrumentProbe(Probe):
    """Gives Q as the instrument shows it. An effect that is not among the values is perfect."""

    is_costly = True

    def __init__(
        self, config: TextureConfig, observations: Texture, model: TextureModel, parts: Parts = "whole"
    ) -> None:
        """The `parts` of a pixel or a block are its places."""
        mesh = model.space.mesh
        self._imager: PictureImager | PointImager
        if grid := pixel_grid(config, observations, mesh):
            has_edge = not config.boundary.uses_data
            self._imager = PictureImager(mesh, grid, observations.points, has_edge=has_edge, parts=parts)
        else:
            self._imager = PointImager(model.space, observations.points)
        raster = self._imager.raster
        self._last: tuple[Floats, tuple[Pose, float], Floats] | None = None
        self._sample_at(raster.points, raster.sampling(model.space), model)
        self._count, self._pixel, self.is_linear = len(raster.points), pixel_length(observations), False

    def q(self, samples: Floats, values: Values) -> Floats:
        values = {**_UNTURNED, **values}
        pose, blur = self._pose(values), values["blur"]
        # Changing the gain, the background or the angle's offset needs no new picture.
        is_same = self._last is not None and self._last[0] is samples and self._last[1] == (pose, blur)
        if self._last is None or not is_same:
            picture = self._imager.record(super().q(samples, values)[:, 0], pose, blur)
            self._last = samples, (pose, blur), picture
        return _as_seen(self._last[2], values)

    def record(self, samples: Floats, values: Values, response: Callable[[Floats], Floats]) -> Floats:
        """Return the picture of some functions of Q, which are taken before the blur, as light is."""
        values = {**_UNTURNED, **values}
        outside = response(_as_seen(np.zeros((2, 1)), values))
        inside = response(_as_seen(super().q(samples, values)[:, 0], values))
        return self._imager.record(inside - outside, self._pose(values), values["blur"]) + outside[:, None]

    def coverage(self, values: Values) -> Floats:
        """Return the share of each observation that comes from the domain."""
        values = {**_UNTURNED, **values}
        return self._imager.coverage(self._pose(values), values["blur"])

    def _pose(self, values: Values) -> Pose:
        factor = cmath.rect(values["zoom"], math.radians(values["rotation"] + values[ORIENTATION.name]))
        return Pose(factor, self._pixel * complex(values["shift_x"], values["shift_y"]))


def _as_seen(q: Floats, values: Values) -> Floats:
    """Turning the sample turns its directors too."""
    turn = 2 * math.radians(values["rotation"] + values[ORIENTATION.name] + values["angle_offset"])
    cos, sin = math.cos(turn), math.sin(turn)
    added = [values[name] for name in BACKGROUNDS]
    return np.array([cos * q[0] - sin * q[1] + added[0], sin * q[0] + cos * q[1] + added[1]])
