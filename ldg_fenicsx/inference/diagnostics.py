"""Statistics and convergence checks of one parameter's draws, shaped (chain, draw).

Results are plain floats, and None where they are undefined. arviz-stats and scipy.stats take a second
or two to import, so they are imported where they are used.
"""

import warnings
from typing import Any

import numpy as np

from ldg_fenicsx.arrays import Floats

MIN_DRAWS = 8  # a chain; fewer give no error estimates
KS_PERIOD, KS_STEP, KS_LEVEL = 1000, 10, 0.05
DRIFT_MIN_DRAWS, DRIFT_LEVEL = 100, 0.001
RHAT_LIMITS = (1.01, 1.05)
ESS_PER_CHAIN, ESS_ENOUGH = 100, 400


def statistics(draws: Floats) -> dict[str, Any]:
    """The posterior's location and spread, and how well the chains determine them.

    `interval` is the parameter's 95% equal-tailed credible interval. `mean_interval` is the 95%
    Markov-chain CLT interval for the posterior mean: it measures Monte Carlo error only.
    """
    result: dict[str, Any] = dict.fromkeys(
        ["mean", "median", "sd", "interval", "mcse", "ess", "ess_tail", "rhat", "mean_interval"]
    )
    if not _is_usable(draws):
        return result
    unit, _, scale = _standardised(draws)
    result |= _location(draws)
    result["interval"] = np.quantile(draws, [0.025, 0.975]).tolist()
    if draws.size > 1:
        result["sd"] = _finite(scale * float(unit.std(ddof=1)))
    if result["mcse"] is not None:
        half = unit.shape[1] // 2
        chains = unit if len(unit) > 1 else np.vstack([unit[:, :half], unit[:, -half:]])
        result["ess"] = _arviz("ess", draws, method="bulk")
        result["ess_tail"] = _arviz("ess", draws, method="tail", prob=(0.05, 0.95))
        result["rhat"] = _arviz("rhat", chains) if np.ptp(chains, axis=1).any() else None
    return result


def running_statistics(chain: Floats) -> dict[str, list[Any]]:
    """`mean`, `median` and `mean_interval` of one chain's first draws, at up to 50 values of `length`."""
    chain = np.ravel(chain)
    lengths = np.unique(np.ceil(np.arange(1, 51) * len(chain) / 50)).astype(int).tolist()
    lengths = [length for length in lengths if _is_usable(chain[:length])]
    rows = [_location(chain[None, :length]) for length in lengths]
    return {"length": lengths} | {
        key: [row[key] for row in rows] for key in ("mean", "median", "mean_interval")
    }


def autocovariance(draws: Floats, lags: int) -> Floats:
    """At lags 0 to `lags`, or as far as the chains reach, averaged over the chains."""
    from arviz_stats.base import array_stats

    if not _is_usable(draws):
        return np.empty(0)
    unit, _, scale = _standardised(draws)
    with np.errstate(over="ignore"):
        return array_stats.autocov(unit, axis=1)[:, : lags + 1].mean(axis=0) * scale * scale


def stationarity(draws: Floats) -> dict[str, Any]:
    """The paper's Kolmogorov-Smirnov tests between successive periods, and whether chains drift or stick.

    Those tests take every tenth draw to be independent, and reject far too often when it is not. So
    `drifting` comes from a test of its own, which allows for autocorrelation.
    """
    from scipy.stats import ks_2samp

    chains, length = draws.shape
    is_usable = _is_usable(draws)
    p_values = []
    if is_usable and (periods := length // KS_PERIOD) > 1:
        thinned = draws[:, : periods * KS_PERIOD : KS_STEP].reshape(chains, periods, -1)
        # SciPy warns when it falls back on the asymptotic distribution, for p-values next to 1.
        with warnings.catch_warnings(action="ignore"):
            p_values = ks_2samp(thinned[:, :-1], thinned[:, 1:], axis=-1).pvalue.ravel().tolist()
    is_long = is_usable and length >= DRIFT_MIN_DRAWS
    return {
        "tests": len(p_values),
        "rejected": sum(p < KS_LEVEL for p in p_values),
        "p_values": p_values,
        "drifting": is_long and _is_drifting(draws),
        "chains": chains,
        "stuck_chains": sum(_longest_stay(chain) > length / 2 for chain in draws) if is_long else 0,
    }


def convergence_problems(name: str, statistics: dict[str, Any], stationarity: dict[str, Any]) -> list[str]:
    """A phrase for each reason not to trust the draws of the parameter `name`."""
    chains, stuck, rhat = stationarity["chains"], stationarity["stuck_chains"], statistics["rhat"]
    problems = []
    if stuck:
        problems.append(
            f"{name} is stuck in " + (f"{stuck} of {chains} chains" if chains > 1 else "its chain")
        )
    if stationarity["drifting"]:
        problems.append(f"{name} is still drifting")
    if statistics["ess"] is None:
        return problems or [f"{name} has too few distinct draws to judge"]

    wanted = min(ESS_PER_CHAIN * chains, ESS_ENOUGH)
    # Chains that disagree also lower the ESS, which must not excuse their R-hat.
    if rhat is not None and rhat > (limit := _rhat_limit(max(statistics["ess"], wanted), chains)):
        problems.append(f"{name} has R-hat {rhat:.3f}, above {limit:.3f}")
    for key, label in (("ess", "an"), ("ess_tail", "a tail")):
        if statistics[key] is not None and statistics[key] < wanted:
            problems.append(
                f"{name} has {label} effective sample size of {int(statistics[key])}, below {wanted}"
            )
            break
    return problems


def _is_usable(draws: Floats) -> bool:
    return draws.size > 0 and bool(np.isfinite(draws).all())


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _standardised(draws: Floats) -> tuple[Floats, float, float]:
    """(draws - centre) / scale, centre and scale. ArviZ takes a spread under 1e-15 for a constant chain."""
    centre = float(np.quantile(draws, 0.5))
    scale = float(np.abs(draws - centre).max())
    return (draws - centre) / (scale or 1.0), centre, scale


def _arviz(function: str, draws: Floats, **options: Any) -> float | None:
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return _finite(getattr(array_stats, function)(draws, **options))


def _location(draws: Floats) -> dict[str, Any]:
    """The median, and the mean with its Monte Carlo error.

    That error is the paper's γ/√N. Its sum of autocovariances is cut by Geyer's initial monotone
    sequence rule, because a fixed 10 to 20 lags is too few for a slowly mixing chain.
    """
    unit, median, scale = _standardised(draws)
    mean = median + scale * float(unit.mean())
    error = _arviz("mcse", unit) if scale and unit.shape[1] >= MIN_DRAWS else None
    mcse = None if error is None else scale * error
    interval = None if mcse is None else [mean - 1.96 * mcse, mean + 1.96 * mcse]
    return {"mean": mean, "median": median, "mcse": mcse, "mean_interval": interval}


def _longest_stay(chain: Floats) -> int:
    moves = np.flatnonzero(chain[1:] != chain[:-1])
    return int(np.diff(moves, prepend=-1, append=len(chain) - 1).max())


def _is_drifting(draws: Floats) -> bool:
    """Whether the ranks within the chains have a linear trend, or differ early on from the last half.

    The yardstick is the long-run variance of the detrended last halves, which a drift inflates least.
    """
    from scipy.stats import f, rankdata

    ranks = rankdata(draws[np.ptp(draws, axis=1) > 0], axis=1)
    chains, length = ranks.shape
    if not chains:
        return False
    time, half, tenth = np.arange(length) - (length - 1) / 2, length // 2, length // 10
    late, late_time = ranks[:, -half:], time[-half:] - time[-half:].mean()
    slopes = late @ late_time / (late_time @ late_time)
    residuals = late - late.mean(axis=1, keepdims=True) - np.outer(slopes, late_time)
    ess = _arviz("ess", residuals, method="mean")
    if ess is None or not np.ptp(late, axis=1).any():
        return False
    long_run_variance = residuals.var() * residuals.size / ess
    trend = (ranks @ time) ** 2 / (time @ time)
    start = (ranks[:, :tenth].mean(axis=1) - late.mean(axis=1)) ** 2 / (1 / tenth + 1 / half)
    # That variance is noisy, and even a random walk shows an ESS of up to 10 once detrended. These degrees
    # of freedom are calibrated on simulated stationary chains.
    critical = f.isf(DRIFT_LEVEL, chains, max((ess - 10 * chains) / 5, ess / chains / 15))
    return bool(max(trend.mean(), start.mean()) > critical * long_run_variance)


def _rhat_limit(ess: float, chains: int) -> float:
    """1.01, or up to 1.05 where converged chains with this ESS exceed that by chance 1% of the time."""
    from scipy.stats import chi2

    halves = 2 * max(chains, 2)
    by_chance = np.sqrt(1 + chi2.isf(0.01, halves - 1) / (halves - 1) * halves / ess)
    return float(np.clip(by_chance, *RHAT_LIMITS))
