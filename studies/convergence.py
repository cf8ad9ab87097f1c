"""Do random valid configs converge at the defaults, do their intervals cover, and how long do they take?

`python -m studies.convergence FIRST COUNT RECORD` runs the configs of so many seeds, and adds a line for each
to the file RECORD. It skips those that are there already, so it can be stopped and started again. In place
of FIRST and COUNT it takes a folder of configs.

Each run is a whole `ldg run` with its report, on one core. The time in which it compiles its equations is
left out. The demo is run between them on the same core, since the speed of a shared machine drifts.
"""

import json
import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from studies.random_configs import random_config

DEMO = Path(__file__).parents[1] / "ldg_fenicsx" / "examples" / "demo.yaml"
# The demo is timed again once a core has worked for this long.
SECONDS_BETWEEN_DEMOS = 150
# In times of the demo. A run that is stopped then counts as one that has not converged.
TIME_LIMIT = 16
WANTED_TIME = 4

# The command, which then prints how long it has spent on compiling.
TIMED_COMMAND = """
import sys
from ldg_fenicsx import progress
from ldg_fenicsx.cli import main

class Timed(list):
    def pop(self):
        stage = super().pop()
        if stage.name.startswith("Compiling"):
            print("compiled", stage.seconds, file=sys.stderr)

progress._under_way = Timed()
main()
"""


def timed_run(config, core, limit=None):
    """The seconds that a run takes; and its summary, or else the reason why there is none."""
    with TemporaryDirectory() as folder:
        command = [
            "taskset",
            "-c",
            str(core),
            sys.executable,
            "-c",
            TIMED_COMMAND,
            "run",
            config,
            "-o",
            folder,
        ]
        started = time.monotonic()
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return limit, "stopped"
        lines = done.stderr.splitlines()
        compiling = sum(float(line.split()[1]) for line in lines if line.startswith("compiled"))
        seconds = time.monotonic() - started - compiling
        if done.returncode:
            return seconds, f"crashed: {lines[-1]}"
        return seconds, json.loads(Path(folder, "summary.json").read_text())


def errors_of(summary, has_outliers):
    """For each estimate of a known value that the data has a part in: its error in sds, and if it covers."""
    errors = {}
    for name, entry in summary["parameters"].items():
        # With outliers the noise is the scale of a Student t, and the data's is the sd of a normal.
        is_other_noise = has_outliers and name.startswith("noise")
        # Independent noise has a length of 0, which lies below the prior's least value.
        is_other_noise |= name.startswith("noise_length")
        is_estimated = entry["estimate"] is not None and entry["identifiability"] != "given"
        if name in summary["truth"] and is_estimated and not is_other_noise:
            truth = summary["truth"][name]
            lower, upper = entry["interval"]
            errors[name] = ((entry["estimate"] - truth) / entry["sd"], lower <= truth <= upper)
    return errors


class Core:
    """One core, with the time that the demo has lately taken on it."""

    def __init__(self, number):
        self.number = number
        self.last_timed = -np.inf

    def run(self, name, family, text):
        if time.monotonic() - self.last_timed > SECONDS_BETWEEN_DEMOS:
            self.demo_seconds, _ = timed_run(DEMO, self.number)
            self.last_timed = time.monotonic()
        with TemporaryDirectory() as folder:
            path = Path(folder, "config.yaml")
            path.write_text(text)
            seconds, summary = timed_run(path, self.number, TIME_LIMIT * self.demo_seconds)

        record = {"name": name, "family": family, "seconds": seconds, "time": seconds / self.demo_seconds}
        if isinstance(summary, str):
            return record | {"outcome": summary, "warnings": [], "errors": {}}
        warnings = sorted({warning["code"] for warning in summary["warnings"]})
        return record | {
            "outcome": "not converged" if "not_converged" in warnings else "converged",
            "warnings": warnings,
            "draws": summary["draws"],
            "errors": errors_of(summary, "outliers: true" in text),
        }


def run_all(cases, record_path):
    cores = SimpleQueue()
    for number in os.sched_getaffinity(0):
        cores.put(Core(number))

    def run_one(case):
        core = cores.get()
        try:
            record = core.run(*case)
        finally:
            cores.put(core)
        with record_path.open("a") as file:
            print(json.dumps(record), file=file)

    done = {record["name"] for record in read(record_path)}
    with ThreadPoolExecutor(cores.qsize()) as pool:
        list(pool.map(run_one, [case for case in cases if case[0] not in done]))


def read(record_path):
    lines = record_path.read_text().splitlines() if record_path.exists() else []
    return [json.loads(line) for line in lines]


def report(records):
    """Print a row for each family and one for all. Return whether all meet the targets."""
    print("| Family | Configs | Converged | Intervals that cover | Median time | Within 4 demos |")
    print("|---|---|---|---|---|---|")
    for family in [*sorted({record["family"] for record in records}), "All"]:
        own = [record for record in records if family in (record["family"], "All")]
        converged = np.mean([record["outcome"] == "converged" for record in own])
        hits = [covers for record in own for _, covers in record["errors"].values()]
        covered = sum(hits) / max(len(hits), 1)
        times = np.array([record["time"] for record in own])
        quick = np.mean(times <= WANTED_TIME)
        cells = [family, len(own), f"{converged:.0%}", f"{covered:.1%} of {len(hits)}"]
        print("|", " | ".join(map(str, cells)), f"| {np.median(times):.1f} | {quick:.0%} |")

    print("Warnings:", dict(Counter(code for record in records for code in record["warnings"])))
    for record in records:
        if record["outcome"] != "converged":
            print(record["name"], record["family"], record["outcome"])
    has_crashed = any(record["outcome"].startswith("crashed") for record in records)
    return not has_crashed and converged >= 0.95 and 0.92 <= covered <= 0.98 and quick >= 0.9


def cases_of(words):
    """The name, the family and the YAML of each config."""
    if len(words) == 1:
        return [(path.stem, path.stem, path.read_text()) for path in sorted(Path(words[0]).glob("*.yaml"))]
    first, count = map(int, words)
    drawn = {seed: random_config(seed) for seed in range(first, first + count)}
    return [(seed, family, yaml.safe_dump(config)) for seed, (family, config) in drawn.items()]


if __name__ == "__main__":
    *words, record_path = sys.argv[1:]
    run_all(cases_of(words), Path(record_path))
    sys.exit(not report(read(Path(record_path))))
