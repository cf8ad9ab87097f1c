"""From Stokes vectors to the tensor and its uncertainty, and which points to trust."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.optics.cell import Cell
from ldg_fenicsx.optics.search import Minima, find_minima
from ldg_fenicsx.optics.tensors import COMPONENTS

_LARGEST_ORDER = 1.5
# Noise favours a wrong minimum by this much χ² with probability below Φ(-4) = 3e-5.
_DECISIVE = 16.0
_FALSE_ALARM = 1e-4
# Along one direction only fringes, of up to this angle on the Poincaré sphere, tell orders apart. They
# rest on the thickness being known to a small part of a wavelength, so they may not decide.
_FRINGES = 0.3
# In waves. Within it the model is near enough to linear for a Gaussian error.
_LINEAR_RETARDANCE = 1 / 8
_LOOSE_COMPONENT = 0.1
_LARGEST_SCATTER = 0.2
_FEWEST_RESIDUALS = 6
_SMALLEST_NOISE = 1e-6

_CHECK_SETUP = (
    "Check the thickness, wavelength, permittivities, 'q3', 'retardance_range', 'angle_unit' and the sign "
    "conventions in docs/optics.md."
)


@dataclass(frozen=True)
class TensorFit:
    """The tensor at those points that determine it. `notices` accounts for the others."""

    points: Floats  # (n, 2)
    components: Floats  # (n, 5): Q11, Q12, q3, Q13, Q23
    covariance: Floats  # (n, 5, 5), zero for components that were not fitted
    retardance: Floats  # (n,), in waves
    scatter: float  # standard deviation of the normalised Stokes parameters about the fit
    notices: tuple[Notice, ...]

    @property
    def errors(self) -> Floats:
        """The standard deviation of each component, (n, 5)."""
        return np.sqrt(np.einsum("nii->ni", self.covariance))

    @property
    def correlation(self) -> Floats:
        """The correlation of the errors of Q11 and Q12 at each point."""
        return self.covariance[:, 0, 1] / self.errors[:, :2].prod(axis=1)


def fit_tensors(
    cell: Cell, points: Floats, stokes: Floats, weights: Floats, *, calibrated: bool
) -> TensorFit:
    """Fit unit Stokes vectors (n, m, 3), with `weights` (n, m) that are zero where a beam is missing.

    If `calibrated`, the weights are inverse standard deviations; else their scale is found from the fit.
    """
    free, notices = _free_components(cell)
    bounds = _retardance_bounds(cell)
    minima = find_minima(cell, stokes, weights, bounds, free)
    freedom = 2 * (weights > 0).sum(axis=1) - free
    typical_weight = float(np.median(weights[weights > 0]))
    per_wave = cell.permittivities.mean**0.5 / abs(cell.permittivities.anisotropy) / cell.waves

    # The noise says how far beyond the bounds a fit may lie, and the fits within them give the noise.
    retardance = cell.retardance(minima.components)
    beyond = np.maximum(bounds[0] - retardance, retardance - bounds[1])
    nearby = np.where(beyond < _LINEAR_RETARDANCE / 2, minima.cost, np.inf)
    noise, understated = _noise(nearby[_best(minima, nearby)], freedom, calibrated)
    if noise / typical_weight > _LARGEST_SCATTER:
        raise InputError(f"no tensor reproduces the Stokes vectors. {_CHECK_SETUP}")
    if understated:
        message = (
            f"The Stokes vectors scatter about the fit {noise:.3g} times as much as 'sigma' says. The "
            f"uncertainties were widened to match, which does not cover a wrong set-up. {_CHECK_SETUP}"
        )
        notices.append(Notice("stokes_misfit", message))

    # A unit prior keeps directions that the data do not see finite, and far too wide to be used.
    covariance = np.linalg.inv(minima.information / noise**2 + np.eye(free))
    spread = np.sqrt(np.linalg.eigvalsh(covariance[:, :2, :2])[:, 1]) / per_wave
    chi2 = np.where(beyond < 4 * spread, nearby, np.inf) / noise**2
    best = _best(minima, chi2)
    misfit = chi2[best] > chdtri(np.maximum(freedom, 1), _FALSE_ALARM)

    # If the set-up is off, a close contest between orders is decided by that error.
    decisive = np.maximum(_DECISIVE, 3 * chi2[best] * understated)
    if cell.has_one_direction:
        decisive += _FRINGES**2 * (weights**2).sum(axis=1) / noise**2
    excess = chi2 - np.where(misfit, 0, chi2[best])[minima.point]
    rival = (excess < decisive[minima.point]) & ~misfit[minima.point]
    offset = (minima.components - minima.components[best][minima.point])[:, :free]
    distant = rival & (np.hypot(*offset[:, :2].T) > _LINEAR_RETARDANCE * per_wave)
    covariance = _widened(covariance[best], minima.point[rival], offset[rival], excess[rival])
    loose = ~misfit & ((freedom < 0) | (3 * spread[best] > _LINEAR_RETARDANCE))
    ambiguous = np.isin(np.arange(len(points)), minima.point[distant]) & ~loose

    example = np.argmax(ambiguous)
    orders = np.unique(retardance[rival & (minima.point == example)].round(2))
    reasons = {
        "stokes_outliers": (misfit, f"no tensor within the retardance range fits. {_CHECK_SETUP}"),
        "tensor_undetermined": (
            loose,
            "the beams do not determine Q11 and Q12. Add input polarisations or angles of incidence.",
        ),
        "retardance_ambiguous": (
            ambiguous,
            f"several tensors fit equally well (there, with retardances of {', '.join(map(str, orders))} "
            "waves). Narrow 'data.optics.retardance_range', or add oblique beams.",
        ),
    }
    keep = ~(misfit | loose | ambiguous)
    notices += _account_for_dropped(points, keep, reasons)
    full = np.pad(covariance[keep], [(0, 0), (0, 5 - free), (0, 5 - free)])
    notices += _precision_notices(full)
    best = best[keep]
    return TensorFit(
        points[keep], minima.components[best], full, retardance[best], noise / typical_weight, tuple(notices)
    )


def _free_components(cell: Cell) -> tuple[int, list[Notice]]:
    unseen = ", ".join(cell.undetermined())
    if cell.optics.q3 is None:
        if unseen:
            raise InputError(
                f"these directions of incidence cannot determine {unseen}, and the reduced Q depends on the "
                "whole tensor. Measure along three or more well-separated directions, or set "
                "'data.optics.q3' to take the director as in-plane."
            )
        return 5, []
    message = (
        f"These directions of incidence cannot determine {unseen}. The fit takes q3 = {cell.optics.q3:g} "
        "and Q13 = Q23 = 0 as exact, so a tilted director would be read as a lower order."
    )
    return 2, [Notice("assumed_planar", message)] if unseen else []


def _retardance_bounds(cell: Cell) -> Floats:
    tensors = np.zeros((301, 5))
    tensors[:, 0], tensors[:, 2] = np.linspace(0, _LARGEST_ORDER, len(tensors)), cell.optics.q3 or 0
    tensors = tensors[cell.transmits(tensors)]
    if not len(tensors):
        raise InputError("no light crosses such a cell. Check the permittivities and 'data.optics.q3'.")
    return np.array(cell.optics.retardance_range or (0, cell.retardance(tensors).max()))


def _best(minima: Minima, cost: Floats) -> Integers:
    """For each point, the minimum of lowest `cost`."""
    order = np.lexsort((cost, minima.point))
    return order[np.unique(minima.point[order], return_index=True)[1]]


def _noise(cost: Floats, freedom: Integers, calibrated: bool) -> tuple[float, bool]:
    """The factor on 1 / weight that gives the noise, and whether a stated noise proved too small."""
    cost, freedom = cost[freedom > 0], freedom[freedom > 0]
    if not calibrated and freedom.sum() < _FEWEST_RESIDUALS:
        raise InputError("too few rows at each point to find the noise. Add a column 'sigma', or more beams.")
    if not len(cost):
        return 1.0, False
    robust = np.median(cost / chdtri(freedom, 0.5))
    inlier = cost <= robust * chdtri(freedom, _FALSE_ALARM)
    total, count = cost[inlier].sum(), freedom[inlier].sum()
    # Stated noise is never narrowed, and stands unless it is clearly and materially too small.
    if calibrated and total <= max(chdtri(count, _FALSE_ALARM), 1.1 * count):
        return 1.0, False
    student = stdtrit(count, 0.975) / ndtri(0.975)
    return max(float(np.sqrt(total / count) * student), _SMALLEST_NOISE), calibrated


def _widened(covariance: Floats, point: Integers, offset: Floats, excess: Floats) -> Floats:
    """Stretch each error until it is at least as wide as the point's other good minima imply."""
    variance = np.einsum("nii->ni", covariance)
    needed = variance.copy()
    np.maximum.at(needed, point, offset**2 / np.maximum(excess, 1)[:, None])
    stretch = np.sqrt(needed / variance)
    return covariance * stretch[:, :, None] * stretch[:, None, :]


def _account_for_dropped(
    points: Floats, keep: Booleans, reasons: dict[str, tuple[Booleans, str]]
) -> list[Notice]:
    notices = []
    for code, (dropped, reason) in sorted(reasons.items(), key=lambda item: -item[1][0].sum()):
        if dropped.any():
            x, y = points[np.argmax(dropped)]
            where = f"{dropped.sum()} of {len(points)} points, such as ({x:g}, {y:g}),"
            if keep.mean() < 0.5:
                raise InputError(f"at {where} {reason}")
            notices.append(Notice(code, f"Left out {where} where {reason}"))
    return notices


def _precision_notices(covariance: Floats) -> list[Notice]:
    typical = np.median(np.sqrt(np.einsum("nii->ni", covariance)), axis=0)
    loose = [
        f"{name} (±{sd:.2g})" for name, sd in zip(COMPONENTS, typical, strict=True) if sd > _LOOSE_COMPONENT
    ]
    message = f"The Stokes vectors barely determine {', '.join(loose)}. Steeper beams or less noise would."
    return [Notice("weak_components", message)] if loose else []
