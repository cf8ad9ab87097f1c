"""Every tensor that fits a point's Stokes vectors: least squares from a start in each retardance order."""

from dataclasses import dataclass

import numpy as np

from ldg_fenicsx.arrays import Floats, Integers
from ldg_fenicsx.data.optics.cell import Cell
from ldg_fenicsx.errors import InputError

_MOST_TRIALS = 1_500_000
_TRIAL_ANGLES = 16
_TRIALS_PER_HALF_WAVE = 4
# Mean squared distance on the Poincaré sphere that the spacing of the trials can account for.
_TRIAL_SLACK = 0.3
_MOST_STEPS = 40


@dataclass(frozen=True)
class Minima:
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
    if len(half_waves) * len(q3) * _TRIAL_ANGLES * _TRIALS_PER_HALF_WAVE > _MOST_TRIALS:
        raise InputError(
            f"The retardance could be anything from {bounds[0]:.3g} to {bounds[1]:.3g} waves: too many "
            "orders to search. Narrow 'data.optics.retardance_range', or check the thickness."
        )
    weighted = (stokes * weights[..., None] ** 2).reshape(len(stokes), -1)
    weighted /= (weights**2).sum(axis=1, keepdims=True)
    distances = np.full((len(stokes), len(half_waves)), np.inf)
    starts = np.zeros((*distances.shape, 5))
    for column, half_wave in enumerate(half_waves):
        trials = _trials(cell, half_wave, q3, tilt)
        if not len(trials):
            continue
        predicted = cell.stokes(trials).reshape(len(trials), -1)
        for rows in np.array_split(np.arange(len(stokes)), len(stokes) // 256 + 1):
            overlap = weighted[rows] @ predicted.T
            starts[rows, column] = trials[overlap.argmax(axis=1)]
            distances[rows, column] = 2 - 2 * overlap.max(axis=1)
    point, chosen = np.nonzero(distances < distances.min(axis=1, keepdims=True) + _TRIAL_SLACK)
    return _descend(cell, stokes, weights, point, starts[point, chosen], free)


def _out_of_plane_trials(cell: Cell) -> tuple[Floats, Floats]:
    """Pairs of q3 and |(Q13, Q23)|, spaced to move the steepest beam's phase by under a radian."""
    if cell.optics.q3 is not None:
        return np.array([cell.optics.q3]), np.zeros(1)
    index = cell.permittivities.mean**0.5
    phase = np.pi * cell.waves * abs(cell.permittivities.anisotropy) / index
    sine = np.abs(cell.xi).max() / index
    # q3 also moves the fringes, through the mean index.
    q3 = np.linspace(-0.5, 0.5, int(np.clip(phase, 5, 25)))
    tilt = np.linspace(-0.75, 0.75, 1 + 2 * int(np.clip(1.5 * phase * sine, 2, 8)))
    return np.repeat(q3, len(tilt)), np.tile(tilt, len(q3))


def _trials(cell: Cell, half_wave: int, q3: Floats, tilt: Floats) -> Floats:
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
    moved = active
    for count in range(_MOST_STEPS):
        nudged = [residuals(x[moved] + nudge, moved) for nudge in 1e-7 * np.eye(5)[:free]]
        jacobian = (np.stack(nudged, axis=1) - residual[moved, None]) / 1e-7
        information[moved], gradient[moved] = jacobian @ jacobian.mT, jacobian @ residual[moved, :, None]

        ridge = damping[active] * np.trace(information[active], axis1=1, axis2=2) + 1e-12 * scale[active]
        step = -np.linalg.solve(information[active] + ridge[:, None, None] * np.eye(free), gradient[active])
        gain = -(step * gradient[active]).sum(axis=(1, 2))
        going = gain > 1e-3 * cost[active] / len(cell.beams) + 1e-16 * scale[active]
        if count >= 2:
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
    return Minima(point, x, cost, information)
