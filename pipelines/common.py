"""What the studies share."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from scipy.stats import binomtest


def output_folder(name):
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else f"results/{name}")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def on_all_cores(work, items):
    """Workers are spawned, since MPI does not survive a fork."""
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(work, items))


def codes(summary):
    return [warning["code"] for warning in summary["warnings"]]


def coverage(entries, truths):
    """How often the 95% intervals hold the truth, and whether 95% is a plausible rate for that."""
    hits = sum(
        entry["interval"][0] <= truth <= entry["interval"][1]
        for entry, truth in zip(entries, truths, strict=True)
    )
    p_value = binomtest(int(hits), len(entries), 0.95).pvalue
    return f"{hits} of {len(entries)} ({hits / len(entries):.1%}, p = {p_value:.2g})", p_value > 0.005
