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
from ldg_fenicsx.texture.data.frame_optics import Frames, plate_terms
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.imaging import Parts
from ldg_fenicsx.texture.measurement.instrument import InstrumentProbe
from ldg_fenicsx.texture.measurement.observers import ProbeObserver
from ldg_fenicsx.texture.models.model import TextureModel

RETARDANCE = Parameter(
    "retardance",
    typical=0.25,
    broad=(0.005, 0.5),
    limits=(0.001, 20),
    transform=Linear(0.1),
    owner="instrument",
    unit="waves",
    section="data.microscope",
)
# The ranges of these two are relative to the counts of the full light.
BRIGHTNESS = Parameter(
    "brightness",
    typical=1.0,
    broad=(0.02, 50),
    limits=(1e-3, 1e3),
    owner="instrument",
    unit="counts",
)
STRAY_LIGHT = Parameter(
    "stray_light",
    typical=0.0,
    broad=(-1, 1),
    limits=(-10, 10),
    transform=Linear(0.1),
    owner="instrument",
    unit="counts",
)
# A start is kept within these retardances, since the light has no slope at none and at half a wave.
_MIN_START = 0.03
_MAX_START = 0.42
_ROUND_OFF = 1e-12


@register
class LightObserver(ProbeObserver):
    """Sees the light through a cell whose retardance is in proportion to |Q|. The blur acts on the light."""

    def __init__(self, config: TextureConfig, observations: Texture, model: TextureModel) -> None:
        assert observations.frames is not None
        self._frames = observations.frames
        # Linear polarisers alone see only three of a plate's five terms.
        self._is_seen = np.abs(self._frames.mixing).max(axis=0) > _ROUND_OFF
        parts: Parts = "whole" if self._frames.places is None else "mosaic"
        self.probe: InstrumentProbe = InstrumentProbe(config, observations, model, parts)
        self.operator = self.probe.operator

    @classmethod
    def suits(cls, config: TextureConfig, observations: Texture) -> bool:
        return observations.light is not None

    @classmethod
    def settings(cls, config: TextureConfig, observations: Texture, model: TextureModel) -> Settings:
        frames = observations.frames
        light = observations.light
        assert frames is not None and light is not None
        # Between crossed polarisers the darkest pixels show the stray light alone.
        stray_light = float(np.quantile(light, 0.01)) if frames.are_crossed else 0.0
        plates, full_light = frames.rough_plates(light - stray_light)
        high_retardance = np.quantile(np.linalg.norm(plates, axis=1), 0.8)
        rough_retardance = float(np.clip(high_retardance, _MIN_START, _MAX_START))
        brightness = full_light * modulation(frames, rough_retardance)

        settings = super().settings(config, observations, model)
        settings |= _retardance_setting(config, frames, model, rough_retardance)
        return settings | {
            BRIGHTNESS.times(brightness): Inferred(),
            replace(STRAY_LIGHT.times(brightness + stray_light), typical=stray_light): Inferred(),
        }

    def predict(self, samples: Floats, values: Values) -> Floats:
        frames = self._frames
        retardance = values[RETARDANCE.name]
        terms = self.probe.record(samples, values, lambda q: plate_terms(retardance * q)[self._is_seen])
        in_every_part = np.tensordot(frames.mixing[:, self._is_seen], terms, 1)
        # Each frame of a mosaic sees only its own part of a block.
        shares = in_every_part[np.arange(len(frames.empty)), frames.places or 0]
        full_light = values[BRIGHTNESS.name] / modulation(frames, retardance)
        return full_light * (frames.empty[:, None] + shares) + values[STRAY_LIGHT.name]


def modulation(frames: Frames, retardance: float) -> float:
    """Return the share of the full light that `brightness` stands for.

    Crossed polarisers never show the full light, so for them it is about the most that |Q| = 1 lets through.
    Otherwise the brightness and the retardance would trade off along a long, curved ridge.
    """
    if not frames.are_crossed:
        return 1.0
    return math.sin(math.pi * min(retardance, 0.5)) ** 2


def _retardance_setting(config: TextureConfig, frames: Frames, model: TextureModel, rough: float) -> Settings:
    """Return the retardance with its start, and its number or prior.

    Args:
        config: Its microscope may give the retardance.
        frames: How the frames were taken.
        model: The model that is fitted.
        rough: The retardance of the well-ordered pixels, in waves, as the frames alone suggest it.
    """
    assert config.microscope is not None
    given = config.microscope.retardance
    is_left_open = isinstance(given, Uncertain) and given.prior == Inferred()
    start = float(given) if given and not is_left_open else rough / model.order

    setting: Setting
    if given is not None:
        setting = setting_of(given)
    elif frames.are_crossed and not model.has_order:
        # With one order everywhere, crossed polarisers show the retardance only as more or less light.
        setting = rough
    else:
        setting = Inferred()
    return {replace(RETARDANCE, typical=start): setting}
