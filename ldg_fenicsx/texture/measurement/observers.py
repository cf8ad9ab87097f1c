"""The observers of Q, of the director's angle, and of the angle and the order."""

from typing import Any, ClassVar

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.kinds import register
from ldg_fenicsx.measurement.parts import Observer
from ldg_fenicsx.parameters.parameter import Parameter, Settings, Values
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.effects import effect_settings
from ldg_fenicsx.texture.measurement.imaging import Parts
from ldg_fenicsx.texture.measurement.instrument import InstrumentProbe
from ldg_fenicsx.texture.measurement.noise import amplitude_of
from ldg_fenicsx.texture.measurement.probes import ORIENTATION, Probe, TurnedProbe
from ldg_fenicsx.texture.models.calibration import optical_inputs, uncertain_optics
from ldg_fenicsx.texture.models.model import TextureModel
from ldg_fenicsx.texture.models.symmetry import turns_freely

# Its range is relative to the size of the data over the order on the wall.
SCALE = Parameter("scale", typical=1.0, broad=(1e-3, 1e3), limits=(1e-6, 1e6), owner="experiment")

# Below this order, as in a corner, there is no director and the angle counts as uniform. It is tiny
# so that angles say nothing about the order.
FADING_ORDER = 1e-6


class ProbeObserver(Observer[TextureConfig, Texture, TextureModel]):
    """An observer of the Q at its points, through any instrument, in a state that `orientation` may turn."""

    parameters: ClassVar[tuple[Parameter, ...]] = (ORIENTATION,)
    # Whether it sees only the mean of Q over a block.
    sees_mean: ClassVar[bool] = False

    def __init__(self, config: TextureConfig, observations: Texture, model: TextureModel) -> None:
        self.probe: Probe
        if config.imaging:
            is_binned = observations.footprint is not None
            parts: Parts = "quarters" if is_binned and not self.sees_mean else "whole"
            self.probe = InstrumentProbe(config, observations, model, parts)
        elif ORIENTATION.name in config.settings:
            self.probe = TurnedProbe(observations, model)
        else:
            self.probe = Probe(observations, model, averaged=self.sees_mean)
        self.operator = self.probe.operator

    @classmethod
    def settings(cls, config: TextureConfig, observations: Texture, model: TextureModel) -> Settings:
        settings = super().settings(config, observations, model)
        is_turned = ORIENTATION.name in config.settings
        if not observations.is_picture and (config.imaging or is_turned):
            raise InputError(
                "An instrument and an orientation act on a picture, which has Q11 and Q12 and no z. Remove"
                " them, or set 'data.components: [Q11, Q12]'."
            )
        if not is_turned:
            del settings[ORIENTATION]
        elif not turns_freely(model):
            raise InputError(
                "parameters.orientation needs a disc or a ring whose walls look the same from every side, and"
                " no field. Remove it."
            )
        return settings | effect_settings(config, observations, model.space.mesh)

    @property
    def is_costly(self) -> bool:
        return self.probe.is_costly


class _AmplitudeObserver(ProbeObserver):
    """An observer of data that has a size, and so a `scale`."""

    parameters: ClassVar[tuple[Parameter, ...]] = (SCALE, ORIENTATION)

    def __init__(self, config: TextureConfig, observations: Texture, model: TextureModel) -> None:
        super().__init__(config, observations, model)
        self._as_read = optical_inputs(config)
        self._has_uncertain_optics = bool(uncertain_optics(config))

    @classmethod
    def settings(cls, config: TextureConfig, observations: Texture, model: TextureModel) -> Settings:
        others = super().settings(config, observations, model)
        del others[SCALE]
        optics = uncertain_optics(config)
        if config.data and config.data.optics and optics and not observations.is_picture:
            raise InputError(
                "The errors of the thickness and the permittivities are carried into Q11 and Q12 alone. Give"
                " them as numbers, or set 'data.components: [Q11, Q12]'."
            )
        scale = SCALE.times(amplitude_of(observations) / model.order)
        default = Inferred() if observations.content == "scaled" or not model.has_order else 1.0
        return {scale: config.parameters.scale or default} | others | optics

    def gain(self, values: Values) -> float | Floats:
        if not self._has_uncertain_optics:
            return values[SCALE.name]
        # The data was turned into Q with the optical inputs as they were read, which may be off.
        true = {name: values.get(name, value) for name, value in self._as_read.items()}
        return values[SCALE.name] * _signal_of_unit_order(**true) / _signal_of_unit_order(**self._as_read)


@register
class TensorObserver(_AmplitudeObserver):
    """Sees the components of Q, times the gain, and averaged over each block if the data is binned."""

    sees_mean = True

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return (
            observations.content in ("tensor", "scaled")
            and observations.direction is None
            and observations.light is None
        )

    @property
    def is_linear(self) -> bool:
        # A subclass may predict something else.
        return type(self) is TensorObserver and self.probe.is_linear

    def predict(self, samples: Floats, values: Values) -> Floats:
        return self.gain(values) * self.probe.q(samples, values).mean(axis=1)


@register
class DirectionObserver(ProbeObserver):
    """Sees (cos 2θ, sin 2θ). The vector shrinks to zero where the order vanishes and there is no director."""

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return observations.content == "angle"

    def predict(self, samples: Floats, values: Values) -> Floats:
        direction, _ = _direction_and_order(self.probe.q(samples, values))
        return direction


@register
class PolarObserver(_AmplitudeObserver):
    """Sees the direction, as `DirectionObserver` does, and in a third channel the order times the gain."""

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return observations.direction is not None

    def predict(self, samples: Floats, values: Values) -> Floats:
        direction, order = _direction_and_order(self.probe.q(samples, values))
        return np.vstack([direction, self.gain(values) * order])

    def as_data(self, predicted: Floats) -> Floats:
        return (predicted[:2] * predicted[2]).T


def _signal_of_unit_order(eps_parallel: Any, eps_perpendicular: Any, thickness: Any = None) -> Floats:
    """Return what is measured of a unit of Q: its anisotropy, or with a thickness its retardance."""
    anisotropy = eps_parallel - eps_perpendicular
    if thickness is None:
        return anisotropy
    mean_index = np.sqrt((eps_parallel + 2 * eps_perpendicular) / 3)
    return anisotropy * thickness / mean_index


def _direction_and_order(q: Floats) -> tuple[Floats, Floats]:
    """Return each block's mean direction and mean order, from Q (component, place in the block, point)."""
    order = np.sqrt(q[0] ** 2 + q[1] ** 2)
    direction = _unit_or_fading(q, order)
    if q.shape[1] == 1:
        return direction[:, 0], order[0]
    resultant = direction.mean(axis=1)
    resultant_length = np.sqrt((resultant**2).sum(axis=0))
    return _unit_or_fading(resultant, resultant_length), order.mean(axis=0)


def _unit_or_fading(vectors: Floats, lengths: Floats) -> Floats:
    """Return the vectors at unit length, but shrinking to zero where they are below `FADING_ORDER`."""
    if lengths.min() >= FADING_ORDER:
        return vectors / lengths
    return vectors * np.minimum(lengths / FADING_ORDER, 1) / np.maximum(lengths, FADING_ORDER)
