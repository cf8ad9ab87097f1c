"""The observer of a polarising microscope, which predicts the counts in each frame."""

import math
from dataclasses import replace

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import Inferred, Setting, Uncertain, setting_of
from ldg_fenicsx.kinds import register
from ldg_fenicsx.parameters.parameter import Parameter, Settings, Values
from ldg_fenicsx.parameters.transforms import Linear
from ldg_fenicsx.texture.config.schema import TextureConfig
from ldg_fenicsx.texture.data.frames import Frames, plate_terms
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.instrument import InstrumentProbe
from ldg_fenicsx.texture.measurement.observers import ProbeObserver
from ldg_fenicsx.texture.models.model import TextureModel

RETARDANCE = Parameter(
    "retardance",
    0.25,
    (0.005, 0.5),
    (0.001, 20),
    Linear(0.1),
    "instrument",
    "waves",
    section="data.microscope",
)
# These ranges are relative to the counts of the full light.
BRIGHTNESS = Parameter("brightness", 1.0, (0.02, 50), (1e-3, 1e3), owner="instrument", unit="counts")
STRAY_LIGHT = Parameter("stray_light", 0.0, (-1, 1), (-10, 10), Linear(0.1), "instrument", "counts")
# A start is kept within these retardances, since the light has no slope at none and at half a wave.
_STARTS = (0.03, 0.42)


@register
class LightObserver(ProbeObserver):
    """Sees the light through a cell whose retardance is in proportion to |Q|. The blur acts on the light."""

    def __init__(self, config: TextureConfig, observations: Texture, model: TextureModel) -> None:
        assert observations.frames is not None
        self._frames = observations.frames
        self.probe: InstrumentProbe = InstrumentProbe(
            config, observations, model, "whole" if self._frames.places is None else "mosaic"
        )
        self.operator = self.probe.operator

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return observations.light is not None

    @classmethod
    def settings(cls, config: TextureConfig, observations: Texture, model: TextureModel) -> Settings:
        frames, light, microscope = observations.frames, observations.light, config.microscope
        assert frames is not None and light is not None and microscope is not None
        floor = float(np.quantile(light, 0.01)) * frames.are_crossed
        plates, full = frames.rough_plates(light - floor)
        start = float(np.clip(np.quantile(np.linalg.norm(plates, axis=1), 0.8), *_STARTS))
        given = microscope.retardance
        is_stated = given is not None and not (isinstance(given, Uncertain) and given.prior == Inferred())
        retardance = replace(RETARDANCE, typical=float(given) if given and is_stated else start / model.order)
        # With one order everywhere, crossed polarisers show the retardance only as more or less light.
        default: Setting = start if frames.are_crossed and not model.has_order else Inferred()
        brightness = full * modulation(frames, start)
        return super().settings(config, observations, model) | {
            retardance: default if given is None else setting_of(given),
            BRIGHTNESS.times(brightness): Inferred(),
            replace(STRAY_LIGHT.times(brightness + floor), typical=floor): Inferred(),
        }

    def predict(self, samples: Floats, values: Values) -> Floats:
        frames, retardance = self._frames, values[RETARDANCE.name]
        terms = self.probe.record(samples, values, lambda q: plate_terms(retardance * q))
        shares = np.tensordot(frames.mixing, terms, 1)[np.arange(len(frames.empty)), frames.places or 0]
        brightness = values[BRIGHTNESS.name] / modulation(frames, retardance)
        return brightness * (frames.empty[:, None] + shares) + values[STRAY_LIGHT.name]


def modulation(frames: Frames, retardance: float) -> float:
    """The share of the full light that `brightness` stands for.

    Crossed polarisers never show the full light, so for them it is about the most that |Q| = 1 lets through.
    Otherwise the brightness and the retardance would trade off along a long, curved ridge.
    """
    return math.sin(math.pi * min(retardance, 0.5)) ** 2 if frames.are_crossed else 1.0
