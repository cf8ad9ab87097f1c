"""The light in each frame of a polarising microscope, for a sample that acts as a wave plate.

Polarisations are unit vectors on Poincaré's sphere, which a plate turns about its slow axis by its phase.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.microscope import Microscope, Plate

_NO_LIGHT = 1e-9
# Every sample of up to half a wave, as retardance × exp(2iθ).
_TABLE = np.outer(np.linspace(0, 0.5, 51), np.exp(2j * np.pi * np.arange(120) / 120)).ravel()
_TRIAL_BRIGHTNESSES, _TRIAL_PIXELS = np.geomspace(1, 30, 25), 2000


@dataclass(frozen=True, eq=False)
class Frames:
    """What the sample is lit with, and seen through, in each frame. A mosaic makes four frames of one.

    Attributes:
        lit: The polarisation that reaches the sample, (frame, 3).
        passed: The one that, on leaving the sample, would reach the camera whole, (frame, 3).
        is_negative: Whether the director is the sample's fast axis.
        places: For a mosaic, where each frame's pixel lies in its group of four: twice its row plus its
            column, both counted along the grid.
    """

    lit: Floats
    passed: Floats
    is_negative: bool = False
    places: tuple[int, ...] | None = None

    @classmethod
    def of(cls, microscope: Microscope, *, sense: int = 1, offset: float = 0.0) -> "Frames":
        """Return a config's frames. Its angles turn in `sense`, from a direction of `offset` radians."""
        count, unit = microscope.frame_count, np.pi / 180 if microscope.angle_unit == "degrees" else 1.0

        def axes(angles: object) -> Floats:
            return _linear(np.broadcast_to(sense * unit * np.array(angles, dtype=float) + offset, count))

        def through(plate: Plate | None, states: Floats, direction: int) -> Floats:
            if plate is None:
                return states
            phases = direction * 2 * np.pi * np.broadcast_to(plate.retardance, count)
            return _turned_about(axes(plate.angle), phases[:, None], states)

        polarisers = axes(microscope.polariser)
        if microscope.mosaic:
            analysers = [axes(angle) for row in microscope.mosaic for angle in row]
        else:
            analysers = [-polarisers if microscope.analyser == "crossed" else axes(microscope.analyser)]
        passed = np.stack([through(microscope.plate_after, each, -1) for each in analysers], axis=1)
        return cls(
            lit=np.repeat(through(microscope.plate_before, polarisers, 1), len(analysers), axis=0),
            passed=passed.reshape(-1, 3),
            is_negative=microscope.birefringence == "negative",
            places=(0, 1, 2, 3) * count if microscope.mosaic else None,
        )

    def turned(self, angle: float) -> "Frames":
        """Return the frames with every polariser and plate turned counterclockwise by `angle` radians."""
        pole = np.array([0.0, 0.0, 1.0])
        lit, passed = (_turned_about(pole, 2 * angle, states) for states in (self.lit, self.passed))
        return replace(self, lit=lit, passed=passed)

    @cached_property
    def empty(self) -> Floats:
        """The share of the light that each frame gets with no sample."""
        return (1 + (self.lit * self.passed).sum(axis=1)) / 2

    @cached_property
    def mixing(self) -> Floats:
        """What each of the `plate_terms` adds to each frame's share of the light, (frame, 5)."""
        (p1, p2, _), (a1, a2, _) = self.lit.T, self.passed.T
        across = np.cross(self.lit, self.passed)[:, :2] * (-1 if self.is_negative else 1)
        steady = (a1 * p1 + a2 * p2) / 2 - (self.lit * self.passed).sum(axis=1)
        return np.column_stack([steady, (a1 * p1 - a2 * p2) / 2, (a1 * p2 + a2 * p1) / 2, *across.T]) / 2

    @property
    def are_crossed(self) -> bool:
        """Whether all frames are dark with no sample."""
        return bool(self.empty.max() < _NO_LIGHT)

    @property
    def tell_the_axes_apart(self) -> bool:
        """Whether any frame changes when the director turns by a right angle."""
        return bool(np.abs(self.mixing[:, 3:]).max() > _NO_LIGHT)

    @cached_property
    def show_the_director(self) -> bool:
        """Whether each pixel's light, by itself, gives its director."""
        plates = _TABLE[np.isclose(np.abs(_TABLE), 0.2)]
        light = self.transmitted(plates)
        return bool(KDTree(light).query(light, k=[2])[0].min() > _NO_LIGHT)

    def transmitted(self, plates: np.ndarray) -> Floats:
        """Return each frame's share of the light, (plate, frame), from retardance × exp(2iθ)."""
        return self.empty + (self.mixing @ plate_terms(np.array([plates.real, plates.imag]))).T

    def rough_plates(self, light: Floats) -> tuple[Floats, float]:
        """Return retardance × (cos 2θ, sin 2θ) for each row of `light`, and the counts of all the light.

        The values come from a table, and serve only as a start for the fit.
        """
        table, some = KDTree(self.transmitted(_TABLE)), light[:: 1 + len(light) // _TRIAL_PIXELS]
        trials = np.quantile(some.max(axis=1), 0.99) * _TRIAL_BRIGHTNESSES
        if self.are_crossed:
            # They do not show the brightness, so the brightest parts are taken as a quarter-wave plate.
            brightness = 2 * trials[0]
        else:
            brightness = min(trials, key=lambda trial: trial * table.query(some / trial)[0].mean())
        plates = _TABLE[table.query(light / brightness)[1]]
        return np.column_stack([plates.real, plates.imag]), float(brightness)


def plate_terms(plates: Floats) -> Floats:
    """Return the five functions of a plate in which all light is linear, from retardance × (cos 2θ, sin 2θ).

    With δ its phase, they are 1 - cos δ times 1, cos 4θ and sin 4θ, and sin δ times cos 2θ and sin 2θ.
    """
    waves = np.sqrt(plates[0] ** 2 + plates[1] ** 2) + 1e-150
    (cos, sin), phase = plates / waves, 2 * np.pi * waves
    even, odd = 1 - np.cos(phase), np.sin(phase)
    return np.array([even, even * (cos**2 - sin**2), even * 2 * cos * sin, odd * cos, odd * sin])


def _linear(angles: Floats) -> Floats:
    return np.column_stack([np.cos(2 * angles), np.sin(2 * angles), np.zeros(len(angles))])


def _turned_about(axes: Floats, angles: Floats | float, states: Floats) -> Floats:
    """Rodrigues' formula."""
    along = axes * (axes * states).sum(axis=1, keepdims=True)
    return along + np.cos(angles) * (states - along) + np.sin(angles) * np.cross(axes, states)
