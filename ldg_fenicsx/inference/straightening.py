"""Learning a posterior's `TriangularMap` from fits, and a first guess of the posterior under that map."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Booleans, Floats, Integers, Share
from ldg_fenicsx.errors import SolveError
from ldg_fenicsx.inference.fitting import Fit, Objective
from ldg_fenicsx.inference.marginals import Marginal
from ldg_fenicsx.inference.mixture import Mixture
from ldg_fenicsx.inference.priors import Prior
from ldg_fenicsx.inference.triangular_map import SDS_TO_BOUND, Blocks, TriangularMap, split_coordinates

# A loose coordinate is taken as normal if its sd is below this, and no bound is near.
_NORMAL_SD = 0.04
# A mixture needs more draws for each coordinate that it shapes. It shapes one whose sd is over this, or whose
# correlation with another is.
_WIDE_SD = 0.5
_MIN_CORRELATION = 0.5
# A prior's density may be infinite on its bound, so it is read this far inside.
_SDS_INSIDE_BOUND = 0.02
# A fit with a smaller share of the mass than this gets no component in the first guess.
_MIN_MASS_SHARE = 1e-3

# The stiff coordinates are refitted at draws of the loose ones, in rounds. Those are this much wider than
# the first guess, so that the map holds in the tails.
_WIDENING = 1.4
_FITS_IN_A_ROUND = 12
_MAX_ROUNDS = 8
# Two maps compete for so many rounds: one in the coordinates, and one in powers of the inputs.
_ROUNDS_WITH_BOTH_MAPS = 4
# In log-density. The map takes one more Gauss-Newton step from each fit, so a rough one will do.
_FIT_TOLERANCE = 0.03
# A fit that is further than this below the best one has no mass near it.
_MAX_DROP = 25
# The rounds end once the map has foreseen this share of a round's fits to within so many sds.
_SHARE_FORESEEN = 0.9
_MAX_MISS = 0.6

# Given some directions (n, d), it returns the fits along the ridge in each.
type Walker = Callable[[Sequence[Floats]], list[list[Fit]]]


class Straightened(NamedTuple):
    """A posterior under its map.

    Attributes:
        warp: The map.
        guess: A first guess of the distribution of the warped points.
        shaped: How many of the warped coordinates, from the first, may still be far from normal together.
        ridge: The fits that were made along the loose coordinates.
    """

    warp: TriangularMap
    guess: Mixture
    shaped: int
    ridge: list[Fit]


def straighten(
    objective: Objective, best: Fit, walker: Walker, share: Share, rng: np.random.Generator
) -> Straightened:
    """Learn the map under which a posterior is about standard normal.

    Args:
        objective: The log-posterior.
        best: Its best fit.
        walker: Follows the ridge along some loose coordinates.
        share: Maps a function over a round's fits.
        rng: Chooses where those are made.
    """
    prior = objective.prior
    blocks = split_coordinates(best, prior.bounds)
    walks = _walks(prior, best, blocks, walker)
    walked = [fit for fits in walks.values() for fit in fits if _has_mass(fit, best)]
    is_shaped = _is_shaped([best, *walked], blocks.loose)
    blocks = blocks._replace(loose=np.append(blocks.loose[is_shaped], blocks.loose[~is_shaped]))
    shaped = int(is_shaped.sum())
    marginals = [_marginal(prior, best, index, walks.get(index, [])) for index in blocks.loose]
    guess = _laplace_mixture(prior, [best, *walked], blocks, marginals, shaped)
    if len(blocks.loose) == 0 or len(blocks.stiff) == 0:
        return Straightened(TriangularMap(blocks, marginals, [best]), guess, shaped, walked)

    wide = replace(guess, covariances=_WIDENING**2 * guess.covariances)
    draws = [wide.sample(rng, _FITS_IN_A_ROUND) for _ in range(_MAX_ROUNDS)]
    is_stiff = np.isin(np.arange(len(best.point)), blocks.stiff)
    refit = partial(_refitted, replace(objective, free=is_stiff), best)

    fits = [best, *filter(None, share(refit, [fit.point for fit in walked]))]
    maps = {
        in_powers: TriangularMap(blocks, marginals, fits, in_powers=in_powers) for in_powers in (False, True)
    }
    chosen = False
    for round_number, warped in enumerate(draws, 1):
        warped[:, len(blocks.loose) :] = 0
        starts, _ = maps[chosen].unwarped(warped)
        found = list(filter(None, share(refit, list(starts))))
        if not found:
            continue
        # Each map is judged by fits that it has not seen, and then learns from them.
        misses = {
            key: np.quantile([each.miss(fit) for fit in found], _SHARE_FORESEEN) for key, each in maps.items()
        }
        chosen = min(misses, key=misses.__getitem__)
        fits += found
        kept = list(maps) if round_number < _ROUNDS_WITH_BOTH_MAPS else [chosen]
        maps = {in_powers: TriangularMap(blocks, marginals, fits, in_powers=in_powers) for in_powers in kept}
        if misses[chosen] < _MAX_MISS:
            break
    return Straightened(maps[chosen], guess, shaped, walked)


def _walks(prior: Prior, best: Fit, blocks: Blocks, walker: Walker) -> dict[int, list[Fit]]:
    """Return the fits on both sides of the best one, along each loose coordinate that may not be normal."""
    room = np.abs(prior.bounds - best.point).min(axis=0)
    is_normal = (best.sd < _NORMAL_SD) & (room > SDS_TO_BOUND * best.sd)
    indices = [int(index) for index in blocks.loose if not is_normal[index]]
    axes = np.eye(len(best.point))[indices]
    sides = walker([*axes, *-axes])
    pairs = zip(sides[: len(indices)], sides[len(indices) :], strict=True)
    return {index: [*above, *below] for index, (above, below) in zip(indices, pairs, strict=True)}


def _is_shaped(fits: Sequence[Fit], loose: Integers) -> Booleans:
    """Tell which loose coordinates are very wide, or are correlated with another at any of some fits."""
    is_shaped = fits[0].sd[loose] > _WIDE_SD
    for fit in fits:
        correlations = (fit.covariance / np.outer(fit.sd, fit.sd))[np.ix_(loose, loose)]
        np.fill_diagonal(correlations, 0)
        is_shaped |= (np.abs(correlations) > _MIN_CORRELATION).any(axis=1)
    return is_shaped


def _marginal(prior: Prior, best: Fit, index: int, walked: Sequence[Fit]) -> Marginal:
    """Integrate the other coordinates out by Laplace's approximation, at each fit along one of them."""
    fits = [best, *walked]
    knots, firsts = np.unique([fit.point[index] for fit in fits], return_index=True)
    if len(knots) == 1:
        return Marginal.normal(best.point[index], best.sd[index])
    log_densities = np.array([_log_mass(prior, fit) - np.log(fit.sd[index]) for fit in fits])
    return Marginal.through(knots, log_densities[firsts], prior.bounds[:, index])


def _log_mass(prior: Prior, fit: Fit) -> float:
    """Return the logarithm of the integral of Laplace's approximation about a fit, up to a constant."""
    _, log_determinant = np.linalg.slogdet(fit.covariance)
    return fit.value + float(prior.log_jacobian(_inside(prior, fit))) + log_determinant / 2


def _inside(prior: Prior, fit: Fit) -> Floats:
    lowest, highest = prior.bounds
    margin = _SDS_INSIDE_BOUND * np.minimum(fit.sd, highest - lowest)
    return fit.point.clip(lowest + margin, highest - margin)


def _laplace_mixture(
    prior: Prior, fits: Sequence[Fit], blocks: Blocks, marginals: Sequence[Marginal], shaped: int
) -> Mixture:
    """Return a mixture of Laplace's approximations about some fits, in the warped coordinates.

    Its components differ in the first `shaped` coordinates. In each of the others, all are standard normal.
    """
    loose = blocks.loose
    of_loose = slice(len(loose))
    log_masses = np.array([_log_mass(prior, fit) for fit in fits])
    masses = np.exp(log_masses - log_masses.max())
    is_kept = masses > _MIN_MASS_SHARE
    kept = [fit for fit, is_wanted in zip(fits, is_kept, strict=True) if is_wanted]

    points = np.array([_inside(prior, fit) for fit in kept])
    means = np.zeros_like(points)
    for column, (index, marginal) in enumerate(zip(loose[:shaped], marginals[:shaped], strict=True)):
        means[:, column] = marginal.scores(points[:, index])
    covariances = np.tile(np.eye(means.shape[1]), (len(kept), 1, 1))
    for fit, mean, covariance in zip(kept, means, covariances, strict=True):
        slopes = [marginal.slopes(score) for marginal, score in zip(marginals, mean[of_loose], strict=True)]
        # No part of a standard normal marginal is wider than the whole.
        scales = np.maximum(slopes, fit.sd[loose])
        scales[shaped:] = fit.sd[loose[shaped:]]
        covariance[of_loose, of_loose] = fit.covariance[np.ix_(loose, loose)] / np.outer(scales, scales)
    mixture = Mixture(masses[is_kept] / masses[is_kept].sum(), means, covariances)

    # Each score is known to be standard normal, which corrects the mixture's own mean and spread.
    sds = np.sqrt(np.diag(mixture.covariance))
    return replace(mixture, means=(means - mixture.mean) / sds, covariances=covariances / np.outer(sds, sds))


def _refitted(objective: Objective, best: Fit, start: Floats) -> Fit | None:
    """Return the fit from a start, unless there is none or it has no mass."""
    with suppress(SolveError):
        fit = objective.following().maximise(start, tolerance=_FIT_TOLERANCE, rival=best.value - _MAX_DROP)
        return fit if _has_mass(fit, best) else None
    return None


def _has_mass(fit: Fit, best: Fit) -> bool:
    return best.value - fit.value < _MAX_DROP
