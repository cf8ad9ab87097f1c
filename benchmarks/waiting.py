"""What a user waits for: whole processes from the command to the report, beside the first release.

The release is taken from this clone's history. Each job is run once to warm the caches, and then timed in
turns, so that a drift of the machine's speed affects all alike.
"""

import compileall
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT, RELEASE, ROUNDS = Path(__file__).parents[1], "202fc34", 3
EXAMPLES = ROOT / "ldg_fenicsx/examples"
CORES = sorted(os.sched_getaffinity(0))


def timed(tree, config, cores, command="run"):
    """The seconds, the peak MB of any of its processes, and the summary."""
    with TemporaryDirectory() as folder:
        started = time.monotonic()
        job = subprocess.Popen(
            [sys.executable, "-m", "ldg_fenicsx", command, config, "-o", folder],
            cwd=tree,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, CORES[:cores]),
        )
        _, status, usage = os.wait4(job.pid, 0)
        seconds, job.returncode = time.monotonic() - started, status
        return seconds, usage.ru_maxrss / 1024, json.loads(Path(folder, "summary.json").read_text())


def compare(jobs):
    """Print each job's median time, and its ratio to that of the first."""
    for job in jobs.values():
        timed(*job)
    rounds = [{name: timed(*job) for name, job in jobs.items()} for _ in range(ROUNDS)]
    medians = {name: statistics.median(results[name][0] for results in rounds) for name in jobs}
    print("| Job | s | Against the first | Peak MB | Smallest ESS |\n|---|---|---|---|---|")
    for name, seconds in medians.items():
        _, peak, summary = rounds[-1][name]
        ess = min(entry["ess"] for entry in summary["parameters"].values())
        ratio = seconds / next(iter(medians.values()))
        print(f"| {name} | {seconds:.1f} | {ratio:.2f} | {peak:.0f} | {ess:,.0f} |", flush=True)


def demo(folder):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    compileall.compile_dir(folder / "ldg_fenicsx", quiet=1)
    config = folder / "ldg_fenicsx/examples/demo.yaml"
    compare({"Release": (folder, config, 2), "Two cores": (ROOT, config, 2), "One core": (ROOT, config, 1)})


def bifurcation(folder):
    jobs = {}
    for alpha in (0.015, 0.046, 0.047):
        made = {"alpha": alpha, "beta": 1.0, "noise": 0.05}
        path = folder / f"{alpha}.yaml"
        path.write_text(json.dumps({"state": "D1", "domain": {"cells": 24}, "data": {"synthetic": made}}))
        jobs[f"alpha = {alpha}"] = (ROOT, path, 2)
    compare(jobs)


def examples(folder):
    """Each is timed on its second run."""
    print("| Command | s | Peak MB |\n|---|---|---|")
    plan = folder / "cell-plan.yaml"
    plan.write_text((ROOT / "docs/design.md").read_text().split("```yaml")[2].split("sweep:")[0])
    jobs = [("run", EXAMPLES / f"{name}.yaml") for name in ("well", "cell", "image")]
    jobs += [("design", EXAMPLES / f"{name}.yaml") for name in ("anchoring", "microscope", "full", "design")]
    for command, config in [*jobs, ("design", plan)]:
        seconds, peak, _ = [timed(ROOT, config, 2, command) for _ in range(2)][-1]
        print(f"| {command} {config.stem} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    compileall.compile_dir(ROOT / "ldg_fenicsx", quiet=1)
    parts = {part.__name__: part for part in (demo, bifurcation, examples)}
    for name in sys.argv[1:] or parts:
        with TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
