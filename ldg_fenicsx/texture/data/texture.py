"""The data of a texture: the one form that every reader of a picture or a field produces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats
from ldg_fenicsx.errors import Notice
from ldg_fenicsx.measurement.observations import Observations, Variables
from ldg_fenicsx.texture.data.frame_optics import Frames
from ldg_fenicsx.texture.data.grid import Grid

type Content = Literal["tensor", "scaled", "angle"]

IN_PLANE = ("Q11", "Q12")
# These change their sign when y does.
_ODD_IN_Y = ("Q12", "Q23")
_CONTENT_IN_WORDS = {"tensor": "Q", "scaled": "Q in arbitrary units", "angle": "angles alone"}


class _Stored(NamedTuple):
    """An array's name in a result file, and the names of its dimensions."""

    name: str
    dimensions: tuple[str, ...]


# The attributes that have a row for every point.
_PER_POINT = {
    "points": _Stored("points", ("observation", "axis")),
    "q": _Stored("Q", ("observation", "component")),
    "sigma": _Stored("sigma", ("observation", "component")),
    "correlation": _Stored("correlation", ("observation",)),
    "direction": _Stored("direction", ("observation", "component")),
    "footprint": _Stored("footprint", ("observation", "axis")),
    "light": _Stored("light", ("observation", "frame")),
    "shared_sigma": _Stored("shared_sigma", ("observation", "calibration")),
    "heights": _Stored("heights", ("observation",)),
    "correlation_matrices": _Stored("correlations", ("observation", "component", "other_component")),
}


@dataclass(frozen=True)
class Texture(Observations):
    """Finite values of Q at points, in the domain's coordinates with y up.

    The noise on a value has the standard deviation `noise * sigma`, where `noise` is the config's.

    Attributes:
        points: Where each value was measured, (n, 2).
        q: The values, (n, component).
        sigma: The file's own uncertainties if it has some, and otherwise 1; in both cases reduced by
            binning. Its two columns refer to Q11 and Q12; or both to θ in radians, for angles; or to θ
            and s, where there is a `direction`. With `light` it has a column for each frame.
        content: What `q` holds: Q itself (`tensor`), Q times an unknown factor (`scaled`), or the unit
            vector (cos 2θ, sin 2θ) (`angle`).
        has_uncertainties: Whether `sigma` came from the file.
        notices: What the user should know about how the file was read.
        correlation: The correlation of the errors of Q11 and Q12 at each point, if they have one.
        direction: (cos 2θ, sin 2θ), if θ and s were measured with errors of their own. It is kept beside
            `q` because a noisy s can be zero or negative.
        footprint: If each value is the mean of a block of pixels, the standard deviations of their
            x and y, (n, 2).
        grid: The grid on which the points lie, if there is one.
        light: The counts in each frame of a polarising microscope, (n, frame). They are then what is
            fitted, and `q` is only a rough guess.
        shared_sigma: The errors that all of a point's frames share: first that of its dark level, and then
            what that of its response does to each frame.
        frames: How each frame of `light` was taken.
        components: The names of the columns of `q` and `sigma`. Only the full model has a choice.
        heights: The z of each point in a deep well. Without them, the values are means through its thickness.
        correlation_matrices: In place of `correlation`, the matrix of those of all `components`, (n, k, k).
    """

    points: Floats
    q: Floats
    sigma: Floats
    content: Content = "tensor"
    has_uncertainties: bool = False
    notices: tuple[Notice, ...] = ()
    correlation: Floats | None = None
    direction: Floats | None = None
    footprint: Floats | None = None
    grid: Grid | None = None
    light: Floats | None = None
    shared_sigma: Floats | None = None
    frames: Frames | None = None
    components: tuple[str, ...] = IN_PLANE
    heights: Floats | None = None
    correlation_matrices: Floats | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def description(self) -> str:
        if self.light is not None:
            return f"the light in {self.light.shape[1]} frames"
        words = _CONTENT_IN_WORDS[self.content]
        if self.components != IN_PLANE:
            words = words.replace("Q", ", ".join(self.components))
        return words if self.heights is None else f"{words} at several heights"

    @property
    def where(self) -> dict[str, list[Any]]:
        return dict(zip("xyz", self.places.T.tolist(), strict=False))

    @property
    def noise_unit(self) -> str:
        return "radians" if self.content == "angle" and not self.has_uncertainties else ""

    @property
    def fitted_name(self) -> str:
        return "Q" if self.light is None else "light"

    def variables(self) -> Variables:
        variables: Variables = {}
        for attribute, array in self._arrays.items():
            stored = _PER_POINT[attribute]
            variables[stored.name] = (stored.dimensions, array)
        # The uncertainties are shaped like whatever is fitted.
        fitted_dimensions, _ = variables[self.fitted_name]
        return variables | {"sigma": (fitted_dimensions, self.sigma)}

    def record(self) -> dict[str, Any]:
        return {
            "kind": self.content,
            "components": self.components,
            "has_uncertainties": self.has_uncertainties,
        }

    @classmethod
    def restored(cls, arrays: Mapping[str, Floats], record: Mapping[str, Any]) -> Self:
        per_point: dict[str, Any] = {}
        for attribute, stored in _PER_POINT.items():
            if stored.name in arrays:
                per_point[attribute] = arrays[stored.name]
        return cls(
            content=record["kind"],
            has_uncertainties=record["has_uncertainties"],
            components=tuple(record["components"]),
            **per_point,
        )

    @property
    def is_picture(self) -> bool:
        """Whether it is what a microscope could show: the plane's two components, at no single height."""
        return self.components == IN_PLANE and self.heights is None

    @property
    def places(self) -> Floats:
        """The points, with their heights if they have some."""
        return self.points if self.heights is None else np.column_stack([self.points, self.heights])

    @property
    def fitted(self) -> Floats:
        """The values that a fit is compared with: `light` if there is some, and otherwise `q`."""
        return self.q if self.light is None else self.light

    @property
    def needs_director(self) -> bool:
        """Whether angles were measured, which mean nothing where there is no nematic."""
        return self.content == "angle" or self.direction is not None

    @property
    def _arrays(self) -> dict[str, Floats]:
        """The arrays that have a row for each point, by their attributes, leaving out those that are None."""
        return {name: getattr(self, name) for name in _PER_POINT if getattr(self, name) is not None}

    @property
    def order(self) -> Floats:
        """The order s at each point: as it was measured, sign included, or else the length of Q."""
        if self.direction is None:
            return np.linalg.norm(self.q, axis=1)
        return (self.q * self.direction).sum(axis=1)

    def select(self, keep: Booleans) -> "Texture":
        """Return the observations at those points where `keep` is true."""
        kept: dict[str, Any] = {name: array[keep] for name, array in self._arrays.items()}
        return replace(self, **kept)

    def of_components(self, names: Sequence[str]) -> "Texture":
        """Return the observations of some of the components alone."""
        kept = [number for number, name in enumerate(self.components) if name in names]
        if len(kept) == len(self.components):
            return self
        correlations = self.correlation_matrices
        if correlations is not None:
            correlations = correlations[:, kept][:, :, kept]
        return replace(
            self,
            q=self.q[:, kept],
            sigma=self.sigma[:, kept],
            components=tuple(self.components[number] for number in kept),
            correlation=None,
            correlation_matrices=correlations,
        )

    def mirrored(self) -> "Texture":
        """Return the observations with every θ turned into -θ."""
        flip = np.where(np.isin(self.components, _ODD_IN_Y), -1.0, 1.0)
        return replace(
            self,
            q=self.q * flip,
            correlation=None if self.correlation is None else -self.correlation,
            correlation_matrices=None
            if self.correlation_matrices is None
            else self.correlation_matrices * np.outer(flip, flip),
            direction=None if self.direction is None else self.direction * flip,
        )

    def mapped(self, matrix: Floats, offset: Floats) -> "Texture":
        """Return the same values at the points `points @ matrix + offset`."""
        footprint = self.footprint
        if footprint is not None:
            footprint = np.sqrt(footprint**2 @ matrix**2)
        return replace(
            self,
            points=self.points @ matrix + offset,
            footprint=footprint,
            grid=None if self.grid is None else self.grid.mapped(matrix, offset),
        )

    def turned(self, angle: float) -> "Texture":
        """Return the observations with `angle` radians added to every θ."""
        cos, sin = np.cos(2 * angle), np.sin(2 * angle)
        rotation = np.array([[cos, sin], [-sin, cos]])
        turned = replace(
            self,
            q=self.q @ rotation,
            direction=None if self.direction is None else self.direction @ rotation,
            frames=None if self.frames is None else self.frames.turned(angle),
        )
        # Only errors that refer to Q11 and Q12 turn with them.
        if self.needs_director or self.light is not None or not self.has_uncertainties:
            return turned
        covariance = rotation.T @ self._covariance() @ rotation
        sigma = np.sqrt(np.einsum("nii->ni", covariance))
        correlation = covariance[:, 0, 1] / sigma.prod(axis=1)
        return replace(turned, sigma=sigma, correlation=correlation)

    def angles_alone(self) -> "Texture":
        """Return the directions alone, leaving out any point where Q is zero and so has none."""
        if self.direction is not None:
            return replace(
                self, q=self.direction, sigma=self.sigma[:, [0, 0]], content="angle", direction=None
            )
        kept = self.select(self.q.any(axis=1))
        direction = kept.q / kept.order[:, None]
        sigma = kept.sigma
        if kept.has_uncertainties:
            # To first order, only the error across Q changes its angle.
            cos, sin = direction.T
            from_q11 = sin * sigma[:, 0]
            from_q12 = cos * sigma[:, 1]
            correlation = 0.0 if kept.correlation is None else kept.correlation
            across = np.sqrt(from_q11**2 + from_q12**2 - 2 * correlation * from_q11 * from_q12)
            sigma_theta = across / (2 * kept.order)
            sigma = np.column_stack([sigma_theta, sigma_theta])
        return replace(kept, q=direction, sigma=sigma, content="angle", correlation=None)

    def _covariance(self) -> Floats:
        """Return the covariance of the errors of Q11 and Q12, (n, 2, 2)."""
        correlation = 0.0 if self.correlation is None else self.correlation
        covariance = self.sigma[:, :, None] * self.sigma[:, None, :]
        covariance[:, 0, 1] *= correlation
        covariance[:, 1, 0] *= correlation
        return covariance
