"""Trying on one experiment each effect that its config does not infer, with no further solve."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.constants import epsilon_0

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.instrument import BACKGROUNDS, PERFECT, Instrument
from ldg_fenicsx.forward.snes import Solution
from ldg_fenicsx.measurement.correlated_noise import covariances, length_for, neighbour_correlation
from ldg_fenicsx.measurement.effects import EFFECTS, NOISE_LENGTH, obstacles, pixel_scale
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.experiment import Experiment, build_observer
from ldg_fenicsx.problem.problem import Problem

MESH = "mesh"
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
_KEYS = dict.fromkeys(BACKGROUNDS, "background") | dict.fromkeys(
    ["shift_x", "shift_y"], "shift_x: {}, shift_y"
)
# A blur that is given is tried at these shares of it too.
_SHARPER = (0, 0.6)
# The exact field is about 4/3 as far from this mesh's as the refined one is. This leaves some room.
_FURTHEST_MESH = 1.6
# As shares of a cell's own capacitance at rest: its ratio to that of the thickest alignment layers, the
# largest stray one, and the step by which both are differenced.
_THICKEST_LAYERS, _MOST_STRAY, _SMALL_SHARE = 0.1, 0.2, 1e-5
# Light shows the layers only by that ratio, so any area serves.
_NOMINAL_AREA = 1e-4
_LONGEST_SMEAR, _VALUES_LISTED = 20.0, 201


@dataclass(frozen=True, eq=False)
class Path:
    """An effect at a few rising sizes, its corners, between which its change of the prediction is linear.

    Attributes:
        name: The parameter that would describe it.
        line: The YAML that infers it.
        corners: Their number.
        values: The parameter's values at evenly spaced places from the first corner to the last.
    """

    name: str
    line: str
    corners: int
    values: Floats


@dataclass(frozen=True)
class Smearing:
    """The correlation of the residuals of neighbouring blocks of pixels, from so many pairs."""

    correlation: float
    pairs: int
    block: int

    @property
    def length(self) -> float:
        """The `noise_length` that gives it."""
        return length_for(self.correlation, self.block, _LONGEST_SMEAR * self.block)

    @property
    def widening(self) -> float:
        """The factor by which such noise widens the interval of a smooth feature."""
        along = covariances(self.length, self.block)
        return float(2 * along.sum() / along[0] - 1)


@dataclass(frozen=True, eq=False)
class Trials:
    """One experiment's log-likelihood to second order in the changes at all corners of some paths.

    Attributes:
        paths: The effects, in the order of their changes.
        gradient: The slope along each change.
        information: The curvature.
        coupling: The curvature between each of the fit's coordinates and each change.
        count: The number of residuals.
        smearing: How the residuals are correlated, if the config could infer that and does not.
    """

    paths: list[Path]
    gradient: Floats
    information: Floats
    coupling: Floats
    count: int
    smearing: Smearing | None


def try_effects(problem: Problem, index: int, mesh_change: Floats | None) -> Trials:
    """Return the trials of an experiment at the best fit. A finer mesh's change counts as one more effect."""
    experiment, solution, point = problem.experiments[index], problem.solutions[index], problem.best.point
    likelihood, link, values = experiment.likelihood, experiment.link, experiment.values(point)
    predicted = likelihood.predict(solution.field, values)
    inferred = {name for name, varies in zip(link.local.names, link.varies, strict=True) if varies}
    tried = [
        *_of_model(experiment, solution, values, inferred),
        *(_of_circuit if experiment.config.cell else _of_instrument)(
            experiment, solution, values, inferred, predicted
        ),
    ]
    if mesh_change is not None:
        tried.append((Path(MESH, "", 2, np.zeros(2)), [0 * mesh_change, _FURTHEST_MESH * mesh_change]))
    free = np.flatnonzero(link.varies & [parameter.owner != "noise" for parameter in link.local])
    slopes = likelihood.slopes(solution.field, solution.tangents, link(point), free)
    changes = np.array([*slopes, *(change for _, own_changes in tried for change in own_changes)])
    gradient, information = likelihood.noise.score(predicted, changes, values)
    residuals, first = likelihood.noise.residuals(predicted, values), len(free)
    return Trials(
        paths=[path for path, _ in tried],
        gradient=gradient[first:],
        information=information[first:, first:],
        coupling=link.jacobian(point)[:, free] @ information[:first, first:],
        count=residuals.size,
        smearing=None
        if NOISE_LENGTH in inferred or experiment.config.cell
        else _smearing(experiment, residuals),
    )


def _of_model(
    experiment: Experiment, solution: Solution, values: Values, inferred: set[str]
) -> Iterator[tuple[Path, list[Floats]]]:
    omissions = [
        each for each in experiment.model.omissions(solution.field, values) if each.name not in inferred
    ]
    if not omissions:
        return
    responses = experiment.predictor.solver.responses(solution, omissions)
    slopes = experiment.likelihood.changes(solution.field, np.array(responses), values)
    for omission, slope in zip(omissions, slopes, strict=True):
        listed = np.array([omission.value(size) for size in np.linspace(*omission.sizes, _VALUES_LISTED)])
        yield Path(omission.name, omission.line, 2, listed), [size * slope for size in omission.sizes]


def _of_instrument(
    experiment: Experiment, solution: Solution, values: Values, inferred: set[str], predicted: Floats
) -> Iterator[tuple[Path, list[Floats]]]:
    config, observations, model = experiment.config, experiment.observations, experiment.model
    impossible = obstacles(config, observations, model.space.mesh)
    names = [name for name in _ADDED if name not in inferred and name not in impossible]
    if not names:
        return
    observer = experiment.likelihood.observer
    if not config.imaging:
        observer = build_observer(config.model_copy(update={"instrument": Instrument()}), observations, model)
    samples, values = observer.operator @ solution.field.ravel(), {**PERFECT, **values}
    at_rest, scale = observer.predict(samples, values), pixel_scale(observations, model.space.mesh)
    for name in names:
        given = values[name]
        sizes = given + np.array(_ADDED[name]) * (scale if EFFECTS[name].unit == "pixels" else 1)
        if name == "blur" and given:
            sizes = np.append(given * np.array(_SHARPER), sizes)
        pictures = [
            at_rest if size == given else observer.predict(samples, {**values, name: size}) for size in sizes
        ]
        if name == "blur" and not config.imaging:
            # The fit has left out the averaging over a pixel too, which comes first.
            sizes, pictures = np.append(0.0, sizes), [predicted, *pictures]
        changes = [picture - (predicted if name == "blur" else at_rest) for picture in pictures]
        yield Path(name, f"instrument: {{{_KEYS.get(name, name)}: {{}}}}", len(sizes), sizes), changes


def _of_circuit(
    experiment: Experiment, solution: Solution, values: Values, inferred: set[str], predicted: Floats
) -> Iterator[tuple[Path, list[Floats]]]:
    """A cell's alignment layers and leads. Both can mimic the constants, so their steps are kept small."""
    likelihood, channels = experiment.likelihood, experiment.observations.channels
    area = values.get("area", _NOMINAL_AREA)
    own = epsilon_0 * values["eps_perpendicular"] * area / values["thickness"]

    def slope(name: str, value: float) -> Floats:
        return (
            likelihood.predict(solution.field, {**values, "area": area, name: value}) - predicted
        ) / _SMALL_SHARE

    if (name := "layer_capacitance") not in inferred:
        given = own / values.get(name, np.inf)
        shares, change = (
            np.linspace(0, given + _THICKEST_LAYERS, _VALUES_LISTED),
            slope(name, own / (given + _SMALL_SHARE)),
        )
        listed = np.divide(
            own, shares, out=np.full(len(shares), np.inf), where=(shares > 0) & ("area" in values)
        )
        yield (
            Path(name, f"cell: {{{name}: {{mean: ..., sd: ...}}}}", 2, listed),
            [-given * change, _THICKEST_LAYERS * change],
        )
    if (name := "stray_capacitance") not in inferred and "capacitance" in channels:
        given, change = values.get(name, 0.0), slope(name, values.get(name, 0.0) + _SMALL_SHARE * own)
        listed = given + own * np.linspace(-_MOST_STRAY, _MOST_STRAY, _VALUES_LISTED)
        yield (
            Path(name, f"cell: {{{name}: {{mean: ..., sd: ...}}}}", 2, listed),
            [-_MOST_STRAY * change, _MOST_STRAY * change],
        )


def _smearing(experiment: Experiment, residuals: Floats) -> Smearing | None:
    observations = experiment.observations
    if NOISE_LENGTH in obstacles(experiment.config, observations, experiment.model.space.mesh):
        return None
    assert observations.grid is not None
    return Smearing(*neighbour_correlation(observations, residuals), observations.grid.block)
