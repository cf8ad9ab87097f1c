"""What the tests of the release share. Like them, it uses only the public API and the command line."""

import json
import logging
import runpy
import shutil
import sys
from pathlib import Path

import pytest
import yaml

RELEASE = Path(__file__).parent / "stored" / "release-0.1.0"
INPUTS, RUNS = RELEASE / "inputs", RELEASE / "runs"
MADE_IN = "/data/lab"
# A later release may reword messages, and write a newer format.
FREE_TO_CHANGE = {"message", "format_version"}


def expected(name):
    return json.loads((RELEASE / "expected" / f"{name}.json").read_text("utf-8"))


def frozen_configs(name):
    """Configs by name. Their paths start from `INPUTS`."""
    return yaml.safe_load((RELEASE / f"{name}.yaml").read_text("utf-8"))


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def copy_of(name, tmp_path):
    return shutil.copytree(RUNS / name, tmp_path / name)


def columns_of(path):
    lines = path.read_text("utf-8").splitlines()
    return set(next(line for line in lines if not line.startswith("#")).split(","))


def assert_keeps(now, released, *, rel=1e-9, abs=0, but=FREE_TO_CHANGE, where=""):
    """Every value of `released` is in `now`, which may have more keys at any depth."""
    options = {"rel": rel, "abs": abs, "but": but}
    if isinstance(released, dict):
        assert isinstance(now, dict), where
        for key, value in released.items():
            assert key in now, f"{where}.{key} is gone"
            if key not in but:
                assert_keeps(now[key], value, where=f"{where}.{key}", **options)
    elif isinstance(released, list):
        assert isinstance(now, list) and len(now) == len(released), where
        for number, value in enumerate(released):
            assert_keeps(now[number], value, where=f"{where}[{number}]", **options)
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=rel, abs=abs), where
    else:
        assert now == released, where


def assert_has_keys(now, released, where=""):
    """Every key of `released` is in `now`, at any depth and whatever its value."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{where}.{key} is gone"
            assert_has_keys(now[key], value, f"{where}.{key}")
    elif isinstance(released, list) and released:
        for entry in now:
            assert_has_keys(entry, released[0], f"{where}[]")


def exit_status(*words):
    """Run `python -m ldg_fenicsx WORDS` in this process, which saves loading DOLFINx again."""
    logger = logging.getLogger("ldg_fenicsx")
    before = sys.argv, logger.handlers[:], logger.propagate, logger.level
    sys.argv = ["ldg", *map(str, words)]
    try:
        runpy.run_module("ldg_fenicsx", run_name="__main__")
    except SystemExit as stop:
        return stop.code or 0
    finally:
        sys.argv, logger.handlers, logger.propagate, level = before
        logger.setLevel(level)
    return 0
