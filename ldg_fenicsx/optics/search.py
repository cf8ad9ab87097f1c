"""Every tensor that fits a point's Stokes vectors: least squares from a start in each retardance order."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.optics.cell import Cell

_MOST_TRIALS = 2_000_000
_POINTS_AT_ONCE = 256
_TRIAL_ANGLES = 32
_TRIALS_PER_HALF_WAVE = 4
# Mean squared distance on the Poincaré sphere that the spacing of the trials can account for.
_TRIAL_SLACK = 0.3
_MOST_STEPS = 40
_SAME_PLACE = 0.05


class Minima(NamedTuple):
    """Local minima of the weighted sum of squares; a point usually has several."""

    point: Integers  # (k,)
    components: Floats  # (k, 5)
    cost: Floats  # (k,)
    information: Floats  # (k, free, free): JᵀJ


def find_minima(cell: Cell, stokes: Floats, weights: Floats, bounds: Floats, free: int) -> Minima:
    """Fit the first `free` components to unit vectors (n, m, 3), near retardances within `bounds`."""
    # One half-wave beyond a bound that lies on its edge, since noise can carry a point across.
    half_waves = range(int(max(2 * bounds[0] - 0.2, 0)), int(2 * bounds[1] + 0.2) + 1)
    q3, tilt = _out_of_plane_trials(cell)
    if len(half_waves) * len(q3) * len(tilt) * _TRIAL_ANGLES * _TRIALS_PER_HALF_WAVE > _MOST_TRIALS:
        raise InputError(
            f"the retardance could be anything from {bounds[0]:.3g} to {bounds[1]:.3g} waves: too many "
            "orders to search. Narrow 'data.optics.retardance_range', or check the thickness."
        )
    # Orders and q3 both have many minima, so each pair of them gets its own start.
    families = [_trials(cell, half_wave, level, tilt) for half_wave, level in product(half_waves, q3)]
    families = [trials for trials in families if len(trials)]
    if not families:
        raise InputError("the cell is too thin for 'data.optics.retardance_range', which is in waves.")
    predictions = [cell.stokes(trials).reshape(len(trials), -1).astype(np.float32) for trials in families]

    parts = []
    for first in range(0, len(stokes), _POINTS_AT_ONCE):
        measured, weight = stokes[first : first + _POINTS_AT_ONCE], weights[first : first + _POINTS_AT_ONCE]
        share = weight**2 / (weight**2).sum(axis=1, keepdims=True)
        weighted = (measured * share[..., None]).reshape(len(measured), -1).astype(np.float32)
        starts, distances = [], []
        for trials, predicted in zip(families, predictions, strict=True):
            overlap = weighted @ predicted.T
            starts.append(trials[overlap.argmax(axis=1)])
            distances.append(2 - 2 * overlap.max(axis=1))
        family, point = np.nonzero(distances < np.min(distances, axis=0) + _TRIAL_SLACK)
        found = _descend(cell, measured, weight, point, np.array(starts)[family, point], free)
        parts.append(found._replace(point=found.point + first))
    return Minima(*map(np.concatenate, zip(*parts, strict=True)))


def _out_of_plane_trials(cell: Cell) -> tuple[Floats, Floats]:
    """Values of q3 and of |(Q13, Q23)|, spaced to move the steepest beam's phase by under a radian."""
    if cell.optics.q3 is not None:
        return np.array([cell.optics.q3]), np.zeros(1)
    index = cell.permittivities.mean**0.5
    phase = np.pi * cell.waves * abs(cell.permittivities.anisotropy) / index
    sine = np.abs(cell.xi).max() / index
    # q3 also moves the fringes, through the mean index.
    q3 = np.linspace(-0.5, 0.5, int(np.clip(phase, 5, 25)))
    tilt = np.linspace(-0.75, 0.75, 1 + 2 * int(np.clip(1.5 * phase * sine, 2, 8)))
    return q3, tilt


def _trials(cell: Cell, half_wave: int, q3: float, tilt: Floats) -> Floats:
    """Tensors, tilted along their director, that span one half-wave of retardance."""
    retardance = (half_wave + (np.arange(_TRIALS_PER_HALF_WAVE) + 0.5) / _TRIALS_PER_HALF_WAVE) / 2
    birefringence = retardance[:, None, None] / cell.waves
    angle = np.linspace(0, np.pi, _TRIAL_ANGLES, endpoint=False)[:, None]
    mean, anisotropy = cell.permittivities.mean, cell.permittivities.anisotropy
    # The inverse of `Cell.retardance`.
    lost = (anisotropy * tilt) ** 2 / np.maximum(mean + 2 * anisotropy * q3, 0.1) / 2
    index = np.sqrt(np.maximum(mean - anisotropy * q3 - lost - birefringence**2 / 4, 0))
    order = birefringence * index / abs(anisotropy) + lost / anisotropy
    columns = (
        order * np.cos(2 * angle),
        order * np.sin(2 * angle),
        q3,
        tilt * np.cos(angle),
        tilt * np.sin(angle),
    )
    trials = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 5)
    return trials[cell.transmits(trials)]


def _descend(cell: Cell, stokes: Floats, weights: Floats, point: Integers, x: Floats, free: int) -> Minima:
    """Levenberg-Marquardt on all starts at once; SciPy's takes one problem at a time."""

    def residuals(components: Floats, which: Integers) -> Floats:
        difference = (cell.stokes(components) - stokes[point[which]]) * weights[point[which], :, None]
        return difference.reshape(len(which), 3 * len(cell.beams))

    active = np.arange(len(x))
    residual = residuals(x, active)
    cost = (residual**2).sum(axis=1)
    information, gradient = np.zeros((len(x), free, free)), np.zeros((len(x), free, 1))
    damping = np.full(len(x), 1e-4)
    scale = (weights**2).sum(axis=1)[point]
    moved, distinct = active, np.ones(len(x), dtype=bool)
    for count in range(_MOST_STEPS):
        nudged = [residuals(x[moved] + nudge, moved) for nudge in 1e-7 * np.eye(5)[:free]]
        jacobian = (np.stack(nudged, axis=1) - residual[moved, None]) / 1e-7
        information[moved], gradient[moved] = jacobian @ jacobian.mT, jacobian @ residual[moved, :, None]

        ridge = damping[active] * np.trace(information[active], axis1=1, axis2=2) + 1e-12 * scale[active]
        step = -np.linalg.solve(information[active] + ridge[:, None, None] * np.eye(free), gradient[active])
        gain = -(step * gradient[active]).sum(axis=(1, 2))
        going = gain > 1e-3 * cost[active] / len(cell.beams) + 1e-16 * scale[active]
        if count >= 1:
            best = np.full(len(stokes), np.inf)
            np.minimum.at(best, point, cost)
            going &= cost[active] - 10 * gain < 10 * best[point[active]] + 1e-3 * scale[active]
        active, step = active[going], step[going, :, 0]
        if not len(active):
            break

        trial = x[active]
        trial[:, :free] += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / 0.25, 1)
        trial = np.where(cell.transmits(trial)[:, None], trial, x[active])
        trial_residual = residuals(trial, active)
        trial_cost = (trial_residual**2).sum(axis=1)
        better = trial_cost < cost[active] * (1 - 1e-12)
        damping[active] *= np.where(better, 0.1, 30)
        moved = active[better]
        x[moved], residual[moved], cost[moved] = trial[better], trial_residual[better], trial_cost[better]

        # Of starts that have met, only the best goes on.
        order = np.flatnonzero(distinct)[np.argsort(cost[distinct])]
        place = np.column_stack([point, np.round(x * max(cell.waves, 1) / _SAME_PLACE)])[order]
        distinct[order] = False
        distinct[order[np.unique(place, axis=0, return_index=True)[1]]] = True
        active, moved = active[distinct[active]], moved[distinct[moved]]
    return Minima(point[distinct], x[distinct], cost[distinct], information[distinct])
