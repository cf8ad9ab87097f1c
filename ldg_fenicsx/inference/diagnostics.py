"""Summary statistics and convergence checks of one parameter's draws, which are shaped (chain, draw).

R-hat and the bulk and tail effective sample sizes (ESS) are the rank-normalised ones of Vehtari et al.
(2021). Results are plain floats as JSON holds them, and None where they are undefined. arviz-stats and
scipy.stats take a second or two to import, so they are imported where they are used.
"""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.inference.arviz_statistics import arviz_statistic, finite_or_none
from ldg_fenicsx.inference.drift import is_drifting

_STATISTICS = ("mean", "median", "sd", "interval", "mcse", "ess", "ess_tail", "rhat", "mean_interval")
# A 95% interval: between these quantiles, or within this many standard errors.
_INTERVAL_QUANTILES = (0.025, 0.975)
_INTERVAL_SDS = 1.96
# The tail ESS is that of these quantiles.
_TAIL_QUANTILES = (0.05, 0.95)
# The most lengths at which running statistics are given.
_RUNNING_LENGTHS = 50

# Chains with fewer draws than this get no error estimates.
_MIN_DRAWS_FOR_ERRORS = 8
# Chains with fewer draws than this are not tested for drifting, sticking or disagreeing.
_MIN_DRAWS_FOR_DRIFT = 100

# The paper's Kolmogorov-Smirnov tests compare periods of so many draws, after thinning them.
_KS_PERIOD = 1000
_KS_THINNING = 10
_KS_SIGNIFICANCE_LEVEL = 0.05

# The ESS must reach so much for each chain, or else this total.
_WANTED_ESS_PER_CHAIN = 100
_SUFFICIENT_ESS = 400
# R-hat's limit is raised from the strict one towards the loose one where a small ESS makes it noisy.
_STRICT_RHAT_LIMIT = 1.01
_LOOSE_RHAT_LIMIT = 1.05
_RHAT_FALSE_ALARM_RATE = 0.01
# At this R-hat the chains' means are about as far apart as each chain is wide.
_RHAT_OF_DISAGREEMENT = 1.4


def statistics(draws: Floats) -> dict[str, Any]:
    """Summarise the posterior of one parameter, and how well the chains determine it.

    Returns:
        A dictionary with these keys.

        - `mean`, `median` and `sd`: those of the posterior.
        - `interval`: its 95% equal-tailed credible interval.
        - `mcse`: the Monte Carlo standard error of the mean.
        - `mean_interval`: the 95% interval for the mean by the Markov chain central limit theorem. It
          measures Monte Carlo error only.
        - `ess`, `ess_tail` and `rhat`: the bulk ESS, the tail ESS and R-hat.
    """
    result: dict[str, Any] = dict.fromkeys(_STATISTICS)
    if not _is_usable(draws):
        return result
    standardised, _, scale = _standardise(draws)
    result |= _location(draws)
    result["interval"] = np.quantile(draws, _INTERVAL_QUANTILES).tolist()
    if draws.size > 1:
        standardised_sd = float(standardised.std(ddof=1))
        result["sd"] = finite_or_none(scale * standardised_sd)
    if result["mcse"] is not None:
        result["ess"] = arviz_statistic("ess", draws, method="bulk")
        result["ess_tail"] = arviz_statistic("ess", draws, method="tail", prob=_TAIL_QUANTILES)
        result["rhat"] = _rhat(standardised)
    return result


def running_statistics(chain: Floats) -> dict[str, list[Any]]:
    """Follow the estimates from one chain (draw,) as it grows.

    Returns:
        Up to 50 values of `length`, and the `mean`, `median` and `mean_interval` of that many first draws.
    """
    chain = np.ravel(chain)
    marks = np.arange(1, _RUNNING_LENGTHS + 1)
    lengths = np.ceil(marks * len(chain) / _RUNNING_LENGTHS).astype(int)

    keys = ("mean", "median", "mean_interval")
    running: dict[str, list[Any]] = {key: [] for key in ("length", *keys)}
    for length in np.unique(lengths).tolist():
        first_draws = chain[None, :length]
        if not _is_usable(first_draws):
            continue
        location = _location(first_draws)
        running["length"].append(length)
        for key in keys:
            running[key].append(location[key])
    return running


def autocovariance(draws: Floats, lags: int) -> Floats:
    """Return the chains' mean autocovariance at lags 0 to `lags`, or as far as the chains reach."""
    from arviz_stats.base import array_stats

    if not _is_usable(draws):
        return np.empty(0)
    standardised, _, scale = _standardise(draws)
    with np.errstate(over="ignore"):
        by_chain = array_stats.autocov(standardised, axis=1)
        mean = by_chain[:, : lags + 1].mean(axis=0)
        return mean * scale * scale


def stationarity(draws: Floats) -> dict[str, Any]:
    """Test whether the chains have reached their stationary distribution.

    The paper's Kolmogorov-Smirnov tests take every tenth draw to be independent, and reject far too often
    when it is not. So they are only reported, and `drifting` comes from a test that allows for that.

    Returns:
        A dictionary with these keys.

        - `tests`, `rejected` and `p_values`: the Kolmogorov-Smirnov tests between successive periods.
        - `drifting`: whether the chains are still drifting.
        - `chains`: how many there are.
        - `stuck_chains`: how many of them stay at one value for over half their length.
    """
    chains, length = draws.shape
    p_values = []
    drifting = False
    stuck_chains = 0
    if _is_usable(draws):
        p_values = _ks_p_values(draws)
        if length >= _MIN_DRAWS_FOR_DRIFT:
            drifting = is_drifting(draws)
            stuck_chains = sum(_is_stuck(chain) for chain in draws)
    rejections = [p for p in p_values if p < _KS_SIGNIFICANCE_LEVEL]
    return {
        "tests": len(p_values),
        "rejected": len(rejections),
        "p_values": p_values,
        "drifting": drifting,
        "chains": chains,
        "stuck_chains": stuck_chains,
    }


def convergence_problems(name: str, statistics: dict[str, Any], stationarity: dict[str, Any]) -> list[str]:
    """List the reasons not to trust one parameter's draws.

    Args:
        name: The parameter's name.
        statistics: What the function `statistics` has returned for its draws.
        stationarity: What the function `stationarity` has returned for them.

    Returns:
        A phrase for each reason, and none if the chains have converged.
    """
    chains = stationarity["chains"]
    stuck_chains = stationarity["stuck_chains"]
    problems = []
    if stuck_chains:
        where = f"{stuck_chains} of {chains} chains" if chains > 1 else "its chain"
        problems.append(f"{name} is stuck in {where}")
    if stationarity["drifting"]:
        problems.append(f"{name} is still drifting")

    ess = statistics["ess"]
    if ess is None:
        if not problems:
            problems.append(f"{name} has too few distinct draws to judge")
        return problems
    wanted_ess = min(_WANTED_ESS_PER_CHAIN * chains, _SUFFICIENT_ESS)

    rhat = statistics["rhat"]
    if rhat is not None:
        # Chains that disagree also lower the ESS, which must not excuse their R-hat.
        limit = _rhat_limit(max(ess, wanted_ess), chains)
        if rhat > limit:
            problems.append(f"{name} has R-hat {rhat:.3f}, above {limit:.3f}")

    tail_ess = statistics["ess_tail"]
    if ess < wanted_ess:
        problems.append(f"{name} has an effective sample size of {int(ess)}, below {wanted_ess}")
    elif tail_ess is not None and tail_ess < wanted_ess:
        problems.append(f"{name} has a tail effective sample size of {int(tail_ess)}, below {wanted_ess}")
    return problems


def has_converged(draws_of_each: Iterable[Floats]) -> bool:
    """Tell whether no parameter's draws have any of the `convergence_problems`."""
    return not any(
        convergence_problems("", statistics(draws), stationarity(draws)) for draws in draws_of_each
    )


def chains_disagree(statistics: dict[str, Any], length: int) -> bool:
    """Tell from a parameter's `statistics` whether chains this long lie too far apart for an estimate."""
    return length >= _MIN_DRAWS_FOR_DRIFT and (statistics["rhat"] or 0) > _RHAT_OF_DISAGREEMENT


class _Standardised(NamedTuple):
    """Draws as `median + scale * draws`, where the new draws lie between -1 and 1."""

    draws: Floats
    median: float
    scale: float


def _standardise(draws: Floats) -> _Standardised:
    """Take out the draws' units, since arviz-stats mistakes a spread under 1e-15 for a constant chain."""
    median = float(np.quantile(draws, 0.5))
    offsets = draws - median
    scale = float(np.abs(offsets).max())
    if scale > 0:
        offsets = offsets / scale
    return _Standardised(offsets, median, scale)


def _is_usable(draws: Floats) -> bool:
    if draws.size == 0:
        return False
    return bool(np.isfinite(draws).all())


def _location(draws: Floats) -> dict[str, Any]:
    """Return the `mean`, `median`, `mcse` and `mean_interval` of `statistics`.

    The Monte Carlo error is the paper's γ/√N. Its sum of autocovariances is cut by Geyer's initial monotone
    sequence rule, because a fixed 10 to 20 lags is too few for a slowly mixing chain.
    """
    standardised, median, scale = _standardise(draws)
    mean = median + scale * float(standardised.mean())

    standardised_error = None
    if scale > 0 and draws.shape[1] >= _MIN_DRAWS_FOR_ERRORS:
        standardised_error = arviz_statistic("mcse", standardised)
    mcse = None
    interval = None
    if standardised_error is not None:
        mcse = scale * standardised_error
        margin = _INTERVAL_SDS * mcse
        interval = [mean - margin, mean + margin]
    return {"mean": mean, "median": median, "mcse": mcse, "mean_interval": interval}


def _rhat(draws: Floats) -> float | None:
    """Return R-hat, for which the two halves of a single chain stand for two chains."""
    chains, length = draws.shape
    if chains == 1:
        half = length // 2
        draws = np.vstack([draws[:, :half], draws[:, -half:]])
    has_moved = np.ptp(draws, axis=1) > 0
    if not has_moved.any():
        return None
    return arviz_statistic("rhat", draws)


def _rhat_limit(ess: float, chains: int) -> float:
    """Return the R-hat that converged chains with this ESS seldom exceed, within the two limits."""
    from scipy.stats import chi2

    # R-hat compares the halves of the chains, whose means scatter as a chi-squared does.
    halves = 2 * max(chains, 2)
    degrees = halves - 1
    reduced_chi_squared = chi2.isf(_RHAT_FALSE_ALARM_RATE, degrees) / degrees
    by_chance = np.sqrt(1 + reduced_chi_squared * halves / ess)
    return float(np.clip(by_chance, _STRICT_RHAT_LIMIT, _LOOSE_RHAT_LIMIT))


def _ks_p_values(draws: Floats) -> list[float]:
    """Return the p-value of a Kolmogorov-Smirnov test between each period of each chain and the next."""
    from scipy.stats import ks_2samp

    chains, length = draws.shape
    periods = length // _KS_PERIOD
    if periods < 2:
        return []
    thinned = draws[:, : periods * _KS_PERIOD : _KS_THINNING]
    by_period = thinned.reshape(chains, periods, -1)
    earlier = by_period[:, :-1]
    later = by_period[:, 1:]
    # SciPy warns when it falls back on the asymptotic distribution, for p-values next to 1.
    with warnings.catch_warnings(action="ignore"):
        tests = ks_2samp(earlier, later, axis=-1)
    return tests.pvalue.ravel().tolist()


def _is_stuck(chain: Floats) -> bool:
    """Tell whether a chain (draw,) stays at one value for over half its length."""
    length = len(chain)
    moves = np.flatnonzero(chain[1:] != chain[:-1])
    stays = np.diff(moves, prepend=-1, append=length - 1)
    return bool(stays.max() > length / 2)
