"""First guesses for a cell's curves, from a scan over K3/K1, the threshold and the number of fringes.

Once those three are chosen, each channel is a straight line in a shape that the model gives. So the rest
comes from linear least squares, and only K3/K1 needs a solve.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.cell.config.cell import Cell
from ldg_fenicsx.cell.data.curve import Curve
from ldg_fenicsx.cell.measurement.noise import level_names
from ldg_fenicsx.cell.measurement.observer import LIGHT_GAIN, LIGHT_OFFSET, CellObserver
from ldg_fenicsx.cell.models.circuit import gap_capacitance
from ldg_fenicsx.cell.models.constants import threshold_of
from ldg_fenicsx.cell.models.parameters import CONTRAST, FAULTS, REDUCED_ANCHORING, WALL_TILT
from ldg_fenicsx.cell.models.tilt import CellModel
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.parameters.parameter import Values
from ldg_fenicsx.problem.experiment import Experiment

type CellExperiment = Experiment[CellModel, Curve]

# In waves. Two retardances that differ by less than this are of the same fringe order.
SAME_ORDER = 0.25

_TRIAL_RATIOS = (0.45, 0.7, 1.0, 1.5, 2.2, 3.3)
# Relative to the voltage at which the curve has clearly left its start.
_TRIAL_THRESHOLDS = np.geomspace(0.35, 2.2, 140)
_WAVES_APART = 0.04
_MAX_WAVES = 40
_MAX_READINGS_SCANNED = 320
_ORDERS_FITTED = 4
_ORDERS_FITTED_AGAIN = 3
# Relative to the threshold of a fit.
_NEARBY_THRESHOLDS = np.geomspace(0.8, 1.25, 21)
# What a scan does not vary, though it shapes the curves.
_SHAPING = (CONTRAST.name, REDUCED_ANCHORING.name, "pretilt")


class Guess(NamedTuple):
    """A score, which is about a log-likelihood; and the values that earn it, with `threshold` among them."""

    score: float
    values: dict[str, float]


class _Line(NamedTuple):
    """Straight lines fitted to one channel. Each array broadcasts to (threshold, birefringence)."""

    offset: Floats
    slope: Floats
    rms: Floats


def scan(experiment: CellExperiment, prior: Prior, typical: dict[str, float]) -> list[Guess]:
    """Return the best guess for each of the likeliest fringe orders. With no light there is just one.

    Args:
        experiment: The curves.
        prior: Gives the range of the birefringence.
        typical: The values of the experiment's parameters, for all that is not scanned.
    """
    link = experiment.link
    is_ratio_inferred = link.varies[link.local.names.index("bend_over_splay")]
    guesses: list[Guess] = []
    for ratio in _TRIAL_RATIOS if is_ratio_inferred else [typical["bend_over_splay"]]:
        values = typical | {"bend_over_splay": ratio}
        with suppress(SolveError):
            field = experiment.forward.solution_at(experiment.model.parameters.point(values)).field
            # The shapes are those of an ideal cell.
            ideal = {name: value for name, value in values.items() if name not in FAULTS}
            thresholds = experiment.observations.rough_threshold * _TRIAL_THRESHOLDS
            guesses += _scan_at_one_ratio(experiment, prior, field, values, ideal, thresholds)

    kept = {name: typical[name] for name in _SHAPING if name in typical}
    return [
        guess._replace(values=kept | guess.values) for guess in _best_orders(experiment, guesses, typical)
    ]


def rescan(experiment: CellExperiment, prior: Prior, point: Floats) -> list[Floats]:
    """Return starts at the likeliest other fringe orders, for a cell whose tilt is as fitted at a point."""
    cell = experiment.model.config.cell
    values = experiment.values(point)
    field = experiment.solution(point).field
    # `_fit_light` adds the offset by itself.
    shaping = {name: value for name, value in values.items() if name != "retardance_offset"}
    thresholds = threshold_of(cell, values) * _NEARBY_THRESHOLDS
    guesses = list(_scan_at_one_ratio(experiment, prior, field, values, shaping, thresholds))

    starts = []
    for guess in _best_orders(experiment, guesses, values)[:_ORDERS_FITTED_AGAIN]:
        if abs(waves_at_rest(cell, values | guess.values) - waves_at_rest(cell, values)) > SAME_ORDER:
            of_light = {name: value for name, value in guess.values.items() if not name.startswith("eps")}
            kept = {name: values[name] for name in _SHAPING if name in values}
            starts.append(point_near(guess._replace(values=kept | of_light), experiment, prior, point))
    return starts


def with_shape(experiment: CellExperiment, values: Values, name: str, value: float) -> dict[str, float]:
    """Return the values with another `contrast`, `anchoring` or `pretilt`, and with all that goes with it."""
    changed = {**values, name: value}
    if name == "pretilt":
        changed[WALL_TILT.name] = value
    if name == CONTRAST.name:
        smaller, larger = sorted(["eps_parallel", "eps_perpendicular"], key=values.__getitem__)
        changed[larger] = values[smaller] * (1 + value)
    return changed


def _best_orders(experiment: CellExperiment, guesses: list[Guess], values: dict[str, float]) -> list[Guess]:
    cell = experiment.model.config.cell
    chosen: list[Guess] = []
    orders: list[float] = []
    for guess in sorted(guesses, key=lambda guess: -guess.score):
        waves = waves_at_rest(cell, values | guess.values)
        if all(abs(waves - other) > SAME_ORDER for other in orders):
            chosen.append(guess)
            orders.append(waves)
    return chosen[: _ORDERS_FITTED if "intensity" in experiment.observations.channels else 1]


def waves_at_rest(cell: Cell, values: Values) -> float:
    """Return Δn d in waves, or 0 if no light was measured."""
    return values.get("birefringence", 0.0) * values["thickness"] / cell.light_wavelength


def point_near(guess: Guess, experiment: CellExperiment, prior: Prior, start: Floats | None = None) -> Floats:
    """Return the point that comes closest to a guess, as far as the fixed values and the priors allow.

    What the guess leaves open stays as at `start`, which by default is the typical point.
    """
    local = experiment.link.local
    cell = experiment.model.config.cell
    origin = prior.space.typical.clip(*prior.bounds) if start is None else start

    wanted = {name: value for name, value in guess.values.items() if name in local.names}
    if "eps_parallel" in wanted:
        del wanted[CONTRAST.name]  # The two permittivities give it.
    if cell.thickness is None and "birefringence" in wanted:
        # It is the thickness that is free to give the retardance.
        at_origin = experiment.values(origin)
        wanted["thickness"] = at_origin["thickness"] * wanted["birefringence"] / at_origin["birefringence"]
        wanted["birefringence"] = at_origin["birefringence"]
    rows = [local.names.index(name) for name in wanted]
    targets = [
        local[name].transform.coordinate(np.clip(value, *local[name].limits))
        for name, value in wanted.items()
    ]
    # An input that was measured resists being moved, and the rest hardly does.
    is_measured = prior.is_measured & ~prior.is_stand_in
    stiffness = np.where(is_measured, 1.0, 0.01)

    def mismatch(point: Floats) -> Floats:
        of_threshold = np.log(threshold_of(cell, experiment.values(point)) / guess.values["threshold"])
        of_values = experiment.link(point)[rows] - np.array(targets)
        return np.concatenate([[10 * of_threshold], of_values, stiffness * (point - origin)])

    inside = origin.clip(prior.bounds[0] + 1e-9, prior.bounds[1] - 1e-9)
    return least_squares(mismatch, inside, bounds=tuple(prior.bounds), ftol=1e-4).x


def _scan_at_one_ratio(
    experiment: CellExperiment,
    prior: Prior,
    field: Floats,
    values: dict[str, float],
    shaping: Values,
    thresholds: Floats,
) -> Iterator[Guess]:
    """Yield the best guess at each trial birefringence.

    Args:
        experiment: The curves.
        prior: Gives the range of the birefringence.
        field: The solution at `values`.
        values: Those of the experiment's parameters.
        shaping: Those of them that go into the shape of each channel.
        thresholds: The voltages to try as the threshold.
    """
    cell = experiment.model.config.cell
    curve = experiment.observations
    observer = experiment.likelihood.observer
    assert isinstance(observer, CellObserver)
    samples = observer.operator @ field.ravel()

    scores = np.zeros((len(thresholds), 1))
    tables: dict[str, Floats] = {}
    for name, level_name in level_names(curve.channels).items():
        channel = curve.channels[name]
        thinned = slice(None, None, 1 + len(channel.values) // _MAX_READINGS_SCANNED)
        data = channel.values[thinned]
        # Another threshold only stretches the axis of the voltage.
        voltages = np.outer(threshold_of(cell, values) / thresholds, channel.voltages[thinned])
        shown = "capacitance" if name == "capacitance" else "retardance"
        shape = observer.curves(samples, shaping, voltages.ravel(), [shown])[shown].reshape(
            len(thresholds), 1, -1
        )

        if name == "capacitance":
            rms, found = _fit_capacitance(shape, data, values)
        elif name == "retardance":
            rms, found = _fit_retardance(shape, data, values)
        else:
            rms, found = _fit_light(
                shape, data, values, cell, _trial_birefringences(experiment, prior, values)
            )
        tables |= found | {level_name: rms / np.median(channel.sigma[thinned])}
        scores = scores - len(data) * np.log(rms + np.finfo(float).tiny)

    tables["threshold"] = thresholds[:, None]
    for column in np.argsort(-scores.max(axis=0)):
        row = scores[:, column].argmax()
        if np.isfinite(scores[row, column]):
            best = {
                name: float(np.broadcast_to(table, scores.shape)[row, column])
                for name, table in tables.items()
            }
            yield Guess(float(scores[row, column]), best | {"bend_over_splay": values["bend_over_splay"]})


def _fit_capacitance(shape: Floats, data: Floats, values: Values) -> tuple[Floats, dict[str, Floats]]:
    """The rms residual, and the permittivities. A Δε of the wrong sign is no fit."""
    empty = gap_capacitance(values)
    delta_eps = values["eps_parallel"] - values["eps_perpendicular"]
    share_along_field = (shape / empty - values["eps_perpendicular"]) / delta_eps
    permittivities = (data - values.get("stray_capacitance", 0.0)) / empty
    line = _straight_line(share_along_field, permittivities)
    rms = np.where(line.slope * delta_eps > 0, line.rms * empty, np.inf)
    return rms, {"eps_perpendicular": line.offset, "eps_parallel": line.offset + line.slope}


def _fit_retardance(shape: Floats, data: Floats, values: Values) -> tuple[Floats, dict[str, Floats]]:
    line = _straight_line(shape / values["birefringence"], data)
    return line.rms, {"birefringence": line.slope, "retardance_offset": line.offset}


def _fit_light(
    shape: Floats, data: Floats, values: Values, cell: Cell, birefringences: Floats
) -> tuple[Floats, dict[str, Floats]]:
    """The rms residual, and the light's gain and offset. A negative gain is no fit."""
    retardances = shape / values["birefringence"] * birefringences[:, None]
    waves = (retardances + values.get("retardance_offset", 0.0)) / cell.light_wavelength
    # Parallel polarisers are bright where crossed ones are dark. Single precision is several times as fast.
    shift = 0.5 if cell.analyser == "parallel" else 0.0
    line = _straight_line(np.sin(np.pi * (waves + shift).astype(np.float32)) ** 2, data)
    found = {
        "birefringence": birefringences[None],
        LIGHT_OFFSET.name: line.offset,
        LIGHT_GAIN.name: line.slope,
    }
    return np.where(line.slope > 0, line.rms, np.inf), found


def _trial_birefringences(experiment: CellExperiment, prior: Prior, values: Values) -> Floats:
    cell = experiment.model.config.cell
    one_wave = cell.light_wavelength / values["thickness"]
    if cell.thickness is None:
        # Each stands for the retardance that it gives at the thickness in `values`.
        return np.arange(SAME_ORDER, _MAX_WAVES, _WAVES_APART) * one_wave
    index = experiment.link.copies.get("birefringence")
    if index is None:
        return np.array([values["birefringence"]])
    lowest, highest = np.exp(prior.bounds[:, index])
    setting = prior.settings[index]
    if setting.mean is not None and setting.sd:
        lowest, highest = np.clip(
            [setting.mean - 4 * setting.sd, setting.mean + 4 * setting.sd], lowest, highest
        )

    # The range keeps at least its first value.
    end = max(min(highest, _MAX_WAVES * one_wave), lowest * 1.001)
    return np.arange(lowest, end, _WAVES_APART * one_wave)


def _straight_line(x: Floats, y: Floats) -> _Line:
    """Fit `y` by least squares against each row of `x`."""
    x_centred = x - x.mean(axis=-1, keepdims=True)
    y_centred = y - y.mean()
    products = x_centred @ y_centred
    x_squares = np.einsum("...i,...i", x_centred, x_centred).astype(float)
    slope = products / (x_squares + np.finfo(float).tiny)
    squared_residuals = np.maximum(y_centred @ y_centred - slope * products, 0)
    return _Line(y.mean() - slope * x.mean(axis=-1), slope, np.sqrt(squared_residuals / len(y)))
