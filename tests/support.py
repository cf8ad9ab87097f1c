"""Small problems, and running the command line."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml

import ldg_fenicsx as ldg
from ldg_fenicsx.runs.summary import quantities

ROOT = Path(__file__).parents[1]
# Click keeps the flags for help that a command had when it was first invoked. These are `ldg`'s.
HELP = ["-h", "--help"]
LDG = [sys.executable, "-m", "ldg_fenicsx"]
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
SMALL = {
    "domain": {"cells": 8},
    "data": {"synthetic": {"alpha": 0.006, "beta": 1.0, "noise": 0.05, "points": 300}},
    "sampler": {"chains": 2, "draws": 400, "burn_in": 100},
    "checks": {"mesh": False, "left_out": False},
    "job": {"cores": 1},
}


def small(changes=None, **sections):
    """The small problem, with whole `sections` replaced and then dotted keys changed."""
    return ldg.load_config(SMALL | sections, changes)


def write_config(path, **sections):
    path.write_text(yaml.safe_dump(SMALL | sections))
    return path


def command_line(*words, ranks=None):
    return [*([MPIRUN, "-n", str(ranks)] if ranks else []), *LDG, *map(str, words)]


def command(*words, ranks=None, status=0, **options):
    done = subprocess.run(
        command_line(*words, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=200,
        stdin=subprocess.DEVNULL,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def codes(summary):
    return [warning["code"] for warning in summary["warnings"]]


def assert_recovers(summary, **truth):
    for name, value in truth.items():
        entry = quantities(summary)[name]
        assert abs(entry["mean"] - value) < 3.5 * entry["sd"] < 0.6 * value, (name, entry)


def assert_same_draws(first, second):
    first, second = ldg.load_result(first).draws, ldg.load_result(second).draws
    assert first.keys() == second.keys()
    for name in first:
        np.testing.assert_array_equal(first[name], second[name])


def write_table(path, **columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments=""
    )
    return str(path)
