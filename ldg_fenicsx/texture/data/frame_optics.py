"""The light in each frame of a polarising microscope, for a sample that acts as a wave plate.

A polarisation is a unit vector on the Poincaré sphere. A wave plate rotates it about the plate's slow axis,
by the plate's phase. The sample at a pixel is given by its retardance in waves and its director's angle θ,
as retardance × exp(2iθ) or as retardance × (cos 2θ, sin 2θ).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ldg_fenicsx.arrays import Complexes, Floats
from ldg_fenicsx.texture.config.microscope import Microscope, Plate

# A smaller fraction of the light than this counts as none.
_NO_LIGHT = 1e-9
_CIRCULAR_POLE = np.array([0.0, 0.0, 1.0])
_MOSAIC_PLACES = (0, 1, 2, 3)

# A look-up table of every sample of up to half a wave.
_TABLE_RETARDANCES = np.linspace(0, 0.5, 51)
_TABLE_DIRECTORS = np.exp(2j * np.pi * np.arange(120) / 120)
_TABLE = np.outer(_TABLE_RETARDANCES, _TABLE_DIRECTORS).ravel()
# The table's retardance at which different directors are tested for giving different light.
_TEST_RETARDANCE = 0.2

# The lamp's brightness is sought among these multiples of the light in the brightest pixels.
_TRIAL_BRIGHTNESSES = np.geomspace(1, 30, 25)
_BRIGHTEST_QUANTILE = 0.99
_MAX_TRIAL_PIXELS = 2000


@dataclass(frozen=True, eq=False)
class Frames:
    """What the sample is lit with, and seen through, in each frame.

    A polarisation camera has a mosaic of four analysers, and so makes four frames of each picture.

    Attributes:
        illumination: The polarisation that reaches the sample, (frame, 3).
        analysed: The one that, on leaving the sample, would reach the camera whole, (frame, 3).
        is_negative: Whether the director is the sample's fast axis.
        places: For a mosaic, where each frame's pixel lies in its group of four: twice its row plus its
            column, both counted along the grid.
    """

    illumination: Floats
    analysed: Floats
    is_negative: bool = False
    places: tuple[int, ...] | None = None

    @classmethod
    def of(cls, microscope: Microscope, *, sense: int = 1, offset: float = 0.0) -> "Frames":
        """Return the frames that a config describes.

        Args:
            microscope: The polarisers and wave plates.
            sense: 1 if its angles run counterclockwise, and -1 if clockwise.
            offset: The direction from which they are measured, in radians.
        """
        count = microscope.frame_count
        radians_per_unit = np.pi / 180 if microscope.angle_unit == "degrees" else 1.0

        def linear_states(angles: object) -> Floats:
            radians = sense * radians_per_unit * np.array(angles, dtype=float) + offset
            return _linear_polarisations(np.broadcast_to(radians, count))

        def through(plate: Plate | None, states: Floats, direction: int) -> Floats:
            """Carry states through a plate, with the light if `direction` is 1 and against it if -1."""
            if plate is None:
                return states
            retardances = np.broadcast_to(plate.retardance, count)
            phases = direction * 2 * np.pi * retardances
            slow_axes = linear_states(plate.angle)
            return _rotated(slow_axes, phases[:, None], states)

        polarisers = linear_states(microscope.polariser)
        places = None
        if microscope.mosaic:
            analysers = [linear_states(angle) for row in microscope.mosaic for angle in row]
            places = _MOSAIC_PLACES * count
        elif microscope.analyser == "crossed":
            analysers = [-polarisers]
        else:
            analysers = [linear_states(microscope.analyser)]

        # Both are carried to the sample: the polariser's state forwards, and each analyser's backwards.
        illumination = through(microscope.plate_before, polarisers, direction=1)
        analysed = [through(microscope.plate_after, states, direction=-1) for states in analysers]
        return cls(
            illumination=np.repeat(illumination, len(analysers), axis=0),
            analysed=np.stack(analysed, axis=1).reshape(-1, 3),
            is_negative=microscope.birefringence == "negative",
            places=places,
        )

    def turned(self, angle: float) -> "Frames":
        """Return the frames with every polariser and plate turned counterclockwise by `angle` radians."""
        return replace(
            self,
            illumination=_rotated(_CIRCULAR_POLE, 2 * angle, self.illumination),
            analysed=_rotated(_CIRCULAR_POLE, 2 * angle, self.analysed),
        )

    @cached_property
    def empty(self) -> Floats:
        """The fraction of the light that each frame gets with no sample, by Malus's law."""
        return (1 + self._overlap) / 2

    @cached_property
    def mixing(self) -> Floats:
        """What each of the `plate_terms` adds to each frame's fraction of the light, (frame, 5)."""
        p1, p2, _ = self.illumination.T
        a1, a2, _ = self.analysed.T
        constant = (a1 * p1 + a2 * p2) / 2 - self._overlap
        of_cos_4theta = (a1 * p1 - a2 * p2) / 2
        of_sin_4theta = (a1 * p2 + a2 * p1) / 2

        normal = np.cross(self.illumination, self.analysed)
        if self.is_negative:
            normal = -normal
        of_cos_2theta, of_sin_2theta, _ = normal.T
        coefficients = [constant, of_cos_4theta, of_sin_4theta, of_cos_2theta, of_sin_2theta]
        return np.column_stack(coefficients) / 2

    @property
    def are_crossed(self) -> bool:
        """Whether all frames are dark with no sample."""
        return bool(self.empty.max() < _NO_LIGHT)

    @property
    def tell_the_axes_apart(self) -> bool:
        """Whether any frame changes when the director turns by a right angle."""
        of_2theta = self.mixing[:, 3:]
        return bool(np.abs(of_2theta).max() > _NO_LIGHT)

    @cached_property
    def show_the_director(self) -> bool:
        """Whether each pixel's light, by itself, gives its director."""
        is_tested = np.isclose(np.abs(_TABLE), _TEST_RETARDANCE)
        light = self.transmitted(_TABLE[is_tested])
        distances_to_next, _ = KDTree(light).query(light, k=[2])
        return bool(distances_to_next.min() > _NO_LIGHT)

    def transmitted(self, plates: Complexes) -> Floats:
        """Return each frame's fraction of the light, (plate, frame), from retardance × exp(2iθ)."""
        terms = plate_terms(np.array([plates.real, plates.imag]))
        return self.empty + (self.mixing @ terms).T

    def rough_plates(self, light: Floats) -> tuple[Floats, float]:
        """Estimate the sample at each pixel from a look-up table, as a start for the fit.

        Args:
            light: The camera's counts, (pixel, frame).

        Returns:
            Retardance × (cos 2θ, sin 2θ), (pixel, 2), and the counts that all of the light would give.
        """
        table = KDTree(self.transmitted(_TABLE))
        stride = 1 + len(light) // _MAX_TRIAL_PIXELS
        subsample = light[::stride]
        brightest = np.quantile(subsample.max(axis=1), _BRIGHTEST_QUANTILE)
        trials = brightest * _TRIAL_BRIGHTNESSES

        def misfit(brightness: float) -> float:
            distances, _ = table.query(subsample / brightness)
            return brightness * distances.mean()

        # Crossed frames do not show the brightness, so the brightest parts are taken as a quarter-wave
        # plate, which passes half of the light.
        brightness = 2 * trials[0] if self.are_crossed else min(trials, key=misfit)
        _, nearest = table.query(light / brightness)
        plates = _TABLE[nearest]
        return np.column_stack([plates.real, plates.imag]), float(brightness)

    @property
    def _overlap(self) -> Floats:
        """The cosine of the angle between each frame's two states on the Poincaré sphere."""
        return (self.illumination * self.analysed).sum(axis=1)


def plate_terms(plates: Floats) -> Floats:
    """Return the five functions of a wave plate in which the light of every frame is linear.

    Args:
        plates: Retardance × (cos 2θ, sin 2θ), (2, ...).

    Returns:
        With δ the plate's phase: 1 - cos δ times 1, cos 4θ and sin 4θ, and then sin δ times cos 2θ and
        sin 2θ, (5, ...).
    """
    # The tiny addend avoids 0 / 0 where there is no sample.
    retardance = np.sqrt(plates[0] ** 2 + plates[1] ** 2) + 1e-150
    cos, sin = plates / retardance
    phase = 2 * np.pi * retardance
    even = 1 - np.cos(phase)
    odd = np.sin(phase)
    return np.array(
        [
            even,
            even * (cos**2 - sin**2),
            even * 2 * cos * sin,
            odd * cos,
            odd * sin,
        ]
    )


def _linear_polarisations(angles: Floats) -> Floats:
    """Return the points on the Poincaré sphere of light polarised at these angles, (angle, 3)."""
    s1 = np.cos(2 * angles)
    s2 = np.sin(2 * angles)
    s3 = np.zeros(len(angles))
    return np.column_stack([s1, s2, s3])


def _rotated(axes: Floats, angles: Floats | float, states: Floats) -> Floats:
    """Return polarisations rotated by Rodrigues' formula.

    Args:
        axes: Unit vectors to rotate about, (3,) or (frame, 3).
        angles: The angles in radians, one or (frame, 1).
        states: The polarisations, (frame, 3).
    """
    parallel = axes * (axes * states).sum(axis=1, keepdims=True)
    perpendicular = states - parallel
    quarter_turned = np.cross(axes, states)
    return parallel + np.cos(angles) * perpendicular + np.sin(angles) * quarter_turned
