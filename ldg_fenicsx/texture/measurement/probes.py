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
        """Build the operator.

        Args:
            observations: The data, of which only the places and the names of the components are used.
            model: The model whose field is sampled.
            averaged: Whether only the mean over a block is wanted, so that its places may be merged.
        """
        places = places_of(observations)
        self._count = len(observations.points)
        self.is_linear = model.view(places[0][:1]) is None
        samplings = [model.space.sampling(points) for points in places]
        if averaged and self.is_linear:
            first, *others = samplings
            samplings = [sum(others, first) / len(samplings)]
        self._sample_at(np.vstack(places), vstack(samplings), model, observations.components)

    def q(self, samples: Floats, values: Values) -> Floats:
        """Return Q, shaped (component, place in the block, observation)."""
        if self._view:
            samples = self._view(samples.reshape(self._component_count, -1), values)
        return samples.reshape(self._channel_count, -1, self._count)

    def _sample_at(
        self, places: Floats, sampling: csr_array, model: TextureModel, seen: Sequence[str] = IN_PLANE
    ) -> None:
        """Set the operator, and the view that turns its samples into Q.

        Args:
            places: Where the field is sampled.
            sampling: The matrix from the nodes to those places.
            model: The model whose field is sampled.
            seen: The names of the components of Q that are observed.
        """
        self._view = model.view(places)
        self._component_count = len(model.components)
        self._channel_count = len(seen)
        # A view needs the whole field.
        sampled = model.components if self._view else seen
        self.operator = _of_components(sampling, model, sampled)


class TurnedProbe(Probe):
    """Gives the Q of a field that is turned by `orientation` about the centre of its disc or ring.

    The field is sampled on a polar grid, which Fourier's shift turns smoothly by any angle.
    """

    is_costly = True

    def __init__(self, observations: Texture, model: TextureModel) -> None:
        centre = centre_of_symmetry(model.space.mesh)
        assert centre is not None
        offsets = (np.vstack(places_of(observations)) - centre) @ np.array([1, 1j])
        distances = np.abs(offsets)

        step = model.space.cell_size / model.space.degree / _OVERSAMPLING
        inner = distances.min()
        outer = distances.max() + 1e-9 * step
        radius_count = 2 + int((outer - inner) / step)
        angle_count = fft.next_fast_len(2 + int(2 * np.pi * outer / step))
        radii = np.linspace(inner, outer, radius_count)
        directions = np.exp(2j * np.pi * np.arange(angle_count) / angle_count)
        grid = np.outer(radii, directions).ravel()
        grid_points = centre + np.column_stack([grid.real, grid.imag])
        super().__init__(replace(observations, points=grid_points, footprint=None), model)

        self.is_linear = False
        self._observation_count = len(observations.points)
        self._shape = (radius_count, angle_count)
        self._harmonics = fft.fftfreq(angle_count, 1 / angle_count)
        rows = (distances - inner) / (radii[1] - inner)
        columns = np.angle(offsets) / (2 * np.pi) * angle_count
        self._to_places = _bilinear(rows, columns, self._shape)

    def q(self, samples: Floats, values: Values) -> Floats:
        q11, q12 = super().q(samples, values).reshape(2, *self._shape)
        # Turning moves each value round the centre, and turns its director too.
        angle = np.radians(values[ORIENTATION.name])
        phases = np.exp(1j * angle * (2 - self._harmonics))
        on_grid = fft.ifft(fft.fft(q11 + 1j * q12) * phases)
        turned = self._to_places @ on_grid.ravel()
        return np.array([turned.real, turned.imag]).reshape(2, -1, self._observation_count)


def places_of(observations: Texture) -> list[Floats]:
    """Return the points; or, if they are blocks, the four sets of places that stand for their pixels."""
    if observations.footprint is None:
        return [observations.places]
    return [observations.points + corner * observations.footprint for corner in _BLOCK_RULE]


def _of_components(sampling: csr_array, model: TextureModel, names: Sequence[str]) -> csr_array:
    """Return the matrix from a flat field to all samples of one component, and then of the next.

    Args:
        sampling: The matrix from the nodes to the places.
        model: The model whose field is sampled.
        names: The components to sample.
    """
    identity = np.eye(len(model.components))
    picks = [identity[model.components.index(name)] for name in names]
    blocks = [kron(sampling, pick[None], format="csr") for pick in picks]
    operator = csr_array(vstack(blocks))
    operator.eliminate_zeros()
    return operator


def _bilinear(rows: Floats, columns: Floats, shape: tuple[int, int]) -> csr_array:
    """Return the matrix that interpolates bilinearly in a flat grid whose columns wrap round.

    Args:
        rows: The fractional row of each place, (n,).
        columns: Its fractional column, (n,).
        shape: The grid's numbers of rows and of columns.
    """
    row_count, column_count = shape
    first_row, down = np.divmod(rows, 1)
    first_column, across = np.divmod(columns, 1)
    weights = []
    indices = []
    for row, row_weight in [(first_row, 1 - down), (first_row + 1, down)]:
        for column, column_weight in [(first_column, 1 - across), (first_column + 1, across)]:
            weights.append(row_weight * column_weight)
            indices.append(row * column_count + column % column_count)

    entries = np.column_stack(weights).ravel()
    nodes = np.column_stack(indices).ravel().astype(np.int64)
    starts = np.arange(0, entries.size + 1, len(weights))
    return csr_array((entries, nodes, starts), shape=(len(rows), row_count * column_count))
