"""What the tests of the releases share. Like them, it uses only the public API and the command line."""

import json
import logging
import runpy
import shutil
import sys
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import arviz  # noqa: F401  Loaded first, since the command line keeps it from loading in this process later.
import pytest
import yaml

import ldg_fenicsx as ldg

MADE_IN = "/data/lab"
# A later release may reword messages, and write a newer format.
FREE_TO_CHANGE = {"message", "format_version", "version"}


@cache
def _parsed(path):
    return yaml.safe_load(path.read_text("utf-8"))


@dataclass(frozen=True)
class Release:
    """The files that one release made. The README in its folder lists them."""

    version: str

    def __str__(self):
        return self.version

    @property
    def folder(self):
        return Path(__file__).parent / "stored" / f"release-{self.version}"

    @property
    def inputs(self):
        return self.folder / "inputs"

    @property
    def runs(self):
        return self.folder / "runs"

    def expected(self, name):
        return json.loads((self.folder / "expected" / f"{name}.json").read_text("utf-8"))

    def frozen_configs(self, name):
        """Configs by name. Their paths start from `inputs`."""
        return deepcopy(_parsed(self.folder / f"{name}.yaml"))

    def copy_of(self, name, tmp_path):
        return shutil.copytree(self.runs / name, tmp_path / name)


V0_1, V0_2 = RELEASES = Release("0.1.0"), Release("0.2.0")


def keys_for_released_posterior(config):
    """The dotted keys that undo each later change of a default, so that a config has its old posterior.

    Every test that compares a new fit with a release's numbers gets its config through here. A test that
    resumes does not, since a stored run must keep its meaning with the config as its user wrote it.
    """
    ideal = {"cell.systematics": "none", "discrepancy": "none"}
    if config.experiments and any(entry.get("model") == "cell" for entry in config.experiments):
        return {
            "experiments": [
                entry | ideal if entry.get("model") == "cell" else entry for entry in config.experiments
            ]
        }
    return ideal if config.model == "cell" else {}


def load_as_released(source, overrides=None):
    """Load a release's config, to compare its numbers with those that the release gave."""
    config = ldg.load_config(source, overrides)
    return ldg.load_config(config, keys_for_released_posterior(config))


def words_as_released(path):
    """Do as `load_as_released`, for the command line."""
    keys = keys_for_released_posterior(ldg.load_config(path))
    return [path, *(f"--set={key}={json.dumps(value)}" for key, value in keys.items())]


def case(release, name, *values, slow=False):
    """One row of a test's parameters, which begin with a release and the name of something of its."""
    marks = [pytest.mark.slow] if slow else []
    return pytest.param(release, name, *values, id=f"{release}-{name}", marks=marks)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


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
    elif isinstance(released, list) and released and len(now) == len(released):
        for number, entry in enumerate(released):
            assert_has_keys(now[number], entry, f"{where}[{number}]")
    elif isinstance(released, list) and released and isinstance(released[0], dict):
        # Entries have come or gone, so each needs only the keys that all had.
        shared = dict.fromkeys(set.intersection(*map(set, released)))
        for entry in now:
            assert_has_keys(entry, shared, f"{where}[]")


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
