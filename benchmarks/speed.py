"""Our samplers against the textbook loop, emcee and tinyDA: 32 cells, 10,000 proposals and one core.

Each is timed in a process of its own, from its first import to its last draw.
"""

import sys
import time

from isolation import alone, run

START, STEP, STEPS, BURN_IN = (0.01, 0.5), (0.001, 0.1), 10_000, 200
CASES = {"alpha alone": ((0.004, 1.0), (0.005,)), "both parameters": ((0.004, 0.6), START)}
PEERS = ("textbook", "emcee", "tinyDA")


def peer(method, truth, start, steps=STEPS):
    """Seconds, and the smallest effective sample size."""
    started, count = time.monotonic(), len(start)
    import numpy as np
    from textbook import Textbook

    if method == "emcee":
        sampler = Textbook(truth).emcee(count, steps)
        return time.monotonic() - started, steps / sampler.get_autocorr_time(
            discard=BURN_IN // 8, tol=0
        ).max()
    if method == "tinyDA":
        from delayed_acceptance import sample

        chain = sample(truth, count, steps)
    else:
        covariance = (np.outer(STEP, STEP) * [[1, 0.8], [0.8, 1]])[:count, :count]
        chain = Textbook(truth).metropolis(start, covariance, steps)[BURN_IN:]
    seconds = time.monotonic() - started
    from arviz_stats.base import array_stats

    return seconds, min(array_stats.ess(column[None]) for column in chain.T)


def ours(method, truth, start):
    started, last_draw = time.monotonic(), []
    inferred = {
        name: {"prior": "uniform", "start": value}
        for name, value in zip(("alpha", "beta"), start, strict=False)
    }
    sampler = {"method": method, "chains": 1, "draws": STEPS - BURN_IN, "burn_in": BURN_IN}
    summary, _ = run(
        {
            "data": {"synthetic": {"alpha": truth[0], "beta": truth[1]}},
            "parameters": {"beta": truth[1]} | inferred,
            "sampler": sampler | {"step": {"alpha": STEP[0], "beta": STEP[1]}, "step_correlation": 0.8},
            "checks": {"mesh": False},
        },
        progress=lambda share: last_draw.append(time.monotonic()),
    )
    return last_draw[-1] - started, min(entry["ess"] for entry in summary["parameters"].values())


def warm_the_form_cache():
    peer("tinyDA", *CASES["alpha alone"], steps=100)
    ours("surrogate", *CASES["alpha alone"])


def main():
    alone(warm_the_form_cache)
    print(
        "| Case | Method | s | ESS | ESS/s against textbook | emcee | tinyDA |\n|---|---|---|---|---|---|---|"
    )
    for case in sys.argv[1:] or CASES:
        settings = CASES[case]
        results = {method: alone(peer, method, *settings) for method in PEERS}
        results |= {method: alone(ours, method, *settings) for method in ("metropolis", "auto", "surrogate")}
        rates = {method: ess / seconds for method, (seconds, ess) in results.items()}
        for method, (seconds, ess) in results.items():
            ratios = (f"{rates[method] / rates[other]:,.1f}× |" for other in PEERS)
            print(f"| {case} | {method} | {seconds:.3g} | {ess:,.0f} |", *ratios, flush=True)


if __name__ == "__main__":
    main()
