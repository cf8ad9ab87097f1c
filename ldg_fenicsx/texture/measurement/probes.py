"""Sampling a model's field where the data was taken, to give the Q that an observer sees there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.sparse import csr_array, kron, vstack

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.geometry.loops import centre_of_symmetry
from ldg_fenicsx.parameters.parameter import Parameter, Values
from ldg_fenicsx.parameters.transforms import Linear
from ldg_fenicsx.texture.data.texture import IN_PLANE, Texture
from ldg_fenicsx.texture.models.model import TextureModel

ORIENTATION = Parameter(
    "orientation",
    typical=0.0,
    broad=(-270, 270),
    limits=(-360, 360),
    transform=Linear(30.0),
    owner="experiment",
    unit="degrees",
    description=(
        "How far the state of a disc or ring is turned, counterclockwise and in degrees. A number fixes"
        " it, and `{}` infers it."
    ),
    trials=tuple(sorted(range(-165, 181, 15), key=abs)),
)
# In standard deviations of a block's pixels. The mean over these four points is exact for a cubic.
_BLOCK_RULE = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
# The polar grid of a turned field is this many times finer than the nodes.
_OVERSAMPLING = 2


class Probe:
    """Gives Q at each observation, or at four places in each block of binned data.

    Attributes:
        operator: The constant, sparse matrix from a flat field to its flat samples.
        is_linear: Whether the samples are the observed components, one after another, as they stand.
    """

    is_costly = False

    def __init__(self, observations: Texture, model: TextureModel, *, averaged: bool = False) -> None:
        """With `averaged`, the places of a block may be merged, since only their mean is wanted."""
        places = places_of(observations)
        samplings = [model.space.sampling(points) for points in places]
        self._count, self.is_linear = len(observations.points), model.view(places[0][:1]) is None
        if averaged and self.is_linear:
            samplings = [sum(samplings[1:], samplings[0]) / len(samplings)]
        self._sample_at(np.vstack(places), vstack(samplings), model, observations.components)

    def q(self, samples: Floats, values: Values) -> Floats:
        """Return Q, shaped (component, place in the block, observation)."""
        if self._view:
            samples = self._view(samples.reshape(self._components, -1), values)
        return samples.reshape(self._channels, -1, self._count)

    def _sample_at(
        self, places: Floats, sampling: csr_array, model: TextureModel, seen: Sequence[str] = IN_PLANE
    ) -> None:
        self._view, self._components, self._channels = model.view(places), len(model.components), len(seen)
        self.operator = _of_components(sampling, model, model.components if self._view else seen)


class TurnedProbe(Probe):
    """Gives the Q of a field that is turned by `orientation` about the centre of its disc or ring.

    The field is sampled on a polar grid, which Fourier's shift turns smoothly by any angle.
    """

    def __init__(self, observations: Texture, model: TextureModel) -> None:
        centre = centre_of_symmetry(model.space.mesh)
        assert centre is not None
        offsets = (np.vstack(places_of(observations)) - centre) @ np.array([1, 1j])
        step = model.space.cell_size / model.space.degree / _OVERSAMPLING
        inner, outer = np.abs(offsets).min(), np.abs(offsets).max() + 1e-9 * step
        radii = np.linspace(inner, outer, 2 + int((outer - inner) / step))
        self._shape = len(radii), fft.next_fast_len(2 + int(2 * np.pi * outer / step))
        grid = np.outer(radii, np.exp(2j * np.pi * np.arange(self._shape[1]) / self._shape[1])).ravel()
        on_grid = replace(
            observations, points=centre + np.column_stack([grid.real, grid.imag]), footprint=None
        )
        super().__init__(on_grid, model)
        self.is_linear, self._observed = False, len(observations.points)
        rows = (np.abs(offsets) - inner) / (radii[1] - inner)
        self._to_places = _bilinear(rows, np.angle(offsets) / (2 * np.pi) * self._shape[1], self._shape)
        self._harmonics = fft.fftfreq(self._shape[1], 1 / self._shape[1])

    def q(self, samples: Floats, values: Values) -> Floats:
        q11, q12 = super().q(samples, values).reshape(2, *self._shape)
        # Turning moves each value round the centre, and turns its director too.
        phases = np.exp(1j * np.radians(values[ORIENTATION.name]) * (2 - self._harmonics))
        turned = self._to_places @ fft.ifft(fft.fft(q11 + 1j * q12) * phases).ravel()
        return np.array([turned.real, turned.imag]).reshape(2, -1, self._observed)


def places_of(observations: Texture) -> list[Floats]:
    """Return the points; or, if they are blocks, the four sets of places that stand for their pixels."""
    if observations.footprint is None:
        return [observations.places]
    return [observations.points + corner * observations.footprint for corner in _BLOCK_RULE]


def _of_components(sampling: csr_array, model: TextureModel, names: Sequence[str]) -> csr_array:
    """The matrix that gives all samples of the first component, then of the next, from a flat field."""
    picks = np.eye(len(model.components))[[model.components.index(name) for name in names]]
    operator = csr_array(vstack([kron(sampling, pick[None], format="csr") for pick in picks]))
    operator.eliminate_zeros()
    return operator


def _bilinear(rows: Floats, columns: Floats, shape: tuple[int, int]) -> csr_array:
    """The matrix that interpolates a flat grid, whose columns wrap round, at fractional indices."""
    (row, down), (column, across) = np.divmod(rows, 1), np.divmod(columns, 1)
    corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
    weights = np.array([(down if i else 1 - down) * (across if j else 1 - across) for i, j in corners])
    indices = np.array([(row + i) * shape[1] + (column + j) % shape[1] for i, j in corners], dtype=np.int64)
    starts = np.arange(0, weights.size + 1, len(corners))
    return csr_array((weights.T.ravel(), indices.T.ravel(), starts), shape=(len(rows), shape[0] * shape[1]))
