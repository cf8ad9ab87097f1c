"""Our samplers against the textbook loop and emcee: 32 cells, 10,000 draws, one core, set-up counted."""

import time

from isolation import alone, run

START, STEP, STEPS, BURN_IN = (0.01, 0.5), (0.001, 0.1), 10_000, 200
CASES = {"alpha alone": ((0.004, 1.0), (0.005,)), "both parameters": ((0.004, 0.6), START)}


def baseline(method, truth, start):
    """Seconds, and the smallest effective sample size."""
    import numpy as np
    from arviz_stats.base import array_stats
    from textbook import Textbook

    started, count = time.monotonic(), len(start)
    model = Textbook(truth)
    if method == "emcee":
        sampler = model.emcee(count, STEPS)
        return (
            time.monotonic() - started,
            STEPS / sampler.get_autocorr_time(discard=BURN_IN // 8, tol=0).max(),
        )
    chain = model.metropolis(start, (np.outer(STEP, STEP) * [[1, 0.8], [0.8, 1]])[:count, :count], STEPS)
    return time.monotonic() - started, min(array_stats.ess(column[None, BURN_IN:]) for column in chain.T)


def ours(method, truth, start):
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
        }
    )
    return summary["seconds"], min(entry["ess"] for entry in summary["parameters"].values())


def warm_the_form_cache():
    from textbook import Textbook

    Textbook((0.004, 1.0))
    ours("surrogate", *CASES["alpha alone"])


def main():
    alone(warm_the_form_cache)
    print(
        "| Case | Method | s | ESS | Speed per proposal | ESS/s against textbook | against emcee"
        " |\n|---|---|---|---|---|---|---|"
    )
    for case, settings in CASES.items():
        results = {method: alone(baseline, method, *settings) for method in ("textbook", "emcee")}
        results |= {method: alone(ours, method, *settings) for method in ("metropolis", "auto", "surrogate")}
        rates = {method: ess / seconds for method, (seconds, ess) in results.items()}
        for method, (seconds, ess) in results.items():
            ratios = (
                results["textbook"][0] / seconds,
                rates[method] / rates["textbook"],
                rates[method] / rates["emcee"],
            )
            print(
                f"| {case} | {method} | {seconds:.3g} | {ess:,.0f} |",
                *(f"{ratio:,.1f}× |" for ratio in ratios),
                flush=True,
            )


if __name__ == "__main__":
    main()
