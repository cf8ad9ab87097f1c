"""A cell with no twist. Its unknowns are the director's tilt and the potential, through the thickness."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.cell.config.cell import Cell
from ldg_fenicsx.cell.config.schema import CellConfig
from ldg_fenicsx.cell.models.constants import CellConstants, switching_constant, threshold_share
from ldg_fenicsx.cell.models.parameters import CONTRAST, REDUCED_ANCHORING, WALL_TILT
from ldg_fenicsx.cell.models.stack import Stack
from ldg_fenicsx.config.priors import Inferred
from ldg_fenicsx.equations.constants import Constants
from ldg_fenicsx.equations.model import Model
from ldg_fenicsx.equations.omission import Omission
from ldg_fenicsx.equations.states import Start, States
from ldg_fenicsx.equations.wall import wall_on_a_line
from ldg_fenicsx.kinds import register
from ldg_fenicsx.nematic.elastic import BEND_OVER_SPLAY
from ldg_fenicsx.parameters.parameter import Parameter, Values
from ldg_fenicsx.parameters.transforms import SignedLogarithm

_QUADRATURE_DEGREE = 5
# In degrees. With so much pretilt the threshold is blurred, and Newton's method finds the state from a guess.
_EASY_PRETILT = 8.0
# In degrees: the most that a fit is tested for, beyond the pretilt that it was given.
_MAX_FURTHER_PRETILT = 3.0
# As shares of the thickness: the longest extrapolation length that a fit is tested for, and the step by
# which the slope at a plate is taken.
_MAX_EXTRAPOLATION_LENGTH = 0.1
_INWARD_STEP = 1e-6


class CellStates(States):
    """A cell has one state, which goes by the name of its alignment."""

    model: "CellModel"

    @property
    def default(self) -> str:
        return self.model.config.cell.alignment

    @property
    def anchor(self) -> Floats:
        parameters = self.model.parameters
        typical = {parameter.name: parameter.typical for parameter in parameters}
        return parameters.point(typical | {WALL_TILT.name: _EASY_PRETILT})

    def starts(self, state: str) -> Iterator[Start]:
        cell = self.model.config.cell
        stack = self.model.space
        drives = np.abs(stack.drives[stack.copies])
        lower, upper = plate_tilts(cell, _EASY_PRETILT)
        at_rest = lower + (upper - lower) * stack.heights
        aligned = np.pi / 2 if cell.sign > 0 else 0.0

        # Above the threshold the middle turns towards the field, and the layers at the plates grow thinner.
        in_the_middle = np.tanh(1.5 * np.maximum(drives - 0.6, 0))
        profile = np.tanh(np.maximum(drives, 1) * np.sin(np.pi * stack.heights))
        tilt = at_rest + (aligned - at_rest) * (in_the_middle * profile)
        yield Start(self.anchor, np.column_stack([tilt, np.zeros(len(tilt))]))


@register
class CellModel(Model):
    """∫ ½ (K1 cos²θ + K3 sin²θ) θ′² - ½ ε0 (ε⊥ + Δε sin²θ) V′², plus (W/2) sin²(θ - θw) on each plate.

    It is solved in units of the thickness, of the constant that sets the threshold, and of that threshold, at
    each drive of a `Stack`. The second unknown is the potential less that of a uniform field.
    """

    name = "cell"
    title = "Elastic constants from a cell"
    description = "the Frank-Oseen model of a cell under a voltage"
    example = "K1: 6.2 pN, K3: 8.2 pN, eps_parallel: 18.5, eps_perpendicular: 7, pretilt: 2"
    components = ("tilt", "potential")
    states_class = CellStates
    constants_class: ClassVar[type[Constants]] = CellConstants
    is_banded = True
    # Its residual is that of many voltages together, and each reading rests on one. The log-likelihood then
    # still errs by about 0.001.
    residual_allowance = 3000.0

    config: CellConfig
    space: Stack

    def __init__(self, config: CellConfig, space: Stack) -> None:
        super().__init__(config, space)
        cell = config.cell
        plates = np.flatnonzero(np.minimum(space.heights, 1 - space.heights) < 1e-12)
        self.wall = wall_on_a_line(space, plates)
        self.wall_parameters = frozenset([WALL_TILT.name])
        self.is_anchored_weakly = cell.polar_anchoring is not None or cell.systematics == "typical"
        # 0 for each node of the wall that is on the lower plate, and 1 on the upper.
        self._plate_numbers = (space.heights[plates] > 0.5).astype(int)

        parameters = [BEND_OVER_SPLAY, CONTRAST]
        if self.is_anchored_weakly:
            parameters.append(REDUCED_ANCHORING)
        parameters.append(_wall_tilt(cell))
        self.settings = dict.fromkeys(parameters, Inferred())

        # The state is a maximum in the potential, which is free at every node but the plates'.
        self.maximised_count = len(space.nodes) - len(plates)
        # The weights give every copy's residual about the size of its error, as in two dimensions.
        drives = space.drives[space.copies]
        weights = len(space.drives) / len(space.cells) / (1 + drives**2)
        self.coefficients = np.column_stack([np.pi * drives, weights])

    def refined(self) -> Self:
        return self.on(self.space.refined())

    @property
    def held_entries(self) -> Integers:
        potential_at_plates = 2 * self.wall.nodes + 1
        return np.union1d(super().held_entries, potential_at_plates)

    def energy(self, field: Any, wall_field: Any, values: Values, dx: Any, ds: Any) -> Any:
        from ufl import cos, sin

        cell = self.config.cell
        theta, potential = field
        drive, weight = values["coefficients"]

        stiffness = cos(theta) ** 2 + values["bend_over_splay"] * sin(theta) ** 2
        if cell.alignment == "homeotropic":
            stiffness /= values["bend_over_splay"]
        along_field = sin(theta) ** 2 if cell.sign > 0 else cos(theta) ** 2
        permittivity = 1 / values["contrast"] + along_field
        electric_field = drive * (threshold_share(values) + potential.dx(0))

        density = stiffness * theta.dx(0) ** 2 - permittivity * electric_field**2
        total = weight * density / 2 * dx(degree=_QUADRATURE_DEGREE)
        if self.is_anchored_weakly:
            total += weight * values["anchoring"] * sin(theta - wall_field[0]) ** 2 / 2 * ds
        return total

    def wall_values(self, values: Values) -> Floats:
        tilts = plate_tilts(self.config.cell, values[WALL_TILT.name])[self._plate_numbers]
        return np.column_stack([tilts, np.zeros(len(tilts))])

    def wall_stiffness(self, values: Values) -> float:
        # The softest distortion of the bulk has a stiffness of π².
        return 1 + values[REDUCED_ANCHORING.name] / np.pi**2

    def omissions(self, field: Floats, values: Values) -> list[Omission]:
        if self.is_anchored_weakly:
            return [self._other_pretilt(values)]
        return [self._other_pretilt(values), self._finite_anchoring(field, values)]

    def _other_pretilt(self, values: Values) -> Omission:
        pretilt = values[WALL_TILT.name]
        for_one_degree = self.wall_values({WALL_TILT.name: 1.0}) - self.wall_values({WALL_TILT.name: 0.0})
        return Omission(
            "pretilt",
            "cell: {pretilt: {}}",
            sizes=(-pretilt, _MAX_FURTHER_PRETILT),
            value=lambda size: pretilt + size,
            wall_change=for_one_degree,
        )

    def _finite_anchoring(self, field: Floats, values: Values) -> Omission:
        """A size is the extrapolation length. To first order, a plate takes the tilt from so far inside."""
        inward = 1 - 2 * self._plate_numbers[:, None]
        inside = self.space.nodes[self.wall.nodes] + _INWARD_STEP * inward
        slopes = (self.space.evaluate(field, inside) - field[self.wall.nodes]) / _INWARD_STEP
        constant = values[switching_constant(self.config.cell)]

        def strength(size: float) -> float:
            return constant / (size * values["thickness"]) if size else np.inf

        return Omission(
            "polar_anchoring",
            "cell: {polar_anchoring: {}}",
            sizes=(0.0, _MAX_EXTRAPOLATION_LENGTH),
            value=strength,
            wall_change=slopes * np.array([1, 0]),  # The potential stays as it is.
        )


def _wall_tilt(cell: Cell) -> Parameter:
    """Return the pretilt, in a coordinate in which this cell's field is smooth."""
    if cell.has_no_pretilt:
        # A logarithm cannot hold exactly zero.
        return replace(WALL_TILT, transform=SignedLogarithm(0.03))
    if cell.alignment == "hybrid":
        # It has no threshold for a small pretilt to blur.
        return replace(WALL_TILT, transform=SignedLogarithm(10.0))
    return WALL_TILT


def plate_tilts(cell: Cell, pretilt: float) -> Floats:
    """Return the easy axis's tilt in radians at the lower and the upper plate, for a pretilt in degrees."""
    planar = np.radians(pretilt)
    homeotropic = np.radians(90 - pretilt)
    tilts = {
        "planar": [planar, planar],
        "homeotropic": [homeotropic, homeotropic],
        "hybrid": [planar, np.pi / 2],
    }
    return np.array(tilts[cell.alignment])
