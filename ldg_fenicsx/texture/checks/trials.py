"""The effects of a microscope that the fit of a texture is tested for, if it has left them out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.checks.best_fit import AtBestFit
from ldg_fenicsx.checks.trials import EffectPath, Smearing, TriedEffect
from ldg_fenicsx.problem.experiment import build_observer
from ldg_fenicsx.texture.config.instrument import BACKGROUNDS, PERFECT, Instrument
from ldg_fenicsx.texture.data.texture import Texture
from ldg_fenicsx.texture.measurement.effects import EFFECTS, NOISE_LENGTH, obstacles
from ldg_fenicsx.texture.measurement.pixels import pixel_scale
from ldg_fenicsx.texture.measurement.smearing import covariances, length_for, neighbour_correlation
from ldg_fenicsx.texture.models.model import TextureModel

# In pixels.
_MAX_NOISE_LENGTH = 20.0
_OR_AUTOMATIC = "instrument: auto"

# What is added to each effect. The edge of the domain makes the first five far from linear, so they are
# tried at several sizes, and interpolated between those.
_SHIFTS = (-3, -1.5, -0.6, 0, 0.6, 1.5, 3)
_ADDED = {
    "blur": (0, 0.3, 0.6, 1, 1.6, 2.5),
    "shift_x": _SHIFTS,
    "shift_y": _SHIFTS,
    "zoom": (-0.08, -0.03, 0, 0.03, 0.08),
    "rotation": (-6, -2, 0, 2, 6),
    "angle_offset": (-8, 0, 8),
    **dict.fromkeys(BACKGROUNDS, (-0.2, 0, 0.2)),
}
# Nobody's picture is off along one axis alone, so the YAML frees both.
_KEYS = {
    **dict.fromkeys(["shift_x", "shift_y"], "shift_x: {}, shift_y"),
    **dict.fromkeys(BACKGROUNDS, "background"),
}
# A blur that is given is tried at these shares of it too.
_SHARPER = (0, 0.6)


@dataclass(frozen=True)
class PixelSmearing(Smearing):
    """The correlation of the residuals of neighbouring blocks, each `block` pixels wide."""

    block: int

    @property
    def length(self) -> float:
        """The `noise_length` that gives it."""
        return length_for(self.correlation, self.block, _MAX_NOISE_LENGTH * self.block)

    @property
    def path(self) -> EffectPath:
        return _path(NOISE_LENGTH, np.array([self.length]))

    @property
    def widening(self) -> float:
        along_a_row = covariances(self.length, self.block)
        return float(2 * along_a_row.sum() / along_a_row[0] - 1)


def try_instrument(fit: AtBestFit[TextureModel, Texture]) -> Iterator[TriedEffect]:
    """Yield each effect of an instrument that the fit does not infer, and that its data could show."""
    model = fit.experiment.model
    config = model.config
    observations = fit.experiment.observations
    impossible = obstacles(config, observations, model.space.mesh)
    names = [name for name in _ADDED if name not in fit.inferred and name not in impossible]
    if not names:
        return

    observer = fit.experiment.likelihood.observer
    if not config.imaging:
        with_instrument = config.model_copy(update={"instrument": Instrument()})
        observer = build_observer(with_instrument, observations, model)
    samples = observer.operator @ fit.solution.field.ravel()
    values = {**PERFECT, **fit.values}
    as_given = observer.predict(samples, values)
    scale = pixel_scale(observations, model.space.mesh)

    for name in names:
        given = values[name]
        sizes = _trial_sizes(name, given, scale)
        pictures = [
            as_given if size == given else observer.predict(samples, {**values, name: size}) for size in sizes
        ]
        if name == "blur" and not config.imaging:
            # The fit has left out the averaging over a pixel too, which comes first.
            sizes = np.append(0.0, sizes)
            pictures = [fit.predicted, *pictures]
        unchanged = fit.predicted if name == "blur" else as_given
        yield TriedEffect(_path(name, sizes), [picture - unchanged for picture in pictures])


def smearing_of(fit: AtBestFit[TextureModel, Texture]) -> PixelSmearing | None:
    """Return how neighbouring residuals are correlated, if the config could infer that and does not."""
    model = fit.experiment.model
    observations = fit.experiment.observations
    if NOISE_LENGTH in fit.inferred:
        return None
    if NOISE_LENGTH in obstacles(model.config, observations, model.space.mesh):
        return None
    assert observations.grid is not None
    correlation, pairs = neighbour_correlation(observations, fit.residuals)
    return PixelSmearing(correlation, pairs, observations.grid.block)


def _trial_sizes(name: str, given: float, scale: float) -> Floats:
    """Return the sizes at which to try an effect, in rising order.

    Args:
        name: The effect's name.
        given: Its size in the fit.
        scale: The picture's `pixel_scale`.
    """
    added = np.array(_ADDED[name])
    if EFFECTS[name].unit == "pixels":
        added = added * scale
    if name == "blur" and given:
        return np.append(given * np.array(_SHARPER), given + added)
    return given + added


def _path(name: str, sizes: Floats) -> EffectPath:
    line = f"instrument: {{{_KEYS.get(name, name)}: {{}}}}"
    return EffectPath(name, line, len(sizes), sizes, EFFECTS[name].unit, _OR_AUTOMATIC)
