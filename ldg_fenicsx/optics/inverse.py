"""From Stokes vectors to the tensor and its uncertainty, and which points to trust."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from ldg_fenicsx.arrays import Booleans, Floats, Integers
from ldg_fenicsx.errors import InputError, Notice
from ldg_fenicsx.optics.least_squares import Minima
from ldg_fenicsx.optics.polarimeter import Polarimeter
from ldg_fenicsx.optics.search import find_minima
from ldg_fenicsx.optics.tensors import COMPONENTS

# Without a range for the retardance, |Q| is searched up to this.
_MAX_Q = 1.5
# Noise favours a wrong minimum by this much χ² with probability below Φ(-4) = 3e-5.
_DECISIVE_CHI2 = 16.0
# The level of the χ² tests for outliers, and for a stated noise that is too small.
_SIGNIFICANCE = 1e-4
# With one direction of incidence, only the slab's fringes distinguish interference orders. They turn a Stokes
# vector by up to this angle on the Poincaré sphere. They rest on the thickness being known to a small part of
# a wavelength, so they are not allowed to decide.
_FRINGE_ANGLE = 0.3
# In waves. Within it the model is near enough to linear for a Gaussian error.
_LINEAR_RETARDANCE = 1 / 8
# A point counts as determined if so many standard deviations of its retardance lie within that range.
_SDS_WITHIN_LINEAR_RANGE = 3
# Where the noise was understated, a rival must be behind by this many times the best minimum's own χ².
_MARGIN_OVER_MISFIT = 3
# A minimum may lie this many standard deviations beyond the bounds on the retardance.
_MAX_SDS_BEYOND_BOUNDS = 4
# A component whose typical standard deviation is larger than this gets a warning.
_MAX_COMPONENT_SD = 0.1
# A table is refused if its unit Stokes vectors scatter about the fit by more than this.
_MAX_SCATTER = 0.2
_MIN_KEPT_FRACTION = 0.5
# The fewest degrees of freedom from which the noise is estimated.
_MIN_FREEDOM = 6
_MIN_NOISE = 1e-6
# A stated noise stands while the reduced χ² is below this, however many residuals there are.
_MAX_REDUCED_CHI2 = 1.1

_CHECK_SETUP = (
    "Check the thickness, wavelength, permittivities, 'q3', 'retardance_range', 'angle_unit' and the sign "
    "conventions in docs/optics.md."
)


@dataclass(frozen=True)
class TensorFit:
    """The tensor at those points that determine it.

    Attributes:
        points: Their x and y, (point, 2).
        components: Q11, Q12, q3, Q13 and Q23, (point, 5).
        covariance: That of the components, and zero for those that were not fitted, (point, 5, 5).
        retardance: The retardance at normal incidence in waves, (point,).
        scatter: The standard deviation of the normalised Stokes parameters about the fit.
        notices: Warnings, which also account for the points that were left out.
    """

    points: Floats
    components: Floats
    covariance: Floats
    retardance: Floats
    scatter: float
    notices: tuple[Notice, ...]

    @property
    def errors(self) -> Floats:
        """The standard deviation of each component, (point, 5)."""
        return np.sqrt(_variances(self.covariance))

    @property
    def correlation(self) -> Floats:
        """The correlation of the errors of Q11 and Q12 at each point."""
        product_of_sds = self.errors[:, :2].prod(axis=1)
        return self.covariance[:, 0, 1] / product_of_sds


class _Noise(NamedTuple):
    """The noise of the Stokes vectors.

    Attributes:
        factor: A residual's standard deviation times its weight.
        was_understated: Whether the table stated a noise that proved too small.
    """

    factor: float
    was_understated: bool = False


class _Exclusion(NamedTuple):
    """A reason to leave points out: its notice's code, which points it holds for, and its words."""

    code: str
    applies: Booleans
    reason: str


def fit_tensors(
    polarimeter: Polarimeter,
    points: Floats,
    stokes: Floats,
    weights: Floats,
    *,
    calibrated: bool,
) -> TensorFit:
    """Fit Q at each point by weighted least squares, and leave out the points where it stays in doubt.

    Args:
        polarimeter: The slab and the beams.
        points: The x and y of each point, (point, 2).
        stokes: The measured unit Stokes vectors, (point, beam, 3).
        weights: The factors on their residuals, which are zero where a beam is missing, (point, beam).
        calibrated: Whether the weights are inverse standard deviations. If not, their scale is fitted.

    Raises:
        InputError: If the beams cannot determine Q, no tensor fits, or most points stay in doubt.
    """
    free_count, notices = _free_components(polarimeter)
    bounds = _retardance_bounds(polarimeter)
    minima = find_minima(polarimeter, stokes, weights, bounds, free_count)
    # A unit Stokes vector has two degrees of freedom.
    is_measured = weights > 0
    freedom = 2 * is_measured.sum(axis=1) - free_count

    # The noise says how far beyond the bounds a fit may lie, and the fits near them give the noise.
    retardance = polarimeter.retardance(minima.components)
    lowest, highest = bounds
    beyond_bounds = np.maximum(lowest - retardance, retardance - highest)
    is_near_bounds = beyond_bounds < _LINEAR_RETARDANCE / 2
    cost = np.where(is_near_bounds, minima.cost, np.inf)
    lowest_cost = cost[_best_of_each_point(minima, cost)]
    noise = _estimate_noise(lowest_cost, freedom, calibrated)
    typical_weight = float(np.median(weights[is_measured]))
    scatter = noise.factor / typical_weight
    if scatter > _MAX_SCATTER:
        raise InputError(f"no tensor reproduces the Stokes vectors. {_CHECK_SETUP}")
    if noise.was_understated:
        notices.append(_understated_noise_notice(noise))

    variance = noise.factor**2
    q_per_wave = _q_per_wave(polarimeter)
    covariance_of_minima, retardance_sd = _laplace(minima.information / variance, q_per_wave)

    # Each point's best minimum, and a χ² test of it.
    is_allowed = beyond_bounds < _MAX_SDS_BEYOND_BOUNDS * retardance_sd
    chi2 = np.where(is_allowed, cost, np.inf) / variance
    best = _best_of_each_point(minima, chi2)
    best_chi2 = chi2[best]
    critical_chi2 = chdtri(np.maximum(freedom, 1), _SIGNIFICANCE)
    is_outlier = best_chi2 > critical_chi2

    # A rival is a minimum that fits nearly as well as the best, which is thus among its own rivals.
    owner = minima.point
    margin = _decisive_margin(polarimeter, weights, best_chi2, noise)
    excess_chi2 = chi2 - np.where(is_outlier, 0, best_chi2)[owner]
    is_rival = (excess_chi2 < margin[owner]) & ~is_outlier[owner]
    offsets = minima.components - minima.components[best[owner]]
    covariance_of_points = _widened(
        covariance_of_minima[best],
        owner[is_rival],
        offsets[is_rival, :free_count],
        excess_chi2[is_rival],
    )

    is_imprecise = _SDS_WITHIN_LINEAR_RANGE * retardance_sd[best] > _LINEAR_RETARDANCE
    is_undetermined = (is_imprecise | (freedom < 0)) & ~is_outlier

    # A near rival only widens the error, but a distant one is another answer.
    distances = np.hypot(offsets[:, 0], offsets[:, 1])
    is_distant = distances > _LINEAR_RETARDANCE * q_per_wave
    is_ambiguous = np.zeros(len(points), dtype=bool)
    is_ambiguous[owner[is_rival & is_distant]] = True
    is_ambiguous &= ~is_undetermined

    first_ambiguous = np.argmax(is_ambiguous)
    rival_retardances = retardance[is_rival & (owner == first_ambiguous)]
    exclusions = [
        _Exclusion(
            "stokes_outliers",
            is_outlier,
            f"no tensor within the retardance range fits. {_CHECK_SETUP}",
        ),
        _Exclusion(
            "tensor_undetermined",
            is_undetermined,
            "the beams do not determine Q11 and Q12. Add input polarisations or angles of incidence.",
        ),
        _Exclusion(
            "retardance_ambiguous",
            is_ambiguous,
            _describe_ambiguity(rival_retardances),
        ),
    ]
    is_kept = ~(is_outlier | is_undetermined | is_ambiguous)
    notices += _exclusion_notices(points, is_kept, exclusions)

    fixed_count = len(COMPONENTS) - free_count
    padding = (0, fixed_count)
    covariance = np.pad(covariance_of_points[is_kept], [(0, 0), padding, padding])
    notices += _precision_notices(covariance)
    chosen = best[is_kept]
    return TensorFit(
        points=points[is_kept],
        components=minima.components[chosen],
        covariance=covariance,
        retardance=retardance[chosen],
        scatter=scatter,
        notices=tuple(notices),
    )


def _laplace(information: Floats, q_per_wave: float) -> tuple[Floats, Floats]:
    """Return each minimum's covariance by Laplace's approximation, and the sd of its retardance in waves.

    Args:
        information: The Fisher information of the free components, (minimum, component, component).
        q_per_wave: The size of (Q11, Q12) that retards by one wave.
    """
    # A unit prior keeps unseen directions finite, and far too wide to be used.
    covariance = np.linalg.inv(information + np.eye(information.shape[-1]))
    in_plane_variances = np.linalg.eigvalsh(covariance[:, :2, :2])
    return covariance, np.sqrt(in_plane_variances[:, 1]) / q_per_wave


def _free_components(polarimeter: Polarimeter) -> tuple[int, list[Notice]]:
    """Return how many components are fitted, and a warning if the beams could not check the others."""
    unseen = ", ".join(polarimeter.undetermined())
    q3 = polarimeter.optics.q3
    if q3 is None:
        if unseen:
            raise InputError(
                f"these directions of incidence cannot determine {unseen}, and the reduced Q depends on the "
                "whole tensor. Measure along three or more well-separated directions, or set "
                "'data.optics.q3' to take the director as in-plane."
            )
        return len(COMPONENTS), []

    notices = []
    if unseen:
        message = (
            f"These directions of incidence cannot determine {unseen}. The fit takes q3 = {q3:g} "
            "and Q13 = Q23 = 0 as exact, so a tilted director would be read as a lower order parameter."
        )
        notices.append(Notice("assumed_planar", message))
    return 2, notices


def _retardance_bounds(polarimeter: Polarimeter) -> Floats:
    """Return the config's range of retardance, or else all that an in-plane director can give."""
    optics = polarimeter.optics
    q11 = np.linspace(0, _MAX_Q, 301)
    components = np.zeros((len(q11), len(COMPONENTS)))
    components[:, 0] = q11
    if optics.q3:
        components[:, 2] = optics.q3
    components = components[polarimeter.transmits(components)]
    if not len(components):
        raise InputError("no light crosses such a cell. Check the permittivities and 'data.optics.q3'.")

    if optics.retardance_range:
        return np.array(optics.retardance_range)
    highest = polarimeter.retardance(components).max()
    return np.array([0, highest])


def _q_per_wave(polarimeter: Polarimeter) -> float:
    """Return about the change in |Q| that adds one wave to the retardance."""
    permittivities = polarimeter.permittivities
    q_per_birefringence = permittivities.mean_index / abs(permittivities.anisotropy)
    return q_per_birefringence / polarimeter.thickness_in_waves


def _best_of_each_point(minima: Minima, cost: Floats) -> Integers:
    """Return, for each point, the row of its minimum of lowest `cost`."""
    by_point_then_cost = np.lexsort((cost, minima.point))
    _, firsts = np.unique(minima.point[by_point_then_cost], return_index=True)
    return by_point_then_cost[firsts]


def _estimate_noise(cost: Floats, freedom: Integers, calibrated: bool) -> _Noise:
    """Estimate the noise from the residuals of all points but the outliers.

    Args:
        cost: Each point's lowest sum of squares.
        freedom: Its degrees of freedom.
        calibrated: Whether the table states the noise.

    Raises:
        InputError: If it does not, and there are too few residuals.
    """
    has_residuals = freedom > 0
    cost = cost[has_residuals]
    freedom = freedom[has_residuals]
    if not calibrated and freedom.sum() < _MIN_FREEDOM:
        raise InputError("too few rows at each point to find the noise. Add a column 'sigma', or more beams.")
    if not len(cost):
        return _Noise(1.0)

    # chdtri(k, p) is the χ² of k degrees of freedom that is exceeded with probability p.
    robust_variance = np.median(cost / chdtri(freedom, 0.5))
    is_inlier = cost <= robust_variance * chdtri(freedom, _SIGNIFICANCE)
    total_cost = cost[is_inlier].sum()
    total_freedom = freedom[is_inlier].sum()

    # Stated noise is never narrowed, and stands unless it is clearly and materially too small.
    clearly_too_high = chdtri(total_freedom, _SIGNIFICANCE)
    materially_too_high = _MAX_REDUCED_CHI2 * total_freedom
    if calibrated and total_cost <= max(clearly_too_high, materially_too_high):
        return _Noise(1.0)

    # The estimate has an error of its own, so a normal 95% interval is widened to Student's.
    widening = stdtrit(total_freedom, 0.975) / ndtri(0.975)
    factor = float(np.sqrt(total_cost / total_freedom) * widening)
    return _Noise(max(factor, _MIN_NOISE), was_understated=calibrated)


def _decisive_margin(polarimeter: Polarimeter, weights: Floats, best_chi2: Floats, noise: _Noise) -> Floats:
    """Return, for each point, the χ² by which its best minimum must beat another to rule it out.

    Args:
        polarimeter: The slab and the beams.
        weights: The factors on the residuals, (point, beam).
        best_chi2: The χ² of each point's best minimum.
        noise: The noise by which that χ² is scaled.
    """
    margin = np.full(len(best_chi2), _DECISIVE_CHI2)
    if noise.was_understated:
        # If the set-up is off, a close contest between interference orders is decided by that error.
        margin = np.maximum(margin, _MARGIN_OVER_MISFIT * best_chi2)
    if polarimeter.has_one_direction:
        cost_of_fringes = _FRINGE_ANGLE**2 * (weights**2).sum(axis=1)
        margin += cost_of_fringes / noise.factor**2
    return margin


def _widened(covariance: Floats, point: Integers, offsets: Floats, excess_chi2: Floats) -> Floats:
    """Stretch each error until it is at least as wide as the point's rival minima imply.

    Args:
        covariance: That of each point's best minimum, (point, free component, free component).
        point: The point that each rival belongs to, (rival,).
        offsets: Its components less the best minimum's, (rival, free component).
        excess_chi2: Its χ² less the best minimum's, (rival,).

    Returns:
        The wider covariance, which has the same correlations.
    """
    variances = _variances(covariance)
    squared_sds_away = np.maximum(excess_chi2, 1)
    implied = offsets**2 / squared_sds_away[:, None]
    needed = variances.copy()
    np.maximum.at(needed, point, implied)
    stretch = np.sqrt(needed / variances)
    return covariance * stretch[:, :, None] * stretch[:, None, :]


def _variances(covariance: Floats) -> Floats:
    return np.einsum("nii->ni", covariance)


def _understated_noise_notice(noise: _Noise) -> Notice:
    message = (
        f"The Stokes vectors scatter about the fit {noise.factor:.3g} times as much as 'sigma' says. The "
        f"uncertainties were widened to match, which does not cover a wrong set-up. {_CHECK_SETUP}"
    )
    return Notice("stokes_misfit", message)


def _describe_ambiguity(retardances: Floats) -> str:
    distinct = np.unique(retardances.round(2))
    listed = ", ".join(map(str, distinct))
    return (
        f"several tensors fit equally well (there, with retardances of {listed} "
        "waves). Narrow 'data.optics.retardance_range', or add oblique beams."
    )


def _exclusion_notices(points: Floats, is_kept: Booleans, exclusions: list[_Exclusion]) -> list[Notice]:
    """Return a notice for each reason that left points out, the commonest first.

    Args:
        points: The x and y of all points, (point, 2).
        is_kept: Which of them remain.
        exclusions: The reasons.

    Raises:
        InputError: With the commonest reason, if too few points remain.
    """
    commonest_first = sorted(exclusions, key=lambda exclusion: -exclusion.applies.sum())
    notices = []
    for code, applies, reason in commonest_first:
        if not applies.any():
            continue
        x, y = points[np.argmax(applies)]
        count = applies.sum()
        where = f"{count} of {len(points)} points, such as ({x:g}, {y:g}),"
        if is_kept.mean() < _MIN_KEPT_FRACTION:
            raise InputError(f"at {where} {reason}")
        notices.append(Notice(code, f"Left out {where} where {reason}"))
    return notices


def _precision_notices(covariance: Floats) -> list[Notice]:
    """Warn of the components that are poorly determined at a typical point."""
    sds = np.sqrt(_variances(covariance))
    typical_sds = np.median(sds, axis=0)
    weak = []
    for name, sd in zip(COMPONENTS, typical_sds, strict=True):
        if sd > _MAX_COMPONENT_SD:
            weak.append(f"{name} (±{sd:.2g})")
    if not weak:
        return []
    message = (
        f"The Stokes vectors barely determine {', '.join(weak)}. More oblique beams or less noise would."
    )
    return [Notice("weak_components", message)]
